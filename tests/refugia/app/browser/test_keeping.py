"""Nothing that was typed, drawn or uploaded is lost, and every job ends."""

import re
import tomllib
from contextlib import suppress

import psutil
import pytest

from tests.refugia.app.browser.page import SMALL, opened

pytestmark = [pytest.mark.ci, pytest.mark.xdist_group("browser")]

PATCHES = "site,Easting,Northing,area\nA,0,0,2\nB,300,0,1\nC,900,400,4\n"
LINKS = "from,to\nA,B\nB,C\n"


def areas(app):
    app.go("Draw")
    app.settle()
    return app.field("Drawing").evaluate(
        "x => x.parentNode.__vue__.sketch.patches.map(p => p.area)"
    )


def test_patches_then_links_then_a_corrected_sheet_make_one_landscape_that_downloads(app):
    size = app.page.locator(".landscape summary")
    app.open()
    app.upload({"p.csv": PATCHES})
    app.expect(app.alert).to_contain_text("linked")
    app.expect(app.page.locator(".landscape")).to_contain_text("this far apart, in ")
    app.upload({"l.csv": LINKS})
    app.expect(size).to_contain_text("file, 3 patches")
    assert areas(app) == [2, 1, 4]
    app.upload({"p.csv": PATCHES.replace(",4\n", ",7\n")})
    app.expect(app.field("area")).to_have_value("7")

    app.enter("x", "0,5")
    app.expect(app.alert).to_contain_text("'0,5' is not a number")
    app.enter("x", "800")
    app.expect(size).to_contain_text("graph, 3 patches")
    app.upload({"landscape.zip": app.download("Download", "Draw")})
    app.expect(size).to_contain_text("file, 3 patches")
    assert areas(app) == [2, 1, 7] and app.field("x").input_value() == "800"

    app.field("Patch").select_option("B")
    for other in "AC":
        app.field("Other patch").select_option(other)
        app.button("Unlink from").click()
        app.expect(app.button("Link to")).to_be_visible()
    unlinked = app.download("Download", "Draw")
    app.enter("landscape.area", "9")
    app.expect(app.field("area")).to_have_value("9")
    app.upload({"landscape.zip": unlinked})
    app.expect(size).to_contain_text("file, 3 patches")
    assert areas(app) == [2, 1, 7]
    assert not app.field("Drawing").evaluate("x => x.parentNode.__vue__.sketch.links.length")


def test_a_reload_asks_first_only_if_it_would_lose_work(chromium, server):
    with opened(chromium, server, "#preset=gause-refuge") as app:
        asked = []
        app.page.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.dismiss()))
        app.enter("prey.birth", "1.5")
        app.expect(app.page).to_have_url(re.compile("prey.birth=1.5"))
        app.page.reload()
        app.expect(app.field("prey.birth")).to_have_value("1.5")
        assert not asked
        app.upload({"l.csv": LINKS})
        app.expect(app.page.locator(".landscape summary")).to_contain_text("file, 3 patches")
        app.button("Reset").click()
        with app.page.expect_event("dialog"):
            app.page.evaluate("setTimeout(() => location.reload())")
        app.settle()
        assert asked == ["beforeunload"] and areas(app) == [1, 1, 1]


def test_a_refused_formula_and_an_edited_text_wait_to_be_used(app):
    app.open()
    app.go("Take away")
    text = app.field("Scenario text")
    text.fill(edited := text.input_value().replace("t_end = 5", "t_end = 7"))
    app.go("Watch")
    app.enter("prey.birth", "2 * k")
    fault = app.page.locator("[title='prey.birth']").get_by_role("alert")
    app.expect(fault).to_be_visible()
    app.button("Reset").click()
    app.unfold("web")
    app.field("What to add").select_option("parameter")
    app.enter("Name", "k")
    app.expect(fault).to_have_count(0)
    slider = app.field("parameters.k slider")
    assert float(slider.input_value()) < float(slider.get_attribute("max"))
    assert tomllib.loads(app.download("Scenario").decode())["prey"]["birth"] == "2 * k"
    app.expect(text).to_have_value(edited)
    app.expect(app.page.locator(".editor")).to_contain_text("have changed since you began")


def test_another_of_joness_cases_keeps_the_sliders(app):
    app.visit("preset=jones&engine=compiled")
    app.enter("prey.birth", "1.5")
    app.enter("predation.attack", "2")
    app.field("Dispersal type").select_option("III")
    app.expect(app.field("prey.dispersal_rule")).to_have_value("escape-pursuit")
    app.expect(app.field("prey.birth")).to_have_value("1.5")
    app.field("Class").select_option("R")
    app.expect(app.field("predation.attack, site 2")).to_have_value("0")
    app.expect(app.page.get_by_role("note")).to_contain_text("has its own predation.attack")
    app.expect(app.field("prey.birth")).to_have_value("1.5")


def test_a_drawing_outlasts_undo_all_and_its_undo_spares_a_later_rate(app):
    app.visit("preset=jones-IA&engine=compiled")
    app.go("Draw")
    patches = app.field("Patch").locator("option")
    app.field("Add").check()
    with app.slow_server():
        box = app.field("Drawing").bounding_box()
        for slip in (0, 2):
            app.page.mouse.click(box["x"] + 40 + slip, box["y"] + 30)
    app.settle()
    assert patches.count() == 3
    app.enter("prey.birth, mean of the patches", "1.8")
    app.button("Undo").click()
    app.expect(app.field("prey.birth, site 2")).to_have_value("2")
    app.button("Redo").click()
    app.expect(patches).to_have_count(3)
    app.button("Undo all").click()
    app.expect(patches).to_have_count(2)
    app.button("Bring it back").click()
    app.expect(patches).to_have_count(3)


def test_a_double_click_adds_one_feeding_link(app):
    app.open(SMALL + "[species.owl]\ninitial = 1")
    app.unfold("web")
    app.field("What to add").select_option("link")
    app.field("Eater").select_option("owl")
    with app.slow_server():
        app.button("Add").dblclick()
    app.expect(app.field("feeding.0.attack")).to_be_visible()
    app.button("Add").click()
    app.expect(app.page.locator(".web").get_by_role("alert")).to_contain_text("there already")
    assert len(tomllib.loads(app.download("Scenario").decode())["feeding"]) == 1
    app.field("What to add").select_option("grower")


def test_a_killed_worker_gives_an_error_and_the_next_job_runs(app):
    app.visit("preset=huffaker")
    app.go("Persistence")
    app.field("Replicates").fill("5000")  # long enough to be caught at work
    app.button("Run replicates").click()
    app.expect(app.page.locator(".persistence .launcher")).to_contain_text(re.compile(r"\d%"))
    for worker in app.server.children():
        with suppress(psutil.NoSuchProcess):
            worker.kill()
    app.expect(app.alert).to_contain_text("The work was stopped")
    app.field("Replicates").fill("5")
    app.button("Run replicates").click()
    app.expect(app.page.locator(".persistence article")).to_contain_text("of 5 runs")


def test_what_a_dropped_connection_lost_is_sent_again(chromium, server):
    with opened(chromium, server, "#preset=gause-refuge") as app:
        app.go("Persistence")
        app.field("Replicates").fill("5")
        app.settle(background=True)
        with app.slow_server():
            app.field("Scenario").select_option("hastings-logistic")
            app.button("Run replicates").click()
            app.drop_connection()
        app.expect(app.page.locator(".persistence article")).to_contain_text("of 5 runs")
        app.expect(app.page).to_have_url(re.compile("preset=hastings-logistic"))
        app.go("Watch")
        app.expect(app.page.locator(".theory .badge")).to_have_text("stable")
        app.play(until=0, speed=-4)
