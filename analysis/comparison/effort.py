"""How much to simulate by default. Work is reckoned from events and the model's size, and never
timed, so that a seed gives the same answer on any machine."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refugia.abm.engines import start
from refugia.abm.formulas.program import evaluate
from refugia.abm.formulas.tree import nodes
from refugia.abm.habitat import Habitat
from refugia.abm.scenario.tables import sample_times
from refugia.analysis.ensemble import LANES, MAX_TOTALS, Progress, most_rows
from refugia.landscapes.inputs.arrays import Floats

# Costs are times on one core of a typical machine, with its vector lanes full.
SECOND, MICROSECOND, NANOSECOND = 1.0, 1e-6, 1e-9
DEAR = {"^": 7, "exp": 3, "expm1": 3, "log": 4, "log1p": 4, "call": 1500}  # nanoseconds for each
PILOTS = 5
FIRST_PILOT = 2**40  # no ensemble reaches this replicate, so pilots never sway a result


class Effort(NamedTuple):
    """The work of one run."""

    engine: str
    events: float
    cost: float
    room: int  # how many runs' totals can be kept
    lanes: int  # so many runs take no longer than fewer do

    @classmethod
    def of(cls, habitat: Habitat, engine: str, events: float, animals: Floats) -> Effort:
        """Of a run with this many events, among about this many animals of each species."""
        work = events * event_cost(habitat, engine)
        if engine == "leaping" and not habitat.colonies:
            samples = habitat.scenario.t_end / habitat.scenario.sample_every
            work = leaping_cost(habitat, events, animals, samples)
        room = most_rows(MAX_TOTALS, habitat.scenario) // len(sample_times(habitat.scenario))
        lanes = 1 if engine == "mesa" else LANES
        return cls(engine, events, work + overhead(habitat), room, lanes)

    @classmethod
    def least(cls, habitat: Habitat, engine: str, events: float, animals: Floats) -> Effort:
        """For the controls and further parts, which leap only if that was asked for, and pays."""
        engines = ("compiled", "leaping") if engine == "leaping" else ("compiled",)
        return min(
            (cls.of(habitat, each, events, animals) for each in engines), key=lambda e: e.cost
        )

    @classmethod
    def at_rest(cls, habitat: Habitat, engine: str) -> Effort:
        """The `least` for a run that stays as it starts."""
        start = habitat.mean_start()
        formulas = [event.rate for event in habitat.table.events]
        found = evaluate(formulas, habitat.values, [*start.T, *start.sum(axis=0)])
        rates = [np.abs(np.nan_to_num(np.broadcast_to(x, habitat.size), posinf=0)) for x in found]
        events = float(sum(map(np.sum, rates))) * habitat.scenario.t_end
        return cls.least(habitat, engine, events, habitat.expected_start.sum(axis=0))

    def cost_of(self, runs: int) -> float:
        return self.cost * max(runs, self.lanes)

    def affordable(self, budget: float, fewest: int, most: int) -> int:
        """A round number of runs."""
        runs = int(max(min(budget / self.cost, most, self.room), fewest))
        return max(runs - runs % 10 ** max(len(str(runs)) - 2, 1), fewest) if runs > 10 else runs


def event_cost(habitat: Habitat, engine: str) -> float:
    """After each event, every rate in its patch is worked out again."""
    events = habitat.table.events
    if engine == "mesa":
        return (7 + 0.2 * len(events)) * MICROSECOND
    if habitat.colonies:  # many colonists land where they change nothing, and are not counted
        return (1 + len(habitat.table.seekers)) * min(120 + habitat.size / 40, 400) * NANOSECOND
    rates = 0.6 * len(events) + sum(DEAR.get(x.op, 0) for x in nodes(e.rate for e in events))
    # To choose a patch, and to fetch it once the landscape has outgrown the cache.
    patch = 0 if habitat.size == 1 else 18 + min(habitat.size / 100, 120)
    return (2 + rates + 4 * len(habitat.scenario.season) + patch) * NANOSECOND


def leaping_cost(habitat: Habitat, events: float, animals: Floats, samples: float) -> float:
    """Leaps cost the same at any size. The events of scarce species still come one by one."""
    scenario, everyone = habitat.scenario, max(float(animals.sum()), 1.0)
    tolerance, compartments = scenario.limits.tolerance, len(habitat.community.compartments)
    leaps = events / everyone / (8 * tolerance) + samples
    scarce = float(animals[animals < 3 / tolerance * habitat.size].sum()) / everyone
    step = len(habitat.table.events) * (0.1 + 0.025 * compartments) * MICROSECOND
    return (leaps * habitat.size + 0.1 * scarce * events) * step


def stops(habitat: Habitat) -> float:
    """How often a run stops for a driver's step, a pulse or a new draw of noise."""
    scenario, end = habitat.scenario, habitat.scenario.t_end
    steps = sum(float(np.sum(driver.times < end)) for driver in scenario.series.values())
    pulses = sum(pulse.times.number_by(end) for pulse in habitat.table.pulses)
    return steps + pulses + sum(end / noise.every for noise in scenario.noise)


def overhead(habitat: Habitat) -> float:
    """What a run costs besides its events."""
    scenario, cells = habitat.scenario, habitat.size * len(habitat.community.compartments)
    end = scenario.t_end
    strikes = sum(
        end * c.rate * (habitat.size if c.scope == "local" else 1) for c in scenario.catastrophe
    )
    samples = end / scenario.sample_every * (0.3 + 0.2 * len(habitat.columns))
    whole = (1 + stops(habitat)) * (8 + 0.1 * cells)
    return (whole + 30 * strikes + samples) * MICROSECOND


def pilot(
    habitat: Habitat, engine: str, seed: int, budget: float, progress: Progress | None = None
) -> Effort:
    """The mean work of a few runs, which together take little of the budget."""
    end, tried = habitat.scenario.t_end, list[Effort]()
    # A run alone leaves the other lanes idle, so it costs several times as much.
    while len(tried) < PILOTS and sum(each.cost for each in tried) < budget / 100:
        run = start(habitat, engine, seed, FIRST_PILOT + len(tried))
        animals = []
        for time in np.linspace(0, end, 9)[1:].tolist():
            run.advance(time, between_slices=lambda: progress and progress(0.0))
            animals.append(run.totals())
        tried.append(Effort.of(habitat, engine, run.events, np.mean(animals, axis=0)))
    events, cost = np.mean([(each.events, each.cost) for each in tried], axis=0).tolist()
    return tried[0]._replace(events=events, cost=cost)


def part(progress: Progress | None, begin: float, end: float) -> Progress | None:
    """Progress for a step that is this part of the whole."""
    return (lambda done: progress(begin + done * (end - begin))) if progress else None
