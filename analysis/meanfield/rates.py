"""The table's formulas in the limit of large patches: their values, and their exact slopes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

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
from refugia.analysis.meanfield.long_stages import (
    Groups,
    Row,
    counts_read,
    each_of,
    groups_with_long_stages,
    long_stages,
    shortened,
    total_of,
)
from refugia.analysis.meanfield.positive import Mask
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


class Slopes(NamedTuple):
    """Some of the formulas' slopes in some of the counts. Those left out are 0."""

    rows: Indices  # the formula of each
    causes: Indices  # its compartment
    is_wide: Mask  # whether it holds for every step of the stage which that begins
    values: Floats  # with a column for each place


class _Rows:
    """One program for some rows, in which the steps of a long stage share a formula."""

    def __init__(self, rows: Sequence[Row]) -> None:
        spans: dict[tuple[Expr, range | None], slice] = {}
        self.height = 0
        for formula, steps, _ in rows:
            if (formula, steps) not in spans:
                first, self.height = self.height, self.height + (len(steps) if steps else 1)
                spans[formula, steps] = slice(first, self.height)
        self.program = Program([formula for formula, _ in spans])
        self.spans = [*spans.values()]  # the lines that each of its values fills
        self.lines = np.array([spans[x.formula, x.steps].start + x.step for x in rows], np.intp)


class _Programs:
    """What scenarios share if they differ only in their numbers. The seasons are the inputs."""

    def __init__(self, formulas: Sequence[Expr], seasons: int, groups: Groups) -> None:
        changes = {tree.symbol(f"season.{k}"): tree.given(k) for k in range(seasons)}
        self._rows = shortened(tree.substitute(formulas, changes | {ITSELF: tree.ZERO}), groups)
        self._formulas = [row.formula for row in self._rows]
        self.symbols = [str(name) for name in tree.leaves(self._formulas, "symbol")]
        read = set(tree.leaves(self._formulas, "count"))
        self.singles = sorted(k for k in read if isinstance(k, int) and k >= 0)
        self.stages = [x for x in long_stages(groups) if read & {total_of(x), each_of(x)}]

    @cached_property
    def values(self) -> _Rows:
        return _Rows(self._rows)

    @cached_property
    def one_by_one(self) -> Program:
        """With a value for each row, if there is no long stage."""
        return Program(self._formulas)

    @cached_property
    def slopes(self) -> dict[int, tuple[Indices, Indices, _Rows]]:
        """By count: the rows that it is in, their steps, and their derivatives."""
        users: dict[int, list[int]] = {}
        for row, counts in enumerate(counts_read(self._formulas)):
            for k in sorted(counts):
                users.setdefault(k, []).append(row)
        totals = {each_of(steps): total_of(steps) for steps in self.stages}
        found = {}
        for k, numbers in users.items():
            rows = [self._rows[number] for number in numbers]
            formulas = [row.formula for row in rows]
            slopes = derivatives(formulas, tree.count(k))
            if k in totals:  # which a step is part of
                through_total = derivatives(formulas, tree.count(totals[k]))
                slopes = [a + b for a, b in zip(slopes, through_total, strict=True)]
            derived = [row._replace(formula=x) for row, x in zip(rows, slopes, strict=True)]
            found[k] = np.array(numbers), np.array([row.step for row in rows]), _Rows(derived)
        return found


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
        groups = groups_with_long_stages(habitat.community)
        self._programs = _programs(tuple(formulas), len(habitat.scenario.season), groups)
        self._known: dict[tuple[Program, bool], list[Value]] = {}

    def at(self, time: float | None, counts: Floats) -> Floats:
        """By formula and place."""
        programs = self._programs
        if counts.shape[1] <= FEW_PLACES and not programs.stages and not self._averaged(time):
            seasons = season_factors(self._habitat.scenario, time)
            by_place = zip(counts.T.tolist(), self._by_place, strict=False)
            # Plain floats are then several times quicker.
            found = [programs.one_by_one.on_floats(here, own, seasons) for here, own in by_place]
            return np.array(found, float).T
        return self._on_arrays(programs.values, time, self._read(counts), counts[:1].shape)[:, 0]

    def slopes(self, time: float | None, counts: Floats, sides: Floats) -> Slopes:
        """Each is the mean of the slopes just above and just below, or the one that `sides` gives
        as 1 or −1. Only the count in question moves, so a species that is absent stays so.
        """
        factors = 1 + ASIDE * np.where(sides == 0, [[[1.0]], [[-1.0]]], sides).swapaxes(0, 1)
        aside = np.maximum(counts[:, np.newaxis] * factors, TRACE)
        read, programs, none = self._read(counts), self._programs.slopes, np.empty(0, np.intp)
        found = [Slopes(none, none, none > 0, counts[:0])]

        def add(label: int, moved: dict[int, Floats], first: int, is_wide: bool = False) -> Slopes:
            if label not in programs:
                return found[0]
            rows, steps, program = programs[label]
            both = self._on_arrays(program, time, read | moved, aside.shape[1:])
            # NaN is an infinite slope times 0, as for the root of a density that stays at 0.
            values = np.where(abs(both) > NEGLIGIBLE, both, 0.0).sum(axis=1) / 2
            causes = first + steps if label < 0 and not is_wide else np.full(len(rows), first)
            found.append(Slopes(rows, causes, np.full(len(rows), is_wide), values))
            return found[-1]

        for k in self._programs.singles:
            add(k, {k: aside[k]}, k)
        for steps in self._programs.stages:
            total, each, first = total_of(steps), each_of(steps), steps.start
            beside = np.maximum(read[total] * factors[first], TRACE)
            wide = add(total, {total: beside}, first, is_wide=True)
            moved = aside[first : steps.stop]
            own = add(each, {each: moved, total: read[total] - read[each] + moved}, first)
            own.values[np.isin(own.rows, wide.rows)] -= wide.values[np.isin(wide.rows, own.rows)]
        return Slopes(*map(np.concatenate, zip(*found, strict=True)))

    def _read(self, counts: Floats) -> dict[int, Floats]:
        """The counts that the formulas read, by their labels."""
        read = {k: counts[k] for k in self._programs.singles}
        for steps in self._programs.stages:
            each = counts[steps.start : steps.stop]
            read[total_of(steps)], read[each_of(steps)] = each.sum(axis=0), each[:, np.newaxis]
        return read

    def _averaged(self, time: float | None) -> Conditions | None:
        return self._habitat.derived(conditions) if time is None else None

    def _on_arrays(
        self, rows: _Rows, time: float | None, counts: dict[int, Floats], shape: tuple[int, ...]
    ) -> Floats:
        """By row, side and place. Any conditions to average over lie along an axis before those."""
        over = self._averaged(time)
        seasons: Sequence[Value] = season_factors(self._habitat.scenario, time)
        if over:
            seasons = [each.reshape(-1, 1, 1, 1) for each in over.seasons]
        found = rows.program.on_arrays(counts, self._constants(rows.program, over), seasons)
        if over:
            found = [np.tensordot(over.shares, x, 1) if np.ndim(x) == 4 else x for x in found]
        lines = np.empty((rows.height, *shape))
        for span, value in zip(rows.spans, found, strict=True):
            lines[span] = value
        return lines.take(rows.lines, axis=0)

    @cached_property
    def _by_place(self) -> list[list[float]]:
        """The constants as floats. One patch's serve for any number of states side by side."""
        constants, places = (
            self._constants(self._programs.one_by_one, None),
            range(len(self._patches)),
        )
        found = [[x if isinstance(x, float) else float(x[k]) for x in constants] for k in places]
        return found * FEW_PLACES

    def _constants(self, program: Program, over: Conditions | None) -> list[Value]:
        if (key := (program, over is None)) not in self._known:
            self._known[key] = program.constants(self._values(over))
        return self._known[key]

    def _values(self, over: Conditions | None) -> Values:
        values = self._habitat.values | {"width": SWITCH_WIDTH}
        if over:
            values |= {name: each[:, None, None] for name, each in over.drivers.items()}
        found = {}
        for name in self._programs.symbols:
            value = np.asarray(values[name.removesuffix(THERE)])
            if value.ndim and value.shape[-1] > 1:
                value = value[..., self._far_ends if name.endswith(THERE) else self._patches]
            found[name] = value.item() if value.size == 1 else value
        return found
