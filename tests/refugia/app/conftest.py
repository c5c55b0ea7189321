import threading

import pytest

from refugia.abm.scenario import Scenario
from refugia.app import jobs, verbs
from refugia.app.session import Session
from refugia.app.settings import Settings
from refugia.landscapes.inputs.errors import InputError


class DeferredJob:
    """A job that is done in this process, and only if a test asks for its result."""

    def __init__(self, queue, task, *arguments, key=None):
        self.work = lambda: task(lambda done: None, *arguments)
        self.progress, self.result, self.error, self.done = 0.0, None, None, threading.Event()
        self.cancelled = False

    def cancel(self):
        self.cancelled = True

    def finish(self):
        try:
            self.result = self.work()
        except InputError as error:
            self.error = str(error)
        self.done.set()


class Tab:
    """Asks a session what the page would, and keeps the latest of each part of its replies."""

    def __init__(self, scenario, engine, changes, at):
        self.session = Session(Settings.of(scenario, Scenario.load(scenario, changes), engine, 1))
        self.shown = {}
        self.attempt("hello", at=at)

    def attempt(self, verb, files=None, **arguments):
        reply = verbs.answer(self.session, verb, arguments, files)
        self.shown |= reply
        chosen = self.session.chosen
        frame = reply["frames"][chosen]
        totals = {"totals": frame["window"][-1, 1:].tolist()}
        self.shown |= {"scene": self.shown["scenes"][chosen], "frame": frame | totals}
        return reply

    def ask(self, verb, files=None, **arguments):
        reply = self.attempt(verb, files, **arguments)
        assert "error" not in reply, reply["error"]
        return reply

    def upload(self, files):
        contents = [c.encode() if isinstance(c, str) else c for c in files.values()]
        return self.attempt("upload", contents, names=list(files))

    def play(self, until, stride=0.37):
        while self.frame["time"] < until - 1e-9 and not self.frame["limit"]:
            self.ask("play", duration=min(stride, until - self.frame["time"]))

    def result(self, panel):
        self.session.panels[panel].job.finish()
        return self.ask("poll")[panel]

    @property
    def frame(self):
        return self.shown["frame"]

    @property
    def scenario(self):
        return self.session.settings.scenario


@pytest.fixture
def tab(monkeypatch):
    """Opens a session with no browser and no workers: `tab("jones", "compiled", changes)`."""
    monkeypatch.setattr(jobs, "Job", DeferredJob)
    opened = []

    def open_tab(scenario="hastings-logistic", engine="mesa", changes=None, at=""):
        opened.append(Tab(scenario, engine, changes, at))
        return opened[-1]

    yield open_tab
    for each in opened:
        each.session.close()
