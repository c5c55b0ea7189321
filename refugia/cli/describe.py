"""`refugia describe`."""

from pathlib import Path
from typing import Annotated

import typer

from landscapes.inputs.errors import InputError
from refugia.cli import options, output


def command(
    source: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A preset, a file or a results folder.")
    ],
    form: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="markdown|latex",
            help="Default: markdown, unless --out ends in .tex.",
        ),
    ] = None,
    settings: options.Settings = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it here instead of printing it.")
    ] = None,
    overwrite: options.ReplaceFile = False,
    as_json: options.Json = False,
) -> None:
    """Write a methods text, in the order of the ODD protocol."""
    from refugia.api.describe import describe, is_folder
    from refugia.results.folder import write_file

    if settings and is_folder(source):
        raise InputError("--set: a results folder is described as it ran. Leave this out.")
    form = form or ("latex" if out and out.suffix.lower() == ".tex" else "markdown")
    text = describe(source if is_folder(source) else options.load(source, settings), format=form)
    if out:
        write_file(out, text, overwrite, "% {}" if form == "latex" else "<!-- {} -->")
    if as_json:
        output.say_json({"format": form, "text": text, "file": out})
    elif out:
        output.say(f"Wrote {out}.")
    else:
        print(text, end="")
