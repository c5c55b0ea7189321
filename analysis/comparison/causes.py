"""How much of the gap between the papers' equations and the agents each cause accounts for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.laws import SPECIES
from analysis.comparison import ladder as rungs
from analysis.comparison.ladder import PAIRS, PATCHWISE, WELL_MIXED, Ladder, ladder
from analysis.comparison.overlay import Overlay
from analysis.comparison.phase import Cycles, cycles
from analysis.comparison.verdict import FEWEST_TO_DEPART, percent
from analysis.ensemble import Progress

MEANINGS = {
    rungs.UNEVEN: "patches differ in rates, links or numbers, which mixing hides",
    rungs.SMALL_NUMBERS: "chance in births and deaths, which a larger system smooths out",
    rungs.CORRELATION: "each patch depends on a few neighbours, whose fate it shares",
    rungs.ENVIRONMENT: "the equations leave out catastrophes and noise",
    rungs.EXTINCTION: "runs lose a species for good, and the equations never do",
}


@dataclass(frozen=True)
class Explanation:
    ladder: Ladder
    shares: dict[str, float]  # of the well-mixed equations' error; none if there is none to explain
    cycles: Cycles | None
    words: list[str]

    def errors(self) -> pd.DataFrame:
        """A row for each rung: its error, the cause that it adds, and that cause's share."""
        rows = [
            (rung.name, rung.error, rung.adds, self.shares.get(rung.adds or "", np.nan))
            for rung in self.ladder.rungs.values()
        ]
        return pd.DataFrame(rows, columns=["description", "error", "cause", "share"])

    def curves(self, overlay: Overlay) -> pd.DataFrame:
        frames = [
            pd.DataFrame({"description": name, "time": overlay.times}).assign(
                **dict(zip(SPECIES, rung.totals.T, strict=True))
            )
            for name, rung in self.ladder.rungs.items()
        ]
        return pd.concat(frames, ignore_index=True)


def explain(
    overlay: Overlay, *, workers: int | None = None, progress: Progress | None = None
) -> Explanation:
    """Shares add up to 1. A rung that comes no closer than an earlier one earns its cause none."""
    steps, verdict = ladder(overlay, workers, progress), overlay.verdict
    first, patchwise = steps.rungs[WELL_MIXED], steps.rungs[PATCHWISE]
    apart = np.nanmax(np.abs(first.totals - patchwise.totals) / verdict.scale) > verdict.tolerance
    shares: dict[str, float] = {}
    if (verdict.real_gap or apart) and overlay.replicates >= FEWEST_TO_DEPART and first.error > 0:
        left = first.error
        for rung in steps.rungs.values():
            if rung.adds:
                closer = min(rung.error, left)
                shares[rung.adds], left = round((left - closer) / first.error, 12), closer
    swings = cycles(overlay)
    words = [*_about_shares(shares, first.error), *_about_rungs(overlay, steps, bool(shares))]
    if swings and verdict.real_gap:
        words.append(swings.words)
    return Explanation(steps, shares, swings, words)


def _about_shares(shares: dict[str, float], error: float) -> Iterator[str]:
    if not shares:
        return
    ranked = sorted(shares, key=shares.__getitem__, reverse=True)
    listed = ", ".join(f"{cause} {shares[cause]:.0%}" for cause in ranked)
    yield (
        f"The well-mixed equations miss the runs' mean by {percent(error)} of the peak (root mean "
        f"square). Shares of that gap: {listed}."
    )
    meaning = MEANINGS.get(ranked[0])
    yield f"The main cause is {ranked[0]}" + (f": {meaning}." if meaning else ".")


def _about_rungs(overlay: Overlay, steps: Ladder, any_gap: bool) -> Iterator[str]:
    if PAIRS in steps.rungs:
        pairs, patchwise = steps.rungs[PAIRS].error, steps.rungs[PATCHWISE].error
        closer = "closer" if pairs < patchwise else "no closer"
        yield (
            f"The pair approximation is {closer} than the mean field: it misses by "
            f"{percent(pairs)}, against {percent(patchwise)}."
        )
    if any_gap and (lost := int((~overlay.alive[:, -1]).sum())):
        yield f"A species had died out by the end in {lost:,} of {overlay.replicates:,} runs."
