"""The app in a notebook's cell.

It is served by a process of its own, so that a busy cell cannot stall it, and so that Solara's
settings never reach the kernel. That process ends when its standard input does, which is when it is
stopped or the kernel has gone, however that went.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

import cloudpickle

from refugia.abm.scenario import Scenario
from refugia.analysis.workers import check_count
from refugia.api.notebook import Output, kernel_shell
from refugia.app.settings import Settings
from refugia.landscapes.inputs.errors import InputError

GRACE = 5.0  # seconds in which the server may close its tabs, and remove their uploads
# Solara needs its cookie, which a frame keeps only if its host has the same name as the notebook's.
FRAME = """<iframe src="http://localhost:{port}/" title="Refugia" allow="clipboard-write"
onload="if (location.hostname == '127.0.0.1' && this.src != '{url}/') this.src = '{url}/'"
style="width:100%;height:{height}px;border:1px solid #8886;box-sizing:border-box"></iframe>
<a href="{url}" target="_blank">Open it in a tab of its own</a>"""

# Each with its cell's id and count. An `App` that is dropped must not close its pipe.
_running: dict[App, tuple[str | None, int]] = {}


def open_app(
    scenario: Scenario | str | Path = "huffaker",
    *,
    seed: int | None = None,
    engine: str | None = None,
    port: int = 0,
    height: int = 760,
) -> App:
    """Start the browser app on 127.0.0.1, and in a notebook show it in the cell.

    It runs until `stop()`, until the cell is run again, or until Python ends. `port` is any free
    one by default, and `height` is in pixels. Outside a notebook, open the result's `url`.
    With no `engine` it is Mesa agents, unless they would be slow.
    """
    name = scenario if isinstance(scenario, str) else None
    opening = Settings.of(name, Scenario.load(scenario), engine, seed)
    port, height = check_count("port", port, 65535, 0), check_count("height", height, 10_000, 100)
    try:
        request = cloudpickle.dumps((opening, port))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"the app is another process, and your function cannot be sent to it: {error}."
        ) from None
    shell = kernel_shell()
    cell = shell.parent_header.get("metadata", {}).get("cellId") if shell else None
    count = shell.execution_count if shell else 0
    for app, (its_cell, its_count) in [*_running.items()]:
        if cell and its_cell == cell and its_count != count:
            app.stop()
    app = App(request, Output(shell) if shell else None, height)
    _running[app] = cell, count
    return app


class App:
    """The app that `open_app` started. It has a `url`, and a `with` block stops it at its end."""

    url: str

    def __init__(self, request: bytes, output: Output | None, height: int) -> None:
        self._output: Output | None = None
        self._process = server = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # A user's function may come from a module that only this process could find.
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # interrupting a cell must not stop it
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert server.stdin and server.stdout
        try:
            with suppress(OSError):
                server.stdin.write(request)
                server.stdin.flush()
            self.url = server.stdout.readline().decode().strip()
            if not self.url.startswith("http://"):
                raise InputError(self.url or "the app did not start. Try `refugia app` to see why.")
        except BaseException:
            self.stop()
            raise
        if output:
            self._output = output
            output.show(FRAME.format(url=self.url, port=urlsplit(self.url).port, height=height))

    def stop(self) -> None:
        """End the app and its background work. It is safe to call again."""
        _running.pop(self, None)
        server = self._process
        assert server.stdin and server.stdout
        for pipe in server.stdin, server.stdout:
            with suppress(OSError):
                pipe.close()
        with suppress(subprocess.TimeoutExpired):
            server.wait(GRACE)
        server.kill()
        server.wait()
        if self._output:
            self._output.show("The app has stopped.")
            self._output = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"<App at {self.url}{', stopped' if self._process.poll() is not None else ''}>"


def _serve() -> None:
    replies = os.fdopen(os.dup(1), "w", buffering=1, encoding="utf-8")
    os.dup2(2, 1)  # a stray print must not be taken for the address

    def await_the_end() -> None:
        while os.read(0, 1):  # not through `sys.stdin`, whose lock Python wants as it exits
            pass
        signal.raise_signal(signal.SIGINT)
        threading.Event().wait(GRACE)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a kernel's children may ignore it
    try:
        opening, port = pickle.load(sys.stdin.buffer)
        threading.Thread(target=await_the_end, daemon=True).start()
        from refugia.app import server

        with server.listen("127.0.0.1", port) as listener:
            server.serve(listener, opening, lambda url: print(url, file=replies))
    except InputError as error:
        print(error, file=replies)
    except (KeyboardInterrupt, EOFError):
        pass


if __name__ == "__main__":
    _serve()
