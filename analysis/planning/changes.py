"""How an option's `set` becomes a change to the scenario, everywhere or in one patch alone."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import count

import numpy as np

from refugia.abm.formulas.program import evaluate
from refugia.abm.scenario import Scenario, keys
from refugia.abm.scenario.tables import rate_keys
from refugia.abm.scenario.terms import Meanings
from refugia.analysis.persistence.factors import INERT, is_number
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, refused, suggest

AREA = "landscape.area"
OF_THE_QUESTION = (*INERT, "t_end", "sample_every", "measures", "limits", "plan")


class Changes:
    """Of one scenario. Keys are whole, as `key` gives them."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.size = scenario, scenario.patches.size
        self._usual: dict[str, Floats | str] = {}

    def key(self, typed: str) -> str:
        """A column of the landscape is changed through a parameter of its name."""
        scenario = self.scenario
        if typed == "area":
            return AREA
        first, *rest = keys.whole_key(typed, vars(scenario)).split(".")
        columns = {name.casefold(): name for name in scenario.patches.columns}
        if not rest and first.casefold() in columns:
            first, rest = "parameters", [columns[first.casefold()]]
        if first not in Scenario.model_fields:
            known = [*Scenario.model_fields, *scenario.parameters, *scenario.patches.columns]
            known += [*scenario.community.species, *(x.name for x in scenario.pulses)]
            raise refused(typed, f"unknown key '{first}'. {suggest(first, known)}")
        if first in OF_THE_QUESTION:
            raise refused(typed, "changes the question, and not what happens. Remove it.")
        is_list_of_one = isinstance(table := scenario.get(first), tuple) and len(table) <= 1
        if is_list_of_one and rest and not rest[0].isdecimal():
            rest.insert(0, "0")
        return ".".join([first, *rest])

    def is_read(self, key: str) -> bool:
        """False for a parameter that no formula names, nor any option's."""
        table, _, name = key.partition(".")
        words = rf"(?<!\w){re.escape(name)}(?!\w)"
        return table != "parameters" or bool(re.search(words, self._formulas, re.IGNORECASE))

    @cached_property
    def _formulas(self) -> str:
        apart = {"parameters", "title", "description", "landscape", "plan"}
        tables = self.scenario.model_dump(exclude=apart, exclude_defaults=True, warnings=False)
        options = self.scenario.plan.option if self.scenario.plan else ()
        offered = [[*option.set.values()] for option in options]
        return json.dumps([tables, offered], default=str, ensure_ascii=False).replace("\\n", " ")

    def is_so_already(self, key: str, value: object, place: int | None) -> bool:
        if place is not None:
            usual = self.usual(key)
            return bool((usual if isinstance(usual, str) else usual[place]) == value)
        try:
            return bool(self.scenario.get(key) == value)
        except InputError:  # it makes a new table
            return False

    def usual(self, key: str) -> Floats | str:
        """What the key is where no option sets it: a number for each patch, or a formula."""
        if key not in self._usual:
            found = self._read(key)
            self._usual[key] = found if isinstance(found, str) else found + np.zeros(self.size)
        return self._usual[key]

    def _read(self, key: str) -> Floats | float | str:
        scenario, meanings = self.scenario, Meanings(self.scenario)
        table, _, name = key.partition(".")
        if key == AREA:
            return scenario.patches.areas
        if table == "parameters":
            is_column = name not in scenario.parameters and name in scenario.patches.columns
            return meanings.column(name) if is_column else np.array(scenario.get(key))
        by_patch = [each.key for each in rate_keys(scenario) if each.about.symbol]
        by_patch += [number for pulse in scenario.pulses for number in pulse.numbers]
        if key not in by_patch:
            scenario.get(key)
            raise refused(key, "cannot differ from patch to patch. Leave out 'patches'.")
        written = meanings.written(key)
        for stage in scenario.community.stages:
            if written is None and key == f"{stage.key}.initial":
                start = evaluate([meanings.start(stage)], meanings.values)[0]
                return np.asarray(
                    start / (1.0 if scenario.has_colonies else scenario.patches.areas)
                )
        if written is None or callable(written):
            raise refused(key, "needs a value in the other patches. Give the scenario one.")
        if isinstance(written, str) and meanings.term(key).label != key:  # which a column's is
            return written
        numbers = meanings.per_patch(key)
        assert numbers is not None
        return numbers

    def check_same_patches(self, changed: Scenario, reads_a_file: bool) -> None:
        """An option in one patch takes the other patches' numbers from the scenario as it was."""
        old, new = self.scenario.patches, changed.patches
        is_same = [*old.ids] == [*new.ids]
        if is_same and reads_a_file:
            before, after = ({"area": x.areas, **x.columns, **x.counts} for x in (old, new))
            shared = before.keys() & after.keys()
            is_same = all(np.array_equal(before[x], after[x], equal_nan=True) for x in shared)
        if not is_same:
            raise refused(
                "set",
                "changes the patches, or their areas or columns, on which an option with "
                "'patches' relies. Let it change only the links, or leave out those options.",
            )

    def everywhere(self, key: str, value: object) -> dict[str, object]:
        table, _, name = key.partition(".")
        if table == "parameters" and name in self.scenario.patches.columns and is_number(value):
            value = [value] * self.size
        return {key: value}

    def in_patches(self, wanted: Mapping[str, Mapping[int, object]]) -> dict[str, object]:
        """From each key's values by patch. A formula is kept as one, so draws still reach it."""
        changes: dict[str, object] = {}
        names = self._free_names()

        def named(values: Floats) -> str:
            changes[f"parameters.{(name := next(names))}"] = values.tolist()
            return name

        for key, values in wanted.items():
            usual = self.usual(key)
            if not isinstance(usual, str) and all(map(is_number, values.values())):
                numbers = usual.copy()
                numbers[list(values)] = np.array([*values.values()])
                changes[key] = numbers.tolist()
                continue
            formula = usual if isinstance(usual, str) else named(usual)
            for value in dict.fromkeys(values.values()):
                mask = np.zeros(self.size, int)
                mask[[place for place in values if values[place] == value]] = 1
                formula = f"where({named(mask)}, {value}, {formula})"
            changes[key] = formula
        return changes

    def _free_names(self) -> Iterator[str]:
        taken = {*self.scenario.parameters, *self.scenario.patches.columns}
        return (name for number in count(1) if (name := f"planned_{number}") not in taken)
