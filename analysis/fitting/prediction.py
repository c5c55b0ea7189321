"""Runs from the posterior, set beside the counts: bands, scores and checks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from analysis.fitting.counts import TOTAL, Places, Series
from analysis.fitting.model import Limits, Meter, Model
from analysis.fitting.particles import Likelihood, Swarm
from analysis.fitting.posterior import Posterior
from analysis.fitting.scores import ranked_probability_score
from analysis.fitting.summaries import by_treatment, observed, tracks
from analysis.fitting.workshop import Workshop
from landscapes.inputs.arrays import Floats

RUNS, FEWEST_RUNS = 400, 100
MANY_COUNTS = 20_000
MOMENTS = 120  # at which a band is drawn
MOST_PATCHES = 6  # that get bands of their own
QUANTILES = {"low": 0.05, "lower": 0.25, "median": 0.5, "upper": 0.75, "high": 0.95}
CHECKS = ["treatment", "species", "statistic", "observed", "median", "low", "high", "beyond"]


@dataclass(frozen=True, eq=False)
class Prediction:
    counts: pd.DataFrame  # the model's table, with the 90% band and the scores of each count
    band: pd.DataFrame  # by treatment, replicate, patch, species and time
    checks: pd.DataFrame  # `CHECKS`: summaries of the counts, against 95% of the runs'
    stopped: float  # the share of runs that reached a limit


@dataclass(frozen=True)
class Replaying:
    """A job: for each point, a series' counts and then its band's, and whether it was stopped.

    With several particles, a run follows the fitted counts first, and is a forecast from there.
    """

    series: int
    limits: Limits
    particles: int = 1

    def __call__(self, model: Model, rows: Floats, rng: np.random.Generator) -> Floats:
        series, values = model.all_series[self.series], model.values(rows)
        wanted, order = _with_moments(series)
        if self.particles == 1:
            meter = Meter(model, model.start(series, values, len(rows), self.limits, rng), series)
            kept, later = np.arange(len(rows)), np.ones(len(wanted), bool)
        else:
            fitted = series.take(~model.table["held_out"].to_numpy()[series.rows])
            job = Likelihood(self.particles, self.limits, lenient=True)
            swarm = Swarm(model, fitted, values, len(rows), job, rng)
            swarm.follow()
            meter, kept, later = swarm.meter, swarm.keep_one_each(), wanted.times > fitted.times[-1]
        animals = np.zeros((len(rows), len(wanted)))
        animals[:, later] = meter.record(wanted.take(later))[kept]
        behind_counts, behind_band = np.hsplit(animals[:, order], [len(series)])
        # Every moment of a band has the same errors of counting, so that its edges are smooth.
        moments, seed = _moments(series), rng.integers(2**63)
        places = moments.take(np.arange(len(moments)) < len(moments) // (MOMENTS + 1))
        counts = np.hstack(
            [series.observe(behind_counts, values, rng)]
            + [
                places.observe(moment, values, np.random.default_rng(seed))
                for moment in np.hsplit(behind_band, MOMENTS + 1)
            ]
        )
        counts[:, ~later[order]] = np.nan
        seconds = np.full(len(rows), meter.seconds / len(rows))
        return np.column_stack([counts, ~meter.runs.going[kept], seconds])


def _moments(series: Series) -> Series:
    """Even times, for each species and place that was counted."""
    places = np.unique([series.columns, series.patches], axis=1)
    shown = np.unique(series.patches)[:MOST_PATCHES]
    columns, patches = np.tile(places[:, np.isin(places[1], shown)], MOMENTS + 1)
    times = np.linspace(0, series.times[-1], MOMENTS + 1).repeat(len(columns) // (MOMENTS + 1))
    blank = np.zeros(len(times))
    return replace(
        series,
        rows=blank.astype(np.intp),
        times=times,
        columns=columns,
        patches=patches,
        counts=blank,
    )


def _with_moments(series: Series) -> tuple[Series, Places]:
    """Both in order of time, and the order that puts the counts first again."""
    extra = _moments(series)
    both = replace(
        series,
        rows=np.append(series.rows, extra.rows),
        times=np.append(series.times, extra.times),
        columns=np.append(series.columns, extra.columns),
        patches=np.append(series.patches, extra.patches),
        counts=np.append(series.counts, extra.counts),
    )
    order = np.argsort(both.times, kind="stable")
    return both.take(order), np.argsort(order)


def predict(shop: Workshop, posterior: Posterior) -> Prediction:
    model, limits = shop.model, posterior.limits.times(4)
    held = model.table["held_out"].to_numpy()
    is_dear = shop.left < -shop.budget / 10 or len(held) > MANY_COUNTS
    points = posterior.points[: FEWEST_RUNS if is_dear else RUNS]
    predicted = np.empty((len(points), len(held)))
    free, bands, stopped = [], [], []
    for number, series in enumerate(model.all_series):
        runs = shop.do(Replaying(number, limits), points)
        stopped.append(runs[:, -2].mean())
        if not held[series.rows].all():
            free.append(runs[:, : len(series)][:, ~held[series.rows]])
            if posterior.particles and held[series.rows].any():
                job = Replaying(number, limits, int(np.clip(posterior.particles, 32, 256)))
                forecast = shop.do(job, points)
                runs = np.where(np.isnan(forecast), runs, forecast)
        predicted[:, series.rows] = runs[:, : len(series)]
        bands.append(_band(model, series, runs[:, len(series) : -2]))
    return Prediction(
        _scored(model, predicted),
        pd.concat(bands, ignore_index=True),
        _checks(model, free),
        float(np.mean(stopped)),
    )


def _band(model: Model, series: Series, runs: Floats) -> pd.DataFrame:
    moments, scenario = _moments(series), model.treatments[series.treatment].scenario
    ids, labels = scenario.patches.ids, model.table.iloc[series.rows[0]]
    return pd.DataFrame(
        {
            "treatment": labels["treatment"],
            "replicate": labels["replicate"],
            "patch": ["" if patch == TOTAL else ids[patch] for patch in moments.patches.tolist()],
            "time": moments.times,
            "species": np.array(scenario.community.columns)[moments.columns],
            **dict(zip(QUANTILES, np.quantile(runs, [*QUANTILES.values()], axis=0), strict=True)),
        }
    )


def _scored(model: Model, predicted: Floats) -> pd.DataFrame:
    table = model.table.copy()
    table["low"], table["median"], table["high"] = np.quantile(predicted, [0.05, 0.5, 0.95], axis=0)
    # On a scale that is the same for any fit of these counts, whatever it takes them to be.
    counts = table["count"].clip(lower=0)
    unit = counts.where(counts > 0).groupby(table["species"]).transform("min").fillna(1).to_numpy()
    logs = np.log(counts.to_numpy() + unit)
    table["score"] = ranked_probability_score(np.log(np.maximum(predicted, 0) + unit), logs)
    table["baseline"] = _baseline(table.assign(log=logs))
    return table


def _baseline(table: pd.DataFrame) -> Floats:
    """The score of each held-out count, with fitted counts of its species as the forecast.

    They are its own earlier counts, or if it has none, each other series' nearest in time.
    """
    scores, track = np.full(len(table), np.nan), ["treatment", "replicate", "patch"]
    for _, rows in table.groupby("species"):
        fitted = dict(list(rows[~rows["held_out"]].groupby(track)))
        for name, held in rows[rows["held_out"]].groupby(track) if fitted else ():
            if name in fitted:
                forecast = fitted[name]["log"].to_numpy()[:, np.newaxis]
            else:
                gaps = (
                    np.subtract.outer(x["time"].to_numpy(), held["time"].to_numpy())
                    for x in fitted.values()
                )
                nearest = zip(
                    fitted.values(), (abs(gap).argmin(axis=0) for gap in gaps), strict=True
                )
                forecast = np.array([x["log"].to_numpy()[places] for x, places in nearest])
            scores[held.index] = ranked_probability_score(forecast, held["log"].to_numpy())
    return scores


def _checks(model: Model, runs: list[Floats]) -> pd.DataFrame:
    seen, simulated = observed(model), by_treatment(model, runs)
    periods: dict[tuple[int, str], list[Floats]] = {}
    for series, counts in zip(model.series, runs, strict=True):
        for track in tracks(series, np.vstack([series.counts, counts])):
            if track.is_cyclic():
                periods.setdefault((series.treatment, track.species), []).append(track.periods()[0])
    for (treatment, species), each in periods.items():
        mean = np.mean(each, axis=0)
        seen[treatment][species, "period"], simulated[treatment][species, "period"] = (
            mean[:1],
            mean[1:],
        )
    rows = []
    for treatment, summaries in seen.items():
        for (species, name), (value,) in summaries.items():
            own = simulated[treatment][species, name]
            beyond = min(np.mean(own <= value + 1e-9), np.mean(own >= value - 1e-9))
            ends = np.quantile(own, [0.5, 0.025, 0.975])
            rows.append((model.treatments[treatment].name, species, name, value, *ends, beyond))
    return pd.DataFrame(rows, columns=CHECKS)
