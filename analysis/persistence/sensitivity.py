"""Chance apart from ignorance, from runs that each drew their own values of some keys.

No two runs need share their values. A smooth surface is fitted to the outcomes instead, and what
it owes to noise is taken off again: by itself it would credit the keys with some of the chance.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike
from scipy.special import expit, logit, ndtri

from refugia.analysis.persistence.intervals import UNKNOWN, Estimate, student
from refugia.landscapes.inputs.arrays import Floats

FEWEST_RUNS = 10
MOST_RUNS = 100_000  # that are used for the shares
MOST_FOR_A_RANGE = 10_000
FEWEST_UNLIKE = 5  # runs with the rarer outcome, for a range
MOST_DEGREE, MOST_TERMS, MOST_RANGE_TERMS = 10, 120, 30
RANGE = 0.9  # of the keys' possible values
CHANCE = "chance"  # in place of a key, in a table of shares


class Sensitivity:
    """`outcomes` has each run's time, outcome and value of every key.

    The shares are of the variance in the column named `of`: the time, or a measure. Nothing
    is told that would turn on what became of the runs that a limit stopped.
    """

    def __init__(self, outcomes: pd.DataFrame, keys: list[str], of: str = "time") -> None:
        runs = outcomes.head(MOST_RUNS)
        self.keys, self._values = keys, runs[keys].to_numpy(float)
        self._times = runs["time"].to_numpy(float)
        self._died = runs["outcome"].str.endswith("_extinct").to_numpy(bool)
        stops = self._times[(runs["outcome"] == "limit").to_numpy(bool)]
        self._first_stop = stops.min(initial=math.inf)
        is_unknown = of == "time" and len(stops)
        self._results = np.full(len(runs), math.nan) if is_unknown else runs[of].to_numpy(float)

    def shares(self) -> pd.DataFrame:
        """Of the variance, the part that each key explains alone. The largest is first."""
        found = zip(self.keys, self._alone, strict=True)
        table = pd.DataFrame([{"key": key, **share.columns("share")} for key, share in found])
        return table.sort_values("share", ascending=False, kind="stable", ignore_index=True)

    def chance(self) -> Estimate:
        """The part that would be left if every key were known."""
        if math.isnan(self._alone[0].value):
            return UNKNOWN
        together = self._alone[0]
        if len(self.keys) > 1:  # they explain no less than the best of them does
            together = max(
                explained(np.hstack(_surface(self._values)), self._results), *self._alone
            )
        return Estimate(1 - together.value, 1 - together.high, 1 - together.low)

    def ranges(self, times: Iterable[float]) -> pd.DataFrame:
        """Between what the risk by each time lies, for the middle 90% of the keys' values."""
        rows = []
        for time in times:
            if time < self._first_stop:
                rows.append(self.range_of(1.0 * (self._died & (self._times <= time))))
            else:
                rows.append((math.nan, math.nan))
        return pd.DataFrame(rows, columns=["range_low", "range_high"], dtype=float)

    def range_of(self, happened: Floats) -> tuple[float, float]:
        """The same for anything that is 1 or 0 in each run, or NaN if that is not known."""
        if np.isnan(happened).any():
            return math.nan, math.nan
        lines, bends = self._range_surface
        return range_of_chance(lines, bends[:, :MOST_RANGE_TERMS], happened[:MOST_FOR_A_RANGE])

    @cached_property
    def _range_surface(self) -> tuple[Floats, Floats]:
        return _surface(self._values[:MOST_FOR_A_RANGE])

    @cached_property
    def _alone(self) -> list[Estimate]:
        values, results = self._values, self._results
        if len(results) < FEWEST_RUNS or not np.ptp(results) > 0:
            return [UNKNOWN] * len(self.keys)
        return [explained(_curves(column), results) for column in values.T]


def _curves(values: Floats) -> Floats:
    """Legendre's polynomials of the values' ranks, with unit variance. More runs bear more."""
    degree = min(int(len(values) ** 0.25) + 1, MOST_DEGREE)
    places = 2 * (pd.Series(values).rank().to_numpy() - 0.5) / len(values) - 1
    return np.asarray(legvander(places, degree)[:, 1:] * np.sqrt(2 * np.arange(1, degree + 1) + 1))


def _surface(values: Floats) -> tuple[Floats, Floats]:
    """The straight terms of a surface over all the keys, and the bent ones, coarsest first."""
    scaled = [np.log(column) if column.min() > 0 else column for column in values.T]
    spread = [(column - column.mean()) / column.std() for column in scaled if np.ptp(column)]
    if not spread:
        return values[:, :0], values[:, :0]
    # A fit's draws may lie along a ridge, and the risk may turn on the short way across it.
    left, sizes, right = np.linalg.svd(np.column_stack(spread), full_matrices=False)
    kept = sizes > 1e-7 * sizes[0]
    lines = left[:, kept] @ right[kept] * math.sqrt(len(values))
    curves = [_curves(np.round(column, 9)) for column in lines.T]
    # Each term is some keys' curves of some degrees, multiplied together.
    degrees = range(1, curves[0].shape[1] + 1)
    terms: list[dict[int, int]] = [{key: a} for key in range(len(curves)) for a in degrees]
    for first, second in combinations(range(len(curves)), 2):
        terms += [{first: a, second: b} for a in degrees for b in degrees[: len(degrees) - a]]
    terms.sort(key=lambda term: sum(term.values()) + 1.5 * len(term))
    bends = [
        math.prod(curves[key][:, degree - 1] for key, degree in term.items()) / sum(term.values())
        for term in terms[: max(min(len(values) // 4 - len(curves), MOST_TERMS), 1)]
    ]
    return lines, np.column_stack(bends)


def explained(terms: Floats, outcomes: Floats) -> Estimate:
    """The share of the outcomes' variance that lies in their mean, as these terms can draw it.

    The noise that least squares takes for signal is estimated run by run, from each residual and
    its leverage, so it may differ from one run to the next.
    """
    runs, y = len(outcomes), (outcomes - outcomes.mean()) / outcomes.std()
    left, sizes, _ = np.linalg.svd(terms - terms.mean(axis=0), full_matrices=False)
    basis = left[:, sizes > 1e-7 * math.sqrt(runs)]
    if basis.shape[1] > runs / 2:
        return Estimate(0.0, 0.0, 1.0)
    fitted, leverage = basis @ (basis.T @ y), np.sum(basis**2, axis=1)
    freedom = np.maximum(1 - leverage - 1 / runs, 1 / runs)
    noise = (y - fitted) ** 2 / freedom
    apparent = float(np.mean(fitted**2))
    share = apparent - float(leverage @ noise) / runs

    # The estimate's variance is `floor` plus `slope` times the true share. The interval holds each
    # share that it is near enough to, as Wilson's does.
    influence = (1 - apparent) * y**2 - noise / freedom**0.5
    slope = float(influence.var()) / max(apparent, 1e-12) / (runs - basis.shape[1] - 1)
    floor = 2 * float(np.sum(((basis.T * noise) @ basis) ** 2)) / runs**2
    share, reach = min(max(share, 0.0), 1.0), student(runs - basis.shape[1]) ** 2
    centre = share + reach * slope / 2
    half = math.sqrt(max(centre**2 - share**2 + reach * floor, 0))
    return Estimate(share, min(max(centre - half, 0.0), share), min(centre + half, 1.0))


def range_of_chance(lines: Floats, bends: Floats, happened: ArrayLike) -> tuple[float, float]:
    """The middle `RANGE` of the runs' own chances of an outcome, by logistic regression.

    How large the straight and the bent terms tend to be is itself estimated (MacKay 1992). That
    shrinks the surface, and its uncertainty is then added back, so that few runs claim no more
    than they can tell.
    """
    y = np.asarray(happened, float)
    if min(y.sum(), len(y) - y.sum()) < FEWEST_UNLIKE:
        return math.nan, math.nan
    terms = np.hstack([lines, bends])
    terms = np.column_stack([np.ones(len(y)), terms - terms.mean(axis=0)])
    group = np.repeat([0, 1, 2], [1, lines.shape[1], bends.shape[1]])
    stiffness, weights = np.array([1e-3, 1.0, 10.0]), np.where(group, 0.0, logit(y.mean()))
    for _ in range(30):
        chances = expit(terms @ weights)
        curvature = (terms.T * (chances * (1 - chances))) @ terms
        covariance = np.linalg.inv(curvature + np.diag(stiffness[group]))
        step = covariance @ (terms.T @ (y - chances) - stiffness[group] * weights)
        weights = weights + step / max(np.abs(step).max(), 1)
        informed = np.bincount(group, 1 - stiffness[group] * covariance.diagonal(), 3)
        sizes = np.bincount(group, weights**2, 3)
        stiffness[1:] = np.clip(informed / (sizes + 1e-12), 1e-2, 1e6)[1:]
        # A slope too small for these runs to show is not thereby shown to be 0.
        stiffness[1] = min(stiffness[1], curvature[0, 0])
        if np.abs(step).max() < 3e-3:
            break
    doubt = np.sqrt(np.sum(terms @ covariance * terms, axis=1))
    logits = terms @ weights + np.outer(ndtri(np.arange(0.5, 15) / 15), doubt)
    low, high = expit(np.quantile(logits, [(1 - RANGE) / 2, (1 + RANGE) / 2]))
    return float(low), float(high)
