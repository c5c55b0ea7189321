"""The curves on which one species stands still, where there are two variables."""

from __future__ import annotations

import numpy as np
from contourpy import contour_generator

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.meanfield.averages import changing_drivers
from refugia.analysis.stability.repeats import repeats_of
from refugia.analysis.stability.search import search
from refugia.analysis.stability.system import System, system_of
from refugia.landscapes.inputs.arrays import Floats


def isoclines(
    scenario: Habitat | Scenario | str, right: float | None = None, top: float | None = None
) -> dict[str, list[Floats]] | None:
    """Each species' curves, as rows of (first species, second), without the axes.

    None unless there are two species with two variables between them, no driver changes and no
    pulse repeats. Patches that are alike count as one.

    With a fixed or gamma period, the predator's curve is where invasions balance their mean end.
    """
    system = system_of(scenario)
    if system.shape != (2, 1) or len(system.species) != 2 or changing_drivers(system.habitat):
        return None
    if repeats_of(system.habitat).pulses or np.linalg.matrix_rank(system.readout) < 2:
        return None
    if not right or not top:
        usual = _extent(system)
        right, top = right or float(usual[0]), top or float(usual[1])
    steps = np.append(1e-4, np.linspace(0, 1, 201 if system.batched else 26)[1:])
    grid = np.array(np.meshgrid(right * steps, top * steps))
    states = _states(system, grid.reshape(2, -1))
    change = system.readout @ system.changes(states)
    if system.habitat.table.seekers:
        change[:, system.room(states)[0] < 1e-3] = np.nan  # rates jump as the last empty one goes
    curves = {}
    for species, rates in enumerate(change.reshape(grid.shape)):
        # Per-capita rates are the straighter, unless arrivals make them soar near the axis.
        arrivals = system.habitat.may_follow((species != 0, species != 1))[species]
        rate = rates if arrivals else rates / grid[species]
        lines = contour_generator(grid[0], grid[1], rate).lines(0.0) if rate.any() else []
        parts = [part for line in lines for part in _possible(system, np.asarray(line))]
        curves[system.species[species]] = parts
    return curves


def _states(system: System, amounts: Floats) -> Floats:
    """Where one species needs the other, the variables are the states of a patch."""
    return np.asarray(np.linalg.solve(system.readout, amounts))


def _possible(system: System, line: Floats) -> list[Floats]:
    """The parts of a curve where no state of a patch has a share below 0."""
    states = _states(system, line.T)
    inside = np.asarray((np.vstack([states, system.room(states)]) > -1e-3).all(axis=0))
    parts = np.split(np.arange(len(line)), np.flatnonzero(np.diff(inside)) + 1)
    return [line[part] for part in parts if inside[part[0]] and len(part) > 1]


def _extent(system: System) -> Floats:
    """Room for the start, and for the equilibria of both species and of each alone."""
    if system.fractions and not system.habitat.table.seekers:
        return np.ones(2)
    margins = {(True, True): 2.5, (True, False): 1.1, (False, True): 1.1}
    points = [m * y for who, m in margins.items() for y in search(system, who, quick=True)]
    extent = np.max(system.readout @ np.array([*points, 1.3 * system.start]), axis=0)[:, 0]
    return np.minimum(np.where(extent > 0, extent, 1.0), 1.0 if system.fractions else np.inf)
