"""The command line. Each module here is one command, and imports what is slow only when it runs."""

import atexit
import gc
import io
import json
import sys
from typing import Annotated

import typer

import refugia
from landscapes.inputs.errors import InputError
from landscapes.inputs.text import legible
from refugia.cli import (
    app,
    compare,
    describe,
    export,
    fit,
    landscape,
    output,
    persist,
    presets,
    rank,
    reproduce,
    run,
    show,
    theory,
)
from refugia.results.command import as_typed, asked_by

COMMANDS = {
    "app": app,
    "list": presets,
    "show": show,
    "run": run,
    "persist": persist,
    "rank": rank,
    "fit": fit,
    "compare": compare,
    "theory": theory,
    "reproduce": reproduce,
    "landscape": landscape,
    "describe": describe,
    "export": export,
}

# Plain help, as laying it out with Rich would double the time that it takes.
cli = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name, _module in COMMANDS.items():
    cli.command(_name, short_help=_module.command.__doc__.splitlines()[0])(_module.command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"refugia {refugia.__version__}")
        raise typer.Exit


@cli.callback(epilog="Start with: refugia app, or refugia run huffaker --beside huffaker-merged")
def _top(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Predators and prey on a network of patches, simulated exactly and checked against theory.

    Exit status: 0 done, 1 a check failed or the result is inconclusive, 2 bad input.
    """
    if context.invoked_subcommand != "app":  # which waits, and has no end to get to
        context.with_resource(output.progress_lines(f"refugia {context.invoked_subcommand}"))


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        arguments = sys.argv[1:]
        # The libraries make very many lasting objects, and searching those for garbage, while they
        # load and again at exit, would take a fifth of a short command's time.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack the papers' Greek letters
            sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with asked_by(as_typed(arguments)):
            cli(compare.with_sizes_apart(arguments), prog_name="refugia")
    except (InputError, MemoryError) as error:
        message = (
            legible(str(error))
            if isinstance(error, InputError)
            else "out of memory. Try less at once."
        )
        print(f"Error: {message}", file=sys.stderr)
        if "--json" in arguments:
            print(json.dumps({"error": message}))
        sys.exit(2)
