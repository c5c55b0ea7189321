"""A fit in words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from refugia.analysis.fitting.doubts import Doubt
from refugia.analysis.fitting.kinds import LOOSE
from refugia.analysis.fitting.observation import PREFIX
from refugia.analysis.fitting.outcome import FitOptions, FitOutcome
from refugia.analysis.fitting.scores import Contrast
from refugia.landscapes.inputs.errors import option
from refugia.presenting.words.doubts import reasons
from refugia.presenting.words.phrases import estimate, listing, number, percent, some

OF_YEARS = "Add a [[noise]] with correlation = 1 to the rates, and estimate its sd."
REMEDIES = {
    "impossible": "Check that count, and {observe}.",
    "not_converged": "Run it again with {more}, or estimate fewer keys.",
    "noisy": "Try {more}, more error in {observe}, or {summaries}.",
    "cannot_produce": "Widen the ranges, check the fixed keys, or add a process to the model.",
    "outside_band": "Allow more error in {observe}, or add noise to the model.",
    "mostly_noise": "Check the counts' scale and the ranges, or add a process to the model.",
    "years_differ": OF_YEARS,
    "years_differ_greatly": OF_YEARS,
    "runaway": "Check that each species has something that limits it, such as a capacity.",
    "trade_off": "Measure one, or keep them together with {draws}.",
    "uninformed": "Make sure that the range is what you believe, since results will follow it.",
    "at_bound": "Widen its range, unless that is a true limit.",
}
UNUSUAL = 0.025
MOST_UNMATCHED = 2  # summaries that a warning spells out


def verdict(found: FitOutcome, doubts: Sequence[Doubt]) -> str:
    """One plain sentence."""
    counts = some(int((~found.model.table["held_out"]).sum()), "count")
    keys = [each.key for each in found.model.ranges if not each.key.startswith(PREFIX)]
    grave = [each.kind for each in doubts if each.is_grave]
    if found.posterior.impossible:
        return f"This scenario cannot have given the {counts}, as {found.posterior.impossible}."
    if grave:
        subject = "Do not trust this fit" if keys else "Do not trust this scenario"
        return f"{subject}: {reasons(grave)}."
    if not keys:
        return f"The scenario as it is can produce the {counts}."
    loose = dict.fromkeys(key for each in doubts if each.kind in LOOSE for key in each.keys)
    if loose:
        return f"The model can produce the {counts}, but they do not settle {listing(loose)}."
    every = {1: keys[0], 2: "both values sought"}.get(len(keys), f"all {len(keys)} values sought")
    return f"The model can produce the {counts}, and they narrow down {every}."


def why(found: FitOutcome) -> str:
    choice, posterior = found.choice, found.posterior
    if choice.method == "histories":
        return (
            "The likelihood is that of every patch's own history, with whatever was not seen "
            "drawn along with the keys."
        )
    if choice.method == "filter":
        cause = "as asked" if choice.cause == "asked" else "as runs can follow these counts"
        return (
            f"The likelihood is a particle filter's, with {posterior.particles:,} particles, "
            f"{cause}."
        )
    cause = {
        "asked": "as asked",
        "colonies": (
            "as a particle filter cannot follow which patches of a colony model are occupied"
        ),
        "totals": f"as totals over {choice.size:,} patches would defeat a particle filter",
        "patches": f"as {choice.size:,} counts at one time would defeat a particle filter",
        "failed": f"as a particle filter failed: {choice.failure}",
    }[choice.cause]
    return f"It matches summaries of the runs, such as their levels and variability, {cause}."


def warning(doubt: Doubt, found: FitOutcome, options: FitOptions) -> dict[str, object]:
    """As a result keeps it. The `message` ends with the `remedy`."""
    remedy = REMEDIES[doubt.kind].format(
        more=option("budget", float(f"{3 * options.budget:g}")),
        observe=option("observe"),
        summaries=option("method", "summaries"),
        draws=option("draws"),
    )
    return {
        "kind": doubt.kind,
        "grave": doubt.is_grave,
        "keys": list(doubt.keys),
        "message": f"{_finding(doubt, found)} {remedy}",
        "remedy": remedy,
    }


def _finding(doubt: Doubt, found: FitOutcome) -> str:
    posterior, keys, value = found.posterior, listing(doubt.keys or [""]), doubt.value or 0.0
    match doubt.kind:
        case "impossible":
            return f"The log-likelihood is −∞: {posterior.impossible}."
        case "not_converged" if posterior.r_hat and posterior.effective:
            return (
                f"The fit has not converged. {about_mixing(posterior.effective, posterior.r_hat)}"
            )
        case "not_converged":
            return "The fit has not converged: its estimates were still moving in the last rounds."
        case "noisy":
            return (
                f"With {posterior.particles:,} particles the log-likelihood has a variance of "
                f"{number(value)}, where 1 is wanted, so the intervals may be too narrow."
            )
        case "cannot_produce":
            return _about_unmatched(found.prediction.checks)
        case "outside_band":
            return f"The fitted runs' 90% band holds only {percent(value)} of the counts."
        case "years_differ" | "years_differ_greatly":
            return (
                f"The 90% band holds only {percent(value)} of the surveys' totals, so a risk from "
                "this fit would be too low."
            )
        case "mostly_noise":
            return (
                f"The {keys} counts stray from the model by a typical factor of "
                f"{number(math.exp(value))}, which it can only put down to errors of counting."
            )
        case "runaway":
            return (
                f"{percent(value)} of the fitted runs were given up at a limit. Any part "
                "of a band or a score that depends on them is left blank."
            )
        case "trade_off":
            return (
                f"{keys} trade off (correlation {value:+.2f}): the counts say more about them "
                "together than about either."
            )
        case "uninformed":
            return f"The counts say little about {keys}, beyond the range given."
    return f"{keys} lies against its bound of {value:g}."


def about_mixing(effective_size: float, r_hat: float) -> str:
    return f"The effective sample size is {effective_size:.0f}, and R-hat is {r_hat:.2f}."


def _about_unmatched(checks: pd.DataFrame) -> str:
    """The summaries that lie furthest outside the runs', with their sizes."""
    unmatched = checks[checks["beyond"] == 0]
    distance = (unmatched["observed"] - unmatched["median"]).abs()
    order = (distance / (unmatched["high"] - unmatched["low"])).sort_values(ascending=False).index
    said = ["No fitted run is like the counts."]
    for row in unmatched.loc[order[:MOST_UNMATCHED]].to_dict("records"):
        place = f" in {row['treatment']}" if checks["treatment"].nunique() > 1 else ""
        side = "higher" if row["observed"] > row["median"] else "lower"
        said.append(
            f"For {row['species']}{place}, the {row['statistic']} is {side} than in any run: "
            f"{number(row['observed'])}, against {number(row['low'])} to {number(row['high'])}."
        )
    if (others := len(unmatched) - MOST_UNMATCHED) > 0:
        said.append(f"The fit's checks.csv has {others} more.")
    return " ".join(said)


def about_period(checks: pd.DataFrame) -> Iterator[str]:
    for row in checks[checks["statistic"] == "period"].head(4).to_dict("records"):
        place = f" in {row['treatment']}" if checks["treatment"].nunique() > 1 else ""
        yield (
            f"The {row['species']} counts{place} have a period of {number(row['observed'])}, "
            f"and the fitted runs {estimate(row['median'], row['low'], row['high'])}."
        )


def about_capacity(capacity: pd.DataFrame | None) -> Iterator[str]:
    for species, own in () if capacity is None else capacity.groupby("species", sort=False):
        ratio = own["ratio"]
        yield (
            f"For {species}, the metapopulation capacity is "
            f"{estimate(*ratio.quantile([0.5, 0.025, 0.975]))} times its threshold, and is "
            f"above it in {percent((ratio > 1).mean())} of the draws. Above it, a few colonies "
            "spread in average years with no help from outside."
        )


def about_scores(scores: pd.DataFrame | None, against: Contrast | None) -> Iterator[str]:
    if scores is None:
        return
    whole = scores.iloc[-1]
    if whole[["inside", "score"]].isna().any():
        yield "The held-out counts have no score, as too many of the forecast's runs were given up."
        return
    said = (
        f"The 90% band holds {percent(whole['inside'])} of the "
        f"{some(whole['counts'], 'held-out count')}."
    )
    if "constant" in scores:
        said = (
            f"The {some(whole['counts'], 'held-out visit')} have a Brier score of "
            f'{whole["score"]:.4f}, and lower is better. "As last time" scores '
            f"{whole['baseline']:.4f}, and constant chances {whole['constant']:.4f}. The 90% band "
            f"holds {percent(whole['inside'])} of their totals."
        )
    elif pd.notna(whole["ratio"]):
        how = "better" if whole["ratio"] < 1 else "no better"
        said += (
            f" The prediction is {how} than using the fitted counts as the forecast: it scores "
            f"{number(whole['score'])} against {number(whole['baseline'])}, and lower is better."
        )
    yield said
    if against:
        how = "These counts cannot tell it from the other fit"
        if not against.low <= 0 <= against.high:
            how = f"It predicts {'better' if against.high < 0 else 'worse'} than the other fit"
        yield (
            f"{how}: its score "
            f"differs by {against.difference:+.3g} ({against.low:+.3g} to {against.high:+.3g})."
        )


def estimates_table(estimates: Mapping[str, Mapping[str, object]]) -> pd.DataFrame:
    def figure(value: object) -> str:
        return number(value) if isinstance(value, float) else str(value)

    def span(ends: object) -> str:
        return " to ".join(map(figure, ends if isinstance(ends, list) else ()))

    rows = [
        (key, figure(x["median"]), span([x["low"], x["high"]]), span(x["range"]))
        for key, x in estimates.items()
    ]
    return pd.DataFrame(rows, columns=["key", "median", "95% interval", "range given"])


def checks_table(checks: pd.DataFrame) -> pd.DataFrame:
    shown = checks.assign(usual=checks["beyond"] >= UNUSUAL).drop(columns="beyond")
    return shown if shown["treatment"].nunique() > 1 else shown.drop(columns="treatment")


def about_likelihood(value: float | None, error: float | None) -> list[str]:
    if value is None or error is None:
        return []
    if error == 0:
        return [f"The log-likelihood is {value:.3f}."]
    return [f"The log-likelihood is {value:.2f} ± {error:.2f}."]
