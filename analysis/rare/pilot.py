"""A trial that learns how to split: how often, for how long, and by what guide.

Nothing from it enters the answer, so a poor trial can cost precision but brings no bias of its own.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from refugia.analysis.rare import guide as guiding
from refugia.analysis.rare.guide import Guide, Usual, View
from refugia.analysis.rare.risk import last_change, species_at_risk
from refugia.analysis.rare.walkers import LimitReached, OutOfWork, Step, System, Walkers
from refugia.landscapes.inputs.arrays import Floats

SCOUTS, SCOUT_STEPS = 32, 40
MOST_WORK, MOST_STEPS = 1e9, 1000
ROUND, ROUNDS, EXPLORING_ROUNDS = 40, 4, 2  # a round is the steps between improvements of the guide
FIRST_DEATHS = 5
FEWEST_RUNS = 150
PLAIN_RUNS, PLAIN_WORK = 16, 3e7  # to see whether extinction is rare at all: a second or two
# A species is explored unless the guess at its log risk is this many times that of the likeliest.
FAR_SAFER = 3
# The trial's batches, and the first of those that give the answer.
PROBE, TRIAL, APPROACH, FIRST_REPEAT = range(4)


class OutOfReach(Exception):
    """The trial saw no extinction, even by splitting."""


class Lesson(NamedTuple):
    guide: Guide
    step: float  # the time between splittings
    settling: float  # the time until the risk has forgotten the start
    cost: float  # the work of one run's step


def learn(system: System) -> Lesson:
    room, calm = min(guiding.MOST_RUNS, system.most_runs), last_change(system.habitat)
    walkers = Walkers(system, TRIAL, room, MOST_WORK)
    step, moves = _find_step(walkers, _first_guess(system), calm)
    if not len(walkers):  # it is not rare at all, so there is nothing to steer by
        return Lesson(Guide(), walkers.time / 50, walkers.time, walkers.work / SCOUTS / 50)

    before, after = _survivors(moves)
    usual, work = Usual.fit(before, after), walkers.work
    _scout(walkers, step)
    cost = (walkers.work - work) / SCOUTS
    affordable = max(int(MOST_WORK / cost / (3 * ROUNDS * ROUND)), FEWEST_RUNS)
    guesses = _first_views(system, before, after)
    guide = Guide(guesses, exploring=True)
    steps: list[Step] = []
    work, deaths, arrival = walkers.work, 0, 0
    with suppress(OutOfWork):
        while len(walkers) and arrival < MOST_STEPS and len(steps) < arrival + ROUNDS * ROUND:
            guide.steer(walkers, min(guide.runs, affordable, room))
            walkers.weights /= walkers.weights.sum()
            steps.append(walkers.advance(step))
            deaths += int(steps[-1].ended.sum())
            rounds, within = divmod(len(steps) - arrival, ROUND)
            if deaths < FIRST_DEATHS:
                arrival = len(steps)
            elif not within and rounds >= EXPLORING_ROUNDS:
                guide = _counted(guesses, steps)
    if not deaths:
        raise OutOfReach
    cost = (walkers.work - work) / sum(len(each.ended) for each in steps)
    # The far tail, where extinction lies, settles several memories after the bulk has.
    tail, guide = max(6 * usual.memory, arrival + 2 * usual.memory), _counted(guesses, steps)
    scouts = Walkers(system, APPROACH, SCOUTS, MOST_WORK)
    return Lesson(guide, step, _approach(scouts, step, usual, guide, calm) + step * tail, cost)


def plain_end(system: System) -> float | None:
    """A time by which a few plain runs have all died out, if that takes little work."""
    walkers, step = Walkers(system, PROBE, PLAIN_RUNS, PLAIN_WORK), _first_guess(system)
    with suppress(OutOfWork, LimitReached):
        for _ in range(MOST_STEPS // 10):
            walkers.advance(max(step, walkers.time / 4))
            if not len(walkers):
                return walkers.time
    return None


def _first_views(system: System, before: Floats, after: Floats) -> list[View]:
    """Unwatched species count too, as the loss of one changes the others' risk."""
    there = after.max(axis=0) > math.sqrt(system.threshold)
    views = [
        View.guess(species, system.threshold, before, after)
        for species in species_at_risk(system.habitat)
        if there[species] or species in system.watched
    ]
    likeliest = min(max(view.usual for view in views if view.species in system.watched), -5)
    return [view for view in views if view.usual >= FAR_SAFER * likeliest]


def _counted(views: list[View], steps: list[Step]) -> Guide:
    return Guide([counted for view in views if (counted := view.counted(steps))])


def _first_guess(system: System) -> float:
    """About the time in which a tenth of the animals or colonies turn over."""
    probe, scenario = system.start(PROBE, 1), system.habitat.scenario
    probe.advance_slice(scenario.t_end, max(int(probe.totals.sum()) // 10, 10))
    return float(probe.time[0]) or scenario.sample_every


def _scout(walkers: Walkers, step: float) -> Step:
    """One step with no steering, in which copies of the survivors replace those that die out."""
    walkers.resample(np.zeros(len(walkers), np.intp), SCOUTS)
    walkers.weights /= walkers.weights.sum()
    return walkers.advance(step)


def _survivors(moves: list[Step]) -> tuple[Floats, Floats]:
    return (
        np.concatenate([move.before[~move.ended] for move in moves]),
        np.concatenate([move.after[~move.ended] for move in moves]),
    )


def _find_step(walkers: Walkers, step: float, calm: float) -> tuple[float, list[Step]]:
    """A step in which totals move by about half their spread and few runs end, and some such."""
    while len(walkers) and walkers.time < calm:
        _scout(walkers, calm / 20)
    idle, species = 0, len(walkers.system.habitat.species)
    for attempt in range(40):
        moves = [_scout(walkers, step) for _ in range(SCOUT_STEPS) if len(walkers)]
        if not len(walkers):
            return step, moves
        pace = _pace(*(roots[:, :species] for roots in _survivors(moves)))
        change = max(pace, 5 * float(np.mean([move.lost for move in moves])))
        if attempt and (0.12 < change < 0.35 or (attempt > 20 and change)):
            return step, moves
        if (idle := 0 if change else idle + 1) == 10:
            break
        step *= min(max(0.2 / (change + 1e-9), 0.4), 2.0) ** 0.8
    raise OutOfReach


def _pace(before: Floats, after: Floats) -> float:
    """A step's mean squared change over the variance, for the quickest species."""
    variance = after.var(axis=0)
    # A species that is far safer than another does not set the pace.
    danger = np.sqrt(variance) / (after.mean(axis=0) + 1e-9)
    counts = (danger > danger.max() / 3) & (variance > 1e-12)
    return float((np.square(after - before).mean(axis=0)[counts] / variance[counts]).max(initial=0))


def _approach(walkers: Walkers, step: float, usual: Usual, guide: Guide, calm: float) -> float:
    """When runs from the scenario's start have reached the usual totals, and any danger that they
    passed through on the way has faded."""

    def risk(roots: Floats) -> float:
        none_gone = np.zeros(roots.shape, bool)
        return float(np.median(np.logaddexp.reduce(guide.nearness(roots, none_gone))))

    safe, danger = risk(usual.mean[np.newaxis]), 0.0
    with suppress(OutOfWork):
        for _ in range(math.ceil(calm / step) + MOST_STEPS):
            if not len(walkers):
                break
            danger = max(
                danger, walkers.time + 2 * (risk(walkers.roots) - safe) * usual.memory * step
            )
            offset = np.abs(walkers.roots.mean(axis=0) - usual.mean)
            if walkers.time >= calm and (offset < usual.spread).all():
                break
            _scout(walkers, step)
    return max(walkers.time, calm, danger)
