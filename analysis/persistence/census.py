"""What happens patch by patch: occupancy, local extinction and recolonization."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from refugia.abm.habitat import Habitat
from refugia.abm.runs import Runs
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.tables import sample_times
from refugia.analysis.persistence.intervals import ratio_of
from refugia.analysis.persistence.synchrony import Pairs
from refugia.landscapes.inputs.arrays import Floats

MOST_SAMPLES = 1_000  # for synchrony
MOST_COUNTS = 8_000_000  # in the samples of a batch
MEASURES = ("occupancy", "extinction_rate", "recolonization_rate")
COLUMNS = ("patch", "species", *(f"{m}{end}" for m in MEASURES for end in ("", "_low", "_high")))


class Census(NamedTuple):
    """One run's record of its patches."""

    turnover: NDArray[np.void]  # by patch and species
    correlations: Floats


def take_censuses(runs: Runs, between_slices: Callable[[], object] | None) -> list[Census]:
    """Take runs that track turnover to their ends."""
    habitat, species = runs.habitat, len(runs.habitat.species)
    pairs, times = habitat.derived(_watch_plan)
    counts = np.empty((len(runs), len(times), len(pairs.patches), species), np.int64)
    samples = np.zeros(len(runs), int)  # that each run lived to see
    for sample, time in enumerate(times):
        runs.advance(time, between_slices)
        if not (going := runs.going).any():
            break
        counts[:, sample] = runs.counts(patches=pairs.patches)[..., :species]
        samples += going
    runs.advance(habitat.scenario.t_end, between_slices)
    return [
        Census(turnover, pairs.correlations(own[:seen]))
        for turnover, own, seen in zip(runs.turnover(), counts, samples, strict=True)
    ]


def most_at_once(habitat: Habitat) -> int:
    """The runs whose samples fit in memory together."""
    pairs, times = habitat.derived(_watch_plan)
    return max(MOST_COUNTS // (len(pairs.patches) * len(habitat.species) * len(times) + 1), 1)


def _watch_plan(habitat: Habitat) -> tuple[Pairs, list[float]]:
    """Synchrony is measured from when the last species is let in."""
    scenario, opening = habitat.scenario, 0.0
    for stages, start in zip(
        scenario.community.lives.values(), habitat.expected_start.T, strict=True
    ):
        own = {k for stage in stages for k in stage.compartments}
        pulses = (pulse for pulse in habitat.table.pulses if own & {*pulse.change, *pulse.young})
        if (firsts := [min(pulse.times.firsts) for pulse in pulses]) and not start.any():
            opening = max(opening, min(firsts))
    times = sample_times(scenario)
    return Pairs.of(scenario), times[times >= opening][:MOST_SAMPLES].tolist()


def patch_table(scenario: Scenario, censuses: Sequence[Census], lengths: Floats) -> pd.DataFrame:
    """A row for each patch and species. `lengths` is how long each run lasted."""
    turnover = np.array([census.turnover.ravel() for census in censuses])
    estimates = _measures(turnover["time"], turnover["losses"], turnover["gains"], lengths)
    ids, species = scenario.patches.ids, scenario.community.species
    labels = np.repeat(np.array(ids, object), len(species)), np.tile(species, len(ids))
    return pd.DataFrame(dict(zip(COLUMNS, (*labels, *estimates), strict=True)))


def landscape_means(
    species: Sequence[str], censuses: Sequence[Census], lengths: Floats
) -> pd.DataFrame:
    """The same measures for all patches together: a row for each species."""
    means = [
        np.array([census.turnover[name].mean(axis=0) for census in censuses])
        for name in ("time", "losses", "gains")
    ]
    estimates = _measures(means[0], means[1], means[2], lengths)
    return pd.DataFrame(dict(zip(COLUMNS[1:], (species, *estimates), strict=True)))


def _measures(occupied: Floats, losses: Floats, gains: Floats, lengths: Floats) -> list[Floats]:
    """The share of time occupied, losses per time occupied and gains per time empty."""
    watched = np.broadcast_to(lengths[:, np.newaxis], occupied.shape)
    occupancy = np.minimum(ratio_of(occupied, watched), 1)
    empty = np.where(watched - occupied > 1e-9 * watched, watched - occupied, 0)
    return [*occupancy, *ratio_of(losses, occupied), *ratio_of(gains, empty)]
