"""One server, browser and tab for all. Each test also checks for errors and outside requests."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from tests.refugia.app.browser.page import DESKTOP, opened

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
]
PATIENCE = 120  # seconds; the engine may have to be compiled


def no_browser(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"the browser tests need {reason}")


def is_working(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture(scope="package")
def chromium():
    try:
        import axe_playwright_python  # noqa: F401
        from playwright.sync_api import expect, sync_playwright
    except ImportError:
        no_browser("Playwright and axe-core: pip install 'refugia[test]'")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        places = [*map(shutil.which, BROWSERS), playwright.chromium.executable_path]
        if not (found := [place for place in places if place and Path(place).exists()]):
            no_browser("Chromium on PATH, or `playwright install chromium`")
        browser = playwright.chromium.launch(executable_path=found[0], args=QUIET)
        context = browser.new_context(viewport=DESKTOP)
        context.set_default_timeout(1000 * PATIENCE)
        yield SimpleNamespace(context=context, expect=expect)
        browser.close()


@pytest.fixture(scope="package")
def server(chromium, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server")) as started:
        yield started


@contextmanager
def serving(folder):
    command = [sys.executable, "-m", "refugia", "app", "--port", "0", "--no-open", "--json"]
    command += ["--seed", "11"]
    with (
        (folder / "errors").open("w") as errors,
        subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=os.environ | {"TMPDIR": str(folder)},
        ) as process,
    ):
        try:
            url = json.loads(process.stdout.readline())["url"]
            yield SimpleNamespace(url=url, folder=folder, pid=process.pid)
            workers = psutil.Process(process.pid).children()
        finally:
            process.kill()
    deadline = time.monotonic() + PATIENCE
    while any(map(is_working, workers)):  # they must end with their server, however it ends
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert "Traceback" not in (folder / "errors").read_text()


@pytest.fixture(scope="package")
def shared(chromium, server):
    with opened(chromium, server) as app:
        yield app


@pytest.fixture
def app(shared):
    """One tab serves every test, as loading the page is the slow part."""
    shared.tidy()
    yield shared
    problems, shared.problems[:] = list(shared.problems), []
    assert not problems
