"""Any model, and a landscape drawn by hand."""

import io
import math
import tomllib
import zipfile

import pytest

from tests.analysis.webs import staged_web
from tests.refugia.app.browser.page import SMALL

pytestmark = [pytest.mark.ci, pytest.mark.xdist_group("browser")]

WALKERS = """
title = "A small pond"
t_end = 5
sample_every = 0.5
[landscape]
kind = "two-site"
[prey]
initial = [200, 0]
dispersal = 0.2
"""


def scenario(app):
    return tomllib.loads(app.download("Scenario").decode())


def test_a_staged_web_has_its_colours_controls_formulas_and_phase_planes(app):
    app.open(staged_web(title="A small pond", t_end=5).to_toml())
    diagram = app.field("Who eats whom: hunter eat mite (egg); hunter eat thrips")
    colours = diagram.locator("circle").evaluate_all("all => all.map(x => x.getAttribute('fill'))")
    assert len({*colours}) == 4
    app.field("parameters.allee slider").fill("4")
    app.expect(app.field("parameters.allee")).to_have_value("4")
    app.expect(app.field("species.mite.stages.egg.death")).to_have_value("0.02")

    app.enter("species.mite.birth", "2 * mite / (mite + alee)")
    fault = app.page.locator("[title='species.mite.birth']").get_by_role("alert")
    app.expect(fault).to_contain_text("Did you mean 'allee'?")
    app.expect(app.field("species.mite.birth")).to_have_value("2 * mite / (mite + alee)")
    assert not app.faults()
    app.enter("species.mite.birth", "2 * mite / (mite + allee)")
    app.expect(fault).to_have_count(0)

    app.play()
    app.field("Across").select_option("hunter")
    app.field("Up").select_option("mite.egg")
    mite, _, hunter, eggs, adults = app.totals()
    assert mite == eggs + adults
    path = "spec.layers.find(layer => layer.name === 'Run')"
    assert app.spec("Phase plane", f"[{path}.x.at(-1), {path}.y.at(-1)]") == [hunter, eggs]
    assert scenario(app)["species"]["mite"]["birth"] == "2 * mite / (mite + allee)"


def test_many_stages_start_as_whole_species_and_one_switch_parts_them(app):
    app.open(SMALL + "[prey.stages.young]\nduration = 1\n[predator.stages.young]\nduration = 1")
    app.play()
    keys, young = app.page.locator(".map .key"), app.field("prey.stages.young.duration")
    prey, predators = app.totals()
    assert (keys.count(), young.count(), app.field("Across").count()) == (2, 0, 0)
    app.field("Stages").check()
    app.settle()
    totals = app.totals()
    assert totals[:2] == [prey, predators] == [sum(totals[2:4]), sum(totals[4:])]
    assert (keys.count(), young.count(), app.field("Across").count()) == (4, 1, 1)


def test_a_species_and_its_link_are_added_and_removed(app):
    app.open()
    app.page.locator(".web").evaluate("fold => fold.open = true")
    app.field("What to add").select_option("eater")
    app.enter("Name", "time")
    app.expect(app.page.locator(".web").get_by_role("alert")).to_contain_text("has a meaning")
    app.enter("Name", "owl")
    app.field("What to add").select_option("link")
    app.field("Eater").select_option("owl")
    app.field("Eaten").select_option("predator")
    app.button("Add").click()
    app.expect(app.field("feeding.0.attack slider")).to_be_visible()
    app.expect(app.field("Who eats whom: predators eat prey; owl eat predators")).to_be_visible()
    app.play()
    assert app.download("Data (CSV)").startswith(b"replicate,time,prey,predator,owl\n")
    app.button("Remove owl").click()
    app.expect(app.field("feeding.0.attack")).to_have_count(0)
    assert app.page.evaluate("document.activeElement.closest('aside') !== null")
    assert not {"species", "feeding"} & scenario(app).keys()


def test_uploaded_counts_appear_on_the_plot(app):
    app.open()
    app.go("Fit")
    app.upload({"c.csv": "time,prey,predator\n0,61,9\n2,30,\n4,22,15\n"}, "File of counts")
    app.expect(app.button("Remove counts")).to_be_visible()
    app.go("Watch")
    counted = "spec.layers.filter(l => l.hollow).map(l => [l.name, [...l.x], [...l.y]])"
    for _ in range(600):  # a worker reads the file, and the plot follows
        if app.spec("Totals over time", counted):
            break
        app.page.wait_for_timeout(100)
    assert app.spec("Totals over time", counted) == [
        ["Prey, counted", [0, 2, 4], [61, 30, 22]],
        ["Predators, counted", [0, 4], [9, 15]],
    ]


def test_a_short_fit_finds_a_death_rate_and_is_applied(app):
    app.open('title = "A small pond"\nt_end = 4\n[prey]\ninitial = 160\ndeath = 0.3')
    app.go("Fit")
    app.upload({"c.csv": "time,prey\n1,83\n2,38\n3,21\n4,10\n"}, "File of counts")  # halving
    app.field("Estimate").select_option("prey.death")
    app.field("Most prey.death").fill("0.01")
    app.button("Run a short fit").click()
    app.expect(app.alert).to_contain_text("prey.death")
    app.field("Most prey.death").fill("2")
    app.button("Run a short fit").click()
    app.expect(app.page.get_by_role("table", name="Estimates")).to_contain_text("prey.death")
    assert not app.faults()
    app.button("Apply").click()
    app.expect(app.page.get_by_role("tab", name="Watch", selected=True)).to_be_visible()
    assert float(app.field("prey.death").input_value()) == pytest.approx(math.log(2), rel=0.2)


def test_a_short_fit_takes_surveys(app):
    newt = "[colonies.newt]\nevery = 1\ninitial = 0.5\ncolonization = 0.5\nextinction = 0.3"
    app.open(f'title = "A small pond"\nt_end = 9\n[landscape]\nkind = "ring"\npatches = 3\n{newt}')
    app.go("Fit")
    app.upload({"s.csv": "pond,t0,t1,t2,t4\n0,1,1,0,1\n1,0,1,,1\n2,0,0,1,\n"}, "File of counts")
    app.expect(app.field("Series")).to_have_value("patches with a presence")
    app.field("Estimate").select_option("colonies.newt.extinction")
    app.button("Run a short fit").click()
    app.expect(app.page.get_by_role("table", name="Estimates")).to_contain_text("newt.extinction")
    app.expect(app.page.locator(".fit .fitted")).to_contain_text("median and 90%")
    assert not app.faults()


def test_a_landscape_is_drawn_undone_downloaded_and_opened_again(app):
    app.open(SMALL)
    app.go("Draw")
    app.button("Start afresh").click()
    app.expect(app.field("Patch").locator("option")).to_have_count(3)
    sheet, mouse = app.field("Drawing"), app.page.mouse

    def at(patch, right=0):
        app.settle()
        box, patches = sheet.bounding_box(), sheet.evaluate("x => x.parentNode.__vue__.patches")
        found = next(each for each in patches if each["id"] == patch)
        return box["x"] + found["at"][0] + right * found["radius"], box["y"] + found["at"][1]

    def drag(start, end):
        mouse.move(*start)
        mouse.down()
        mouse.move(*end, steps=2)
        mouse.up()

    app.field("Add").check()
    mouse.click(at("2")[0], at("3")[1])
    app.expect(app.field("Patch")).to_have_value("4")
    app.field("Link").check()
    drag(at("4"), at("2"))
    app.field("Move").check()
    drag(at("1"), (at("1")[0], at("3")[1]))
    drag(at("1", right=1), at("1", right=2))
    app.field("Remove").check()
    mouse.click(*((a + b) / 2 for a, b in zip(at("2"), at("3"), strict=True)))
    mouse.click(*at("3"))
    app.expect(app.field("Patch").locator("option")).to_have_count(3)
    app.page.keyboard.press("Control+z")
    app.expect(app.field("Patch").locator("option")).to_have_count(4)
    assert not app.faults()

    archive = app.download("Download", "Draw")
    drawn = scenario(app)["landscape"]
    assert drawn["x"] == pytest.approx([0, 4, 2, 4], abs=0.05)
    assert drawn["y"] == pytest.approx([3, 0, 3, 3], abs=0.05)
    assert drawn["area"] == pytest.approx([80, 20, 20, 20], rel=0.1)
    assert sorted(drawn["links"]) == [["1", "2"], ["1", "3"], ["2", "4"]]
    assert zipfile.ZipFile(io.BytesIO(archive)).namelist() == [
        "patches.csv",
        "links.csv",
        "landscape.toml",
    ]
    app.upload({"landscape.zip": archive})
    app.expect(app.page.locator(".landscape summary")).to_contain_text("file, 4 patches")


def test_a_link_cut_during_play_stops_the_traffic_at_once(app):
    app.open(WALKERS)
    app.button("Step").click()
    app.expect(app.clock).to_have_text("0.500")
    crossed = app.totals()[1]
    app.field("A click on Landscape").select_option("cuts a link")
    app.field("Landscape").click()  # in the middle, where the link is
    app.expect(app.page.get_by_text("cut link")).to_be_visible()
    app.play()
    assert app.totals()[1] == crossed > 0
