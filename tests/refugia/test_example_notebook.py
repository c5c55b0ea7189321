"""The example notebook, in a real kernel."""

import json
import re
import socket
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
from jupyter_client.manager import start_new_kernel

NOTEBOOK = Path(__file__).parents[2] / "docs" / "example.ipynb"


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """Runs a cell in this Python, and gives all that it displayed, by type."""
    spec = tmp_path / "kernels" / "this" / "kernel.json"
    spec.parent.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec.write_text(json.dumps({"argv": command, "display_name": "this", "language": "python"}))
    for name in "JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR":
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    kernel, client = start_new_kernel(startup_timeout=300, kernel_name="this", cwd=tmp_path)

    def run(code):
        shown = {}

        def keep(message):
            for kind, data in message["content"].get("data", {}).items():
                shown[kind] = shown.get(kind, "") + data

        reply = client.execute_interactive(code, output_hook=keep, timeout=600)["content"]
        assert reply["status"] == "ok", "\n".join(reply["traceback"])
        return shown

    yield run
    client.stop_channels()
    kernel.shutdown_kernel(now=True)


@pytest.mark.ci
def test_it_goes_from_a_model_to_a_fit_to_a_risk(execute):
    execute("import refugia.api.notebook; refugia.api.notebook.QUIET = 0")  # on any machine, a bar
    cells = json.loads(NOTEBOOK.read_text("utf-8"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    model, _, fit, risk, greenhouse, curves, app = map(execute, code)

    assert "<math" in model["text/html"]
    assert "<progress" in fit["text/html"]
    assert all("<img" in each["text/html"] for each in (fit, risk, greenhouse))
    assert "image/png" in curves
    execute("[death] = fit.estimates.values(); assert death['low'] < 0.3 < death['high'] < 1")
    execute("assert together.mean_time_interval[0] > alone.mean_time_interval[1]")

    [port] = set(re.findall(r"http://127\.0\.0\.1:(\d+)", app["text/html"]))
    with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}") as page:
        assert b"Refugia" in page.read()
    assert "has stopped" in execute("app.stop()")["text/html"]
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", int(port)))
