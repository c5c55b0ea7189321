import socket
import subprocess
import sys

import pytest

from refugia.app import server


def test_a_port_in_use_gives_a_clear_error(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        said = cli("app", "--port", port, "--no-open")
    assert said.status == 2
    assert f"port {port} is in use" in said.err and "--port" in said.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["hufaker"], "'huffaker'"), (["--engine", "gpu"], "engine"), (["--seed", "-1"], "seed")],
)
def test_bad_input_is_refused_before_serving(cli, arguments, words):
    said = cli("app", *arguments, "--port", 0, "--no-open")
    assert said.status == 2 and words in said.err


@pytest.mark.parametrize("kind", ["http", "websocket"])
@pytest.mark.parametrize(
    ("headers", "local", "served"),
    [
        ({"host": "127.0.0.1:8765"}, True, True),
        ({"host": "localhost:80", "origin": "http://localhost:80"}, True, True),
        ({"host": "[::1]:8765", "origin": "http://[::1]:8765"}, True, True),
        ({"host": "127.0.0.1:8765", "origin": "http://site.invalid"}, True, False),
        ({"host": "127.0.0.1:8765", "origin": "http://127.0.0.1:9"}, True, False),
        ({"host": "site.invalid", "origin": "http://site.invalid"}, True, False),
        ({"host": "[", "origin": "null"}, True, False),
        ({"host": "class.invalid", "origin": "http://class.invalid"}, False, True),
        ({"host": "class.invalid", "origin": "http://site.invalid"}, False, False),
    ],
)
def test_only_the_apps_own_page_is_served(kind, headers, local, served):
    reached = []

    async def app(*_):
        reached.append(True)

    async def send(_):
        pass

    scope = {"type": kind, "headers": [(k.encode(), v.encode()) for k, v in headers.items()]}
    coroutine = server.only_own_page(app, local=local)(scope, None, send)
    with pytest.raises(StopIteration):  # it never waits, so it needs no event loop
        coroutine.send(None)
    assert bool(reached) == served


@pytest.mark.slow
def test_a_widget_takes_events_but_will_not_build_what_a_message_names():
    script = """
import ipyvue, refugia.app.page

heard = []
class Widget(ipyvue.VueTemplate):
    def vue_ask(self, data):
        heard.append(data)

widget = Widget(template="<div/>")
widget._handle_custom_msg({"event": "ask", "data": 1}, [])
widget._handle_custom_msg({"create_widget": ["ipywidgets", "Button"], "props": {}, "id": "b"}, [])
assert heard == [1] and not widget._component_instances
"""
    subprocess.run([sys.executable, "-c", script], check=True)
