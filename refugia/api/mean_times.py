"""`refugia persist --rare` and `--exact`: mean times, for one scenario or for a sweep's cells."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.notes import Note
from refugia.analysis.persistence.experiment import Setup
from refugia.analysis.persistence.factors import naming
from refugia.analysis.persistence.ledger import Ledger
from refugia.analysis.rare import experiment as splitting
from refugia.analysis.rare import findings, master
from refugia.analysis.rare.findings import LongTime
from refugia.analysis.rare.pilot import PLAIN_RUNS, plain_end
from refugia.analysis.rare.risk import last_change, species_at_risk
from refugia.analysis.rare.splitting import FEWEST_RUNS
from refugia.analysis.rare.tallies import FEWEST_REPEATS, MOST_REPEATS, RECORD, Tally
from refugia.analysis.rare.walkers import System
from refugia.analysis.settings import Settings
from refugia.analysis.workers import check_count
from refugia.api.advice import GRACE, Advice
from refugia.api.design import Design
from refugia.api.experiment import Experiment
from refugia.api.preparing import prepare_runs
from refugia.landscapes.inputs.errors import InputError, option, refused
from refugia.presenting.words.notes import about_builds, about_engine
from refugia.presenting.words.phrases import number
from refugia.results.folder import Folder
from refugia.results.persistence import MeanTime, MeanTimes

COLUMNS = {*findings.COLUMNS, *Tally._fields}


def run_mean_time(scenario: Scenario, design: Design, settings: Settings) -> MeanTime:
    check_options(design, settings)
    experiment = Experiment(MeanTime, scenario, design, settings, [scenario])
    with _timed(experiment) as ((found,), said, folder):
        result = MeanTime(**vars(replace(found, notes=said + found.notes)))
        if folder:
            result.save(folder)
        return result


def run_swept(experiment: Experiment) -> MeanTimes:
    with _timed(experiment) as (times, said, folder):
        found = findings.swept(experiment.scenario, experiment.levels, times)
        result = MeanTimes(**vars(replace(found, notes=said + found.notes)))
        if folder:
            result.save(folder)
        return result


def check_options(design: Design, settings: Settings) -> None:
    engines = ("compiled", "leaping") if design.rare else ("compiled",)
    unused = {
        option("exact"): design.rare and design.exact,
        option("precision"): design.exact and design.precision,
        option("by"): design.by,
        option("uncertain"): design.uncertain,
        option("draws"): design.draws is not None,
        option("onward"): design.onward or design.series,
        option("patch_runs"): design.patch_runs,
        "your own agent classes": settings.agent_classes,
        option("engine", design.engine): design.engine not in engines,
        option("scheduler"): design.exact and settings.scheduler is not None,
    }
    method = "rare" if design.rare else "exact"
    for other, is_given in unused.items():
        if is_given:
            raise InputError(f"{option(method)} does not take {other}. Leave one out.")
    if design.rare and check_count("replicates", design.replicates, MOST_REPEATS) < FEWEST_REPEATS:
        raise refused("replicates", f"an interval needs {FEWEST_REPEATS} or more.")


def _check_threshold(habitat: Habitat, design: Design) -> None:
    for name, immigrates in zip(habitat.species, habitat.immigrates, strict=True):
        if design.threshold and immigrates and name in (design.watch or habitat.species):
            raise refused(
                "threshold",
                f"this method cannot time the first fall of {name}, which immigrates. Use plain "
                "runs, or watch another species.",
            )


@contextmanager
def _timed(experiment: Experiment) -> Iterator[tuple[list[LongTime], list[Note], Folder | None]]:
    """Each cell's time, the notes on them all, and a folder that is ready for the results."""
    if any(cell.measures for cell in experiment.cells):
        text = "The measures are left out, as they need plain runs."
        experiment.cautions.append(Note(text, "left_out", "measures"))
    design, settings, cells = experiment.design, experiment.settings, experiment.cells
    for cell, labels in zip(cells, experiment.labels, strict=True):
        with naming(labels):
            habitat = Habitat(cell, horizon=math.inf)
            (master.check_applies if design.exact else last_change)(habitat)
            _check_threshold(habitat, design)
            species_at_risk(habitat, design.watch)
    if design.exact:
        folder = prepare_runs(experiment.kind, settings, experiment.scenario, *cells)
        times = [*_solved(experiment)]
        if folder and experiment.write_inputs:
            experiment.write_inputs(folder)
        yield times, experiment.cautions, folder
        return
    with experiment.opened(splitting.gives_again, RECORD) as (setup, saved, _):
        ledger = saved or Ledger(setup.species, RECORD)
        runs = len(cells) * design.replicates * FEWEST_RUNS
        settings = Advice(cells, runs, setup.watch, setup.threshold).watching(settings)
        settings = _pointing_to_plain_runs(setup, settings)
        found = splitting.conduct(
            setup, experiment.labels, ledger, design.replicates, design.precision, settings
        )
        times = [
            findings.by_splitting(cell, own, setup.seed, setup.threshold, setup.watch, setup.engine)
            for cell, own in zip(cells, found, strict=True)
        ]
        said = [
            *experiment.cautions,
            *about_engine(experiment.scenario, setup.engine),
            *about_builds(saved.identity["earlier_builds"] if saved else ()),
        ]
        yield times, said, saved.finish([each.replicates for each in times]) if saved else None


def _pointing_to_plain_runs(setup: Setup, settings: Settings) -> Settings:
    """These settings, with a `progress` that says so once if a slow job needs no splitting."""
    due = time.monotonic() + GRACE

    def progress(done: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = math.inf
            if end := _plain_end(setup):
                long_enough = float(f"{3 * end:.1g}")
                logging.getLogger("refugia").warning(
                    f"Extinction is not rare here: {PLAIN_RUNS} plain runs had all died out by "
                    f"time {number(end)}. It is much quicker to leave out {option('rare')}, and "
                    f"use {option('set', {'t_end': long_enough})}."
                )
        if settings.progress:
            settings.progress(done)

    return replace(settings, progress=progress)


def _plain_end(setup: Setup) -> float | None:
    """A sweep is judged by its first, middle and last cells."""
    ends = []
    for cell in sorted({0, len(setup.cells) // 2, len(setup.cells) - 1}):
        habitat = Habitat(setup.cells[cell], horizon=math.inf)
        end = plain_end(
            System(habitat, setup.seed, setup.threshold, setup.watch, None, setup.engine)
        )
        if end is None:
            return None
        ends.append(end)
    return max(ends)


def _solved(experiment: Experiment) -> Iterator[LongTime]:
    """A sweep often runs past what can be solved, which should not cost it the other cells."""
    threshold, watch, cells = experiment.design.threshold, experiment.watch, experiment.cells
    for done, cell in enumerate(cells, start=1):
        try:
            yield findings.exactly(cell, threshold, watch)
        except InputError as error:
            if len(cells) == 1:
                raise
            notes = [Note(f"No time is given: {error}", "left_out")]
            yield LongTime(cell, "exact", None, None, False, threshold, notes, watch=watch)
        if experiment.settings.progress:
            experiment.settings.progress(done / len(cells))
