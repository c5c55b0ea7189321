"""The results of a tab's experiments. Each keeps the settings that it was started with."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from refugia.analysis.persistence.contrasts import change_in_mean, change_in_measure
from refugia.analysis.persistence.measures import Measured, measured
from refugia.app import jobs
from refugia.app.panels import Panel
from refugia.app.settings import Settings
from refugia.app.tasks import Outcome
from refugia.landscapes.inputs.errors import InputError
from refugia.presenting.words.measures import subject
from refugia.presenting.words.phrases import estimate
from refugia.results.folder import Facts

MOST_PINNED = 6


@dataclass
class Result:
    number: int
    settings: Settings
    origin: Facts  # the settings and their side, as the page names them
    outcome: Outcome
    pinned: bool = False


class Experiment(Panel):
    """A new result replaces the earlier ones, but for those that `keeps`."""

    def __init__(self) -> None:
        super().__init__(jobs.LONG)
        self.results: list[Result] = []
        self.error: str | None = None
        self._numbers = count(1)

    def launch(
        self, settings: Settings, origin: Facts, task: Callable[..., Outcome], *arguments: object
    ) -> None:
        self.start(task, settings, *arguments)
        self._asked, self.error = (settings, origin), None

    def shown(self, result: Outcome) -> Facts:
        new = Result(next(self._numbers), *self._asked, result)
        self.results = [*(old for old in self.results if self.keeps(old, new)), new]
        return self.state()

    def failed(self, error: str) -> Facts:
        self.error = error
        return self.state()

    def keeps(self, old: Result, new: Result) -> bool:
        return False

    def state(self) -> Facts:
        return {"results": [*map(self.described, self.results)], "error": self.error}

    def described(self, result: Result) -> Facts:
        return result.outcome.facts | {"number": result.number, "origin": result.origin}

    def numbered(self, number: int) -> Result:
        for result in self.results:
            if result.number == number:
                return result
        raise InputError("a later result has taken that one's place.")


class Comparisons(Experiment):
    """One model at each size that was tried."""

    def keeps(self, old: Result, new: Result) -> bool:
        same_model = old.settings.version == new.settings.version
        return same_model and old.outcome.facts["size"] != new.outcome.facts["size"]


class Fits(Experiment):
    def applies_to(self, settings: Settings) -> bool:
        """Whether these are the fit's counts and model, whatever the estimated keys now are."""
        if not self.results or self.results[-1].settings.counts != settings.counts:
            return False
        fitted, values = self.results[-1].settings.scenario, self.values()
        try:
            return settings.scenario.set(values) == fitted.set(values)
        except InputError:
            return False

    def values(self) -> Facts:
        return dict(self.results[-1].outcome.facts["values"])


class Survivals(Experiment):
    """The latest survival curve, and those that were pinned."""

    def keeps(self, old: Result, new: Result) -> bool:
        return old.pinned

    def pin(self, number: int) -> None:
        if sum(each.pinned for each in self.results) >= MOST_PINNED:
            raise InputError(f"up to {MOST_PINNED} results can be pinned. Remove one first.")
        self.numbered(number).pinned = True

    def remove(self, number: int) -> None:
        self.results = [each for each in self.results if each.number != number]

    def described(self, result: Result) -> Facts:
        return super().described(result) | {
            "pinned": result.pinned,
            "against": [*self._against_earlier(result)],
        }

    def _against_earlier(self, result: Result) -> Iterator[str]:
        scenario = result.settings.scenario
        for pin in (each for each in self.results if each.number < result.number):
            other, name = pin.settings.scenario, f"result {pin.number}"
            if (other.t_end, other.time_unit) != (scenario.t_end, scenario.time_unit):
                yield f"It is not compared with {name}, whose runs have another length."
                continue
            yield from _measures_against(result, pin)
            assert pin.outcome.survival and result.outcome.survival
            curves = pin.outcome.survival, result.outcome.survival
            if scenario.measures and all(x.censored == x.runs for x in curves):
                continue
            change = change_in_mean(*curves).estimate
            if math.isnan(change.value):
                yield f"It is not compared with {name}, as a limit stopped some runs."
                continue
            verdict = "There is no clear difference from"
            if change.low > 0 or change.high < 0:
                verdict = f"The species last {'longer' if change.low > 0 else 'less long'} than in"
            unit = f" ({scenario.time_unit})" if scenario.time_unit else ""
            amount = estimate(change.value, change.low, change.high, "+")
            yield f"{verdict} {name}. Change in the mean time{unit}: {amount}."


def _measured(result: Result) -> dict[str, Measured]:
    scenario, outcomes = result.settings.scenario, result.outcome.table
    assert outcomes is not None
    values = outcomes[[*scenario.measures]].to_numpy(float)
    return measured(scenario, np.stack([values, values], axis=-1))


def _measures_against(result: Result, pin: Result) -> Iterator[str]:
    """Of each measure that both have, and that every run settled."""
    earlier = _measured(pin)
    for name, now in _measured(result).items():
        if name not in earlier or earlier[name].formula != now.formula:
            continue
        change = change_in_measure(earlier[name], now).estimate
        if math.isnan(change.value):
            continue
        verdict = "is not clearly different from"
        if change.low > 0 or change.high < 0:
            verdict = f"is {'higher' if change.low > 0 else 'lower'} than in"
        what = subject(name, now.summary())
        yield f"The {what} {verdict} result {pin.number}. Change: {estimate(*change, '+')}."
