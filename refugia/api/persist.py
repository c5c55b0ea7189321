"""`refugia persist`: how long predators and prey coexist."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.engines import engine_class, start
from abm.habitat import Habitat
from abm.scenario import Scenario
from abm.simulation import choose_seed
from analysis.ensemble import Progress
from analysis.persistence.survival import Survival
from analysis.workers import check_count, in_order
from refugia.folder import Folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Persistence:
    """The result of `persist`."""

    scenario: Scenario = field(repr=False)
    seed: int
    engine: str
    notes: list[str]
    outcomes: pd.DataFrame = field(repr=False)  # replicate, time, outcome

    @cached_property
    def _curve(self) -> Survival:
        return Survival(self.outcomes, self.scenario.t_end)

    @property
    def survival(self) -> pd.DataFrame:
        return self._curve.table()

    def summary(self) -> dict[str, Any]:
        curve = self._curve
        facts: dict[str, Any] = {"seed": self.seed, "engine": self.engine, "replicates": curve.runs}
        facts |= {"extinct": curve.extinct, "censored": curve.censored, "limited": curve.limited}
        for name, estimate in (
            ("survival_at_end", curve.at(curve.t_end)),
            ("median_time", curve.median()),
            ("mean_time", curve.mean()),
        ):
            value, *interval = (None if math.isnan(x) else x for x in estimate)
            facts |= {name: value, f"{name}_interval": interval}
        return facts | {"notes": self.notes}

    def figures(self) -> dict[str, Figure]:
        from analysis.figures import style, survival

        drawn, ax = style.figure()
        survival.survival_curve(self.scenario, self.survival, ax=ax)
        return {"survival": drawn}


def persist(
    scenario: Scenario | str | Path,
    *,
    replicates: int = 200,
    seed: int | None = None,
    engine: str = "compiled",
    workers: int | None = None,
    out: str | Path | None = None,
    progress: Progress | None = None,
) -> Persistence:
    """Run replicates until the first extinction, or `t_end`."""
    scenario = Scenario.load(scenario)
    habitat, chosen = Habitat(scenario), choose_seed(seed, scenario)
    engine_class(engine, habitat)
    folder = None if out is None else Folder.fresh(out)

    def one(replicate: int) -> tuple[int, float, str]:
        run = start(habitat, engine, chosen, replicate)
        run.advance(habitat.scenario.t_end, stop_at_extinction=True)
        return replicate, *run.outcome

    rows = []
    for row in in_order(one, range(check_count("replicates", replicates, 10**7)), workers):
        rows.append(row)
        if progress:
            progress(len(rows) / replicates)
    outcomes = pd.DataFrame(rows, columns=["replicate", "time", "outcome"])
    result = Persistence(scenario, chosen, engine, [], outcomes)
    if folder:
        folder.write_scenario(scenario, chosen)
        folder.write_table("outcomes.csv", outcomes)
        folder.write_figure("survival.png", result.figures()["survival"])
        folder.write_manifest("persist", **result.summary())
    return result
