"""Saying at the start of a long exact job that leaping would shorten it."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from refugia.abm.scenario import Scenario
from refugia.analysis.comparison.speed_up import LONG, PLENTY, forecast
from refugia.analysis.settings import Settings
from refugia.presenting.words.notes import about_leaping

GRACE = 2.0  # seconds of compiling and first runs, within which a job's pace says little


@dataclass
class Advice:
    """Watches a job's progress, so that one which is going quickly pays for no forecast."""

    cells: Sequence[Scenario]
    runs: float  # in all
    watch: Collection[str] = ()
    threshold: int = 0
    _began: float = field(default_factory=time.monotonic, init=False)
    _is_given: bool = field(default=False, init=False)

    def watching(self, settings: Settings) -> Settings:
        """These settings, with a `progress` that also gives the advice, once."""
        if settings.engine == "leaping" or all(cell.has_colonies for cell in self.cells):
            return settings

        def progress(done: float) -> None:
            spent = time.monotonic() - self._began
            if not self._is_given and spent >= GRACE + done * LONG / 2:
                self._is_given = True
                self._give(settings)
            if settings.progress:
                settings.progress(done)

        return replace(settings, progress=progress)

    def _give(self, settings: Settings) -> None:
        found = forecast(self.cells, settings.engine, self.runs, self.watch, self.threshold)
        cores = max(int(min(_cores(settings), self.runs)), 1)
        if found.favours_leaping(cores):
            _say(self.cells[0], found.exact / cores)


def advise_fit(scenario: Scenario, animals: float, minutes: float, settings: Settings) -> None:
    """A fit keeps to its budget, and its counts imply about so many `animals`, or far fewer."""
    seconds, is_crowded = (
        60 * minutes / _cores(settings),
        animals > 10 * PLENTY * scenario.patches.size,
    )
    if settings.engine != "leaping" and not scenario.has_colonies and is_crowded and seconds > LONG:
        _say(scenario, seconds)


def _cores(settings: Settings) -> int:
    return settings.workers or os.cpu_count() or 1


def _say(scenario: Scenario, seconds: float) -> None:
    logging.getLogger("refugia").warning(about_leaping(scenario, seconds))
