"""Where to look for the equilibria of one set of species."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice, product

import numpy as np

from refugia.analysis.stability.dynamics import Averaged, Dynamics, Present
from refugia.analysis.stability.newton import find_equilibrium
from refugia.landscapes.inputs.arrays import Floats

FOLLOW, BETWEEN, LEAP = 1.0, 4.0, 1e4  # first steps: with the dynamics, up to Newton's at once
ITERATIONS = 60, 35, 20  # by a system's costliness
FEW_PATCHES = 4
SCATTERED = 24  # guesses, where there are too many species for a grid


def search(
    system: Dynamics, present: Present, *, guesses: Sequence[Floats] = (), quick: bool = False
) -> Iterator[Floats]:
    """Distinct equilibria at which just these species are present."""
    for species, wanted in enumerate(present):
        own = system.of_species(species)
        if system.inert[own].all() and system.start[own].any() != wanted:
            return
    if not system.could_last(present):
        return
    seen: list[Floats] = []
    for start, first_step, spare in _guesses(system, present, guesses, quick):
        if spare and seen:
            return
        start = np.where(system.inert, system.start, start)
        if system.present(start * system.free(present)[:, np.newaxis]) != present:
            continue
        most = ITERATIONS[system.costliness]
        y = find_equilibrium(
            system, start, system.free(present), first_step=first_step, iterations=most
        )
        if y is None or system.present(y) != present or not system.allows(y):
            continue
        if not any(np.allclose(y, other, rtol=1e-4, atol=1e-7 * y.max()) for other in seen):
            seen.append(y)
            yield y


def _guesses(
    system: Dynamics, present: Present, given: Sequence[Floats], quick: bool
) -> Iterator[tuple[Floats, float, bool]]:
    """A state, a first step, and whether to try it only if all else has failed."""
    patches, usual = system.shape[1], system.inside(system.typical)
    many, quick = patches > FEW_PATCHES, quick or system.costliness > 0
    spare = many or system.costliness > 1
    for guess in given:
        if np.shape(guess) in (system.shape, (system.shape[0], 1)):
            yield np.broadcast_to(guess, system.shape), LEAP, spare
    for guess in system.guesses(present):
        yield guess, LEAP, spare or (quick and bool(given))
    if patches > 1 and system.costliness < 2:
        for y in islice(search(Averaged(system), present, quick=quick or patches > 200), 4):
            yield np.broadcast_to(y, system.shape), BETWEEN, False
    yield usual, FOLLOW, spare
    if not any(present) or (spare and not all(present)):
        return
    yield usual, LEAP, spare
    if patches > 1 and not system.start.all():  # a species may never reach a patch that it lacks
        reached = system.start > 0
        for _ in range(min(patches, 50)):
            reached |= system.change(usual * reached) > 0
        if not reached.all():
            yield usual * reached, BETWEEN, True
    if patches <= 40 and system.costliness < 2:
        for factors in _factors(system, present, quick or patches > 1):
            state = system.inside(system.typical * np.array(factors)[:, np.newaxis])
            yield state, LEAP if patches == 1 else FOLLOW, spare


def _factors(system: Dynamics, present: Present, few: bool) -> Iterator[Sequence[float]]:
    """By which to multiply each species' typical size."""
    levels = [0.03, 10.0] if few else [1e-3, 0.03, 0.3, 3.0, 30.0, 1e3]
    if system.fractions:
        levels = [0.1, 2.5]
    if sum(present) <= 2:
        yield from product(*(levels if wanted else [1.0] for wanted in present))
    else:
        draws = np.random.default_rng(0).uniform(-2, 2, (2 if few else SCATTERED, len(present)))
        yield from (10**draws).tolist()
