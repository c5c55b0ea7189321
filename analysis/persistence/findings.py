"""What an experiment found: for one scenario, across a sweep, or on removing each patch.

Intervals are 95%, and None marks what the runs cannot tell. That includes all that turns on
what became of runs that a limit stopped: `bounds` then has the least and the most that it can be.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import NamedTuple

import pandas as pd

from refugia.abm.scenario import Scenario
from refugia.analysis.notes import Note, as_notes
from refugia.analysis.persistence import abundance
from refugia.analysis.persistence.boundary import Stability
from refugia.analysis.persistence.cell import Cell, stack
from refugia.analysis.persistence.contrasts import (
    log_rank_table,
    measure_removal_table,
    removal_table,
)
from refugia.analysis.persistence.factors import Factor, Label, combinations
from refugia.analysis.persistence.intervals import Bounds, Estimate
from refugia.analysis.persistence.measures import Definition, Summary
from refugia.analysis.uncertainty import Unknowns

CURVE_STEPS = 200  # rows of each survival curve in a sweep
COUNTS = ("replicates", "extinct", "censored", "limited")
INTACT = ""  # no patch has this id

Interval = list[float | None]  # low and high


@dataclass(frozen=True, eq=False)
class Findings(Unknowns):
    """What every experiment records. The last five are None unless some keys were drawn."""

    scenario: Scenario = field(repr=False)
    seed: int
    engine: str
    threshold: int
    notes: list[Note]
    _: KW_ONLY
    watch: list[str] = field(repr=False)  # the species whose extinction ends a run
    inconclusive: bool = False  # whether stopped runs leave more doubt than sampling does
    agent_classes: dict[str, str] = field(default_factory=dict, repr=False)
    sensitivity: pd.DataFrame | None = field(default=None, repr=False)  # key, share
    risk_range: pd.DataFrame | None = field(default=None, repr=False)  # time, risk, range_low, ...
    chance_share: float | None = field(default=None, repr=False)  # in a sweep, a column of cells
    chance_share_interval: Interval | None = field(default=None, repr=False)
    measure_sensitivity: pd.DataFrame | None = field(default=None, repr=False)  # measure, key, ...


@dataclass(frozen=True, eq=False)
class Times(Findings):
    """How long one scenario's species last."""

    replicates: int
    extinct: int
    censored: int  # every species reached t_end
    limited: int  # stopped by a limit
    first: dict[str, int]  # the runs that each species ended, by being the first to go
    survival_at_end: float | None
    survival_at_end_interval: Interval
    median_time: float | None
    median_time_interval: Interval
    mean_time: float | None  # restricted to t_end
    mean_time_interval: Interval
    minimum: dict[str, float | None] = field(repr=False)  # each one's expected minimum abundance
    minimum_interval: dict[str, Interval] = field(repr=False)
    patch_runs: int = field(repr=False)  # the replicates behind the last three tables
    outcomes: pd.DataFrame = field(repr=False)  # replicate, time, outcome
    minima: pd.DataFrame = field(repr=False)  # replicate, and a column for each species
    survival: pd.DataFrame = field(repr=False)  # time, at_risk, survival, low, high, ...
    risk: pd.DataFrame = field(repr=False)  # time, risk, and <species>_first for each
    quasi_extinction: pd.DataFrame = field(repr=False)  # species, level, risk
    turnover: pd.DataFrame = field(repr=False)  # species, occupancy, extinction_rate, ...
    patches: pd.DataFrame = field(repr=False)  # the same for each patch
    synchrony: pd.DataFrame = field(repr=False)  # species, distance, pairs, correlation
    bounds: dict[str, Interval] = field(default_factory=dict, repr=False)  # by name, as mean_time
    measures: dict[str, Summary] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False)
class Swept(Findings):
    """Every table but the last two starts with a column for each key."""

    sweep: dict[str, list[Label]]  # each key's values
    replicates: int  # these four count the runs of all cells
    extinct: int
    censored: int
    limited: int
    cells: pd.DataFrame = field(repr=False)  # a row for each: counts, estimates, mean_field
    outcomes: pd.DataFrame = field(repr=False)  # replicate, time, outcome
    survival: pd.DataFrame = field(repr=False)  # time, at_risk, survival, low, high, ...
    risk: pd.DataFrame = field(repr=False)  # time, risk, and <species>_first for each
    patches: pd.DataFrame = field(repr=False)  # with patch_runs: patch, species, occupancy, ...
    synchrony: pd.DataFrame = field(repr=False)  # with patch_runs: species, distance, ...
    log_rank: pd.DataFrame = field(repr=False)  # first, second, z, p, p_adjusted
    boundary: pd.DataFrame = field(repr=False)  # x_from, y_from, x_to, y_to, counting levels from 0
    measures: dict[str, Definition] = field(default_factory=dict, repr=False)  # columns of cells


@dataclass(frozen=True, eq=False)
class Removals(Findings):
    """The single numbers are for the intact landscape."""

    replicates: int
    mean_time: float | None  # restricted to t_end
    mean_time_interval: Interval
    survival_at_end: float | None
    survival_at_end_interval: Interval
    ranking: pd.DataFrame = field(repr=False)  # rank, patch, change, p_adjusted, ...
    outcomes: pd.DataFrame = field(repr=False)  # patch (the one removed, or ""), replicate, ...
    bounds: dict[str, Interval] = field(default_factory=dict, repr=False)
    measures: dict[str, Summary] = field(default_factory=dict, repr=False)
    measure: str | None = None  # the one that is ranked by, in place of the mean time


class Known(NamedTuple):
    value: float | None
    interval: Interval

    @classmethod
    def of(cls, estimate: Estimate) -> Known:
        value, *interval = (None if math.isnan(part) else part for part in estimate)
        return cls(value, interval)


def _bounds(measures: Mapping[str, Bounds]) -> dict[str, Interval]:
    """Of those that the stopped runs leave in doubt. None is a time beyond `t_end`."""
    return {
        name: [each.least, None if math.isnan(each.most) else each.most]
        for name, each in measures.items()
        if not math.isnan(each.least) and each.least != each.most
    }


def _with_shares(common: Findings, cell: Cell) -> Findings:
    if not cell.sensitivity:
        return common
    chance = Known.of(cell.sensitivity.chance())
    return replace(
        common,
        sensitivity=cell.sensitivity.shares(),
        risk_range=cell.risk_range(),
        chance_share=chance.value,
        chance_share_interval=chance.interval,
        measure_sensitivity=cell.measure_sensitivity(),
    )


def times(common: Findings, cell: Cell, by: Sequence[float]) -> Times:
    curve, minima = cell.curve, cell.minima()
    end, median, mean = map(Known.of, (curve.at(curve.t_end), curve.median(), curve.mean()))
    lowest = {name: Known.of(each) for name, each in cell.expected_minima().items()}
    return Times(
        **vars(_with_shares(common, cell)),
        replicates=curve.runs,
        extinct=curve.extinct,
        censored=curve.censored,
        limited=curve.limited,
        first=curve.first,
        survival_at_end=end.value,
        survival_at_end_interval=end.interval,
        median_time=median.value,
        median_time_interval=median.interval,
        mean_time=mean.value,
        mean_time_interval=mean.interval,
        minimum={name: known.value for name, known in lowest.items()},
        minimum_interval={name: known.interval for name, known in lowest.items()},
        patch_runs=len(cell.censuses),
        outcomes=cell.outcomes(),
        minima=minima,
        survival=curve.table(),
        risk=cell.risk(by),
        quasi_extinction=abundance.quasi_extinction(
            minima, common.threshold, common.watch, cell.stopped
        ),
        turnover=cell.landscape_means(),
        patches=cell.patches(),
        synchrony=cell.synchrony(),
        bounds=_bounds(curve.measures),
        measures=cell.measure_summaries(),
    )


def swept(
    common: Findings,
    factors: Sequence[Factor],
    cells: Sequence[Cell],
    theory: Stability,
    by: Sequence[float],
) -> Swept:
    labels = combinations(factors)
    rows = pd.DataFrame([{**own, **cell.row()} for own, cell in zip(labels, cells, strict=True)])

    def stacked(part: Callable[[Cell], pd.DataFrame]) -> pd.DataFrame:
        return stack(labels, [part(cell) for cell in cells])

    if shares := [cell.sensitivity.shares() for cell in cells if cell.sensitivity]:
        common = replace(common, sensitivity=stack(labels, shares))
    by_measure = [
        (own, cell.measure_sensitivity()) for own, cell in zip(labels, cells, strict=True)
    ]
    if tables := [(own, table) for own, table in by_measure if table is not None]:
        common = replace(common, measure_sensitivity=stack(*zip(*tables, strict=True)))
    replicates, extinct, censored, limited = (int(rows[name].sum()) for name in COUNTS)
    return Swept(
        **vars(replace(common, notes=common.notes + as_notes(theory.notes, "mean_field"))),
        replicates=replicates,
        extinct=extinct,
        censored=censored,
        limited=limited,
        sweep={factor.name: factor.labels for factor in factors},
        cells=rows.assign(mean_field=theory.verdicts),
        outcomes=stacked(Cell.outcomes),
        survival=stacked(lambda cell: cell.curve.table(CURVE_STEPS)),
        risk=stacked(lambda cell: cell.risk(by)),
        patches=stacked(Cell.patches),
        synchrony=stacked(Cell.synchrony),
        log_rank=log_rank_table(factors, [cell.curve for cell in cells]),
        boundary=theory.boundary,
        measures={name: _definition(name, cells) for name in cells[0].measure_names},
    )


def _definition(name: str, cells: Sequence[Cell]) -> Definition:
    """Its formula is empty if the cells differ in that."""
    own = [cell.measures[name] for cell in cells if name in cell.measures]
    formula, *others = {each.formula for each in own}
    return Definition(formula="" if others else formula, is_share=all(x.is_share for x in own))


def removals(
    common: Findings,
    patches: Sequence[str],
    cells: Sequence[Cell],
    measure: str | None = None,
    *,
    is_raced: bool = False,
) -> Removals:
    """The first cell is the intact landscape, and each of the others lacks one of `patches`."""
    intact, *without = (cell.curve for cell in cells)
    mean, end = Known.of(intact.mean()), Known.of(intact.at(intact.t_end))
    labels = [{"patch": patch} for patch in (INTACT, *patches)]
    if measure is None:
        ranking = removal_table(intact, dict(zip(patches, without, strict=True)))
    else:
        whole, *less = (cell.measures[measure] for cell in cells)
        ranking = measure_removal_table(measure, whole, dict(zip(patches, less, strict=True)))
        common = replace(common, inconclusive=any(each.is_open for each in (whole, *less)))
    if is_raced:  # each round was another chance for a patch to stand out
        looks = len({len(cell.records) for cell in cells})
        ranking["p_adjusted"] = (looks * ranking["p_adjusted"]).clip(upper=1)
    return Removals(
        **vars(_with_shares(common, cells[0])),
        replicates=intact.runs,
        mean_time=mean.value,
        mean_time_interval=mean.interval,
        survival_at_end=end.value,
        survival_at_end_interval=end.interval,
        ranking=ranking,
        measures=cells[0].measure_summaries(),
        measure=measure,
        outcomes=stack(labels, [cell.outcomes() for cell in cells]),
        bounds=_bounds({name: intact.measures[name] for name in ("survival_at_end", "mean_time")}),
    )
