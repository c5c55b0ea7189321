"""Every part of one comparison, and the order in which they are worked out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from refugia.abm.scenario import Scenario
from refugia.analysis.comparison.bifurcation import Bifurcation, Span, bifurcation
from refugia.analysis.comparison.causes import Explanation, explain
from refugia.analysis.comparison.convergence import (
    RUNS,
    Convergence,
    at_sizes,
    convergence,
    default_sizes,
)
from refugia.analysis.comparison.effort import part
from refugia.analysis.comparison.linear_noise import DoesNotApply
from refugia.analysis.comparison.noise import Noise, noise
from refugia.analysis.comparison.observed import Observed, against_runs
from refugia.analysis.comparison.overlay import Overlay, overlay
from refugia.analysis.settings import Settings
from refugia.landscapes.inputs.errors import InputError


@dataclass(frozen=True, eq=False)
class Request:
    """What to compare. It has been checked."""

    scenario: Scenario
    seed: int
    replicates: int | None
    tolerance: float
    accuracy: float
    sizes: Sequence[Scenario] | None  # empty for the default sizes
    span: Span | None
    series: pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class Compared:
    """A part is None if it was not asked for, or was left out with a note."""

    overlay: Overlay
    explanation: Explanation
    noise: Noise | None
    convergence: Convergence | None
    bifurcation: Bifurcation | None
    observed: Observed | None
    left_out: dict[str, str]  # by part


def investigate(request: Request, settings: Settings) -> Compared:
    scenario, seed, left_out = request.scenario, request.seed, {}
    workers, progress = settings.workers, settings.progress
    # Each part's rough share of the time: the runs, causes, noise, sizes and bifurcation.
    work = np.cumsum([0, 6, 2, 4, 0 if request.sizes is None else 15, 15 if request.span else 0])
    steps = [part(progress, *work[step : step + 2] / work[-1]) for step in range(len(work) - 1)]
    runs = overlay(
        scenario,
        seed,
        engine=settings.engine,
        replicates=request.replicates,
        tolerance=request.tolerance,
        workers=workers,
        progress=steps[0],
    )
    explanation = explain(runs, workers=workers, progress=steps[1])
    fluctuations = sizes = diagram = None
    try:
        fluctuations = noise(runs, workers=workers, progress=steps[2])
    except (DoesNotApply, InputError) as reason:
        left_out["noise"] = (
            f"The linear noise approximation is left out: {reason}".rstrip(".") + "."
        )
    # The runs are done by now, and must not be lost to a limit that a further part meets.
    if request.sizes is not None:
        try:
            sizes = convergence(
                request.sizes or at_sizes(scenario, default_sizes(runs)),
                seed,
                request.accuracy,
                base=runs,
                replicates=request.replicates or RUNS,
                workers=workers,
                progress=steps[3],
            )
        except InputError as error:
            left_out["sizes"] = f"The error against size is left out: {error}"
    if request.span:
        try:
            diagram = bifurcation(
                scenario,
                request.span,
                seed,
                engine=runs.engine,
                workers=workers,
                progress=steps[4],
            )
        except InputError as error:
            left_out["bifurcation"] = f"The bifurcation diagram is left out: {error}"
    seen = None if request.series is None else against_runs(request.series, runs)
    if progress:
        progress(1.0)
    return Compared(runs, explanation, fluctuations, sizes, diagram, seen, left_out)
