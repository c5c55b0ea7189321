"""`refugia compare`: whether the mean field describes the runs, and if not, why."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from refugia.abm.engines import engine_class
from refugia.abm.habitat import Habitat
from refugia.abm.runs import choose_seed
from refugia.abm.scenario import Scenario
from refugia.analysis.comparison.bifurcation import check_span
from refugia.analysis.comparison.convergence import at_sizes
from refugia.analysis.comparison.findings import Request, investigate
from refugia.analysis.comparison.observed import read_observed
from refugia.analysis.comparison.size import scaled
from refugia.analysis.comparison.verdict import FEWEST_TO_AGREE, TOLERANCE, check_tolerance
from refugia.api.advice import Advice
from refugia.api.design import announced, read_experiment
from refugia.api.job import job, settings_of
from refugia.api.options import CompareKeywords
from refugia.api.preparing import prepare_runs
from refugia.landscapes.inputs.errors import refused
from refugia.presenting.words import comparison as words
from refugia.presenting.words.notes import about_scenarios
from refugia.results.comparison import Comparison


@job("Comparing")
def compare(scenario: Scenario | str | Path, **options: Unpack[CompareKeywords]) -> Comparison:
    """Judge replicate runs against the mean field, and say what causes any gap.

    `replicates` is by default as many as some seconds allow, from 20 to 1,000. `tolerance` is a
    fraction of each species' peak, 0.05 by default. `sizes`, True or a list of areas or numbers of
    patches, finds the size at which a run is within `accuracy`. `bifurcation` is a key and its two
    ends. `observed` is a file of counts, and `read` says how to read it, as in `{"prey": "Hare"}`.
    """
    observed, read = options["observed"], options["read"]
    settings = settings_of(options, scenario, observed)
    scenario = announced(read_experiment(scenario, options["set"])[0])
    if read and observed is None:
        raise refused("read", "says how to read observed counts. Name their file too.")
    counts = None if observed is None else read_observed(observed, read or {}, scenario)
    if counts is not None and counts.attrs["start"]:
        scenario = scenario.set({"start": counts.attrs["start"]})
    tolerance = TOLERANCE if options["tolerance"] is None else options["tolerance"]
    sizes, accuracy, span = options["sizes"], options["accuracy"], options["bifurcation"]
    request = Request(
        scenario,
        choose_seed(settings.seed, scenario),
        options["replicates"],
        check_tolerance(tolerance),
        check_tolerance(tolerance if accuracy is None else accuracy, "accuracy"),
        _resized(scenario, True if sizes is False and accuracy is not None else sizes),
        None if span is None else check_span(scenario, span),
        counts,
    )
    folder, engine = prepare_runs(Comparison, settings, scenario), settings.engine
    if request.sizes:  # to refuse the largest before any work
        engine_class("compiled" if engine == "mesa" else engine, Habitat(request.sizes[-1]))

    found = investigate(
        request, Advice([scenario], request.replicates or FEWEST_TO_AGREE).watching(settings)
    )
    runs, verdict = found.overlay, found.overlay.verdict
    result = Comparison(
        scenario=scenario,
        verdict=verdict.name,
        seed=runs.seed,
        engine=engine,
        replicates=runs.replicates,
        tolerance=verdict.tolerance,
        holds_until=verdict.holds_until,
        departs_at=verdict.departs_at,
        error=verdict.error,
        words=words.in_words(found),
        notes=about_scenarios(scenario) + words.notes(found),
        means=runs.frame(),
        outcomes=runs.ensemble.outcomes(),
        ladder=found.explanation.errors(),
        curves=found.explanation.curves(runs),
        noise=found.noise and found.noise.statistics,
        spectrum=found.noise and found.noise.spectrum,
        sizes=found.convergence and found.convergence.table,
        bifurcation=found.bifurcation and found.bifurcation.table,
        orbit_diagram=found.bifurcation and found.bifurcation.orbits,
        observed=found.observed and found.observed.statistics,
        observed_counts=found.observed and found.observed.counts,
        _found=found,
    )
    if folder:
        result.save(folder)
    return result


def _resized(scenario: Scenario, sizes: bool | Sequence[float] | None) -> list[Scenario] | None:
    if sizes is None or sizes is False:
        return None
    if sizes is True:
        scaled(scenario, 0.5)  # only to refuse, before any work, a size that cannot change
        return []
    return at_sizes(scenario, sizes)
