"""No estimate rests on a run that a limit stopped, and a bad rate is an error in the model."""

from pathlib import Path

import pandas as pd
import pytest

import refugia
from refugia import InputError, Scenario

GROWING = {"prey": {"initial": 2, "birth": 2, "death": 1}, "limits": {"population": 60}}
RING = {"kind": "ring", "patches": 3}
NEGATIVE = """
t_end = 30
landscape = { kind = "ring", patches = 3 }
prey = { initial = 12, birth = "20 - prey / 0.625", death = 0.5, dispersal = 0.2 }
"""
FEW = {"seed": 1, "workers": 1}


def test_the_risk_lies_between_all_stopped_runs_lasting_and_all_dying_out():
    found = refugia.persist(Scenario(**GROWING), replicates=2000, by=[100], **FEW)
    risk = found.risk.iloc[0]
    assert risk["risk_least"] == pytest.approx(1 / 4, abs=0.035)  # (death / birth)², by Kendall
    assert risk["risk_most"] == 1 and pd.isna(risk["risk"])
    assert found.inconclusive and found.bounds["survival_at_end"][0] == 0
    assert {found.survival_at_end, found.median_time, found.mean_time, found.prey_minimum} == {None}
    assert found.quasi_extinction.query("level == 0")["risk"].isna().all()


def test_shares_patches_and_tests_leave_out_what_stopped_runs_would_decide():
    scenario = Scenario(**GROWING, landscape=RING)
    found = refugia.persist(scenario, replicates=60, uncertain={"prey.birth": (0.5, 3)}, **FEW)
    assert 10 < found.limited < 50
    assert found.chance_share is None and found.sensitivity["share"].isna().all()
    assert found.risk["range_low"].isna().all() and found.patches.empty
    swept = refugia.sweep(scenario, {"prey.birth": [0.1, 0.2, 3]}, replicates=20, **FEW)
    assert swept.cells["mean_time"].isna().tolist() == [False, False, True]
    assert swept.log_rank["p"].isna().tolist() == [False, True, True]


@pytest.mark.parametrize("command", ["persist", "rank"])
def test_an_open_question_exits_with_1_and_keeps_its_results(cli, command):
    Path("s.toml").write_text(Scenario(**GROWING, landscape=RING).to_toml())
    done = cli(command, "s.toml", "--replicates", "10", "--seed", "1", "--out", "o")
    assert done.status == 1 and " between " in done.out
    assert refugia.load("o").bounds["survival_at_end"][0] == 0


@pytest.mark.parametrize(
    "command", [["run"], ["persist"], ["persist", "--sweep", "prey.death=0.5,0.6"], ["rank"]]
)
def test_a_negative_rate_is_an_error_and_what_was_recorded_is_kept(cli, command):
    Path("s.toml").write_text(NEGATIVE)
    for _ in range(1 if command == ["run"] else 2):  # and again, from the saved runs
        done = cli(*command, "s.toml", "--replicates", "3", "--seed", "1", "--out", "o")
        assert done.status == 2 and "'prey.birth' became -0.8 " in done.err and not done.out
    assert set(refugia.load("o").outcomes["outcome"]) == {"bad_rate"}


def test_in_python_the_error_holds_the_runs_and_a_comparison_has_no_verdict():
    scenario = Scenario.from_toml(NEGATIVE)
    with pytest.raises(InputError, match="replicate 0 of seed 1") as caught:
        refugia.run(scenario, **FEW)
    assert caught.value.result.totals["prey"].tolist() == [36]
    with pytest.raises(InputError, match=r"'prey\.birth' became -0\.8 "):
        refugia.compare(scenario, replicates=20, **FEW)


def test_run_and_persist_give_one_median_though_some_runs_last_and_some_pass_a_limit_later():
    from refugia.presenting.words import persistence, runs

    scenario = Scenario(
        t_end=1,
        prey={"initial": 10, "birth": 1},
        predator={"initial": 1, "death": 1.5},
        limits={"population": 30},
    )
    options = {"engine": "compiled", "replicates": 100, **FEW}
    ran, lasted = refugia.run(scenario, **options), refugia.persist(scenario, **options)
    assert 0 < lasted.limited < (ran.outcomes["outcome"] == "limit").sum() and lasted.censored
    assert [*runs.in_words(ran)][-1].endswith(f": {persistence.measure(lasted, 'median_time')}.")
