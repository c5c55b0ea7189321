"""The results of `persist`, `sweep` and `rank`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from refugia.analysis.persistence.findings import Removals, Swept, Times
from refugia.analysis.rare.findings import LongTime, LongTimes
from refugia.landscapes.inputs.errors import InputError
from refugia.presenting.words import overviews
from refugia.presenting.words.overviews import Overview
from refugia.results.folder import Facts
from refugia.results.reading import read_folder, rebuild
from refugia.results.result import Result
from refugia.results.unknowns import EXPERIMENT, WithUnknowns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from refugia.presenting.reports.page import Report

BY_SPECIES = ("first", "minimum", "minimum_interval")


class Persistence(Times, WithUnknowns):
    """The result of `persist`. Intervals are 95%, and None marks what the runs cannot tell.

    `first`, `minimum` and `minimum_interval` are by species, so that `first["prey"]` is also the
    attribute and the summary's key `prey_first`.
    """

    COMMAND = "persist"
    TABLES = (
        "outcomes", "minima", "survival", "risk", "quasi_extinction", "turnover", "patches",
        "synchrony", "draws", "sensitivity", "risk_range", "measure_sensitivity",
    )  # fmt: skip

    def summary(self) -> Facts:
        """What `--json` prints."""
        facts = {key: value for key, value in super().summary().items() if key not in BY_SPECIES}
        return facts | self._by_species() | {"risk": self.risk.to_dict("records")}

    def figures(self) -> dict[str, Figure]:
        """Any measures, survival and quasi-extinction; with patches, occupancy and synchrony."""
        from refugia.presenting.figures.persistence_sheets import times

        return times(self)

    def overview(self) -> Overview:
        return overviews.times(self)

    def _draw(self, ax: Axes) -> None:
        from refugia.presenting.figures import main_plots

        main_plots.times(self, ax)

    def _fill(self, report: Report) -> None:
        from refugia.presenting.reports.persistence import times

        times(report, self)

    def _by_species(self) -> Facts:
        held = {name: vars(self).get(name, {}) for name in BY_SPECIES}  # none while it is unpickled
        return {f"{s}_{name}": value for name in held for s, value in held[name].items()}

    def __getattr__(self, name: str) -> Any:
        if name not in (facts := self._by_species()):
            raise AttributeError(f"these results have no '{name}'")
        return facts[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._by_species()]


class Sweep(Swept, WithUnknowns):
    """The result of `sweep`. Its tables of cells start with a column for each key."""

    COMMAND = "sweep"
    ALSO = (EXPERIMENT,)
    TABLES = (
        "cells", "outcomes", "survival", "risk", "patches", "synchrony", "log_rank", "boundary",
        "draws", "sensitivity", "measure_sensitivity",
    )  # fmt: skip

    def summary(self) -> Facts:
        """What `--json` prints."""
        return super().summary() | {"cells": self.cells.to_dict("records")}

    def figures(self) -> dict[str, Figure]:
        """Whichever of the heat map, curves, survival curves and synchrony suit this sweep."""
        from refugia.presenting.figures import sweep_sheets, uncertainty

        return sweep_sheets.sheets(self) | uncertainty.sheets(self)

    def overview(self) -> Overview:
        return overviews.swept(self)

    def _draw(self, ax: Axes) -> None:
        from refugia.presenting.figures import main_plots

        main_plots.swept(self, ax)

    def _fill(self, report: Report) -> None:
        from refugia.presenting.reports.persistence import swept

        swept(report, self)


class Ranking(Removals, WithUnknowns):
    """The result of `rank`. The single numbers are for the intact landscape."""

    COMMAND = "rank"
    TABLES = ("ranking", "outcomes", "draws", "sensitivity", "risk_range", "measure_sensitivity")

    def summary(self) -> Facts:
        """What `--json` prints."""
        return super().summary() | {"ranking": self.ranking.to_dict("records")}

    def figures(self) -> dict[str, Figure]:
        """The ranking as a map and as a chart."""
        from refugia.presenting.figures.persistence_sheets import removals

        return removals(self)

    def overview(self) -> Overview:
        return overviews.removals(self)

    def _draw(self, ax: Axes) -> None:
        from refugia.presenting.figures import main_plots

        main_plots.removals(self, ax)

    def _fill(self, report: Report) -> None:
        from refugia.presenting.reports.persistence import removals

        removals(report, self)


class MeanTime(LongTime, Result):
    """The result of `persist` with `rare` or `exact`: the mean time, not cut off at `t_end`."""

    COMMAND = "rare"
    TABLES = ("repeats",)

    @classmethod
    def load(cls, folder: str | Path) -> MeanTime:
        """As `refugia.load`."""
        stored = read_folder(Path(folder))
        if stored.command != cls.COMMAND:
            raise InputError(f"{folder} does not hold a mean time. Open it with refugia.load.")
        interval = stored.manifest.get("mean_time_interval")
        return rebuild(cls, stored, folder, mean_time_interval=interval and tuple(interval))

    def overview(self) -> Overview:
        return overviews.long_time(self)

    def _draw(self, ax: Axes) -> None:
        from refugia.presenting.figures import main_plots

        main_plots.long_time(self, ax)

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return {"repeats": self.repeats if len(self.repeats) else None}


class MeanTimes(LongTimes, Result):
    """The result of `sweep` with `rare` or `exact`: a mean time for each of its `cells`."""

    COMMAND = "rare-sweep"
    ALSO = (EXPERIMENT,)
    TABLES = ("cells", "repeats")

    def summary(self) -> Facts:
        """What `--json` prints."""
        return super().summary() | {"cells": self.cells.to_dict("records")}

    def figures(self) -> dict[str, Figure]:
        """The mean times, on a logarithmic scale."""
        from refugia.presenting.figures.sweep_sheets import long_times

        return long_times(self)

    def overview(self) -> Overview:
        return overviews.long_times(self)

    def _draw(self, ax: Axes) -> None:
        from refugia.presenting.figures import main_plots

        main_plots.swept(self, ax)

    def _fill(self, report: Report) -> None:
        from refugia.presenting.reports.persistence import long_times

        long_times(report, self)

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return {"cells": self.cells, "repeats": self.repeats if len(self.repeats) else None}
