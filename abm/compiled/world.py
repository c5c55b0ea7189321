"""The records and arrays that the kernels read and write."""

from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from abm.colony_laws import ColonyRates
from abm.compiled.jit import inline
from abm.compiled.own_functions import address
from abm.habitat import Habitat
from abm.laws import Rates
from abm.own_functions import OwnFunction

Array = Any  # contiguous, writable, and of one type for each field

# Sixteen bytes, so that an event in a huge landscape touches one cache line of it.
PATCH = np.dtype([("prey", "i4"), ("predators", "i4"), ("slot", "u4"), ("bin", "u4")], align=True)

AHEAD = 16  # picks whose random numbers are drawn in advance; see `bins.pick`

RUN = np.dtype(
    [
        ("time", "f8"),
        ("next_time", "f8"),  # of the next try; NaN until it is drawn
        ("events", "i8"),
        ("features", "i8"),
        ("blocked", "i8"),
        ("totals", "i8", 2),
        ("lowest", "i8", 2),
        ("floors", "i8", 2),
        ("population_limit", "i8"),
        ("event_limit", "i8"),
        ("ceiling", "f8"),
        ("most_willing", "f8"),
        ("open_patches", "i8"),
        ("scheduled", "i8"),  # entries in the heap of invasions' ends
        ("top", "i8"),  # the highest bin in use
        ("stream", "u8", 4),
        ("picks", "u8"),
        ("chances", "f8", AHEAD),
        ("likely_slots", "u4", AHEAD),
    ],
    align=True,
)


class Bins(NamedTuple):
    """Patches sorted into bins by an upper bound on their total rate. See `bins.py`."""

    bound: Array
    start: Array  # bin k holds order[start[k]:start[k + 1]]
    below: Array  # the summed bounds of all patches in lower bins
    order: Array

    @classmethod
    def empty(cls, bound: Array, patches: int) -> "Bins":
        edges = len(bound) + 1
        return cls(bound, np.zeros(edges, np.int64), np.zeros(edges), np.empty(patches, np.uint32))

    def copy(self) -> "Bins":
        return Bins(self.bound, self.start.copy(), self.below.copy(), self.order.copy())


PAIR = np.dtype([("case", "u4"), ("slot", "u4")], align=True)


class Frontier(NamedTuple):
    """Pairs of neighbouring patches, in groups of equal rate. See `frontier.py`."""

    pairs: Array
    members: Array  # by group and slot
    sizes: Array
    below: Array  # the summed rates of all pairs in lower groups
    # The rest never change.
    rates: Array  # of one pair in each group
    group: Array  # by case: 16 × a pair's kind + 4 × its first patch's state + its second's
    running: Array  # by case, the running sum of the four moves' rates
    rise: Array  # by case, what each move adds to the state of the patch where it lands
    ends: Array  # each pair's two patches
    touching: Array  # by patch: 8 × a pair's number + the weight of the patch's state in its case

    def copy(self) -> "Frontier":
        changing = ("pairs", "members", "sizes", "below")
        return self._replace(**{name: getattr(self, name).copy() for name in changing})


class World(NamedTuple):
    """Everything about one run. An array that is empty stands for a feature not in use."""

    run: Array  # one RUN record
    patches: Array
    bins: Any  # None for the kernel that has a `frontier`
    rates: Array  # one record for all patches, or one for each
    scale: Array  # factors on each event's rate: one row for all patches, or one for each
    seasons: Array
    prey_routes: Any
    predator_routes: Any
    turnover: Array
    food: Array
    # Colony models only.
    state_bins: Array  # the bin for each state: one row for all patches, or one for each
    ends_at: Array  # when each patch's invasion ends
    heap_times: Array
    heap_patches: Array
    frontier: Any  # only its own kernel is given one


@inline
def row(table: Array, patch: Any) -> Any:
    """A patch's place in a table that has one for each patch, or one for all."""
    return np.uint64(patch if len(table) > 1 else 0)


def rate_records(habitat: Habitat) -> Array:
    """The habitat's rates as NumPy records, with the same names."""
    kinds: dict[Any, str] = {bool: "?", int: "i8"}
    layout = [
        (field.name, "i8" if field.name.startswith("own_") else kinds.get(field.type, "f8"))
        for field in fields(ColonyRates if habitat.colonies else Rates)
    ]
    records = np.zeros(1 if habitat.uniform else habitat.size, np.dtype(layout, align=True))
    for name, _ in layout:
        value = getattr(habitat.rates, name)
        records[name] = address(value) if isinstance(value, OwnFunction) else value
    return records
