"""The methods text: its order, its table of events, and its care of users' text."""

import re
from pathlib import Path

import networkx as nx
import pytest
from markdown_it import MarkdownIt

import refugia
from refugia import Scenario
from refugia.abm import presets
from refugia.abm.habitat import Habitat
from refugia.presenting.equations.rates import event_rows
from tests.analysis.webs import staged_web

ROOT = Path(__file__).parents[2]
ODD = ["Purpose", "Entities", "Process", "Design", "Initialization", "Input", "Submodels"]
MARKUP = r"1. <b>x</b> [a](b) ![c](d) *e* _f_ `g` | $h$ & 5% #i \input{j} ^^5c ~ http://k.example"


@pytest.mark.parametrize("name", [each.name for each in presets.catalogue()])
def test_every_preset_has_the_seven_elements_and_a_row_for_each_event(name):
    habitat = Habitat.of(name)
    text = refugia.describe(habitat.scenario)
    assert re.findall(r"^## \d\. (\w+)", text, re.M) == ODD
    events = text[text.index("## 3.") : text.index("## 4.")]
    listed = re.findall(r"^\| `(.*?)`", events, re.M)
    scheduled = [lifespan.end for lifespan in habitat.table.lifespans]
    assert listed == [event.name for event in (*habitat.table.events, *scheduled)]
    assert "Grimm, V." in text


def test_the_rates_are_those_of_a_finite_patch():
    scenario = Scenario(
        time_unit="days",
        prey={"initial": 5, "birth": 1.2345678, "death": 0.2, "capacity": 9},
        predation={"attack": 0.3, "conversion": 0.5},
    )
    rows = {row.name: row[1:4] for row in event_rows(Habitat(scenario))[0]}
    assert rows["prey.crowding"] == ("prey −1", r"(b - m)\,(h - 1/A)\,h/K", "")
    assert rows["predation"] == ("prey −1; young of predator", r"a\,h\,p", "c")
    assert "| `prey.birth` | $b$ | 1.2345678 | per unit time (days) |" in refugia.describe(scenario)


def test_colonies_follow_their_coupling_and_period():
    def rows(name):
        return {row.name: row[1:3] for row in event_rows(Habitat.of(name))[0]}

    prey, predator = (rf"X_{{\mathrm{{{name}}},i}}" for name in ("prey", "predator"))
    regional = rf"\mu_2\,\bar{{p}}_{{\mathrm{{predator}}}}\,{prey}"
    assert rows("vandermeer")["prey.extinction"] == ("ends prey", regional)
    assert rows("vandermeer-local")["prey.extinction"][1] == rf"\mu_2\,{predator}\,{prey}"
    assert rows("sabelis-diekmann-fixed")["predator.extinction"] == ("ends predator", "")
    assert rows("hastings")["predator.colonization"][0].endswith("and ends any prey")


def test_what_the_environment_does_is_said():
    text = refugia.describe(
        staged_web(
            landscape={"kind": "ring", "patches": 4},
            season={"event": "mite.birth", "amplitude": 0.3, "period": 10},
            noise={"event": "hunter.death", "sd": 0.25},
            catastrophe={"rate": 0.1, "thrips": 0.4},
            release={"species": "hunter", "time": 3, "count": 7, "patches": [1]},
            loss={"time": 2, "links": [[0, 1]]},
        )
    )
    said = ("1 + 0.3 cos", "deviation 0.25", "0.4 for thrips", "adds 7 hunter", "links (0, 1)")
    assert [x for x in (*said, "driver heat", "4 pairs", "| season.0 |") if x not in text] == []


def marked_up(text):
    return Scenario(
        title=text,
        description=f"{text}\n\n# {text}",
        time_unit=text,
        landscape=nx.Graph([(text, "b")]),
        prey={"initial": 1, "death": 1, "dispersal": 1},
        event={"name": text, "rate": "abs(prey - 1) * (prey < 2)", "change": {"prey": 1}},
        release={"species": "prey", "patches": [text]},
    )


def test_users_text_stays_text_in_markdown():
    def parsed(text):
        tokens = MarkdownIt().enable("table").parse(refugia.describe(marked_up(text)))
        return [(x.type, [(y.type, y.content) for y in x.children or ()]) for x in tokens]

    wild, tame = parsed(MARKUP), parsed("a ? b")
    assert [kind for kind, _ in wild] == [kind for kind, _ in tame]
    inside = [part for _, parts in wild for part in parts]
    assert {kind for kind, _ in inside} == {"text", "code_inline", "softbreak"}
    assert inside.count(("text", MARKUP)) == 2  # the title, and the event's name


def test_users_text_stays_text_in_latex():
    def structure(text):
        tex = refugia.describe(marked_up(text), format="latex")
        tex = re.sub(r"\\text(backslash|ascii\w+|less|greater|bar){}|\\allowbreak{}", "", tex)
        return re.findall(r"\\[a-z]+|[{}$&%#^_~]", re.sub(r"\\[#$%&_{}]|{[][*]}", "", tex))

    assert structure(MARKUP) == structure("plain")


def test_a_folder_says_how_it_was_run(cli):
    cli(
        *("persist", "jones", "--engine", "leaping", "--seed", 41, "--replicates", 3),
        *("--threshold", 2, "--set", "t_end=1", "--workers", 1, "--out", "done"),
    )
    text = cli("describe", "done", "--json").json["text"]
    said = ("approximately", "seed was 41", "3 independent runs", "2 or fewer", "from 0 to 1.")
    assert [x for x in (*said, "Cao, Y.", "Kaplan, E.", "Refugia 0.") if x not in text] == []
    assert "Gillespie, D. T. 1977" not in text

    assert cli("describe", "done", "--out", "methods.tex").status == 0
    assert Path("methods.tex").read_text("utf-8").startswith(r"\documentclass")
    for more in ("--out", "methods.tex"), ("--format", "word"), ("--set", "t_end=2"):
        assert cli("describe", "done", *more).status == 2


def test_the_citation_names_this_version():
    assert f"\nversion: {refugia.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_a_yearly_model_has_no_waiting_times_and_its_values_by_patch_have_an_index():
    pika = {"every": 1, "initial": 1, "colonization": "c", "settling": [0.5, 1, 1], "extinction": 1}
    ring = {"kind": "ring", "patches": 3}
    scenario = Scenario(landscape=ring, parameters={"c": [1, 2, 3]}, colonies={"pika": pika})
    text = refugia.describe(scenario)
    assert "Nothing happens between those times." in text and "waiting times" not in text
    assert r"\sigma_i" in text and r"\mathrm{c}_i" in text and "e_i" not in text
    assert "waiting times" in refugia.describe(scenario.set({"pika.every": None}))
