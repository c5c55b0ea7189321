"""`--uncertain` and `--draws`, on `run`, `persist` and `rank`."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import refugia
from refugia import InputError, Scenario
from refugia.abm.habitat import Habitat
from refugia.analysis.uncertainty import keys_by_run
from refugia.results.result import Result

DYING = Scenario(
    t_end=1000, prey={"initial": 10, "death": 1}, landscape={"kind": "single", "area": 1}
)
RING = Scenario(
    t_end=6,
    landscape={"kind": "ring", "patches": 3, "area": 4},
    parameters={"spare": 0.1},
    prey={"initial": 3, "birth": 1, "capacity": 8, "dispersal": 0.2, "death": "spare * 2"},
    predator={"initial": 1, "death": 0.5},
    predation={"attack": 0.5, "conversion": 0.5},
    noise=[{"event": "prey.birth", "sd": 0.2, "every": 2}],
    release=[{"species": "predator", "time": 1, "count": 2}],
)
DEATH = {"predator.death": (0.2, 2)}


@pytest.fixture(autouse=True)
def _quickly(request, monkeypatch):
    if "drawing" not in request.node.name:
        for kind in (refugia.Run, refugia.Persistence, refugia.Sweep, refugia.Ranking):
            monkeypatch.setattr(kind, "figures", Result.figures)


@pytest.fixture
def ring(cli):
    """A scenario file, and a folder such as a fit of it leaves."""
    Path("fit").mkdir()
    for name in ("ring.toml", "fit/fitted.toml"):
        Path(name).write_text(RING.to_toml())
    Path("fit/draws.csv").write_text("prey.birth,predator.death\n0.5,0.25\n1,0.5\n3,1.5\n")
    return "ring.toml"


def test_shares_match_those_of_a_pure_death_process():
    """The last of n dies at a time of mean H/d and variance G/d², with sums of 1/k and 1/k²."""
    places, k = np.arange(0.5, 1000) / 1000, np.arange(1, 31)

    def by_start(values):
        """A start between two whole numbers is one or the other."""
        return np.interp(30**places, k, values)

    h, g, d = np.cumsum(1 / k), np.cumsum(1 / k**2), 4**places
    h1, d1, d2 = by_start(h).mean(), np.mean(1 / d), np.mean(1 / d**2)
    whole = by_start(h**2 + g).mean() * d2 - (h1 * d1) ** 2
    parts = {"prey.death": h1**2 * (d2 - d1**2), "prey.initial": by_start(h).var() * d1**2}
    expected = {key: part / whole for key, part in parts.items()} | {"predation.attack": 0}
    ranges = {"prey.death": (1, 4), "prey.initial": "1:30", "predation.attack": (0, 1)}
    found = refugia.persist(DYING, uncertain=ranges, replicates=10_000, seed=1, by=1, workers=1)
    shares = {row["key"]: row["share"] for row in found.summary()["sensitivity"]}
    assert shares == pytest.approx(expected, abs=0.025)
    chance = 1 - (np.mean(by_start(h) ** 2) * d2 - (h1 * d1) ** 2) / whole
    assert found.chance_share == pytest.approx(chance, abs=0.025)
    risks = np.array([by_start((1 - np.exp(-death)) ** k) for death in d])
    row = found.risk.iloc[0]
    assert row["risk"] == pytest.approx(risks.mean(), abs=0.02)
    assert [row["range_low"], row["range_high"]] == pytest.approx(
        np.quantile(risks, [0.05, 0.95]), abs=0.04
    )


@pytest.mark.parametrize(
    ("scenario", "engine", "ranges", "in_lanes"),
    [
        (RING, "compiled", {"prey.birth": "0.5:2", "spare": "0:1", "noise.sd": "0.1:1"}, 3),
        (RING, "compiled", {"predation.handling": "0:1", "predator.initial": "1:3"}, 2),
        (RING, "compiled", {"landscape.area": "2:9", "release.count": "1:2", **DEATH}, 2),
        (RING, "leaping", DEATH, 1),
        (RING, "mesa", DEATH, 1),
        (DYING, "compiled", {"landscape.area": "1:9"}, 1),
    ],
)
def test_a_replicate_is_the_run_of_the_values_beside_it(scenario, engine, ranges, in_lanes):
    scenario, how = Scenario.load(scenario, {"t_end": 3}), {"engine": engine, "seed": 3}
    found = refugia.run(scenario, uncertain=ranges, replicates=5, first=1021, **how)
    assert len(keys_by_run(Habitat(found.scenario, found.drawn_keys))) == in_lanes
    for row in found.outcomes.to_dict("records")[2:]:
        own = scenario.set({key: row[key] for key in found.drawn_keys})
        alone = refugia.run(own, first=row["replicate"], **how).totals
        among = found.totals[found.totals["replicate"] == row["replicate"]]
        assert_frame_equal(among.reset_index(drop=True), alone)


def test_colonies_take_their_own_values_in_any_batch():
    """With no predators, a share p of the patches grows logistically at the prey's rate."""
    scenario = Scenario.load("hastings", {"t_end": 1, "predator.initial": 0, "prey.initial": 0.2})
    how = {"uncertain": {"prey.colonization": (0.2, 4)}, "engine": "compiled", "seed": 1}
    found = refugia.run(scenario, replicates=8, **how)
    last = found.totals.groupby("replicate")["prey"].last()
    expected = 1 / (1 + 4 * np.exp(-found.outcomes["prey.colonization"]))
    assert (last / scenario.patches.size).tolist() == pytest.approx(expected.tolist(), abs=0.06)
    assert refugia.run(scenario, first=7, **how).totals["prey"].iloc[-1] == last[7]


def test_values_depend_on_the_seed_and_the_number_alone():
    how = {"uncertain": DEATH, "seed": 5}
    first = refugia.persist(RING, replicates=40, **how).outcomes
    values = first["predator.death"].tolist()
    assert len(set(values)) == 40 and 0.2 <= min(values) < 0.4 and 1 < max(values) <= 2
    cells = refugia.sweep(RING, {"prey.birth": [1, 2]}, replicates=12, **how)
    assert cells.outcomes["predator.death"].tolist() == values[:12] * 2
    assert cells.outcomes["time"].tolist()[:12] == first["time"].tolist()[:12]
    assert cells.sensitivity["prey.birth"].tolist() == [1, 2]
    ranked = refugia.rank(RING, replicates=12, **how)
    assert ranked.outcomes["predator.death"].tolist() == values[:12] * 4
    again = refugia.run(RING, first=39, engine="compiled", **how).outcomes
    assert_frame_equal(again, first[39:].reset_index(drop=True))
    more = refugia.persist(RING, replicates=3, uncertain={"spare": (0, 1), **DEATH}, seed=5)
    assert more.outcomes["predator.death"].tolist() == values[:3]
    other = refugia.persist(RING, replicates=3, uncertain=DEATH, seed=6)
    assert not set(other.outcomes["predator.death"]) & set(values)


@pytest.mark.parametrize(
    "command", [["persist"], ["persist", "--sweep", "spare=0,1"], ["rank"], ["run"]]
)
def test_a_folder_runs_again_anywhere(cli, ring, command):
    name, more = command[0], ["--replicates", 12, "--engine", "compiled"]
    drawn = ["--draws", "fit", "--uncertain", "release.count=1:2", "--seed", 2]
    said = cli(name, ring, *command[1:], *more, *drawn, "--out", "a", "--json")
    assert said.json["drawn_keys"] == ["prey.birth", "predator.death", "release.0.count"]
    shutil.rmtree("fit")
    shutil.move("a", "moved")
    assert cli(name, "moved/experiment.toml", *more, "--out", "b").status == 0
    assert Path("b/outcomes.csv").read_bytes() == Path("moved/outcomes.csv").read_bytes()
    loaded = refugia.load("moved")
    assert (loaded.outcomes["prey.birth"] == 2 * loaded.outcomes["predator.death"]).all()
    assert loaded.summary().get("sensitivity") == said.json.get("sensitivity")
    assert "To draw them" in cli(name, "moved/scenario.toml", *more).out


def test_it_resumes_only_with_the_same_draws(cli, ring):
    job = ["persist", ring, "--seed", 1, "--draws", "fit"]
    for replicates, out in ((10, "a"), (30, "a"), (30, "b")):
        assert cli(*job, "--replicates", replicates, "--out", out).status == 0
    assert Path("a/outcomes.csv").read_bytes() == Path("b/outcomes.csv").read_bytes()
    assert cli("persist", "a/experiment.toml", "--replicates", 40, "--out", "a").status == 0
    Path("fit/draws.csv").write_text("prey.birth,predator.death\n0.5,0.25\n")
    for other in (job, job[:-2]):
        assert "different set of uncertain keys" in cli(*other, "--out", "a").err


def test_a_key_that_is_set_or_swept_is_not_drawn_from_the_fit(cli, ring):
    for option in (["--set", "prey.birth=9"], ["--sweep", "prey.birth=1,9"]):
        found = cli("persist", ring, "--draws", "fit", *option, "--replicates", 2, "--json").json
        assert found["drawn_keys"] == ["predator.death"]
        assert any("draws of it are not used" in note for note in found["notes"])
    found = refugia.persist(RING.set({"predation.attack": 1}), draws="fit", replicates=60, seed=1)
    assert any("other values of predation.attack" in note for note in found.notes)
    assert any("prey.birth with predator.death" in note for note in found.notes)


def test_the_number_of_patches_can_be_drawn_for_persist():
    found = refugia.persist(RING, uncertain={"landscape.patches": (3, 5)}, replicates=30, seed=1)
    assert set(found.outcomes["landscape.patches"]) == {3, 4, 5} and not found.patch_runs


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("persist --uncertain prey.brith=1:2", "prey.brith"),
        ("persist --uncertain parameters.lost=1:2", "parameters.lost"),
        ("persist --uncertain prey.birth=2:1", "prey.birth: LOW, 2, must be below HIGH"),
        ("persist --uncertain prey.birth", "not KEY=LOW:HIGH"),
        ("persist --uncertain prey.birth=1:inf", "finite"),
        ("persist --uncertain prey.birth=-1:2", "prey.birth"),
        ("persist --uncertain t_end=1:2", "t_end"),
        ("persist --uncertain title=1:2", "title"),
        ("persist --uncertain release.count=1.5:3", "release.0.count"),
        ("persist --uncertain spare=0:1 --uncertain parameters.spare=0:2", "given twice"),
        ("persist --uncertain spare=0:1 --sweep spare=1,2", "also swept"),
        ("persist --uncertain spare=0:1 --set spare=1", "also set"),
        ("persist --uncertain prey.initial=1:1e9", "at prey.initial = 1e+09"),
        ("persist --uncertain spare=0:1 --rare", "--rare does not take --uncertain"),
        ("persist --draws fit --exact", "--exact does not take --draws"),
        ("persist --draws nowhere", "no folder nowhere"),
        ("persist --draws .", "not a finished fit"),
        ("run --draws fit --out fit --overwrite", "would replace fit"),
        ("run --uncertain landscape.patches=3:9", "which patches there are"),
        ("rank --uncertain landscape.patches=3:9", "which patches there are"),
    ],
)
def test_bad_input_is_refused_by_name(cli, ring, arguments, cause):
    command, *options = arguments.split()
    said = cli(command, ring, *options)
    assert said.status == 2 and cause in said.err
    assert not Path("runs").exists()


@pytest.mark.parametrize("kinds", [("animals", "colonies"), ("colonies", "animals")])
def test_a_fit_of_animals_does_not_serve_colonies_of_the_same_name(tmp_path, kinds):
    tables = {
        "animals": {"species": {"pika": {"initial": 1, "death": "e"}}},
        "colonies": {"colonies": {"pika": {"initial": 1, "extinction": "e"}}},
    }
    fitted, asked = (Scenario(parameters={"e": 1}, **tables[kind]) for kind in kinds)
    (tmp_path / "fitted.toml").write_text(fitted.to_toml())
    (tmp_path / "draws.csv").write_text("parameters.e\n1\n2\n")
    with pytest.raises(InputError, match="fit is of {}, and this scenario is of {}".format(*kinds)):
        refugia.persist(asked, draws=tmp_path)


def test_a_fit_of_another_model_is_refused(ring):
    with pytest.raises(InputError, match="fit is of the model 'individuals'"):
        refugia.persist("hastings", draws="fit")
    with pytest.raises(InputError, match="another model, with predator"):
        refugia.persist(
            Scenario(species={"prey": {"initial": 1}, "mite": {"initial": 1}}), draws="fit"
        )
    with pytest.raises(InputError, match=r"prey\.birth: draw 2 is not a number"):
        refugia.persist(RING, draws=pd.DataFrame({"prey.birth": [1, None]}))


def test_drawing_and_reporting_chance_and_ignorance(cli, ring):
    said = cli("persist", ring, "--uncertain", "predator.death=0.2:5", "--seed", 1, "--out", "a")
    for text in (said.out, Path("a/report.html").read_text()):
        assert "The key to measure next is predator.death" in text
        assert "rates are taken as known" not in text
    assert Path("a/sensitivity.png").exists() and Path("a/risk-range.png").exists()


def test_results_with_nothing_drawn_say_nothing_of_it():
    facts = refugia.persist(DYING, replicates=2).summary()
    assert not {"sensitivity", "uncertain", "draws", "chance_share", "risk_range"} & set(facts)


def test_only_a_parameter_in_the_start_of_colonies_needs_a_scenario_for_each_value():
    changes = {"parameters": {"a": 0.5, "b": 1}, "predator.initial": "a"}
    scenario = Scenario.load("hastings", changes | {"predator.extinction": "b"})
    assert keys_by_run(Habitat(scenario, ["parameters.a", "parameters.b"])) == {"parameters.b"}
