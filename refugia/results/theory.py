"""The results of `theory` and `response_stability`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.notes import Note, as_facts
from refugia.analysis.stability import Analysis, tables
from refugia.analysis.stability import response as criterion
from refugia.presenting.equations import equations
from refugia.presenting.words import overviews
from refugia.presenting.words.overviews import Overview
from refugia.results.folder import Facts
from refugia.results.result import Result
from refugia.results.shown import Shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from refugia.presenting.reports.page import Report

MOST_LISTED = 12  # eigenvalues of each equilibrium in the summary


@dataclass(frozen=True, eq=False)
class ResponseStability(Shown):
    """Oaten and Murdoch's (1975) measures of how far a functional response f is stabilizing."""

    h_m: float | None  # the highest stabilizing density; None if there is none, inf if no highest
    f_h_m: float | None  # kills per predator there
    ranges: tuple[tuple[float, float], ...]  # the stabilizing densities, from and to
    _response: Callable[[float], float]

    def is_stabilizing(self, prey: float) -> bool:
        """Their criterion at this prey density: f'(H) > f(H)/H."""
        return criterion.is_stabilizing(self._response, prey)

    def curve(self, up_to: float | None = None) -> pd.DataFrame:
        """Prey density, kills per predator, and whether the response is stabilizing there."""
        finite = [edge for edges in self.ranges for edge in edges if 0 < edge < math.inf]
        prey = np.linspace(0, up_to or 3 * max(finite, default=1.0), 301)[1:].tolist()
        kills = np.nan_to_num([criterion.kills(self._response, density) for density in prey])
        stabilizing = [self.is_stabilizing(density) for density in prey]
        return pd.DataFrame({"prey": prey, "kills": kills, "stabilizing": stabilizing})

    def figure(self, up_to: float | None = None) -> Figure:
        from refugia.presenting.figures import style, theory

        drawn, ax = style.figure()
        theory.response(self.curve(up_to), self.h_m, self.f_h_m, ax)
        drawn.suptitle(theory.RESPONSE)
        return drawn

    def overview(self) -> Overview:
        return overviews.response(self.ranges)

    def _draw(self, ax: Axes) -> None:
        from refugia.presenting.figures import theory

        theory.response(self.curve(), self.h_m, self.f_h_m, ax).legend(frameon=False)
        ax.set_title(theory.RESPONSE)


@dataclass(frozen=True, eq=False)
class Theory(Result):
    """The result of `theory`. Amounts are mean densities, or fractions of patches.

    Other tables refer to an equilibrium by its row in `equilibria`. Where the world repeats, each
    is a cycle, with its amounts at the start of a period, and Floquet exponents as eigenvalues.
    """

    COMMAND = "theory"
    TABLES = (
        "equilibria", "counts", "invasion", "eigenvalues", "patches", "isoclines", "orbit",
        "cycles", "multipliers",
    )  # fmt: skip

    scenario: Scenario
    # kind, each species and stage, stability, growth, period, damping_time, trace, kink
    equilibria: pd.DataFrame
    eigenvalues: pd.DataFrame  # equilibrium, real, imaginary
    response: ResponseStability | None  # None unless all patches have one functional response
    findings: list[str]
    notes: list[Note]
    _analysis: Analysis
    _habitat: Habitat

    @cached_property
    def counts(self) -> pd.DataFrame:
        """The equilibria as a run's plots show them: in animals, or in occupied patches."""
        return tables.count_table(self._habitat, self._analysis)

    @cached_property
    def invasion(self) -> pd.DataFrame:
        """Each absent species' `growth` when rare, at each equilibrium that lacks it.

        Where the residents keep swinging instead, `in_swings` and its `error` are what counts.
        It is NaN where changes in time could overturn it.
        """
        return tables.invasion_table(self._analysis)

    @property
    def repeats(self) -> dict[str, object] | None:
        """The `period` with which the world repeats, and the `keys` of what does."""
        repeats = self._analysis.repeats
        return {"period": repeats.period, "keys": [*repeats.followed]} if repeats.period else None

    @cached_property
    def cycles(self) -> pd.DataFrame | None:
        """Each cycle through one period: equilibrium, time, species and stages."""
        return tables.cycle_table(self._habitat, self._analysis) if self.repeats else None

    @cached_property
    def multipliers(self) -> pd.DataFrame | None:
        """Each cycle's factors for one period: equilibrium, real, imaginary and modulus."""
        return tables.multiplier_table(self._analysis)

    @property
    def long_run(self) -> dict[str, object] | None:
        """Where the start leads, if the orbit was followed."""
        if (run := self._analysis.long_run) is None:
            return None
        exponent, error = run.lyapunov or (None, None)
        return {
            "kind": run.kind,
            "time": run.time,
            "period": run.period if run.kind in ("cycle", "neutral") else None,
            "lyapunov": exponent,
            "lyapunov_error": error,
            "ranges": None if run.diverging else {k: [*span] for k, span in run.ranges.items()},
            "lost": [*run.lost],
            "diverging": [*dict.fromkeys(species for species, _ in run.diverging)],
        }

    @cached_property
    def patches(self) -> pd.DataFrame:
        """Each patch at each equilibrium: equilibrium, patch, species, stages and any food."""
        return tables.patch_table(self._habitat, self._analysis)

    @cached_property
    def orbit(self) -> pd.DataFrame:
        """The mean field from the start to `t_end`, with its releases, losses and seasons."""
        return tables.orbit_table(self._habitat)

    @cached_property
    def isoclines(self) -> pd.DataFrame:
        """Species, curve and the two densities. Empty unless there are just two variables."""
        return tables.isocline_table(self._habitat, self._analysis, self.equilibria, self.orbit)

    @property
    def equations(self) -> list[str]:
        """The equations in TeX, with only the terms in use."""
        return [line.strip("$") for line in equations(self._habitat, math.inf).lines]

    def summary(self) -> Facts:
        """What `--json` prints."""
        rows = (
            self.equilibria.astype(object).where(self.equilibria.notna(), None).to_dict("records")
        )
        counts = self.counts.drop(columns="kind").to_dict("records")
        for row, each, animals in zip(rows, self._analysis.equilibria, counts, strict=True):
            swings = {name: rate.value for name, rate in each.invasion_of_swings.items()}
            invasion = {name: None if math.isnan(x) else x for name, x in each.invasion.items()}
            row |= {"counts": animals, "invasion": invasion, "invasion_in_swings": swings}
            row["eigenvalues"] = [[z.real, z.imag] for z in each.eigenvalues[:MOST_LISTED].tolist()]
        if (multipliers := self.multipliers) is not None:
            for number, (row, each) in enumerate(zip(rows, self._analysis.equilibria, strict=True)):
                own = multipliers[multipliers["equilibrium"] == number].head(MOST_LISTED)
                row["multipliers"] = own[["real", "imaginary"]].to_numpy().tolist()
                row["cycle"] = each.cycle and each.cycle.ranges(self._habitat.columns)
        measures = ("h_m", "f_h_m", "ranges")
        return {
            "equilibria": rows,
            "response": self.response and {name: getattr(self.response, name) for name in measures},
            "long_run": self.long_run,
            "repeats": self.repeats,
            "changes": [*self._analysis.changes],
            "unsearched": self._analysis.unsearched,
            "findings": self.findings,
            **as_facts(self.notes),
        }

    def figures(self) -> dict[str, Figure]:
        """`theory` (equilibria, orbit over time and eigenvalues), and any `cycle` or `response`."""
        from refugia.presenting.figures import theory

        shown = self.equilibria, self.invasion, self.isoclines, self.orbit
        roots = self.eigenvalues if self.multipliers is None else self.multipliers
        drawn = {"theory": theory.sheet(self.scenario, *shown, roots)}
        if self.cycles is not None and (
            course := theory.course(self.scenario, self.equilibria, self.cycles)
        ):
            drawn["cycle"] = course
        if not self.response:
            return drawn
        bounded = math.isfinite(self.response.h_m or math.inf)
        community = self._habitat.community
        prey = next(name for name in community.species if community.enemies_of(name))
        up_to = None if bounded else tables.extent((prey,), self.equilibria, self.orbit)[0]
        return drawn | {"response": self.response.figure(up_to)}

    def overview(self) -> Overview:
        return overviews.theory(self.scenario, self.summary(), self.equilibria)

    def _draw(self, ax: Axes) -> None:
        from refugia.presenting.figures import main_plots

        main_plots.theory(self.scenario, self.equilibria, self.isoclines, self.orbit, ax)

    def _fill(self, report: Report) -> None:
        from refugia.presenting.reports.theory import page

        notes = *self.notes, *self.orbit.attrs.get("notes", ())
        shown = self.equilibria, self.counts, self.invasion
        page(report, self._habitat, shown, notes)
