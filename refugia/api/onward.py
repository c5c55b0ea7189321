"""`--onward`: a scenario whose time 0 is a fit's last count."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from refugia.abm.formulas.tree import leaves
from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.calendar import begun_later, sharing_calendar
from refugia.abm.scenario.pulses import SLACK, Timetable
from refugia.abm.scenario.schedule import Loss, Season
from refugia.analysis.fitting.particles import MOST_AT_ONCE
from refugia.analysis.last_states import LastStates, mixed
from refugia.landscapes.inputs.errors import InputError, blaming, option, refused, suggest
from refugia.presenting.words.phrases import listing

Keys = dict[str, object]
SET_TIMES = ("pulse", "release", "loss", "season")
# An entry's times and its subject, by which the fit's own is known though an amount is changed.
IDENTITY = {"time", "every", "until", "period", "peak", "event", "name", "species", "patches"}


def _name(series: LastStates) -> str:
    return "/".join(filter(None, (series.treatment, series.replicate)))


def chosen(saved: Sequence[LastStates], name: str | None) -> list[LastStates]:
    """The fitted series that this name stands for, or all of them."""
    found = [x for x in saved if name in (None, x.replicate, x.treatment, _name(x))]
    if name is not None and saved and not found:
        names = filter(None, map(_name, saved))
        raise refused("series", f"the fit has no series {name!r:.40}. {suggest(name, [*names])}")
    if not found or not all(found):
        which = f" for {listing([_name(x) for x in found if not x][:5])}" if any(found) else ""
        raise InputError(
            f"this fit has no last state{which} to go on from. That takes surveys of colonies that "
            "have 'every'; or a last count that misses nothing, as with binomial:1; or up to "
            f"{MOST_AT_ONCE} counts at a time, and a {option('budget')} in which a particle filter "
            f"can follow them. Fit the totals, or leave {option('onward')} out."
        )
    if len({x.treatment if x.own_keys else "" for x in found}) > 1:
        raise _choose_one(found, "treatments have different scenarios")
    return found


def _choose_one(found: Sequence[LastStates], reason: str) -> InputError:
    return refused(
        "series",
        f"the fit's {reason}. Choose one, as with {option('series', _name(found[0]))}.",
    )


def as_one(found: Sequence[LastStates], fitted: Scenario) -> tuple[LastStates, NDArray[np.intp]]:
    """Their states together, and the draws of those. The future must be the same for them all."""
    has_calendar = fitted.drivers or any(getattr(fitted, table) for table in SET_TIMES)
    ages = {tuple(noise.age(x.time) for noise in fitted.noise) for x in found}
    if len(ages) > 1 or (has_calendar and len({x.time for x in found}) > 1):
        raise _choose_one(found, "replicates end at different times, which its model tells apart")
    for name, table in fitted.community.colonies.items():
        for each in found if table.every else ():
            steps = each.time / (table.every or 1)
            if abs(steps - round(steps)) > 1e-6:
                raise refused(
                    f"colonies.{name}.every",
                    f"the last count, at time {each.time:g}, falls between "
                    "two steps. Give its time as that of a step, or hold it out.",
                )
    return mixed(found)


def check_treatment(
    scenario: Scenario, fitted: Scenario, states: LastStates, fixed: Collection[str]
) -> None:
    """A treatment's state is not to go on by mistake without that treatment's own changes."""
    for key in (key for key in states.own_keys if key not in ("start", *fixed)):
        if key.endswith(".initial"):
            continue
        with suppress(InputError):  # it may lack the key
            if scenario.get(key) == fitted.get(key):
                continue
        raise refused(
            key,
            f"the counts of '{states.treatment}' were fitted with their own value of this. Run the "
            f"fit's file for them, fitted-NAME.toml, or change it with {option('set')}.",
        )


def moved_on(
    scenario: Scenario,
    fitted: Scenario,
    states: LastStates,
    draws: pd.DataFrame,
    to_be_set: Collection[str] = (),
) -> tuple[Scenario, pd.DataFrame]:
    """What the fit had at set times stays at its moments. What is new is on the new clock."""
    changes: Keys = {"start": states.date} if states.date else {}
    for name, driver in scenario.drivers.items():
        is_old = name in fitted.drivers and driver.start == fitted.drivers[name].start
        if is_old and not (states.date and name in sharing_calendar(scenario)):
            later = begun_later(scenario, name, states.time)
            changes |= {f"drivers.{name}.{key}": value for key, value in later.items()}
    columns = [draws.filter(regex=rf"^(?!({'|'.join(SET_TIMES)})\.)")]
    for table in (table for table in SET_TIMES if getattr(scenario, table)):
        entries, kept = getattr(scenario, table), list[Keys]()
        for place, entry in enumerate(entries):
            own = draws.filter(regex=rf"^{table}\.{place}\.")
            own.columns = pd.Index([key.split(".", 2)[2] for key in own.columns])
            keys: Keys | None = entry.model_dump(exclude_unset=True)
            known = IDENTITY.difference(own.columns)
            olds = (each.model_dump(include=known) for each in getattr(fitted, table))
            if entry.model_dump(include=known) in olds:
                with blaming(f"{table}.{place}"):
                    keys, own = _later_at_each_draw(entry, own, states.time)
            if keys is not None:
                columns.append(own.add_prefix(f"{table}.{len(kept)}."))
                kept.append(keys)
        if len(kept) < len(entries):
            for key in (key for key in to_be_set if key.partition(".")[0] == table):
                raise refused(
                    key,
                    f"a [[{table}]] is over by the last count, which changes the others' numbers. "
                    "Remove that one from the scenario.",
                )
        changes[table] = kept
    return scenario.set(changes) if changes else scenario, pd.concat(columns, axis=1)


def _later_at_each_draw(
    entry: Timetable | Loss | Season, draws: pd.DataFrame, now: float
) -> tuple[Keys | None, pd.DataFrame]:
    """Its keys, and the draws of them. One that was estimated, as `peak`, moves in each draw."""
    drawn = draws[[name for name in draws.columns if name in IDENTITY]]
    if drawn.empty:
        return _later(entry, now), draws
    rows = ({str(name): x for name, x in row.items()} for row in drawn.to_dict("records"))
    moved = [_later(entry.model_copy(update=row), now) for row in rows]
    if not any(moved):
        return None, draws
    if not all(moved) or any(isinstance(x.get("time"), list) for x in filter(None, moved)):
        raise InputError(
            "the fit leaves it open how much of this is over by the last count. Give its times "
            f"with {option('set')}."
        )
    times = pd.DataFrame(moved).filter(["time", "until", "peak"])
    return moved[0], draws.assign(
        **{x: times[x] for x in times.columns if x in drawn or times[x].nunique() > 1}
    )


def _later(entry: Timetable | Loss | Season, now: float) -> Keys | None:
    """Its keys with time 0 at `now`, or None if it is over. What was due then has happened."""
    keys = entry.model_dump(exclude_unset=True)
    if isinstance(entry, Season):
        return keys | {"peak": (entry.peak - now) % entry.period}
    end = math.inf if entry.until is None else entry.until - now
    keys |= {} if entry.until is None else {"until": end}
    if isinstance(entry, Loss):
        return keys | {"time": max(entry.time - now, 0.0)} if end > 0 else None
    times = [first - now for first in entry.firsts]
    if every := entry.every:
        times = [x + every * max(math.floor(-x / every + SLACK) + 1, 0) for x in times]
    times = [round(x, 10) for x in times if SLACK < x <= end + SLACK]
    return keys | {"time": times if times[1:] else times[0]} if times else None


def of_the_start_alone(before: Scenario, after: Scenario) -> list[str]:
    """The parameters that `starting_as` has left with no use."""
    names = map(str, leaves(Habitat(before).table.starts, "symbol"))
    return [x for x in names if x.startswith("parameters.") and x not in Habitat(after).values]


def starting_as(scenario: Scenario, states: LastStates) -> Scenario:
    """With the states' mean as its start, for the mean field and all else that is not a run."""
    mean = states.start(
        Habitat(scenario), np.arange(0, len(states), len(states) // 100 + 1)
    ).counts.mean(axis=0)
    areas = 1.0 if scenario.has_colonies else scenario.patches.areas
    starts = {
        f"{stage.key}.initial": (mean[:, stage.compartments].sum(axis=1) / areas).tolist()
        for stage in scenario.community.stages
    }
    starts = {key: own if len(set(own)) > 1 else own[0] for key, own in starts.items()}
    with suppress(InputError):  # a paper's model takes one number for all patches
        return scenario.set(starts)
    return scenario.set({key: float(np.mean(own)) for key, own in starts.items()})
