"""Tables as CSV, with no heading or cell that a spreadsheet would run as a formula."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from refugia.landscapes.inputs.safe_text import csv_safe, from_csv_safe

if TYPE_CHECKING:
    import pandas as pd


def escaped(table: pd.DataFrame) -> pd.DataFrame:
    return _with_texts(table, csv_safe)


def unescaped(table: pd.DataFrame) -> pd.DataFrame:
    return _with_texts(table, from_csv_safe)


def as_csv(table: pd.DataFrame) -> bytes:
    return str(escaped(table).to_csv(index=False, lineterminator="\n")).encode(errors="replace")


def _with_texts(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    table = table.rename(columns=lambda name: change(str(name)))
    for name, cells in table.items():
        if cells.dtype.kind == "O":
            texts = (each for each in cells.drop_duplicates() if isinstance(each, str))
            if changes := {text: change(text) for text in texts if change(text) != text}:
                plain = cells.astype(object) if cells.dtype == "category" else cells
                table[name] = plain.replace(changes)
    return table
