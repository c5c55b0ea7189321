"""How long the species last, in sentences and in tables that read as text."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from refugia.analysis.persistence.findings import COUNTS, Findings, Interval, Removals, Swept, Times
from refugia.analysis.persistence.intervals import TAIL
from refugia.analysis.rare.findings import LongTime, LongTimes
from refugia.presenting.words import measures as measure_words
from refugia.presenting.words.phrases import (
    WithInterval,
    between,
    estimate,
    listing,
    plural,
    span,
    worded,
)

SWEEP_MEASURES = {"survival_at_end": "%", "median_time": "", "mean_time": ""}
MOST_NAMED = 8  # species


def whose_end(found: Findings | LongTime | LongTimes) -> str:
    """Whose extinction ends a run."""
    if len(found.watch) > 1 and set(found.watch) >= set(found.scenario.community.species):
        return "a species"
    return "the " + listing(map(plural, found.watch), "or")


def first_to_go(found: Times) -> list[str]:
    """The species worth naming. Of more than two, those that went first most often."""
    if len(found.watch) <= 2:
        return found.watch
    ever = [name for name in found.watch if found.first[name]]
    return sorted(ever, key=lambda name: -found.first[name])[:MOST_NAMED]


def measure(found: Times | Removals, name: str, form: str = "") -> str:
    """An estimate with its interval, or its bounds if it turns on runs that a limit stopped."""
    if bounds := found.bounds.get(name):
        return between(bounds[0], bounds[1], form)
    value, (low, high) = getattr(found, name), getattr(found, f"{name}_interval")
    if value is None and name == "median_time":
        return "not reached"
    return estimate(value, low, high, form)


def times(found: Times) -> Iterator[str]:
    end = f"{found.scenario.t_end:g}"
    unit = f" ({found.scenario.time_unit})" if found.scenario.time_unit else ""
    gone = f"fell to {found.threshold:,} or fewer" if found.threshold else "died out"

    def told(value: float | None, interval: Interval) -> str:
        return estimate(value, interval[0], interval[1])

    yield from measure_words.in_words(found.measures, found.replicates)
    if measure_words.is_all_there_is(found):
        lasted = measure(found, "survival_at_end", "%")
        yield f"Every run lasted to time {end}. Chance of lasting: {lasted}."
        return
    who = whose_end(found)
    yield (
        f"{who[0].upper()}{who[1:]} {gone} in {found.extinct:,} of {found.replicates:,} runs"
        f"{_who_went_first(found)}, and {found.censored:,} lasted to time {end}."
        + (f" A limit stopped {found.limited:,}." if found.limited else "")
    )
    yield f"Chance of lasting to time {end}: {measure(found, 'survival_at_end', '%')}."
    yield f"Median time{unit}: {measure(found, 'median_time')}."
    cut = f", counting survivors as {end}" if found.censored or found.limited else ""
    yield f"Mean time{unit}{cut}: {measure(found, 'mean_time')}."
    if lowest := [
        f"{plural(name)} {told(least, found.minimum_interval[name])}"
        for name, least in found.minimum.items()
        if least is not None
    ]:
        more = ", and more in minima.csv" if len(lowest) > MOST_NAMED else ""
        yield f"Expected minimum abundance: {', '.join(lowest[:MOST_NAMED])}{more}."


def _who_went_first(found: Times) -> str:
    if not found.extinct or len(found.watch) == 1:
        return ""
    leader, *rest = named = first_to_go(found)
    parts = [f"{plural(leader)} first in {found.first[leader]:,}"]
    parts += [f"{plural(name)} in {found.first[name]:,}" for name in rest]
    if others := found.extinct - sum(found.first[name] for name in named):
        parts.append(f"others in {others:,}")
    return f" ({', '.join(parts)})"


def risk_table(found: Times | Swept) -> pd.DataFrame:
    labels, firsts = [*found.sweep] if isinstance(found, Swept) else [], []
    if isinstance(found, Times) and len(found.watch) > 1:
        firsts = [f"{name}_first" for name in first_to_go(found)]
    shown = worded(found.risk, dict.fromkeys(["risk", *firsts], "%"))
    ranges = ["range_over_the_rates"] if found.drawn_keys else []
    for name in ranges:
        shown[name] = [*map(span, shown["range_low"], shown["range_high"])]
    return shown[[*labels, "time", "risk", *ranges, *firsts]]


def cells_table(found: Swept, *extra: str) -> pd.DataFrame:
    counts = [name for name in COUNTS if name != "limited" or found.limited]
    measures = SWEEP_MEASURES | dict.fromkeys(
        {f"{found.watch[0]}_synchrony"} & set(found.cells), ""
    )
    own = measure_words.forms(found.measures)
    columns = [*counts, *extra, *measures, "mean_field"]
    if measure_words.is_all_there_is(found):
        columns = ["replicates"]
    shown = worded(found.cells, own | measures)[[*found.sweep, *own, *columns]]
    return shown.rename(columns={"replicates": "runs"})


def removals(found: Removals) -> Iterator[str]:
    end, ranking = f"{found.scenario.t_end:g}", found.ranking
    mean = measure(found, "mean_time")
    who = whose_end(found)
    what = "an extinction" if who == "a species" else f"the extinction of {who}"
    yield f"With every patch, the mean time to {what}, up to {end}, is {mean}."
    clear, unknown = ranking[ranking["p_adjusted"] < 2 * TAIL], ranking["change"].isna().sum()
    for effect, rows in (
        ("shortens", clear[clear["change"] < 0]),
        ("lengthens", clear[clear["change"] > 0][::-1]),
    ):
        if len(rows):
            most = "" if len(rows) == 1 else "among them " if unknown else "most of all "
            yield (
                f"Removal clearly {effect} it for {len(rows):,} of {len(ranking):,} patches: "
                f"{most}{rows['patch'].iloc[0]}."
            )
    if unknown:
        yield f"For {unknown:,} of {len(ranking):,} patches the effect has only bounds."
    elif not len(clear):
        yield "No patch has a clear effect. More replicates would show smaller ones."


def ranking_table(found: Removals) -> pd.DataFrame:
    shown = worded(found.ranking, {"change": "+", "mean_time": ""})
    limited = ["limited"] if shown["limited"].any() else []
    return shown[["rank", "patch", "change", "p_adjusted", "mean_time", *limited]]


def long_time(found: LongTime) -> Iterator[str]:
    if found.mean_time is None or found.mean_time_interval is None:
        return
    unit = f" {found.scenario.time_unit}" if found.scenario.time_unit else ""
    if found.method == "exact":
        yield f"Mean time until {ending(found)}: {found.mean_time:.6g}{unit}."
    else:
        low, high = found.mean_time_interval
        yield (
            f"Mean time until {ending(found)}: {found.mean_time:.3g}{unit} "
            f"(95% interval {low:.3g} to {high:.3g})."
        )


def ending(found: Findings | LongTime | LongTimes) -> str:
    """What a mean time is the time until."""
    some = set(found.watch) < set(found.scenario.community.species)
    who, s = (whose_end(found), "") if some else ("a species", "s")
    return (
        f"{who} fall{s} to {found.threshold:,} or fewer" if found.threshold else f"{who} die{s} out"
    )


def how_timed(found: LongTime | LongTimes) -> str:
    how = "the master equation" if found.method == "exact" else f"splitting, seed {found.seed}"
    if isinstance(found, LongTime) and found.method == "exact":
        how += f", with {found.states:,} states"
    elif isinstance(found, LongTime) and found.replicates:
        how = f"{found.replicates:,} repeats of {how}"
    return f"{how}, on the leaping engine" if found.engine == "leaping" else how


def long_times_table(found: LongTimes) -> pd.DataFrame:
    cells, bounds = found.cells, ["mean_time_low", "mean_time_high"]
    if found.method == "exact":
        times = cells["mean_time"].map(lambda time: "–" if pd.isna(time) else f"{time:.6g}")
        return cells.drop(columns=[*bounds, "converged"]).assign(mean_time=times)
    times = [
        "–" if pd.isna(mean) else WithInterval.of(f"{mean:.3g}", f"{low:.3g}", f"{high:.3g}")
        for mean, low, high in cells[["mean_time", *bounds]].itertuples(index=False)
    ]
    shown = cells.drop(columns=bounds).assign(mean_time=pd.Series(times, cells.index, object))
    return shown.rename(columns={"replicates": "repeats"})
