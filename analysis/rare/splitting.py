"""One repeat of splitting: a weighted ensemble, from the scenario's start.

It gives the survival curve without bias up to some time. By then the survivors have forgotten their
start and die out at a steady rate, which it measures in a window of two halves.
"""

from __future__ import annotations

import math

import numpy as np

from refugia.analysis.rare.pilot import FIRST_REPEAT, Lesson
from refugia.analysis.rare.tallies import MOST_REPEATS, REPEATS, Tally
from refugia.analysis.rare.walkers import OutOfWork, System, Walkers

FEWEST_RUNS = 64
SHORTEST_HALF = 70  # steps in each half of the window
LONGER = 2.5  # how much longer each attempt settles than the one before
USUAL_WORK, MOST_WORK = 2e8, 4e9  # events in one repeat


def repeat(system: System, lesson: Lesson, attempt: int, number: int) -> Tally:
    """It depends on its own number, and not on how many repeats there are."""
    # More repeats narrow the interval, so later ones settle for longer to keep any bias inside it.
    settling = lesson.settling * LONGER**attempt * max((number + 1) / REPEATS, 1.0) ** 0.3
    step, cycle, seasons = lesson.step, 1, system.habitat.scenario.season
    if (period := max((season.period for season in seasons), default=0)) > step:
        cycle = math.ceil(period / step)  # so that each half of the window holds whole seasons
        step, settling = period / cycle, settling + period
    before = math.ceil(settling / step)
    half = cycle * math.ceil(max(0.75 * before, SHORTEST_HALF) / cycle)
    each = lesson.cost * (before + 2 * half)
    runs = min(lesson.guide.runs, max(int(USUAL_WORK / each), FEWEST_RUNS), system.most_runs)
    if runs * each > MOST_WORK / 3:
        raise OutOfWork

    walkers = Walkers(system, FIRST_REPEAT + attempt * MOST_REPEATS + number, runs, MOST_WORK)
    history = np.zeros((before + 2 * half, 3))
    for row in history:
        if not len(walkers):
            break
        lesson.guide.steer(walkers, runs)
        lacking = np.average(walkers.gone.sum(axis=1), weights=walkers.weights)
        done = walkers.advance(step)
        row[:] = done.lived, done.lost, lacking
    window, survivors = history[before:], float(walkers.weights.sum())
    early, late = window.reshape(2, -1, 3).sum(axis=1)
    others_lost = survivors * float(window[-1, 2] - window[0, 2])
    return Tally(
        float(history[:, 0].sum()), survivors, early[0], early[1], late[0], late[1], others_lost
    )
