"""`refugia export`: a scenario as SBML."""

from __future__ import annotations

from pathlib import Path

from refugia.abm.scenario import Scenario
from refugia.analysis.notes import as_facts, as_notes
from refugia.landscapes.inputs.errors import InputError
from refugia.presenting.sbml.writer import Writer
from refugia.presenting.words.notes import about_scenarios
from refugia.results.folder import Facts, write_file

SUFFIXES = (".xml", ".sbml")


def export(scenario: Scenario | str | Path, file: str | Path, *, overwrite: bool = False) -> Facts:
    """Write a scenario as SBML, for other simulators. What SBML cannot hold is refused by name.

    It gives the `file`, the number of `reactions`, any `notes`, and under `species` the SBML ids
    that add up to each column of Refugia's results. It needs the extra `sbml`.
    """
    path = Path(file)
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: the export is SBML, so end its name with .xml or .sbml.")
    scenario = Scenario.load(scenario)
    written = Writer(scenario)
    write_file(path, written.text, overwrite)
    return {
        "file": str(path),
        "species": written.species,
        "reactions": written.reactions,
        **as_facts([*about_scenarios(scenario), *as_notes(written.notes, "method")]),
    }
