"""Good and bad years: the values that a scenario's noise took, which a fit must find too."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refugia.abm.scenario import Scenario
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import refused

MOST_YEARS = 500
LEAST_SD = 1e-6


class Law(NamedTuple):
    """Of one noise's logarithms, which are normal, and each of which keeps some of the last."""

    sd: float
    kept: float

    @property
    def mean(self) -> float:
        return -self.sd * self.sd / 2

    def log_density(self, logs: Floats) -> float:
        scaled, fresh = (logs - self.mean) / self.sd, 1 - self.kept**2
        news = scaled[1:] - self.kept * scaled[:-1]
        spread = len(logs) * math.log(self.sd) + len(news) * math.log(fresh) / 2
        return float(-(scaled[0] ** 2 + news @ news / fresh) / 2 - spread)

    def precision(self, size: int) -> Floats:
        whitening = (np.eye(size) - self.kept * np.eye(size, k=-1)) / math.sqrt(1 - self.kept**2)
        whitening[0, 0] = 1.0
        return np.asarray(whitening.T @ whitening / self.sd**2)

    def draw(self, logs: Floats, first: int, rng: np.random.Generator) -> None:
        """Those from `first` on, given those before."""
        for year, luck in enumerate(rng.standard_normal(len(logs) - first), first):
            kept = self.kept if year else 0.0
            before = kept * (logs[year - 1] - self.mean)
            logs[year] = self.mean + before + math.sqrt(1 - kept * kept) * self.sd * luck


class Years:
    """`logs` has the logarithms of every noise's factors, in a row. Each has its own span of it."""

    def __init__(self, scenario: Scenario, used: Collection[str], drawn: NDArray[np.intp]) -> None:
        """`drawn` has, by step and noise, the number of the draw that the step meets."""
        self.noises = dict(enumerate(scenario.noise))
        self.keys = {f"noise.{n}.{name}" for n in self.noises for name in ("sd", "memory")}
        self.spans: dict[int, slice] = {}
        self.of_step: dict[int, NDArray[np.intp]] = {}  # places in `logs`
        size = 0
        for n, noise in self.noises.items():
            if f"noise.{n}" in used and noise.sd > 0 and len(drawn):
                self.of_step[n] = size + drawn[:, n]
                self.spans[n] = slice(size, size := int(self.of_step[n][-1]) + 1)
        if size > MOST_YEARS:
            raise refused(
                "noise",
                f"the surveys span {size:,} of its draws, which is over the limit of "
                f"{MOST_YEARS}. Raise its 'every'.",
            )
        self.logs = np.zeros(size)

    def laws(self, point: Mapping[str, float]) -> Iterator[tuple[int, slice, Law]]:
        for n, span in self.spans.items():
            noise = self.noises[n]
            sd = max(point.get(f"noise.{n}.sd", noise.sd), LEAST_SD)
            memory = point.get(f"noise.{n}.memory", noise.memory)
            yield n, span, Law(sd, math.exp(-noise.every / memory) if memory else 0.0)

    def log_density(self, point: Mapping[str, float]) -> float:
        return sum(law.log_density(self.logs[span]) for _, span, law in self.laws(point))

    def prior(self, point: Mapping[str, float]) -> tuple[Floats, Floats]:
        """The mean and the precision of `logs`."""
        mean, precision = np.zeros(len(self.logs)), np.zeros((len(self.logs),) * 2)
        for _, span, law in self.laws(point):
            mean[span], precision[span, span] = law.mean, law.precision(span.stop - span.start)
        return mean, precision

    def draw(self, point: Mapping[str, float], step: int, rng: np.random.Generator) -> None:
        """Those that no step before this one has met."""
        for n, span, law in self.laws(point):
            first = int(self.of_step[n][step - 1]) + 1 - span.start if step else 0
            law.draw(self.logs[span], first, rng)

    def anomaly(self, point: Mapping[str, float], n: int, time: float, luck: float) -> float:
        """A noise's logarithm at this time, in deviations. No step may have met that draw yet."""
        for which, span, law in self.laws(point):
            if which == n:
                draws = round((time - self.noises[n].age(time)) / self.noises[n].every) + 1
                kept = law.kept ** (draws - (span.stop - span.start))
                last = (self.logs[span.stop - 1] - law.mean) / law.sd
                return float(kept * last + math.sqrt(1 - kept * kept) * luck)
        return luck

    def factors(self) -> dict[str, Floats]:
        """By symbol, a column with a row for each step."""
        return {f"noise.{n}": np.exp(self.logs[at, np.newaxis]) for n, at in self.of_step.items()}
