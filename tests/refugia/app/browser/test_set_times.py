"""Pulses in the page: their marks, their sliders, and the presets that are made of them."""

import io

import numpy as np
import pytest
from PIL import Image

pytestmark = [pytest.mark.ci, pytest.mark.xdist_group("browser")]

PLOT = "Totals over time"
LANES = "spec.lanes.map(lane => [lane.text, [...lane.x]])"


def test_the_greenhouse_marks_its_releases_and_sprays_and_names_one_on_hover(app):
    app.visit("preset=greenhouse&seed=1&engine=compiled")
    app.play()
    lanes = dict(app.spec(PLOT, LANES))
    assert [*lanes] == ["release_hunters", "spray"]
    assert len(lanes["spray"]) < len(lanes["release_hunters"]) < 16

    app.button("Reset").click()
    app.enter("parameters.batch", "0")
    app.page.locator('[data-group="pulse.1"]').evaluate("fold => fold.open = true")
    app.field("pulse.1.chance slider").fill("0.5")
    app.settle()
    app.expect(app.field("pulse.1.chance")).to_have_value("0.5")
    app.play()
    assert dict(app.spec(PLOT, LANES))["spray"][-4:] == [91, 98, 105, 112]
    canvas = app.field(PLOT)
    canvas.hover(position={"x": canvas.bounding_box()["width"] * 0.75, "y": 35})
    app.expect(app.page.get_by_role("tooltip")).to_contain_text("patches")
    app.expect(app.page.get_by_role("tooltip")).to_contain_text("spray")


def test_the_lattice_plays_to_its_end_with_one_row_of_marks(app):
    app.visit("preset=nicholson-bailey-lattice&seed=1&engine=compiled")
    app.play()
    assert float(app.clock.inner_text()) == 300 and min(app.totals()[:2]) > 1000
    ((label, times),) = app.spec(PLOT, LANES)
    assert label == "parasitism, old_age and 4 more" and times == [*range(1, 301)]
    assert app.lines(PLOT)[:2] == ["host", "wasp"] and "wasp (grub)" not in app.lines(PLOT)
    app.expect(app.field("parameters.hosts_moving slider")).to_be_visible()

    # The waves show, though an earlier boom was a thousand times as high.
    picture = Image.open(io.BytesIO(app.field("Landscape").screenshot())).convert("L")
    across, down = picture.width // 2, picture.height // 2
    middle = picture.crop((across - 150, down - 150, across + 150, down + 150))
    assert np.ptp(np.percentile(middle, [5, 95])) > 50


def test_one_patch_plays_on_agents_until_a_species_is_lost(app):
    app.visit("preset=nicholson-bailey&seed=1&engine=mesa")
    app.play()
    app.expect(app.page.locator(".status")).to_contain_text("died out")
