"""Finding the table among a file's titles and comments."""

import re
from collections.abc import Collection
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from refugia.landscapes.inputs.cells import Cells, check_cells, is_comment, split_text, usual_width
from refugia.landscapes.inputs.errors import InputError
from refugia.landscapes.inputs.names import BRACKETED, plain
from refugia.landscapes.inputs.numbers import UNSAVED, is_missing, is_number, unsaved_formula
from refugia.landscapes.inputs.sheet import Sheet, WideRow
from refugia.landscapes.inputs.text import ZIP, read_bytes
from refugia.landscapes.inputs.workbook import split_workbook

SEARCHED_ROWS = 500
SURELY_DATA = 3  # rows with numbers; one or two may be a title such as "Survey, 2020"
WHEN = re.compile(
    r"(?i:[xy]|(?:yr|year)[ ._]?)?"
    r"((?:1[6-9]|20)\d\d(?:[-./]\d\d[-./]\d\d.*)?|\d\d?[-./ ](?:\d\d?|[A-Za-z]{3,9})[-./ ]\d{2,4})"
)
# R puts an X before a name that begins with a digit, and a spreadsheet drops a leading zero.
RUN_TOGETHER = re.compile(r"X(\d\d?)(\d\d)(\d\d)")
NUMBERED = re.compile(r"(?:(?:x|t|time|survey|census|season|yr|year)[ ._]?)?(\d{1,3})", re.I)
OF_PATCHES = re.compile(r"(patch|site|plot|pond|island)[ ._]?(id|no|name)?", re.I)
OF_VISIT = re.compile(r"(.+?)[\s._-]*(?:visit|v)[\s._-]*(\d\d?)", re.I)
DIGIT = re.compile(r"[-+−]?[.,]?\d")
UNIT = re.compile(
    r"[(\[].*[)\]]|[kcm]?m\^?[2²]?|ha|met[er]+s|(°|deg).*|%|[dh]|(hour|day|week|month|year)s?", re.I
)


class Header(NamedTuple):
    """A row that may name the columns."""

    names: list[str]
    place: int
    known_names: int
    is_commented: bool


def read_table(
    path: str | Path, known: Collection[str], sheet: str | None, decimal: str | None
) -> Sheet:
    """The table in a file. `known` holds the plain names that its header is likely to have."""
    return to_sheet(split(read_bytes(path), str(path), known, sheet), known, decimal)


def times_down(cells: Cells) -> Cells:
    """A table that has a column for each year or date, with a row for each of them instead."""
    top = [row for row in cells.rows[:SEARCHED_ROWS] if not is_comment(row)]
    wide = [row for row in top if len(row) >= usual_width(top)]
    header = next((row for row in wide if sum(map(bool, row)) > 2), wide[0])  # not a title
    times, kind = {i: found for i, name in enumerate(header) if (found := _survey(name))}, "date"
    if not times and OF_PATCHES.fullmatch(header[0]):
        numbered = enumerate(map(NUMBERED.fullmatch, header))
        times, kind = {i: [found[1]] for i, found in numbered if found}, "time"
    labels = [i for i in range(len(header)) if i not in times]
    has_patches = 0 not in times or any(map(OF_PATCHES.fullmatch, header))
    if len(times) < 3 or not has_patches or any(is_number(header[i]) for i in labels):
        return cells
    first, width = cells.rows.index(header), max(map(len, times.values()))
    long = [(cells.lines[first], [*(header[i] for i in labels), "count", *[kind, "visit"][:width]])]
    for line, row in zip(cells.lines[first + 1 :], cells.rows[first + 1 :], strict=True):
        row = row + [""] * (len(header) - len(row))
        own, extra = [row[i] for i in labels], row[len(header) :]
        for i, when in times.items():
            part = WideRow(line)
            part.header = [header[k] for k in labels] + [header[i]] * (1 + width + len(extra))
            long.append((part, [*own, row[i] or "NA", *[*when, "1"][:width], *extra]))
    return Cells(cells.name, cells.delimiter, notes=cells.notes).fill(long)


def _survey(name: str) -> list[str]:
    """The year or date that a column is named for, and then any visit, as in 2019_v2."""
    name, *visit = found.groups() if (found := OF_VISIT.fullmatch(name)) else [name]
    if found := WHEN.fullmatch(name):
        return [found[1], *visit]
    return ["/".join(found.groups()), *visit] if (found := RUN_TOGETHER.fullmatch(name)) else []


def split(
    data: bytes, name: str, known: Collection[str], sheet: str | None, sheet_key: str = "sheet"
) -> Cells:
    """The cells of a workbook or of delimited text, whichever the contents are."""
    if data.startswith(ZIP):
        cells = split_workbook(data, name, sheet, sheet_key, known)
    elif sheet is not None:
        raise InputError(f"{name}: is not a workbook, so it has no sheets. Remove {sheet_key}.")
    else:
        cells = split_text(data, name)
    if all(map(is_comment, cells.rows)):
        raise InputError(f"{cells.name}: is empty. Check that it is the file you meant.")
    return cells


def to_sheet(cells: Cells, known: Collection[str], decimal: str | None) -> Sheet:
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.')
    top = cells.rows[:SEARCHED_ROWS]
    width = usual_width(row for row in top if not is_comment(row))
    header, data = _find_header(top, width, known, cells.delimiter)
    above = header.place if header else _first_row(top, width, data)
    first = above + 1 if header else above
    notes = list(cells.notes)
    if above:
        notes.append(f"Skipped {above} line(s) of title or comment at the top of {cells.name}.")
    if header and UNSAVED in header.names:
        raise unsaved_formula(f"{cells.name}, row {cells.lines[above]}")

    lines, rows = [], []
    for line, row in zip(cells.lines[first:], cells.rows[first:], strict=True):
        if not is_comment(row) or _is_data(row, width, cells.delimiter):  # an id may be "#12"
            lines.append(line)
            rows.append(row)
    if not rows:
        raise InputError(f"{cells.name}: has no rows below its header. Add some.")
    if comments := len(cells.rows) - first - len(rows):
        notes.append(f"Skipped {comments} comment line(s) among the rows of {cells.name}.")

    names = header.names if header else [f"V{i + 1}" for i in range(width)]
    if header and (count := _rows_of_units(rows)):
        notes.append(f"Took row {lines[0]} of {cells.name} as the columns' units.")
        names = [_with_unit(*pair) for pair in zip_longest(names, rows[0], fillvalue="")]
        lines, rows = lines[count:], rows[count:]
    if len(names) == width - 1 and _has_row_names(rows, width):
        names = ["", *names]
    names, columns = _columns(cells, names, rows, lines)
    for name, column in zip(names, columns, strict=True):
        if cells.delimiter is None and UNSAVED in column:
            notes.append(
                f"The formulas in the column '{name}' of {cells.name} have no stored values, so "
                "they are gaps. To use them, open the workbook and save it."
            )
    semicolons = cells.delimiter == ";"
    return Sheet(cells.name, names, columns, lines, bool(header), decimal, semicolons, notes=notes)


def _columns(
    cells: Cells, names: list[str], rows: list[list[str]], lines: list[int]
) -> tuple[list[str], list[list[str]]]:
    """The name and cells of each column that is not empty. Only the first may have no name."""
    # With spaces between cells, nothing shows which cell a short row lacks.
    fewest = len(names) if cells.delimiter == " " else 0
    for line, row in zip(lines, rows, strict=True):
        if not fewest <= len(row) <= len(names):
            raise InputError(
                f"{cells.name}, row {line}: has {len(row)} cells, but the table has {len(names)} "
                "columns. Write NA for a missing value, and quote text that holds the separator."
            )
    check_cells(len(names) * len(rows), cells.name)
    header: list[str] = []
    columns = []
    for place, name in enumerate(names):
        column = [row[place] if place < len(row) else "" for row in rows]
        if name or any(column):
            header.append(" ".join(name.split()) or (f"V{len(header) + 1}" if header else ""))
            columns.append(column)
    return header, columns


def _find_header(
    rows: list[list[str]], width: int, known: Collection[str], delimiter: str | None
) -> tuple[Header | None, list[int]]:
    """The header, if there is one, and the places of the first rows that look like data."""
    data: list[int] = []
    candidates: list[Header] = []
    for place, row in enumerate(rows):
        is_commented = is_comment(row) and (row[0] != "#" or delimiter == " ")  # "#" heads ids
        names = _uncommented(row, delimiter) if is_commented else row
        hits = len({plain(name) for name in names if not is_number(name)}.intersection(known))
        is_named = hits > 1 and not any(x.known_names > 1 for x in candidates)
        if not is_named and _is_data(row, width, delimiter) and not is_comment(row):
            data.append(place)
            if len(data) == SURELY_DATA:
                break
            continue
        is_too_short = len(names) < min(width, max(width - 1, 2))
        is_too_long = delimiter == " " and len(names) > width
        fits = not (is_too_short or is_too_long) or hits == len(names) > 0
        is_text_above_data = not data and not any(map(is_number, names))
        if fits and (hits > 1 or is_text_above_data):
            candidates.append(Header(names, place, hits, is_commented))
    best = max(candidates, key=lambda x: (x.known_names, not x.is_commented), default=None)
    if best and best.known_names:
        return best, data
    # Rows of text alone, as in a list of links, look just like a header: it must stand over data.
    if data and candidates and candidates[-1].place == data[0] - 1:
        return None if candidates[-1].is_commented else candidates[-1], data
    return None, data


def _first_row(rows: list[list[str]], width: int, data: list[int]) -> int:
    """Where a table with no header begins."""
    if len(data) > 1 and " " in rows[data[0]][0] and all(is_number(r[0]) for r in rows[data[1] :]):
        return data[1]  # words above a column of numbers are a title
    full = (i for i, row in enumerate(rows) if len(row) == width and not is_comment(row))
    return min(next(full, 0), *data[:1], len(rows))


def _rows_of_units(rows: list[list[str]]) -> int:
    """How many rows of words stand over the numbers. Loggers write units, and then "Avg"."""
    with_digits = (i for i, row in enumerate(rows[:3]) if any(DIGIT.match(cell) for cell in row))
    if not (count := next(with_digits, 0)):
        return 0
    numeric = [i for i, cell in enumerate(rows[count]) if is_number(cell)]
    units, last = ([row[i] for i in numeric if i < len(row)] for row in (rows[0], rows[count - 1]))
    lacks_id = not rows[0][0] and bool(rows[count][0])
    if not any(map(UNIT.fullmatch, units)) and not (lacks_id and any(units)):
        return 0
    return 1 if all(map(is_missing, last)) else count


def _with_unit(name: str, unit: str) -> str:
    if not name or is_missing(unit) or BRACKETED.search(name):
        return name
    return f"{name} ({unit.strip('()[]')})"


def _uncommented(row: list[str], delimiter: str | None) -> list[str]:
    """NumPy writes the header as a comment."""
    first = row[0].lstrip("#/ ")
    return [first, *row[1:]] if first or delimiter != " " else row[1:]


def _is_data(row: list[str], width: int, delimiter: str | None) -> bool:
    if is_comment(row) and (" " in row[0] or row[0] in ("#", "//")):
        return False
    fits = len(row) == width if delimiter == " " else len(row) >= width
    return fits and any(map(is_number, row))


def _has_row_names(rows: list[list[str]], width: int) -> bool:
    """R leaves the column of row names out of the header."""
    return len({row[0] for row in rows}) == len(rows) and max(map(len, rows)) == width
