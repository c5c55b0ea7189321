"""`refugia fit`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from landscapes.inputs.errors import InputError
from refugia.cli import experiment, options, output

Pairs = list[str] | None


def command(
    name: options.ScenarioName,
    counts: Annotated[
        Path | None,
        typer.Argument(
            metavar="[COUNTS]",
            help="Counts over time, wide or long. Default: those of the file's [fit] table.",
            readable=False,
        ),
    ] = None,
    estimate: Annotated[
        Pairs,
        typer.Option(
            metavar="KEY=LOW:HIGH",
            help="A key to estimate, and its range, such as prey.birth=0.2:5. Repeatable.",
        ),
    ] = None,
    observe: Annotated[
        Pairs,
        typer.Option(
            metavar="SPECIES=MODEL",
            help="How it was counted: binomial:F, poisson:F, negative-binomial:F or relative:F "
            "for a counted fraction F, or normal:SD. Default: relative:1, with its spread "
            "estimated. Repeatable.",
        ),
    ] = None,
    read: Annotated[
        Pairs,
        typer.Option(
            metavar="KEY=VALUE",
            help="How to read the counts, such as prey=Hare, patch=Site, predator_scale=30 or "
            "start=1900. Repeatable.",
        ),
    ] = None,
    hold_out: Annotated[
        Pairs,
        typer.Option(
            metavar="WHAT=WHICH",
            help="Counts to predict, and not to fit: replicate=B, treatment=NAME, before=TIME, "
            "after=TIME or last=25%. Repeatable.",
        ),
    ] = None,
    against: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Another fit, to compare on the held-out counts."),
    ] = None,
    settings: options.Settings = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="auto|filter|summaries", help="Default: auto, which says why."),
    ] = None,
    particles: Annotated[
        int | None, typer.Option(help="For the filter. Default: as many as it needs.")
    ] = None,
    budget: Annotated[
        float | None,
        typer.Option(
            metavar="MINUTES",
            help="The most work to do, in minutes of one core. It is counted, not timed. "
            "Default: 5.",
        ),
    ] = None,
    seed: options.Seed = None,
    engine: Annotated[
        str | None,
        typer.Option(metavar="compiled|leaping", help="Default: compiled. Leap for large counts."),
    ] = None,
    workers: options.Workers = None,
    scheduler: experiment.Scheduler = None,
    out: experiment.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Estimate a scenario's keys from counts, and say how far to trust them."""
    from abm.scenario.keys import parse_setting
    from analysis.comparison.count_file import read_keys
    from analysis.fitting.datasets import FIRST_PATCH
    from analysis.ranges import parse_ranges
    from analysis.settings import Settings
    from landscapes.inputs.series import GROUPS
    from refugia.api.fit import carry_out
    from refugia.api.fit_table import read_fit
    from refugia.presenting.words import fit as words
    from refugia.results.folder import REPORT

    scenario, table = read_fit(name, dict(map(parse_setting, settings or [])))
    table = table.overridden(
        data=counts,
        estimate=parse_ranges("--estimate", estimate or ()),
        observe=options.pairs("--observe", observe, "prey=binomial:0.1"),
        read=options.pairs("--read", read, "prey=Hare"),
        hold_out=_held_out(hold_out),
        method=method,
        particles=particles,
        budget=budget,
        engine=engine,
    )
    out, keys = out or options.default_out(name, "fit"), read_keys(scenario, [*GROUPS, FIRST_PATCH])
    try:
        with experiment.running(out) as progress:
            how = Settings(
                seed=seed, engine=table.engine, workers=workers, scheduler=scheduler,
                progress=progress, out=out, overwrite=overwrite, inputs=[name],
            )  # fmt: skip
            result = carry_out(scenario, table, how, against)
    except InputError as error:
        raise InputError(options.with_flags(str(error), keys)) from None

    notes = [options.with_flags(note, keys) for note in result.notes]
    if as_json:
        output.say_json(result.summary() | {"notes": notes, "out": out})
        return
    output.say(result.verdict)
    if estimates := result.estimates | result.observation:
        shown = words.estimates_table(estimates)
        output.say_table(list(shown), shown.itertuples(index=False))
    likelihood = words.about_likelihood(result.log_likelihood, result.log_likelihood_error)
    output.say(*result.words, " ".join([result.why, *likelihood, f"The seed is {result.seed}."]))
    output.say(*(f"Warning: {each['message']}" for each in result.warnings))
    output.say_ending(notes, None)
    output.say(f"The report is {out / REPORT}, beside fitted.toml and the tables.")


def _held_out(given: Pairs) -> dict[str, object] | None:
    """Several replicates or treatments may be named."""
    found: dict[str, list[str]] = {}
    for text in given or ():
        for key, value in options.pairs("--hold-out", [text], "last=25%").items():
            found.setdefault(key, []).append(value)
    return {key: each if each[1:] else each[0] for key, each in found.items()} or None
