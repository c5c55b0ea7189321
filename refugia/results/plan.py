"""The result of `plan`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import tomli_w

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.plan import OptionTable
from refugia.analysis.planning.findings import Planned
from refugia.analysis.planning.options import INPUTS, Options
from refugia.presenting.words import plan as words
from refugia.presenting.words.overviews import Overview
from refugia.results.folder import Facts, Folder
from refugia.results.inputs import portable_changes, tables_read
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
        write_with_options(folder, self.scenario, self.seed, self.agent_classes)
        # The plan was scored over the draws. At their medians, its risk is often far lower.
        drawing = drawing_keys(self)
        more = "\n" + tomli_w.dumps({"experiment": drawing}) if drawing else ""
        folder.write_scenario(
            self.planned, self.seed, self.agent_classes, PLANNED, "planned/", more
        )

    def _fill(self, report: Report) -> None:
        from refugia.presenting.reports.plan import page

        page(report, self)


def write_with_options(
    folder: Folder, scenario: Scenario, seed: int, agent_classes: Mapping[str, str]
) -> None:
    """Write the scenario, and beside it what each of its options reads from files."""
    assert scenario.plan
    tables = scenario.plan.option
    if any(key.startswith(INPUTS) for table in tables for key in table.set):
        copied = _copied_options(folder, Options(scenario))
        tables = tuple(x for place, table in enumerate(tables) for x in copied.get(place, [table]))
    plan = scenario.plan.model_copy(update={"option": tables})
    folder.write_scenario(scenario.model_copy(update={"plan": plan}), seed, agent_classes)


def _copied_options(folder: Folder, options: Options) -> dict[int, list[OptionTable]]:
    """In place of each table whose options read files: one for each, which reads its own copy."""
    changed = options.of_inputs()
    folder.scenarios += changed.values()
    reading = [k for k in changed if tables_read(options.each[k].changes, changed[k])]
    copied: dict[int, list[OptionTable]] = {options.each[k].table: [] for k in reading}
    for number, option in enumerate(options.each):
        if option.table in copied:
            place = f"options/{number + 1}/"
            saved, files = portable_changes(
                option.changes, changed[number], folder.scenarios, place
            )
            for name, content in files.items():
                folder.write(name, content)
            # In an option, a plain list would be a choice of values.
            own = {key: [x] if isinstance(x, list | tuple) else x for key, x in saved.items()}
            name = options.label((number,))
            copied[option.table].append(OptionTable(name=name, set=own, cost=option.cost))
    return copied
