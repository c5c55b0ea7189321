"""All that a kernel is written from, and the records in which it finds a batch's numbers.

A blueprint has a model's form and none of its numbers, so changing a number compiles nothing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from refugia.abm.compiled import jumps
from refugia.abm.events.table import factors
from refugia.abm.formulas.program import Program
from refugia.abm.formulas.tree import ONE, ZERO, Expr, symbol
from refugia.abm.habitat import Habitat
from refugia.abm.routes import Routes

T = TypeVar("T")

BRANCHES = 16  # of each node in the tree of bounds: what one vector comparison takes
MOST_LEVELS = 6
NO_PATCH, EVERY_PATCH = -1, -2
SEASON_KEYS = ("amplitude", "period", "peak")
LEAP_KEYS = ("tolerance", "sample_every", "time_scale")

# What the kernels add to a run's record.
FIELDS = (
    ("stream", "u8", 4),
    ("lifespan_stream", "u8", 4),  # a leaping run has no lifespans, and draws its peaks from it
    ("since", "f8"),  # the time of the last try, or the end of the last leap
    ("wait", "f8"),  # from then to the next, in units of its mean; 0 if it is still to be drawn
    ("stale", "i8"),  # the patch whose bound may not hold, or NO_PATCH, or EVERY_PATCH
    ("unit", "f8"),  # the rate that a bound of 1 stands for
    ("per_unit", "f8"),
    ("units", "i8"),  # the sum of the bounds
    ("fewest_units", "i8"),
    ("hopeful", "i8"),  # a bit for each try that is left of a block drawn ahead: see `picks.py`
    ("listed_units", "i8"),  # the sum of the bounds of the patches that have changed since
)

# One set of links: the addresses of `abm.routes.Routes`, or 0 for an array that does not apply.
ROUTES = np.dtype([(name, "i8") for name in (*Routes._fields, "others")])

# A table with a row for each run. One that all runs share has a stride of 0.
TABLES = ("records", "patches", "trees", "constants", "patch_constants", "turnover", "patch_trees")
WORLD = np.dtype(
    [
        *((name, "i8") for name in ("queue", "queued", "tries", "size", "routes", "functions")),
        *((name, "i8") for name in ("pulse", "weights", "scratch", "faults")),  # for a pulse alone
        ("edges", "i8"),  # for a lone run
        ("steps", "i8"),  # of the drivers
        *((name, "i8", (2,)) for name in TABLES),  # its address and its stride
        ("levels", "i8", (MOST_LEVELS + 1,)),  # where each level of a tree begins, and its end
    ]
)


class Row(NamedTuple):
    """The form of an event."""

    change: tuple[tuple[int, int], ...]
    young: int | None  # their compartment
    mover: int | None  # its species
    is_choosy: bool
    is_users: bool
    season: int | None
    may_jump: bool
    may_be_steep: bool
    sets: tuple[tuple[int, int], ...]  # the rest are for colonies
    founds: int | None
    sends: int | None  # the same species, if its colonist takes a link
    is_regional: bool  # whether its rate follows the whole landscape


class Scheduled(NamedTuple):
    """The form of a colony's scheduled end."""

    species: int
    sets: tuple[tuple[int, int], ...]
    is_fixed: bool


@dataclass(frozen=True)
class PeakPlan:
    """The form of the formulas whose highest values the measures ask for."""

    program: Program = field(compare=False)
    source: str
    count: int
    constants: int
    columns: tuple[tuple[int, ...], ...]  # the compartments of each species, and of each stage
    stages: tuple[int, ...]  # the columns of those that are read

    @classmethod
    def of(cls, habitat: Habitat) -> PeakPlan:
        measures = habitat.table.measures
        return cls(
            measures.peaks,
            measures.peaks.source,
            len(measures.within("highest")),
            len(measures.peaks.constants(habitat.values)),
            tuple(tuple(np.flatnonzero(row).tolist()) for row in habitat.community.readout),
            tuple(column for column in measures.peak_columns if column >= len(habitat.species)),
        )


class Formulas(NamedTuple, Generic[T]):
    """What a kernel works out in a patch. The first five have an entry for each event."""

    rates: Sequence[T]  # the highest that they can be, whatever other patches hold
    rates_now: Sequence[T]
    young: Sequence[T]
    willingness: Sequence[T]
    sees: Sequence[T]  # two for each
    capped: Sequence[T]
    seasons: Sequence[T]  # the `SEASON_KEYS` of each
    leaps: Sequence[T]  # the `LEAP_KEYS`
    margins: Sequence[T]  # of the switches
    settling: Sequence[T]  # by species of colonies
    lifespans: Sequence[T]  # for each that is scheduled, 1 / its mean and its shape


@dataclass(frozen=True)
class Blueprint:
    program: Program = field(compare=False)
    source: str
    lengths: tuple[int, ...]  # of each of the `Formulas`
    rows: tuple[Row, ...]
    species_at: tuple[int, ...]
    compartments: int
    levels: int  # of the tree; 0 for animals in a single patch
    is_risky: bool  # whether a mover can die on the way
    switches: tuple[tuple[int, ...], ...]  # the compartments that each depends on
    is_colonies: bool
    lifespans: tuple[Scheduled, ...]
    seekers: tuple[int, ...]  # the species whose colonists look for room
    peaks: PeakPlan
    by_patch: tuple[bool, ...] = ()  # for each of the program's constants
    turnover: bool = False

    @classmethod
    def of(cls, habitat: Habitat) -> Blueprint:
        table, events, scenario = habitat.table, habitat.table.events, habitat.scenario
        switches = [] if habitat.colonies else jumps.switches(events)
        formulas: Formulas[Expr] = Formulas(
            [event.highest for event in events],
            [event.rate for event in events],
            [event.young.mean if event.young else ZERO for event in events],
            [event.move.willingness if event.move else ONE for event in events],
            [x for event in events for x in (event.move and event.move.sees) or (ZERO, ZERO)],
            habitat.table.capped,
            [
                symbol(f"season.{s}.{key}")
                for s in range(len(scenario.season))
                for key in SEASON_KEYS
            ],
            [*map(symbol, LEAP_KEYS)],
            [switch.margin for switch in switches],
            [landing.chance for landing in table.settling],
            [
                x
                for each in table.lifespans
                for x in (each.end.each, symbol(f"shape.{each.species}"))
            ],
        )
        seasons = {
            name: int(factor.removeprefix("season."))
            for name, symbols in factors(scenario).items()
            for factor in symbols
            if factor.startswith("season.")
        }
        rows = tuple(
            Row(
                tuple(event.change.items()),
                event.young and event.young.compartment,
                event.move and event.move.species,
                bool(event.move and event.move.sees),
                event.is_users,
                seasons.get(event.name),
                jumps.may_jump(event),
                jumps.may_be_steep(event),
                tuple(event.sets.items()),
                event.founds,
                event.founds if event.kind == "colonist" else None,
                event.highest is not event.rate,
            )
            for event in events
        )
        program = Program([formula for part in formulas for formula in part])
        return cls(
            program,
            program.source,
            tuple(map(len, formulas)),
            rows,
            habitat.community.species_at,
            len(habitat.community.compartments),
            max(-(-(habitat.size - 1).bit_length() // 4), int(habitat.colonies)),
            any(links.survival is not None for links in habitat.links),
            tuple(switch.compartments for switch in switches),
            habitat.colonies,
            tuple(
                Scheduled(each.species, tuple(each.end.sets.items()), math.isinf(each.shape))
                for each in table.lifespans
            ),
            table.seekers,
            PeakPlan.of(habitat),
        )

    def sort(self, found: Sequence[T]) -> Formulas[T]:
        """The program's results, by what they are."""
        ends = np.cumsum(self.lengths).tolist()
        return Formulas(*(found[a:b] for a, b in zip([0, *ends], ends, strict=False)))

    @property
    def species(self) -> range:
        return range(max(self.species_at) + 1)

    def by_species(self, counts: Sequence[T]) -> list[list[T]]:
        """Something for each compartment, gathered by species."""
        owners = list(zip(self.species_at, counts, strict=False))
        return [[x for owner, x in owners if owner == species] for species in self.species]


def patch_record(compartments: int) -> np.dtype[np.void]:
    """Kept together, so that an event touches few cache lines.

    A leaping run has no bounds, and keeps there the wait for the patch's next exact event.
    """
    return np.dtype([("counts", "f8", (compartments,)), ("bound", "f8")])
