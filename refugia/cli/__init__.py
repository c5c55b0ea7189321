"""The command line. Each module here is one command, and imports what is slow only when it runs."""

import json
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

import refugia
from landscapes.errors import InputError

COMMANDS = (
    "app",
    "presets",
    "show",
    "run",
    "persist",
    "compare",
    "theory",
    "reproduce",
    "landscape",
    "rank",
)

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _name in COMMANDS:
    if find_spec(f"refugia.cli.{_name}"):
        cli.command("list" if _name == "presets" else _name)(
            import_module(f"refugia.cli.{_name}").command
        )


def _print_version(asked: bool) -> None:
    if asked:
        print(f"refugia {refugia.__version__}")
        raise typer.Exit


@cli.callback(epilog="Start with: refugia app, or refugia run huffaker --beside huffaker-merged")
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Predators and prey on a network of patches, simulated exactly and checked against theory.

    Exit status: 0 done, 1 a check failed, 2 bad input.
    """


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        cli(arguments, prog_name="refugia")
    except (InputError, MemoryError) as error:
        message = (
            str(error) if isinstance(error, InputError) else "out of memory. Try less at once."
        )
        print(f"Error: {message}", file=sys.stderr)
        if "--json" in arguments:
            print(json.dumps({"error": message}))
        sys.exit(2)
