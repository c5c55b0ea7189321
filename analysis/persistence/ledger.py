"""The finished runs of an experiment, by cell and replicate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from refugia.analysis.persistence.census import Census

ABSENT = -1  # the lowest total of a species that was never present
LIMIT = 3  # a place in `outcome_names`
Records = NDArray[np.void]
Layout = np.dtype[np.void]  # of a record, which begins with its cell and replicate


def record_type(species: int, total: str = "<i8", measures: int = 0) -> np.dtype[np.void]:
    bounds = [("measures", "<f8", (measures, 2))] if measures else []  # the least and the most
    return np.dtype(
        [
            ("cell", "<i4"),
            ("replicate", "<i4"),
            ("time", "<f8"),
            ("outcome", "u1"),  # a place in `outcome_names`
            ("lowest", total, (species,)),
            ("blocked", "?"),  # whether prey colonists ran out of empty patches
            *bounds,
        ]
    )


def outcome_names(species: Sequence[str]) -> list[str]:
    """Saved runs hold places in this list, in which "limit" has always been the fourth."""
    first, *rest = [f"{name}_extinct" for name in species]
    second, *others = rest or [""]
    return ["completed", first, second, "limit", *others, "bad_rate"]


def run_numbers(records: Records) -> NDArray[np.int64]:
    """One number for each run, in order of cell and then replicate."""
    return np.asarray(records["cell"].astype(np.int64) << 32 | records["replicate"])


@dataclass
class Chunk:
    """Some runs, in any order."""

    records: Records
    censuses: dict[tuple[int, int], Census] = field(default_factory=dict)
    limit_reached: str = ""  # what the first run to be stopped said

    @classmethod
    def of(cls, chunks: Sequence[Chunk]) -> Chunk:
        """These together, with every run once, in order of cell and replicate."""
        records = np.concatenate([chunk.records for chunk in chunks])
        return cls(
            records[np.unique(run_numbers(records), return_index=True)[1]],
            {key: census for chunk in chunks for key, census in chunk.censuses.items()},
            next((chunk.limit_reached for chunk in chunks if chunk.limit_reached), ""),
        )


class Ledger:
    """Keeps runs in memory. A subclass may save each chunk too."""

    def __init__(self, species: Sequence[str], layout: Layout | None = None) -> None:
        self.species = species  # of all cells together
        self.layout = record_type(len(species)) if layout is None else layout
        self._chunks = [Chunk(np.empty(0, self.layout))]

    def add(self, chunk: Chunk) -> None:
        self._chunks.append(chunk)

    def whole(self) -> Chunk:
        """Every run once, in order of cell and replicate."""
        if len(self._chunks) > 1:
            self._chunks = [Chunk.of(self._chunks)]
        return self._chunks[0]

    def by_cell(self, counts: Sequence[int]) -> list[Records]:
        """Each cell's finished runs among its first `counts[cell]`."""
        records = self.whole().records
        cells = np.split(records, np.searchsorted(records["cell"], np.arange(1, len(counts))))
        return [own[own["replicate"] < count] for own, count in zip(cells, counts, strict=True)]


def outcomes(
    records: Records, species: Sequence[str], measures: Sequence[str] = ()
) -> pd.DataFrame:
    """With a column for each measure, which is NaN where the run did not settle it."""
    names = np.array(outcome_names(species), object)[records["outcome"]]
    replicates = records["replicate"].astype(np.int64)
    columns = {"replicate": replicates, "time": records["time"], "outcome": names}
    for place, name in enumerate(measures):
        least, most = records["measures"][:, place].T
        columns[name] = np.where(least == most, least, np.nan)
    return pd.DataFrame(columns)


def minima(records: Records, species: Sequence[str]) -> pd.DataFrame:
    """Each run's lowest totals. An absent species has NaN."""
    columns = np.column_stack([records["replicate"], records["lowest"]]).astype(np.int64)
    table = pd.DataFrame(columns, columns=["replicate", *species])
    return table.where(table != ABSENT)
