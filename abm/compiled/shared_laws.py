"""Makes the rate laws, as they are written, callable from compiled code."""

from collections.abc import Callable, Sequence
from typing import Any

from numba.extending import overload

from abm import colony_laws, dispersal, environment, laws
from abm.compiled.jit import OPTIONS, inline

LAWS: tuple[Callable[..., Any], ...] = (
    dispersal.positive,
    dispersal.saturating,
    dispersal.is_better,
    *dispersal.URGES,
    *dispersal.CHOICES,
    laws.holling,
    laws.event_rates,
    laws.willingness,
    colony_laws.colony_rates,
    environment.season_factor,
)
for law in LAWS:
    inline(law)


def _switch(functions: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """Compiled code cannot index a tuple of functions, so this builds the chain of `if`s."""
    first, rest = functions[0], _switch(functions[1:]) if functions[1:] else None
    if rest is None:
        return inline(lambda which, arguments: float(first(*arguments)))
    return inline(
        lambda which, arguments: rest(which - 1, arguments) if which else float(first(*arguments))
    )


_urge, _choice = _switch(dispersal.URGES), _switch(dispersal.CHOICES)
overload(dispersal.urge, jit_options=OPTIONS | {"forceinline": True}, strict=False)(
    lambda which, rate, own, other, hunger: (
        lambda which, rate, own, other, hunger: _urge(which, (rate, own, other, hunger))
    )
)
overload(dispersal.choice, jit_options=OPTIONS | {"forceinline": True}, strict=False)(
    lambda which, here, there: lambda which, here, there: _choice(which, (here, there))
)
