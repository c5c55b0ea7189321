"""The laws of the colony models, written once for both engines and the mean field.

A patch holds at most one colony of each species. In `hastings` and `sabelis-diekmann` the two
exclude each other: an invaded patch counts as the predator's, and ends empty.
"""

import math
from dataclasses import dataclass, fields

import numpy as np

from abm.formulas.elementary import Numbers as Value
from abm.formulas.program import Values, evaluate
from abm.scenario.fields import INVASIONS
from abm.scenario.tables import Tables
from abm.scenario.terms import Meanings, per_patch

PREY, PREDATOR = 0, 1

# A patch's state is prey + 2 × predator.
EMPTY, PREY_ONLY, PREDATOR_ONLY, BOTH = STATES = range(4)

# The events, in the order that `colony_rates` returns them.
PREY_SETTLES, PREDATOR_SETTLES, PREY_DIES, PREDATOR_DIES = range(4)


@dataclass(slots=True)
class ColonyRates:
    """The parameters of a patch, or of all patches as arrays."""

    prey_colonization: Value
    predator_colonization: Value
    prey_extinction: Value
    predator_extinction: Value  # 0 where the end of an invasion is scheduled instead
    escape: Value
    period: Value  # mean length of a scheduled invasion
    # The rest are the same in every patch.
    shape: float  # of the period's gamma law: 0 if it is not scheduled, infinite if fixed
    exclusive: bool  # an invasion ends the prey colony
    regional: bool  # extinction follows the other species' share of all patches
    seeks_empty: bool  # prey colonists choose among empty neighbours only

    @classmethod
    def of(cls, scenario: Tables, own: Values | None = None) -> "ColonyRates":
        """`own` gives some keys a value for each run, and those rates are by run and patch."""
        meanings = Meanings(scenario, own or ())

        def value(key: str) -> Value:
            if not own:
                return per_patch(scenario, key)
            return evaluate([meanings.term(key)], {**meanings.values, **own})[0]

        law, sending = scenario.predator.period, scenario.patches.sending
        shape = {"exponential": 0.0, "fixed": math.inf}[law] if isinstance(law, str) else law
        extinction = value("predator.extinction")
        return cls(
            prey_colonization=value("prey.colonization") * sending.get("prey", 1.0),
            predator_colonization=value("predator.colonization") * sending.get("predator", 1.0),
            prey_extinction=value("prey.extinction"),
            predator_extinction=0.0 if shape else extinction,
            escape=value("prey.escape"),
            period=1 / (extinction + 1e-100),  # with no extinction, an invasion outlasts any run
            shape=shape,
            exclusive=scenario.model in INVASIONS,
            regional=scenario.model == "vandermeer" and scenario.predation.coupling == "regional",
            # To choose among the empty would let a colonist go any distance at no cost.
            seeks_empty=scenario.model == "sabelis-diekmann"
            and "prey" not in scenario.patches.absolute,
        )

    @property
    def values(self) -> list[Value]:
        return [getattr(self, field.name) for field in fields(self)]

    def select(self, patches: Value) -> "ColonyRates":
        """The rates of one patch, as Python floats, or of an array of patches."""
        pick: Value = float if isinstance(patches, int) else np.asarray
        return ColonyRates(*(pick(v[patches]) if np.ndim(v) else v for v in self.values))


def colony_rates(
    r: ColonyRates, prey: Value, predator: Value, prey_share: Value, predator_share: Value
) -> tuple[Value, Value, Value, Value]:
    """The rate of each of `COLONY_EVENTS` in a patch; the first two are colonists sent out.

    The shares are of all patches. Rates are highest at `prey_share` 0 and `predator_share` 1.
    """
    prey_around = prey_share if r.regional else 1.0 * prey
    predators_around = predator_share if r.regional else 1.0 * predator
    return (
        r.prey_colonization * (prey + r.escape * predator),
        r.predator_colonization * predator,
        r.prey_extinction * prey * predators_around,
        r.predator_extinction * predator * (1.0 - prey_around),
    )


def next_state(exclusive: bool, event: int, state: int) -> int:
    """What an event does to the patch where it lands, which may be nothing."""
    if event == PREY_SETTLES:
        return state if exclusive and state != EMPTY else state | PREY_ONLY
    if event == PREDATOR_SETTLES:
        if exclusive:
            return PREDATOR_ONLY if state == PREY_ONLY else state
        return state | PREDATOR_ONLY
    return state & (PREDATOR_ONLY if event == PREY_DIES else PREY_ONLY)
