"""Stability along one parameter: the equilibrium, where it turns, the cycle, and the agents.

In a repeating world the equilibrium is the cycle of one period, seen at the start of that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.keys import whole_key
from refugia.abm.scenario.tables import rate_keys
from refugia.analysis.comparison import controls
from refugia.analysis.comparison.effort import SECOND, Effort, part, pilot
from refugia.analysis.comparison.overlay import capped, still_alive
from refugia.analysis.ensemble import Progress, simulate
from refugia.analysis.meanfield import MeanField, Trajectory, solve
from refugia.analysis.meanfield.averages import changing_drivers
from refugia.analysis.stability import Equilibrium, coexistence
from refugia.analysis.stability.dynamics import Present
from refugia.analysis.stability.iterated import attractor
from refugia.analysis.stability.period_map import CHEAP, PeriodMap, dynamics_of
from refugia.analysis.stability.repeats import repeats_of
from refugia.analysis.stability.system import system_of
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import refused, suggest

VALUES, EVERY = 49, 4  # at which the equilibrium is found; cycles and agents take every fourth
BUDGET = 10 * SECOND
MOST_PATCHES = 400  # that differ
LATE_STATES = 150  # of each orbit in an orbit diagram
PER_CYCLE = 60
SETTLED = 0.03  # change in a cycle's range, from one eighth of the time to the next
TURN = {"stable", "unstable"}


class Span(NamedTuple):
    key: str
    low: float
    high: float


class Point(NamedTuple):
    # "hopf", "period doubling", "neimark-sacker", "real eigenvalue" or "edge of coexistence"
    kind: str
    value: float
    period: float | None
    above: str  # the stability just above it, or "absent"


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """Amounts are means over the landscape: densities, or fractions of patches."""

    key: str
    species: tuple[str, ...]  # those that the equilibrium has
    table: pd.DataFrame  # a row a value; `cycle_*` and `agents_*` are NaN where not computed
    points: list[Point]
    period: float | None  # of the world, if it repeats
    orbits: pd.DataFrame | None  # then each value's late states, where its cycle is not stable


def check_span(scenario: Scenario, given: tuple[str, float, float]) -> Span:
    try:
        key, low, high = given
        span = Span(key.strip(), *sorted((float(low), float(high))))
    except (TypeError, ValueError, AttributeError):
        raise refused(
            "bifurcation",
            f"give a key and its two ends, such as ('prey.capacity', 2, 10), not {given!r:.40}.",
        ) from None
    if not span.low < span.high or not math.isfinite(span.high - span.low):
        raise refused("bifurcation", "the two ends must be finite numbers that differ.")
    steady = _to_vary(scenario, span.key)
    key, known = whole_key(span.key, vars(steady)), _numeric_keys(steady)
    if key.startswith("drivers."):
        key = key.replace("drivers.", "parameters.", 1)
    if key not in known:
        raise refused(
            "bifurcation",
            f"{span.key} is not a rate or a parameter of this scenario. "
            f"{suggest(span.key, [*steady.parameters, *known])}",
        )
    if span.key.startswith("drivers."):
        span = span._replace(key=span.key.removeprefix("drivers."))
    # The third is for a key that takes only whole numbers.
    for value in (span.low, span.high, span.low + (span.high - span.low) / math.pi):
        scenario = steady.set({span.key: value})
    habitat = Habitat(scenario)
    if (size := dynamics_of(habitat, repeats_of(habitat)).field.size) > MOST_PATCHES:
        raise refused(
            "bifurcation",
            f"{size:,} unlike patches is over the limit of {MOST_PATCHES}. Use fewer, "
            "or a landscape whose patches are alike, such as a torus.",
        )
    return span


def _to_vary(scenario: Scenario, key: str) -> Scenario:
    """With what repeats, and nothing else that changes. A driver that is varied is a parameter."""
    changing = {*changing_drivers(Habitat(scenario))} - {key.rpartition(".")[2]}
    held = controls.drivers_held(scenario, [x for x in scenario.drivers if x not in changing])
    repeats = repeats_of(Habitat(held))
    if repeats.others:
        why = f": {repeats.obstacle}" if repeats.obstacle else ""
        raise refused(
            "bifurcation",
            f"changes in time could overturn any verdict on stability{why}. Remove "
            f"{' and '.join(repeats.others)}. A driver can become a number in [parameters].",
        )
    return held if repeats.period or key.startswith("season.") else controls.steady(held)


def _numeric_keys(scenario: Scenario) -> list[str]:
    landscape = [name for name, value in scenario.landscape if isinstance(value, float)]
    return [
        *(rate.key for rate in rate_keys(scenario)),
        *(f"parameters.{name}" for name in scenario.parameters),
        *(key for pulse in scenario.pulses for key in pulse.numbers if not key.endswith(".when")),
        *(f"season.{which}.amplitude" for which in range(len(scenario.season))),
        *(f"landscape.{name}" for name in dict.fromkeys(["area", *landscape])),
    ]


def _ranges(source: str, columns: Sequence[str]) -> list[str]:
    return [f"{source}_{name}_{end}" for name in columns for end in ("low", "high")]


def bifurcation(
    scenario: Scenario,
    span: Span,
    seed: int,
    *,
    engine: str = "compiled",
    workers: int | None = None,
    budget: float = BUDGET,
    progress: Progress | None = None,
) -> Bifurcation:
    steady, names = _to_vary(scenario, span.key), scenario.community.columns
    values = np.linspace(span.low, span.high, VALUES).tolist()
    branch = Branch(steady, span.key, _taking_part(scenario, steady.set({span.key: values[1]})))
    for step, value in enumerate(values):
        branch.at(value)
        if progress:
            progress(0.2 * step / VALUES)
    branch.extend_back(values)
    rows = [{"value": value, **branch.described(value)} for value in values]
    points = branch.points(values)

    period = repeats_of(Habitat(steady.set({span.key: values[1]}))).period
    orbits = _orbit_diagram(branch, values if period else [], part(progress, 0.2, 0.3))
    watched = list(zip(values, rows, strict=True))[::EVERY]
    for step, (value, row) in enumerate(watched):
        within = part(progress, *(0.3 + 0.7 * (step + k) / len(watched) for k in (0, 1)))
        varied = steady.set({span.key: value})
        if period:
            start, late = (
                _on_cycle(varied, branch.at(value), period),
                orbits[orbits["value"] == value],
            )
            ends = [end for name in names for end in (late[name].min(), late[name].max())]
            cycle = dict(zip(_ranges("cycle", names), ends, strict=True))
        else:
            start, cycle = _attractor(varied, branch.at(value))
        # Away from an equilibrium there is no telling how large the system will grow.
        used = (
            Effort.at_rest(start, engine).engine if branch.at(value) or engine == "mesa" else engine
        )
        row |= cycle | _agents(
            start, used, seed ^ (step + 1) << 16, budget / len(watched), workers, within
        )
    columns = ["value", *names, "stability", "growth", "period"]
    columns += [*_ranges("cycle", names), *_ranges("agents", names), "agents_extinct"]
    species = tuple(compress(scenario.community.species, branch.present))
    return Bifurcation(
        span.key,
        species,
        pd.DataFrame(rows, columns=columns),
        points,
        period,
        orbits if period else None,
    )


def _taking_part(scenario: Scenario, varied: Scenario) -> Present:
    """Every species, but one that nothing ever adds, as the predator is if it has no table."""
    habitat = Habitat(varied)
    if habitat.colonies:
        return (True,) * len(habitat.species)
    gaining = {k for event in habitat.table.events for k, n in event.change.items() if n > 0}
    gaining |= {event.young.compartment for event in habitat.table.events if event.young}
    owners = dict(enumerate(habitat.community.species_at))
    pulsed = {owners.get(k) for pulse in habitat.table.pulses for k, _ in pulse.gains()}
    return tuple(
        habitat.may_start[s] or s in pulsed or life[0].compartments[0] in gaining
        for s, life in enumerate(habitat.community.lives.values())
    )


class Branch:
    """The equilibrium with every species as one key varies, each found from the nearest so far."""

    def __init__(self, scenario: Scenario, key: str, present: Present | None = None) -> None:
        self.scenario, self.key = scenario, key
        self.present = present or (True,) * len(scenario.community.species)
        self.found: dict[float, Equilibrium | None] = {}

    def at(self, value: float) -> Equilibrium | None:
        if value not in self.found:
            known = [each for each, found in self.found.items() if found]
            nearest = self.found[min(known, key=lambda v: abs(v - value))] if known else None
            self.found[value] = coexistence(
                self.scenario.set({self.key: value}), nearest, self.present
            )
        return self.found[value]

    def extend_back(self, values: list[float]) -> None:
        """Search again below where the branch begins, now that there is a guess to start from."""
        for above, value in pairwise(reversed(values)):
            if self.at(above) and not self.at(value):
                del self.found[value]
                self.at(value)

    def described(self, value: float) -> dict[str, float | str]:
        if (found := self.at(value)) is None:
            return {"stability": "absent"}
        field, verdict = _field(self.scenario.set({self.key: value}), found), found.verdict
        amounts = (field.totals(found.state) / field.weight.sum()).tolist()
        return {
            **dict(zip(field.habitat.columns, amounts, strict=True)),
            "stability": verdict.stability,
            "growth": verdict.growth,
            "period": verdict.period or math.nan,
        }

    def state(self, value: float) -> str:
        return found.verdict.stability if (found := self.at(value)) else "absent"

    def points(self, values: list[float]) -> list[Point]:
        """Each change of state. A value that is neutral between two others is on the turn."""
        states = ["", *map(self.state, values), ""]
        telling = [
            value
            for place, value in enumerate(values)
            if states[place + 1] != "neutral" or {states[place], states[place + 2]} != TURN
        ]
        points = []
        for below, above in pairwise(telling):
            ends = self.state(below), self.state(above)
            if set(ends) == TURN:
                points.append(self._turn(below, above))
            elif ends.count("absent") == 1:
                points.append(self._edge(below, above))
        return points

    def _turn(self, below: float, above: float) -> Point:
        def growth(value: float) -> float:
            return math.atan(found.verdict.growth) if (found := self.at(value)) else 0.0

        value = float(brentq(growth, below, above, xtol=1e-7 * (above - below)))
        period = found.verdict.period if (found := self.at(value)) else None
        kind = "hopf" if period else "real eigenvalue"
        if period and found and found.cycle:
            alternates = math.isclose(period, 2 * found.cycle.period)
            kind = "period doubling" if alternates else "neimark-sacker"
        return Point(kind, value, period, self.state(above))

    def _edge(self, below: float, above: float) -> Point:
        state, absent_below = self.state(above), self.at(below) is None
        for _ in range(16):
            middle = (below + above) / 2
            below, above = (
                (middle, above) if (self.at(middle) is None) == absent_below else (below, middle)
            )
        return Point("edge of coexistence", (below + above) / 2, None, state)


def _attractor(scenario: Scenario, found: Equilibrium | None) -> tuple[Habitat, dict[str, float]]:
    """The scenario set to start at its equilibrium, and the range of any cycle around that."""
    if found is None:
        timed = scenario.set({"sample_every": scenario.t_end / 500})
        return Habitat(capped(timed, float(Habitat(timed).expected_start.sum()))), {}
    system, verdict, cycle = system_of(scenario), found.verdict, {}
    period = verdict.period or scenario.t_end / 10
    if verdict.stability == "unstable" and verdict.period:
        periods = int(np.clip(12 / (verdict.growth * period) + 16, 24, 160))
        first = system.of_species(system.present(found.state).index(True))[:, np.newaxis]
        nudged = controls.starting_at(scenario, system.field, found.state * np.where(first, 0.7, 1))
        times = np.arange(periods * PER_CYCLE) * period / PER_CYCLE
        path = solve(nudged, times, rtol=1e-6)
        if ranges := _settled_range(path, scenario.extent):
            cycle = dict(zip(_ranges("cycle", path.columns), ranges, strict=True))
    timed = scenario.set({"t_end": 20 * period, "sample_every": period / 25})
    timed = capped(timed, sum(found.amounts.values()) * scenario.extent)
    return controls.starting_at(timed, system.field, found.state), cycle


def _orbit_diagram(branch: Branch, values: list[float], progress: Progress | None) -> pd.DataFrame:
    """Where a period costs little, there are two more values between each two."""
    rows, columns = [], branch.scenario.community.columns
    for step, (value, following) in enumerate(pairwise([*values, math.nan])):
        found, shares = branch.at(value), [0.0, 1 / 3, 2 / 3]
        if all(branch.state(each) == "stable" for each in values[step : step + 2]):
            continue
        for share in shares[: 1 if math.isnan(following) else None]:
            here = value + share * (following - value) if share else value
            habitat = Habitat(branch.scenario.set({branch.key: here}))
            system = dynamics_of(habitat, repeats_of(habitat))
            if not isinstance(system, PeriodMap):
                break
            is_near = found is not None and found.state.shape == system.shape
            late = attractor(system, found.state if found and is_near else system.start)
            if late is not None and len(late) > 1:
                totals = [system.field.totals(y) / system.weight.sum() for y in late[-LATE_STATES:]]
                rows += [(here, *each) for each in totals]
            if system.cost > CHEAP:
                break
        if progress:
            progress(step / len(values))
    return pd.DataFrame(rows, columns=["value", *columns], dtype=float)


def _on_cycle(scenario: Scenario, found: Equilibrium | None, period: float) -> Habitat:
    """The scenario set to start on its cycle, or else on its late orbit, if it has either.

    It is sampled once a period.
    """

    def timing(swings: float) -> dict[str, float]:
        periods = int(np.clip(20 * swings / period, 20, 200))
        return {"t_end": periods * period, "sample_every": period}

    habitat = Habitat(scenario)
    system = dynamics_of(habitat, repeats_of(habitat))
    if found:
        field, state, swings = _field(scenario, found), found.state, found.verdict.period or period
        amounts = found.cycle.amounts if found.cycle else np.array([[*found.amounts.values()]])
    elif isinstance(system, PeriodMap) and (late := attractor(system, system.start)) is not None:
        field, state, swings = system.field, late[-1], len(late) * period
        amounts = system.means(late)
    else:
        return Habitat(capped(scenario.set(timing(period)), float(habitat.expected_start.sum())))
    most = amounts.sum(axis=1).max() * scenario.extent
    timed = capped(controls.under_way(scenario).set(timing(swings)), most)
    return controls.starting_at(timed, field, state)


def _field(scenario: Scenario, found: Equilibrium) -> MeanField:
    """That of which it is a state."""
    lumped = found.state.shape[1] == 1
    return system_of(scenario, lump=lumped, averaged=found.cycle is None).field


def _settled_range(path: Trajectory, extent: float) -> list[float]:
    """In the order of `_ranges`; empty if the swings are still growing, or have ended."""
    if not path.complete:
        return []
    before, last = np.array_split(path.totals / extent, 4)[-2:]
    swing = np.ptp(last, axis=0)
    if not swing.max() > 1e-6 * last.max() or np.any(
        abs(swing - np.ptp(before, axis=0)) > SETTLED * swing
    ):
        return []
    return list(np.column_stack([last.min(axis=0), last.max(axis=0)]).ravel())


def _agents(
    habitat: Habitat,
    engine: str,
    seed: int,
    budget: float,
    workers: int | None,
    progress: Progress | None,
) -> dict[str, float]:
    """The median over runs of each one's lowest and highest counts in its second half."""
    replicates = pilot(habitat, engine, seed, budget, progress).affordable(budget, 3, 40)
    runs = simulate(habitat, engine, seed, replicates, workers=workers, progress=progress)
    totals: Floats = runs.totals_array()[:, len(runs.times) // 2 :] / habitat.scenario.extent
    ends = np.stack([totals.min(axis=1), totals.max(axis=1)], axis=2).reshape(replicates, -1)
    alive, stopped = still_alive(runs)[:, -1], np.isnan(ends[:, 0])
    found = {"agents_extinct": np.nan if (alive & stopped).any() else 1 - alive.mean()}
    # A stopped run's counts may have been anything, which need not move a median.
    least, most = (np.median(np.nan_to_num(ends, nan=x), axis=0) for x in (0.0, np.inf))
    if np.array_equal(least, most):
        found |= zip(_ranges("agents", habitat.columns), least, strict=True)
    return found
