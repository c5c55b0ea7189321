from datetime import date

import pytest

from refugia.landscapes.inputs.errors import InputError
from refugia.landscapes.inputs.series import read_series
from tests.landscapes.helpers import workbook

EXPECTED = [(0, "prey", 30), (2, "prey", 47.5), (0, "predator", 4), (2, "predator", 6)]
DATED = [["Date", "Prey", "Predators"], [date(2020, 2, 28), 30, 4], [date(2020, 3, 1), 47.5, 6]]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time,prey,predator\n2,47.5,6\n0,30,4\n1,NA,\n", {}),
        ("# From a book, page 3\n# Pelts\nYear, Lynx, Hare\n0, 4.0, 30.0\n2, 6, 47.5\n", {}),
        ("Day;Species;Count\n0;Prey;30\n0;predator;4\n2;prey;47,5\n2;predator;6\n2;moss;1\n", {}),
        (
            "when,a,b\n0,3,200\n2,4.75,300\n",
            {
                "time": "when",
                "prey": "A",
                "predator": "b",
                "prey_scale": 10,
                "predator_scale": 0.02,
            },
        ),
        (
            "t,who,seen\n0,vole,30\n2,vole,47.5\n0,owl,4\n2,owl,6\n",
            {"species": "who", "count": "seen", "prey": "Vole", "predator": "owl"},
        ),
        ("date,prey,pred\n2020-02-28,30,4\n2020/03/01,47.5,6\n", {}),
        (workbook(Counts=DATED), {}),
        (
            "Day,Prey,Individuals_Prey,Predator,Individuals_Predator\n"
            "0,ciliate,30,hunter,4\n2,ciliate,47.5,hunter,6\n",
            {},
        ),
        ("t,No. of hares,prey_sd,LynxPerKm2\n0,30,1,4\n2,47.5,1,6\n", {}),
    ],
    ids=[
        "wide",
        "comments",
        "long",
        "named wide",
        "named long",
        "dates",
        "workbook",
        "names",
        "words",
    ],
)
def test_spellings_of_one_series(write, content, options):
    series = read_series(write(content), **options)
    assert list(series.columns) == ["time", "species", "count"]
    if series.attrs["clock"].is_dated:
        series["time"] = (series["time"] - series["time"].min()) / 86_400
    assert list(series.itertuples(index=False, name=None)) == EXPECTED


def test_each_species_may_have_its_own_times(write):
    text = (
        "prey_time,prey_pop,pred_time,pred_pop,start,c_prey,window\r"
        "1.909,150,4.771,1.4E+02,-1,1,33\r6.998,250,7.475,138,,,\r14.632,900,,,,,"
    )
    series = read_series(write(text))
    assert series.time.tolist() == [1.909, 6.998, 14.632, 4.771, 7.475]
    assert series["count"].tolist() == [150, 250, 900, 140, 138]
    assert series.attrs["columns"]["predator_time"] == "pred_time"


def test_what_is_passed_over_is_reported(write):
    notes = read_series(write("time,prey\n0,1\n1,NA\n")).attrs["notes"]
    assert notes == ["Passed over 1 missing prey count(s).", "Found no predator counts."]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,a,b\n0,1,2\n", "no column is known to hold prey"),
        ("when,prey\n0,1\n", "no column is known to hold the time"),
        ("year,month,prey\n0,1,2\n", 'time = "year" or time = "month"'),
        ("time,prey\n0,1\n0,2\n", "row 3: repeats the time of row 2"),
        ("time,prey\n0,1\n,2\n", "row 3: has a prey count but no time"),
        ("time,prey\n0,40\n1,9999\n", "9999 looks like a code for a gap"),
        ("time,prey_0,prey_1\n0,1,2\n", "a column for each patch and species"),
        ("time,North prey,South prey\n0,1,2\n", "a column for each patch and species"),
        ("time,prey\n0,-1\n", "'-1' is below 0"),
        ("date,prey\n01/02/2024,1\n", "order of day and month"),
        ("time,species,count\n0,vole,1\n0,owl,2\n", "which of 'vole', 'owl' is the prey"),
    ],
)
def test_doubtful_series_name_the_cause(write, text, message):
    with pytest.raises(InputError, match=message):
        read_series(write(text))


@pytest.mark.parametrize("years", ["1990,1991,1992", "X1990,X1991,X1992"])
def test_a_column_for_each_year(write, years):
    text = f"Id,Latin,English,Lat,{years}\n1,Lepus,Hare,61.5,80,NULL,95\n2,Lynx,Lynx,61.5,7,9,\n"
    for labels in ({}, {"prey": "Lepus"}):
        series = read_series(
            write(text.replace("2,Lynx", "2,lynx", 1)), **labels or {"species": "English"}
        )
        assert [*map(series.attrs["clock"].show, series.time)] == ["1990", "1992", "1990", "1991"]
        assert series["count"].tolist() == [80, 95, 7, 9]
