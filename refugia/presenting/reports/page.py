"""A self-contained HTML page: no scripts, no outside requests, and every word escaped."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from jinja2 import Environment

from refugia.presenting.equations.legend import Equations
from refugia.presenting.equations.mathml import mathml
from refugia.presenting.figures.picture import Pictures
from refugia.presenting.words.overviews import Overview
from refugia.presenting.words.phrases import cell
from refugia.presenting.words.terms import glossary

MOST_ROWS = 500


class Foot(NamedTuple):
    """What it takes to make a report again."""

    version: str
    seed: int | None
    command: str
    scenario: str  # as a file


class Report:
    """Add blocks in the order they are to be read, then call `html`."""

    def __init__(self, overview: Overview, pictures: Pictures) -> None:
        self.overview, self.pictures = overview, pictures
        self.blocks: list[dict[str, object]] = []

    def _add(self, kind: str, **block: object) -> None:
        self.blocks.append({"kind": kind, **block})

    def heading(self, text: str) -> None:
        self._add("heading", text=text)

    def text(self, text: str, tone: str = "") -> None:
        """A paragraph. A `tone` of good, warn or bad sets it in a box."""
        self._add("text", text=text, tone=tone)

    def points(self, sentences: Iterable[str]) -> None:
        """A list, as a paragraph that is full of numbers is hard to read."""
        if said := list(sentences):
            self._add("points" if said[1:] else "text", points=said, text=said[0])

    def warnings(self, notes: Iterable[str]) -> None:
        for note in notes:
            self.text(note, "warn")

    def table(self, table: pd.DataFrame, tones: Mapping[str, str] | None = None) -> None:
        """`tones` marks cells with certain values as good, warn or bad."""
        columns, *rows = as_text(table.head(MOST_ROWS))
        self._add("table", columns=columns, rows=rows, tones=tones or {})
        if len(table) > MOST_ROWS:
            self.text(f"These are the first {MOST_ROWS} of {len(table):,} rows.")

    def figure(self, name: str, caption: str) -> None:
        """The picture with this name, if it was drawn."""
        if picture := self.pictures.get(name):
            self._add("figure", picture=picture, caption=caption)

    def equations(self, lines: Sequence[str]) -> None:
        """Lines in our own TeX, without dollar signs."""
        for line in lines:
            self._add("equation", mathml=mathml(line))

    def model(self, written: Equations) -> None:
        """A scenario's mean field, and what each of its symbols stands for."""
        self.heading("The equations")
        self.equations([line.strip("$") for line in written.lines])
        legend = [(each.plain, each.meaning, each.key, each.value) for each in written.legend]
        self.table(pd.DataFrame(legend, columns=["symbol", "meaning", "key", "value"]))
        for note in written.notes:
            self.text(note)

    def html(self, command: str, foot: Foot) -> str:
        """It opens with the headline, and ends by defining the terms that it used."""
        terms = glossary([command, *self.pictures])
        return render("page.html", report=self, overview=self.overview, terms=terms, foot=foot)


def as_text(table: pd.DataFrame) -> list[list[str]]:
    """The headings, and then each row."""
    columns = [_heading(str(column)) for column in table.columns]
    return [columns, *([cell(value) for value in row] for row in table.itertuples(index=False))]


def _heading(name: str) -> str:
    """A key or a symbol stays as it is, for its capital would be another."""
    if "." in name or name in ("t_end", "p", "z"):
        return name
    name = "adjusted p" if name == "p_adjusted" else name.replace("_", " ")
    return name[:1].upper() + name[1:] if name[:1].isascii() else name


def render(template: str, **values: object) -> str:
    text = Path(__file__).with_name(template).read_text(encoding="utf-8")
    return Environment(autoescape=True).from_string(text).render(values)
