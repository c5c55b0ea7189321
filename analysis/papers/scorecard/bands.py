"""A real experiment's counts on the band that its fit gives."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refugia.analysis.ensemble import Ensemble
from refugia.analysis.fitting.scores import ranked_probability_score
from refugia.analysis.papers.experiments import Experiment
from refugia.analysis.papers.scorecard.claims import Finding
from refugia.analysis.papers.scorecard.plates import Curve, Ink, Mark, Panel, Region
from refugia.landscapes.inputs.arrays import Floats

ENOUGH_INSIDE = 0.75  # of the counts, which err together, in the 90% band


class Band(NamedTuple):
    """One species' counts, and those that the runs would have given."""

    ink: Ink
    times: Floats
    runs: Floats  # by run and time
    days: Floats
    counts: Floats
    fitted: NDArray[np.bool_]

    @property
    def forecast(self) -> Floats:
        """By run and count."""
        return np.array([np.interp(self.days, self.times, run) for run in self.runs])

    @property
    def inside(self) -> NDArray[np.bool_]:
        low, high = np.quantile(self.forecast, [0.05, 0.95], axis=0)
        return np.asarray((low <= self.counts) & (self.counts <= high))

    @property
    def scores(self) -> Floats:
        return ranked_probability_score(np.log1p(self.forecast), np.log1p(self.counts))

    def panel(self, title: str, label: str, top: tuple[float, float], log: bool = False) -> Panel:
        low, lower, upper, high = np.quantile(self.runs, [0.05, 0.25, 0.75, 0.95], axis=0)
        marks: list[Mark] = [
            Region(self.times, low, high, ink=self.ink),
            Region(self.times, lower, upper, ink=self.ink),
        ]
        if (np.diff(self.days) > 0).all():  # one series
            marks.append(Curve(self.days, self.counts, look="thin"))
        if (seen := self.fitted).any():
            marks.append(
                Curve(self.days[seen], self.counts[seen], "Counts that were fitted", look="dots")
            )
        if (unseen := ~self.fitted).any():
            marks.append(
                Curve(
                    self.days[unseen],
                    self.counts[unseen],
                    "Counts that were predicted",
                    look="rings",
                )
            )
        return Panel(title, ("Days", label), marks, top, log)


def of_totals(experiment: Experiment, runs: Ensemble, seed: int) -> list[Band]:
    """The prey's and the predators', for an experiment that is one series of each."""
    totals, bands = runs.totals_array(), []
    inks: tuple[Ink, Ink] = ("prey", "predator")
    for ink, column in zip(inks, experiment.observe, strict=True):
        rows = experiment.counts.query("species == @column")
        days, counts = (rows[name].to_numpy(float) for name in ("day", "count"))
        counted = experiment.counted(column, totals[..., runs.columns.index(column)], seed)
        bands.append(
            Band(ink, runs.times, counted, days, counts, days == days.clip(*experiment.fitted))
        )
    return bands


def how_many(bands: Iterable[Band], fitted: bool) -> str:
    return f"{sum(np.sum(band.fitted == fitted) for band in bands)} counts"


def holds(bands: Iterable[Band], fitted: bool) -> Finding:
    inside = np.concatenate([band.inside[band.fitted == fitted] for band in bands])
    return Finding(
        f"the 90% band holds {inside.sum()} of {len(inside)} ({inside.mean():.0%})",
        inside.mean() >= ENOUGH_INSIDE,
    )
