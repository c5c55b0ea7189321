"""`--onward`: a scenario whose time 0 is a fit's last count."""

from __future__ import annotations

import math
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.calendar import sharing_calendar
from refugia.abm.scenario.pulses import SLACK, Timetable
from refugia.abm.scenario.schedule import Loss, Season
from refugia.analysis.last_states import LastStates
from refugia.landscapes.inputs.errors import InputError, refused

Keys = dict[str, object]


def moved_on(
    scenario: Scenario, fitted: Scenario, states: LastStates, drawn: Collection[str]
) -> Scenario:
    """What the fit had at set times stays at its moments. What is new is on the new clock."""
    _check_can_go_on(scenario, fitted, states)
    changes: Keys = {"start": states.date} if states.date else {}
    for table in ("pulse", "release", "loss", "season"):
        entries = getattr(scenario, table)
        are_old = [any(_timing(x) == _timing(y) for y in getattr(fitted, table)) for x in entries]
        if any(are_old):
            moved = [
                _later(each, states.time) if is_old else each.model_dump(exclude_unset=True)
                for each, is_old in zip(entries, are_old, strict=True)
            ]
            if None in moved and (key := next((x for x in drawn if x.startswith(table)), None)):
                raise InputError(
                    f"{key} is drawn, but a [[{table}]] is over by the last count. Remove that "
                    "table and its column of the draws."
                )
            changes[table] = [each for each in moved if each is not None]
    return scenario.set(changes) if changes else scenario


def _check_can_go_on(scenario: Scenario, fitted: Scenario, states: LastStates) -> None:
    for name in scenario.measured:
        is_placed = states.date and name in sharing_calendar(scenario)
        is_old = (
            name in fitted.drivers and scenario.drivers[name].start == fitted.drivers[name].start
        )
        if is_old and not is_placed:
            raise refused(
                f"drivers.{name}",
                "would begin again at the last count, which is the fit's time "
                f"{states.time:g}. Set its 'start' to that moment.",
            )
    for n, noise in enumerate(scenario.noise[: len(fitted.noise)]):
        if noise.memory:
            raise refused(
                f"noise.{n}.memory", "the last value of a noise is not kept. Set it to 0."
            )
    for name, table in fitted.community.colonies.items():
        steps = states.time / table.every if table.every else 0.0
        if abs(steps - round(steps)) > 1e-6:
            raise refused(
                f"colonies.{name}.every",
                f"the last count, at time {states.time:g}, falls between "
                "two steps. Give its time as that of a step, or hold it out.",
            )
        if table.shape:
            raise InputError(
                f"the ages of the colonies of {name} are not kept, so its 'period' cannot go on."
            )


def _timing(entry: Timetable | Loss | Season) -> Keys:
    """Its times and its subject, which an estimate or a changed amount leaves as they were."""
    names = {"time", "every", "until", "period", "peak", "event", "name", "species", "patches"}
    return entry.model_dump(include=names)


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


def starting_as(scenario: Scenario, states: LastStates) -> Scenario:
    """With the states' mean as its start, for the mean field and all else that is not a run."""
    mean = states.start(Habitat(scenario), np.arange(min(len(states), 100))).mean(axis=0)
    areas = 1.0 if scenario.has_colonies else scenario.patches.areas
    starts = {
        f"{stage.key}.initial": (mean[:, stage.compartments].sum(axis=1) / areas).tolist()
        for stage in scenario.community.stages
    }
    starts = {key: own if len(set(own)) > 1 else own[0] for key, own in starts.items()}
    with suppress(InputError):  # a paper's model takes one number for all patches
        return scenario.set(starts)
    return scenario.set({key: float(np.mean(own)) for key, own in starts.items()})
