"""The clockwork of the Mesa model.

Time is continuous, and there is no update order. Each patch has an exponential clock at its total
rate, in one queue. The earliest patch has one of its agents act, and every patch that this changed
draws a new time (the next reaction method of Gibson and Bruck 2000).

This is the readable twin of the compiled engine. The two share the table of events but not the
algorithm, and the tests compare them.
"""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Callable
from heapq import heapify, heappop, heappush
from operator import le

import numpy as np
from numpy.typing import NDArray

from refugia.abm.agents.actions import ACTIONS
from refugia.abm.agents.patch import Patch
from refugia.abm.agents.pulses import Deeds
from refugia.abm.agents.rates import NOT_OWN, Rates, Row
from refugia.abm.agents.world import World
from refugia.abm.environment import Indices, season_factor
from refugia.abm.events.event import LARGEST_RATE
from refugia.abm.events.faults import Fault
from refugia.abm.formulas.program import Program
from refugia.abm.habitat import Habitat
from refugia.abm.pulsing import Amounts, state_for
from refugia.abm.runs import EVERY, TURNOVER, VICTIM_STREAM, Runs, Stop
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, option

MAX_AGENTS = 2_000_000
MAX_CELLS = 250_000
MAX_GROUPS = 10_000_000  # each patch has a list for every step of every stage


class Engine(Runs):
    """A batch of one run, whose animals are the agents of `model`."""

    ENGINE = "mesa"
    PULSES_ARE_CHEAP = False
    SLICE = 5_000
    POPULATION_LIMIT = 200_000
    EVENT_LIMIT = 20_000_000

    model: World

    @classmethod
    def check(cls, habitat: Habitat) -> None:
        for amount, what, limit in (
            (habitat.expected_start.sum(), "agents", MAX_AGENTS),
            (habitat.size, "patches", MAX_CELLS),
            (habitat.size * len(habitat.community.compartments), "patches × stages", MAX_GROUPS),
        ):
            if amount > limit:
                raise InputError(
                    f"{amount:,.0f} {what} is over the Mesa engine's limit of {limit:,}. Use "
                    f"{option('engine', 'compiled')}."
                )

    def compartments(
        self, runs: Indices | slice = EVERY, patches: Indices | slice = EVERY
    ) -> Floats:
        every = self.model.patches
        chosen = every[patches] if isinstance(patches, slice) else [every[i] for i in patches]
        counts = np.array([patch.counts for patch in chosen])
        return counts.reshape(1, len(chosen), len(self.habitat.community.compartments))[runs]

    def _turnover(self) -> NDArray[np.void]:
        self._note_turnover()
        return self._turnover_records[None]

    def _populate(self, counts: Floats) -> None:
        habitat = self.habitat
        self._queue: list[tuple[float, int]] = []  # times and patches, some of them stale
        self._due = [math.inf] * habitat.size  # by patch, the time of its next event
        self._running: list[list[float]] = [[]] * habitat.size  # and its events' rates, summed
        self._present = counts[0] @ self._by_species > 0
        self._counted = np.zeros(counts.shape[1:] if self._peak_stages else 0)  # as last seen
        self._in_all = np.zeros(counts.shape[2])  # their sums over the patches
        self._turnover_records = np.zeros(
            self._present.shape if self.tracks_turnover else 0, TURNOVER
        )
        self._refresh(self._everyone)
        self._set_counts(self._everyone, np.arange(habitat.size), counts)
        for lifespan, (ends,) in zip(
            habitat.table.lifespans, self._first_ends(counts), strict=True
        ):
            for patch, end in zip(self.model.patches, ends.tolist(), strict=True):
                for colony in patch.groups[lifespan.species]:
                    colony.end_at(end)

    def _set_counts(self, runs: Indices, patches: Indices, counts: Floats) -> None:
        if not len(runs):
            return
        model, food = self.model, self.habitat.community.food
        for index, wanted in zip(patches.tolist(), counts[0].astype(int).tolist(), strict=True):
            patch = model.patches[index]
            for k, group in enumerate(patch.groups[:-1]):
                while len(group) > wanted[k]:
                    patch.anyone([k]).remove()
                for _ in range(wanted[k] - len(group)):
                    model.create(patch, k)
            if food is not None:
                patch.food = wanted[food]
        self._note_turnover()
        self._note_totals()

    def _refresh(self, runs: Indices) -> None:
        if not len(runs):
            return
        model, habitat = self.model, self.habitat
        values = {**self.values(), "ceiling": float(self.record["ceiling"][0])}
        model.rates = Rates(self._timeline.habitat, model.census.own_rates, values)
        model.grid.follow(habitat)
        model.census.changed.update(dict.fromkeys(model.patches))

    def _inherit(self, parents: Indices) -> None:
        """The one run is its own parent."""

    def _pulse(self, runs: Indices, which: int) -> dict[int, Fault]:
        if not len(runs):
            return {}
        model, record = self.model, self.record[0]
        if model.census.own_rates is not model.rates.own:
            self._refresh(runs)
        pulse, counts, values = (
            self.habitat.table.pulses[which],
            self.compartments()[0].T,
            model.rates.in_one_run,
        )
        state = state_for(self.habitat, pulse, values, counts)
        amounts = Amounts.of(pulse, model.rates.everywhere(pulse.program, state), counts)
        if amounts.fault:
            return {0: amounts.fault}
        deeds = Deeds(
            model, pulse, self.stream(0, VICTIM_STREAM), record["event_limit"] - record["events"]
        )
        if pulse.is_step:
            (settling,) = model.rates.everywhere(Program([pulse.settling]), state)
            rows = model.rates.laws.steps[which]
            deeds.choose_step(rows, np.broadcast_to(settling, self.habitat.size), state)
        else:
            deeds.choose(amounts)
        record["events"] += deeds.tries + len(deeds.to_do)
        record["pulsed"][which] += deeds.patches
        is_unfinished = deeds.tries > deeds.most_tries
        if not is_unfinished and len(self._within_limit(runs, np.array([deeds.gain]))):
            deeds.carry_out()
        self._note_turnover()
        self._note_totals()
        return {}

    # Events.

    def _fire(self, runs: Indices, tries: int) -> None:
        record = self.record[0]
        if len(self._queue) > 4 * len(self._due) + 1000:
            self._queue = [(time, k) for k, time in enumerate(self._due) if time < math.inf]
            heapify(self._queue)
        try:
            record["stop"] = self._run(record, tries)
        finally:
            record["time"], record["blocked"] = self.model.time, self.model.blocked_colonists
            self._note_totals()

    def _run(self, record: np.void, tries: int) -> Stop:
        """Every event passes through this loop, so what it needs is kept close at hand."""
        model, census = self.model, self.model.census
        if census.own_rates is not model.rates.own:
            self._refresh(self._everyone)
        rates, laws = model.rates, model.rates.laws
        work_out, constants = laws.running.on_floats, rates.constants(laws.running)
        rows, own = laws.rows, laws.own
        patches, changed, totals, endings = (
            model.patches,
            census.changed,
            census.totals,
            model.endings,
        )
        queue, due, running_of = self._queue, self._due, self._running
        random, log = model.random.random, math.log
        now, until, events = model.time, float(record["until"]), int(record["events"])
        most_events, most_animals = int(record["event_limit"]), int(record["population_limit"])
        floors, lowest = record["floors"].tolist(), record["lowest"].tolist()
        alarms = [*map(max, floors, (least - 1 for least in lowest))]
        watchful = self.tracks_turnover or laws.capped or model.with_room
        rate_bounds: list[float] = []
        note_peaks = self._peak_follower(record) if len(record["peaks"]) else None
        try:
            for _ in range(tries):
                # 1. Look over what the last event did.
                if note_peaks:
                    note_peaks()
                if (watchful and self._look_over_changes()) or census.own_rates is not rates.own:
                    return Stop.PAUSED  # to start again with new rates
                if any(map(le, totals, alarms)):
                    lowest = [*map(min, lowest, totals)]
                    alarms = [*map(max, floors, (least - 1 for least in lowest))]
                    if any(map(le, totals, floors)):
                        return Stop.REVIEW
                if sum(totals) > most_animals or events >= most_events:
                    return Stop.REVIEW

                # 2. Each patch that it changed draws the time of its next event.
                while changed:
                    patch = changed.popitem()[0]
                    here = patch.coordinate
                    if own:
                        rate_bounds = [patch.rate_bounds.get(key, NOT_OWN) for key in own]
                    running_of[here] = running = work_out(
                        patch.counts, constants[here], rate_bounds
                    )
                    total = running[-1]
                    if not total < LARGEST_RATE:
                        return Stop.BAD_RATE
                    if total > 0.0:
                        due[here] = time = now - log(1.0 - random()) / total
                        heappush(queue, (time, here))
                    else:
                        due[here] = math.inf

                # 3. Go to the earliest, unless a colony's scheduled end comes first.
                time = queue[0][0] if queue else math.inf
                if endings and endings[0][0] <= min(time, until):
                    time, _, colony = heappop(endings)
                    if colony.cell is not None and colony.ends_at == time:
                        model.time = now = time
                        events += 1
                        colony.die()
                    continue
                if time > until or not queue:
                    model.time = until
                    return Stop.REACHED
                here = heappop(queue)[1]
                if due[here] != time:
                    continue
                model.time = now = time
                patch = patches[here]
                changed[patch] = None

                # 4. Choose one of its events by rate, and an agent to carry it out.
                running = running_of[here]
                point = random() * running[-1]
                which = bisect(running, point)
                row = rows[which]
                if row.seasons and self._out_of_season(row):
                    continue
                actor = patch.anyone(row.actors) if row.actors else None
                if row.rate_of_one:
                    own_rates = actor.own_rates if actor else {}
                    theirs = [own_rates.get(name, NOT_OWN) for _, name in row.own]
                    rate = rates.at(patch, row.rate_of_one, theirs)[0]
                    if not rate >= 0:
                        return Stop.BAD_RATE
                    if point - (running[which - 1] if which else 0.0) >= rate:
                        patch.doubt_bounds()
                        continue
                events += ACTIONS[row.kind](model, row, patch, actor)
            return Stop.PAUSED
        finally:
            record["events"], record["lowest"] = events, np.minimum(record["lowest"], lowest)

    def _out_of_season(self, row: Row) -> bool:
        """Events are proposed at their seasons' peaks."""
        now, chance = self.model.time, 1.0
        for s in row.seasons:
            chance *= season_factor(s.amplitude, s.period, s.peak, now) / (1 + s.amplitude)
        return bool(self.model.random.random() >= chance)

    # Keeping the record.

    def _look_over_changes(self) -> bool:
        """Note any turnover and room, and say whether the ceiling has had to rise."""
        self._note_turnover()
        rates, changed = self.model.rates, self.model.census.changed
        for species, with_room in self.model.with_room.items():
            for patch in changed:
                note = with_room.add if rates.settling(patch, species) > 0 else with_room.discard
                note(patch.coordinate)
        if not rates.laws.capped or not changed:
            return False
        densest = max(max(rates.at(patch, rates.laws.capped)) for patch in changed)
        if densest <= rates.values["ceiling"]:
            return False
        self.record["ceiling"] = 2 * densest
        self._refresh(self._everyone)
        return True

    def _peak_follower(self, record: np.void) -> Callable[[], None]:
        """What keeps the measures' peaks up to date, if it is called after every event."""
        census, work_out = self.model.census, self.habitat.table.measures.peaks.on_floats
        peaks, constants = record["peaks"], record["peak_constants"].tolist()
        readout, has_stages = self.habitat.community.readout, bool(self._peak_stages)

        def note_peaks() -> None:
            for patch in census.changed if has_stages else ():
                self._in_all += patch.counts - self._counted[patch.coordinate]
                self._counted[patch.coordinate] = patch.counts
            totals = (readout @ self._in_all).tolist() if has_stages else census.totals
            for place, value in enumerate(work_out(totals, constants)):
                if value > peaks[place] or math.isnan(value):
                    peaks[place] = value

        return note_peaks

    def _note_totals(self) -> None:
        self.record["totals"] = self.model.census.totals
        self.record["lowest"] = np.minimum(self.record["lowest"], self.totals)

    def _note_turnover(self) -> None:
        now, lives = self.model.time, self.habitat.community.lives.values()
        patch: Patch
        for patch in self.model.census.changed if self.tracks_turnover else ():
            for species, life in enumerate(lives):
                place = patch.coordinate, species
                present = any(patch.counts[life[0].compartments.start : life[-1].compartments.stop])
                if present != self._present[place]:
                    self._present[place], record = present, self._turnover_records[place]
                    record["gains" if present else "losses"] += 1
                    record["time"] += -now if present else now
