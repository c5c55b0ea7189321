"""`refugia theory`."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from refugia.cli import options, output

MOST_ROWS, FEW_SPECIES, MOST_SPECIES = 20, 3, 8  # in the table
Row = dict[str, Any]  # as in the JSON


def command(
    name: options.ScenarioName,
    settings: options.Settings = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write tables, figures and a report here.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Find the mean field's equilibria, and whether each is stable."""
    scenario = options.load(name, settings)

    from abm.scenario.in_use import named_species
    from analysis.settings import Settings
    from refugia.api.theory import find_theory

    with output.progress_bar("Finding equilibria"):
        result = find_theory(scenario, Settings(out=out, overwrite=overwrite, inputs=[name]))
    if as_json:
        output.say_json(result.summary() | {"out": out})
        return
    amounts = "densities" if not scenario.has_colonies else "fractions of patches"
    if not scenario.has_colonies and scenario.patches.size > 1:
        amounts = "mean densities"
    unit = f", with time in {scenario.time_unit}" if scenario.time_unit else ""
    output.say(f"{scenario.title}: equilibria of the mean field, as {amounts}{unit}.")
    if rows := result.summary()["equilibria"]:
        _say_equilibria(named_species(scenario), rows)
    output.say(*result.findings)
    output.say_ending(result.notes, out, scenario)


def _say_equilibria(species: tuple[str, ...], rows: list[Row]) -> None:
    """More species leave room for fewer digits and columns."""
    shown, few = rows, len(species) <= FEW_SPECIES
    if len(rows) > MOST_ROWS:
        shown = sorted(rows, key=lambda row: row["stability"] == "unstable")[:MOST_ROWS]
    named = species if len(species) <= MOST_SPECIES else ()
    columns = ["kind"] * (few or not named) + [*named, "stability", "growth"]
    columns += ["period", "damping_time"] * few

    def cell(row: Row, column: str) -> str:
        value, rates = row[column], row["invasion"] | row["invasion_in_swings"]
        if rates.get(column) is not None:
            return f"0 ({rates[column]:+.3g})" if few else f"({rates[column]:+.2g})"
        if isinstance(value, float):
            return f"{value:.{5 if few else 3}g}"
        return "–" if value is None else textwrap.shorten(value, 70, placeholder=" …")

    headings = [column if column in species else column.replace("_", " ") for column in columns]
    output.say_table(headings, ([cell(row, column) for column in columns] for row in shown))
    if named and any(row["invasion"].get(s) is not None for row in shown for s in named):
        output.say("In brackets: the rate at which an absent species would grow when rare.")
    if len(shown) < len(rows):
        output.say(f"These are {len(shown)} of {len(rows)}. --json and --out have them all.")
