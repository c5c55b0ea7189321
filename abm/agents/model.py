"""The Mesa model. `step()` runs to the next sample time, so Mesa's own tools work."""

from __future__ import annotations

import math
import sys
from bisect import bisect
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple, SupportsIndex

import mesa
from numpy.typing import ArrayLike

from refugia.abm.agents.classes import agent_classes
from refugia.abm.agents.engine import Engine
from refugia.abm.agents.world import World
from refugia.abm.habitat import Habitat
from refugia.abm.own_classes import own_classes
from refugia.abm.runs import EVENT_STREAM, choose_seed
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.tables import sample_times, time_digits
from refugia.abm.simulation import Simulation
from refugia.abm.start import Start
from refugia.landscapes.inputs.arrays import Floats


class _Arguments(NamedTuple):
    scenario: Scenario
    seed: int | None
    replicate: int
    classes: dict[str, type]
    threshold: int


class Model(Simulation, World):
    """One run of a scenario, by default "huffaker", on Mesa agents.

    `agents` gives your own class for any species, as `prey` and `predator` do for those two. `grid`
    is the `Network` of patches, and `datacollector` records the totals at every step.
    """

    time = vars(mesa.Model).get("time", 0.0)  # set at every event; in Mesa 3.5 it can be observed
    _stepping = False
    _made_with: _Arguments | None = None

    def __init__(
        self,
        scenario: Habitat | Scenario | str | None = None,
        seed: int | None = None,
        replicate: int = 0,
        *,
        prey: type | None = None,
        predator: type | None = None,
        agents: Mapping[str, type] | None = None,
        threshold: int = 0,
        turnover: bool = False,
    ) -> None:
        classes = own_classes(prey, predator, agents)
        # What SolaraViz does not pass stays as it was, unless a subclass sees to that itself.
        if (before := self._made_with) and (
            scenario is None or type(self).__init__ is Model.__init__
        ):
            scenario = scenario or before.scenario
            species = Habitat.of(scenario).species
            classes = {s: kind for s, kind in before.classes.items() if s in species} | classes
            if seed is None:
                seed, replicate = before.seed, replicate or before.replicate
            threshold = threshold or before.threshold
        habitat = Habitat.of("huffaker" if scenario is None else scenario)
        AgentRuns.check(habitat)
        if "mesa.visualization" in sys.modules:
            self._prepare_for_reset(
                _Arguments(habitat.scenario, seed, replicate, classes, threshold)
            )
        seed = choose_seed(seed, habitat.scenario)
        AgentRuns(
            habitat, seed, [replicate], classes=classes, model=self,
            threshold=threshold, turnover=turnover,
        )  # fmt: skip

    def _prepare_for_reset(self, arguments: _Arguments) -> None:
        """SolaraViz's Reset calls the model's class, with only the page's `model_params`.

        So the model takes a subclass of its own, which remembers the rest.
        """
        plain = self._plain_class()
        own = {"_made_with": arguments, "__module__": plain.__module__}
        self.__class__ = type(plain.__name__, (plain,), own)

    def _plain_class(self) -> type:
        return type(self).__bases__[0] if self._made_with else type(self)

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[object, ...]:
        return object.__new__, (self._plain_class(),), self.__getstate__()

    def begin(self, runs: Engine, classes: Mapping[str, type]) -> None:
        """Become the model of these runs, before they have any animals."""
        Simulation.__init__(self, runs)
        seed = int.from_bytes(runs.stream(0, EVENT_STREAM).bytes(32))
        self.lay_out(runs.habitat, agent_classes(runs.habitat, classes), seed)
        self.step = self._take_step  # type: ignore[method-assign]  # Mesa's counts in whole times
        columns = {name: partial(_total, name) for name in runs.habitat.columns}
        self.datacollector = mesa.DataCollector({"time": "time"} | columns)

    def totals(self) -> tuple[int, ...]:
        """Each species in the whole landscape; for colony models, occupied patches."""
        return tuple(self.census.totals)

    def step(self) -> None:
        """Run to the next sample time, and collect data there."""
        self.steps += 1
        self._go_to(self._next_sample())
        self.datacollector.collect(self)

    def run_until(self, end_time: float) -> None:
        """Run to this time, with a `step()` for each sample time on the way."""
        if self._stepping or end_time == math.inf:
            self._go_to(end_time)
            return
        steps, began = self.steps, self.time
        while (sample := self._next_sample()) <= end_time and not self.limit_reached:
            self.step()
            if self.time < sample:  # a subclass's step may leave the clock alone
                self._go_to(sample)
        self._go_to(end_time)
        if self.steps == steps and self.time > began:
            self.steps += 1  # or Mesa 3.3's collectors would overwrite their last census

    def run_for(self, duration: float) -> None:
        end_time = self.time + duration
        # So that ten runs of 0.1 do not fall short of the sample at 1.
        rounded = round(end_time, time_digits(self.habitat.scenario))
        self.run_until(rounded if math.isclose(rounded, end_time, rel_tol=1e-14) else end_time)

    def _take_step(self, *arguments: object, **options: object) -> None:
        """A subclass's `step` may itself call `run_for`, which must not then call `step`."""
        stepping, self._stepping = self._stepping, True
        try:
            type(self).step(self, *arguments, **options)
        finally:
            self._stepping = stepping

    def _next_sample(self) -> float:
        scenario = self.habitat.scenario
        times = self.rates.habitat.derived(_sample_times)
        if self.time < scenario.t_end:
            return times[bisect(times, self.time)]
        beyond: int = math.floor((self.time - scenario.t_end) / scenario.sample_every + 1e-6) + 1
        return round(scenario.t_end + beyond * scenario.sample_every, time_digits(scenario))

    def _go_to(self, time: float) -> None:
        for event in self.planned_until(time):
            if self.advance(event.time):
                event.execute()
        self.advance(time)
        self.running = not self.limit_reached and self.time < self.habitat.scenario.t_end


class AgentRuns(Engine):
    """One run on agents of these `classes`, by species. They always have a whole `Model`."""

    model: Model

    def __init__(
        self,
        habitat: Habitat,
        seed: int,
        replicates: ArrayLike,
        *,
        classes: Mapping[str, type] | None = None,
        model: Model | None = None,
        threshold: int = 0,
        watch: Sequence[int] = (),
        turnover: bool = False,
        values: Mapping[str, ArrayLike] | None = None,
        start: Start | None = None,
    ) -> None:
        self.model = Model.__new__(Model) if model is None else model
        self._classes = classes or {}
        super().__init__(
            habitat, seed, replicates, threshold=threshold, watch=watch, turnover=turnover,
            values=values, start=start,
        )  # fmt: skip
        self.model.datacollector.collect(self.model)

    def _populate(self, counts: Floats) -> None:
        if len(self) != 1:
            raise ValueError("the Mesa engine runs one replicate at a time")
        self.model.begin(self, self._classes)
        super()._populate(counts)


def _total(column: str, model: Model) -> int:
    if column in model.habitat.species:
        return model.totals()[model.habitat.species.index(column)]
    steps = model.habitat.community.one("column", column).compartments
    return int(sum(patch.counts[k] for patch in model.patches for k in steps))


def _sample_times(habitat: Habitat) -> list[float]:
    return [float(time) for time in sample_times(habitat.scenario)]
