"""What a pulse may ask, given the species and the landscape."""

from __future__ import annotations

from collections import Counter

import numpy as np

from refugia.abm.scenario.community import check_name
from refugia.abm.scenario.pulses import Planned
from refugia.abm.scenario.schedule import MAX_INTERVENTIONS, MAX_POPULATION
from refugia.abm.scenario.species import Young
from refugia.abm.scenario.tables import Tables
from refugia.abm.scenario.terms import Meanings
from refugia.landscapes.inputs.errors import blaming, refused


def check_pulses(scenario: Tables, meanings: Meanings) -> None:
    times = Counter({x.key: x.table.number_by(scenario.t_end) for x in scenario.pulses})
    for name, table in scenario.colonies.items():
        times[f"colonies.{name}"] = int(scenario.t_end / table.every) if table.every else 0
    if times.total() > MAX_INTERVENTIONS:
        raise refused(
            f"{times.most_common(1)[0][0]}.every",
            f"{times.total():,} pulses by t_end is over the "
            f"limit of {MAX_INTERVENTIONS:,}. Make them rarer.",
        )
    names = Counter(pulse.name for pulse in scenario.pulses)
    for pulse in scenario.pulses:
        if pulse.table.name is not None:
            check_name(f"{pulse.key}.name", pulse.name, ())
        if names[pulse.name] > 1:
            raise refused(f"{pulse.key}.name", f"two pulses are called '{pulse.name}'. Rename one.")
        with blaming(f"{pulse.key}.patches"):
            for patch in pulse.table.patches or ():
                scenario.patches.index(patch)
        _check_form(scenario, pulse)
        _check_numbers(scenario, meanings, pulse)
    _check_waiting_stages(scenario)


def _check_form(scenario: Tables, pulse: Planned) -> None:
    key, table, community = pulse.key, pulse.table, scenario.community
    if not (table.change or table.young or table.move):
        raise refused(key, "does nothing. Give it a 'change', 'young' or move = true.")
    if table.move and table.each is None:
        raise refused(f"{key}.move", "needs 'each', the species or stage that moves.")
    if community.colonies and (table.young or table.move or len(table.change) > 1):
        raise refused(
            key,
            f"can only found or end the colonies of one species, as in change = "
            f"{{ {community.species[0]} = -1 }}. Colonists move by 'colonization'.",
        )
    if table.each is not None:
        community.all(f"{key}.each", table.each)
    where = key if pulse.key.startswith("pulse") else f"{key}.species"
    changed = [community.changed(where, name) for name in table.change]
    if len(set(changed)) < len(changed):
        raise refused(f"{key}.change", "names the same animals twice. Keep one.")
    for name in table.young:
        community.all(f"{key}.young", name)


def _check_numbers(scenario: Tables, meanings: Meanings, pulse: Planned) -> None:
    """A formula of the counts is checked as it is used."""
    table, community = pulse.table, scenario.community
    known = {key: meanings.per_patch(key) for key in pulse.numbers}

    def refuse_outside(key: str, least: float, most: float, wanted: str) -> None:
        if (values := known[key]) is not None:
            wrong = np.atleast_1d(values)[~((np.atleast_1d(values) >= least) & (values <= most))]
            if wrong.size:
                raise refused(key, f"must be {wanted}, not {wrong[0]:g}.")

    refuse_outside(f"{pulse.key}.chance", 0, 1, "from 0 to 1")
    for name in table.young:
        refuse_outside(f"{pulse.key}.young.{name}", 0, MAX_POPULATION, "a finite mean, 0 or more")
    places = len(table.patches or range(scenario.patches.size))
    for name, key in pulse.change_keys.items():
        values = known[key]
        may_take = values is None or np.min(values) < 0
        if pulse.key.startswith("release"):
            refuse_outside(key, 0, np.inf, "0 or more")
        elif table.each is not None and values is not None and may_take:
            if table.change[name] != -1 or not community.are_same(name, table.each):
                raise refused(
                    key,
                    f"takes more than 'each' has. An animal can take only itself, as in "
                    f"change = {{ {table.each} = -1 }}.",
                )
            if table.move:
                raise refused(key, "an animal that is taken cannot also move.")
        elif table.each is None and may_take and len(community.changed(key, name)) > 1:
            raise refused(
                key,
                f"cannot take a set number from a stage with a 'shape'. Write each = "
                f"\"{name}\", with a 'chance'.",
            )
        if values is not None and not np.max(np.abs(values)) * places <= MAX_POPULATION:
            raise refused(key, f"over the limit of {MAX_POPULATION:,} animals in all.")


def _check_waiting_stages(scenario: Tables) -> None:
    community = scenario.community
    changes = [change for x in scenario.pulses for change in x.table.change.items()]
    changes += [change for event in scenario.event for change in event.change.items()]
    taken = [
        name for name, n in changes if name != "food" and (isinstance(n, str) or np.min(n) < 0)
    ]
    for stage in community.stages:
        if isinstance(stage.table, Young) and stage.table.duration is None:
            if stage.table.shape > 1:
                raise refused(f"{stage.key}.shape", "needs a 'duration'.")
            if not any(stage in community.groups[name] for name in taken):
                raise refused(
                    f"{stage.key}.duration",
                    "is missing, and no pulse takes animals from this stage. Add one or the other.",
                )
