"""What a repeat of splitting measures, and how that is saved and shown."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from refugia.analysis.persistence.ledger import Records
from refugia.landscapes.inputs.arrays import Floats

REPEATS, FEWEST_REPEATS, MOST_REPEATS = 16, 4, 10_000


class Tally(NamedTuple):
    """What a repeat measured. Each is a sum over its runs, by weight."""

    lived: float  # time, up to the end of the window
    survivors: float  # at that end
    early_lived: float
    early_lost: float
    late_lived: float
    late_lost: float
    others_lost: float  # how many more unwatched species a survivor lacks after the window


# The replicate is the attempt times `MOST_REPEATS`, plus the repeat. NaN marks one out of reach.
RECORD = np.dtype([("cell", "<i4"), ("replicate", "<i4"), ("tally", "<f8", (len(Tally._fields),))])


def pooled(rows: Floats) -> Floats:
    """The time lived, the survivors, and the time lived and the weight lost in the window."""
    return np.concatenate([rows[..., :2], rows[..., 2:4] + rows[..., 4:6]], axis=-1)


def table(rows: Floats) -> pd.DataFrame:
    """Each repeat's `Tally`, and the mean time by it alone."""
    lived, survivors, exposed, lost = pooled(rows).T
    with np.errstate(all="ignore"):
        own = lived + np.where(survivors > 0, survivors * (exposed / lost), 0.0)
    shown = pd.DataFrame(rows, columns=[*Tally._fields])
    shown["mean_time"] = np.where(np.isfinite(own), own, math.nan)
    return shown.rename_axis("replicate").reset_index()


def repeats_so_far(records: Records) -> pd.DataFrame:
    """A cell's finished repeats, in its latest attempt."""
    attempts, numbers = np.divmod(records["replicate"], MOST_REPEATS)
    latest = attempts == attempts.max(initial=0)
    return table(records["tally"][latest]).assign(replicate=numbers[latest])
