"""The mean field of model `individuals`: each compartment's density, from the table of events."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from refugia.abm.environment import Indices
from refugia.abm.events.event import Event
from refugia.abm.events.faults import Fault
from refugia.abm.formulas import tree
from refugia.abm.formulas.tree import Expr
from refugia.abm.habitat import Habitat
from refugia.abm.pulsing import Amounts, with_surroundings
from refugia.analysis.meanfield.field import Flow, MeanField, PulseFault
from refugia.analysis.meanfield.positive import Mask
from refugia.analysis.meanfield.rates import ASIDE, Rates, Slopes, at_far_end
from refugia.analysis.meanfield.transport import Transport, Ways
from refugia.landscapes.inputs.arrays import Floats

DENSE_UP_TO = 100  # compartments; an event changes only a few of them


class _Movers(NamedTuple):
    """The compartments whose animals take the same links, and their rates on each link."""

    compartments: Indices
    ways: Ways
    rates: Rates


class IndividualField(MeanField):
    """The variables are the compartments. If lumped, `derivative` takes states side by side."""

    def __init__(self, habitat: Habitat, lumped: bool = False) -> None:
        super().__init__(habitat, lumped)
        self.variables = tuple(habitat.community.compartments)
        self.readout = habitat.community.readout
        self._local = [event for event in habitat.table.events if not event.move]
        self._kills = [event for event in self._local if event.young]
        # Patches that are alike get back what they send.
        self._moves = [event for event in habitat.table.events if event.move and not lumped]
        # Those that do not look at the far end need no rate for each link.
        self._blind = [event for event in self._moves if event.move and not event.move.sees]

        self._rows = [*self._local, *self._kills, *self._blind]
        formulas = [event.rate for event in self._local] + [*map(_births, self._kills)]
        self._rates = Rates([*formulas, *map(_going, self._blind)], habitat, np.arange(self.size))
        self._first_move = len(formulas)
        self._changes = np.zeros((len(self.variables), len(self._rows)))  # within the patch
        for row, event in enumerate(self._local):
            self._changes[[*event.change], row] = [*event.change.values()]
        for row, event in enumerate(self._kills, len(self._local)):
            assert event.young
            self._changes[event.young.compartment, row] = 1

    @cached_property
    def initial(self) -> Floats:  # type: ignore[override]
        return np.asarray(self.habitat.mean_start()[: self.size].T / self.area)

    def derivative(self, time: float | None, y: Floats) -> Floats:
        counts = self._counts(y)
        rates = self._rates.at(time, counts)
        change = self._net_change @ rates
        for rows, steps, transport in self._spreading:
            change[steps] += transport.spread(rates[rows]) - rates[rows] * transport.connected
        for compartments, ways, by_link in self._choosing:
            going = by_link.at(time, _at_both_ends(counts, ways)) * ways.share
            first = self.size * compartments[:, np.newaxis]
            for end, moved in ((ways.target, going * ways.survival), (ways.source, -going)):
                change += np.bincount((first + end).ravel(), moved.ravel(), y.size).reshape(y.shape)
        return np.asarray(change / self.area)

    def flows(self, time: float | None, y: Floats) -> Iterator[Flow]:
        counts = self._counts(y)
        rates, means = self._rates.at(time, counts) * self.copies, self._young.at(time, counts)
        broods = iter(means)
        for event, rate, change in zip(self._local, rates, self._changes.T, strict=False):
            if not event.young:
                yield Flow(event.name, rate, change.tolist())
                continue
            coin, whole = np.modf(np.where(rate > 0, next(broods), 0.0))
            for chance, born in ((1 - coin, whole), (coin, whole + 1)):
                amounts = change.tolist()
                amounts[event.young.compartment] += born
                yield Flow(event.name, rate * chance, amounts)

    def jumps(self, time: float | None, y: Floats) -> tuple[Floats, sparse.csr_array]:
        local_rates, local_changes = super().jumps(time, y)
        rates, changes = [local_rates], [local_changes]
        for compartments, ways, by_link in self._by_link(self._moves):
            going = by_link.at(time, _at_both_ends(self._counts(y), ways)) * ways.share
            each = np.arange(len(ways.source))
            for k, rate in zip(compartments, going, strict=True):
                leave, arrive = (
                    sparse.csr_array(
                        (np.ones(len(each)), (k * self.size + end, each)), (y.size, len(each))
                    )
                    for end in (ways.source, ways.target)
                )
                rates += [rate * ways.survival, rate * (1 - ways.survival)]
                changes += [arrive - leave, -leave]
        return np.concatenate(rates), sparse.hstack(changes, format="csr")

    def pulsed(self, time: float | None, y: Floats, which: int) -> Floats:
        pulse, counts = self.habitat.table.pulses[which], self._counts(y)
        own, arounds = self._pulse_rates[which]

        def around(place: int, state: Floats) -> Floats:
            return self.around(pulse, place, arounds[place].at(time, state)[0])

        state = with_surroundings(pulse, counts, counts.sum(axis=1) * self.copies, around)
        amounts = Amounts.of(pulse, [*own.at(time, state)], counts)
        if amounts.fault:
            raise PulseFault(amounts.fault)
        chosen, after = amounts.chance * counts[pulse.actors], counts.copy()
        for k, these in zip(pulse.actors, chosen, strict=True):
            if pulse.removes:
                after[k] = counts[k] * (1 - amounts.chance)
            elif pulse.move is not None:
                transport = self.transport[pulse.move]
                after[k] += transport.spread(these) - these * transport.connected
        times = chosen.sum(axis=0) if pulse.actors else amounts.chance
        for k, amount in (*amounts.change.items(), *amounts.young.items()):
            after[k] += times * amount
        return np.asarray(np.maximum(after, 0.0) / self.area)

    @cached_property
    def _pulse_rates(self) -> list[tuple[Rates, dict[int, Rates]]]:
        """For each pulse: its formulas, and those that it sums around a patch."""
        here = partial(Rates, habitat=self.habitat, patches=np.arange(self.size))
        return [
            (here(pulse.formulas), {k: here([x.formula]) for k, x in pulse.arounds.items()})
            for pulse in self.habitat.table.pulses
        ]

    def fault(self, time: float | None, y: Floats, within: float = ASIDE) -> Fault | None:
        if not self._suspects:
            return None

        def wrong(counts: Floats) -> tuple[Floats, Mask]:
            rates = self._rates.at(time, counts)[self._suspects]
            return rates, ~((rates >= 0) & (rates < np.inf))

        counts = self._counts(y)
        rates, bad = wrong(counts)
        # A rate that settles at 0, as births do in "1 - prey / 100", strays to both sides of it.
        for k, side in np.ndindex(len(counts) * bool(bad.any()), 2):
            moved = counts.copy()
            moved[k] *= 1 + (-within, within)[side]
            bad = np.logical_and(bad, wrong(moved)[1])
        if bad.any():
            which, patch = np.argwhere(bad)[0].tolist()
            row, value = self._suspects[which], rates[which, patch]
            event = self._rows[row]
            if len(self._local) <= row < self._first_move:
                mean = self._young.at(time, counts)[self._kills.index(event), patch]
                return Fault("The conversion", event.name, patch, mean)
            return Fault("The rate", event.name, patch, value)
        return None

    def slopes(
        self, time: float | None, y: Floats, side: ArrayLike = 0
    ) -> tuple[Floats, Indices, Indices]:
        """Exact, but for functions given in Python. Fresh food is differentiated from below."""
        counts, sides = self._counts(y), np.full(y.shape, side, float)
        if (food := self.habitat.community.food) is not None:
            sides[food, y[food] >= self.initial[food] * (1 - ASIDE)] = -1
        size, patches = self.size, np.arange(self.size)
        found: list[tuple[Floats, Indices, Indices, Mask]] = []

        def add(values: Floats, effects: Indices, causes: Indices, is_wide: Mask) -> None:
            wide = np.repeat(is_wide, values.shape[1])
            found.append((values.ravel(), effects.ravel(), causes.ravel(), wide))

        def move(movers: Indices, ways: Ways, slopes: Slopes, ends: Indices) -> None:
            first, going = size * movers[:, np.newaxis], slopes.values * ways.share
            causes = slopes.causes[:, np.newaxis] % len(y) * size + ends
            add(going * ways.survival, first + ways.target, causes, slopes.is_wide)
            add(-going, first + ways.source, causes, slopes.is_wide)

        local = self._rates.slopes(time, counts, sides)
        effects, which, amounts = self._effects_of(local.rows)
        add(
            amounts[:, np.newaxis] * local.values[which],
            effects[:, np.newaxis] * size + patches,
            local.causes[which, np.newaxis] * size + patches,
            local.is_wide[which],
        )
        for rows, steps, transport in self._spreading:
            own, ways = (local.rows >= rows.start) & (local.rows < rows.stop), transport.ways
            on_links = local.values[own][:, ways.source]
            slopes = Slopes(local.rows[own], local.causes[own], local.is_wide[own], on_links)
            move(slopes.rows - rows.start + steps.start, ways, slopes, ways.source)
        for compartments, ways, by_link in self._choosing:
            slopes = by_link.slopes(time, _at_both_ends(counts, ways), _at_both_ends(sides, ways))
            ends = np.where(slopes.causes[:, np.newaxis] < len(y), ways.source, ways.target)
            move(compartments[slopes.rows], ways, slopes, ends)
        values, effects, causes, is_wide = map(np.concatenate, zip(*found, strict=True))
        values = values * self.area[causes % size] / self.area[effects % size]
        if not is_wide.any():
            return values, effects, causes
        wide, narrow = (
            sparse.csr_array((values[part], (effects[part], causes[part])), (y.size, y.size))
            for part in (is_wide, ~is_wide)
        )
        whole = (narrow + wide @ self._to_every_step).tocoo()
        return whole.data, whole.row.astype(np.intp), whole.col.astype(np.intp)

    def _effects_of(self, rows: Indices) -> tuple[Indices, Indices, Floats]:
        """What these rows add within a patch: to which compartment, by which of them, how much."""
        if isinstance(changes := self._net_change[:, rows], np.ndarray):
            effects, which = changes.nonzero()
            return effects, which, changes[effects, which]
        entries = changes.tocoo()
        return entries.row.astype(np.intp), entries.col, entries.data

    @cached_property
    def _to_every_step(self) -> sparse.csr_array:
        """From the first step of each stage, in each patch."""
        steps = sparse.lil_array((len(self.variables),) * 2)
        for stage in self.habitat.community.stages:
            steps[stage.compartments[0], stage.compartments] = 1
        return sparse.kron(steps, sparse.eye_array(self.size), format="csr")

    def _counts(self, y: Floats) -> Floats:
        """A solver may stray just below 0, where the laws have no meaning."""
        return np.asarray(np.maximum(y, 0.0) * self.area)

    @cached_property
    def _net_change(self) -> Floats | sparse.csr_array:
        is_large = len(self._changes) > DENSE_UP_TO
        return sparse.csr_array(self._changes) if is_large else self._changes

    @cached_property
    def _suspects(self) -> list[int]:
        return [row for row, event in enumerate(self._rows) if event.is_users]

    @cached_property
    def _young(self) -> Rates:
        means = [event.young.mean for event in self._kills if event.young]
        return Rates(means, self.habitat, np.arange(self.size))

    @cached_property
    def _spreading(self) -> list[tuple[slice, slice, Transport]]:
        """For each stage that moves blindly: its rows of the rates, its steps, and its links."""
        found, row = [], self._first_move
        for _, same in groupby(self._blind, lambda event: event.name):
            first, *others = same
            assert first.move
            step, steps = first.actors[0], 1 + len(others)
            links = self.transport[first.move.species]
            found.append((slice(row, row + steps), slice(step, step + steps), links))
            row += steps
        return found

    @cached_property
    def _choosing(self) -> list[_Movers]:
        return self._by_link([event for event in self._moves if event not in self._blind])

    def _by_link(self, moves: list[Event]) -> list[_Movers]:
        groups: dict[Transport, dict[int, Expr]] = {}
        for move, same in groupby(moves, lambda event: event.move):
            assert move
            seen = at_far_end(move.sees, len(self.variables))
            inputs = {tree.given(place): formula for place, formula in enumerate(seen)}
            going = {event.actors[0]: _going(event) for event in same}
            group = groups.setdefault(self.transport[move.species], {})
            group.update(zip(going, tree.substitute([*going.values()], inputs), strict=True))
        return [
            _Movers(np.array([*group]), ways, Rates([*group.values()], self.habitat, *ways[:2]))
            for transport, group in groups.items()
            for ways in [transport.ways]
        ]


def _births(kill: Event) -> Expr:
    assert kill.young
    births = kill.rate * kill.young.mean
    return tree.where(kill.rate > 0, births, 0) if kill.is_users else births


def _going(event: Event) -> Expr:
    assert event.move
    return event.rate * event.move.willingness


def _at_both_ends(values: Floats, ways: Ways) -> Floats:
    return np.concatenate([values.take(ways.source, axis=1), values.take(ways.target, axis=1)])
