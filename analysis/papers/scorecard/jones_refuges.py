"""Jones's classes R and S, where site 2 is a refuge: his Table III and Figure 8."""

from dataclasses import astuple

import numpy as np
import pandas as pd

from refugia.analysis.papers.jones import STARTS, TYPES, TwoSites, stepped_path
from refugia.analysis.papers.scenarios import scenario_of
from refugia.analysis.papers.scorecard import evidence
from refugia.analysis.papers.scorecard.claims import Check, Claim, Finding, Results, Table, tally
from refugia.analysis.papers.scorecard.jones_cases import LETTERS, SITE_1, Case, fate
from refugia.analysis.papers.scorecard.plates import Plate
from refugia.analysis.stability import Fate, classify_trajectory

K_SETS = (1, 2, 3, 4, 5)
USED_STARTS = ("r2", "r4")  # he does not say which gave each cell, so either may
REFUGE_PREY = 3

# Table III as printed, to compare with. A star says that the refuge's prey diverged.
PRINTED = {
    "I": "U S U U U",
    "II": "U S U U U",
    "III": "U U S U U",
    "IV": "U S N* U U",
    "IVx": "U S N* U U",
    "V": "U S U U U",
    "VI": "N N S* N N",
    "VII": "S S S S S",
}


class Rounded(TwoSites):
    """Computes 1 − (1 − k)^x just as it is written, and so loses it when x is tiny."""

    @staticmethod
    def rising(k: float, x: float) -> float:
        return float(1 - (1 - k) ** x)


class OwnSite(TwoSites):
    """Type VI if predators responded to their own site's prey, rather than by the cyclic index."""

    def _leaving(self, i: int, k: float, x: list[float]) -> float:
        return k * x[i] * x[i ^ 1]


def symbol(found: Fate) -> str:
    starred = REFUGE_PREY in found.diverging and found.kind != "unstable"
    return LETTERS[found.kind] + ("*" if starred else "")


def row(numeral: str, letter: str = "R", kind: type[TwoSites] = TwoSites) -> list[list[str]]:
    """For each k-set, the symbol from each start."""
    systems = [kind(*astuple(Case(numeral, letter, k, "").system)) for k in K_SETS]
    return [[symbol(fate(each, start, SITE_1)) for start in USED_STARTS] for each in systems]


def disagreements(numeral: str, cells: list[list[str]]) -> list[int]:
    """The k-sets where no start gives the printed symbol. He does not star every divergence."""
    return [
        k
        for k, printed, found in zip(K_SETS, PRINTED[numeral].split(), cells, strict=True)
        if not any(each.startswith(printed) for each in found)
    ]


def in_words(cells: list[list[str]]) -> list[str]:
    return ["/".join(dict.fromkeys(found)) for found in cells]


def _rounded_is_neutral() -> bool:
    """With fixed steps, like his, as the rounding makes a staircase that would stall a solver."""
    system, step = Rounded(*astuple(Case("IVx", "R", 3, "r4").system)), 0.01
    states = stepped_path(system, STARTS["r4"], 250, step)[5000:]
    found = classify_trajectory(step * np.arange(len(states)), states, SITE_1)
    # Fixed steps widen even a closed orbit a little. No plot would show 0.1% a cycle.
    lasts = found.amplitude > 1 and abs(found.growth * (found.period or np.inf)) < 1e-3
    return lasts and REFUGE_PREY in found.diverging


def _reason(numeral: str, rows: dict[str, list[list[str]]]) -> Finding | None:
    wrong = disagreements(numeral, rows[numeral])
    match numeral:
        case "III":
            return Finding(
                "The U for k-set 2 is a misprint: his text reports a neutral orbit there.",
                wrong == [2] and all(each.startswith("N") for each in rows["III"][1]),
            )
        case "IV":
            return Finding(
                "As printed, k-set 3 has no cycle: the refuge's prey and site 1's predators both "
                "rise for ever, as the logarithm of time. Site 1 stays bounded, as he has it, only "
                "with (11a) and (11b) exchanged.",
                wrong == [3] and rows["IV"][2] == ["U", "U"] and "*" in rows["IVx"][2][0],
            )
        case "IVx":
            return Finding(
                "For k-set 3 the refuge's predators vanish as its prey diverge, and their product "
                "is a steady trickle that damps site 1. If 1 − (1 − k)^x is computed as written, "
                "rounding loses the trickle and gives his N*.",
                wrong == [3] and _rounded_is_neutral(),
            )
    return None


def class_r(seed: int) -> Results:
    rows = {numeral: row(numeral) for numeral in TYPES}
    # Runs follow the clearest cell of each kind; demographic noise hides the slow ones.
    damped, runaway = Case("VII", "R", 1, "r4"), Case("I", "R", 1, "r4")
    limited = scenario_of(runaway.system, STARTS["r4"], 100, 100).set({"limits.population": 10**5})
    stochastic = {
        "I": tally(
            (run.limit_reached for run in evidence.runs(limited, seed, 8).runs),
            "runs of k-set 1 grow a hundredfold",
        ),
        "VII": _settles(damped, seed),
    }
    for numeral, cells in rows.items():
        yield Claim(
            "Table III",
            f"Class R, type {numeral}, k-sets 1 to 5",
            PRINTED[numeral],
            Finding(" ".join(in_words(cells)), not disagreements(numeral, cells)),
            stochastic.get(numeral),
            _reason(numeral, rows),
        )
    own_site = row("VI", kind=OwnSite)
    yield Claim(
        "(14)",
        "Whose prey type VI's predators respond to",
        "the other site's, by the cyclic index",
        Finding(
            "that reading gives his row, with its one star; under their own site's the refuge "
            f"diverges for every k-set: {' '.join(in_words(own_site))}",
            [cell[0] for cell in rows["VI"]] == PRINTED["VI"].split()
            and all("*" in cell[-1] for cell in own_site),
        ),
    )
    yield Claim(
        "section V.1",
        "Type IR from the starts r1 to r4",
        "the outcome is the same",
        tally(
            (
                len({Case("I", "R", k, f"r{n}").fate().kind for n in (1, 2, 3, 4)}) == 1
                for k in K_SETS
            ),
            "k-sets have one outcome",
        ),
    )
    table = [(numeral, PRINTED[numeral], *in_words(cells)) for numeral, cells in rows.items()]
    yield Table(
        "table-iii",
        "Table III, class R. Site 1 is S, stable; N, neutral; C, a limit cycle; or U, unbounded. "
        "A star says that only the refuge's prey diverge. A stroke parts the starts r2 and r4.",
        pd.DataFrame(table, columns=["type", "printed", *(f"k-set {k}" for k in K_SETS)]),
    )


def _settles(case: Case, seed: int) -> Finding:
    x = case.fate().final
    scenario = scenario_of(case.system, STARTS[case.start], 5000, 50)
    found = evidence.settles(scenario, (x[1::2].mean(), x[::2].mean()), seed)
    return found._replace(text=f"{case}: {found.text}, as at its equilibrium")


def class_s(seed: int) -> Results:
    rows = {numeral: row(numeral, "S") for numeral in TYPES}
    yield Claim(
        "Table III",
        "Class S, a refuge with no births or deaths, from start r4",
        "stable throughout",
        tally((cell[-1] == "S" for cells in rows.values() for cell in cells), "cases are"),
        _settles(Case("I", "S", 1, "r4"), seed),
    )
    table = [(numeral, *in_words(cells)) for numeral, cells in rows.items()]
    yield Table(
        "table-iii-class-s",
        "Table III, class S. From r2, with k-set 2, the refuge never holds prey.",
        pd.DataFrame(table, columns=["type", *(f"k-set {k}" for k in K_SETS)]),
    )
    shown = [
        (Case("I", "R", 1, "r4"), 4.5),
        (Case("I", "R", 2, "r4"), 80),
        (Case("VI", "R", 1, "r2"), 30),
        (Case("VII", "R", 5, "r4"), 30),
        (Case("V", "S", 5, "r4"), 30),
    ]
    panels = [case.panel(t_end) for case, t_end in shown]
    yield Plate("figure-8", "Figure 8. Site 1, beside a refuge.", panels)


def oddities(seed: int) -> Results:
    """The cases are read from the labels of his panels."""
    refuges = [Case("III", "R", 4, "r2"), Case("I", "R", 4, "r2"), Case("VI", "R", 3, "r2")]
    one_way = Case("III", "C", 10, "b")
    cases = [refuges[0], one_way, *refuges[1:]]
    found = {case: symbol(case.fate()) for case in cases}
    yield Claim(
        "Figure 13",
        "Four of the system's wilder forms",
        "unlike a Lotka-Volterra cycle; those with a refuge end as in Table III",
        Finding(
            ", ".join(f"{case} {found[case]}" for case in cases),
            all(found[case] == PRINTED[case.type].split()[case.k_set - 1] for case in refuges)
            and found[one_way] == "S",
        ),
    )
    # Two of them pass any scale, so they are shown only until they leave.
    panels = [case.panel(9 if found[case] == "U" else 40) for case in cases]
    yield Plate("figure-13", "Figure 13. Four unusual cases.", panels, columns=4)


CHECKS: tuple[Check, ...] = (class_r, class_s, oddities)
