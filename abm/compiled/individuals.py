"""The kernel of model `individuals`.

Time advances from one *try* to the next, at the summed bounds of all patches. At each try:

1. Pick a patch by its bound (`bins.py`).
2. Work out its rates from the laws, and choose an event, or none with chance 1 − rate / bound.
3. Carry the event out.
4. Move any patch whose rate has outgrown its bound to a higher bin.
5. Draw the time of the next try.

A single patch needs no bins: its bound is its rate, which is Gillespie's direct method.
"""

import math
from typing import Any

import numpy as np

from abm.compiled import bins
from abm.compiled.jit import Kernel, inline
from abm.compiled.random import uniform
from abm.compiled.steps import (
    NOWHERE,
    OVERFLOW,
    PAUSED,
    REACHED,
    REVIEW,
    change,
    choose_event,
    choose_link,
    count_event,
    out_of_season,
    scaled,
    survives,
    wait,
)
from abm.compiled.world import Array, World, row
from abm.features import CEILING, CHOICE, FOOD, SCALE, SEASONS, TRANSIT, TURNOVER
from abm.laws import (
    EVENTS,
    FOOD_CHANGE,
    KILL,
    PREDATOR_CHANGE,
    PREDATOR_MOVE,
    PREY_CHANGE,
    PREY_MOVE,
    SHARP,
    event_rates,
    willingness,
)

U = np.uint64
NO_EVENT = len(EVENTS)
CHANGES = np.array([PREY_CHANGE, PREDATOR_CHANGE, FOOD_CHANGE]).T.copy()

# Bounds rise in 2^STEP_BITS steps to each doubling. Finer steps waste fewer tries but move more.
STEP_BITS = 2
BINS = 2 + (128 << STEP_BITS)
HAPPENED, NOTHING, BAD_RATE = range(3)


def ladder(smallest_rate: float) -> Array:
    """The bins' bounds: 0, and then the floats with STEP_BITS bits after the leading one."""
    first = np.float64(smallest_rate).view(np.int64) >> (52 - STEP_BITS)
    return np.append(0.0, ((first + np.arange(1, BINS)) << (52 - STEP_BITS)).view(np.float64))


@inline
def _bin_for(world: World, rate: float) -> Any:
    """The lowest bin whose bound is above the rate, read off the rate's leading bits."""
    first = np.float64(world.bins.bound[1]).view(np.int64) >> (52 - STEP_BITS)
    above: Any = max(1, (np.float64(rate).view(np.int64) >> (52 - STEP_BITS)) - first + 2)
    return above * (rate > 0)


@inline
def _rates(world: World, patch: Any, uses: int) -> Any:
    record = world.patches[patch]
    food = float(world.food[patch]) if uses & FOOD else 0.0
    rates = event_rates(
        world.rates[row(world.rates, patch)],
        float(record.prey),
        float(record.predators),
        food,
        1.0,
        uses,
    )
    return scaled(world, patch, rates) if uses & SCALE else rates


@inline
def _total_rate(world: World, patch: Any, uses: int) -> Any:
    return choose_event(_rates(world, patch, uses), 0.0)[1]


@inline
def _keep_bounded(world: World, patch: Any, uses: int) -> Any:
    """Step 4. False if the rate is too large for any bin, or is not a number."""
    rate = _total_rate(world, patch, uses)
    return rate <= world.bins.bound[world.patches[patch].bin] or _rebin(world, patch, rate)


@inline
def _rebin(world: World, patch: Any, rate: float) -> Any:
    if not rate < world.bins.bound[BINS - 1]:
        return False
    bins.move(world, patch, _bin_for(world, rate))
    return True


@inline
def _act_locally(world: World, stream: Any, patch: Any, event: Any, uses: int) -> None:
    conversion = world.rates[row(world.rates, patch)].conversion
    born = np.int64(conversion + uniform(stream)) * (event == KILL)  # whole part, and a coin
    change(world, patch, CHANGES[event, 0], CHANGES[event, 1] + born, uses & TURNOVER)
    if uses & FOOD:
        world.food[patch] += CHANGES[event, 2]


@inline
def _disperse(world: World, stream: Any, patch: Any, event: Any, uses: int) -> Any:
    species = np.int64(event) - PREY_MOVE
    routes = world.predator_routes if species else world.prey_routes
    neighbour, link = choose_link(routes, stream, patch)
    if neighbour == NOWHERE:
        return NOTHING
    target = np.uint32(neighbour)
    if uses & CHOICE:
        going = _willingness(world, species, patch, target)
        if not going >= 1 and not uniform(stream) < going:
            return BAD_RATE if math.isnan(going) else NOTHING
    change(world, patch, species - 1, -species, uses & TURNOVER)
    if not uses & TRANSIT or survives(routes, stream, link):
        change(world, target, 1 - species, species, uses & TURNOVER)
        if uses & CEILING:
            _watch_ceiling(world, target)
        if not _keep_bounded(world, target, uses):
            return BAD_RATE
    return HAPPENED


@inline
def _willingness(world: World, species: Any, patch: Any, target: Any) -> Any:
    rates, here, there = (
        world.rates[row(world.rates, patch)],
        world.patches[patch],
        world.patches[target],
    )
    near, far = rates.per_area, world.rates[row(world.rates, target)].per_area
    going = willingness(
        rates,
        species,
        here.prey * near,
        here.predators * near,
        there.prey * far,
        there.predators * far,
        SHARP,
    )
    return going / world.run[0].most_willing if species else going


@inline
def _watch_ceiling(world: World, patch: Any) -> None:
    if (
        world.patches[patch].prey * world.rates[row(world.rates, patch)].per_area
        > world.run[0].ceiling
    ):
        world.run[0].event_limit = 0  # asks for a review, which sets it again


@inline
def _advance(world: World, until: float, tries: int, uses: int) -> int:
    run = world.run[0]
    stream = run.stream
    if math.isnan(run.next_time):
        run.next_time = run.time + wait(stream, bins.total_bound(world))
    for _ in range(tries):
        if run.next_time > until:
            run.time = until
            return REACHED
        run.time = run.next_time
        patch, point = bins.pick(world, stream)
        event, rate = choose_event(_rates(world, patch, uses), point)

        result = NOTHING
        if event == NO_EVENT:
            if _bin_for(world, rate) < max(1, world.patches[patch].bin - 1):
                _rebin(world, patch, rate)
        elif uses & SEASONS and out_of_season(world, stream, event, run.time):
            pass
        elif event == PREY_MOVE or event == PREDATOR_MOVE:  # noqa: SIM109
            result = _disperse(world, stream, patch, event, uses)
        else:
            _act_locally(world, stream, patch, event, uses)
            result = HAPPENED

        review = False
        if result != NOTHING:
            if result == BAD_RATE or not _keep_bounded(world, patch, uses):
                return OVERFLOW
            if uses & CEILING:
                _watch_ceiling(world, patch)
            review = count_event(run)
        run.next_time = run.time + wait(stream, bins.total_bound(world))
        if review:
            return REVIEW
    return PAUSED


@inline
def _choose_alone(rates: Any, point: float, uses: int) -> tuple[Any, float]:
    """With nowhere to go, the rates of dispersal are 0, and a plain patch has none after them."""
    return choose_event(rates, point) if uses else choose_event(rates[:PREY_MOVE], point)


@inline
def _advance_one_patch(world: World, until: float, tries: int, uses: int) -> int:
    run, patch = world.run[0], np.uint32(0)
    stream, rates = run.stream, _rates(world, patch, uses)
    total = _choose_alone(rates, 0.0, uses)[1]
    if math.isnan(run.next_time):
        run.next_time = run.time + wait(stream, total)
    for _ in range(tries):
        if run.next_time > until:
            run.time = until
            return REACHED
        run.time, review = run.next_time, False
        event = _choose_alone(rates, uniform(stream) * total, uses)[0]
        if not (uses & SEASONS and out_of_season(world, stream, event, run.time)):
            _act_locally(world, stream, patch, event, uses)
            rates, review = _rates(world, patch, uses), count_event(run)
            total = _choose_alone(rates, 0.0, uses)[1]
            if not total < world.bins.bound[BINS - 1]:
                return OVERFLOW
        run.next_time = run.time + wait(stream, total)
        if review:
            return REVIEW
    return PAUSED


# Plain scenarios have kernels of their own, in which the tests for features are compiled away.


@Kernel
def advance_plain(world: World, until: float, tries: int) -> int:
    return _advance(world, until, tries, 0)


@Kernel
def advance(world: World, until: float, tries: int) -> int:
    return _advance(world, until, tries, world.run[0].features)


@Kernel
def advance_one_plain_patch(world: World, until: float, tries: int) -> int:
    return _advance_one_patch(world, until, tries, 0)


@Kernel
def advance_one_patch(world: World, until: float, tries: int) -> int:
    return _advance_one_patch(world, until, tries, world.run[0].features)


@Kernel
def set_counts(world: World, patches: Array, counts: Array, afresh: bool) -> bool:
    """Give these patches these counts. With `afresh` the rates have changed, so sort all again."""
    uses = world.run[0].features
    for i in range(len(patches)):
        patch = np.uint32(patches[i])
        record = world.patches[patch]
        prey, predators = counts[i, 0] - record.prey, counts[i, 1] - record.predators
        change(world, patch, prey, predators, uses & TURNOVER)
    for i in range(len(world.patches) if afresh else len(patches)):
        patch = np.uint32(i if afresh else patches[i])
        rate = _total_rate(world, patch, uses)
        if not rate < world.bins.bound[BINS - 1]:
            return False
        if afresh:
            world.patches[patch].bin = _bin_for(world, rate)
        else:
            _rebin(world, patch, rate)
    if afresh:
        bins.sort(world)
    return True
