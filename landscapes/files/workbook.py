"""The cells of an Excel workbook."""

import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

from landscapes.errors import InputError, setting, suggest
from landscapes.files.cells import Cells
from landscapes.files.names import plain
from landscapes.files.numbers import is_ambiguous
from landscapes.text import MAX_FILE_BYTES

PEEK_ROWS = 50


def split_workbook(
    data: bytes, name: str, sheet: str | None, sheet_key: str, known: Collection[str]
) -> Cells:
    """The cells of `sheet`, or else of the one sheet whose columns have `known` names."""
    import openpyxl

    try:
        _check_archive(data, name)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            tabs = {tab.title: tab for tab in book.worksheets}
            title = _choose(tabs, name, sheet, sheet_key, known)
            cells = Cells(name if len(tabs) == 1 else f"{name}, sheet '{title}'")
            if len(tabs) > 1:
                cells.notes.append(f"Read the sheet '{title}' of {name}, which has {len(tabs)}.")
            return cells.fill(enumerate(_rows(tabs[title]), start=1))
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{name}: is not an Excel workbook that can be read. Save it again as .xlsx or CSV."
        ) from None


def _check_archive(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(
                f"{name}: unpacks to more than the limit of {MAX_FILE_BYTES // 10**6} MB. "
                "Save the one sheet that you need as CSV."
            )


def _choose(
    tabs: dict[str, Any], name: str, sheet: str | None, key: str, known: Collection[str]
) -> str:
    if sheet is not None:
        for title in tabs:
            if title.strip().casefold() == sheet.strip().casefold():
                return title
        raise InputError(f"{name}: has no sheet '{sheet}'. {suggest(sheet, tabs)}")
    tops = {title: list(islice(_rows(tab), PEEK_ROWS)) for title, tab in tabs.items()}
    filled = [title for title, rows in tops.items() if any(map(any, rows))]
    likely = [
        title
        for title in filled
        if any(sum(plain(cell) in known for cell in row) > 1 for row in tops[title])
    ]
    choices = likely or filled or list(tabs)[:1]
    if len(choices) > 1:
        raise InputError(
            f"{name}: has the sheets {', '.join(map(repr, choices))}. "
            f"Choose one with {setting(key, choices[0])}."
        )
    return choices[0]


def _rows(tab: Any) -> Iterator[list[str]]:
    tab.reset_dimensions()  # some programs record the wrong size
    return ([_text(cell) for cell in row] for row in tab.iter_rows())


def _text(cell: Any) -> str:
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
