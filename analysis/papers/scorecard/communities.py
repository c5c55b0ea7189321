"""What the papers say, or leave open, of a third species, a safe stage and unlike sites.

None gives equations or rates for these, so the forms are ours. The runs are of the presets.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import root

from refugia.abm.scenario import Scenario
from refugia.analysis.papers.hastings import AlternativePrey, TypeII
from refugia.analysis.papers.jones import JoinedSites
from refugia.analysis.papers.oaten_murdoch import TwoPrey
from refugia.analysis.papers.ode import Equations, path
from refugia.analysis.papers.sabelis_diekmann import HiddenPrey, TravellingPredators
from refugia.analysis.papers.scenarios import scenario_of
from refugia.analysis.papers.scorecard import evidence
from refugia.analysis.papers.scorecard.claims import Claim, Finding, Results, numbers, tally
from refugia.analysis.papers.scorecard.evidence import close, random_rates, verdict
from refugia.analysis.papers.scorecard.plates import Curve, Mark, Panel, Plate, both_species
from refugia.analysis.stability import Verdict, jacobian
from refugia.analysis.stability.response import is_stabilizing, measures
from refugia.landscapes.inputs.arrays import Floats

AREA = 10_000
REPLICATES = 100
TIME_AND_DENSITY = ("Time", "Density")


def enriched(capacity: float) -> TypeII:
    """Hastings' type II model, which is unstable above a capacity of 6."""
    return TypeII(r=1, b=1, c=1, k=1, K=capacity, a=1, d=0.5)


def large(preset: str, **changes: float) -> Scenario:
    return Scenario.load(preset, {"landscape.area": AREA} | changes)


def over_time(title: str, system: Equations, start: list[float], end: float, third: str) -> Panel:
    times = np.linspace(0, end, 20 * round(end))
    states = path(system, start, times)
    marks: list[Mark] = both_species(times, states)
    if states[:, 2:].any():
        marks.append(Curve(times, states[:, 2], third, "other"))
    return Panel(title, TIME_AND_DENSITY, marks)


def alternative_prey(seed: int) -> Results:
    system, times = AlternativePrey(enriched(12), K=8, a=0.35), np.linspace(0, 100, 2000)
    fewest, lasting, panels = [], [], []
    for title, other in (("One prey", 0.0), ("With an alternative", 6.0)):
        scenario = Scenario.load("hastings-alternative-prey", {"alternative.initial": other})
        start = [2.5, 1.5, other]
        fewest.append(path(system, start, times)[:, 1].min() * scenario.patches.areas.sum())
        ends = evidence.runs(scenario, seed, REPLICATES).totals_array()[:, -1]
        lasting.append(int((ends[:, 1] > 0).sum()))
        panels.append(over_time(title, system, start, 60, "Alternative prey"))
    yield Claim(
        "section 8.8",
        "A predator with one prey, and with an alternative too",
        "it persists only with the alternative",
        Finding(
            f"the equations' fewest predators are {fewest[0]:.1f} without, and "
            f"{fewest[1]:.1f} with",
            fewest[0] < 2 and fewest[1] > 10,
        ),
        Finding(
            f"predators last in {lasting[0]} of {REPLICATES} runs without, and {lasting[1]} with",
            lasting[0] < 0.2 * REPLICATES and lasting[1] > 0.8 * REPLICATES,
        ),
    )
    yield Plate("alternative-prey", "A second prey fills in the predators' troughs.", panels)


def switching(seed: int) -> Results:
    system, start = TwoPrey(g2=1.0, g3=0.7, death=0.3, power=2), [0.9, 2.0, 0.2]
    others = np.array([0.0, 1.0, 3.0])
    found = [measures(partial(system.f, other=other)).h_m or 0.0 for other in others]
    yield Claim(
        "(12)",
        "N2m of a predator that switches, at N3 = 0, 1 and 3",
        "depends on N3",
        Finding(f"{numbers(found)}, which is √(1 + N3²)", close(found, np.hypot(1, others), 1e-4)),
    )
    at, passive = system.equilibrium, replace(system, power=1)
    settled, (N2, _, N3) = verdict(system, at), path(passive, start, [0, 20])[-1]
    stochastic = evidence.settles(large("oaten-murdoch-switching", t_end=80), at, seed)
    yield Claim(
        "section IV",
        "A predator that switches between two prey, where (12) holds for both",
        "the criterion is a reasonable guide to stability",
        Finding(
            f"stable at {numbers(at, 3)}; with no switching the slower prey's share falls to "
            f"{N3 / (N2 + N3):.2%} by time 20",
            settled.stability == "stable" and _meets_12(system) and N3 / N2 < 0.01,
        ),
        stochastic,
    )
    hungry = replace(system, death=0.6)
    trace = float(np.trace(jacobian(partial(hungry, 0.0), np.array(hungry.equilibrium))))
    growth = verdict(hungry, hungry.equilibrium).growth
    keys = zip(("prey", "predator", "other"), hungry.equilibrium, strict=True)
    near = {f"{name}.initial": 1.1 * density for name, density in keys}
    near |= {"predator.death": 0.6, "t_end": 30}
    yield Claim(
        "section IV",
        "The same, with the predator's death rate doubled",
        "a negative trace is not conclusive",
        Finding(
            f"(12) still holds for both and the trace is {trace:.3f}, yet swings grow at "
            f"{growth:.3f}",
            _meets_12(hungry) and trace < -0.01 and growth > 0.01,
        ),
        evidence.trend(large("oaten-murdoch-switching", **near), "unstable", seed),
    )
    panels = [
        over_time("Switching", system, start, 40, "Other prey"),
        over_time("No switching", passive, start, 12, "Other prey"),
    ]
    yield Plate("switching", "Section IV. One predator, and two prey with no crowding.", panels)


def _meets_12(system: TwoPrey) -> bool:
    N2, _, N3 = system.equilibrium
    return all(is_stabilizing(partial(system.f, other=b), a) for a, b in ((N2, N3), (N3, N2)))


def safe_stages(seed: int) -> Results:
    rates, panels = random_rates(60, 5), []
    for claim, preset, loss in (
        ("Small prey colonies that predators cannot find", "young", 0.0),
        ("Prey in transit, out of the predators' reach", "transit", 1.0),
    ):
        tried = (HiddenPrey(a, b, d, spell, loss * more) for a, b, d, spell, more in rates)
        system = HiddenPrey(1 + loss, 1, 1, 1, loss)
        x, y, u = system.equilibrium
        yield Claim(
            "introduction",
            f"{claim}, with e = 0",
            "a refuge that may stabilize; left for later",
            tally(
                (verdict(each, each.equilibrium).stability == "stable" for each in tried),
                "sets of rates are stable",
            ),
            evidence.settles(large(f"sabelis-diekmann-{preset}"), (x + u, y, u, x), seed),
        )
        title = "Prey in transit" if loss else "Invulnerable young"
        panels.append(over_time(title, system, [2, 0.5, 0], 40, "Out of reach, or in transit"))
    late = (TravellingPredators(*each[:4]) for each in rates)
    yield Claim(
        "introduction",
        "Predators in transit, with e = 0",
        "destabilize, by Sabelis, Diekmann and Jansen (1991)",
        tally(
            (verdict(each, each.equilibrium).stability == "unstable" for each in late),
            "sets of rates are unstable",
        ),
        evidence.trend(large("sabelis-diekmann-transit-predators"), "unstable", seed),
    )
    swarms = TravellingPredators(1, 10, 1, 0.1)
    panels.append(
        over_time("Predators in transit", swarms, [1.2, 1, 0.1], 40, "Out of reach, or in transit")
    )
    yield Plate("safe-stages", "Three additions to the neutral cycle of e = 0.", panels)


def stable_beside_unstable(seed: int) -> Results:
    def joined(capacities: tuple[float, float], k: float) -> tuple[Floats, Verdict]:
        first, second = map(enriched, capacities)
        system = JoinedSites((first, second), k)
        guess = [*first.equilibrium, *second.equilibrium]
        state = root(partial(system, 0.0), guess, tol=1e-13).x
        return state, verdict(system, state)

    def growth_as_one_site(capacities: tuple[float, float]) -> float:
        merged = enriched(2 / sum(1 / each for each in capacities))
        return verdict(merged, merged.equilibrium).growth

    def runs_at(k: float) -> Scenario:
        start = 1.05 * joined(mild, k)[0]
        return scenario_of(enriched(4), start[:2], AREA / 2, 120).set(
            {"landscape.kind": "two-site", "prey.capacity": mild}
            | {"prey.initial": start[::2].tolist(), "predator.initial": start[1::2].tolist()}
            | {"prey.dispersal": k, "predator.dispersal": k}
        )

    mild, rich = pairs = (3.0, 8.0), (5.0, 10.0)
    least = evidence.threshold(lambda k: joined(mild, k)[1], 0.01, 1)
    fast, merged = [joined(each, 300)[1].growth for each in pairs], map(growth_as_one_site, pairs)
    rates = np.geomspace(0.01, 10, 25)
    growth = {each: np.array([joined(each, k)[1].growth for k in rates]) for each in pairs}
    apart, together = (evidence.swings(runs_at(k), seed)[1] for k in (0.01, 1.0))
    yield Claim(
        "section VIII",
        "A stable site beside an unstable one, each with a type II response",
        "not attempted",
        Finding(
            f"capacities {numbers(mild)} are stable together above k = {least:.3f}, and "
            f"{numbers(rich)} at no k: fast dispersal makes one site of their harmonic mean, "
            "which is unstable above 6",
            close(fast, [*merged], 0.01)
            and ((growth[mild] < 0) == (rates > least)).all()
            and (growth[rich] > 0).all(),
        ),
        Finding(
            f"with capacities {numbers(mild)} the prey's swings end at {apart:.0%} for k = 0.01, "
            f"and {together:.0%} for k = 1",
            apart > 0.2 and together < 0.1,
        ),
    )
    times, panels = np.linspace(0, 100, 1500), []
    for k in (0.01, 1.0):
        x = path(JoinedSites((enriched(mild[0]), enriched(mild[1])), k), [2.5, 1.5] * 2, times)
        sites = [
            Curve(times, x[:, 0], "Prey in the stable site", "prey"),
            Curve(times, x[:, 2], "Prey in the unstable site", "other"),
        ]
        panels.append(Panel(f"k = {k:g}", TIME_AND_DENSITY, sites))
    yield Plate("stable-beside-unstable", "The case that he left untried.", panels)
