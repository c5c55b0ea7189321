"""The pair approximation of colonies, from the engines' own table of events.

It follows the joint state of the two ends of every link. A patch's other neighbours are taken to be
independent, given its own state. That is exact on two patches.
"""

from __future__ import annotations

from functools import reduce
from operator import add

import numpy as np
from scipy import sparse

from refugia.abm.habitat import Habitat
from refugia.abm.pulsing import Amounts
from refugia.analysis.meanfield.field import MeanField, PulseFault, patches_are_alike
from refugia.analysis.meanfield.patch_states import PatchStates, StateRates
from refugia.analysis.meanfield.positive import Mask
from refugia.analysis.meanfield.rates import Rates
from refugia.landscapes.graph.landscape import Links
from refugia.landscapes.inputs.arrays import Floats

MOST_LINKS = 20_000  # in each direction, that are followed one by one
MOST_STATES = 16  # of a patch
TINY = 1e-12
STEP = 0.5  # of the integral in `_seeking`


def why_not(habitat: Habitat) -> str | None:
    """The reason that there is no pair approximation for this colony model, if there is one."""
    if lifespans := habitat.table.lifespans:
        return (
            f"it needs an exponential {habitat.community.stages[lifespans[0].species].key}.period"
        )
    if len(habitat.species) > 10 or len(_states(habitat)) > MOST_STATES:
        return f"a patch can be in over {MOST_STATES} states"
    if any(pulse.arounds for pulse in habitat.table.pulses):
        return "it does not follow steps or pulses in which a patch reads its neighbours"
    if habitat.scenario.loss:
        return "it does not follow lost patches or links"
    if not any(links.count for links in habitat.links):
        return "no patches are linked"
    if max(links.count for links in habitat.links) > MOST_LINKS and not _links_are_alike(habitat):
        return f"it would not fit, as there are over {MOST_LINKS // 2:,} unlike links"
    return None


def _states(habitat: Habitat) -> PatchStates:
    return habitat.derived(PatchStates, tuple(range(len(habitat.species))))


def _matrix(links: Links, values: Floats) -> sparse.csr_array:
    return sparse.csr_array((values, links.target, links.start), (links.size, links.size))


def _links_are_alike(habitat: Habitat) -> bool:
    links, *others = dict.fromkeys(habitat.links)
    if others or links.survival is not None or links.everyone is not None:
        return False
    if np.ptp(links.degree) or np.ptp(links.weight) or not patches_are_alike(habitat):
        return False
    linked = _matrix(links, links.weight)
    return not (linked != linked.T).nnz


class PairField(MeanField):
    """`y[a * states + b, link]` is the chance of state a at the link's near end and b at its far.

    Each link is there in both directions. If all are alike, one stands for all.
    """

    def __init__(self, habitat: Habitat) -> None:
        super().__init__(habitat, _links_are_alike(habitat))
        self.local = _states(habitat)
        self.states, self.features = len(self.local), self.local.held.T
        self.rates = StateRates(self.local, habitat.table.events, self.size)
        self._after = [self.local.after(event.sets).tolist() for event in habitat.table.events]
        if self.lumped:
            self.near = self.far = self.reverse = np.zeros(1, int)
            self.parallel = int(habitat.links[0].degree[0])  # links that this one stands for
            self.share = self.arrives = np.full((len(habitat.species), 1), 1 / self.parallel)
        else:
            self._list_links()
        each = np.arange(len(self.near))
        ends = (np.full(len(each), float(self.parallel)), (each, self.near))
        self._by_patch = sparse.csr_array(ends, (len(each), self.size))
        self._degree, self._listed = self._by_patch.sum(axis=0), np.bincount(self.near)
        chances = self.local.start()[:, : self.size]
        joint = chances[:, np.newaxis, self.near] * chances[:, self.far]
        self._decays = {species: self._decays_of(species) for species in habitat.table.seekers}
        self.initial = joint.reshape(self.states**2, -1)

    def _list_links(self) -> None:
        every = [links.written_out() for links in self.habitat.links]
        one_way = reduce(add, (_matrix(links, links.weight) for links in every))
        linked = one_way + one_way.T
        # An isolated patch is paired with itself, by a link that carries nothing.
        linked = (linked + sparse.diags_array(1.0 * (linked.sum(axis=1) == 0))).tocsr()
        self.near, self.far = linked.sorted_indices().nonzero()
        self.reverse, self.parallel = np.lexsort((self.near, self.far)), 1
        inward = self.far, self.near
        alive = [1.0 if links.survival is None else links.survival for links in every]
        self.share = np.array([_matrix(links, links.share)[inward] for links in every])
        self.arrives = np.array(
            [_matrix(k, k.share * a)[inward] for k, a in zip(every, alive, strict=True)]
        )

    @property
    def reach(self) -> None:
        return None

    def _joint(self, y: Floats) -> Floats:
        return y.reshape(self.states, self.states, -1)

    def _chances(self, y: Floats) -> Floats:
        """By state and patch."""
        return np.asarray(self._joint(y).sum(axis=1) @ self._by_patch / self._degree)

    def totals(self, y: Floats) -> Floats:
        return np.asarray(self.features @ self._chances(y) @ self.weight)

    def derivative(self, time: float | None, y: Floats) -> Floats:
        y = np.maximum(y, 0.0)
        joint = self._joint(y)
        given_near = joint / (joint.sum(axis=1, keepdims=True) + TINY)
        rates, settling = self.rates.at(time, self.totals(y))

        change = np.zeros_like(joint)
        for event, by_state, afters in zip(
            self.habitat.table.events, rates, self._after, strict=True
        ):
            hazard = by_state[:, np.newaxis, self.near]
            if (species := event.founds) is not None:
                if event.kind == "colonist":
                    from_far = by_state[:, self.far] * self.arrives[species]
                    if species in self._decays:
                        from_far *= self._seeking(species, given_near, settling[species] > 0)
                    expected = (given_near * from_far).sum(axis=1)
                    from_others = (expected @ self._by_patch)[:, self.near] - expected
                    hazard = from_others[:, np.newaxis] + from_far
                hazard = hazard * settling[species][:, np.newaxis, self.near]
            for state, after in enumerate(afters):
                flow = joint[state] * hazard[state]
                change[state] -= flow
                change[after] += flow
        return (change + self._seen_from_far(change)).reshape(y.shape)

    def _seen_from_far(self, joint: Floats) -> Floats:
        return joint.transpose(1, 0, 2)[:, :, self.reverse]

    def _seeking(self, species: int, given_near: Floats, has_room: Mask) -> Floats:
        """How much more a patch with room gets from a neighbour that sends only to such patches.

        By that neighbour's state, and link. It is the mean of 1 / S, where S is the share of that
        neighbour's links that lead to room. As 1 / S is the integral of exp(-S t) over t, that mean
        is an integral of a product over the links.
        """
        room = np.minimum((given_near * has_room[:, self.far]).sum(axis=1), 1 - TINY)
        first, total = np.cumsum(self._listed) - self._listed, np.zeros_like(room)
        for weight, decay in self._decays[species]:
            own = 1 - room * (1 - decay)
            whole = np.multiply.reduceat(own, first, axis=1) ** self.parallel
            total += weight * decay / own * np.repeat(whole, self._listed, axis=1)
        return np.asarray(total[:, self.reverse])

    def _decays_of(self, species: int) -> list[tuple[float, Floats]]:
        """For each time t of that integral: its weight, and exp(-share × t) by outward link.

        The rule is double exponential, and good to six digits.
        """
        share = self.share[species, self.reverse]
        x = np.arange(-3, np.log(20 / share[share > TINY].min(initial=1.0)) + STEP, STEP)
        times = np.exp(x - np.exp(-x))
        weights = STEP * times * (1 + np.exp(-x))
        return [(weight, np.exp(-share * t)) for weight, t in zip(weights, times, strict=True)]

    def pulsed(self, time: float | None, y: Floats, which: int) -> Floats:
        """Of a pulse that reads no neighbours, so that a link's ends fare independently."""
        pulse, joint = self.habitat.table.pulses[which], self._joint(y)
        (species,), counts = pulse.change, np.repeat(self.features, self.size, axis=1)
        places = np.tile(np.arange(self.size), self.states)
        state = np.vstack([counts, 0 * counts + self.totals(y)[:, np.newaxis]])
        amounts = Amounts.of(
            pulse, [*Rates(pulse.formulas, self.habitat, places).at(time, state)], counts
        )
        if amounts.fault:
            raise PulseFault(amounts.fault)
        change = (amounts.chance * amounts.change[species]).reshape(self.states, 1, -1)[
            ..., self.near
        ]
        ties = self.habitat.community.ties
        for _ in ("near end", "far end"):
            after = joint.copy()
            for sets, sign in ((ties.founding(species), 1), (ties.ending(species), -1)):
                moved = joint * np.maximum(sign * change, 0.0)
                after -= moved
                np.add.at(after, self.local.after(sets), moved)
            joint = self._seen_from_far(after)
        return joint.reshape(y.shape)
