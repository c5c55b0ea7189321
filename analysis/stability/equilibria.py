"""The equilibria of a scenario's mean field, each with its verdict, and where its start leads.

Where the world repeats, its cycles take the place of equilibria.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.stability import caveats, iterated
from refugia.analysis.stability.changes import despite_changes
from refugia.analysis.stability.communities import (
    Equilibrium,
    equilibria,
    judge,
    most_stable,
    verdict_on,
)
from refugia.analysis.stability.dynamics import NoSlope, Present
from refugia.analysis.stability.long_run import long_run, with_invasions_of_swings
from refugia.analysis.stability.modes import uneven_spectrum
from refugia.analysis.stability.period_map import PeriodMap, TooCostly, dynamics_of
from refugia.analysis.stability.repeats import Repeats, repeats_of
from refugia.analysis.stability.search import FEW_PATCHES, search
from refugia.analysis.stability.spectrum import Spectrum, by_real_part, has_kink, spectrum
from refugia.analysis.stability.system import System
from refugia.analysis.stability.trends import LongRun
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

PATTERNS_UP_TO = 250_000  # alike patches, for which uneven disturbances are examined
PATTERNS_OF_CYCLES = 200  # the same for a cycle, where the patterns do not separate
LEEWAY = 1e-6  # how far an equilibrium that is found may be from the true one, as a share of it
FOLLOWED_UP_TO = 200  # equations
SEARCHING = 0.7  # its usual share of the time


@dataclass(frozen=True)
class Analysis:
    equilibria: tuple[Equilibrium, ...]
    long_run: LongRun | None  # None if eigenvalues settle it, with `changes`, or as a note says
    unsearched: int  # sets of species
    repeats: Repeats
    notes: tuple[str, ...]
    variables: tuple[str, ...]
    readout: Floats  # by variable, for each species and then each stage
    weight: Floats  # the count at density 1, in each column of a state

    @property
    def changes(self) -> tuple[str, ...]:
        """The keys of whatever changes in time and is not followed."""
        return self.repeats.others

    @property
    def coexistence(self) -> Equilibrium | None:
        """The most stable equilibrium with every species."""
        return most_stable(self.equilibria)


def analyse(
    scenario: Habitat | Scenario | str,
    *,
    follow: bool = True,
    progress: Callable[[float], object] | None = None,
) -> Analysis:
    """Every equilibrium that the search finds, with all the species, some or none.

    With `follow`, also what only orbits can tell.
    """
    habitat, report = Habitat.of(scenario), progress or (lambda _: None)
    repeats = habitat.derived(repeats_of)
    try:
        return _analyse(habitat, repeats, follow, report)
    except TooCostly as reason:
        return _analyse(habitat, repeats.given_up(str(reason)), follow, report)


def _analyse(
    habitat: Habitat, repeats: Repeats, follow: bool, progress: Callable[[float], object]
) -> Analysis:
    system = dynamics_of(habitat, repeats)
    system.refuse_if_huge()
    found, unsearched = equilibria(system, lambda share: progress(SEARCHING * share))
    if _has_only_pulses(system) and not repeats.period:
        found = []  # every state would balance
    found = [_examined(system, each, repeats) for each in found]
    future, left_out = None, [*caveats.left_out(system, unsearched)]
    if follow:
        most = 0 if repeats.others or _too_much_to_follow(system) else None
        found, skipped = with_invasions_of_swings(system, found, most)
        left_out += caveats.swings_left_out(skipped)
        progress((1 + SEARCHING) / 2)
        if not repeats.others and _is_open(system, found):
            future, obstacle = _long_run(system, found)
            if obstacle:
                left_out.append(f"The orbit's long run is left out, because of {obstacle}.")
    found = [_unless_in_doubt(system, each) for each in found]
    notes = [
        *caveats.absence(system, found, is_steady=not repeats.others),
        *caveats.cautions(system, found, is_steady=not repeats.others),
        *left_out,
    ]
    progress(1.0)
    field = system.field
    return Analysis(
        tuple(found),
        future,
        unsearched,
        repeats,
        tuple(notes),
        field.variables,
        field.readout,
        field.weight,
    )


def coexistence(
    scenario: Habitat | Scenario | str,
    guess: Equilibrium | Floats | None = None,
    present: Present | None = None,
) -> Equilibrium | None:
    """The first equilibrium found with every species, or with those `present`. It is quick.

    It raises `TooCostly` if a repeating world cannot be followed.
    """
    habitat = Habitat.of(scenario)
    repeats = habitat.derived(repeats_of)
    system = dynamics_of(habitat, repeats)
    system.refuse_if_huge()
    state = guess.state if isinstance(guess, Equilibrium) else guess
    wanted = (present or (True,) * len(system.species))[: len(system.species)]
    # One that every period's last pulses take away is there only in between.
    wanted = system.present(system.free(wanted)[:, np.newaxis] * np.ones(system.shape))
    y = next(search(system, wanted, guesses=[] if state is None else [state], quick=True), None)
    if y is None:
        return None
    return _unless_in_doubt(system, _examined(system, judge(system, y), repeats))


def _has_only_pulses(system: System) -> bool:
    return bool(system.habitat.table.pulses and system.inert[~system.empty].all())


def _long_run(system: System, found: list[Equilibrium]) -> tuple[LongRun | None, str | None]:
    """Or else what stands in its way."""
    if isinstance(system, PeriodMap):
        future = iterated.long_run(system)
        return future, None if future else "a formula that fails on the way, or its cost"
    scenario, start = system.habitat.scenario, _patch_by_patch_if_uneven(system)
    pulses = "the pulses" if scenario.pulse else "the releases" if scenario.release else None
    if obstacle := _too_much_to_follow(start) or pulses:
        return None, obstacle
    return long_run(start, found, scenario.t_end), None


def _examined(system: System, found: Equilibrium, repeats: Repeats) -> Equilibrium:
    if isinstance(system, PeriodMap):
        found = replace(found, cycle=system.cycle(found.state))
    fault = system.fault(found.state, LEEWAY)
    if fault and found.verdict.stability in ("stable", "neutral"):
        raise InputError(
            f"{fault.what.lower()} of '{fault.event}' is negative or not finite where the mean "
            "field settles. It must be 0 or more: max(..., 0) can see to that."
        )
    if found.verdict.stability == "unknown":
        return found
    return despite_changes(system, _with_patterns(system, found), repeats)


def _unless_in_doubt(system: System, found: Equilibrium) -> Equilibrium:
    """No verdict that a kink, or a pattern in space that was not examined, could overturn."""
    if any(rate > 0 for rate in found.invasion.values()):
        return found
    if found.verdict.stability == "unstable":  # which an even disturbance is enough to show
        is_sure = not (found.kink and has_kink(system, found.state))
    else:
        is_sure = not found.kink and not caveats.may_hide_patterns(system, found)
    return found if is_sure else found.without_verdict()


def _with_patterns(system: System, found: Equilibrium) -> Equilibrium:
    """Where alike patches were solved as one, the verdict on uneven disturbances as well."""
    size, y = system.habitat.size, found.state
    most = system.most_patches if system.weighs_every_link else PATTERNS_UP_TO
    if not system.lumped or not 1 < size <= min(most, 3 * PATTERNS_UP_TO // len(y)):
        return found
    whole, state = system.whole, np.repeat(y, size, axis=1)
    if found.kink or has_kink(whole, state):
        return replace(found, kink=True)
    try:
        if uneven := uneven_spectrum(system, y):
            own, (values, rate) = spectrum(system, y), uneven
            every: Spectrum = own._replace(
                values=by_real_part(np.append(own.values, values)), scale=max(own.scale, rate)
            )
        elif size <= (PATTERNS_OF_CYCLES if found.cycle else whole.most_patches):
            every = spectrum(whole, state)
        else:
            return found
    except NoSlope:
        return replace(found, kink=True)
    return replace(
        found,
        eigenvalues=every.values,
        verdict=verdict_on(system, y, every, whole.conserved),
        conserved=whole.conserved,
        even=found.verdict,
    )


def _is_open(system: System, found: list[Equilibrium]) -> bool:
    """Whether the long run needs following. More than two species may cycle round a stable rest."""
    if isinstance(system, PeriodMap):  # which may also have cycles of several periods
        return any(system.habitat.may_appear)
    if not system.means(system.start).any():
        return False
    complete = [each for each in found if each.complete]
    if len(complete) != 1 or len(complete[0].amounts) > 2 or complete[0].kink:
        return True
    stable = [each for each in found if each.verdict.stability == "stable"]
    return len(stable) != 1 or not stable[0].complete


def _patch_by_patch_if_uneven(system: System) -> System:
    """An even start stays even, which solving the patches as one keeps safe from round-off."""
    return system.whole if np.ptp(system.habitat.mean_start(), axis=0).any() else system


def _too_much_to_follow(system: System) -> str | None:
    if system.period:
        return "the period that is not exponential"
    if system.shape[1] > FEW_PATCHES:
        return f"the patches: more than {FEW_PATCHES} differ"
    if system.start.size > FOLLOWED_UP_TO:
        return f"its size: more than {FOLLOWED_UP_TO} equations"
    return None
