"""A square matrix, or one triangle of it, of distances or weights between patches."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from landscapes.errors import InputError, setting
from landscapes.files.cells import MAX_CELLS, Cells, check_cells, is_comment
from landscapes.files.links import look_up
from landscapes.files.names import plain
from landscapes.files.numbers import is_missing, is_number, to_floats
from landscapes.files.patches import DROPPED
from landscapes.files.sheet import Sheet
from landscapes.landscape import Floats, Provenance
from landscapes.routes import Routes

if TYPE_CHECKING:
    from landscapes.spec import LandscapeSpec

MOST_ROWS = 2 * math.isqrt(MAX_CELLS)  # a longer file is no matrix, nor a triangle
TOLERANCE = 1e-4  # between the two triangles, which may have been rounded separately


@dataclass(frozen=True)
class Matrix:
    """Row i, column j is from patch i to patch j."""

    sheet: Sheet
    names: list[str] | None
    spec: LandscapeSpec

    def labels(self) -> list[str]:
        return self.names or []

    def differs_by_species(self) -> bool:
        return False

    def routes(
        self, index: Mapping[str, int], species: str, needs_distance: bool, provenance: Provenance
    ) -> Routes:
        sheet, size, directed = self.sheet, len(self.sheet), bool(self.spec.directed)
        if size != len(index):
            raise InputError(
                f"{sheet.name}: the matrix has {size} rows, but there are {len(index)} patches. "
                "Give it a row and a column for each patch."
            )
        patch = np.fromiter(index.values(), np.int32)
        if self.names is not None:
            patch = look_up(self.names, index, sheet.where, sheet.notes)
        values = self._values(directed)
        pairs = ~np.eye(size, dtype=bool) if directed else ~np.tri(size, dtype=bool)
        holds = self._holds(values[pairs])

        gaps = pairs & np.isnan(values)
        lost = (patch == DROPPED) | (patch == DROPPED)[:, None]
        if (gaps & ~lost).any() and not self.spec.drop_missing:
            row, column = np.argwhere(gaps & ~lost)[0].tolist()
            raise InputError(
                f"{sheet.where(row, column)}: the value is missing. Fill it in, or leave such "
                f"pairs unlinked with {setting('drop_missing', True)}."
            )
        provenance.dropped_links = max(provenance.dropped_links, int((gaps & ~lost).sum()))
        provenance.columns[holds] = f"a {size} × {size} matrix"
        provenance.notes.extend(sheet.notes)
        kept = pairs & ~lost & np.isfinite(values)
        source, target = (patch[end] for end in np.nonzero(kept))
        if holds == "weight":
            return Routes(source, target, weight=values[kept], directed=directed)
        provenance.distance_unit = None
        return Routes(source, target, values[kept], directed=directed, every_pair=True)

    def _values(self, directed: bool) -> Floats:
        sheet = self.sheet
        values = np.column_stack([sheet.numbers(i, 0, np.inf) for i in range(len(sheet))])
        if directed:
            return values
        values = np.where(np.isnan(values), values.T, values)
        uneven = ~np.isclose(values, values.T, rtol=TOLERANCE, atol=0, equal_nan=True)
        for row, column in np.argwhere(uneven)[:1].tolist():
            raise InputError(
                f"{sheet.where(row, column)}: is {values[row, column]:g}, but the way back is "
                f"{values[column, row]:g}. Correct one, or if direction matters set "
                f"{setting('directed', True)}."
            )
        return values

    def _holds(self, values: Floats) -> str:
        if self.spec.matrix is None and len(values) and (values == 0).any():
            raise InputError(
                f"{self.sheet.name}: has zeros between different patches, so it may hold weights "
                f"and not distances. Set {setting('matrix', 'weight')} if 0 means no link, or "
                f"else {setting('matrix', 'distance')}."
            )
        return self.spec.matrix or "distance"


def as_matrix(cells: Cells, known: Collection[str], spec: LandscapeSpec) -> Matrix | None:
    """The matrix in `cells`, if they end in a square of numbers with nothing on its diagonal."""
    if len(cells.rows) > MOST_ROWS:
        return None
    numbered = [
        (line, row)
        for line, row in zip(cells.lines, cells.rows, strict=True)
        if not is_comment(row) or (" " not in row[0] and len(row) > 1 and _is_values(row[1:]))
    ]
    rows = [row for _, row in numbered]
    widest = max((len(row) for row in rows if _is_values(row[1:])), default=0)
    # Without its diagonal the widest row of a triangle is one cell short.
    for labelled, size in ((0, widest), (1, widest - 1), (1, widest)):
        if not 2 <= size <= len(rows):
            continue
        above, body = rows[:-size], rows[-size:]
        values = [row[labelled:] for row in body]
        names = [row[0] for row in body] if labelled else None
        headed = above and len(above[-1]) - size in (0, labelled) and not _is_prose(above[-1])
        header = above.pop()[-size:] if headed else None
        if (
            _is_square(values, any_diagonal=spec.matrix == "weight")
            and not any(len(row) >= size and _is_values(row[1:]) for row in above)
            and (_are_ids(names, header, values) if names else not _has_ids(body, cells.name))
            # A small table may have zeros in those places by chance.
            and (header in (None, names) or sum(plain(name) in known for name in header or ()) < 2)
        ):
            lines = [line for line, _ in numbered[-size:]]
            return _matrix(cells, values, lines, names, header, spec)
    return None


def _is_values(cells: list[str]) -> bool:
    return all(is_number(cell) or is_missing(cell) for cell in cells[:3])


def _is_prose(row: list[str]) -> bool:
    """With spaces between cells, a title may have as many words as the matrix has columns."""
    return any(word.endswith((",", ":")) for word in row[1:])


def _is_square(rows: list[list[str]], any_diagonal: bool) -> bool:
    """Weights, unlike distances, may have something other than 0, Inf or a gap on the diagonal."""
    for i, row in enumerate(rows):
        cell = row[i] if i < len(row) else ""
        if len(row) > len(rows) or not _is_values([*row[:1], cell]):
            return False
        if not any_diagonal and 0 < abs(to_floats([cell.replace(",", ".")], ".")[0]) < np.inf:
            return False
    return any(rows)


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


def _matrix(
    cells: Cells,
    body: list[list[str]],
    lines: list[int],
    names: list[str] | None,
    header: list[str] | None,
    spec: LandscapeSpec,
) -> Matrix:
    size = len(body)
    check_cells(size * size, cells.name)
    placeholders = [f"V{i + 1}" for i in range(size)]
    if header == placeholders and names in (None, [name[1:] for name in placeholders]):
        names = header = None  # what R writes for a matrix without names
    if header and not names:
        cells.notes.append(f"The matrix's ids are from the line above it: '{header[0]}' and so on.")
    names = names or header
    if names is not None and len(set(names)) < size:
        name = next(name for name in names if names.count(name) > 1)
        raise InputError(f"{cells.name}: two patches have the id '{name}'. Rename one.")
    columns = list(zip(*(row + [""] * (size - len(row)) for row in body), strict=True))
    sheet = Sheet(
        cells.name,
        names or placeholders,
        columns,
        lines,
        decimal=spec.decimal,
        semicolons=cells.delimiter == ";",
        notes=cells.notes,
    )
    return Matrix(sheet, names, spec)
