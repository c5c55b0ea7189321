"""Side by side, the address, and what a lecturer points at."""

import io
import math
import re
from xml.etree import ElementTree

import pytest
from PIL import Image

from tests.refugia.app.browser.page import SMALL

pytestmark = [pytest.mark.ci, pytest.mark.xdist_group("browser")]

NAMES = "spec.layers.map(layer => layer.name).filter(Boolean)"


def test_the_first_page_offers_120_oranges_against_one_on_one_clock(app):
    app.visit("")
    app.field("Engine").select_option("compiled")
    app.button("Beside: The same food as one orange").click()
    app.expect(app.field("Landscape B")).to_be_in_viewport(ratio=1)
    app.play()
    app.expect(app.clock).to_have_text("240.0")
    app.expect(app.page.locator(".status")).to_contain_text("B: The prey died out after")
    ends = dict(app.spec("Totals over time", "spec.layers.map(l => [l.name || '', l.x.at(-1)])"))
    assert [ends[f"{name} {side}"] for name in ("Prey", "Predators") for side in "AB"] == [240] * 4

    app.field("B: The same food as one orange").check()
    app.expect(app.field("Scenario")).to_have_value("huffaker-merged")
    app.button("Show B alone").click()
    app.expect(app.field("Landscape")).to_be_visible()
    assert app.clock.inner_text() == "240.0" and app.totals()[0] == 0


def test_a_finished_run_stays_as_a_ghost(app):
    app.open()
    app.play()
    prey = app.totals()[0]
    app.button("Keep as ghost").click()
    app.expect(app.button("Clear ghosts")).to_be_visible()
    app.button("New seed").click()
    app.expect(app.clock).to_have_text("0.000")
    ghost = "spec.layers.find(layer => layer.name === 'Prey, ghost 1')"
    assert app.spec("Totals over time", f"[{ghost}.x.at(-1), {ghost}.y.at(-1)]") == [5, prey]
    app.button("Clear ghosts").click()
    assert "Prey, ghost 1" not in app.spec("Totals over time", NAMES)


def test_a_link_and_a_reload_give_the_same_run(app):
    app.open()
    app.enter("Seed", "123")
    app.enter("prey.birth", "1.25")
    app.field("Mean field").uncheck()
    app.settle()
    app.play()
    data, link = app.download("Data (CSV)"), app.field("Link to these settings").input_value()
    app.expect(app.page).to_have_url(link)
    app.page.reload()
    app.expect(app.field("prey.birth")).to_have_value("1.25")
    app.expect(app.button("Show the mean field")).to_be_visible()
    app.play()
    assert app.download("Data (CSV)") == data


def test_a_presets_address_is_readable_and_a_bad_one_keeps_the_page(app):
    app.enter("prey.birth", "1.5")
    app.expect(app.page).to_have_url(re.compile("#preset=gause-refuge&set=prey.birth=1.5&seed=11&"))
    app.page.evaluate("location.hash = 'preset=jones&set=landscape.path=counts.csv'")
    app.expect(app.alert).to_contain_text("the page has no control 'landscape.path'")
    app.expect(app.field("prey.birth")).to_have_value("1.5")


def test_its_own_zip_opens(app):
    app.open()
    app.upload({"links.csv": "from,to\nA,B\nB,C\n"})
    app.expect(app.page.locator(".landscape summary")).to_contain_text("file, 3 patches")
    archive = app.download("Scenario")
    app.expect(app.page.get_by_text("A link cannot hold files")).to_be_visible()
    app.visit("preset=gause-refuge")
    app.upload({"scenario.zip": archive})
    app.expect(app.page.locator(".landscape summary")).to_contain_text("file, 3 patches")
    app.expect(app.story).to_contain_text("A small pond")


def test_about_help_symbols_and_jones_sites(app):
    app.field("Scenario").select_option("jones")
    app.button("About").click()
    app.expect(app.page.locator(".about")).to_contain_text(re.compile("Jones .1975.*What to try"))
    app.button("About").click()
    app.settle(background=True)
    assert app.spec("Patches over time", "spec.layers.map(l => [l.name, l.y[0]])") == [
        [f"{name}, site {site}{whose}", start]
        for whose in ("", ", mean field")
        for site, start in ((1, 0), (2, 2000))
        for name in ("Prey", "Predators")
    ]
    app.expect(app.page.locator("[title='predation.attack'] img")).to_have_attribute("alt", "a")
    target = app.page.get_by_role("link", name="Help").get_attribute("href")
    assert "<h1>Help for Refugia" in app.page.request.get(target).text()


def test_the_mean_field_hides_and_never_squashes_the_run(app):
    app.open(SMALL.replace("birth = 1\ncapacity = 4", "birth = 2").replace("attack = 1", ""))
    app.settle(background=True)
    field = "spec.layers.find(layer => layer.name === 'Prey, mean field')"
    assert app.spec("Totals over time", f"Math.max(...{field}.y)") > 1e6
    top = app.spec("Totals over time", "spec.y.max")
    assert 60 <= top <= 120  # there are 60 prey
    leaves = math.log(top / 60) / 2
    assert app.spec("Totals over time", f"{field}.x.at(-1)") == pytest.approx(leaves, abs=0.01)
    app.field("Mean field").uncheck()
    assert app.spec("Totals over time", NAMES) == ["Prey", "Predators"]
    app.expect(app.page.locator(".theory img")).to_have_count(0)
    app.button("Show the mean field").click()
    assert "Prey, mean field" in app.spec("Totals over time", NAMES)


def test_marks_hover_enlarging_and_saving(app):
    app.open()
    app.button("Step").click()
    app.expect(app.clock).to_have_text("0.500")
    app.enter("prey.birth", "1.5")
    app.settle(background=True)
    app.expect(app.page.get_by_text("changed by hand")).to_be_visible()
    assert app.spec("Totals over time", "spec.rules.map(r => [r.at, r.text])") == [
        [0.5, "prey.birth = 1.5"]
    ]
    plot = app.field("Totals over time")
    small = plot.bounding_box()
    plot.hover(position={"x": 45, "y": 50})
    app.expect(app.page.get_by_role("tooltip")).to_contain_text(re.compile(r"Time: 0\s+Prey 60"))
    app.button("Enlarge Totals over time").click()
    assert plot.bounding_box()["height"] > 2 * small["height"]
    app.page.keyboard.press("Escape")
    app.settle()
    assert plot.bounding_box() == small

    for chart, words in {
        "Totals over time": "prey.birth = 1.5",
        "Phase plane": "Predators",
        "Landscape": "1 prey",
    }.items():
        picture = Image.open(io.BytesIO(app.download(f"Save {chart} as PNG", "Watch")))
        colours = {colour for _, colour in picture.convert("RGB").getcolors(1 << 24)}
        assert picture.width > 1500 and colours & {(0, 0x72, 0xB2), (0x6A, 0x35, 0xC2)}
        drawing = ElementTree.fromstring(app.download(f"Save {chart} as SVG", "Watch"))
        assert words in [*drawing.itertext()]


def test_moving_to_a_grid_says_how_many_animals_and_that_none_move(app):
    app.visit("preset=hastings-enrichment&engine=compiled")
    app.expect(app.page.locator(".verdict")).to_contain_text(re.compile(r"prey at 2 .*\(600 and"))
    app.page.locator(".landscape").evaluate("fold => fold.open = true")
    app.field("Kind of landscape").select_option("grid")
    app.button("Apply and restart").click()
    for words in ("144,000 animals start in place of 1,200", "no animal disperses"):
        app.expect(app.page.get_by_role("note")).to_contain_text(words)
    app.expect(app.field("prey.dispersal slider")).to_be_visible()
