"""The pulses that an SBML event can hold: those that add a whole number of animals, or set one.

Which it is follows from the formula's structure, and never from trying it at some counts.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from refugia.abm.events.pulses import NEARLY_WHOLE, Pulse
from refugia.abm.formulas.program import Values, evaluate
from refugia.abm.formulas.tree import ONE, ZERO, Expr, count, fold, leaves, rebuild
from refugia.abm.habitat import Habitat
from refugia.abm.scenario.terms import IN_TIME
from refugia.landscapes.inputs.errors import InputError


class Stock(NamedTuple):
    is_kept: bool  # whether those that were there stay
    animals: float  # that are added


class _Line(NamedTuple):
    """The formula `start + slope × count`, in which neither part reads any count."""

    start: Expr
    slope: Expr


def _as_line(formula: Expr, own: Expr) -> _Line | None:
    """None unless sums and constant multiples are all that it does with the count `own`."""

    def visit(node: Expr, args: list[_Line | None]) -> _Line | None:
        lines = [line for line in args if line is not None]
        if node.op == "count" or len(lines) < len(args):
            return _Line(ZERO, ONE) if node is own else None
        starts, slopes = [x.start for x in lines], [x.slope for x in lines]
        if all(slope is ZERO for slope in slopes):
            return _Line(rebuild(node, starts), ZERO)
        if node.op in ("+", "-", "negate", "named"):
            return _Line(rebuild(node, starts), rebuild(node, slopes))
        if node.op in ("*", "/") and slopes[1] is ZERO:
            return _Line(rebuild(node, starts), rebuild(node, [slopes[0], starts[1]]))
        if node.op == "*" and slopes[0] is ZERO:
            return _Line(starts[0] * starts[1], starts[0] * slopes[1])
        return None

    return fold([formula], visit)[0]


def _refusal(pulse: Pulse, fault: str) -> InputError:
    return InputError(
        f"{pulse.name}: SBML takes only pulses that add or set whole numbers, and this one {fault}."
    )


def _in_patches(habitat: Habitat, formulas: list[Expr]) -> list[list[float]]:
    values: Values = habitat.values
    return [np.broadcast_to(x, habitat.size).tolist() for x in evaluate(formulas, values)]


def stocks_of(habitat: Habitat, pulse: Pulse) -> Iterator[tuple[int, int, Stock]]:
    """Each patch and compartment that it changes, and how."""
    formulas = [pulse.acts, pulse.chance, *pulse.asked.values()]
    if pulse.actors or pulse.young:
        raise _refusal(pulse, "has 'each' or 'young'")
    if any(str(name).startswith(IN_TIME) for name in leaves(formulas, "symbol")):
        raise _refusal(pulse, "reads a driver")
    if leaves([pulse.acts, pulse.chance], "count"):
        raise _refusal(pulse, "has a 'when' or a 'chance' that reads the counts")
    acts, chances = _in_patches(habitat, [pulse.acts, pulse.chance])
    patches = [patch for patch in range(habitat.size) if acts[patch] and chances[patch]]
    if any(chances[patch] != 1 for patch in patches):
        raise _refusal(pulse, "has a 'chance'")
    for k, amount in pulse.asked.items():
        if (line := _as_line(amount, count(k))) is None:
            raise _refusal(pulse, "has another formula of the counts")
        starts, slopes = _in_patches(habitat, [*line])
        for patch in patches:
            yield patch, k, _stock(pulse, starts[patch], slopes[patch])


def _stock(pulse: Pulse, start: float, slope: float) -> Stock:
    is_kept = slope == 0
    if not (is_kept or abs(slope + 1) <= NEARLY_WHOLE):
        raise _refusal(pulse, "changes a number by a share of itself")
    if start < 0:
        raise _refusal(pulse, "takes animals that may not be there")
    if not abs(start - np.rint(start)) <= NEARLY_WHOLE * start:
        raise InputError(
            f"{pulse.name}: comes to {start:g} animals in a patch, and SBML cannot draw the "
            "fraction. Make it whole."
        )
    if not is_kept and pulse.name.startswith("release."):
        raise _refusal(pulse, "has a 'count' that can be below 0")
    return Stock(is_kept, float(np.rint(start)))
