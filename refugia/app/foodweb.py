"""Adding a species, a stage, a feeding link or a parameter to a scenario, and taking one out."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.community import check_name
from refugia.abm.scenario.pulses import PulseTable
from refugia.abm.scenario.shorthand import CLASSIC
from refugia.abm.scenario.tables import rate_tables
from refugia.landscapes.inputs.errors import InputError, refused

TURNOVERS = 15  # in the length of a run: new rates are on the scenario's own scale of time


def added(scenario: Scenario, what: str, name: str, other: str = "") -> Scenario:
    """With rates that show some effect. A stage is the `other` species'; a link is from `name`."""
    community, name, rate = scenario.community, name.strip(), _tidy(TURNOVERS / scenario.t_end)
    start = Habitat(scenario).expected_start.sum(axis=0) / scenario.patches.areas.sum()
    density = _tidy(float(np.mean(start)) or 1.0)
    if what == "link":
        eaters, eaten = ({*community.groups.get(each, ())} for each in (name, other))
        if any(eaters & {*x.predators} and eaten & {*x.prey} for x in community.links):
            raise InputError(f"a link from {other} to {name} is there already. Change its rates.")
        link = {"predator": name, "prey": other, "attack": _tidy(rate / density), "conversion": 0.5}
        changes: dict[str, object] = {"feeding": [*scenario.feeding, link]}
    else:
        check_name(what, name, ())
        if what == "stage":
            table = f"{community.one('species', other).key}.stages"
            new: object = {"duration": _tidy(1 / rate)}
        elif what == "parameter":
            table, new = "parameters", 1.0
        elif what in ("grower", "eater"):
            growth = {"initial": density, "birth": rate, "capacity": 2 * density}
            eating = {"initial": _tidy(density / 4), "death": _tidy(rate / 4)}
            table, new = "species", growth if what == "grower" else eating
        else:
            raise InputError(f"the page cannot add a {what!r:.40}.")
        if name in (
            scenario.get(table) if what == "stage" else (*community.species, *scenario.parameters)
        ):
            raise InputError(f"there is already a '{name}'. Choose another name.")
        changes = {f"{table}.{name}": new}
        landscape = scenario.patches
        if table == "species" and landscape.prey_links is not landscape.predator_links:
            changes[f"landscape.species.{name}"] = "prey" if what == "grower" else "predator"
    # Two species that were only implied would go once another was named.
    implied = [x for x in CLASSIC if x in community.species and x not in scenario.model_fields_set]
    return scenario.set({each: {} for each in implied} | changes)


def removed(scenario: Scenario, key: str) -> Scenario:
    """Without the table of this key. An animal takes its links and pulses with it."""
    community = scenario.community
    if key not in (*rate_tables(scenario), *(pulse.key for pulse in scenario.pulses)):
        raise refused(f"{key:.80}", "the scenario has no such table.")
    changes: dict[str, object] = {key: None}
    for stage in (each for each in community.stages if each.key == key):
        going = community.lives[stage.species] if stage.is_adult else (stage,)
        gone = {name for name, group in community.groups.items() if {*group} <= {*going}}
        links = []
        for link in scenario.feeding:
            ends = {"predator": link.predator, "prey": link.prey}
            left = {
                end: [x for x in ([names] if isinstance(names, str) else names) if x not in gone]
                for end, names in ends.items()
            }
            if all(left.values()):
                links.append(
                    link.model_dump() | {end: x if x[1:] else x[0] for end, x in left.items()}
                )
        changes["feeding"] = links
        changes["release"] = [each for each in scenario.release if each.species not in gone]
        changes["pulse"] = [*_pulses_without(scenario, gone)]
        if stage.is_adult and stage.species in (scenario.landscape.species or {}):
            changes[f"landscape.species.{stage.species}"] = None
        if key in CLASSIC:
            changes["predation"] = None
    return scenario.set(changes)


def _pulses_without(scenario: Scenario, gone: set[str]) -> Iterator[PulseTable]:
    """What each still does to the other animals, if anything."""
    for pulse in scenario.pulse:
        change = {name: x for name, x in pulse.change.items() if name not in gone}
        young = {name: x for name, x in pulse.young.items() if name not in gone}
        if pulse.each not in gone and (change or young or pulse.move):
            yield pulse.model_copy(update={"change": change, "young": young})


def _tidy(value: float) -> float:
    return float(f"{value:.2g}")
