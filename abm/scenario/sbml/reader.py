"""An SBML model as a scenario's tables. A reaction is an `[[event]]`; nothing is approximated."""

from __future__ import annotations

import logging
import math
import tomllib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress

from refugia.abm.formulas.parser import MAX_LENGTH
from refugia.abm.formulas.text import as_text
from refugia.abm.formulas.tree import ONE, ZERO, Expr, leaves
from refugia.abm.scenario.sbml import laws, units
from refugia.abm.scenario.sbml.document import (
    Names,
    Part,
    annotation,
    checked,
    digest,
    library,
    opened,
)
from refugia.abm.scenario.sbml.mathml import TIME, finite
from refugia.abm.scenario.sbml.quantities import Linear, Quantities, about, whole
from refugia.landscapes.inputs.errors import InputError

KEPT_IF_EDITED = ("t_end", "sample_every", "time_unit")  # SBML has no place for these
WARN = logging.getLogger("refugia").warning

Table = dict[str, object]


def read_sbml(text: str, name: str, say: Callable[[str], object] = WARN) -> Table:
    """A file that Refugia wrote gives the scenario that it came from, unless it has been edited.

    `say` is told of anything that had to be assumed or renamed.
    """
    root, own = checked(text, name), Table()
    library()
    if (note := annotation(root)) is not None:
        with suppress(ValueError, RecursionError):
            own = tomllib.loads(note.text or "")
        if own and note.get("digest") == digest(root, note.text or ""):
            return {"title": ""} | own
    try:
        document = opened(text)  # which owns the model's memory
        reader = _Reader(document.getModel())
        tables = reader.tables()
        if reader.known.fixed:  # so that none is a number in one place and a parameter in another
            reader = _Reader(document.getModel(), reader.known.fixed)
            tables = reader.tables()
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except RecursionError:
        raise InputError(f"{name}: a rule, assignment or function depends on itself.") from None
    for remark in reader.known.notes:
        say(f"SBML: {remark}")
    return tables | {key: own[key] for key in KEPT_IF_EDITED if key in own}


class _Reader:
    def __init__(self, model: Part, as_numbers: Collection[str] = ()) -> None:
        if model.getNumConstraints():
            raise InputError("has a constraint, which a run cannot check. Remove it.")
        self.model, self.known = model, Quantities(model, as_numbers)
        self.used: list[Expr] = []
        self.event_names = Names(["predation"])  # the link between a `prey` and a `predator`
        self.sums = {  # the species that a rule defines
            name: self._sum(own)
            for name, own in self.known.species.items()
            if own in self.known.rules
        }
        self.pulses: list[Table] = []

    def tables(self) -> Table:
        model, known = self.model, self.known
        if not known.species:
            raise InputError("has no species to count.")
        species = {name: {"initial": self._initial(own)} for name, own in known.species.items()}
        self._schedule()  # first, as a law's sign depends on the drivers' values
        events = [event for each in model.getListOfReactions() for event in self._events(each)]
        used = set(leaves(self.used, "symbol"))
        tables: Table = {
            "title": model.getName() or model.getId(),
            "description": " ".join(known.notes),
            "time_unit": units.time_unit(model),
            "fixed_keys": self._fixed_keys(),
            "parameters": {name: x for name, x in known.parameters.items() if name in used},
            "drivers": {
                name: {"times": [*steps], "values": [*steps.values()]}
                for name, steps in known.drivers.items()
                if name in used
            },
            "species": species,
            "event": events,
            "pulse": self.pulses,
        }
        return {key: table for key, table in tables.items() if table}

    def _fixed_keys(self) -> list[str]:
        """Those whose new value would reach only part of the model, or none of it."""
        known = self.known
        derived = {known.name(own) for own in (*known.rules, *known.assigned) if own in known.parts}
        starts = {known.name(own) for own in known.starts_used} | self.sums.keys()
        parameters = (known.fixed | derived | starts) - {*known.species, *known.drivers}
        return [
            *(f"parameters.{name}" for name in sorted(parameters)),
            *(f"{name}.initial" for name in known.species if name in starts),
        ]

    def _written(self, formula: Expr) -> str | float:
        self.used.append(formula)
        return formula.label if isinstance(formula.label, float) else as_text(formula, MAX_LENGTH)

    def _initial(self, own: str) -> str | float:
        known = self.known
        with about("species", own):
            amount = known.start_amount(own) * known.individuals(own)
            if not leaves([amount], "symbol"):
                amount = finite(known.value(amount))
            if whole(value := known.value(amount)) is None:
                if any(known.name(own) in terms for terms in self.sums.values()):
                    raise InputError(f"a rule counts it, so it cannot start at {value:g}.")
                unit = units.substance_unit(self.model, known.parts[own])
                if self.model.getLevel() < 3 and not unit:
                    raise InputError(
                        f"starts at {value:g} moles, the unit that Levels 1 and 2 assume. If that "
                        "is a number of individuals, define the unit 'substance' as item."
                    )
                known.notes.append(
                    f"'{own}' starts at {value:g}, which each run rounds up or down: amounts are "
                    "numbers of individuals. Raise landscape.area for more."
                )
            return self._written(amount)

    def _sum(self, own: str) -> Linear:
        """A species that is a sum of others can be counted, by changing it whenever they change."""
        known = self.known
        with about("species", own):
            amount = known.fix(known.now(own) * known.size(own) * known.individuals(own))
        terms = known.linear(amount)
        is_count = terms is not None and all(
            x >= 0 and whole(x) is not None for x in terms.values()
        )
        if terms is None or not is_count or known.drivers.keys() & leaves([amount], "symbol"):
            raise InputError(
                f"the assignment rule for the species '{own:.60}' is not a sum of whole multiples "
                "of other species, so it cannot be counted. Make it a parameter."
            )
        return terms

    def _with_sums(self, change: Mapping[str, int]) -> dict[str, int]:
        sums = {
            name: round(sum(terms.get(own, 0) * added for own, added in change.items()))
            for name, terms in self.sums.items()
        }
        return {name: added for name, added in {**change, **sums}.items() if added}

    # Reactions.

    def _events(self, reaction: Part) -> Iterator[Table]:
        """One for each way in which it can go."""
        known, name = self.known, reaction.getId()
        with about("reaction", name):
            if reaction.isSetFast() and reaction.getFast():
                raise InputError("is marked fast, which cannot be run exactly. Give it a rate.")
            if not (amounts := self._amounts(reaction)):
                return
            events = self._events_in_extent(amounts)
            if not (change := self._change(amounts, events)):
                return
            law = known.without_time(known.now(name))
            ways = laws.ways(known, law, change, reaction.getReversible())
            if ways.is_net:
                known.notes.append(
                    f"'{name}' runs backwards where its law is negative. A net rate has none of "
                    "the chance of gains and losses that cancel: to have it, write two reactions."
                )
            for own, rate, sign in (name, ways.forward, 1), (f"{name}_back", ways.backward, -1):
                if sign > 0 or rate is not ZERO:
                    yield {
                        "name": self.event_names.new(own),
                        "rate": self._written(events * rate),
                        "change": self._with_sums({x: sign * n for x, n in change.items()}),
                    }

    def _amounts(self, reaction: Part) -> dict[str, float]:
        """By id, what one unit of extent adds to each species' amount."""
        known, net = self.known, defaultdict[str, float](float)
        for sign, side in (-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts()):
            for reference in side:
                if not known.is_a(own := reference.getSpecies(), "species"):
                    raise InputError(f"'{own:.60}' is not a species.")
                if known.is_fixed(own):
                    continue
                if own in known.rules:
                    raise InputError(f"changes '{own:.60}', which a rule sets.")
                factor = self._conversion_factor(own)
                each = self._stoichiometry(reference) * (known.now(factor) if factor else ONE)
                if not known.is_steady(each):
                    raise InputError(f"the stoichiometry of '{own:.60}' changes during a run.")
                net[own] += sign * known.value(known.fix(each))
        return {own: added for own, added in net.items() if added}

    def _conversion_factor(self, own: str) -> str:
        return str(self.known.parts[own].getConversionFactor() or self.model.getConversionFactor())

    def _events_in_extent(self, changed: Collection[str]) -> float:
        """How many times a reaction happens in one unit of its extent."""
        known = self.known
        plain = {x: known.individuals(x) for x in changed if not self._conversion_factor(x)}
        if unit := units.extent_unit(self.model):
            events = known.count_in(unit, "extentUnits")
        else:
            events = next(iter(plain.values()), 1.0)
        for own, each in plain.items():
            if not math.isclose(each, events):
                raise InputError(
                    f"its extent is in units of {events:g}, but '{own:.60}' is in units of "
                    f"{each:g}. Give them one unit, or the species a conversionFactor."
                )
        return events

    def _change(self, amounts: Mapping[str, float], events: float) -> dict[str, int]:
        """By name, the individuals that one event adds."""
        change = {}
        for own, amount in amounts.items():
            added = amount * self.known.individuals(own) / events
            if (count := whole(added)) is None:
                raise InputError(
                    f"the stoichiometry of '{own:.60}' is {abs(added):g}, not a whole number."
                )
            if count:
                change[self.known.name(own)] = count
        return change

    def _stoichiometry(self, reference: Part) -> Expr:
        if reference.isSetStoichiometryMath():
            return self.known.formula(reference.getStoichiometryMath().getMath())
        if reference.getId():
            return self.known.now(reference.getId())
        if reference.getLevel() > 2 and not reference.isSetStoichiometry():
            raise InputError(f"gives no stoichiometry for '{reference.getSpecies():.60}'.")
        return finite(reference.getStoichiometry() / reference.getDenominator())

    # SBML's events, which are our pulses and drivers.

    def _schedule(self) -> None:
        due: dict[float, list[tuple[str, Part]]] = defaultdict(list)
        for place, event in enumerate(self.model.getListOfEvents(), 1):
            with about("event", name := event.getId() or event.getName() or str(place)):
                if (time := self._time_of(event)) is not None:
                    due[time].append((name, event))
        for time in sorted(due):
            with about("event", "' and '".join(name for name, _ in due[time])):
                self._assign(time, self._assignments([event for _, event in due[time]]))

    def _time_of(self, event: Part) -> float | None:
        """None if it never fires."""
        known, trigger = self.known, event.getTrigger()
        if trigger is None or trigger.getMath() is None:
            return None
        if event.isSetDelay():
            raise InputError("has a delay, which cannot be run. Put it in the trigger's time.")
        test = known.formula(trigger.getMath())
        sides = test.args[::-1] if test.op == "==" and test.args[0] is TIME else test.args
        if (
            test.op not in ("<", "<=", "==")
            or sides[1] is not TIME
            or not known.is_steady(sides[0])
        ):
            by_state = known.species.keys() & leaves([test], "symbol")
            raise InputError(
                f"{'is triggered by the state' if by_state else 'has a trigger of another form'}, "
                "and only an event at a fixed time, such as time >= 25, can be run exactly."
            )
        time = known.value(known.fix(sides[0]))
        held_at_once = time < 0 or (time == 0 and test.op != "<")
        if (held_at_once and trigger.getInitialValue()) or (time < 0 and test.op == "=="):
            return None
        return max(time, 0.0)

    def _assignments(self, events: list[Part]) -> dict[str, Expr]:
        """By name, the new number or value."""
        known, found, touched = self.known, dict[str, Expr](), set[object]()
        for event in events:
            own: dict[str, Expr] = {}
            for each in (x for x in event.getListOfEventAssignments() if x.getMath() is not None):
                if (target := each.getVariable()) in known.rules:
                    raise InputError(f"sets '{target:.60}', which a rule sets.")
                known.now(target)  # so that it has a driver, unless it is counted
                size = known.size(target) if known.is_a(target, "species") else ONE
                if known.species.get(known.name(target)) == target:
                    size *= known.individuals(target)
                own[known.name(target)] = known.fix(known.formula(each.getMath()) * size)
            reads = set(leaves(own.values(), "symbol"))
            if own.keys() & touched or reads & found.keys():
                raise InputError("fire together, and their order matters. Make them one event.")
            found, touched = found | own, touched | reads | own.keys()
        return found

    def _assign(self, time: float, new: Mapping[str, Expr]) -> None:
        known, added, counts, values = self.known, {}, {}, {}
        for name, formula in new.items():
            terms = known.linear(formula)
            amount = terms.pop("", 0.0) if terms is not None else 0.0
            if name in known.drivers and terms == {}:
                values[name] = amount
            elif name not in known.species or amount < 0 or whole(amount) is None:
                raise InputError(f"can set '{name}' only to a fixed number, whole for a species.")
            elif terms == {}:
                counts[name] = round(amount)
            elif terms is not None and terms.keys() == {name} and whole(terms[name]) == 1:
                added[name] = round(amount)
            else:
                raise InputError(f"can only set '{name}' to a fixed number, or add one to it.")
        for name, value in values.items():
            known.drivers[name][time] = value
        counts |= self._new_sums(counts)
        # Formulas read densities, and a pulse counts animals.
        amounts = {name: f"({count} - {name}) * area" for name, count in counts.items()}
        amounts |= {name: f"{count} * area" for name, count in self._with_sums(added).items()}
        if amounts:
            self.pulses.append({"time": time, "change": amounts})

    def _new_sums(self, counts: Mapping[str, int]) -> dict[str, int]:
        """The number of each species that a rule defines, after an event sets these."""
        sums = {}
        for name, terms in self.sums.items():
            parts = terms.keys() - {""}
            if not parts & counts.keys():
                continue
            if unset := sorted(parts - counts.keys()):
                raise InputError(
                    f"sets some of the species that '{name}' sums, but not '{unset[0]}'. Make "
                    f"'{name}' a parameter."
                )
            sums[name] = round(terms.get("", 0) + sum(terms[own] * counts[own] for own in parts))
        return sums
