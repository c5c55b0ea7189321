"""Playing, experiments and uploads, in real Chromium."""

import re
import time
from pathlib import Path

import psutil
import pytest

from refugia import Run
from refugia.abm import presets
from tests.refugia.app.browser.page import SMALL, opened

pytestmark = pytest.mark.xdist_group("browser")

FULL_OF_ORANGES = """canvas => {
    const { width, height } = canvas;
    const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
    const orange = data.filter((red, i) => i % 4 == 0 && red > 230 && data[i + 2] < 120);
    return Math.abs(width - canvas.clientWidth) <= 1 && orange.length > 0.15 * width * height;
}"""


def test_the_first_screen_shows_the_oranges_and_the_theory_without_scrolling(app):
    app.visit("")
    app.expect(app.field("Scenario")).to_have_value("huffaker")
    app.expect(app.field("Engine")).to_have_value("mesa")
    app.expect(app.page.locator(".theory .badge")).to_be_visible()
    app.expect(app.page.locator(".equation").first).to_be_visible()
    for width, height in ((1920, 1080), (1366, 768)):
        app.page.set_viewport_size({"width": width, "height": height})
        for part in (app.button("Play"), app.field("Landscape"), app.field("Totals over time")):
            app.expect(part).to_be_in_viewport(ratio=1)
        app.page.wait_for_function(FULL_OF_ORANGES, arg=app.field("Landscape").element_handle())


def test_the_server_listens_on_loopback_only_and_calls_nobody(app, server):
    connections = psutil.Process(server.pid).net_connections()
    assert {end.ip for each in connections for end in (each.laddr, each.raddr) if end} == {
        "127.0.0.1"
    }


@pytest.mark.ci
def test_each_kind_of_preset_plays(app):
    picker, story = app.field("Scenario"), app.story
    app.field("Speed").fill("0")
    for preset in {each.paper: each for each in presets.catalogue()}.values():
        picker.select_option(preset.name)
        app.settle()
        app.expect(story).to_contain_text(f"{preset.title}. {preset.description}")
        app.page.evaluate("document.querySelector('.play').click()")
        app.wait("[role=timer]", "+x.textContent > 0")
    picker.select_option("jones")
    app.field("Dispersal type").select_option("III")
    app.expect(story).to_contain_text("type III,")
    app.field("Class").select_option("R")
    app.expect(story).to_contain_text("type IIIR,")
    assert app.page.get_by_role("alert").count() == 0


def test_a_slider_acts_on_the_running_model_and_extinction_is_announced(app):
    app.open(SMALL.replace("area = 20", "area = 500").replace("t_end = 5", "t_end = 3000"))
    app.field("Engine").select_option("compiled")
    app.expect(app.page.locator(".theory .badge")).to_have_text("stable")
    app.settle()
    app.play(until=1, speed=-4)  # so that it cannot reach its end, and pause by itself
    app.field("predation.attack slider").fill("0")
    app.expect(app.page.locator(".theory .badge")).to_have_text("no coexistence")
    status = app.page.get_by_role("status").filter(has_text="died out")
    app.expect(status).to_contain_text(re.compile(r"The predators died out at time \d"))
    app.pause()
    assert app.totals()[0] > 1500  # near the capacity of 2,000, and no longer held at 500
    app.go("Take away")
    app.expect(app.page.get_by_text("changed by hand")).to_be_visible()


def test_the_same_seed_gives_the_same_run_which_is_the_commands(app, cli, monkeypatch):
    monkeypatch.setattr(Run, "figures", lambda self: {})  # slow, and beside the point
    app.open()
    runs = []
    for seed, speed in (("5", 6), ("6", 6), ("5", 5)):
        app.enter("Seed", seed)
        app.expect(app.clock).to_have_text("0.000")
        app.play(speed=speed)
        runs.append(app.download("Data (CSV)"))
    assert runs[0] == runs[2] != runs[1]
    Path("scenario.toml").write_bytes(app.download("Scenario"))
    command = app.page.locator(".commands pre").first.inner_text().split()
    assert cli(*command[1:], "--out", "out").status == 0
    assert Path("out/totals.csv").read_bytes() == runs[0]

    assert app.download("Figure (PNG)").startswith(b"\x89PNG")
    app.button("New seed").click()
    app.expect(app.field("Seed")).not_to_have_value("5")
    app.upload({"scenario.toml": Path("scenario.toml").read_text()})
    app.expect(app.field("Seed")).to_have_value("5")
    app.expect(app.button("Figure (PNG)")).to_be_disabled()  # it would be empty


def test_step_hover_click_and_reset(app):
    app.open('title = "A small pond"\n[prey]\ninitial = 2')
    app.button("Step").click()
    app.expect(app.clock).to_have_text("1.0")
    app.field("Landscape").hover()
    app.expect(app.page.get_by_role("tooltip")).to_contain_text("Mean age 1, oldest 1")
    app.field("Landscape").click()
    app.expect(app.page.get_by_role("tooltip")).to_contain_text("Prey: 7")
    app.button("Reset").click()
    app.expect(app.clock).to_have_text("0.0")
    assert app.totals() == [2]


def test_two_tabs_are_independent_and_a_closed_one_is_freed(app, chromium, server):
    app.open()
    app.play()
    totals, before = app.totals(), set(server.folder.glob("refugia-*"))
    with opened(chromium, server, "#preset=gause-refuge") as other:
        other.expect(other.field("Scenario")).to_have_value("gause-refuge")
        other.play(until=0, speed=-4)
        other.upload({"links.csv": "from,to\nA,B\n"})
        other.expect(other.page.locator(".landscape summary")).to_contain_text("file, 2 patches")
        (its_files,) = set(server.folder.glob("refugia-*")) - before
        other.page.goto(
            "about:blank"
        )  # as a person's closing of the tab does, this tells the server
        deadline = time.monotonic() + 100  # far less than for a tab that vanishes
        while its_files.exists():
            assert time.monotonic() < deadline
            other.page.wait_for_timeout(50)
    assert (app.clock.inner_text(), app.totals()) == ("5.000", totals)


def test_the_persistence_tab_runs_cancels_and_pins_while_the_model_plays(app):
    app.open(SMALL.replace("area = 20", "area = 2000"))
    app.go("Persistence")
    app.field("Replicates").fill("100000")
    app.button("Run replicates").click()
    app.expect(app.field("Progress")).to_be_visible()
    app.play(until=0.01, speed=-4)
    app.button("Cancel").click()
    app.expect(app.field("Progress")).to_have_count(0)

    rows = app.page.locator(".persistence article")
    app.field("Replicates").fill("10")
    app.button("Run replicates").click()
    app.expect(app.page.locator(".persistence")).to_contain_text(
        "Chance of lasting to time 5: 100%"
    )
    app.button("Pin").click()
    app.expect(app.button("Pin")).to_have_count(0)
    assert app.page.evaluate("document.activeElement.tagName") == "BUTTON"
    app.button("Reset").click()
    app.enter("predator.death", "50")
    app.expect(app.button("Undo all")).to_be_enabled()
    app.button("Run replicates").click()
    app.expect(rows).to_have_count(2)
    app.expect(rows.first).to_contain_text(
        re.compile("predator.death = 50.*lasting to time 5: 0%", re.S)
    )
    assert not {"#0072B2", "#D55E00", "#B0123C"} & {
        *app.spec("Survival curve", "spec.layers.map(layer => layer.colour)")
    }
    assert b"predator.death = 50" in app.download("Save Survival curve as SVG", "Persistence")
    assert not app.faults()


def test_the_mean_field_tab_agrees_only_for_a_large_system(app):
    app.open()
    app.enter("Seed", "1")
    app.go("Mean field")
    app.field("Replicates").fill("100")
    for doublings, verdict in (("-3", "departs"), ("7", "agrees")):
        app.field("System size").fill(doublings)
        app.expect(app.page.locator(".comparison .badge")).to_have_text(verdict)
    assert app.download("Save Convergence as PNG", "Mean field").startswith(b"\x89PNG")
    assert b"Mean field" in app.download("Save Predators as SVG", "Mean field")
    assert not app.faults()


def test_a_bad_upload_or_value_gives_a_message_and_keeps_the_run(app):
    app.open()
    app.play()
    totals, alert = app.totals(), app.page.get_by_role("alert")
    app.upload({"bad.toml": "[prey]\nbirht = 1"})
    app.expect(alert).to_contain_text("Did you mean 'birth'?")
    app.enter("prey.birth", "-2")
    app.expect(app.page.locator(".control").get_by_role("alert")).to_contain_text("be 0 or more")
    app.field("prey.birth").press("Escape")
    app.expect(app.field("prey.birth")).to_have_value("1")
    assert (app.clock.inner_text(), app.totals()) == ("5.000", totals)


def test_a_spreadsheet_becomes_the_landscape_and_its_names_stay_text(app):
    markup = "<b class=injected>{{ 6 * 7 }}</b>"
    app.open(SMALL.replace("A small pond", f"A small pond {markup}"))
    app.upload({"ponds.csv": f"id,x,y\nA,0,0\n{markup},1,0\nC,2,0\n"})
    app.expect(app.page.get_by_role("alert")).to_contain_text("max_distance = D")
    app.enter("landscape.max_distance", "1.5")
    app.expect(app.page.locator(".landscape summary")).to_contain_text("file, 3 patches")
    app.field("Landscape").hover()
    for part in (app.page.get_by_role("tooltip"), app.story):
        app.expect(part).to_contain_text(markup)
    assert app.page.locator(".injected").count() == 0


def test_an_exploding_population_pauses_and_the_page_goes_on(app):
    app.open('title = "A small pond"\n[prey]\ninitial = 50\nbirth = 9\n[limits]\npopulation = 9000')
    app.field("Speed").fill("0")
    app.button("Play").click()
    app.expect(app.page.locator(".status")).to_contain_text("passed its limit of 9,000")
    app.expect(app.button("Play")).to_be_disabled()
    app.button("Reset").click()
    app.expect(app.button("Play")).to_be_enabled()
