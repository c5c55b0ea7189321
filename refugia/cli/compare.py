"""`refugia compare`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated

import typer

from landscapes.inputs.errors import InputError
from refugia.cli import options, output

FURTHER = "Further analyses"


def command(
    name: options.ScenarioName,
    listed: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="[SIZES]")] = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    engine: options.Engine = "compiled",
    replicates: Annotated[
        int | None, typer.Option(help="Runs. Default: 20 to 1,000, as some seconds allow.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(help="The gap that matters, as a fraction of each species' peak.")
    ] = 0.05,
    sizes: Annotated[
        bool,
        typer.Option(
            "--sizes",
            help="Error against area, or a colony model's patches. May be followed by a list, "
            "such as 100,300,1000.",
            rich_help_panel=FURTHER,
        ),
    ] = False,
    accuracy: Annotated[
        float | None,
        typer.Option(
            help="Find the size at which one run is this close. Default: the tolerance.",
            rich_help_panel=FURTHER,
        ),
    ] = None,
    bifurcation: Annotated[
        str | None,
        typer.Option(
            metavar="KEY=FROM:TO",
            help="Stability along one rate, parameter or driver, such as prey.capacity=3:10.",
            rich_help_panel=FURTHER,
        ),
    ] = None,
    observed: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Your counts over time, wide or long, to set against the runs.",
            rich_help_panel=FURTHER,
            readable=False,
        ),
    ] = None,
    read: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="How to read them, such as prey=Hare, mite.egg=Eggs, predator_scale=0.02 or "
            "start=1900. Repeatable.",
            rich_help_panel=FURTHER,
        ),
    ] = None,
    workers: options.Workers = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Say whether the mean field holds for a scenario's runs, and if not, why."""
    if sizes and listed and re.fullmatch(r"[\d.,e ]+", name):  # the list came before the scenario
        *listed, name = name, *listed
    if listed and not sizes:
        raise InputError(f"'{listed[0]}' is one argument too many. Give one scenario.")
    scenario = options.load(name, settings)

    from analysis.comparison.count_file import read_keys
    from analysis.settings import Settings
    from refugia.api.compare import compare
    from refugia.api.preparing import prepare_runs
    from refugia.results.comparison import Comparison
    from refugia.results.folder import REPORT

    out = out or options.default_out(name, "compare")
    prepare_runs(Comparison, Settings(out=out, overwrite=overwrite, inputs=[name]))
    keys = read_keys(scenario)
    try:
        with output.progress_bar("Comparing") as progress:
            result = compare(
                scenario,
                seed=seed,
                engine=engine,
                replicates=replicates,
                tolerance=tolerance,
                sizes=_sizes(listed) if listed else sizes,
                accuracy=accuracy,
                bifurcation=None if bifurcation is None else _span(bifurcation),
                observed=observed,
                read=options.pairs("--read", read, "prey=Hare"),
                workers=workers,
                out=out,
                overwrite=overwrite,
                progress=progress,
            )
    except InputError as error:
        raise InputError(options.with_flags(str(error), keys)) from None

    notes = [options.with_flags(note, keys) for note in result.notes]
    if as_json:
        output.say_json(result.summary() | {"notes": notes, "out": out})
        return
    runs = "1 run" if result.replicates == 1 else f"{result.replicates:,} runs"
    output.say(
        f"{scenario.title}: {result.verdict} ({runs} on the {engine} engine, seed {result.seed}).",
        *(f"  {line}" for line in result.words),
    )
    output.say_ending(notes, None, scenario)
    output.say(f"The report is {out / REPORT}, beside its tables and figures.")


def with_sizes_apart(arguments: list[str]) -> list[str]:
    """`--sizes` is a flag that a list may follow, and a flag cannot take `--sizes=100,300`."""
    parts = (each.split("=", 1) if each.startswith("--sizes=") else [each] for each in arguments)
    return [word for words in parts for word in words]


def _sizes(listed: list[str]) -> list[float]:
    try:
        return [float(size) for size in re.split(r"[,\s]+", " ".join(listed).strip(", "))]
    except ValueError:
        raise InputError(
            f"--sizes: '{' '.join(listed)}' is not a list of numbers such as 100,300,1000."
        ) from None


def _span(text: str) -> tuple[str, float, float]:
    key, _, ends = text.partition("=")
    try:
        low, high = map(float, re.split(r":|,|\.\.", ends))
    except ValueError:
        raise InputError(
            f"--bifurcation: '{text}' is not KEY=FROM:TO. Write it like prey.capacity=3:10."
        ) from None
    return key, low, high
