"""Cells compared: log-rank tests between treatments, and the effect of removing each patch."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtr

from refugia.analysis.persistence.factors import Factor, combinations, describe
from refugia.analysis.persistence.intervals import Bounds, Estimate, difference, holm
from refugia.analysis.persistence.measures import Measured, finite
from refugia.analysis.persistence.survival import Survival
from refugia.landscapes.inputs.arrays import Floats

ALL_PAIRS = 8  # cells; with more, only neighbours are compared


def log_rank_table(factors: Sequence[Factor], curves: Sequence[Survival]) -> pd.DataFrame:
    """A row for each pair. z is positive where the first persists longer."""
    names = [describe(labels) for labels in combinations(factors)]
    pairs = list(itertools.combinations(range(len(curves)), 2)) if len(names) <= ALL_PAIRS else []
    if not pairs:
        grid = np.arange(len(curves)).reshape([len(factor.labels) for factor in factors])
        for axis in range(grid.ndim):
            lower, upper = np.delete(grid, -1, axis), np.delete(grid, 0, axis)
            pairs += zip(lower.ravel().tolist(), upper.ravel().tolist(), strict=True)
    rows = [(names[a], names[b], *curves[b].log_rank(curves[a])) for a, b in sorted(pairs)]
    table = pd.DataFrame(rows, columns=["first", "second", "z", "p"])
    unknown = sum(curves[a].limited + curves[b].limited > 0 for a, b in pairs)
    return table.assign(p_adjusted=holm(table["p"], unknown))


def removal_table(intact: Survival, without: Mapping[str, Survival]) -> pd.DataFrame:
    """A row for each patch, starting with the one whose loss shortens persistence most."""
    rows, end = [], intact.t_end
    for patch, curve in without.items():
        change = change_in_mean(intact, curve)
        survival_change = Bounds(
            difference(curve.worst.at(end), intact.best.at(end)),
            difference(curve.best.at(end), intact.worst.at(end)),
        )
        rows.append(
            {"patch": patch, **change.columns("change")}
            | {"p_adjusted": _p_value(change.estimate.value, intact.best.ends, curve.best.ends)}
            | curve.measures["mean_time"].columns("mean_time")
            | survival_change.estimate.columns("survival_change")
            | {"replicates": curve.runs, "extinct": curve.extinct}
            | {"censored": curve.censored, "limited": curve.limited}
        )
    table = pd.DataFrame(rows).sort_values("change_most", kind="stable", ignore_index=True)
    table["p_adjusted"] = holm(table["p_adjusted"], int(table["change"].isna().sum()))
    table.insert(0, "rank", _ranks(*table[["mean_time_least", "mean_time_most"]].to_numpy().T))
    return table


def measure_removal_table(
    name: str, intact: Measured, without: Mapping[str, Measured]
) -> pd.DataFrame:
    """A row for each patch, starting with the one whose loss changes a measure most, either way."""
    changes = [change_in_measure(intact, each) for each in without.values()]
    rows = [
        {"patch": patch, **finite(change.columns("change"))}
        | {"p_adjusted": _p_value(change.estimate.value, intact.least, each.least)}
        | each.columns(name)
        | {"replicates": len(each.least), "limited": each.unsettled}
        for (patch, each), change in zip(without.items(), changes, strict=True)
    ]
    least = np.nan_to_num([x.least for x in changes], nan=-math.inf, neginf=-math.inf)
    most = np.nan_to_num([x.most for x in changes], nan=math.inf, posinf=math.inf)
    smallest, largest = np.maximum(np.maximum(least, -most), 0), np.maximum(-least, most)
    table = pd.DataFrame(rows)
    table["p_adjusted"] = holm(table["p_adjusted"], int(table["change"].isna().sum()))
    table.insert(0, "rank", _ranks(-largest, -smallest))
    return table.iloc[np.argsort(-smallest, kind="stable")].reset_index(drop=True)


def change_in_measure(before: Measured, after: Measured) -> Bounds:
    """For runs that are paired by their numbers."""
    ends = (
        difference(after.mean.lower, before.mean.upper, _correlation(before.most, after.least)),
        difference(after.mean.upper, before.mean.lower, _correlation(before.least, after.most)),
    )
    return Bounds(*(Estimate(*[x.value] * 3) if math.isinf(x.value) else x for x in ends))


def _ranks(least: Floats, most: Floats) -> Floats | NDArray[np.intp]:
    """Of values that lie between these bounds, smallest first. NaN where the bounds leave doubt."""
    surely_below = np.searchsorted(np.sort(most), least)
    perhaps_below = np.searchsorted(np.sort(least), most) - (least < most)  # less itself
    is_sure = surely_below == perhaps_below
    return surely_below + 1 if is_sure.all() else np.where(is_sure, surely_below + 1, math.nan)


def change_in_mean(before: Survival, after: Survival) -> Bounds:
    extremes = (before.best, after.worst), (before.worst, after.best)
    return Bounds(
        *(difference(b.mean(), a.mean(), _correlation(a.ends, b.ends)) for a, b in extremes)
    )


def _correlation(first: Floats, second: Floats) -> float:
    """Between the two means: replicates of the same number share their start and their weather."""
    shared = min(len(first), len(second))
    a, b = first[:shared], second[:shared]
    if shared < 4 or not (np.isfinite([a, b]).all() and np.ptp(a) and np.ptp(b)):
        return 0.0
    return float(np.corrcoef(a, b)[0, 1]) * shared / math.sqrt(len(first) * len(second))


def _p_value(change: float, first: Floats, second: Floats) -> float:
    if math.isnan(change):
        return math.nan
    a, b = (x.std(ddof=1) / math.sqrt(len(x)) if np.ptp(x) else 0.0 for x in (first, second))
    variance = a**2 + b**2 - 2 * _correlation(first, second) * a * b
    pairs = min(len(first), len(second))
    if not variance > 0:  # every pair of runs differs alike, so only the sign test is left
        return 0.5 ** (pairs - 1) if change else 1.0
    return float(2 * stdtr(pairs - 1, -abs(change) / math.sqrt(variance)))
