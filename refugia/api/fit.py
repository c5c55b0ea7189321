"""`refugia fit`: a posterior for a scenario's keys, from counts."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeAlias, Unpack

import numpy as np
import pandas as pd

from refugia.abm.runs import choose_seed
from refugia.abm.scenario import Scenario
from refugia.analysis.fitting.assembly import assemble
from refugia.analysis.fitting.datasets import as_fitted
from refugia.analysis.fitting.doubts import doubts
from refugia.analysis.fitting.model import FitModel
from refugia.analysis.fitting.observation import PREFIX
from refugia.analysis.fitting.outcome import FitOptions, FitOutcome, run_fit
from refugia.analysis.fitting.scores import check_comparable, contrast, held_out_scores
from refugia.analysis.last_states import as_file
from refugia.analysis.notes import as_notes
from refugia.analysis.settings import Settings
from refugia.api.advice import advise_fit
from refugia.api.fit_table import FitTable, read_fit
from refugia.api.job import job, settings_of
from refugia.api.options import FitKeywords
from refugia.api.preparing import own_files
from refugia.landscapes.inputs.errors import option, refused
from refugia.presenting.words import fit as words
from refugia.presenting.words.notes import about_engine, about_scenarios
from refugia.results.fit import Fit
from refugia.results.folder import Facts, Folder
from refugia.results.journal import SavedJournal
from refugia.results.reading import read_folder
from refugia.results.unknowns import STATES

Counts: TypeAlias = str | Path | pd.DataFrame | Sequence[str | Path | Mapping[str, object]]


@job("Fitting")
def fit(
    scenario: Scenario | str | Path, counts: Counts | None = None, **options: Unpack[FitKeywords]
) -> Fit:
    """Find which values of a scenario's keys could have given these counts.

    `counts` is a file, a DataFrame, or a list of data sets as under `[[fit.data]]`. `estimate`
    gives each key's range, as in `{"prey.birth": (0.2, 5)}`, and `observe` how a species was
    counted, as in `{"prey": "binomial:0.1"}`. `hold_out`, such as `{"last": 0.25}`, keeps counts
    back to score the prediction, and `against` is another fit to compare by that score. `method` is
    "auto", "filter", "summaries" or "histories". `budget` is in minutes of one core, reckoned from
    the work and not by the clock. Whatever is not given comes from the file's `[fit]` table, if it
    has one. With the same `out`, a fit that was stopped goes on.
    """
    loaded, table = read_fit(scenario, options["set"])
    asked = {name: value for name, value in options.items() if name in FitTable.model_fields}
    with _as_files(counts) as data:
        table = table.overridden(data=data, **asked)
        settings = settings_of(options, scenario, engine=table.engine)
        return _carry_out(loaded, table, settings, options["against"])


@contextmanager
def _as_files(counts: Counts | None) -> Iterator[object]:
    if not isinstance(counts, pd.DataFrame):
        yield counts
        return
    with TemporaryDirectory(prefix="refugia-") as folder:
        counts.to_csv(path := Path(folder, "counts.csv"), index=any(counts.index.names))
        yield path


def _carry_out(
    scenario: Scenario, table: FitTable, settings: Settings, against: Fit | str | Path | None
) -> Fit:
    data, out = table.data_sets(), settings.out
    if table.particles and table.method == "summaries":
        raise refused("particles", "only the filter has them. Leave it out, or change 'method'.")
    model, notes = assemble(scenario, data, table.estimate, table.hold_out, table.engine)
    scenario = as_fitted(scenario, model.treatments)
    if not model.ranges and table.method == "summaries":
        raise refused(
            "method", f"summaries give no likelihood. Use {option('estimate')}, or the filter."
        )
    rival = None if against is None else _counts_of(against)
    if rival is not None:
        check_comparable(model.table, rival)
    inputs = table.portable(scenario, model)
    if out is not None:
        scenarios = [treatment.scenario for treatment in model.treatments]
        own = [*own_files(settings, scenario, *scenarios), *(each.path for each in data)]
        Folder(out).spare(own, Fit.file_names())

    with nullcontext() if out is None else SavedJournal(out, settings.overwrite) as journal:
        seed = (journal.choose_seed if journal else choose_seed)(settings.seed, scenario)
        options = FitOptions(seed, table.method, table.particles, table.budget)
        if journal:
            identity = _identity(model, options)
            journal.resume(identity, lambda to: to.write_scenario(scenario, seed, {}))
        if model.ranges:
            advise_fit(scenario, model.implied.animals, table.budget, settings)
        found = run_fit(model, options, settings, journal)
        result = _result(scenario, found, options, notes, rival, inputs)
        if journal:
            result.save(journal.finish())
    return result


def _counts_of(other: Fit | str | Path) -> pd.DataFrame:
    if isinstance(other, Fit):
        return other.counts
    stored = read_folder(Path(other))
    if stored.command != "fit" or not stored.finished:
        raise refused("against", f"{other} does not hold a finished fit.")
    return stored.tables["counts"]


def _identity(model: FitModel, options: FitOptions) -> Facts:
    def digest(text: str) -> str:
        return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()

    return {
        "command": Fit.COMMAND,
        "set_of_counts": digest(model.table.to_csv(lineterminator="\n")),
        "scenario": [treatment.scenario for treatment in model.treatments],
        "way_of_counting": digest(repr([each.observers for each in model.treatments])),
        "set_of_ranges": [[each.key, each.low, each.high] for each in model.ranges],
        "seed": options.seed,
        "engine": model.engine,
    }


def _result(
    scenario: Scenario,
    found: FitOutcome,
    options: FitOptions,
    notes: list[str],
    rival: pd.DataFrame | None,
    inputs: Mapping[str, bytes],
) -> Fit:
    model, posterior, prediction = found.model, found.posterior, found.prediction
    draws, best = found.draws(), model.values(posterior.best[np.newaxis])
    own = [each for each in model.ranges if not each.key.startswith(PREFIX)]
    intervals = {
        each.key: {
            **dict(
                zip(
                    ("median", "low", "high"),
                    draws[each.key].quantile([0.5, 0.025, 0.975]),
                    strict=True,
                )
            ),
            "mean": float(draws[each.key].mean()),
            "sd": float(draws[each.key].std()),
            "fitted": each.plain(best[each.key].item()),
            "range": [each.low, each.high],
        }
        for each in model.ranges
    }
    estimates = {each.key: intervals.pop(each.key) for each in own}
    fitted = scenario.set({key: values["fitted"] for key, values in estimates.items()})
    found_doubts = doubts(found)
    scores = held_out_scores(prediction.counts, prediction.band)
    difference = None if rival is None else contrast(prediction.counts, rival)
    variants = [setup.habitat.scenario for setup in model.setups]
    return Fit(
        scenario=scenario,
        fitted=fitted,
        treatments={
            each.name: model.scenario_at(posterior.best, each)
            for each in model.treatments
            if each.changes
        },
        verdict=words.verdict(found, found_doubts),
        method=found.choice.method,
        why=words.why(found),
        seed=options.seed,
        engine=model.engine,
        estimates=estimates,
        observation=intervals,
        log_likelihood=posterior.log_likelihood
        if not math.isnan(posterior.log_likelihood)
        else None,
        log_likelihood_error=posterior.error,
        converged=posterior.converged,
        effective_draws=posterior.effective,
        r_hat=posterior.r_hat,
        particles=posterior.particles,
        runs=found.runs,
        minutes=found.minutes,
        warnings=[words.warning(each, found, options) for each in found_doubts],
        against=difference and difference._asdict(),
        words=[
            *words.about_period(prediction.checks),
            *words.about_capacity(prediction.capacity),
            *words.about_scores(scores, difference),
        ],
        notes=[
            *about_scenarios(*variants),
            *about_engine(scenario, model.engine),
            *as_notes(notes, "assumed"),
        ],
        draws=draws[list(estimates)] if estimates else None,
        observation_draws=draws[list(intervals)] if intervals else None,
        counts=prediction.counts,
        band=prediction.band,
        checks=prediction.checks,
        scores=scores,
        capacity=prediction.capacity,
        inputs={**inputs, STATES: as_file(found.states)} if found.states else inputs,
    )
