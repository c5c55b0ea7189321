"""An analysis in plain sentences."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping

from refugia.abm.habitat import Habitat
from refugia.abm.scenario.in_use import named_species
from refugia.analysis.stability import Analysis, Equilibrium
from refugia.analysis.stability.changes import is_shock
from refugia.analysis.stability.period_map import Cycle
from refugia.analysis.stability.repeats import Repeats
from refugia.analysis.stability.trends import GrowthRate, LongRun
from refugia.presenting.words.phrases import listing, number, plural

MOST_NAMED, MOST_TOLD = 8, 4  # species in a sentence, and equilibria of one sort


def in_words(habitat: Habitat, analysis: Analysis) -> list[str]:
    """The equilibria with every species or their absence, the stable others, and the long run."""
    whole, found = float(analysis.weight.sum()), analysis.equilibria
    complete = [each for each in found if _is_complete(habitat, each)]
    words = [_equilibrium(habitat, each, whole) for each in complete[:MOST_TOLD]]
    words = words or [analysis.notes[0]]
    partial = [each for each in found if not _is_complete(habitat, each)]
    lasting = [each for each in partial if each.verdict.stability == "stable"]
    words += [_equilibrium(habitat, each, whole) for each in lasting[:MOST_TOLD] if each.residents]
    words += [line for each in partial for line in _invasions_of_swings(each)]
    if analysis.repeats.period and not analysis.changes:
        invasions = [line for each in found for line in _invasions_over_time(each)]
        words = [_repeats(analysis.repeats), *words, *invasions[:MOST_TOLD]]
    if analysis.changes:
        invasions = [line for each in found for line in _invasions_over_time(each)]
        words = [_changes(analysis), *words, *invasions[:MOST_TOLD]]
    if analysis.long_run:
        stable = [each for each in found if each.verdict.stability == "stable"]
        words += _long_run(
            habitat, analysis.long_run, whole, bool(analysis.repeats.period), len(stable) == 1
        )
    return words


def _is_complete(habitat: Habitat, found: Equilibrium) -> bool:
    return len(found.residents) == len(named_species(habitat.scenario))


def _repeats(repeats: Repeats) -> str:
    return (
        f"Conditions repeat with period {repeats.period:g} ({listing(repeats.followed)}), so these "
        "are cycles of that period. Amounts are those at its start, after any pulses then."
    )


def _changes(analysis: Analysis) -> str:
    repeats = analysis.repeats
    text = f"Conditions change in time ({listing(repeats.others)})"
    if repeats.obstacle:
        text += f", and cannot be followed: {repeats.obstacle}"
    if repeats.period:
        text += f". These cycles are those of the pulses that repeat every {repeats.period:g}, with"
    else:
        text += ". These equilibria are those of"
    text += " each rate's mean over time"
    if left_out := [key for key in repeats.others if is_shock(key)]:
        text += f", and leave out {listing(left_out)}"
    return f"{text}. To see what lasts, use `refugia persist`."


def _invasions_over_time(found: Equilibrium) -> Iterator[str]:
    among = f"Among {listing(map(plural, found.residents))}" if found.residents else "Alone"
    for name, rate in found.invasion.items():
        if rate > 0 and name not in found.invasion_of_swings:
            yield f"{among}, {plural(name)} increase when rare, at a mean rate of {rate:.3g}."


def with_error(value: GrowthRate) -> str:
    decimals = max(-math.floor(math.log10(value.error or 1e-9)), 0)
    return f"{value.value:.{decimals}f} ± {value.error:.{decimals}f}"


def _amounts(habitat: Habitat, amounts: Mapping[str, float], whole: float, digits: int) -> str:
    """Densities, with the counts that a run's plots show."""
    if len(amounts) > MOST_NAMED:
        return f"{len(amounts)} species"
    text = listing([f"{plural(name)} at {x:.{digits}g}" for name, x in amounts.items()])
    if whole == 1 or not any(amounts.values()):
        return text
    counts = listing([number(x * whole) for x in amounts.values()])
    return f"{text} ({counts} {'patches' if habitat.colonies else 'animals'} in all)"


def _equilibrium(habitat: Habitat, found: Equilibrium, whole: float) -> str:
    amounts = _amounts(habitat, {name: found.amounts[name] for name in found.residents}, whole, 4)
    if found.verdict.stability == "unknown":
        opening = "There is a cycle" if found.cycle else "The rates balance"
        return f"{opening} with {amounts}, but whether that is stable is unknown."
    is_complete = _is_complete(habitat, found)
    what = "cycle" if found.cycle else "equilibrium"
    text = f"The {what} with {'' if is_complete else 'only '}{amounts} is {_verdict(found)}."
    if found.cycle and len(found.amounts) <= MOST_NAMED:
        text += _course(found.amounts, found.cycle)
    finite = {name: rate for name, rate in found.invasion.items() if math.isfinite(rate)}
    if not is_complete and 0 < len(finite) <= MOST_NAMED:
        rates = [f"{plural(name)} at {-rate:.3g}" for name, rate in finite.items()]
        text += f" Newcomers would dwindle, per unit time: {listing(rates)}."
    return text


def _course(species: Iterable[str], cycle: Cycle) -> str:
    """Nothing is said where the amounts change only from one period to the next."""
    spans = [
        f"{plural(name)} go from {x['low']:.4g} to {x['high']:.4g} (mean {x['mean']:.4g})"
        for name, x in cycle.ranges(species).items()
        if x["high"] > x["low"] * (1 + 1e-4)
    ]
    return f" Within a period, {listing(spans)}." if spans else ""


def _verdict(found: Equilibrium) -> str:
    verdict = found.verdict
    cycles = f", in cycles of period {verdict.period:.4g}" if verdict.period else ""
    if found.cycle and verdict.stability != "neutral":
        swings = f", in swings of period {verdict.period:.4g}" if verdict.period else ""
        factor = f"is multiplied by {found.multiplier:.6g} in each period"
        return f"{verdict.stability}: a small disturbance {factor}{swings}"
    if verdict.stability == "neutral":
        return f"neutral: a small disturbance neither grows nor fades{cycles}"
    does = "fades" if verdict.stability == "stable" else "grows"
    return (
        f"{verdict.stability}: a small disturbance {does} by a factor of e "
        f"in time {1 / abs(verdict.growth):.4g}{cycles}"
    )


def _invasions_of_swings(found: Equilibrium) -> Iterator[str]:
    rest = "cycle of one period" if found.cycle else "equilibrium"
    for name, rate in found.invasion_of_swings.items():
        can = "cannot" if rate.value < 0 else "can"
        if abs(rate.value) <= rate.error:
            can = "may or may not"
        yield (
            f"By themselves, {listing([*map(plural, found.residents)])} keep swinging. Then "
            f"{plural(name)} {can} invade: their growth when rare is {with_error(rate)}, against "
            f"{found.invasion[name]:.2g} at the {rest}."
        )


def _long_run(
    habitat: Habitat, run: LongRun, whole: float, repeats: bool, is_told: bool
) -> Iterator[str]:
    if run.diverging:
        (species, patch), landscape = run.diverging[0], habitat.landscape
        where = "" if patch is None else f" in patch {landscape.ids[patch]}"
        where += " (counting from 0)" if where and landscape.names is None else ""
        yield f"From the start, {plural(species)}{where} grow without bound."
        return
    if run.lost:
        yield f"From the start, the orbit loses {listing(map(plural, run.lost))}."
    left = {name: span for name, span in run.ranges.items() if span[1] > 0}
    if not left:
        return
    opening = "After that," if run.lost else "From the start,"
    period = f", with period {run.period:.4g}" if run.period else ""
    so_far = f"at time {run.time:,.0f}, which is as far as it was followed"
    if run.settled and repeats:
        yield f"{opening} the orbit settles on a cycle of one period."
        if not is_told and len(left) <= MOST_NAMED:
            yield _range(habitat, left, whole)
        return
    if run.settled:
        amounts = _amounts(habitat, {name: high for name, (_, high) in left.items()}, whole, 3)
        yield f"{opening} the orbit settles, with {amounts}."
        return
    fate = {
        "stable": f"the swings are still slowly fading {so_far}",
        "unstable": f"the swings are still growing {so_far}",
        "undecided": f"the orbit is still on its way {so_far}",
        "sustained": f"the orbit keeps swinging, but is on no cycle yet {so_far}",
        "cycle": f"the orbit goes to a {'longer' if repeats else 'limit'} cycle{period}",
        "neutral": f"the orbit keeps to one of a family of neutral cycles{period}",
        "chaos": "the orbit ends in chaos",
    }[run.kind]
    yield f"{opening} {fate}."
    if run.lyapunov and run.kind in ("chaos", "sustained"):
        yield f"Its largest Lyapunov exponent is {with_error(run.lyapunov)}" + (
            f", so a small error grows by a factor of e in time {number(1 / run.lyapunov.value)}."
            if run.kind == "chaos"
            else ", which does not show chaos."
        )
    if run.kind in ("cycle", "neutral", "chaos") and len(left) <= MOST_NAMED:
        yield _range(habitat, left, whole)


def _range(habitat: Habitat, ranges: Mapping[str, tuple[float, float]], whole: float) -> str:
    spans = [f"{a:.4g} to {b:.4g} for {plural(name)}" for name, (a, b) in ranges.items()]
    if whole == 1:
        return f"Its range is {listing(spans)}."
    counts = listing(f"{number(a * whole)} to {number(b * whole)}" for a, b in ranges.values())
    kind = "patches" if habitat.colonies else "animals"
    return f"Its range is {listing(spans)} ({counts} {kind} in all)."
