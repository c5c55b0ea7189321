"""The page's landscape form, and moving a scenario's animals to another landscape."""

from __future__ import annotations

from collections.abc import Mapping, Sized

import numpy as np
import tomli_w

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.community import Community
from refugia.abm.scenario.keys import parse_value
from refugia.abm.scenario.tables import rate_keys
from refugia.abm.scenario.terms import Meanings, count_column
from refugia.app.uploads import by_name, parse_toml
from refugia.landscapes.builtin import layouts
from refugia.landscapes.catalogue import KINDS
from refugia.landscapes.graph.landscape import Landscape
from refugia.landscapes.spec import LandscapeSpec
from refugia.presenting.figures.pulses import pulse_name
from refugia.presenting.words.phrases import listing, plural

MANY_MORE = 4  # times as many animals as before, which is worth a word
GRID, PATCHES = {"rows": 10, "columns": 12}, {"patches": 40}
SUGGESTED: dict[str, dict[str, object]] = {
    "huffaker": {
        "trays": layouts.TRAYS,
        "rows": layouts.TRAY_ROWS,
        "columns": layouts.TRAY_COLUMNS,
        "drift": "",
    },
    "random-geometric": PATCHES | {"neighbours": 4, "seed": ""},
    "file": {"path": "", "links": "", "max_distance": "", "neighbours": "", "area_scale": ""},
}


def form(scenario: Scenario) -> dict[str, object]:
    """Each kind's fields. The present landscape's other keys are lines of TOML, in `more`."""
    spec = by_name(scenario.landscape)
    given = spec.model_dump(exclude_none=True, warnings=False)
    kinds = {}
    for kind in KINDS:
        if kind == "graph" and spec.kind != "graph":  # only a scenario file can hold one
            continue
        values = _fields(kind) | {"area": ""}
        for key in values:
            if kind == spec.kind:
                simple = isinstance(given.get(key), int | float | str)
                values[key] = given.pop(key) if simple else ""
            elif key == "area" and kind != "file" and isinstance(spec.area, float):
                values[key] = spec.area
        kinds[kind] = [
            {
                "key": key,
                "value": f"{value:.12g}" if isinstance(value, float) else str(value),
                "usual": str(_fields(kind).get(key, "")) if kind == "huffaker" else "",
                "help": _help(key, scenario),
            }
            for key, value in values.items()
        ]
    del given["kind"]
    return {"kind": spec.kind, "kinds": kinds, "more": tomli_w.dumps(given).strip()}


def _help(key: str, scenario: Scenario) -> str | None:
    if key == "max_distance":
        landscape, unit = scenario.patches, "the unit of the file's x and y, or km for degrees"
        if scenario.landscape.kind == "file":
            known = "km" if landscape.geographic else landscape.provenance.distance_unit
            unit = known or "the unit of the file's x and y"
        return f"Link patches up to this far apart, in {unit}."
    if key == "area" and scenario.landscape.kind == "graph":
        return "One area for every patch, in place of their own."
    return LandscapeSpec.model_fields[key].description


def _fields(kind: str) -> dict[str, object]:
    if kind in SUGGESTED or kind == "graph":
        return dict(SUGGESTED.get(kind, {}))
    required = {key: (GRID | PATCHES)[key] for key in KINDS[kind].required}
    return required | dict.fromkeys(KINDS[kind].optional, "")


def read_form(kind: str, fields: Mapping[str, str], more: str) -> dict[str, object]:
    """The `[landscape]` table that the form describes."""
    typed = {
        key: text if key in ("path", "links") else parse_value(text)
        for key, text in fields.items()
        if text.strip()
    }
    return {"kind": kind} | parse_toml(more, "More options") | typed


def relocated(scenario: Scenario, spec: LandscapeSpec) -> tuple[Scenario, list[str]]:
    """The scenario on another landscape, and a note on whatever could not be carried over."""
    changes, notes = changes_for(scenario, spec)
    moved = scenario.set(changes)
    before, after = (Habitat(each).expected_start.sum() for each in (scenario, moved))
    if not scenario.has_colonies and after >= MANY_MORE * before > 0:
        notes.append(
            f"The densities are the same on more area, so {after:,.0f} animals start in place of "
            f"{before:,.0f}. For fewer, lower the area of a patch."
        )
    return moved, notes


def changes_for(scenario: Scenario, spec: LandscapeSpec) -> tuple[dict[str, object], list[str]]:
    old, new = scenario.patches, spec.build()
    changes: dict[str, object] = {}
    read = [f"{role} from '{name}'" for role, name in new.provenance.columns.items()]
    notes = [f"Read {', '.join(read)}."] if read else []
    if list(old.ids) != list(new.ids):
        meanings = Meanings(scenario)
        given = [rate.key for rate in rate_keys(scenario) if rate.about.symbol and rate.value]
        # A condition has no mean, so one that names a lost column is refused.
        given += [key for x in scenario.pulses for key in x.numbers if not key.endswith(".when")]
        for key in (*given, *(f"parameters.{name}" for name in scenario.parameters)):
            value = meanings.written(key)
            if isinstance(value, tuple) or (isinstance(value, str) and value in old.columns):
                mean = float(np.mean(np.asarray(meanings.per_patch(key), float)))
                is_broken_count = key.startswith("release.") and not mean.is_integer()
                changes[key] = repr(mean) if is_broken_count else mean
        if changes:
            notes.append(f"Every patch now has the mean of {', '.join(changes)}.")
        if listed := [pulse for pulse in scenario.pulses if pulse.table.patches]:
            for pulse in listed:
                changes[f"{pulse.key}.patches"] = _spread(pulse.table.patches or (), old, new)
            names = listing(dict.fromkeys(map(pulse_name, listed)))
            notes.append(f"The patches of {names} are spread evenly over the same share of these.")
        if scenario.loss:
            changes["loss"] = []
            notes.append("The schedule of losses named the old patches, so it is left out.")
    if roles := _missing_roles(scenario.community, new):
        spec = spec.model_copy(update={"species": (spec.species or {}) | roles})
        told = listing(f"{name} as {plural(role)}" for name, role in roles.items())
        notes.append(f"Prey and predators have different links here. The others move so: {told}.")
    for stage in scenario.community.stages:
        name, key, counts = stage.label, f"{stage.key}.initial", Meanings(scenario).counted(stage)
        if name in new.counts and name not in old.counts:
            changes[key] = None
        elif (
            counts is not None
            and name not in new.counts
            and count_column(scenario, stage) not in new.columns
        ):
            colonies = scenario.has_colonies
            changes[key] = float(
                np.mean(counts > 0) if colonies else counts.sum() / old.areas.sum()
            )
    return {"landscape": spec} | changes, notes


def _missing_roles(community: Community, landscape: Landscape) -> dict[str, str]:
    """Whose links each species is to share, where that is in doubt."""
    return {
        name: "predator" if community.moves_as_predator(name) else "prey"
        for name in community.species
        if name not in landscape.by_species and landscape.prey_links is not landscape.predator_links
    }


def _spread(patches: Sized, old: Landscape, new: Landscape) -> list[str]:
    places = max(round(len(patches) * new.size / old.size), 1)
    chosen = ((np.arange(places) + 0.5) * new.size / places).astype(int)
    return [new.ids[patch] for patch in chosen]
