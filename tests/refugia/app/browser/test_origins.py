"""A result is shown as that of the settings, counts and side that made it."""

import io
import re
import zipfile

import pandas as pd
import pytest
from PIL import Image

from refugia.abm import presets
from tests.refugia.app.browser.page import SMALL

pytestmark = [pytest.mark.ci, pytest.mark.xdist_group("browser")]

DYING = 'title = "A small pond"\nt_end = 4\n[prey]\ninitial = 160\ndeath = 0.3'
HALVING = "time,prey\n1,83\n2,38\n3,21\n4,10\n"


def test_a_survival_curve_has_the_label_and_the_words_of_what_ran(app):
    app.open('time_unit = "days"\n' + SMALL)
    app.go("Persistence")
    results = app.page.locator(".persistence article")
    app.field("Replicates").fill("20")
    app.button("Run replicates").click()
    app.button("Pin").click()
    app.expect(results).to_contain_text(re.compile(r"of 20 runs.*Median time \(days\)"))

    with app.slow_server():
        app.field("predator.death").fill("40 + prey")  # with no Enter
        app.button("Run replicates").click()
    app.expect(results).to_have_count(2)
    app.expect(results.first).to_contain_text("A small pond, predator.death = 40 + prey, seed 11")
    app.expect(results.first).to_contain_text("The species last less long than in result")
    app.expect(results.last).to_contain_text("A small pond, seed 11")

    with app.slow_workers():
        app.button("Run replicates").click()
        app.expect(app.page.locator(".persistence .launcher")).to_contain_text("Starting…")
        app.enter("Seed", "5")
        app.expect(app.page).to_have_url(re.compile("seed=5"))
    app.settle(background=True)
    assert "40 + prey, seed 11" in app.lines("Survival curve")[-1]


def test_runs_that_a_limit_stops_are_not_said_to_have_lasted(app):
    app.open(DYING.replace("death = 0.3", "birth = 2\n[limits]\npopulation = 500"))
    app.go("Persistence")
    app.field("Replicates").fill("5")
    app.button("Run replicates").click()
    result = app.page.locator(".persistence article")
    app.expect(result).to_contain_text(re.compile("limit stopped 5"))
    assert not re.search(r"Median time: (over|more than|beyond) 4\b", result.inner_text())


def test_the_convergence_plot_is_of_one_model(app):
    app.open()
    app.go("Mean field")
    plot, points = "Distance from the mean field against system size", "[...spec.layers.at(-1).x]"
    app.field("Replicates").fill("20")
    for doublings in "01":
        app.field("System size").fill(doublings)
        app.settle(background=True)
    assert app.spec(plot, points) == [20, 40]
    app.field("Replicates").fill("1")
    with app.slow_server():
        app.field("prey.birth").fill("2")
        app.button("Compare").click()
    app.settle(background=True)
    assert app.spec(plot, points) == [40]
    assert "1 run; area 40" in app.page.locator(".judged").inner_text()
    assert not app.page.locator(".judged .stale-note").count()
    app.visit("preset=hastings-lattice")
    app.expect(app.page.locator(".judged")).to_contain_text("is of A small pond, prey.birth = 2")
    app.expect(app.page.locator(".comparison")).to_contain_text("whether a gap remains")


def test_a_fit_stands_only_for_its_own_model_and_counts(app):
    def is_current():
        app.settle(background=True)
        shown = app.button("Apply").count(), "Prey, fitted" in app.lines("Counts")
        assert shown in ((1, True), (0, False))
        assert ("This earlier fit" in app.field("Estimates panel").inner_text()) != shown[1]
        return shown[1]

    app.open(DYING)
    app.go("Fit")
    app.upload({"c.csv": HALVING}, "File of counts")
    app.field("Estimate").select_option("prey.death")
    with app.slow_workers():
        app.button("Run a short fit").click()
        app.expect(app.page.locator(".fit")).to_contain_text("Starting…")
        app.field("Scenario").select_option("jones")
        app.expect(app.story).to_contain_text("Jones")
    assert not is_current()
    app.button("Bring it back").click()
    assert is_current()
    app.enter("prey.death", "0.5")
    assert is_current()
    for text, fits in (("100", False), ("160", True)):
        app.enter("prey.initial", text)
        assert is_current() == fits
    app.upload({"c.csv": HALVING.replace("83", "120")}, "File of counts")
    app.expect(app.button("Apply")).to_have_count(0)
    assert not is_current()
    app.button("Remove counts").click()
    assert not is_current() and not app.lines("Counts")


def test_a_ghost_tells_its_changes_and_stays_with_its_scenario_as_counts_do(app):
    app.open()
    app.upload({"c.csv": "time,prey\n0,61000\n2,30\n"}, "File of counts")
    app.button("Step").click()
    app.expect(app.clock).to_have_text("0.500")
    app.enter("prey.birth", "1.5")
    app.play()
    app.play(until=11)
    app.pause()
    app.button("Keep as ghost").click()
    ghost = app.page.locator(".series .key").filter(has_text="Ghost")
    app.expect(ghost).to_have_text("Ghost: A small pond, seed 11; then prey.birth = 1.5 at 0.500")
    app.button("Reset").click()
    app.settle(background=True)
    times = "spec.layers.find(layer => layer.name === 'Prey, ghost 1').x"
    assert app.spec("Totals over time", f"[{times}[0], {times}.at(-1) < 6]") == [0, True]
    assert "Prey, counted" in app.lines("Totals over time")

    app.field("Scenario").select_option("gause-refuge")
    app.settle(background=True)
    assert not [x for x in app.lines("Totals over time") if "ghost" in x or "counted" in x]
    app.button("Bring it back").click()
    app.settle(background=True)
    assert {"Prey, ghost 1", "Prey, counted"} <= {*app.lines("Totals over time")}


def test_each_of_joness_types_has_its_own_about(app):
    app.visit("preset=jones&engine=compiled")
    app.button("About").click()
    app.field("Dispersal type").select_option("III")
    app.expect(app.story).to_contain_text("type III")
    own, first = (presets.about(name).notice for name in ("jones-III", "jones"))
    shown = app.page.locator(".about").inner_text()
    app.button("About").click()
    assert own in shown and first not in shown


def test_a_note_goes_when_it_turns_false(app):
    app.open(SMALL.replace("area = 20", 'kind = "two-site"') + "[parameters]\nk = 2")
    note = app.page.get_by_role("note")
    app.expect(note).to_contain_text(re.compile("no animal disperses.*parameters.k"))
    app.button("Step").click()
    app.enter("prey.dispersal", "1")
    app.expect(note).not_to_contain_text("disperses")
    app.enter("prey.birth", "k")
    app.expect(app.page.get_by_text("No formula uses")).to_have_count(0)


def test_two_sides_are_named_and_drawn_to_one_scale(app):
    app.visit("preset=jones&seed=4&engine=compiled&b.preset=jones-III&b.set=prey.initial=40")
    app.expect(app.page).to_have_url(re.compile("b.seed=4&b.engine=compiled"))
    app.expect(app.story).to_contain_text(re.compile("B: Jones's type III.*prey.initial = 40"))
    app.settle(background=True)
    names = {*app.lines("Patches over time")}
    assert {"Prey, site 1, A", "Prey, site 2, B", "Prey, site 1, mean field"} <= names
    first, second = (app.page.locator(f".side{x} .legend").inner_text() for x in (0, 1))
    assert first == second and "about" in first

    app.button("Step").click()
    app.expect(app.clock).to_have_text("0.10")
    table = pd.read_csv(io.BytesIO(app.download("Data (CSV)")))
    starts = table[table["time"] == 0]
    assert dict(zip(starts["side"], starts["prey"], strict=True)) == {"A": 2000, "B": 40_000}


def test_animals_beside_colonies_have_an_axis_each_and_a_bar_says_whose_it_is(app):
    app.visit(
        "preset=hastings&set=t_end=2&b.preset=hastings-logistic&b.set=predator.death=900&b.set=t_end=2"
    )
    labels = app.spec("Totals over time", "[spec.y.label, spec.right.label]")
    assert labels == ["Occupied patches, A", "Animals, B"]
    app.play()
    assert "B: no predators" in app.spec("Totals over time", "spec.rules.map(rule => rule.text)")


def test_the_figure_is_what_watch_shows(app):
    def figure():
        app.go("Take away")
        app.page.evaluate("written.length = 0")
        assert Image.open(io.BytesIO(app.download("Figure (PNG)"))).width > 3000
        return {*app.page.evaluate("written")}

    app.open(SMALL + "[prey.stages.young]\nduration = 1")
    app.play()
    app.settle(background=True)
    app.page.evaluate("""() => {
        const { prototype } = CanvasRenderingContext2D, { fillText } = prototype;
        window.written = [];
        window.unspy = () => void (prototype.fillText = fillText);
        prototype.fillText = function (...all) { written.push(all[0]); fillText.apply(this, all) };
    }""")
    assert {"Mean field", "Prey (young)", "Phase plane"} <= figure()
    app.go("Watch")
    app.field("Mean field").uncheck()
    app.field("Log scale").check()
    app.field("Up").select_option("prey.young")
    assert "Mean field" not in figure()
    app.go("Watch")
    assert app.spec("Phase plane", "spec.y.label") == "Prey (young)"
    assert app.spec("Totals over time", "spec.y.fromZeroLog")
    app.field("Stages").uncheck()
    assert "Prey (young)" not in figure()
    app.page.evaluate("unspy()")


def test_a_download_comes_back_on_its_engine(app):
    app.open()
    app.upload({"links.csv": "from,to\nA,B\n"})
    app.expect(app.page.locator(".landscape summary")).to_contain_text("file, 2 patches")
    app.field("Engine").select_option("compiled")
    archive = app.download("Scenario")
    assert "scenario.toml" in zipfile.ZipFile(io.BytesIO(archive)).namelist()
    app.visit("preset=gause-refuge&engine=mesa")
    app.upload({"scenario.zip": archive})
    app.expect(app.field("Engine")).to_have_value("compiled")
