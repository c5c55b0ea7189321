"""Each survey as it would have been forecast from the earlier ones alone, at the fitted rates.

For each of some draws, the patches are run on to the next survey, which gives the forecast. Then
that survey is revealed, and sweeps bring the last steps' states and years into line with it
(Berzuini and others 1997). A forecast never knows whether its own year will be good or bad.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from refugia.abm.events.inflow import Flags
from refugia.analysis.fitting.model import FitModel
from refugia.analysis.fitting.pool import SimulationPool
from refugia.analysis.fitting.posterior import Posterior
from refugia.analysis.fitting.prediction import CHECKS, QUANTILES, Prediction
from refugia.analysis.fitting.surveys.capacity import capacities
from refugia.analysis.fitting.surveys.chain import histories, move_years
from refugia.analysis.fitting.surveys.history import History, Point
from refugia.analysis.fitting.surveys.sampler import FOR_PREDICTION
from refugia.landscapes.inputs.arrays import Floats

FORECASTS = 16  # from each draw
FEWEST_DRAWS, MOST_DRAWS, BLOCKS = 24, 200, 8
FOR_BANDS = 64  # draws, whose forecasts give a 90% band's edge to about 0.07 of a deviation
ENOUGH_CELLS = 100_000  # draws × patches, past which the chances' errors do not show in a score
SWEEPS, YEAR_MOVES = 3, 5  # after each survey, and before each sweep
STATISTICS = ("presences", "gains", "losses")  # by patch, since its last survey


@dataclass(frozen=True)
class Following:
    """A task: the sum over its points of each count's chance, and then their `STATISTICS`."""

    series: int
    particles: int = FORECASTS

    def __call__(self, model: FitModel, rows: Floats, rng: np.random.Generator) -> Floats:
        history = histories(model, held_out=True)[self.series]
        chances, totals = np.zeros(len(history.series)), []
        for places in rows[0].reshape(-1, len(model.ranges) + 1)[:, 1:]:
            point = {x.key: x.at_one(p) for x, p in zip(model.ranges, places, strict=True)}
            own, counted = _follow(history, point, rng)
            chances += own
            totals.append(counted.ravel())
        return np.concatenate([chances, *totals, [history.seconds]])[np.newaxis]


def _follow(history: History, point: Point, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Each count's chance; and the `STATISTICS` by forecast, surveyed level and species."""
    series, levels = history.series, np.unique(history.levels).tolist()
    chances = np.zeros(len(series))
    totals = np.zeros((FORECASTS, len(levels), history.plan.species, len(STATISTICS)))
    detection = np.array([history.detection(point).get(s, 1) for s in range(history.plan.species)])
    history.take(point)
    earlier = [0, 0]  # the last levels that were surveyed
    for number, level in enumerate(levels):
        here, visits = history.levels == level, history.seen[level] + history.missed[level]
        at, before = (series.patches[here], series.columns[here]), _last_found(history, level)
        expected = np.zeros(visits.shape)
        for forecast in totals:
            expected += _run_on(history, point, earlier[-1] if number else None, level, rng)
            there = history.bits[history.states[level]]
            found = rng.random(visits.shape) >= (1 - detection * there) ** visits
            forecast[number] = _statistics(found, visits > 0, before)
        chances[here] = (expected * detection)[at] / FORECASTS
        if level != levels[-1]:
            _reveal(history, point, earlier[-2], earlier[-1], level, rng)
        earlier.append(level)
    return chances, totals


def _last_found(history: History, level: int) -> Floats:
    """By patch and species: 1 or 0 at its last survey before this level, or NaN."""
    found = np.full(history.seen.shape[1:], np.nan)
    for seen, missed in zip(history.seen[:level], history.missed[:level], strict=True):
        found = np.where(seen + missed, seen > 0, found)
    return found


def _statistics(found: Flags, surveyed: Flags, before: Floats) -> Floats:
    each = found, found & (before == 0), surveyed & ~found & (before == 1)
    return np.stack([x.sum(axis=0) for x in each], axis=1)


def _run_on(
    history: History, point: Point, first: int | None, last: int, rng: np.random.Generator
) -> Floats:
    """From a level, or from nothing. It gives the chance of each species in each patch."""
    states, bits = history.states, history.bits
    if first is None:
        law = history.start_law(point)
        lots = rng.random((len(law), 1))
        states[0] = np.minimum((law.cumsum(axis=1) <= lots).sum(axis=1), len(bits) - 1)
        expected = law @ bits
    else:
        expected = bits[states[first]].astype(float)
    history.years.draw(point, first or 0, rng)
    for k in range(first or 0, last):
        history.weigh(k, k + 1)
        chances, now, changed = history.chances[k], states[k], history.changed[k][states[k]]
        moved = (bits[history.changed[k]] != bits).any(axis=0)
        after = bits[now] + chances[:, np.newaxis] * (bits[changed] - bits[now])
        expected[:, moved] = after[:, moved]
        states[k + 1] = np.where(rng.random(len(now)) < chances, changed, now)
    history.seconds += (1 + last - (first or 0)) * (100e-6 + 60e-9 * len(expected))
    return np.asarray(expected)


def _reveal(
    history: History, point: Point, first: int, known: int, last: int, rng: np.random.Generator
) -> None:
    """Sweep the levels after `first`, and move the years that came after the `known` one."""
    history.restrict(first, last)
    years = history.years
    for _ in range(SWEEPS):
        history.sweep(point, rng, first, last)
        if len(years.logs) and last > known:
            logs = history.weigh(known, last)
            # From the prior's width down to that of a year in which every patch tells.
            for information in np.geomspace(1, history.habitat.size, YEAR_MOVES):
                widths = np.full(len(years.logs), information)
                logs = move_years(history, point, logs, widths, rng, known, last)


def predict_surveys(pool: SimulationPool, posterior: Posterior) -> Prediction:
    model, followed = pool.model, histories(pool.model, held_out=True)
    table, bands, checks = model.table.assign(chance=np.nan), [], []
    for number, history in enumerate(followed):
        chances, totals = _forecasts(pool, posterior, number, history, len(followed))
        table.loc[history.series.rows, "chance"] = chances
        band, own = _beside_surveys(model, history, totals)
        bands.append(band)
        checks += own
    band, capacity = pd.concat(bands, ignore_index=True), capacities(pool, posterior)
    return Prediction(_scored(table), band, pd.DataFrame(checks, columns=CHECKS), 0.0, capacity)


def _forecasts(
    pool: SimulationPool, posterior: Posterior, number: int, history: History, among: int
) -> tuple[Floats, Floats]:
    def followed(points: Floats) -> Floats:
        rows = np.column_stack([np.zeros(len(points)), points]).reshape(BLOCKS, -1)
        return pool.do(Following(number), rows, alone=True)

    first = followed(posterior.points[:FEWEST_DRAWS])
    affordable = FOR_PREDICTION * pool.budget / among / first[:, -1].sum() * FEWEST_DRAWS
    wanted = min(
        MOST_DRAWS / among, max(ENOUGH_CELLS / history.habitat.size, FOR_BANDS), affordable
    )
    more = max(int(wanted - FEWEST_DRAWS) // BLOCKS, 0) * BLOCKS
    parts = [first, followed(posterior.points[FEWEST_DRAWS:][:more])] if more else [first]
    size = len(history.series)
    chances = sum(part[:, :size].sum(axis=0) for part in parts) / (FEWEST_DRAWS + more)
    shape = -1, len(np.unique(history.levels)), history.plan.species, len(STATISTICS)
    return np.asarray(chances), np.concatenate([x[:, size:-1].reshape(shape) for x in parts])


def _beside_surveys(
    model: FitModel, history: History, totals: Floats
) -> tuple[pd.DataFrame, list[tuple[object, ...]]]:
    """The patches with a presence at each survey, on their band; and the rows of the checks."""
    series, held = history.series, model.table["held_out"].to_numpy()[history.series.rows]
    labels, rows = model.table.iloc[series.rows[0]], []
    seen, is_fitted = np.zeros(totals.shape[1:]), np.zeros(totals.shape[1:3], bool)
    for number, level in enumerate(np.unique(history.levels).tolist()):
        surveyed = history.seen[level] + history.missed[level] > 0
        seen[number] = _statistics(history.seen[level] > 0, surveyed, _last_found(history, level))
        for s in np.flatnonzero(surveyed.any(axis=0)).tolist():
            here = (history.levels == level) & (series.columns == s)
            is_fitted[number, s] = not held[here].any()
            edges = np.quantile(totals[:, number, s, 0], [*QUANTILES.values()], method="nearest")
            rows.append(
                {name: labels[name] for name in ("treatment", "replicate")}
                | {
                    "patch": "",
                    "time": series.times[here][0],
                    "species": history.habitat.species[s],
                }
                | dict(zip(QUANTILES, edges, strict=True))
                | {"count": seen[number, s, 0], "surveyed": int(surveyed[:, s].sum())}
                | {"held_out": not is_fitted[number, s]}
            )
    checks: list[tuple[object, ...]] = []
    for s in np.flatnonzero(is_fitted.any(axis=0)).tolist():
        values, runs = (
            seen[is_fitted[:, s], s].sum(axis=0),
            totals[:, is_fitted[:, s], s].sum(axis=1),
        )
        for name, value, own in zip(STATISTICS, values, runs.T, strict=True):
            beyond = min(np.mean(own <= value), np.mean(own >= value))
            ends = np.quantile(own, [0.5, 0.025, 0.975])
            name = f"number of {name}"
            checks.append(
                (labels["treatment"], history.habitat.species[s], name, value, *ends, beyond)
            )
    return pd.DataFrame(rows), checks


def _scored(table: pd.DataFrame) -> pd.DataFrame:
    """Brier scores: of the `chance`, of the patch's last survey, and of constant chances.

    Those are the fitted surveys' shares of presences after a presence, after none, and at first.
    """
    place = ["treatment", "replicate", "patch", "species"]
    surveys = table.groupby([*place, "time"])["count"].max()
    last = surveys.groupby(place).shift().rename("last")
    before = table.join(last, on=[*place, "time"])["last"]
    fitted = table["count"].mask(table["held_out"])
    usual = fitted.groupby(table["species"]).transform("mean")
    constant = fitted.groupby([table["species"], before.fillna(-1)]).transform("mean").fillna(usual)
    scores = {"score": table["chance"], "baseline": before.fillna(usual), "constant": constant}
    edges = {
        x: (table["chance"] > 1 - QUANTILES[x]).astype(float) for x in ("low", "median", "high")
    }
    return table.assign(**edges, **{name: (x - table["count"]) ** 2 for name, x in scores.items()})
