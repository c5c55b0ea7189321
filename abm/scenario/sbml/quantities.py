"""What each id of an SBML model stands for, at the start and during a run.

The whole model is one patch of area 1. So a species' density is its number, a kinetic law is a rate
per unit area, and a patch of area 10 holds ten times the model's volume.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cache

from refugia.abm.formulas.program import evaluate
from refugia.abm.formulas.tree import ONE, Expr, fold, leaves, nodes, rebuild, symbol
from refugia.abm.scenario.community import BESIDE_SPECIES, IN_FORMULAS, MAX_NAME
from refugia.abm.scenario.sbml import units
from refugia.abm.scenario.sbml.document import Names, Part
from refugia.abm.scenario.sbml.mathml import TIME, Mathematics, finite
from refugia.landscapes.inputs.errors import InputError, within
from refugia.landscapes.inputs.schema import LARGEST

MOST_HELD = 10**6  # a larger constant amount is a parameter, or it would count towards the limits

Linear = dict[str, float]  # the multiple of each species' amount; under "", a constant


@contextmanager
def about(what: str, name: str) -> Iterator[None]:
    """Names the part of the model in which an error arises."""
    with within(f"{what} '{name:.60}'"):
        yield


def whole(value: float) -> int | None:
    """The whole number that this is but for round-off."""
    is_whole = math.isfinite(value) and math.isclose(
        value, round(value), abs_tol=1e-9, rel_tol=1e-13
    )
    return round(value) if is_whole else None


class Quantities:
    """In its trees a symbol is one of the scenario's `species`, `parameters` or `drivers`.

    The parameters that are named in `as_numbers` are written out as their values.
    """

    def __init__(self, model: Part, as_numbers: Collection[str] = ()) -> None:
        self.model, self.fixed = model, set(as_numbers)
        self._as_numbers = as_numbers
        self.starts_used: set[str] = set()  # the ids of species from whose start others are found
        self.mathematics, self.notes = Mathematics(model), list[str]()
        self.parts: dict[str, Part] = {}
        reactions = [*model.getListOfReactions()]
        references = [
            x for r in reactions for x in (*r.getListOfReactants(), *r.getListOfProducts())
        ]
        lists = model.getListOfSpecies(), model.getListOfCompartments(), model.getListOfParameters()
        for part in (part for each in (*lists, reactions, references) for part in each):
            if part.getId() and self.parts.setdefault(part.getId(), part) is not part:
                raise InputError(f"two things have the id '{part.getId():.60}'. Rename one.")
        self.rules = dict(_rules(model))
        self.assigned = {x.getSymbol(): x.getMath() for x in model.getListOfInitialAssignments()}
        self.reset = {
            x.getVariable() for e in model.getListOfEvents() for x in e.getListOfEventAssignments()
        }
        self.parameters: dict[str, float] = {}
        self.drivers: dict[str, dict[float, float]] = {}  # the value from each time on
        self.species: dict[str, str] = {}  # the id, by name
        self._names = Names([*IN_FORMULAS, *self.parts])
        # Each is worked out once, when it is first needed.
        self.name, self.start, self.now = cache(self._name), cache(self._start), cache(self._now)
        self._after = cache(self._new_step)
        self.sizes = {self.name(x.getId()) for x in model.getListOfCompartments() if x.getId()}
        for part in model.getListOfSpecies():
            with about("species", own := part.getId()):
                if self._is_counted(own):
                    self.species[self.name(own)] = own
                else:
                    self.notes.append(f"No reaction changes '{own}', and it is not counted.")

    def _is_counted(self, own: str) -> bool:
        if not self.is_fixed(own) or own in self.rules:
            return True
        each = units.individuals_in(self.model, units.substance_unit(self.model, self.parts[own]))
        count = whole(each * self.value(self.start_amount(own))) if each else None
        return own not in self.reset and count is not None and 0 <= count <= MOST_HELD

    def individuals(self, own: str) -> float:
        """How many a species has in one unit of its amount."""
        return self.count_in(units.substance_unit(self.model, self.parts[own]), "substanceUnits")

    def count_in(self, unit: str, attribute: str) -> float:
        if (each := units.individuals_in(self.model, unit)) is None:
            raise InputError(
                f"its unit '{unit:.60}' is no number of individuals, as moles and grams are not. "
                f'If the amounts do count individuals, write {attribute}="item", or in Level 2 '
                "define the unit 'substance' as item."
            )
        return each

    def is_fixed(self, own: str) -> bool:
        return bool(self.parts[own].getBoundaryCondition() or self.parts[own].getConstant())

    def is_a(self, own: str, kind: str) -> bool:
        if own not in self.parts:
            raise InputError(f"there is nothing with the id '{own:.60}'.")
        return bool(self.parts[own].getElementName() in (kind, kind.replace("species", "specie")))

    def _name(self, own: str) -> str:
        is_species = self.is_a(own, "species")
        is_taken = own in IN_FORMULAS or (is_species and own in BESIDE_SPECIES)
        if len(own) <= MAX_NAME and not is_taken:
            return own
        name = self._fresh(own)
        self.notes.append(f"'{own:.60}' is called '{name}', as its id cannot be a name here.")
        return name

    def _fresh(self, wish: str) -> str:
        return self._names.new(wish[: MAX_NAME - 5])

    def _parameter(self, name: str, value: float) -> Expr:
        if name in self._as_numbers or not abs(value) <= LARGEST:
            return finite(value)
        self.parameters[name] = float(value)
        return symbol(name)

    # At the start: formulas of the parameters alone, so that `--set` reaches them.

    def _start(self, own: str) -> Expr:
        is_species, part = self.is_a(own, "species"), self.parts[own]
        if (given := self.rules.get(own, self.assigned.get(own))) is not None:
            return self.at_start(given)
        if is_species:
            return self.start_amount(own) / self.size(own, at_start=True)
        if self.is_a(own, "reaction"):
            raise InputError(f"a starting value uses the rate of the reaction '{own:.60}'.")
        if self.is_a(own, "speciesReference"):
            value = part.getStoichiometry()
        elif self.is_a(own, "parameter"):
            value = part.getValue() if part.isSetValue() else math.nan
        else:
            value = part.getSize() if part.isSetSize() else 1.0
            if not part.isSetSize():
                self.notes.append(f"The compartment '{own}' has no size, and 1 is used.")
        if math.isnan(value):
            raise InputError(f"'{own:.60}' has no value.")
        return finite(value) if own in self.reset else self._parameter(self.name(own), value)

    def at_start(self, given: Part) -> Expr:
        def meaning(own: str) -> Expr:
            if self.is_a(own, "species"):
                self.starts_used.add(own)
            return self.start(own)

        tree = self.mathematics.read(given, meaning)
        return fold([tree], lambda x, args: finite(0) if x is TIME else rebuild(x, args))[0]

    def start_amount(self, own: str) -> Expr:
        part = self.parts[own]
        if own in self.rules or self.assigned.get(own) is not None:
            return self.start(own) * self.size(own, at_start=True)
        if part.isSetInitialAmount():
            return finite(part.getInitialAmount())
        if not part.isSetInitialConcentration():
            raise InputError(f"'{own:.60}' has no initial amount or concentration.")
        return finite(part.getInitialConcentration()) * self.start(part.getCompartment())

    def size(self, own: str, at_start: bool = False) -> Expr:
        """What a species' amount is divided by where its id stands in a formula."""
        part = self.parts[own]
        home = part.getCompartment()
        is_point = (
            self.is_a(home, "compartment") and not self.parts[home].getSpatialDimensionsAsDouble()
        )
        if part.getHasOnlySubstanceUnits() or is_point:
            return ONE
        return self.start(home) if at_start else self.now(home)

    # During a run.

    def _now(self, own: str) -> Expr:
        if own in self.rules:
            with about("the rule for", own):
                return self.formula(self.rules[own])
        if self.is_a(own, "reaction"):
            return self.law(self.parts[own])
        is_species = self.is_a(own, "species")
        if self.species.get(name := self.name(own)) == own:
            return symbol(name) / self.individuals(own) / self.size(own)
        held = self.start_amount(own) if is_species else self.start(own)
        if own in self.reset:
            self.drivers[name], held = {0.0: self.value(self.fix(held))}, symbol(name)
        elif is_species and isinstance(held.label, float):
            held = self._parameter(name, held.label)
        return held / self.size(own) if is_species else held

    def formula(self, given: Part) -> Expr:
        return self.mathematics.read(given, self.now)

    def law(self, reaction: Part) -> Expr:
        if (law := reaction.getKineticLaw()) is None or law.getMath() is None:
            raise InputError("has no kinetic law.")
        listed = law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()
        local = {each.getId(): each for each in listed}

        @cache
        def meaning(own: str) -> Expr:
            if own not in local:
                return self.now(own)
            if not local[own].isSetValue():
                raise InputError(f"'{own:.60}' has no value.")
            return self._parameter(self._fresh(f"{reaction.getId()}_{own}"), local[own].getValue())

        return self.mathematics.read(law.getMath(), meaning)

    def without_time(self, tree: Expr) -> Expr:
        """A comparison of time with a constant is a step, which a driver holds exactly."""

        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node.op in ("<", "<=") and TIME in args:
                other = args[1] if args[0] is TIME else args[0]
                if self.is_steady(other):
                    after = self._after(self.value(self.fix(other)))
                    return 1 - after if args[0] is TIME else after
            return rebuild(node, args)

        (tree,) = fold([tree], visit)
        if TIME in nodes([tree]):
            raise InputError(
                "changes continuously with time, which cannot be run exactly. Remove that, and "
                "add a [[season]] or a driver to the scenario that `refugia show` prints."
            )
        return tree

    def _new_step(self, time: float) -> Expr:
        if time <= 0:
            return ONE
        self.drivers[name := self._fresh("is_later")] = {0.0: 0.0, time: 1.0}
        return symbol(name)

    # Numbers.

    def is_steady(self, tree: Expr) -> bool:
        return all(name in self.parameters for name in leaves([tree], "symbol"))

    def fix(self, tree: Expr) -> Expr:
        """Note that this formula becomes a number, which its parameters can then not change."""
        self.fixed |= self.parameters.keys() & leaves([tree], "symbol")
        return tree

    def value(self, tree: Expr) -> float:
        """With each driver at the last of its values so far."""
        if isinstance(tree.label, float):
            return tree.label
        latest = {name: [*steps.values()][-1] for name, steps in self.drivers.items()}
        return float(evaluate([tree], self.parameters | latest)[0])

    def linear(self, tree: Expr) -> Linear | None:
        """A formula as a sum of multiples of the species, if it is one."""

        def visit(node: Expr, args: list[Linear | None]) -> Linear | None:
            parts = [arg for arg in args if arg is not None]
            if len(parts) < len(args) or node is TIME:
                return None
            if node.label in self.species:
                return {str(node.label): 1.0}
            if all(part.keys() == {""} for part in parts):
                found = self.value(rebuild(node, [finite(part[""]) for part in parts]))
                return {"": found}
            a, b = parts[0], parts[-1]
            if node.op in ("+", "-", "negate"):
                a, sign = {} if node.op == "negate" else a, 1 if node.op == "+" else -1
                return {name: a.get(name, 0) + sign * b.get(name, 0) for name in a | b}
            a, b = (b, a) if node.op == "*" and a.keys() == {""} else (a, b)
            if node.op == "*" and b.keys() == {""}:
                return {name: times * b[""] for name, times in a.items()}
            if node.op == "/" and b.keys() == {""} and b[""]:
                return {name: times / b[""] for name, times in a.items()}
            return None

        return fold([tree], visit)[0]


def _rules(model: Part) -> Iterator[tuple[str, Part]]:
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            raise InputError("an algebraic rule cannot be run exactly. Make it an assignment rule.")
        if rule.isRate():
            raise InputError(
                f"the rate rule for '{rule.getVariable():.60}' changes it continuously, which "
                "cannot be run exactly. Write it as reactions."
            )
        if rule.getMath() is not None:
            yield rule.getVariable(), rule.getMath()
