"""How a count comes from the animals that are there."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from refugia.analysis.ranges import Range
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, suggest

Values = Mapping[str, Floats]  # of the estimated keys; they broadcast against the animals
Number = float | Floats
PREFIX = "observe."
LOGISTIC_SCALE = math.sqrt(3) / math.pi  # for a deviation of 1


@dataclass(frozen=True)
class Observer:
    """Its keys are `observe.SPECIES.fraction` and, for some, a width that is given or estimated."""

    species: str
    fraction: float = 1.0
    width: float | None = None
    unit: float = 1.0  # added to counts before their logarithm is taken

    NAME: ClassVar[str]
    FORM: ClassVar[tuple[str, ...]] = ("fraction",)  # the numbers that may follow its name
    WIDTH: ClassVar[str] = ""
    TAKES_ANY_NUMBER: ClassVar[bool] = False

    @property
    def keys(self) -> list[str]:
        return [f"{PREFIX}{self.species}.{name}" for name in ("fraction", self.WIDTH) if name]

    def unknown(self, counts: Floats) -> list[Range]:
        """What must be estimated, even if the user does not ask."""
        if not self.WIDTH or self.width is not None:
            return []
        return [Range(self.keys[1], *self.widths(counts))]

    def widths(self, counts: Floats) -> tuple[float, float]:
        raise NotImplementedError

    def log_chance(self, count: Number, animals: Floats, values: Values) -> Floats:
        raise NotImplementedError

    def draw(self, animals: Floats, values: Values, rng: np.random.Generator) -> Floats:
        raise NotImplementedError

    def best(self, count: Floats, values: Values) -> Floats:
        """The highest that `log_chance` can be."""
        return self.log_chance(count, np.asarray(count / self.share(values)), values)

    def share(self, values: Values) -> Number:
        return values.get(self.keys[0], self.fraction)

    def logarithm(self, counts: Floats) -> Floats:
        return np.log(np.maximum(counts, 0) + self.unit)

    def _width(self, values: Values) -> Number:
        return values.get(self.keys[1], self.width or math.nan)


class Relative(Observer):
    """Errors in the logarithm. Their law is the logistic, whose tails forgive a stray count.

    A count below half a unit is written as 0, so a row of zeros does not pass for precision.
    """

    NAME, FORM, WIDTH, TAKES_ANY_NUMBER = "relative", ("fraction", "width"), "spread", True

    def widths(self, counts: Floats) -> tuple[float, float]:
        return 0.05, 2.0

    def log_chance(self, count: Number, animals: Floats, values: Values) -> Floats:
        scale = self._width(values) * LOGISTIC_SCALE
        seen = np.maximum(count, self.unit / 2) + self.unit
        error = np.log(seen / (self.share(values) * animals + self.unit)) / scale
        tail = np.log1p(np.exp(-abs(error)))
        density = -abs(error) - 2 * tail - np.log(scale * seen)
        if np.all(count):
            return np.asarray(density)
        return np.where(count, density, np.minimum(error, 0) - tail)

    def draw(self, animals: Floats, values: Values, rng: np.random.Generator) -> Floats:
        error = rng.logistic(size=animals.shape) * self._width(values) * LOGISTIC_SCALE
        counts = (self.share(values) * animals + self.unit) * np.exp(error) - self.unit
        return np.where(counts < self.unit / 2, 0.0, counts)


class Normal(Observer):
    NAME, FORM, WIDTH, TAKES_ANY_NUMBER = "normal", ("width",), "sd", True

    def widths(self, counts: Floats) -> tuple[float, float]:
        size = float(np.sqrt(np.mean(counts**2))) or 1.0
        return float(f"{size / 100:.2g}"), float(f"{2 * size:.2g}")

    def log_chance(self, count: Number, animals: Floats, values: Values) -> Floats:
        sd = self._width(values)
        error = (count - self.share(values) * animals) / sd
        return np.asarray(-error * error / 2 - np.log(sd * math.sqrt(2 * math.pi)))

    def draw(self, animals: Floats, values: Values, rng: np.random.Generator) -> Floats:
        return self.share(values) * animals + self._width(values) * rng.normal(size=animals.shape)


class Poisson(Observer):
    NAME = "poisson"

    def log_chance(self, count: Number, animals: Floats, values: Values) -> Floats:
        mean = self.share(values) * animals
        return np.asarray(xlogy(count, mean) - mean - gammaln(count + 1))

    def draw(self, animals: Floats, values: Values, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.poisson(self.share(values) * animals), float)


class NegativeBinomial(Observer):
    """Its variance is mean + mean² / size."""

    NAME, FORM, WIDTH = "negative-binomial", ("fraction", "width"), "size"

    def widths(self, counts: Floats) -> tuple[float, float]:
        return 0.3, 300.0

    def log_chance(self, count: Number, animals: Floats, values: Values) -> Floats:
        mean, size = self.share(values) * animals, self._width(values)
        ways = gammaln(count + size) - gammaln(size) - gammaln(count + 1)
        return np.asarray(ways + xlogy(count, mean / (mean + size)) - size * np.log1p(mean / size))

    def draw(self, animals: Floats, values: Values, rng: np.random.Generator) -> Floats:
        size = self._width(values)
        return np.asarray(rng.poisson(rng.gamma(size, self.share(values) * animals / size)), float)


class Binomial(Observer):
    NAME = "binomial"

    def log_chance(self, count: Number, animals: Floats, values: Values) -> Floats:
        share, missed = self.share(values), np.maximum(animals - count, 0)
        ways = gammaln(animals + 1) - gammaln(missed + 1) - gammaln(count + 1)
        chance = ways + xlogy(count, share) + xlog1py(missed, -share)
        return np.where(animals < count, -np.inf, chance)

    def best(self, count: Floats, values: Values) -> Floats:
        return self.log_chance(count, np.floor(count / self.share(values)), values)

    def draw(self, animals: Floats, values: Values, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.binomial(animals.astype(np.int64), self.share(values)), float)


@dataclass(frozen=True)
class Presence(Observer):
    """Seen or not: 1 or 0. Each animal, or a colony, is found with the chance F."""

    is_given: bool = True  # if F is not, it is estimated from repeat visits, or else is 1

    NAME = "presence"

    def unknown(self, counts: Floats) -> list[Range]:
        return [] if self.is_given else [Range(self.keys[0], 0.0, 1.0)]

    def log_chance(self, count: Number, animals: Floats, values: Values) -> Floats:
        missed = xlog1py(animals, -self.share(values))
        with np.errstate(divide="ignore"):
            return np.asarray(np.where(count, np.log(-np.expm1(missed)), missed))

    def best(self, count: Floats, values: Values) -> Floats:
        return np.zeros(len(count))

    def draw(self, animals: Floats, values: Values, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.random(animals.shape) >= (1 - self.share(values)) ** animals, float)


KINDS: dict[str, type[Observer]] = {
    x.NAME: x for x in (Relative, Normal, Poisson, NegativeBinomial, Binomial, Presence)
}


def observer(species: str, text: str = Relative.NAME) -> Observer:
    """From a model's name and its numbers, such as "binomial:0.1"."""
    name, *parts = (part.strip() for part in text.split(":"))
    place, name = f"observe: {species}", name.lower().replace("_", "-").replace(" ", "-")
    if name not in KINDS:
        raise InputError(f"{place}: there is no model {name!r:.40}. {suggest(name, KINDS)}")
    kind = KINDS[name]
    try:
        numbers = dict(zip(kind.FORM[: len(parts)], map(float, parts), strict=True))
    except ValueError:
        form = "".join(
            ":F" if part == "fraction" else f":{kind.WIDTH.upper()}" for part in kind.FORM
        )
        raise InputError(f"{place}: {text!r:.40} is not of the form {name}{form}.") from None
    for part, number in numbers.items():
        check_number(kind, f"{place}: its {part.replace('width', kind.WIDTH)}", number, part)
    found = kind(species, **numbers)
    return replace(found, is_given=bool(numbers)) if isinstance(found, Presence) else found


def check_number(kind: type[Observer], what: str, number: float, part: str) -> None:
    most = 1 if kind in (Binomial, Presence) and part == "fraction" else 1e12
    if not 0 < number <= most:
        raise InputError(f"{what} must be above 0 and at most {most:g}, not {number:g}.")
