"""The report of `compare`."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from refugia.abm.scenario import Scenario
from refugia.analysis.comparison.findings import Compared
from refugia.presenting.equations import equations
from refugia.presenting.reports.page import Report
from refugia.presenting.words import comparison as words
from refugia.presenting.words.notes import about_scenarios

CAPTIONS = {
    "verdict": "The band holds the true mean at every time, for every species and stage, with 95% "
    "confidence. The runs agree if it stays inside the grey, and depart if it ever lies wholly "
    "outside.",
    "ladder": "Each description adds one thing to the last. The gap is the root mean square over "
    "time, species and stages.",
    "spectrum": "Power spectra of the total counts, in runs that begin at the equilibrium. Below, "
    "low and high are the simulated value's 95% interval.",
    "sizes": "The root mean square gap over time, averaged over runs, with 95% intervals.",
    "bifurcation": "The agents begin at the equilibrium, or on the cycle. Their range is that of a "
    "typical run over its second half.",
    "observed": "The shading is the spread of single runs, not the uncertainty of their mean.",
}


def page(report: Report, scenario: Scenario, found: Compared) -> None:
    runs = found.overlay

    def section(
        heading: str, name: str, said: Iterable[str], notes: Iterable[str], table: pd.DataFrame
    ) -> None:
        report.heading(heading)
        report.points(said)
        report.figure(name, CAPTIONS[name])
        if len(table):
            report.table(table)
        _notes(report, notes)

    report.heading(f"Verdict: {runs.verdict.name}")
    report.text(words.verdict(runs.verdict))
    report.figure("verdict", CAPTIONS["verdict"])
    _notes(report, [*about_scenarios(scenario), *words.overlay_notes(runs)])
    why = found.explanation
    causes = words.causes(runs, why) or ["These runs show no gap that needs explaining."]
    section("Causes", "ladder", causes, why.ladder.notes, words.ladder_table(why.errors()))
    if noise := found.noise:
        shown = noise.statistics[noise.statistics["predicted"].fillna(0) != 0]
        shown = shown.dropna(axis="columns", how="all")
        section("Noise", "spectrum", words.noise(noise), words.noise_notes(runs, noise), shown)
    if sizes := found.convergence:
        table = words.in_percent(sizes.table, "error", "low", "high", "error_of_mean", "extinct")
        table = table.rename(columns={"size": sizes.measure}).drop(columns="fitted")
        section("System size", "sizes", words.convergence(sizes), (), table)
    if diagram := found.bifurcation:
        section("Stability", "bifurcation", words.bifurcation(diagram), (), pd.DataFrame())
    if seen := found.observed:
        section(
            "Observed counts",
            "observed",
            words.observed(seen),
            words.observed_notes(seen),
            seen.statistics,
        )
    if found.left_out:
        report.heading("Left out")
        for note in found.left_out.values():
            report.text(note)
    report.model(equations(scenario))


def _notes(report: Report, notes: Iterable[str]) -> None:
    for note in notes:
        report.text(f"Note: {note}")
