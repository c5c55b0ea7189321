"""One replicate's history: the state of every patch at every step, seen or not."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import islice, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from refugia.abm.compiled.histories import FLOOR, LINKS, SYMBOL, WORLD, kernels
from refugia.abm.compiled.history_plan import EXPOSURE, HistoryPlan, catastrophe_values
from refugia.abm.environment import NewHabitat, NewWeather, PulseDue, Timeline
from refugia.abm.events.faults import Fault
from refugia.abm.events.inflow import Flags
from refugia.abm.events.remedies import OF_CHANCES
from refugia.abm.formulas.program import Program, Values
from refugia.abm.formulas.tree import leaves
from refugia.abm.habitat import Habitat
from refugia.abm.start import Start
from refugia.analysis.fitting.counts import Series, name_count
from refugia.analysis.fitting.model import REBUILDING, BadRateError, FitModel
from refugia.analysis.fitting.surveys.links import Arrays, KernelLinks, fixed, is_of_a_kernel
from refugia.analysis.fitting.surveys.years import Years
from refugia.analysis.last_states import lasting_noises
from refugia.landscapes.graph.landscape import Links
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

Point = Mapping[str, float]  # the value of each estimated key
MOST_CELLS = 20_000_000  # patches × steps × states of a patch
MOST_STEPS = 10_000
# Seconds of one core: for a unit of the kernels' work, a call from Python, and building a link.
WORK, CALL, LINK_BUILT = 1.1e-9, 70e-6, 300e-9


class Moment(NamedTuple):
    """Of one step."""

    time: float
    which: int  # its form in the plan
    drawn: NDArray[np.intp]  # by noise, the number of the draw that it meets
    lost: Flags  # by patch


class History:
    """Level 0 is the start, and level k + 1 follows step k. Arrays are by level, then by patch.

    A state has a bit for each species. The arrays keep their addresses, which the kernels hold.
    """

    def __init__(self, model: FitModel, series: Series, links: dict[int, KernelLinks]) -> None:
        self.model, self.series = model, series
        self.habitat = habitat = model.setups[series.treatment].habitat
        self.plan = plan = HistoryPlan.of(habitat)
        self.kernels, self.seconds = kernels(plan), 0.0
        self.bits = np.arange(2**plan.species)[:, np.newaxis] >> np.arange(plan.species) & 1
        self._read_timeline()
        self._lasting = lasting_noises(habitat.scenario, float(series.times[-1]))
        self._read_surveys()
        self._sort_keys(links)
        steps, size = len(self.which), habitat.size
        self.states = np.zeros((steps + 1, size), np.int32)
        self.fits = np.zeros((steps + 1, size, len(self.bits)))  # the surveys' chance, by state
        self.allowed = np.zeros(self.fits.shape, bool)
        self.chances, self.logs = np.zeros((steps + 1, size))[:-1], np.zeros(steps)
        self.sums = np.zeros((steps + 1, plan.most_sums, size))
        self.totals = np.zeros((steps + 1, plan.species))
        self.by_patch, self.by_step = (np.zeros(x * len(plan.parts)) for x in (size, steps + 1))
        self.forward, self.changing = np.zeros((2, steps + 1, len(self.bits)))
        self.symbols = np.zeros(len(plan.symbols), SYMBOL)
        self.links = np.zeros((steps, plan.most_sums), LINKS)
        self._world = np.zeros(1, WORLD)
        for name in WORLD.names[: WORLD.names.index("size")]:  # type: ignore[index, union-attr]
            self._world[name] = getattr(self, name).ctypes.data
        self._world["size"], self._world["spare"] = size, steps
        self._held: dict[object, Arrays] = {}
        self._starts = Program(habitat.table.starts)
        self._taken: dict[str, float] = {}
        self._start: tuple[Point, Floats] | None = None
        self._bind(habitat)
        self.restrict(0, steps)

    # What stays the same.

    def _steps(self) -> Iterator[Moment]:
        habitat, surveys = self.habitat, np.unique(self.series.times).tolist()
        timeline, lost = Timeline(habitat, noise=True), habitat.lost
        drawn, exposed = np.full(len(habitat.scenario.noise), -1), 0.0
        first, count = len(habitat.table.pulses), len(habitat.scenario.catastrophe)
        while surveys:
            time, before = timeline.next_time, lost
            which: int | None = None
            if surveys[0] * (1 + 1e-9) < time:
                time = surveys.pop(0)
            else:
                match timeline.pop():
                    case NewHabitat(now):
                        if (now.lost & ~lost).any():
                            which = first + count
                        lost = now.lost
                    case NewWeather(noise):
                        drawn[noise] += 1
                    case PulseDue(pulse):
                        which = pulse
                if which is None:
                    continue
            if time > exposed * (1 + 1e-9):  # catastrophes since anything last saw the patches
                yield from (Moment(time, first + n, drawn.clip(0), before) for n in range(count))
                exposed = time
            if which is not None:
                yield Moment(time, which, drawn.clip(0), lost)

    def _read_timeline(self) -> None:
        habitat = self.habitat
        most = min(MOST_STEPS, MOST_CELLS // (habitat.size * len(self.bits)))
        steps = [*islice(self._steps(), most + 1)]
        if len(steps) > most:
            raise InputError(
                f"the surveys of {habitat.size:,} patches span too many steps to fit: over "
                f"{most:,}. Raise 'every' under [colonies.NAME], or check the times."
            )
        self.times = np.array([x.time for x in steps], float)
        self.which = np.array([x.which for x in steps], np.int32)
        self.lost = np.array([habitat.lost, *(x.lost for x in steps)])
        self.changed = np.array([step.changed for step in self.plan.steps])[self.which]
        drawn = np.reshape([x.drawn for x in steps], (len(steps), len(habitat.scenario.noise)))
        self.years = Years(habitat.scenario, self.plan.varying, drawn.astype(np.intp))

    def _read_surveys(self) -> None:
        series = self.series
        self.levels = np.searchsorted(self.times, series.times * (1 + 1e-9), side="right")
        shape = len(self.times) + 1, self.habitat.size, self.plan.species
        self.seen, self.missed = np.zeros((2, *shape), np.int32)
        np.add.at(self.seen, (self.levels, series.patches, series.columns), series.counts > 0)
        np.add.at(self.missed, (self.levels, series.patches, series.columns), series.counts == 0)
        if len(rows := series.rows[self.lost[self.levels, series.patches] & (series.counts > 0)]):
            raise InputError(
                f"the model cannot produce {name_count(self.model.table, rows[0])}, as that "
                "patch is lost then. Check the survey, and the times of [[loss]]."
            )

    def _sort_keys(self, links: dict[int, KernelLinks]) -> None:
        """`links` is by species, and is shared by a treatment's histories."""
        habitat = self.habitat
        ranges = self.model.ranges_of(self.model.treatments[self.series.treatment])
        self.keys = [x.key for x in ranges]
        self.start_keys = {*self.keys} & {*leaves(habitat.table.starts, "symbol")}
        known = {*habitat.values, *catastrophe_values(habitat), *self.years.keys} - {
            "landscape.area"
        }
        self._rebuilt = [x for x in ranges if x.key not in known]
        self.kernel_links: dict[int, KernelLinks] = {}
        if self._rebuilt and all(is_of_a_kernel(x.key) for x in self._rebuilt):
            for pulse in habitat.table.pulses:
                for _, species, _ in pulse.arounds.values():
                    if species not in links:
                        links[species] = KernelLinks(habitat, species, self._rebuilt)
            if all(each.agrees_with(habitat) for each in links.values()):
                self.kernel_links, self._rebuilt = links, []
        self.step_keys = {*self.keys} & {*self.plan.steady} | {*self.keys} - known
        if self._rebuilt:
            self.start_keys |= {x.key for x in self._rebuilt}

    def _bind(self, habitat: Habitat) -> None:
        self.values = {**habitat.values, **catastrophe_values(habitat)}
        for each in self.kernel_links.values():
            self.values |= each.values
        by_step = [habitat] * len(self.times)
        if habitat.scenario.loss or habitat.scenario.drivers:
            by_step = [*map(Timeline(habitat).habitat_at, self.times.tolist())]
        self._bind_links(by_step)
        for name in self.plan.steady:
            self._give(name, np.reshape(self.values[name], (1, -1)))
        for name in self.plan.varying if by_step else ():
            if name == EXPOSURE:
                times, of_step = np.unique(self.times, return_inverse=True)
                self._give(name, np.diff(times, prepend=0.0)[of_step, np.newaxis])
            elif name.startswith("noise."):  # one with no spread has no years
                self._give(name, np.ones((1, 1)))
            else:
                rows = (np.atleast_1d(each.values[name]) for each in by_step)
                self._give(name, np.stack(np.broadcast_arrays(*rows)))
        self._own = {key: self._held[key][0] for key in self.keys if key in self.plan.steady}

    def _bind_links(self, by_step: list[Habitat]) -> None:
        made: dict[tuple[Links, bool], tuple[Arrays, tuple[int, ...]]] = {}
        for which, pulse in enumerate(self.habitat.table.pulses):
            steps = np.flatnonzero(self.which == which).tolist()
            for k, (n, (_, species, arrivals)) in product(steps, enumerate(pulse.arounds.values())):
                if (key := (by_step[k].links[species], arrivals)) not in made:
                    own = self.kernel_links.get(species)
                    arrays = own.arrays(arrivals) if own else fixed(*key)
                    made[key] = arrays, tuple(each.ctypes.data for each in arrays)
                self._held[k, n], self.links[k, n] = made[key]

    def _give(self, name: str, table: Floats) -> None:
        """A symbol's values, by step and patch. Either may have one for all."""
        if name not in self.plan.uniform and table.shape[1] == 1:
            table = np.repeat(table, self.habitat.size, axis=1)
        table = np.require(table, float, "C")
        stride = table.shape[1] if len(table) > 1 else 0
        self._held[name] = [table]
        self.symbols[self.plan.symbols.index(name)] = table.ctypes.data, stride

    def restrict(self, first: int, last: int) -> None:
        """Allow the states from which the surveys up to level `last` could have come at any rates.

        That spares a sweep most of its work.
        """
        needs, estimated = self.habitat.community.ties.needs, {x.key for x in self.model.ranges}
        span, allowed = slice(first, last + 1), self.allowed
        allowed[span] = True
        allowed[span, :, 1:] &= ~self.lost[span, :, np.newaxis]
        for s, there in enumerate(self.bits.T.astype(bool)):
            allowed[span] &= ~there | self.bits[:, list(needs[s])].all(axis=1)
            allowed[span] &= there | (self.seen[span, :, s, np.newaxis] == 0)
            observer = self.series.observers.get(s)
            if observer and observer.fraction == 1 and observer.keys[0] not in estimated:
                allowed[span] &= ~there | (self.missed[span, :, s, np.newaxis] == 0)
        self._refuse_none_allowed(span)
        each = np.eye(len(self.bits), dtype=bool)
        for k in range(first, last):
            allowed[k + 1] &= allowed[k] @ (each | each[self.changed[k]])
        self._refuse_none_allowed(span)
        for k in reversed(range(first, last)):
            allowed[k] &= allowed[k + 1] | allowed[k + 1][:, self.changed[k]]

    def _refuse_none_allowed(self, span: slice) -> None:
        if len(cells := np.argwhere(~self.allowed[span].any(axis=2))):
            level, patch = cells[0] + (span.start, 0)
            names = [x.species for x in self.series.observers.values() if x.fraction == 1]
            raise InputError(
                f"the model cannot produce {self.name(level, patch)}, given the other surveys of "
                "that patch: visits between two steps disagree, or a species is there without "
                "one that it needs. Check them, or allow for missed detections by estimating "
                f"observe.{(names or self.habitat.species)[0]}.fraction."
            )

    def name(self, level: int, patch: int) -> str:
        """The patch's first survey from that level on: a presence, if there is one then."""
        series = self.series
        own = np.flatnonzero((series.patches == patch) & (self.levels >= level))
        if not len(own):
            time, name = np.append(0, self.times)[level], self.habitat.landscape.ids[patch]
            return f"the surveys that need a colony in patch {name} at time {time:g}"
        own = own[self.levels[own] == self.levels[own[0]]]
        return name_count(self.model.table, series.rows[own[series.counts[own].argmax()]])

    # What depends on the keys.

    def forget(self) -> None:
        """So that a task's work does not depend on the one that came before it."""
        self._taken, self._start, self.seconds = {}, None, 0.0

    def take(self, point: Point) -> None:
        """Take up these values for the steps."""
        own = {key: point[key] for key in self.keys if key in self.step_keys}
        if own == self._taken and own:
            return
        if any(own[x.key] != self._taken.get(x.key) for x in self._rebuilt):
            changes = {x.key: x.plain(own[x.key]) for x in self._rebuilt}
            habitat = Habitat(self.habitat.scenario.set(changes), self.habitat.varied)
            self._bind(habitat)
            self.seconds += REBUILDING + LINK_BUILT * sum(x.count for x in habitat.links)
        for key, table in self._own.items():
            table[:] = own[key]
        for each in self.kernel_links.values():
            each.take(own)
        moved = any(own[key] != self._taken.get(key) for key in own if is_of_a_kernel(key))
        for each in self.kernel_links.values() if moved else ():
            self.seconds += CALL + 2 * WORK * float((each.end - each.start[:-1]).sum())
        self._taken = own
        self._run("prepare", 0, 0)

    def start_law(self, point: Point) -> Floats:
        """The chance of each state, by patch."""
        own = {key: point[key] for key in self.start_keys}
        if self._start is None or own != self._start[0]:
            self._start = own, self._start_law(self.values | own)
        return self._start[1]

    def _start_law(self, values: Values) -> Floats:
        ties, size = self.habitat.community.ties, self.habitat.size
        law = np.ones((size, len(self.bits)))
        if not any(ties.needs) and not any(ties.replaces):
            chances = self._starts.on_arrays((), self._starts.constants(values))
            for there, chance in zip(self.bits.T, chances, strict=True):
                chance = np.reshape(chance, (-1, 1))
                law *= np.where(there, chance, 1 - chance)
            self.seconds += CALL + 10 * WORK * law.size
            return law
        stretches = self.habitat.colony_start(values)
        for group, state in product(stretches.groups, range(len(self.bits))):
            held, lengths = stretches.pieces(group)
            law[:, state] *= (lengths * (held == self.bits[state, group]).all(axis=2)).sum(axis=1)
        self.seconds += 10 * CALL + 200 * WORK * law.size
        return law

    def of_start(self, point: Point) -> Floats:
        """The chance of each patch's state at level 0."""
        return np.asarray(self.start_law(point)[np.arange(self.habitat.size), self.states[0]])

    def detection(self, point: Point) -> dict[int, float]:
        return {s: point.get(x.keys[0], x.fraction) for s, x in self.series.observers.items()}

    def tallies(self) -> dict[str, tuple[int, int]]:
        """By key of detection, the visits to a colony that found it, and those that missed it."""
        series = self.series
        there = self.states[self.levels, series.patches] >> series.columns & 1 > 0
        self.seconds += CALL + 10 * WORK * len(series)
        found = {}
        for s, observer in series.observers.items():
            counts = series.counts[there & (series.columns == s)]
            found[observer.keys[0]] = int(counts.sum()), len(counts) - int(counts.sum())
        return found

    # The kernels.

    def weigh(self, first: int = 0, last: int | None = None) -> Floats:
        """The log-likelihood of each step, or 0 outside these levels. It fills in `chances`."""
        for name, factors in self.years.factors().items():
            self._give(name, factors)
        self.logs[:] = 0.0
        self._run("weigh", first, last)
        if self._world["check"][0] >= 0:
            raise self._bad_rate()
        return self.logs.copy()

    def sweep(
        self, point: Point, rng: np.random.Generator, first: int = 0, last: int | None = None
    ) -> float:
        """Draw the hidden states anew. If the patches are apart, it gives the log-likelihood."""
        span, found = slice(first, None if last is None else last + 1), 0.0
        self.fits[span] = self.allowed[span]
        for s, chance in self.detection(point).items():
            if chance < 1:
                missed = self.missed[span, :, s]
                misses = np.maximum((1 - chance) ** np.arange(missed.max() + 1), 1e-20)[missed]
                self.fits[span, :, self.bits[:, s] == 1] *= misses[..., np.newaxis]
                found += math.log(max(chance, FLOOR)) * self.seen[span, :, s].sum()
        if first == 0:
            self.fits[0] *= np.maximum(self.start_law(point), FLOOR)
        self.weigh(first, last)
        self._world["stream"] = rng.integers(1, 2**63, 4, np.uint64)
        self._run("sweep", first, last)
        self.seconds += CALL + 5 * WORK * self.fits[span].size
        return found + float(self._world["log_likelihood"][0])

    def _run(self, kernel: str, first: int, last: int | None) -> None:
        world = self._world[0]
        world["first"], world["last"] = first, len(self.which) if last is None else last
        world["work"] = 0
        getattr(self.kernels, kernel).run(self._world.ctypes.data)
        self.seconds += CALL + WORK * int(world["work"])

    def _bad_rate(self) -> BadRateError:
        check, step, patch, value = self._world[["check", "step", "patch", "value"]][0].tolist()
        pulse = self.habitat.table.pulses[self.which[step]]
        fault = Fault("The chance", pulse.name, patch, value, OF_CHANCES)
        if pulse.is_step and check < len(pulse.checks):
            own = pulse.checks[check]
            fault = Fault(own.what, own.name, patch, value, own.remedy)
        at = ", ".join(f"{key} = {value:.4g}" for key, value in self._taken.items())
        where = f"estimate: the model fails at {at}. " if at else ""
        return BadRateError(
            f"{where}{fault.what} of {fault.event} is {value:g} in patch "
            f"'{self.habitat.landscape.ids[patch]}' at time {self.times[step]:g}. {fault.remedy}"
        )

    # What it holds.

    @property
    def changes(self) -> NDArray[np.bool_]:
        """By step and patch."""
        return np.asarray(self.states[1:] != self.states[:-1])

    def sums_of(self, which: int, n: int) -> csr_array:
        """A pulse's nth sum as a matrix, with a row for each patch that sends."""
        start, end, target, weight, factor = self._held[self.which.tolist().index(which), n]
        degree = np.diff(start)
        is_used = np.arange(len(target)) < np.repeat(end, degree)
        data = np.where(is_used, weight, 0.0) * np.repeat(factor, degree)
        matrix = csr_array((data, target, start), (len(degree),) * 2, copy=True)
        matrix.eliminate_zeros()
        return matrix

    def impossible(self, point: Point) -> NDArray[np.intp]:
        """The levels and patches whose state cannot follow, going by the last `weigh`."""
        came = np.where(self.changes, self.chances, 1 - self.chances)
        return np.argwhere(np.vstack([self.of_start(point), came]) <= FLOOR)

    def fill(self) -> None:
        """As many colonies as the surveys allow, so that each has every source that it can."""
        order = np.argsort(-self.bits.sum(axis=1), kind="stable")
        self.states[0] = order[self.allowed[0][:, order].argmax(axis=1)]
        patches = np.arange(self.habitat.size)
        for k, now in enumerate(self.states[:-1]):
            then, allowed = self.changed[k][now], self.allowed[k + 1]
            gains = self.bits[then].sum(axis=1) > self.bits[now].sum(axis=1)
            goes = allowed[patches, then] & (gains | ~allowed[patches, now])
            self.states[k + 1] = np.where(goes, then, now)

    def ending(self, point: Point, rng: np.random.Generator) -> Floats:
        """What a forecast would go on from, as numbers for a row of results."""
        time = float(self.series.times[-1])
        anomalies = [self.years.anomaly(point, n, time, rng.normal()) for n in self._lasting]
        return np.append(anomalies, self.packed(slice(-1, None)))

    def as_start(self, endings: Floats) -> Start:
        """From rows that begin with an `ending` each."""
        anomalies = {n: endings[:, [place]] for place, n in enumerate(self._lasting)}
        counts = np.array([self.unpacked(row, 1)[0] for row in endings[:, len(anomalies) :]])
        return Start(counts, anomalies, time=float(self.series.times[-1]))

    def packed(self, levels: slice) -> Floats:
        """The states as whole numbers, which a row of results can hold."""
        octets = np.packbits(self.bits.astype(np.uint8)[self.states[levels]])
        return np.append(octets, np.zeros(-len(octets) % 2, np.uint8)).view("<u2").astype(float)

    def unpacked(self, numbers: Floats, levels: int) -> NDArray[np.uint8]:
        """By level, patch and species."""
        shape = levels, self.habitat.size, self.plan.species
        octets = np.rint(numbers).astype("<u2").view(np.uint8)
        return np.unpackbits(octets, count=math.prod(shape)).reshape(shape)
