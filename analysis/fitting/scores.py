"""How well a fit predicts the counts that it did not see, alone and beside another fit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import option, refused

PLACE = ["replicate", "patch", "time", "species"]
BLOCKS = 5  # stretches of time, where there are too few series to give an interval


class Contrast(NamedTuple):
    """This fit's mean score less the other's, so below 0 is better, with a 95% interval."""

    difference: float
    low: float
    high: float


def ranked_probability_score(forecast: Floats, seen: Floats | float) -> Floats:
    """Of a sample down the first axis (Gneiting and Raftery 2007). Lower is better."""
    size = len(forecast)
    spread = (2 * np.arange(size) - size + 1) @ np.sort(forecast, axis=0) / size**2
    return np.asarray(abs(forecast - seen).mean(axis=0) - spread)


def inside_band(counts: pd.DataFrame) -> pd.Series:
    """1 or 0 for each count, or blank if the edge of the band on its side is."""
    count, low, median, high = (counts[name] for name in ("count", "low", "median", "high"))
    inside = count.between(low.fillna(median), high.fillna(median))
    outside = (count < low) | (count > high)
    return inside.astype(float).where(inside | outside)


def held_out_scores(counts: pd.DataFrame, band: pd.DataFrame) -> pd.DataFrame | None:
    """For each species, and then for them all. Of surveys, `inside` is the share of the totals."""
    held = counts[counts["held_out"]]
    if held.empty:
        return None
    held = held.assign(inside=inside_band(held))
    groups = [*held.groupby("species", sort=False), ("all", held)]
    rows = [
        (name, len(own), *own[["inside", "score"]].mean(skipna=False), own["baseline"].mean())
        for name, own in groups
    ]
    table = pd.DataFrame(rows, columns=["species", "counts", "inside", "score", "baseline"])
    if "chance" in counts:
        totals = band[band["held_out"]]
        inside = inside_band(totals)
        table["inside"] = [
            *inside.groupby(totals["species"]).mean()[table["species"][:-1]],
            inside.mean(),
        ]
        table["constant"] = [own["constant"].mean() for _, own in groups]
    return table.assign(ratio=table["score"] / table["baseline"])


def check_comparable(own: pd.DataFrame, other: pd.DataFrame) -> None:
    first, second = (x[x["held_out"]].sort_values(PLACE, kind="stable") for x in (own, other))
    if first.empty or second.empty:
        raise refused(
            "against",
            f"fits are compared on counts that neither saw. Give both the same "
            f"{option('hold_out')}.",
        )
    numbers = ["time", "count"]
    if len(first) != len(second) or not np.allclose(first[numbers], second[numbers]):
        raise refused(
            "against",
            "the two fits do not hold out the same counts. Give both the same file, "
            f"{option('read')} and {option('hold_out')}.",
        )


def contrast(own: pd.DataFrame, other: pd.DataFrame) -> Contrast | None:
    """Neighbouring counts err together, so the interval is from whole series, or stretches."""
    check_comparable(own, other)
    if ("chance" in own) != ("chance" in other):  # a Brier score, and one of logarithms
        return None
    first, second = (x[x["held_out"]].sort_values(PLACE, kind="stable") for x in (own, other))
    gaps = first["score"].to_numpy() - second["score"].to_numpy()
    if np.isnan(gaps).any():
        return None
    block = first.groupby(["treatment", "replicate"]).ngroup().to_numpy()
    if block.max() < 2:
        moments, moment = np.unique(first["time"], return_inverse=True)
        block = moment * min(BLOCKS, len(moments)) // len(moments)
    mean, blocks = float(gaps.mean()), int(block.max()) + 1
    if blocks < 2:
        return Contrast(mean, -np.inf, np.inf)
    sums = np.bincount(block, gaps - mean)
    reach = stdtrit(blocks - 1, 0.975) * np.sqrt(sums @ sums * blocks / (blocks - 1)) / len(gaps)
    return Contrast(mean, mean - float(reach), mean + float(reach))
