"""Each result at a glance: one plain sentence, and its main table.

A report opens with the sentence, and a notebook shows both. Those that take `facts`, which is what
`--json` prints, serve a folder that was loaded as well.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any, NamedTuple

import pandas as pd

from abm.scenario import Scenario
from abm.scenario.in_use import named_species
from analysis.fitting.kinds import GRAVE
from analysis.persistence.factors import short
from analysis.persistence.findings import Findings, Removals, Swept, Times
from analysis.persistence.intervals import TAIL
from analysis.rare.findings import LongTime, LongTimes
from analysis.runs import Runs
from refugia.presenting.words import comparison as comparison_words
from refugia.presenting.words import fit as fit_words
from refugia.presenting.words import persistence as words
from refugia.presenting.words.phrases import (
    between,
    listing,
    number,
    percent,
    plural,
    some,
    span,
    worded,
)

Facts = Mapping[str, Any]
SWINGS = {
    "stable": "settle at steady numbers",
    "cycle": "rise and fall in a regular cycle",
    "neutral": "rise and fall in cycles whose size depends on the start",
    "chaos": "rise and fall chaotically, never repeating",
    "sustained": "keep rising and falling",
    "unstable": "rise and fall in ever wider swings",
    "undecided": "still be changing as far ahead as was worked out",
}


class Glance(NamedTuple):
    title: str
    sentence: str
    table: pd.DataFrame
    tone: str = ""  # good, warn or bad, if the sentence is a verdict


def _roughly(value: float) -> str:
    """Two digits, and millions by name."""
    if (value := float(f"{value:.2g}")) >= 1e15:
        return f"{value:.2g}"
    for size, name in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if value >= size:
            return f"{value / size:g} {name}"
    return number(value)


def _lasting(amount: str, scenario: Scenario) -> str:
    return f"{amount} {scenario.time_unit or 'units of time'}"


def _about(time: float, scenario: Scenario) -> str:
    return _lasting(f"about {_roughly(time)}", scenario)


def _whole_time(scenario: Scenario) -> str:
    return _lasting(f"{scenario.t_end:,g}", scenario)


def _the(names: list[str]) -> str:
    return "the " + listing(map(plural, names)) if len(names) <= 3 else f"{len(names)} species"


def _ending(found: Findings | LongTime | LongTimes) -> str:
    """A user's name for a species may be singular or plural, but a population is singular."""
    alone, (name, *others) = len(named_species(found.scenario)) == 1, found.watch
    if others or (name in ("prey", "predator") and not alone):
        return words.ending(found)
    does = f"falls to {found.threshold:,} or fewer" if found.threshold else "dies out"
    return f"the {name} population {does}"


def run(found: Runs) -> Glance:
    scenario, species, lost = found.scenario, [*named_species(found.scenario)], found.extinctions
    limited, runs = int((found.outcomes["outcome"] == "limit").sum()), found.replicates
    where = "this run" if runs == 1 else f"any of the {runs:,} runs"
    if not len(lost):
        until = f" in {_whole_time(scenario)}" * (not limited)
        said = f"No species died out{until} in {where}" if runs > 1 else ""
        said = said or f"In this run no species died out{until}"
    elif runs == 1:
        (first, *rest), time = lost.sort_values("time")["species"], lost["time"].min()
        said = f"In this run the {plural(first)} died out after {_about(time, scenario)}"
        said += f", and later {_the(rest)}" if rest else ""
    else:
        firsts = lost.sort_values("time").drop_duplicates("replicate")["species"]
        who = f"The {plural(firsts.iloc[0])}" if lost["species"].nunique() == 1 else "A species"
        said = f"{who} died out within {_whole_time(scenario)} in {len(firsts):,} of {runs:,} runs"
    if found.error:
        said = "The model went wrong, as a rate was negative or not finite"
    elif limited:
        said += f", but a limit stopped {'it' if runs == 1 else some(limited, 'run')} early"
    by_run = found.totals.groupby("replicate")[species]
    moments = {"start": by_run.first(), "lowest": by_run.min(), "highest": by_run.max()}
    table = pd.DataFrame({"species": species})
    moments["end"] = by_run.last()
    if runs > 1 and (limited or found.error):  # whose later counts are not known
        moments = {"start": moments["start"]}
    for name, counts in moments.items():
        table[f"mean {name}" if runs > 1 else name] = [*map(number, counts.mean())]
    table["died out in"] = [f"{(lost['species'] == s).sum():,} of {runs:,}" for s in species]
    tone = "bad" if found.error else "warn" if limited else ""
    return Glance(scenario.title, f"{said}.", table, tone)


def times(found: Times) -> Glance:
    scenario, runs, ending = found.scenario, some(found.replicates, "run"), _ending(found)
    within, lasts = f"within {_whole_time(scenario)}", found.survival_at_end
    if lasts is None:
        worst, best = found.bounds.get("survival_at_end", (0.0, 1.0))
        chance = between(1 - (best or 0), 1 - (worst or 0), "%")
        said = (
            f"The chance that {ending} {within} is {chance}, depending on what became of the "
            f"{some(found.limited, 'run')} that a limit stopped"
        )
    elif not found.extinct:
        most = percent(1 - (found.survival_at_end_interval[0] or 0))
        said = (
            f"The chance that {ending} {within} is probably under {most}, as it never happened "
            f"in {runs}"
        )
    elif found.extinct == found.replicates and found.median_time is not None:
        every = "the one run" if found.replicates == 1 else f"all {runs}"
        typically = "typically " * (found.replicates > 1)
        said = f"In {every} {ending}, {typically}after {_about(found.median_time, scenario)}"
    else:
        chance = "over 99%" if lasts < 0.01 else f"about {percent(1 - lasts)}"
        said = f"The chance that {ending} {within} is {chance}"
        low, high = found.risk.iloc[-1].reindex(["range_low", "range_high"])
        usual = max(found.watch, key=found.first.__getitem__)
        if found.risk["time"].iloc[-1] == scenario.t_end and pd.notna(low):
            said += f", but could well be {span(low, high)}, as some values are uncertain"
        elif len(found.watch) > 1 and found.first[usual] > 2 / 3 * found.extinct:
            said += f", with the {plural(usual)} usually the first to go"
    risks = worded(found.risk, {"risk": "%"})[["time", "risk"]].itertuples(index=False)
    rows = [(f"Risk by time {time:g}", risk) for time, risk in risks]
    rows.append(("Median time", words.measure(found, "median_time")))
    cut = f", counting survivors as {scenario.t_end:g}" if found.censored or found.limited else ""
    rows.append((f"Mean time{cut}", words.measure(found, "mean_time")))
    for name in words.first_to_go(found) if len(found.watch) > 1 else ():
        rows.append((f"Runs that lost the {plural(name)} first", f"{found.first[name]:,}"))
    table = pd.DataFrame(rows, columns=["measure", "estimate (95% interval)"])
    return Glance(scenario.title, f"{said}.", table, "warn" * bool(found.limited))


def _plain(key: str) -> str:
    """Such as "hunter death", for species.hunter.death."""
    return " ".join(re.sub(r"^(species|parameters)\.|stages\.", "", key).split("."))


def _extremes(
    found: Swept | LongTimes, measure: str, told: Callable[[float], str], sampled: bool = True
) -> str:
    """From the setting with the least of a measure to that with the most."""
    cells = found.cells.dropna(subset=measure).sort_values(measure, kind="stable")
    if not len(cells):
        return "could not be estimated"
    least, most = cells.iloc[[0, -1]].to_dict("records")
    if told(least[measure]) == told(most[measure]):
        known = " that gave a result" * (len(cells) < len(found.cells))
        return f"is {told(most[measure])} in every setting{known}"
    (key, *others), (low, high) = (
        map(_plain, found.sweep),
        (told(x[measure]) for x in (least, most)),
    )
    if others:
        said = f"goes from {low} to {high}, depending on {listing([key, *others])}"
    else:
        worst, best = (short(cell[next(iter(found.sweep))]) for cell in (least, most))
        said = f"goes from {low} when {key} is {worst}, to {high} when it is {best}"
    # The two were picked from every pair, so the test allows for them all (Bonferroni).
    z = NormalDist().inv_cdf
    reach = math.hypot(
        least[f"{measure}_high"] - least[measure], most[measure] - most[f"{measure}_low"]
    )
    reach *= z(TAIL / math.comb(len(cells), 2)) / z(TAIL)
    unsure = sampled and not most[measure] - least[measure] > reach
    return said + ", but the difference could be chance" * unsure


def swept(found: Swept) -> Glance:
    scenario, ending = found.scenario, _ending(found)
    ends = found.outcomes.loc[found.outcomes["outcome"] == "completed", "time"].unique()
    if not found.extinct and not found.limited:
        said = "Every run lasted to its end, in every setting"
    elif found.limited:
        settings = f"{(found.cells['limited'] > 0).sum():,} of {len(found.cells):,} settings"
        said = f"A limit stopped runs in {settings}, so their results are only bounds"
    elif len(ends) == 1 and "t_end" not in found.cells:
        said = f"The share of runs that last {_lasting(f'{ends[0]:,g}', scenario)} "
        said += _extremes(found, "survival_at_end", percent)
    else:
        said = f"The average time until {ending}{' or the run ends' * bool(found.censored)} "
        said += _extremes(found, "mean_time", lambda time: _about(time, scenario))
    table = words.cells_table(found).drop(columns=["censored", "median_time"])
    table = table.rename(columns={"replicates": "runs"})
    return Glance(scenario.title, f"{said}.", table, "warn" * bool(found.limited))


def removals(found: Removals) -> Glance:
    clear = found.ranking[found.ranking["p_adjusted"] < 2 * TAIL]
    time = f"the average time until {_ending(found)}"
    time += " or the run ends" * bool(found.ranking["censored"].any())
    if unknown := int(found.ranking["change"].isna().sum()):
        said = (
            f"A limit stopped runs, so for {unknown:,} of {len(found.ranking):,} patches the "
            f"change in {time} has only bounds"
        )
    elif len(clear) and found.mean_time:
        harm = clear["change"].min() < 0
        row = clear.iloc[0 if harm else -1]
        by = f"by about {percent(abs(row['change']) / found.mean_time)}"
        said = (
            f"Losing patch {row['patch']} did most harm in these runs: it shortens {time} {by}"
            if harm
            else f"No patch's loss does clear harm, and losing patch {row['patch']} lengthens "
            f"{time} {by}"
        )
    else:
        said = f"These runs show no patch whose loss alone clearly changes {time}"
    return Glance(
        found.scenario.title, f"{said}.", words.ranking_table(found), "warn" * bool(unknown)
    )


def long_time(found: LongTime) -> Glance:
    mean, (low, high) = found.mean_time, found.mean_time_interval or (None, None)
    said = f"The average time until {_ending(found)} "
    said += "could not be estimated" if mean is None else f"is {_about(mean, found.scenario)}"
    said += ", but this estimate is not yet reliable" * (mean is not None and not found.converged)
    row = {"method": found.method, "mean_time": mean}
    if found.method == "exact":
        table = pd.DataFrame([row | {"states": found.states}])
    else:
        more = {"low": low, "high": high, "repeats": found.replicates, "converged": found.converged}
        table = pd.DataFrame([row | more])
    return Glance(found.scenario.title, f"{said}.", table, "warn" * (not found.converged))


def long_times(found: LongTimes) -> Glance:
    scenario, sound = found.scenario, found.cells["converged"].all()
    said = f"The average time until {_ending(found)} "
    said += _extremes(found, "mean_time", lambda t: _about(t, scenario), found.method != "exact")
    if not sound and found.cells["mean_time"].notna().any():
        said += ", but some settings have no reliable estimate"
    table = words.long_times_table(found)
    return Glance(found.scenario.title, f"{said}.", table, "warn" * (not sound))


def comparison(scenario: Scenario, facts: Facts, ladder: pd.DataFrame) -> Glance:
    gap, average = percent(facts["tolerance"]), "the average of the simulated runs"
    if facts["verdict"] == "agrees":
        said = f"The equations predict {average} well, to within {gap} of each species' peak"
    elif facts["verdict"] == "departs":
        when = _about(facts["departs_at"], scenario)
        said = (
            f"The equations fail to predict {average}: after {when} they miss by more than {gap} "
            "of a species' peak"
        )
    else:
        said = f"It is not yet clear whether the equations predict {average} to within {gap}"
    tone = comparison_words.TONES[facts["verdict"]]
    return Glance(scenario.title, f"{said}.", comparison_words.ladder_table(ladder), tone)


def theory(scenario: Scenario, facts: Facts, equilibria: pd.DataFrame) -> Glance:
    species, run = [*named_species(scenario)], facts.get("long_run")
    if facts.get("changes"):
        said = f"{_the(species)} meet changing conditions, so steady numbers are only a rough guide"
    elif run and run["diverging"]:
        said = f"{_the(run['diverging'])} will grow without limit"
    elif run:
        left = [name for name in species if name not in run["lost"]]
        fates = [f"{_the(run['lost'])} will die out"] if run["lost"] else []
        fates += [f"{_the(left)} will {SWINGS[run['kind']]}"] if left else []
        said = ", and ".join(fates)
    else:
        complete = equilibria.loc[equilibria[species].all(axis=1), "stability"]
        said = f"{_the(species)} cannot {'all ' * (len(species) > 2)}stay at steady numbers"
        if (complete == "stable").any():
            said = f"{_the(species)} can last at steady numbers"
        elif (complete == "neutral").any():
            said = f"{_the(species)} can last, but will not return to steady numbers if disturbed"
        elif (complete == "unknown").any():
            said = f"it is not known whether {_the(species)} can stay at steady numbers"
        elif not len(complete):
            said = f"no steady numbers were found at which {_the(species)} would last"
    said = f"By the equations, which leave out chance, {said}."
    table = equilibria.drop(columns=["trace", "kink", *{*scenario.community.species} - {*species}])
    table = table.dropna(axis="columns", how="all")
    return Glance(scenario.title, said, table)


def response(ranges: tuple[tuple[float, float], ...]) -> Glance:
    spans = [
        f"from {number(low)} " + ("upwards" if math.isinf(high) else f"to {number(high)}")
        for low, high in ranges
    ]
    where = f"at prey densities {listing(spans)}" if spans else "at no density of prey"
    table = pd.DataFrame([*ranges], columns=["stabilizing from", "to"])
    said = f"The predators' feeding helps to steady the prey's numbers {where}."
    return Glance("A functional response", said, table)


def fit(scenario: Scenario, facts: Facts, checks: pd.DataFrame) -> Glance:
    kinds = {each["kind"] for each in facts["warnings"]}
    tone = "bad" if kinds & set(GRAVE) else "warn" if kinds else "good"
    estimates = facts["estimates"] | facts["observation"]
    table = fit_words.estimates_table(estimates) if estimates else fit_words.checks_table(checks)
    return Glance(scenario.title, facts["verdict"], table, tone)


def landscape(name: str, facts: Facts) -> Glance:
    patches, groups = f"The {facts['patches']:,} patches", facts["components"]
    if facts["patches"] == 1:
        said = "The landscape is a single patch"
    elif not facts["links"]:
        said = f"{patches} have no links, so no animal can move between them"
    elif groups > 1:
        said = (
            f"{patches} fall into {groups:,} groups with no link between them, and the largest "
            f"has {facts['largest_component']:,}"
        )
    else:
        said = f"{patches} are all joined in one network"
        if cut := [s for s, own in facts["species"].items() if own["components"] > 1]:
            said += f", but {_the(cut)} cannot reach them all"
    rows = [
        {"species": species, **own, "metapopulation capacity": facts["capacity"].get(species)}
        for species, own in facts["species"].items()
    ]
    return Glance(name, f"{said}.", pd.DataFrame(rows))


def stopped(scenario: Scenario | None, table: pd.DataFrame) -> Glance:
    kept = f", with {some(len(table), 'run')} saved" * bool(len(table))
    said = f"This work was stopped before its end{kept}, and the same command will go on with it."
    return Glance(scenario.title if scenario else "", said, table, "warn")
