"""`refugia rank`: which patches matter, by the change in persistence when each is removed."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Unpack

from refugia.abm.scenario import Scenario
from refugia.analysis.persistence import findings
from refugia.analysis.persistence.factors import (
    MAX_CELLS,
    Label,
)
from refugia.analysis.persistence.removals import FEWEST_RACED, OPENING, race_removals
from refugia.api.design import announced, read_experiment
from refugia.api.experiment import Experiment
from refugia.api.job import job, settings_of
from refugia.api.options import RankKeywords
from refugia.api.uncertain import check_same_patches, read_uncertainty
from refugia.landscapes.inputs.errors import InputError, blaming, option, refused, suggest
from refugia.results.persistence import Ranking


@job("Ranking")
def rank(scenario: Scenario | str | Path, **options: Unpack[RankKeywords]) -> Ranking:
    """Remove each patch in turn, or each of `patches`, and rank them by the change in mean time.

    With `measure`, it is by the change in the mean of that one of the scenario's measures.
    The other arguments are those of `persist`, and `replicates` is for each removal. Without it or
    `precision`, more than ten patches are raced: the likeliest to matter most get the most runs.
    """
    source = scenario
    scenario, design = read_experiment(source, options["set"])
    design = design.with_options(options)
    settings = settings_of(options, source, engine=design.engine)
    if design.sweep is not None:
        raise InputError("this experiment has a sweep, and rank takes one scenario. Remove it.")
    design = design.overridden(patch_runs=0, by=())
    scenario, uncertainty, said = read_uncertainty(announced(scenario), design, settings)
    check_same_patches(scenario, uncertainty, "rank")
    ids = _chosen(scenario, options["patches"])
    measure = options["measure"]
    if measure is not None and measure not in [*scenario.measures]:
        hint = "Add it to a [measures] table."
        if scenario.measures:
            hint = suggest(str(measure), scenario.measures)
        raise refused("measure", f"the scenario has none called {measure!r:.40}. {hint}")
    losses = [loss.model_dump(exclude_none=True) for loss in scenario.loss]
    cells = [scenario, *(scenario.set({"loss": [*losses, {"patches": [each]}]}) for each in ids)]
    levels: dict[str, list[Label]] = {"patch": [findings.INTACT, *ids]}
    labels: list[dict[str, Label]] = [{}]
    labels += [{"removed patch": each} for each in ids]
    adding = None
    if len(ids) >= FEWEST_RACED and not design.model_fields_set & {"replicates", "precision"}:
        place = None if measure is None else [*scenario.measures].index(measure)
        total, design = design.replicates * len(cells), design.overridden(replicates=OPENING)
        adding = partial(race_removals, cells=len(cells), total=total, measure=place)
    experiment = Experiment(
        Ranking, scenario, design, settings, cells, levels, labels,
        uncertainty=uncertainty, cautions=said, adding=adding,
    )  # fmt: skip
    with experiment.conducted() as done:
        found = findings.removals(done.common, ids, done.cells, measure, is_raced=bool(adding))
        return done.save(Ranking(**vars(found)))


def _chosen(scenario: Scenario, patches: Iterable[object] | None) -> list[str]:
    landscape = scenario.patches
    if landscape.size < 2:
        raise refused("landscape", "there is only one patch, so there is nothing to rank.")
    named = [patches] if isinstance(patches, str | int) else patches
    ids, places = set(landscape.ids), set(range(landscape.size) if named is None else ())
    with blaming("patches"):
        for each in () if named is None else named:
            is_list = isinstance(each, str) and each not in ids  # an id may itself have a comma
            places.update(map(landscape.index, str(each).split(",") if is_list else [each]))
    if not 0 < len(places) <= MAX_CELLS:
        raise refused(
            "patches",
            f"from 1 to {MAX_CELLS:,} can be ranked at once, not {len(places):,}. Name "
            f"them with {option('patches')}.",
        )
    return [landscape.ids[place] for place in sorted(places)]
