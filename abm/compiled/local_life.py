"""How one patch lives through a leap. It takes as many steps as it needs, and in each:

1. Call an event *exact* if it changes a count that is scarce, or next to a jump in a rate. Those
   happen one at a time.
2. End the step at the next exact event, or before the others can change a rate by more than the
   tolerance (Cao, Gillespie and Petzold 2006). How much they would is found from the rates' slopes.
   Steps shorten as a count nears a jump, so that none crosses it.
3. Draw how often the others happen, in two halves. The second makes up for the first's rates being
   those of the start (Anderson and Koyama 2012), which gets variances right as well as means.
4. Carry out the exact event, if its time has come.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from refugia.abm.compiled.batch import Batch, total
from refugia.abm.compiled.blueprint import SEASON_KEYS, Formulas
from refugia.abm.compiled.choice import Choice
from refugia.abm.compiled.draws import exponential, only, poisson, uniform
from refugia.abm.compiled.machine.memory import Variable
from refugia.abm.compiled.machine.values import FLOAT, WORD, Operand, Value
from refugia.abm.compiled.peaks import Climbs
from refugia.abm.compiled.stepper import Stepper, assign, values

# A count is scarce while the tolerance's share of it is under 2 animals, or within 10 events of 0.
FEWEST_ANIMALS, FEWEST_EVENTS = 2.0, 10.0
STEEPEST = (
    10.0  # a rate's change, over that of a count, that shortens steps; at a kink it is endless
)
RELAXATION = 2.0  # the longest step, in tolerances of the time in which a disturbance fades
SAFETY = 4.0  # a count's room before a jump, over its drift or its standard deviation in a step


class Channel(NamedTuple):
    """An event with a fixed outcome. A kill is two: with its last young, and without."""

    rate: Value
    change: Mapping[int, Operand]


class LocalLife(Stepper):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.counts = [self.lanes.variable() for _ in range(self.plan.compartments)]
        self.is_alone = self.plan.levels == 0  # the landscape is one patch
        # For each species' total in this leap: when it last fell, by how much it has fallen in all,
        # and the sum of the squares of its changes.
        self.last_loss, self.losses, self.squares = (
            [self.lanes.variable() for _ in self.plan.species] for _ in range(3)
        )
        self.climbs = Climbs(self.peaks, self.lanes)
        self.wait = self.lanes.variable()  # for the next exact event, in units of its mean

    def visit(self, busy: Value, patch: Value) -> None:
        for lane in self.code.each(busy):
            self.fetch(lane, patch, self.counts, self.constants)

    def here(self, counts: Sequence[Value] = ()) -> Formulas[Value]:
        return self.batch.work_out(counts or values(self.counts), values(self.constants))

    def nth(self, place: Value, options: Sequence[Operand]) -> Value:
        """One of these, by a number that is known only as the kernel runs."""
        chosen = self.code.alike(*options)[0]
        for k, option in enumerate(options[1:], start=1):
            chosen = self.code.where(place == k, option, chosen)
        return chosen

    def seasons_allow(self) -> Value:
        """The time in which a season can change a rate by about twice the tolerance."""
        found, longest = self.here(), self.code.constant(math.inf, FLOAT)
        for period in found.seasons[SEASON_KEYS.index("period") :: len(SEASON_KEYS)]:
            longest = self.code.min(longest, found.leaps[0] * period / math.pi)
        return longest

    def live(self, busy: Value, patch: Value, start: Value, end: Value, steps: Variable) -> Value:
        """Gives the time reached. A patch that is alone takes one step, and the others all."""
        code, time = self.code, self.code.variable(start)
        self.visit(busy, patch)
        for lane in code.each(busy):
            self.wait[lane] = self.lanes.run(lane).patches[patch].bound
        self._wait_longer(busy & (self.wait.value == 0.0))
        with code.loop():
            before = values(self.counts)
            found = self.here()
            going = busy & (time.value < end) & self.batch.summed(found)[1]
            code.leave_if(~going.any())
            after, time.value = self._step(going, found, time.value, end)
            after = [code.where(going, new, old) for new, old in zip(after, before, strict=True)]
            assign(self.counts, after)
            changes = [new - old for new, old in zip(after, before, strict=True)]
            for species, added in enumerate(self.plan.by_species(changes)):
                self.add_to_total(species, total(added), time.value)
            self.peaks.add(changes, going)
            self.watch_turnover(going, patch, before, after, time.value)
            steps.value -= 1
            if self.is_alone:
                code.leave_if(going.any())
        if not self.is_alone:
            self.failed.value |= (busy & (time.value < end)).bits()
        for lane in code.each(busy):
            self.store(lane, patch, self.counts)
            self.lanes.run(lane).patches[patch].bound = self.wait[lane]
        return time.value

    def add_to_total(self, species: int, added: Value, time: Value) -> None:
        """Patches take turns, so a total means nothing until the leap ends."""
        last = self.last_loss[species]
        self.totals[species].value += added
        last.value = self.code.where(added < 0.0, self.code.max(last.value, time), last.value)

    def tally(self, species: int, events: Operand, added: Operand) -> None:
        """Note so many events, each of which adds this to a species' total."""
        self.losses[species].value += events * self.code.max(0.0 * self.now.value, -added)
        self.squares[species].value += events * added * added

    def net_changes(self, change: Mapping[int, Operand]) -> Iterator[tuple[int, Operand]]:
        """The species that a change touches, and what it adds to the total of each."""
        by_species = self.plan.by_species([change.get(k) for k in range(len(self.counts))])
        for species, parts in enumerate(by_species):
            if added := [part for part in parts if part is not None]:
                yield species, total(added)

    def _step(
        self, going: Value, found: Formulas[Value], time: Value, end: Value
    ) -> tuple[list[Value], Value]:
        """The counts and the time after one step."""
        code, counts, tolerance = self.code, values(self.counts), found.leaps[0]
        first = self.channels(found, time)
        rooms = self._rooms(going, found, time)
        exact = [self._is_exact(channel, rooms, tolerance) for channel in first]
        leaps = [going & ~each for each in exact]
        exact_rate = total([0.0 * time, *self._rates(first, exact)])
        due = code.where(exact_rate > 0.0, code.max(self.wait.value, 0.0) / exact_rate, math.inf)
        longest = code.min(
            self._longest_step(found, first, leaps, rooms, time), self.seasons_allow()
        )
        length = code.where(going, code.min(code.min(due, longest), end - time), 0.0)

        middle = self._leap(
            counts, first, [rate * (0.5 * length) for rate in self._rates(first, leaps)]
        )
        halfway = self.here(middle)
        sound = self.batch.summed(halfway)[1]  # if not, the patch stays there, to be reported
        second = self.channels(halfway, time + 0.5 * length)
        pairs = zip(self._rates(first, leaps), self._rates(second, leaps), strict=True)
        means = [code.where(sound, (b - 0.5 * a) * length, 0.0) for a, b in pairs]
        after = self._leap(middle, second, means)

        # What the rates at the start misjudged of the wait is carried over to the next.
        rates = self._rates(second, [going & sound & each for each in exact])
        exact_rate = total([0.0 * time, *rates])
        self.wait.value -= exact_rate * length
        fires = ((due <= length) | (self.wait.value <= 0.0)) & (exact_rate > 0.0)
        point = code.variable(math.inf, width=code.width)
        with only(code, self.stream, fires):
            point.value = code.where(fires, uniform(self.stream) * exact_rate, math.inf)
        self._wait_longer(fires)
        self.events.value += fires.to(WORD)
        choice = Choice(code, rates, point.value)
        change = {
            k: choice.of([x.change.get(k, 0.0) for x in second], 0.0) for k in range(len(after))
        }
        for species, added in self.net_changes(change):
            self.tally(species, 1.0, added)
        self.climbs.tally(1.0, change)
        after = [code.max(count + change[k], 0.0) for k, count in enumerate(after)]
        return after, code.where(going & (length >= end - time), end, time + length)

    def channels(self, found: Formulas[Value], time: Value) -> list[Channel]:
        channels = []
        rows = zip(
            self.plan.rows, found.rates, found.young, self.in_season(found, time), strict=True
        )
        for row, peak, young, season in rows:
            rate, change = peak * season, {k: 1.0 * added for k, added in row.change}
            if row.young is not None:
                young = self.code.where(peak > 0.0, young, 0.0)
                whole, eaten = self.code.floor(young), change.get(row.young, 0.0)
                for born, chance in ((whole, 1.0 - (young - whole)), (whole + 1.0, young - whole)):
                    channels.append(Channel(rate * chance, {**change, row.young: born + eaten}))
            elif row.mover is None:
                channels.append(Channel(rate, change))
        return channels

    def _is_exact(self, channel: Channel, rooms: Sequence[Value], tolerance: Value) -> Value:
        """Step 1."""
        exact = tolerance < 0.0
        for k, added in channel.change.items():
            count, size = self.counts[k].value, self.code.abs(added)
            scarce = (count * tolerance < FEWEST_ANIMALS) | (count < FEWEST_EVENTS * size)
            exact |= (scarce | (rooms[k] < SAFETY * size)) & (added != 0.0)
        return exact

    def _rooms(self, going: Value, found: Formulas[Value], time: Value) -> list[Value]:
        """How far each count can move either way with no jump in a rate. Far is infinite."""
        code, counts, tolerance = self.code, values(self.counts), found.leaps[0]
        far = [code.constant(math.inf, FLOAT, code.width)] * len(counts)
        if not any(row.may_be_steep for row in self.plan.rows if row.mover is None):
            return far
        rooms = code.slots(far)
        for k in code.count(0, len(counts)):
            count = self.nth(k, counts)
            widest = SAFETY * tolerance * count
            # The widest is tried first, as it mostly serves. If not, they go up from the narrowest.
            trial = code.variable(
                code.where(going & (count * tolerance >= FEWEST_ANIMALS), widest, 0.0)
            )
            with code.loop():
                trying, is_first = trial.value > 0.0, trial.value == widest
                code.leave_if(~trying.any())
                is_smooth = self._is_smooth(found, k, trial.value, time)
                rooms[k] = code.where(trying & is_first & ~is_smooth, 0.0, rooms[k])
                rooms[k] = code.where(trying & ~is_first & is_smooth, trial.value, rooms[k])
                wider = code.where(is_first, SAFETY, 4.0 * trial.value)
                goes_on = trying & (is_first ^ is_smooth) & (wider < widest)
                trial.value = code.where(goes_on, wider, 0.0)
        return [rooms[k] for k in range(len(counts))]

    def _is_smooth(self, found: Formulas[Value], k: Value, reach: Value, time: Value) -> Value:
        """Whether, so far either way along one count, no switch flips and no flow bends sharply."""
        code, tolerance = self.code, found.leaps[0]
        drifts, variances = self._flows(found, time)
        rough = code.variable(0)
        for side in code.count(0, 2):
            shift = code.where(side == 0, reach, -reach)
            halfway, beyond = (self.here(self.shifted(k, x)) for x in (0.5 * shift, shift))
            margins = zip(found.margins, beyond.margins, self.plan.switches, strict=True)
            for old, new, compartments in margins:  # each count may use up its share of a margin
                moved = abs(new - old) * len(compartments)
                rough.value |= ((moved > 0.0) & (moved >= abs(old))).bits()
            flows = (
                [*drifts, *variances],
                *(chain(*self._flows(x, time)) for x in (halfway, beyond)),
            )
            for first, middle, last, scale in zip(*flows, variances * 2, strict=True):
                rough.value |= (abs(first - 2.0 * middle + last) > tolerance * scale).bits()
        return ~rough.value.as_lanes(code.width)

    def _flows(self, found: Formulas[Value], time: Value) -> tuple[list[Value], list[Value]]:
        """Each count's drift, and its variance in unit time."""
        channels = self.channels(found, time)
        rates = [self.code.max(0.0 * time, channel.rate) for channel in channels]
        return self._sums(channels, rates), self._sums(channels, rates, 2)

    def shifted(self, compartment: Value, added: Value) -> list[Value]:
        """The counts, with one of them changed."""
        counts = enumerate(values(self.counts))
        return [count + self.code.where(compartment == k, added, 0.0) for k, count in counts]

    def _rates(self, channels: Sequence[Channel], chosen: Sequence[Value]) -> list[Value]:
        pairs = zip(channels, chosen, strict=True)
        return [self.code.where(is_in & (x.rate > 0.0), x.rate, 0.0) for x, is_in in pairs]

    def _sums(
        self, channels: Sequence[Channel], amounts: Sequence[Value], power: int = 1
    ) -> list[Value]:
        """For each compartment, the sum of amount × change, or × its square."""
        terms = [[self.code.constant(0.0, FLOAT, self.code.width)] for _ in self.counts]
        for channel, amount in zip(channels, amounts, strict=True):
            for k, added in channel.change.items():
                terms[k].append(amount * (added if power == 1 else added * added))
        return [*map(total, terms)]

    def _longest_step(
        self,
        found: Formulas[Value],
        channels: Sequence[Channel],
        leaps: Sequence[Value],
        rooms: Sequence[Value],
        time: Value,
    ) -> Value:
        """Step 2. Each count in turn is nudged the way it is heading, to see the rates move."""
        code, counts, tolerance = self.code, values(self.counts), found.leaps[0]
        rates = self._rates(channels, leaps)
        drifts, variances = self._sums(channels, rates), self._sums(channels, rates, 2)
        longest = code.variable(math.inf, width=code.width)
        for k in code.count(0, len(counts)):
            count, drift, variance = (self.nth(k, each) for each in (counts, drifts, variances))
            with code.when((variance > 0.0).any()):
                nudge = code.where(drift < 0.0, -tolerance, tolerance) * count
                nudged = self.here(self.shifted(k, nudge))
                steepness = code.constant(1.0, FLOAT)
                for old, new in zip(found.rates, nudged.rates, strict=True):
                    steepness = code.max(steepness, abs(new - old) / (tolerance * old))
                allowed = tolerance * count / code.min(steepness, STEEPEST)
                allowed = code.min(allowed, self.nth(k, rooms) / SAFETY)
                moved = self._sums(channels, self._rates(self.channels(nudged, time), leaps))
                shifts = zip(moved, drifts, counts, strict=True)
                fading = (
                    total([abs(new - old) / code.max(x, 1.0) for new, old, x in shifts]) / tolerance
                )
                limit = code.min(allowed / abs(drift), allowed * allowed / variance)
                limit = code.min(limit, RELAXATION * tolerance / fading)
                longest.value = code.where(
                    variance > 0.0, code.min(longest.value, limit), longest.value
                )
        return longest.value

    def _leap(
        self, counts: Sequence[Value], channels: Sequence[Channel], means: Sequence[Value]
    ) -> list[Value]:
        """Step 3, one half."""
        code, drawn = self.code, self.code.slots(means)
        for k in code.count(0, len(means)):  # one loop in the machine code, however many
            drawn[k] = poisson(code, self.stream, drawn[k])
        firings = [drawn[k] for k in range(len(means))]
        self.events.value += total([0.0 * counts[0], *firings]).to(WORD)
        for channel, events in zip(channels, firings, strict=True):
            for species, added in self.net_changes(channel.change):
                self.tally(species, events, added)
            self.climbs.tally(events, channel.change)
        changes = self._sums(channels, firings)
        return [code.max(count + added, 0.0) for count, added in zip(counts, changes, strict=True)]

    def _wait_longer(self, chosen: Value) -> None:
        with only(self.code, self.stream, chosen):
            self.wait.value += self.code.where(chosen, exponential(self.code, self.stream), 0.0)
