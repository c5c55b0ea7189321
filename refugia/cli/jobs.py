"""The commands that give a result. Each calls the public function with the flags as keywords."""

import os
import shlex
import sys
from collections.abc import Callable, Mapping
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, Unpack

import typer

import refugia
from refugia.api import flags
from refugia.api import options as declared
from refugia.api.flags import Flag
from refugia.cli import output
from refugia.cli.declaring import Json, ScenarioName
from refugia.landscapes.inputs.text import legible

if TYPE_CHECKING:
    from rich.text import Text

    from refugia.results.result import Result

Made = TypeVar("Made", bound="Result")
COLOURS = {"reproduced": "green", "differs": "yellow", "failed": "bold red"}


def run(name: ScenarioName, *, as_json: Json, **options: Unpack[declared.RunKeywords]) -> None:
    """Simulate a scenario, and draw it with its mean field."""
    out = options["out"] = options["out"] or default_out(name, "run")
    result = _watched("Simulating", refugia.run, name, **options)
    tell(result, out, as_json, *filter(None, [result.beside]))


def persist(
    name: Annotated[
        str,
        typer.Argument(metavar="SCENARIO", help="A preset, a scenario file or an experiment file."),
    ],
    *,
    sweep: Annotated[
        Mapping[str, str] | None,
        Flag(
            "Vary a key over a list, 1,2,5, or a range, FROM:TO:COUNT with optional :log. "
            "Repeat to cross keys.",
            "KEY=VALUES",
            flags.sweeps,
        ),
    ],
    as_json: Json,
    **options: Unpack[declared.PersistKeywords],
) -> None:
    """Find how long the species coexist, and what changes that."""
    from refugia.api.design import design_of

    design = design_of(name).overridden(sweep=sweep).with_options(options)
    kind = "rare" if design.rare or design.exact else "persist" if design.sweep is None else "sweep"
    out = options["out"] = options["out"] or default_out(name, kind)
    if design.sweep is None:
        tell(_watched("Simulating", refugia.persist, name, **options), out, as_json)
    else:
        tell(_watched("Simulating", refugia.sweep, name, sweep, **options), out, as_json)


def rank(name: ScenarioName, *, as_json: Json, **options: Unpack[declared.RankKeywords]) -> None:
    """Rank patches by the change in persistence when each is removed."""
    out = options["out"] = options["out"] or default_out(name, "rank")
    tell(_watched("Simulating", refugia.rank, name, **options), out, as_json)


def fit(
    name: ScenarioName,
    counts: Annotated[
        str | None,
        typer.Argument(
            metavar="[COUNTS]",
            help="Counts over time, wide or long. Default: those of the file's [fit] table.",
        ),
    ] = None,
    *,
    as_json: Json,
    **options: Unpack[declared.FitKeywords],
) -> None:
    """Estimate a scenario's keys from counts, and say how far to trust them."""
    out = options["out"] = options["out"] or default_out(name, "fit")
    tell(_watched("Simulating", refugia.fit, name, counts, **options), out, as_json)


def plan(name: ScenarioName, *, as_json: Json, **options: Unpack[declared.PlanKeywords]) -> None:
    """Find the best of a scenario's options that can be afforded."""
    out = options["out"] = options["out"] or default_out(name, "plan")
    tell(_watched("Planning", refugia.plan, name, **options), out, as_json)


def compare(
    name: ScenarioName, *, as_json: Json, **options: Unpack[declared.CompareKeywords]
) -> None:
    """Say whether the mean field holds for a scenario's runs, and if not, why."""
    out = options["out"] = options["out"] or default_out(name, "compare")
    tell(_watched("Comparing", refugia.compare, name, **options), out, as_json)


def theory(
    name: ScenarioName, *, as_json: Json, **options: Unpack[declared.TheoryKeywords]
) -> None:
    """Find the mean field's equilibria, and whether each is stable."""
    with output.progress_bar("Finding equilibria"):
        result = refugia.theory(name, **options)
    tell(result, options["out"], as_json)


def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(
            metavar="[PAPER]",
            help="vandermeer, hastings, jones, sabelis-diekmann, oaten-murdoch, or the experiments "
            "huffaker, holyoak or luckinbill-1973. Default: all.",
        ),
    ] = None,
    *,
    as_json: Json,
    **options: Unpack[declared.ReproduceKeywords],
) -> None:
    """Set the papers' published results beside ours, and redraw their figures."""
    from refugia.analysis.papers.scorecard.papers import citation

    out = options["out"] = options["out"] or default_out(paper or "papers", "reproduce")
    result = _watched("Testing the claims", refugia.reproduce, paper, **options)
    if not as_json:
        for name, claims in result.claims.groupby("paper", sort=False):
            output.say(citation(name))
            rows = map(_claim, claims.to_dict("records"))
            output.say_table(("Status", "Claim", "Published", "Computed"), rows)
    tell(result, out, as_json)
    if result.summary()["failed"]:
        raise typer.Exit(1)


def _claim(claim: dict[str, str]) -> tuple["Text", str, str, "Text"]:
    from rich.text import Text

    colour, found = COLOURS[claim["status"]], Text(claim["computed"])
    if claim["stochastic"]:
        found.append(f"\nRuns: {claim['stochastic']}", "dim")
    status = Text(claim["status"], colour)
    if claim["basis"] != "equations":
        status.append(f"\n({claim['basis']})", "dim")
    return status, f"{claim['claim']} [{claim['source']}]", claim["published"], found


def default_out(name: str, command: str) -> Path:
    """The first folder like runs/huffaker-run-1 that does not exist."""
    paths = (Path("runs", f"{legible(Path(name).stem)}-{command}-{number}") for number in count(1))
    return next(path for path in paths if not path.exists())


def _watched(label: str, job: Callable[..., Made], *arguments: object, **options: Any) -> Made:
    """Do it with a progress bar, and on Ctrl-C give the way to go on."""
    # Dask logs a traceback for each failure that we go on to explain.
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
    try:
        with output.progress_bar(label) as progress:
            return job(*arguments, **options, progress=progress)
    except KeyboardInterrupt:
        if Path(options["out"], "checkpoint", "experiment.json").exists():
            again = f"run the same command with --out {shlex.quote(str(options['out']))}"
            print(f"Stopped. The finished runs are saved. To go on, {again}", file=sys.stderr)
        raise


def tell(result: "Result", out: str | Path | None, as_json: bool, *others: "Result") -> None:
    """The exit status is 1 if the runs that a limit stopped leave the question open."""
    from refugia.results.folder import REPORT

    folder = Path(out) if out else None
    if as_json:
        output.say_json(result.summary() | {"out": folder})
    else:
        for each in (result, *others):
            output.say_result(each)
        if folder:
            output.say(f"Results and figures are in {folder}")
        if folder and REPORT in result.file_names():
            output.say(f"The report is {folder / REPORT}")
    if getattr(result, "inconclusive", False):
        raise typer.Exit(1)


def with_sizes_joined(arguments: list[str]) -> list[str]:
    """A list may follow `--sizes` or not, but Typer's flags either take a value or do not."""
    joined: list[str] = []
    for word in arguments:
        is_number = word.lstrip(".")[:1].isdigit() and not os.path.isfile(word)  # noqa: PTH113
        if is_number and joined and joined[-1].startswith("--sizes="):
            joined[-1] += f" {word}"
        else:
            joined.append("--sizes=" if word == "--sizes" else word)
    return joined
