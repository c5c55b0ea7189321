"""`refugia rank`."""

from __future__ import annotations

from typing import Annotated

import typer

from refugia.cli import experiment, options, output

Patches = Annotated[
    list[str] | None,
    typer.Option(
        "--patch", metavar="IDS", help="Rank only these, such as a,b. Repeatable. Default: all."
    ),
]


def command(
    name: options.ScenarioName,
    settings: options.Settings = None,
    patches: Patches = None,
    replicates: experiment.Replicates = None,
    precision: experiment.Precision = None,
    threshold: experiment.Threshold = None,
    watch: experiment.Watch = None,
    uncertain: options.Uncertain = None,
    draws: options.Draws = None,
    seed: options.Seed = None,
    engine: experiment.Engine = None,
    workers: options.Workers = None,
    scheduler: experiment.Scheduler = None,
    out: experiment.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Rank patches by the change in persistence when each is removed."""
    from analysis.settings import Settings
    from refugia.api.rank import run_rank
    from refugia.presenting.words import persistence as words

    scenario, design = experiment.load(
        name, settings, engine=engine, watch=options.listed(watch) or None, replicates=replicates,
        precision=precision, threshold=threshold, uncertain=uncertain or None, draws=draws,
    )  # fmt: skip
    ids = set(scenario.patches.ids) if patches else ()  # an id may itself have a comma
    named = [id for each in patches or () for id in ([each] if each in ids else each.split(","))]
    out = out or options.default_out(name, "rank")
    with experiment.running(out) as progress:
        how = Settings(
            seed=seed, engine=design.engine, workers=workers, scheduler=scheduler,
            progress=progress, out=out, overwrite=overwrite, inputs=[name],
            changed=options.changed(settings),
        )  # fmt: skip
        result = run_rank(scenario, design, how, named or None)
    if as_json:
        output.say_json(result.summary() | {"out": out})
    else:
        runs = f"{len(result.outcomes):,} runs for {len(result.ranking):,} patches"
        experiment.say_heading(result, runs)
        output.say(*(f"  {line}" for line in words.removals(result)))
        experiment.say_frame(words.ranking_table(result), "ranking.csv")
        experiment.say_shares(result)
        output.say_ending(result.notes, out, scenario)
    experiment.fail_if_inconclusive(result)
