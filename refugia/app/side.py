"""One scenario on the page: its run, its mean field, and what was done to it by hand."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refugia.abm.runs import choose_seed
from refugia.abm.scenario import Scenario
from refugia.app import census
from refugia.app.panels import ForecastPanel
from refugia.app.playback import Playback
from refugia.app.settings import Settings

MOST_MARKS = 50
ONE_MARK = 0.03  # of the run's length: the steps of a slider's drag leave one mark


class Mark(NamedTuple):
    time: float
    what: str
    text: str


class Side:
    """It starts at time 0. Making one changes nothing else, and starts no background work."""

    def __init__(self, settings: Settings) -> None:
        seed = choose_seed(settings.seed, settings.scenario)
        self.playback = Playback(settings.habitat(), settings.engine, seed)
        self.settings, self.run = replace(settings, seed=seed), self.playback.run
        self.started = self.settings  # before any change that was made as it ran
        self.forecast = ForecastPanel()
        self.marks: list[Mark] = []  # with any, no command repeats the run
        self.watched: int | None = None  # the patch under the pointer

    @property
    def begun(self) -> bool:
        return bool(self.run.time or self.marks)

    def change(self, scenario: Scenario, what: str, text: str) -> None:
        """Go on from here with other rates or links."""
        self.run.change_rates(scenario)
        self.settings = replace(self.settings, scenario=scenario)
        self.forecast.change(scenario, self.run.time)
        self.mark(what, text)

    def follow(self, patches: list[int]) -> None:
        self.playback.follow(patches)
        self.forecast.follow(self.playback.followed, self.run.time)

    def mark(self, what: str, text: str) -> None:
        now = self.run.time
        since = now - ONE_MARK * self.settings.scenario.t_end
        earlier = [mark for mark in self.marks if mark.what != what or mark.time < since]
        self.marks = [*earlier, Mark(now, what, text)][-MOST_MARKS:]

    def frame(self, span: float) -> dict[str, object]:
        """All that changes as it plays, with its totals over this much time."""
        run, playback = self.run, self.playback
        food, lost = run.food(), run.habitat.lost
        return {
            "time": run.time,
            "counts": _for_page(run.runs.counts()[0]),
            "food": None if food is None else _for_page(food),
            "lost": lost.astype(np.uint8) if lost.any() else None,
            "cuts": self._cuts(),
            "window": playback.window(span),
            "followed": playback.followed,
            "patch_window": playback.patch_window() if playback.followed else None,
            "extinctions": list(run.extinctions.items()),
            "limit": run.limit_reached,
            "blocked": run.blocked,
            "marks": [(mark.time, mark.text) for mark in self.marks],
            "pulses": playback.pulses.window(span),
            "watched": None if self.watched is None else census.inspect(run, self.watched),
        }

    def _cuts(self) -> list[tuple[int, int]]:
        scenario, now = self.settings.scenario, self.run.time
        lost = (x for x in scenario.loss if x.time <= now < (x.until or math.inf))
        index = scenario.patches.index
        return [(index(a), index(b)) for loss in lost for a, b in loss.links]


def _for_page(counts: NDArray[np.integer]) -> NDArray[np.number]:
    """In half the bytes where they fit, as a large landscape's are most of a frame."""
    return counts.astype(np.int32 if counts.max() <= np.iinfo(np.int32).max else np.float64)
