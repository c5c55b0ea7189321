"""The parts of the page whose contents are worked out in the background."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from refugia.abm.scenario import Scenario
from refugia.app import jobs
from refugia.app.forecast import Forecast, Leg, forecast
from refugia.results.folder import Facts


class Panel:
    """Holds one job at a time: starting another cancels it."""

    def __init__(self, queue: threading.Semaphore = jobs.QUICK) -> None:
        self.queue = queue
        self.job: jobs.Job | None = None

    def start(self, task: Callable[..., object], *arguments: object, key: Hashable = None) -> None:
        self.cancel()
        self.job = jobs.Job(self.queue, task, *arguments, key=key)

    def cancel(self) -> None:
        if self.job:
            self.job.cancel()
        self.job = None

    def collect(self) -> Facts | None:
        """What the page is to show, once, when the job ends."""
        job = self.job
        if job is None or not job.done.is_set():
            return None
        self.job = None
        return self.failed(job.error) if job.error else self.shown(job.result)

    def shown(self, result: Any) -> Facts:
        return dict(result)

    def failed(self, error: str) -> Facts:
        return {"error": error}


class ForecastPanel(Panel):
    """The mean field over the live plots, kept a little ahead of the run."""

    def __init__(self) -> None:
        super().__init__()
        self._rows = np.empty((0, 1))  # as in `Forecast`, with the patches `_plotted`
        self._plotted: list[int] = []
        self._wanted: list[int] = []
        self._notes: list[str] = []
        self._legs: list[Leg] = []  # back to one whose state is known, before the plot begins
        self._solved = 0  # how many of them need no more solving
        self._has_ended = False
        self._since = self._until = 0.0

    def restart(self, scenario: Scenario, key: Hashable, patches: list[int]) -> None:
        self._width, self._wanted = 1 + len(scenario.community.columns), patches
        self._rows, self._legs = np.empty((0, self._width)), [Leg(scenario, 0.0)]
        self._solve(0.0, key and (key, *patches))

    def change(self, scenario: Scenario, time: float) -> None:
        if self._has_ended:
            self._rows = self._rows[self._rows[:, 0] <= time]
        if len(self._legs) > self._solved + 1 and self._legs[-1].time == time:
            self._legs.pop()
        self._legs.append(Leg(scenario, time))
        if not self._has_ended:
            self._solve(time)

    def follow(self, patches: list[int], time: float) -> None:
        self._wanted, self._solved = patches, 0
        self._solve(time)

    def keep_ahead(self, time: float) -> None:
        if not (self._has_ended or self.job):
            span = self._legs[-1].scenario.t_end
            if time > span and time > self._until - span / 2:
                self._solve(time)

    def _solve(self, now: float, key: Hashable = None) -> None:
        span = self._legs[-1].scenario.t_end
        self._since, self._until = max(now - span, 0.0), span if now <= span else now + 2 * span
        legs, self._has_ended = self._legs[self._solved :], False
        self.start(forecast, legs, self._since, self._until, self._wanted, key=key)

    def failed(self, error: str) -> Facts:
        """What was drawn past the latest change is not this run's. The next change tries again."""
        self._rows = self._rows[self._rows[:, 0] <= self._legs[-1].time]
        self._notes, self._until = [f"No mean field: {error}"], math.inf
        return self.state()

    def shown(self, result: Forecast) -> Facts:
        times = self._rows[:, 0]
        earlier = self._rows[(times >= self._since) & (times < self._legs[self._solved].time)]
        self._rows = np.vstack([earlier, result.rows]) if self._solved else result.rows
        self._plotted, self._notes, self._has_ended = self._wanted, result.notes, not result.last
        if result.last:
            legs = [*self._legs[:-1], result.last]
            starts = (
                i for i, x in enumerate(legs) if x.state is not None and x.time <= self._since
            )
            self._legs = legs[max(starts, default=0) :]
            self._solved = len(self._legs) - 1
        return self.state()

    def state(self) -> Facts:
        rows, patch_rows = np.hsplit(self._rows, [self._width])
        return {
            "rows": rows,
            "patches": self._plotted,
            "patch_rows": patch_rows,
            "notes": self._notes,
        }
