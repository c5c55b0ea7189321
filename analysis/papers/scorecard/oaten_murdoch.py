"""Oaten and Murdoch's claims, and their Figure 1."""

from dataclasses import replace

import numpy as np

from refugia.analysis.papers.oaten_murdoch import (
    Community,
    Equations,
    FixedPredators,
    Holling,
    Response,
)
from refugia.analysis.papers.scenarios import scenario_of
from refugia.analysis.papers.scorecard import evidence
from refugia.analysis.papers.scorecard.claims import Check, Claim, Finding, Results, numbers, tally
from refugia.analysis.papers.scorecard.evidence import close, random_rates, verdict
from refugia.analysis.papers.scorecard.plates import Curve, Mark, Note, Panel, Plate
from refugia.analysis.stability import Verdict, jacobian
from refugia.analysis.stability.response import elasticity, is_stabilizing, measures

AREA = 10_000
TYPE_2, TYPE_3 = Holling(2.0, 0.8), Holling(2.0, 0.8, 2.5)


def type_1(H: float) -> float:
    """Linear up to a ceiling."""
    return min(0.6 * H, 1.2)


def both_measures(f: Response) -> tuple[float, float]:
    """H_m and f(H_m), which are 0 here if they do not exist."""
    found = measures(f)
    return found.h_m or 0.0, found.f_h_m or 0.0


def criterion(seed: int) -> Results:
    lacking = [measures(f).h_m is None for f in (Holling(2.0), type_1, TYPE_2)]
    yield Claim(
        "section II",
        "H_m for types 1 and 2",
        "does not exist",
        tally(lacking, "responses have none: linear, linear to a ceiling, and type 2"),
    )
    H_m, f_m = both_measures(TYPE_3)
    exact = ((TYPE_3.power - 1) / (TYPE_3.attack * TYPE_3.handling)) ** (1 / TYPE_3.power)
    ranges = measures(TYPE_3).ranges
    yield Claim(
        "Figure 1",
        "H_m for the type 3 response 2H^2.5/(1 + 1.6H^2.5)",
        f"(1) holds from 0 to where the tangent meets the origin, which is {exact:.5f}",
        Finding(
            f"on {', '.join(numbers(each, 5) for each in ranges)}; f(H_m) = {f_m:.4f}",
            close(ranges, [(0, exact)]),
        ),
    )
    scaled = both_measures(lambda h: TYPE_3(h / 7))
    yield Claim(
        "section V",
        "The measures when prey are counted as h = 7H",
        f"(7·H_m, f(H_m)) = {numbers((7 * H_m, f_m), 5)}",
        Finding(numbers(scaled, 5), close(scaled, (7 * H_m, f_m))),
    )

    H, axes = np.linspace(0, 3, 300), ("Prey, H", "Kills per predator, f(H)")
    responses: list[Response] = [type_1, TYPE_2, TYPE_3]
    panels = [
        Panel(f"Type {number}", axes, [Curve(H, [f(h) for h in H], "f(H)", "run")], (3, 1.5))
        for number, f in enumerate(responses, start=1)
    ]
    marks: list[Mark] = []
    for name, at in (("$H_1$", 0.55 * H_m), ("$H_m$", H_m), ("$H_2$", 2 * H_m)):
        near = np.array([-0.3, 0.3])
        tangent = TYPE_3(at) * (1 + elasticity(TYPE_3, at) * near / at)
        marks += [
            Curve([0, at], [0, TYPE_3(at)], "Line to the origin", "muted", "dashed"),
            Curve(at + near, tangent, "Tangent", "other"),
            Curve([at], [TYPE_3(at)], look="dots"),
            Note((at - 0.16, TYPE_3(at) + 0.01), name),
        ]
    panels[2] = panels[2]._replace(marks=[*panels[2].marks, *marks])
    caption = "Figure 1. Criterion (1) holds where the tangent is steeper than the dashed line."
    yield Plate("figure-1", caption, panels)


def models(seed: int) -> Results:
    H_m, f_m = both_measures(TYPE_3)

    def judge(model: Equations) -> Verdict:
        return verdict(model, model.equilibrium)

    def runs_agree(*models: Equations) -> Finding:
        """A stable model starts far from rest, and an unstable one near it."""
        found = []
        for model in models:
            stability = judge(model).stability
            start = np.array(model.equilibrium) * (1.4 if stability == "stable" else 1.1, 1)
            t_end = 1.5 / abs(judge(model).growth) * (3 if stability == "stable" else 1)
            scenario = scenario_of(model, start, 4 * AREA, t_end).set({"limits.population": 10**6})
            found.append(evidence.trend(scenario, stability, seed))
        text = "; ".join(
            f"{judge(m).stability}: {f.text}" for m, f in zip(models, found, strict=True)
        )
        return Finding(text, all(each.holds for each in found))

    usual = Equations(a=1, c=0.5, d=1, f=TYPE_3)
    edge = evidence.threshold(lambda c: judge(replace(usual, c=c)), 0.1, 1.1)
    # Each response saturates at 1/handling, and c/d is a share of that.
    systems = [
        Equations(a, d * share / 5.5 / handling, d, Holling(attack, handling, 1 + power / 2))
        for a, d, share, attack, handling, power in random_rates(60, 6)
    ]
    passed = tally(
        ((judge(m).stability == "stable") == (m.c / m.d < both_measures(m.f)[1]) for m in systems),
        "other models agree",
    )
    yield Claim(
        "section III",
        "When model (3) is stable",
        f"if and only if c/d < f(H_m), here {f_m:.5f}",
        Finding(f"below c/d = {edge:.5f}; {passed.text}", close(edge, f_m) and passed.holds),
        runs_agree(usual, replace(usual, c=0.8)),
    )
    H, P = usual.equilibrium
    # In fractional perturbations, dp/dt = entry × h.
    entry = jacobian(lambda state: usual(0.0, state), (H, P))[1, 0] * H / P
    printed = usual.d * P * elasticity(TYPE_3, H) * TYPE_3(H)
    yield Claim(
        "(4), (6)",
        "The coefficient of h in dp/dt",
        f"d·H*·P*·f′(H*) = {printed:.4f}",
        Finding(f"{entry:.4f}", close(entry, printed)),
        reason=Finding(
            "The factor P* cancels when p is a fraction of P*. Stability is not affected.",
            close(entry, printed / P),
        ),
    )

    def holding(H: float) -> FixedPredators:
        """As many predators as make this density an equilibrium."""
        return FixedPredators(1.0, H / TYPE_3(H), TYPE_3)

    densities = np.geomspace(H_m / 5, 5 * H_m, 40).tolist()
    held = holding(H_m / 2)
    yield Claim(
        "case (a)",
        "With a fixed number of predators",
        "stable if and only if H* < H_m",
        tally(
            ((verdict(holding(H), [H]).stability == "stable") == (H_m > H) for H in densities),
            "equilibria agree",
        ),
        evidence.settles(scenario_of(held, [H_m], AREA, 40), (H_m / 2, held.P), seed),
    )

    def breeding(H: float) -> Equations:
        """A numerical response of its own, which makes this density the equilibrium."""
        g = Holling(1.0, 1.0)
        return Equations(1.0, 2 * g(H), 2.0, TYPE_3, g)

    yield Claim(
        "case (b)",
        "With a separate numerical response",
        "stable if and only if (1) holds",
        tally(
            (
                (judge(breeding(H)).stability == "stable") == is_stabilizing(TYPE_3, H)
                for H in densities
            ),
            "equilibria agree",
        ),
        runs_agree(breeding(0.7 * H_m)),
    )


def communities(seed: int) -> Results:
    rng, traces, pairs = np.random.default_rng(0), [], []
    for _ in range(300):
        size = int(rng.integers(3, 7))
        effects = rng.normal(0, 0.4, (size, size)) - rng.uniform(-0.3, 1) * np.eye(size)
        effects[:2, :2] = 0
        community = Community(0.5, TYPE_3, np.exp(rng.uniform(-1, 1, size)), effects)
        matrix = jacobian(lambda N, system=community: system(0.0, N), community.at)  # type: ignore[misc]
        traces.append((np.trace(matrix), verdict(community, community.at).stability == "stable"))
        pairs.append((matrix[0, 0] + matrix[1, 1] < 0) == is_stabilizing(TYPE_3, community.at[1]))
    passed = tally((trace < 0 for trace, stable in traces if stable), "stable communities have one")
    others = sum(trace < 0 and not stable for trace, stable in traces)
    yield Claim(
        "section IV",
        "A negative trace, with 3 to 6 species",
        "is necessary for stability",
        passed._replace(text=f"{passed.text}; so do {others} unstable ones"),
    )
    yield Claim(
        "(11)",
        "The predator's and prey's part of the trace",
        "is negative precisely if (1) holds",
        tally(pairs, "communities agree"),
    )


CHECKS: tuple[Check, ...] = (criterion, models, communities)
