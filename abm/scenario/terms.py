"""What each key of a scenario stands for in a rate: a number, a column, a formula or a function.

Numbers never go into a tree. Each becomes a symbol named for its key, with its value kept apart,
so that scenarios which differ only in their numbers have the same trees. The exception is a key at
its default, such as a rate of 0, whose term drops out.

A formula reads the patch's count of each compartment. After those come the landscape's totals of
each, for `overall`, and then each sum that is taken `around` the patch.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refugia.abm.formulas.own_functions import OwnFunction
from refugia.abm.formulas.parser import NAME, parse
from refugia.abm.formulas.program import evaluate
from refugia.abm.formulas.tree import (
    ONE,
    ZERO,
    Expr,
    call,
    count,
    leaves,
    named,
    nodes,
    number,
    positive,
    symbol,
    total,
    where,
)
from refugia.abm.scenario.colonies import Colonies
from refugia.abm.scenario.community import Stage
from refugia.abm.scenario.custom import held
from refugia.abm.scenario.fields import is_function
from refugia.abm.scenario.shorthand import CLASSIC, written_as
from refugia.abm.scenario.tables import Tables, rate_tables
from refugia.landscapes.graph.measures import connectivity
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, blaming, refused, suggest
from refugia.landscapes.inputs.names import counts_of, plain

Value = float | Floats  # for all patches, or for each
OwnRates = Callable[[Stage, str, Expr], Expr]  # see `Terms.own`

AREA = symbol("landscape.area")
ITSELF = symbol("itself")  # 1, as an animal does not meet itself; 0 in the limit of large patches


IN_TIME = ("drivers.", "noise.")  # how the symbols begin whose values change during a run


def is_overall(part: Expr) -> bool:
    """Whether it is a species' share of all patches."""
    return part.op == "named" and isinstance(part.label, tuple) and part.label[0] == "overall"


class Around(NamedTuple):
    """A formula, summed over the patches that link to this one."""

    formula: Expr
    species: int  # whose links
    arrivals: bool  # each times the share that arrives alive, or else times the link's weight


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
        raise refused(
            f"{stage.key}.initial",
            f"is left out, and both '{found[0]}' and '{found[1]}' may hold "
            'the starting counts. Rename one, or write initial = "COLUMN / area".',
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
        self._of_pulses = {key: x for pulse in scenario.pulses for key, x in pulse.numbers.items()}
        self._noises = {x.name: f"noise.{k}" for k, x in enumerate(scenario.noise) if x.name}
        self._arounds: dict[Around, int] = {}  # with their places

    def term(self, key: str) -> Expr:
        if key not in self._terms:
            with blaming(key):
                self._terms[key] = self._read(key)
        return self._terms[key]

    def per_patch(self, key: str) -> Value | None:
        """A key's value, or None if that changes during a run."""
        term = self.term(key)
        if term.op in ("number", "symbol") and not str(term.label).startswith(IN_TIME):
            return term.label if isinstance(term.label, float) else self.values[str(term.label)]
        if any(x.op == "count" or str(x.label).startswith(IN_TIME) for x in nodes([term])):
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
        if not (is_whole := (counts >= 0) & (counts % 1 == 0)).all():
            patch = int(is_whole.argmin())
            raise refused(
                key,
                f"is left out, so the column '{name}' holds the starting counts, but patch "
                f"'{landscape.ids[patch]}' has no whole number there. Mend it, or give {key}.",
            )
        return counts

    def written(self, key: str) -> object:
        """A key's value as the scenario has it."""
        place, _, name = key.rpartition(".")
        if key in self._of_pulses:
            return self._of_pulses[key]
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

    def around(self, formula: Expr, species: int, *, arrivals: bool = False) -> Expr:
        if formula is ZERO:
            return ZERO
        if self.scenario.loss:
            formula = where(symbol("open"), formula, 0)
        first = 2 * len(self.scenario.community.compartments)
        place = self._arounds.setdefault(
            Around(formula, species, arrivals), first + len(self._arounds)
        )
        return named("around", str(place), count(place))

    def arounds_in(self, formulas: Sequence[Expr]) -> dict[int, Around]:
        """The sums that these formulas need, by their places. One may need those before it."""
        read, needed = set(leaves(formulas, "count")), {}
        for around, place in reversed(self._arounds.items()):
            if place in read:
                needed[place] = around
                read.update(leaves([around.formula], "count"))
        return dict(reversed(needed.items()))

    def is_at_set_times(self, key: str) -> bool:
        """Whether this key is read only at pulses or steps, when the whole landscape is in view."""
        table = self.tables.get(key.rpartition(".")[0])
        return key in self._of_pulses or (isinstance(table, Colonies) and table.every is not None)

    def _read(self, key: str) -> Expr:
        value, (place, _, name) = self.written(key), key.rpartition(".")
        if isinstance(value, str):
            if (column := self._whole_column(value)) is not None:
                return self.define(key, column)
            return self._formula(key, value)
        if value is None and key not in self.varied:
            return ZERO
        if key in self._of_pulses and name == "chance" and value == 1 and key not in self.varied:
            return ONE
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
        scenario, food = self.scenario, [] if self.scenario.community.food is None else ["food"]
        return [
            *scenario.community.groups,
            *scenario.parameters,
            *scenario.drivers,
            *food,
            *self._noises,
        ]

    def column(self, name: str) -> Floats:
        landscape = self.scenario.patches
        for own, values in self.scenario.parameters.items():
            if own.casefold() == name.casefold() and self._replaces_column(own):
                self.term(f"parameters.{own}")  # which checks its length
                return np.array(values)
        column = landscape.column(name)
        if gaps := np.flatnonzero(np.isnan(column)).tolist():
            raise InputError(
                f"column '{name}' has no value for patch '{landscape.ids[gaps[0]]}'. "
                f"Fill it in, or set landscape.drop_missing = ['{name}']."
            )
        return column

    def _replaces_column(self, name: str) -> bool:
        """A parameter with a value for each patch does, as a plan's does."""
        is_a_column = name in self.scenario.patches.columns
        return is_a_column and isinstance(self.scenario.parameters.get(name), tuple)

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
        if name in scenario.parameters or name in scenario.drivers or name in self._noises:
            if name in scenario.patches.columns and not self._replaces_column(name):
                raise InputError(f"'{name}' is also a column of the landscape. Rename one.")
            if name in scenario.parameters:
                return self.term(f"parameters.{name}")
            if name in self._noises:
                return self.define(self._noises[name], 1.0)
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
        """A share of the patches, or a density."""
        meanings, scenario = self.meanings, self.meanings.scenario
        is_colony_rate = scenario.has_colonies and not self.key.endswith(".settling")
        if not (is_colony_rate or meanings.is_at_set_times(self.key)):
            raise InputError(
                "overall() works only in the rates of colonies, and at set times: in a pulse, or "
                "in colonies with 'every'."
            )
        first, stages = (
            len(scenario.community.compartments),
            scenario.community.all("overall()", name),
        )
        whole = total(count(first + k) for stage in stages for k in stage.compartments)
        return named("overall", name, whole / meanings.define("extent", scenario.extent))

    def around(self, formula: Expr) -> Expr:
        """Along the links of the first species that it names, or else of the key's own."""
        if not self.meanings.is_at_set_times(self.key):
            raise InputError(
                "around() works only at set times: in a pulse, or in colonies with 'every'."
            )
        community = self.meanings.scenario.community
        owners = dict[object, int](enumerate(community.species_at))
        named_here = [owners[k] for k in leaves([formula], "count") if k in owners]
        own = [
            s
            for s, name in enumerate(community.colonies)
            if self.key.startswith(f"colonies.{name}.")
        ]
        return self.meanings.around(formula, [*named_here, *own, 0][0])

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
        keys = (f"{self.place}.{key}" for key in written_as(self.place, name))
        return total(map(self.meanings.term, keys))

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
        raise refused(key, "is a formula that changes during a run, and this needs a number.")
    return value
