"""Splitting delimited text into rows of cells."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from refugia.landscapes.inputs.errors import InputError
from refugia.landscapes.inputs.numbers import is_number
from refugia.landscapes.inputs.text import decode

MAX_CELLS = 20_000_000
DELIMITERS = ",;\t| "
SAMPLE_LINES, SAMPLE_CHARACTERS = 100, 100_000
COMMENT = re.compile(r"#(?<![^\n]#).*")
PADDING = re.compile(r"(?<![^\n;|\t]) +|(?<! ) +(?![^\n,;|\t])")
ONE_VALUE = re.compile(  # the commas and spaces in these part no cells
    r"""
    "[^"\n]*"
    | \b(?:[a-z]{3,},?\ )?\d\d?\w*\.?(?:\ [^\W\d]{2,}\.?){1,3}\ (?:\d\d){1,2}\b  # 1 Jul 2018
    | \b[a-z]{3,}\.?\ \d\d?\w*,?\ \d{4}\b  # July 1st, 2018
    | [^\W\d]+(?:\ [^\W\d]+)+  # words
    | \ \d\d?:[\d:]+(?:\ [ap]m)?  # a time of day
    | (?<=[ ;|\t])-?\d+,\d+(?![^\s;|]) | \b\d+,\d+(?=[;|\t]|\ -?\d)  # a decimal comma
    """,
    re.VERBOSE | re.IGNORECASE,
)


@dataclass
class Cells:
    """The rows of a file that are not blank, each without its trailing empty cells."""

    name: str
    delimiter: str | None = None  # " " is any run of spaces; None is a workbook
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)  # each row's number in the file
    notes: list[str] = field(default_factory=list)

    def fill(self, numbered_rows: Iterable[tuple[int, list[str]]]) -> "Cells":
        total = 0
        for line, cells in numbered_rows:
            total += len(cells) or 1
            check_cells(total, self.name)
            row = list(map(str.strip, cells))
            while row and not row[-1]:
                row.pop()
            if row:
                self.rows.append(row)
                self.lines.append(line)
        return self


def check_cells(total: int, name: str) -> None:
    if total > MAX_CELLS:
        raise InputError(
            f"{name}: is over the limit of {MAX_CELLS:,} cells. "
            "Remove the rows or columns that you do not need."
        )


def is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "//", "```"))


def usual_width(rows: Iterable[list[str]]) -> int:
    """The commonest number of cells in a row. Later rows win a tie, as titles come first."""
    widths = Counter(reversed([len(row) for row in rows]))
    return widths.most_common(1)[0][0] if widths else 0


def split_text(data: bytes, name: str) -> Cells:
    """The cells of a table separated by commas, semicolons, tabs, bars or spaces."""
    cells = Cells(name)
    text = unicodedata.normalize("NFC", decode(data, name, cells.notes))
    cells.delimiter = delimiter = _delimiter(text, name)
    check_cells(text.count("\n") + (text.count(delimiter) if delimiter != " " else 0), name)
    text = text.replace("\t" if delimiter == " " else "\N{NO-BREAK SPACE}", " ")
    return cells.fill(_rows(text, delimiter, name))


def _rows(text: str, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    # A comment's stray quote must not open a cell.
    lines: Iterable[str] = io.StringIO(COMMENT.sub(lambda x: x[0].replace('"', ""), text))
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, delimiter):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, row {line}: a quotation mark is not closed, or a cell is over "
            f"{csv.field_size_limit():,} characters long. Close the quote or shorten the cell."
        ) from None


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Whether a cell that spans lines holds what look like further rows of the table."""
    later_lines = (line for cell in row for line in cell.split("\n")[1:])
    return any(
        line.count(delimiter) >= max(len(row) - 1, 1) and any(map(is_number, line.split(delimiter)))
        for line in later_lines
    )


def _delimiter(text: str, name: str) -> str:
    import clevercsv  # slow to load

    lines = PADDING.sub("", text[:SAMPLE_CHARACTERS]).split("\n")
    sample = "\n".join(islice((line for line in lines if line and line[0] != "#"), SAMPLE_LINES))
    dialect = clevercsv.Detector().detect(ONE_VALUE.sub("0", sample), delimiters=DELIMITERS)
    if dialect is None:
        raise InputError(f"{name}: it is not clear what separates its cells. Save it as CSV.")
    return dialect.delimiter or " "
