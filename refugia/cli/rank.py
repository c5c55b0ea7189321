"""`refugia rank`."""

from __future__ import annotations

from typing import Annotated

import typer

from refugia.cli import experiment, options, output

Patches = Annotated[
    list[str] | None,
    typer.Option("--patch", metavar="ID", help="Rank only this patch. Repeatable. Default: all."),
]


def command(
    name: options.ScenarioName,
    settings: options.Settings = None,
    patches: Patches = None,
    replicates: experiment.Replicates = None,
    precision: experiment.Precision = None,
    threshold: experiment.Threshold = None,
    seed: options.Seed = None,
    engine: experiment.Engine = None,
    workers: options.Workers = None,
    scheduler: experiment.Scheduler = None,
    out: experiment.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Rank patches by the change in persistence when each is removed."""
    from refugia.api.experiment import How
    from refugia.api.rank import run_rank

    given = {"replicates": replicates, "precision": precision, "threshold": threshold}
    scenario, chosen = experiment.load(name, settings, engine=engine, **given)
    out = out or options.default_out(name, "rank")
    with experiment.running(out) as progress:
        how = How(seed, workers, scheduler, out, overwrite, progress)
        result = run_rank(scenario, chosen, how, patches or None)
    if as_json:
        output.say_json(result.summary() | {"out": out})
        return
    runs = f"{len(result.outcomes):,} runs for {len(result.ranking):,} patches"
    experiment.say_heading(result, runs)
    output.say(*(f"  {line}" for line in result._in_words()))
    experiment.say_frame(result._ranking_in_words(), "ranking.csv")
    experiment.say_ending(result.notes, scenario, chosen, out)
