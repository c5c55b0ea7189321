"""The result of `compare`."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING

import pandas as pd

from refugia.abm.scenario import Scenario
from refugia.analysis.comparison.findings import Compared
from refugia.analysis.notes import Note, as_facts
from refugia.presenting.words import overviews
from refugia.presenting.words.overviews import Overview
from refugia.results.folder import Facts
from refugia.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from refugia.presenting.reports.page import Report


@dataclass(frozen=True, eq=False)
class Comparison(Result):
    """The result of `compare`. A table is None if its part was not asked for, or was left out."""

    COMMAND = "compare"
    TABLES = (
        "means", "outcomes", "ladder", "curves", "noise", "spectrum", "sizes", "bifurcation",
        "orbit_diagram", "observed", "observed_counts",
    )  # fmt: skip

    scenario: Scenario = field(repr=False)
    verdict: str  # "agrees", "departs" or "inconclusive"
    seed: int
    engine: str
    replicates: int
    tolerance: float
    holds_until: float
    departs_at: float | None
    error: float  # the largest gap, as a fraction of the peak of that species or stage
    words: list[str] = field(repr=False)
    notes: list[Note] = field(repr=False)
    means: pd.DataFrame = field(repr=False)
    outcomes: pd.DataFrame = field(repr=False)
    ladder: pd.DataFrame = field(repr=False)
    curves: pd.DataFrame = field(repr=False)
    noise: pd.DataFrame | None = field(repr=False)
    spectrum: pd.DataFrame | None = field(repr=False)
    sizes: pd.DataFrame | None = field(repr=False)
    bifurcation: pd.DataFrame | None = field(repr=False)
    orbit_diagram: pd.DataFrame | None = field(repr=False)
    observed: pd.DataFrame | None = field(repr=False)
    observed_counts: pd.DataFrame | None = field(repr=False)
    _found: Compared = field(repr=False)

    def summary(self) -> Facts:
        """What `--json` prints."""
        found, why = self._found, self._found.explanation
        facts = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        facts |= {
            "error_interval": list(found.overlay.verdict.error_interval),
            "causes": why.shares,
            "ladder": {name: rung.error for name, rung in why.ladder.rungs.items()},
            "cycles": why.cycles and asdict(why.cycles),
            "noise": _records(self.noise),
        }
        if sizes := found.convergence:
            facts |= {
                "sizes": _records(self.sizes),
                "slope": sizes.slope.value,
                "slope_interval": [sizes.slope.low, sizes.slope.high],
                "accuracy": sizes.accuracy,
                "size_needed": sizes.needed,
            }
        if diagram := found.bifurcation:
            points = [point._asdict() for point in diagram.points]
            hopf = [point.value for point in diagram.points if point.kind == "hopf"]
            facts |= {"parameter": diagram.key, "hopf": hopf, "transitions": points}
        if found.observed:
            facts["observed"] = _records(self.observed)
        return facts | {"words": self.words} | as_facts(self.notes)

    def figures(self) -> dict[str, Figure]:
        """The verdict, the ladder and a figure for each further part, by name."""
        from refugia.presenting.figures.comparison_sheets import sheets

        return sheets(self._found)

    def overview(self) -> Overview:
        return overviews.comparison(self.scenario, vars(self), self.ladder)

    def _draw(self, ax: Axes) -> None:
        from refugia.presenting.figures import main_plots

        main_plots.comparison(self.scenario, self.means, ax)

    def _fill(self, report: Report) -> None:
        from refugia.presenting.reports.comparison import page

        page(report, self.scenario, self._found)


def _records(table: pd.DataFrame | None) -> list[Facts] | None:
    return None if table is None else list(table.to_dict("records"))
