"""Reading, checking, changing and saving scenarios."""

import pickle

import networkx as nx
import numpy as np
import pytest
from pydantic import ValidationError

from refugia import InputError, Scenario
from refugia.abm import presets
from refugia.abm.habitat import Habitat
from refugia.abm.scenario.keys import parse_setting

NAN, INF = float("nan"), float("inf")


@pytest.mark.parametrize("name", [*presets.names(), "jones-IVxD", "jones-VIR-k3-r2"])
def test_presets_load_and_survive_saving(name):
    scenario = Scenario.load(name)
    assert scenario.title
    assert scenario.description
    assert Scenario.from_toml(scenario.to_toml()) == scenario
    assert pickle.loads(pickle.dumps(scenario)) == scenario


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_files_read_alike_however_they_were_saved(tmp_path, encoding, ending):
    text = presets.text("jones").replace("two sites", "deux lieux liés")
    (tmp_path / "mine.toml").write_bytes(text.replace("\n", ending).encode(encoding))
    assert Scenario.load(tmp_path / "mine.toml") == Scenario.from_toml(text)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"prey.brith": 1}, "prey: unknown key 'brith'. Did you mean 'birth'?"),
        ({"preys.birth": 1}, "unknown key 'preys'. Did you mean 'prey'?"),
        ({"prey.birth": -1}, "prey.birth: must be 0 or more, not -1"),
        ({"prey.birth": NAN}, "prey.birth: must be a finite number"),
        ({"predator.death": [1, INF]}, "predator.death: value 2 must be a finite number"),
        ({"prey.birth": "fast"}, "prey.birth: must be a number"),
        ({"prey.birth": True}, "prey.birth: must be a number"),
        ({"prey.birth": [1, 2, 3]}, "prey.birth: has 3 values, but there are 2 patches"),
        ({"prey.birth": []}, "prey.birth: has 0 values"),
        ({"prey.capacity": 0}, "prey.capacity: must be above 0"),
        ({"prey.initial": 1e12}, "animals is over the limit of 100,000,000,000,000"),
        ({"t_end": 1e12}, "samples is over the limit of 1,000,000"),
        ({"landscape.kind": "ring", "landscape.patches": 10**12}, "is over the limit of"),
        ({"prey.colonization": 1}, "prey.colonization: model 'individuals' has no such rate"),
        ({"model": "lotka"}, "model: must be 'individuals', 'vandermeer'"),
        ({"format": 3}, "Upgrade Refugia"),
        ({"seed": -1}, "seed: must be a whole number"),
        ({"prey": 3}, "prey: must be a table"),
        ({"t_end.x": 3}, "t_end.x: 'x' is not a key"),
        ({"prey.dispersal_rule": "hungry"}, "Did you mean 'hunger'?"),
        ({"prey.dispersal_rule": "V", "prey.dispersal": 2}, "prey.dispersal: must be at most 1"),
        ({"predation.response": "os.system"}, "predation.response: unknown name 'os.system'"),
        ({"prey.starvation": 1}, "needs food.amount"),
        (
            {"release.species": "prey", "release.patches": [7]},
            "release.patches: there is no patch '7'",
        ),
        ({"release.time": 1}, "release.species: is missing"),
        ({"release.species": "prey", "release.every": 1e-9}, "release.every: "),
        ({"loss.links": [[0, 0]]}, "there is no link between '0' and '0'"),
        ({"noise.event": "prey.brth", "noise.sd": 1}, "Did you mean 'prey.birth'?"),
    ],
)
def test_bad_input_names_the_key_and_the_remedy(changes, message):
    with pytest.raises(InputError) as refusal:
        Scenario.load("jones", changes)
    assert message in str(refusal.value).replace("release.0.", "release.")


def test_bad_sources_are_named(tmp_path):
    (tmp_path / "broken.toml").write_text("[prey\n")
    (tmp_path / "empty.toml").touch()
    for source, message in [
        (tmp_path / "empty.toml", "is empty"),
        ("hufaker", "Did you mean 'huffaker'"),
        ("jones-IX", "jones-TYPE"),
        ("jones-I-k7", "no k-set '7'"),
        (tmp_path / "missing.toml", "missing.toml"),
        (tmp_path / "broken.toml", r"broken\.toml is not valid TOML.*line 1"),
    ]:
        with pytest.raises(InputError, match=message):
            Scenario.load(source)


def test_a_scenario_is_immutable_and_set_makes_a_copy():
    scenario = Scenario.load("huffaker")
    with pytest.raises(ValidationError):
        scenario.prey.birth = 2
    changed = scenario.set({"prey.birth": 2, "release.time": 9, "release.0.count": 3})
    assert (changed.prey.birth, changed.get("release.time"), changed.release[0].count) == (2, 9, 3)
    assert scenario == Scenario.load("huffaker")
    assert scenario.set({"release": None}).release == ()


def test_a_change_of_kind_drops_the_old_kinds_keys():
    grid = Scenario(landscape={"kind": "grid", "rows": 2, "columns": 3, "area": 4})
    ring = grid.set({"landscape.kind": "ring", "landscape.patches": 5})
    assert (ring.patches.size, ring.landscape.area) == (5, 4)


def test_any_graph_is_a_landscape_and_its_attributes_set_rates():
    graph = nx.Graph([("north", "south")])
    nx.set_node_attributes(graph, {"north": 1.0, "south": 2.0}, "quality")
    scenario = Scenario(landscape=graph, prey={"birth": "quality"})
    graph.add_node("added later")
    for each in (scenario, Scenario.from_toml(scenario.to_toml())):
        assert Habitat(each).values["prey.birth"].tolist() == [1, 2]


def test_a_path_is_relative_to_its_scenario_and_text_reads_no_file(tmp_path):
    (tmp_path / "patches.csv").write_text("id,x,y\na,0,0\nb,1,0\n")
    text = '[landscape]\nkind = "file"\npath = "patches.csv"\nmax_distance = 2\n'
    (tmp_path / "mine.toml").write_text(text)
    assert list(Scenario.load(tmp_path / "mine.toml").patches.ids) == ["a", "b"]
    with pytest.raises(InputError, match="cannot read files"):
        Scenario.from_toml(text.replace("patches.csv", (tmp_path / "patches.csv").as_posix()))


def test_a_saved_function_opens_but_must_be_given_again_to_run():
    saved = Scenario.load("jones", {"predation.response": lambda h: h}).to_toml()
    with pytest.raises(InputError, match="Pass it again in Python"):
        Habitat(Scenario.from_toml(saved))


def test_fractions_of_an_animal_keep_their_total():
    scenario = Scenario(landscape={"kind": "ring", "patches": 10}, prey={"initial": 0.3})
    habitat = Habitat(scenario)
    assert habitat.expected_start.sum() == pytest.approx(3)
    starts = habitat.start(400, habitat.values, np.random.default_rng)[:, :, 0]
    assert set(starts.sum(axis=1)) == {3}
    assert starts.mean(axis=0) == pytest.approx(0.3, abs=4 * (0.3 * 0.7 / 400) ** 0.5)


@pytest.mark.parametrize(
    ("text", "value"),
    [("1", 1), (".5", 0.5), ("1e3", 1e3), ("[1, 2]", [1, 2]), ("ring", "ring"), ("none", None)],
)
def test_settings_are_read_as_typed(text, value):
    assert parse_setting(f"key={text}") == ("key", value)
