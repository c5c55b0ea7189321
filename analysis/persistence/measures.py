"""A scenario's measures over its runs: their means, with 95% intervals.

Each run gives the least and the most that a measure can be, as `abm.measuring.measure` does. They
differ only if a limit stopped the run before it settled the measure, so a mean is worked out both
ways, and has a value only where the two agree.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NotRequired, TypedDict

import numpy as np

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.measures import Measures
from refugia.abm.scenario.terms import Meanings
from refugia.analysis.persistence.intervals import UNKNOWN, Bounds, Estimate, skewed_mean, wilson
from refugia.landscapes.inputs.arrays import Floats


class Definition(TypedDict):
    formula: str
    is_share: bool  # whether it is 1 or 0 in each run, so that its mean is a chance


class Summary(Definition):
    """None marks what the runs cannot tell, or a bound that is endless."""

    mean: float | None
    low: float | None
    high: float | None
    least: float | None
    most: float | None
    unsettled: int  # runs that a limit stopped too soon
    undefined: int  # runs in which it was no finite number
    range_low: NotRequired[float | None]  # of a chance, over the middle 90% of any drawn values
    range_high: NotRequired[float | None]


@dataclass(frozen=True, eq=False)
class Measured:
    """One measure, by run."""

    formula: str
    is_share: bool
    least: Floats
    most: Floats

    @property
    def values(self) -> Floats:
        """NaN where it is not known."""
        return np.where(self.least == self.most, self.least, math.nan)

    @property
    def unsettled(self) -> int:
        return int(np.sum(self.least < self.most))

    @property
    def undefined(self) -> int:
        return int(np.isnan(self.least).sum())

    @cached_property
    def mean(self) -> Bounds:
        if self.undefined:  # the other runs are no fair sample
            return Bounds(UNKNOWN, UNKNOWN)
        return Bounds(self._mean_of(self.least), self._mean_of(self.most))

    def _mean_of(self, values: Floats) -> Estimate:
        mean = float(values.mean())
        if math.isinf(mean):
            return Estimate(mean, mean, mean)
        if self.is_share:
            return Estimate(mean, *map(float, wilson(mean, len(values))))
        return skewed_mean(values)

    @property
    def is_open(self) -> bool:
        """Whether the runs that gave no number leave more doubt than sampling does."""
        return bool(self.undefined) or self.mean.is_open

    def precision(self) -> float:
        """Half the interval's width. Except for a share, that is as a fraction of the mean, or of
        the standard deviation if that is larger, since a mean may be 0."""
        _, low, high = self.mean.estimate
        if not math.isfinite(high - low):
            return math.inf
        scale = 1.0 if self.is_share else max(abs(self.least.mean()), self.least.std())
        return float((high - low) / (2 * scale)) if high != low else 0.0

    def columns(self, name: str) -> dict[str, float]:
        return finite(self.mean.columns(name))

    def summary(self) -> Summary:
        mean, low, high, least, most = map(known, self.columns("").values())
        return Summary(
            mean=mean, low=low, high=high, least=least, most=most, formula=self.formula,
            is_share=self.is_share, unsettled=self.unsettled, undefined=self.undefined,
        )  # fmt: skip


def measured(
    scenario: Scenario, found: Floats, names: Sequence[str] | None = None
) -> dict[str, Measured]:
    """From the bounds by run and measure. The `names` of those may be more than the scenario's."""
    if not scenario.measures:
        return {}
    parsed, places = Measures.of(Meanings(scenario)), [*(names or scenario.measures)]
    return {
        name: Measured(formula, parsed.is_share(name), *found[:, places.index(name)].T)
        for name, formula in scenario.measures.items()
    }


def measures_of(cells: Sequence[Scenario]) -> list[str]:
    """A sweep's treatments need not all have the same."""
    return list(dict.fromkeys(name for cell in cells for name in cell.measures))


def finite(columns: Mapping[str, float]) -> dict[str, float]:
    """With an endless bound left empty."""
    return {name: math.nan if math.isinf(value) else value for name, value in columns.items()}


def known(value: float) -> float | None:
    return None if math.isnan(value) else value
