"""Keys whose values are not known, and for which each replicate draws its own.

A replicate's values follow from the seed and its number alone. They are the same in every cell of
an experiment, and a key's range gives the same ones whatever other keys are drawn.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from refugia.abm.formulas.intervals import Interval
from refugia.abm.formulas.tree import leaves
from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.tables import rate_keys
from refugia.abm.start import Start
from refugia.analysis.last_states import LastStates
from refugia.analysis.ranges import Range
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import within

VALUE_STREAM = 200  # apart from those of a run itself
BLOCK = 1024  # replicates whose places come from one generator
MOST_KEPT, MOST_KEPT_PATCHES = 32, 10_000  # of the habitats that are built for drawn values

Numbers = NDArray[np.int64]


@dataclass(frozen=True, eq=False, kw_only=True)
class Unknowns:
    """What a result records of the keys that were drawn."""

    uncertain: dict[str, list[float]] = field(default_factory=dict, repr=False)  # low and high
    draws: pd.DataFrame | None = field(default=None, repr=False)  # a fit's: a column for each key
    doubts: list[dict[str, object]] = field(default_factory=list, repr=False)  # its warnings
    states: LastStates | None = field(default=None, repr=False)  # from which the runs went on

    @property
    def drawn_keys(self) -> list[str]:
        return [*(() if self.draws is None else self.draws), *self.uncertain]


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Each of the `ranges` is drawn on its own, and a row of the `draws` as a whole."""

    ranges: Sequence[Range] = ()
    draws: pd.DataFrame | None = None
    doubts: list[dict[str, object]] = field(default_factory=list)  # the warnings of their fit
    states: LastStates | None = None  # one for each of the draws, to start from

    @property
    def unknowns(self) -> Unknowns:
        ends = {each.key: [each.low, each.high] for each in self.ranges}
        return Unknowns(uncertain=ends, draws=self.draws, doubts=self.doubts, states=self.states)

    @property
    def keys(self) -> list[str]:
        return self.unknowns.drawn_keys

    @property
    def spans(self) -> dict[str, Interval]:
        """By key, the least and the most that a replicate can draw."""
        draws = () if self.draws is None else self.draws.items()
        spans = {str(key): Interval(float(v.min()), float(v.max())) for key, v in draws}
        return spans | {each.key: Interval(each.low, each.high) for each in self.ranges}

    def values(self, seed: int, replicates: ArrayLike) -> pd.DataFrame:
        """A row for each of these replicates, and a column for each key."""
        numbers = np.asarray(replicates, np.int64)
        table = pd.DataFrame(index=range(len(numbers)))
        if self.draws is not None:
            table = self.draws.iloc[_rows(seed, numbers, len(self.draws))].reset_index(drop=True)
        for each in self.ranges:
            values = each.at(_places(seed, numbers, each.key))
            table[each.key] = values.astype(np.int64) if each.is_whole else values
        return table

    def start(self, habitat: Habitat, seed: int, replicates: Numbers) -> Start | None:
        """The states that go with these replicates' draws."""
        if self.states is None:
            return None
        return self.states.start(habitat, _rows(seed, replicates, len(self.states)))

    def centred(self, scenario: Scenario) -> Scenario:
        """With each key at its median."""
        middle = {each.key: each.middle for each in self.ranges}
        if self.draws is not None:
            medians = {str(key): self.draws[key].sort_values() for key in self.draws}
            middle |= {key: v.iloc[len(v) // 2].item() for key, v in medians.items()}
        return scenario.set(middle) if middle else scenario


KNOWN = Uncertainty()


def _rows(seed: int, replicates: Numbers, size: int) -> NDArray[np.intp]:
    return (_places(seed, replicates, "") * size).astype(np.intp)


def _places(seed: int, replicates: Numbers, key: str) -> Floats:
    """A number from 0 to 1 for each replicate."""
    blocks, places = np.divmod(replicates, BLOCK)
    used, which = np.unique(blocks, return_inverse=True)
    name = VALUE_STREAM, zlib.crc32(key.encode())
    seeds = (np.random.SeedSequence(seed, spawn_key=(block, *name)) for block in used.tolist())
    drawn = np.array([np.random.default_rng(each).random(BLOCK) for each in seeds])
    return np.asarray(drawn.reshape(-1, BLOCK)[which, places])


def keys_by_run(habitat: Habitat) -> set[str]:
    """Those of its `varied` keys that can differ among the runs of one batch."""
    scenario = habitat.scenario
    keys = {f"noise.{place}.sd" for place in range(len(scenario.noise))}
    parameters = {f"parameters.{name}" for name in scenario.parameters}
    if habitat.colonies:  # whose start is the same for a whole batch
        keys |= {x.key for x in rate_keys(scenario) if x.name not in ("initial", "period")}
        keys |= parameters.difference(leaves(habitat.table.starts, "symbol"))
    else:  # a landscape's links may depend on its areas
        keys |= parameters | {
            x for x in habitat.values if habitat.size == 1 or x != "landscape.area"
        }
    return keys & set(habitat.varied)


class Batch(NamedTuple):
    """Replicates that can advance together."""

    habitat: Habitat
    replicates: Numbers  # in the order given
    values: Mapping[str, Floats]  # for `Runs`
    start: Start | None = None  # likewise


def batches(
    habitat: Habitat, uncertainty: Uncertainty, engine: str, seed: int, replicates: ArrayLike
) -> Iterator[Batch]:
    """One, unless some key needs a scenario of its own. The habitat's `varied` are the keys."""
    numbers = np.asarray(replicates, np.int64)
    if not uncertainty.keys:
        yield Batch(habitat, numbers, {}, uncertainty.start(habitat, seed, numbers))
        return
    # Agents run one by one in any case, and a user's own may read the scenario.
    by_run = set() if engine == "mesa" else habitat.derived(keys_by_run)
    table = uncertainty.values(seed, numbers)
    own = {key: table[key].to_numpy(float) for key in uncertainty.keys if key in by_run}
    rebuilt = [key for key in uncertainty.keys if key not in by_run]
    groups: Iterable[ArrayLike] = [np.arange(len(numbers))]
    if rebuilt:
        groups = table.groupby(rebuilt, sort=False).indices.values()
    for rows in map(np.asarray, groups):
        changes = {key: table[key].iloc[rows[0]].item() for key in rebuilt}
        drawn = ", ".join(f"{key} = {value:g}" for key, value in changes.items())
        with within(f"replicate {numbers[rows[0]]} drew {drawn}"):
            theirs = habitat.derived(_rebuilder)(*changes.items()) if changes else habitat
        by_key = {key: values[rows] for key, values in own.items()}
        yield Batch(theirs, numbers[rows], by_key, uncertainty.start(theirs, seed, numbers[rows]))


def _rebuilder(habitat: Habitat) -> Callable[..., Habitat]:
    """What gives this habitat with some changes. Those of whole numbers recur, so some are kept."""

    @lru_cache(min(MOST_KEPT, MOST_KEPT_PATCHES // habitat.size))
    def rebuilt(*changes: tuple[str, float]) -> Habitat:
        changed = Habitat(habitat.scenario.set(dict(changes)), habitat.ranges or habitat.varied)
        # A species that a draw leaves out has died out at time 0, as with any random start.
        changed.may_start = habitat.may_start
        return changed

    return rebuilt
