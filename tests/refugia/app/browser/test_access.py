"""By keyboard, on a phone and in the dark."""

from types import SimpleNamespace

import pytest

from tests.refugia.app.browser.page import PHONE, opened

pytestmark = [pytest.mark.ci, pytest.mark.xdist_group("browser")]

FOCUSED = "document.activeElement.textContent.trim()"
BRIGHTNESS = "x => getComputedStyle(x).backgroundColor.match(/\\d+/g).slice(0, 3).map(Number)"


def test_play_is_within_ten_tab_stops_and_space_plays_and_pauses(app):
    app.visit("preset=jones&set=t_end=3000")  # which has the most to choose before Play
    keys, stops = app.page.keyboard, []
    app.page.get_by_role("heading", name="Refugia").click()
    while "Play" not in stops and len(stops) < 10:
        keys.press("Tab")
        stops.append(app.page.evaluate(FOCUSED))
    for then in ("Pause", "Play"):
        keys.press("Space")
        app.expect(app.button(then)).to_be_focused()
    for place in (app.field("prey.birth slider"), app.field("Landscape")):
        place.focus()
        for then in ("Pause", "Play"):
            keys.press("Space")
            app.expect(app.button(then)).to_be_visible()

    app.button("Reset").click()  # Space must not press it again
    app.settle()
    keys.press("Space")
    app.expect(app.clock).not_to_have_text("0")
    app.pause()
    assert app.clock.inner_text() != "0"


def test_the_focus_stays_when_a_button_is_spent_or_goes(app):
    app.enter("prey.birth", "3")
    app.expect(app.button("Undo all")).to_be_enabled()
    app.button("Undo all").press("Enter")
    app.expect(app.button("Undo all")).to_be_disabled()
    app.expect(app.button("Undo all")).to_be_focused()
    app.upload({"bad.toml": "= 1"})
    app.button("Dismiss").press("Enter")
    app.expect(app.button("Play")).to_be_focused()
    app.page.get_by_role("tab", name="Watch").press("ArrowRight")
    app.expect(app.page.get_by_role("tab", name="Draw", selected=True)).to_be_focused()


def test_patches_are_reached_changed_and_plotted_by_keyboard(app):
    app.open('title = "A small pond"\n[landscape]\nkind = "grid"\nrows = 2\ncolumns = 3')
    landscape, tip = app.field("Landscape"), app.page.get_by_role("tooltip")
    for key in ("ArrowLeft", "ArrowLeft", "ArrowRight", "ArrowUp", "ArrowDown", "Enter"):
        landscape.press(key)
    app.expect(tip).to_contain_text("Prey: 5")
    name = tip.locator(".name").text_content()
    assert name in ("patch 1", "patch 4")  # the middle of a row
    app.field("A click on Landscape").select_option("plots the patch")
    landscape.press("Enter")
    lines = "spec.layers.filter(layer => !layer.theory).map(layer => [layer.name, layer.y.at(-1)])"
    assert app.spec("Patches over time", lines) == [[f"Prey, {name}", 5], [f"Predators, {name}", 0]]


def test_a_phone_shows_play_the_plot_and_a_slider_together(app):
    app.page.set_viewport_size(PHONE)
    app.button("Show the settings").click()
    app.settle(background=True)  # the sliders' symbols move them
    app.field("predation.attack slider").scroll_into_view_if_needed()
    for part in ("Totals over time", "predation.attack slider", "Speed"):
        app.expect(app.field(part)).to_be_in_viewport(ratio=0.99)
    for part in app.page.locator("nav, .refugia main, aside").all():
        assert part.evaluate("x => x.scrollWidth <= x.clientWidth")
    assert not app.faults()
    app.button("Hide the settings").click()


def test_solaras_nameless_busy_bar_stays_out_of_sight_while_the_server_is_slow(app):
    app.settle(background=True)  # or the next answer would end it
    app.page.evaluate("window.app.kernelBusy = true")
    app.wait("[role=progressbar]", "x.style.visibility === 'visible'")
    assert not app.page.get_by_role("progressbar").count()


@pytest.mark.parametrize(("scheme", "tab"), [("light", "Take away"), ("dark", "Fit")])
def test_the_page_follows_the_systems_colours_and_axe_finds_nothing_serious(app, scheme, tab):
    app.page.emulate_media(color_scheme=scheme)
    app.field("Side by side with").select_option("gause-extinction")
    app.button("Show the mean field").click()
    app.settle(background=True)
    app.expect(app.page.locator(".equation").first).to_be_visible()
    assert (max(app.page.locator(".series").evaluate(BRIGHTNESS)) < 60) == (scheme == "dark")
    ink = app.page.locator(".series .key svg").last.get_attribute("stroke")
    assert ink == ("#E8E6E1" if scheme == "dark" else "#222222")
    assert not app.faults()
    app.go(tab)
    assert not app.faults()


def test_keys_do_only_what_was_meant(app):
    app.open()
    app.button("Enlarge Phase plane").click()
    app.play(until=0, speed=-4)
    app.page.keyboard.press("Escape")
    app.expect(app.page.locator(".enlarged")).to_have_count(0)

    app.field("Mean field").uncheck()
    app.page.keyboard.press("Space")
    app.expect(app.button("Play")).to_be_visible()
    app.expect(app.field("Mean field")).not_to_be_checked()

    app.field("Side by side with").press("ArrowDown")
    app.page.keyboard.press("Escape")
    app.settle()
    assert float(app.clock.inner_text()) > 0 and not app.field("Landscape B").count()


def test_on_a_phone_the_map_comes_first_and_a_tap_shows_its_counts(chromium, server):
    context = chromium.context.browser.new_context(viewport=PHONE, has_touch=True, is_mobile=True)
    phone = SimpleNamespace(context=context, expect=chromium.expect)
    context.set_default_timeout(120_000)
    with context, opened(phone, server, "#preset=jones") as app:
        app.expect(app.field("Landscape")).to_be_in_viewport(ratio=1)
        for picker in ("Scenario", "Dispersal type", "Class"):
            assert app.field(picker).bounding_box()["width"] > 110
        app.settle(background=True)
        x, y = app.field("Landscape").evaluate(
            "({ parentNode: { __vue__: { layout } } }) => [layout.x[1], layout.y[1]]"
        )
        app.field("Landscape").tap(position={"x": x, "y": y})
        app.settle()
        app.expect(app.page.get_by_role("tooltip")).to_contain_text("Prey: 2,000")
