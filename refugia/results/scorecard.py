"""The result of `reproduce`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from refugia.analysis.notes import Note, as_notes
from refugia.analysis.papers.scorecard.claims import Table
from refugia.analysis.papers.scorecard.papers import Section, citation, counts
from refugia.presenting.words import scorecard as words
from refugia.presenting.words.overviews import Overview
from refugia.results.folder import Facts
from refugia.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from refugia.presenting.reports.page import Report


@dataclass(frozen=True, eq=False)
class Scorecard(Result):
    """The result of `reproduce`."""

    COMMAND = "reproduce"
    TABLES = ("claims",)

    seed: int
    # paper, source, claim, published, computed, stochastic, status, reason, basis
    claims: pd.DataFrame = field(repr=False)
    tables: dict[str, pd.DataFrame] = field(repr=False)  # such as "jones-table-iii"
    _sections: list[Section] = field(repr=False)

    @property
    def notes(self) -> list[Note]:
        """Why each claim that was not reproduced differs, or failed."""
        return as_notes(self.claims["reason"].dropna(), "method")

    def summary(self) -> Facts:
        """What `--json` prints."""
        return {"seed": self.seed, **counts(self.claims), "claims": self.claims.to_dict("records")}

    def figures(self) -> dict[str, Figure]:
        """The papers' figures, by names such as "jones-figure-4"."""
        from refugia.presenting.figures.plates import plate

        return {
            f"{section.paper}-{exhibit.name}": plate(exhibit, citation(section.paper))
            for section in self._sections
            for exhibit in section.exhibits
            if not isinstance(exhibit, Table)
        }

    def overview(self) -> Overview:
        return words.overview(self.claims)

    def _draw(self, ax: Axes) -> None:
        from refugia.presenting.figures import plates

        plates.claims_by_paper(self.claims, ax)

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return {"claims": self.claims, **self.tables}

    def _fill(self, report: Report) -> None:
        from refugia.presenting.reports.scorecard import page

        page(report, self._sections)

    def _manifest(self) -> Facts:
        return {"engine": "compiled", **self.summary()}
