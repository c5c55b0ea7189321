"""Reasons not to trust a fit."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr

from refugia.analysis.fitting.kinds import GRAVE
from refugia.analysis.fitting.observation import PREFIX
from refugia.analysis.fitting.outcome import FitOutcome
from refugia.analysis.fitting.scores import inside_band

PRIOR_DEVIATION = 12**-0.5
UNINFORMED = 0.8  # of the prior's deviation
NEAR = 1.5  # deviations from a bound; a half-normal law is at 1.32, and a flat law at 1.73
ENTANGLED = 0.85
NOISY = 4.0  # the log-likelihood's variance
FEW_INSIDE = 0.7  # of the counts, in the 90% band
UNLIKELY, BEYOND_DOUBT = 1e-2, 1e-4  # chances of so few surveys' totals in theirs
WIDE_SPREAD = 0.9
OFTEN_STOPPED = 0.1


class Doubt(NamedTuple):
    kind: str
    keys: tuple[str, ...] = ()  # or species, or statistics
    value: float | None = None

    @property
    def is_grave(self) -> bool:
        return self.kind in GRAVE


def doubts(found: FitOutcome) -> list[Doubt]:
    """The gravest first."""
    posterior = found.posterior
    if posterior.impossible:
        return [Doubt("impossible")]
    grave = [] if posterior.converged else [Doubt("not_converged")]
    if (posterior.variance or 0) > NOISY:
        grave.append(Doubt("noisy", value=posterior.variance))
    return [*grave, *_of_the_model(found), *_of_the_keys(found)]


def _of_the_model(found: FitOutcome) -> Iterator[Doubt]:
    counts, checks = found.prediction.counts, found.prediction.checks
    fitted = counts[~counts["held_out"]]
    inside = inside_band(fitted)
    unmatched = checks[checks["beyond"] == 0]
    # One in some tens is outside all the runs' by chance, now and then; then it is not far outside.
    reach = (unmatched["high"] - unmatched["low"]) * 0.9
    if len(unmatched) > 1 or (abs(unmatched["observed"] - unmatched["median"]) > reach).any():
        pairs = zip(unmatched["species"], unmatched["statistic"], strict=True)
        yield Doubt(
            "cannot_produce", tuple(dict.fromkeys(f"{name} ({who})" for who, name in pairs))
        )
    elif found.choice.method == "histories":
        yield from _of_the_totals(found.prediction.band)
    elif len(fitted) >= 10 and inside.mean() < FEW_INSIDE and len(found.model.series) > 2:
        yield Doubt("outside_band", value=float(inside.mean()))
    for key, values in found.draws().items():
        species = re.fullmatch(rf"{PREFIX}(.+)\.spread", str(key))
        if species and (spread := float(values.median())) > WIDE_SPREAD:
            yield Doubt("mostly_noise", (species[1],), spread)
    has_blanks = counts[["low", "high", "score"]].isna().any(axis=None)
    if has_blanks or found.prediction.stopped > OFTEN_STOPPED:
        yield Doubt("runaway", value=found.prediction.stopped)


def _of_the_totals(band: pd.DataFrame) -> Iterator[Doubt]:
    """Of surveys. A tenth of their totals should lie outside the 90% band."""
    inside = inside_band(band[~band["held_out"]])
    chance = bdtr(int(inside.sum()), len(inside), 0.9)
    if chance < UNLIKELY:
        kind = "years_differ_greatly" if chance < BEYOND_DOUBT else "years_differ"
        yield Doubt(kind, value=float(inside.mean()))


def _of_the_keys(found: FitOutcome) -> Iterator[Doubt]:
    columns = zip(found.model.ranges, found.posterior.points.T, strict=True)
    own = {
        each: places
        for each, places in columns
        if not each.key.startswith(PREFIX) or each.key.endswith(".fraction")
    }
    partners = set()
    for first, second in combinations(own, 2):
        if np.ptp(own[first]) and np.ptp(own[second]):
            correlation = float(np.corrcoef(own[first], own[second])[0, 1])
            if abs(correlation) > ENTANGLED:
                partners |= {first, second}
                yield Doubt("trade_off", (first.key, second.key), correlation)
    wide = [each for each, places in own.items() if places.std() > UNINFORMED * PRIOR_DEVIATION]
    if alone := tuple(each.key for each in wide if each not in partners):
        yield Doubt("uninformed", alone)
    for each, places in own.items():
        mean = places.mean()
        if each not in wide and min(mean, 1 - mean) < NEAR * places.std():
            yield Doubt("at_bound", (each.key,), each.low if mean < 0.5 else each.high)
