"""`refugia run`: simulate a scenario, and keep its counts beside the mean field."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Unpack

import pandas as pd

from refugia.abm.engines import default_engine
from refugia.abm.habitat import MAX_COUNTS, Habitat
from refugia.abm.runs import choose_seed
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.tables import sample_times
from refugia.analysis.comparison.effort import part
from refugia.analysis.ensemble import MAX_TOTALS, check_ensemble, simulate
from refugia.analysis.meanfield import solve
from refugia.analysis.notes import Note, as_notes
from refugia.analysis.persistence.measures import measured
from refugia.analysis.runs import mean_field_beside
from refugia.analysis.settings import Settings
from refugia.analysis.uncertainty import Uncertainty
from refugia.analysis.workers import check_count
from refugia.api.advice import Advice
from refugia.api.design import announced, read_experiment
from refugia.api.job import job, settings_of
from refugia.api.options import RunKeywords
from refugia.api.preparing import own_files, prepare_runs
from refugia.api.uncertain import check_same_patches, read_uncertainty
from refugia.landscapes.inputs.errors import InputError, option, refused
from refugia.presenting.words import measures as measure_words
from refugia.presenting.words import notes
from refugia.results.folder import Folder
from refugia.results.ownership import MANIFEST
from refugia.results.run import BESIDE, SIDE_BY_SIDE, Run

MOST_FIRST = 10**9
ANIMATION = "animation.gif"


@job("Simulating")
def run(scenario: Scenario | str | Path, **options: Unpack[RunKeywords]) -> Run:
    """Simulate a scenario, a preset or a scenario file, to `t_end`.

    With no `engine` it uses Mesa agents, or the compiled engine where agents would be slow. The
    replicates are numbered from `first`, so any one can be run again alone, on the same engine.
    With `uncertain` or `draws`, as for `persist`, each takes values of its own for some keys.
    `agents` gives your own class for any species, as `prey` and `predator` do for those two.
    `progress` is called with the fraction done. Nothing is written unless `out` names a folder.
    `beside` is a second scenario, run in the same way and kept as the result's `beside`.
    A rate that turns negative or is not finite raises `InputError`, whose `result` has the runs.
    """
    sources = [scenario] if options["beside"] is None else [scenario, options["beside"]]
    engine, replicates = options["engine"], options["replicates"]
    settings = settings_of(options, *sources, engine=engine or "mesa")
    subjects = [Subject.of(source, options, settings) for source in sources]
    scenarios = [subject.scenario for subject in subjects]
    folder = _prepare(settings, scenarios, options["animate"])
    settings = replace(settings, seed=choose_seed(settings.seed, scenarios[0]))
    if engine is None and not settings.agent_classes:
        settings = replace(settings, engine=_engine_for(scenarios, replicates))
    for other in scenarios[1:]:  # so that it is not refused only after the first has run
        check_ensemble(Habitat(other), settings.engine, replicates)

    settings = Advice(scenarios, replicates * len(scenarios)).watching(settings)
    runs, share = [], 1 / len(subjects)
    for done, subject in enumerate(subjects):
        progress = part(settings.progress, done * share, (done + 1) * share)
        own = replace(settings, progress=progress)
        runs.append(_record(subject, replicates, options["first"], own))
    result = replace(runs[0], beside=runs[1]) if len(runs) > 1 else runs[0]
    if folder:
        if options["animate"]:
            folder.write(ANIMATION, result.animation())
        result.save(folder)
    _check_rates(runs, folder)
    return result


def _prepare(settings: Settings, scenarios: Sequence[Scenario], animate: bool) -> Folder | None:
    folder = prepare_runs(Run, settings, *scenarios)
    if animate:
        if folder is None:
            raise refused("animate", f"needs {option('out')}. Or call the result's animation().")
        folder.spare((), [ANIMATION])
    if folder and len(scenarios) > 1:
        folder.spare((), [f"{BESIDE}/{MANIFEST}", f"{SIDE_BY_SIDE}.png"])
        Folder(folder.path / BESIDE).spare(own_files(settings, *scenarios), Run.file_names())
    return folder


def _check_rates(results: Sequence[Run], folder: Folder | None) -> None:
    """A bad rate is an error in the model. It is raised only once the runs are saved."""
    for result in results:
        if result.error:
            kept = f" What was recorded is in {folder.path}." if folder else ""
            error = InputError(result.error + kept)
            vars(error)["result"] = result  # for a caller who saved nothing
            raise error


class Subject(NamedTuple):
    """What is to be run, once it is checked."""

    scenario: Scenario
    uncertainty: Uncertainty
    notes: list[Note]

    @classmethod
    def of(cls, source: Scenario | str | Path, options: RunKeywords, settings: Settings) -> Subject:
        scenario, design = read_experiment(source, options["set"])
        design = design.overridden(
            uncertain=options["uncertain"],
            draws=options["draws"],
            onward=options["onward"] or None,
            series=options["series"],
            patch_runs=0,
        )
        found = cls(*read_uncertainty(announced(scenario), design, settings))
        check_same_patches(found.scenario, found.uncertainty, "run")
        return found


def _engine_for(scenarios: Sequence[Scenario], replicates: int) -> str:
    """One engine for them all, when the user has named none."""
    runs = check_count("replicates", replicates, MAX_TOTALS)
    engines = (default_engine(Habitat(scenario), runs) for scenario in scenarios)
    return "compiled" if "compiled" in engines else "mesa"


def _record(subject: Subject, replicates: int, first: int, settings: Settings) -> Run:
    scenario, uncertainty, about_keys = subject
    seed = choose_seed(settings.seed, scenario)
    ensemble = simulate(
        Habitat(scenario, uncertainty.spans),
        settings.engine,
        seed,
        replicates,
        first=check_count("first", first, MOST_FIRST, least=0),
        workers=settings.workers,
        patches=True,
        progress=settings.progress,
        classes=settings.agent_classes,
        uncertainty=uncertainty,
        keep_errors=True,
    )
    error = ensemble.bad_rate(seed)
    outcomes, measures = ensemble.outcomes(), measured(scenario, ensemble.measures())
    theory, about_theory = mean_field_beside(ensemble)
    said = [*notes.about_scenarios(scenario), *notes.about_ensemble(ensemble), *about_theory]
    return Run(
        scenario,
        seed,
        settings.engine,
        int(replicates),
        sum(recording.events for recording in ensemble.runs),
        sum(recording.seconds for recording in ensemble.runs),
        [
            *about_keys,
            *said,
            *measure_words.about([measures], ""),
            *notes.about_engine(scenario, settings.engine),
            *notes.about_agents(settings.class_names),
        ],
        ensemble.totals(),
        ensemble.patches(),
        outcomes.join(uncertainty.values(seed, outcomes["replicate"])),
        ensemble.extinctions(),
        theory,
        settings.class_names,
        str(error) if error else None,
        {} if error else {name: each.summary() for name, each in measures.items()},
        **vars(uncertainty.unknowns),
    )


def mean_field(scenario: Scenario | str | Path, *, by_patch: bool = False) -> pd.DataFrame:
    """The deterministic limit's counts at the sample times: time, (patch,) species, stages.

    Anything to know about it, such as why it stops short, is in the frame's `attrs["notes"]`.
    """
    scenario = Scenario.load(scenario)
    wanted = len(sample_times(scenario)) * scenario.patches.size * len(scenario.community.columns)
    if by_patch and wanted > MAX_COUNTS:
        raise refused(
            "by_patch",
            f"{wanted:,} counts is over the limit of {MAX_COUNTS:,}. Raise sample_every.",
        )
    trajectory = solve(scenario, patches=by_patch)
    table = trajectory.frame()
    if trajectory.patches is not None:
        index = pd.MultiIndex.from_product(
            [trajectory.times, scenario.patches.ids], names=["time", "patch"]
        )
        counts = trajectory.patches.reshape(len(index), -1)
        table = pd.DataFrame(counts, index, [*scenario.community.columns]).reset_index()
    table.attrs["notes"] = [
        *notes.about_scenarios(scenario),
        *as_notes(trajectory.notes, "mean_field"),
    ]
    return table
