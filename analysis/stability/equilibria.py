"""The equilibria of a scenario's mean field, each with its verdict, and where its start leads."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from abm.habitat import Habitat
from abm.scenario import Scenario
from analysis.stability import caveats
from analysis.stability.changes import changes_in_time, despite_changes
from analysis.stability.communities import Equilibrium, equilibria, judge, most_stable, verdict_on
from analysis.stability.dynamics import Present
from analysis.stability.long_run import LongRun, long_run, with_invasions_of_swings
from analysis.stability.modes import uneven_spectrum
from analysis.stability.search import FEW_PATCHES, search
from analysis.stability.spectrum import Spectrum, by_real_part, has_kink, spectrum
from analysis.stability.system import System, system_of
from landscapes.inputs.arrays import Floats
from landscapes.inputs.errors import InputError

PATTERNS_UP_TO = 250_000  # alike patches, for which uneven disturbances are examined
LEEWAY = 1e-6  # how far an equilibrium that is found may be from the true one, as a share of it
FOLLOWED_UP_TO = 200  # equations


@dataclass(frozen=True)
class Analysis:
    equilibria: tuple[Equilibrium, ...]
    long_run: LongRun | None  # None if eigenvalues settle it, with `changes`, or as a note says
    unsearched: int  # sets of species
    changes: tuple[str, ...]  # the keys of whatever changes in time
    notes: tuple[str, ...]
    variables: tuple[str, ...]
    readout: Floats  # by variable, for each species and then each stage
    weight: Floats  # the count at density 1, in each column of a state

    @property
    def coexistence(self) -> Equilibrium | None:
        """The most stable equilibrium with every species."""
        return most_stable(self.equilibria)


def analyse(scenario: Habitat | Scenario | str, *, follow: bool = True) -> Analysis:
    """Every equilibrium that the search finds, with all the species, some or none.

    With `follow`, also what only orbits can tell.
    """
    system = system_of(scenario)
    system.refuse_if_huge()
    found, unsearched = equilibria(system)
    found = [_examined(system, each) for each in found]
    changes = tuple(changes_in_time(system.habitat))
    future, left_out = None, [*caveats.left_out(system, unsearched)]
    if follow:
        most = 0 if changes or _too_much_to_follow(system) else None
        found, skipped = with_invasions_of_swings(system, found, most)
        left_out += caveats.swings_left_out(skipped)
        if not changes and _is_open(found) and system.means(system.start).any():
            start = _patch_by_patch_if_uneven(system)
            releases = "the releases" if system.habitat.scenario.release else None
            if obstacle := _too_much_to_follow(start) or releases:
                left_out.append(f"The orbit's long run is left out, because of {obstacle}.")
            else:
                future = long_run(start, found, system.habitat.scenario.t_end)
    found = [_unless_in_doubt(system, each) for each in found]
    notes = [
        *caveats.absence(system, found, is_steady=not changes),
        *caveats.cautions(system, found),
        *left_out,
    ]
    field = system.field
    return Analysis(
        tuple(found),
        future,
        unsearched,
        changes,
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
    """The first equilibrium found with every species, or with those `present`. It is quick."""
    system = system_of(scenario)
    system.refuse_if_huge()
    state = guess.state if isinstance(guess, Equilibrium) else guess
    everyone, guesses = present or (True,) * len(system.species), [] if state is None else [state]
    y = next(search(system, everyone, guesses=guesses, quick=True), None)
    if y is None:
        return None
    return _unless_in_doubt(system, _examined(system, judge(system, y)))


def _examined(system: System, found: Equilibrium) -> Equilibrium:
    fault = system.field.fault(None, found.state, LEEWAY)
    if fault and found.verdict.stability in ("stable", "neutral"):
        raise InputError(
            f"{fault.what.lower()} of '{fault.event}' is negative or not finite where the mean "
            "field settles. It must be 0 or more: max(..., 0) can see to that."
        )
    if found.verdict.stability == "unknown":
        return found
    return despite_changes(system, _with_patterns(system, found))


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
    if uneven := uneven_spectrum(system, y):
        own, (values, rate) = spectrum(system, y), uneven
        every: Spectrum = own._replace(
            values=by_real_part(np.append(own.values, values)), scale=max(own.scale, rate)
        )
    elif size <= whole.most_patches:
        every = spectrum(whole, state)
    else:
        return found
    return replace(
        found,
        eigenvalues=every.values,
        verdict=verdict_on(system, y, every, whole.conserved),
        conserved=whole.conserved,
        even=found.verdict,
    )


def _is_open(found: list[Equilibrium]) -> bool:
    """Whether the long run needs following. More than two species may cycle round a stable rest."""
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
