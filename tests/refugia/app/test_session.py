import gc
import io
import math
import shlex
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import refugia
from refugia import Run
from refugia.abm import presets
from refugia.app import playback

SMALL = {"landscape.area": 50, "t_end": 6}
GROWTH = """
t_end = 4
[landscape]
area = 100
[prey]
initial = 1
birth = 0.5
"""


def control(page, key):
    return next(each for each in page.shown["settings"]["controls"] if each["key"] == key)


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
@pytest.mark.parametrize("name", ["huffaker", "sabelis-diekmann-fixed"])
def test_an_untouched_run_equals_the_command_that_the_page_shows(
    tab, cli, monkeypatch, name, engine
):
    monkeypatch.setattr(Run, "figures", lambda self: {})  # slow, and beside the point
    page = tab(name, engine)
    page.ask("set", key="t_end", text="8")
    page.ask("set", key="prey.initial", text="0.4")
    page.ask("seed", text="77")
    page.ask("step")
    page.ask("look", patch=3)
    page.play(8)
    assert not page.frame["marks"]
    command = shlex.split(page.shown["settings"]["commands"]["run"])
    assert command[:3] == ["refugia", "run", name]
    assert cli(*command[1:], "--out", "out").status == 0
    data = page.ask("download", what="data")["download"]["content"]
    assert data == Path("out/totals.csv").read_bytes()


def test_play_stops_at_the_end_once_and_then_goes_on(tab):
    page = tab(engine="compiled", changes=SMALL)
    while not page.ask("play", duration=100)["stop"]:
        pass
    assert page.frame["time"] == 6
    page.play(9)
    window = page.frame["window"]
    assert (window[0, 0], window[-1, 0]) == pytest.approx((3, 9), abs=0.11)


def test_a_step_goes_to_the_next_sample(tab):
    page = tab(changes=SMALL | {"sample_every": 0.5})
    page.play(0.7)
    while not page.ask("step")["stop"]:
        pass
    assert page.frame["time"] == 1


def test_long_play_keeps_only_the_latest_samples(tab, monkeypatch):
    monkeypatch.setattr(playback, "KEPT_SAMPLES", 100)
    page = tab(engine="compiled", changes=SMALL | {"sample_every": 0.1})
    page.play(50.05, stride=5)
    kept = pd.read_csv(io.BytesIO(page.ask("download", what="data")["download"]["content"]))
    whole = refugia.run(page.scenario.set({"t_end": 50}), seed=1, engine="compiled").totals
    pd.testing.assert_frame_equal(kept, whole.tail(100).reset_index(drop=True))


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
def test_a_rate_acts_at_once_on_the_run_and_on_the_mean_field(tab, engine):
    page = tab(engine=engine)
    page.ask("edit", text=GROWTH)
    page.result("forecast")
    page.play(1)
    page.ask("set", key="prey.birth", text="1")
    page.play(2)
    page.ask("set", key="prey.birth", text="0")
    totals = page.frame["totals"]
    page.play(4)
    assert page.frame["totals"] == totals
    assert page.frame["marks"] == [(1, "prey.birth = 1"), (2, "prey.birth = 0")]
    time, prey, _ = page.result("forecast")["rows"].T
    exact = 100 * np.exp(0.5 * np.minimum(time, 1) + np.clip(time - 1, 0, 1))
    assert (time[0], time[-1]) == (0, 4)
    assert prey == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("starts", [[1, 2, 3], [3, 3, 3]])
def test_a_patch_that_is_plotted_late_has_its_whole_mean_field(tab, starts):
    page = tab(engine="compiled")
    text = GROWTH.replace("area", 'kind = "ring"\npatches = 3\narea')
    page.ask("edit", text=text.replace("initial = 1", f"initial = {starts}"))
    page.result("forecast")
    for until, birth in ((1, "1"), (2, "0")):
        page.play(until)
        page.ask("set", key="prey.birth", text=birth)
        page.result("forecast")
    page.ask("follow", patches=[2, 0])
    for _ in ("at once", "after a later change"):
        shown = page.result("forecast")
        time = shown["rows"][:, 0]
        exact = 100 * np.exp(0.5 * np.minimum(time, 1) + np.clip(time - 1, 0, 1))
        assert (time[0], time[-1], shown["patches"]) == (0, 4, [2, 0])
        assert shown["patch_rows"][:, ::2] == pytest.approx(np.outer(exact, [3, starts[0]]), 1e-6)
        page.play(3)
        page.ask("set", key="predator.death", text="1")


@pytest.mark.parametrize("name", ["hastings-enrichment", "sabelis-diekmann-fixed"])
def test_the_mean_field_keeps_ahead_of_play_past_the_end(tab, name):
    page = tab(name, "compiled", {"t_end": 3})
    page.result("forecast")
    for until in (4, 9, 14):
        page.play(until, stride=2)
        rows = page.result("forecast")["rows"]
    assert rows[0, 0] <= 11 and rows[-1, 0] >= 17 and len(rows) < 3000
    whole = refugia.mean_field(page.scenario.set({"t_end": 21, "sample_every": 0.005}))
    assert rows[:, 1] == pytest.approx(np.interp(rows[:, 0], whole.time, whole.prey), rel=1e-3)


def test_a_control_marked_as_restarting_does_so_and_no_other(tab):
    page = tab(changes=SMALL)
    for each in page.shown["settings"]["controls"]:
        if each["kind"] in ("slider", "number") and each["key"] != "prey.starvation":
            page.play(page.frame["time"] + 0.01)
            page.ask("set", key=each["key"], text="0.25")
            assert (page.frame["time"] == 0) == each["restarts"], each["key"]
            assert page.scenario.get(each["key"]) == 0.25


def test_every_preset_opens_with_sliders_that_hold_its_values(tab):
    page = tab(engine="compiled")
    for name in [*presets.names(), "jones-IVR", "jones-VIC"]:
        page.ask("preset", name=name)
        assert page.shown["settings"]["commands"]["run"].startswith(f"refugia run {name} --seed 1")
        for each in page.shown["settings"]["controls"]:
            assert each["help"]
            assert each["kind"] != "slider" or (each["value"] or 0) <= each["top"], each


def test_a_crowded_preset_opens_compiled_and_says_so(tab):
    reply = (page := tab()).ask("preset", name="holyoak")
    assert reply["settings"]["engine"] == "compiled" and "would be slow" in reply["notes"][-1]
    reply = page.ask("preset", name="jones")
    assert reply["settings"]["engine"] == "mesa" and not reply["notes"]


def test_two_sites_have_a_slider_each_and_more_patches_share_one(tab):
    page = tab("jones-IC")
    page.ask("set", key="prey.dispersal", text="0.3", patch=1)
    assert page.scenario.prey.dispersal == (0.1, 0.3)
    page.ask("edit", text='[landscape]\nkind = "ring"\npatches = 3\n[prey]\nbirth = [1, 2, 3]')
    assert control(page, "prey.birth")["value"] == 2
    page.ask("set", key="prey.birth", text="4")
    assert page.scenario.prey.birth == (2, 4, 6)


@pytest.mark.parametrize(
    ("verb", "arguments", "words"),
    [
        ("set", {"key": "prey.birth", "text": "-1"}, "prey.birth: must be 0 or more"),
        ("set", {"key": "prey.birth", "text": "fast"}, "prey.birth: must be a number"),
        ("set", {"key": "prey.initial", "text": "1e5"}, "Choose the compiled engine"),
        ("set", {"key": "landscape.path", "text": "x.csv"}, "no such control"),
        ("seed", {"text": "1.5"}, "seed: must be a whole number"),
        ("preset", {"name": "pyproject.toml"}, "no preset"),
        ("touch", {"patch": 0, "tool": "prey", "animals": ""}, "whole number"),
        ("touch", {"patch": 5, "tool": ""}, "not in this landscape"),
        ("landscape", {"kind": "grid", "fields": {"rows": "900", "columns": "900"}}, "limit"),
        ("edit", {"text": "[prey]\nbirht = 1"}, "Did you mean 'birth'"),
    ],
)
def test_a_bad_value_gives_a_message_and_keeps_the_run(tab, verb, arguments, words):
    page, twin = tab(changes=SMALL), tab(changes=SMALL)
    page.play(0.5)
    reply = page.attempt(verb, **arguments)
    assert words in reply["error"]
    assert "settings" not in reply
    for each in (page, twin):
        each.play(1)
    assert page.frame["totals"] == twin.frame["totals"]


def test_clicks_add_and_clear_and_hovering_tells_ages_and_origins(tab):
    page = tab()
    page.ask("edit", text='[landscape]\nkind = "ring"\npatches = 3')
    page.ask("touch", patch=1, tool="prey", animals=4)
    page.play(2)
    page.ask("touch", patch=1, tool="prey", animals=4)
    page.ask("touch", patch=2, tool="predator", animals=2)
    assert page.frame["counts"].tolist() == [[0, 0], [8, 0], [0, 2]]
    prey, predators = page.ask("look", patch=1)["frames"][0]["watched"]["agents"]
    assert (prey["mean_age"], prey["oldest"], predators) == (1, 2, None)
    assert prey["origins"] == [{"patch": 1, "name": "patch 1", "count": 8}]
    page.ask("touch", patch=2, tool="")
    assert page.frame["extinctions"] == [("predator", 2)]


def test_an_exploding_population_stops_with_a_message(tab):
    page = tab(engine="compiled")
    page.ask("edit", text=GROWTH + "[limits]\npopulation = 5000")
    page.play(100, stride=50)
    assert "limit of 5,000" in page.frame["limit"]
    assert page.ask("reset")["frames"][0]["limit"] is None


def test_another_landscape_keeps_the_release_and_says_what_changed(tab):
    page = tab("huffaker")
    share = len(page.scenario.release[0].patches) / 120
    assert "spread" in page.ask("landscape", kind="ring", fields={"patches": "40"})["notes"][0]
    assert len(page.scenario.release[0].patches) == round(40 * share)
    assert page.shown["settings"]["commands"]["needs_file"]
    page.ask("restore")
    assert page.scenario.patches.size == 120


@pytest.mark.parametrize("name", ["jones", "hastings-lattice"])
def test_every_kind_of_landscape_works_as_the_form_suggests_it(tab, name):
    page = tab(name, "compiled")
    for kind, fields in page.shown["settings"]["landscape"]["kinds"].items():
        if kind != "file":
            page.ask("landscape", kind=kind, fields={f["key"]: f["value"] for f in fields})
            assert page.scenario.landscape.kind == kind
            assert len(page.shown["scene"]["positions"]) == len(page.frame["counts"])
            command = shlex.split(page.shown["settings"]["commands"]["run"])
            changes = dict(word.split("=") for word in command if "=" in word)
            assert changes.get("landscape.kind", kind) == kind


def test_the_theory_panel_is_in_the_counts_of_the_plots(tab):
    # Logistic prey and a type I predator: h* = d / (c a) and p* = (b / a)(1 − h* / K).
    rates = {"prey.birth": 1, "prey.capacity": 4, "predator.death": 1, "predation.attack": 1}
    page = tab(changes=SMALL | rates)
    theory = page.result("theory")
    both = next(each for each in theory["equilibria"] if each["complete"])
    assert both["counts"] == pytest.approx((50, 37.5))
    assert theory["stability"] == "stable" and "stable" in theory["words"]
    overview = refugia.theory(page.scenario).overview()
    assert (theory["headline"], theory["words"]) == (overview.headline, " ".join(overview.points))
    page.ask("axes", tops=[300, 100])
    (prey,), (predator,) = page.result("isoclines")["curves"]
    assert prey[:, 1] == pytest.approx(50 * (1 - prey[:, 0] / 200), abs=1e-3)
    assert predator[:, 0] == pytest.approx(50) and predator[:, 1].max() == pytest.approx(100)
    page.ask("set", key="prey.capacity", text="0.5")
    assert page.result("theory")["stability"] is None


def test_the_experiments_equal_the_commands(tab):
    page = tab(changes={"landscape.area": 10, "t_end": 10})
    page.ask("persist", replicates=50)
    page.result("persistence")
    table = page.ask("download", what="persistence", number=1)["download"]["content"]
    ours = pd.read_csv(io.BytesIO(table))
    theirs = refugia.persist(page.scenario, replicates=50, seed=1, workers=1).outcomes
    assert ours["time"].tolist() == pytest.approx(theirs["time"].tolist())
    found = {}
    for size in (1, 400):
        page.ask("compare", replicates=40, size=size, why=size == 1)
        found[size] = page.result("comparison")["results"][-1]
    assert [each["verdict"]["name"] for each in found.values()] == ["departs", "agrees"]
    assert found[1]["causes"]
    slope = math.log(found[400]["distance"] / found[1]["distance"]) / math.log(400)
    assert slope == pytest.approx(-0.5, abs=0.1)
    page.ask("persist", replicates=0)
    assert "replicates: must be a whole number" in page.result("persistence")["error"]


def test_closing_frees_the_model_and_cancels_its_work(tab):
    page = tab(changes=SMALL)
    page.ask("persist", replicates=10)
    model, job = weakref.ref(page.session.side.run), page.session.panels["persistence"].job
    page.session.close()
    gc.collect()
    assert model() is None and job.cancelled
