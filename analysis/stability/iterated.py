"""The long run of a repeating world, from the state at the start of each period."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from refugia.analysis.meanfield import solve
from refugia.analysis.meanfield.field import PulseFault, patches_are_alike
from refugia.analysis.meanfield.positive import Mask
from refugia.analysis.stability import floquet
from refugia.analysis.stability.communities import Equilibrium
from refugia.analysis.stability.dynamics import NoSlope
from refugia.analysis.stability.exponents import GAP, SETTLING, Growth, mean_rate
from refugia.analysis.stability.orbits import RUNAWAY
from refugia.analysis.stability.period_map import Budget, PeriodMap, TooCostly
from refugia.analysis.stability.trends import MOST_SWINGS, GrowthRate, Kind, LongRun, trend
from refugia.landscapes.inputs.arrays import Floats

MOST_PERIODS, FEWEST_PERIODS = 1500, 8
WORK = 60_000  # for one orbit
SAME = 1e-8  # of a species' amount: a state that comes back this close repeats
PERIODS_SHOWN = 64  # for the range of an orbit that does not repeat
CRASH = 100  # a fall by this factor
STEADY = 0.2  # how far a swing may change from one quarter of an orbit to the next
GONE = 1e-12  # of a species' highest amount


def long_run(system: PeriodMap) -> LongRun | None:
    """None if the orbit cannot be followed for long enough.

    A pulse that goes out of bounds on the way is refused, as a run would stop there.
    """
    system = _afresh(system, patches_are_alike(system.habitat))
    firsts = [time for pulse in system.habitat.table.pulses for time in pulse.times.firsts]
    last = max((time for time in firsts if time <= system.habitat.scenario.t_end), default=0.0)
    origin = system.length * math.ceil(last / system.length)  # all has begun to repeat
    start = solve(system.field, [origin])
    if start.fault:
        raise start.fault
    if not start.complete:
        return None
    path, grown, turns = _follow(system, start.final)
    rounded = _rounded_off(system.means(path))
    path, turns = path[:rounded], 0 if rounded else turns
    means, time = system.means(path), origin + system.length * (len(path) - 1)
    beyond = means[-1] > RUNAWAY * system.typical.max()
    if beyond.any():
        diverging = tuple((name, None) for name in np.array(system.species)[beyond].tolist())
        return LongRun("unstable", False, time, None, {}, (), diverging, None)
    if not (turns or rounded) and (fault := _fault_after(system, path[-1])):
        raise fault
    if not (turns or rounded) and len(path) < FEWEST_PERIODS:
        return None

    lost, late, exponent = _lost(means) & (not rounded), path[-(turns or len(path) // 2) :], None
    kind: Kind = "stable" if turns == 1 else "cycle"
    if rounded:
        kind = "unstable" if any(map(_crashes_deepen, means.T)) else "undecided"
    elif not turns:
        times = system.length * np.arange(len(grown), dtype=float)
        rate = mean_rate(times, grown[:, np.newaxis])
        exponent = GrowthRate(rate.value, max(rate.error, 2 / times[-1]))
        is_chaos = Growth(exponent, (1 - SETTLING) * times[-1], late).is_chaos
        kind = "chaos" if is_chaos else _trend(means[:, ~lost])
    amounts = system.means(late)
    shown = late[:0] if rounded else late[-PERIODS_SHOWN:]
    with suppress(TooCostly):  # the whole of each period, and not only its start
        within = (system.cycle(y, 200 // len(late) + 8).amounts for y in shown)
        amounts = np.vstack([amounts, *(each[:, : len(lost)] for each in within)])
    ranges = np.column_stack([amounts.min(axis=0), amounts.max(axis=0)]) * ~lost[:, np.newaxis]
    return LongRun(
        kind,
        turns == 1,
        time,
        turns * system.length if turns else None,
        {
            name: (low, high)
            for name, (low, high) in zip(system.species, ranges.tolist(), strict=True)
        },
        tuple(np.array(system.species)[lost].tolist()),
        (),
        exponent if exponent and math.isfinite(exponent.error) else None,
    )


def _afresh(system: PeriodMap, lumped: bool) -> PeriodMap:
    return PeriodMap(system.habitat, system.repeats, lumped, Budget())


def _fault_after(system: PeriodMap, y: Floats) -> PulseFault | None:
    """Of this very state, and not of the nearby orbit."""
    system = _afresh(system, system.lumped)
    with suppress(TooCostly):
        system.advance(y[np.newaxis])
    return system.pulse_fault


def _follow(system: PeriodMap, y: Floats, share: float = 1.0) -> tuple[Floats, Floats, int]:
    """The states, the growth so far of the gap to a nearby orbit, and after how many periods the
    orbit repeats, or 0. It goes this `share` of the usual way."""
    path, grown, turns = [y], [0.0], 0
    rough = np.random.default_rng(0).normal(size=y.shape) * ~system.inert
    gap, ceiling = rough, RUNAWAY * system.typical.max()
    with suppress(TooCostly), np.errstate(all="ignore"):
        while (
            len(path) <= share * MOST_PERIODS and system.budget.spent < share * WORK and not turns
        ):
            gap = (gap if gap.any() else rough) * (y > 0)
            gap = gap / (np.linalg.norm(gap) or 1.0)
            y, beside = system.advance(np.array([y, y * np.exp(GAP * gap)]))
            if not np.isfinite(y).all():
                break
            gap = np.where((y > 0) & (beside > 0), np.log(beside / y) / GAP, 0.0)
            path.append(y)
            grown.append(grown[-1] + math.log(max(float(np.linalg.norm(gap)), GAP)))
            if system.means(y).max() > ceiling:
                break
            if len(path) % FEWEST_PERIODS == 0:
                turns = _turns(system, np.array(path), grown)
    return np.array(path), np.array(grown), turns


def _turns(system: PeriodMap, path: Floats, grown: list[float]) -> int:
    """A species that is dying out need not repeat. To pass by an unstable cycle is not to."""
    left = ~system.readout[_lost(system.means(path))].any(axis=0)
    sizes, recent = system.sizes(path[-1])[left] + 1e-300, path[-2 * MOST_SWINGS :, left]
    for turns in range(1, len(recent) // 2 + 1):
        gaps = np.abs(recent[-turns:] - recent[-2 * turns : -turns]) / sizes
        if (gaps <= SAME).all():
            # Disturbances that alternate as they fade first look like a cycle of twice the period.
            swing = (np.ptp(recent[-turns:], axis=0) / sizes).max(initial=0.0)
            is_sure = turns == 1 or swing > math.sqrt(SAME)
            return turns if is_sure and grown[-1] - grown[-1 - turns] < 1e-3 else 0
    return 0


def _lost(means: Floats) -> Mask:
    """The species that were there, and have fallen far and steadily."""
    highs = np.array(
        [part.max(axis=0, initial=0.0) for part in np.array_split(means, FEWEST_PERIODS)]
    )
    falling = (np.diff(highs[FEWEST_PERIODS // 2 :], axis=0) <= 0).all(axis=0)
    is_gone = means.any(axis=0) & ~means[-1].astype(bool)
    return np.asarray(is_gone | (falling & (highs[-1] < GONE * highs.max(axis=0))))


def _rounded_off(means: Floats) -> int | None:
    """The period in which a species that has crashed and recovered before falls to exactly 0.

    That is the work of round-off, as where a chance of 1 − exp(−40) is taken for 1.
    """
    ends = []
    for own in means.T:
        if not own[-1] and len(alive := own[own > 0]) > 2:
            crashed = np.where(alive < np.maximum.accumulate(alive) / CRASH, alive, np.inf)
            is_sudden = alive[-1] > 1e-290 or alive[-1] < alive[-2] / CRASH**2
            if is_sudden and (alive > CRASH * np.minimum.accumulate(crashed)).any():
                ends.append(int(np.flatnonzero(own)[-1]) + 1)
    return min(ends, default=None)


def _crashes_deepen(amounts: Floats) -> bool:
    """Whether the last trough is twice as deep as any before it, in logarithms."""
    logs = np.log(amounts + 1e-300)
    is_trough = (logs[1:-1] < logs[:-2]) & (logs[1:-1] < logs[2:])
    depths = (np.maximum.accumulate(logs) - logs)[1:-1][is_trough]
    return len(depths) > 1 and bool(depths[-1] > 2 * depths[:-1].max())


def _trend(means: Floats) -> Kind:
    steps = np.diff(means[len(means) // 2 :], axis=0)
    is_drifting = ((steps > 0).all(axis=0) | (steps < 0).all(axis=0)).any()
    if is_drifting or not means.size or len(means) < 10 * FEWEST_PERIODS:
        return "undecided"
    swings = [np.ptp(part, axis=0).max() for part in np.array_split(means, FEWEST_PERIODS)]
    return trend(np.log(np.array(swings[1:]) + 1e-300))


def _lasting(system: PeriodMap, y: Floats, share: float) -> Floats | None:
    """The late states of an orbit from near y, unless it loses a species or grows without bound."""
    nudge = np.random.default_rng(0).uniform(0.9, 1, system.shape)
    path, _, turns = _follow(system, y * np.where(system.inert, 1, nudge), share)
    means = system.means(path)
    if turns and not _lost(means).any():
        return path[-turns:]
    if len(path) < 10 * FEWEST_PERIODS or _lost(means).any() or _trend(means) == "undecided":
        return None
    logs = np.log(means[:, means[0] > 0] + 1e-300)
    before, last = (np.ptp(part, axis=0) for part in np.array_split(logs, 4)[2:])
    return path[len(path) // 2 :] if (np.abs(last - before) <= STEADY * last).all() else None


def attractor(system: PeriodMap, y: Floats) -> Floats | None:
    """The same in brief, for an orbit diagram."""
    return _lasting(_afresh(system, system.lumped), y, 0.3)


def invasions_of_swings(system: PeriodMap, at: Equilibrium) -> dict[str, GrowthRate]:
    """Each absent species' mean growth along the orbit on which the residents end."""
    system, rates = _afresh(system, system.lumped), {}
    if (path := _lasting(system, at.state, 1.0)) is None:
        return {}
    absent = floquet.parts(system, at.state)[1]
    with suppress(TooCostly, NoSlope):
        for name in at.invasion:
            own = system.of_species(system.species.index(name))[:, np.newaxis]
            y, vectors, grown = path[-1], (own * np.ones(system.shape))[np.newaxis], [0.0]
            for _ in range(max(len(path), 4 * MOST_SWINGS)):
                y, vectors, (gain,) = floquet.carry(system, y, vectors, absent)
                grown.append(grown[-1] + gain)
            if math.isfinite(grown[-1]):
                times = system.length * np.arange(len(grown), dtype=float)
                rates[name] = mean_rate(times, np.array(grown)[:, np.newaxis])
    return rates
