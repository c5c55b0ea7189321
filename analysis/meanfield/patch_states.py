"""The states that one patch of colonies can be in, and the rates in each, from the table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from refugia.abm.environment import Indices
from refugia.abm.events.event import Event
from refugia.abm.formulas.intervals import Interval, bounds
from refugia.abm.formulas.tree import ZERO, Expr, leaves
from refugia.abm.habitat import Habitat
from refugia.analysis.meanfield.long_stages import counts_read
from refugia.analysis.meanfield.rates import Rates
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, refused

MOST_STATES = 1024

State = tuple[int, ...]  # by species, 1 or 0


def entwined(habitat: Habitat) -> list[list[int]]:
    """Groups of species that affect each other within a patch. The groups are independent there."""
    import networkx as nx

    table, size = habitat.table, len(habitat.species)
    graph = nx.empty_graph(size)

    def join(species: int, formula: Expr, sets: Iterable[int]) -> None:
        read = (k for k in leaves([formula], "count") if isinstance(k, int) and k < size)
        graph.add_edges_from((species, other) for other in (*read, *sets))

    for event in table.events:
        join(event.owner, event.rate, event.sets)
    for species, landing in enumerate(table.settling):
        join(species, landing.chance, landing.sets)
    for pulse in table.pulses:
        for formula in (*pulse.formulas, *(around.formula for around in pulse.arounds.values())):
            join(next(iter(pulse.change)), formula, pulse.actors)
    for species in range(size):
        join(species, ZERO, habitat.community.ties.ending(species))
    return sorted(sorted(group) for group in nx.connected_components(graph))


class PatchStates:
    """Those that can come about among some species, whatever the numbers. State 0 is empty."""

    def __init__(self, habitat: Habitat, species: Sequence[int]) -> None:
        self.habitat, self.species = habitat, list(species)
        found = {(0,) * len(habitat.species), *self._at_start()}
        newest = set(found)
        while newest:
            newest = self._following(sorted(newest)) - found
            found |= newest
            if len(found) > MOST_STATES:
                raise _too_many(habitat, species)
        self.states = sorted(found, key=lambda state: state[::-1])
        self.held = np.array(self.states, float)  # by state and species
        self._places = {state: place for place, state in enumerate(self.states)}

    def __len__(self) -> int:
        return len(self.states)

    def after(self, sets: Mapping[int, int]) -> Indices:
        """By state, the one that these counts make of it; or itself, where they are never set."""
        changed = (self._places.get(_with(state, sets)) for state in self.states)
        return np.array([own if new is None else new for own, new in enumerate(changed)])

    def has_room(self, species: int) -> Floats:
        """By state, whether the species may ever settle there."""
        return self._may_settle(species, self.states)

    def start(self) -> Floats:
        """By state and patch, its chance at time 0."""
        chances = np.ones((len(self), self.habitat.size))
        law = self.habitat.colony_start()
        for group in law.groups:
            if group[0] in self.species:
                held, lengths = law.pieces(group)
                for row, state in zip(chances, self.held[:, group], strict=True):
                    row *= (lengths * (held == state).all(axis=-1)).sum(axis=-1)
        return chances

    def _at_start(self) -> Iterable[State]:
        law, choices = self.habitat.colony_start(), []
        for group in law.groups:
            if group[0] in self.species:
                held, lengths = law.pieces(group)
                patterns = np.unique(held[lengths > 0], axis=0).astype(int).tolist()
                choices.append([dict(zip(group, each, strict=True)) for each in patterns])
        if np.prod([float(len(each)) for each in choices]) > MOST_STATES:
            raise _too_many(self.habitat, self.species)
        empty = (0,) * len(self.habitat.species)
        for parts in product(*choices):
            yield _with(empty, {s: held for part in parts for s, held in part.items()})

    def _following(self, states: list[State]) -> set[State]:
        ties, found = self.habitat.community.ties, set[State]()
        for species in self.species:
            ending, founding = ties.ending(species), ties.founding(species)
            for state, has_room in zip(states, self._may_settle(species, states), strict=True):
                found.add(_with(state, ending))
                if has_room:
                    found.add(_with(state, founding))
        return found

    def _may_settle(self, species: int, states: list[State]) -> Floats:
        # Only the numbers that are written in formulas are taken as known.
        written = {
            name: Interval.point(x) for name, x in self.habitat.values.items() if "#" in name
        }
        counts = [Interval.point(column) for column in np.array(states, float).T]
        (chance,) = bounds([self.habitat.table.settling[species].chance], written, counts)
        return np.broadcast_to(chance.high > 0, len(states))


def _with(state: State, sets: Mapping[int, int]) -> State:
    return tuple(sets.get(species, held) for species, held in enumerate(state))


def _too_many(habitat: Habitat, species: Sequence[int]) -> InputError:
    names = ", ".join(habitat.species[s] for s in species[:5])
    return refused(
        "colonies",
        f"{len(species)} species ({names}, ...) affect each other in a patch, which can "
        f"then be in over {MOST_STATES:,} states. That is too many for equations: use runs alone.",
    )


class RatesByState(NamedTuple):
    events: Floats  # by event, state and patch
    settling: dict[int, Floats]  # by species: the chance, by state and patch


class StateRates:
    """Works out these events in each state of a patch, in the first `size` patches."""

    def __init__(self, states: PatchStates, events: Sequence[Event], size: int) -> None:
        habitat = states.habitat
        self._species, self._shape = states.species, (-1, len(states), size)
        formulas = [event.rate for event in events]
        formulas += [habitat.table.settling[species].chance for species in states.species]
        self._rates = Rates(formulas, habitat, np.tile(np.arange(size), len(states)))
        held = np.repeat(states.held.T, size, axis=1)
        self._counts = np.vstack([held, held])  # the totals take the place of the second half
        self._open = max(int((~habitat.lost).sum()), 1)
        self.reads_totals = any(k >= len(held) for read in counts_read(formulas) for k in read)
        self._vary = self.reads_totals or bool(habitat.scenario.season)
        self._known: dict[bool, RatesByState] = {}  # by whether they are means over time

    def at(self, time: float | None, totals: Floats) -> RatesByState:
        if self._vary or (time is None) not in self._known:
            self._known[time is None] = self._work_out(time, totals)
        return self._known[time is None]

    def _work_out(self, time: float | None, totals: Floats) -> RatesByState:
        self._counts[len(totals) :] = np.clip(totals, 0, self._open)[:, np.newaxis]
        found = self._rates.at(time, self._counts).reshape(self._shape)
        events, settling = np.split(found, [len(found) - len(self._species)])
        return RatesByState(events, dict(zip(self._species, settling, strict=True)))
