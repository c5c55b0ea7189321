"""The Solara page. It gives each tab a `Session`, and carries requests and replies."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import solara

from refugia.app.session import Session
from refugia.app.settings import Settings
from refugia.folder import strict

opening: Settings | None = None  # set by the server


@solara.component_vue("page.vue")
def Shell() -> None:
    """Loads the components in `web/`."""


@solara.component
def Layout(children: Sequence[Any] = ()) -> Any:
    """In place of Solara's own bars and margins."""
    return solara.Div(children=list(children))


@solara.component
def Page() -> Any:
    shell = Shell()

    def connect() -> Callable[[], None]:
        assert opening is not None
        widget, session = solara.get_widget(shell), Session(opening)

        def answer(_: Any, message: dict[str, Any], files: list[Any]) -> None:
            request, buffers = message["data"], list[Any]()
            reply = session.answer(request["verb"], request["arguments"], list(map(bytes, files)))
            packed = strict(pack(reply, buffers))
            widget.send({"method": "reply", "args": [request["id"], packed]}, buffers)

        # ipyvue's own handler would import and call whatever a message names.
        widget.on_msg(widget._handle_event, remove=True)
        widget.on_msg(answer)
        widget.events = ["ask"]
        return session.close

    solara.use_effect(connect, [])
    return shell


def pack(value: Any, buffers: list[Any]) -> Any:
    """The value with its arrays and bytes moved to `buffers`. `web/link.js` puts them back."""
    if isinstance(value, bytes):
        value = np.frombuffer(value, np.uint8)
    if isinstance(value, np.ndarray):
        buffers.append(value.tobytes())
        return {"buffer": len(buffers) - 1, "dtype": value.dtype.name}
    if isinstance(value, dict):
        return {key: pack(item, buffers) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [pack(item, buffers) for item in value]
    return value
