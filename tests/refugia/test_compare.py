import re
from pathlib import Path

import pandas as pd
import pytest

import refugia
from refugia.abm import presets
from tests.analysis.webs import staged_web

SMALL = """
title = "Voles <b>& $weasels$"
t_end = 12
sample_every = 0.5
landscape = { kind = "single", area = 10 }
prey = { initial = 2, birth = 1, capacity = 4 }
predator = { initial = 0.5, death = 1 }
predation = { attack = 1 }
"""
COUNTS = "Year,Voles,Weasels\n" + "".join(
    f"{1990 + t},{9 + t % 6},{5 + (t - 1) % 6}\n" for t in range(12)
)
READ = ("--observed", "counts.csv", "--read", "prey=Voles", "--read", "predator=Weasels")


@pytest.fixture
def compare(cli):
    Path("small.toml").write_text(SMALL)
    Path("counts.csv").write_text(COUNTS)
    return lambda *arguments: cli("compare", "small.toml", "--seed", 1, "--workers", 1, *arguments)


def test_the_folder_holds_a_self_contained_report_and_opens_again(compare):
    said = compare("--replicates", 200, "--sizes", "30,100", *READ, "--out", "out", "--json")
    facts = said.json
    assert (said.status, facts["verdict"]) == (0, "departs")
    assert facts["holds_until"] < facts["departs_at"]
    assert sum(facts["causes"].values()) == pytest.approx(1)
    assert [row["size"] for row in facts["sizes"]] == [30, 100]
    assert facts["observed"][0]["observed"] == pytest.approx(6, rel=0.1)
    assert any("Time 0 is 1990." in note for note in facts["notes"])

    html = Path("out/report.html").read_text(encoding="utf-8")
    assert "Verdict: departs" in html
    assert "Voles &lt;b&gt;" in html
    assert html.count("data:image/png") == len(list(Path("out").glob("*.png"))) == 5
    assert 'class="equation"' in html
    assert all(to.startswith(("data:", "#")) for to in re.findall(r'(?:src|href)="([^"]*)', html))

    loaded = refugia.load("out")
    again = refugia.compare(loaded.scenario, replicates=200, workers=1)
    assert loaded.verdict == again.verdict
    pd.testing.assert_frame_equal(loaded.means, again.means)
    assert "is not empty" in compare("--out", "out").err


def test_it_speaks_plainly_on_either_engine(compare):
    said = compare("--engine", "mesa", "--replicates", 3, "--set", "prey.capacity=none")
    assert said.status == 0
    assert "inconclusive (3 runs on the mesa engine, seed 1)" in said.out
    assert "the equilibrium is neutral" in said.out
    assert Path("runs/small-compare-1/report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--tolerance", 5), "For 5%, give 0.05"),
        (("--tolerance", "nan"), "tolerance: must be"),
        (("--accuracy", 0), "accuracy: must be"),
        (("--replicates", 0), "replicates: must be"),
        (("--replicates", 10**12), "replicates: must be"),
        (("--workers", 0), "workers: must be"),
        (("--engine", "messa"), "Did you mean 'mesa'"),
        (("other.toml",), "unexpected extra argument"),
        (("--sizes", "10"), "at least two"),
        (("--sizes", "10,many"), "not a list of numbers"),
        (("--sizes", "10,inf"), "finite numbers"),
        (("--sizes", "10,1e11"), "over the limit"),
        (("--bifurcation", "prey.capacity"), "KEY=FROM:TO"),
        (("--bifurcation", "capacity=1:2"), "Did you mean 'prey.capacity'"),
        (("--bifurcation", "prey.capacity=2:2"), "that differ"),
        (("--bifurcation", "prey.birth=-1:2"), "prey.birth"),
        (("--bifurcation", "t_end=1:2"), "not a rate"),
        (("--observed", "none.csv"), "none.csv"),
        (("--observed", "counts.csv"), "--read prey=COLUMN"),
        ((*READ, "--read", "pray_scale=2"), "Did you mean 'prey_scale'"),
        ((*READ, "--read", "prey_scale=lots"), "must be a number"),
        (("--read", "prey=Voles"), "Name their file"),
        (("--out", "small.toml/x"), "cannot write"),
    ],
)
def test_bad_input_is_refused_before_any_run(compare, monkeypatch, arguments, message):
    monkeypatch.setattr("refugia.analysis.comparison.overlay.solve", None)
    said = compare(*arguments)
    assert said.status == 2
    assert message in said.err
    assert not Path("runs").exists()


@pytest.mark.slow
def test_a_staged_web_goes_through_every_part(cli, monkeypatch):
    monkeypatch.setattr("refugia.analysis.comparison.bifurcation.EVERY", 48)
    steady = {"drivers.heat": None, "parameters.heat": 10}  # as a bifurcation diagram needs
    Path("web.toml").write_text(staged_web(t_end=24).set(steady).to_toml())
    Path("counts.csv").write_text(COUNTS)
    said = cli(
        *("compare", "web.toml", "--seed", 1, "--workers", 1, "--replicates", 24, "--json"),
        *("--engine", "leaping", "--sizes", "2,5", "--bifurcation", "allee=1:3"),
        *("--observed", "counts.csv", "--read", "mite.egg=Voles", "--read", "hunter=Weasels"),
        *("--read", "mite.egg_scale=0.01"),
    )
    facts, loaded = said.json, refugia.load(said.json["out"])
    assert "approximate" in facts["notes"][0]
    assert any("--read mite.egg_scale=" in note for note in facts["notes"])
    assert facts["observed"][1]["statistic"] == "hunter lag behind mite.egg"
    assert facts["observed"][1]["observed"] == pytest.approx(1, abs=0.1)
    assert {"mite.egg", "agents_thrips_high"} <= set(loaded.bifurcation)
    assert list(loaded.curves)[2:] == ["mite", "thrips", "hunter", "mite.egg", "mite.adult"]


def test_a_list_of_sizes_may_come_before_the_scenario(cli):
    assert "at least two that differ" in cli("compare", "--sizes", "300,300", "hastings").err


def test_progress_only_rises():
    seen = []
    scenario = refugia.Scenario.from_toml(SMALL)
    refugia.compare(scenario, replicates=20, sizes=[10, 20], workers=1, progress=seen.append)
    assert seen == pytest.approx(sorted(seen))
    assert seen[-1] == 1


@pytest.mark.slow
def test_the_bifurcation_diagram_is_drawn(compare):
    said = compare(
        "--set", "predation.handling=0.5", "--bifurcation", "prey.capacity=1:10", "--json"
    )
    assert said.json["hopf"] == pytest.approx([6])
    assert Path(said.json["out"], "bifurcation.png").exists()


@pytest.mark.slow
@pytest.mark.parametrize("preset", presets.names())
def test_every_preset_gets_a_verdict_and_a_report(cli, preset):
    said = cli("compare", preset, "--seed", 1, "--replicates", 20, "--workers", 1, "--json")
    assert said.json["verdict"] in ("agrees", "departs", "inconclusive")
    assert Path(said.json["out"], "report.html").exists()
