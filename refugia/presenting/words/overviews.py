"""Each result, described once. The terminal, a notebook, the report and the app all show this.

Those that take `facts`, which is what `--json` prints, serve a folder that was loaded as well.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import pandas as pd

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.in_use import named_species
from refugia.analysis.fitting.kinds import GRAVE
from refugia.analysis.persistence.factors import short
from refugia.analysis.persistence.findings import Findings, Removals, Swept, Times
from refugia.analysis.persistence.intervals import TAIL
from refugia.analysis.rare.findings import LongTime, LongTimes
from refugia.analysis.runs import Runs
from refugia.presenting.words import landscape as landscape_words
from refugia.presenting.words import measures as measure_words
from refugia.presenting.words import persistence as words
from refugia.presenting.words import runs as run_words
from refugia.presenting.words import uncertainty
from refugia.presenting.words.equilibria import equilibria_table
from refugia.presenting.words.phrases import (
    between,
    listing,
    number,
    percent,
    plural,
    some,
    span,
)

if TYPE_CHECKING:
    from refugia.analysis.comparison.overlay import Overlay

Facts = Mapping[str, Any]
INTERVALS = "Brackets hold 95% intervals."
SWINGS = {
    "stable": "settle at steady numbers",
    "cycle": "rise and fall in a regular cycle",
    "neutral": "rise and fall in cycles whose size depends on the start",
    "chaos": "rise and fall chaotically, never repeating",
    "sustained": "keep rising and falling",
    "unstable": "rise and fall in ever wider swings",
    "undecided": "still be changing as far ahead as was worked out",
}


@dataclass(frozen=True)
class Overview:
    title: str
    headline: str  # one plain sentence
    _: KW_ONLY
    tone: str = ""  # good, warn or bad, if the headline is a verdict
    how: str = ""  # such as "200 runs on the compiled engine, seed 1"
    points: Sequence[str] = ()  # the findings, with their figures
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # by the file that has it all
    caption: str = ""  # how to read them
    warnings: Sequence[str] = ()

    @property
    def heading(self) -> str:
        return ": ".join(filter(None, [self.title, self.how]))


def how_run(
    runs: str, engine: str, seed: int, agent_classes: Mapping[str, str] | None = None
) -> str:
    agents = f" with your own {listing(agent_classes.values())}" if agent_classes else ""
    return f"{runs} on the {engine} engine{agents}, seed {seed}"


def _experiment(
    found: Findings,
    headline: str,
    runs: str,
    points: Iterable[str],
    tables: dict[str, pd.DataFrame],
    is_unsure: object,
    caption: str = INTERVALS,
) -> Overview:
    """With how much is chance and how much ignorance, if any keys were drawn."""
    if found.sensitivity is not None:
        points = [*points, *uncertainty.in_words(found), *measure_words.what_decides(found)]
        if found.sensitivity["share"].notna().any():
            tables = tables | {"sensitivity": uncertainty.shares_table(found)}
    return Overview(
        found.scenario.title,
        f"{headline}.",
        tone="warn" if is_unsure else "",
        how=how_run(runs, found.engine, found.seed, found.agent_classes),
        points=list(points),
        tables=tables,
        caption=caption,
    )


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


def _average_time(found: Findings | LongTime | LongTimes, is_censored: object = False) -> str:
    time = f"average time until {_ending(found)}"
    return f"{time} or the run ends" if is_censored else time


def run(found: Runs) -> Overview:
    scenario, lost = found.scenario, found.extinctions
    limited, runs = int((found.outcomes["outcome"] == "limit").sum()), found.replicates
    if not len(lost):
        until = "" if limited else f" in {_whole_time(scenario)}"
        said = f"In this run no species died out{until}"
        if runs > 1:
            said = f"No species died out{until} in any of the {runs:,} runs"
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
    work = f"{found.events:,} events in {found.engine_seconds:.2g} s"
    return Overview(
        scenario.title,
        f"{said}.",
        tone="bad" if found.error else "warn" if limited else "",
        how=f"{how_run(some(runs, 'run'), found.engine, found.seed, found.agent_classes)} ({work})",
        points=list(run_words.in_words(found)),
        tables={"totals": run_words.counts_table(found)},
    )


def times(found: Times) -> Overview:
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
        after = f"after {_about(found.median_time, scenario)}"
        said = f"In all {runs} {ending}, typically {after}"
        if found.replicates == 1:
            said = f"In the one run {ending}, {after}"
    else:
        chance = "over 99%" if lasts < 0.01 else f"about {percent(1 - lasts)}"
        said = f"The chance that {ending} {within} is {chance}"
        low, high = found.risk.iloc[-1].reindex(["range_low", "range_high"])
        usual = max(found.watch, key=found.first.__getitem__)
        if found.risk["time"].iloc[-1] == scenario.t_end and pd.notna(low):
            said += f", but could well be {span(low, high)}, as some values are uncertain"
        elif len(found.watch) > 1 and found.first[usual] > 2 / 3 * found.extinct:
            said += f", with the {plural(usual)} usually the first to go"
    if found.measures:
        said = measure_words.headline(found.measures, found.replicates)
    tables = {} if measure_words.is_all_there_is(found) else {"risk": words.risk_table(found)}
    is_unsure = found.limited or found.inconclusive
    return _experiment(found, said, runs, words.times(found), tables, is_unsure)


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
        known = " that gave a result" if len(cells) < len(found.cells) else ""
        return f"is {told(most[measure])} in every setting{known}"
    key, *others = map(_plain, found.sweep)
    low, high = told(least[measure]), told(most[measure])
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
    return f"{said}, but the difference could be chance" if unsure else said


def swept(found: Swept) -> Overview:
    scenario = found.scenario
    ends = found.outcomes.loc[found.outcomes["outcome"] == "completed", "time"].unique()
    if found.measures:
        name, measure = next(iter(found.measures.items()))
        said = f"The {measure_words.subject(name, measure)} "
        if unknown := int(found.cells[name].isna().sum()):
            said += f"is not known in {unknown:,} of {len(found.cells):,} settings"
        else:
            said += _extremes(found, name, partial(measure_words.roughly, measure))
    elif not found.extinct and not found.limited:
        said = "Every run lasted to its end, in every setting"
    elif found.limited:
        settings = f"{(found.cells['limited'] > 0).sum():,} of {len(found.cells):,} settings"
        said = f"A limit stopped runs in {settings}, so their results are only bounds"
    elif len(ends) == 1 and "t_end" not in found.cells:
        said = f"The share of runs that last {_lasting(f'{ends[0]:,g}', scenario)} "
        said += _extremes(found, "survival_at_end", percent)
    else:
        said = f"The {_average_time(found, found.censored)} "
        said += _extremes(found, "mean_time", lambda time: _about(time, scenario))
    runs = f"{found.replicates:,} runs in {len(found.cells):,} cells"
    left_out = ["censored", "median_time"]
    if found.measures:  # to leave room for them
        left_out += ["extinct", "mean_time", "mean_field"]
        if not found.extinct:
            left_out.append("survival_at_end")
    tables = {"cells": words.cells_table(found).drop(columns=left_out, errors="ignore")}
    caption = INTERVALS
    if (found.censored or found.limited) and "mean_time" in tables["cells"]:
        caption += " The mean time counts each run that lasted as t_end."
    return _experiment(found, said, runs, (), tables, found.limited or found.inconclusive, caption)


def removals(found: Removals) -> Overview:
    runs = f"{len(found.outcomes):,} runs for {len(found.ranking):,} patches"
    if name := found.measure:
        said, points = (
            measure_words.removals_headline(found, name),
            measure_words.removals(found, name),
        )
        tables = {"ranking": measure_words.ranking_table(found, name)}
        return _experiment(found, said, runs, points, tables, found.ranking["change"].isna().any())
    clear = found.ranking[found.ranking["p_adjusted"] < 2 * TAIL]
    time = f"the {_average_time(found, found.ranking['censored'].any())}"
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
    tables = {"ranking": words.ranking_table(found)}
    return _experiment(found, said, runs, words.removals(found), tables, unknown)


def long_time(found: LongTime) -> Overview:
    said = f"The {_average_time(found)} could not be estimated"
    if found.mean_time is not None:
        said = f"The {_average_time(found)} is {_about(found.mean_time, found.scenario)}"
        if not found.converged:
            said += ", but this estimate is not yet reliable"
    return Overview(
        found.scenario.title,
        f"{said}.",
        tone="" if found.converged else "warn",
        how=words.how_timed(found),
        points=list(words.long_time(found)),
    )


def long_times(found: LongTimes) -> Overview:
    scenario, is_sampled = found.scenario, found.method != "exact"
    said = f"The {_average_time(found)} "
    said += _extremes(found, "mean_time", lambda time: _about(time, scenario), is_sampled)
    is_sound = found.cells["converged"].all()
    if not is_sound and found.cells["mean_time"].notna().any():
        said += ", but some settings have no reliable estimate"
    return Overview(
        scenario.title,
        f"{said}.",
        tone="" if is_sound else "warn",
        how=f"{len(found.cells):,} cells by {words.how_timed(found)}",
        tables={"cells": words.long_times_table(found)},
        caption=INTERVALS if is_sampled else "",
    )


def comparison(scenario: Scenario, facts: Facts, ladder: pd.DataFrame | None) -> Overview:
    from refugia.presenting.words import comparison as comparison_words  # slow to load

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
    how = how_run(some(facts["replicates"], "run"), facts["engine"], facts["seed"])
    return Overview(
        scenario.title,
        f"{said}.",
        tone=comparison_words.TONES[facts["verdict"]],
        how=f"{facts['verdict']} ({how})",
        points=facts["words"],
        tables={} if ladder is None else {"ladder": comparison_words.ladder_table(ladder)},
    )


def overlay(found: Overlay) -> Overview:
    """A comparison's verdict alone, before any search for its causes."""
    from refugia.presenting.words import comparison as comparison_words  # slow to load

    verdict = found.verdict
    facts = vars(verdict) | {"verdict": verdict.name, "words": [comparison_words.verdict(verdict)]}
    facts |= {"engine": found.engine, "seed": found.seed}
    return comparison(found.habitat.scenario, facts, None)


def theory(scenario: Scenario, facts: Facts, equilibria: pd.DataFrame) -> Overview:
    species, run = [*named_species(scenario)], facts.get("long_run")
    repeats, swings, steady = facts.get("repeats"), SWINGS, "steady numbers"
    if repeats:
        steady = "the same numbers in every period"
        swings = SWINGS | {"stable": f"come to have {steady}"}
    if facts.get("changes"):
        said = f"{_the(species)} meet changing conditions, so steady numbers are only a rough guide"
    elif run and run["diverging"]:
        said = f"{_the(run['diverging'])} will grow without limit"
    elif run:
        left = [name for name in species if name not in run["lost"]]
        fates = [f"{_the(run['lost'])} will die out"] if run["lost"] else []
        fates += [f"{_the(left)} will {swings[run['kind']]}"] if left else []
        said = ", and ".join(fates)
    else:
        complete = equilibria.loc[equilibria[species].all(axis=1), "stability"]
        cannot = "cannot all" if len(species) > 2 else "cannot"
        said = f"{_the(species)} {cannot} stay at {steady}"
        if (complete == "stable").any():
            said = f"{_the(species)} can last at {steady}"
        elif (complete == "neutral").any():
            said = f"{_the(species)} can last, but will not return to {steady} if disturbed"
        elif (complete == "unknown").any():
            said = f"it is not known whether {_the(species)} can stay at {steady}"
        elif not len(complete) and repeats:
            said = f"no cycle of one period was found in which {_the(species)} would last"
        elif not len(complete):
            said = f"no steady numbers were found at which {_the(species)} would last"
    amounts = "mean densities" if scenario.patches.size > 1 else "densities"
    amounts = "fractions of patches" if scenario.has_colonies else amounts
    unit = f", with time in {scenario.time_unit}" if scenario.time_unit else ""
    table, caption = equilibria_table(species, facts["equilibria"])
    return Overview(
        scenario.title,
        f"By the equations, which leave out chance, {said}.",
        how=f"{'cycles' if repeats else 'equilibria'} of the mean field, as {amounts}{unit}",
        points=facts["findings"],
        tables={"equilibria": table},
        caption=caption,
    )


def response(ranges: tuple[tuple[float, float], ...]) -> Overview:
    spans = [
        f"from {number(low)} " + ("upwards" if math.isinf(high) else f"to {number(high)}")
        for low, high in ranges
    ]
    where = f"at prey densities {listing(spans)}" if spans else "at no density of prey"
    table = pd.DataFrame([*ranges], columns=["stabilizing from", "to"])
    said = f"The predators' feeding helps to steady the prey's numbers {where}."
    return Overview("A functional response", said, tables={"ranges": table})


def fit(scenario: Scenario, facts: Facts, checks: pd.DataFrame) -> Overview:
    from refugia.presenting.words import fit as fit_words  # slow to load

    kinds = {each["kind"] for each in facts["warnings"]}
    tone = "bad" if kinds & set(GRAVE) else "warn" if kinds else "good"
    estimates = facts["estimates"] | facts["observation"]
    tables = {"checks": fit_words.checks_table(checks)}
    if estimates:
        tables = {"draws": fit_words.estimates_table(estimates)}
    likelihood = fit_words.about_likelihood(facts["log_likelihood"], facts["log_likelihood_error"])
    return Overview(
        scenario.title,
        facts["verdict"],
        tone=tone,
        how=how_run(f"fitted by {some(facts['runs'], 'run')}", facts["engine"], facts["seed"]),
        points=[*facts["words"], " ".join([facts["why"], *likelihood])],
        tables=tables,
        warnings=[each["message"] for each in facts["warnings"]],
    )


def landscape(name: str, facts: Facts) -> Overview:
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
    how, *points = landscape_words.in_words(facts)
    return Overview(name, f"{said}.", how=how, points=points)


def stopped(scenario: Scenario | None, tables: Mapping[str, pd.DataFrame]) -> Overview:
    runs = sum(map(len, tables.values()))
    kept = f", with {some(runs, 'run')} saved" if runs else ""
    said = f"This work was stopped before its end{kept}, and the same command will go on with it."
    return Overview(scenario.title if scenario else "", said, tone="warn", tables=tables)
