"""Where, across a sweep, the mean field has a stable equilibrium or cycle with every species.

Stability can end by a change of sign or because the equilibrium vanishes, so the boundary is found
by bisection on the verdict. Places count a factor's levels: 0 is the first and 1 the second.
"""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.persistence.factors import Factor, is_number, value_at
from refugia.landscapes.inputs.errors import InputError

BUDGET = 30.0  # seconds of this process's time, after which the boundary is refined no further
FEWEST_NODES = 7  # along a key that varies smoothly
HALVINGS = 6
COLUMNS = ("x_from", "y_from", "x_to", "y_to")

Place = tuple[float, float]
Edge = tuple[Place, Place]


@dataclass(frozen=True)
class Stability:
    verdicts: list[str]  # by cell: stable, neutral, unstable, none (no equilibrium) or unknown
    boundary: pd.DataFrame  # straight pieces, for one factor or two
    notes: list[str]


class _OutOfTime(Exception):
    def __str__(self) -> str:
        return "it would take too long here. `refugia theory` gives it for any one cell."


def survey(
    base: Scenario,
    factors: Sequence[Factor],
    cells: Sequence[Scenario],
    between_steps: Callable[[], object] = lambda: None,
) -> Stability:
    from refugia.analysis.stability import coexistence  # slow to load, and only a sweep needs it
    from refugia.analysis.stability.repeats import repeats_of

    began = time.process_time()
    doubts: dict[str, None] = {}

    def verdict(scenario: Scenario) -> str:
        between_steps()
        if time.process_time() - began > BUDGET:
            raise _OutOfTime
        habitat = Habitat(scenario)
        repeats = habitat.derived(repeats_of)
        if repeats.others:
            why = repeats.obstacle or f"conditions change in time ({', '.join(repeats.others)})"
        elif found := coexistence(habitat):
            return found.verdict.stability
        elif repeats.has_thresholds:
            why = "a pulse's threshold leaves no cycle of one period"
        else:
            return "none"
        doubts[why] = None
        return "unknown"

    verdicts: list[str] = []
    pieces, notes = [], []
    try:
        for done, cell in enumerate(cells, start=1):
            verdicts.append(verdict(cell))
            spent = time.process_time() - began
            if done > 2 and spent > BUDGET / 6 and spent / done * len(cells) > 2 * BUDGET:
                raise _OutOfTime
    except (InputError, _OutOfTime) as error:
        notes.append(f"The mean field's stability is left out: {error}")
        verdicts = ["unknown"] * len(cells)
    notes += [f"The mean field's stability is unknown where {why}." for why in doubts]
    is_split = 0 < verdicts.count("stable") < len(verdicts)
    if len(factors) <= 2 and is_split and "unknown" not in verdicts:
        pieces = _Tracer(base, factors, verdicts, verdict).pieces()
    return Stability(verdicts, pd.DataFrame(pieces, columns=COLUMNS, dtype=float), notes)


class _Tracer:
    def __init__(
        self,
        base: Scenario,
        factors: Sequence[Factor],
        verdicts: Sequence[str],
        verdict: Callable[[Scenario], str],
    ) -> None:
        self.base, self.factors, self.verdict = base, factors, verdict
        self.sizes = (*(len(factor.labels) for factor in factors), 1)[:2]
        self.smooth = (*map(self._is_smooth, factors), False)[:2]
        self.cells: list[Place] = [
            (x, y) for x in range(self.sizes[0]) for y in range(self.sizes[1])
        ]
        self.known = {
            cell: said == "stable" for cell, said in zip(self.cells, verdicts, strict=True)
        }

    def pieces(self) -> list[tuple[float, ...]]:
        if all(self.smooth):
            with suppress(InputError, _OutOfTime):
                return self._curve()
        return self._staircase()

    def _curve(self) -> list[tuple[float, ...]]:
        """Marching squares, on a grid that includes the cells."""
        xs, ys = (
            np.linspace(0, size - 1, (size - 1) * -(-(FEWEST_NODES - 1) // (size - 1)) + 1).tolist()
            for size in self.sizes
        )
        edges: list[Edge] = []
        for (x0, x1), (y0, y1) in itertools.product(*map(itertools.pairwise, (xs, ys))):
            for a, b in itertools.pairwise([(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)]):
                if self._stable(a) != self._stable(b):
                    edges.append((a, b))
        ends = self._crossings(edges)
        return [(*a, *b) for a, b in zip(ends[::2], ends[1::2], strict=True)]

    def _staircase(self) -> list[tuple[float, ...]]:
        """A piece across each row or column in which the verdict changes."""
        pieces: list[tuple[float, ...]] = []
        for axis in (0, 1):
            if any(self.smooth) and not self.smooth[axis]:
                continue
            steps = [(here, (here[0] + 1 - axis, here[1] + axis)) for here in self.cells]
            edges = [(a, b) for a, b in steps if self.known.get(b, self.known[a]) != self.known[a]]
            across, up = axis / 2, (1 - axis) / 2
            for x, y in self._crossings(edges, HALVINGS * self.smooth[axis]):
                pieces.append((x - across, y - up, x + across, y + up))
        return pieces

    def _crossings(self, edges: list[Edge], halvings: int = HALVINGS) -> list[Place]:
        """All edges are halved in turn, so that running out of time only makes the line rougher."""
        with suppress(InputError, _OutOfTime):
            for _ in range(halvings):
                edges = [self._half(a, b) for a, b in edges]
        return [_middle(a, b) for a, b in edges]

    def _half(self, a: Place, b: Place) -> Edge:
        middle = _middle(a, b)
        return (middle, b) if self._stable(middle) == self._stable(a) else (a, middle)

    def _stable(self, place: Place) -> bool:
        if place not in self.known:
            changes: dict[str, object] = {}
            for factor, along in zip(self.factors, place, strict=False):
                if along == int(along):
                    changes |= factor.changes[int(along)]
                else:
                    changes[factor.name] = value_at(factor.labels, along)
            self.known[place] = self.verdict(self.base.set(changes)) == "stable"
        return self.known[place]

    def _is_smooth(self, factor: Factor) -> bool:
        """Whether the key takes values between its levels."""
        if not factor.is_key or len(factor.labels) < 2 or not is_number(factor.labels[0]):
            return False
        changes = {key: v for each in self.factors for key, v in each.changes[0].items()}
        return isinstance(self.base.set(changes).get(factor.name), float)


def _middle(a: Place, b: Place) -> Place:
    return (a[0] + b[0]) / 2, (a[1] + b[1]) / 2
