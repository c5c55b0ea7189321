"""The arguments and options that commands share."""

from __future__ import annotations

import json
import re
import shlex
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from landscapes.inputs.errors import InputError
from landscapes.inputs.text import legible
from refugia.cli import output

if TYPE_CHECKING:
    from abm.scenario import Scenario

ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A preset (see `refugia list`) or a TOML or SBML file."
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key, such as prey.birth=2. Repeatable."
    ),
]
Seed = Annotated[int | None, typer.Option(help="Default: the scenario's, or else one is drawn.")]
Engine = Annotated[
    str,
    typer.Option(
        metavar="mesa|compiled|leaping",
        help="Agents; the same on counts; or quick and approximate.",
    ),
]
EngineOrDefault = Annotated[
    str | None,
    typer.Option(
        metavar="mesa|compiled|leaping",
        help="Agents; the same on counts; or quick and approximate. Default: agents, unless they "
        "would be slow.",
    ),
]
Replicates = Annotated[int, typer.Option(help="Independent runs.")]
Uncertain = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=LOW:HIGH",
        help="Each run draws this key from a range: flat in the logarithm, or flat if LOW is not "
        "above 0. Repeatable.",
    ),
]
Draws = Annotated[
    Path | None,
    typer.Option(metavar="FOLDER", help="Each run takes a draw from this result of `refugia fit`."),
]
Workers = Annotated[int | None, typer.Option(help="Processes. Default: every core, if it pays.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Results folder. Default: a new one in runs/.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results in --out.")]
ReplaceFile = Annotated[
    bool, typer.Option("--overwrite", help="Replace a file that Refugia wrote.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def load(name: str, settings: list[str] | None) -> Scenario:
    from abm.scenario import Scenario
    from abm.scenario.keys import parse_setting

    changes = dict(map(parse_setting, settings or []))
    if name.endswith(".toml"):  # it may be an experiment, whose scenario serves any command
        from refugia.api.design import read_experiment

        scenario = read_experiment(name, changes)[0]
    else:
        scenario = Scenario.load(name, changes)
    output.say_first(scenario)
    return scenario


def changed(settings: list[str] | None) -> list[str]:
    """The keys of `--set` options."""
    return [setting.partition("=")[0].strip() for setting in settings or ()]


def listed(options: list[str] | None) -> list[str]:
    """A repeatable option's values, each of which may be a list with commas."""
    return [part.strip() for each in options or () for part in each.split(",") if part.strip()]


def with_flags(message: str, keys: list[str]) -> str:
    """The message with each `key = value` that it suggests for reading written as an option."""

    def option(found: re.Match[str]) -> str:
        value = json.loads(found[2], strict=False) if found[2][0] == '"' else found[2]
        return f"--read {found[1]}={shlex.quote(value)}"

    key, value = "|".join(map(re.escape, keys)), r'"(?:[^"\\]|\\.)*"|-?[\d.e+-]*\d'
    return re.sub(rf"(?<![\w.])({key}) = ({value})", option, message)


def pairs(flag: str, options: list[str] | None, example: str) -> dict[str, str]:
    """The keys and values of a repeatable option."""
    found = {}
    for text in options or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f"{flag}: '{text}' is not key=value. Write it like {example}.")
        found[key] = value
    return found


def default_out(name: str, command: str) -> Path:
    """The first folder like runs/huffaker-run-1 that does not exist."""
    paths = (Path("runs", f"{legible(Path(name).stem)}-{command}-{number}") for number in count(1))
    return next(path for path in paths if not path.exists())
