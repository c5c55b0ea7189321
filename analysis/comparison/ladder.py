"""Ever fuller descriptions of a scenario, from the papers' equations to the agents.

Each rung adds one thing, so what it takes off the distance to the agents is that thing's doing.
"""

from __future__ import annotations

import gc
from dataclasses import dataclass

import numpy as np

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.comparison import controls, pairs
from refugia.analysis.comparison.effort import SECOND, part
from refugia.analysis.comparison.overlay import Overlay, known_totals, still_alive, surviving_mean
from refugia.analysis.ensemble import Progress, simulate
from refugia.analysis.meanfield import solve
from refugia.analysis.meanfield.field import patches_are_alike
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

WELL_MIXED, PATCHWISE, PAIRS = "well-mixed equations", "patch mean field", "pair approximation"
UNCORRELATED, CALM = "agents, neighbours uncorrelated", "agents, calm environment"
SURVIVING, AGENTS = "surviving runs", "all runs"

UNEVEN, SMALL_NUMBERS = "uneven patches", "small numbers"
CORRELATION, ENVIRONMENT, EXTINCTION = "neighbour correlation", "random environment", "extinction"

BUDGET = 2.5 * SECOND  # for each control
COPIES, FEWEST_RUNS = 8, 3
MANY_LINKS, MOST_LINKS, MOST_COST = 400_000, 4_000_000, 12 * BUDGET  # of the interleaved copies


@dataclass(frozen=True)
class Rung:
    name: str
    totals: Floats  # by time and column
    error: float  # the root mean square gap to the mean of all runs, as a fraction of the scale
    adds: str | None  # the cause that it brings in; None for the first, and for one off the chain


@dataclass(frozen=True)
class Ladder:
    rungs: dict[str, Rung]
    notes: tuple[str, ...]


def ladder(
    overlay: Overlay, workers: int | None = None, progress: Progress | None = None
) -> Ladder:
    """Controls are simulated only where there is a real gap for them to explain."""
    habitat, steps = overlay.habitat, _Steps(overlay, workers)
    alike, scenario = patches_are_alike(habitat), habitat.scenario
    steps.add(WELL_MIXED, overlay.mean_field if alike else steps.well_mixed(), None)
    steps.add(PATCHWISE, overlay.mean_field, UNEVEN)
    geography = any(
        links.count not in (0, links.size * (links.size - 1)) for links in habitat.links
    )
    if habitat.colonies and geography:
        steps.add_pairs()

    cause = SMALL_NUMBERS
    if overlay.verdict.real_gap:
        calm = controls.without(scenario, *controls.RANDOM)
        if geography:
            found = steps.add_uncorrelated(calm, alike, part(progress, 0.0, 0.5))
            cause = CORRELATION if found else f"{SMALL_NUMBERS} and {CORRELATION}"
        if calm is not scenario:
            steps.add_runs(CALM, Habitat(calm), 1, cause, part(progress, 0.5, 1.0))
            cause = ENVIRONMENT
    steps.add(SURVIVING, overlay.surviving_mean, cause)
    steps.add(AGENTS, overlay.band.mean, EXTINCTION)
    return Ladder(steps.rungs, tuple(steps.notes))


class _Steps:
    def __init__(self, overlay: Overlay, workers: int | None) -> None:
        self.overlay, self.workers = overlay, workers
        self.rungs: dict[str, Rung] = {}
        self.notes: list[str] = []
        self.last = overlay.mean_field

    def add(self, name: str, totals: Floats, adds: str | None, noise: Floats | float = 0.0) -> None:
        """`noise` is the sampling variance of the gap, which would otherwise count as error."""
        # Where a rung has nothing to say, as when no run survives, it improves on nothing.
        filled = np.where(np.isnan(totals), self.last, totals)
        squares = np.where(np.isnan(totals), 0.0, -noise) + (filled - self.overlay.band.mean) ** 2
        error = max(float(np.mean(squares / self.overlay.verdict.scale**2)), 0.0) ** 0.5
        self.rungs[name] = Rung(name, totals, round(error, 12), adds)
        if adds:
            self.last = filled

    def _padded(self, totals: Floats) -> Floats:
        padded = np.full_like(self.overlay.mean_field, np.nan)
        padded[: len(totals)] = totals[: len(padded)]
        return padded

    def well_mixed(self) -> Floats:
        path = solve(controls.well_mixed(self.overlay.habitat), self.overlay.times)
        if not path.complete:
            self.notes.append(
                f"The well-mixed equations cannot go on after time {path.times[-1]:.4g}."
            )
        return self._padded(path.totals)

    def add_pairs(self) -> None:
        reason = pairs.why_not(self.overlay.habitat)
        if reason is None:
            path = solve(pairs.PairField(self.overlay.habitat), self.overlay.times, rtol=1e-5)
            if path.complete:
                return self.add(PAIRS, path.totals, None)
            reason = "its equations are too many, or too stiff, to follow to the end"
        return self.notes.append(f"The pair approximation is left out: {reason}.")

    def add_uncorrelated(self, calm: Scenario, alike: bool, progress: Progress | None) -> bool:
        habitat = self.overlay.habitat
        choosy = any(map(habitat.is_choosy, range(len(habitat.species))))  # these list every link
        same_if_complete = alike and not choosy and not controls.sums_over_links(calm)
        copies = 1 if same_if_complete and all(k.count for k in habitat.links) else COPIES
        links = sum(each.count for each in dict.fromkeys(habitat.links)) * copies**2
        cost = self.overlay.effort(habitat, copies).cost_of(FEWEST_RUNS)
        if copies > 1 and (links > MOST_LINKS or cost > MOST_COST):
            self.notes.append(
                "The control that tells small numbers from neighbour correlation is left out: "
                f"{copies} copies of this landscape would not fit."
            )
            return False
        try:
            control = (
                controls.interleaved(calm, copies) if copies > 1 else controls.all_linked(calm)
            )
        except InputError as error:
            self.notes.append(f"The control without neighbour correlation is left out: {error}")
            return False
        self.add_runs(UNCORRELATED, Habitat(control), copies, SMALL_NUMBERS, progress)
        if links > MANY_LINKS:  # their tables would otherwise stay while the figures are drawn
            del control
            gc.collect()
        return True

    def add_runs(
        self, name: str, control: Habitat, copies: int, adds: str, progress: Progress | None
    ) -> None:
        """The mean of the control's surviving runs, for one copy of the landscape."""
        overlay = self.overlay
        most = max(overlay.replicates // copies, FEWEST_RUNS)
        effort = overlay.effort(control, copies)
        replicates = effort.affordable(BUDGET, FEWEST_RUNS, most)
        runs = simulate(
            control,
            effort.engine,
            overlay.seed ^ 1,
            replicates,
            workers=self.workers,
            progress=progress,
        )
        totals = known_totals(runs).totals / copies
        alive = still_alive(runs)[:, : totals.shape[1]]
        mean = surviving_mean(totals, alive)
        spread = surviving_mean((totals - mean) ** 2, alive)
        noise = self._padded(spread / np.maximum(alive.sum(axis=0) - 1, 1)[:, np.newaxis])
        noise += overlay.totals.var(axis=0) / max(overlay.replicates - 1, 1)
        self.add(name, self._padded(mean), adds, noise)
