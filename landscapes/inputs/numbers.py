"""Numbers as people write them: with a decimal point or comma, and perhaps grouped thousands."""

import math
import re
from collections.abc import Iterable, Sequence
from numbers import Real

import numpy as np

from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

UNSAVED = "#unsaved!"  # stands for a workbook's formula whose value was never stored
MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "–", "—", ".", "?", UNSAVED}
)
OTHER_MARK = {".": ",", ",": "."}
SPACERS = " \u00a0\u202f\u2009'’"


def _pattern(mark: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{OTHER_MARK[mark]}{SPACERS}]\d{{3}})+)"
    return re.compile(rf"[-+−]?(?:(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?|inf)", re.I)


PATTERNS = {mark: _pattern(mark) for mark in OTHER_MARK}
TO_PYTHON = {
    mark: str.maketrans(f"{mark}−", ".-", other + SPACERS) for mark, other in OTHER_MARK.items()
}


def unsaved_formula(place: str) -> InputError:
    return InputError(
        f"{place}: the formulas have no stored values. Open the workbook in a spreadsheet "
        "program, and save it."
    )


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in PATTERNS.values())


def is_ambiguous(cell: str) -> bool:
    """Whether this is like 1,234 or 1.234, which is about one or about a thousand."""
    return ("," in cell or "." in cell) and all(p.fullmatch(cell) for p in PATTERNS.values())


def looks_grouped(cells: Sequence[str]) -> bool:
    """Whether 1.200 stands beside 30. A program that pads decimals with zeros pads them all."""
    padded = any(is_ambiguous(cell) and cell.endswith("0") for cell in cells)
    return padded and any(cell.isdecimal() and cell != "0" for cell in cells)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark shown by the first number that can be read in only one way."""
    for cell in cells:
        if "," in cell or "." in cell:
            marks = [mark for mark, pattern in PATTERNS.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
    return None


def to_floats(cells: Sequence[str], mark: str) -> Floats:
    """The cells' values, with NaN for any that is not a number."""
    joined = "".join(cells)
    if OTHER_MARK[mark] not in joined and "_" not in joined:  # Python would accept 1_000
        try:
            plain = cells if mark == "." else (cell.replace(",", ".") for cell in cells)
            return np.fromiter(map(float, plain), float, len(cells))
        except ValueError:
            pass
    match, table = PATTERNS[mark].fullmatch, TO_PYTHON[mark]
    return np.array([float(cell.translate(table)) if match(cell) else math.nan for cell in cells])


def as_cell(value: object) -> str:
    """A stored value as the text of a table's cell."""
    if isinstance(value, str):
        return value
    if isinstance(value, int | np.integer | np.bool_):
        return str(int(value))
    number = float(value) if isinstance(value, Real) else math.nan
    return "" if math.isnan(number) else str(int(number) if number.is_integer() else number)
