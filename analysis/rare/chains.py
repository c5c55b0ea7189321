"""A small scenario as a Markov chain, state by state, from the engines' own table of events."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from refugia.abm.events.event import Event
from refugia.abm.events.faults import find_fault
from refugia.abm.formulas.program import Program, Values, evaluate
from refugia.abm.habitat import Habitat
from refugia.analysis.rare import starts
from refugia.landscapes.inputs.arrays import Floats

States = NDArray[np.int64]  # by state and column
Change = dict[int, States | int]  # what is added to some columns
Move = tuple[Floats, Change]  # with its rate in each state

CEILING = 2.0**40  # above any density in a chain; a power of 2, so that it cancels exactly


class Chain:
    """States are rows of counts. Each of `groups` is (columns, the most that they hold in all)."""

    groups: list[tuple[int, int]]
    open_ended: Sequence[int] = ()  # the groups whose cap only truncates the chain

    def __init__(self, habitat: Habitat) -> None:
        self.habitat = habitat

    def count(self) -> float:
        """How many states there are."""
        logs = (
            gammaln(n + most + 1) - gammaln(n + 1) - gammaln(most + 1) for n, most in self.groups
        )
        return math.exp(min(sum(logs), 700.0))

    def states(self) -> States:
        """All of them, in lexical order."""
        states = np.empty((1, 0), np.int64)
        for columns, most in self.groups:
            first = states.shape[1]
            for _ in range(columns):
                choices = most + 1 - states[:, first:].sum(axis=1)
                values = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - choices, choices)
                states = np.column_stack([np.repeat(states, choices, axis=0), values])
        return states

    def totals(self, states: States) -> States:
        """By state and species."""
        raise NotImplementedError

    def start(self, states: States) -> Floats:
        """In proportion to each state's chance at time 0."""
        raise NotImplementedError

    def moves(self, states: States) -> Iterator[Move]:
        raise NotImplementedError

    def fault(self, state: States) -> str:
        """Why a rate is of no use in this state."""
        return "a rate, or the chance of a move, is negative or too large to hold."


def links_from(habitat: Habitat, species: int, patch: int) -> list[tuple[int, float, float]]:
    """(neighbour, share of the patch's dispersers, chance of arriving alive) for each link."""
    links = habitat.links[species].written_out()
    own = range(links.start[patch], links.start[patch + 1])
    alive = np.ones(len(links.target)) if links.survival is None else links.survival
    return [(int(links.target[k]), float(links.share[k]), float(alive[k])) for k in own]


def values_in(habitat: Habitat, patch: int) -> Values:
    values = habitat.values | {"ceiling": CEILING}
    return {name: x[patch] if isinstance(x, np.ndarray) else x for name, x in values.items()}


class Individuals(Chain):
    """Columns are the compartments, patch by patch. A species' are one group."""

    def __init__(self, habitat: Habitat) -> None:
        super().__init__(habitat)
        community, self.means = habitat.community, habitat.mean_start().T
        self.poisson = {x.compartments[0] for x in community.stages if x.table.start == "poisson"}
        most = [starts.most_drawn(means, k in self.poisson) for k, means in enumerate(self.means)]
        self.by_species = community.readout[: len(habitat.species)].astype(np.int64)
        self.groups = [(int(own.sum()) * habitat.size, int(own @ most)) for own in self.by_species]
        if community.food is not None:
            self.groups += [(1, int(full)) for full in self.means[community.food]]
        self.open_ended = range(len(self.groups))

    def _counts(self, states: States) -> States:
        """By state, compartment and patch."""
        return states.reshape(len(states), -1, self.habitat.size)

    def totals(self, states: States) -> States:
        return np.asarray(self._counts(states).sum(axis=2) @ self.by_species.T)

    def start(self, states: States) -> Floats:
        counts, found = self._counts(states), np.ones(len(states))
        for k, means in enumerate(self.means):
            found[found > 0] *= starts.chances(counts[found > 0, k], means, k in self.poisson)
        return found

    def moves(self, states: States) -> Iterator[Move]:
        size, counts = self.habitat.size, self._counts(states).T.astype(float, order="C")
        for patch, here in enumerate(counts):
            for event in self.habitat.table.events:
                rate = (
                    evaluate([event.rate], values_in(self.habitat, patch), [*here])[0] + 0 * here[0]
                )
                change: Change = {k * size + patch: added for k, added in event.change.items()}
                if event.move:
                    yield from self._dispersal(event, counts, patch, rate)
                elif event.young:
                    mean = evaluate([event.young.mean], values_in(self.habitat, patch), [*here])[0]
                    sound = np.isfinite(mean) & (mean >= 0)
                    rate = np.where(sound | (rate == 0), rate, math.nan)
                    coin, whole = np.modf(np.where(sound, np.minimum(mean, 2**31), 0))
                    young = event.young.compartment * size + patch
                    born = whole.astype(np.int64) + change.get(young, 0)
                    yield rate * (1 - coin), change | {young: born}
                    yield rate * coin, change | {young: born + 1}
                else:
                    yield rate, change

    def _dispersal(self, event: Event, counts: Floats, patch: int, rate: Floats) -> Iterator[Move]:
        assert event.move
        first, choice = event.actors[0] * self.habitat.size, Program([event.move.willingness])
        constants = choice.constants(values_in(self.habitat, patch))
        for target, share, alive in links_from(self.habitat, event.move.species, patch):
            seen = evaluate(event.move.sees, values_in(self.habitat, target), [*counts[target]])
            (willing,) = choice.on_arrays([*counts[patch]], constants, seen)
            going = np.where(rate == 0, 0, rate * share * np.minimum(willing, 1.0))
            yield going * alive, {first + patch: -1, first + target: 1}
            yield going * (1 - alive), {first + patch: -1}

    def fault(self, state: States) -> str:
        habitat, counts = self.habitat, self._counts(state[np.newaxis])[0].T.astype(float)
        fault = find_fault(habitat.table, habitat.values, counts, habitat.links)
        if fault is None:
            return super().fault(state)
        return (
            f"{fault.what.lower()} of '{fault.event}' is {fault.value:.6g} with "
            f"{fault.counts(habitat.scenario, counts)}. {fault.remedy}"
        )
