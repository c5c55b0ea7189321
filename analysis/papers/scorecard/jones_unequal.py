"""Jones's classes A to D, where sites or directions differ: Table IV, and Figures 9 and 10."""

import numpy as np
import pandas as pd

from refugia.analysis.papers.jones import STARTS, TYPES, TwoSites
from refugia.analysis.papers.jones_diagnostics import of_equations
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
from refugia.analysis.papers.scorecard.jones_cases import LETTERS, SWITCH_STEP, Case, equilibrium
from refugia.analysis.papers.scorecard.plates import Plate
from refugia.analysis.stability import Verdict, classify_orbit, classify_trajectory

RATES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 2.0, 5.0, 10.0)
# Table IV as printed, from the diagonal rightwards. A dot is a cell that he did not try. In the
# scan, rows 0.1, 0.2 and 0.6 have more entries than cells, so they are not scored.
PRINTED = {
    0.0: "N . . . . . . . . . U U S S",
    0.3: ". . U U U S S S . . .",
    0.4: ". N N S S S . . . .",
    0.5: "N N S S S . . . .",
    0.8: "N S S . . S",
    0.9: ". S . . S",
}
FAINT = 0.002  # a growth rate that changes a cycle by about 1%, which no plot would show
HIS_STEP = 0.05


def unlike_sites(seed: int) -> Results:
    cases = [Case(t, letter, k, "b") for t in TYPES for letter in "AB" for k in (1, 4, 5)]
    # Type II has a kink at density 1, where eigenvalues mean nothing.
    kinds = {
        case: case.fate().kind if case.type == "II" else equilibrium(case.system)[1].stability
        for case in cases
    }
    others = [case for case in cases if kinds[case] != "stable"]
    plain, clearest = Case("I", "A", 1, "b"), Case("I", "A", 4, "b")
    state, found = equilibrium(plain.system)
    passed = tally((kind == "stable" for kind in kinds.values()), "cases are stable")
    yield Claim(
        "Figure 9",
        "Classes A and B, with unequal prey growth",
        "inequity leads to stability, in every case",
        passed._replace(text=passed.text + "".join(f"; not {case}" for case in others)),
        evidence.trend(scenario_of(clearest.system, STARTS["b"], 5000, 200, 1000), "stable", seed),
        Finding(
            "Under type II nobody disperses below density 1, where most of class A's equilibrium "
            "lies. The spiral shrinks at first, as he saw, but ends on a small cycle.",
            all(
                case.type == "II" and kinds[case] == "cycle" and case.fate().amplitude < 1
                for case in others
            ),
        ),
    )
    P, Q = state[1::2].mean(), state[::2].mean()
    yield Claim(
        "Figure 9",
        f"Where {plain} ends",
        "(P, Q) = (1, 1)",
        Finding(
            f"{numbers((P, Q), 3)}, with x = {numbers(state)}; the damping rate is only "
            f"{-found.growth:.4f}",
            evidence.close((P, Q), 1.0, 0.01),
        ),
        reason=Finding(
            "Predators settle near the prey's mean growth rate, which class A lowers to 0.9.",
            evidence.close((P, Q), (1.0, np.mean(plain.system.a[1::2])), 0.01),
        ),
    )
    shown = [("I", "A"), ("III", "A"), ("V", "B"), ("VII", "B")]
    panels = [Case(numeral, letter, 4, "b").panel(300) for numeral, letter in shown]
    yield Plate("figure-9", "Figure 9. Four cases with unequal sites.", panels, columns=4)


def unequal_directions(seed: int) -> Results:
    def kinds(numeral: str) -> list[str]:
        return [Case(numeral, "C", k, "b").fate().kind for k in (9, 10, 11, 12)]

    def in_words(*numerals: str) -> str:
        return "; ".join(f"{t}: {' '.join(LETTERS[kind] for kind in kinds(t))}" for t in numerals)

    def is_calm(numeral: str) -> bool:
        """Neutral only under his 'special conditions': a gate shut one way, in k-set 9 or 10."""
        found = kinds(numeral)
        return set(found[:2]) <= {"stable", "neutral"} and set(found[2:]) == {"stable"}

    def repels(numeral: str, k_set: int) -> bool:
        return equilibrium(Case(numeral, "C", k_set, "b").system)[1].stability == "unstable"

    calm, where = ("I", "II", "V", "VII"), "section VII"
    yield Claim(
        where,
        "Class C, types I, II, V and VII, k-sets 9 to 12",
        "stable in general, and neutral in special cases",
        Finding(in_words(*calm), all(map(is_calm, calm))),
    )
    yield Claim(
        where,
        "Class C, type IV",
        "stable in general; only type III is ever unstable",
        Finding(in_words("IV", "IVx"), is_calm("IV") or is_calm("IVx")),
        reason=Finding(
            "Either reading of type IV has an unstable equilibrium for one k-set. The orbit ends "
            "on a limit cycle (C), which on a plot looks like a neutral one.",
            all(
                (kind == "cycle") == repels(numeral, k) and kind != "unstable"
                for numeral in ("IV", "IVx")
                for k, kind in zip((11, 12), kinds(numeral)[2:], strict=True)
            ),
        ),
    )
    yield Claim(
        where,
        "Class C, type VI",
        "always neutral, and not a limit cycle",
        Finding(in_words("VI"), set(kinds("VI")) == {"neutral"}),
    )
    unstable = [k for k in (9, 10, 11, 12) if repels("III", k)]
    yield Claim(
        "Figure 10a",
        "Class C, type III",
        "can be unstable if both species flow the same way",
        Finding(f"the equilibrium is unstable for k-sets {numbers(unstable)}", unstable == [9, 11]),
    )


def type_iii(site_1: float, site_2: float) -> TwoSites:
    return TwoSites("III", (site_1, site_1, site_2, site_2))


def table_iv(seed: int) -> Results:
    verdicts: dict[tuple[float, float], Verdict] = {
        (first, second): equilibrium(type_iii(first, second))[1]
        for first in RATES[:11]
        for second in RATES
        if second >= first
    }
    printed = {
        (first, second): letter
        for first, row in PRINTED.items()
        for second, letter in zip(RATES[RATES.index(first) :], row.split(), strict=True)
        if letter != "."
    }
    agrees = {cell: LETTERS[verdicts[cell].stability] == letter for cell, letter in printed.items()}
    faint = [c for c in printed if c[0] != c[1] and abs(verdicts[c].growth) < FAINT]
    rows = ", ".join(map(str, PRINTED))
    yield Claim(
        "Table IV",
        f"Type IIIC: the cells that he tried in the legible rows ({rows}), where growth is plain",
        "unstable, stable, or on the diagonal neutral",
        tally((agrees[cell] for cell in printed if cell not in faint), "cells agree"),
        evidence.trend(scenario_of(type_iii(0.5, 10), STARTS["b"], 3000, 40), "stable", seed),
    )

    def seems_as_printed(cell: tuple[float, float]) -> bool:
        growth = classify_orbit(type_iii(*cell), STARTS["c"], t_end=100).growth
        return {"N": abs(growth) < 1e-4, "S": growth < 0, "U": growth > 0}[printed[cell]]

    wrong = [cell for cell in faint if not agrees[cell]]
    yield Claim(
        "Table IV",
        f"Type IIIC: the other such cells, where growth is within {FAINT} of zero",
        ", ".join(f"{numbers(cell)} {printed[cell]}" for cell in wrong) + ", among others",
        tally((agrees[cell] for cell in faint), "cells agree"),
        reason=Finding(
            "He judged whole orbits, not eigenvalues. In each of these the large orbit of his "
            "Figure 10a shrinks if he prints S, and changes by under 0.1% a cycle if he prints N.",
            all(map(seems_as_printed, wrong)),
        ),
    )

    def entry(first: float, second: float) -> str:
        if second < first:
            return ""
        growth, letter = 1000 * verdicts[first, second].growth, printed.get((first, second), "")
        return f"{f'{growth:+.2f}' if growth else '0'} {letter}".strip()

    cells = [(f"{first:g}", *(entry(first, second) for second in RATES)) for first in RATES[:11]]
    yield Table(
        "table-iv",
        "Table IV. The leading real part × 1,000, by k in site 1 (rows) and site 2 (columns), with "
        "his letter in the cells that are scored.",
        pd.DataFrame(cells, columns=["k", *(f"{rate:g}" for rate in RATES)]),
    )


def only_to_better_sites(seed: int) -> Results:
    def late(case: Case, step: float = SWITCH_STEP) -> pd.DataFrame:
        times, states = case.solve(100, step)
        return of_equations(case.system, times[times > 70], states[times > 70])

    cases = [Case(numeral, "D", 1, "a") for numeral in TYPES]
    kinds, flows = [], []
    for case in cases:
        times, x = case.solve(100)
        kinds.append(classify_trajectory(times, x[:, :2] + x[:, 2:]).kind)
        flows.append(of_equations(case.system, times[-3000:], x[-3000:])["D24"])
    shown = Case("VI", "D", 5, "a")
    ends = [late(shown._replace(start=start))["GPQ"].mean() for start in "ac"]
    passed = tally((kind == "sustained" for kind in kinds), "types keep cycling")
    yield Claim(
        "Figure 10b",
        "Class D, where animals move only to the better site",
        "neutral",
        Finding(
            f"{passed.text}; from two starts, type VI ends at GPQ {numbers(ends, 3)}",
            passed.holds and abs(ends[0] - ends[1]) > 0.05,
        ),
    )
    yield Claim(
        "section VII",
        "Class D's flow back and forth",
        "does not die out",
        tally((flow.min() < -0.1 and flow.max() > 0.1 for flow in flows), "types keep it up"),
    )
    steps = (HIS_STEP, HIS_STEP / 5, HIS_STEP / 25)
    ranges = [float(np.ptp(late(shown, step)["GPQ"])) for step in steps]
    yield Claim(
        "section VII",
        "Class D's orbits",
        "are not Lotka-Volterra cycles, as the G values show",
        Finding(f"GPQ ends constant to within {ranges[-1]:.0e}", ranges[-1] > 1e-4),
        reason=Finding(
            f"A fixed time step overshoots the switch. With steps of {numbers(steps)}, the first "
            f"being his, GPQ varies by {numbers(ranges, 1)}.",
            ranges[0] > 5 * ranges[1] > 25 * ranges[2],
        ),
    )
    panels = [Case("III", "C", 11, "c").panel(100), shown.panel(30)]
    yield Plate("figure-10", "Figure 10. Class C's growing spiral, and class D's cycle.", panels)


CHECKS: tuple[Check, ...] = (unlike_sites, unequal_directions, table_iv, only_to_better_sites)
