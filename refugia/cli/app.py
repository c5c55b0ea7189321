"""`refugia app`."""

from typing import Annotated

import typer

from refugia.cli import options, output


def command(
    name: options.ScenarioName = "huffaker",
    settings: options.Settings = None,
    seed: options.Seed = None,
    engine: options.EngineOrDefault = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8765,
    host: Annotated[
        str, typer.Option(help="The address to serve on. Anyone who can reach it can use the app.")
    ] = "127.0.0.1",
    no_open: Annotated[bool, typer.Option("--no-open", help="Do not open a browser.")] = False,
    as_json: options.Json = False,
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

    with server.listen(host, port) as socket:
        server.serve(
            socket, Settings.of(name, options.load(name, settings), engine, seed), announce
        )
