"""The commands that list, print, describe, export or open a scenario, and run nothing."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import refugia
from refugia.api.flags import Flag
from refugia.api.options import Changes, EngineBySpeed, ReplaceFile, Seed
from refugia.cli import output
from refugia.cli.declaring import Json, ScenarioName
from refugia.landscapes.inputs.errors import refused

if TYPE_CHECKING:
    from refugia.abm.scenario import Scenario

HIGHEST_PORT = 65535


def _load(name: str, changes: Changes) -> "Scenario":
    from refugia.api.design import announced, read_experiment

    return announced(read_experiment(name, changes)[0])


def presets(*, as_json: Json) -> None:
    """Name the presets."""
    from refugia.abm import presets

    catalogue = presets.catalogue()
    if as_json:
        output.say_json({"presets": [preset._asdict() for preset in catalogue]})
        return
    output.say_table(["Preset", "From", "Title"], (preset[:3] for preset in catalogue))
    output.say(presets.jones_cases.GRAMMAR, "To edit one: refugia show PRESET > mine.toml")


def show(
    preset: Annotated[
        str, typer.Argument(help="A name from `refugia list`, or a TOML or SBML file.")
    ],
    *,
    set: Changes,
    as_json: Json,
) -> None:
    """Print a preset as a commented file to edit, or a file in full."""
    from refugia.abm import presets
    from refugia.analysis.notes import as_facts

    notes = []
    if set or not presets.exists(preset):
        from refugia.presenting.words.notes import about_scenarios

        scenario = _load(preset, set)
        text, notes = scenario.to_toml(), about_scenarios(scenario)
    else:
        text = presets.text(preset)
    if as_json:
        output.say_json({"name": preset, "toml": text, **as_facts(notes)})
    else:
        print(text, end="")


def describe(
    source: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A preset, a file or a results folder.")
    ],
    *,
    format: Annotated[
        str | None, Flag("Default: markdown, unless --out ends in .tex.", "markdown|latex")
    ],
    set: Changes,
    out: Annotated[str | None, Flag("Write it here instead of printing it.", "FILE")],
    overwrite: ReplaceFile,
    as_json: Json,
) -> None:
    """Write a methods text, in the order of the ODD protocol."""
    from refugia.api.describe import is_folder
    from refugia.results.folder import write_file

    if set and is_folder(source):
        raise refused("--set", "a results folder is described as it ran. Leave this out.")
    form = format or ("latex" if out and out.lower().endswith(".tex") else "markdown")
    text = refugia.describe(source if is_folder(source) else _load(source, set), format=form)
    if out:
        write_file(Path(out), text, overwrite, "% {}" if form == "latex" else "<!-- {} -->")
    if as_json:
        output.say_json({"format": form, "text": text, "file": out})
    elif out:
        output.say(f"Wrote {out}.")
    else:
        print(text, end="")


def export(
    name: ScenarioName,
    file: Annotated[Path, typer.Argument(metavar="FILE.xml", help="The file to write.")],
    *,
    set: Changes,
    overwrite: ReplaceFile,
    as_json: Json,
) -> None:
    """Write a scenario as SBML, for other simulators."""
    from refugia.presenting.words.phrases import some

    scenario = _load(name, set)
    facts = refugia.export(scenario, file, overwrite=overwrite)
    if as_json:
        output.say_json(facts)
        return
    patches = some(scenario.patches.size, "patch", "patches")
    output.say(f"Wrote {file}: {some(facts['reactions'], 'reaction')} in {patches}.")
    output.say_notes(facts["notes"])


def app(
    name: ScenarioName = "huffaker",
    *,
    set: Changes,
    seed: Seed,
    engine: EngineBySpeed,
    port: Annotated[int, Flag("0 takes any free one.", default=8765)],
    host: Annotated[
        str,
        Flag(
            "The address to serve on. Anyone who can reach it can use the app.", default="127.0.0.1"
        ),
    ],
    no_open: Annotated[bool, Flag("Do not open a browser.", default=False)],
    as_json: Json,
) -> None:
    """Watch a model in the browser, change it as it runs, and see the theory beside it."""
    import webbrowser

    from refugia.app import server
    from refugia.app.settings import Settings

    def announce(url: str) -> None:
        if as_json:
            output.say_json({"url": url})
        else:
            output.say(f"Refugia is at {url}. Press Ctrl-C to stop it.")
        if not no_open:
            webbrowser.open(url)

    if not 0 <= port <= HIGHEST_PORT:
        raise refused("--port", f"must be from 0 to {HIGHEST_PORT}, not {port}.")
    with server.listen(host, port) as socket:
        server.serve(socket, Settings.of(name, _load(name, set), engine, seed), announce)
