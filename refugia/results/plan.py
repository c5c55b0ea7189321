"""The result of `plan`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import tomli_w

from refugia.abm.scenario import Scenario
from refugia.analysis.planning.findings import Planned
from refugia.presenting.words import plan as words
from refugia.presenting.words.overviews import Overview
from refugia.results.folder import Facts, Folder
from refugia.results.unknowns import WithUnknowns, drawing_keys

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from refugia.presenting.reports.page import Report

PLANNED = "planned.toml"


class Plan(Planned, WithUnknowns):
    """The result of `plan`. `planned` is the scenario with the `chosen` options carried out.

    Every figure is from fresh runs, which had no part in the search. Intervals are 95%.
    """

    COMMAND = "plan"
    TABLES = ("choices", "frontier", "rules", "draws")
    ALSO = (PLANNED,)

    @property
    def inconclusive(self) -> bool:
        """Whether no plan was found that meets the requirement."""
        return self.met is False

    def summary(self) -> Facts:
        """What `--json` prints."""
        tables = {name: getattr(self, name).to_dict("records") for name in ("frontier", "rules")}
        return super().summary() | tables

    def figures(self) -> dict[str, Figure]:
        """The best outcome against the money spent, and the map if any option is in a patch."""
        from refugia.presenting.figures import plan

        return plan.sheets(self)

    def overview(self) -> Overview:
        return words.overview(self)

    def _draw(self, ax: Axes) -> None:
        from refugia.presenting.figures import plan

        plan.frontier(self, ax)
        ax.legend(frameon=False, fontsize="small")

    def _variants(self) -> list[Scenario]:
        return [self.planned]

    def _write_more(self, folder: Folder) -> None:
        # The plan was scored over the draws. At their medians, its risk is often far lower.
        drawing = drawing_keys(self)
        more = "\n" + tomli_w.dumps({"experiment": drawing}) if drawing else ""
        folder.write_scenario(
            self.planned, self.seed, self.agent_classes, PLANNED, "planned/", more
        )

    def _fill(self, report: Report) -> None:
        from refugia.presenting.reports.plan import page

        page(report, self)
