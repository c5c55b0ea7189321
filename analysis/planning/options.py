"""The options of a `[plan]` one by one: their costs, which go together, and what they do.

A *plan* is a sorted tuple of options' numbers.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from heapq import heappop, heappush
from itertools import product
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from refugia.abm.formulas.parser import parse
from refugia.abm.formulas.program import evaluate
from refugia.abm.formulas.tree import Expr, leaves
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.keys import FILE_KEY
from refugia.abm.scenario.plan import OptionTable
from refugia.abm.scenario.terms import IN_TIME, Meanings
from refugia.analysis.persistence.factors import flatten, is_number
from refugia.analysis.planning.changes import AREA, Changes
from refugia.landscapes.inputs.errors import InputError, check_limit, refused

MAX_OPTIONS = 5_000
INPUTS = ("landscape", "drivers")  # the tables that may read files
SLACK = 1e-9  # of what may be spent, so that 3 × 0.1 is not over 0.3

Plan = tuple[int, ...]
NOTHING: Plan = ()


class Option(NamedTuple):
    name: str
    place: int | None  # its patch's number
    set: dict[str, object]  # by the keys as they were typed, and with no file's folder
    changes: dict[str, object]  # the same, by whole keys
    cost: float
    told_by: tuple[str, ...]  # those of its keys that have a list of values
    table: int  # which `[[plan.option]]` it comes from


class Options:
    """All are checked at once. Those that would change nothing are left out.

    No option may set one of the `drawn` keys, which a run would put back, or cost by one.
    Where runs go `onward` from a fit's last state, none may set a start.
    """

    def __init__(
        self, scenario: Scenario, drawn: Collection[str] = (), *, onward: bool = False
    ) -> None:
        assert scenario.plan
        tables = scenario.plan.option
        offered = sum(_how_many(table, scenario.patches.size) for table in tables)
        check_limit("plan.option", offered, MAX_OPTIONS, "options")
        self.base, self._changes = scenario.set({"plan": None}), Changes(scenario)
        self._drawn, self._onward = drawn, onward
        self._has_local = any(table.patches for table in tables)
        self.each: list[Option] = []
        self.samples: list[Scenario] = []  # that hold every option, for further checks
        for position, table in enumerate(tables):
            try:
                self.each += self._read(table, position)
            except InputError as error:
                raise refused(f"plan.option.{position}", str(error)) from None
        if not self.each:
            raise refused("plan.option", "each sets only what the scenario has already.")
        self.costs = np.array([option.cost for option in self.each])

    def __len__(self) -> int:
        return len(self.each)

    def __getstate__(self) -> dict[str, object]:
        return {key: v for key, v in vars(self).items() if key not in ("samples", "clashes")}

    def _read(self, table: OptionTable, position: int) -> Iterator[Option]:
        given, changes = flatten(table.set), self._changes
        whole = {typed: changes.key(typed) for typed in given}
        for typed, key in whole.items():
            if given[typed] == []:
                raise refused(typed, "has no values. Give one, or a list of them.")
            if table.patches and _is_formula_for_number(key, given[typed]):
                raise refused(
                    typed,
                    "must be a number here, and not a formula. Give each patch its own "
                    "option, or write the formula in the rates that use it.",
                )
            if not changes.is_read(key):
                raise refused(typed, "no formula uses it, so it can do nothing.")
            if self._onward and key.endswith(".initial"):
                raise refused(
                    typed,
                    "runs that go onward start from the fit's last state. To bring "
                    "some in, set the 'count' of a [[release]].",
                )
            if any(_overlap(key, other) for other in self._drawn):
                raise refused(
                    typed,
                    "is drawn anew for each run, which would undo the option. Make it a "
                    "formula of two parameters, of which one is drawn and the other is set.",
                )
        told_by = tuple(key for key, value in given.items() if isinstance(value, list))
        name, places = table.name or next(iter(given)), self._places(table)
        for values in product(*(x if isinstance(x, list) else [x] for x in given.values())):
            typed_set = dict(zip(given, values, strict=True))
            own = {whole[key]: None if x == "none" else x for key, x in typed_set.items()}
            if table.patches and not all(is_number(x) or isinstance(x, str) for x in own.values()):
                raise refused("set", "in one patch alone, a value must be a number or a formula.")
            files = {key: str(x) for key, x in typed_set.items() if _names_a_file(whole[key], x)}
            shown = typed_set | {key: Path(x).name for key, x in files.items()}
            options = [
                Option(name, place, shown, own, cost, told_by, position)
                for place, cost in zip(places, self._costs(table, typed_set, places), strict=True)
                if not all(changes.is_so_already(key, x, place) for key, x in own.items())
            ]
            if options:
                self.samples.append(sample := self._with(options))
                if self._has_local and sample.patches is not self.base.patches:
                    changes.check_same_patches(sample, reads_a_file=bool(files))
            yield from options

    def _places(self, table: OptionTable) -> Sequence[int | None]:
        landscape = self.base.patches
        if table.patches is None:
            return [None]
        if table.patches == "all":
            return range(landscape.size)
        try:
            return [*dict.fromkeys(map(landscape.index, table.patches))]
        except InputError as error:
            raise refused("patches", str(error)) from None

    def _costs(
        self, table: OptionTable, given: Mapping[str, object], places: Sequence[int | None]
    ) -> list[float]:
        if not isinstance(table.cost, str):
            return [table.cost] * len(places)
        words = _CostWords(Meanings(self.base), given)
        try:
            formula = parse(table.cost, words)
        except InputError as error:
            raise refused("cost", str(error)) from None
        symbols = [*map(str, leaves([formula], "symbol"))]
        if leaves([formula], "count") or any(name.startswith(IN_TIME) for name in symbols):
            words.refuse()
        for key in self._drawn:
            if any(_may_change(key, name) for name in symbols):
                raise refused(
                    "cost",
                    f"depends on {key}, which is drawn anew for each run, and a cost must be known "
                    "when the plan is chosen. Use a number, or a parameter that is not drawn.",
                )
        found = evaluate([formula], words.meanings.values)[0]
        by_patch = np.broadcast_to(found, self.base.patches.size)
        if table.patches is None and by_patch.min() < by_patch.max():
            raise refused("cost", "differs from patch to patch, and the option has no 'patches'.")
        costs = [float(f"{by_patch[place or 0]:.12g}") + 0.0 for place in places]
        for place, cost in zip(places, costs, strict=True):
            if not 0 <= cost < math.inf:
                where = "" if place is None else f" in patch '{self.base.patches.ids[place]}'"
                raise refused("cost", f"must be 0 or more, and is {cost:g}{where}.")
        return costs

    def scenario(self, plan: Plan) -> Scenario:
        return self._with(self.each[option] for option in plan)

    def _with(self, options: Iterable[Option]) -> Scenario:
        everywhere: dict[str, object] = {}
        in_patches: dict[str, dict[int, object]] = defaultdict(dict)
        for option in options:
            for key, value in option.changes.items():
                if option.place is None:
                    everywhere |= self._changes.everywhere(key, value)
                else:
                    in_patches[key][option.place] = value
        changes = everywhere | self._changes.in_patches(in_patches)
        return self.base.set(changes) if changes else self.base

    def of_inputs(self) -> dict[int, Scenario]:
        """The scenario with each option that sets the landscape or a driver, in every patch."""
        return {
            number: self.scenario((number,))
            for number, option in enumerate(self.each)
            if option.place is None and any(key.startswith(INPUTS) for key in option.changes)
        }

    def cost(self, plan: Plan) -> float:
        return float(f"{math.fsum(self.costs[list(plan)]):.12g}")

    def patch(self, option: Option) -> str | None:
        return None if option.place is None else self.base.patches.ids[option.place]

    def label(self, plan: Plan) -> str:
        """Such as "restore in G, H; release (count = 5) in A"."""
        patches: dict[str, list[str]] = defaultdict(list)
        for option in (self.each[position] for position in plan):
            values = ", ".join(f"{key} = {option.set[key]}" for key in option.told_by)
            own = patches[f"{option.name} ({values})" if values else option.name]
            own += filter(None, [self.patch(option)])
        parts = (f"{what} in {', '.join(ids)}" if ids else what for what, ids in patches.items())
        return "; ".join(parts) or "nothing"

    @cached_property
    def places(self) -> NDArray[np.int64]:
        """Each option's patch, or −1."""
        return np.array([-1 if option.place is None else option.place for option in self.each])

    @cached_property
    def clashes(self) -> NDArray[np.bool_]:
        """Whether two set the same key in the same patch. Each clashes with itself.

        To name a file is to set the whole of the landscape, or of the driver.
        """
        setters = defaultdict(list)
        for position, option in enumerate(self.each):
            for key, value in option.changes.items():
                setters[_table_of(key) if _names_a_file(key, value) else key].append(position)
        found = np.zeros((len(self), len(self)), bool)
        for key, own in setters.items():
            parts = key.split(".")
            for table in (".".join(parts[: depth + 1]) for depth in range(len(parts))):
                found[np.ix_(np.array(own), np.array(setters.get(table, []), int))] = True
        here, there = self.places[:, np.newaxis], self.places
        return np.asarray((found | found.T) & ((here == there) | (here < 0) | (there < 0)))

    def filled(self, order: ArrayLike, spend: float) -> Plan:
        """Take each in this order, if it can be afforded and goes with those before it."""
        left, taken = np.asarray(order, int), []
        money = spend * (1 + SLACK)
        while len(left := left[self.costs[left] <= money]):
            taken.append(int(left[0]))
            money -= self.costs[left[0]]
            left = left[~self.clashes[left[0], left]]
        return tuple(sorted(taken))

    def cheapest_plans(self, spend: float, most: int) -> list[Plan]:
        """So many of those that can be afforded, in order of cost."""
        found = [NOTHING]
        # Each is a plan to list: one that is listed, and the first of the options that it has left.
        waiting: list[tuple[float, Plan, Plan, NDArray[np.intp]]] = []

        def offer(listed: Plan, left: NDArray[np.intp]) -> None:
            if len(left):
                plan = tuple(sorted([*listed, int(left[0])]))
                if self.cost(plan) <= spend * (1 + SLACK):
                    heappush(waiting, (self.cost(plan), plan, listed, left))

        offer(NOTHING, np.argsort(self.costs, kind="stable"))
        while waiting and len(found) < most:
            _, plan, listed, left = heappop(waiting)
            found.append(plan)
            later = left[1:]
            offer(listed, later)
            offer(plan, later[~self.clashes[left[0], later]])
        return found


def lesser_plans(plan: Plan) -> list[Plan]:
    """Each lacks one of its options."""
    return [tuple(x for x in plan if x != option) for option in plan]


def _how_many(table: OptionTable, size: int) -> int:
    values = math.prod(len(x) for x in flatten(table.set).values() if isinstance(x, list))
    return values * (size if table.patches == "all" else len(table.patches or [None]))


def _is_formula_for_number(key: str, given: object) -> bool:
    """An area, a column and a parameter are what formulas read, and cannot be one."""
    values = given if isinstance(given, list) else [given]
    needs_number = key == AREA or key.startswith("parameters.")
    return needs_number and any(isinstance(value, str) for value in values)


def _names_a_file(key: str, value: object) -> bool:
    return isinstance(value, str) and bool(FILE_KEY.search(key))


def _table_of(key: str) -> str:
    return "landscape" if key.startswith("landscape.") else key.rpartition(".")[0]


def _may_change(key: str, symbol: str) -> bool:
    """Whether a formula's symbol depends on this key."""
    if key.startswith("landscape."):
        return symbol == (AREA if key.startswith(AREA) else "columns.neighbours")
    return symbol == key


def _overlap(key: str, other: str) -> bool:
    """Whether they are one key, or one is a table that holds the other."""
    return f"{key}.".startswith(f"{other}.") or f"{other}.".startswith(f"{key}.")


@dataclass(frozen=True)
class _CostWords:
    """A cost may name what its option sets, by the key or by its last part, and the patch's own."""

    meanings: Meanings
    given: Mapping[str, object]

    def number(self, value: float) -> Expr:
        return self.meanings.define(f"cost#{value}", value)

    def name(self, name: str) -> Expr:
        keys = [key for key in self.given if f".{key}".endswith(f".{name}")]
        if not keys:
            return self.meanings.name(name)
        value = self.given[keys[0]]
        if any(self.given[key] != value for key in keys):
            raise InputError(f"'{name}' could be {keys[0]} or {keys[1]}. Set them by parameters.")
        if not is_number(value):
            raise InputError(f"'{name}' is set to {value!r:.40}, which is not a number.")
        return self.number(float(value))

    def refuse(self, *_: object) -> NoReturn:
        raise InputError(
            "a cost is fixed before the run, so it can use what the option sets, parameters, "
            "columns and area, but no species or driver."
        )

    others = overall = around = refuse
