"""`refugia plan`: the best set of options that can be afforded, or the cheapest that will do."""

from __future__ import annotations

import math
from contextlib import nullcontext
from pathlib import Path
from typing import Unpack

from refugia.abm.engines import engine_class
from refugia.abm.habitat import Habitat
from refugia.abm.runs import choose_seed
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.in_use import named_species
from refugia.analysis.journal import Journal
from refugia.analysis.persistence import experiment
from refugia.analysis.planning.findings import Scores
from refugia.analysis.planning.goal import Goal
from refugia.analysis.planning.options import Options
from refugia.analysis.planning.search import Search
from refugia.analysis.planning.trials import Trials
from refugia.analysis.settings import Settings
from refugia.analysis.uncertainty import Uncertainty
from refugia.analysis.workers import check_count
from refugia.api.design import Design, announced, read_experiment
from refugia.api.experiment import drawing
from refugia.api.job import job, settings_of
from refugia.api.options import PlanKeywords
from refugia.api.preparing import ask_for_classes, own_files
from refugia.api.uncertain import check_same_patches, read_uncertainty
from refugia.landscapes.inputs.errors import refused, suggest
from refugia.landscapes.inputs.schema import number_between
from refugia.presenting.words.notes import about_engine, about_scenarios
from refugia.presenting.words.plan import money
from refugia.results.folder import Folder
from refugia.results.inputs import plan_by_names
from refugia.results.journal import SavedJournal
from refugia.results.plan import Plan, write_with_options

FEWEST_RUNS = 3_000  # that a budget must afford
MOST_FRESH = 1_000_000


@job("Planning")
def plan(scenario: Scenario | str | Path, **options: Unpack[PlanKeywords]) -> Plan:
    """Search the sets of the scenario's `[[plan.option]]`s for the one that best meets its goal.

    `budget` is the most work, in minutes of one core. The winner is scored on `replicates` fresh
    runs: by default as many as the budget allows, up to 10,000. The other arguments are those of
    `persist`. With `out`, the work is saved as it goes, and the same call goes on from there.
    """
    source = scenario
    scenario, design = read_experiment(source, options["set"])
    design = design.with_options(options)
    settings = settings_of(options, source, engine=design.engine)
    for key in ("sweep", "rare", "exact", "precision"):
        if getattr(design, key):
            raise refused(key, "a plan has no use for it. Remove it from [experiment].")
    if (replicates := options["replicates"]) is not None:
        check_count("replicates", replicates, MOST_FRESH, least=20)
    try:
        seconds = 60 * number_between(1e-3, 1e6)(options["budget"])
    except ValueError as error:
        raise refused("budget", f"{error}. It is in minutes.") from None
    goal, design = Goal.of(scenario), design.overridden(patch_runs=0)
    scenario, uncertainty, said = read_uncertainty(announced(scenario), design, settings)
    check_same_patches(scenario, uncertainty, "plan")
    offered = Options(scenario, uncertainty.keys, onward=bool(design.onward))
    if goal.spend is not None and not offered.filled(range(len(offered)), goal.spend):
        raise refused(
            "plan.spend",
            f"{money(goal.spend)} buys no option. The cheapest costs {money(offered.costs.min())}.",
        )
    watch = _watched(offered, design, settings, uncertainty, goal)
    said += [*about_scenarios(scenario), *about_engine(scenario, settings.engine)]
    ask_for_classes(settings)
    variants = [scenario, *offered.of_inputs().values()]
    if (out := settings.out) is not None:
        Folder(out).spare(own_files(settings, *variants), Plan.file_names())

    with nullcontext() if out is None else SavedJournal(out, settings.overwrite) as journal:
        seed = (journal.choose_seed if journal else choose_seed)(settings.seed, scenario)
        setup = experiment.Setup(
            [], seed, settings.engine, design.threshold, 0, settings.agent_classes, watch,
            uncertainty,
        )  # fmt: skip
        if journal:
            _resume(journal, variants, setup, settings)
        with Trials(offered, goal, setup, seconds, settings, journal or Journal()) as trials:
            _check_budget(trials)
            found = Search(trials, offered, goal, seed).found()
            tried = len(trials.plans)
            scores = Scores(trials, offered, goal, found, replicates)
        result = Plan(
            scenario=scenario, seed=seed, engine=settings.engine, threshold=design.threshold,
            watch=watch, goal=goal._asdict(),
            plans=tried, is_exhaustive=found.is_exhaustive, runs=trials.runs,
            minutes=round(trials.spent / 60, 2), notes=said, agent_classes=settings.class_names,
            **scores.facts(), **vars(uncertainty.unknowns),
        )  # fmt: skip
        if journal:
            result.save(journal.finish())
    if settings.progress:
        settings.progress(1.0)
    return result


def _watched(
    offered: Options, design: Design, settings: Settings, uncertainty: Uncertainty, goal: Goal
) -> list[str]:
    """The species whose extinction counts. Every option is checked against the engine as well."""
    present: dict[str, None] = {}
    for scenario in (offered.base, *offered.samples):
        habitat = Habitat(scenario, uncertainty.spans)
        engine_class(settings.engine, habitat)
        named, may_appear = named_species(scenario), habitat.may_appear
        species = zip(habitat.species, may_appear, strict=True)
        present |= {name: None for name, may in species if may and name in named}
    for name in design.watch:
        if name not in present:
            raise refused(
                "watch",
                f"no species {name!r:.40} is there with any option. {suggest(name, present)}",
            )
    if not present and goal.formula is None:
        if design.onward:
            raise refused(
                "plan",
                "no species is left at the fit's last count, and no option brings one in. Add a "
                "[[release]] with count = 0, and an option that sets its count.",
            )
        raise refused("plan", "no species is there with any option. Give one an 'initial'.")
    return [name for name in present if name in (design.watch or present)]


def _resume(
    journal: SavedJournal, variants: list[Scenario], setup: experiment.Setup, settings: Settings
) -> None:
    """The first of the `variants` is the scenario, and the others are what options may read."""
    scenario, table = variants[0], plan_by_names(variants[0])
    assert table
    identity = {
        "command": Plan.COMMAND,
        "scenario": variants,
        "plan": table.model_dump_json(warnings=False),
        "set_of_uncertain_keys": drawing(setup.uncertainty),
        "set_of_watched_species": setup.watch,
        "seed": setup.seed,
        "engine": setup.engine,
        "threshold": setup.threshold,
        "set_of_agent_classes": settings.class_names,
    }
    journal.resume(identity, lambda to: write_with_options(to, scenario, setup.seed, {}))


def _check_budget(trials: Trials) -> None:
    if (needed := FEWEST_RUNS * trials.per_run + 100 * trials.per_plan) > trials.budget:
        raise refused(
            "budget",
            f"{trials.budget / 60:g} minutes buys too few runs of this model to tell plans "
            f"apart. Give it at least {math.ceil(needed / 6) / 10:g}, or shorten t_end.",
        )
