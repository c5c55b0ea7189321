"""`refugia persist`."""

from __future__ import annotations

from typing import Annotated

import typer

from landscapes.inputs.errors import InputError
from refugia.cli import experiment, options, output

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
    list[str] | None,
    typer.Option(metavar="TIMES", help="Give the risk by these times, such as 10,50. Repeatable."),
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
    watch: experiment.Watch = None,
    by: By = None,
    patch_runs: PatchRuns = None,
    uncertain: options.Uncertain = None,
    draws: options.Draws = None,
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
    """Find how long the species coexist, and what changes that."""
    from analysis.persistence.factors import parse_sweeps
    from analysis.settings import Settings
    from refugia.api.mean_times import run_mean_time, with_method
    from refugia.api.persist import run_persist
    from refugia.api.sweep import run_sweep
    from refugia.presenting.words import persistence as words
    from refugia.presenting.words.phrases import some
    from refugia.results.persistence import MeanTime, MeanTimes, Persistence, Sweep

    scenario, design = experiment.load(
        name,
        settings,
        sweep=parse_sweeps(sweeps) if sweeps else None,
        replicates=replicates,
        precision=precision,
        threshold=threshold,
        watch=options.listed(watch) or None,
        by=_times(options.listed(by)) or None,
        patch_runs=patch_runs,
        engine=engine,
        uncertain=uncertain or None,
        draws=draws,
    )
    design = with_method(design, rare, exact, replicates)
    kind = "rare" if design.rare or design.exact else "persist" if design.sweep is None else "sweep"
    out = out or options.default_out(name, kind)
    with experiment.running(out) as progress:
        how = Settings(
            seed=seed, engine=design.engine, workers=workers, scheduler=scheduler,
            progress=progress, out=out, overwrite=overwrite, inputs=[name],
            changed=options.changed(settings),
        )  # fmt: skip
        result: MeanTime | MeanTimes | Sweep | Persistence
        if design.sweep is not None:
            result = run_sweep(scenario, design, how)
        else:
            result = (run_mean_time if kind == "rare" else run_persist)(scenario, design, how)
    if as_json:
        output.say_json(result.summary() | {"out": out})
    elif isinstance(result, Sweep):
        runs = f"{result.replicates:,} runs in {len(result.cells):,} cells"
        experiment.say_heading(result, runs)
        table = words.cells_table(result).drop(
            columns=["censored", "survival_at_end", "median_time"]
        )
        experiment.say_frame(table.rename(columns={"replicates": "runs"}), "cells.csv")
        if result.censored or result.limited:
            output.say("The mean time counts each run that lasted as t_end.")
        experiment.say_shares(result)
        output.say_ending(result.notes, out)
    elif isinstance(result, MeanTimes):
        brackets = " Brackets hold 95% intervals." * (result.method == "splitting")
        output.say(
            f"{scenario.title}: {words.how_timed(result)}. Mean time until {words.ending(result)}."
            + brackets
        )
        experiment.say_frame(words.long_times_table(result), "cells.csv")
        output.say_ending(result.notes, out)
    elif isinstance(result, MeanTime):
        output.say(*words.long_time(result))
        output.say_ending(result.notes, out, scenario)
    else:
        experiment.say_heading(result, some(result.replicates, "run"))
        output.say(*(f"  {line}" for line in words.times(result)))
        if design.by:
            experiment.say_frame(words.risk_table(result), "risk.csv")
        experiment.say_shares(result)
        output.say_ending(result.notes, out, scenario)
    experiment.fail_if_inconclusive(result)


def _times(options: list[str]) -> list[float]:
    try:
        return [float(time) for time in options]
    except ValueError:
        raise InputError(
            f"--by: '{','.join(options)}' is not a list of times such as 10,50."
        ) from None
