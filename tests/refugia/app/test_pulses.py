"""Pulses and yearly colonies in a session: marks, controls, and what carries them."""

import numpy as np
import pytest

from refugia.abm.scenario import Scenario
from refugia.app import tasks
from refugia.app.remedies import in_the_page
from refugia.landscapes.inputs.errors import option, spelled

# Nothing is left to chance: 10 are stocked at each whole time, and emptied once over 25.
PONDS = """
title = "Ponds"
t_end = 10
sample_every = 5
[landscape]
kind = "graph"
ids = ["a", "b", "c"]
x = [0, 1, 2]
y = [0, 0, 1]
links = [["a", "b"], ["b", "c"]]
[species.fish]
initial = 0
[species.fish.stages.fry]
duration = 1e12
[species.snail]
initial = 1
[[release]]
species = "snail"
count = [1, 2, 4]
time = 2.5
[[pulse]]
name = "stock"
time = 1
every = 1
patches = ["a", "c"]
change = { "fish.fry" = [10, 20, 10] }
[[pulse]]
name = "harvest"
time = 1.25
every = 1
when = "fish > 25"
each = "fish"
chance = [1, 0.4, 1]
change = { fish = -1 }
"""
YEARLY = """
title = "Yearly"
t_end = 10
[landscape]
kind = "ring"
patches = 4
[colonies.pika]
every = 1
initial = 1
extinction = [0.1, 0.2, 0.3, 0.4]
colonization = "0.5 + around(pika)"
"""


def opened(tab, text=PONDS, engine="compiled"):
    page = tab("gause-refuge", engine)
    page.ask("edit", text=text)
    return page


def marks(page):
    return {row["label"]: row["marks"].tolist() for row in page.frame["pulses"]}


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
def test_a_mark_is_where_a_pulse_acted_and_not_where_it_was_only_due(tab, engine):
    page = opened(tab, engine=engine)
    page.play(7.5, stride=3)
    assert marks(page) == {
        "harvest": [[3.25, 2], [6.25, 2]],
        "release of snail": [[2.5, 3]],
        "stock": [[time, 2] for time in range(1, 8)],
    }
    page.play(14, stride=3)
    assert marks(page)["harvest"] == [[6.25, 2], [9.25, 2], [12.25, 2]]


def test_thousands_of_pulses_leave_a_few_rows_of_marks_that_can_be_told_apart(tab):
    more = "".join(f"[[pulse]]\ntime = {k}\nchange = {{ snail = 1 }}\n" for k in range(9))
    page = opened(tab, f"{PONDS}{more}[[pulse]]\nevery = 0.001\nchange = {{ snail = 1 }}")
    page.play(1)
    *_, last = (rows := marks(page)).values()
    assert len(rows) == 3 and 50 < len(last) <= 61


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
def test_a_pulses_numbers_act_on_the_run_at_once_and_its_times_restart_it(tab, engine):
    page = opened(tab, engine=engine)
    page.play(1.5)
    page.ask("set", key="pulse.0.change.fish.fry", text="40")  # the mean, so 30, 60 and 30
    page.ask("set", key="pulse.1.when", text="0")
    page.play(2.4)
    assert page.frame["totals"][0] == 80 and "stock.change.fish.fry = 40" in str(
        page.frame["marks"]
    )
    assert "at most 1" in page.attempt("set", key="pulse.1.chance", text="2")["error"]
    assert page.ask("set", key="pulse.0.every", text="2")["restarted"]


def test_the_mean_field_meets_a_pulse_once_when_a_rate_changes_at_its_very_time(tab):
    page = opened(tab)
    page.ask("set", key="pulse.1.when", text="0")
    page.play(2, stride=1)
    page.ask("set", key="species.snail.death", text="0.1")
    rows = page.result("forecast")["rows"]
    assert np.interp([1.5, 2.5, 3.5], rows[:, 0], rows[:, 1]) == pytest.approx([20, 40, 60])


def test_a_changed_pulse_is_in_the_command_the_address_and_the_download(tab):
    page = tab("greenhouse", "compiled")
    page.ask("set", key="pulse.1.chance", text="0.5")
    settings = page.shown["settings"]
    assert settings["changes"] == ["spray.chance = 0.5"]
    assert "greenhouse --set pulse.1.chance=0.5" in settings["commands"]["run"]
    controls = {each["key"]: each for each in settings["controls"]}
    assert controls["parameters.spray_at"]["help"] == "Used in spray.when."
    assert controls["pulse.1.chance"]["top"] == 1 and "pulse.1.change.mite" not in controls
    assert tab(at=settings["address"]).scenario == page.scenario
    assert Scenario.from_toml(settings["toml"]).pulse == page.scenario.pulse


def test_a_parameter_that_is_a_chance_slides_up_to_1(tab):
    controls = tab("nicholson-bailey-lattice", "compiled").shown["settings"]["controls"]
    tops = {each["label"]: each["top"] for each in controls if each["group"] == "parameters"}
    assert tops == {"attack": 5, "fecundity": 10, "hosts_moving": 1, "wasps_moving": 1}


def test_the_note_on_runs_that_all_lasted_says_where_its_option_is(tab):
    page = opened(tab)
    page.ask("set", key="pulse.1.when", text="0")
    with spelled(in_the_page):  # as a worker has it
        notes = tasks.persistence(lambda done: None, page.session.settings, 4).facts["notes"]
    assert "--rare on the command line" in " ".join(notes)


def test_a_drawing_carries_pulses_and_undoes_whole(tab):
    page = opened(tab)
    before = page.scenario
    page.ask("draw", stroke="remove", patch="a")
    stock, harvest = page.scenario.pulse
    assert (stock.patches, stock.change, harvest.chance) == (
        ("c",),
        {"fish.fry": (20, 10)},
        (0.4, 1),
    )
    assert page.scenario.release[0].count == (2, 4)
    page.ask("draw", stroke="add", x=5, y=5)
    assert page.scenario.pulse[1].chance == (0.4, 1, 0.7)
    assert "stock has gone" in page.ask("draw", stroke="remove", patch="c")["notes"][0]
    for _ in range(3):
        page.ask("undo")
    assert page.scenario == before


def test_another_landscape_carries_pulses_and_says_how(tab):
    page = opened(tab)
    notes = " ".join(page.ask("landscape", kind="ring", fields={"patches": "6"})["notes"])
    stock, harvest = page.scenario.pulse
    assert len(stock.patches) == 4 and harvest.chance == pytest.approx(0.8)
    assert stock.change == {"fish.fry": pytest.approx(40 / 3)}
    assert float(page.scenario.release[0].count) == pytest.approx(7 / 3)
    assert "pulse.1.chance" in notes and "stock" in notes


def test_yearly_colonies_are_drawn_moved_and_played(tab):
    page = opened(tab, YEARLY)
    page.ask("draw", stroke="remove", patch="0")
    assert page.scenario.colonies["pika"].extinction == (0.2, 0.3, 0.4)
    page.ask("landscape", kind="ring", fields={"patches": "6"})
    pika = page.scenario.colonies["pika"]
    assert (pika.every, pika.colonization) == (1, "0.5 + around(pika)")
    page.play(0.9)
    page.ask("set", key="colonies.pika.extinction", text="1000")
    assert page.frame["totals"] == [6]
    page.play(1.1)
    assert page.frame["totals"] == [0]


def test_an_animal_takes_its_pulses_with_it_unless_a_formula_still_needs_it(tab):
    page = opened(tab)
    page.ask("remove", key="species.fish")
    assert not page.scenario.pulse and page.scenario.release
    page.ask("remove", key="release.0")
    assert not page.scenario.release

    page = tab("nicholson-bailey", "compiled")
    assert "pulse.0.chance" in page.attempt("remove", key="species.wasp")["error"]
    assert page.scenario == Scenario.load("nicholson-bailey")


def test_the_page_does_not_offer_an_option_as_if_it_had_one(tab):
    page = opened(tab, engine="compiled")
    error = page.attempt("set", key="species.snail.initial", text="1e10")["error"]
    assert "Use the leaping engine" in error and "--" not in error
    assert option("budget", 3) == "budget=3"
    with spelled(in_the_page):
        assert option("budget", 3) == "--budget 3 on the command line"
