"""The table's formulas in the limit of large patches: their values, and their exact slopes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np

from refugia.abm.environment import Indices, season_factor
from refugia.abm.formulas import tree
from refugia.abm.formulas.derivative import derivatives
from refugia.abm.formulas.program import Program, Values
from refugia.abm.formulas.tree import Expr
from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.terms import ITSELF, Value
from refugia.analysis.meanfield.averages import Conditions, conditions
from refugia.landscapes.inputs.arrays import Floats

# No solver can follow class D's switch through a jump, so here it is a ramp this wide, in density.
SWITCH_WIDTH = 1e-4
ASIDE = 1e-9  # a slope is taken this far to one side, relative to the count
TRACE = 1e-60  # the count that stands for "just above 0"
NEGLIGIBLE = 1e-45  # a slope that only the trace has made
FEW_PLACES = 4
THERE = " there"  # ends the name of a symbol at the far end of a link


def season_factors(scenario: Scenario, time: float | None) -> list[float]:
    if time is None:
        return [1.0] * len(scenario.season)
    return [season_factor(s.amplitude, s.period, s.peak, time) for s in scenario.season]


def at_far_end(formulas: Sequence[Expr], compartments: int) -> list[Expr]:
    """The same in the patch that a link leads to, whose counts follow those of its source."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "count" and isinstance(node.label, int):
            return tree.count(compartments + node.label)
        if node.op == "symbol" and node is not ITSELF:
            return tree.symbol(f"{node.label}{THERE}")
        return tree.rebuild(node, args)

    return tree.fold(formulas, visit)


class _Programs:
    """What scenarios share if they differ only in their numbers. The seasons are the inputs."""

    def __init__(self, formulas: Sequence[Expr], seasons: int) -> None:
        changes = {tree.symbol(f"season.{k}"): tree.given(k) for k in range(seasons)}
        self._formulas = tree.substitute(formulas, changes | {ITSELF: tree.ZERO})
        self.symbols = [str(name) for name in tree.leaves(self._formulas, "symbol")]
        self.values = Program(self._formulas)

    @cached_property
    def slopes(self) -> dict[int, tuple[list[int], Program]]:
        """By compartment: the formulas that its count is in, and their derivatives."""

        def visit(node: Expr, found: list[set[int]]) -> set[int]:
            is_count = node.op == "count" and isinstance(node.label, int)
            return {int(str(node.label))} if is_count else set().union(*found)

        users: dict[int, list[int]] = {}
        for row, counts in enumerate(tree.fold(self._formulas, visit)):
            for k in sorted(counts):
                users.setdefault(k, []).append(row)
        return {
            k: (rows, Program(derivatives([self._formulas[row] for row in rows], tree.count(k))))
            for k, rows in users.items()
        }


_programs = lru_cache(maxsize=64)(_Programs)


class Rates:
    """Formulas in some patches, or on the links from those patches to `far_ends`.

    Counts are by compartment and place. A time of None gives each formula's mean over time.
    """

    def __init__(
        self,
        formulas: Sequence[Expr],
        habitat: Habitat,
        patches: Indices,
        far_ends: Indices | None = None,
    ) -> None:
        self._habitat, self._patches, self._far_ends = habitat, patches, far_ends
        self._programs = _programs(tuple(formulas), len(habitat.scenario.season))
        self._rows = len(formulas)
        self._known: dict[tuple[Program, bool], list[Value]] = {}

    def at(self, time: float | None, counts: Floats) -> Floats:
        """By formula and place."""
        program = self._programs.values
        if counts.shape[1] <= FEW_PLACES and not self._averaged(time):
            seasons = season_factors(self._habitat.scenario, time)
            by_place = zip(counts.T.tolist(), self._by_place, strict=False)
            # Plain floats are then several times quicker.
            found = [program.on_floats(here, own, seasons) for here, own in by_place]
            return np.array(found, float).T
        rates = np.empty((self._rows, counts.shape[1]))
        for row, rate in enumerate(self._on_arrays(program, time, [*counts])):
            rates[row] = rate
        return rates

    def slopes(
        self, time: float | None, counts: Floats, sides: Floats
    ) -> Iterator[tuple[int, list[int], Floats]]:
        """For each compartment: the formulas that it is in, and their slopes by place.

        Each is the mean of the slopes just above and just below, or the one that `sides` gives as 1
        or −1. Only the count in question moves, so a species that is absent stays so.
        """
        shifts = ASIDE * np.where(sides == 0, [[[1.0]], [[-1.0]]], sides)
        aside = np.maximum(counts * (1 + shifts), TRACE)
        for k, (rows, program) in self._programs.slopes.items():
            moved = [*counts[:k], aside[:, k], *counts[k + 1 :]]
            both = np.empty((len(rows), 2, counts.shape[1]))
            for row, slope in enumerate(self._on_arrays(program, time, moved)):
                both[row] = slope
            # NaN is an infinite slope times 0, as for the root of a density that stays at 0.
            yield k, rows, np.where(abs(both) > NEGLIGIBLE, both, 0.0).sum(axis=1) / 2

    def _averaged(self, time: float | None) -> Conditions | None:
        return self._habitat.derived(conditions) if time is None else None

    def _on_arrays(self, program: Program, time: float | None, counts: list[Floats]) -> list[Value]:
        """Any conditions to average over lie along a third axis, before those of the counts."""
        over = self._averaged(time)
        constants = self._constants(program, over)
        if over is None:
            return program.on_arrays(
                counts, constants, season_factors(self._habitat.scenario, time)
            )
        found = program.on_arrays(counts, constants, [x[:, None, None] for x in over.seasons])
        return [np.einsum("i,ijk->jk", over.shares, x) if np.ndim(x) == 3 else x for x in found]

    @cached_property
    def _by_place(self) -> list[list[float]]:
        """The constants as floats. One patch's serve for any number of states side by side."""
        constants, places = self._constants(self._programs.values, None), range(len(self._patches))
        found = [[x if isinstance(x, float) else float(x[k]) for x in constants] for k in places]
        return found * FEW_PLACES

    def _constants(self, program: Program, over: Conditions | None) -> list[Value]:
        if (key := (program, over is None)) not in self._known:
            self._known[key] = program.constants(self._values(over))
        return self._known[key]

    def _values(self, over: Conditions | None) -> Values:
        values = self._habitat.values | {"width": SWITCH_WIDTH}
        if over:
            values |= {name: each[:, np.newaxis] for name, each in over.drivers.items()}
        found = {}
        for name in self._programs.symbols:
            value = np.asarray(values[name.removesuffix(THERE)])
            if value.ndim and value.shape[-1] > 1:
                value = value[..., self._far_ends if name.endswith(THERE) else self._patches]
            found[name] = value.item() if value.size == 1 else value
        return found
