"""The result of `run`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from refugia.analysis.papers import jones_diagnostics
from refugia.analysis.runs import Runs
from refugia.presenting.words import overviews
from refugia.presenting.words.overviews import Overview
from refugia.results.folder import Facts, Folder
from refugia.results.unknowns import WithUnknowns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


BESIDE, SIDE_BY_SIDE = "beside", "side-by-side"  # a second scenario's folder, and the two drawn


@dataclass(frozen=True, eq=False)
class Run(Runs, WithUnknowns):
    """The result of `run`. Counts are animals, or occupied patches in a colony model."""

    COMMAND = "run"
    TABLES = ("totals", "patches", "outcomes", "extinctions", "mean_field", "diagnostics", "draws")

    beside: Run | None = None

    @cached_property
    def diagnostics(self) -> pd.DataFrame | None:
        """Jones's P, Q, D13, D24, G12, G34, G and GPQ; None but for two Lotka-Volterra sites."""
        if not jones_diagnostics.applies(self.scenario):
            return None
        return jones_diagnostics.diagnostics(self.scenario, self.patches)

    def summary(self) -> Facts:
        """What `--json` prints."""
        facts = self._manifest()
        return facts | {BESIDE: self.beside.summary()} if self.beside else facts

    def figures(self) -> dict[str, Figure]:
        """The time series, any stages, phase plane, patch map and space-time plot, by name."""
        from refugia.presenting.figures.run_sheets import sheets, side_by_side

        if self.beside:
            return sheets(self) | {SIDE_BY_SIDE: side_by_side([self, self.beside])}
        return sheets(self)

    def animation(self) -> bytes:
        """The first run as a GIF."""
        from refugia.presenting.figures.run_sheets import animation

        return animation(self)

    def _manifest(self) -> Facts:
        facts = {key: value for key, value in super().summary().items() if key != BESIDE}
        return facts | {"outcomes": self.outcomes["outcome"].value_counts().to_dict()}

    def _write_more(self, folder: Folder) -> None:
        if self.beside:
            inner = Folder(folder.path / BESIDE)
            self.beside.save(inner)
            folder.include(inner)

    def overview(self) -> Overview:
        return overviews.run(self)

    def _draw(self, ax: Axes) -> None:
        from refugia.presenting.figures import main_plots

        main_plots.run(self, ax)
