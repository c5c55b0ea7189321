"""Forecasts that go on from a fit's last count, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import refugia
from refugia import InputError, Scenario
from refugia.abm.environment import Timeline
from refugia.abm.habitat import Habitat
from refugia.analysis.last_states import LastStates, as_file
from refugia.api.onward import moved_on

QUIET = {"seed": 1, "workers": 1}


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
    assert STATES.start(habitat, np.array([0])).counts[0, :, 0].tolist() == [0, 3, 0]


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
    moved, _ = moved_on(fitted.set({"release": [past, again, new]}), fitted, STATES, pd.DataFrame())
    assert [each.time for each in moved.release] == [3, 2]
    assert (moved.season[0].peak, moved.loss[0].time, moved.loss[0].until) == (2, 0, 2)


def test_times_that_were_estimated_move_in_each_draw():
    releases = [{"species": "prey", "count": 5, "time": time} for time in (1, 9)]
    season = {"event": "prey.death", "amplitude": 0.5, "period": 4, "peak": 1}
    scenario = Scenario(**PAIR, prey={"initial": 1, "death": 1}, release=releases, season=[season])
    fitted = scenario.set({"season.peak": 2.5, "release.1.time": 10})
    draws = {"release.0.count": [3, 4], "release.1.time": [8.0, 12.0], "season.0.peak": [2.0, 3.5]}
    moved, draws = moved_on(scenario, fitted, STATES, pd.DataFrame(draws))
    assert len(moved.release) == 1
    assert draws.to_dict("list") == {"release.0.time": [1, 5], "season.0.peak": [3, 0.5]}
    with pytest.raises(InputError, match=r"release\.1: the fit leaves it open"):
        moved_on(scenario, fitted, STATES, pd.DataFrame({"release.1.time": [6.0, 8.0]}))
    with pytest.raises(InputError, match="changes the others' numbers"):
        moved_on(scenario, scenario, STATES, pd.DataFrame(), ["release.1.count"])


def test_a_run_that_is_measured_past_its_extinction_starts_from_the_fit(tmp_path):
    scenario = Scenario(**PAIR, prey={"initial": 50, "death": 9}, measures={"top": "highest(prey)"})
    two = LastStates(np.array([[[3]], [[6]]]), ["1"], ["prey"], 7.0, "")
    (tmp_path / "last_states.npz").write_bytes(as_file([two]))
    found = refugia.persist(scenario, draws=tmp_path, onward=True, replicates=20, **QUIET)
    assert set(found.outcomes["top"]) == {3, 6}


def test_onward_is_refused_where_it_cannot_be_right():
    scenario = Scenario(prey={"initial": 5, "death": 1})
    with pytest.raises(InputError, match="needs `draws`"):
        refugia.persist(scenario, onward=True)
    with pytest.raises(InputError, match="no last state"):
        refugia.persist(scenario, draws=pd.DataFrame({"prey.death": [1.0]}), onward=True)
    with pytest.raises(InputError, match="series: needs"):
        refugia.persist(scenario, series="A")


def saved(folder, *series):
    (folder / "last_states.npz").write_bytes(as_file(series))
    return {"draws": folder, "onward": True, **QUIET}


def totals(runs, name):
    """By time and replicate."""
    return runs.totals.pivot(index="time", columns="replicate", values=name)


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
def test_a_colony_ends_when_its_time_is_up(tmp_path, engine):
    moth = {"initial": 0.5, "extinction": 0.1, "period": "fixed"}
    scenario = Scenario(**PAIR | {"t_end": 3}, colonies={"moth": moth})
    lives = np.array([[[0.5], [np.inf], [2.5]]])
    states = LastStates(np.array([[[1], [0], [1]]]), [*"012"], ["moth"], 7.0, "", lives=lives)
    runs = refugia.run(scenario, engine=engine, **saved(tmp_path, states))
    assert runs.totals["moth"].tolist() == [2, 1, 1, 0]


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
def test_a_noise_keeps_its_value_until_its_next_draw(tmp_path, engine):
    """It was drawn at 4, so it lasts until 8, which is 3 on the new clock."""
    scenario = Scenario(
        t_end=4,
        prey={"initial": 0},
        noise=[{"name": "luck", "sd": 1, "every": 4, "correlation": 1}],
        pulse=[{"time": 1, "every": 1, "change": {"prey": "100 * luck"}}],
    )
    anomaly = np.full((1, 1, 1), 0.5 + np.log(3))
    states = LastStates(np.array([[[7]]]), ["0"], ["prey"], 5.0, "", ["luck 0"], anomaly)
    runs = refugia.run(scenario, engine=engine, **saved(tmp_path, states))
    assert (np.diff(runs.totals["prey"]) == 300).tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    ("times", "unit"),
    [(None, ""), (["0", "72", "120", "480"], "hours"), (["2001", "2004", "2006", "2021"], "year")],
)
def test_a_driver_goes_on_from_the_last_count(tmp_path, times, unit):
    driver = {"times": [0, 3, 5, 20], "values": [1, 2, 3, 4]}
    if times:
        pd.DataFrame({unit: times, "heat": driver["values"]}).to_csv(
            tmp_path / "h.csv", index=False
        )
        driver = {"path": tmp_path / "h.csv", "column": "heat"}
    fitted = Scenario(
        t_end=9,
        time_unit="years" if unit == "year" else "days",
        prey={"initial": 1, "death": "heat"},
        drivers={"heat": driver},
    )
    states = LastStates(STATES.counts, ["0", "1"], ["prey"], 4.0, "")
    timeline = Timeline(Habitat(moved_on(fitted, fitted, states, pd.DataFrame())[0]))
    assert (timeline.habitat_at(0).values["drivers.heat"], timeline.next_time) == (2, 1)


def test_a_parameter_of_the_start_alone_is_put_aside(tmp_path):
    prey = {"initial": "p0", "death": "d"}
    scenario = Scenario(**PAIR, parameters={"p0": 3, "d": 1}, prey=prey)
    (tmp_path / "draws.csv").write_text("parameters.p0,parameters.d\n2,0.5\n")
    options = saved(tmp_path, STATES) | {"draws": tmp_path / "draws.csv", "engine": "compiled"}
    runs = refugia.run(scenario, **options)
    assert runs.drawn_keys == ["parameters.d"]
    assert not [note for note in runs.notes if "p0" in str(note)]
    with pytest.raises(InputError, match="p0 is set, but runs start from the fit"):
        refugia.run(scenario, set={"parameters.p0": 5}, **options)


@pytest.mark.ci
def test_replicates_go_on_together_or_one_by_one(tmp_path):
    """Those that were missed are Poisson, whatever was seen."""
    scenario = Scenario(t_end=1, prey={"initial": 40, "start": "poisson", "death": 0.1})
    table = pd.DataFrame({"replicate": ["A", "B"], "time": [4, 9], "prey": [20, 10]})
    asked = {"observe": {"prey": "binomial:0.7"}, "read": {"start": 0}, **QUIET}
    refugia.fit(scenario, table, out=tmp_path / "fit", **asked)
    options = {"draws": tmp_path / "fit", "onward": True, "engine": "compiled", **QUIET}

    def first(**more):
        return totals(refugia.run(scenario, replicates=2000, **options, **more), "prey").loc[0]

    means = np.array([20, 10]) + 0.3 * 40 * np.exp(-0.1 * np.array([4, 9]))
    assert first(series="B").mean() == pytest.approx(means[1], abs=0.6)
    assert first().mean() == pytest.approx(means.mean(), abs=0.8)
    with pytest.raises(InputError, match="series: the fit has no series 'C'"):
        first(series="C")
    found = refugia.persist(scenario, series="A", replicates=5, out=tmp_path / "risk", **options)
    again = refugia.persist(tmp_path / "risk" / "experiment.toml", workers=1)
    assert again.outcomes.equals(found.outcomes)


@pytest.mark.ci
def test_a_treatment_goes_on_with_its_own_changes(tmp_path):
    """Each was counted in full, in more patches than a filter can follow."""
    table = pd.DataFrame({"patch": range(30), "time": 0, "prey": 2})
    table = pd.concat([table, table.assign(time=3, prey=[1, 2, 0] * 10)])
    table.to_csv(tmp_path / "c.csv", index=False)
    (tmp_path / "m.toml").write_text("""t_end = 3
landscape = { kind = "ring", patches = 30 }
prey = { initial = 2, death = 0.2 }
[fit]
budget = 0.02
observe = { prey = "binomial:1" }
estimate = { prey.death = [0.1, 0.4] }
[[fit.data]]
path = "c.csv"
name = "plain"
[[fit.data]]
path = "c.csv"
name = "fed"
set.prey.death = 0.2
set.release = [{ species = "prey", time = 5, count = 100, patches = [0] }]
""")
    fit = refugia.fit(tmp_path / "m.toml", out=tmp_path / "fit", **QUIET)
    options = {"draws": tmp_path / "fit" / "draws.csv", "onward": True, **QUIET}
    with pytest.raises(InputError, match="series: the fit's treatments have different"):
        refugia.run(fit.fitted, **options)
    with pytest.raises(InputError, match="'fed' were fitted with their own value"):
        refugia.run(fit.fitted, series="fed", **options)
    runs = refugia.run(tmp_path / "fit" / "fitted-fed.toml", series="fed", **options)
    assert runs.drawn_keys == []
    assert runs.totals["prey"][0] == 30 > runs.totals["prey"][1]
    assert runs.totals["prey"][2] > 100


@pytest.mark.ci
def test_the_filter_keeps_a_colonys_time_left():
    """A life of 10 had a time left that was flat, so at time 4 that is flat from 0 to 6."""
    moth = {"initial": 1, "extinction": 0.1, "period": "fixed"}
    scenario = Scenario(t_end=7, colonies={"moth": moth})
    table = pd.DataFrame({"patch": 0, "time": [0, 4], "moth": 1})
    fit = refugia.fit(scenario, table, **QUIET)
    runs = refugia.run(
        scenario, draws=fit, onward=True, replicates=2000, engine="compiled", **QUIET
    )
    alive = totals(runs, "moth").mean(axis=1)
    assert alive.to_numpy() == pytest.approx(np.maximum(1 - np.arange(8) / 6, 0), abs=0.08)


@pytest.mark.ci
@pytest.mark.parametrize("method", ["histories", "filter"])
def test_a_bad_year_is_remembered(method):
    """Of 12 colonies 3 outlived the first year. The next is summed over a grid."""
    scenario = Scenario(
        t_end=1,
        landscape={"kind": "ring", "patches": 12},
        colonies={"moth": {"every": 1, "initial": 1, "extinction": "0.3 * bad"}},
        noise=[{"name": "bad", "sd": 1, "correlation": 1, "memory": 4}],
    )
    table = pd.DataFrame({"patch": range(12), "time": 1, "moth": [1] * 3 + [0] * 9})
    if method == "filter":
        table = pd.DataFrame({"time": [1], "moth": [3]})
    asked = {
        "method": method,
        "read": {"start": 0},
        "particles": 256 if method == "filter" else None,
    }
    observe = {"moth": "binomial:1" if method == "filter" else "presence"}
    fit = refugia.fit(scenario, table, observe=observe, **asked, **QUIET)
    runs = refugia.run(
        scenario, draws=fit, onward=True, replicates=3000, engine="compiled", **QUIET
    )

    grid, kept = np.linspace(-6, 6, 241), np.exp(-1 / 4)
    stays = np.exp(-0.3 * np.exp(grid - 0.5))
    law = stats.norm.pdf(grid) * stays**3 * (1 - stays) ** 9
    law = law @ stats.norm.pdf(grid, kept * grid[:, None], np.sqrt(1 - kept**2))
    afresh = np.average(stays, weights=stats.norm.pdf(grid))
    found = totals(runs, "moth").loc[1].mean() / 3
    assert abs(found - np.average(stays, weights=law)) < 0.04 < abs(found - afresh) / 4


@pytest.mark.ci
def test_replicated_surveys_each_have_their_own_last_state():
    moth = {"every": 1, "initial": 0.5, "immigration": 0.3, "extinction": 0.3}
    scenario = Scenario(**PAIR | {"t_end": 1}, colonies={"moth": moth})
    rows = [("A", 0, 0, 1), ("A", 0, 1, 1), ("A", 1, 1, 1), ("B", 0, 0, 1), ("B", 0, 2, 0)]
    table = pd.DataFrame(rows, columns=["replicate", "patch", "time", "moth"])
    fit = refugia.fit(scenario, table, budget=0.2, **QUIET)
    stays = np.exp(-0.3)
    assert fit.log_likelihood == pytest.approx(np.log(0.5**3 * stays * 2 * stays * (1 - stays)))
    options = {"draws": fit, "onward": True, "replicates": 1000, "engine": "compiled", **QUIET}
    for name, expected in (("A", 2.5), ("B", 1.0), (None, 1.75)):
        first = totals(refugia.run(scenario, series=name, **options), "moth").loc[0]
        assert first.mean() == pytest.approx(expected, abs=0.12)


@pytest.mark.ci
def test_agents_go_on_from_surveys_under_the_fits_driver_and_release():
    """The heat ends every colony at time 4, and one is brought back at 5."""
    moth = {"every": 1, "initial": 1, "extinction": "50 * heat"}
    scenario = Scenario(
        **PAIR | {"t_end": 4},
        colonies={"moth": moth},
        drivers={"heat": {"times": [0, 3.5, 4.5], "values": [0, 1, 0]}},
        release=[{"species": "moth", "time": 5, "count": 1, "patches": [0]}],
    )
    fit = refugia.fit(scenario, pd.DataFrame({"patch": 0, "time": [0, 2], "moth": 1}), **QUIET)
    runs = refugia.run(scenario, draws=fit, onward=True, engine="mesa", **QUIET)
    assert runs.totals["moth"].tolist() == [3, 3, 0, 1, 1]
