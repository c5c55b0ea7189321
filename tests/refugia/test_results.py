"""What holds for every command's result: its type, its notes, its folder, and being pickled."""

import json
import pickle
from pathlib import Path

import pytest

import refugia
from refugia import InputError, Scenario
from refugia.results.folder import strict

PONDS = """
t_end = 3
[landscape]
kind = "file"
path = "{}"
max_distance = 2
[prey]
initial = 3
birth = 1
death = 0.5
capacity = 4
[predator]
initial = 1
death = 1
[predation]
attack = 0.3
handling = 0.1
conversion = 1
"""
FEW = {"replicates": 3, "seed": 1, "workers": 1}
SMALLER = {"prey.capacity": 1, "prey.initial": 1}
MAKERS = {
    "Run": lambda s, **out: refugia.run(s, **FEW, **out),
    "Persistence": lambda s, **out: refugia.persist(s, **FEW, **out),
    "Sweep": lambda s, **out: refugia.sweep(s, {"prey.birth": [1, 2]}, **FEW, **out),
    "Ranking": lambda s, **out: refugia.rank(s, **FEW, **out),
    "MeanTime": lambda s, **out: refugia.persist(Scenario.load(s, SMALLER), exact=True, **out),
    "Comparison": lambda s, **out: refugia.compare(s, **FEW, **out),
    "Theory": refugia.theory,
}


class Idler(refugia.Prey):
    def reproduce(self):
        pass


def ponds(folder, table="ponds.csv", name="mine.toml"):
    (folder / table).write_text('id,x,y\na,0,0\n"b,c",1,0\n')
    (folder / name).write_text(PONDS.format(table))
    return folder / name


@pytest.fixture
def undrawn(monkeypatch):
    for kind in MAKERS:
        monkeypatch.setattr(getattr(refugia, kind), "figures", lambda _: {})


@pytest.fixture
def no_runs(monkeypatch):
    monkeypatch.setattr("refugia.abm.runs.Runs.__init__", lambda *_, **__: pytest.fail("ran"))


@pytest.mark.parametrize("kind", MAKERS)
def test_a_result_has_its_type_and_the_scenarios_notes_and_can_be_pickled(kind, tmp_path):
    result = MAKERS[kind](ponds(tmp_path))
    assert type(result) is getattr(refugia, kind)
    assert sum("no animal disperses" in note for note in result.notes) == 1
    assert strict(pickle.loads(pickle.dumps(result)).summary()) == strict(result.summary())


def test_the_other_results_can_be_pickled():
    response = refugia.response_stability("oaten-murdoch")
    again = pickle.loads(pickle.dumps(response))
    assert again.curve().equals(response.curve())
    report = refugia.landscape("jones")
    assert pickle.loads(pickle.dumps(report)).summary() == report.summary()


@pytest.mark.parametrize("change", [{"predator.dispersal": 0.1}, {"landscape": {"kind": "single"}}])
def test_dispersal_or_a_lone_patch_needs_no_note(change, tmp_path):
    assert refugia.run(Scenario.load(ponds(tmp_path), change), seed=1).notes == []


@pytest.mark.parametrize("command", ["run", "persist", "rank", "theory"])
def test_a_scenarios_note_is_said_once(command, cli, tmp_path, undrawn):
    said = cli(command, ponds(tmp_path))
    assert (said.err + said.out).count("no animal disperses") == 1


@pytest.mark.parametrize(
    ("kind", "table"),
    [
        *((kind, "patches.csv") for kind in ("Run", "Persistence", "Sweep", "Theory")),
        ("Ranking", "ranking.csv"),
        ("Comparison", "sizes.csv"),
    ],
)
@pytest.mark.parametrize("own", ["table", "scenario"])
def test_an_out_that_would_replace_an_input_is_refused_first(kind, table, own, tmp_path, no_runs):
    path = ponds(tmp_path, table) if own == "table" else ponds(tmp_path, name="scenario.toml")
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    with pytest.raises(InputError, match="is your own file"):
        MAKERS[kind](path, out=tmp_path, overwrite=True)
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before


def test_observed_counts_are_spared_too(cli, tmp_path, no_runs):
    Path("observed.csv").write_text("time,prey\n0,3\n1,4\n")
    said = cli(
        "compare", ponds(tmp_path), "--observed", "observed.csv", "--out", ".", "--overwrite"
    )
    assert said.status == 2 and "observed.csv is your own file" in said.err


def test_a_results_folder_can_be_run_again_in_place(tmp_path, undrawn):
    out = tmp_path / "out"
    first = refugia.run(ponds(tmp_path, "patches.csv"), out=out)
    again = refugia.run(out / "scenario.toml", out=out, overwrite=True)
    assert again.totals.equals(first.totals)


@pytest.mark.parametrize("function", [refugia.run, refugia.persist])
def test_a_folder_names_the_class_that_made_it_and_asks_for_it(function, cli, tmp_path, undrawn):
    own, out = {"engine": "mesa", "prey": Idler, **FEW}, tmp_path / "out"
    first = function(ponds(tmp_path), out=out, **own)
    assert json.loads((out / "manifest.json").read_text())["agent_classes"] == {"prey": "Idler"}
    assert refugia.load(out).agent_classes == {"prey": "Idler"}
    assert "Idler" in (out / "scenario.toml").read_text()
    with pytest.raises(InputError, match="prey=Idler"):
        function(out / "scenario.toml")
    for command in ("run", "persist", "rank", "compare"):
        said = cli(command, out / "scenario.toml")
        assert said.status == 2 and "prey=Idler" in said.err
    assert function(out / "scenario.toml", **own).outcomes.equals(first.outcomes)


def test_the_figures_say_whose_mean_field_it_is(tmp_path):
    figures = refugia.run(ponds(tmp_path), prey=Idler).figures()
    for name in ("time-series", "phase-plane"):
        labels = [text.get_text() for text in figures[name].axes[-1].get_legend().get_texts()]
        assert "Mean field of standard agents" in labels


def test_lists_are_taken_with_commas_and_after_an_equals_sign(cli, tmp_path, undrawn):
    path, few = ponds(tmp_path), ("--replicates=3", "--json")
    risk = cli("persist", path, "--by=1,2", "--by", 3, *few).json["risk"]
    assert [row["time"] for row in risk] == [1, 2, 3]
    assert "--by: 'soon'" in cli("persist", path, "--by=soon").err
    short = (
        "--patch=1,2",
        "--set=t_end=1",
        "--set=landscape={kind='ring', patches=4}",
        "--set=release=[]",
    )
    assert len(cli("rank", "huffaker", *short, *few).json["ranking"]) == 2
    assert cli("rank", path, "--patch=b,c", *few).json["ranking"][0]["patch"] == "b,c"
    sizes = cli("compare", "--sizes=2,6", path, *few).json["sizes"]
    assert [row["size"] for row in sizes] == [2, 6]
