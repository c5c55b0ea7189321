"""How much of the gap between the mean field and the agents each cause accounts for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from refugia.analysis.comparison.ladder import PATCHWISE, WELL_MIXED, Ladder, ladder
from refugia.analysis.comparison.overlay import Overlay
from refugia.analysis.comparison.phase import Cycles, cycles
from refugia.analysis.comparison.verdict import FEWEST_TO_DEPART
from refugia.analysis.ensemble import Progress


@dataclass(frozen=True)
class Explanation:
    ladder: Ladder
    shares: dict[str, float]  # of the mean field's error; none if there is none to explain
    geography_matters: bool  # the well-mixed equations and the mean field differ
    cycles: Cycles | None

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
                **dict(zip(overlay.columns, rung.totals.T, strict=True))
            )
            for name, rung in self.ladder.rungs.items()
        ]
        return pd.concat(frames, ignore_index=True)


def explain(
    overlay: Overlay, *, workers: int | None = None, progress: Progress | None = None
) -> Explanation:
    """The causes of the gap in the verdict, which is the patch mean field's.

    Shares add up to 1. A rung that comes no closer than that, or than any other before it, earns
    its cause none. So uneven patches, which the mean field has already, never earn any.
    """
    steps, verdict = ladder(overlay, workers, progress), overlay.verdict
    first, patchwise = steps.rungs[WELL_MIXED], steps.rungs[PATCHWISE]
    apart = np.nanmax(np.abs(first.totals - patchwise.totals) / verdict.scale) > verdict.tolerance
    shares: dict[str, float] = {}
    if verdict.real_gap and overlay.replicates >= FEWEST_TO_DEPART and patchwise.error > 0:
        left = patchwise.error
        for rung in steps.rungs.values():
            if rung.adds:
                closer = min(rung.error, left)
                shares[rung.adds], left = round((left - closer) / patchwise.error, 12), closer
    return Explanation(steps, shares, bool(apart), cycles(overlay))
