"""The steps that the kernels of individuals and of colonies have in common."""

import math
from typing import Any

import numpy as np

from abm.compiled import shared_laws  # noqa: F401  (registers the laws)
from abm.compiled.jit import inline, rarely, times
from abm.compiled.random import below, exponential, uniform
from abm.compiled.world import World, row
from abm.environment import season_factor
from abm.routes import Routes
from abm.simulation import Stop

U = np.uint64
REACHED, PAUSED, REVIEW, OVERFLOW = (int(stop) for stop in Stop)
NOWHERE, LOST_ON_THE_WAY = -1, -2


@inline
def wait(stream: Any, total: float) -> Any:
    """The time to the next try."""
    return exponential(stream) / total if total > 0 else math.inf


@inline
def scaled(world: World, patch: Any, rates: Any) -> Any:
    """The rates under the patch's weather, and at the peak of their seasons."""
    return times(rates, world.scale[row(world.scale, patch)]) if len(world.scale) else rates


@inline
def choose_event(rates: Any, point: float) -> tuple[Any, float]:
    """The event whose stretch holds `point`, or `len(rates)` if none does; and the total rate.

    It counts instead of branching, as the outcome cannot be predicted. An event of rate 0 has no
    stretch, so round-off can never select it.
    """
    event, total = 0, 0.0
    for rate in rates:
        total += rate
        event += point >= total
    return U(event), total


@inline
def out_of_season(world: World, stream: Any, event: Any, time: float) -> Any:
    """Whether an event proposed at its season's peak rate is turned down."""
    if len(world.seasons) == 0 or world.seasons[event, 0] == 0:
        return False
    amplitude, period, peak = (
        world.seasons[event, 0],
        world.seasons[event, 1],
        world.seasons[event, 2],
    )
    point = uniform(stream) * (1 + amplitude)
    # Below the season's trough there is no need of the slow cosine.
    return point >= 1 - amplitude and point >= season_factor(amplitude, period, peak, time)


@inline
def choose_link(routes: Routes, stream: Any, patch: Any) -> tuple[Any, Any]:
    """A neighbour by link weight, or NOWHERE; and the link's number."""
    if len(routes.everyone):
        others = len(routes.everyone) - 1
        if others == 0:
            return NOWHERE, 0
        place = below(stream, others)
        place += routes.everyone[U(place)] >= patch
        return np.int64(routes.everyone[U(place)]), 0
    link = np.int64(routes.start[patch])
    choices = routes.start[U(patch + 1)] - link
    if choices == 0:
        return NOWHERE, 0
    if len(routes.running_share) == 0:
        link += below(stream, choices)
    else:
        point = uniform(stream)
        while choices > 1:
            half = choices >> 1
            link += half * (routes.running_share[U(link + half - 1)] <= point)
            choices -= half
    return np.int64(routes.target[U(link)]), link


@inline
def survives(routes: Routes, stream: Any, link: Any) -> Any:
    return len(routes.survival) == 0 or uniform(stream) < routes.survival[link]


@inline
def change(world: World, patch: Any, prey: Any, predators: Any, turnover: Any) -> None:
    """Add to a patch's counts, and to the totals."""
    record, run = world.patches[patch], world.run[0]
    if turnover:
        _turn_over(world.turnover[patch, 0], record.prey, prey, run.time)
        _turn_over(world.turnover[patch, 1], record.predators, predators, run.time)
    record.prey += prey
    record.predators += predators
    run.totals[0] += prey
    run.totals[1] += predators


@rarely
def _turn_over(turnover: Any, count: Any, added: Any, time: float) -> None:
    if count == 0 and added > 0:
        turnover.gains += 1
        turnover.time -= time
    elif count > 0 and count + added == 0:
        turnover.losses += 1
        turnover.time += time


@inline
def count_event(run: Any) -> Any:
    """Note an event that is complete, and say whether Python has to look at the result."""
    prey, predators = run.totals[0], run.totals[1]
    run.events += 1
    run.lowest[0], run.lowest[1] = min(run.lowest[0], prey), min(run.lowest[1], predators)
    return (
        (prey <= run.floors[0])
        | (predators <= run.floors[1])
        | (prey + predators > run.population_limit)
        | (run.events >= run.event_limit)
    )


@inline
def state_of(world: World, patch: Any) -> Any:
    """In a colony model."""
    return world.patches[patch].prey + 2 * world.patches[patch].predators


@inline
def become(world: World, patch: Any, state: Any) -> None:
    record, turnover = world.patches[patch], len(world.turnover)
    change(world, patch, (state & 1) - record.prey, (state >> 1) - record.predators, turnover)
