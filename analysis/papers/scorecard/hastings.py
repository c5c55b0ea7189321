"""Hastings' claims about one well-mixed patch, his problems, and his phase planes."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar, root

from refugia.abm.scenario.tables import sample_times
from refugia.analysis.papers.hastings import Interacting, Logistic, LotkaVolterra, Refuge, TypeII
from refugia.analysis.papers.ode import Equations, path
from refugia.analysis.papers.scenarios import scenario_of
from refugia.analysis.papers.scorecard import evidence
from refugia.analysis.papers.scorecard.claims import Check, Claim, Finding, Results, numbers, tally
from refugia.analysis.papers.scorecard.evidence import at_rest, close, random_rates, verdict
from refugia.analysis.papers.scorecard.plates import (
    Curve,
    Mark,
    Panel,
    Plate,
    Point,
    both_species,
    flow,
    level,
)
from refugia.analysis.stability import Verdict, classify_orbit, jacobian
from refugia.landscapes.inputs.arrays import Floats

AREA = 10_000
PLANE = ("Prey, H", "Predators, P")
LOGISTIC = Logistic(r=1, b=1, c=1, k=1, K=4)
SATURATING = TypeII(r=1, b=1, c=1, k=1, K=4, a=1, d=0.3)


def resting_point(system: Equations, near: Point = (1.0, 1.0)) -> Floats:
    """The equilibrium with both species, found numerically from their growth per head."""
    found = root(lambda u: system(0.0, np.exp(u)) / np.exp(u), np.log(near), tol=1e-13)
    return np.asarray(np.exp(found.x))


def plane(title: str, system: Equations, top: Point, start: Point, t_end: float) -> Panel:
    """Isoclines, directions and one orbit."""
    x, y = (np.linspace(end / 500, end, 90) for end in top)
    growth = np.array([[system(0.0, np.array([h, p])) for h in x] for p in y])
    orbit = path(system, start, np.linspace(0, t_end, 1500))
    marks = [
        *flow(system, top),
        Curve(*level(x, y, growth[..., 0], 0), "Prey isocline", "prey"),
        Curve(*level(x, y, growth[..., 1], 0), "Predator isocline", "predator"),
        Curve(orbit[:, 0], orbit[:, 1], "Orbit"),
        Curve([start[0]], [start[1]], "Start", look="dots"),
    ]
    return Panel(title, PLANE, marks, top)


def over_time(title: str, system: Equations, start: Point, t_end: float, seed: int) -> Panel:
    scenario = scenario_of(system, start, 1000, t_end, 600)
    times, run = sample_times(scenario), evidence.densities(scenario, seed)[0]
    marks = both_species(times, path(system, start, times)) + both_species(times, run, run=True)
    return Panel(title, ("Time", "Density"), marks)


def lotka_volterra(seed: int) -> Results:
    system, start = LotkaVolterra(r=1.5, b=1, c=0.5, k=0.75), (3.0, 1.5)
    found = verdict(system, resting_point(system))
    yield Claim(
        "(8.13), (8.19)",
        "Lotka-Volterra's equilibrium and period, at r = 1.5, b = 1, c = 0.5, k = 0.75",
        f"(k/c, r/b) = {numbers(system.equilibrium)}, neutral, 2π/√(rk) = {system.period:.4f}",
        Finding(
            f"{numbers(resting_point(system))}, {found.stability}, {found.period:.4f}",
            close([*resting_point(system), found.period or 0], [*system.equilibrium, system.period])
            and found.stability == "neutral",
        ),
        evidence.settles(
            scenario_of(system, system.equilibrium, AREA, 24), system.equilibrium, seed
        ),
    )
    fate = classify_orbit(system, start)
    times = np.linspace(0, fate.period or 1.0, 1000)
    orbit = path(system, start, times)
    drift = np.ptp([system.conserved(*state) for state in orbit])
    yield Claim(
        "Figure 8.5",
        "Lotka-Volterra's orbits",
        "closed curves, whose size the start alone decides",
        Finding(
            f"{fate.kind}; cH − k·ln H + bP − r·ln P is constant to {drift:.0e}",
            fate.kind == "neutral" and drift < 1e-7,
        ),
        evidence.trend(scenario_of(system, start, AREA, 3 * times[-1]), "neutral", seed),
    )
    lag = orbit[:, 1].argmax() / len(times)  # the start is the prey's peak
    yield Claim(
        "Figure 8.1",
        "The order of the peaks",
        "the predators' follow the prey's",
        Finding(f"by {lag:.2f} of a cycle", 0 < lag < 0.5),
    )
    H, P = system.equilibrium
    corners = [at_rest(system, state) for state in ((0, 0), (H, 0), (0, P), (H, P))]
    yield Claim(
        "before (8.13)",
        "How many equilibria Lotka-Volterra has",
        "four",
        Finding(str(sum(corners)), all(corners)),
        reason=Finding(
            "At (k/c, 0) the prey still grow, and at (0, r/b) the predators still starve.",
            corners == [True, False, False, True],
        ),
    )
    matrix = jacobian(lambda state: system(0.0, state), system.equilibrium)
    determinant = float(np.linalg.det(matrix))
    yield Claim(
        "note to (8.21)",
        "The determinant of Lotka-Volterra's Jacobian",
        "zero",
        Finding(f"{determinant:.4g}", close(determinant, 0)),
        reason=Finding(
            "It is the trace that is zero. The determinant is rk, as (8.18) shows.",
            close([np.trace(matrix), determinant], [0, system.r * system.k]),
        ),
    )
    family: list[Mark] = [
        Curve(*path(LotkaVolterra(), (h, 1), np.linspace(0, 10, 500)).T) for h in (1.3, 2, 3, 4)
    ]
    panels = [
        plane("Figures 8.3 and 8.4", LotkaVolterra(), (3, 3), (2.0, 1.0), 8),
        Panel("Figure 8.5", PLANE, family),
    ]
    yield Plate("lotka-volterra", "Lotka-Volterra, with r = b = c = k = 1.", panels)


def logistic_prey(seed: int) -> Results:
    systems = [
        Logistic(r, b, c, k, (1 + spare) * k / c) for r, b, c, k, spare in random_rates(100, 5)
    ]
    found = verdict(LOGISTIC, resting_point(LOGISTIC))
    passed = tally(
        (
            verdict(s, resting_point(s, (s.k / s.c, s.r / s.b))).stability == "stable"
            for s in systems
        ),
        "parameter sets are stable",
    )
    yield Claim(
        "(8.27), Figure 8.8",
        "Logistic prey",
        "stable, and approached by oscillations",
        Finding(
            f"{passed.text}; at K = 4 the period is {found.period:.3f}",
            passed.holds and found.period,
        ),
        evidence.settles(scenario_of(LOGISTIC, (3, 0.5), AREA, 50), resting_point(LOGISTIC), seed),
    )
    sprayed = replace(LOGISTIC, spray=0.3)
    before, after = resting_point(LOGISTIC), resting_point(sprayed)
    yield Claim(
        "problem 3",
        "A pesticide that kills both species",
        "raises the pest",
        Finding(f"(H, P) goes from {numbers(before)} to {numbers(after)}", after[0] > before[0]),
        evidence.settles(scenario_of(sprayed, before, AREA, 50), after, seed),
    )
    panels = [
        plane("Figures 8.6 and 8.7", LOGISTIC, (4.2, 2.5), (3.0, 0.5), 40),
        over_time("Figure 8.8", LOGISTIC, (3.0, 0.5), 40, seed),
    ]
    yield Plate(
        "logistic", "Logistic prey, with K = 4. Thin lines are one run of area 1,000.", panels
    )


def critical_capacity(system: TypeII) -> float:
    def at(K: float) -> Verdict:
        richer = replace(system, K=K)
        return verdict(richer, richer.equilibrium)

    return evidence.threshold(at, 1.5 * system.equilibrium[0], 1000.0)


def type_ii(seed: int) -> Results:
    poor, rich = SATURATING, replace(SATURATING, K=9)
    H = poor.equilibrium[0]
    hump = minimize_scalar(lambda h: -poor.prey_isocline(h)).x
    yield Claim(
        "(8.36), (8.38)",
        "A type II response: the prey's equilibrium, and the hump of their isocline",
        f"k/(ac − kd) = {H:.4f}, and (K − 1/d)/2 = {poor.hump:.4f}",
        Finding(
            f"{resting_point(poor)[0]:.4f} and {hump:.4f}",
            close([resting_point(poor)[0], hump], [H, poor.hump]),
        ),
        evidence.settles(scenario_of(poor, (2, 1), AREA, 80), poor.equilibrium, seed),
    )
    critical, fate = critical_capacity(poor), classify_orbit(rich, (2, 1))
    near = 1.05 * np.array(rich.equilibrium)
    yield Claim(
        "Figures 8.12 to 8.14",
        "The paradox of enrichment",
        f"unstable once the hump passes H*, at K = 2H* + 1/d = {2 * H + 1 / poor.d:.4f}",
        Finding(
            f"unstable above K = {critical:.4f}; at K = 9 the orbit ends on a limit {fate.kind}",
            close(critical, 2 * H + 1 / poor.d) and fate.kind == "cycle",
        ),
        evidence.trend(scenario_of(rich, near, AREA / 2, 120), "unstable", seed),
    )

    def moved(name: str, factor: float, system: TypeII = poor) -> float:
        return critical_capacity(replace(system, **{name: factor * getattr(system, name)}))

    k, c, d, a, b = (moved(name, 1.1) for name in "kcdab")
    yield Claim(
        "section 8.5",
        "Raising k, and raising c, by a tenth",
        "the first stabilizes, and the second destabilizes",
        Finding(
            f"the critical K goes from {critical:.3f} to {k:.3f}, and to {c:.3f}", k > critical > c
        ),
    )
    slow = replace(poor, d=0.6)
    turn = minimize_scalar(lambda d: critical_capacity(replace(poor, d=d)), bounds=(0.2, 0.8)).x
    yield Claim(
        "section 8.5",
        "Reducing d in a type II response",
        "stabilizes",
        Finding(
            f"it does at d = {poor.d}, but at d = {slow.d} a tenth less takes the critical K from "
            f"{critical_capacity(slow):.3f} down to {moved('d', 0.9, slow):.3f}",
            d < critical and moved("d", 0.9, slow) > critical_capacity(slow),
        ),
        reason=Finding(
            "d moves the predators' isocline (8.36) as well as the hump. Reducing it stabilizes "
            "only below d = (√2 − 1)ac/k.",
            close(turn, (math.sqrt(2) - 1) * poor.a * poor.c / poor.k, 1e-3),
        ),
    )
    yield Claim(
        "note in section 8.5",
        "Raising a, and raising b, by a tenth",
        "neither enters into stability",
        Finding(
            f"the critical K goes from {critical:.3f} to {a:.3f}, and to {b:.3f}",
            close([a, b], critical),
        ),
        reason=Finding(
            "It is true of b. But (8.36) holds the product ac, so a acts exactly as c does.",
            close([a, b], [c, critical]),
        ),
    )
    panels = [
        plane("Figure 8.12: K = 4", poor, (4.5, 2.5), (3.5, 0.5), 60),
        plane("Figure 8.13: K = 9", rich, (9, 6), tuple(near), 150),
        over_time("Figure 8.14: K = 9", rich, (2.0, 1.0), 70, seed),
    ]
    yield Plate("type-ii", "A type II response. Thin lines are one run of area 1,000.", panels)


def problems(seed: int) -> Results:
    helping, hindering = Interacting(help=0.2), Interacting(hindrance=0.3)
    cases: list[tuple[str, str, Equations, str, Point, float]] = [
        ("problem 1", "Predators that help each other", helping, "unstable", (1, 0.85), 30),
        ("problem 1", "Predators that hinder each other", hindering, "stable", (3, 1), 30),
        ("problem 4a", "A refuge for a fraction", Refuge(fraction=0.5), "neutral", (4, 2), 19.5),
        ("problem 4b", "A refuge for a fixed number", Refuge(number=0.3), "stable", (3, 1), 30),
    ]
    panels = []
    for source, what, system, answer, start, t_end in cases:
        rest = resting_point(system, start)
        found = verdict(system, rest)
        yield Claim(
            source,
            what,
            f"left to the reader; by the sign of the trace, {answer}",
            Finding(
                f"{found.stability}, with real part {found.growth:.3f}", found.stability == answer
            ),
            evidence.trend(scenario_of(system, start, AREA, t_end), found.stability, seed),
        )
        panels.append(plane(what, system, (5, 5), start, t_end))
    yield Plate("problems", "Problems 1 and 4.", panels, columns=4)


CHECKS: tuple[Check, ...] = (lotka_volterra, logistic_prey, type_ii, problems)
