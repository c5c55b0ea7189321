"""The equations of colonies: what each event takes from one state of a patch, and gives another."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import reduce

import numpy as np

from refugia.abm.events.colonies import Lifespan
from refugia.abm.events.event import Event
from refugia.abm.events.pulses import Pulse
from refugia.abm.formulas import tree
from refugia.abm.formulas.program import evaluate
from refugia.abm.formulas.tree import ONE, ZERO, Expr
from refugia.abm.habitat import Habitat
from refugia.abm.scenario.terms import ITSELF
from refugia.analysis.meanfield.colonies import ColonyField
from refugia.analysis.meanfield.patch_states import PatchStates, State
from refugia.landscapes.inputs.errors import InputError
from refugia.presenting.equations import tex
from refugia.presenting.equations.legend import Equations
from refugia.presenting.equations.notation import Notation, subscripted
from refugia.presenting.equations.tex import UNITY, Printer, Sum, Term


def colony_equations(habitat: Habitat, most_lines: float) -> Equations:
    try:
        field = ColonyField(habitat, memoryless=True)
    except InputError as error:
        return Equations((), (), (f"The equations are left out: {error}",))
    return _Writer(field).equations(most_lines)


class ColonyNotation(Notation):
    def __init__(self, habitat: Habitat, by_patch: bool) -> None:
        table, stages = habitat.table, habitat.community.stages
        formulas = [event.rate for event in (*table.events, *(x.end for x in table.lifespans))]
        formulas += [landing.chance for landing in table.settling]
        formulas += [x for step in table.steps for x in step.formulas]
        owners = {stage.key: (tex.text(stage.name), stage.name) for stage in stages}
        super().__init__(habitat, formulas, owners, by_patch)
        self.print = Printer(self._meaning, self.abbreviate)

    def tag(self, *species: int) -> str:
        """A subscript, which a lone species does not need."""
        names = self.habitat.species
        return ",".join(tex.text(names[s]) for s in species) if len(names) > 1 else ""

    def overall(self, species: int) -> Sum:
        name = subscripted(r"\bar{p}", self.tag(species))
        return self.symbol(name, f"fraction of all patches with {self.habitat.species[species]}")

    def _meaning(self, node: Expr, args: list[Sum]) -> Sum | None:
        if node.op == "symbol":
            return self.value(node)
        if node.op == "count":
            return ()  # it is always within a part that has a name
        if isinstance(node.label, tuple):
            role, name = node.label
            if role == "around":
                return self.around(int(name), self.summed(self.arounds[int(name)].formula))
            species = self.habitat.species.index(name)
            return self.overall(species) if role == "overall" else self.occupancy(species)
        return None

    def summed(self, formula: Expr) -> Sum:
        """What a patch gives to a sum around its neighbours."""
        return self.print([self.settled(formula, {})])[0]

    def occupancy(self, species: int) -> Sum:
        meaning = f"1 if patch i holds {self.habitat.species[species]}, and otherwise 0"
        return self.symbol(subscripted("X", self.tag(species), "i"), meaning)

    def settled(self, formula: Expr, held: Mapping[int, int]) -> Expr:
        """In a patch where these species' counts are known, with all else that follows."""

        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node.op == "count" and node.label in held:
                return tree.number(held[node.label])  # type: ignore[index]
            if node is ITSELF or (node in self.unvarying and self.value(node) == (UNITY,)):
                return ONE
            if node.op == "symbol" and "#" in str(node.label):
                return tree.number(float(self.values[str(node.label)]))
            if node.op == "where" and args[0].op == "number":
                return args[2] if args[0] is ZERO else args[1]
            if args and all(arg.op == "number" for arg in args):
                (value,) = evaluate([tree.rebuild(node, args)], {})
                if math.isfinite(value):
                    return tree.number(value)
            return tree.rebuild(node, args)

        return tree.fold([formula], visit)[0]


class _Writer(ColonyNotation):
    """On the complete graph of like patches, these are the papers' equations."""

    def __init__(self, field: ColonyField) -> None:
        habitat, self.field = field.habitat, field
        mixed = all(links.everyone is not None for links in habitat.links)
        even = habitat.uniform and not np.ptp(habitat.expected_start, axis=0).any()
        super().__init__(habitat, by_patch=not (mixed and even))
        self.chances: dict[State, Sum] = {}
        names = iter(field.variables)
        for group in field.groups:
            for state in group.states.states[1:]:
                self.chances[state] = self._variable(state, next(names))

    def _variable(self, state: State, words: str) -> Sum:
        present = [species for species, held in enumerate(state) if held]
        letter = self.habitat.scenario.paper.letters.get(words)
        name = (
            subscripted(letter, self.i) if letter else subscripted("p", self.tag(*present), self.i)
        )
        what = "chance that patch i holds" if self.i else "fraction of patches with"
        return self.symbol(name, f"{what} {words}")

    def overall(self, species: int) -> Sum:
        if self.i:
            return super().overall(species)
        return tuple(chance[0] for state, chance in self.chances.items() if state[species])

    def summed(self, formula: Expr) -> Sum:
        read = set(tree.leaves([formula], "count"))
        states = next((x.states for x in self.field.groups if read & set(x.species)), None)
        if states is None:
            return super().summed(formula)
        return sum(map(self._product, self._by_state(formula, states), self._chances(states)), ())

    def _chances(self, states: PatchStates) -> list[Sum]:
        occupied = [self.chances[state] for state in states.states[1:]]
        return [(UNITY, *tex.negated(sum(occupied, ()))), *occupied]

    def _stepped(self, step: Pulse) -> dict[State, Sum]:
        """The chance of each state that a step changes, after it."""
        (species,), ties = step.change, self.community.ties
        states = next(x.states for x in self.field.groups if species in x.species)
        founded, ended = states.after(ties.founding(species)), states.after(ties.ending(species))
        flows = map(self._product, self._by_state(step.chance, states), self._chances(states))
        changes: dict[State, Sum] = defaultdict(tuple)
        for source, (state, flow) in enumerate(zip(states.states, flows, strict=True)):
            changes[state] += tex.negated(flow)
            changes[states.states[(ended if state[species] else founded)[source]]] += flow
        return {x: (*self.chances[x], *changes[x]) for x in states.states[1:] if changes[x]}

    def equations(self, most_lines: float) -> Equations:
        lines, asides, notes, used = list[str](), list[str](), list[str](), dict[str, None]()
        changes: dict[State, Sum] = defaultdict(tuple)
        for group in self.field.groups:
            self._add_events(group.states, changes)
        for place, (state, chance) in enumerate(self.chances.items()):
            if len(lines) + len(asides) >= most_lines:
                notes.append(f"To save room, the last {len(self.chances) - place} are left out.")
                break
            left = rf"\dfrac{{d{tex.show(chance)}}}{{dt}}"
            change = tuple(sorted(changes[state], key=lambda term: -term.sign))
            for lifespan in self.habitat.table.lifespans:
                if self.field.sole_variable(lifespan.species) == place:
                    left, change = f"{tex.show(chance)}(t)", self._still_there(lifespan, change)
            if change or not self.habitat.table.steps:
                lines += tex.equation(left, change)
                asides += self.follow(tex.uses(chance, change), used)
        for step in self.habitat.table.steps if len(lines) < most_lines else ():
            for state, after in self._stepped(step).items():
                lines += tex.equation(f"{tex.show(self.chances[state])}^{{+}}", after)
                asides += self.follow(tex.uses(after), used)
        if self.habitat.table.steps:
            notes.append(
                "A raised + marks the value after a step. The species take theirs in turn."
            )
        return Equations((*lines, *asides), self.explained(used), tuple(notes))

    def _add_events(self, states: PatchStates, changes: dict[State, Sum]) -> None:
        table, chances = self.habitat.table, self._chances(states)

        def move(sets: Mapping[int, int], flows: list[Sum]) -> None:
            for source, (target, flow) in enumerate(zip(states.after(sets), flows, strict=True)):
                if target != source:
                    changes[states.states[source]] += tex.negated(flow)
                    changes[states.states[target]] += flow

        for species in states.species:
            own = [event for event in table.events if event.owner == species]
            landing = table.settling[species]
            settling = self._by_state(landing.chance, states)
            arriving = self._arriving(species, own, states, chances, settling)
            move(landing.sets, [*map(self._product, arriving, settling, chances)])
            for event in (event for event in own if event.founds is None):
                move(event.sets, [*map(self._product, self._by_state(event.rate, states), chances)])
        for species, end, shape in table.lifespans:
            if species in states.species and self.field.sole_variable(species) is None:
                move(
                    end.sets,
                    [self._ends(species, x, shape) if x[species] else () for x in states.states],
                )

    def _by_state(self, formula: Expr, states: PatchStates) -> list[Sum]:
        return self.print([self.settled(formula, dict(enumerate(x))) for x in states.states])

    def _product(self, *factors: Sum) -> Sum:
        """A bracket that is left alone, once others have cancelled, is opened."""
        found = reduce(self.print.times, factors)
        left = tex.factors(found)
        if len(left) == 1 and left[0].bracketed and found == (Term(1, {left[0]: 1}),):
            return left[0].bracketed
        return found

    def _arriving(
        self,
        species: int,
        events: list[Event],
        states: PatchStates,
        chances: list[Sum],
        settling: list[Sum],
    ) -> list[Sum]:
        """By state, the colonists that reach a patch."""
        sent: Sum = ()
        for event in (event for event in events if event.kind == "colonist"):
            rates = self._by_state(event.rate, states)
            is_steady = all(rate == rates[0] for rate in rates)
            sent += rates[0] if is_steady else sum(map(self._product, rates, chances), ())
        name, seeks = self.habitat.species[species], species in self.habitat.table.seekers
        if sent and self.i:
            own = self.aside(
                subscripted("m", self.tag(species), "i"), f"{name} colonists from patch i", sent
            )
            share = self.symbol("w_{ji}", "share of patch j's colonists that reach i")
            theirs, used = subscripted("m", self.tag(species), "j"), [*tex.uses(own, share)]
            if seeks:
                room = self.symbol("R_j", "chance that a neighbour of patch j has room")
                theirs, used = f"{theirs}/R_j", [*used, *tex.uses(room)]
            sent = tex.atom(rf"(\sum_j w_{{ji}}\,{theirs})", uses=used)
        elif sent and seeks:
            with_room = (chance for chance, can in zip(chances, settling, strict=True) if can)
            sent = self.print.times(sent, sum(with_room, ()), -1)
        outside = [self._by_state(x.rate, states) for x in events if x.kind == "immigrant"]
        return [sum((rates[state] for rates in outside), sent) for state in range(len(states))]

    def _ends(self, species: int, state: State, shape: float) -> Sum:
        present = [other for other, held in enumerate(state) if held and other != species]
        names = self.habitat.species
        law = "fixed period" if math.isinf(shape) else f"gamma period of shape {shape:g}"
        meaning = f"colonies of {names[species]} that reach the end of their {law}"
        if present:
            meaning += f", beside {' and '.join(names[other] for other in present)}"
        return self.symbol(subscripted("E", self.tag(species, *present), self.i), meaning)

    def _still_there(self, lifespan: Lifespan, foundings: Sum) -> Sum:
        """The colonies that were founded in the past, and have not yet ended."""
        name = self.habitat.species[lifespan.species]
        new = self.aside(subscripted("n", self.i), f"new colonies of {name}", foundings)
        (rate,) = self.print([lifespan.end.each])
        mean = self.print.times((UNITY,), rate, -1)
        past, used = rf"{tex.show(new)}(t - s)\,ds", tex.uses(new, mean)
        if math.isinf(lifespan.shape):
            return tex.atom(rf"\int_0^{{{tex.show(mean)}}} {past}", uses=used)
        law = f"gamma law of shape {lifespan.shape:g} and mean {tex.plain(tex.show(mean))}"
        lasts = self.symbol("S(s)", f"chance that a colony outlasts s: {law}")
        return tex.atom(rf"\int_0^\infty S(s)\,{past}", uses=[*used, *tex.uses(lasts)])
