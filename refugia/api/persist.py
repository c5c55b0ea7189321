"""`refugia persist`: how long the species coexist."""

from __future__ import annotations

from pathlib import Path
from typing import Literal, Unpack, overload

from refugia.abm.scenario import Scenario
from refugia.analysis.ensemble import most_rows
from refugia.analysis.persistence import findings
from refugia.analysis.settings import Settings
from refugia.api.design import Design, announced, read_experiment
from refugia.api.experiment import Experiment
from refugia.api.job import job, settings_of
from refugia.api.options import PersistKeywords, PlainKeywords
from refugia.api.uncertain import moves_patches, read_uncertainty
from refugia.landscapes.inputs.errors import InputError
from refugia.results.persistence import MeanTime, Persistence

PATCH_RUNS = 30
MOST_WATCHED = 600_000  # patches × runs, unless more are asked for


Source = Scenario | str | Path


@overload
def persist(scenario: Source, **options: Unpack[PlainKeywords]) -> Persistence: ...
@overload
def persist(
    scenario: Source, *, rare: Literal[True], **options: Unpack[PlainKeywords]
) -> MeanTime: ...
@overload
def persist(
    scenario: Source, *, exact: Literal[True], **options: Unpack[PlainKeywords]
) -> MeanTime: ...
@overload
def persist(scenario: Source, **options: Unpack[PersistKeywords]) -> Persistence | MeanTime: ...
@job("Simulating")
def persist(
    scenario: Scenario | str | Path, **options: Unpack[PersistKeywords]
) -> Persistence | MeanTime:
    """Run replicates (200 by default) until the first extinction, or `t_end`.

    Any of the scenario's `measures` are estimated too, from runs that go on to `t_end`.
    `precision` adds more until the estimates are known to within that fraction. A species counts as
    extinct at `threshold` or below. `watch` names the species whose extinction ends a run: by
    default, any. `by` gives times for the `risk` table. Patches are watched in the first
    `patch_runs` replicates. `scheduler` is a Dask address or `Client`.

    `uncertain` maps keys to ranges, as in `{"predator.death": (0.3, 0.8)}`, and `draws` is a fit or
    its folder. Each replicate then takes values of its own, and `sensitivity` has each key's share.

    The result is a `Persistence`. With `rare` (by splitting) or `exact` (from the master equation)
    it is a `MeanTime`: the mean time alone, however far beyond `t_end` that is. Splitting's
    `replicates` are its repeats (16 by default).

    With `out`, runs are saved as they finish, and the same call goes on from what is there.
    `progress` is called with the fraction done, and may raise to cancel. With `engine="mesa"`,
    `agents` gives your own class for any species, as `prey` and `predator` do for those two.
    """
    loaded, design = read_experiment(scenario, options["set"])
    if design.sweep is not None:
        raise InputError("this experiment has a sweep. Run it with refugia.sweep.")
    design = design.with_options(options)
    settings = settings_of(options, scenario, engine=design.engine)
    announced(loaded)
    if design.rare or design.exact:
        from refugia.api.mean_times import run_mean_time  # slow to load

        return run_mean_time(loaded, design, settings)
    return _run_plainly(loaded, design, settings)


def _run_plainly(scenario: Scenario, design: Design, settings: Settings) -> Persistence:
    scenario, uncertainty, said = read_uncertainty(scenario, design, settings)
    if design.patch_runs is None and not moves_patches(uncertainty):
        affordable = most_rows(MOST_WATCHED, scenario) // scenario.patches.size
        design = design.overridden(patch_runs=min(PATCH_RUNS, affordable))
    experiment = Experiment(
        Persistence, scenario, design, settings, [scenario], uncertainty=uncertainty, cautions=said
    )
    with experiment.conducted() as done:
        return done.save(Persistence(**vars(findings.times(done.common, done.cells[0], design.by))))
