"""From a sheet of surveys to a forecast, as a user goes."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import refugia
from refugia import InputError, Scenario
from refugia.abm.habitat import Habitat
from refugia.analysis.last_states import LastStates
from refugia.api.onward import moved_on
from refugia.landscapes.inputs.series import GROUPS, read_series
from tests.analysis.fitting import survey_chain as exact

QUIET = {"seed": 1, "workers": 1}
TIDY = [("a", 1999, 1), ("b", 1999, 0), ("b", 2000, 1), ("a", 2002, 0), ("b", 2002, 1)]


@pytest.mark.parametrize(
    "text",
    [
        "site,1999,2000,2002\na,1,,0\nb,0,1,1\n",
        "My notes,,,,\n,,,,\nUID,X10199,X10100,X10102,moss\na,1,,0,3\nb,0,1,1,0\n",
        "patch,year_1999_v1,year_2000_v1,year_2002_v1\na,yes,NA,no\nb,no,Yes,yes\n",
        "patch,year,occupied\na,1999,TRUE\nb,1999,FALSE\nb,2000,TRUE\na,2002,FALSE\nb,2002,TRUE\n",
        "patch,year,moth\na,1999,present\nb,1999,absent\nb,2000,1\na,2002,0\nb,2002,1\n",
    ],
)
def test_sheets_are_read_as_people_keep_them(tmp_path, text):
    (path := tmp_path / "surveys.csv").write_text(text)
    table = read_series(path, ["moth"], GROUPS)
    years = pd.to_datetime(table["time"], unit="s").dt.year
    assert [*zip(table["patch"], years, table["count"], strict=True)] == TIDY


@pytest.mark.parametrize("names", ["0,1,4", "t0,t1,t4", "survey_0,survey_1,survey_4"])
def test_a_column_for_each_step_is_read(tmp_path, names):
    (path := tmp_path / "surveys.csv").write_text(f"patch,{names}\n1,1,0,1\n")
    assert read_series(path, ["moth"], GROUPS)["time"].tolist() == [0, 1, 4]


def test_two_columns_for_one_visit_are_refused_as_columns(tmp_path):
    (path := tmp_path / "surveys.csv").write_text("site,2019_v1,2019_v1,2020_v1\na,1,0,1\n")
    with pytest.raises(InputError, match="two columns are named for the same survey"):
        read_series(path, ["moth"], GROUPS)


def test_a_column_for_each_visit_is_read(tmp_path):
    (path := tmp_path / "surveys.csv").write_text("site,2019 v1,2019 v2,2020 v1\na,1,0,1\n")
    assert read_series(path, ["moth"], GROUPS)["count"].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("row", "message"), [(["p9", 1, 1, 0], "no patch 'p9'"), (["p1", 0, 1, 0], "repeats the time")]
)
def test_a_stray_row_is_refused(row, message):
    rows = [["p1", 0, 1, 1], ["p2", 0, 1, 0], ["p2", 1, 1, 0], row]
    table = pd.DataFrame(rows, columns=["patch", "time", "visit", "moth"])
    with pytest.raises(InputError, match=message):
        refugia.fit(Scenario(**exact.tables()), table, **QUIET)


@pytest.mark.ci
def test_the_onward_risk_is_the_exact_chains(tmp_path):
    table = exact.surveys(np.random.default_rng(2), [0, 1, 2, 4, 5], 0.4, 1.0, 1.0, 0.6)
    scenario = Scenario(**exact.tables())
    estimate = {"parameters.c": (0.05, 2), "parameters.e": (0.2, 4)}
    asked = {"estimate": estimate, "observe": {"moth": "presence:0.6"}, **QUIET}
    refugia.fit(scenario, table, out=tmp_path / "fit", **asked)
    options = {"draws": tmp_path / "fit", "replicates": 4000, "patch_runs": 0, **QUIET}
    found = refugia.persist(scenario, onward=True, out=tmp_path / "risk", **options)

    whole, lost, afresh, grid = 0.0, 0.0, 0.0, (np.arange(20) + 0.5) / 20
    for c in 0.05 * 40**grid:
        for e in 0.2 * 20**grid:
            (likelihood,), (law,), _ = exact.forward(table, step := exact.transitions(c, e, 1), 0.6)
            dying = np.linalg.matrix_power(step, 5)[:, 0]
            whole, lost, afresh = (
                whole + likelihood,
                lost + law @ dying,
                afresh + likelihood * dying.mean(),
            )
    risk = (found.outcomes["outcome"] == "moth_extinct").mean()
    assert abs(risk - lost / whole) < 0.04 < abs(risk - afresh / whole)
    again = refugia.persist(tmp_path / "risk" / "experiment.toml", workers=1)
    assert again.outcomes["time"].equals(found.outcomes["time"])


@pytest.mark.ci
def test_a_fit_to_surveys_is_scored_saved_resumed_and_the_same_on_two_workers(tmp_path):
    table = exact.surveys(np.random.default_rng(3), range(8), **exact.TRUTH)
    scenario = Scenario(**exact.tables())
    asked = {"estimate": {"landscape.scale": (0.3, 3)}, "hold_out": {"after": 5}, "seed": 1}
    asked["budget"] = 0.1

    def stop(done):
        if done > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        refugia.fit(scenario, table, out=tmp_path, workers=1, progress=stop, **asked)
    found = refugia.fit(scenario, table, out=tmp_path, workers=1, **asked)
    assert found.counts.equals(refugia.fit(scenario, table, workers=2, **asked).counts)
    held = found.counts[found.counts["held_out"]]
    assert found.scores["score"].iloc[-1] == pytest.approx(
        ((held["chance"] - held["count"]) ** 2).mean()
    )
    loaded = refugia.load(tmp_path)
    assert {"counts", "map", "calibration", "kernel", "capacity"} <= set(loaded.figures())
    assert "Brier" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.ci
@pytest.mark.parametrize("method", ["filter", "summaries"])
def test_counts_of_animals_go_on_from_the_last(method):
    """Those that were missed are Poisson, so the state has a closed form."""
    prey = {"initial": 40, "start": "poisson", "death": 0.1}
    scenario, table = (
        Scenario(t_end=3, prey=prey),
        pd.DataFrame({"time": [1, 2, 4], "prey": [30, 25, 17]}),
    )
    if method == "filter":
        table = table[2:]
    estimate = {"prey.death": (0.0999, 0.1001)} if method == "summaries" else None
    asked = {"estimate": estimate, "observe": {"prey": "binomial:0.7"}, "method": method}
    fit = refugia.fit(scenario, table, read={"start": 0}, budget=1, **asked, **QUIET)
    runs = refugia.run(
        scenario, draws=fit, onward=True, replicates=1500, engine="compiled", **QUIET
    )
    first = runs.totals.loc[runs.totals["time"] == 0, "prey"]
    assert first.min() >= 17
    if method == "filter":
        missed = stats.poisson(0.3 * 40 * np.exp(-0.4))
        assert first.mean() == pytest.approx(17 + missed.mean(), abs=0.6)
        assert first.std() == pytest.approx(missed.std(), rel=0.15)


STATES = LastStates(np.array([[[3], [5]]]), ["1", "gone"], ["prey"], 7.0, "")
PAIR = {"landscape": {"kind": "ring", "patches": 3}, "t_end": 20}


def test_states_go_by_the_patches_ids():
    habitat = Habitat(Scenario(**PAIR, prey={"initial": 1}))
    assert STATES.start(habitat, np.array([0]))[0, :, 0].tolist() == [0, 3, 0]


def test_what_the_fit_had_at_set_times_stays_at_its_moments():
    past, again, new = (
        {"species": "prey", "count": 5} | x
        for x in ({"time": 7}, {"time": 1, "every": 3}, {"time": 2})
    )
    fitted = Scenario(
        **PAIR,
        prey={"initial": 1, "death": 1},
        release=[past, again],
        season=[{"event": "prey.death", "amplitude": 0.5, "period": 4, "peak": 1}],
        loss=[{"time": 2, "until": 9, "patches": [0]}],
    )
    moved = moved_on(fitted.set({"release": [past, again, new]}), fitted, STATES, [])
    assert [each.time for each in moved.release] == [3, 2]
    assert (moved.season[0].peak, moved.loss[0].time, moved.loss[0].until) == (2, 0, 2)


def test_a_run_that_is_measured_past_its_extinction_starts_from_the_fit(tmp_path):
    scenario = Scenario(**PAIR, prey={"initial": 50, "death": 9}, measures={"top": "highest(prey)"})
    two = LastStates(np.array([[[3]], [[6]]]), ["1"], ["prey"], 7.0, "")
    (tmp_path / "last_states.npz").write_bytes(two.to_bytes())
    found = refugia.persist(scenario, draws=tmp_path, onward=True, replicates=20, **QUIET)
    assert set(found.outcomes["top"]) == {3, 6}


def test_onward_is_refused_where_it_cannot_be_right():
    scenario = Scenario(prey={"initial": 5, "death": 1})
    with pytest.raises(InputError, match="needs `draws`"):
        refugia.persist(scenario, onward=True)
    with pytest.raises(InputError, match="no last state"):
        refugia.persist(scenario, draws=pd.DataFrame({"prey.death": [1.0]}), onward=True)
    noisy = scenario.set({"noise": [{"event": "prey.death", "sd": 1, "memory": 3}]})
    with pytest.raises(InputError, match=r"noise\.0\.memory"):
        moved_on(noisy, noisy, STATES, [])
