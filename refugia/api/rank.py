"""`refugia rank`: which patches matter, by the change in persistence when each is removed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

from abm.scenario import Scenario
from analysis.ensemble import Progress
from analysis.persistence import findings
from analysis.persistence.factors import (
    MAX_CELLS,
    Label,
)
from analysis.settings import Settings
from landscapes.inputs.errors import InputError
from refugia.api.design import Design, read_experiment
from refugia.api.experiment import Experiment
from refugia.api.notebook import shows_progress
from refugia.api.uncertain import Draws, Ranges, check_same_patches, read_uncertainty
from refugia.results.command import recorded
from refugia.results.persistence import Ranking


@recorded
@shows_progress("Ranking")
def rank(
    scenario: Scenario | str | Path,
    *,
    patches: Iterable[object] | None = None,
    replicates: int | None = None,
    precision: float | None = None,
    threshold: int | None = None,
    watch: str | Sequence[str] | None = None,
    uncertain: Ranges | None = None,
    draws: Draws | None = None,
    seed: int | None = None,
    engine: str | None = None,
    workers: int | None = None,
    scheduler: object = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Ranking:
    """Remove each patch in turn, or each of `patches`, and rank them by the change in mean time.

    The other arguments are those of `persist`, and `replicates` is for each removal.
    """
    loaded, design = read_experiment(scenario)
    design = design.overridden(
        replicates=replicates, precision=precision, threshold=threshold, watch=watch, engine=engine,
        uncertain=uncertain, draws=draws,
    )  # fmt: skip
    settings = Settings(
        seed=seed, engine=design.engine, workers=workers, scheduler=scheduler, progress=progress,
        out=out, overwrite=overwrite, inputs=[scenario],
    )  # fmt: skip
    return run_rank(loaded, design, settings, patches)


def run_rank(
    scenario: Scenario, design: Design, settings: Settings, patches: Iterable[object] | None
) -> Ranking:
    if design.sweep is not None:
        raise InputError("this experiment has a sweep, and rank takes one scenario. Remove it.")
    design = design.overridden(patch_runs=0, by=())
    scenario, uncertainty, said = read_uncertainty(scenario, design, settings)
    check_same_patches(scenario, uncertainty, "rank")
    ids = _chosen(scenario, patches)
    losses = [loss.model_dump(exclude_none=True) for loss in scenario.loss]
    cells = [scenario, *(scenario.set({"loss": [*losses, {"patches": [each]}]}) for each in ids)]
    levels: dict[str, list[Label]] = {"patch": [findings.INTACT, *ids]}
    labels: list[dict[str, Label]] = [{}]
    labels += [{"removed patch": each} for each in ids]
    experiment = Experiment(
        Ranking, scenario, design, settings, cells, levels, labels,
        uncertainty=uncertainty, cautions=said,
    )  # fmt: skip
    with experiment.conducted() as done:
        return done.save(Ranking(**vars(findings.removals(done.common, ids, done.cells))))


def _chosen(scenario: Scenario, patches: Iterable[object] | None) -> list[str]:
    landscape = scenario.patches
    if landscape.size < 2:
        raise InputError("landscape: there is only one patch, so there is nothing to rank.")
    named = [patches] if isinstance(patches, str | int) else patches
    try:
        places = range(landscape.size) if named is None else sorted({*map(landscape.index, named)})
    except InputError as error:
        raise InputError(f"patches: {error}") from None
    if not 0 < len(places) <= MAX_CELLS:
        raise InputError(
            f"patches: from 1 to {MAX_CELLS:,} can be ranked at once, not {len(places):,}. Name "
            "them with --patch."
        )
    return [landscape.ids[place] for place in places]
