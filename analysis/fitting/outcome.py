"""A whole fit: choosing the method, finding the posterior, and what follows from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from refugia.analysis.fitting.counts import TOTAL
from refugia.analysis.fitting.model import FitModel
from refugia.analysis.fitting.onward import last_states
from refugia.analysis.fitting.particle_mcmc import FilterError, ParticleSampler
from refugia.analysis.fitting.particles import MOST_AT_ONCE
from refugia.analysis.fitting.pool import SimulationPool
from refugia.analysis.fitting.posterior import Posterior
from refugia.analysis.fitting.prediction import Prediction, predict
from refugia.analysis.fitting.surveys.prediction import predict_surveys
from refugia.analysis.fitting.surveys.sampler import sample
from refugia.analysis.fitting.surveys.scope import are_surveys, check_followable
from refugia.analysis.fitting.synthetic_likelihood import SyntheticSampler
from refugia.analysis.journal import Journal
from refugia.analysis.last_states import LastStates
from refugia.analysis.settings import Settings
from refugia.landscapes.inputs.errors import InputError, option, refused

METHODS = ("auto", "filter", "summaries", "histories")
MOST_HIDDEN = 10  # patches behind a total, for a filter


@dataclass(frozen=True)
class FitOptions:
    seed: int
    method: str = "auto"
    particles: int | None = None
    budget: float = 5.0  # minutes of one core, as reckoned
    effective: int = 400  # independent draws to aim for


@dataclass(frozen=True)
class Choice:
    method: str
    cause: str  # "asked", "followable", "colonies", "surveys", "totals", "patches" or "failed"
    size: int = 0  # the patches or counts that are too many
    failure: str = ""


@dataclass(frozen=True, eq=False)
class FitOutcome:
    model: FitModel
    choice: Choice
    posterior: Posterior
    prediction: Prediction
    runs: int
    minutes: float  # as reckoned
    states: Sequence[LastStates] = ()

    def draws(self) -> pd.DataFrame:
        values = self.model.values(self.posterior.points)
        kinds = {each.key: int if each.is_whole else float for each in self.model.ranges}
        return pd.DataFrame({key: values[key][:, 0].astype(kinds[key]) for key in values})


def choose(model: FitModel, options: FitOptions) -> Choice:
    if options.method == "histories" and not are_surveys(model):
        raise refused(
            "method",
            "histories needs colonies that all have 'every', and surveys of presence by "
            "patch. Leave it out.",
        )
    if options.method in ("auto", "histories") and not options.particles and are_surveys(model):
        check_followable(model)
        return Choice("histories", "surveys")
    if options.method != "auto" or options.particles:
        return Choice("filter" if options.method == "auto" else options.method, "asked")
    for series in model.series if model.ranges else ():
        habitat = model.setups[series.treatment].habitat
        if habitat.colonies:
            return Choice("summaries", "colonies")
        if series.most_at_once > MOST_AT_ONCE:
            return Choice("summaries", "patches", series.most_at_once)
        if habitat.size > MOST_HIDDEN and np.all(series.patches == TOTAL):
            return Choice("summaries", "totals", habitat.size)
    return Choice("filter", "followable")


def run_fit(
    model: FitModel, options: FitOptions, settings: Settings, journal: Journal | None = None
) -> FitOutcome:
    choice = choose(model, options)
    with SimulationPool(
        model, options.seed, 60 * options.budget, settings, journal or Journal()
    ) as pool:
        if choice.method == "histories":
            posterior = sample(pool, options.effective)
        elif not model.ranges:
            posterior = ParticleSampler(pool, options.particles).likelihood_alone()
        elif choice.method == "summaries":
            posterior = SyntheticSampler(pool).posterior(options.effective)
        else:
            is_free = choice.cause != "asked"
            try:
                posterior = ParticleSampler(pool, options.particles).posterior(
                    options.effective, is_free
                )
            except FilterError as error:
                if not is_free or error.is_final:
                    raise InputError(
                        f"the likelihood is 0 (its logarithm is −∞) at every value that was "
                        f"tried: {error}. Check that count, or widen the ranges, or allow for "
                        f"more error with {option('observe')}."
                    ) from None
                choice = Choice("summaries", "failed", failure=str(error))
                posterior = SyntheticSampler(pool).posterior(options.effective)
        prediction = (predict_surveys if choice.method == "histories" else predict)(pool, posterior)
        states = last_states(pool, posterior, choice.method == "filter")
    return FitOutcome(model, choice, posterior, prediction, pool.runs, pool.spent / 60, states)
