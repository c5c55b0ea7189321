"""The equilibria of any number of species, with each set of them present in turn."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, combinations, islice

import numpy as np

from refugia.analysis.meanfield.positive import PositiveSolver
from refugia.analysis.stability.classify import UNKNOWN, ZERO, Verdict, classify
from refugia.analysis.stability.dynamics import Averaged, Dynamics, NoSlope, Present
from refugia.analysis.stability.floquet import Complexes
from refugia.analysis.stability.period_map import Cycle
from refugia.analysis.stability.search import FEW_PATCHES, search
from refugia.analysis.stability.spectrum import Spectrum, has_kink, spectrum
from refugia.analysis.stability.trends import GrowthRate
from refugia.landscapes.inputs.arrays import Floats

MOST_SETS, FEWEST_SETS = 256, 16  # of species: every set of 8, and of 4
MOST_WORK = 16_384  # sets × equations
THOROUGH_UP_TO = 4  # species; with more, each set gets fewer guesses
LARGEST_EXPONENT = 700.0  # of a number that can be written
SETTLING = 4000  # calls of the equations, to see which species the start leaves


@dataclass(frozen=True)
class Equilibrium:
    amounts: dict[str, float]  # over the whole landscape: densities, or fractions of patches
    state: Floats  # by variable and patch; one column stands for all if patches are alike
    eigenvalues: Complexes  # the largest real part first; the leading ones only, if very many
    verdict: Verdict
    invasion: dict[str, float]  # each absent species' growth rate when rare
    among_residents: Verdict  # for disturbances that bring in no absent species
    kink: bool  # the rates bend here, so eigenvalues do not settle the matter
    conserved: int  # zero eigenvalues that the verdict sets aside
    isolated: bool  # false if it is one of a continuum, which conservation does not explain
    trace: float | None  # of the Jacobian; of one patch's, if they are alike
    even: Verdict | None = None  # for disturbances alike in all patches, if others were examined
    # Where the residents leave it to swing for good: the mean growth when rare along those swings.
    invasion_of_swings: dict[str, GrowthRate] = field(default_factory=dict)
    # In a repeating world `amounts` are at the start of a period, and eigenvalues are exponents.
    cycle: Cycle | None = None

    @property
    def prey(self) -> float:
        return self.amounts["prey"]

    @property
    def predator(self) -> float:
        return self.amounts["predator"]

    @property
    def residents(self) -> list[str]:
        most = self.cycle.present if self.cycle else self.amounts.values()
        return [name for name, amount in zip(self.amounts, most, strict=True) if amount > 0]

    @property
    def multiplier(self) -> float | None:
        """The factor by which a disturbance of a cycle grows in one period."""
        if self.cycle is None:
            return None
        return float(np.exp(min(self.verdict.growth * self.cycle.period, LARGEST_EXPONENT)))

    @property
    def complete(self) -> bool:
        """Whether every species is present."""
        return len(self.residents) == len(self.amounts)

    @property
    def kind(self) -> str:
        here = self.residents
        absent = [name for name in self.amounts if name not in here]
        if not here:
            return "empty"
        if len(here) > 2 and 0 < len(absent) < len(here):
            return f"without {' + '.join(absent)}"
        return f"{' + '.join(here)} only" if absent or len(here) == 1 else "coexistence"

    def without_verdict(self) -> Equilibrium:
        return replace(
            self,
            eigenvalues=self.eigenvalues[:0],
            verdict=UNKNOWN,
            among_residents=UNKNOWN,
            isolated=True,
            trace=None,
        )


def equilibria(
    system: Dynamics, progress: Callable[[float], object] | None = None
) -> tuple[list[Equilibrium], int]:
    """Those found, the fullest first, and how many sets of species were left unsearched."""
    count = len(system.species)
    most = int(np.clip(MOST_WORK // system.start.size, FEWEST_SETS, MOST_SETS))
    sets = list(islice(_sets(count), most))
    settled = where_the_start_leads(system) if count > 2 else {}
    sets = [*dict.fromkeys([*settled, *sets])][:most]

    found: dict[Present, list[Equilibrium]] = {}
    for present in sorted(sets, key=sum):
        guesses = list(islice(_invaded(system, present, found), 3)) if count > 2 else []
        if present in settled:
            guesses.insert(0, settled[present])
        same = found[present] = []
        quick = count > THOROUGH_UP_TO and not all(present)
        for y in search(system, present, guesses=guesses, quick=quick):
            same.append(judge(system, y))
            if sum(not each.isolated for each in same) > 1:
                same.pop()
                break
        same.sort(key=lambda each: list(each.amounts.values()))
        if progress:
            progress(sum(1 + sum(each) for each in found) / sum(1 + sum(each) for each in sets))
    order = sorted(found, key=lambda present: (sum(present), present), reverse=True)
    return [each for present in order for each in found[present]], 2**count - len(sets)


def _sets(count: int) -> Iterator[Present]:
    """All and none, then all but one and each alone, and so inwards."""
    for size in dict.fromkeys(chain(*((count - k, k) for k in range(count + 1)))):
        for members in combinations(range(count), size):
            yield tuple(species in members for species in range(count))


def _invaded(
    system: Dynamics, present: Present, found: dict[Present, list[Equilibrium]]
) -> Iterator[Floats]:
    """The equilibria that lack one of these species, with it added. Those it can invade first."""
    options = [
        (each.invasion.get(system.species[newcomer], 0.0), newcomer, each.state)
        for newcomer in np.flatnonzero(present).tolist()
        for each in found.get((*present[:newcomer], False, *present[newcomer + 1 :]), ())
    ]
    for _, newcomer, state in sorted(options, key=lambda option: -option[0]):
        own = system.of_species(newcomer)[:, np.newaxis]
        yield np.where(own, 0.1 * system.inside(system.typical), state)


def where_the_start_leads(system: Dynamics) -> dict[Present, Floats]:
    """The mean state after a while, less those who are dying out: surely, and then perhaps."""
    shape = system.shape
    if (path := system.early_path()) is not None:
        late = path[-len(path) // 10 :]
    else:
        system = Averaged(system) if shape[1] > FEW_PATCHES else system
        path, late = _early_path(system)
    left, most = (system.means(part).max(axis=0) for part in (late, path))
    lasting = (tuple((left > share * most).tolist()) for share in (1e-6, 1e-3, 0.03))
    mean = np.broadcast_to(late.mean(axis=0), shape)
    return {who: mean * system.free(who)[:, np.newaxis] for who in lasting}


def _early_path(system: Dynamics) -> tuple[Floats, Floats]:
    """The states on the way from the start, and the late ones among them."""
    solver = PositiveSolver(
        lambda _, x: system.flat_change(x), 0.0, system.start.ravel(), 1e9, rtol=1e-5
    )
    states = [solver.y]
    while solver.status == "running" and solver.nfev < SETTLING + 20 * system.start.size:
        solver.step()
        states.append(solver.y)
    path = np.reshape(states, (-1, *system.shape))
    return path, path[-1:] if solver.status == "finished" else path[-len(path) // 10 :]


def judge(system: Dynamics, y: Floats) -> Equilibrium:
    amounts = dict(zip(system.species, system.means(y).tolist(), strict=True))
    try:
        own = spectrum(system, y)
    except NoSlope:
        invasion = {name: np.nan for name, amount in amounts.items() if not amount}
        return Equilibrium(
            amounts, y, np.empty(0, complex), UNKNOWN, invasion, UNKNOWN,
            kink=True, conserved=system.conserved, isolated=True, trace=None,
        )  # fmt: skip
    zeros = np.count_nonzero(np.abs(own.values) <= ZERO * own.scale)
    residents = classify(own.residents, conserved=system.conserved, scale=own.scale)
    return Equilibrium(
        amounts,
        y,
        own.values,
        verdict_on(system, y, own, system.conserved),
        {
            system.species[species]: rate * (abs(rate) > ZERO * own.scale) + 0.0
            for species, rate in own.invasion.items()
        },
        residents,
        has_kink(system, y),
        system.conserved,
        bool(zeros <= system.conserved or not y.any()),
        own.trace,
    )


def verdict_on(system: Dynamics, y: Floats, found: Spectrum, conserved: int) -> Verdict:
    verdict = classify(found.values, conserved=conserved, scale=found.scale)
    # Where animals only disperse they even out, but nothing brings their numbers back.
    if verdict.stability == "stable" and y.any() and system.inert[y > 0].all() and conserved:
        return Verdict("neutral", 0j)
    return verdict


def most_stable(found: Sequence[Equilibrium]) -> Equilibrium | None:
    """Of those with every species."""
    complete = [each for each in found if each.complete]
    return min(complete, key=lambda each: np.nan_to_num(each.verdict.growth), default=None)
