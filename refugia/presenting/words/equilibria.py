"""The equilibria, as a table that fits a terminal."""

import math
from collections.abc import Mapping, Sequence
from textwrap import shorten
from typing import Any

import pandas as pd

from refugia.presenting.words.phrases import MOST_ROWS

FEW_SPECIES, MOST_SPECIES = 3, 8  # more species leave room for fewer digits and columns
Row = Mapping[str, Any]  # as in the JSON


def equilibria_table(species: Sequence[str], rows: Sequence[Row]) -> tuple[pd.DataFrame, str]:
    """With its caption. If it may be cut short, the unstable ones come last."""
    if len(rows) > MOST_ROWS:
        rows = sorted(rows, key=lambda row: row["stability"] == "unstable")
    is_few = len(species) <= FEW_SPECIES
    if is_few:
        columns = ["kind", *species, "stability", "growth", "period", "damping_time"]
    else:
        columns = [*(species if len(species) <= MOST_SPECIES else ["kind"]), "stability", "growth"]
    if rows and "multiplier" in rows[0]:  # of cycles
        columns = [column for column in columns if column != "damping_time"]
        columns.insert(columns.index("growth"), "multiplier")
    cells = [[_cell(row, column, is_few) for column in columns] for row in rows]
    caption = ""
    if any(_when_rare(row, column) is not None for row in rows for column in columns):
        caption = "In brackets: the rate at which an absent species would grow when rare."
    return pd.DataFrame(cells, columns=columns), caption


def _when_rare(row: Row, column: str) -> float | None:
    rate: float | None = (row["invasion"] | row["invasion_in_swings"]).get(column)
    return rate


def _cell(row: Row, column: str, is_few: bool) -> str:
    value = row[column]
    if _when_rare(row, column) == -math.inf:
        return "0 (none last)" if is_few else "(none)"
    if (rate := _when_rare(row, column)) is not None:
        return f"0 ({rate:+.3g})" if is_few else f"({rate:+.2g})"
    if isinstance(value, float):
        return f"{value:.{5 if is_few else 3}g}"
    return "–" if value is None else shorten(value, 70, placeholder=" …")
