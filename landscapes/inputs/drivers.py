"""A measured series that drives rates, such as temperature, for all patches or for each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.cells import check_cells
from refugia.landscapes.inputs.errors import InputError, setting, suggest
from refugia.landscapes.inputs.header import read_table
from refugia.landscapes.inputs.names import first_spellings, folded, plain, spellings
from refugia.landscapes.inputs.safe_text import from_csv_safe
from refugia.landscapes.inputs.sheet import Sheet
from refugia.landscapes.inputs.times import HEADINGS, Clock, read_times

PATCH = spellings("patch site node plot", "_ id name code label no number")
MAYBE_PATCH = spellings("id name code label station location pond lake reef island")


@dataclass(frozen=True, eq=False)
class Driver:
    """Each value holds from its time to the next. Times rise strictly, and there are no gaps."""

    times: Floats
    values: Floats  # by time, or by time and patch
    patches: tuple[str, ...] | None  # the ids of the second axis, if there is one
    notes: tuple[str, ...]  # what was assumed or filled in
    clock: Clock | None = None  # None if the times are the run's own
    known: tuple[NDArray[np.bool_], ...] = ()  # which times had values: each patch's, if unlike
    period: float | None = None  # after which it repeats

    def for_patches(self, ids: Sequence[str]) -> Floats:
        """The values by time and patch, in the order of `ids`. A shared series is not copied."""
        if self.patches is None:
            return np.broadcast_to(self.values[:, None], (len(self.times), len(ids)))
        exact = {name: i for i, name in enumerate(self.patches)}
        exact = {from_csv_safe(name): i for name, i in exact.items()} | exact
        loose = {folded(name): i for name, i in exact.items() if name not in ids}
        for name in ids:
            if name not in exact and folded(name) not in loose:
                raise InputError(f"has no rows for the patch '{name}'. {suggest(name, exact)}")
        return self.values[:, [exact[n] if n in exact else loose[folded(n)] for n in ids]]


def read_driver(
    path: str | Path,
    column: str,
    *,
    time: str | None = None,
    patch: str | None = None,
    missing: Sequence[float] | None = None,
    calendar: bool = True,
    dates: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Driver:
    """The series in `column`, from a table with a row for each time, or for each time and patch.

    `time` and `patch` name those columns where their names are unusual, and a `patch` of "" says
    that there is none.
    """
    known = HEADINGS.union(PATCH, map(plain, filter(None, (column, time, patch))))
    table = read_table(path, known, sheet, decimal)
    measured = table.named(column, "column")
    # A temperature is often called T, which is also a usual name for the time.
    others = ["" if i == measured else name for i, name in enumerate(table.header)]
    times, clock = read_times(replace(table, header=others), time, dates, calendar)
    values = table.measurements(measured, missing)
    if len(untimed := np.flatnonzero(np.isnan(times) & ~np.isnan(values))):
        raise InputError(
            f"{table.where(untimed[0])}: has a value but no time. Fill it in, or delete the row."
        )
    if np.isnan(values).all():
        raise InputError(f"{table.name}: the column '{column}' has no values. Name another column.")
    timed = ~np.isnan(times)
    table, times, values = table.take(timed), times[timed], values[timed]

    steps, step = np.unique(times, return_inverse=True)
    ids, owner = _patches(table, patch, repeats=len(steps) < len(times))
    grid = _grid(table, step, owner, values)
    if (empty := np.isnan(grid).all(axis=0)).any():
        name = ids[empty.argmax()]
        raise InputError(f"{table.name}: the patch '{name}' has no '{column}'. Give it some.")
    had_values = tuple({each.tobytes(): each for each in ~np.isnan(grid.T)}.values())
    grid = _held(grid, f"'{column}' of {table.name}", table.notes)
    values = grid if ids else grid[:, 0]
    return Driver(steps, values, ids or None, table.remarks(), clock, had_values)


def _patches(
    table: Sheet, given: str | None, repeats: bool
) -> tuple[tuple[str, ...], NDArray[np.intp]]:
    """The patches that the table tells apart, if any, and the number of each row's."""
    column = table.find("patch", given, PATCH)
    if column is None and given is None and repeats:
        column = table.find("patch", None, MAYBE_PATCH)
    if column is None or (given is None and len(set(table.columns[column])) == 1):
        return (), np.zeros(len(table), np.intp)
    table.complete([column], drop=None, text=[column])
    cells = table.columns[column]
    first = first_spellings(cells)
    number = {name: i for i, name in enumerate(dict.fromkeys(first.values()))}
    return tuple(number), np.array([number[first[cell]] for cell in cells], np.intp)


def _grid(table: Sheet, step: NDArray[np.intp], owner: NDArray[np.intp], values: Floats) -> Floats:
    """The values by time and patch, with NaN where there is none."""
    shape = int(step.max()) + 1, int(owner.max()) + 1
    check_cells(shape[0] * shape[1], table.name)
    grid = np.full(shape, np.nan)
    rows = np.flatnonzero(~np.isnan(values))
    grid[step[rows], owner[rows]] = values[rows]
    if len(overwritten := rows[grid[step[rows], owner[rows]] != values[rows]]):
        row = overwritten[0]
        rivals = (step == step[row]) & (owner == owner[row]) & (values != values[row])
        other = rows[rivals[rows]][0]
        raise InputError(
            f"{table.where(other)}: has another value for the time of row {table.lines[row]}. "
            f"Keep one, or if they are of different patches use {setting('patch', 'COLUMN')}."
        )
    return grid


def _held(grid: Floats, name: str, notes: list[str]) -> Floats:
    """Each gap filled by the value before it, or at the very start by the first that follows."""
    known = ~np.isnan(grid)
    if gaps := int((~known).sum()):
        early = "" if known[0].all() else ", or at the start the first that follows"
        notes.append(f"{gaps:,} gap(s) in {name} hold the value before{early}.")
    rows = np.where(known, np.arange(len(grid))[:, None], known.argmax(axis=0))
    return np.take_along_axis(grid, np.maximum.accumulate(rows, axis=0), axis=0)
