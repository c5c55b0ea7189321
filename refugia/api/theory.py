"""`refugia theory`: a scenario's equilibria and their stability, with no simulation."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Unpack

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.notes import as_notes
from refugia.analysis.stability import Analysis, analyse, tables
from refugia.analysis.stability import response as criterion
from refugia.api.design import announced, read_experiment
from refugia.api.job import job, settings_of
from refugia.api.options import TheoryKeywords
from refugia.api.preparing import open_folder
from refugia.landscapes.inputs.errors import InputError, refused
from refugia.presenting.words import response as response_words
from refugia.presenting.words.notes import about_scenarios
from refugia.presenting.words.stability import in_words
from refugia.results.theory import ResponseStability, Theory


def response_stability(
    response: Callable[[float], float] | Scenario | str | Path, *, up_to: float = criterion.HIGHEST
) -> ResponseStability:
    """H_m and f(H_m), for a function from prey density to kills per predator, or for a scenario.

    Densities are searched as far as `up_to`: lower it if your curve holds only so far.
    """
    if not isinstance(up_to, int | float) or not 0 < up_to < 1e200:
        raise refused("up_to", f"must be a positive prey density, not {up_to!r:.40}.")
    if not callable(response):
        response = criterion.response_of(Habitat(Scenario.load(response)))
    found = criterion.measures(response, up_to)
    return ResponseStability(found.h_m, found.f_h_m, found.ranges, response)


@job("Finding equilibria")
def theory(scenario: Scenario | str | Path, **options: Unpack[TheoryKeywords]) -> Theory:
    """The equilibria of a scenario's mean field, with all its species, some or none, whether each
    is stable, and where the start leads. Where the world repeats, these are its cycles. Nothing is
    written unless `out` names a folder."""
    settings = settings_of(options, scenario)
    scenario = announced(read_experiment(scenario, options["set"])[0])
    folder, habitat = open_folder(Theory, settings, scenario), Habitat(scenario)
    result = theory_of(habitat, analyse(habitat, progress=settings.progress))
    if folder:
        result.save(folder)
    return result


def theory_of(habitat: Habitat, analysis: Analysis) -> Theory:
    scenario, findings = habitat.scenario, in_words(habitat, analysis)
    try:
        function = criterion.response_of(habitat)
        found = criterion.measures(function)
    except InputError:  # there is no one response; a faulty function has already been reported
        response = None
    else:
        response = ResponseStability(found.h_m, found.f_h_m, found.ranges, function)
        findings += response_words.in_words(habitat, analysis, function, found)
    caveats = [note for note in analysis.notes if note not in findings]
    notes = about_scenarios(scenario) + as_notes(caveats, "mean_field")
    equilibria = tables.equilibria_table(habitat, analysis)
    eigenvalues = tables.eigenvalue_table(analysis)
    return Theory(scenario, equilibria, eigenvalues, response, findings, notes, analysis, habitat)
