"""What every result can do: give its summary and figures, and write them to a folder."""

from __future__ import annotations

from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from refugia.abm.scenario import Scenario
from refugia.analysis.notes import as_facts
from refugia.results.command import command_of
from refugia.results.folder import REPORT, Facts, Folder
from refugia.results.inputs import files_of
from refugia.results.ownership import MANIFEST
from refugia.results.shown import Shown

if TYPE_CHECKING:
    from dataclasses import Field

    from matplotlib.figure import Figure

    from refugia.presenting.figures.picture import Pictures
    from refugia.presenting.reports.page import Report

MOST_TEXT = 50_000  # characters of a scenario file, in a report


class Result(Shown):
    """A subclass holds the data, and says what presents it.

    Matplotlib is slow to import, so figures and reports are imported only when they are asked for.
    """

    COMMAND: ClassVar[str]
    TABLES: ClassVar[tuple[str, ...]]  # every CSV file that it may write, known before the work
    ALSO: ClassVar[tuple[str, ...]] = ()  # any files of its own kind
    __dataclass_fields__: ClassVar[dict[str, Field[object]]]

    @classmethod
    def file_names(cls) -> list[str]:
        """Those that it may write, as far as is known before the work."""
        scenario = ["scenario.toml"] if "scenario" in cls.__dataclass_fields__ else []
        report = [] if cls._fill is Result._fill else [REPORT]
        return [MANIFEST, *scenario, *report, *cls.ALSO, *(f"{name}.csv" for name in cls.TABLES)]

    def summary(self) -> Facts:
        """What `--json` prints."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        facts = {k: v for k, v in values.items() if not isinstance(v, Scenario | pd.DataFrame)}
        return facts | as_facts(values["notes"])

    def figures(self) -> dict[str, Figure]:
        """Each figure, by name."""
        return {}

    def save(self, out: str | Path | Folder, *, overwrite: bool = False) -> Path:
        """Write the results folder. Only an experiment that was given `out` can be extended."""
        folder = out if isinstance(out, Folder) else Folder.fresh(out, overwrite)
        scenario, pictures = getattr(self, "scenario", None), _drawn(self.figures())
        tables = {f"{name}.csv": x for name, x in self._tables().items() if x is not None}
        names = [*self.file_names(), *tables, *(f"{name}.png" for name in pictures)]
        folder.spare(files_of(scenario) if scenario else (), names)
        if scenario:
            folder.scenarios += self._variants()
            classes = getattr(self, "agent_classes", {})
            folder.write_scenario(scenario, getattr(self, "seed", None), classes)
        for name, table in tables.items():
            folder.write_table(name, table)
        self._write_more(folder)
        for name, picture in pictures.items():
            folder.write(f"{name}.png", picture.png)
        if REPORT in self.file_names():
            folder.write(REPORT, self._report(pictures, folder))
        folder.write_manifest(self.COMMAND, self._manifest())
        return folder.path

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return {name: getattr(self, name) for name in self.TABLES}

    def _variants(self) -> list[Scenario]:
        """Other scenarios that its folder must be able to make of its own."""
        return []

    def _write_more(self, folder: Folder) -> None:
        """Any files besides the scenario, tables, figures and report."""

    def _fill(self, report: Report) -> None:
        """The report's sections. A result that does not give any has no report."""

    def _report(self, pictures: Pictures, folder: Folder) -> str:
        from refugia.presenting.reports.page import Foot, Report

        self._fill(report := Report(self.overview(), pictures))
        file = folder.path / "scenario.toml"
        text = file.read_text("utf-8") if hasattr(self, "scenario") else ""
        seed, scenario = getattr(self, "seed", None), text if len(text) <= MOST_TEXT else ""
        return report.html(self.COMMAND, Foot(version("refugia"), seed, command_of(self), scenario))

    def _manifest(self) -> Facts:
        return self.summary()


def _drawn(figures: dict[str, Figure]) -> Pictures:
    if not figures:
        return {}
    from refugia.presenting.figures.picture import Picture

    return {name: Picture.of(figure) for name, figure in figures.items()}
