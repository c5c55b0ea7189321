"""What a notebook shows of a scenario and of long work, and the app in a cell."""

import re
import socket
from html.parser import HTMLParser
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

import refugia
from refugia import InputError, Scenario
from refugia.abm import presets
from refugia.abm.habitat import Habitat
from refugia.analysis.papers.scorecard.papers import PAPERS
from refugia.api import notebook
from refugia.presenting.equations import equations
from refugia.presenting.equations.mathml import mathml
from refugia.presenting.equations.tex import text
from tests.refugia.test_describe import MARKUP, marked_up
from tests.refugia.test_equations import EVERYTHING, FORMULAS


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_a_scenario_prints_as_one_line():
    ring = {"title": "Ponds", "t_end": 5, "landscape": {"kind": "ring", "patches": 1200}}
    assert repr(FORMULAS.set(ring)) == (
        "<Scenario 'Ponds': moth, wasp, bird in 1,200 patches, to time 5>"
    )
    assert str(Scenario(prey={"initial": 1})) == "<Scenario: prey in 1 patch, to time 100>"
    assert max(len(repr(Scenario.load(each.name))) for each in presets.catalogue()) < 160


@pytest.mark.parametrize("name", ["huffaker", "hastings-powell", "sabelis-diekmann-fixed"])
def test_a_scenario_shows_its_landscape_events_and_equations(name):
    habitat = Habitat.of(name)
    page = Parsed(html := habitat.scenario._repr_html_())
    assert ("img" in page.tags) == (habitat.size > 1)
    events = ["prey.colonization"] if habitat.colonies else [x.name for x in habitat.table.events]
    assert set(events) <= set(page.texts)
    assert mathml(equations(habitat).lines[0]) in html
    assert not re.search(r"<script|https?:|\\", html)


def test_a_large_web_is_cut_short():
    names = [f"s{k}" for k in range(60)]
    web = Scenario(species={name: {"initial": 1, "birth": 1, "death": 1} for name in names})
    assert "and 96 more" in (html := web._repr_html_())
    assert len(html) < 60_000
    assert "s0, s1, s2, s3 and 56 more" in repr(web)


def test_users_text_stays_text():
    wild, tame = (Parsed(marked_up(text)._repr_html_()) for text in (MARKUP, "plain"))
    assert wild.tags == tame.tags
    assert wild.texts.count(MARKUP) == 2  # the title, and the event's name


def test_mathml_keeps_the_structure():
    root = ElementTree.fromstring(mathml(r"\dfrac{a\,h_i^{2}}{1 + \sqrt{\mathrm{x\_y}}} - \lambda"))
    above, below = root.find(".//mfrac")
    assert ["".join(x.itertext()) for x in above.find("msubsup")] == ["h", "i", "2"]
    assert "".join(below.find("msqrt").itertext()) == "x_y"
    assert "".join(root.itertext()) == "ahi21+x_y−λ"


def test_mathml_keeps_a_users_name_as_text():
    root = ElementTree.fromstring(mathml(text(r"sin<b>&\frac{é}^2_%")))
    assert "".join(root.itertext()) == "sin?b???frac?é??2_?"


@pytest.mark.parametrize("scenario", [EVERYTHING, FORMULAS], ids=["laws", "formulas"])
def test_mathml_drops_no_number_and_leaves_no_command(scenario):
    for line in equations(scenario).lines:
        line = line.replace(r"\qquad", "")
        shown = "".join(ElementTree.fromstring(mathml(line)).itertext())
        assert re.findall(r"\d", shown) == re.findall(r"\d", line)
        assert not re.search(r"[\\{}]|left|right|frac|math", shown)


@pytest.fixture
def published(monkeypatch):
    """The HTML that a cell is sent, where no work is too quick for a bar."""
    sent = []
    display = SimpleNamespace(publish=lambda data, **_: sent.append(data.get("text/html")))
    shell = SimpleNamespace(display_pub=display, execution_count=object())
    monkeypatch.setattr(notebook, "kernel_shell", lambda: shell)
    monkeypatch.setattr(notebook, "QUIET", 0)
    return sent


def test_long_work_shows_a_bar_that_then_goes(published):
    refugia.persist(Scenario(prey={"initial": 5, "death": 1}), replicates=5, seed=1)
    assert "<progress" in published[0]
    assert published[-1] is None


def test_your_own_progress_takes_the_place_of_the_bar(published):
    told = []
    refugia.run(Scenario(prey={"initial": 5, "death": 1}), seed=1, progress=told.append)
    assert told[-1] == 1
    assert not published


def test_the_app_refuses_bad_options():
    with pytest.raises(InputError, match="height"):
        refugia.open_app("jones", height=0)
    with pytest.raises(InputError, match="engine"):
        refugia.open_app("jones", engine="quick")
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(InputError, match=r"is in use.*`port`"),
    ):
        refugia.open_app("jones", port=taken.getsockname()[1])


def test_the_papers_equations_leave_no_command_in_a_report():
    lines = [line for paper in PAPERS.values() for line in paper.equations]
    shown = ["".join(ElementTree.fromstring(mathml(line)).itertext()) for line in lines]
    assert all(shown) and "\\" not in "".join(shown)
