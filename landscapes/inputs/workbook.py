"""The cells of an Excel workbook."""

from __future__ import annotations

import io
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator
from itertools import islice
from typing import TYPE_CHECKING
from zipfile import ZipFile

from refugia.landscapes.inputs.cells import Cells
from refugia.landscapes.inputs.errors import InputError, choose
from refugia.landscapes.inputs.names import plain
from refugia.landscapes.inputs.numbers import UNSAVED, is_ambiguous, unsaved_formula
from refugia.landscapes.inputs.text import check_bytes

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

PEEK_ROWS = 50
FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def split_workbook(
    data: bytes, name: str, sheet: str | None, sheet_key: str, known: Collection[str]
) -> Cells:
    """The cells of `sheet`, or else of the one sheet whose columns have `known` names."""
    try:
        archive = ZipFile(io.BytesIO(data))
        check_bytes(sum(member.file_size for member in archive.infolist()), f"{name}: unpacks to")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            tabs = _tabs(data, values=True)
            title = choose(name, sheet_key, _likely(tabs, known) if sheet is None else tabs, sheet)
            cells = Cells(name if len(tabs) == 1 else f"{name}, sheet '{title}'")
            if len(tabs) > 1:
                cells.notes.append(f"Read the sheet '{title}' of {name}, which has {len(tabs)}.")
            unsaved = _unsaved(data, archive, tabs[title])
            cells.fill(enumerate(_rows(tabs[title], unsaved), start=1))
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{name}: is not an Excel workbook that can be read. Save it again as .xlsx or CSV."
        ) from None
    for line, row in zip(cells.lines, cells.rows, strict=True):
        if unsaved and set(row) <= {"", UNSAVED}:
            raise unsaved_formula(f"{cells.name}, row {line}")
    return cells


def _tabs(data: bytes, *, values: bool) -> dict[str, ReadOnlyWorksheet]:
    """The sheets by title, with the stored values of their formulas or else the formulas."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
    for tab in book.worksheets:
        tab.reset_dimensions()  # some programs record the wrong size
    return {tab.title: tab for tab in book.worksheets}


def _unsaved(data: bytes, archive: ZipFile, tab: ReadOnlyWorksheet) -> set[tuple[int, int]]:
    """The row and column, from 0, of each formula that a program wrote but did not work out."""
    parts = [name for name in archive.namelist() if name.endswith(".xml")]
    if not any(FORMULA.search(archive.read(name)) for name in parts if "sheets/" in name):
        return set()
    stale = any(NEVER_CALCULATED.search(archive.read(n)) for n in parts if "workbook" in n)
    written = _tabs(data, values=False)[tab.title]
    stored = {
        (i, j): cell
        for i, rows in enumerate(zip(written.iter_rows(), tab.iter_rows(), strict=True))
        for j, (formula, cell) in enumerate(zip(*rows, strict=True))
        if formula.data_type == "f"
    }
    if stale and all(cell.value == 0 for cell in stored.values()):  # as XlsxWriter leaves them
        return set(stored)
    # A formula that gives empty text has no value either, but it has that type.
    return {at for at, cell in stored.items() if cell.value is None and cell.data_type != "str"}


def _likely(tabs: dict[str, ReadOnlyWorksheet], known: Collection[str]) -> list[str]:
    tops = {title: list(islice(_rows(tab), PEEK_ROWS)) for title, tab in tabs.items()}
    filled = [title for title, rows in tops.items() if any(map(any, rows))]
    likely = [
        title
        for title in filled
        if any(sum(plain(cell) in known for cell in row) > 1 for row in tops[title])
    ]
    return likely or filled or list(tabs)[:1]


def _rows(tab: ReadOnlyWorksheet, unsaved: Collection[tuple[int, int]] = ()) -> Iterator[list[str]]:
    for i, row in enumerate(tab.iter_rows()):
        yield [UNSAVED if (i, j) in unsaved else _text(cell) for j, cell in enumerate(row)]


def _text(cell: ReadOnlyCell) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).replace("\N{NO-BREAK SPACE}", " ")
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return f"{value:0{len(cell.number_format)}d}"  # an id shown as 007
    text = str(value)
    # A stored number is never in doubt, so it must not look like grouped thousands.
    return f"{text}0" if is_ambiguous(text) else text
