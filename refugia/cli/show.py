"""`refugia show`."""

from typing import Annotated

import typer

from refugia.cli import options, output


def command(
    preset: Annotated[str, typer.Argument(help="A name from `refugia list`.")],
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Print a preset as a commented file to edit."""
    from abm import presets

    text = options.load(preset, settings).to_toml() if settings else presets.text(preset)
    if as_json:
        output.say_json({"name": preset, "toml": text})
    else:
        print(text, end="")
