"""From a sheet of surveys to a forecast, as a user goes."""

import numpy as np
import pandas as pd
import pytest

import refugia
from refugia import InputError, Scenario
from refugia.landscapes.inputs.series import GROUPS, read_series
from tests.analysis.fitting import survey_chain as exact

QUIET = {"seed": 1, "workers": 1}
TIDY = [("a", 1999, 1), ("b", 1999, 0), ("b", 2000, 1), ("a", 2002, 0), ("b", 2002, 1)]


@pytest.mark.parametrize(
    "text",
    [
        "site,1999,2000,2002\na,1,,0\nb,0,1,1\n",
        "1999,2000,2002,site\n1,,0,a\n0,1,1,b\n",
        "site,1999/06/01,2000/06/14,2002/05/28\na,1,,0\nb,0,1,1\n",
        "site,1 Jun 1999,14-Jun-2000,28 May 2002\na,1,,0\nb,0,1,1\n",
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


def test_a_bad_cell_of_a_wide_sheet_is_blamed_on_its_own_column(tmp_path):
    (path := tmp_path / "surveys.csv").write_text("site,2019,X2020,2021\na,1,0,1\nb,1,maybe,0\n")
    with pytest.raises(InputError, match=r"row 3, column 'X2020'.*maybe"):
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
