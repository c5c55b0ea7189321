"""A range for a key whose value is unknown: to estimate it in, or to draw it from.

A `Range` turns a place from 0 to 1, along which it is flat, into its key's value.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from refugia.abm.formulas.elementary import PORTABLE
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.keys import whole_key
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, blaming, option, refused

NOT_OF_THE_MODEL = ("t_end", "sample_every", "seed", "format", "limits")


@dataclass(frozen=True)
class Range:
    """It is flat in the logarithm, or flat if `low` is not above 0."""

    key: str
    low: float
    high: float
    is_whole: bool = False

    @classmethod
    def of(cls, key: str, ends: object) -> Range:
        """From "LOW:HIGH", or a pair of numbers."""
        parts = ends.split(":") if isinstance(ends, str) else ends
        try:
            low, high = map(float, parts if isinstance(parts, Iterable) else ())
        except (TypeError, ValueError):
            raise refused(key, f"{ends!r:.40} is not a range. Write it like {key}=0.2:5.") from None
        if not math.isfinite(high - low):
            raise refused(key, "both ends of its range must be finite numbers.")
        if low >= high:
            remedy = (
                "Exchange them" if low > high else f"To fix it at one value, use {option('set')}"
            )
            raise refused(key, f"LOW, {low:g}, must be below HIGH, {high:g}. {remedy}.")
        return cls(key, low, high)

    @property
    def is_logarithmic(self) -> bool:
        return self.low > 0

    def at(self, places: Floats) -> Floats:
        low, high = self.low - self.is_whole / 2, self.high + self.is_whole / 2
        if self.is_logarithmic:  # NumPy's own powers differ from one processor to the next
            least, most = PORTABLE.log(np.array([low, high]))
            values = low * PORTABLE.exp((most - least) * places)
        else:
            values = low + (high - low) * places
        return np.asarray(
            np.clip(np.rint(values) if self.is_whole else values, self.low, self.high)
        )

    def at_one(self, place: float) -> float:
        """`at`, many times quicker for one place, but perhaps not to the last digit."""
        low, high = self.low - self.is_whole / 2, self.high + self.is_whole / 2
        value = low * (high / low) ** place if self.is_logarithmic else low + (high - low) * place
        return self.plain(min(max(value, self.low), self.high))

    def plain(self, value: float) -> float:
        """As a scenario takes it."""
        return round(value) if self.is_whole else float(value)

    @property
    def middle(self) -> float:
        return self.plain(self.at(np.array([0.5]))[0])

    def within(self, scenario: Scenario) -> Range:
        """Under its whole key, once this scenario is known to take every value in it."""
        key = full_key(scenario, self.key)
        if key.split(".")[0] in NOT_OF_THE_MODEL:
            raise refused(key, "says how to run the model, so it cannot be unknown.")
        if key.startswith("parameters."):
            scenario.get(key)  # setting it would make a new one
        for end in (self.low, self.high):
            with blaming(key):
                taken = scenario.set({key: int(end) if end.is_integer() else end}).get(key)
            if isinstance(taken, bool) or not isinstance(taken, int | float):
                raise refused(key, "is not a number, so it cannot have a range.")
        checked = replace(self, key=key)
        if isinstance(taken, int):
            try:
                scenario.set({key: checked.low + 0.5})
            except InputError:
                return replace(checked, is_whole=True)
        return checked


def full_key(scenario: Scenario, key: str) -> str:
    """Its one spelling: `noise.sd` is `noise.0.sd`, if there is one such table."""
    key = whole_key(key, vars(scenario))
    table, _, rest = key.partition(".")
    entries = vars(scenario).get(table)
    is_short = isinstance(entries, tuple) and len(entries) == 1 and not rest[:1].isdecimal()
    return f"{table}.0.{rest}" if is_short else key
