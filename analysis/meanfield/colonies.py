"""The mean field of colonies: each patch's chance of each state, as if patches were independent.

Species that do not affect each other within a patch have separate variables. A gamma lifespan
splits a state by the stage that its colony has reached, and a fixed one makes a delay equation.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from refugia.abm.environment import Indices
from refugia.abm.events.colonies import Lifespan
from refugia.abm.events.event import Event
from refugia.abm.events.faults import Fault
from refugia.abm.formulas.program import evaluate
from refugia.abm.habitat import Habitat
from refugia.abm.pulsing import Amounts, with_surroundings
from refugia.analysis.meanfield.field import Delay, Flow, MeanField, PulseFault
from refugia.analysis.meanfield.gamma_stages import Stages, gamma_stages
from refugia.analysis.meanfield.patch_states import (
    MOST_STATES,
    PatchStates,
    RatesByState,
    StateRates,
    entwined,
)
from refugia.analysis.meanfield.rates import Rates
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import refused

# Colonists that seek room find it at full rate until less than this share of patches has any.
# Patch by patch, so sharp a corner would be too stiff to solve.
LAST_ROOM, LAST_ROOM_NEARBY = 1e-6, 1e-3

Phase = tuple[int, ...]  # by species: 0 if it is absent, or else its stage, counted from 1


class _Jumps(NamedTuple):
    """What one kind of event does to a patch: an entry for each way that it can change one."""

    source: Indices  # a phase
    target: Indices
    weight: Floats  # the part of the event's rate that takes this way


class Group:
    """Species that affect each other within a patch. Each phase but the empty one is a variable."""

    def __init__(self, states: PatchStates, stages: Mapping[int, Stages], first: int) -> None:
        self.states, self.species = states, states.species
        self.stages = {s: stages[s] for s in states.species if s in stages}
        counts = np.ones(len(states.habitat.species), int)
        counts[list(self.stages)] = [len(each.rate) for each in self.stages.values()]
        if (counts**states.held).prod(axis=1).sum() > MOST_STATES:
            raise refused(
                "period",
                f"the stages of these colonies' lives make over {MOST_STATES:,} states of "
                "a patch, which is too many for equations. Use lower, whole shapes.",
            )
        phases = [
            (place, phase)
            for place, state in enumerate(states.states)
            for phase in product(
                *(range(1, n + 1) if x else [0] for x, n in zip(state, counts, strict=True))
            )
        ]
        self.state_of = np.array([place for place, _ in phases])
        self.phases: list[Phase] = [phase for _, phase in phases]
        self._places = {phase: place for place, phase in enumerate(self.phases)}
        self._by_pulse: dict[int, tuple[_Jumps, _Jumps]] = {}
        self.variables = slice(first, first + len(phases) - 1)

    def chances(self, y: Floats) -> Floats:
        """By phase and patch."""
        own = y[self.variables]
        return np.vstack([1 - own.sum(axis=0), own])

    def in_steady_stages(self, chances: Floats) -> Floats:
        """The variables, from the chances by state, had colonies been founded at a steady rate."""
        shares = [
            math.prod(each.steady[phase[s] - 1] for s, each in self.stages.items() if phase[s])
            for phase in self.phases
        ]
        return np.asarray(chances[self.state_of] * np.array(shares)[:, np.newaxis])[1:]

    def names(self) -> Iterator[str]:
        names, held = self.states.habitat.species, self.states.held
        for phase in self.phases[1:]:
            present = [s for s, stage in enumerate(phase) if stage]
            parts = (
                f"{names[s]}, stage {phase[s]}" if s in self.stages else names[s] for s in present
            )
            is_part = len(present) == 1 and held[:, present[0]].sum() > 1
            yield " and ".join(parts) + (" only" if is_part else "")

    def founding(self, species: int) -> _Jumps:
        entry = self.stages[species].entry if species in self.stages else np.ones(1)
        sets, room = self.states.habitat.table.settling[species].sets, self.states.has_room(species)
        return self._jumps(
            (phase, {**sets, species: stage + 1}, entry[stage])
            for phase, state in zip(self.phases, self.state_of, strict=True)
            if room[state]
            for stage in np.flatnonzero(entry).tolist()
        )

    def ending(self, event: Event) -> _Jumps:
        """With stages, a colony passes through them all before it ends."""
        (species,) = event.actors
        living = [phase for phase in self.phases if phase[species]]
        if species not in self.stages:
            return self._jumps((phase, event.sets, 1.0) for phase in living)
        stages = self.stages[species]
        onward = [{species: k + 1} if k < len(stages.rate) else event.sets for k in stages.then]
        return self._jumps((x, onward[x[species] - 1], stages.rate[x[species] - 1]) for x in living)

    def by_pulse(self, species: int) -> tuple[_Jumps, _Jumps]:
        """The founding of a colony, and its end at any stage."""
        if species not in self._by_pulse:
            sets = self.states.habitat.community.ties.ending(species)
            ending = self._jumps((phase, sets, 1.0) for phase in self.phases if phase[species])
            self._by_pulse[species] = self.founding(species), ending
        return self._by_pulse[species]

    def _jumps(self, ways: Iterator[tuple[Phase, Mapping[int, int], float]]) -> _Jumps:
        source, target, weights = [], [], []
        for phase, sets, weight in ways:
            source.append(self._places[phase])
            target.append(self._places[tuple(sets.get(s, x) for s, x in enumerate(phase))])
            weights.append(weight)
        return _Jumps(np.array(source, np.intp), np.array(target, np.intp), np.array(weights))


class ColonyField(MeanField):
    """If `memoryless`, every lifespan is taken to be exponential, with the same mean."""

    def __init__(self, habitat: Habitat, lumped: bool = False, *, memoryless: bool = False) -> None:
        super().__init__(habitat, lumped)
        self.memoryless = memoryless
        lifespans = () if memoryless else habitat.table.lifespans
        fixed = [each for each in lifespans if math.isinf(each.shape)]
        stages = {x.species: gamma_stages(x.shape) for x in lifespans if x not in fixed}
        self.groups: list[Group] = []
        for species in entwined(habitat):
            first = self.groups[-1].variables.stop if self.groups else 0
            states = habitat.derived(PatchStates, tuple(species))
            self.groups.append(Group(states, stages, first))
        self.variables = tuple(name for group in self.groups for name in group.names())
        self.readout = np.vstack([g.states.held[g.state_of[1:]] for g in self.groups]).T
        self.initial = np.vstack(
            [g.in_steady_stages(self._pooled(g.states.start())) for g in self.groups]
        )
        self.last_room = LAST_ROOM if lumped else LAST_ROOM_NEARBY

        scheduled = [each.end for each in habitat.table.lifespans if each not in fixed]
        events = [*habitat.table.events, *scheduled]
        self._events = [[x for x in events if x.owner in g.species] for g in self.groups]
        self._jumps = [
            [g.ending(x) if x.founds is None else g.founding(x.founds) for x in own]
            for g, own in zip(self.groups, self._events, strict=True)
        ]
        if fixed:
            self.delay = self._delay(fixed)

    def patch_by_patch(self) -> Self:
        return type(self)(self.habitat, memoryless=self.memoryless) if self.lumped else self

    def _pooled(self, by_patch: Floats) -> Floats:
        return by_patch.mean(axis=-1, keepdims=True) if self.lumped else by_patch

    def sole_variable(self, species: int) -> int | None:
        """That of a species whose colonies never share a patch, and are never cut short."""
        (variables,) = np.nonzero(self.readout[species])
        if len(variables) != 1 or self.readout[:, variables[0]].sum() > 1:
            return None
        group = next(group for group in self.groups if species in group.species)
        state = int(np.argmax(group.states.held[:, species]))
        is_open = any(group.states.has_room(other)[state] for other in group.species)
        for pulse in self.habitat.scenario.pulses:
            is_open |= (
                pulse.key.startswith("pulse")
                and self.habitat.species[species] in pulse.table.change
            )
        return None if is_open else int(variables[0])

    def _delay(self, fixed: list[Lifespan]) -> Delay:
        variable = self.sole_variable(fixed[0].species)
        if variable is None or len(fixed) > 1:
            raise refused(
                f"{self.habitat.community.stages[fixed[-1].species].key}.period",
                "equations can follow one fixed period, of colonies that nothing else can join or "
                "end. A gamma shape such as 20 comes close to it.",
            )
        (rate,) = evaluate([fixed[0].end.each], self.habitat.values)
        never = 1e-100  # with no extinction, a colony outlasts any run
        return Delay(variable, 1 / (np.broadcast_to(rate, self.habitat.size)[: self.size] + never))

    @property
    def reach(self) -> int | None:
        table = self.habitat.table
        if super().reach is None or any(x.highest is not x.rate for x in table.events):
            return None
        return 2 if table.seekers else 1

    @cached_property
    def _state_rates(self) -> list[StateRates]:
        pairs = zip(self.groups, self._events, strict=True)
        return [StateRates(group.states, events, self.size) for group, events in pairs]

    def rates(self, time: float | None, y: Floats) -> list[RatesByState]:
        """For each group."""
        totals = self.totals(y)
        return [each.at(time, totals) for each in self._state_rates]

    def _fluxes(self, time: float | None, y: Floats) -> Iterator[Floats]:
        """For each event in turn, the chance that moves in unit time, by jump and patch."""
        y = np.maximum(y, 0.0)
        by_group = zip(self.groups, self._events, self._jumps, self.rates(time, y), strict=True)
        for group, events, all_jumps, (rates, settling) in by_group:
            chances, state_of = group.chances(y) * self.open, group.state_of
            for event, jumps, rate in zip(events, all_jumps, rates, strict=True):
                hazard = self._hazard(event, rate, settling, chances, state_of)
                at_source = chances[jumps.source] * hazard[state_of[jumps.source]]
                yield at_source * jumps.weight[:, np.newaxis]

    def _hazard(
        self,
        event: Event,
        rate: Floats,
        settling: Mapping[int, Floats],
        chances: Floats,
        state_of: Indices,
    ) -> Floats:
        """The rate at which the event changes a patch, by state and patch."""
        if (species := event.founds) is None:
            return rate
        if event.kind != "colonist":
            return rate * settling[species]
        sent = (chances * rate[state_of]).sum(axis=0)
        if species in self.habitat.table.seekers:
            room = (chances * (settling[species] > 0)[state_of]).sum(axis=0)
            sent /= np.maximum(self.transport[species].gather(room), self.last_room)
        return self.transport[species].spread(sent) * settling[species]

    def slopes(
        self, time: float | None, y: Floats, side: ArrayLike = 0
    ) -> tuple[Floats, Indices, Indices]:
        """Exact, where each flux is one patch's chance times a sum of its neighbours' chances."""
        if self.reach != 1 or any(each.reads_totals for each in self._state_rates):
            return super().slopes(time, y, side)
        y = np.maximum(y, 0.0)
        by_group = zip(self.groups, self._events, self._jumps, self.rates(time, y), strict=True)
        blocks = [self._jacobian_of(*each, y) for each in by_group]
        whole = sparse.block_diag(blocks, format="coo")
        return whole.data, whole.row.astype(np.intp), whole.col.astype(np.intp)

    def _jacobian_of(
        self,
        group: Group,
        events: list[Event],
        all_jumps: list[_Jumps],
        found: RatesByState,
        y: Floats,
    ) -> sparse.csr_array:
        """Whatever a variable gains, the empty phase loses."""
        chances, state_of = group.chances(y) * self.open, group.state_of
        size = chances[1:].size
        places = np.arange(size).reshape(-1, self.size)  # by variable and patch

        def by_patch(values: Floats) -> sparse.csr_array:
            entries = values.ravel(), (places.ravel(), places.ravel() % self.size)
            return sparse.csr_array(entries, (size, self.size))

        local = np.zeros((len(chances), *chances.shape))  # by effect, cause and patch
        matrix = sparse.csr_array((size, size))
        for event, (source, target, weight), rate in zip(
            events, all_jumps, found.events, strict=True
        ):
            hazard = self._hazard(event, rate, found.settling, chances, state_of)
            leaving = hazard[state_of[source]] * weight[:, np.newaxis]
            np.add.at(local, (target, source), leaving)
            np.subtract.at(local, (source, source), leaving)
            if event.kind == "colonist" and (species := event.founds) is not None:
                landing = (chances * found.settling[species][state_of])[source]
                gained = np.zeros_like(chances)  # for each colonist that arrives
                np.add.at(gained, target, landing * weight[:, np.newaxis])
                np.subtract.at(gained, source, landing * weight[:, np.newaxis])
                sending = by_patch((rate[state_of[1:]] - rate[0]) * self.open)
                matrix += by_patch(gained[1:]) @ (self.transport[species].arrivals @ sending.T)
        within = (local[1:, 1:] - local[1:, :1]) * self.open
        effect, cause, patch = within.nonzero()
        entries = within[effect, cause, patch], (places[effect, patch], places[cause, patch])
        return matrix + sparse.csr_array(entries, (size, size))

    @cached_property
    def _changes(self) -> sparse.csr_array:
        """By variable and jump, in the order of `_fluxes`."""
        columns = [sparse.csr_array((len(self.variables), 0))]
        for group, all_jumps in zip(self.groups, self._jumps, strict=True):
            shape, first = (len(self.variables), len(group.phases)), group.variables.start
            own = np.arange(1, len(group.phases))
            counted = sparse.csc_array((np.ones(len(own)), (first + own - 1, own)), shape)
            columns += [counted[:, x.target] - counted[:, x.source] for x in all_jumps]
        return sparse.hstack(columns, format="csr")

    def derivative(self, time: float | None, y: Floats) -> Floats:
        return np.asarray(self._changes @ np.vstack([y[:0], *self._fluxes(time, y)]))

    def flows(self, time: float | None, y: Floats) -> Iterator[Flow]:
        events = (event for own in self._events for event in own)
        changes = iter(self._changes.T.toarray().tolist())
        for event, fluxes in zip(events, self._fluxes(time, y), strict=True):
            for flux in fluxes:
                yield Flow(event.name, flux * self.weight, next(changes))

    def least_room(self, y: Floats) -> float:
        """The share of patches with room, for the species that seeks and has the least."""
        shares = [
            float(
                (
                    group.states.has_room(species)[group.state_of] @ group.chances(y) * self.open
                ).mean()
            )
            for group in self.groups
            for species in self.habitat.table.seekers
            if species in group.species
        ]
        return min(shares, default=1.0)

    def fault(self, time: float | None, y: Floats, within: float = 0.0) -> Fault | None:
        for group, events, found in zip(
            self.groups, self._events, self.rates(time, y), strict=True
        ):
            is_met = group.chances(y) > within
            checks = [
                ("The rate", x.name, rate, np.inf)
                for x, rate in zip(events, found.events, strict=True)
            ]
            for species, chance in found.settling.items():
                checks.append(("The chance", self.habitat.table.settling[species].name, chance, 1))
            for what, name, by_state, most in checks:
                values = by_state[group.state_of]
                is_sound = (values >= 0) & (values <= most) & np.isfinite(values)
                if (wrong := np.argwhere(is_met & ~is_sound)).size:
                    return Fault(what, name, wrong[0, 1], values[tuple(wrong[0])])
        return None

    def pulsed(self, time: float | None, y: Floats, which: int) -> Floats:
        """A sum `around` a patch is taken at its mean."""
        pulse = self.habitat.table.pulses[which]
        (species,) = pulse.change
        group = next(group for group in self.groups if species in group.species)
        chances, (own, arounds) = group.chances(y) * self.open, self._pulse_rates[which]
        by_state = np.zeros((len(group.states), self.size))
        np.add.at(by_state, group.state_of, chances)
        counts = np.repeat(group.states.held.T, self.size, axis=1)

        def around(place: int, state: Floats) -> Floats:
            values = arounds[place].at(time, state).reshape(by_state.shape)
            mean = (by_state * np.where(by_state > 0, values, 0.0)).sum(axis=0)
            return np.tile(self.around(pulse, place, mean), len(by_state))

        state = with_surroundings(pulse, counts, self.totals(y), around)
        acts, *others = own.at(time, state)
        amounts = Amounts.of(pulse, [np.where(by_state.ravel() > 0, acts, 0.0), *others], counts)
        if amounts.fault:
            raise PulseFault(amounts.fault._replace(patch=amounts.fault.patch % self.size))
        change = (amounts.chance * amounts.change[species]).reshape(by_state.shape)
        after = chances.copy()
        for jumps, sign in zip(group.by_pulse(species), (1, -1), strict=True):
            share = np.maximum(sign * change[group.state_of[jumps.source]], 0.0)
            moved = chances[jumps.source] * share * jumps.weight[:, np.newaxis]
            np.subtract.at(after, jumps.source, moved)
            np.add.at(after, jumps.target, moved)
        y = y.copy()
        y[group.variables] = after[1:]
        return y

    @cached_property
    def _pulse_rates(self) -> list[tuple[Rates, dict[int, Rates]]]:
        """For each pulse, by state and patch: its formulas, and those that it sums around."""
        found = []
        for pulse in self.habitat.table.pulses:
            group = next(group for group in self.groups if set(pulse.change) & set(group.species))
            places = np.tile(np.arange(self.size), len(group.states))
            here = partial(Rates, habitat=self.habitat, patches=places)
            found.append(
                (here(pulse.formulas), {k: here([x.formula]) for k, x in pulse.arounds.items()})
            )
        return found
