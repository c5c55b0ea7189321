"""What one stretch of an orbit shows: who grows or dwindles, and whether the swings last.

The stretch is cut into eighths, of which the first is left to the transient. A swing is what a
variable loses and regains within an eighth, so a steady drift is never taken for one. A trend is
judged by whether it slackens, not by its size, so slow growth and slow damping count too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from refugia.analysis.meanfield.positive import densities
from refugia.landscapes.inputs.arrays import Floats

Kind = Literal["stable", "unstable", "neutral", "cycle", "chaos", "sustained", "undecided"]

AT_REST = 1e-6  # a range, relative to the highest density seen
FAINT = 1e-4  # a relative change over the last half, below which the solver's error might be all
CLOSED, MOST_SWINGS = 1e-3, 32  # how nearly, and within how many swings, a cycle repeats
QUARTER, HALF = 0, 2  # the eighths that end at these parts of the stretch


class GrowthRate(NamedTuple):
    value: float
    error: float  # the truth is within this, with about 95% confidence


@dataclass(frozen=True)
class Fate:
    """What becomes of the watched variables.

    `stable`: they come to rest. `unstable`: they swing ever wider, or grow without bound.
    `neutral`: they keep whatever orbit they are put on. `cycle`: they return to one orbit.
    `chaos`: nearby orbits part. `sustained`: they keep swinging, in a way that was not told.
    `undecided`: they are still on their way at `time`.
    """

    kind: Kind
    amplitude: float  # the widest range of a watched variable, at the end
    growth: float  # of the swings, per unit time
    period: float | None
    diverging: tuple[int, ...]  # the variables that grow without bound, watched or not
    vanishing: tuple[int, ...]  # those that dwindle towards 0
    final: Floats
    time: float
    scatter: float  # how far the swings differ over the last half, as a share of their size
    closed: bool  # the last swings repeat
    erratic: bool  # their sizes follow no smooth trend, so `kind` may be chaos's chance
    late: Floats = field(repr=False)  # the states of the last half, one to a row


@dataclass(frozen=True)
class LongRun:
    kind: Kind
    settled: bool  # at rest, where `stable` may also mean that swings are still fading
    time: float  # for which it was followed
    period: float | None
    ranges: dict[str, tuple[float, float]]  # each species' least and most, towards the end
    lost: tuple[str, ...]  # the species that die out
    diverging: tuple[tuple[str, int | None], ...]  # species that grow without bound, and where
    lyapunov: GrowthRate | None  # the largest exponent, if the orbit keeps swinging


def classify_trajectory(
    times: ArrayLike, states: ArrayLike, watch: Sequence[int] | None = None
) -> Fate:
    """The fate of densities (by time and variable), which should span 30 cycles or more."""
    t, first = np.unique(np.asarray(times, float), return_index=True)
    x = densities(states)[first].reshape(len(t), -1)
    watched = list(range(x.shape[1]) if watch is None else watch)
    ends, span = np.linspace(t[0], t[-1], 9)[2:], t[-1] - t[0]
    period, closed = _period(*_window(t, x[:, watched], ends[HALF], ends[-1]))
    width = float(np.clip(2 * (period or 0), span / 8, span / 2))  # short eighths overlap
    windows = [_window(t, x, max(end - width, t[0]), end) for end in ends]
    lows = np.array([window.min(axis=0) for _, window in windows])
    highs = np.array([window.max(axis=0) for _, window in windows])
    rest = AT_REST * x[:, watched].max() + 1e-300
    swings = np.array([_swing(window[:, watched]) for _, window in windows])
    logs = np.log(np.maximum(swings, 1e-6 * rest))

    least = FAINT / 10 if swings[-1] > rest else FAINT / 1000  # errors add up only along a cycle
    rising, falling = _drifting(lows, highs, least), _drifting(-highs, -lows, least)
    rising_on, falling_on = rising & _keeps_up(highs), falling & _keeps_up(-lows)
    plain = (highs[-1] > 1.05 * highs[QUARTER]) & (highs[-1] > 0.1 * x[0].max())
    diverging = rising_on & plain
    # A rare variable that climbs is no more at rest than a common one.
    recovering = (highs[-1] < rest) & (highs[-1] > 1.01 * highs[-2])
    dwindles = falling & _keeps_up(-np.log(lows + 1e-300)) & (highs[-1] < highs[QUARTER] / 1.5)
    vanishing = ~recovering & (dwindles | (highs[HALF:].max(axis=0) < 1e-12 * x.max(axis=0)))
    # While one is on its way back from a long trough, the others have yet to meet it again.
    was_rare = highs[HALF:-1] < AT_REST * x[0].max()
    returning = (was_rare & (highs[HALF + 1 :] > 1.01 * highs[HALF:-1])).any(axis=0)
    if (returning & ~vanishing).any():
        vanishing[:] = False

    kind: Kind
    if diverging[watched].any() or _ever_higher(x[:, watched]):
        kind = "unstable"
    elif (rising_on | recovering)[watched].any():
        kind = "undecided"
    else:
        kind = "stable" if swings[-1] <= rest else trend(logs)
        if (falling_on & ~vanishing)[watched].any() and (swings[-1] <= rest or kind != "stable"):
            kind = "undecided"
    moving = [window for window, swing in zip(windows, swings, strict=True) if swing > rest]
    closed = closed and kind == "sustained"
    if not closed:
        period = _period(moving[-1][0], moving[-1][1][:, watched])[0] if moving else None
    steps = np.diff(logs)
    return Fate(
        kind,
        float((highs - lows)[-1, watched].max()),
        float((logs[-1] - logs[HALF]) / (span / 2)),
        period,
        tuple(np.flatnonzero(diverging).tolist()),
        tuple(np.flatnonzero(vanishing).tolist()),
        x[-1],
        float(t[-1]),
        float(np.ptp(logs[HALF:])),
        closed,
        bool(swings[-1] > rest and not closed and steps.min() < 0 < steps.max()),
        x[t >= ends[HALF]],
    )


def _drifting(lows: Floats, highs: Floats, least: float) -> NDArray[np.bool_]:
    """Whether each variable's troughs and peaks both rise, all through the last half."""
    steadily = (np.diff([lows[HALF:], highs[HALF:]], axis=1) > 0).all(axis=(0, 1))
    return np.asarray(steadily & (highs[-1] - highs[HALF] > least * np.abs(highs[-1])))


def _keeps_up(levels: Floats) -> NDArray[np.bool_]:
    """Whether a doubling of time adds as much as the one before, as even a logarithm's does."""
    return np.asarray(levels[-1] - levels[HALF] > 0.9 * (levels[HALF] - levels[QUARTER]))


def _ever_higher(x: Floats) -> bool:
    """Whether outbreaks dwarf the earlier ones. They may come too seldom to fill each eighth."""
    fallen = np.maximum.accumulate(x) > 1e3 * x
    for column, low in zip(x.T, fallen.T, strict=True):
        records = np.unique(np.maximum.accumulate(column)[low])  # those that a crash followed
        if len(records) >= 3 and records[-1] > 1e3 * x[0].max() and records[-1] > 10 * records[-3]:
            return True
    return False


def trend(logs: Floats) -> Kind:
    """From the logarithms of the swings.

    Over two equal spans, exponential change is equal. The later is two thirds of the earlier under
    the slowest damping, a power of time, and less than half on the way to a closed orbit.
    """
    steps = np.diff(logs[HALF:])
    change = float(steps.sum())
    way: Kind = "stable" if change < 0 else "unstable"
    if abs(change) < FAINT:
        return "sustained"
    if (steps * change > 0).all():
        closing_in = abs(change) < 0.1 and steps[2:].sum() / steps[:2].sum() < 0.55
        return "sustained" if closing_in else way
    # Beats hide a trend from one eighth to the next, but not over the whole stretch.
    early, late = logs[:3], logs[-3:]
    gap = early.min() - late.max() if change < 0 else late.min() - early.max()
    return way if gap > 0.1 and abs(change) > 0.1 else "sustained"


def _swing(x: Floats) -> float:
    fall = (np.maximum.accumulate(x) - x).max(axis=0)
    rise = (x - np.minimum.accumulate(x)).max(axis=0)
    return float(np.minimum(fall, rise).max())


def _window(t: Floats, x: Floats, start: float, end: float) -> tuple[Floats, Floats]:
    """The trajectory between two times, fine enough to catch its peaks."""
    first = max(int(np.searchsorted(t, start, side="right")) - 1, 0)
    last = min(int(np.searchsorted(t, end)) + 1, len(t))
    t, x = t[first:last], x[first:last]
    fine = np.interp(np.arange(0, len(t) - 1, 1 / 16), np.arange(len(t)), t)
    fine = np.concatenate([[start], fine[(fine > start) & (fine < end)], [end]])
    if len(t) < 2:
        return fine, np.repeat(x, len(fine), axis=0)
    positive = (x > 0).all(axis=0)  # a spline through a steep rise would overshoot
    u = np.log(x, out=x.copy(), where=positive)
    curve = scipy.interpolate.CubicSpline(t, u)(fine)
    curve = np.clip(curve, u.min(axis=0) - 0.1 * positive, u.max(axis=0) + 0.1)
    return fine, np.exp(curve, out=curve, where=positive)


def _period(t: Floats, x: Floats) -> tuple[float | None, bool]:
    """The time of a cycle, and whether the state then repeats. That may take several swings."""
    spans = np.ptp(x, axis=0)
    swing = x[:, spans.argmax()]
    swing = swing - np.trapezoid(swing, t) / (t[-1] - t[0])
    up = np.flatnonzero((swing[:-1] < 0) & (swing[1:] >= 0))
    share = swing[up] / (swing[up] - swing[up + 1])
    crossings = t[up] + share * (t[up + 1] - t[up])
    states = x[up] + share[:, np.newaxis] * (x[up + 1] - x[up])
    near = CLOSED * np.maximum(spans, AT_REST * spans.max())
    for swings in range(1, min((len(up) + 1) // 2, MOST_SWINGS + 1)):
        last = states[-3 * swings :]
        if (np.abs(last[swings:] - last[:-swings]) <= near).all():
            return float(np.median(crossings[swings:] - crossings[:-swings])), True
    return (float(np.median(np.diff(crossings))) if len(up) > 1 else None), False
