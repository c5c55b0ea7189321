"""The finished runs of an experiment, by cell and replicate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.laws import SPECIES
from abm.simulation import OUTCOMES
from analysis.persistence.census import Census

ABSENT = -1  # the lowest total of a species that was never present
RECORD = np.dtype(
    [
        ("cell", "<i4"),
        ("replicate", "<i4"),
        ("time", "<f8"),
        ("outcome", "u1"),  # a place in OUTCOMES
        ("prey", "<i4"),  # lowest totals
        ("predator", "<i4"),
        ("blocked", "?"),  # whether prey colonists ran out of empty patches
    ]
)
Records = NDArray[np.void]


class Finished(NamedTuple):
    """One run."""

    record: tuple[Any, ...]
    census: Census | None
    limit_reached: str | None


@dataclass
class Chunk:
    """Some runs, in any order."""

    records: Records = field(default_factory=lambda: np.empty(0, RECORD))
    censuses: dict[tuple[int, int], Census] = field(default_factory=dict)
    limit_reached: str = ""  # what the first run to meet a limit said

    @classmethod
    def of(cls, runs: Sequence[Finished]) -> Chunk:
        return cls(
            np.array([run.record for run in runs], RECORD),
            {run.record[:2]: run.census for run in runs if run.census},
            next((run.limit_reached for run in runs if run.limit_reached), ""),
        )


class Ledger:
    """Keeps runs in memory. A subclass may save each chunk too."""

    def __init__(self) -> None:
        self._chunks = [Chunk()]

    def add(self, chunk: Chunk) -> None:
        self._chunks.append(chunk)

    def whole(self) -> Chunk:
        """Every run once, in order of cell and replicate."""
        if len(self._chunks) > 1:
            records = np.concatenate([chunk.records for chunk in self._chunks])
            keys = records["cell"].astype(np.int64) << 32 | records["replicate"]
            merged = Chunk(records[np.unique(keys, return_index=True)[1]])
            for chunk in self._chunks:
                merged.censuses |= chunk.censuses
                merged.limit_reached = merged.limit_reached or chunk.limit_reached
            self._chunks = [merged]
        return self._chunks[0]

    def by_cell(self, counts: Sequence[int]) -> list[Records]:
        """Each cell's finished runs among its first `counts[cell]`."""
        records = self.whole().records
        cells = np.split(records, np.searchsorted(records["cell"], np.arange(1, len(counts))))
        return [own[own["replicate"] < count] for own, count in zip(cells, counts, strict=True)]


def outcomes(records: Records) -> pd.DataFrame:
    names = np.array(OUTCOMES, object)[records["outcome"]]
    replicates = records["replicate"].astype(np.int64)
    return pd.DataFrame({"replicate": replicates, "time": records["time"], "outcome": names})


def minima(records: Records) -> pd.DataFrame:
    """Each run's lowest totals. An absent species has NaN."""
    table = pd.DataFrame({name: records[name].astype(np.int64) for name in ("replicate", *SPECIES)})
    return table.where(table != ABSENT)
