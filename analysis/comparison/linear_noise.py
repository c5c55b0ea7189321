"""Van Kampen's linear noise approximation at a stable equilibrium, from the engines' rate laws.

Departures n of the counts follow dn = J n dt + noise of covariance B dt, where B sums each event's
rate times the outer product of its jump.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import minimize_scalar

from refugia.abm.habitat import Habitat
from refugia.abm.runs import EVERY
from refugia.analysis.meanfield import MeanField
from refugia.analysis.meanfield.colonies import ColonyField
from refugia.analysis.stability import Verdict, classify, coexistence
from refugia.analysis.stability.changes import changes_in_time
from refugia.analysis.stability.communities import judge, where_the_start_leads
from refugia.analysis.stability.equilibria import FOLLOWED_UP_TO
from refugia.analysis.stability.search import FEW_PATCHES, search
from refugia.analysis.stability.spectrum import has_kink
from refugia.analysis.stability.system import System, system_of
from refugia.landscapes.inputs.arrays import Floats

MOST_VARIABLES = 800  # the matrices are dense
ROUNDING = 1e-9  # of the fastest rate: all that an equilibrium with no events is left with
DISTINCT = 1.05  # a spectrum has a peak if it rises this far above its value at frequency 0


class DoesNotApply(Exception):
    """Its message completes "The linear noise approximation is left out: ..."."""


@dataclass(frozen=True, eq=False)
class LinearNoise:
    field: MeanField
    state: Floats  # of the field, at the equilibrium
    verdict: Verdict
    drift: Floats  # J
    noise: Floats  # B
    totals: Floats  # what takes all counts to the columns' totals

    @property
    def mean(self) -> Floats:
        """The totals at the equilibrium."""
        return self.field.totals(self.state)

    @cached_property
    def covariance(self) -> Floats:
        """Of the totals."""
        whole = linalg.solve_continuous_lyapunov(self.drift, -self.noise)
        return np.asarray(self.totals @ whole @ self.totals.T)

    @cached_property
    def _triangular(self) -> tuple[Floats, Floats, Floats]:
        upper, basis = linalg.schur(self.drift, output="complex")
        return (
            upper,
            basis.conj().T @ self.noise @ basis,
            self.totals[: len(self.field.habitat.species)] @ basis,
        )

    def spectrum(self, frequencies: Floats, species: slice = EVERY) -> Floats:
        """Power by frequency and species. Over positive frequencies it sums to the variance."""
        upper, noise, totals = self._triangular
        power, shifted, diagonal = [], -upper, np.diag_indices_from(upper)
        for frequency in frequencies:
            shifted[diagonal] = 2j * np.pi * frequency - upper[diagonal]
            gain = linalg.solve_triangular(
                shifted, totals[species].T, trans="T", check_finite=False
            ).T
            power.append(2 * np.sum(gain @ noise * gain.conj(), axis=1).real)
        return np.array(power)

    @cached_property
    def pace(self) -> float:
        """The frequency around which the totals' fluctuations lie."""
        swings = np.diag(self.covariance) > 0
        jitter = np.diag(self.totals @ self.noise @ self.totals.T)[swings] / 2
        quickest = (jitter / np.diag(self.covariance)[swings]).max()
        return float(max(abs(self.verdict.leading), quickest) / (2 * np.pi))

    @cached_property
    def peaks(self) -> Floats:
        """The frequency of each species' quasi-cycles, or NaN if it has none."""
        trials = np.append(0.0, self.pace * np.geomspace(0.03, 8, 120))

        def peak(s: int) -> float:
            return peak_of(lambda each: self.spectrum(each, slice(s, s + 1))[:, 0], trials)

        return np.array([*map(peak, range(len(self.field.habitat.species)))])


def peak_of(spectrum: Callable[[Floats], Floats], trials: Floats) -> float:
    """Where a smooth spectrum is highest; NaN unless well above its value at the first trial."""
    power = spectrum(trials)
    best = int(np.argmax(power))
    if best in (0, len(trials) - 1) or power[best] < DISTINCT * power[0]:
        return np.nan
    around = trials[best - 1], trials[best + 1]
    options = {"xatol": 1e-7 * trials[best]}
    return float(
        minimize_scalar(lambda f: -spectrum(np.array([f]))[0], bounds=around, options=options).x
    )


def linear_noise(habitat: Habitat, final: Floats) -> LinearNoise:
    """At the equilibrium nearest to `final`, the totals at which the mean field ends."""
    _check_scenario(habitat)
    system = system_of(habitat)
    if system.field.initial.size > MOST_VARIABLES:
        raise DoesNotApply(f"{system.field.initial.size:,} equations would not fit")
    y = _equilibrium(system, final)
    # With every species, this also examines disturbances that differ between patches.
    full, field = coexistence(habitat, y) if system.means(y).all() else None, system.field
    if full.kink if full else has_kink(system, y):
        raise DoesNotApply("the rates have a kink at the equilibrium, so they cannot be linearized")
    if full and full.verdict.stability != "stable":
        raise _not_stable(full.verdict)
    if system.period:
        field = ColonyField(habitat, system.lumped)
        assert isinstance(system.field, ColonyField)
        groups = zip(field.groups, system.field.groups, strict=True)
        y = np.vstack([staged.in_steady_stages(plain.chances(y)) for staged, plain in groups])
        if y.size > MOST_VARIABLES:
            raise DoesNotApply(f"the {y.size:,} stages of the colonies would not fit")

    rates, jumps = field.jumps(None, y)
    noise = (jumps @ sparse.diags_array(rates) @ jumps.T).toarray()
    weight = np.tile(field.weight, len(y))
    drift = field.jacobian(None, y).toarray() * np.outer(weight, 1 / weight)
    live = np.diag(noise) > 0  # an absent species, or a fixed number of predators, has no noise
    if noise.trace() <= ROUNDING * np.abs(drift).max() * field.totals(y).sum():
        raise DoesNotApply("nothing happens at the equilibrium")
    drift, noise = drift[np.ix_(live, live)], noise[np.ix_(live, live)]
    if (verdict := classify(np.linalg.eigvals(drift))).stability != "stable":
        raise _not_stable(verdict)
    totals = np.repeat(field.readout, field.size, axis=1)[:, live]
    return LinearNoise(field, y, verdict, drift, noise, totals)


def _check_scenario(habitat: Habitat) -> None:
    if any(np.isinf(lifespan.shape) for lifespan in habitat.table.lifespans):
        raise DoesNotApply("colonies of a fixed period have a memory, which it cannot hold")
    if changes := changes_in_time(habitat):
        raise DoesNotApply(f"changes in time ({', '.join(changes)}) leave no fixed equilibrium")


def _equilibrium(system: System, final: Floats) -> Floats:
    """With the species that last, which may be fewer than are still there at the end."""
    amounts = final[: len(system.species)]
    alive = (amounts > 0) | system.habitat.immigrates[: len(amounts)]
    sets = [alive, alive & (amounts > amounts[alive].min(initial=np.inf))]
    settled = where_the_start_leads(system) if system.start.size <= FOLLOWED_UP_TO else {}
    guesses = [*settled.values()][:1]
    few = system.field.size <= FEW_PATCHES  # otherwise each try is slow, and the first will do
    sets = [alive & system.present(guess) for guess in guesses] + sets

    def distance(y: Floats) -> float:
        return float(np.abs(np.log1p(system.field.totals(y)) - np.log1p(final)).sum())

    for present in dict.fromkeys(tuple(each.tolist()) for each in sets if each.any()):
        tries = search(system, present, guesses=guesses, quick=not few or sum(present) > 4)
        if (y := min(islice(tries, None if few else 1), key=distance, default=None)) is not None:
            dropped = np.array(system.species)[alive & ~np.array(present)].tolist()
            if not dropped or max(map(judge(system, y).invasion.__getitem__, dropped)) <= 0:
                return y
    raise DoesNotApply("the mean field settles at no equilibrium at which anything lives")


def _not_stable(verdict: Verdict) -> DoesNotApply:
    if verdict.stability == "unknown":
        return DoesNotApply("the equilibrium is not known to be stable")
    return DoesNotApply(
        f"the equilibrium is {verdict.stability}, so fluctuations do not settle around it"
    )
