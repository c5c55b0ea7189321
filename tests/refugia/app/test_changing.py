"""Two sides, food webs of any size, and landscapes drawn by hand."""

import numpy as np
import pytest

import refugia
from refugia.abm import presets
from refugia.abm.habitat import Habitat
from refugia.app import controls, playback
from refugia.app.scene import scene
from refugia.app.verbs import playing

START = "gause-refuge", "compiled"
CHAIN = """
t_end = 4
[landscape]
kind = "graph"
ids = ["a", "b", "c"]
links = [["a", "b", 3], ["b", "c", 1, 0.5]]
x = [0, 1, 2]
y = [0, 0, 0]
attributes = { quality = [1, 2, 6] }
[prey]
initial = [400, 0, 20]
dispersal = "quality / 10"
[[release]]
species = "predator"
patches = ["c"]
"""


def chain(tab, engine="compiled"):
    page = tab("gause-refuge", engine)
    page.ask("edit", text=CHAIN)
    return page


def test_each_side_is_its_own_commands_run_even_when_one_lags(tab, monkeypatch):
    monkeypatch.setattr(playing, "FRAME_SECONDS", 0)  # so that no frame's work is finished
    page = tab("gause-refuge", "compiled", {"t_end": 3})
    page.ask("beside", preset="luckinbill-control")
    while not page.ask("play", duration=1)["stop"]:
        first, second = (frame["time"] for frame in page.shown["frames"])
        assert abs(first - second) <= 0.05 + 1e-9  # one sample
    for side, frame in zip(page.session.sides, page.shown["frames"], strict=True):
        alone = refugia.run(side.settings.scenario.set({"t_end": 5}), seed=1, engine="compiled")
        assert frame["window"][:-1, 1].tolist() == alone.totals["prey"].tolist()


def test_a_control_changes_only_the_chosen_side(tab):
    page = tab(*START)
    page.ask("beside")
    page.play(0.5)
    page.ask("set", key="prey.birth", text="0")
    assert [side["changes"] for side in page.shown["settings"]["sides"]] == [[], ["prey.birth = 0"]]
    assert [len(frame["marks"]) for frame in page.shown["frames"]] == [0, 1]


@pytest.mark.parametrize("size", [1, 50])
def test_any_number_of_species_plays_with_a_colour_and_controls_each(tab, size):
    text = "".join(f"[species.s{i}]\ninitial = 9\ndeath = 0.1\n" for i in range(size))
    text += "".join(f"[[feeding]]\npredator = 's{i}'\nprey = 's0'\n" for i in range(1, size))
    page = tab(*START)
    page.ask("edit", text=text)
    page.ask("touch", patch=0, tool="s0", animals=3)
    assert page.frame["totals"] == [12] + [9] * (size - 1)
    page.play(1)
    assert len({column["colour"] for column in page.shown["scene"]["columns"]}) == size
    groups = {each["group"] for each in page.shown["settings"]["controls"]}
    assert groups <= {group["key"] for group in page.shown["settings"]["groups"]}
    assert len(groups) == 2 * size
    assert page.result("forecast")["rows"][-1, 1:] == pytest.approx([9 * np.exp(-10)] * size, 1e-3)


def test_additions_go_on_huffakers_oranges_and_come_off_again(tab):
    page = tab("huffaker", "compiled")
    before = page.scenario
    page.ask("add", what="eater", name="spider")
    page.ask("set", key="species.spider.dispersal", text="1")
    page.ask("add", what="stage", name="egg", other="prey")
    page.ask("add", what="link", name="spider", other="prey.egg")
    assert page.scenario.community.prey_of("spider") == ["prey"]
    assert page.shown["settings"]["commands"]["needs_file"]
    assert "already" in page.attempt("add", what="grower", name="spider")["error"]
    page.ask("remove", key="prey.stages.egg")
    assert not page.scenario.feeding
    page.ask("remove", key="species.spider")
    assert page.scenario.community.columns == before.community.columns
    assert page.scenario.predation == before.predation


def test_another_kind_of_landscape_is_named_once(tab):
    page = tab(*START)
    page.ask("edit", text="t_end = 4\n[prey]\ninitial = 2\n")
    places = [*range(30)]  # too many for a legend
    drawn = f'[landscape]\nkind = "graph"\nids = {places}\nx = {places}\ny = {places}\n'
    drawn += "links = [[0, 1]]\n"
    reply = page.ask("edit", text="t_end = 4\n[prey]\ninitial = 2\n" + drawn)
    assert reply["settings"]["changes"] == ["landscape.kind = graph"]


def test_an_edited_text_is_named_for_what_changed_even_if_that_is_no_rate(tab):
    page, text = tab(*START), "[prey]\ninitial = 2\n[[event]]\nrate = 1\nchange = { prey = 1 }\n"
    for added, changes in (("", []), ("name = 'gift'", ["text edited"]), ("", [])):
        assert page.ask("edit", text=text + added)["settings"]["changes"] == changes
    reply = page.ask("edit", text=text.replace("= 2", "= 3"))
    assert reply["settings"]["changes"] == ["prey.initial = 3"]


def test_a_parameter_restarts_only_if_a_start_uses_it(tab):
    page = tab(*START)
    page.ask("edit", text="[parameters]\nn = 5\nr = -1\n[prey]\ninitial = '2 * n'\ndeath = '-r'")
    helps = {each["key"]: each["help"] for each in page.shown["settings"]["controls"]}
    assert helps["parameters.r"] == "Used in prey.death."
    page.play(0.1)
    page.ask("set", key="parameters.r", text="-2")
    assert page.frame["time"] == 0.1
    page.ask("set", key="parameters.n", text="8")
    assert (page.frame["time"], page.frame["totals"][0]) == (0, 16)


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
@pytest.mark.parametrize("way", ["cut", "draw"])
def test_a_link_goes_and_comes_back_during_play(tab, engine, way):
    page = chain(tab, engine)
    page.play(1)
    if way == "cut":
        page.ask("cut", ends=[1, 0])
    else:
        page.ask("draw", stroke="unlink", patch="a", other="b")
    stranded = page.frame["counts"][0, 0]
    page.play(2)
    assert page.frame["counts"][0, 0] == stranded < 400
    page.ask("cut", ends=[0, 1]) if way == "cut" else page.ask("undo")
    assert page.frame["time"] == 2
    page.play(4)
    assert page.frame["counts"][0, 0] < stranded - 20


def test_a_drawing_keeps_what_belongs_to_each_patch_and_undoes_it(tab):
    page = chain(tab)
    before = page.scenario
    page.ask("draw", stroke="add", x=5, y=1)
    page.ask("draw", stroke="remove", patch="c")
    landscape = page.scenario.patches
    assert [*landscape.ids] == ["a", "b", "3"] and landscape.prey_links.weight.tolist() == [3, 3]
    assert landscape.columns["quality"].tolist() == [1, 2, 2]
    assert page.scenario.prey.initial == (400, 0, 140) and not page.scenario.release
    assert "area" in page.attempt("draw", stroke="resize", patch="a", area=-1)["error"]
    for redo in (False, False, True, False):
        page.ask("undo", redo=redo)
    assert page.scenario == before and not page.shown["sketch"]["undo"]


def test_a_presets_headline_does_not_stand_over_a_drawn_landscape(tab):
    page = tab("huffaker")
    drawn = page.ask("draw", stroke="afresh")["settings"]
    assert drawn["title"] == "Your own landscape"
    assert drawn["description"] == "The model is that of “Huffaker's 120 oranges”."
    assert page.ask("undo")["settings"]["title"] == "Huffaker's 120 oranges"


def test_one_way_links_survive_a_drawings_download(tab):
    page, other = tab(*START), tab(*START)
    page.ask("edit", text=CHAIN.replace("x = ", "directed = true\nx = "))
    page.ask("draw", stroke="link", patch="a", other="c")
    other.upload({"l.zip": page.ask("download", what="landscape")["download"]["content"]})
    for each in (page, other):
        links = each.scenario.patches.prey_links
        assert [*zip(links.source, links.target, strict=True)] == [(0, 1), (0, 2), (1, 2), (2, 0)]
        assert links.weight.tolist() == [3, 2, 1, 2]


@pytest.mark.parametrize("kept", [10**6, 0])
def test_a_followed_patch_has_its_history_where_there_is_room(tab, monkeypatch, kept):
    monkeypatch.setattr(playback, "KEPT_BY_PATCH", kept)
    page = chain(tab)
    page.play(1)
    page.ask("follow", patches=[2])
    page.play(3)
    run = refugia.run(page.scenario, seed=1, engine="compiled").patches
    prey = run[run["patch"] == "c"]["prey"].tolist()[:4]
    expected = prey if kept else [np.nan, np.nan, *prey[2:]]
    assert page.frame["patch_window"][:4, 1] == pytest.approx(expected, nan_ok=True)


def test_every_preset_has_an_about_in_the_pages_words():
    names = presets.names()
    for preset in presets.catalogue():
        about = presets.about(preset.name)
        assert about.source and about.notice and about.attempt, preset.name
        assert about.beside in ("", *names)
        said = " ".join([preset.description, *about[:3]])
        assert not [word for word in (*names, "t_end", " --") if "-" in word and word in said]


def test_sabelis_and_diekmanns_extinction_has_its_own_help():
    scenario = refugia.Scenario.load("sabelis-diekmann")
    shown = controls.describe(scenario, scenario)
    assert "invaded" in next(x["help"] for x in shown if x["key"] == "predator.extinction")


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
def test_own_colonies_have_their_own_legend_and_take_every_control(tab, engine):
    page = tab("tilman", engine, {"landscape.patches": 30, "weak.start": "exact"})
    drawn = scene(Habitat(page.session.settings.scenario), [page.session.settings.scenario])
    assert [column["key"] for column in drawn["columns"]] == ["strong", "weak"]
    assert drawn["exclusive"]
    changes = {"source": "0.5", "immigration": "0.5", "settling": "1"}
    for name, text in (changes | {"every": "0.5"}).items():
        page.play(0.5)
        page.ask("set", key=f"colonies.weak.{name}", text=text)
    page.ask("set", key="colonies.strong.seeking", text="true")
    page.play(0.5)
    scenario = page.session.settings.scenario
    assert scenario.get("weak.every") == 0.5 and scenario.get("weak.source") == 0.5
    assert not scene(Habitat(scenario), [scenario])["exclusive"]
    shown = {each["key"]: each for each in page.shown["settings"]["controls"]}
    assert set(shown["colonies.weak.start"]["options"]) == {"chance", "exact"}
    assert shown["colonies.weak.settling"]["top"] == 1
