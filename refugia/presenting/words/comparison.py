"""Whether the mean field describes the runs, and if not why, in sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd

from refugia.analysis.comparison import ladder as rungs
from refugia.analysis.comparison.band import CONFIDENCE
from refugia.analysis.comparison.bifurcation import Bifurcation
from refugia.analysis.comparison.causes import Explanation
from refugia.analysis.comparison.convergence import Convergence
from refugia.analysis.comparison.findings import Compared
from refugia.analysis.comparison.ladder import PAIRS, PATCHWISE, WELL_MIXED, Ladder
from refugia.analysis.comparison.noise import Noise
from refugia.analysis.comparison.observed import FEWEST_RUNS, Observed
from refugia.analysis.comparison.overlay import Overlay
from refugia.analysis.comparison.phase import Cycles
from refugia.analysis.comparison.size import size_name
from refugia.analysis.comparison.verdict import Verdict
from refugia.analysis.notes import Note, as_notes
from refugia.landscapes.inputs.errors import setting
from refugia.presenting.words.notes import about_engine, blocked_colonists
from refugia.presenting.words.phrases import MOST_LISTED, listing, number, percent, plural

TONES = {"agrees": "good", "departs": "bad", "inconclusive": "warn"}
CLOSE, WILD = 0.1, 0.3  # a variance's error that is not worth a word; swings too large to be linear
MEANINGS = {
    rungs.SMALL_NUMBERS: "chance in births and deaths, which a larger system smooths out",
    rungs.CORRELATION: "each patch depends on a few neighbours, whose fate it shares",
    rungs.ENVIRONMENT: "the equations leave out catastrophes and noise",
    rungs.EXTINCTION: "runs lose a species for good, and the equations never do",
}


def in_words(found: Compared) -> list[str]:
    """Every part's sentences."""
    return [
        verdict(found.overlay.verdict),
        *causes(found.overlay, found.explanation),
        *(noise(found.noise) if found.noise else ()),
        *(convergence(found.convergence) if found.convergence else ()),
        *(bifurcation(found.bifurcation) if found.bifurcation else ()),
        *(observed(found.observed) if found.observed else ()),
    ]


def notes(found: Compared) -> list[Note]:
    """Every part's notes."""
    return [
        *overlay_notes(found.overlay),
        *as_notes(found.explanation.ladder.notes, "left_out"),
        *(noise_notes(found.overlay, found.noise) if found.noise else ()),
        *(observed_notes(found.observed) if found.observed else ()),
        *as_notes(found.left_out.values(), "left_out"),
    ]


def in_percent(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    return table.assign(**{name: table[name].map(percent, na_action="ignore") for name in columns})


def ladder_table(errors: pd.DataFrame) -> pd.DataFrame:
    names = {"error": "gap to all runs", "cause": "what it adds", "share": "share of the gap"}
    return in_percent(errors, "error", "share").rename(columns=names)


def overlay_notes(overlay: Overlay) -> list[Note]:
    approximate = about_engine(overlay.habitat.scenario, overlay.engine)
    return [*approximate, *overlay.notes, *blocked_colonists(overlay.ensemble)]


def verdict(found: Verdict) -> str:
    gap, (at_least, at_most) = found.widest, found.error_interval
    within = f"within {percent(found.tolerance)} of each species' peak"
    holds = (
        f"It holds to {within} up to time {found.holds_until:.4g}. "
        if found.holds_until > 0
        else ""
    )
    sure = f"{CONFIDENCE:.0%} confidence"
    missed = abs(gap.mean - gap.theory)
    peak = f" of {number(missed / found.error)}" if 0 < found.error < math.inf else ""
    largest = (
        f"The largest gap is at time {gap.time:.4g}, when the {plural(gap.species)} average "
        f"{number(gap.mean)} against its {number(gap.theory)}. The difference, {number(missed)}, "
        f"is {percent(found.error)} of {'their own' if gap.runs_peak_lower else 'its'} peak{peak}"
    )
    if found.name == "departs":
        return (
            f"The runs depart from the mean field by more than {percent(found.tolerance)} from "
            f"time {found.departs_at:.4g}. {holds}{largest} (at least {percent(at_least)}, with "
            f"{sure})."
        )
    if found.name == "agrees":
        return (
            f"The runs agree with the mean field: their mean stays {within} up to time "
            f"{found.holds_until:.4g}. The largest gap is {percent(found.error)} (at most "
            f"{percent(at_most)}, with {sure})."
        )
    if found.doubt == "too few runs":
        return (
            f"Too few runs to tell: use at least {found.needed:.0f} replicates, not "
            f"{found.replicates}."
        )
    if found.doubt == "stops early":
        return (
            f"The comparison stops early, so it cannot tell whether the mean field lasts. {holds}"
        ).strip()
    said = f"The runs cannot tell whether the mean field holds to the end. {holds}{largest}."
    if found.needed is None:
        return said
    if math.isinf(found.needed):
        return f"{said} More replicates, or another tolerance, may settle it."
    return f"{said} About {found.needed:,.0f} replicates may settle it."


def causes(overlay: Overlay, why: Explanation) -> list[str]:
    words = [*_about_shares(why.shares, why.ladder.rungs[PATCHWISE].error)]
    words += _about_rungs(overlay, why.ladder, bool(why.shares))
    if why.geography_matters:
        pooled, patchwise = (why.ladder.rungs[name].error for name in (WELL_MIXED, PATCHWISE))
        words.append(
            "The mean field already allows for patches that differ in rates, links or numbers. "
            f"Equations that pool them would miss by {percent(pooled)}, against its "
            f"{percent(patchwise)}."
        )
    if why.cycles and overlay.verdict.real_gap:
        words.append(_about_cycles(why.cycles))
    return words


def _about_shares(shares: dict[str, float], error: float) -> Iterator[str]:
    if not shares:
        return
    ranked = sorted(
        (each for each in shares if each != rungs.UNEVEN), key=shares.__getitem__, reverse=True
    )
    listed = ", ".join(f"{cause} {shares[cause]:.0%}" for cause in ranked)
    yield (
        f"The mean field misses the runs' mean by {percent(error)} of the peak (root mean "
        f"square). Shares of that gap: {listed}."
    )
    meaning = MEANINGS.get(ranked[0])
    yield f"The main cause is {ranked[0]}" + (f": {meaning}." if meaning else ".")


def _about_rungs(overlay: Overlay, steps: Ladder, any_gap: bool) -> Iterator[str]:
    if PAIRS in steps.rungs:
        pairs, patchwise = steps.rungs[PAIRS].error, steps.rungs[PATCHWISE].error
        closer = "closer" if pairs < patchwise else "no closer"
        yield (
            f"The pair approximation is {closer} than the mean field: it misses by "
            f"{percent(pairs)}, against {percent(patchwise)}."
        )
    if any_gap and (lost := int((~overlay.alive[:, -1]).sum())):
        yield f"A species had died out by the end in {lost:,} of {overlay.replicates:,} runs."


def _about_cycles(cycles: Cycles) -> str:
    mean, each = percent(cycles.of_mean), percent(cycles.of_each_run)
    facts = f"After time {cycles.since:.3g} their mean swings {mean} as far as the mean field"
    return {
        "in step": f"The runs keep cycling in step with one another. {facts}.",
        "phase drift": "The runs are not damped: each still cycles, but they drift out of "
        f"phase. {facts}, while a typical run swings {each} as far.",
        "phase drift and damping": "The cycles are damped, and the runs also drift out of "
        f"phase. {facts}, and a typical run {each} as far.",
        "damping": f"The damping is real, and not a drift in phase. {facts}, and a typical "
        f"run only {each} as far.",
    }[cycles.kind]


def noise(found: Noise) -> Iterator[str]:
    rows = {row.statistic: row for row in found.statistics.itertuples()}
    variances = {name: rows[f"{name} variance"] for name in found.means}
    variances = {name: row for name, row in variances.items() if row.predicted > 0}

    def spread(name: str) -> str:
        predicted, seen = variances[name].predicted, variances[name].simulated
        simulated = f" (simulated: {number(math.sqrt(seen))})" if seen >= 0 else ""
        return number(math.sqrt(predicted)) + simulated

    first, *rest = variances
    yield (
        f"Where the mean field settles, at {number(found.means[first])} {plural(first)}, linear "
        f"noise predicts a standard deviation of {spread(first)}."
    )
    if rest[1:]:
        yield f"For the others it predicts {listing(f'{spread(s)} for {plural(s)}' for s in rest)}."
    periods = [rows[f"{name} peak period"] for name in variances]
    if period := next((each for each in periods if 0 < each.predicted < math.inf), None):
        simulated = f" (simulated: {period.simulated:.3g})" if period.simulated > 0 else ""
        yield f"Chance sustains quasi-cycles with a period of {period.predicted:.3g}{simulated}."
    wild = [s for s, row in variances.items() if math.sqrt(row.predicted) > WILD * found.means[s]]
    missed = {
        name: row.simulated / row.predicted
        for name, row in variances.items()
        if row.low > (1 + CLOSE) * row.predicted or row.high < (1 - CLOSE) * row.predicted
    }
    if wild:
        yield (
            f"Swings as large as those of the {listing(map(plural, wild))} are not linear, so the "
            "prediction is only a rough guide."
        )
    elif missed:
        worst = max(missed, key=lambda name: abs(missed[name] - 1))
        yield (
            f"The simulated variance of the {plural(worst)} is {percent(missed[worst])} of the "
            "prediction, which assumes large patches or many neighbours."
        )


def noise_notes(overlay: Overlay, found: Noise) -> Iterator[Note]:
    yield from found.notes
    if found.shrunk_to:
        yield Note(
            f"To save time the noise was simulated at {size_name(overlay.habitat.scenario)} "
            f"{number(found.shrunk_to)}, and scaled up in proportion.",
            "approximate",
        )


def convergence(found: Convergence) -> list[str]:
    words = _about_slope(found)
    if found.until is not None:
        words.append(
            f"These errors are up to time {found.until:.4g}, when one of the sizes ran away."
        )
    return words


def _about_slope(found: Convergence) -> list[str]:
    measure, slope, accuracy, needed = found.measure, found.slope, found.accuracy, found.needed
    fitted = found.table[found.table["fitted"]]
    if math.isnan(slope.value):
        return ["The runs follow the mean field exactly at every size."]
    smallest, largest = fitted["size"].iloc[[0, -1]]
    interval = (
        f" (95% interval {slope.low:.2f} to {slope.high:.2f})" if slope.low < math.inf else ""
    )
    first = (
        f"From {measure} {number(smallest)} to {number(largest)}, a single run's error has slope "
        f"{slope.value:.2f}{interval} on log axes. Chance alone gives -0.5."
    )
    if math.isnan(needed):
        reason = "neighbours stay correlated" if measure == "patches" else "they may be too small"
        return [
            first,
            f"The error levels off near {percent(fitted['error'].iloc[-1])}, so these sizes do not "
            f"show one that reaches {percent(accuracy)}: {reason}.",
        ]
    size = number(float(f"{needed:.2g}"))
    size = f"an area of about {size}" if measure == "area" else f"about {size} patches"
    beyond = "" if smallest <= needed <= largest else ", by extrapolation"
    return [first, f"A typical run is within {percent(accuracy)} with {size}{beyond}."]


TURNS = {
    "hopf": "Hopf point",
    "period doubling": "period-doubling point",
    "neimark-sacker": "Neimark-Sacker point",
}


def bifurcation(found: Bifurcation) -> Iterator[str]:
    key, table, points = found.key, found.table, found.points
    low, high = table["value"].iloc[[0, -1]]
    whom, kept = ("every species", "them all") if found.species[1:] else ("the species", "it")
    what, an = ("cycle of one period", "a") if found.period else ("equilibrium", "an")
    for point in points:
        where = f"{key} = {point.value:.6g}"
        if point.kind in TURNS:
            yield (
                f"There is a {TURNS[point.kind]} at {where}, with period {point.period:.4g}. Above "
                f"it the {what} is {point.above}."
            )
        elif point.kind == "real eigenvalue":
            yield f"Above {where} the {what} is {point.above}; it turns without swings."
        else:
            side = "below" if point.above == "absent" else "above"
            opening = f"{an.capitalize()} {what} with {whom}"
            yield f"{opening} was found only {side} {key} = {point.value:.4g}."
    if not any(point.kind in TURNS for point in points):
        said = {"unknown": "of unknown stability"}
        states = [said.get(x, x) for x in table["stability"].unique() if x != "absent"]
        state = (
            f"the {what} is {' or '.join(states)}" if states else f"nor was {an} {what} with {whom}"
        )
        sought = "period-doubling or Neimark-Sacker" if found.period else "Hopf"
        yield f"No {sought} point was found for {key} from {low:g} to {high:g}: {state}."
    dying = table[(table["agents_extinct"] > 0.5) & (table["stability"] != "absent")]
    if len(dying):
        yield (
            f"Most runs lose a species within 20 cycles at {len(dying)} of the "
            f"{table['agents_extinct'].count()} values simulated, where the equations keep {kept}."
        )


def observed(found: Observed) -> Iterator[str]:
    shared = len({each.time_column for each in found.sources}) == 1
    read = (
        f"{each.counts} {each.species} counts from {each.column!r}"
        + (f" (times from {each.time_column!r})" if not shared or each is found.sources[-1] else "")
        for each in found.sources
    )
    yield f"Observed: {listing(read)}."
    if not len(table := found.statistics):
        return
    if found.runs < FEWEST_RUNS:
        yield f"{found.runs} run(s) are too few to set the counts against. Use more replicates."
        return
    told = table[~table["statistic"].str.endswith("/ mean")]
    if len(told) > MOST_LISTED:
        yield f"Of {len(told)} statistics, {told['within'].sum()} are within the runs' ranges."
        told = told[~told["within"]].head(MOST_LISTED)
    for row in told.itertuples():
        where = "within" if row.within else "outside"
        spread = f"{where} the runs' {number(row.low)} to {number(row.high)}"
        yield (
            f"The observed {row.statistic}, {number(row.observed)}, "
            f"{f'is {spread}' if row.low <= row.high else 'has no counterpart in the runs'}."
        )


def observed_notes(found: Observed) -> Iterator[Note]:
    yield from found.notes
    for species, (seen, simulated) in found.unlike.items():
        factor = float(f"{simulated / seen:.1g}")
        remedy = setting(f"{species}_scale", int(factor) if factor >= 1 else factor, "read")
        yield Note(
            f"The observed {species} counts average {number(seen)}, and the runs "
            f"{number(simulated)}. If their units differ, give a factor such as "
            f"{remedy}.",
            "assumed",
            "read",
        )
