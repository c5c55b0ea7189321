"""What a scenario really uses: its species, and the keys that can act.

A key that cannot act without another is refused if that other is not written at all, as its author
then expects an effect that there will not be. A 0 that is written out is a control, or a step of a
sweep or a slider, and is allowed.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from refugia.abm.scenario.community import Stage
from refugia.abm.scenario.event_names import events_called
from refugia.abm.scenario.shorthand import CLASSIC
from refugia.abm.scenario.tables import Tables, rate_keys
from refugia.landscapes.inputs.dates import YEARS
from refugia.landscapes.inputs.errors import InputError, refused
from refugia.landscapes.inputs.schema import Table
from refugia.landscapes.inputs.times import unit_named

# By the last part of an event's name, the keys of which it needs one.
EVENT_KEYS = {
    "birth": ("birth", "birth_per_prey", "numerical_response"),
    "death": ("death", "pesticide", "starvation"),
    "crowding": ("capacity",),
    "immigration": ("immigration",),
    "dispersal": ("dispersal",),
    "colonization": ("colonization", "source"),
    "extinction": ("extinction",),
}
KILLING = ("attack", "response")
# The same for the keys of colonies.
COLONY_KEYS = {
    "settling": ("colonization", "source", "immigration"),
    "seeking": ("colonization", "source"),
    "period": ("extinction",),
    "every": ("colonization", "source", "immigration", "extinction"),
}


def named_species(scenario: Tables) -> tuple[str, ...]:
    """Those to speak of. With only `[prey]`, the predator is no more than columns of zeros."""
    species = scenario.community.species
    unused = (
        not scenario.species
        and species == CLASSIC
        and not _changed(scenario.predator)
        and not _enters(scenario)
    )
    if unused and not _changed(scenario.predation) and not scenario.feeding:
        return species[:1] if _changed(scenario.prey) else species
    return species


def _changed(table: Table) -> list[str]:
    """The keys that are not at their defaults."""
    fields = type(table).model_fields.items()
    defaults = (
        (name, field.get_default(call_default_factory=True, validated_data={}))
        for name, field in fields
    )
    return [name for name, default in defaults if getattr(table, name) != default]


def _enters(scenario: Tables) -> bool:
    """Whether anything outside its own table brings the predator in."""
    names = [name for x in scenario.pulses for name in (*x.table.change, *x.table.young)]
    names += [name for event in scenario.event for name in event.change]
    return any(name.partition(".")[0] == "predator" for name in [*names, *scenario.patches.counts])


class Idle(NamedTuple):
    key: str
    needs: str


def refuse_idle_keys(scenario: Tables, among: Collection[str] | None = None) -> None:
    """Of all its keys, or of those that were just set."""
    for key, needs in _idle_keys(scenario):
        if among is None or key in among:
            raise refused(
                key,
                f"can do nothing without {needs}. Give that, if only as 0 for a control, "
                "or remove this.",
            )


def names_in_formulas(scenario: Tables) -> set[str]:
    """Those of its rates, pulses and measures, and those that its plan's options would bring in."""
    written = [*(each.value for each in rate_keys(scenario)), *scenario.measures.values()]
    written += [x for pulse in scenario.pulses for x in pulse.numbers.values()]
    for option in scenario.plan.option if scenario.plan else ():
        written += [option.cost, *_values(option.set)]
    formulas = " ".join(value for value in written if isinstance(value, str))
    return set(re.findall(r"[\w.]+", formulas))


def _values(given: object) -> list[object]:
    if isinstance(given, dict):
        given = [*given.values()]
    return [x for item in given for x in _values(item)] if isinstance(given, list) else [given]


def unused_noises(scenario: Tables) -> dict[str, str]:
    """By key, the names of those that multiply no event and that no formula reads."""
    idle = {
        f"noise.{place}.name": noise.name
        for place, noise in enumerate(scenario.noise)
        if noise.name and noise.sd and noise.event is None
    }
    used = names_in_formulas(scenario) if idle else ()
    return {key: name for key, name in idle.items() if name not in used}


def refuse_unused_noise(scenario: Tables) -> None:
    for key, name in unused_noises(scenario).items():
        raise refused(
            key,
            f"no formula uses '{name}', so this noise can do nothing. Multiply a rate by it, or "
            "give it an 'event', or set its 'sd' to 0 for a control.",
        )


def late_entries(scenario: Tables) -> dict[str, float]:
    """The pulses, releases and losses that come only after `t_end`, and their first times."""
    late = (x for x in scenario.pulses if not x.table.number_by(scenario.t_end))
    losses = {f"loss.{place}": loss.time for place, loss in enumerate(scenario.loss)}
    return {x.key: min(x.table.firsts) for x in late} | {
        key: time for key, time in losses.items() if time > scenario.t_end
    }


def refuse_late_entries(scenario: Tables) -> None:
    """Format 1 allowed late releases and losses, so those are let be unless they look dated."""
    for key, time in late_entries(scenario).items():
        if key.startswith("pulse.") or YEARS[0] <= time <= YEARS[1]:
            raise _too_late(scenario, key, time)


def refuse_calendar_years(scenario: Tables) -> None:
    """In a run of years that has a date, however the scenario was made or changed."""
    unit = scenario.time_unit.strip()
    if scenario.start and (not unit or unit_named(unit) == "year"):
        for key, time in late_entries(scenario).items():
            if int(scenario.start[:4]) <= time <= YEARS[1]:
                raise _too_late(scenario, key, time)


def _too_late(scenario: Tables, key: str, time: float) -> InputError:
    return refused(
        f"{key}.time",
        f"{time:g} is after t_end, {scenario.t_end:g}, so this would never happen. Count its time "
        "from the run's start at 0, and not by the calendar, or raise t_end.",
    )


def _idle_keys(scenario: Tables) -> Iterator[Idle]:
    community = scenario.community
    has_predator = "predator" in {*scenario.model_fields_set, *scenario.species} or _enters(
        scenario
    )
    if scenario.colonies:
        yield from _idle_colonies(scenario)
        yield from _idle_weather(scenario)
        return
    if scenario.has_colonies:
        for name in ("extinction", "escape"):  # which act only among predators
            if getattr(scenario.prey, name) and not has_predator:
                yield Idle(f"prey.{name}", f"predator.initial in model '{scenario.model}'")
        return
    for link in community.links:
        if not _writes(link.table, KILLING):
            for name in ("handling", "exponent", "conversion", "cooperation", "interference"):
                if name in _changed(link.table) and getattr(link.table, name):
                    yield Idle(f"{link.key}.{name}", f"{link.key}.attack")
    for stage in community.stages:
        changed = _changed(stage.table)
        for name in ("capacity", "birth_saturation"):
            if name in changed and not _writes(stage.table, EVENT_KEYS["birth"]):
                is_general = name == "birth_saturation" and stage.key != "predator"
                needed = "birth_per_prey" if is_general else "birth"
                yield Idle(f"{stage.key}.{name}", f"{stage.key}.{needed}")
        for name in ("refuge", "refuge_fraction"):
            if name in changed and not _is_hunted(scenario, stage, has_predator):
                yield Idle(f"{stage.key}.{name}", "a predator that hunts it")
    yield from _idle_weather(scenario)


def _idle_colonies(scenario: Tables) -> Iterator[Idle]:
    pulsed = {name for pulse in scenario.pulses for name in pulse.table.change}
    for species, table in scenario.colonies.items():
        for name in _changed(table):
            if name == "settling" and species in pulsed:  # a release settles as a colonist does
                continue
            if name in COLONY_KEYS and not _writes(table, COLONY_KEYS[name]):
                key = f"colonies.{species}"
                yield Idle(f"{key}.{name}", f"{key}.{COLONY_KEYS[name][0]}")


def _writes(table: Table, names: Collection[str]) -> bool:
    return not table.model_fields_set.isdisjoint(names)


def _is_hunted(scenario: Tables, stage: Stage, has_predator: bool) -> bool:
    links = [link for link in scenario.community.links if stage in link.prey]
    return any(has_predator or link.key != "predation" or _changed(link.table) for link in links)


def _idle_weather(scenario: Tables) -> Iterator[Idle]:
    """A season or noise only multiplies a rate."""
    stages = {stage.label: stage for stage in scenario.community.stages}
    for table in ("season", "noise"):
        for place, entry in enumerate(getattr(scenario, table)):
            for event in events_called(scenario, table, entry.event):
                label, _, kind = event.rpartition(".")
                stage, keys = stages.get(label), EVENT_KEYS.get(kind)
                if stage and keys and not _writes(scenario.colonies.get(label, stage.table), keys):
                    yield Idle(f"{table}.{place}.event", f"{stage.key}.{keys[0]}")
