"""One calendar and one unit of time, for all the files of a scenario and of its counts."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Annotated, Protocol

import numpy as np
from pydantic import PlainValidator

from refugia.abm.scenario.custom import DriverTable
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.cells import MAX_CELLS
from refugia.landscapes.inputs.dates import DAY, date_text, moment_of, periods
from refugia.landscapes.inputs.drivers import Driver
from refugia.landscapes.inputs.errors import InputError, blaming, setting
from refugia.landscapes.inputs.times import UNITS, Clock, unit_named

YEAR = 365.25 * DAY
SECONDS = dict(zip(UNITS, (1, 60, 3600, DAY, 7 * DAY, YEAR / 12, YEAR), strict=True))
UNEVEN = {"month": "M", "year": "Y"}  # dates are counted in these by the calendar
SLACK = 1.04  # a month or a year may be this much longer than those before it
# A record is broken by gaps of so many usual steps, if they cover such a share of the run.
BREAK_STEPS, BREAK_SHARE = 20, 0.1


class Timed(Protocol):
    """The part of a scenario that places its files in time."""

    t_end: float
    time_unit: str
    start: str | None
    drivers: dict[str, DriverTable]

    @property
    def measured(self) -> dict[str, Driver]: ...


def _check_start(value: object) -> str:
    if (moment := moment_of(str(value).strip())) is None:
        raise ValueError(f"must be a year, or a date like 2024-01-31, not {value!r:.40}")
    return date_text(moment)


Start = Annotated[str, PlainValidator(_check_start)]


def elapsed(
    times: Floats, zero: Floats | float, clock: Clock, time_unit: str, time_scale: float | None
) -> Floats:
    """A file's times since `zero`, in the scenario's unit."""
    if clock.unit is None:
        return (times - zero) * (time_scale or 1.0)
    unit = clock.unit if time_scale or not time_unit else unit_named(time_unit.strip())
    if unit is None:
        raise InputError(
            f"the times in '{clock.name}' are in {clock.unit}s, which cannot be turned into "
            f"{time_unit!r:.40}. Set time_scale to the length of a {clock.unit} in those, or "
            f"time_unit to one of {', '.join(f'{each}s' for each in UNITS)}."
        )
    if clock.is_dated and unit in UNEVEN:
        since = periods(times, UNEVEN[unit]) - periods(zero, UNEVEN[unit])
    else:
        since = (times - zero) * (1 if clock.is_dated else SECONDS[clock.unit]) / SECONDS[unit]
    return since * (time_scale or 1.0)


def check_one_unit(scenario: Timed, counts: Iterable[Clock] = ()) -> None:
    """With no `time_unit`, each file's own unit is the run's, so they must all be the same."""
    clocks = [*counts]
    for name, driver in scenario.measured.items():
        if driver.clock and _scale(scenario, name) is None:
            clocks.append(driver.clock)
    by_unit = {clock.unit: clock.name for clock in clocks if clock.unit}
    if len(by_unit) > 1 and not scenario.time_unit:
        found = " and ".join(f"in '{name}' are in {unit}s" for unit, name in by_unit.items())
        raise InputError(
            f"the times {found}. Say which unit the rates and t_end are in, as with "
            f"{setting('time_unit', 'days')}."
        )


def sharing_calendar(scenario: Timed) -> dict[str, float]:
    """The first moment of each driver whose dates are placed by the scenario's time 0."""
    own = own_starts(scenario)
    return {
        name: float(driver.times[0])
        for name, driver in scenario.measured.items()
        if driver.clock and driver.clock.is_dated and name not in own
    }


def own_starts(scenario: Timed) -> dict[str, float]:
    """The moment that is time 0, for each dated driver that has one of its own."""
    found = {}
    for name, driver in scenario.measured.items():
        table = scenario.drivers[name]
        if driver.clock and driver.clock.is_dated:
            if table.start is not None:
                found[name] = driver.clock.time_of(table.start, driver.times[0])
            elif table.calendar is False:
                found[name] = float(driver.times[0])
    return found


def start_used(scenario: Timed) -> str | None:
    """The date of time 0: `start`, or else that which the drivers imply, if any needs one."""
    if scenario.start is None and (firsts := sharing_calendar(scenario)):
        return date_text(max((own_starts(scenario) or firsts).values()))
    return scenario.start


def drivers_in_run(scenario: Timed) -> dict[str, Driver]:
    check_one_unit(scenario)
    found = {}
    for name in scenario.measured:
        with blaming(f"drivers.{name}"):
            found[name] = _in_run(scenario, name)
    return found


def _scale(scenario: Timed, name: str) -> float | None:
    table = scenario.drivers[name]
    return table.time_scale or (1.0 if table.calendar is False else None)


def _zero(scenario: Timed, name: str, clock: Clock) -> float:
    """The run's time 0, on a driver's own clock."""
    table, first = scenario.drivers[name], float(scenario.measured[name].times[0])
    if table.start is not None:
        return clock.time_of(table.start, first)
    if clock.is_dated and table.calendar is False:
        return first
    return (moment_of(start_used(scenario) or "") or 0.0) if clock.is_dated else 0.0


def begun_later(scenario: Timed, name: str, time: float) -> dict[str, object]:
    """The change to a driver's table that makes this time its time 0."""
    from scipy.optimize import brentq  # slow to import

    driver = scenario.measured[name]
    if (clock := driver.clock) is None:
        return {"times": (driver.times - time).round(10).tolist()}
    zero, scale = _zero(scenario, name, clock), _scale(scenario, name)

    def since(later: float) -> float:
        return float(elapsed(np.array([zero + later]), zero, clock, scenario.time_unit, scale)[0])

    # Months and years are uneven, so the first one's length gives only a bracket.
    later = brentq(lambda x: since(x) - time, 0.0, 2 * time / since(1.0) + 1, xtol=1e-12)
    return {"start": date_text(round(zero + later)) if clock.is_dated else round(zero + later, 10)}


def _in_run(scenario: Timed, name: str) -> Driver:
    table, driver = scenario.drivers[name], scenario.measured[name]
    times, values, notes, clock = driver.times, driver.values, driver.notes, driver.clock
    if clock is not None:
        zero = _zero(scenario, name, clock)
        if scenario.start is None and name in sharing_calendar(scenario):
            notes += (f"Unless counts or a fit give another, time 0 is {clock.show(zero)}.",)
        times = elapsed(times, zero, clock, scenario.time_unit, _scale(scenario, name))
        for known in driver.known if table.beyond is None else ():
            for check in (_check_reach, _check_breaks):
                check(driver.times[known], times[known], clock, scenario.t_end)
    period = None
    if table.beyond == "repeat" and len(times) > 1:
        period = float(np.ptp(times) + np.median(np.diff(times)))  # the last holds the usual step
        times, values = _repeated(times, values, period, scenario.t_end)
    return Driver(times, values, driver.patches, notes, period=period)


def _check_reach(written: Floats, times: Floats, clock: Clock, t_end: float) -> None:
    """A value may hold beyond the file's ends for as long as one does within it."""
    if max(times[0], t_end - times[-1]) > SLACK * np.diff(times).max(initial=0):
        raise InputError(
            f"its values go from {clock.show(written[0])} to {clock.show(written[-1])}, which are "
            f"the times {times[0]:g} to {times[-1]:g}, but the run goes from 0 to {t_end:g}. Check "
            f"start, t_end and time_unit, or set {setting('beyond', 'hold')} to keep its first and "
            f"last values, or {setting('beyond', 'repeat')} to go through it again."
        )


def _check_breaks(written: Floats, times: Floats, clock: Clock, t_end: float) -> None:
    """A logger that ran only in summer says nothing of the winter."""
    if len(times) <= BREAK_STEPS:
        return
    steps, in_run = np.diff(times), np.diff(times.clip(0, t_end))
    in_run[steps <= BREAK_STEPS * np.median(steps)] = 0
    if in_run.sum() > BREAK_SHARE * t_end:
        first, last = (clock.show(written[in_run.argmax() + end]) for end in (0, 1))
        raise InputError(
            f"it has no values between {first} and {last}. Fill some in, or set "
            f"{setting('beyond', 'hold')} to keep the value before."
        )


def _repeated(times: Floats, values: Floats, period: float, t_end: float) -> tuple[Floats, Floats]:
    """Laid end to end over the whole run."""
    first, last = math.floor(-times[0] / period), math.floor((t_end - times[0]) / period)
    if (last - first + 1) * values.size > MAX_CELLS:
        raise InputError(
            f"repeated until t_end, it is over the limit of {MAX_CELLS:,} values. Lower t_end."
        )
    shifts = period * np.arange(first, last + 1)
    rows = np.tile(np.arange(len(times)), len(shifts))
    return np.add.outer(shifts, times).ravel(), values[rows]
