"""Finding a matrix among a file's cells: a square of numbers, and any ids around it."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import chain

import numpy as np

from refugia.landscapes.files.tables.direction import without_ends
from refugia.landscapes.files.tables.matrix import Matrix, uneven
from refugia.landscapes.graph.spec_fields import SpecFields
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.cells import MAX_CELLS, Cells, check_cells, is_comment
from refugia.landscapes.inputs.errors import AmbiguousFile, InputError, setting
from refugia.landscapes.inputs.names import plain
from refugia.landscapes.inputs.numbers import is_missing, is_number, to_floats
from refugia.landscapes.inputs.sheet import Sheet

MOST_ROWS = 2 * math.isqrt(MAX_CELLS)  # a longer file is no matrix, nor a triangle
UNCONNECTED = ("-1", "-1.0")  # as Circuitscape writes it

Rows = list[list[str]]


@dataclass
class Square:
    """One way to take the last rows of a file."""

    values: Rows
    names: list[str] | None  # down the side
    above: Rows
    top: list[str] | None = None  # the row that holds the header
    header: list[str] | None = None
    corner: str = ""


def as_matrix(cells: Cells, known: Collection[str], spec: SpecFields) -> Matrix | None:
    """The matrix in `cells`, if they end in a square of numbers that is not some other table."""
    if len(cells.rows) > MOST_ROWS:
        return None
    lines = [line for line, row in zip(cells.lines, cells.rows, strict=True) if _counts(row)]
    rows = list(filter(_counts, cells.rows))
    widest = max((len(row) for row in rows if _is_values(row[1:])), default=0)
    # Without its diagonal the widest row of a triangle is one cell short.
    shapes = (False, widest), (True, widest - 1), (True, widest)
    squares = [_square(rows, size, named) for named, size in shapes if 2 <= size <= len(rows)]
    squares = [square for square in squares if _is_square(square.values)]
    # An empty diagonal is the best sign of a matrix, so other signs are tried only after it.
    likely = [own for own in squares if spec.matrix == "weight" or not _filled_diagonal(own.values)]
    for square in chain(likely, filter(_is_matrix_all_the_same, squares)):
        if _is_whole(square, cells.name) and not _has_usual_columns(square, known):
            return _matrix(cells, square, lines, spec)
    return None


def _counts(row: list[str]) -> bool:
    """Comments do not, but an id may be "#12"."""
    return not is_comment(row) or (" " not in row[0] and len(row) > 1 and _is_values(row[1:]))


def _square(rows: Rows, size: int, named: bool) -> Square:
    above, body = rows[:-size], rows[-size:]
    square = Square(body, None, above)
    if named:
        square = Square([row[1:] for row in body], [row[0] for row in body], above)
        # pandas may write the name of the rows on a line of its own, below the header.
        if [len(row) for row in above[-2:]] == [size + 1, 1] and above[-2][1:] == square.names:
            square.corner = above.pop()[0]
    if not above or len(above[-1]) not in (size, size + named) or _is_prose(above[-1]):
        return square
    square.top = above.pop()
    square.header = square.top[-size:]
    square.corner = square.corner or "".join(square.top[:-size])
    if square.names and not _are_ids(square.names, square.header, square.values):
        names, word = without_ends(square.names)
        header, _ = without_ends(square.header)
        square.corner = word or square.corner
        is_full = any(len(row) == size for row in square.values)  # unlike a few links
        if is_full and sorted(header) == sorted(set(names)) and not is_number(square.corner):
            square.values, header = _in_order(square.values, header, names), names
        square.names, square.header = names, header
    return square


def _is_whole(square: Square, file: str) -> bool:
    """Whether the square has all of the file's numbers, and its ids are not among them."""
    if any(len(row) >= len(square.values) and _is_values(row[1:]) for row in square.above):
        return False
    if square.names:
        return _are_ids(square.names, square.header, square.values)
    return not _has_ids(square.values, file)


def _has_usual_columns(square: Square, known: Collection[str]) -> bool:
    """A small table of patches or links may have zeros on its diagonal by chance."""
    if square.header is None or square.header == square.names:
        return False
    return sum(plain(name) in known for name in square.header) >= 2


def _in_order(rows: list[list[str]], header: list[str], names: list[str]) -> list[list[str]]:
    """The rows, with their columns in the order of the rows' own names."""
    place = {name: i for i, name in enumerate(header)}
    return [[row[place[name]] if place[name] < len(row) else "" for name in names] for row in rows]


def _is_values(cells: list[str]) -> bool:
    return all(is_number(cell) or is_missing(cell) for cell in cells[:3])


def _is_prose(row: list[str]) -> bool:
    """With spaces between cells, a title may have as many words as the matrix has columns."""
    return any(word.endswith((",", ":")) for word in row[1:])


def _is_square(rows: list[list[str]]) -> bool:
    return any(rows) and all(
        len(row) <= len(rows) and _is_values([*row[:1], *row[i : i + 1]])
        for i, row in enumerate(rows)
    )


def _loosely(cells: list[str]) -> Floats:
    return to_floats([cell.replace(",", ".") for cell in cells], ".")


def _filled_diagonal(rows: list[list[str]]) -> int:
    """How many cells of the diagonal are not 0, Inf or a gap."""
    diagonal = abs(_loosely([row[i] for i, row in enumerate(rows) if i < len(row)]))
    return int(((diagonal > 0) & (diagonal < np.inf)).sum())


def _is_matrix_all_the_same(square: Square) -> bool:
    """Whether a square with numbers on its diagonal is a matrix, and no list of three links."""
    rows, size = square.values, len(square.values)
    if is_number(square.corner):
        return False
    if square.names and square.header:  # `_are_ids` asks that they match
        return len(set(square.names)) == size and any(len(row) == size for row in rows)
    if size < 3 or any(len(row) < size for row in rows):
        return False
    values = np.array([_loosely(row) for row in rows])
    ends = values[:, :2]
    if (values <= 1).all() and ((ends > 0) & (ends < 1)).any():  # fractions are no ids
        return True
    is_symmetric = not np.isnan(values).all() and not uneven(values).any()
    is_mostly_empty = 2 * _filled_diagonal(rows) < size
    return (is_symmetric or is_mostly_empty) if size > 3 else (is_symmetric and is_mostly_empty)


def _has_ids(square: list[list[str]], name: str) -> bool:
    """Whether the first row and column are ids, although they too could pass for distances."""
    corner, *across = square[0]
    if is_number(corner):
        return False
    if not _is_values(across):
        return True
    whole = all(cell.isdecimal() and len(cell) < 20 for cell in across)
    like_the_diagonal = [*square[1], "", ""][1] == corner
    if like_the_diagonal and (corner or not whole):
        return False
    if whole and (not like_the_diagonal or set(np.diff(list(map(int, across)))) <= {1}):
        return True
    raise InputError(
        f"{name}: the first row of the matrix may hold ids or distances. Write 0 along the "
        "diagonal, and if there are ids, write id in the corner."
    )


def _are_ids(names: list[str], header: list[str] | None, values: list[list[str]]) -> bool:
    """Whether a first column is borne out as ids, by a header, by its text or by a full square."""
    if header is None:
        return not _is_values(names) or all(len(row) == len(values) for row in values)
    # R writes the id 1 as X1 and "a b" as a.b in a header, and V1 if there are no ids.
    across, down = ([plain(name).lstrip("x") for name in ids] for ids in (header, names))
    return across == down or header == [f"V{i + 1}" for i in range(len(header))]


def _is_numbered(rows: Rows, file: str, spec: SpecFields) -> bool:
    """Whether a first row and column of numbers are ids, as Circuitscape's are, after a 0."""
    if spec.matrix_ids is not None:
        return spec.matrix_ids
    if len(rows) < 3 or any(len(row) < len(rows) for row in rows):
        return False
    first, side = _loosely(rows[0]), _loosely([row[0] for row in rows])
    is_rising = first[0] == 0 and np.isfinite(first).all() and (np.diff(first) > 0).all()
    if not is_rising or (first % 1).any() or (first != side).any():
        return False
    ids, rest = first[1:], np.array([_loosely(row[1:]) for row in rows[1:]])
    finite = np.where(np.isfinite(rest), rest, 0)
    # No way between two patches is longer than the one through a third, give or take rounding.
    too_long = spec.matrix != "weight" and (finite > np.add.outer(ids, ids) + 1).any()
    counts_up = len(ids) > 2 and ids[-1] == len(ids)
    if (rest == -1).any() or (counts_up and too_long):
        return True
    if too_long or (finite % 1).any():
        raise AmbiguousFile(
            f"{file}: the first row and column of the matrix may be ids, as Circuitscape's are. "
            f"Use {setting('matrix_ids', True)} if they are, or {setting('matrix_ids', False)}.",
            matrix_ids=False,
        )
    return False


def _matrix(cells: Cells, square: Square, lines: list[int], spec: SpecFields) -> Matrix:
    body, names, header = square.values, square.names, square.header
    check_cells(len(body) ** 2, cells.name)
    if not names and not header and _is_numbered(body, cells.name, spec):
        names = [cell.removesuffix(".0") for cell in body[0][1:]]
        body = [["Inf" if cell in UNCONNECTED else cell for cell in row[1:]] for row in body[1:]]
    size = len(body)
    placeholders = [f"V{i + 1}" for i in range(size)]
    if header == placeholders and names in (None, [name[1:] for name in placeholders]):
        names = header = None  # what R writes for a matrix without names
    names = names or header
    if names is not None and len(set(names)) < size:
        name = next(name for name in names if names.count(name) > 1)
        raise InputError(f"{cells.name}: two patches have the id '{name}'. Rename one.")
    columns = list(zip(*(row + [""] * (size - len(row)) for row in body), strict=True))
    sheet = Sheet(
        cells.name,
        names or placeholders,
        columns,
        lines[-size:],
        decimal=spec.decimal,
        semicolons=cells.delimiter == ";",
        notes=cells.notes,
    )
    before = cells.rows[: cells.lines.index(lines[-len(square.values)])]
    titles = [row for row in before if row is not square.top]
    return Matrix(sheet, names, spec, square.corner, titles)
