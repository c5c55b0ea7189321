"""A scenario's measures, in sentences and in tables that read as text."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from refugia.analysis.notes import Note
from refugia.analysis.persistence.findings import Findings, Removals, Swept, Times
from refugia.analysis.persistence.intervals import TAIL
from refugia.analysis.persistence.measures import Definition, Measured, Summary
from refugia.analysis.persistence.sensitivity import CHANCE
from refugia.presenting.words.phrases import (
    between,
    estimate,
    listing,
    number,
    percent,
    some,
    span,
    worded,
)
from refugia.presenting.words.uncertainty import measure_shares

METHOD = (
    "For the measures, every run went on to t_end. The chance of one that is 1 or 0 has Wilson's "
    "interval. Any other's mean has Student's, lengthened on the side of a long tail (Hall "
    "1992). A run that a limit stopped counts only for what it had settled, and the rest is given "
    "as bounds."
)


def subject(name: str, measure: Definition) -> str:
    """What its mean is."""
    return f"chance of '{name}'" if measure["is_share"] else f"average of '{name}'"


def label(name: str, measure: Definition) -> str:
    return f"Chance of {name}" if measure["is_share"] else f"Average of {name}"


def forms(measures: Mapping[str, Definition]) -> dict[str, str]:
    """For `worded`."""
    return {name: _form(each) for name, each in measures.items()}


def _form(measure: Definition) -> str:
    return "%" if measure["is_share"] else ""


def roughly(measure: Definition, mean: float) -> str:
    return percent(mean) if measure["is_share"] else number(mean)


def told(measure: Summary) -> str:
    """Its mean with the interval, or else what is known of it."""
    least, most, form = measure["least"], measure["most"], _form(measure)
    if measure["mean"] is not None and measure["low"] == measure["high"] == measure["mean"]:
        return f"{estimate(measure['mean'], None, None)} in every run"
    if measure["mean"] is not None:
        return estimate(measure["mean"], measure["low"], measure["high"], form)
    if least is not None:
        return between(least, most, form)
    return "not known" if most is None else f"at most {estimate(most, None, None, form)}"


def headline(measures: Mapping[str, Summary], runs: int) -> str:
    """Of the first."""
    name, measure = next(iter(measures.items()))
    said, mean = f"The {subject(name, measure)} is", measure["mean"]
    if measure["undefined"]:
        return f"{said} not known, as it is not a number in {some(measure['undefined'], 'run')}"
    if mean is None:
        return f"{said} {told(measure)}, as a limit stopped {some(measure['unsettled'], 'run')}"
    if measure["is_share"] and mean == 0:
        most = percent(measure["high"] or 1)
        return f"{said} probably under {most}, as it never happened in {some(runs, 'run')}"
    if measure["is_share"] and mean == 1:
        least = percent(measure["low"] or 0)
        return f"{said} probably over {least}, as it happened in {runs:,} of {some(runs, 'run')}"
    said += (
        " over 99%" if measure["is_share"] and mean > 0.99 else f" about {roughly(measure, mean)}"
    )
    low, high = measure.get("range_low"), measure.get("range_high")
    if low is not None and high is not None:
        said += f", but could well be {span(low, high)}, as some values are uncertain"
    return said


def in_words(measures: Mapping[str, Summary], runs: int) -> Iterator[str]:
    for name, measure in measures.items():
        said, mean = f"'{name}', which is {measure['formula']}, ", measure["mean"]
        if measure["least"] is None and measure["most"] is None:
            said += "is not known."
        elif runs == 1 and mean is not None and measure["is_share"]:
            said += "happened." if mean else "did not happen."
        elif runs == 1:
            said += f"was {told(measure)}."
        else:
            said += f"{'has a chance of' if measure['is_share'] else 'averages'} {told(measure)}."
        low, high = measure.get("range_low"), measure.get("range_high")
        if low is not None and high is not None:
            said += (
                f" Depending on the true values, it is about {span(low, high)} (the middle 90% of "
                "them)."
            )
        yield said


def what_decides(found: Findings) -> Iterator[str]:
    """The key with the largest clear share of each measure's variance."""
    if found.measure_sensitivity is None or isinstance(found, Swept):
        return
    shares = worded(found.measure_sensitivity, {"share": "%"})["share"]
    for name, rows in measure_shares(found).dropna().groupby("measure", sort=False):
        is_chance = rows["key"] == CHANCE
        said = f"Chance makes {shares[rows.index[is_chance][0]]} of the variance in {name}."
        if not len(clear := rows[~is_chance & (rows["share_low"] > 0)]):
            yield f"{said} No key has a clear share."
            continue
        first, others = clear.iloc[0], clear.iloc[1:]
        said += f" The key that explains most is {first['key']}: {shares[clear.index[0]]}."
        if len(rivals := others.loc[others["share_high"] >= first["share"], "key"]):
            said += f" These runs cannot rank it above {listing(rivals, 'or')}."
        yield said


def shares_table(shares: pd.DataFrame) -> pd.DataFrame:
    shown = worded(shares.round({"share": 3, "share_low": 3, "share_high": 3}), {"share": "%"})
    return shown.rename(columns={"share": "share_of_its_variance"})


def is_all_there_is(found: Times | Swept) -> bool:
    """Whether there are measures, and nothing to say about extinction."""
    return bool(found.measures) and not found.extinct and not found.limited


def about(cells: Sequence[Mapping[str, Measured]], limit_reached: str) -> Iterator[Note]:
    """Notes on the runs that gave a measure no number."""
    for name in dict.fromkeys(name for cell in cells for name in cell):
        own = [cell[name] for cell in cells if name in cell]
        runs = some(sum(len(each.least) for each in own), "run")
        if undefined := sum(each.undefined for each in own):
            yield Note(
                f"measures.{name} is not a finite number in {undefined:,} of {runs}, as after a "
                "division by 0, so it has no mean. Say what it is then, with where() or max().",
                "left_out",
                f"measures.{name}",
            )
        if unsettled := sum(each.unsettled for each in own):
            said = (
                f"A limit stopped {unsettled:,} of {runs} before they settled measures.{name}, so "
                f"its mean has only bounds. {limit_reached}"
            )
            yield Note(said.strip(), "limit", f"measures.{name}")
            limit_reached = ""


def removals_headline(found: Removals, name: str) -> str:
    ranking, measure = found.ranking, found.measures[name]
    what = f"the {subject(name, measure)}"
    if unknown := int(ranking["change"].isna().sum()):
        return f"For {unknown:,} of {len(ranking):,} patches the change in {what} is not known"
    clear = ranking[ranking["p_adjusted"] < 2 * TAIL]
    if not len(clear) or measure["mean"] is None:
        return f"These runs show no patch whose loss alone clearly changes {what}"
    row = clear.iloc[0]
    return (
        f"Losing patch {row['patch']} had most effect in these runs: it takes {what} from about "
        f"{roughly(measure, measure['mean'])} to {roughly(measure, row[name])}"
    )


def removals(found: Removals, name: str) -> Iterator[str]:
    ranking, measure = found.ranking, found.measures[name]
    what = f"the {subject(name, measure)}, which is {measure['formula']},"
    yield f"With every patch, {what} is {told(measure)}."
    clear = ranking[ranking["p_adjusted"] < 2 * TAIL]
    for effect, is_so in (("lowers", clear["change"] < 0), ("raises", clear["change"] > 0)):
        if len(patches := clear.loc[is_so, "patch"]):
            yield (
                f"Removal clearly {effect} it for {len(patches):,} of {len(ranking):,} patches: "
                f"{listing(patches)}."
            )
    if not len(clear) and ranking["change"].notna().all():
        yield "No patch has a clear effect. More replicates would show smaller ones."


def ranking_table(found: Removals, name: str) -> pd.DataFrame:
    shown = worded(found.ranking, {"change": "+", name: _form(found.measures[name])})
    limited = ["limited"] if shown["limited"].any() else []
    return shown[["rank", "patch", "change", "p_adjusted", name, *limited]]
