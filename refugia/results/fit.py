"""The result of `fit`."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from refugia.abm.scenario import Scenario
from refugia.analysis.notes import Note
from refugia.landscapes.inputs.text import read_bytes
from refugia.presenting.words import overviews
from refugia.presenting.words.overviews import Overview
from refugia.results.folder import Facts, Folder
from refugia.results.reading import Results, rebuild
from refugia.results.result import Result
from refugia.results.unknowns import STATES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from refugia.presenting.reports.page import Report

FITTED = "fitted.toml"


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(Result):
    """The result of `fit`. `fitted` is the scenario with its estimates, ready to run.

    `estimates` has, for each key, its `median`, the 95% `low` and `high`, and more. `observation`
    has the same for the counts' own errors. `draws` is a sample of the posterior. Read `warnings`.
    """

    COMMAND = "fit"
    TABLES = ("draws", "observation_draws", "counts", "band", "checks", "scores", "capacity")
    ALSO = ("fit.toml", FITTED, STATES)

    verdict: str
    method: str  # "filter", "summaries" or "histories"
    why: str
    estimates: dict[str, Facts]
    observation: dict[str, Facts]
    log_likelihood: float | None  # of `fitted`; None for summaries, and for most linked surveys
    log_likelihood_error: float | None
    converged: bool
    effective_draws: float | None
    r_hat: float | None
    particles: int | None
    seed: int
    engine: str
    runs: int
    minutes: float  # of one core, as reckoned
    warnings: list[Facts]  # each has a `kind`, `grave`, `keys`, a `message` and a `remedy`
    against: dict[str, float] | None
    words: list[str]
    notes: list[Note]
    scenario: Scenario
    fitted: Scenario
    treatments: Mapping[str, Scenario]  # fitted, where they have changes
    counts: pd.DataFrame
    band: pd.DataFrame
    checks: pd.DataFrame
    draws: pd.DataFrame | None = None
    observation_draws: pd.DataFrame | None = None
    scores: pd.DataFrame | None = None
    capacity: pd.DataFrame | None = None  # of surveys: by draw, its `ratio` to the threshold
    inputs: Mapping[str, bytes]  # the files that repeat it, or go on from it

    def summary(self) -> Facts:
        """What `--json` prints."""
        facts = {k: v for k, v in super().summary().items() if k not in (*self.TABLES, "inputs")}
        scores = None if self.scores is None else self.scores.to_dict("records")
        return facts | {"treatments": self._treatment_files(), "held_out": scores}

    def figures(self) -> dict[str, Figure]:
        """The counts on their bands, the priors against the posteriors, and the pairs, by name."""
        from refugia.presenting.figures import fit, surveys

        tables = [table for table in (self.draws, self.observation_draws) if table is not None]
        draws = pd.concat(tables, axis=1) if tables else pd.DataFrame()
        ranges = {key: x["range"] for key, x in (self.estimates | self.observation).items()}
        if self.method == "histories":
            own = surveys.sheets(self.fitted, self.counts, self.band, draws, self.capacity)
        else:
            own = {"counts": fit.on_bands(self.scenario, self.counts, self.band)}
        return own | fit.of_draws(draws, ranges)

    @classmethod
    def load(cls, stored: Results, folder: Path) -> Fit:
        facts, files = stored.manifest, stored.manifest["files"]
        own = [
            name
            for name in files
            if re.fullmatch(
                r"fit\.toml|last_states\.npz|data/\d+/((landscape|drivers)/)?[^/\\]+", name
            )
        ]
        treatments = facts.get("treatments", {}).items()
        is_zero = facts.get("method") == "filter" and facts.get("log_likelihood") is None
        return rebuild(
            cls,
            stored,
            folder,
            fitted=Scenario.load(folder / FITTED),
            treatments={name: Scenario.load(folder / Path(file).name) for name, file in treatments},
            inputs={name: read_bytes(folder / name) for name in own},
            **({"log_likelihood": -math.inf} if is_zero else {}),
        )

    def _treatment_files(self) -> dict[str, str]:
        files: dict[str, str] = {}
        for number, name in enumerate(self.treatments, 1):
            stem = "-".join(re.findall(r"[a-z0-9]+", name.lower()))[:40] or str(number)
            if f"fitted-{stem}.toml" in files.values():
                stem += f"_{number}"
            files[name] = f"fitted-{stem}.toml"
        return files

    def _variants(self) -> list[Scenario]:
        return list(self.treatments.values())

    def _write_more(self, folder: Folder) -> None:
        for name, content in self.inputs.items():
            folder.write(name, content)
        folder.write_scenario(self.fitted, None, {}, FITTED)
        for name, file in self._treatment_files().items():
            folder.write_scenario(self.treatments[name], None, {}, file, f"{Path(file).stem}/")

    def overview(self) -> Overview:
        return overviews.fit(self.scenario, vars(self), self.checks)

    def _draw(self, ax: Axes) -> None:
        from refugia.presenting.figures import fit, surveys

        if self.method == "histories":
            _, first = next(
                iter(self.band.groupby(["species", "treatment", "replicate"], sort=False))
            )
            surveys.totals(self.scenario, first, ax)
            ax.set_title(surveys.TOTALS, fontsize="medium")
        else:
            fit.overview(self.scenario, self.counts, self.band, ax)

    def _fill(self, report: Report) -> None:
        from refugia.presenting.reports.fit import page

        page(report, self.summary(), self.checks, self.scores)
