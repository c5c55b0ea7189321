"""The conditions that a run meets, and for how long, so that rates can be averaged over time.

The rate at a driver's mean is not its mean rate: a mite that breeds above 10° does so in weather
that swings between 0° and 20°.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refugia.abm.habitat import Habitat
from refugia.abm.scenario.schedule import Season
from refugia.landscapes.inputs.arrays import Floats


class Conditions(NamedTuple):
    """Each distinct set of the changing drivers' values."""

    shares: Floats  # of the run's time
    drivers: dict[str, Floats]  # by symbol, the values by condition and patch, or one for all
    seasons: list[Floats]  # each season's mean factor while the condition holds


def changing_drivers(habitat: Habitat) -> list[str]:
    """Those that a rate follows, and that take a step before `t_end`."""
    names, end = [], habitat.scenario.t_end
    for name, driver in habitat.scenario.series.items():
        if (first := habitat.values.get(f"drivers.{name}")) is None:
            continue
        if np.any(driver.values[(driver.times > 0) & (driver.times < end)] != first):
            names.append(name)
    return names


def conditions(habitat: Habitat) -> Conditions | None:
    """None if no driver changes. Seasons then average 1, over their whole periods."""
    scenario = habitat.scenario
    series = {f"drivers.{name}": scenario.series[name] for name in changing_drivers(habitat)}
    if not series:
        return None
    steps = np.concatenate([[0.0, scenario.t_end], *(each.times for each in series.values())])
    edges = np.unique(np.clip(steps, 0.0, scenario.t_end))
    starts, spans = edges[:-1], np.diff(edges)
    held = {}
    for name, driver in series.items():
        rows = np.maximum(np.searchsorted(driver.times, starts, "right") - 1, 0)
        held[name] = driver.values[rows].reshape(len(starts), -1)
    together = np.hstack([*held.values()])
    _, first, which = np.unique(together, axis=0, return_index=True, return_inverse=True)
    which = which.ravel()
    lengths = np.bincount(which, spans)
    return Conditions(
        lengths / scenario.t_end,
        {name: values[first] for name, values in held.items()},
        [np.bincount(which, _integrals(season, edges)) / lengths for season in scenario.season],
    )


def _integrals(season: Season, edges: Floats) -> Floats:
    """Of its factor, from each time to the next."""
    pace = 2 * np.pi / season.period
    return np.diff(edges + season.amplitude * np.sin(pace * (edges - season.peak)) / pace)
