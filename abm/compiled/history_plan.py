"""The form of a model of colonies that change in steps, from which a history's kernels are written.

A patch's state has a bit for each species. In each patch a step changes the state, or leaves it.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from refugia.abm.events.event import OPEN
from refugia.abm.events.pulses import Pulse
from refugia.abm.formulas import tree
from refugia.abm.formulas.tree import Expr
from refugia.abm.habitat import Habitat
from refugia.abm.scenario.terms import IN_TIME

EXPOSURE = "exposure"  # the time that a step of catastrophes stands for
VARYING = (*IN_TIME, "open", "extent", EXPOSURE)  # a loss changes the two before the last


class Step(NamedTuple):
    """The form of one kind of step. Its formulas go by their numbers in the plan."""

    chance: int  # of a change
    changed: tuple[int, ...]  # by state, what it changes to
    checks: tuple[tuple[int, float, float], ...] = ()
    arounds: tuple[tuple[int, int], ...] = ()  # each sum's place in the state, and what it sums
    sends_alone: bool = True  # each sum is of patches' own states, and along the same links
    is_local: bool = True  # and a patch's state bears on its own neighbours alone
    is_apart: bool = True  # or on no other patch


class Part(NamedTuple):
    """A part of a formula that reads no patch's state or sum, though it may read the totals.

    Only a lone symbol differs in both ways.
    """

    formula: Expr
    by_step: bool
    by_patch: bool


@dataclass(frozen=True)
class HistoryPlan:
    """It has none of the model's numbers."""

    species: int
    steps: tuple[Step, ...]  # the table's pulses, then each catastrophe, and then any loss
    formulas: tuple[Expr, ...]  # whose inputs are the `parts`
    parts: tuple[Part, ...]
    uniform: frozenset[str]  # the symbols that have one value for all patches

    @classmethod
    def of(cls, habitat: Habitat) -> HistoryPlan:
        formulas: list[Expr] = []
        steps = [_step(habitat, pulse, formulas) for pulse in habitat.table.pulses]
        for chance, struck in _strikes(habitat):
            steps.append(_strike(habitat, chance, struck, formulas))
        symbols = map(str, tree.leaves(formulas, "symbol"))
        uniform = frozenset(name for name in symbols if _is_uniform(habitat, name))
        kinds = len(habitat.species)
        return cls(
            kinds, tuple(steps), *_split(formulas, uniform, range(kinds, 2 * kinds)), uniform
        )

    @cached_property
    def symbols(self) -> list[str]:
        return [str(name) for name in tree.leaves((x.formula for x in self.parts), "symbol")]

    @cached_property
    def varying(self) -> list[str]:
        """The symbols that differ from step to step."""
        return [name for name in self.symbols if name.startswith(VARYING)]

    @cached_property
    def steady(self) -> list[str]:
        return [name for name in self.symbols if name not in self.varying]

    @property
    def most_sums(self) -> int:
        return max(len(step.arounds) for step in self.steps)


def mortalities(habitat: Habitat, catastrophe: int) -> list[float]:
    """By species."""
    return [habitat.scenario.catastrophe[catastrophe].mortality(x, x) for x in habitat.species]


def catastrophe_values(habitat: Habitat) -> dict[str, float]:
    """Of the symbols that the plan adds to the table's."""
    values = {}
    for n, catastrophe in enumerate(habitat.scenario.catastrophe):
        values[f"catastrophe.{n}.rate"] = catastrophe.rate
        values[f"catastrophe.{n}#mortality"] = max(mortalities(habitat, n))
    return values


def _strikes(habitat: Habitat) -> Iterator[tuple[Expr, Sequence[int]]]:
    """For what is no pulse, the chance that it ends some species' colonies, and which."""
    for n in range(len(habitat.scenario.catastrophe)):
        rate = tree.symbol(f"catastrophe.{n}.rate") * tree.symbol(f"catastrophe.{n}#mortality")
        struck = np.flatnonzero(mortalities(habitat, n)).tolist()
        yield -tree.apply("expm1", -rate * tree.symbol(EXPOSURE)), struck
    if habitat.scenario.loss:
        yield 1 - OPEN, range(len(habitat.species))


def _numbered(formula: Expr, formulas: list[Expr]) -> int:
    formulas.append(formula)
    return len(formulas) - 1


def _strike(habitat: Habitat, chance: Expr, struck: Sequence[int], formulas: list[Expr]) -> Step:
    ended = sum({1 << lost for s in struck for lost in habitat.community.ties.lost_with(s)})
    changed = tuple(state & ~ended for state in range(2 ** len(habitat.species)))
    chance = tree.where(tree.total(map(tree.count, struck)), chance, 0)
    return Step(_numbered(chance, formulas), changed)


def _step(habitat: Habitat, pulse: Pulse, formulas: list[Expr]) -> Step:
    ((species, change),) = pulse.change.items()
    kinds, ties, chance = len(habitat.species), habitat.community.ties, pulse.chance
    if not pulse.is_step:
        matters = pulse.acts * change * (tree.count(species) if pulse.actors else 1)
        chance = tree.where(matters, chance, 0)
    changed = []
    for state in range(2**kinds):
        sets = ties.ending(species) if state >> species & 1 else ties.founding(species)
        changed.append(sum(sets.get(s, state >> s & 1) << s for s in range(kinds)))
    sent = [each.formula for each in pulse.arounds.values()]
    own, totals = set(range(kinds)), set(range(kinds, 2 * kinds))
    shares_links = len({habitat.links[each.species] for each in pulse.arounds.values()}) <= 1
    sends_alone = shares_links and set(tree.leaves(sent, "count")) <= own
    is_local = sends_alone and totals.isdisjoint(tree.leaves([chance], "count"))
    checks = pulse.checks if pulse.is_step else ()
    return Step(
        _numbered(chance, formulas),
        tuple(changed),
        tuple((_numbered(x.formula, formulas), x.least, x.most) for x in checks),
        tuple((place, _numbered(x.formula, formulas)) for place, x in pulse.arounds.items()),
        sends_alone,
        is_local,
        is_local and not tree.leaves(sent, "count"),
    )


def _is_uniform(habitat: Habitat, name: str) -> bool:
    """At any values of the keys. What comes of the landscape may be so at some of them only."""
    if name.startswith("drivers."):
        return bool(habitat.scenario.series[name.removeprefix("drivers.")].values[0].size == 1)
    if name.startswith(("noise.", "catastrophe.", "extent", EXPOSURE)):
        return True
    is_written = name.startswith("parameters.") or "#" in name or name in habitat.varied
    return is_written and np.ndim(habitat.values[name]) == 0


def _split(
    formulas: Sequence[Expr], uniform: Collection[str], totals: range
) -> tuple[tuple[Expr, ...], tuple[Part, ...]]:
    """Take out the largest parts that can be worked out once for a patch, or once for a step."""
    places: dict[Part, int] = {}

    def as_formula(found: Expr | Part) -> Expr:
        if isinstance(found, Expr):
            return found
        if found.formula.op == "number":
            return found.formula
        return tree.given(places.setdefault(found, len(places)))

    def visit(node: Expr, args: list[Expr | Part]) -> Expr | Part:
        if node.op == "named":
            return args[0]
        if node.op == "symbol":
            return Part(node, str(node.label).startswith(VARYING), node.label not in uniform)
        if node.op == "count" and node.label in totals:
            return Part(node, by_step=True, by_patch=False)
        parts = [arg for arg in args if isinstance(arg, Part)]
        by_step, by_patch = any(x.by_step for x in parts), any(x.by_patch for x in parts)
        if node.op != "count" and len(parts) == len(args) and not (by_step and by_patch):
            return Part(tree.rebuild(node, [x.formula for x in parts]), by_step, by_patch)
        return tree.rebuild(node, [*map(as_formula, args)])

    return tuple(map(as_formula, tree.fold(formulas, visit))), tuple(places)
