"""A table of text cells under a header, and its columns as numbers."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import not_
from pathlib import Path
from typing import Self
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.cells import check_cells
from refugia.landscapes.inputs.errors import InputError, setting, suggest
from refugia.landscapes.inputs.names import plain
from refugia.landscapes.inputs.numbers import (
    UNSAVED,
    decimal_mark,
    is_ambiguous,
    is_missing,
    looks_grouped,
    to_floats,
    unsaved_formula,
)
from refugia.landscapes.inputs.safe_text import without_folders
from refugia.landscapes.inputs.schema import LARGEST
from refugia.landscapes.inputs.text import legible

NINES = [float(f"{'9' * whole}.{'9' * part}") for whole in range(2, 9) for part in range(5)]


class WideRow(int):
    header: list[str]  # this row's number stands for one survey's cell, and these for its columns


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns of text. Every message that it raises names the file, the row and the column."""

    name: str
    header: Sequence[str]  # "" is a column of row names
    columns: Sequence[Sequence[str]]
    lines: Sequence[object]  # what messages call each row: its number, or a node's name
    headed: bool = True  # False when the names are ours: V1, V2, ...
    decimal: str | None = None
    semicolons: bool = False  # which go with decimal commas
    row_word: str = "row"
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of_records(cls, name: str, records: Sequence[dict[str, str]], row_word: str) -> Self:
        """From a format that stores numbers in one way and names each value."""
        header = list(dict.fromkeys(key for record in records for key in record))
        check_cells(len(header) * len(records), name)
        columns = [
            [normalize("NFC", record.get(key, "").strip()) for record in records] for key in header
        ]
        lines = range(1, len(records) + 1)
        return cls(name, header, columns, lines, decimal=".", row_word=row_word)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int, column: int | None = None) -> str:
        place = f"{self.name}, {self.row_word} {self.lines[row]}"
        header = line.header if isinstance(line := self.lines[row], WideRow) else self.header
        return place if column is None else f"{place}, column '{header[column]}'"

    def take(self, rows: NDArray[np.bool_]) -> Self:
        """Only these rows."""
        if rows.all():
            return self
        kept = np.flatnonzero(rows).tolist()
        columns = [[column[row] for row in kept] for column in self.columns]
        return replace(self, columns=columns, lines=[self.lines[row] for row in kept])

    def remarks(self) -> tuple[str, ...]:
        """Each note once."""
        notes = (without_folders(note, [Path(self.name)]) for note in self.notes)
        return tuple(dict.fromkeys(map(legible, notes)))

    def check_saved(self, column: int) -> None:
        """A formula that was never worked out is not a gap, and must not be dropped as one."""
        if UNSAVED in self.columns[column]:
            raise unsaved_formula(self.where(self.columns[column].index(UNSAVED), column))

    def matching(self, names: Collection[str]) -> list[int]:
        """The columns that have one of these plain names."""
        return [i for i, name in enumerate(self.header) if plain(name) in names]

    def named(self, name: str, key: str) -> int:
        """The column that the user named under `key`."""
        for spell in (str.strip, lambda text: text.strip().casefold(), plain, _before_comma):
            found = [i for i, own in enumerate(self.header) if spell(own) == spell(name)]
            if (column := self.only(key, found)) is not None:
                return column
        raise InputError(
            f"{self.name}: has no column '{name}' for {key}. "
            + suggest(name, filter(None, self.header))
        )

    def find(self, key: str, given: str | None, usual: Collection[str]) -> int | None:
        """The column named by the user ("" for none), or else the only one with a usual name."""
        if given is not None:
            return self.named(given, key) if given else None
        return self.only(key, self.matching(usual))

    def only(self, key: str, found: Sequence[int]) -> int | None:
        """The one column that was found for `key`, if any. Between several, the user chooses."""
        if len(found) > 1:
            names = [self.header[i] for i in found]
            if len(set(names)) == 1:
                raise InputError(f"{self.name}: two columns are called '{names[0]}'. Rename one.")
            choices = " or ".join(setting(key, name) for name in names)
            raise InputError(
                f"{self.name}: the columns {' and '.join(map(repr, names))} could each be the "
                f"{key.replace('_', ' ')}. Choose with {choices}."
            )
        return found[0] if found else None

    def listing(self) -> str:
        names = list(filter(None, self.header))
        return f"The columns are: {', '.join(names[:30])}{', ...' if len(names) > 30 else '.'}"

    def complete(
        self, columns: Collection[int], drop: bool | None, text: Collection[int] = ()
    ) -> NDArray[np.bool_]:
        """The rows with a value in all these columns. Any other is an error, unless `drop`.

        In a `text` column NA is a name like any other, and only an empty cell is missing. `drop`
        is None where the user has no way to ask for it.
        """
        kept = np.ones(len(self), bool)
        for column in sorted(columns):
            self.check_saved(column)
            missing = not_ if column in text else is_missing
            gaps = np.fromiter(map(missing, self.columns[column]), bool, len(self))
            if gaps.any() and not drop:
                dropping = f"drop such rows with {setting('drop_missing', True)}"
                raise InputError(
                    f"{self.where(int(gaps.argmax()), column)}: the value is missing "
                    f"({gaps.sum()} in this column). Fill it in, or "
                    f"{'delete the row' if drop is None else dropping}."
                )
            kept &= ~gaps
        if len(self) and not kept.any():
            raise InputError(
                f"{self.name}: every row lacks a value, so none is left. Fill some in."
            )
        return kept

    def loose_numbers(self, column: int) -> Floats:
        """The column's values, with NaN for gaps and for text."""
        return to_floats(self.columns[column], self.decimal or self._mark(column))

    def numbers(
        self,
        column: int,
        low: float = -LARGEST,
        high: float = LARGEST,
        remedy: str = "Correct that cell.",
    ) -> Floats:
        """The column's values, with NaN for gaps. Text, or a value out of range, is an error."""
        self.check_saved(column)
        values, cells = self.loose_numbers(column), self.columns[column]
        for row in np.flatnonzero(~((values >= low) & (values <= high))).tolist():
            if is_missing(cells[row]):
                continue
            past = f"is below {low:g}" if values[row] < low else f"is above {high:g}"
            problem = "is not a number" if np.isnan(values[row]) else past
            raise InputError(f"{self.where(row, column)}: '{cells[row]:.40}' {problem}. {remedy}")
        return values

    def measurements(
        self, column: int, missing: Sequence[float] | None, least_code: float = 99
    ) -> Floats:
        """`numbers`, in which those listed as `missing` are gaps. An empty list trusts them all."""
        values = self.numbers(column)
        values[np.isin(values, missing or ())] = np.nan
        nines = np.isin(abs(values), NINES)
        rest = values[~nines & ~np.isnan(values)]
        if len(rest) and (missing is None or len(missing)):
            high = (values >= least_code) & (values > 2 * abs(rest).max())
            codes = nines & (high | (values < min(rest.min(), 0) - np.ptp(rest) / 4))
            if codes.any():
                listed = [*(missing or ()), *np.unique(values[codes]).tolist()]
                raise InputError(
                    f"{self.where(row := int(codes.argmax()), column)}: {values[row]:.12g} looks "
                    f"like a code for a gap. Set missing = {listed} if it is one, or missing = [] "
                    "if it was measured."
                )
        return values

    @cached_property
    def _marks(self) -> list[str | None]:
        return [decimal_mark(column) for column in self.columns]

    def _mark(self, column: int) -> str:
        """The column's decimal mark, going by its own numbers and then by the other columns'."""
        cells = self.columns[column]
        if mark := self._marks[column]:
            return mark
        doubtful = next((row for row, cell in enumerate(cells) if is_ambiguous(cell)), None)
        if doubtful is None:
            return "."
        cell, shown = cells[doubtful], {mark for mark in self._marks if mark}
        own = "," if "," in cell else "."
        if len(shown) == 1 and (own == "," or own in shown or self.semicolons):
            mark = shown.pop()
        elif not shown and (own == "." or self.semicolons) and not looks_grouped(cells):
            mark = own
        else:
            raise InputError(
                f"{self.where(doubtful, column)}: in '{cell}', the '{own}' may mark decimals or "
                f"thousands. Name the decimal mark with {setting('decimal', '.')} or "
                f"{setting('decimal', ',')}."
            )
        if mark != own or (self.semicolons and not any(self._marks)):
            value = to_floats([cell], mark)[0]
            self.notes.append(f"Read '{cell}' in the column '{self.header[column]}' as {value:g}.")
        return mark


def _before_comma(name: str) -> str:
    """Loggers head a column "Temp, °C (serial number)"."""
    return plain(name.partition(",")[0])
