"""How low the totals fall: expected minimum abundance, and the risk of quasi-extinction.

In a run that a limit `stopped`, a total may have gone on to fall to 0, or may have fallen no lower.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from refugia.analysis.persistence.intervals import UNKNOWN, Bounds, Estimate, mean_of, share_columns

MOST_LEVELS = 200


def expected_minimum(minima: pd.DataFrame, species: str, stopped: NDArray[np.bool_]) -> Estimate:
    """The mean over runs of the species' lowest total."""
    lowest = minima[species]
    if lowest[stopped].isna().any():  # it was still to be released, in any number
        return UNKNOWN
    means = (mean_of(lowest.mask(stopped, 0)), mean_of(lowest))
    return Bounds(*(Estimate(*np.maximum(mean, 0).tolist()) for mean in means)).estimate


def quasi_extinction(
    minima: pd.DataFrame, threshold: int, watch: Sequence[str], stopped: NDArray[np.bool_]
) -> pd.DataFrame:
    """The chance of falling to each level before a run ends, for each species and for "either".

    That is any of those in `watch`. Runs end at `threshold`, so nothing is known of lower levels.
    A species does not fall in a run that ends before its release.
    """
    present = [name for name in minima.columns[1:] if minima[name].notna().any()]
    lowest = {name: minima[name] for name in present} | {"either": minima[[*watch]].min(axis=1)}
    tables = []
    for name, column in lowest.items():
        values = np.sort(np.maximum(column.dropna().to_numpy(), threshold))
        levels = np.unique(np.append(values, threshold))
        levels = np.unique(levels[np.linspace(0, len(levels) - 1, MOST_LEVELS).astype(int)])
        at_worst = np.sort(column.mask(stopped, 0).dropna().to_numpy())
        fewest, most = (np.searchsorted(each, levels, side="right") for each in (values, at_worst))
        columns = {"level": levels.astype(int), **share_columns("risk", fewest, most, len(minima))}
        tables.append(pd.DataFrame({"species": name, **columns}))
    return pd.concat(tables, ignore_index=True)
