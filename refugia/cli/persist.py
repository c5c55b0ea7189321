"""`refugia persist`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from refugia.cli import experiment, options, output
from refugia.cli.rare import in_words

if TYPE_CHECKING:
    from refugia.api.persist import Persistence
    from refugia.api.sweep import Sweep

Name = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A preset, a scenario file or an experiment file."),
]
Sweeps = Annotated[
    list[str] | None,
    typer.Option(
        "--sweep",
        metavar="KEY=VALUES",
        help="Vary a key over a list, 1,2,5, or a range, FROM:TO:COUNT with optional :log. "
        "Repeat to cross keys.",
    ),
]
By = Annotated[
    list[float] | None, typer.Option(metavar="TIME", help="Give the risk by this time. Repeatable.")
]
PatchRuns = Annotated[
    int | None,
    typer.Option(help="Runs in which to watch each patch. Default: 30, or none in a sweep."),
]


def command(
    name: Name,
    settings: options.Settings = None,
    sweeps: Sweeps = None,
    replicates: experiment.Replicates = None,
    precision: experiment.Precision = None,
    threshold: experiment.Threshold = None,
    by: By = None,
    patch_runs: PatchRuns = None,
    rare: Annotated[
        bool, typer.Option("--rare", help="Estimate a mean time too long to wait for.")
    ] = False,
    exact: Annotated[
        bool, typer.Option("--exact", help="Solve for a small system's mean time exactly.")
    ] = False,
    seed: options.Seed = None,
    engine: experiment.Engine = None,
    workers: options.Workers = None,
    scheduler: experiment.Scheduler = None,
    out: experiment.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Find how long predators and prey coexist, and what changes that."""
    from analysis.persistence.factors import parse_sweeps
    from refugia.api.experiment import How
    from refugia.api.persist import run_mean_time, run_persist
    from refugia.api.sweep import run_sweep

    scenario, chosen = experiment.load(
        name,
        settings,
        sweep=parse_sweeps(sweeps) if sweeps else None,
        replicates=replicates,
        precision=precision,
        threshold=threshold,
        by=by or None,
        patch_runs=patch_runs,
        engine=engine,
    )
    kind = "rare" if rare or exact else "persist" if chosen.sweep is None else "sweep"
    out = out or options.default_out(name, kind)
    with experiment.running(out) as progress:
        how = How(seed, workers, scheduler, out, overwrite, progress)
        result: Any
        if kind == "rare":
            result = run_mean_time(scenario, chosen, how, rare, exact, replicates, {})
        else:
            result = (run_sweep if kind == "sweep" else run_persist)(scenario, chosen, how, {})
    if as_json:
        output.say_json(result.summary() | {"out": out})
        return
    if kind == "rare":
        output.say(*in_words(result))
    elif kind == "sweep":
        _say_sweep(result)
    else:
        _say_one(result, bool(chosen.by))
    experiment.say_ending(result.notes, scenario, chosen, out)


def _say_one(result: Persistence, with_risk: bool) -> None:
    experiment.say_heading(result, f"{result.replicates:,} run{'s' * (result.replicates > 1)}")
    output.say(*(f"  {line}" for line in result._in_words()))
    if with_risk:
        experiment.say_frame(result._risk_in_words(), "risk.csv")


def _say_sweep(result: Sweep) -> None:
    experiment.say_heading(result, f"{result.replicates:,} runs in {len(result.cells):,} cells")
    table = result._cells_in_words().drop(columns=["censored", "survival_at_end", "median_time"])
    experiment.say_frame(table.rename(columns={"replicates": "runs"}), "cells.csv")
