"""What `persist` and `rank` share: their options, and what is said when they are stopped."""

from __future__ import annotations

import os
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from refugia.cli import output

if TYPE_CHECKING:
    import pandas as pd

    from abm.scenario import Scenario
    from analysis.persistence.findings import Findings
    from refugia.api.design import Design

MOST_ROWS = 25

Replicates = Annotated[
    int | None, typer.Option(help="Independent runs. Default: 200, or 16 repeats for --rare.")
]
Engine = Annotated[
    str | None,
    typer.Option(
        metavar="mesa|compiled|leaping",
        help="Default: compiled. Leaping is approximate, and quick for large populations.",
    ),
]
Precision = Annotated[
    float | None,
    typer.Option(
        metavar="FRACTION", help="Add runs until the mean time is known this well: 0.05 is ±5%."
    ),
]
Threshold = Annotated[
    int | None, typer.Option(metavar="COUNT", help="A total this low counts as extinct.")
]
Watch = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SPECIES", help="Only this one's extinction ends a run. Repeatable. Default: all."
    ),
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Results folder, or one to go on with. Default: new, in runs/."
    ),
]


def load(name: str, changes: list[str] | None, **given: object) -> tuple[Scenario, Design]:
    """The scenario, and its experiment's design with the options that were given."""
    from abm.scenario.keys import parse_setting
    from refugia.api.design import read_experiment

    scenario, design = read_experiment(name, dict(map(parse_setting, changes or [])))
    design = design.overridden(**given)
    if design.sweep is None:  # a sweep may not use the scenario's own landscape
        output.say_first(scenario)
    return scenario, design


@contextmanager
def running(out: Path) -> Iterator[Callable[[float], None] | None]:
    """A progress bar, and on Ctrl-C the way to go on."""
    # Dask logs a traceback for each failure that we go on to explain.
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
    try:
        with output.progress_bar("Simulating") as progress:
            yield progress
    except KeyboardInterrupt:
        if (out / "checkpoint" / "experiment.json").exists():
            again = f"run the same command with --out {shlex.quote(str(out))}"
            print(f"Stopped. The finished runs are saved. To go on, {again}", file=sys.stderr)
        raise


def fail_if_inconclusive(result: object) -> None:
    """Exit with status 1 if the runs that a limit stopped leave the question open."""
    if getattr(result, "inconclusive", False):
        raise typer.Exit(1)


def say_heading(result: Findings, runs: str) -> None:
    title = result.scenario.title or "Persistence"
    output.say(
        f"{title}: {runs} on the {result.engine} engine, seed {result.seed}. "
        "Brackets hold 95% intervals."
    )


def say_shares(result: Findings) -> None:
    """How much is chance and how much ignorance, if any keys were drawn."""
    from refugia.presenting.words import uncertainty as words

    if result.sensitivity is not None:
        output.say(*(f"  {line}" for line in words.in_words(result)))
        if result.sensitivity["share"].notna().any():
            say_frame(words.shares_table(result), "sensitivity.csv")


def say_frame(table: pd.DataFrame, whole: str) -> None:
    """The first rows of a table, which is all in the file `whole`."""
    from refugia.presenting.words.phrases import cell

    columns = [name if "." in name else name.replace("_", " ") for name in table.columns]
    rows = table.head(MOST_ROWS).itertuples(index=False)
    output.say_table(columns, ([cell(value) for value in row] for row in rows))
    if len(table) > MOST_ROWS:
        output.say(f"These are the first {MOST_ROWS} of {len(table):,} rows in {whole}.")
