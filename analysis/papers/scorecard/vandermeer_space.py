"""Vandermeer's open question: what migration between neighbours only does to relation (3).

With regional coupling each species is a contact process whose death rate the other sets. Rare prey
meet predators at the share p0 that these hold alone, and so spread if λ2 > λc·μ2·p0, where λc is
the landscape's threshold for one species. On the complete graph λc = 1, and that is relation (3).
"""

from typing import Any

import numpy as np
import pandas as pd

from refugia.abm.engines import start
from refugia.abm.scenario import Scenario
from refugia.analysis.papers.scenarios import scenario_of
from refugia.analysis.papers.scorecard import evidence
from refugia.analysis.papers.scorecard.claims import Check, Claim, Finding, Results, Table
from refugia.analysis.papers.scorecard.plates import Curve, Ink, Mark, Panel, Plate
from refugia.analysis.papers.vandermeer import Habitats

SIDE, T_END = 40, 400.0
LANDSCAPES: dict[str, dict[str, Any]] = {
    "complete": {"landscape.kind": "complete"},
    "lattice": {"landscape.kind": "torus", "landscape.rows": SIDE, "landscape.columns": SIDE},
    "ring": {"landscape.kind": "ring"},
}
CONTACT_THRESHOLDS = {"complete": 1.0, "lattice": 1.649, "ring": 3.298}  # known values of λc
INKS: dict[str, Ink] = {"complete": "muted", "lattice": "run", "ring": "other"}
PREDATOR_MIGRATION = (1.25, 1.6, 2.0, 2.75, 3.5, 4.5, 6.0, 8.0)  # with μ1 = μ2 = 1
HIGHEST, HALVINGS = 4.0, 6
SLACK = 0.2  # in λ2/λc: a finite landscape, a finite time and single runs all blur a threshold


def _scenario(landscape: str, coupling: str, lam1: float) -> Scenario:
    complete = scenario_of(Habitats(lam1, 1, 1, 1), (0.5, 0.5), SIDE**2, T_END)
    return complete.set(LANDSCAPES[landscape] | {"predation.coupling": coupling})


def least_prey_migration(scenario: Scenario, seed: int) -> float:
    """The λ2 above which the prey last to `t_end`, by bisection with a fresh run at each step."""
    low, high = 0.0, HIGHEST
    for step in range(HALVINGS):
        middle = (low + high) / 2
        run = start(scenario.set({"prey.colonization": middle}), "compiled", seed, step)
        run.advance(scenario.t_end, stop_at_extinction=True)
        low, high = (middle, high) if "prey" in run.extinctions else (low, middle)
    return (low + high) / 2


def _predicted(scenario: Scenario, landscape: str, seed: int) -> float:
    alone = evidence.densities(scenario.set({"prey.initial": 0, "t_end": 100}), seed)
    return CONTACT_THRESHOLDS[landscape] * float(evidence.late(alone)[..., 1].mean())


def boundaries(seed: int) -> Results:
    rows = []
    for landscape in LANDSCAPES:
        for lam1 in PREDATOR_MIGRATION:
            regional, local = (_scenario(landscape, each, lam1) for each in ("regional", "local"))
            found = [least_prey_migration(each, seed) for each in (regional, local)]
            rows.append(
                (landscape, lam1, found[0], _predicted(regional, landscape, seed), found[1])
            )
    table = pd.DataFrame(rows, columns=["landscape", "λ1", "regional", "predicted", "local"])
    complete, lattice, ring = (
        table[table["landscape"] == name].set_index("λ1") for name in LANDSCAPES
    )

    theory = [Habitats(lam1, 1, 1, 1) for lam1 in PREDATOR_MIGRATION]
    gap = np.abs(complete["regional"] - [each.predators_alone for each in theory]).max()
    local_gap = np.abs(complete["local"] - [each.local_threshold for each in theory]).max()
    yield Claim(
        "relation (3)",
        "The persistence boundary of colonies on the complete graph",
        "λ2 = μ2(1 − μ1/λ1)",
        Finding(
            f"found by simulation within {gap:.2f} of it, at {len(theory)} points", gap < SLACK
        ),
        Finding(
            f"with local coupling, within {local_gap:.2f} of the four-state boundary",
            local_gap < SLACK,
        ),
    )
    # Near the predators' own threshold, p0 rises too steeply for so small a landscape to follow.
    scale = table["landscape"].map(CONTACT_THRESHOLDS)
    clear = table["λ1"] > 1.3 * scale
    misses = ((table["regional"] - table["predicted"]).abs() / scale)[clear]
    slow, fast = 2.0, PREDATOR_MIGRATION[-1]
    needs = {
        at: [each.loc[at, "regional"] for each in (complete, lattice, ring)] for at in (slow, fast)
    }
    yield Claim(
        "section 5",
        "The open question: migration on a lattice or a ring",
        "not known; perhaps accounted for by varying the migration rates",
        Finding(
            "nearly so: the prey need λ2 > λc·μ2·p0, where λc is 1.65 on a lattice and 3.30 on a "
            f"ring, and p0 is the predators' share alone; {len(misses)} simulated points are "
            f"within {misses.max():.2f}·λc of that",
            misses.max() < SLACK,
        ),
        Finding(
            "the least λ2 on the complete graph, lattice and ring is {:.2f}, {:.2f} and {:.2f} "
            "against fast predators (λ1 = {:g}), but {:.2f}, {:.2f} and {:.2f} against slow ones "
            "(λ1 = {:g})".format(*needs[fast], fast, *needs[slow], slow),
            needs[fast] == sorted(needs[fast]) and needs[slow][2] < needs[slow][0],
        ),
    )
    method = (
        f"Each point is the least λ2 at which prey last to time {T_END:g} on {SIDE**2} patches, "
        f"from {HALVINGS} halvings with one run each; μ1 = μ2 = 1."
    )
    yield Plate(
        "open-question",
        "The open question. The prey persist above each line. Short-range migration makes it "
        "harder for them against fast predators, and easier against slow ones, which can no longer "
        f"last by themselves. {method}",
        [_panel(table, coupling) for coupling in ("regional", "local")],
        columns=2,
    )
    yield Table(
        "open-question", f"The same boundaries, with λc·μ2·p0 as predicted. {method}", table
    )


def _panel(table: pd.DataFrame, coupling: str) -> Panel:
    lam1 = np.linspace(0.01, 8.3, 300)
    theory = [Habitats(rate, 1, 1, 1) for rate in lam1]
    regional = coupling == "regional"
    line = [each.predators_alone if regional else each.local_threshold for each in theory]
    marks: list[Mark] = [Curve(lam1, line, "Equations")]
    for name, rows in table.groupby("landscape"):
        marks.append(Curve(rows["λ1"], rows[coupling], name.capitalize(), INKS[name], "joined"))
    title = (
        "Regional coupling, as in the equations"
        if regional
        else "Local coupling, and its four-state equation"
    )
    return Panel(title, ("Predator migration, λ1", "Prey migration, λ2"), marks, (8.3, 3.2))


CHECKS: tuple[Check, ...] = (boundaries,)
