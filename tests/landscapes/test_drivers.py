"""Measured series that drive rates."""

from datetime import date

import pytest

from refugia.landscapes.inputs.drivers import read_driver
from refugia.landscapes.inputs.errors import InputError
from tests.landscapes.helpers import workbook


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("day,T\n0,-1.5\n2,20\n", {}),
        ("# Station 4\nTime;rain;T (°C)\n2;0;20\n0;1;-1,5\n;;\n".encode("cp1252"), {}),
        ("site,date,T\nKew,28 Feb 2024,-1.5\nKew,1 Mar 2024,20\nKew,1 Mar 2024,20\n", {}),
        ("id,when,T\n1,01/03/2024,-1.5\n2,03/03/2024,20\n", {"time": "when", "dates": "dmy"}),
        ("Year,Month,Day,T\n2023,12,31,-1.5\n2024,1,2,20\n", {}),
        (
            '"Plot Title: Fen"\n"#","Date Time, GMT+01:00","T, °C (S/N: 1, SEN: 2)","End Of File"\n'
            "1,05/20/24 09:00:00 AM,-1.5,\n2,05/22/24 09:00:00 AM,20,\n",
            {},
        ),
        (
            '"TOA5","Fen","1234"\n"TIMESTAMP","RECORD","T"\n"TS","RN","Deg C"\n"","","Avg"\n'
            '"2024-05-20 09:00:00",0,-1.5\n"2024-05-22 09:00:00",1,20\n',
            {},
        ),
        (workbook(S=[["Date", "T"], [date(2024, 3, 1), -1.5], [date(2024, 3, 3), 20]]), {}),
    ],
    ids=range(8),
)
def test_spellings_of_one_driver(write, content, options):
    driver = read_driver(write(content), "T", **options)
    days = (driver.times - driver.times[0]) / 86_400 if driver.clock.is_dated else driver.times
    assert (days.tolist(), driver.values.tolist()) == ([0, 2], [-1.5, 20])
    assert driver.patches is None
    assert driver.for_patches(["a", "b"]).tolist() == [[-1.5, -1.5], [20, 20]]


@pytest.mark.parametrize("code", [9999.9, -9999, 99.99, -99.9, 999])
def test_a_run_of_nines_is_refused_until_it_is_listed(write, code):
    path = write(f"day,T\n0,-8\n1,31\n2,{code}\n3,12\n")
    with pytest.raises(InputError, match=r"row 4, column 'T'.*code for a gap. Set missing = \["):
        read_driver(path, "T")
    assert read_driver(path, "T", missing=[code]).values.tolist() == [-8, 31, 31, 12]
    assert read_driver(path, "T", missing=[]).values[2] == code


def test_nines_among_their_like_are_values(write):
    assert read_driver(write("day,RH\n0,71\n1,99.9\n2,85\n"), "RH").values[1] == 99.9


def test_patches_have_their_own_values_and_gaps_hold(write):
    text = "time,patch,heat\n0,Mill,1\n1,007,5\n1,mill,NA\n2,Mill,3\n3,007,6\n"
    driver = read_driver(write(text), "heat")
    assert driver.patches == ("Mill", "007")
    assert driver.values.tolist() == [[1, 5], [1, 5], [3, 5], [3, 6]]
    assert driver.for_patches(["007", "MILL"])[-1].tolist() == [6, 3]
    assert [note.startswith("4 gap(s) in 'heat'") for note in driver.notes] == [True]
    with pytest.raises(InputError, match=r"no rows for the patch 'Mull'. Did you mean 'Mill'"):
        driver.for_patches(["Mull"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,temp\n0,1\n", "no column 'T'"),
        ("when,T\n0,1\n", "no column is known to hold the time"),
        ("time,T\n0,1\n,2\n", "row 3: has a value but no time"),
        ("time,T\n0,1\n1,warm\n", "row 3, column 'T': 'warm' is not a number"),
        ("time,T\n0,NA\n", "has no values"),
        ("time,tank,T\n0,a,1\n0,b,2\n", 'row 3: has another value .* row 2.*patch = "COLUMN"'),
        ("time,site,T\n0,a,1\n0,b,\n", "the patch 'b' has no 'T'"),
        ("time,site,T\n0,a,1\n0,,2\n", "row 3, column 'site': the value is missing"),
        ("date,T\n01/02/2024,1\n", 'dates = "dmy"'),
    ],
)
def test_doubtful_drivers_name_the_cause(write, text, message):
    with pytest.raises(InputError, match=message):
        read_driver(write(text), "T")
