"""A plan, in sentences and in tables that read as text."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from refugia.analysis.planning.findings import Planned
from refugia.analysis.planning.goal import Goal
from refugia.presenting.words.overviews import INTERVALS, Overview, how_run
from refugia.presenting.words.phrases import clipped, estimate, listing, plural, some, worded
from refugia.presenting.words.uncertainty import as_written

LONGEST = 240  # characters of a plan, in a sentence
FIRM = (
    "A choice is firm if the best plan that was found without it, for no more money, {test}. "
    "Otherwise it is a toss-up, and 'instead' gives what that other plan does."
)


def subject(found: Planned) -> str:
    """What the plan is judged by."""
    goal, scenario = Goal(**found.goal), found.scenario
    if goal.formula is not None:
        return f"{'chance' if goal.is_share else 'average'} of '{goal.measure}'"
    end = f"{scenario.t_end:g} {scenario.time_unit}".strip()
    when = f"within {end}" if scenario.time_unit else f"by time {end}"
    what = f"falling to {found.threshold:,}" if found.threshold else "extinction"
    if len(found.watch) == len(scenario.community.species) == 1:
        return f"risk of {what} {when}"
    return f"risk of {what} for {listing(map(plural, found.watch), 'or')} {when}"


def money(cost: float) -> str:
    return f"{cost:,.0f}" if cost >= 1e4 else f"{cost:,.5g}"


def _form(found: Planned) -> str:
    return "%" if found.goal["is_share"] else ""


def _plain(found: Planned, value: float) -> str:
    return estimate(value, None, None, _form(found))


def _requirement(found: Planned) -> str:
    goal = Goal(**found.goal)
    assert goal.limit is not None
    return f"{'at most' if goal.sign > 0 else 'at least'} {_plain(found, goal.limit)}"


def headline(found: Planned) -> str:
    what, value = subject(found), _plain(found, found.value)
    if found.met is False:
        return (
            f"No plan that was found meets the requirement of {_requirement(found)}: the "
            f"{what} is {value} at best, for a cost of {money(found.cost)}."
        )
    if found.met and not found.chosen:
        return f"Nothing need be done: the {what} is {value}, and must be {_requirement(found)}."
    if not found.chosen:
        return f"No plan is clearly better than doing nothing, with which the {what} is {value}."
    return (
        f"Choose {clipped(found.in_words, LONGEST)}, for a cost of {money(found.cost)}, and the "
        f"{what} {'falls' if found.value < found.nothing else 'rises'} from "
        f"{_plain(found, found.nothing)} to {value}."
    )


def _points(found: Planned) -> Iterator[str]:
    form = _form(found)
    gain = estimate(found.gain, found.gain_low, found.gain_high, form)
    nothing = estimate(found.nothing, found.nothing_low, found.nothing_high, form)
    if not found.chosen:
        yield f"With nothing done it is {nothing}."
        if found.gain_high != found.gain_low:
            yield f"The best plan that was found gains {gain}, which could be chance."
    else:
        if found.met is False:
            yield f"The nearest plan is {clipped(found.in_words, LONGEST)}."
        value = estimate(found.value, found.value_low, found.value_high, form)
        yield f"It is {value} with the plan and {nothing} with nothing done, a gain of {gain}."
        yield from _against_rules(found)
        yield _firmness(found)
    yield from _about_requirement(found)
    tried = f"{some(found.plans, 'plan')} of {some(found.options, 'option')}"
    if found.is_exhaustive:
        yield f"The search tried every plan that could have won: {tried}."
    else:
        yield (
            f"The search tried {tried}. There are too many to try them all, so a better one may "
            "exist, and a larger budget of work makes that less likely."
        )
    if found.drawn_keys:
        drawn = listing(as_written(found.scenario, found.drawn_keys))
        yield f"Each run drew its own {drawn}, so the plan is best on average."


def _against_rules(found: Planned) -> Iterator[str]:
    rules = found.rules
    for rows, sentence in (
        (rules["gain_low"] > 0, "For the same money, it clearly beats {}."),
        ((rules["gain_low"] <= 0) & (rules["gain_high"] >= 0), "It ties with {}."),
        (rules["gain_high"] < 0, "On the fresh runs it did worse than {}."),
    ):
        if rows.any():
            names = listing(f"'{name}'" for name in rules["rule"][rows])
            yield sentence.format(f"the rule{'s' if rows.sum() > 1 else ''} {names}")


def _firmness(found: Planned) -> str:
    unsure = [clipped(x, 60) for x in found.choices["option"][~found.choices["firm"]]]
    if not unsure:
        return "Every choice is firm."
    if len(unsure) == len(found.choices):
        does = "may meet the requirement" if found.met else "may do as well"
        return f"No choice is firm: for each, another plan {does} without it."
    are = "is a toss-up" if len(unsure) == 1 else "are toss-ups"
    return f"Of the choices, {listing(unsure)} {are}, and the rest are firm."


def _about_requirement(found: Planned) -> Iterator[str]:
    if (limit := found.goal["limit"]) is None:
        return
    if found.value_low < limit < found.value_high:
        yield f"Whether it is {_requirement(found)} is too close to call on these runs."
    cheaper = found.frontier[found.frontier["cost"] < found.cost]
    ends = found.goal["sign"] * (cheaper[["value_low", "value_high"]] - limit)
    if found.met and len(close := cheaper[ends.min(axis=1) <= 0]):
        yield (
            f"A plan for {money(close['cost'].iloc[0])} may meet the requirement too, but the runs "
            "do not show it."
        )


def choices_table(found: Planned) -> pd.DataFrame:
    table = found.choices.assign(instead=[clipped(x, 60) for x in found.choices["instead"]])
    verdicts = table["firm"].map({True: "firm", False: "toss-up"})
    table = table.assign(firm=verdicts, cost=table["cost"].map(money))
    table = worded(table, {"gain": _form(found)})
    return table.rename(columns={"firm": "verdict", "gain": "gain_over_that"})[
        ["option", "cost", "verdict", "instead", "gain_over_that"]
    ]


def plans_table(found: Planned, table: pd.DataFrame) -> pd.DataFrame:
    """The frontier, or the rules."""
    forms = {name: _form(found) for name in ("value", "gain") if name in table}
    plans = [clipped(x, 120) for x in table["plan"]]
    shown = worded(table.assign(plan=plans, cost=table["cost"].map(money)), forms)
    return shown.rename(columns={"value": found.goal["measure"], "gain": "our_gain_over_it"})


def overview(found: Planned) -> Overview:
    test = "clearly fails the requirement" if found.met else "is clearly worse"
    is_advice = found.met or (found.chosen and found.met is None)
    runs = f"scored on {some(found.replicates, 'fresh run')}"
    return Overview(
        found.scenario.title,
        headline(found),
        tone="good" if is_advice else "warn",
        how=how_run(runs, found.engine, found.seed, found.agent_classes),
        points=list(_points(found)),
        tables={"choices": choices_table(found)},
        caption=f"{FIRM.format(test=test)} {INTERVALS}" if found.chosen else INTERVALS,
    )
