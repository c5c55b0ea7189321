"""Where, across a sweep, the mean field has a stable equilibrium with both species.

Stability can end by a change of sign or because the equilibrium vanishes, so the boundary is found
by bisection on the verdict. Places count a factor's levels: 0 is the first and 1 the second.
"""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from abm.scenario import Scenario
from analysis.persistence.factors import Factor, is_number, value_at
from analysis.stability import coexistence
from landscapes.errors import InputError

BUDGET = 20.0  # seconds of this process's time
FEWEST_NODES = 12  # along a key that varies smoothly
HALVINGS = 6
COLUMNS = ("x_from", "y_from", "x_to", "y_to")

Place = tuple[float, float]


@dataclass(frozen=True)
class Stability:
    verdicts: list[str]  # by cell: stable, neutral, unstable, none (no equilibrium) or unknown
    boundary: pd.DataFrame  # straight pieces, for one factor or two
    notes: list[str]


def survey(
    base: Scenario,
    factors: Sequence[Factor],
    cells: Sequence[Scenario],
    between_steps: Callable[[], object] = lambda: None,
) -> Stability:
    deadline = time.process_time() + BUDGET

    def verdict(scenario: Scenario) -> str:
        between_steps()
        if time.process_time() > deadline:
            raise InputError("it would take too long to find here.")
        found = coexistence(scenario)
        return found.verdict.stability if found else "none"

    verdicts: list[str] = []
    pieces, notes = [], []
    try:
        for cell in cells:
            verdicts.append(verdict(cell))
        if len(factors) <= 2 and 0 < verdicts.count("stable") < len(verdicts):
            pieces = list(_Tracer(base, factors, verdict).pieces())
    except InputError as error:
        notes.append(f"The mean field's stability boundary is left out: {error}")
    verdicts += ["unknown"] * (len(cells) - len(verdicts))
    return Stability(verdicts, pd.DataFrame(pieces, columns=COLUMNS, dtype=float), notes)


class _Tracer:
    def __init__(
        self, base: Scenario, factors: Sequence[Factor], verdict: Callable[[Scenario], str]
    ) -> None:
        self.base, self.factors, self.verdict = base, factors, verdict
        self.sizes = (*(len(factor.labels) for factor in factors), 1)[:2]
        self.smooth = (*map(self._is_smooth, factors), False)[:2]
        self.stable, self.crossing = cache(self._stable), cache(self._crossing)

    def pieces(self) -> Iterator[tuple[float, ...]]:
        return self._curve() if all(self.smooth) else self._staircase()

    def _curve(self) -> Iterator[tuple[float, ...]]:
        """Marching squares, on a grid that includes the cells."""
        xs, ys = (
            np.linspace(0, size - 1, (size - 1) * -(-FEWEST_NODES // size) + 1).tolist()
            for size in self.sizes
        )
        for (x0, x1), (y0, y1) in itertools.product(*map(itertools.pairwise, (xs, ys))):
            corners = (x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)
            sides = (sorted(side) for side in itertools.pairwise(corners))
            ends = [self.crossing(a, b) for a, b in sides if self.stable(a) != self.stable(b)]
            yield from ((*a, *b) for a, b in zip(ends[::2], ends[1::2], strict=True))

    def _staircase(self) -> Iterator[tuple[float, ...]]:
        """A piece across each row or column in which the verdict changes."""
        for here in itertools.product(range(self.sizes[0]), range(self.sizes[1])):
            for axis in (0, 1):
                there = (here[0] + 1 - axis, here[1] + axis)
                if there[axis] == self.sizes[axis] or self.stable(here) == self.stable(there):
                    continue
                if self.smooth[axis] or not any(self.smooth):
                    x, y = self.crossing(here, there) if any(self.smooth) else _middle(here, there)
                    across, up = axis / 2, (1 - axis) / 2
                    yield x - across, y - up, x + across, y + up

    def _crossing(self, a: Place, b: Place) -> Place:
        for _ in range(HALVINGS):
            middle = _middle(a, b)
            a, b = (middle, b) if self.stable(middle) == self.stable(a) else (a, middle)
        return _middle(a, b)

    def _stable(self, place: Place) -> bool:
        changes = {}
        for factor, along in zip(self.factors, place, strict=False):
            if along == int(along):
                changes |= factor.changes[int(along)]
            else:
                changes[factor.name] = value_at(factor.labels, along)
        return self.verdict(self.base.set(changes)) == "stable"

    def _is_smooth(self, factor: Factor) -> bool:
        """Whether the key takes values between its levels."""
        if not factor.is_key or len(factor.labels) < 2 or not is_number(factor.labels[0]):
            return False
        changes = {key: v for each in self.factors for key, v in each.changes[0].items()}
        return isinstance(self.base.set(changes).get(factor.name), float)


def _middle(a: Place, b: Place) -> Place:
    return (a[0] + b[0]) / 2, (a[1] + b[1]) / 2
