"""`refugia fit` as a user meets it."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import refugia
from refugia import InputError, Scenario
from refugia.analysis.fitting import pool
from refugia.results.fingerprint import fingerprint
from tests.analysis.fitting.cases import ARRIVAL_RANGES, ARRIVALS, arrivals

ROOT = Path(__file__).parents[2]
SCENARIO = "t_end = 20\n[prey]\ninitial = 5\nimmigration = 10\ndeath = 0.5\n"
TIMES = np.array([0.5, 1, 2, 3, 5, 8])
QUICK = {"observe": {"prey": "poisson:1"}, "seed": 1, "workers": 1, "budget": 0.02}


def counted(immigration=10, replicates="A", **labels):
    rng = np.random.default_rng(immigration)
    counts = (rng.poisson(arrivals(rng, immigration, 0.5, TIMES)) for _ in replicates)
    frames = [
        pd.DataFrame({**labels, "replicate": name, "time": TIMES, "prey": own})
        for name, own in zip(replicates, counts, strict=True)
    ]
    return pd.concat(frames)


def kinds(fit):
    return {(each["kind"], *each["keys"]) for each in fit.warnings}


@pytest.fixture
def files(cli):
    Path("mine.toml").write_text(SCENARIO)
    counted().to_csv("counts.csv", index=False)


def test_treatments_from_a_file_are_fitted_scored_saved_and_loaded(cli):
    """The second landscape has two patches, and `set` keeps its own death rate there."""
    pair = [counted(10 + k, "AB", layout="=pair", bottle=k) for k in (1, 2)]
    pd.concat([counted(10, "AB", layout="one", bottle=1), *pair]).to_csv("counts.csv", index=False)
    Path("patches.csv").write_text("id,x,y\n1,0,0\n2,1,0\n")
    Path("links.csv").write_text("from,to\n1,2\n")
    Path("mine.toml").write_text(
        f"""{SCENARIO}
        [fit]
        observe.prey = "negative-binomial:1"
        estimate = {{ prey.immigration = [1, 100], "prey.death" = "0.1:3" }}
        budget = 0.05
        [[fit.data]]
        treatment = "one"
        read.first_patch = 1
        [[fit.data]]
        treatment = "=pair"
        set.prey.death = 0.5
        set.landscape = {{ kind = "file", path = "patches.csv", links = "links.csv" }}
        """
    )
    said = cli(
        "fit",
        "mine.toml",
        "counts.csv",
        "--hold-out=replicate=B",
        "--out=f",
        "--seed=1",
        "--workers=1",
        "--json",
    )
    facts = said.json
    assert facts["method"] == "filter"
    assert list(facts["observation"]) == ["observe.prey.size"]
    estimate = facts["estimates"]["prey.immigration"]
    assert 6 < estimate["low"] < estimate["median"] < estimate["high"] < 18
    assert facts["held_out"][-1]["counts"] == 18
    assert facts["held_out"][-1]["inside"] > 0.7

    Path("f").rename("moved")
    for name in ("counts.csv", "patches.csv"):
        Path(name).unlink()
    fit = refugia.load("moved")
    assert list(fit.draws) == list(ARRIVAL_RANGES)
    assert fit.fitted.prey.immigration == estimate["fitted"]
    assert fit.treatments["=pair"].prey.death == 0.5
    assert fit.treatments["=pair"].patches.size == 2
    assert set(fit.counts["treatment"]) == {"one", "=pair"}
    assert fit.summary() | {"out": "f"} == facts
    assert fit.plot().get_ylabel() == "Count"
    assert fit.verdict in Path("moved/report.html").read_text("utf-8")
    again = refugia.fit("moved/fit.toml", out="moved")  # from its own copies, and its journal
    pd.testing.assert_frame_equal(again.draws, fit.draws, check_exact=True)


def test_the_fit_table_changes_no_run(files):
    Path("fit.toml").write_text(SCENARIO + '[fit]\ndata = "counts.csv"\nbudget = 2')
    plain, fitted = Scenario.load("mine.toml"), Scenario.load("fit.toml", {"title": "mine"})
    assert plain == fitted
    assert fingerprint([plain]) == fingerprint([fitted])


def test_a_stopped_fit_goes_on_to_the_same_result(files, monkeypatch):
    options = {**QUICK, "estimate": ARRIVAL_RANGES}
    monkeypatch.setattr(refugia.Fit, "figures", lambda _: {})
    done, work = [], pool._Worker.__call__
    monkeypatch.setattr(pool._Worker, "__call__", lambda *job: done.append(1) or work(*job))
    whole, jobs = refugia.fit("mine.toml", "counts.csv", **options), len(done)

    def interrupt(_):
        if len(done) > jobs + 20:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        refugia.fit("mine.toml", "counts.csv", **options, out="f", progress=interrupt)
    assert not refugia.load("f").finished
    resumed = refugia.fit("mine.toml", "counts.csv", **options | {"seed": None}, out="f")
    pd.testing.assert_frame_equal(resumed.draws, whole.draws, check_exact=True)
    assert len(done) <= 2 * jobs + 1
    with pytest.raises(InputError, match="different set of ranges"):
        refugia.fit("mine.toml", "counts.csv", **QUICK, estimate={"prey.death": "0.1:1"}, out="f")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["filter", "summaries"])
def test_workers_and_a_kill_change_nothing(files, cli, method):
    counted(10, "ABCD").to_csv("counts.csv", index=False)
    command = f"fit mine.toml counts.csv --estimate prey.death=0.1:3 --seed 1 --method {method}"
    command = [*command.split(), "--estimate", "prey.immigration=1:100", "--budget", "0.2"]
    assert cli(*command, "--workers", 1, "--out", "whole").status == 0
    program = "import refugia.results.journal as j, refugia.cli as c; j.SAVE_SECONDS = 0; c.main()"
    process = subprocess.Popen(
        [sys.executable, "-c", program, *command, "--workers", "1", "--out", "killed"],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    )
    while process.poll() is None and not Path("killed/checkpoint/chunk-000002.npz").exists():
        time.sleep(0.01)
    process.send_signal(getattr(signal, "SIGKILL", signal.SIGTERM))
    assert process.wait() != 0
    assert cli(*command, "--workers", 2, "--out", "killed").status == 0
    for name in ("draws.csv", "counts.csv", "fitted.toml"):
        assert Path("killed", name).read_bytes() == Path("whole", name).read_bytes()


def test_loose_keys_are_named():
    """Late counts show only the ratio of arrivals to deaths, and there are no predators."""
    rng, times = np.random.default_rng(1), np.arange(40.0, 121, 20)
    counts = pd.DataFrame({"time": times, "prey": rng.poisson(20, len(times))})
    estimate = {"prey.immigration": "2:60", "prey.death": "0.1:3", "predator.death": "0.1:3"}
    scenario = Scenario(**ARRIVALS | {"t_end": 120})
    fit = refugia.fit(scenario, counts, estimate=estimate, **QUICK | {"budget": 0.1})
    assert kinds(fit) == {
        ("trade_off", "prey.immigration", "prey.death"),
        ("uninformed", "predator.death"),
    }


def test_a_range_that_misses_the_truth_is_named():
    fit = refugia.fit(Scenario(**ARRIVALS), counted(), estimate={"prey.death": "1.5:45"}, **QUICK)
    assert ("at_bound", "prey.death") in kinds(fit)
    assert "cannot_produce" in {kind for kind, *_ in kinds(fit)}
    assert fit.verdict.startswith("Do not trust")


def test_a_spent_budget_is_kept_to_and_owned_up_to():
    options = QUICK | {"budget": 0.01, "estimate": ARRIVAL_RANGES}
    fit = refugia.fit(Scenario(**ARRIVALS), counted(40, "ABCDEF"), **options)
    assert ("not_converged",) in kinds(fit)
    assert fit.minutes < 0.04


def test_an_impossible_count_is_named():
    dying = Scenario(prey={"initial": 20, "death": 0.2})
    counts = pd.DataFrame({"time": [1, 2, 3], "prey": [9, 25, 4]})
    options = QUICK | {"observe": {"prey": "binomial:0.5"}}
    fit = refugia.fit(dying, counts, **options)
    assert fit.log_likelihood == -np.inf
    assert "the prey count of 25 at time 2" in fit.verdict
    with pytest.raises(InputError, match=r"−∞.*the prey count of 25 at time 2"):
        refugia.fit(dying, counts, estimate={"prey.death": "0.01:1"}, **options)


@pytest.mark.ci
def test_the_right_model_forecasts_better_than_a_wrong_one_and_the_baseline():
    times = np.arange(1.0, 16)
    counts = pd.DataFrame(
        {"time": times, "prey": arrivals(np.random.default_rng(1), 30, 0.05, times)}
    )
    options = QUICK | {"hold_out": {"after": 8}}
    wrong = refugia.fit(Scenario(**ARRIVALS).set({"prey.immigration": 80}), counts, **options)
    truth = Scenario(**ARRIVALS).set({"prey.immigration": 30, "prey.death": 0.05})
    right = refugia.fit(truth, counts, **options, against=wrong)
    assert right.scores["ratio"].iloc[-1] < 0.2
    assert right.against["high"] < 0
    with pytest.raises(InputError, match="do not hold out the same counts"):
        refugia.fit(truth, counts, **QUICK, hold_out={"last": 0.1}, against=wrong)


@pytest.mark.ci
def test_a_colony_model_is_fitted_by_summaries():
    changes = {"t_end": 20, "sample_every": 1, "landscape": {"kind": "complete", "patches": 100}}
    scenario = Scenario.load("hastings", changes)
    counts = refugia.run(scenario, engine="compiled", seed=1).totals
    truth, observe = scenario.predator.extinction, {"prey": "normal:1", "predator": "normal:1"}
    estimate = {"predator.extinction": (truth / 3, truth * 10)}
    fit = refugia.fit(scenario, counts, estimate=estimate, **QUICK | {"observe": observe})
    assert (fit.method, fit.log_likelihood) == ("summaries", None)
    assert "colony model" in fit.why
    low, high = fit.draws["predator.extinction"].quantile([0.005, 0.995])
    assert low < truth < high < 3 * low


@pytest.mark.ci
def test_a_whole_number_outside_the_rates_can_be_estimated():
    scenario = Scenario(prey={"death": 0.01}, release={"species": "prey", "time": 1})
    counts = pd.DataFrame({"time": [2], "prey": [12]})
    options = QUICK | {"observe": {"prey": "normal:0.5"}, "budget": 0.01}
    fit = refugia.fit(scenario, counts, estimate={"release.count": "1:30"}, **options)
    assert fit.draws["release.0.count"].median() == fit.fitted.release[0].count == 12


@pytest.mark.parametrize(
    ("options", "counts", "message"),
    [
        ("--estimate prey.brith=1:2", "", "Did you mean 'birth'"),
        ("--estimate prey.birth=5:1", "", "prey.birth: LOW, 5, must be below HIGH, 1"),
        ("--estimate prey.birth=-1:1", "", "prey.birth: must be 0 or more"),
        ("--estimate prey.birth=3", "", "is not a range"),
        ("--estimate t_end=1:2", "", "t_end: says how to run"),
        ("--estimate observe.prey.sprad=0.1:1", "", "Did you mean 'observe.prey.spread'"),
        ("--observe pray=poisson:1", "", "Did you mean 'prey'"),
        ("--observe prey=poison:1", "", "Did you mean 'poisson'"),
        ("--observe prey=binomial:1.5", "", "at most 1, not 1.5"),
        ("--observe prey=normal:1:2", "", "not of the form normal:SD"),
        ("--observe prey=poisson:1", "time,prey\n1,2.5", "count of 2.5 at time 1 is not a whole"),
        ("--observe prey=binomial:0.5", "time,prey\n0,6", "count of 6 at time 0 is too large"),
        ("", "time,patch,prey\n1,north,2", "has no patch 'north'"),
        ("", "time,tank,prey\n1,a,2\n1,b,2", "--read replicate=tank"),
        ("", "time,rep,prey\n1,a,2\n2,,2", "row 3, column 'rep': has a count but no replicate"),
        (
            "--observe prey=normal:1 --set predator.initial=1",
            "time,prey,predator\n1,-2,-3",
            "'-3' is below 0",
        ),
        ("--hold-out replicate=Z", "", "there is no replicate 'Z'"),
        ("--hold-out replicate=A", "", "leaves no count to fit"),
        ("--hold-out after=1915", "", "from time 0.5 to time 8"),
        ("--method abc", "", "method: there is none called 'abc'"),
        ("--engine mesa", "", "too many runs for Mesa"),
        ("--budget 0", "", "budget: must be 0.01 or more"),
        ("--out .", "", "is your own file"),
    ],
)
def test_bad_input_is_refused_by_name_before_the_work(files, cli, options, counts, message):
    if counts:
        Path("counts.csv").write_text(counts)
    said = cli("fit", "mine.toml", "counts.csv", *options.split(), "--json")
    assert said.status == 2
    assert message in json.loads(said.out)["error"]
    assert sorted(path.name for path in Path().iterdir()) == ["counts.csv", "mine.toml"]


@pytest.mark.slow
def test_the_tutorials_lynx_and_hares():
    fit = refugia.fit(ROOT / "runs" / "lynx-hare.toml", hold_out={"last": 0.25}, seed=1)
    periods = fit.checks[fit.checks["statistic"] == "period"]
    assert periods["median"].tolist() == pytest.approx([10, 10], rel=0.1)
    assert fit.scores["ratio"].iloc[-1] < 1
