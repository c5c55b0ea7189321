"""What each key of a scenario stands for in a rate: a number, a column, a formula or a function.

Numbers never go into a tree. Each becomes a symbol named for its key, with its value kept apart,
so that scenarios which differ only in their numbers have the same trees. The exception is a key at
its default, such as a rate of 0, whose term drops out.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import numpy as np

from abm.formulas.own_functions import OwnFunction
from abm.formulas.parser import NAME, parse
from abm.formulas.program import evaluate
from abm.formulas.tree import ZERO, Expr, call, count, named, nodes, number, positive, symbol, total
from abm.scenario.community import CLASSIC, Stage
from abm.scenario.custom import held
from abm.scenario.fields import is_function
from abm.scenario.tables import Tables, rate_tables
from landscapes.graph.measures import connectivity
from landscapes.inputs.arrays import Floats
from landscapes.inputs.errors import InputError, suggest
from landscapes.inputs.names import counts_of, plain

Value = float | Floats  # for all patches, or for each
OwnRates = Callable[[Stage, str, Expr], Expr]  # see `Terms.own`

AREA = symbol("landscape.area")
ITSELF = symbol("itself")  # 1, as an animal does not meet itself; 0 in the limit of large patches


def is_overall(part: Expr) -> bool:
    """Whether it is a species' share of all patches."""
    return part.op == "named" and isinstance(part.label, tuple) and part.label[0] == "overall"


def heads(stages: Iterable[Stage]) -> Expr:
    """How many animals of these stages a patch holds."""
    return total(count(k) for stage in stages for k in stage.compartments)


def count_column(scenario: Tables, stage: Stage) -> str | None:
    """The column, such as "mite_count", that gives a stage with no `initial` its start."""
    if stage.table.initial is not None or stage.label in CLASSIC:  # which the landscape finds
        return None
    usual = counts_of(f"{plain(stage.label)} {plain(stage.label)}s")
    found = [name for name in scenario.patches.columns if plain(name) in usual]
    if len(found) > 1:
        raise InputError(
            f"{stage.key}.initial: is left out, and both '{found[0]}' and '{found[1]}' may hold "
            'the starting counts. Rename one, or write initial = "COLUMN / area".'
        )
    return found[0] if found else None


def _simplest(values: Value | tuple[float, ...]) -> Value:
    array = np.asarray(values, float)
    return array if array.ndim and np.ptp(array) else float(array.flat[0])


class Meanings:
    """Turns keys into trees, and gathers the `values` of their symbols at time 0.

    A key in `varied` stays a symbol even at its default, so that runs can give it other values.
    """

    def __init__(self, scenario: Tables, varied: Collection[str] = ()) -> None:
        self.scenario, self.varied = scenario, varied
        general = {f"colonies.{name}": x for name, x in scenario.community.colonies.items()}
        self.tables = rate_tables(scenario) | general
        self.values: dict[str, Value] = {"landscape.area": scenario.patches.area, "itself": 1.0}
        self.formulas: set[Expr] = set()  # the users' own, which might give anything
        self._terms: dict[str, Expr] = {}

    def term(self, key: str) -> Expr:
        if key not in self._terms:
            try:
                self._terms[key] = self._read(key)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        return self._terms[key]

    def per_patch(self, key: str) -> Value | None:
        """A key's value, or None if that changes during a run."""
        term = self.term(key)
        if term.op in ("number", "symbol") and not str(term.label).startswith("drivers."):
            return term.label if isinstance(term.label, float) else self.values[str(term.label)]
        if any(x.op == "count" or str(x.label).startswith("drivers.") for x in nodes([term])):
            return None
        return _simplest(evaluate([term], self.values)[0])

    def start(self, stage: Stage) -> Expr:
        """Expected animals, or the chance of a colony, in a patch at time 0."""
        colonies, key = self.scenario.community.colonies, f"{stage.key}.initial"
        if self.term(key) is ZERO and (counts := self.counted(stage)) is not None:
            return self.define(f"{key}#counts", np.minimum(counts, 1.0) if colonies else counts)
        return self.term(key) if colonies else self.term(key) * AREA

    def counted(self, stage: Stage) -> Floats | None:
        """The landscape's starting counts of this stage, unless `initial` overrides them."""
        landscape, key = self.scenario.patches, f"{stage.key}.initial"
        if stage.table.initial is None and stage.label in landscape.counts:
            return landscape.counts[stage.label]
        if (name := count_column(self.scenario, stage)) is None:
            return None
        counts = landscape.columns[name]
        for patch in np.flatnonzero(~((counts >= 0) & (counts % 1 == 0)))[:1].tolist():
            raise InputError(
                f"{key}: is left out, so the column '{name}' holds the starting counts, but patch "
                f"'{landscape.ids[patch]}' has no whole number there. Mend it, or give {key}."
            )
        return counts

    def written(self, key: str) -> object:
        """A key's value as the scenario has it."""
        place, _, name = key.rpartition(".")
        if place == "parameters":
            return self.scenario.parameters[name]
        return getattr(self.tables[place], name)

    def define(self, name: str, value: Value | tuple[float, ...]) -> Expr:
        size = self.scenario.patches.size
        if isinstance(value, tuple) and len(value) != size:
            raise InputError(
                f"has {len(value):,} values, but there are {size:,} patches. Give one number, or "
                "one for each patch."
            )
        self.values[name] = value if isinstance(value, float) else _simplest(value)
        return symbol(name)

    def _read(self, key: str) -> Expr:
        value, (place, _, name) = self.written(key), key.rpartition(".")
        if isinstance(value, str):
            if (column := self._whole_column(value)) is not None:
                return self.define(key, column)
            return self._formula(key, value)
        if value is None and key not in self.varied:
            return ZERO
        assert value is None or isinstance(value, float | tuple)
        fields = type(self.tables[place]).model_fields if place in self.tables else None
        if fields and value == fields[name].default and key not in self.varied:
            return number(fields[name].default)
        return self.define(key, value if value is not None else 0.0)

    def _whole_column(self, text: str) -> Floats | None:
        """The column that this text names. Letter case counts only where it tells names apart."""
        landscape, name = self.scenario.patches, text.strip()
        alike = any(own.casefold() == name.casefold() for own in landscape.columns)
        if text in landscape.columns or (alike and name not in self._names()):
            return self.column(text)
        return None

    def _formula(self, key: str, text: str) -> Expr:
        try:
            tree = parse(text, _Words(self, key))
        except InputError as error:
            if re.fullmatch(NAME, text.strip()):
                raise InputError(f"must be a number, a column or a formula: {error}") from None
            raise
        if not self.is_shorthand(key):
            self.formulas.add(tree)
        return tree

    def is_shorthand(self, key: str) -> bool:
        """Whether a paper's model gave this key its formula."""
        return key.startswith("colonies.") and not self.scenario.colonies

    def _names(self) -> list[str]:
        scenario, food = self.scenario, ["food"] * (self.scenario.community.food is not None)
        return [*scenario.community.groups, *scenario.parameters, *scenario.drivers, *food]

    def column(self, name: str) -> Floats:
        landscape = self.scenario.patches
        column = landscape.column(name)
        if gaps := np.flatnonzero(np.isnan(column)).tolist():
            raise InputError(
                f"column '{name}' has no value for patch '{landscape.ids[gaps[0]]}'. "
                f"Fill it in, or set landscape.drop_missing = ['{name}']."
            )
        return column

    def name(self, name: str) -> Expr:
        """What a name means in a formula. Densities are true quotients, to meet thresholds."""
        scenario, community = self.scenario, self.scenario.community
        columns = {own.casefold() for own in scenario.patches.columns}
        if name in community.colonies:
            return named("occupied", name, heads(community.groups[name]))
        if name in community.groups:
            stages = community.groups[name]
            return named("density", name if stages[1:] else stages[0].name, heads(stages) / AREA)
        if name == "food" and community.food is not None:
            return named("density", name, count(community.food) / AREA)
        if name == "area":
            return AREA
        if name in scenario.parameters or name in scenario.drivers:
            if name in scenario.patches.columns:
                raise InputError(f"'{name}' is also a column of the landscape. Rename one.")
            if name in scenario.parameters:
                return self.term(f"parameters.{name}")
            return self.define(f"drivers.{name}", held(scenario.series[name], 0.0))
        if name.casefold() in columns:
            return self.define(f"columns.{name}", self.column(name))
        if name == "neighbours":  # after the user's own names, which may include this one
            joined = connectivity(*scenario.patches.links).neighbours
            return self.define(f"columns.{name}", joined.astype(float))
        if name in ("t", "time"):
            raise InputError("time enters only through [drivers.NAME] and [[season]].")
        known = [*self._names(), *scenario.patches.columns, "area", "neighbours"]
        raise InputError(f"unknown name {name!r:.60}. {suggest(name, known)}")


@dataclass
class _Words:
    """The vocabulary of one formula."""

    meanings: Meanings
    key: str
    numbers: int = 0

    def number(self, value: float) -> Expr:
        self.numbers += 1
        return self.meanings.define(f"{self.key}#{self.numbers}", value)

    def name(self, name: str) -> Expr:
        if "." in name and self.meanings.is_shorthand(self.key):
            return self.meanings.term(name)
        return self.meanings.name(name)

    def overall(self, name: str) -> Expr:
        """The landscape's totals follow a patch's own counts."""
        community = self.meanings.scenario.community
        if not community.colonies or self.key.endswith(".settling"):
            raise InputError(
                "overall() works only in the colonization, source, immigration and extinction of "
                "colonies."
            )
        (species,) = community.one("overall()", name).compartments
        patches = self.meanings.define("open_patches", float(self.meanings.scenario.patches.size))
        return named("overall", name, count(len(community.species) + species) / patches)

    def others(self, name: str) -> Expr:
        if self.meanings.scenario.community.colonies:
            raise InputError(
                "others() is for animals. A patch has one colony of a species at most."
            )
        stages = self.meanings.scenario.community.all("others()", name)
        whose = name if stages[1:] else stages[0].name
        return named("others", whose, positive(heads(stages) - ITSELF) / AREA)


@dataclass(frozen=True)
class TableTerms:
    """The `Terms` of the table at `place`, as they are for an animal of this stage."""

    meanings: Meanings
    place: str
    stage: Stage
    own_rates: OwnRates | None = None
    as_seen: Callable[[Expr], Expr] | None = None  # makes a formula's prey those within reach

    def __getattr__(self, name: str) -> Expr:
        return self.meanings.term(f"{self.place}.{name}")

    def own(self, rate: str, usual: Expr) -> Expr:
        return self.own_rates(self.stage, rate, usual) if self.own_rates else usual

    def response(self, name: str, prey: Expr) -> Expr | None:
        key = f"{self.place}.{name}"
        value = self.meanings.written(key)
        if value is None:
            return None
        if is_function(value):
            return call(OwnFunction.of(value, key, 1), prey)
        formula = self.as_seen(self.meanings.term(key)) if self.as_seen else self.meanings.term(key)
        self.meanings.formulas.add(formula)
        return formula


def per_patch(scenario: Tables, key: str) -> Value:
    """The value of a numeric key: one number if every patch has the same."""
    value = Meanings(scenario).per_patch(key)
    if value is None:
        raise InputError(f"{key}: is a formula that changes during a run, and this needs a number.")
    return value
