"""The `[measures]` table: formulas that give one number from each run.

A measure is a formula of *readings*, such as `highest(mite)`, and of parameters. In its tree each
reading is an `input`, and within a reading each total is the `count` of a column of results.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from refugia.abm.formulas.parser import COMPARISONS, parse
from refugia.abm.formulas.program import Program
from refugia.abm.formulas.tree import ONE, ZERO, Expr, count, fold, given, leaves, number
from refugia.abm.scenario.community import check_name
from refugia.abm.scenario.terms import Meanings
from refugia.landscapes.inputs.errors import InputError, blaming, suggest

OF_TOTALS = ("highest", "lowest", "mean", "final")
# Results have a column for each measure beside these, and each of them may have any of the endings.
BESIDE_MEASURES = (
    *("replicate", "time", "outcome", "patch", "rank", "measure", "t_end", "change"),
    *("p_adjusted", "replicates", "extinct", "censored", "limited", "survival_at_end"),
    *("median_time", "mean_time", "mean_field", "chance_share", "survival_change"),
)
OF_EACH_SPECIES = (
    *("first", "minimum", "occupancy", "extinction_rate", "recolonization_rate", "synchrony"),
)
ENDINGS = ("", "_low", "_high", "_least", "_most")


class Reading(NamedTuple):
    kind: str  # "highest", "mean", "final" or "times"; a lowest is minus the highest of minus it
    of: Expr | str  # a formula of the totals, or a pulse's name


@dataclass(frozen=True, eq=False)
class Measures:
    formulas: dict[str, Expr]  # by name
    readings: tuple[Reading, ...]  # by their places as inputs

    @classmethod
    def of(cls, meanings: Meanings) -> Measures:
        words, formulas = _Words(meanings), {}
        for name, text in meanings.scenario.measures.items():
            with blaming(f"measures.{name}"):
                formulas[name] = words.read(text)
        return cls(formulas, tuple(words.readings))

    def within(self, kind: str) -> list[Expr]:
        """The formulas of the totals that are read in this way."""
        return [of for own, of in self.readings if own == kind and isinstance(of, Expr)]

    @cached_property
    def peaks(self) -> Program:
        """Those whose highest values an engine must follow, event by event."""
        return Program(self.within("highest"))

    @cached_property
    def peak_columns(self) -> tuple[int, ...]:
        """The totals that they read."""
        return tuple(k for k in leaves(self.within("highest"), "count") if isinstance(k, int))

    @cached_property
    def sampled(self) -> Program:
        return Program(self.within("mean"))

    def is_share(self, name: str) -> bool:
        """Whether it can only be 1 or 0, so that its mean is a chance."""

        def visit(node: Expr, shares: list[bool]) -> bool:
            if node.op in ("*", "min", "max"):
                return all(shares)
            if node.op == "where" or (node.op == "-" and node.args[0] is ONE):
                return all(shares[1:])
            if node.op == "input":
                kind, of = self.readings[int(str(node.label))]
                return kind in ("highest", "final") and isinstance(of, Expr) and is_share(of)
            return node.op in COMPARISONS or node is ZERO or node is ONE

        def is_share(formula: Expr) -> bool:
            return fold([formula], visit)[0]

        return is_share(self.formulas[name])

    def with_curved_peaks(self) -> list[str]:
        """The measures with a highest or a lowest of more than a weighted sum of totals."""
        curved = {
            place
            for place, (kind, of) in enumerate(self.readings)
            if kind == "highest" and isinstance(of, Expr) and fold([of], _degree)[0] > 1
        }
        return [name for name, x in self.formulas.items() if curved & {*leaves([x], "input")}]


def _degree(node: Expr, degrees: list[int]) -> int:
    """0 for a constant, 1 for a weighted sum of totals, and more for anything else."""
    if node.op == "count":
        return 1
    if node.op in ("+", "-", "negate"):
        return max(degrees)
    if node.op == "*" or (node.op == "/" and not degrees[1]):
        return sum(degrees)
    return 2 if any(degrees) else 0


def check_measures(meanings: Meanings) -> None:
    scenario = meanings.scenario
    stems = [f"{name}_{x}" for name in scenario.community.species for x in OF_EACH_SPECIES]
    taken = {stem + ending for stem in (*BESIDE_MEASURES, *stems) for ending in ENDINGS}
    taken |= {name + ending for name in scenario.measures for ending in ENDINGS[1:]}
    for name in scenario.measures:
        check_name(f"measures.{name}", name, (*taken, *scenario.parameters))
    Measures.of(meanings)


class _Words:
    """The vocabulary of measures, which gathers their `readings`."""

    def __init__(self, meanings: Meanings) -> None:
        self.meanings, self.scenario = meanings, meanings.scenario
        self.readings: dict[Reading, int] = {}

    def read(self, text: str) -> Expr:
        of_values = {kind: partial(self._of_totals, kind) for kind in OF_TOTALS}
        formula = parse(text, self, of_values, {"times": self._times})
        if bare := leaves([formula], "count"):
            name = self.scenario.community.columns[int(str(bare[0]))]
            raise InputError(
                f"'{name}' changes during a run. Write highest({name}), lowest({name}), "
                f"mean({name}) or final({name})."
            )
        if not leaves([formula], "input"):
            raise InputError(
                "reads nothing from a run. Use highest(), lowest(), mean() or final() of a "
                "species or stage, or times() of a pulse."
            )
        return formula

    def _reading(self, kind: str, of: Expr | str) -> Expr:
        return given(self.readings.setdefault(Reading(kind, of), len(self.readings)))

    def _of_totals(self, kind: str, formula: Expr) -> Expr:
        if leaves([formula], "input"):
            raise InputError(
                f"{kind}() cannot hold highest(), lowest(), mean(), final() or times()."
            )
        if not leaves([formula], "count"):
            raise InputError(f"{kind}() needs the name of a species or stage.")
        if kind == "lowest":
            return -self._reading("highest", -formula)
        return self._reading(kind, formula)

    def _times(self, name: str) -> Expr:
        names = [pulse.table.name for pulse in self.scenario.pulses if pulse.table.name]
        if name not in names:
            hint = suggest(name, names) if names else "Give a [[pulse]] that 'name'."
            raise InputError(f"there is no pulse called {name!r:.60}. {hint}")
        return self._reading("times", name)

    def number(self, value: float) -> Expr:
        return number(value)

    def name(self, name: str) -> Expr:
        scenario, community = self.scenario, self.scenario.community
        if name in community.groups:
            return count([community.are_same(name, x) for x in community.columns].index(True))
        if name in scenario.parameters and not np.ndim(scenario.parameters[name]):
            return self.meanings.term(f"parameters.{name}")
        if name in (*scenario.parameters, *scenario.patches.columns, "area"):
            raise InputError(f"'{name}' belongs to a patch, and a measure is of the landscape.")
        if name in scenario.drivers or name in ("t", "time", "food"):
            raise InputError(
                f"a measure can read species, stages and parameters, but not '{name}'."
            )
        if name in (pulse.name for pulse in scenario.pulses):
            raise InputError(f"'{name}' is a pulse. Write times({name}).")
        if name in scenario.measures:
            raise InputError(f"'{name}' is a measure. Write its formula out here.")
        known = [*community.columns, *scenario.parameters]
        raise InputError(f"unknown name {name!r:.60}. {suggest(name, known)}")

    def others(self, name: str) -> Expr:
        raise InputError(f"a measure is of the landscape's totals already. Write just '{name}'.")

    overall = others

    def around(self, formula: Expr) -> Expr:
        raise InputError("around() belongs to a patch, and a measure is of the landscape.")
