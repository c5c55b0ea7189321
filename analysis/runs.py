"""Runs to `t_end` as tables, beside their mean field."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from refugia.abm.scenario import Scenario
from refugia.analysis.ensemble import Ensemble
from refugia.analysis.notes import Note, as_notes
from refugia.analysis.persistence.measures import Summary
from refugia.analysis.persistence.survival import Survival
from refugia.analysis.uncertainty import Unknowns
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

MOST_EQUATIONS = 20_000  # patches; solving more would take longer than most runs


@dataclass(frozen=True, eq=False)
class Runs(Unknowns):
    """Counts are animals, or occupied patches in a colony model.

    Their columns are one for each species, and then one for each stage, such as "mite.egg".
    """

    scenario: Scenario = field(repr=False)
    seed: int
    engine: str
    replicates: int
    events: int
    engine_seconds: float
    notes: list[Note]
    totals: pd.DataFrame = field(repr=False)  # replicate, time, counts
    patches: pd.DataFrame = field(repr=False)  # replicate, time, patch, counts
    outcomes: pd.DataFrame = field(repr=False)  # replicate, time, outcome, measures, drawn keys
    extinctions: pd.DataFrame = field(repr=False)  # replicate, species, time
    mean_field: pd.DataFrame = field(repr=False)  # time, counts
    agent_classes: dict[str, str] = field(default_factory=dict, repr=False)  # names, by species
    error: str | None = field(default=None, repr=False)  # in the model, if a run met a bad rate
    measures: dict[str, Summary] = field(default_factory=dict, repr=False)


def survival_of(runs: Runs) -> Survival:
    """Of the time to the first extinction, as in `persist`, which never meets a later limit."""
    firsts = runs.extinctions.sort_values("time", kind="stable").drop_duplicates("replicate")
    firsts = firsts.assign(outcome=firsts["species"].astype(str) + "_extinct")
    ends = pd.concat([firsts, runs.outcomes]).drop_duplicates("replicate")
    return Survival(ends, runs.scenario.t_end, runs.scenario.community.species)


def first_run(runs: Runs) -> tuple[Floats, NDArray[np.int64]]:
    """The first replicate's times, and its counts by time, patch and species."""
    numbers, size = runs.patches["replicate"], runs.scenario.patches.size
    first = runs.patches[numbers == numbers.min()]
    species = [*runs.scenario.community.species]
    counts = first[species].to_numpy().reshape(-1, size, len(species))
    return first["time"].to_numpy()[::size], counts


def mean_field_beside(ensemble: Ensemble) -> tuple[pd.DataFrame, list[Note]]:
    """For as long as any run lasted, with its notes. It is empty if it could not be solved."""
    from refugia.analysis.meanfield import mean_field, solve  # slow to load, and `persist` has none

    empty = pd.DataFrame(columns=["time", *ensemble.columns], dtype=float)
    if (system := mean_field(ensemble.habitat, lump=True)).size > MOST_EQUATIONS:
        return empty, [
            Note(f"The mean field is left out above {MOST_EQUATIONS:,} unlike patches.", "left_out")
        ]
    reached = max(len(recording.totals) for recording in ensemble.runs)
    try:
        trajectory = solve(system, ensemble.times[:reached])
    except InputError as error:  # the runs are done, and must not be lost to this
        return empty, [Note(f"The mean field is left out: {error}", "left_out")]
    return trajectory.frame(), as_notes(trajectory.notes, "mean_field")
