"""How results show themselves: at a prompt, in a notebook, on a user's axes and in a report."""

import html
import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import EllipseCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import refugia
from refugia import InputError, Scenario
from refugia.abm.habitat import Habitat
from refugia.analysis.papers.scorecard import oaten_murdoch, papers
from refugia.app.scene import scene
from refugia.presenting.figures import maps, style
from refugia.presenting.words.terms import MEANINGS, USED_BY, glossary
from refugia.results.command import command_of, recorded
from tests.refugia.test_results import FEW, MAKERS, SMALLER, ponds

TITLE = "<b>Ponds</b> at $5^"
COUNTS = pd.DataFrame({"time": [1, 2, 3], "prey": [9, 12, 14]})
ARRIVALS = {"prey": {"initial": 5, "immigration": 10, "death": 0.5}, "t_end": 3}
KINDS = MAKERS | {
    "MeanTimes": lambda s, **out: refugia.sweep(
        s.set(SMALLER), {"prey.birth": [1, 2]}, exact=True, **out
    ),
    "Fit": lambda s, **out: refugia.fit(
        Scenario(title=s.title, **ARRIVALS), COUNTS, budget=0.01, seed=1, workers=1, **out
    ),
    "LandscapeReport": refugia.landscape,
    "Scorecard": lambda _, **out: refugia.reproduce("oaten-murdoch", workers=1, **out),
}
NO_REPORT = ("Run", "MeanTime", "LandscapeReport")
SPECIES_COLOURS = {colour.lower() for colour in style.PALETTE}


def part(page, pattern):
    return html.unescape(re.search(pattern, page, re.DOTALL)[1])


def sentence(result):
    return repr(result).partition("': ")[2].removesuffix(">")


@pytest.fixture
def scenario(tmp_path):
    return Scenario.load(ponds(tmp_path), {"title": TITLE})


@pytest.mark.parametrize("kind", KINDS)
def test_a_result_shows_one_sentence_everywhere(kind, scenario, tmp_path, monkeypatch):
    paper = papers.PAPERS["oaten-murdoch"]._replace(checks=(oaten_murdoch.criterion,))
    monkeypatch.setitem(papers.PAPERS, "oaten-murdoch", paper)
    if kind in NO_REPORT:
        monkeypatch.setattr(getattr(refugia, kind), "figures", lambda _: {})
    result = KINDS[kind](scenario, out=tmp_path / "out")
    cell = result._repr_html_()
    said = part(cell, r"font-weight: 600;[^>]*>(.*?)</p>")
    assert said.endswith(".") and ". " not in said
    assert len(re.findall(r"\d[\d.,]*", said)) <= 5
    assert repr(result).startswith(f"<{kind} ") and said in repr(result)
    assert len(repr(result)) < 300 and said in repr(refugia.load(tmp_path / "out"))
    assert re.search("<td|<li", cell) and "data:image/png" in cell and "<b>" not in cell

    figure = Figure()
    mine, other = figure.subplots(2)
    assert result.plot(ax=mine) is mine and mine.get_title()
    assert mine.has_data() and not other.has_data()
    assert figure.axes == [mine, other] and not figure.legends and not figure.get_suptitle()
    if kind in NO_REPORT:
        return

    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert part(page, r"</h1>\s*<p[^>]*>(.*?)</p>") == said and "<b>" not in page
    titles = re.findall(r'<figure><img[^>]* alt="(.*?)"', page)
    assert titles and all(titles) and len(set(titles)) == len(titles)
    assert not any(html.unescape(title).startswith(TITLE) for title in titles)
    body = part(page, r'<body>(.*)<h2 id="terms">').lower()
    assert "mean field" not in body or "<dt>Mean field</dt>" in page
    foot = part(page, "<footer>(.*)</footer>")
    seed = "no seed" if kind in ("Theory", "MeanTimes") else "seed 1."
    assert f"Refugia {refugia.__version__}" in foot and seed in foot
    assert re.search(r"<code>refugia\.\w+\(.*out=.*\)</code>", foot)


def test_the_sentence_gives_the_risk_that_was_found(scenario):
    result = refugia.persist(scenario, replicates=20, seed=1, workers=1)
    assert 0 < result.extinct < 20
    assert f"within 3 units of time is about {5 * result.extinct}%" in sentence(result)
    safe = refugia.persist(scenario.set({"t_end": 1e-6}), replicates=20, seed=1, workers=1)
    assert "probably under 16%" in sentence(safe)  # Wilson's bound for 0 of 20


def test_a_sweeps_sentence_names_its_ends_and_admits_chance(scenario):
    def said(deaths, replicates):
        over = {"predator.death": deaths}
        return sentence(refugia.sweep(scenario, over, replicates=replicates, seed=1, workers=1))

    clear = said([0.01, 50], 40)
    assert "from 0% when predator death is 50, to " in clear and clear.endswith("it is 0.01.")
    assert re.search("could be chance|in every setting", said([1, 1.01], 5))


def test_figures_display_without_pyplot(monkeypatch):
    monkeypatch.delitem(sys.modules, "matplotlib.pyplot", raising=False)
    found = refugia.response_stability(lambda prey: prey**2 / (1 + prey**2))
    assert "from 0 to 1" in repr(found) and "image/png" in found._repr_html_()
    for shown in found.figure(), found.plot():
        assert shown._repr_png_()[0].startswith(b"\x89PNG")
    assert "matplotlib.pyplot" not in sys.modules


def test_plot_refuses_what_is_not_one_pair_of_axes(scenario):
    with pytest.raises(InputError, match="one Matplotlib Axes, not ndarray"):
        refugia.landscape(scenario).plot(Figure().subplots(2))


def test_the_foot_gives_the_command_as_typed(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(refugia.Theory, "figures", lambda _: {})
    ponds(tmp_path)
    assert cli("theory", "mine.toml", "--set", "title='<i> b'", "--out", "o").status == 0
    page = Path("o/report.html").read_text("utf-8")
    assert "<i>" not in page
    typed = part(page, "<code>(.*?)</code>")
    assert typed == """refugia theory mine.toml --set 'title='"'"'<i> b'"'"'' --out FOLDER"""
    pickle.loads(pickle.dumps(refugia.theory("mine.toml"))).save("later")
    page = Path("later/report.html").read_text("utf-8")
    assert part(page, "<code>(.*?)</code>") == "refugia.theory('mine.toml')"


def test_a_call_is_written_as_it_could_be_typed():
    @recorded
    def work(scenario, counts, over, **_):
        return Figure()

    made = work(Path("a.toml"), COUNTS, {"z": np.arange(2.0), "a": range(3)}, rate=lambda: 1)
    assert command_of(made) == (
        "refugia.work('a.toml', <DataFrame>, {'z': [0.0, 1.0], 'a': range(0, 3)}, rate=<lambda>)"
    )


def test_only_the_terms_in_use_are_defined():
    assert "Hopf point" in glossary(["compare", "bifurcation"]).keys() - glossary(["compare"])
    assert {term for terms in USED_BY.values() for term in terms} == set(MEANINGS)


def discs(ax):
    drawn = next(each for each in ax.collections if isinstance(each, EllipseCollection))
    order = np.argsort(drawn.get_offsets()[:, 0])
    return drawn.get_widths()[order], drawn.get_array()[order]


def test_maps_draw_patches_by_area_and_each_keeps_its_own_value(scenario, tmp_path):
    (tmp_path / "sized.csv").write_text("id,x,y,area\na,0,0,1\nb,1,0,4\nc,2,0,1e-4\n")
    sized = scenario.set({"landscape.path": str(tmp_path / "sized.csv")})
    widths, shades = discs(maps.patch_map(sized.patches, np.array([[5, 0], [6, 0], [7, 0]])))
    assert widths[1] == pytest.approx(2 * widths[0]) and widths[1] / 10 < widths[2] < widths[0]
    assert list(shades) == [5, 6, 7]
    for result, name in (
        (refugia.persist(sized, **FEW), "occupancy"),
        (refugia.rank(sized, **FEW), "map"),
    ):
        assert discs(result.figures()[name].axes[0])[0] == pytest.approx(widths)


def test_only_a_species_has_a_species_colour_and_the_app_shares_it(scenario):
    def inks(ax):
        return {to_hex(line.get_color()) for line in ax.lines} & SPECIES_COLOURS

    in_app = {each["colour"] for each in scene(Habitat(scenario), [scenario])["columns"]}
    run = refugia.run(scenario, seed=1)
    assert inks(run.plot(Figure().subplots())) == in_app and len(in_app) == 2
    figures = run.figures()
    titles = {each.get_suptitle() or each.axes[0].get_title() for each in figures.values()}
    assert len(titles) == len(figures) and not inks(figures["phase-plane"].axes[0])
    assert not any(
        inks(ax) for each in MAKERS["Sweep"](scenario).figures().values() for ax in each.axes
    )
