"""Jones's claims about identical sites and about censuses: his Figures 3 to 7, 11 and 12."""

import numpy as np
import pandas as pd

from refugia.analysis.papers.jones import STARTS, TYPES
from refugia.analysis.papers.jones_diagnostics import diagnostics, of_equations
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
from refugia.analysis.papers.scorecard.evidence import close
from refugia.analysis.papers.scorecard.jones_cases import Case
from refugia.analysis.papers.scorecard.plates import Curve, Mark, Note, Panel, Plate, level

REFERENCE = Case("I", "", 0, "b")
REFERENCE_G = 2.6137
AREA, RUN_LENGTH = 40_000, 7


def run_of(case: Case, seed: int) -> pd.DataFrame:
    """The diagnostics of one exact run."""
    scenario = scenario_of(case.system, STARTS[case.start], AREA, RUN_LENGTH)
    return diagnostics(scenario, evidence.runs(scenario, seed, 1, patches=True).patches())


def reference(seed: int) -> Results:
    table, run = REFERENCE.diagnostics(30), run_of(REFERENCE, seed)
    values = table[["GPQ", "G12", "G34", "G"]]
    yield Claim(
        "(24)",
        "GPQ, G12, G34 and G with no dispersal",
        "constant at (2.6137, 2.6137, 2.6137, 5.2274)",
        Finding(
            f"constant at {numbers(values.iloc[-1], 5)}",
            close(values, REFERENCE_G * np.array([1, 1, 1, 2]), 1e-5),
        ),
        Finding(
            f"GPQ stays between {run['GPQ'].min():.2f} and {run['GPQ'].max():.2f} for a cycle",
            close(run["GPQ"], REFERENCE_G, evidence.TOLERANCE),
        ),
    )
    period = REFERENCE.fate().period or 0.0
    yield Claim(
        "section V",
        "The period of the cycle through (2, 2)",
        "about 7",
        Finding(f"{period:.3f}", round(period) == 7),
    )
    grid = np.linspace(0.025, 5, 200)
    census = np.tile(np.reshape(np.meshgrid(grid, grid), (2, -1)), (2, 1)).T
    surface = of_equations(REFERENCE.system, 0.0, census)["GPQ"].to_numpy().reshape(200, 200)
    lowest = grid[list(np.unravel_index(surface.argmin(), surface.shape))]
    yield Claim(
        "Figure 6",
        "The least GPQ",
        "2.0, at (1, 1)",
        Finding(
            f"{surface.min():.4f}, at {numbers(lowest)}", close([surface.min(), *lowest], [2, 1, 1])
        ),
    )
    contours: list[Mark] = []
    for height in (2.1, 2.4, 2.8, 3.2, 3.6, 4.0):
        x, y = level(grid, grid, surface, height)
        far = np.nanargmax(x * y)
        contours += [Curve(x, y, look="thin"), Note((x[far], y[far]), f"{height:g}", "run")]
    panels = [
        REFERENCE.panel(8, title="Figure 3: no dispersal"),
        Panel("Figure 6: contours of GPQ", ("Prey, P", "Predators, Q"), contours, (5, 5)),
    ]
    yield Plate("figures-3-and-6", "Figures 3 and 6. The reference cycle, and its family.", panels)


def balanced_dispersal(seed: int) -> Results:
    cases = [Case(numeral, "", k, "a") for numeral in TYPES for k in (1, 4, 5)]
    ends = {case: case.diagnostics(200).iloc[-1] for case in cases}
    final = {case: float(end["GPQ"]) for case, end in ends.items()}
    runs = {case: run_of(case, seed) for case in cases if case.k_set == 1}
    misses = [
        abs(run["GPQ"].iloc[-1] / case.diagnostics(RUN_LENGTH)["GPQ"].iloc[-1] - 1)
        for case, run in runs.items()
    ]
    yield Claim(
        "Figure 4",
        "Identical sites joined by any type of dispersal",
        "become one synchronous Lotka-Volterra cycle, with no net migration",
        tally(
            (
                close([end["D13"], end["D24"], end["G12"] - end["G34"]], 0.0)
                and case.fate().kind == "neutral"
                for case, end in ends.items()
            ),
            "cases do (k-sets 1, 4 and 5)",
        ),
        Finding(
            f"each type's GPQ is within {max(misses):.1%} of its equations'", max(misses) < 0.05
        ),
    )

    def extremes(without: str) -> list[Case]:
        ranked = sorted((case for case in cases if case.type != without), key=final.__getitem__)
        return [ranked[-1], ranked[0]]

    def in_words(found: list[Case]) -> str:
        return " and ".join(f"{case} at {final[case]:.3f}" for case in found)

    figure_7 = [Case("I", "", 4, "a"), Case("III", "", 5, "a")]
    yield Claim(
        "Figure 7",
        "The largest and smallest final cycles, with type IV as printed",
        " and ".join(map(str, figure_7)),
        Finding(in_words(extremes("IVx")), extremes("IVx") == figure_7),
        reason=Finding(
            "As printed, (11a) and (11b) are the opposite of escape and pursuit: predators leave "
            "plenty, and prey stay with predators. Exchanged, as type IVx, they give his figure.",
            extremes("IV") == figure_7,
        ),
    )
    yield Claim(
        "Figure 7",
        "The largest and smallest final cycles, with type IV exchanged",
        " and ".join(map(str, figure_7)),
        Finding(in_words(extremes("IV")), extremes("IV") == figure_7),
    )
    yield Claim(
        "section V",
        "Which species' dispersal shrinks the final cycle",
        "the prey's (k-set 5); the predators' enlarges it (k-set 4)",
        tally(
            ((final[c] < REFERENCE_G) == (c.k_set == 5) for c in cases if c.k_set != 1),
            "cases agree",
        ),
    )
    panels = [
        case.panel(
            30,
            Curve(run["P"], run["Q"], "One run", "run"),
            title=f"Type {case.type}: GPQ → {final[case]:.3f}",
        )._replace(top=(4.6, 4.6))
        for case, run in runs.items()
    ]
    caption = f"Figure 4. Case [1, a] for each type, and the first cycle of a run of area {AREA:,}."
    yield Plate("figure-4", caption, panels, columns=4)
    rows = [(t, *(final[c] for c in cases if c.type == t)) for t in TYPES]
    table = pd.DataFrame(rows, columns=["type", "k-set 1", "k-set 4", "k-set 5"])
    yield Table("final-gpq", f"The final GPQ from start a. It begins at {REFERENCE_G}.", table)
    panels = [case.panel(30) for case in figure_7]
    yield Plate("figure-7", "Figure 7. The two cycles that move furthest.", panels)


def one_species_stays(seed: int) -> Results:
    prey_move = {numeral: Case(numeral, "", 3, "a").fate() for numeral in TYPES}
    bounded = [numeral for numeral, fate in prey_move.items() if fate.kind != "unstable"]
    x = prey_move["VII"].final
    yield Claim(
        "Figure 5",
        "Case [3, a]: only the prey disperse",
        "unstable for every type",
        Finding(f"unstable for all but {', '.join(bounded) or 'none'}", not bounded),
        reason=Finding(
            f"Type VII's emigration is quadratic, and holds the prey of the empty site at "
            f"{x[1]:.3g}. This is the refuge for which his own Table III prints S.",
            bounded == ["VII"]
            and close(x[[2, 3, 0, 1]], Case("VII", "R", 3, "r1").fate().final, 1e-4),
        ),
    )
    cases = [Case(numeral, "", 2, "a") for numeral in TYPES]
    cycling = [case.type for case in cases if case.fate().kind != "stable"]
    sink = Case("I", "", 2, "a")
    yield Claim(
        "Figure 5",
        "Case [2, a]: only the predators disperse",
        "stable for every type but III",
        Finding(f"stable for all but {', '.join(cycling)}", cycling == ["III"]),
        evidence.trend(scenario_of(sink.system, STARTS["a"], 5000, 100), "stable", seed),
        Finding(
            "The empty site damps the cycle by sending some predators back later. Under VI, as "
            "under III, none go there; under IV as printed, none return.",
            all((case.type in cycling) != _returning(case) for case in cases),
        ),
    )
    panels = [Case("I", "", 3, "a").panel(16), sink.panel(100)]
    yield Plate("figure-5", "Figure 5. Two cases that lose neutral stability.", panels)


def _returning(case: Case) -> bool:
    """Whether any predators come back from site 1."""
    return any(case.system.dispersal(x)[0] > 1e-12 for x in case.solve(10)[1].tolist())


def censuses(seed: int) -> Results:
    hidden, spread = Case("I", "", 0, "a"), REFERENCE
    means = []
    for case in (hidden, spread):
        cycle = case.diagnostics(10 * (case.fate().period or 1.0))
        means.append(cycle[["P", "Q"]].iloc[1:].mean().to_numpy())
    yield Claim(
        "Figure 11",
        "A census over twice the area that the animals use",
        "a distorted cycle",
        Finding(
            f"the cycle goes round {numbers(means[0], 2)}, not {numbers(means[1], 2)}",
            close(means, [[0.5, 0.5], [1.0, 1.0]], 0.01),
        ),
    )
    unlike = Case("I", "A", 0, "b")
    table = unlike.diagnostics(200)
    ranges = np.ptp(table[["G12", "G34", "GPQ"]].to_numpy(), axis=0)
    yield Claim(
        "Figure 12",
        "The average of two unlike sites with no dispersal",
        "looks like noise, although each site is a plain cycle",
        Finding(
            f"G12 and G34 are constant, while GPQ wanders over a range of {ranges[2]:.2f}",
            ranges[:2].max() < 1e-6 and ranges[2] > 0.1,
        ),
    )
    panels = [
        hidden.panel(12, title="Figure 11a: all in one site")._replace(top=(3.3, 3.3)),
        spread.panel(8, title="Figure 11b: in both")._replace(top=(3.3, 3.3)),
        unlike.panel(150, title="Figure 12: a2 = 0.8, no dispersal")._replace(top=(3.3, 3.3)),
    ]
    yield Plate("figures-11-and-12", "Figures 11 and 12. Two ways for a census to mislead.", panels)


CHECKS: tuple[Check, ...] = (reference, balanced_dispersal, one_species_stays, censuses)
