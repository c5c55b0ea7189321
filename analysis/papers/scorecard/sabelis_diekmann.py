"""Sabelis and Diekmann's claims, and their Figure 1."""

from dataclasses import replace

import numpy as np
import pandas as pd

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.tables import sample_times
from refugia.analysis.papers.ode import path
from refugia.analysis.papers.sabelis_diekmann import Invasions, boundary, critical_escape
from refugia.analysis.papers.scenarios import scenario_of
from refugia.analysis.papers.scorecard import evidence
from refugia.analysis.papers.scorecard.claims import (
    Check,
    Claim,
    Finding,
    Results,
    Table,
    numbers,
    tally,
)
from refugia.analysis.papers.scorecard.evidence import close, random_rates, verdict
from refugia.analysis.papers.scorecard.plates import (
    Curve,
    Mark,
    Note,
    Panel,
    Plate,
    Region,
    both_species,
)
from refugia.analysis.stability import (
    Verdict,
    classify,
    classify_orbit,
    classify_trajectory,
    coexistence,
    jacobian,
)
from refugia.landscapes.inputs.arrays import Floats

ESCAPING = Invasions(a=1, b=16, d=1, e=0.3)  # a large b leaves most patches empty
PATCHES = 50_000
RATIOS = (0.5, 1.0, 2.0, 4.0)  # a/d
START = (0.1, 0.08)


def with_fixed_period(system: Invasions, t_end: float, patches: int = PATCHES) -> Scenario:
    return scenario_of(system, START, patches, t_end, 600).set({"predator.period": "fixed"})


def delayed_verdict(system: Invasions) -> Verdict:
    return classify(system.roots(), scale=system.d)


def exponential_period(seed: int) -> Results:
    end = path(ESCAPING, START, [0, 200])[-1]
    yield Claim(
        "(2)",
        "The equilibrium at a = d = 1, b = 16, e = 0.3",
        f"(d/b, ad/(b(d − ea))) = {numbers(ESCAPING.equilibrium)}",
        Finding(numbers(end), close(end, ESCAPING.equilibrium)),
        evidence.settles(scenario_of(ESCAPING, START, PATCHES, 80), ESCAPING.equilibrium, seed),
    )
    none = replace(ESCAPING, e=0.0)
    neutral = verdict(none, none.equilibrium).stability, classify_orbit(none, START).kind
    yield Claim(
        "after (2)",
        "With no escape, e = 0",
        "neutral, as Lotka-Volterra",
        Finding("{} equilibrium, {} orbits".format(*neutral), set(neutral) == {"neutral"}),
        evidence.trend(scenario_of(none, (0.12, 0.06), 4 * PATCHES, 20), "neutral", seed),
    )
    # The last rate becomes the share of its upper limit, d/a, that e takes.
    systems = [Invasions(a, b, d, share / 5.5 * d / a) for a, b, d, share in random_rates(200, 4)]
    yield Claim(
        "Appendix 1",
        "With any escape below d/a",
        "stable, with the Jacobian as printed",
        tally(
            (
                verdict(each, each.equilibrium).stability == "stable"
                and close(_jacobian(each), each.jacobian, 1e-5)
                for each in systems
            ),
            "parameter sets agree",
        ),
        evidence.trend(scenario_of(ESCAPING, (0.15, 0.05), PATCHES, 40), "stable", seed),
    )
    far = [(x, y) for x in (1e-4, 0.05, 1.0) for y in (1e-4, 0.05, 1.0)]
    yield Claim(
        "Appendix 1",
        "Global stability, with escape",
        "from every start",
        tally(
            (close(path(ESCAPING, start, [0, 400])[-1], ESCAPING.equilibrium) for start in far),
            "starts, up to 900 times off, reach it",
        ),
    )
    many = replace(ESCAPING, e=1.2)
    totals = np.log(path(many, START, [0, 40, 60]).sum(axis=1))
    growth = (totals[2] - totals[1]) / 20
    fate = classify_orbit(many, START, t_end=60)
    filled = evidence.runs(scenario_of(many, START, 2000, 40), seed, 4).runs
    evidence_of_growth = tally((run.blocked for run in filled), "runs use up their empty patches")
    yield Claim(
        "after (2)",
        "With ea > d",
        "the number of prey patches grows exponentially",
        Finding(
            f"invaded patches grow at rate {growth:.3f}; prey-only patches level off at "
            f"{fate.final[0]:.4g}",
            0 in fate.diverging,
        ),
        evidence_of_growth,
        Finding(
            "What grows, at rate ea − d, is y. The prey live on in those patches, but the "
            "paper's 'prey patches', x, tend to ea/b.",
            close(
                (growth, fate.final[0]), (many.e * many.a - many.d, many.e * many.a / many.b), 1e-3
            ),
        ),
    )


def _jacobian(system: Invasions) -> Floats:
    return jacobian(lambda state: system(0.0, state), system.equilibrium)


def stability_boundary(seed: int) -> Results:
    yield Claim(
        "after (3)",
        "With a fixed period and no escape",
        "unstable",
        tally(
            (delayed_verdict(Invasions(a, 1, 1, 0)).stability == "unstable" for a in RATIOS),
            "values of a/d are",
        ),
    )
    rows = []
    for ratio in RATIOS:
        agents = with_fixed_period(Invasions(ratio, 40, 1, 0), 1, 1000)

        def of_rate_laws(e: float, agents: Scenario = agents) -> Verdict:
            found = coexistence(agents.set({"prey.escape": e}))
            assert found is not None
            return found.verdict

        def of_paper(e: float, ratio: float = ratio) -> Verdict:
            return delayed_verdict(Invasions(ratio, 1, 1, e))

        found = [evidence.threshold(each, 0.0, 0.5 / ratio) for each in (of_paper, of_rate_laws)]
        rows.append((ratio, *critical_escape(ratio), found[0], of_paper(found[0]).period, found[1]))
    columns = [
        "a/d",
        "e from (9) and (10)",
        "its period",
        "e from the roots of (6)",
        "their period",
    ]
    table = pd.DataFrame(rows, columns=[*columns, "e from the agents' rate laws"])
    _, printed, period, roots, roots_period, derived = table.to_numpy().T
    yield Claim(
        "Figure 1, (9), (10)",
        "The critical e at a/d = 0.5, 1, 2 and 4",
        numbers(printed, 5),
        Finding(
            f"{numbers(roots, 5)}, with cycles of period {numbers(roots_period)}/d",
            close([roots, derived, roots_period], [printed, printed, period], 1e-4),
        ),
    )
    cells = [
        (a, share / a) for a in np.linspace(0.25, 5, 12) for share in np.linspace(0.03, 0.97, 12)
    ]
    stable = np.array(
        [delayed_verdict(Invasions(a, 1, 1, e)).stability == "stable" for a, e in cells]
    )
    above = [e > critical_escape(a)[0] for a, e in cells]
    yield Claim(
        "Appendix 2",
        "No other root of (6) crosses inside the stable region",
        "stated without proof",
        tally(stable == above, "points of the plane agree"),
    )
    ratio, e = np.array([boundary(w) for w in np.linspace(0.3, 3.2, 200)]).T
    tried = np.array(cells)
    marks: list[Mark] = [
        Region(ratio, e, 1 / ratio, "Stable"),
        Curve(ratio, e, "(9) and (10)"),
        Curve(ratio, 1 / ratio, "e = d/a", look="dashed"),
        Curve(tried[stable, 0], tried[stable, 1], "Roots of (6): stable", "run", "dots"),
        Curve(tried[~stable, 0], tried[~stable, 1], "Unstable", "other", "rings"),
    ]
    note = Note((3.0, 0.8), "No equilibrium")
    panel = Panel("A fixed period", ("a/d", "Escape, e"), [*marks, note], (5.2, 1.6))
    yield Plate("figure-1", "Figure 1. The stability diagram of system (3).", [panel])
    yield Table("critical-escape", "The critical e in three independent ways.", table)


def oscillations(seed: int) -> Results:
    critical, period = critical_escape(1.0)
    panels, fates, swings = [], [], []
    for factor in (0.75, 1.5):
        system = replace(ESCAPING, e=factor * critical)
        times, states = system.fixed_period_path(START, periods=240, steps=50)
        scenario = with_fixed_period(system, 120)
        run = evidence.densities(scenario, seed)[0]
        fates.append(classify_trajectory(times, states))
        swings.append(np.log(run[400:, 0]).std())
        marks = both_species(times, states) + both_species(sample_times(scenario), run, True)
        title = (
            f"e = {system.e:.3f}, {'below' if factor < 1 else 'above'} the critical {critical:.3f}"
        )
        panels.append(Panel(title, ("Time, in periods", "Share of patches"), marks, (60, 0.4)))
    below, above = fates
    yield Claim(
        "Appendix 2",
        "Below and above the critical e, at a/d = 1",
        f"cycles, of period {period:.3f} at their onset; and a stable equilibrium",
        Finding(
            f"{below.kind} cycles of period {below.period:.3f}; and {above.kind}",
            (below.kind, above.kind) == ("sustained", "stable")
            and close(below.period or 0, period, 0.1),
        ),
        Finding(
            "the prey's swings end at {:.0%} and {:.0%}".format(*swings),
            swings[0] > 0.5 and swings[1] < 0.15,
        ),
    )
    spread = replace(ESCAPING, e=0.75 * critical)
    pair = verdict(spread, spread.equilibrium).stability, delayed_verdict(spread).stability
    yield Claim(
        "after (3)",
        "A spread of periods against a fixed one",
        "a larger domain of stability",
        Finding(
            f"at e = {spread.e:.3f}: {pair[0]} against {pair[1]}", pair == ("stable", "unstable")
        ),
        evidence.trend(scenario_of(spread, (0.15, 0.05), PATCHES, 60), "stable", seed),
    )
    caption = f"System (3) (bold) and one run on {PATCHES:,} patches (thin), at a/d = 1."
    yield Plate("fixed-period", caption, panels, columns=2)


CHECKS: tuple[Check, ...] = (exponential_period, stability_boundary, oscillations)
