"""Vandermeer's claims about his equations, and his Figures 1 to 7."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from refugia.analysis.papers.ode import path
from refugia.analysis.papers.scenarios import scenario_of
from refugia.analysis.papers.scorecard import evidence
from refugia.analysis.papers.scorecard.claims import Check, Claim, Finding, Results, numbers, tally
from refugia.analysis.papers.scorecard.evidence import close, random_rates, verdict
from refugia.analysis.papers.scorecard.plates import (
    Arrow,
    Curve,
    Mark,
    Note,
    Panel,
    Plate,
    Region,
    flow,
)
from refugia.analysis.papers.vandermeer import Habitats

COEXISTING, COLLAPSING = Habitats(1, 2, 1.5, 2), Habitats(4, 0.6, 1, 2)
PATCHES = 10_000


def coexists(system: Habitats) -> bool:
    """Whether there is a stable equilibrium with both species."""
    return min(system.equilibrium) > 0 and verdict(system, system.equilibrium).stability == "stable"


def stretches(systems: Iterable[Habitats]) -> str:
    """The verdicts met along a line of parameters, such as 'stable, unstable, stable'."""
    return ", ".join("stable" if ok else "unstable" for ok, _ in groupby(map(coexists, systems)))


def outcomes(seed: int) -> Results:
    systems = [Habitats(*rates) for rates in random_rates(400, 4)]
    lost = evidence.densities(scenario_of(COLLAPSING, (0.5, 0.5), PATCHES, 30), seed, 4)[:, -1]
    yield Claim(
        "relation (3)",
        "When the two species coexist",
        "if and only if λ2/μ2 + μ1/λ1 > 1",
        tally((coexists(each) == (each.s > 1) for each in systems), "parameter sets agree"),
        tally(lost[:, 0] == 0, f"runs lose the prey when the sum is {COLLAPSING.s:g}"),
    )
    p, q = end = path(COEXISTING, (0.05, 0.9), [0, 200])[-1]
    yield Claim(
        "(1), (2)",
        "The equilibrium (q, p) at λ1 = 1, λ2 = 2, μ1 = 1.5, μ2 = 2",
        f"where the lines cross, {numbers(COEXISTING.equilibrium[::-1])}",
        Finding(numbers((q, p)), close(end, COEXISTING.equilibrium)),
        evidence.settles(scenario_of(COEXISTING, (0.05, 0.9), PATCHES, 40), (q, p), seed),
    )

    stable = [each for each in systems if coexists(each)]
    spirals = [verdict(each, each.equilibrium).period is not None for each in stable]

    def has_real_roots(each: Habitats) -> bool:
        p, q = each.equilibrium
        return (each.lam1 * p - each.lam2 * q) ** 2 >= 4 * each.mu1 * each.mu2 * p * q

    yield Claim(
        "section 3",
        "How a stable system settles",
        "by damped oscillations",
        tally(spirals, "stable sets oscillate"),
        reason=Finding(
            "The eigenvalues are real, with no oscillation, when (λ1·p − λ2·q)² ≥ 4·μ1·μ2·p·q.",
            all(
                spiral != has_real_roots(each) for each, spiral in zip(stable, spirals, strict=True)
            ),
        ),
    )
    edge = Habitats(2, 1, 1, 2)  # exactly on the boundary
    helps = {"lam1": 0.9, "mu1": 1.1, "lam2": 1.1, "mu2": 0.9}
    yield Claim(
        "section 2",
        "What stabilizes the region",
        "lower λ1, higher μ1, higher λ2, lower μ2",
        tally(
            (
                coexists(replace(edge, **{name: getattr(edge, name) * factor}))
                and not coexists(replace(edge, **{name: getattr(edge, name) / factor}))
                for name, factor in helps.items()
            ),
            "changes do so, and their opposites destabilize",
        ),
    )
    yield Claim(
        "section 3",
        "Prey that migrate faster than they go extinct",
        "always stable if λ2 > μ2",
        tally((coexists(each) for each in systems if each.lam2 > each.mu2), "such sets are"),
    )
    panels = [_plane(COEXISTING, "Case 1", seed), _plane(COLLAPSING, "Case 2", seed)]
    caption = "Figure 1. The two outcomes, each with one run on 2,000 patches."
    yield Plate("figure-1", caption, panels)


def _plane(system: Habitats, title: str, seed: int) -> Panel:
    q, start = np.array([0.0, 1.0]), (0.05, 0.9)
    orbit = path(system, start, np.linspace(0, 25, 500))
    run = evidence.densities(scenario_of(system, start, 2000, 25), seed)[0]
    marks = [
        *flow(system, (1, 1), order=(1, 0)),
        Curve(q, 1 - system.mu1 / system.lam1 * (1 - q), "dp/dt = 0", "predator"),
        Curve(q, system.lam2 / system.mu2 * (1 - q), "dq/dt = 0", "prey"),
        Curve(run[:, 0], run[:, 1], "One run", "run", "thin"),
        Curve(orbit[:, 1], orbit[:, 0], "Equations"),
    ]
    return Panel(
        f"{title}: λ2/μ2 + μ1/λ1 = {system.s:g}", ("Prey, q", "Predators, p"), marks, (1, 1)
    )


def factors(seed: int) -> Results:
    mu1, mu2 = 1.0, 3.0
    limit = 2 * math.sqrt(mu1 * mu2) - mu2
    rates = np.linspace(0.002, 4, 2000)

    def along(a: float) -> list[Habitats]:
        return [Habitats(a + rate, rate, mu1, mu2) for rate in rates if a + rate > 0]

    a = 0.7
    line = along(a)
    crossings = [x.lam2 for x, y in pairwise(line) if coexists(x) != coexists(y)]
    half = math.sqrt(a**2 + 2 * mu2 * a + mu2**2 - 4 * mu1 * mu2) / 2 * np.array([-1, 1])

    def are_crossings(roots: Iterable[float]) -> bool:
        return len(crossings) == 2 and np.allclose(crossings, list(roots), atol=0.003)

    yield Claim(
        "section 3",
        "Where the line λ1 = a + λ2 crosses the boundary, at a = 0.7, μ1 = 1, μ2 = 3",
        f"λ2 = ½(a − μ2) ± …, which is {numbers((a - mu2) / 2 + half, 3)}",
        Finding(numbers(crossings, 3), are_crossings((a - mu2) / 2 + half)),
        reason=Finding(
            "A sign is misprinted: the first term is ½(μ2 − a).",
            are_crossings((mu2 - a) / 2 + half),
        ),
    )
    below, above = stretches(along(limit - 0.02)), stretches(along(limit + 0.02))
    yield Claim(
        "section 3",
        "The a at which λ1 = a + λ2 first meets unstable systems",
        f"2√(μ1μ2) − μ2 = {limit:.3f}",
        Finding(f"just below: {below}; just above: {above}", below == "stable" != above),
    )
    far_below = stretches(along(limit - 0.5))
    yield Claim(
        "section 3",
        "A regional factor, with a below 2√(μ1μ2) − μ2",
        "the system 'cannot be stabilized'",
        Finding(f"{far_below} at every λ2", far_below == "unstable"),
        reason=Finding(
            "It should read 'cannot be destabilized': relation (3) holds along the whole line.",
            all(each.s > 1 for each in along(limit - 0.5)) and far_below == "stable",
        ),
    )
    three = "stable, unstable, stable"
    yield Claim(
        "Figure 5",
        "A regional factor, with a between 2√(μ1μ2) − μ2 and μ1",
        three,
        Finding(stretches(line), stretches(line) == three),
    )
    lam1, lam2 = 4.0, 1.0
    least = lam1 - 2 * math.sqrt(lam1 * lam2)
    local = [
        stretches(Habitats(lam1, lam2, c + rate, rate) for rate in rates if c + rate > 0)
        for c in (least + 0.02, least - 0.02)
    ]
    yield Claim(
        "Figure 7",
        "A local factor, along μ1 = c + μ2",
        "analogous to a regional one",
        Finding(
            f"above c = λ1 − 2√(λ1λ2): {local[0]}; just below: {local[1]}",
            local == ["stable", three],
        ),
    )
    yield _regions()


def _regions() -> Plate:
    """Both planes. The paths' ends are labelled by the classifier."""
    x = np.linspace(0.01, 6, 400)

    def migration(lam2: float, lam1: float) -> Habitats:
        return Habitats(lam1, lam2, 1.0, 4.0)

    def extinction(mu2: float, mu1: float) -> Habitats:
        return Habitats(4.0, 1.0, mu1, mu2)

    regional = Region(x, 0, 1 / np.maximum(1 - x / 4, 1e-3), "Stable")
    local = Region(x, np.maximum(4 * (1 - 1 / x), 0), 6, "Stable")

    def paths(at: Callable[[float, float], Habitats], *points: tuple[float, float]) -> list[Mark]:
        marks: list[Mark] = [Arrow(points[i], points[j]) for i, j in ((0, 1), (1, 2), (1, 3))]
        lowest = "ABCD"[int(np.argmin([y for _, y in points]))]
        for name, point in zip("ABCD", points, strict=True):
            marks.append(Note(point, f"{name}, {stretches([at(*point)])}", below=name == lowest))
        return marks

    def lines(sign: int) -> list[Mark]:
        return [
            Curve(x, x - sign, "Never unstable", "run"),
            Curve(x, x, "The limit", "theory", "dashed"),
            Curve(x, x + 0.6 * sign, "Stable, unstable, stable", "other"),
        ]

    lams = ("Prey migration, λ2", "Predator migration, λ1")
    mus = ("Prey extinction, μ2", "Predator extinction, μ1")
    moves = paths(migration, (5.0, 4.6), (2.6, 4.4), (2.2, 1.0), (1.0, 4.7))
    deaths = paths(extinction, (0.9, 2.2), (3.0, 1.6), (3.6, 4.2), (5.0, 2.0))
    panels = [
        Panel("Figure 2: μ1 = 1, μ2 = 4", lams, [regional], (6, 6)),
        Panel("Figure 4: regional factors", lams, [regional, *moves], (6, 6)),
        Panel("Figure 5: λ1 = a + λ2", lams, [regional, *lines(1)], (6, 6)),
        Panel("Figure 3: λ1 = 4, λ2 = 1", mus, [local], (6, 6)),
        Panel("Figure 6: local factors", mus, [local, *deaths], (6, 6)),
        Panel("Figure 7: μ1 = c + μ2", mus, [local, *lines(-1)], (6, 6)),
    ]
    caption = "Figures 2 to 7. Relation (3) in both planes, and paths through them."
    return Plate("figures-2-to-7", caption, panels)


def independence(seed: int) -> Results:
    prey, predators, both = path(COEXISTING.four_states, (0.4, 0.2, 0.2), [0, 300])[-1]
    shares = (prey + both, predators + both)
    agents = scenario_of(COEXISTING, (0.4, 0.6), PATCHES, 60).set({"predation.coupling": "local"})
    independent = shares[0] * shares[1]
    yield Claim(
        "section 4",
        "Colonies that die according to who shares their own habitat",
        f"follow the same equations, to (q, p) = {numbers(COEXISTING.equilibrium[::-1])}",
        Finding(numbers(shares, 5), close(shares, COEXISTING.equilibrium[::-1], 1e-3)),
        evidence.settles(agents, shares, seed),
        Finding(
            f"The derivation takes the two species as independent. They are not: {both:.1%} of "
            f"habitats hold both, where p·q is {independent:.1%}.",
            not close(both, independent, 0.01),
        ),
    )


CHECKS: tuple[Check, ...] = (outcomes, factors, independence)
