"""`refugia plan` as a command: its folder, its words, resuming, and what it refuses."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import refugia
from refugia.analysis.last_states import LastStates, as_file
from refugia.analysis.planning import trials
from refugia.presenting.words.phrases import estimate
from refugia.results import journal

PATCHES = "id,x,y,area,open,secret\nA,0,0,1,1,5\n=B,1,0,2,0,6\n007,0,1,0.5,0,7\nD,9,9,3,0,8\n"
SCENARIO = """
t_end = 5
[landscape]
kind = "file"
path = "patches.csv"
kernel = "exponential"
scale = 1
[parameters]
e = 0.3
[colonies.moth]
initial = "x + y == 0"
colonization = "2 * area"
settling = "open"
extinction = "e / area"
[plan]
spend = 3
[[plan.option]]
name = "<b>restore</b> $"
patches = "all"
set = { open = 1 }
cost = "area"
"""
QUICK = {"seed": 1, "workers": 1, "budget": 0.02}
FLAGS = ["--seed=1", "--workers=1", "--budget=0.02"]


@pytest.fixture(autouse=True)
def _files(cli):
    Path("patches.csv").write_text(PATCHES)
    Path("mine.toml").write_text(SCENARIO)


def test_the_folder_holds_the_plan_and_runs_again_elsewhere(cli):
    said = cli("plan", "mine.toml", *FLAGS, "--json", "--out=here", "--uncertain=e=0.2:0.4")
    facts = json.loads(said.out)
    chosen = [(x["patch"], x["set"], x["cost"]) for x in facts["chosen"]]
    assert (said.status, chosen) == (0, [("=B", {"open": 1}, 2), ("007", {"open": 1}, 0.5)])
    frontier = pd.read_csv("here/frontier.csv")
    assert frontier["cost"].tolist() == [0, 0.5, 2, 2.5]
    assert frontier["value"].iloc[[0, -1]].tolist() == pytest.approx(
        [facts["nothing"], facts["value"]]
    )
    assert "<b>restore" not in Path("here/report.html").read_text("utf-8")
    assert all("secret" not in path.read_text() for path in Path("here").rglob("*.json"))
    shutil.move("here", "there")
    Path("patches.csv").unlink()
    again = refugia.persist("there/planned.toml", replicates=facts["replicates"], workers=1)
    assert again.drawn_keys == ["parameters.e"]
    assert 1 - again.survival_at_end == pytest.approx(facts["value"], abs=1e-12)
    loaded = refugia.load("there")
    assert loaded.chosen == facts["chosen"]
    assert "falls from" in repr(loaded)
    assert refugia.plan("there/experiment.toml", **QUICK).value == facts["value"]


FROM_FILES = """
t_end = 2
landscape = { kind = "file", path = "../patches.csv", links = "few.csv" }
drivers.harm = { path = "harm.csv", column = "usual" }
colonies.moth = { initial = "open", colonization = 3, extinction = "harm / area" }
[plan]
spend = 2
[[plan.option]]
name = "corridor"
set = { landscape.links = ["poor.csv", "good.csv"] }
cost = 1
[[plan.option]]
set = { drivers.harm.path = "less.csv" }
cost = 1
"""


def write_files(more=""):
    Path("site").mkdir()
    files = {"plan.toml": FROM_FILES + more, "few.csv": "from,to\n=B,D\n"}
    files |= {"poor.csv": "from,to\nA,007\n", "good.csv": "from,to\nA,D\n"}
    files |= {"harm.csv": "time,usual\n0,2\n2,2\n", "less.csv": "time,usual,secret\n0,1,5\n2,1,5\n"}
    for name, text in files.items():
        Path("site", name).write_text(text)


def test_options_name_files_beside_the_scenario_and_the_folder_runs_without_them():
    write_files()
    found = refugia.plan("site/plan.toml", **QUICK, out="here")
    assert [x["set"] for x in found.chosen] == [
        {"landscape.links": "good.csv"},
        {"drivers.harm.path": "less.csv"},
    ]
    assert found.nothing == pytest.approx(1 - np.exp(-4), abs=0.015)
    Path("site/poor.csv").write_text("from,to\nA,=B\n")
    with pytest.raises(refugia.InputError, match="a different scenario"):
        refugia.plan("site/plan.toml", **QUICK, out="here")
    for path in [*Path("here").rglob("*.toml"), *Path("here/options").rglob("*.*")]:
        assert Path.cwd().name not in path.read_text() and "secret" not in path.read_text()
    shutil.rmtree("site")
    Path("patches.csv").unlink()
    shutil.move("here", "there")
    again = refugia.plan("there/scenario.toml", **QUICK)
    assert (again.options, again.cost, again.value) == (3, 2, found.value)


def test_an_options_file_cannot_change_the_patches_that_other_options_rely_on():
    write_files(
        '[[plan.option]]\npatches = "all"\nset = { open = 1 }\ncost = 1\n'
        '[[plan.option]]\nset = { landscape.path = "other.csv" }\ncost = 1'
    )
    Path("site/other.csv").write_text(PATCHES.replace("3,0,8", "3,1,8"))
    with pytest.raises(refugia.InputError, match=r"plan\.option\.3: set: changes the patches"):
        refugia.plan("site/plan.toml", **QUICK)
    with pytest.raises(refugia.InputError, match=r"plan\.option: a scenario given as text"):
        refugia.Scenario.from_toml(FROM_FILES[FROM_FILES.index("[plan]") :])


def last_seen(occupied):
    """Draws of `e` and their last states, as a forecast's folder holds them."""
    Path("fit").mkdir()
    Path("fit/draws.csv").write_text("parameters.e\n0.05\n0.9\n")
    counts = np.array(occupied)[:, :, np.newaxis]
    states = LastStates(counts, ["A", "=B", "007", "D"], ["moth"], 3.0, "")
    Path("fit/last_states.npz").write_bytes(as_file([states]))
    return {"draws": "fit/draws.csv", "onward": True}


def test_the_planned_file_keeps_the_draws_and_their_last_states():
    found = refugia.plan("mine.toml", **QUICK, **last_seen([[1, 0, 0, 1], [1, 0, 0, 0]]), out="out")
    again = refugia.persist("out/planned.toml", replicates=found.replicates, workers=1)
    assert 1 - again.survival_at_end == pytest.approx(found.value, abs=1e-12)
    assert refugia.load("out").chosen == found.chosen


def test_a_species_that_is_gone_by_the_last_survey_needs_a_release():
    with pytest.raises(refugia.InputError, match=r"no species is left.*\[\[release\]\]"):
        refugia.plan("mine.toml", **QUICK, **last_seen([[0] * 4] * 2))


def test_the_budget_counts_the_scenario_that_is_rebuilt_for_each_draw():
    with pytest.raises(refugia.InputError, match="buys too few runs"):
        refugia.plan("mine.toml", **QUICK, uncertain={"landscape.scale": (0.5, 2)})


def test_a_rule_does_not_mend_a_patch_that_no_colonist_can_reach():
    changes = {"plan.spend": 3, "landscape.max_distance": 3}
    rules = refugia.plan("mine.toml", **QUICK | {"budget": 0.05}, set=changes).rules
    assert rules.set_index("rule")["cost"]["largest patches first"] == 2.5


def test_a_small_loss_is_rounded_as_a_small_gain_is():
    assert estimate(0.021, -0.00496, 0.063, "%") == "2.1% (-0.5% to 6.3%)"


def test_a_stopped_search_goes_on_to_the_same_answer(monkeypatch):
    whole, worker, orders = refugia.plan("mine.toml", **QUICK), trials._Worker.__call__, []

    def stop(done):
        if done > 0.15:
            raise KeyboardInterrupt

    monkeypatch.setattr(journal, "SAVE_SECONDS", 0)
    monkeypatch.setattr(trials._Worker, "__call__", lambda *x: orders.append(x[1]) or worker(*x))
    with pytest.raises(KeyboardInterrupt):
        refugia.plan("mine.toml", **QUICK, out="out", progress=stop)
    assert not refugia.load("out").finished
    before, orders[:] = orders[2:], []  # less the pilots
    assert refugia.plan("mine.toml", **QUICK, out="out").summary() == whole.summary()
    assert before
    assert not set(before) & set(orders)
    with pytest.raises(refugia.InputError, match="a different plan"):
        refugia.plan("mine.toml", **QUICK, out="out", set={"plan.spend": 2})


@pytest.mark.ci
def test_the_answer_is_the_same_on_any_workers():
    distributed = pytest.importorskip("distributed")
    alone = refugia.plan("mine.toml", **QUICK).summary()
    assert refugia.plan("mine.toml", **QUICK | {"workers": 2}).summary() == alone
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client:
        assert refugia.plan("mine.toml", seed=1, budget=0.02, scheduler=client).summary() == alone


def test_it_says_so_when_no_plan_is_clearly_better_than_none():
    found = refugia.plan("mine.toml", **QUICK, set={"plan.option.0.patches": ["D"]})
    assert (found.chosen, found.cost, found.value) == ([], 0, found.nothing)
    assert found.overview().headline.startswith("No plan is clearly better than doing nothing")
    assert set(found.figures()) == {"frontier"}


def test_it_says_so_when_no_plan_meets_the_requirement(cli):
    said = cli("plan", "mine.toml", *FLAGS, "--set=plan.require=risk<=0.01")
    assert said.status == 1
    assert "No plan that was found meets the requirement of at most 1%" in said.out


@pytest.mark.parametrize(
    ("flag", "said"),
    [
        ("--set=plan.minimize=rsik", "plan.minimize: there is no measure 'rsik'"),
        ("--set=plan.require=risk", "plan.require: must be a measure"),
        ("--set=plan.require=risk<=5", "plan.require: risk is a chance"),
        ("--set=plan.spend=-1", "plan.spend: must be 0 or more"),
        ("--set=plan.spend=none", "plan.spend: is missing"),
        ("--set=plan.spend=0.4", "plan.spend: 0.4 buys no option. The cheapest costs 0.5."),
        ("--set=plan.option.0.set.area=2*area", "area: must be a number here"),
        ("--set=plan.option.0.set.open=1-open", "open: must be a number here"),
        ("--set=plan=none", "has no options"),
        ("--set=plan.option.0.patches=Z", "patches: "),
        ("--watch=mouth", "Did you mean 'moth'"),
        ("--budget=0.001", "budget: 0.001 minutes buys too few runs"),
        ("--budget=nan", "budget: must be a finite number"),
        ("--set=limits.events=1", "Raise limits.events"),
    ],
)
def test_bad_input_is_refused_by_name_and_leaves_nothing(cli, flag, said):
    answer = cli("plan", "mine.toml", "--out=out", flag)
    assert (answer.status, said in answer.err, Path("out").exists()) == (2, True, False), answer.err
