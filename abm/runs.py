"""What every engine shares: the clocks, interventions, extinctions and limits of a batch of runs.

Time is continuous. An engine holds each run's next event, drawn once, so stopping to look at a run
(for a sample, a progress bar or a pause) never changes it, and nor does the batch that it is in.
Only an intervention redraws that event, which is exact because waiting times are exponential.
"""

from __future__ import annotations

import math
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import IntEnum
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from refugia.abm.environment import Indices, NewHabitat, PulseDue, Strike, Timeline, Weather
from refugia.abm.events.faults import Fault, find_fault
from refugia.abm.events.inflow import Flags, Inflow
from refugia.abm.formulas.intervals import Interval
from refugia.abm.formulas.program import Values, evaluate
from refugia.abm.formulas.tree import leaves
from refugia.abm.habitat import Habitat
from refugia.abm.randomness import Streams
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.checks import check_seed
from refugia.abm.scenario.colony_starts import time_left
from refugia.abm.scenario.schedule import MAX_POPULATION
from refugia.abm.scenario.tables import sample_times
from refugia.abm.start import Start
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, option, refused

Counts = NDArray[np.int64]
Field = tuple[str, str] | tuple[str, str, int]
EVERY = slice(None)
PATCH_STEPS = 250_000  # runs × patches × steps of the drivers in a slice, to bound time and memory

# A replicate's independent streams. The same seed gives all engines the same start and weather.
EVENT_STREAM, START_STREAM, ENVIRONMENT_STREAM, VICTIM_STREAM, LIFESPAN_STREAM = range(5)

# By patch and species: time occupied, and how often the species was lost and gained.
TURNOVER = np.dtype([("time", "f8"), ("losses", "i8"), ("gains", "i8")])


class Stop(IntEnum):
    """Why an engine stopped a run."""

    REACHED = 0  # the time that was asked for
    PAUSED = 1  # the slice is used up
    REVIEW = 2  # a total crossed its floor or a limit, or a density crossed the ceiling
    BAD_RATE = 3  # a rate is negative, not a number, or too large to hold


class Cause(IntEnum):
    """Why a run was halted before its time."""

    NONE = 0
    POPULATION_LIMIT = 1
    EVENT_LIMIT = 2
    BAD_RATE = 3  # an error in the model


def choose_seed(seed: int | None, scenario: Scenario) -> int:
    """The seed given, or else the scenario's, or else a fresh one that is short enough to type."""
    seed = scenario.seed if seed is None else seed
    return secrets.randbelow(10**9) if seed is None else check_seed(seed)


class Runs:
    """Some replicates of a scenario, which advance together. An engine supplies the events.

    A species counts as extinct at or below `threshold`, and a run ends at a limit or when one of
    the species numbered in `watch` dies out. With `turnover`, each patch's occupancy is tracked
    event by event. `values` gives each run its own number for any of the habitat's `varied` keys,
    and `start` where it begins. With `random`, all draw their starts and
    weather from it: that is quicker, but a run then depends on its batch. A run's place here is
    called `run`.
    """

    ENGINE: ClassVar[str]
    IS_EXACT: ClassVar[bool] = True
    MOST_ANIMALS: ClassVar[int] = 10**9  # at the start, and by default later
    PULSES_ARE_CHEAP: ClassVar[bool] = True  # so that with no other events, numbers cost nothing
    TAKES_STEPS: ClassVar[bool] = False  # whether it has `_take_steps`
    SLICE: ClassVar[int]  # tries in about 50 ms
    POPULATION_LIMIT: ClassVar[int]
    EVENT_LIMIT: ClassVar[int]
    FIELDS: ClassVar[Sequence[Field]] = ()  # what the engine adds to a run's record

    def __init__(
        self,
        habitat: Habitat,
        seed: int,
        replicates: ArrayLike,
        *,
        threshold: int = 0,
        watch: Sequence[int] = (),
        turnover: bool = False,
        values: Mapping[str, ArrayLike] | None = None,
        start: Start | None = None,
        random: np.random.Generator | None = None,
    ) -> None:
        self.habitat, self.seed, self.replicates = habitat, seed, np.asarray(replicates, np.uint64)
        self.threshold, self.watch, self.tracks_turnover = threshold, watch, turnover
        self.notes: dict[int, str] = {}  # by run, its `cause` as a sentence for the user
        self._everyone = np.arange(len(self.replicates))
        self.stream = Streams(seed, self.replicates, random)
        self._own = {key: np.array(v, float).reshape(-1, 1) for key, v in (values or {}).items()}
        if start is None:
            lots = random or partial(self.stream, which=START_STREAM)
            start = Start(habitat.start(len(self), habitat.values | self._own, lots))
        ages = {which: habitat.scenario.noise[which].age(start.time) for which in start.anomalies}
        self._timeline, self._lives = Timeline(habitat, noise=True, ages=ages), start.lives
        weather = random or partial(self.stream, which=ENVIRONMENT_STREAM)
        self._weather = Weather(habitat, len(self), weather, start.anomalies)
        self._goal, self._pending = math.nan, self._everyone
        self._inflow, self._ancestors = self._find_inflow(), self._everyone

        self._by_species = habitat.community.readout[: len(habitat.species)].T
        self.record = record = np.zeros(len(self), self._layout(len(habitat.species)))
        record["totals"] = record["lowest"] = start.counts.sum(axis=1) @ self._by_species
        animals, limits = self.totals.sum(axis=1), habitat.scenario.limits
        roomy = np.minimum(np.maximum(self.POPULATION_LIMIT, 4 * animals), self.MOST_ANIMALS)
        if self.PULSES_ARE_CHEAP and not habitat.table.events:
            roomy = MAX_POPULATION
        record["population_limit"] = (
            habitat.size * len(habitat.species) if habitat.colonies else limits.population or roomy
        )
        record["event_limit"] = limits.events or np.maximum(self.EVENT_LIMIT, 1000 * animals)
        record["extinct_at"] = record["fell_at"] = math.inf
        record["seen"] = self.totals > 0
        record["began_above"] = (self.totals > threshold) & (threshold > 0)
        # A species that the draw of a random start leaves out has died out at time 0.
        record["expected"] = record["seen"] | habitat.may_appear
        record["peaks"] = -math.inf
        has_means = habitat.table.measures.within("mean")
        self._sample_times = iter(sample_times(habitat.scenario).tolist() if has_means else ())
        self._next_sample = next(self._sample_times, math.inf)
        self._populate(start.counts)
        self._raise_ceilings(self._everyone)
        self._refresh(self._everyone)
        self._intervene()

    def _layout(self, species: int) -> np.dtype[np.void]:
        measures = self.habitat.table.measures
        shared: list[Field] = [
            ("time", "f8"),
            ("until", "f8"),  # where the engine is to stop
            ("stop", "i8"),  # why it did
            ("events", "i8"),  # those that changed something
            ("blocked", "i8"),  # colonists that sought a patch with room, and found none
            ("event_limit", "i8"),
            ("population_limit", "i8"),
            ("ceiling", "f8"),
            ("totals", "i8", species),
            ("lowest", "i8", species),  # at any moment since the species was first present
            ("floors", "i8", species),  # the engine stops when a total falls to its floor
            ("fell_at", "f8", species),  # when that was, if within a leap; otherwise infinite
            ("extinct_at", "f8", species),  # infinite while it lives
            ("seen", "?", species),
            ("expected", "?", species),
            ("began_above", "?", species),  # a threshold above 0, so its first fall to that counts
            (
                "pulsed",
                "i8",
                max(len(self.habitat.table.pulses), 1),
            ),  # in how many patches, by pulse
            ("peaks", "f8", len(measures.within("highest"))),  # so far, for the measures
            ("peak_constants", "f8", len(measures.peaks.constants(self.habitat.values))),
            ("stage_totals", "f8", len(self._peak_stages)),  # of those that the peaks read
            ("sampled", "f8", len(measures.within("mean"))),  # summed over the samples so far
            ("samples", "i8"),
            ("halted", "?"),
            ("cause", "u1"),  # a `Cause`
        ]
        fields = [(name, kind, tuple(size)) for name, kind, *size in [*shared, *self.FIELDS]]
        return np.dtype(fields, align=True)

    # What an engine supplies. It keeps the time, events, totals, lowest and peaks up to date.

    @classmethod
    def check(cls, habitat: Habitat) -> None:
        """Refuse what the engine cannot hold."""
        if (animals := habitat.expected_start.sum()) > cls.MOST_ANIMALS:
            raise InputError(
                f"{animals:,.0f} animals is over the limit of {cls.MOST_ANIMALS:,} for an exact "
                f"run. Use {option('engine', 'leaping')}, or lower 'initial' or landscape.area."
            )

    @classmethod
    def batch_size(cls, habitat: Habitat) -> int:
        """How many runs are best advanced together."""
        return 1

    def compartments(
        self, runs: Indices | slice = EVERY, patches: Indices | slice = EVERY
    ) -> Floats:
        """A copy of the counts by run, patch and compartment."""
        raise NotImplementedError

    def _turnover(self) -> NDArray[np.void]:
        """`TURNOVER` records by run, whose `time` is the losses' times less the gains'."""
        raise NotImplementedError

    def _populate(self, counts: Floats) -> None:
        raise NotImplementedError

    def _set_counts(self, runs: Indices, patches: Indices, counts: Floats) -> None:
        raise NotImplementedError

    def _refresh(self, runs: Indices) -> None:
        """Take up `habitat` and `values()`, which have changed for these runs, and redraw."""
        raise NotImplementedError

    def _fire(self, runs: Indices, tries: int) -> None:
        """Advance these runs toward `until`, with so many tries in all, and set each's `stop`."""
        raise NotImplementedError

    def _take_steps(self, runs: Indices, times: Floats) -> int:
        """Take the drivers' step at each of these times but the last, and `_fire` toward the next.

        It ends when any run stops short, and gives the number of steps that it took.
        """
        raise NotImplementedError

    def _pulse(self, runs: Indices, which: int) -> dict[int, Fault]:
        """Carry out one of the table's pulses, and give the runs in which a formula went wrong."""
        raise NotImplementedError

    def _inherit(self, parents: Indices) -> None:
        """Give each run its parent's record and patches, but not its random numbers."""
        raise NotImplementedError

    def _first_ends(self, counts: Floats) -> Iterator[Floats]:
        """For each scheduled lifespan, when the colonies of time 0 end, by run and patch."""
        for species, end, shape in self.habitat.table.lifespans:
            ends = np.full(counts.shape[:2], math.inf)
            rates = np.broadcast_to(evaluate([end.each], self.values())[0], ends.shape)
            for run, mortal in enumerate((counts[..., species] > 0) & (rates > 0)):
                rng = self.stream(run, START_STREAM)
                ends[run, mortal] = time_left(1 / rates[run, mortal], shape, rng)
            given = self._lives.get(species, math.nan)
            yield np.where(np.isnan(given), ends, given)

    def _ends(self, runs: Indices, lifespan: int) -> Floats:
        """The same for the colonies that there are now."""
        raise NotImplementedError

    # What there is to see. Arrays are by run first.

    @property
    def _whole_habitat(self) -> Habitat:
        """Before any loss or step of a driver. What depends on the table alone is kept there."""
        return self._timeline.habitat

    def __len__(self) -> int:
        return len(self.replicates)

    @property
    def time(self) -> Floats:
        return self.record["time"]

    @property
    def totals(self) -> Counts:
        """Each species in the whole landscape; for colony models, occupied patches."""
        return self.record["totals"]

    @property
    def going(self) -> NDArray[np.bool_]:
        """Whether a run has not ended."""
        extinct = (self.record["extinct_at"][:, self.watch] < math.inf).any(axis=1)
        return np.asarray(~(self.record["halted"] | extinct))

    def counts(self, runs: Indices | slice = EVERY, patches: Indices | slice = EVERY) -> Counts:
        """By run, patch and column: the species, and then the stages."""
        counts = self.compartments(runs, patches)
        return (counts @ self.habitat.community.readout.T).astype(np.int64)

    def column_totals(self, runs: Indices | slice = EVERY) -> Counts:
        if len(self.habitat.columns) == len(self.habitat.species):
            return self.totals[runs].copy()
        totals: Floats = self.compartments(runs).sum(axis=1)
        return (totals @ self.habitat.community.readout.T).astype(np.int64)

    def as_start(self, runs: Indices) -> Start:
        """These runs as they stand. They must all be at one time."""
        now, lifespans = float(self.time[runs].max()), enumerate(self.habitat.table.lifespans)
        lives = {each.species: self._ends(runs, place) - now for place, each in lifespans}
        anomalies = {which: each[runs] for which, each in self._weather.anomalies.items()}
        return Start(self.compartments(runs), anomalies, lives, now)

    def extinctions(self, run: int) -> dict[str, float]:
        """Species and time, earliest first."""
        times = zip(self.habitat.species, self.record["extinct_at"][run].tolist(), strict=True)
        return dict(sorted((item for item in times if item[1] < math.inf), key=lambda x: x[1]))

    def outcome(self, run: int) -> tuple[float, str]:
        """When and how a run has ended, if it ends now. Without a `watch`, any species counts."""
        if cause := self.record["cause"][run]:
            return float(self.time[run]), "bad_rate" if cause == Cause.BAD_RATE else "limit"
        watched = [self.habitat.species[s] for s in self.watch] or self.habitat.species
        for species, time in self.extinctions(run).items():
            if species in watched:
                return time, f"{species}_extinct"
        return float(self.time[run]), "completed"

    def turnover(self) -> NDArray[np.void]:
        """A `TURNOVER` record for each run, patch and species, up to now."""
        records = self._turnover().copy()
        records["time"] += self.time[:, None, None] * (self.compartments() @ self._by_species > 0)
        return records

    def values(self) -> Values:
        """Of the table's symbols, now and at the seasons' peaks: by run and patch, or broadcast."""
        habitat, seasons = self.habitat, enumerate(self.habitat.scenario.season)
        peaks = {f"season.{which}": 1 + season.amplitude for which, season in seasons}
        ceiling = {"ceiling": self.record["ceiling"][:, None]} if habitat.table.capped else {}
        return {
            **habitat.values,
            **self._own,
            **peaks,
            **self._weather.factors(self._own),
            **ceiling,
        }

    # Running.

    def advance(self, until: float, between_slices: Callable[[], object] | None = None) -> None:
        """Take every run to time `until`, or to its end."""
        while not self.advance_slice(until):
            if between_slices:
                between_slices()

    def advance_slice(self, until: float, tries: int | None = None) -> bool:
        """Do a moment's work toward time `until`, and say whether every run is there or ended."""
        record, planned = self.record, min(self._timeline.next_time, self._next_sample)
        goal = min(until, planned)
        if is_new := goal != self._goal:
            self._goal, self._pending = goal, np.flatnonzero(self.going & (self.time <= goal))
        if len(runs := self._pending):
            strikes = self._weather.next_strikes(runs)
            record["until"][runs] = np.minimum(strikes, goal)
            self._fire(runs, tries or self.SLICE)
            if is_new and self.TAKES_STEPS and goal < min(until, self._next_sample):
                self._follow_drivers(runs, min(until, self._next_sample, strikes.min()))
                self._goal = goal = planned = self._timeline.next_time
            stops = record["stop"][runs]
            if stops.any() or strikes.min() <= goal:
                struck = (stops == Stop.REACHED) & (strikes <= goal)
                for run in runs[struck].tolist():
                    self._strike(np.array([run]), self._weather.strike(run))
                for run in runs[stops == Stop.BAD_RATE].tolist():
                    self._halt(run, Cause.BAD_RATE)
                self._review(runs[struck | (stops == Stop.REVIEW)])
                self._pending = runs[(struck | (stops != Stop.REACHED)) & self.going[runs]]
                if len(self._pending):
                    return False
        self._goal = math.nan
        if planned <= until and self.going.any():
            if planned == self._timeline.next_time:
                self._intervene(planned)
            if planned == self._next_sample:
                self._take_sample()
            return until <= planned
        return True

    def _follow_drivers(self, runs: Indices, end: float) -> None:
        """Leave to the engine the steps before `end` at which there is nothing else to do."""
        most = PATCH_STEPS // (len(self) * self.habitat.size)
        times = self._timeline.steps_before(end)[: most + 1]
        if len(times) < 2 or self.record["stop"][runs].any() or not self._is_quiet(runs, times[0]):
            return
        while not self._is_quiet(runs, times[-2]):
            times = times[: len(times) // 2 + 1]
        self.habitat = self._timeline.pass_steps(self._take_steps(runs, times))

    def _is_quiet(self, runs: Indices, time: float) -> bool:
        """Whether, until this time, a review can find nothing that the engine would not stop at."""
        to_come = self._inflow.arriving(self._ancestors[runs], np.full(len(runs), time))
        unwatched = self._at_risk(runs, to_come) & (self.record["floors"][runs] < 0)
        return not (self._whole_habitat.derived(_ceiling_is_driven) or unwatched.any())

    def resample(self, parents: Indices) -> None:
        """Make each run a copy of its parent, that goes on with random numbers of its own.

        This is for between two calls of `advance`. A parent of −1 ends the run.
        """
        idle, parents = parents < 0, np.where(parents < 0, self._everyone, parents)
        self._inherit(parents)
        self.record["halted"] |= idle
        self._ancestors = self._ancestors[parents]
        if self.notes:
            inherited = enumerate(map(self.notes.get, parents.tolist()))
            self.notes = {run: note for run, note in inherited if note}
        before, self._own = self._own, {key: own[parents] for key, own in self._own.items()}
        changed = any((own != before[key]).any() for key, own in self._own.items())
        self._weather.inherit(parents, self.time)
        if changed or self.habitat.scenario.noise or self.habitat.table.capped:
            self._refresh(self._everyone)

    # Interventions, scheduled or by hand.

    def add(self, patch: int, compartment: int, animals: int = 1) -> None:
        """Release animals, or a colonist, in the patch with this number."""
        if self.habitat.lost[patch]:
            return
        runs, place = self._everyone, np.array([patch])
        if self.habitat.colonies:
            counts = self._colonized(compartment)[:, place]
        else:
            counts = self.compartments(runs, place)
            counts[..., compartment] += animals
            runs = self._within_limit(runs, np.full(len(runs), animals))
        self._set_counts(runs, place, counts[runs])
        self._note_arrivals()
        species = self.habitat.community.species_at[compartment]
        back = self.totals[:, species] > self.threshold
        self.record["expected"][back, species] = True
        self.record["extinct_at"][back, species] = math.inf
        self._after_change()

    def clear(self, patch: int) -> None:
        """Remove every animal from the patch with this number."""
        self._strike(self._everyone, Strike.total(self.habitat, np.array([patch])))
        self._after_change()

    def change_habitat(self, habitat: Habitat) -> None:
        """Go on from here with these rates and links. Its start and limits are not used."""
        old, new = self._timeline.habitat, habitat
        if _timetables(old) != _timetables(new):
            raise refused("pulse", "its times cannot change during a run. Start a new one.")
        if _colony_forms(old) != _colony_forms(new):
            raise refused(
                "colonies",
                "their 'period', 'needs', 'replaces' and 'seeking' cannot change during "
                "a run. Start a new one.",
            )
        for key in ("food.amount", "catastrophe", "noise", "drivers", "measures"):
            if old.scenario.get(key) != new.scenario.get(key):
                raise refused(key, "cannot change during a run. Start a new one.")
        ours, theirs = old.landscape, new.landscape
        if ours is not theirs and not (
            [*ours.ids] == [*theirs.ids] and np.array_equal(ours.areas, theirs.areas)
        ):
            raise refused("landscape", "only its links can change during a run. Start a new one.")
        # Links that are lost from time 0 for good need no place in the timeline.
        planned = (
            [
                (x.time, x.until, x.patches)
                for x in each.scenario.loss
                if x.time or x.until or x.patches
            ]
            for each in (old, new)
        )
        if next(planned) != next(planned):
            raise refused("loss", "cannot change during a run. Start a new one.")
        if old.community.compartments != new.community.compartments:
            raise InputError("species and stages cannot change during a run. Start a new one.")
        self._timeline.habitat = habitat
        self.habitat = self._timeline.habitat_at(float(self.time.max()))
        self._inflow, self._ancestors = self._find_inflow(), self._everyone
        back = self._inflow.arriving(self._ancestors, self.time)
        self.record["expected"][back], self.record["extinct_at"][back] = True, math.inf
        self._raise_ceilings(self._everyone)
        self._refresh(self._everyone)
        self._after_change()

    def _after_change(self) -> None:
        self._goal = math.nan
        self._review(self._everyone)

    def _intervene(self, now: float = 0.0) -> None:
        """What is done at one moment is one step, so only its outcome can be a minimum."""
        runs, record = np.flatnonzero(self.going), self.record
        is_stale = has_pulsed = False
        lowest = np.where(record["seen"] & (now > 0), record["lowest"], np.iinfo(np.int64).max)
        while self._timeline.next_time <= now:
            intervention = self._timeline.pop()
            if isinstance(intervention, PulseDue):
                if is_stale:
                    self._refresh(runs)
                for run, fault in self._pulse(runs, intervention.which).items():
                    self._halt(run, Cause.BAD_RATE, fault)
                runs, is_stale, has_pulsed = runs[~record["halted"][runs]], False, True
                continue
            if isinstance(intervention, NewHabitat):
                if len(lost := np.flatnonzero(intervention.habitat.lost & ~self.habitat.lost)):
                    self._strike(runs, Strike.total(self.habitat, lost))
                self.habitat = intervention.habitat
            else:
                self._weather.redraw(intervention.noise, runs)
            is_stale = True
        lowest = np.where(record["seen"], np.minimum(lowest, self.totals), record["lowest"])
        record["lowest"][runs] = lowest[runs]
        if has_pulsed:
            self._note_arrivals()
        if is_stale:
            self._refresh(runs)
        self._review(runs)

    def _note_arrivals(self) -> None:
        """A species' lowest total counts from when it is first there."""
        first = ~self.record["seen"] & (self.totals > 0)
        self.record["seen"][first], self.record["lowest"][first] = True, self.totals[first]

    def _within_limit(self, runs: Indices, gains: Floats) -> Indices:
        """Those of these runs that have room for so many more animals. The rest are halted."""
        crowded = self.totals[runs].sum(axis=1) + gains > self.record["population_limit"][runs]
        for run in runs[crowded].tolist():
            self._halt(run, Cause.POPULATION_LIMIT)
        return np.asarray(runs[~crowded])

    def _colonized(self, species: int) -> Floats:
        """The counts if a colony were founded wherever one can settle."""
        landing, counts = self.habitat.table.settling[species], self.compartments()
        (chance,) = evaluate([landing.chance], self.values(), [*np.moveaxis(counts, -1, 0)])
        for k, count in landing.sets.items():
            counts[..., k] = np.where(chance > 0, count, counts[..., k])
        return counts

    def _strike(self, runs: Indices, strike: Strike) -> None:
        counts = self.compartments(runs, strike.patches)
        hit = (counts @ strike.mortality).any(axis=1)
        survivors = [
            self.stream(run, VICTIM_STREAM).binomial(before.astype(np.int64), 1 - strike.mortality)
            for run, before in zip(runs[hit].tolist(), counts[hit], strict=True)
        ]
        if survivors:
            left, ties = np.array(survivors, float), self.habitat.community.ties
            for species in ties.hosts_first:
                left[..., species] *= left[..., list(ties.needs[species])].prod(axis=-1)
            self._set_counts(runs[hit], strike.patches, left)

    # What the measures read.

    @property
    def _peak_stages(self) -> list[int]:
        """The columns of the stages that any highest or lowest reads."""
        columns = self.habitat.table.measures.peak_columns
        return [column for column in columns if column >= len(self.habitat.species)]

    def _take_sample(self) -> None:
        going, program = self.going, self.habitat.table.measures.sampled
        totals = [*self.column_totals().T[..., np.newaxis].astype(float)]
        found = np.hstack(program.on_arrays(totals, program.constants(self.values())))
        self.record["sampled"][going] += found[going]
        self.record["samples"] += going
        self._next_sample = next(self._sample_times, math.inf)

    def _note_peaks(self, runs: Indices) -> None:
        """After whatever the engine's own loop has not seen, such as a moment's pulses."""
        record, program = self.record, self.habitat.table.measures.peaks
        if not record["peaks"].size:
            return
        totals = self.column_totals(runs)
        record["stage_totals"][runs] = totals[:, self._peak_stages]
        for place, constant in enumerate(program.constants(self.values())):
            record["peak_constants"][:, place] = np.ravel(constant)
        now = program.on_arrays([*totals.T.astype(float)], [*record["peak_constants"][runs].T])
        # A run that met a limit may have stopped in the midst of its pulses.
        is_whole = ~record["halted"][runs] & (record["events"][runs] < record["event_limit"][runs])
        highest = np.maximum(record["peaks"][runs], np.column_stack(now))
        record["peaks"][runs[is_whole]] = highest[is_whole]

    # Looking a run over.

    def _find_inflow(self) -> Inflow:
        """For the runs as they now stand, which are the `_ancestors` of any later copies."""
        own = {key: Interval.point(values) for key, values in self._own.items()}
        habitat = self._whole_habitat
        return habitat.inflow(own) if own else habitat.derived(_shared_inflow)

    def _at_risk(self, runs: Indices, to_come: Flags) -> Flags:
        """By run and species, whether it has yet to die out, and no arrivals would undo that."""
        is_alive = self.record["extinct_at"][runs] == math.inf
        is_final = ~to_come | self.record["began_above"][runs]
        return np.asarray(self.record["expected"][runs] & is_alive & is_final)

    def _record_extinctions(self, runs: Indices) -> None:
        """A species is extinct from the moment at which it is gone and can never return."""
        record, totals, now = self.record, self.totals[runs], self.time[runs]
        fell_at, record["fell_at"][runs] = record["fell_at"][runs], math.inf
        few = (totals <= self.threshold) | (fell_at < math.inf)
        ancestors = self._ancestors[runs]
        to_come = self._inflow.arriving(ancestors, now)
        at_risk = self._at_risk(runs, to_come)
        if (doubtful := (few & at_risk).any(axis=1)).any():
            present = (~few | to_come)[doubtful]
            may_follow = self._inflow.may_follow(present, ancestors[doubtful], now[doubtful])
            has_fallen = (few & record["began_above"][runs])[doubtful]
            gone = at_risk[doubtful] & (~may_follow | has_fallen)
            when = np.minimum(fell_at[doubtful], now[doubtful, np.newaxis])
            before = record["extinct_at"][runs[doubtful]]
            record["extinct_at"][runs[doubtful]] = np.where(gone, when, before)
            at_risk[doubtful] &= ~gone
        record["floors"][runs] = np.where(at_risk & (totals > self.threshold), self.threshold, -1)

    def _review(self, runs: Indices) -> None:
        """Record extinctions and limits, and set the totals at which the engine must stop next."""
        if not len(runs):
            return
        self._record_extinctions(runs)
        self._note_peaks(runs)
        record = self.record
        crowded = self.totals[runs].sum(axis=1) > record["population_limit"][runs]
        for run in runs[crowded].tolist():
            self._halt(run, Cause.POPULATION_LIMIT)
        for run in runs[record["events"][runs] >= record["event_limit"][runs]].tolist():
            self._halt(run, Cause.EVENT_LIMIT)
        if len(raised := self._raise_ceilings(runs)):
            self._refresh(raised)

    def _raise_ceilings(self, runs: Indices) -> Indices:
        """Keep each run's ceiling above its densities, and give those where that had to rise."""
        habitat, ceilings = self.habitat, self.record["ceiling"]
        if not habitat.table.capped:
            return runs[:0]
        counts = [*np.moveaxis(self.compartments(runs), -1, 0)]
        densest = np.full(len(runs), 1 / np.max(habitat.landscape.area))
        values = habitat.values | {key: own[runs] for key, own in self._own.items()}
        for density in evaluate(habitat.table.capped, values, counts):
            densest = np.maximum(densest, np.max(density + 0 * counts[0], axis=-1))
        low = densest > ceilings[runs]
        ceilings[runs[low]] = 2 * densest[low]
        return runs[low]

    def _halt(self, run: int, cause: Cause, fault: Fault | None = None) -> None:
        if self.record["cause"][run]:
            return
        explain: dict[Cause, Callable[[int], str]] = {
            Cause.POPULATION_LIMIT: self._population_note,
            Cause.EVENT_LIMIT: self._event_note,
            Cause.BAD_RATE: partial(self._explain_bad_rate, fault=fault),
        }
        self.record["halted"][run], self.record["cause"][run] = True, cause
        self.notes[run] = explain[cause](run)

    def _event_note(self, run: int) -> str:
        return (
            f"The run reached its limit of {self.record['event_limit'][run]:,} events at time "
            f"{self.time[run]:.6g}. Raise limits.events to go on."
        )

    def _population_note(self, run: int) -> str:
        most = self.habitat.community.lives[self.habitat.species[self.totals[run].argmax()]][-1]
        return (
            f"The population passed its limit of {self.record['population_limit'][run]:,} at time "
            f"{self.time[run]:.6g}. Set {most.key}.capacity, or raise limits.population."
        )

    def _explain_bad_rate(self, run: int, fault: Fault | None) -> str:
        values = {key: v[run] if np.ndim(v) == 2 else v for key, v in self.values().items()}
        habitat, counts = self.habitat, self.compartments(np.array([run]))[0]
        when = f"at time {self.time[run]:.6g}"
        fault = fault or find_fault(habitat.table, values, counts, habitat.links)
        if fault is None:
            return f"A rate grew too large to simulate {when}."
        return (
            f"{fault.what} of '{fault.event}' became {fault.value:.6g} in patch "
            f"'{habitat.landscape.ids[fault.patch]}' {when}, with "
            f"{fault.counts(habitat.scenario, counts)}. {fault.remedy}"
        )


def _ceiling_is_driven(habitat: Habitat) -> bool:
    return any(str(name).startswith("drivers.") for name in leaves(habitat.table.capped, "symbol"))


def _timetables(habitat: Habitat) -> list[object]:
    return [(x.times.firsts, x.times.every, x.times.until) for x in habitat.table.pulses]


def _colony_forms(habitat: Habitat) -> list[object]:
    """What an engine has laid its colonies out by."""
    tables = habitat.community.colonies.values()
    return [(table.period, table.needs, table.replaces, table.seeking) for table in tables]


def _shared_inflow(habitat: Habitat) -> Inflow:
    return habitat.inflow({})
