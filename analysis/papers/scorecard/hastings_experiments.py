"""The experiments in Hastings' chapter, as their presets, and his patch model.

The text gives outcomes but no rates. So these claims show that the model can give each outcome
from the one change that the experimenter made; they are no test of the rates.
"""

from functools import partial

import numpy as np

from refugia.abm.scenario import Scenario
from refugia.analysis.ensemble import Ensemble
from refugia.analysis.meanfield import solve
from refugia.analysis.papers.hastings import Patches
from refugia.analysis.papers.ode import path
from refugia.analysis.papers.scenarios import scenario_of
from refugia.analysis.papers.scorecard import evidence
from refugia.analysis.papers.scorecard.claims import Check, Claim, Finding, Results, numbers, tally
from refugia.analysis.papers.scorecard.evidence import close, random_rates, verdict
from refugia.analysis.papers.scorecard.hastings import plane
from refugia.analysis.papers.scorecard.plates import Curve, Panel, Plate, both_species
from refugia.analysis.stability import coexistence
from refugia.analysis.waves import waves
from refugia.landscapes.inputs.arrays import Floats

REPLICATES = 100
MOST = 0.8  # of the runs
Chosen = partial(Claim, basis="chosen")


def most(passed: list[bool], what: str, share: float = MOST) -> Finding:
    return Finding(f"{sum(passed)} of {len(passed)} runs {what}", np.mean(passed) >= share)


def typical_run(
    title: str, runs: Ensemble, predator_scale: int = 1, by: list[int] | None = None
) -> Panel:
    """The run whose lifetime, or whose value in `by`, is the median."""
    middle = np.argsort(by or [run.outcome[0] for run in runs.runs], kind="stable")[REPLICATES // 2]
    marks = both_species(runs.times, runs.totals_array()[middle, :, :2] * (1, predator_scale))
    scaled = f" (predators × {predator_scale})" if predator_scale > 1 else ""
    return Panel(title, ("Days", f"Animals{scaled}"), marks)


def ended_by(runs: Ensemble, species: str) -> list[bool]:
    return [run.outcome[1] == f"{species}_extinct" for run in runs.runs]


def lifetime(runs: Ensemble) -> float:
    """The median time to the first extinction, or to the end."""
    return float(np.median([run.outcome[0] for run in runs.runs]))


def troughs(scenario: Scenario) -> Floats:
    """The fewest prey and predators that the equations give, once the predators are in."""
    trajectory = solve(scenario)
    present = trajectory.times >= min((min(x.firsts) for x in scenario.release), default=0)
    return np.asarray(trajectory.totals[present].min(axis=0))


def gause(seed: int) -> Results:
    scenarios = [Scenario.load(f"gause-{name}") for name in ("extinction", "refuge", "additions")]
    plain, refuge, additions = (evidence.runs(each, seed, REPLICATES) for each in scenarios)
    fewest = troughs(scenarios[0])[0]
    yield Chosen(
        "Figure 8.9, top",
        "Gause's plain culture",
        "the predators eat all the prey, and then die",
        Finding(f"the equations' prey fall to {fewest:.1g} of an animal", fewest < 1),
        most([list(run.extinctions) == ["prey", "predator"] for run in plain.runs], "do so"),
    )
    prey, predators = troughs(scenarios[1])
    recovered = refuge.totals_array()[:, -1, 0] > refuge.totals_array()[:, 0, 0]
    yield Chosen(
        "Figure 8.9, middle",
        "Gause's culture with a refuge",
        "the predators starve, and the prey grow",
        Finding(
            f"the equations keep {prey:.2f} prey as the predators fall to {predators:.2f}",
            prey >= 1 and predators < 2,
        ),
        most((recovered & ended_by(refuge, "predator")).tolist(), "do so"),
    )

    def peaks(counts: Floats) -> int:
        """Rises past a quarter of the highest count, each from under a twentieth of it."""
        side = np.select([counts > counts.max() / 4, counts < counts.max() / 20], [1, -1])
        return int((np.diff(side[side != 0]) > 0).sum())

    limit = min(map(peaks, solve(scenarios[2]).totals.T))
    yield Chosen(
        "Figure 8.9, bottom",
        "Gause's culture with regular additions",
        "both species oscillate",
        Finding(f"the equations give each at least {limit} peaks in 60 days", limit >= 3),
        most([min(map(peaks, run.T)) >= 3 for run in additions.totals_array()], "have 3 or more"),
    )
    titles = ("Plain", "With a refuge", "With regular additions")
    panels = [typical_run(*each) for each in zip(titles, (plain, refuge, additions), strict=True)]
    yield Plate("gause", "Figure 8.9. The median run of each of Gause's cultures.", panels)


def luckinbill(seed: int) -> Results:
    names = ("control", "slowed", "less-food")
    scenarios = [Scenario.load(f"luckinbill-{name}") for name in names]
    control, slowed, poor = (evidence.runs(each, seed, REPLICATES) for each in scenarios)
    found = [coexistence(each) for each in scenarios]
    verdicts = [each.verdict.stability if each else "no equilibrium" for each in found]
    fewest = [troughs(each).min() for each in scenarios]
    yield Chosen(
        "section 8.6",
        "Luckinbill's plain medium",
        "the prey are all eaten within hours",
        Finding(verdicts[0], verdicts[0] == "unstable"),
        most([run.extinctions.get("prey", 1) < 1 for run in control.runs], "lose them in a day"),
    )
    yield Chosen(
        "section 8.6",
        "Luckinbill's medium with slower movement",
        "lasts much longer, but still dies out",
        Finding(
            f"{verdicts[1]}, but the lowest trough is {fewest[1]:.1g} animals, not {fewest[0]:.1g}",
            verdicts[1] == "unstable" and fewest[1] > fewest[0],
        ),
        Finding(
            f"the median run lasts {lifetime(slowed):.1f} days, not {lifetime(control):.1f}",
            5 * lifetime(control) < lifetime(slowed) < scenarios[1].t_end,
        ),
    )
    yield Chosen(
        "section 8.6",
        "Luckinbill's medium with less food as well",
        "both species persist",
        Finding(verdicts[2], verdicts[2] == "stable"),
        most([not run.extinctions for run in poor.runs], f"last {scenarios[2].t_end:g} days"),
    )
    titles = ("Plain", "Slower movement", "And less food")
    panels = [typical_run(*each) for each in zip(titles, (control, slowed, poor), strict=True)]
    yield Plate("luckinbill", "The median run of each of Luckinbill's treatments.", panels)


def huffaker(seed: int) -> Results:
    oranges, merged = (
        evidence.runs(Scenario.load(name), seed, REPLICATES)
        for name in ("huffaker", "huffaker-merged")
    )
    counts = [len(waves(run[:, 0])) for run in oranges.totals_array()]
    yield Chosen(
        "Figure 8.10",
        "Huffaker's 120 oranges, with rates chosen to give his waves",
        "both species last through sustained oscillations: three waves in eight months",
        Finding(f"a median of {np.median(counts):g} waves", np.median(counts) == 3),
        most([run.outcome[0] >= 180 for run in oranges.runs], "have both species at day 180", 0.5),
    )
    yield Chosen(
        "section 8.4",
        "The same food and rates without the spatial structure",
        "no persistence",
        Finding(
            f"the median run ends on day {lifetime(merged):.0f}",
            lifetime(merged) < lifetime(oranges) / 4,
        ),
        most([run.outcome[0] < 180 for run in merged.runs], "have ended by day 180"),
    )
    panels = [typical_run("120 oranges", oranges, 20, counts), typical_run("One patch", merged, 20)]
    yield Plate(
        "huffaker", "Figure 8.10. The median run of each of Huffaker's universes.", panels, 2
    )


def patch_model(seed: int) -> Results:
    system, start = Patches(m_h=1, m_p=2, e=0.4), (0.5, 0.05)
    end = path(system, start, [0, 400])[-1]
    yield Claim(
        "(8.40), (8.41)",
        "The patch model's equilibrium, at m_h = 1, m_p = 2, e = 0.4",
        f"(e/m_p, m_h(1 − e/m_p)/(m_h + m_p)) = {numbers(system.equilibrium)}",
        Finding(numbers(end), close(end, system.equilibrium)),
        evidence.settles(scenario_of(system, start, 10_000, 100), system.equilibrium, seed),
    )
    systems = [
        each for rates in random_rates(300, 3) if min((each := Patches(*rates)).equilibrium) > 0
    ]
    yield Claim(
        "problem 2",
        "The patch model's stability",
        "always stable, where it is positive",
        tally(
            (verdict(s, s.equilibrium).stability == "stable" for s in systems),
            "parameter sets are stable",
        ),
    )
    panel = plane("The patch model", system, (0.8, 0.6), start, 100)
    run = evidence.densities(scenario_of(system, start, 2000, 50, 500), seed)[0]
    panel = panel._replace(
        axes=("Prey patches", "Invaded patches"),
        marks=[Curve(run[:, 0], run[:, 1], "One run", "run", "thin"), *panel.marks],
    )
    yield Plate("patch-model", "Equations (8.40) and (8.41), and a run on 2,000 patches.", [panel])


CHECKS: tuple[Check, ...] = (gause, luckinbill, huffaker, patch_model)
