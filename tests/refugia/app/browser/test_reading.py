"""The page reads files, and words what it finds, as the command line does."""

import math
import re
from pathlib import Path

import pytest

from tests.refugia.app.browser.page import SMALL

pytestmark = [pytest.mark.ci, pytest.mark.xdist_group("browser")]

RUNS = Path(__file__).parents[4] / "runs"
SITES = """
title = "A small pond"
t_end = 4
[landscape]
kind = "two-site"
[prey]
initial = [160, 40]
death = 0.5
"""
BY_PATCH = "time,treatment,patch,hares\n" + "".join(
    f"{time},{treatment},{patch},{start >> time}\n"
    for treatment in ("wet", "dry")
    for patch, start in enumerate((160, 40))
    for time in (1, 2, 3)
)


def test_counts_by_patch_and_treatment_are_read_with_their_own_options(app, server):
    app.open(SITES)
    app.go("Fit")
    app.upload({"c.csv": BY_PATCH}, "File of counts")
    app.field("Estimate").select_option("prey.death")
    app.field("Least prey.death").fill("0,5")
    with app.slow_server():
        app.field("Reading options").fill("prey = hares")
        app.button("Run a short fit").click()
    app.expect(app.alert).to_contain_text(re.compile("'0,5:2' is not a range"))
    app.expect(app.field("Series").locator("option")).to_have_text(
        [f"{treatment}, site {site}" for treatment in ("wet", "dry") for site in (1, 2)]
    )
    app.settle(background=True)
    assert server.folder.name not in app.page.locator(".fit").inner_text()
    app.go("Watch")
    counted = "[...spec.layers.find(layer => layer.name === 'Prey, site 2, counted').y]"
    assert app.spec("Patches over time", counted) == [20, 10, 5]
    field = "spec.layers.find(layer => layer.name === 'Prey, site 2, mean field').y.at(-1)"
    assert app.spec("Patches over time", field) == pytest.approx(40 * math.exp(-2))

    app.go("Fit")
    app.upload({"d.csv": "time,prey\n1,83\n"}, "File of counts")
    app.expect(app.field("Reading options")).to_have_value("")


def test_a_scenario_with_a_fit_table_opens_and_waits_for_its_counts(app):
    app.field("Engine").select_option("compiled")
    app.upload({"lynx-hare.toml": (RUNS / "lynx-hare.toml").read_bytes()})
    app.expect(app.story).to_contain_text("Hares and lynx")
    app.go("Fit")
    app.expect(app.page.locator(".fit")).to_contain_text("counts are in lynx-hare.csv")
    app.upload({"lynx-hare.csv": (RUNS / "lynx-hare.csv").read_bytes()}, "File of counts")
    app.expect(app.field("Most prey.initial")).to_have_value("60")
    app.settle(background=True)
    assert app.lines("Counts") == ["Prey", "Predators"]


def test_a_rate_that_is_undefined_at_zero_has_a_verdict(app):
    app.open()
    app.enter("predator.death", "predator/prey")
    app.settle(background=True)
    app.expect(app.page.locator(".theory .badge")).to_have_text("stable")


def test_billions_of_animals_are_counted(app):
    app.field("Engine").select_option("leaping")
    app.open(SMALL.replace("area = 20", "area = 1e9") + "[limits]\npopulation = 1e11")
    app.field("Landscape").hover()
    app.expect(app.page.get_by_role("tooltip")).to_contain_text("Prey: 3,000,000,000")
