"""One cell of an experiment: a scenario's finished replicates, and the numbers they give."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from refugia.abm.scenario import Scenario
from refugia.analysis.persistence import abundance, census, ledger, synchrony
from refugia.analysis.persistence.census import Census
from refugia.analysis.persistence.intervals import Estimate
from refugia.analysis.persistence.measures import Measured, Summary, known, measured
from refugia.analysis.persistence.sensitivity import CHANCE, Sensitivity
from refugia.analysis.persistence.survival import Survival
from refugia.landscapes.inputs.arrays import Floats


@dataclass(eq=False)
class Cell:
    """One scenario's finished replicates."""

    scenario: Scenario
    records: ledger.Records
    censuses: Sequence[Census]  # of the first replicates
    species: Sequence[str]  # of the whole experiment, as in `records`
    drawn: pd.DataFrame | None = None  # each replicate's values, if any keys are uncertain
    measure_names: Sequence[str] = ()  # of the whole experiment, as in `records`

    def __post_init__(self) -> None:
        if self.stopped[: len(self.censuses)].any():  # whose patches were watched only in part
            self.censuses = ()

    @cached_property
    def stopped(self) -> NDArray[np.bool_]:
        """By run, whether a limit stopped it."""
        return np.asarray(self.records["outcome"] == ledger.LIMIT)

    def outcomes(self) -> pd.DataFrame:
        table = ledger.outcomes(self.records, self.species, self.measure_names)
        return table if self.drawn is None else table.join(self.drawn)

    @cached_property
    def sensitivity(self) -> Sensitivity | None:
        return None if self.drawn is None else Sensitivity(self.outcomes(), [*self.drawn.columns])

    @cached_property
    def measures(self) -> dict[str, Measured]:
        if not self.measure_names:
            return {}
        return measured(self.scenario, self.records["measures"], self.measure_names)

    @property
    def questions(self) -> list[Survival | Measured]:
        """What is estimated: the time to extinction, and each measure."""
        return [self.curve, *self.measures.values()]

    def has_precision(self, precision: float) -> bool:
        return all(each.precision() <= precision for each in self.questions)

    def measure_summaries(self) -> dict[str, Summary]:
        found = {name: each.summary() for name, each in self.measures.items()}
        for name, summary in found.items():
            if self.sensitivity and summary["is_share"]:
                low, high = self.sensitivity.range_of(self.measures[name].values)
                summary["range_low"], summary["range_high"] = known(low), known(high)
        return found

    def measure_sensitivity(self) -> pd.DataFrame | None:
        """Each key's share of each measure's variance, and then chance's."""
        if self.drawn is None or not self.measures:
            return None
        outcomes, tables = self.outcomes(), []
        for name in self.measures:
            own = Sensitivity(outcomes, [*self.drawn.columns], name)
            chance = pd.DataFrame([{"key": CHANCE, **own.chance().columns("share")}])
            tables.append(pd.concat([own.shares(), chance]))
        return stack([{"measure": name} for name in self.measures], tables)

    def minima(self) -> pd.DataFrame:
        return ledger.minima(self.records, self.species)

    @cached_property
    def curve(self) -> Survival:
        return Survival(self.outcomes(), self.scenario.t_end, self.species)

    def counts(self) -> dict[str, int]:
        curve = self.curve
        counts = {"replicates": curve.runs, "extinct": curve.extinct, "censored": curve.censored}
        first = {f"{name}_first": count for name, count in curve.first.items()}
        return counts | {"limited": curve.limited} | first

    def expected_minima(self) -> dict[str, Estimate]:
        minima = self.minima()
        return {s: abundance.expected_minimum(minima, s, self.stopped) for s in self.species}

    def row(self) -> dict[str, float]:
        """All of it, as a row of a table."""
        row: dict[str, float] = dict(self.counts())
        for name, each in self.measures.items():
            row |= each.columns(name)
        for name, bounds in self.curve.measures.items():
            row |= bounds.columns(name)
        for name, estimate in self.expected_minima().items():
            row |= estimate.columns(f"{name}_minimum")
        if self.sensitivity:
            row |= self.sensitivity.chance().columns("chance_share")
        if self.censuses:
            row |= synchrony.overall(
                [each.correlations for each in self.censuses], self._own_species
            )
            for means in self.landscape_means().to_dict("records"):
                species = means.pop("species")
                row |= {f"{species}_{name}": value for name, value in means.items()}
        return row

    def risk(self, times: Sequence[float]) -> pd.DataFrame:
        """By these times, or else by each quarter of `t_end`."""
        t_end = self.scenario.t_end
        table = self.curve.risk(sorted(set(times)) or [t_end * part / 4 for part in (1, 2, 3, 4)])
        return table.join(self.sensitivity.ranges(table["time"])) if self.sensitivity else table

    def risk_range(self) -> pd.DataFrame:
        """The same at enough times to draw it: evenly through the extinctions, and through time."""
        steps, fractions = self.curve.times, np.linspace(0, 1, 13)[1:]
        times = np.r_[0, np.quantile(steps, [0.02, *fractions[:-1]]), steps[-1] * fractions]
        table = self.risk([min(float(f"{time:.3g}"), self.scenario.t_end) for time in times])
        return table[["time", "risk", "risk_low", "risk_high", "range_low", "range_high"]]

    def patches(self) -> pd.DataFrame:
        if not self.censuses:
            return pd.DataFrame(columns=census.COLUMNS)
        return census.patch_table(self.scenario, self.censuses, self._lengths())

    def landscape_means(self) -> pd.DataFrame:
        if not self.censuses:
            return pd.DataFrame(columns=census.COLUMNS[1:])
        return census.landscape_means(self._own_species, self.censuses, self._lengths())

    def synchrony(self) -> pd.DataFrame:
        if not self.censuses:
            return pd.DataFrame(columns=synchrony.COLUMNS)
        pairs = synchrony.Pairs.of(self.scenario)
        return pairs.table([each.correlations for each in self.censuses], self._own_species)

    @property
    def _own_species(self) -> Sequence[str]:
        return self.scenario.community.species

    def _lengths(self) -> Floats:
        return self.records["time"][: len(self.censuses)]


def stack(labels: Sequence[Mapping[str, object]], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The cells' tables as one, with each cell's labels as its first columns."""
    stacked = pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)
    cells = pd.DataFrame(labels)
    rows = cells.index.repeat([len(table) for table in tables])
    return pd.concat([cells.iloc[rows].reset_index(drop=True), stacked], axis=1)
