"""A result in a notebook's cell. It takes the notebook's own colours, and is never large."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from refugia.presenting.figures.picture import Picture
from refugia.presenting.reports.page import as_text, render
from refugia.presenting.words.overviews import Overview
from refugia.presenting.words.phrases import clipped

MOST_ROWS, MOST_COLUMNS, MOST_NOTES = 12, 12, 4
LONGEST_VALUE, LONGEST_SENTENCE = 80, 500
EDGES = {"good": "#2E9E6B", "warn": "#D9A21B", "bad": "#D9532B"}


def html(overview: Overview, figure: Figure | None, notes: Sequence[str]) -> str:
    notes = [*overview.warnings, *notes]
    said = [f"Note: {note}" for note in notes[:MOST_NOTES]]
    if len(notes) > MOST_NOTES:
        said.append(f"These are the first {MOST_NOTES} of {len(notes):,} notes.")
    tables = []
    for table in overview.tables.values():
        shown = table.iloc[:MOST_ROWS, :MOST_COLUMNS]
        tables.append([[clipped(value, LONGEST_VALUE) for value in row] for row in as_text(shown)])
        for kept, whole, what in zip(shown.shape, table.shape, ("rows", "columns"), strict=True):
            if kept < whole:
                said.append(f"The table shows the first {kept} of {whole:,} {what}.")
    return render(
        "cell.html",
        overview=overview,
        clipped=lambda text: clipped(text, LONGEST_SENTENCE),
        edge=EDGES.get(overview.tone),
        tables=tables,
        picture=figure and Picture.of(figure),
        notes=said,
    )
