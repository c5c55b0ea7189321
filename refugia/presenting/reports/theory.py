"""The report of `theory`."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from refugia.abm.habitat import Habitat
from refugia.abm.scenario.in_use import named_species
from refugia.presenting.equations import equations
from refugia.presenting.reports.page import Report


def page(
    report: Report,
    habitat: Habitat,
    tables: tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame],
    notes: Iterable[str],
) -> None:
    is_cyclic = "multiplier" in tables[0]
    what, roots = ("cycles", "multipliers") if is_cyclic else ("equilibria", "eigenvalues")
    report.heading(what.capitalize())
    report.points(report.overview.points)
    unnamed = [*{*habitat.species} - {*named_species(habitat.scenario)}]
    equilibria, counts, invasion = (each.drop(columns=unnamed, errors="ignore") for each in tables)
    shown = equilibria.drop(columns="trace") if is_cyclic else equilibria
    report.table(shown if shown["kink"].any() else shown.drop(columns="kink"))
    report.text("Growth is the rate at which a small disturbance grows, or fades if it is below 0.")
    if is_cyclic:
        report.text("The multiplier is the factor by which it changes in one period of the world.")
    report.figure("theory", f"The {what}, the orbit from the start, and the {roots}.")
    report.figure("cycle", "The amounts within one period of a cycle.")
    report.figure("response", "The functional response. Any stabilizing densities are shaded.")
    report.warnings(dict.fromkeys(notes))
    if len(counts) and not counts.equals(equilibria[counts.columns]):
        report.heading(f"The {what} in counts")
        report.text("These are totals, as a run's plots show them.")
        report.table(counts)
    if len(invasion):
        report.heading("Growth when rare")
        named = invasion.assign(equilibrium=equilibria["kind"][invasion["equilibrium"]].to_numpy())
        report.table(named.dropna(axis="columns", how="all"))
    report.model(equations(habitat))
