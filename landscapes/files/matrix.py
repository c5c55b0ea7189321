"""A square matrix, or one triangle of it, of distances or weights between patches."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from landscapes.errors import InputError, setting
from landscapes.files.cells import Cells, is_comment
from landscapes.files.links import look_up
from landscapes.files.names import plain
from landscapes.files.numbers import is_missing, is_number, to_floats
from landscapes.files.patches import DROPPED
from landscapes.files.sheet import Sheet
from landscapes.landscape import Floats, Provenance
from landscapes.routes import Routes

if TYPE_CHECKING:
    from landscapes.spec import LandscapeSpec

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
    numbered = [
        (line, row)
        for line, row in zip(cells.lines, cells.rows, strict=True)
        if not is_comment(row) or (" " not in row[0] and len(row) > 1 and is_number(row[1]))
    ]
    rows = [row for _, row in numbered]
    widest = max((len(row) for row in rows if _is_values(row[1:])), default=0)
    # Without its diagonal the widest row of a triangle is one cell short.
    for labelled, size in ((0, widest), (1, widest - 1), (1, widest)):
        if not 2 <= size <= len(rows) or not _is_square(rows, size, labelled, spec):
            continue
        above, body = rows[:-size], rows[-size:]
        if not labelled and _starts_with_labels(body, cells.name):
            continue
        names = [row[0] for row in body] if labelled else None
        header = above[-1] if above and len(above[-1]) - size in (0, 1) else None
        if header is not None:
            header = header[-size:]
            if header != names and len(set(map(plain, header)).intersection(known)) > 1:
                continue  # a small table that happens to have zeros in those places
        elif names and _is_values(names) and len(body[-1]) + len(body[0]) < 2 * (size + 1):
            continue  # in a bare triangle, nothing shows that the first numbers are labels
        if any(len(row) >= size and _is_values(row[1:]) for row in above[: -1 if header else None]):
            continue
        lines = [line for line, _ in numbered[-size:]]
        return _matrix(cells, [row[labelled:] for row in body], lines, names, header, spec)
    return None


def _is_values(cells: list[str]) -> bool:
    return all(is_number(cell) or is_missing(cell) for cell in cells[:3])


def _starts_with_labels(square: list[list[str]], name: str) -> bool:
    """Whether the first row and column are ids, although they too could pass for distances."""
    corner, *across = square[0]
    if not is_missing(corner):
        return not is_number(corner)
    if not _is_values(across) or len(square[1]) < 2 or square[1][1] != corner:
        return True  # the corner is unlike the rest of the diagonal
    if corner or not all(cell.isdecimal() for cell in across):
        return False
    if across == [str(int(across[0]) + i) for i in range(len(across))]:
        return True
    raise InputError(
        f"{name}: the first row of the matrix may hold ids or distances. "
        "Write 0 along the diagonal, and leave only the corner of any ids blank."
    )


def _is_square(rows: list[list[str]], size: int, labelled: int, spec: LandscapeSpec) -> bool:
    for i, row in enumerate(rows[-size:]):
        values = row[labelled:]
        diagonal = values[i] if i < len(values) else ""
        if len(values) > size or not _is_values(values[:1]):
            return False
        empty = is_missing(diagonal) or to_floats([diagonal.replace(",", ".")], ".")[0] == 0
        # Weights, such as Conefor's probabilities, may have 1 there.
        if not empty and not (spec.matrix == "weight" and is_number(diagonal)):
            return False
    return any(len(row) > labelled for row in rows[-size:])


def _matrix(
    cells: Cells,
    body: list[list[str]],
    lines: list[int],
    names: list[str] | None,
    header: list[str] | None,
    spec: LandscapeSpec,
) -> Matrix:
    size = len(body)
    placeholders = [f"V{i + 1}" for i in range(size)]
    if names and header and header != names and sorted(header) == sorted(names):
        raise InputError(
            f"{cells.name}: the matrix lists the patches in one order across and in another "
            "down. Put them in the same order."
        )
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
        lines,
        decimal=spec.decimal,
        semicolons=cells.delimiter == ";",
        notes=cells.notes,
    )
    return Matrix(sheet, names, spec)
