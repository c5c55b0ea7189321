"""`refugia describe`: a scenario or a results folder as a methods text."""

from __future__ import annotations

import os
from pathlib import Path

from refugia.abm import presets
from refugia.abm.scenario import Scenario
from refugia.analysis.build_identity import build_identity
from refugia.api.design import read_experiment
from refugia.landscapes.inputs.errors import InputError, refused, suggest
from refugia.presenting.methods.markup import Latex, Markdown, Page
from refugia.presenting.methods.model import Description
from refugia.presenting.methods.procedure import write_procedure
from refugia.presenting.methods.references import cited_in
from refugia.results.fit import FITTED
from refugia.results.folder import Facts
from refugia.results.ownership import MANIFEST
from refugia.results.reading import read_folder

FORMATS: dict[str, type[Page]] = {"markdown": Markdown, "latex": Latex}


def describe(source: Scenario | str | Path, *, format: str = "markdown") -> str:
    """A methods text in the order of the ODD protocol, in "markdown" or "latex".

    It is derived from the table of events. For a results folder it also says what was run, and how.
    """
    if format not in FORMATS:
        raise refused("format", f"there is no {format!r:.40}. {suggest(str(format), FORMATS)}")
    if is_folder(source):
        scenario, facts = _stored(Path(str(source)))
    else:
        scenario, facts = read_experiment(source)[0], {}
    page = FORMATS[format](scenario.title.strip() or "The model")
    Description(page, scenario).write()
    try:
        write_procedure(page, scenario, facts, build_identity())
    except (LookupError, TypeError, ValueError, AttributeError):
        if not facts:
            raise
        raise InputError(
            f"{Path(str(source), MANIFEST)} is damaged. Run the command again."
        ) from None
    page.heading("References")
    page.items(cited_in(page.text()))
    return page.text()


def is_folder(source: object) -> bool:
    """A preset's name comes first, as it does for any command."""
    if not isinstance(source, str | Path) or (isinstance(source, str) and presets.exists(source)):
        return False
    return os.path.isdir(source)  # noqa: PTH112  (Path's raises for a name that is too long)


def _stored(folder: Path) -> tuple[Scenario, Facts]:
    stored = read_folder(folder)
    if stored.scenario is None:
        raise InputError(
            f"{folder} is from `{stored.command:.40}`, and has no scenario to describe."
        )
    is_fitted = FITTED in stored.manifest.get("files", ())
    return Scenario.load(folder / FITTED) if is_fitted else stored.scenario, stored.manifest
