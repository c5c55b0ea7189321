"""The command line. A command imports what is slow only when it runs."""

import atexit
import gc
import io
import json
import shlex
import sys
from collections.abc import Callable
from typing import Annotated

import typer

import refugia
from refugia.api.flags import as_flag
from refugia.cli import jobs, output, scenarios
from refugia.cli.declaring import as_command
from refugia.cli.landscape import as_landscape_flag, landscape
from refugia.landscapes.inputs.errors import OPTION, InputError, Setting, spelled
from refugia.landscapes.inputs.text import legible
from refugia.results.command import as_typed, asked_by

LOADED_OBJECTS, NEW_OBJECTS = 400_000, 50_000  # before the first search for garbage, and each later

COMMANDS: dict[str, Callable[..., None]] = {
    "app": scenarios.app,
    "list": scenarios.presets,
    "show": scenarios.show,
    "run": jobs.run,
    "persist": jobs.persist,
    "rank": jobs.rank,
    "fit": jobs.fit,
    "plan": jobs.plan,
    "compare": jobs.compare,
    "theory": jobs.theory,
    "reproduce": jobs.reproduce,
    "landscape": landscape,
    "describe": scenarios.describe,
    "export": scenarios.export,
}

# Plain help, as laying it out with Rich would double the time that it takes.
cli = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name, _work in COMMANDS.items():
    cli.command(_name, short_help=_work.__doc__)(as_command(_work))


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
    context.with_resource(output.notes_as_they_come())
    if context.invoked_subcommand != "app":  # which waits, and has no end to get to
        context.with_resource(output.progress_lines(f"refugia {context.invoked_subcommand}"))


def _spelling(remedy: Setting) -> str:
    """A scenario is corrected in its own words, and anything else with flags."""
    if remedy.table == OPTION:
        return as_flag(remedy)
    if remedy.table == "read":
        return f"--read {remedy.key}={shlex.quote(str(remedy.value))}"
    return as_landscape_flag(remedy) if remedy.table == "landscape" else str(remedy)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        arguments = sys.argv[1:]
        # The libraries make very many lasting objects, and searching those for garbage, while they
        # load and again at exit, would take a fifth of a short command's time.
        gc.set_threshold(LOADED_OBJECTS)
        gc.callbacks.append(lambda *_: gc.set_threshold(NEW_OBJECTS))
        atexit.register(gc.freeze)
        if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack the papers' Greek letters
            sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with asked_by(as_typed(arguments)), spelled(_spelling):
            cli(jobs.with_sizes_joined(arguments), prog_name="refugia")
    except (InputError, MemoryError) as error:
        message, key = "out of memory. Try less at once.", None
        if isinstance(error, InputError):
            message, key = legible(str(error)), error.key and legible(error.key)
        print(f"Error: {message}", file=sys.stderr)
        if "--json" in arguments:
            print(json.dumps({"error": message, "key": key}))
        sys.exit(2)
