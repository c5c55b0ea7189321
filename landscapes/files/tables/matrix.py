"""A square matrix, or one triangle of it, of distances or weights between patches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from refugia.landscapes.files.tables.direction import rows_of_matrix
from refugia.landscapes.files.tables.links import look_up
from refugia.landscapes.files.tables.patches import DROPPED
from refugia.landscapes.graph.landscape import Provenance
from refugia.landscapes.graph.routes import Routes
from refugia.landscapes.graph.spec_fields import SpecFields
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import AmbiguousFile, InputError, setting
from refugia.landscapes.inputs.sheet import Sheet

TOLERANCE = 1e-4  # between the two triangles, which may have been rounded separately


@dataclass(frozen=True)
class Matrix:
    """The numbers, with the ids of their rows and columns if the file gives any."""

    sheet: Sheet
    names: list[str] | None
    spec: SpecFields
    corner: str = ""
    titles: Sequence[Sequence[str]] = ()  # the rows above it

    def labels(self) -> list[str]:
        return self.names or []

    def told_apart(self) -> set[str]:
        return set(self.labels())

    def routes(self, index: Mapping[str, int], species: str, provenance: Provenance) -> Routes:
        sheet, size, directed = self.sheet, len(self.sheet), bool(self.spec.directed)
        if size != len(index):
            raise InputError(
                f"{sheet.name}: the matrix has {size} rows, but there are {len(index)} patches. "
                "Give it a row and a column for each patch."
            )
        patch = np.fromiter(index.values(), np.int32)
        if self.names is not None:
            patch = look_up(self.names, index, sheet.where, sheet.notes)
        values = np.column_stack([sheet.numbers(i, 0, np.inf) for i in range(size)])
        holds = self._holds(values)
        if not directed:
            values = self._symmetric(values)
        pairs = ~np.eye(size, dtype=bool) if directed else ~np.tri(size, dtype=bool)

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
        if holds == "weight":
            np.fill_diagonal(pairs, True)
        kept = pairs & ~lost & np.isfinite(values)
        source, target = (patch[end] for end in np.nonzero(kept))
        if directed and self._rows_receive(np.where(kept, values, 0), holds):
            source, target = target, source
        provenance.notes.extend(sheet.notes)
        if holds == "distance":
            provenance.distance_unit = None
        return Routes(source, target, {holds: values[kept]}, directed, holds == "distance")

    def _holds(self, values: Floats) -> str:
        """Distances, unless the user says otherwise or the numbers cannot be."""
        sheet, holds = self.sheet, self.spec.matrix or "distance"
        weights = setting("matrix", "weight")
        if not self.spec.directed and uneven(values).any():
            weights += f" and {setting('directed', True)}"
        diagonal = values.diagonal()
        filled = (diagonal > 0) & np.isfinite(diagonal)
        if holds == "distance" and filled.any():
            i = int(filled.argmax())
            raise InputError(
                f"{sheet.where(i, i)}: is {diagonal[i]:g}, but in a matrix of distances the "
                f"diagonal is 0. Correct that cell, or if the matrix holds weights use {weights}."
            )
        if self.spec.matrix is None and (values[~np.eye(len(values), dtype=bool)] == 0).any():
            raise InputError(
                f"{sheet.name}: has zeros between different patches, so it may hold weights and "
                f"not distances. Use {weights} if 0 means no link, or else "
                f"{setting('matrix', 'distance')}."
            )
        if self.spec.matrix is None and np.max(values, initial=0, where=np.isfinite(values)) <= 1:
            raise AmbiguousFile(
                f"{sheet.name}: has no number above 1, so it may hold probabilities. Use {weights} "
                f"if it does, or else {setting('matrix', 'distance')}.",
                matrix="distance",
            )
        return holds

    def _symmetric(self, values: Floats) -> Floats:
        """The values, with either triangle standing for the other where that is empty."""
        if uneven(values).any():
            row, column = np.argwhere(uneven(values))[0].tolist()
            raise InputError(
                f"{self.sheet.where(row, column)}: is {values[row, column]:g}, but the way back is "
                f"{values[column, row]:g}. Correct one, or if direction matters use "
                f"{setting('directed', True)}."
            )
        return np.where(np.isnan(values), values.T, values)

    def _rows_receive(self, values: Floats, holds: str) -> bool:
        """Whether links go from column to row. If that matters, a note gives one link in words."""
        if not uneven(values).any():
            return False
        row, column = np.unravel_index((values - values.T).argmax(), values.shape)
        ids = self.names or [str(i + 1) for i in range(len(values))]
        links = {
            end: f"the link from '{ids[a]}' to '{ids[b]}' has {holds} {values[row, column]:g}"
            for end, a, b in (("source", row, column), ("target", column, row))
        }
        rows = self.spec.matrix_rows or rows_of_matrix(self.corner, self.titles)
        if rows is None:
            choices = (f"{setting('matrix_rows', end)} if {link}" for end, link in links.items())
            doubt = AmbiguousFile(
                f"{self.sheet.name}: a matrix may go from row to column, or the other way. Use "
                f"{', or '.join(choices)}.",
                matrix_rows="source",
            )
            doubt.captions = [[self.corner], *self.titles]
            raise doubt
        way = "column to row" if rows == "target" else "row to column"
        self.sheet.notes.append(f"Read {self.sheet.name} from {way}, so {links[rows]}.")
        return rows == "target"


def uneven(values: Floats) -> NDArray[np.bool_]:
    """Where the way back is given too, and differs."""
    close = np.isclose(values, values.T, rtol=TOLERANCE, atol=0)
    return np.asarray(~close & ~np.isnan(values) & ~np.isnan(values.T))


def refuse_broken_matrix(sheet: Sheet) -> None:
    """Name the fault in a table that has much the same ids across and down, but is no matrix."""
    across, down = sheet.header[1:], sheet.columns[0]
    shared = set(across).intersection(down)
    if not sheet.headed or len(shared) < max(2, len(across) / 2):
        return
    for labels, own, other in ((down, "row", "column"), (across, "column", "row")):
        if (name := next((name for name in labels if name not in shared), None)) is not None:
            raise InputError(
                f"{sheet.name}: looks like a matrix, but '{name}' has a {own} and no {other}. Give "
                "each patch one of each, spelt alike, and delete any others."
            )
    for column in range(1, len(sheet.header)):
        sheet.numbers(column, 0, np.inf)
