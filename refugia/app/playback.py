"""One run, advanced a moment at a time and sampled at the times that `refugia run` uses."""

from __future__ import annotations

import math
import time

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from refugia.abm.engines import start
from refugia.abm.habitat import Habitat
from refugia.abm.scenario.tables import sample_times, time_digits
from refugia.app.pulse_log import PulseLog
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

KEPT_SAMPLES = 100_000  # past `t_end`, older ones make way for new
PLOTTED_SAMPLES, PLOTTED_VALUES = 1_200, 12_000  # in a line, and in all the lines of a frame
KEPT_BY_PATCH = 1_000_000  # counts; with more, a patch's history begins when it is followed
MOST_FOLLOWED = 4
SLICES = 25  # of the engine's usual slice, so that one takes about 2 ms


class Playback:
    def __init__(self, habitat: Habitat, engine: str, seed: int) -> None:
        self.run = start(habitat, engine, seed)
        self.run.advance_slice(0.0)
        self._scenario, self._species = habitat.scenario, len(habitat.species)
        self._planned = sample_times(self._scenario)
        # Rows of the time and each column's total. Sample i is in row i % len(_ring).
        self._ring = np.empty((max(len(self._planned), KEPT_SAMPLES), 1 + len(habitat.columns)))
        # The same by patch and species, for one run's length and the patches that are tracked.
        self._tracks_all = len(self._planned) * habitat.size * self._species <= KEPT_BY_PATCH
        self._tracked = np.arange(habitat.size * self._tracks_all)
        self._by_patch = self._blank(len(self._tracked))
        self.followed: list[int] = []
        self.pulses = PulseLog(self.run)
        self.samples = 0
        self._sample()

    @property
    def next_sample_time(self) -> float:
        beyond = self.samples - len(self._planned) + 1
        if beyond <= 0:
            return float(self._planned[self.samples])
        later = self._scenario.t_end + beyond * self._scenario.sample_every
        return round(later, time_digits(self._scenario))

    def advance(self, until: float, seconds: float) -> bool:
        """Work toward time `until` for about this long at most, and say whether it is there."""
        run, deadline = self.run, time.perf_counter() + seconds
        while not run.limit_reached:
            due = self.next_sample_time
            arrived = run.advance_slice(min(until, due), run.runs.SLICE // SLICES)
            self.pulses.note()  # a slice ends at any set time
            if arrived and due <= until:
                self._sample()
            if arrived and until <= due:
                return True
            if time.perf_counter() > deadline:
                break
        return False

    def _sample(self) -> None:
        self._ring[self.samples % len(self._ring)] = self.next_sample_time, *self._totals()
        if len(self._tracked):
            self._by_patch[self.samples % len(self._by_patch)] = self.run.counts(self._tracked)
        self.samples += 1

    def _blank(self, patches: int) -> Floats:
        return np.full((len(self._planned), patches, self._species), np.nan)

    def follow(self, patches: list[int]) -> None:
        """Have `patch_window` give these patches."""
        if len(patches) > MOST_FOLLOWED:
            raise InputError(f"up to {MOST_FOLLOWED} patches can be plotted. Drop one first.")
        self.followed = [*dict.fromkeys(map(self.check_patch, patches))]
        if not self._tracks_all:
            kept = dict(zip(self._tracked.tolist(), self._by_patch.swapaxes(0, 1), strict=True))
            self._tracked = np.array(self.followed, np.intp)
            self._by_patch = self._blank(len(self._tracked))
            for place, patch in enumerate(self.followed):
                self._by_patch[:, place] = kept.get(patch, np.nan)

    def check_patch(self, patch: object) -> int:
        if not isinstance(patch, int) or not 0 <= patch < self.run.habitat.size:
            raise InputError("that patch is not in this landscape. Choose another.")
        return patch

    def _totals(self) -> list[int]:
        """Of each species, and then each stage."""
        return list(self.run.runs.column_totals()[0].tolist())

    def _latest(self, samples: int, lines: int) -> NDArray[np.intp]:
        stride = -(-samples // min(PLOTTED_SAMPLES, max(PLOTTED_VALUES // lines, 100)))
        # Starting on a multiple of the stride keeps a thinned line still as the window slides.
        return np.arange(
            -(-max(self.samples - samples, 0) // stride) * stride, self.samples, stride
        )

    def window(self, span: float) -> Floats:
        """Rows of the time and the totals, over this much time up to this moment."""
        samples = min(math.ceil(span / self._scenario.sample_every) + 1, len(self._ring))
        rows = self._ring[self._latest(samples, self._ring.shape[1]) % len(self._ring)]
        return np.vstack([rows, (self.run.time, *self._totals())])

    def patch_window(self) -> Floats:
        """Rows of the time and each followed patch's species. What was not tracked is NaN."""
        samples = self._latest(len(self._planned), len(self.followed) * self._species)
        places = np.array(self.followed) if self._tracks_all else np.arange(len(self.followed))
        counts = self._by_patch[np.ix_(samples % len(self._by_patch), places)]
        counts = np.vstack([counts, [self.run.counts(np.array(self.followed))]])
        times = np.append(self._ring[samples % len(self._ring), 0], self.run.time)
        return np.column_stack([times, counts.reshape(len(times), -1)])

    def table(self) -> pd.DataFrame:
        """The samples kept, as in `totals.csv`."""
        kept = np.arange(max(self.samples - len(self._ring), 0), self.samples)
        rows = self._ring[kept % len(self._ring)]
        counts = dict(zip(self.run.habitat.columns, rows[:, 1:].astype(np.int64).T, strict=True))
        return pd.DataFrame({"replicate": 0, "time": rows[:, 0], **counts})
