"""What a command checks before any long work, so that none is lost to a late refusal."""

from __future__ import annotations

import os
from pathlib import Path

from refugia.abm import presets
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.shorthand import CLASSIC
from refugia.analysis.settings import Settings
from refugia.landscapes.inputs.errors import InputError
from refugia.results.folder import Folder
from refugia.results.inputs import files_of
from refugia.results.reading import agent_classes_of
from refugia.results.result import Result


def own_files(settings: Settings, *scenarios: Scenario) -> list[Path]:
    """The files that the user named, and those that the scenarios read."""
    named = [
        Path(each)
        for each in settings.inputs
        if isinstance(each, Path) or (isinstance(each, str) and not presets.exists(each))
    ]
    read = {path for scenario in scenarios for path in files_of(scenario)}
    return list(filter(os.path.isfile, (*named, *read)))


def open_folder(kind: type[Result], settings: Settings, *scenarios: Scenario) -> Folder | None:
    """The folder for this kind of result, if one is asked for."""
    if settings.out is None:
        return None
    Folder(settings.out).spare(own_files(settings, *scenarios), kind.file_names())
    return Folder.fresh(settings.out, settings.overwrite)


def prepare_runs(kind: type[Result], settings: Settings, *scenarios: Scenario) -> Folder | None:
    ask_for_classes(settings)
    return open_folder(kind, settings, *scenarios)


def ask_for_classes(settings: Settings) -> None:
    """Without the agent classes that made a results folder, its scenario is another model."""
    for path in own_files(settings):
        used = agent_classes_of(path.parent) if path.stem in ("scenario", "experiment") else {}
        if missing := {s: name for s, name in used.items() if s not in settings.agent_classes}:
            arguments = ", ".join(f"{species}={name}" for species, name in missing.items())
            if not set(missing) <= set(CLASSIC):
                arguments = f"agents=dict({arguments})"
            raise InputError(
                f"{path} was run with your own {' and '.join(missing.values())}, which a file "
                f"cannot hold. Pass it again in Python, with {arguments} and engine='mesa'. For "
                "the standard agents, pass Scenario.load(path) in place of the path."
            )
