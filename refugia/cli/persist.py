"""`refugia persist`."""

from __future__ import annotations

from refugia.cli import options, output


def command(
    name: options.ScenarioName,
    settings: options.Settings = None,
    seed: options.Seed = None,
    engine: options.Engine = "compiled",
    replicates: options.Replicates = 200,
    workers: options.Workers = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """How long predators and prey coexist."""
    from refugia.api.persist import persist

    scenario, out = options.load(name, settings), out or options.default_out(name, "persist")
    with output.progress_bar("Simulating") as progress:
        result = persist(
            scenario,
            seed=seed,
            engine=engine,
            replicates=replicates,
            workers=workers,
            out=out,
            progress=progress,
        )
    if as_json:
        output.say_json(result.summary() | {"out": out})
        return
    output.say(*(f"{key}: {value}" for key, value in result.summary().items()))
    output.say_ending(result.notes, out)
