"""What a user takes from the page: the scenario as a file, and the command that runs it."""

from __future__ import annotations

import io
import json
import shlex
import zipfile
from collections.abc import Mapping

from pydantic import BaseModel

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.tables import rate_keys
from refugia.app.controls import pulse_values
from refugia.app.settings import Settings, shared_preset
from refugia.app.uploads import ENGINE, by_name
from refugia.presenting.words.phrases import clipped
from refugia.results.inputs import driver_files, files_of, plan_by_names, portable

FILE = "scenario.toml"
NAMES = ("kind", "rule", "period", "coupling", "start")  # keys whose values are plain words
# Too much for --set.
WHOLE = ("release", "pulse", "loss", "catastrophe", "season", "noise", "drivers")
PLAIN = ("title", "description", "model", "t_end", "sample_every", "time_unit", "start")
LONGEST_SETTING = 60  # characters; a longer one belongs in a file
LONGEST_VALUE = 40  # characters, in a legend


def differences(old: Scenario, new: Scenario) -> dict[str, object]:
    """The dotted keys that `new` has changed, with their new values."""
    before, after = _flat(old), _flat(new)
    changes = {
        key: after.get(key)
        for key in after | before
        if _plain(before.get(key)) != _plain(after.get(key))
    }
    if kinds := changes.keys() & {"release", "pulse"}:
        numbers = _pulse_numbers_changed(old, new)
        if numbers is not None:
            changes = {key: x for key, x in changes.items() if key not in kinds} | numbers
            before, after = before | numbers, after | numbers
    if "food web" in changes:  # which says enough of the tables that came or went
        return {key: value for key, value in changes.items() if key in before and key in after}
    return changes


def _pulse_numbers_changed(old: Scenario, new: Scenario) -> dict[str, object] | None:
    """None unless the page's controls alone would turn the old pulses into the new."""

    def forms(scenario: Scenario) -> list[object]:
        tables = [pulse.table for pulse in scenario.pulses]
        listed = [x.time for x in tables if isinstance(x.time, tuple)]
        return [listed, *((x.name, x.each, x.patches, x.move, [*x.change]) for x in tables)]

    before, after = pulse_values(old), pulse_values(new)
    if forms(old) != forms(new) or before.keys() != after.keys():
        return None
    return {key: value for key, value in after.items() if value != before[key]}


def _plain(value: object) -> object:
    """The same number for each patch is that number."""
    is_even = isinstance(value, tuple) and value and all(x == value[0] for x in value)
    return value[0] if is_even and isinstance(value[0], float) else value  # type: ignore[index]


def _flat(scenario: Scenario) -> dict[str, object]:
    community = scenario.community
    links = [[x.name for x in (*link.predators, *link.prey)] for link in community.links]
    return {
        "food web": (community.columns, links, [each.change for each in scenario.event]),
        **{key: getattr(scenario, key) for key in (*PLAIN, *WHOLE)},
        **{
            f"landscape.{key}": value
            for key, value in by_name(scenario.landscape)
            if value is not None
        },
        **{f"limits.{key}": value for key, value in scenario.limits},
        **{f"parameters.{key}": value for key, value in scenario.parameters.items()},
        **{rate.key: rate.value for rate in rate_keys(scenario)},
    }


def in_words(changes: dict[str, object]) -> list[str]:
    """Short enough for a legend."""
    said = []
    for key, value in changes.items():
        text = _value_in_words(value)
        is_implied = value is None or (not text and key.startswith("landscape."))
        if not (is_implied and "landscape.kind" in changes):
            said.append(f"{key} = {text}" if text else f"{key} changed")
    return said


def _value_in_words(value: object) -> str | None:
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:g}"
    if isinstance(value, str):
        return clipped(value, LONGEST_VALUE)
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], float):
        return f"[{value[0]:g}, {value[1]:g}]"
    return None


def settings_text(changes: dict[str, object]) -> list[str] | None:
    """Each change as `--set` takes it, or None if one is too much for a command line."""
    written = []
    for key, value in changes.items():
        if key in (*WHOLE, "food web") or isinstance(value, BaseModel):
            return None
        plain = isinstance(value, str) and key.endswith(NAMES)
        text = "none" if value is None else value if plain else json.dumps(value)
        written.append(f"{key}={text}")
    return written if all(len(setting) <= LONGEST_SETTING for setting in written) else None


def command_line(settings: Settings) -> list[str]:
    """The arguments, after the command's name, that give this scenario and seed."""
    words = [FILE]
    if settings.preset and not files_of(settings.scenario):
        changes = settings_text(differences(shared_preset(settings.preset), settings.scenario))
        if changes is not None:
            words = [settings.preset, *(word for change in changes for word in ("--set", change))]
    return [*words, "--seed", str(settings.seed)]


def commands(settings: Settings) -> dict[str, object]:
    words = command_line(settings)
    return {
        "run": shlex.join(["refugia", "run", *words, "--engine", settings.engine]),
        "persist": shlex.join(["refugia", "persist", *words]),
        "compare": shlex.join(["refugia", "compare", *words]),
        "needs_file": words[0] == FILE,
    }


def scenario_text(settings: Settings) -> str:
    scenario, drivers = settings.scenario, dict(settings.scenario.drivers)
    for name, path in driver_files(scenario).items():
        drivers[name] = drivers[name].model_copy(update={"path": path.name})
    named = {"landscape": by_name(scenario.landscape), "drivers": drivers, "seed": settings.seed}
    return scenario.model_copy(update=named | {"plan": plan_by_names(scenario)}).to_toml()


def scenario_file(settings: Settings) -> tuple[str, bytes]:
    """The scenario with its seed and engine: a TOML file, or a zip with what it read from files."""
    saved, files = portable(settings.scenario.model_copy(update={"seed": settings.seed}))
    text = f"{ENGINE}{settings.engine}\n{saved.to_toml()}".encode()
    return ("scenario.zip", zipped({FILE: text} | files)) if files else (FILE, text)


def zipped(files: Mapping[str, bytes]) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()
