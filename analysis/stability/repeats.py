"""What repeats in a scenario, the period that it all has in common, and what does not repeat."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from refugia.abm.formulas.tree import leaves, nodes
from refugia.abm.habitat import Habitat
from refugia.abm.scenario.custom import held
from refugia.abm.scenario.pulses import Timetable
from refugia.analysis.meanfield.averages import changing_drivers
from refugia.landscapes.inputs.arrays import Floats

MOST_REPEATS = 1000  # of the shortest period, within the common one
JUMPS = {"<", "<=", "==", "!=", "floor", "ceil"}
DIGITS = 10  # to which two moments of a period are one


class Stop(NamedTuple):
    """A moment at which a driver takes a step or pulses act, or the end of the period."""

    time: float
    drivers: dict[str, Floats]  # by symbol, their values from the last stop up to this one
    pulses: list[int]


class Repeats(NamedTuple):
    """Keys are such as `season` or `drivers.heat`. Periods are counted from time 0."""

    period: float | None = None  # None if nothing is followed
    followed: tuple[str, ...] = ()
    pulses: tuple[int, ...] = ()  # the table's, among those followed
    others: tuple[str, ...] = ()  # what changes in time, and is averaged or left out
    obstacle: str | None = None  # why something that repeats is among the others
    has_thresholds: bool = False  # a pulse jumps with the state, so there may be no cycle

    def given_up(self, obstacle: str) -> Repeats:
        others = tuple(dict.fromkeys(self.followed + self.others))
        return Repeats(others=others, obstacle=obstacle)

    def stops(self, habitat: Habitat) -> list[Stop]:
        period, due = self.period, defaultdict[float, list[int]](list)
        assert period

        def moments(firsts: Iterable[float], every: float) -> Iterable[float]:
            for first in firsts:
                for turn in range(round(period / every)):
                    yield round((first + turn * every) / period % 1, DIGITS) or 1.0

        for which in self.pulses:
            times = habitat.table.pulses[which].times
            for moment in moments(times.firsts, times.every or period):
                due[moment].append(which)
        series = {f"drivers.{name}": each for name, each in habitat.scenario.series.items()}
        drivers = {
            key: (x, x.period or period) for key, x in series.items() if key in self.followed
        }
        ends = {1.0, *due}
        for driver, every in drivers.values():
            ends.update(moments(driver.times[driver.times < driver.times[0] + every], every))
        stops, last = [], 0.0
        for moment in sorted(ends):
            middle, last = period * (last + moment) / 2, moment
            values = {
                key: held(driver, driver.times[0] + (middle - driver.times[0]) % every)
                for key, (driver, every) in drivers.items()
            }
            stops.append(Stop(period * moment, values, due[moment]))
        return stops


def repeats_of(habitat: Habitat) -> Repeats:
    """Beside changes that do not repeat, only pulses are followed, as they have no mean rate."""
    scenario, pulses = habitat.scenario, habitat.table.pulses
    recurring = tuple(
        k for k, x in enumerate(pulses) if x.is_step or recurs(x.times, scenario.t_end)
    )
    keys = _keys(habitat)
    of_pulses = [(keys[k], pulses[k].times.every) for k in recurring]
    of_rates: list[tuple[str, float | None]] = []
    of_rates += [("season", season.period) for season in scenario.season if season.amplitude]
    for name in changing_drivers(habitat):
        of_rates.append((f"drivers.{name}", scenario.series[name].period))
    others = [key for key, period in of_rates if period is None] + _irregular(habitat, recurring)
    every = of_rates + of_pulses
    if not every:
        return Repeats(others=tuple(others))
    period = None if others else _common_period([period for _, period in every])
    if period:
        found = Repeats(period, _distinct(every), recurring)
    else:
        periods = ", ".join(f"{x:g}" for x in sorted({x for _, x in every if x}))
        obstacle = None if others else f"the periods {periods} have no short common multiple"
        averaged = tuple(dict.fromkeys([*_distinct(of_rates), *others]))
        period = _common_period([period for _, period in of_pulses])
        found = Repeats(period, _distinct(of_pulses), recurring, averaged, obstacle)
        if not period:
            return Repeats(others=averaged + found.followed, obstacle=obstacle)
    if any(math.isinf(lifespan.shape) for lifespan in habitat.table.lifespans):
        return found.given_up("colonies of a fixed period have a memory. A gamma shape has none")
    formulas = [check.formula for which in recurring for check in pulses[which].checks]
    jumps = (node for node in nodes(formulas) if node.op in JUMPS)
    # A patch's own colonies are 0 or 1, so the mean field is smooth in any formula of those.
    smooth = range(len(habitat.species) if habitat.colonies else 0)
    return found._replace(has_thresholds=any(k not in smooth for k in leaves(jumps, "count")))


def _distinct(periods: Iterable[tuple[str, float | None]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(key for key, _ in periods))


def _keys(habitat: Habitat) -> list[str]:
    """For each of the table's pulses."""
    steps = [f"{pulse.name}.every" for pulse in habitat.table.steps]
    return steps + [planned.key.partition(".")[0] for planned in habitat.scenario.pulses]


def recurs(times: Timetable, end: float) -> bool:
    """Whether it begins within the run, and goes on to the end."""
    if not times.every or min(times.firsts) > end:
        return False
    return times.until is None or times.until + times.every > end


def _irregular(habitat: Habitat, recurring: tuple[int, ...]) -> list[str]:
    """To act at one time, or to let each species in once, only gives another start."""
    scenario, keys = habitat.scenario, _keys(habitat)
    occasions = defaultdict[tuple[str, int | None], set[float]](set)
    for which, pulse in enumerate(habitat.table.pulses):
        if which not in recurring:
            times, whom = pulse.times, None
            if keys[which] == "release":
                whom = next(iter(pulse.change))
            during = [*times.firsts, times.last_by(scenario.t_end)]
            if times.number_by(scenario.t_end) > len(times.firsts):
                during.append(min(times.firsts) + (times.every or 0))
            occasions[keys[which], whom].update(x for x in during if 0 < x < scenario.t_end)
    acts = {
        "noise": any(noise.sd for noise in scenario.noise),
        **{key: True for (key, _), times in occasions.items() if len(times) > 1},
        "loss": any(loss.time < scenario.t_end for loss in scenario.loss),
        "catastrophe": any(catastrophe.rate for catastrophe in scenario.catastrophe),
    }
    return [key for key, does in acts.items() if does]


def _common_period(periods: list[float | None]) -> float | None:
    known = sorted(filter(None, periods))
    if not known:
        return None
    ratios = [Fraction(each / known[0]).limit_denominator(MOST_REPEATS) for each in known]
    repeats = math.lcm(*(ratio.numerator for ratio in ratios))
    is_exact = all(
        math.isclose(ratio * known[0], each, rel_tol=1e-9)
        for ratio, each in zip(ratios, known, strict=True)
    )
    return repeats * known[0] if is_exact and repeats <= MOST_REPEATS else None
