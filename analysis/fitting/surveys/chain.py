"""A Markov chain on the keys, the years' effects and the hidden states together.

One iteration draws each part given the rest:

1. every patch's history, in a `sweep`;
2. the keys that no step depends on, by slice sampling (Neal 2003), which needs no tuning;
3. the keys of the steps, by Metropolis, along directions that the Fisher information makes
   independent. The years' effects move with them, as they trade off against the mean rates;
4. the years' effects, all at once, and their spread along with them (Yu and Meng 2011).
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise

import numpy as np
from scipy.special import xlog1py, xlogy

from refugia.abm.compiled.histories import FLOOR
from refugia.abm.habitat import Habitat
from refugia.analysis.fitting.model import FitModel
from refugia.analysis.fitting.surveys.history import CALL, WORK, History, Point
from refugia.analysis.fitting.surveys.links import KernelLinks, is_of_a_kernel
from refugia.landscapes.inputs.arrays import Floats

FLAT_PRECISION = 12.0  # of a place from 0 to 1
NUDGE = 1e-3  # for a derivative
FIRST_STRIDE, ACCEPTED = 2.3, 0.3  # the best for a normal law, in deviations, with `_stride`


def histories(model: FitModel, *, held_out: bool = False) -> list[History]:
    """One for each series. They are kept between tasks, which must set their states and years."""
    found = model.setups[0].habitat.derived(_histories, model, held_out, threading.get_ident())
    for each in found:
        each.forget()
    return found


def _histories(habitat: Habitat, model: FitModel, held_out: bool, _: int) -> list[History]:
    links = habitat.derived(_links, len(model.treatments), threading.get_ident())
    series = model.all_series if held_out else model.series
    return [History(model, each, links[each.treatment]) for each in series]


def _links(_: Habitat, treatments: int, thread: int) -> list[dict[int, KernelLinks]]:
    return [{} for _ in range(treatments)]


def _stride(rng: np.random.Generator, size: int | None = None) -> Floats:
    """Near −1 or 1, as short moves are wasted (Yang and Rodríguez 2013)."""
    return np.asarray(np.where(rng.random(size) < 0.5, -0.95, 0.95) + 0.31 * rng.normal(size=size))


def move_years(
    history: History,
    point: Point,
    logs: Floats,
    information: Floats,
    rng: np.random.Generator,
    first: int = 0,
    last: int | None = None,
) -> Floats:
    """Move the years that begin within these steps. It takes, and gives, the steps' `logs`.

    A year bears on its own steps alone, so one `weigh` judges a move of each.
    """
    years = history.years
    mean, precision = years.prior(point)
    for n, span, law in years.laws(point):
        of_step, size = years.of_step[n], len(years.logs)
        own = np.arange(of_step[first - 1] + 1 if first else span.start, span.stop)
        for chosen in (own[::2], own[1::2]) if law.kept else (own,):
            before, move, curvature = years.logs.copy(), np.zeros(size), precision.diagonal()
            deviations = (information + curvature)[chosen] ** -0.5
            move[chosen] = FIRST_STRIDE * deviations * _stride(rng, len(chosen))
            years.logs += move
            proposed = history.weigh(first, last)
            gain = np.bincount(of_step, proposed - logs, size).astype(float)
            gain -= move * (precision @ (before - mean)) + curvature * move * move / 2
            is_taken = gain > -rng.exponential(size=size)
            years.logs[:] = np.where(is_taken, years.logs, before)
            logs = np.where(is_taken[of_step], proposed, logs)
    return logs


class Chain:
    """`places` has each key's place in its range. `state` is all that it needs to go on."""

    def __init__(self, model: FitModel, rng: np.random.Generator) -> None:
        self.model, self.rng, self.histories = model, rng, histories(model)
        keys = [each.key for each in model.ranges]
        of_steps = {key for each in self.histories for key in each.step_keys}
        # A direction moves its own key and those after it, so only the first few weigh links anew.
        self.slow = sorted(
            (k for k, key in enumerate(keys) if key in of_steps),
            key=lambda k: not is_of_a_kernel(keys[k]),
        )
        self.quick = [k for k in range(len(keys)) if k not in self.slow]
        self.spreads = [k for k in self.quick if keys[k].startswith("noise.")]
        self._starts = any(each.start_keys & of_steps for each in self.histories)
        ends = accumulate((len(x.years.logs) for x in self.histories), initial=len(self.slow))
        self.spans = [slice(*pair) for pair in pairwise(ends)]  # of each history's years
        self.places = np.full(len(keys), 0.5)
        self.information = np.zeros((self.spans[-1].stop,) * 2)  # of the slow keys and the years
        self.strides = np.full(len(keys), FIRST_STRIDE)
        self.logs: list[Floats] = []

    @property
    def seconds(self) -> float:
        return sum(each.seconds for each in self.histories)

    @property
    def years(self) -> Floats:
        return np.concatenate([each.years.logs for each in self.histories])

    @years.setter
    def years(self, logs: Floats) -> None:
        for each in self.histories:
            each.years.logs[:], logs = np.split(logs, [len(each.years.logs)])

    @property
    def state(self) -> Floats:
        hidden = [each.packed(slice(None)) for each in self.histories]
        tuning = self.strides, self.information.ravel()
        return np.concatenate([self.places, self.years, *tuning, *hidden])

    @state.setter
    def state(self, row: Floats) -> None:
        sizes = len(self.places), len(self.years), len(self.places), self.information.size
        self.places, self.years, self.strides, information, row = np.split(
            row.copy(), np.cumsum(sizes)
        )
        self.information = information.reshape(self.information.shape)
        for each in self.histories:
            own, row = np.split(row, [len(each.packed(slice(None)))])
            each.states[:] = each.unpacked(own, len(each.states)) @ (
                1 << np.arange(each.plan.species)
            )

    def point(self) -> Point:
        return {x.key: x.at_one(p) for x, p in zip(self.model.ranges, self.places, strict=True)}

    def weigh(self) -> list[Floats]:
        point = self.point()
        for each in self.histories:
            each.take(point)
        return [each.weigh() for each in self.histories]

    def sweep(self) -> float:
        point = self.point()
        for each in self.histories:
            each.take(point)
        return sum(each.sweep(point, self.rng) for each in self.histories)

    def log_density(self, logs: list[Floats]) -> float:
        """As far as it depends on the slow keys and the years."""
        point = self.point()
        found = sum(map(np.sum, logs)) + sum(x.years.log_density(point) for x in self.histories)
        return float(found + (self._of_starts(point) if self._starts else 0.0))

    def _of_starts(self, point: Point) -> float:
        return sum(np.log(np.maximum(x.of_start(point), FLOOR)).sum() for x in self.histories)

    # One iteration.

    def iterate(self, tuning: float = 0.0) -> int:
        """`tuning` is how fast the strides adapt. It gives how many steps were impossible."""
        self.sweep()
        self.logs = self.weigh()
        impossible = sum(len(each.impossible(self.point())) for each in self.histories)
        for k in self.quick:
            self._slice(k, self._density_of(self.model.ranges[k].key))
        for k, direction in zip(self.slow, self._directions().T, strict=True):
            self._metropolis(k, lambda stride: self._shift(stride * direction), tuning)  # noqa: B023
        point = self.point()
        for number, (each, span) in enumerate(zip(self.histories, self.spans, strict=True)):
            if len(each.years.logs):
                each.take(point)
                own = self.information.diagonal()[span]
                self.logs[number] = move_years(each, point, self.logs[number], own, self.rng)
        for k in self.spreads:
            self._metropolis(k, lambda stride: self._stretch(k, stride), tuning)  # noqa: B023
        return impossible

    def _density_of(self, key: str) -> Callable[[Point], float]:
        if key.startswith("noise."):
            return lambda point: sum(x.years.log_density(point) for x in self.histories)
        if any(key in each.start_keys for each in self.histories):
            return self._of_starts
        seen, missed = np.sum([x.tallies().get(key, (0, 0)) for x in self.histories], axis=0)
        return lambda point: float(xlogy(seen, point[key]) + xlog1py(missed, -point[key]))

    def _slice(self, k: int, density: Callable[[Point], float]) -> None:
        point, own = dict(self.point()), self.model.ranges[k]
        level, low, high = density(point) - self.rng.exponential(), 0.0, 1.0
        while high - low > 1e-12:
            point[own.key] = own.at_one(place := self.rng.uniform(low, high))
            self.histories[0].seconds += CALL / 2
            if density(point) > level:
                self.places[k] = place
                return
            low, high = (place, high) if place < self.places[k] else (low, place)

    def _metropolis(self, k: int, move: Callable[[float], float], tuning: float) -> None:
        """`move` gives the logarithm of its Jacobian."""
        places, years, before = self.places.copy(), self.years, self.log_density(self.logs)
        gain = move(self.strides[k] * float(_stride(self.rng)))
        is_taken = bool(np.all((self.places >= 0) & (self.places <= 1)))
        if is_taken:
            gain += self.log_density(logs := self.weigh()) - before
            is_taken = gain > -self.rng.exponential()
        if is_taken:
            self.logs = logs
        else:
            self.places, self.years = places, years
        self.strides[k] *= math.exp(tuning * (is_taken - ACCEPTED))
        self.histories[0].seconds += CALL

    def _shift(self, move: Floats) -> float:
        self.places[self.slow] += move[: len(self.slow)]
        self.years = self.years + move[len(self.slow) :]
        return 0.0

    def _stretch(self, k: int, stride: float) -> float:
        """Move a noise's key, and keep each year as many deviations from the mean as it was."""
        before, jacobian = self.point(), 0.0
        self.places[k] += stride / 20
        for each in self.histories:
            laws = zip(each.years.laws(before), each.years.laws(self.point()), strict=True)
            for (_, span, old), (_, _, new) in laws:
                logs = each.years.logs[span]
                logs[:] = new.mean + (logs - old.mean) * new.sd / old.sd
                jacobian += len(logs) * math.log(new.sd / old.sd)
        return jacobian

    def _prior(self) -> tuple[Floats, Floats]:
        """The gradient of the prior's logarithm, and its precision."""
        priors = [each.years.prior(self.point()) for each in self.histories]
        flat = FLAT_PRECISION * np.eye(len(self.slow))
        precision = np.zeros(self.information.shape)
        precision[: len(flat), : len(flat)] = flat
        for span, (_, own) in zip(self.spans, priors, strict=True):
            precision[span, span] = own
        gaps = np.concatenate([mean for mean, _ in priors]) - self.years
        return precision @ np.append(np.zeros(len(flat)), gaps), precision

    def _directions(self) -> Floats:
        self.histories[0].seconds += 2 * CALL + WORK * len(self.information) ** 3
        covariance = np.linalg.inv(self.information + self._prior()[1])
        return np.asarray(np.linalg.cholesky((covariance + covariance.T) / 2)[:, : len(self.slow)])

    # Finding the posterior's peak and its shape.

    def measure(self) -> tuple[Floats, Floats]:
        """The score and the Fisher information of the steps, given the hidden states."""
        score, information = np.zeros(len(self.information)), np.zeros(self.information.shape)
        for each, span in zip(self.histories, self.spans, strict=True):
            chances, *slopes = self._slopes(each)
            weights = 1 / (chances * (1 - chances) + 1e-9)
            for k, by_patch in enumerate(np.stack(slopes, axis=1) if slopes else ()):
                years = [span.start + of_step[k] for of_step in each.years.of_step.values()]
                at = [*range(len(self.slow)), *years]
                changed = each.states[k] != each.states[k + 1]
                score[at] += (by_patch * weights[k]) @ (changed - chances[k])
                information[np.ix_(at, at)] += (by_patch * weights[k]) @ by_patch.T
        return score, information

    def _slopes(self, history: History) -> Iterator[Floats]:
        """Its chances, and then their derivatives by each slow key, and by each noise."""

        def chances() -> Floats:
            history.take(self.point())
            history.weigh()
            return history.chances.copy()

        yield (now := chances())
        for k in self.slow:
            place = self.places[k]
            self.places[k] += (nudge := NUDGE if place < 0.5 else -NUDGE)
            yield (chances() - now) / nudge
            self.places[k] = place
        for span in history.years.spans.values():
            history.years.logs[span] += NUDGE
            yield (chances() - now) / NUDGE
            history.years.logs[span] -= NUDGE

    def climb(self) -> None:
        """A step of Fisher scoring, damped until it gains (Marquardt 1963)."""
        score, self.information = self.measure()
        pull, precision = self._prior()
        places, years, before = self.places.copy(), self.years, self.log_density(self.weigh())
        curvature = self.information + precision
        for damping in (0.0, *10.0 ** np.arange(-3, 4)):
            damped = curvature + damping * np.diag(curvature.diagonal())
            self._shift(np.linalg.solve(damped, score + pull).astype(float))
            self.places = np.clip(self.places, NUDGE, 1 - NUDGE)
            if self.log_density(self.weigh()) > before:
                return
            self.places, self.years = places.copy(), years
