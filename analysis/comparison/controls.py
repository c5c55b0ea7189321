"""A scenario with one thing taken away, as an experimenter would set up a control."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from refugia.abm.events.pulses import Pulse
from refugia.abm.formulas.program import Values
from refugia.abm.habitat import Habitat
from refugia.abm.routes import summed_around
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.keys import assign
from refugia.abm.scenario.schedule import MAX_POPULATION
from refugia.abm.scenario.tables import rate_keys
from refugia.abm.scenario.terms import Meanings
from refugia.analysis.meanfield import MeanField
from refugia.analysis.meanfield.colonies import ColonyField
from refugia.analysis.meanfield.field import patches_are_alike
from refugia.analysis.meanfield.individuals import IndividualField
from refugia.analysis.stability.repeats import DIGITS, recurs
from refugia.landscapes.graph.landscape import Landscape, Links
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.drivers import Driver

RANDOM = ("catastrophe", "noise")
SCHEDULED = ("release", "pulse", "loss", "season")


def on_landscape(
    scenario: Scenario,
    landscape: Landscape,
    changes: dict[str, object],
    series: dict[str, Driver] | None = None,
) -> Scenario:
    """The scenario on patches that are already built, whatever its `[landscape]` table says."""
    tables = scenario._tables(defaults=False) | {"landscape": scenario.landscape}
    assign(tables, changes)
    return Scenario(**tables, _read={"patches": landscape, "measured": series or scenario.measured})


def without(scenario: Scenario, *tables: str) -> Scenario:
    used = [name for name in tables if getattr(scenario, name)]
    return scenario.set(dict.fromkeys(used)) if used else scenario


def steady(scenario: Scenario) -> Scenario:
    """For a scenario in which nothing changes by `t_end`, the same for all time."""
    return drivers_held(without(scenario, *RANDOM, *SCHEDULED), scenario.drivers)


def under_way(scenario: Scenario) -> Scenario:
    """Just after the start of a period, with only the pulses that repeat, and those all begun."""
    changes: dict[str, object] = {}
    for name in ("release", "pulse"):
        entries = []
        for entry in getattr(scenario, name):
            if recurs(entry, scenario.t_end):
                times = [round(x / entry.every % 1, DIGITS) or 1.0 for x in entry.firsts]
                begun = {"time": tuple(entry.every * x for x in times), "until": None}
                entries.append(entry.model_copy(update=begun))
        changes[name] = entries or None
    return scenario.set(changes)


def drivers_held(scenario: Scenario, names: Iterable[str]) -> Scenario:
    """Each of these drivers as a parameter, at its value at the start."""
    changes: dict[str, object] = {}
    values = Habitat(scenario).values
    for name in names:
        if (first := values.get(f"drivers.{name}")) is not None:
            changes |= {f"drivers.{name}": None, f"parameters.{name}": np.asarray(first).tolist()}
    return scenario.set(changes) if changes else scenario


def scaled_limits(scenario: Scenario, factor: float) -> dict[str, object]:
    """Changes that keep any limits in proportion to the system."""
    ceilings = {"limits.population": MAX_POPULATION, "limits.events": 10**18}
    return {
        key: min(math.ceil(limit * factor), ceiling)
        for key, ceiling in ceilings.items()
        if (limit := scenario.get(key))
    }


def starting_at(scenario: Scenario, field: MeanField, y: Floats) -> Habitat:
    """The scenario from this state of the field. One column stands for all patches."""
    y, community = np.maximum(y, 0.0), scenario.community
    amounts = dict(zip(community.columns, (field.readout @ y).tolist(), strict=True))
    starts = {f"{stage.key}.initial": amounts[stage.name] for stage in community.stages}
    changes: dict[str, object] = {key: row if row[1:] else row[0] for key, row in starts.items()}
    if y.shape[1] > 1:  # a fixed total needs the same chance in every patch
        changes |= {f"colonies.{name}.start": "chance" for name in scenario.colonies}
    scenario = scenario.set({"fixed_keys": None, **changes})  # all the starts change together
    return Habitat(scenario) if field.habitat.colonies else _UnderWay(scenario, y)


class _UnderWay(Habitat):
    """No key can start the young part of the way through a stage, or the food partly eaten."""

    def __init__(self, scenario: Scenario, densities: Floats) -> None:
        super().__init__(scenario)
        self.densities = densities

    def mean_start(self, values: Values | None = None) -> Floats:
        return np.asarray((self.densities * self.landscape.areas).T)


def given_by_patch(scenario: Scenario) -> dict[str, tuple[float, ...]]:
    """The keys whose value is a list, with a number for each patch."""
    values = {rate.key: rate.value for rate in rate_keys(scenario)}
    values |= {f"parameters.{name}": value for name, value in scenario.parameters.items()}
    for pulse in scenario.pulses:
        values |= pulse.numbers
    return {key: value for key, value in values.items() if isinstance(value, tuple)}


def well_mixed(habitat: Habitat) -> MeanField:
    """The papers' assumption: the same animals and the mean rates, with no geography."""
    scenario = without(habitat.scenario, *RANDOM)
    if not habitat.colonies:
        return _Pooled(Habitat(without(scenario, "loss")))
    meanings, changes = Meanings(scenario), dict[str, object]()
    for rate in rate_keys(scenario):
        if rate.about.symbol and isinstance(rate.value, str | tuple):
            values = meanings.per_patch(rate.key)
            changes[rate.key] = rate.value if values is None else float(np.mean(values))
    starts = zip(habitat.community.stages, habitat.expected_start.mean(axis=0), strict=True)
    changes |= {f"{stage.key}.initial": float(share) for stage, share in starts}
    changes["loss"] = [loss.model_dump() | {"links": ()} for loss in scenario.loss if loss.patches]
    mixed = Habitat(on_landscape(scenario, _all_linked(scenario), changes))
    # What still differs: the weights of links, and areas or columns in a formula of the state.
    unlike = (name for name, x in mixed.values.items() if np.ndim(x))
    means = {x: float(np.mean(mixed.values[x])) for x in unlike if not x.endswith(".patches")}
    mixed = mixed.with_values(means)
    return _AllLinked(mixed, patches_are_alike(mixed), habitat)


def sums_over_links(scenario: Scenario) -> bool:
    """Whether a formula has `around`, which grows with a patch's number of links."""
    pulses = Habitat(scenario).table.pulses
    return any(not each.arrivals for pulse in pulses for each in pulse.arounds.values())


class _AllLinked(ColonyField):
    """A patch has as much around it as the mean patch on the `real` links, but of all others."""

    def __init__(self, habitat: Habitat, lumped: bool, real: Habitat) -> None:
        super().__init__(habitat, lumped)
        self._real = real

    def under(self, habitat: Habitat) -> _AllLinked:
        return _AllLinked(habitat, self.lumped, self._real)

    def around(self, pulse: Pulse, place: int, values: Floats) -> Floats:
        (_, species, arrivals), size = pulse.arounds[place], self.habitat.size
        sums = super().around(pulse, place, values)
        if arrivals:
            return sums
        weight = summed_around(self._real.links[species], False, np.ones(size)).mean()
        return np.asarray(sums * weight / max(size - 1, 1))


class _Pooled(IndividualField):
    """One patch of the mean area stands for all, with every other value averaged by area."""

    def __init__(self, habitat: Habitat, lumped: bool = True) -> None:
        areas, self._apart = habitat.landscape.areas, habitat
        means = {
            name: float(np.average(value, weights=None if name == "landscape.area" else areas))
            for name, value in habitat.values.items()
            if np.ndim(value)
        }
        super().__init__(habitat.with_values(means), lumped)

    def under(self, habitat: Habitat) -> _Pooled:
        drivers = (f"drivers.{name}" for name in habitat.scenario.series)
        return _Pooled(self._apart.with_values({key: habitat.values[key] for key in drivers}))

    def pulsed(self, time: float | None, y: Floats, which: int) -> Floats:
        """It meets the pooled density in each real patch, and the animals then mix again."""
        if self.habitat.table.pulses[which].move is not None:
            return super().pulsed(time, y, which)
        field = self._apart.derived(IndividualField)
        after = field.pulsed(time, np.repeat(y, field.size, axis=1), which)
        return np.asarray(after @ field.weight[:, np.newaxis] / self.weight)

    @property
    def initial(self) -> Floats:  # type: ignore[override]
        return np.asarray(self._apart.mean_start().sum(axis=0)[:, np.newaxis] / self.weight)


def _with_neighbours_held(scenario: Scenario) -> Landscape:
    """With a column that keeps what formulas read as `neighbours`, should the links change."""
    landscape, read = scenario.patches, Habitat(scenario).values.get("columns.neighbours")
    if read is None:
        return landscape
    held = np.full(landscape.size, read)
    return replace(landscape, columns={**landscape.columns, "neighbours": held})


def _all_linked(scenario: Scenario) -> Landscape:
    landscape = _with_neighbours_held(scenario)
    links = Links.complete(landscape.size)
    others = dict.fromkeys(landscape.other_links, links)
    return replace(
        landscape, prey_links=links, predator_links=links, other_links=others, absolute=frozenset()
    )


def all_linked(scenario: Scenario) -> Scenario:
    """Every patch a neighbour of every other. If patches are alike, the mean field is the same."""
    return on_landscape(scenario, _all_linked(scenario), {})


def interleaved(scenario: Scenario, copies: int) -> Scenario:
    """Copies of the landscape, in which a link leads to any copy of its far end.

    Each patch keeps its size and the mean field is exactly as before, but no one neighbour matters
    any more: correlation between neighbours falls as 1 / copies.
    """
    landscape, size = _with_neighbours_held(scenario), scenario.patches.size
    offsets = size * np.arange(copies)

    def each_copy(patch: str) -> list[int]:
        return list(map(int, landscape.index(patch) + offsets))

    def crossed(links: Links) -> Links:
        links = links.written_out()
        source = np.add.outer(np.repeat(offsets, copies), links.source).ravel()
        target = np.add.outer(np.tile(offsets, copies), links.target).ravel()
        survival = None if links.survival is None else np.tile(links.survival, copies**2)
        weight = np.tile(links.weight / copies, copies**2)
        return Links.between(size * copies, source, target, weight, survival)

    def tiled(columns: Mapping[str, Floats]) -> dict[str, Floats]:
        return {name: np.tile(values, copies) for name, values in columns.items()}

    changes: dict[str, object] = {key: v * copies for key, v in given_by_patch(scenario).items()}
    for table in ("release", "pulse", "loss"):
        for which, entry in enumerate(getattr(scenario, table)):
            if entry.patches:
                changes[f"{table}.{which}.patches"] = [
                    i for p in entry.patches for i in each_copy(p)
                ]
    for which, loss in enumerate(scenario.loss):
        changes[f"loss.{which}.links"] = [
            (i, j) for a, b in loss.links for i in each_copy(a) for j in each_copy(b)
        ]
    links = {each: crossed(each) for each in landscape.links}
    larger = Landscape(
        np.tile(landscape.positions, (copies, 1)),
        links[landscape.prey_links],
        links[landscape.predator_links],
        np.tile(landscape.area, copies) if np.ndim(landscape.area) else landscape.area,
        columns=tiled(landscape.columns),
        counts=tiled(landscape.counts),
        leaving=tiled(landscape.leaving),
        sending=tiled(landscape.sending),
        absolute=landscape.absolute,
        other_links={name: links[each] for name, each in landscape.other_links.items()},
    )
    series = {
        name: replace(each, values=np.tile(each.values, copies), patches=tuple(larger.ids))
        for name, each in scenario.measured.items()
        if each.patches
    }
    changes |= scaled_limits(scenario, copies)
    return on_landscape(scenario, larger, changes, scenario.measured | series)
