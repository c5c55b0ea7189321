"""Counts and drivers share one calendar and one unit of time."""

from datetime import date
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import refugia
from refugia.abm.scenario import Scenario
from refugia.analysis.comparison.observed import read_observed
from refugia.analysis.fitting.assembly import assemble
from refugia.analysis.fitting.datasets import DataSet
from refugia.landscapes.inputs.errors import InputError

WEATHER = "date,T\n2021-01-01,1\n2021-07-01,20\n2021-07-05,30\n2021-12-01,2\n"
JULY = "date,prey\n2021-07-01,100\n2021-07-04,70\n2021-07-09,30\n"
STAGGERED = "date,rep,prey\n2021-06-28,A,9\n2021-07-03,A,7\n2021-07-05,B,9\n2021-07-10,B,6\n"
PREY = {"initial": 100, "death": "k * w"}


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="counts.csv"):
    Path(name).write_text(text)
    return Path(name)


def driven(weather=WEATHER, driver=(), **keys):
    drivers = {"w": {"path": saved(weather, "w.csv"), "column": "T", **dict(driver)}}
    return Scenario(**{"t_end": 8, **keys}, parameters={"k": 0.005}, drivers=drivers, prey=PREY)


def plain(**keys):
    return Scenario(**{"t_end": 20, **keys}, prey={"initial": 100, "death": 0.1})


def model_of(scenario, counts, hold_out=(), **read):
    return assemble(scenario, [DataSet(saved(counts), read=read)], {}, dict(hold_out), "compiled")[
        0
    ]


def exact_log_likelihood(survivals, counts):
    """Of Poisson counts of 100 animals that only die. Each step has a list of counts."""
    alive = np.arange(101)
    chance = (alive == 100).astype(float)
    for survival, seen in zip(survivals, counts, strict=True):
        chance = chance @ stats.binom.pmf(alive, alive[:, None], survival)
        chance *= stats.poisson.pmf(np.array(seen)[:, None], alive).prod(axis=0)
    return np.log(chance.sum())


def log_likelihood(scenario, counts):
    found = refugia.fit(scenario, saved(counts), observe={"prey": "poisson"}, seed=1, workers=1)
    return found.log_likelihood


def test_counts_meet_the_weather_of_their_own_dates():
    exact = exact_log_likelihood(np.exp([0, -0.3, -0.7]), [[100], [70], [30]])
    assert log_likelihood(driven(), JULY) == pytest.approx(exact, abs=0.1)


def test_visits_count_one_population():
    exact = exact_log_likelihood(np.exp([-0.3, -0.5]), [[70, 81], [40, 47]])
    counts = "day,visit,prey\n3,1,70\n3,2,81\n8,1,40\n8,2,47\n"
    assert log_likelihood(plain(), counts) == pytest.approx(exact, abs=0.1)


def test_repeats_that_may_be_something_else_are_refused():
    assert len(model_of(plain(), "day,prey\n3,70\n3,81\n8,40\n8,47\n").series[0].steps) == 2
    with pytest.raises(InputError, match=r'row 3: repeats .* visit = "tank".*replicate = "tank"'):
        model_of(plain(), "day,tank,prey\n3,a,70\n3,b,81\n8,a,40\n8,b,47\n")
    with pytest.raises(InputError, match="row 4: repeats the time of row 3"):
        model_of(plain(), "day,prey\n1,90\n3,70\n3,81\n8,40\n")


def test_drivers_begin_together_at_the_latest_first_date_or_at_start():
    later = {"path": saved("date,R\n2021-06-30,5\n2021-07-20,6\n", "r.csv"), "column": "R"}
    both = driven().set({"drivers.r": later})
    assert (both.series["w"].times[1], both.series["r"].times[0]) == (1, 0)
    assert 'start = "2021-06-30"' in both.to_toml()
    moved = both.set({"start": date(2021, 7, 5)})
    assert (moved.series["w"].times[2], moved.series["r"].times[0]) == (0, -5)


@pytest.mark.parametrize("t_end", [3, 5000])
def test_calendar_years_are_dates_whatever_t_end_is(t_end):
    scenario = driven("year,T\n1998,1\n2000,2\n2003,3\n", {"beyond": "hold"}, t_end=t_end)
    model = model_of(scenario, "Year,prey\n2000,9\n2001,8\n2003,5\n", {"after": 2001})
    assert model.table["time"].tolist() == [0, 1, 3]
    assert model.table["held_out"].tolist() == [False, False, True]
    assert model.treatments[0].scenario.series["w"].times.tolist() == [-2, 0, 3]


def test_observed_counts_give_the_date_of_time_0():
    counts = read_observed(saved(JULY), {}, driven(time_unit="hours"))
    assert (counts["time"].tolist(), counts.attrs["start"]) == ([0, 72, 192], "2021-07-01")


def test_a_treatments_notes_are_of_its_own_rows():
    path = saved("day,treatment,prey\n1,a,9\n2,a,NA\n1,b,NA\n2,b,NA\n3,b,4\n")
    notes = assemble(plain(), [DataSet(path, treatment="a")], {}, {}, "compiled")[1]
    assert "Passed over 1 missing prey count(s)." in notes


def test_a_hold_out_may_be_a_date():
    held = model_of(plain(), JULY, {"before": "2021-07-04"}).table["held_out"]
    assert held.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("counts", "unit", "times"),
    [
        ("Weeks,prey\n1,9\n2,8\n", "days", [7, 14]),
        ("Time (h),prey\n12,9\n72,8\n", "Days", [0.5, 3]),
        ("date,prey\n2001-01-01,9\n2005-01-01,8\n", "years", [0, 4]),
        ("year,month,prey\n2001,12,9\n2002,3,8\n", "months", [0, 3]),
        ("year,prey\n2004,9\n2005,8\n", "days", [0, 366]),
        ("Weeks,prey\n1,9\n2,8\n", "", [1, 2]),
    ],
)
def test_times_are_turned_into_the_scenarios_unit(counts, unit, times):
    assert model_of(plain(time_unit=unit), counts).table["time"].tolist() == times


def test_units_that_cannot_be_matched_are_refused():
    with pytest.raises(InputError, match=r"'Weeks' are in weeks and .* days.*time_unit"):
        model_of(driven(), "Weeks,prey\n1,9\n")
    with pytest.raises(InputError, match=r"cannot be turned into 'generations'. Set time_scale"):
        model_of(plain(time_unit="generations"), JULY)
    scaled = model_of(plain(time_unit="generations"), JULY, time_scale=0.5)
    assert scaled.table["time"].tolist() == [0, 1.5, 4]


def test_plain_times_are_never_moved_to_suit_t_end():
    with pytest.raises(InputError, match="start = 150"):
        model_of(plain(), "day,prey\n150,9\n155,8\n")


def test_replicates_begun_apart_are_refused_until_told():
    with pytest.raises(InputError, match=r'start = "each".*start = "2021-06-28"'):
        model_of(plain(), STAGGERED)
    assert model_of(plain(), STAGGERED, start="each").table["time"].tolist() == [0, 0, 5, 5]
    assert model_of(plain(start="2021-06-28"), STAGGERED).table["time"].tolist() == [0, 5, 7, 12]
    own = model_of(driven(), STAGGERED, start="each").treatments
    assert [each.scenario.series["w"].times[1] for each in own] == [3, -4]


def test_a_driver_must_reach_over_the_run():
    short = "day,T\n0,1\n2,2\n4,3\n"
    assert driven(short, t_end=6).series["w"].times.tolist() == [0, 2, 4]
    for weather in (short, short + "6,NA\n8,NA\n", "day,T\n5,1\n7,2\n9,3\n"):
        with pytest.raises(InputError, match=r'drivers.w: .*beyond = "hold".*beyond = "repeat"'):
            driven(weather)
    with pytest.raises(InputError, match="the run goes from 0 to 9"):
        driven(short, t_end=6).set({"t_end": 9})
    again = driven(short, {"beyond": "repeat", "start": -1}).series["w"]
    assert again.times.tolist() == [-5, -3, -1, 1, 3, 5, 7, 9, 11]
    assert again.values.tolist() == [1, 2, 3] * 3


def test_a_long_break_in_a_record_is_refused_if_the_run_meets_it():
    summers = "day,T\n" + "".join(f"{year + day},20\n" for year in (0, 365) for day in range(90))
    assert len(driven(summers, t_end=90).series["w"].times) == 180
    with pytest.raises(InputError, match=r'no values between 89 and 365.*beyond = "hold"'):
        driven(summers, t_end=400)


def test_format_1_keeps_its_drivers_as_they_were():
    old = driven("yr,mo,day,T\n2021,5,2,1\n2021,5,4,-9999\n", format=1, time_unit="years", t_end=90)
    assert (old.series["w"].times.tolist(), old.series["w"].values[1]) == ([2, 4], -9999)
    assert driven(format=1, time_unit="weeks").series["w"].times[1] == 181
    with pytest.raises(InputError, match="time 0 of the driver w is 2021-01-01"):
        model_of(driven(format=1), JULY)


@pytest.mark.ci
def test_a_fits_time_0_goes_with_its_draws():
    found = refugia.fit(
        driven(), saved(JULY), estimate={"k": (0.001, 0.02)}, observe={"prey": "poisson"},
        seed=1, workers=1, budget=0.1, out="fitted",
    )  # fmt: skip
    assert found.estimates["parameters.k"]["median"] == pytest.approx(0.006, rel=0.2)
    assert refugia.load("fitted").scenario.start == "2021-07-01"
    later = refugia.persist(driven(), draws="fitted", replicates=4, seed=1, workers=1)
    assert later.scenario.start == "2021-07-01"
