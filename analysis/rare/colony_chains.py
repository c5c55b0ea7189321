"""A small scenario of colonies as a Markov chain, from the engines' own table of events."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln, xlogy

from refugia.abm.formulas.program import evaluate
from refugia.abm.formulas.tree import Expr
from refugia.abm.habitat import Habitat
from refugia.analysis.meanfield.patch_states import PatchStates
from refugia.analysis.rare.chains import Chain, Move, States, links_from, values_in
from refugia.landscapes.inputs.arrays import Floats


def colony_chain(habitat: Habitat) -> Chain:
    mixed = all(links.everyone is not None for links in habitat.links)
    even = habitat.uniform and not np.ptp(habitat.expected_start, axis=0).any()
    return MixedColonies(habitat) if mixed and even else Colonies(habitat)


class _OfColonies(Chain):
    def __init__(self, habitat: Habitat) -> None:
        super().__init__(habitat)
        self.local = PatchStates(habitat, range(len(habitat.species)))
        self.held = self.local.held.astype(np.int64)

    def _has_exact_totals(self, states: States) -> Floats:
        """Whether a state has the totals that every start has."""
        law = self.habitat.colony_start()
        fixed = [
            s for group, exact in zip(law.groups, law.exact, strict=True) if exact for s in group
        ]
        wanted = np.round(law.chances.sum(axis=0))
        return np.asarray((self.totals(states) == wanted)[:, fixed].all(axis=1), float)

    def _in_patch(self, formula: Expr, patch: int, local: States | int, totals: States) -> Floats:
        """By state of the chain, where the patch is in these `local` states."""
        counts = [*self.local.held[local].T, *totals.T.astype(float)]
        (found,) = evaluate([formula], values_in(self.habitat, patch), counts)
        return np.broadcast_to(found, len(totals))

    def _settling(self, species: int, patch: int, local: States | int, totals: States) -> Floats:
        chance = self._in_patch(self.habitat.table.settling[species].chance, patch, local, totals)
        return np.where(chance <= 1, chance, np.nan)


class Colonies(_OfColonies):
    """Columns are the patches, and hold their states."""

    def __init__(self, habitat: Habitat) -> None:
        super().__init__(habitat)
        self.groups = [(1, len(self.local) - 1)] * habitat.size

    def totals(self, states: States) -> States:
        return np.asarray(self.held[states].sum(axis=1))

    def start(self, states: States) -> Floats:
        chances = self.local.start()[states, np.arange(self.habitat.size)]
        return np.asarray(chances.prod(axis=1) * self._has_exact_totals(states))

    def moves(self, states: States) -> Iterator[Move]:
        totals, table = self.totals(states), self.habitat.table
        for event in table.events:
            after, species = self.local.after(event.sets), event.founds
            settling = [np.ones(len(states))] * self.habitat.size
            if species is not None:
                settling = [self._settling(species, k, x, totals) for k, x in enumerate(states.T)]
            for patch, own in enumerate(states.T):
                rate, links = self._in_patch(event.rate, patch, own, totals), [(patch, 1.0, 1.0)]
                if event.kind == "colonist" and species is not None:
                    links = links_from(self.habitat, species, patch)
                    if species in table.seekers:
                        room = sum(share * (settling[target] > 0) for target, share, _ in links)
                        rate = rate / np.where(room, room, np.inf)
                for target, share, alive in links:
                    there = states[:, target]
                    yield rate * share * alive * settling[target], {target: after[there] - there}


class MixedColonies(_OfColonies):
    """The complete graph of like patches. Columns count the patches in each occupied state."""

    def __init__(self, habitat: Habitat) -> None:
        super().__init__(habitat)
        self.groups = [(len(self.local) - 1, habitat.size)]

    def totals(self, states: States) -> States:
        return np.asarray(states @ self.held[1:])

    def _by_state(self, states: States) -> States:
        return np.vstack([self.habitat.size - states.sum(axis=1), states.T])

    def start(self, states: States) -> Floats:
        patches = self._by_state(states)
        logs = (xlogy(patches, self.local.start()[:, :1]) - gammaln(patches + 1)).sum(axis=0)
        logs = np.where(self._has_exact_totals(states), logs, -np.inf)
        return np.asarray(np.exp(logs - logs.max()))

    def moves(self, states: States) -> Iterator[Move]:
        patches, totals = self._by_state(states), self.totals(states)
        every = range(len(self.local))
        for event in self.habitat.table.events:
            rates = np.array([self._in_patch(event.rate, 0, state, totals) for state in every])
            hazards = rates = np.where(patches > 0, rates, 0.0)
            if (species := event.founds) is not None:
                settling = np.array([self._settling(species, 0, state, totals) for state in every])
                if event.kind == "colonist":
                    is_choice = settling > 0 if species in self.habitat.table.seekers else True
                    choices = (patches * is_choice).sum(axis=0) - is_choice  # not its own patch
                    to_each = rates / np.maximum(choices, 1)
                    hazards = (patches * to_each).sum(axis=0) - to_each
                hazards = hazards * np.where(patches > 0, settling, 0.0)
            for state, after in enumerate(self.local.after(event.sets).tolist()):
                if after != state:
                    change = {k - 1: amount for k, amount in ((state, -1), (after, 1)) if k}
                    yield patches[state] * hazards[state], dict(change)
