"""When each pulse of a live run really acted, for the marks above its plot."""

from __future__ import annotations

import numpy as np

from refugia.abm.simulation import Simulation
from refugia.presenting.figures.pulses import rows

FINEST = 600  # marks in the length of a run; closer ones could not be told apart


class PulseLog:
    def __init__(self, run: Simulation) -> None:
        self._run, self._rows = run, rows(run.habitat.scenario)
        place = {pulse.name: which for which, pulse in enumerate(run.habitat.table.pulses)}
        self._members = [[place[pulse.name] for pulse in row.pulses] for row in self._rows]
        self._marks: list[list[tuple[float, int]]] = [[] for _ in self._rows]  # time and patches
        self._gap = run.habitat.scenario.t_end / FINEST
        self._before = np.zeros_like(run.runs.record["pulsed"][0])
        self.note()

    def note(self) -> None:
        """Any that have acted since the last call did so at this moment."""
        if not self._rows:
            return
        now, so_far = self._run.time, self._run.runs.record["pulsed"][0].copy()
        acted, self._before = so_far - self._before, so_far
        for marks, members in zip(self._marks, self._members, strict=True):
            patches = int(acted[members].max())
            if patches and (not marks or now >= marks[-1][0] + self._gap):
                marks.append((now, patches))

    def window(self, span: float) -> list[dict[str, object]]:
        """Each row's marks over this much time up to this moment. Older ones are forgotten."""
        since = self._run.time - span
        self._marks = [[mark for mark in marks if mark[0] >= since] for marks in self._marks]
        return [
            {"label": row.label, "marks": np.array(marks, float).reshape(-1, 2)}
            for row, marks in zip(self._rows, self._marks, strict=True)
        ]
