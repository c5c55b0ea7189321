"""`refugia run`: simulate a scenario, and keep its counts beside the mean field."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from abm.engines import default_engine
from abm.habitat import MAX_COUNTS, Habitat
from abm.own_classes import own_classes
from abm.runs import choose_seed
from abm.scenario import Scenario
from abm.scenario.tables import sample_times
from analysis.ensemble import MAX_TOTALS, Progress, simulate
from analysis.meanfield import solve
from analysis.runs import mean_field_beside
from analysis.settings import Settings
from analysis.uncertainty import Uncertainty
from analysis.workers import check_count
from landscapes.inputs.errors import InputError
from refugia.api.advice import Advice
from refugia.api.design import Design, read_experiment
from refugia.api.notebook import shows_progress
from refugia.api.preparing import prepare_runs
from refugia.api.uncertain import Draws, Ranges, check_same_patches, read_uncertainty
from refugia.presenting.words import notes
from refugia.results.folder import Folder
from refugia.results.run import Run

MOST_FIRST = 10**9


@shows_progress("Simulating")
def run(
    scenario: Scenario | str | Path,
    *,
    seed: int | None = None,
    engine: str | None = None,
    replicates: int = 1,
    first: int = 0,
    uncertain: Ranges | None = None,
    draws: Draws | None = None,
    workers: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    prey: type | None = None,
    predator: type | None = None,
    agents: Mapping[str, type] | None = None,
) -> Run:
    """Simulate a scenario, a preset or a scenario file, to `t_end`.

    With no `engine` it uses Mesa agents, or the compiled engine where agents would be slow. The
    replicates are numbered from `first`, so any one can be run again alone, on the same engine.
    With `uncertain` or `draws`, as for `persist`, each takes values of its own for some keys.
    `agents` gives your own class for any species, as `prey` and `predator` do for those two.
    `progress` is called with the fraction done. Nothing is written unless `out` names a folder.
    A rate that turns negative or is not finite raises `InputError`, whose `result` has the runs.
    """
    settings = Settings(
        seed=seed, engine=engine or "mesa", agent_classes=own_classes(prey, predator, agents),
        workers=workers, progress=progress, out=out, overwrite=overwrite, inputs=[scenario],
    )  # fmt: skip
    loaded, design = read_experiment(scenario)
    subject = Subject.of(loaded, design.overridden(uncertain=uncertain, draws=draws), settings)
    folder = prepare_runs(Run, settings, subject.scenario)
    if engine is None and not settings.agent_classes:
        settings = replace(settings, engine=engine_for([subject], replicates))
    result = record(
        subject, replicates, first, Advice([subject.scenario], replicates).watching(settings)
    )
    if folder:
        result.save(folder)
    check_rates([result], folder)
    return result


def check_rates(results: Sequence[Run], folder: Folder | None) -> None:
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
    notes: list[str]

    @classmethod
    def of(cls, scenario: Scenario, design: Design, settings: Settings) -> Subject:
        found = cls(*read_uncertainty(scenario, design.overridden(patch_runs=0), settings))
        check_same_patches(found.scenario, found.uncertainty, "run")
        return found


def engine_for(subjects: Sequence[Subject], replicates: int) -> str:
    """One engine for them all, when the user has named none."""
    runs = check_count("replicates", replicates, MAX_TOTALS)
    engines = (default_engine(Habitat(subject.scenario), runs) for subject in subjects)
    return "compiled" if "compiled" in engines else "mesa"


def record(subject: Subject, replicates: int, first: int, settings: Settings) -> Run:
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
    outcomes = ensemble.outcomes()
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
        **vars(uncertainty.unknowns),
    )


def mean_field(scenario: Scenario | str | Path, *, by_patch: bool = False) -> pd.DataFrame:
    """The deterministic limit's counts at the sample times: time, (patch,) species, stages.

    Anything to know about it, such as why it stops short, is in the frame's `attrs["notes"]`.
    """
    scenario = Scenario.load(scenario)
    wanted = len(sample_times(scenario)) * scenario.patches.size * len(scenario.community.columns)
    if by_patch and wanted > MAX_COUNTS:
        raise InputError(
            f"by_patch: {wanted:,} counts is over the limit of {MAX_COUNTS:,}. Raise sample_every."
        )
    trajectory = solve(scenario, patches=by_patch)
    table = trajectory.frame()
    if trajectory.patches is not None:
        index = pd.MultiIndex.from_product(
            [trajectory.times, scenario.patches.ids], names=["time", "patch"]
        )
        counts = trajectory.patches.reshape(len(index), -1)
        table = pd.DataFrame(counts, index, [*scenario.community.columns]).reset_index()
    table.attrs["notes"] = [*notes.about_scenarios(scenario), *trajectory.notes]
    return table
