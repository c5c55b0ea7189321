"""Serves the page: on the address asked for, with no telemetry and no outside request."""

from __future__ import annotations

import errno
import ipaddress
import mimetypes
import os
import socket
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import uvicorn
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from refugia.app.guards import is_local, only_events, only_own_page
from refugia.landscapes.inputs.errors import InputError, option

if TYPE_CHECKING:
    from refugia.app.settings import Settings

# Solara reads these once, as it is imported.
SOLARA = {
    "SOLARA_APP": "refugia.app.page",
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_TELEMETRY_SERVER_USER_ID": "none",  # or it would write an id to the home folder
    "SOLARA_ASSETS_PROXY": "true",
    "SOLARA_ASSETS_CDN": "offline:",
    "SOLARA_ASSETS_FONTAWESOME_ENABLED": "false",
    "SOLARA_KERNEL_CULL_TIMEOUT": "4h",  # a laptop may sleep through a lecture
    "SOLARA_SERVER_HTTP_GZIP": "false",
    "SOLARA_THEME_TITLE": "Refugia",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_SHOW_BANNER": "false",
}


def listen(host: str, port: int) -> socket.socket:
    """Take the port before any slow work, so that a clash is reported at once."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"port {port} is in use, perhaps by another `refugia app`. Stop that, or choose "
                f"another with {option('port')}."
            ) from None
        raise InputError(
            f"cannot serve on {host}, port {port}: {error}. Check the host and {option('port')}."
        ) from None
    # Each frame is several small messages, which would otherwise wait 40 ms for each other.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(listener: socket.socket, opening: Settings, announce: Callable[[str], object]) -> None:
    """Run until interrupted. Each tab starts from `opening`. `announce` is given the address."""
    os.environ.update(SOLARA)
    warnings.filterwarnings("ignore", "Cookies with samesite")
    from solara.server.starlette import app

    from refugia.app import jobs, page, uploads

    # The page needs no shell, and Solara builds a mock one for each message, at a frame's cost.
    vars(sys.modules["solara.server.patch"])["FakeIPython"] = lambda context: None
    page.opening = opening
    mimetypes.add_type("text/javascript", ".js")  # Windows may say otherwise, and break modules
    files = StaticFiles(directory=Path(__file__).with_name("web"))
    app.routes.insert(0, Mount("/refugia", _revalidated(files)))
    host, port = listener.getsockname()[:2]
    server = uvicorn.Server(
        uvicorn.Config(
            only_own_page(only_events(app), local=is_local(host)),
            log_level="warning",
            ws_max_size=2 * uploads.MOST_BYTES,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=2,
        )
    )

    def announce_when_ready() -> None:
        while not server.started:
            time.sleep(0.05)
        shown = "localhost" if ipaddress.ip_address(host).is_unspecified else host
        announce(f"http://[{shown}]:{port}" if ":" in shown else f"http://{shown}:{port}")
        sys.stdout.flush()

    threading.Thread(target=announce_when_ready, daemon=True).start()
    jobs.warm_up()
    with suppress(KeyboardInterrupt):
        server.run([listener])


def _revalidated(files: ASGIApp) -> ASGIApp:
    """After an upgrade the browser must not pair its old scripts with the new server."""

    async def serve_file(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_uncached(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], (b"cache-control", b"no-cache")]
            await send(message)

        await files(scope, receive, send_uncached)

    return serve_file
