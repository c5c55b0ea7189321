"""An experiment's numbers, cell by cell, and what the user should know about them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from abm.laws import SPECIES
from abm.scenario import Scenario
from analysis.persistence import abundance, census, ledger, synchrony
from analysis.persistence.census import Census
from analysis.persistence.intervals import Estimate
from analysis.persistence.survival import Survival


@dataclass(eq=False)
class Cell:
    """One scenario's finished replicates."""

    scenario: Scenario
    records: ledger.Records
    censuses: Sequence[Census]  # of the first replicates

    def outcomes(self) -> pd.DataFrame:
        return ledger.outcomes(self.records)

    def minima(self) -> pd.DataFrame:
        return ledger.minima(self.records)

    @cached_property
    def curve(self) -> Survival:
        return Survival(self.outcomes(), self.scenario.t_end)

    def counts(self) -> dict[str, Any]:
        curve = self.curve
        counts = {"replicates": curve.runs, "extinct": curve.extinct, "censored": curve.censored}
        first = {f"{name}_first": count for name, count in curve.first.items()}
        return counts | {"limited": curve.limited} | first

    def estimates(self) -> dict[str, Estimate]:
        curve, minima = self.curve, self.minima()
        return {
            "survival_at_end": curve.at(curve.t_end),
            "median_time": curve.median(),
            "mean_time": curve.mean(),
            **{f"{name}_minimum": abundance.expected_minimum(minima, name) for name in SPECIES},
        }

    def row(self) -> dict[str, Any]:
        """All of it, as a row of a table."""
        row: dict[str, Any] = self.counts()
        for name, estimate in self.estimates().items():
            row |= estimate.columns(name)
        if self.censuses:
            row |= synchrony.overall([each.correlations for each in self.censuses])
            for means in self.landscape_means().to_dict("records"):
                species = means.pop("species")
                row |= {f"{species}_{name}": value for name, value in means.items()}
        return row

    def risk(self, times: Sequence[float]) -> pd.DataFrame:
        """By these times, or else by each quarter of `t_end`."""
        t_end = self.scenario.t_end
        return self.curve.risk(sorted(set(times)) or [t_end * part / 4 for part in (1, 2, 3, 4)])

    def patches(self) -> pd.DataFrame:
        if not self.censuses:
            return pd.DataFrame(columns=census.COLUMNS)
        return census.patch_table(self.scenario.patches.ids, self.censuses, self._lengths())

    def landscape_means(self) -> pd.DataFrame:
        if not self.censuses:
            return pd.DataFrame(columns=census.COLUMNS[1:])
        return census.landscape_means(self.censuses, self._lengths())

    def synchrony(self) -> pd.DataFrame:
        if not self.censuses:
            return pd.DataFrame(columns=synchrony.COLUMNS)
        pairs = synchrony.Pairs.of(self.scenario)
        return pairs.table([each.correlations for each in self.censuses])

    def _lengths(self) -> Any:
        return self.records["time"][: len(self.censuses)]


def stack(labels: Sequence[dict[str, Any]], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The cells' tables as one, with each cell's labels as its first columns."""
    stacked = pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)
    cells = pd.DataFrame(labels)
    rows = cells.index.repeat([len(table) for table in tables])
    return pd.concat([cells.iloc[rows].reset_index(drop=True), stacked], axis=1)


def notes(cells: Sequence[Cell], limit_reached: str, precision: float | None) -> list[str]:
    said, curves = [], [cell.curve for cell in cells]
    runs = sum(curve.runs for curve in curves)
    if limited := sum(curve.limited for curve in curves):
        said.append(
            f"A limit stopped {limited:,} of {runs:,} runs. They count as censored from then on, "
            f"which biases the estimates if such runs are unlike the rest. {limit_reached}"
        )
    if not limited and not any(curve.extinct for curve in curves):
        said.append(_nothing_died(cells))
    if at_once := round(sum(curve.runs * (1 - curve.at(0).value) for curve in curves)):
        said.append(
            f"{at_once:,} of {runs:,} runs ended at time 0, as a species began at or below the "
            "threshold of extinction."
        )
    if blocked := sum(int(cell.records["blocked"].sum()) for cell in cells):
        said.append(
            f"In {blocked:,} of {runs:,} runs some prey colonists found no empty patch in reach. "
            "Sabelis and Diekmann's equations assume that there always is one."
        )
    if precision and (short := [c for c in curves if not c.precision() <= precision]):
        where = f" in {len(short):,} of {len(curves):,} cells" if len(curves) > 1 else ""
        said.append(
            f"A precision of {precision:g} was not reached{where}, after "
            f"{max(curve.runs for curve in short):,} replicates."
        )
    return said


def _nothing_died(cells: Sequence[Cell]) -> str:
    said = "Every run was censored, so the mean time to extinction is beyond t_end. Raise t_end"
    if len(cells) > 1:
        return f"{said}, or give one cell to persist --rare."
    return f"{said}, or estimate it with --rare."
