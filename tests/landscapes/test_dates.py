"""Columns of times, however their dates are written."""

from datetime import date

import pytest

from refugia.landscapes.inputs.dates import DAY, date_text
from refugia.landscapes.inputs.errors import InputError
from refugia.landscapes.inputs.series import read_series
from tests.landscapes.helpers import workbook


def dates(series):
    return [date_text(time) for time in series.time]


def days(series):
    return ((series.time - series.time.min()) / DAY).tolist()


@pytest.fixture
def series(write):
    def series(times, name="date", **options):
        rows = "".join(f"{time}\t{count}\n" for count, time in enumerate(times.split("|")))
        return read_series(write(f"{name}\tprey\n{rows}"), **options)

    return series


@pytest.mark.parametrize(
    "times",
    [
        "2024-02-27|2024-03-01",
        "2024/2/27|2024.3.1",
        "27 Feb 2024|1 Mar 2024",
        "27-FEB-24|01-MAR-24",
        "27FEB2024|01MAR2024",
        "February 27, 2024|March 1st, 2024",
        "Tue, 27 Feb 2024|Friday the 1st of March 2024",
        "27. Februar 2024|1. März 2024",
        "27 févr. 2024|1er mars 2024",
        "27 de febrero de 2024|1 de marzo de 2024",
        "2024-Feb-27|2024 Mar 1",
        "27/02/2024|01/03/2024",
        "2/27/24|3/1/24",
        "27.02.2024 00:00|29.02.2024 24:00",
        "2/27/2024 12:00 AM|2/29/2024 7:00 PM -05:00",
        "27 feb 2024|1 mrt 2024",
        "2024-W09-2|2024-W09-5",
        "2024-02-27T01+01|2024-03-01T00:00:00.000Z",
        "20240227|20240301",
        "45349|45352",
        "45349.0|1 Mar 2024",
    ],
)
def test_spellings_of_the_same_two_days(series, times):
    read = series(times)
    assert dates(read) == ["2024-02-27", "2024-03-01"]


def test_months_count_from_their_first_day(series):
    assert days(series("Jänner 2024|2024-02|03/2024|set 2024")) == [0, 31, 60, 244]


def test_the_order_of_day_and_month_is_shown_by_the_file_or_by_a_key(series):
    with pytest.raises(InputError, match=r'row 2.*dates = "dmy" if it is 2024-02-01.*"mdy"'):
        series("01/02/2024|01/03/2024")
    assert days(series("01/02/2024|01/03/2024", dates="dmy")) == [0, 29]
    assert days(series("01/02/2024|01/03/2024", dates="mdy")) == [0, 1]
    assert days(series("24/02/01|24/02/03", dates="ymd")) == [0, 2]
    assert dates(series("01/02/2024|13/02/2024"))[0] == "2024-02-01"
    with pytest.raises(InputError, match='dates = "ymd" if it is 2024-02-13'):
        series("24/02/13|24/02/14")


def test_excels_numbers_are_dates_only_by_the_files_word_or_the_users(series):
    assert dates(series("45352|45359", "SamplingDate"))[0] == "2024-03-01"
    assert series("45352|45359", "time").time.tolist() == [45352, 45359]
    assert days(series("45352|45359.5", "time", dates="excel")) == [0, 7.5]
    assert series("45352|45359", dates="none").time.tolist() == [45352, 45359]
    assert dates(series("1990|1991")) == ["1990-01-01", "1991-01-01"]


def test_a_workbook_may_mix_dates_with_their_numbers(write):
    rows = [["date", "prey"], [date(2024, 2, 27), 1], [45352, 2], ["2 Mar 2024", 3]]
    assert days(read_series(write(workbook(S=rows)))) == [0, 3, 4]


@pytest.mark.parametrize("start", ["2024-03-01", "1 Mar 2024", 45352.0, "20240301", 3, "3"])
def test_a_start_is_a_date_or_a_time(series, start):
    read = series("45349|45360")
    assert date_text(read.attrs["clock"].time_of(start, read.time[0])) == "2024-03-01"


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ("2024-02-27|2024-02-30", "row 3.*'2024-02-30' is not a date"),
        ("13/01/2024|01/14/2024", "row 3.*not a date like the others"),
        ("1 Mar 2024|7", "row 3.*'7' is not a date"),
        ("15/06/67|15/06/68|15/06/69|15/06/70", "the century of '15/06/68' is not certain"),
        ("Mar-24|Apr-24", "'Mar-24' is not a number, nor a date"),
    ],
)
def test_what_is_no_date_is_named(series, times, message):
    with pytest.raises(InputError, match=message):
        series(times)


@pytest.mark.parametrize(
    ("header", "first", "second", "clock"),
    [
        ("yr,mo,day", "2023,12,30", "2024,1,2", ""),
        ("Day,Month,Year", "30,Dec,2023", "2,Jan,2024", ""),
        ("survey_year,survey_month,day", "2023,12,30", "2024,1,2", ""),
        ("Y,M,D", "2023,12,30", "2024,1,2", ""),
        ("year,DOY", "2023,364", "2024,2", ""),
        ("Date,Year,Month,Day", "2023-12-30,2023,12,30", "2024-01-02,2024,1,2", ""),
        ("survey_date,time", "2023-12-30,0930", "2024-01-02,930", " 09:30:00"),
        ("Date,Time", "30/12/2023,9:30 PM", "02/01/2024,21:30", " 21:30:00"),
        ("year,month,day,hour,minute", "2023,12,30,9,30", "2024,1,2,9,30", " 09:30:00"),
    ],
)
def test_a_date_may_be_in_parts(write, header, first, second, clock):
    read = read_series(write(f"{header},prey\n{first},5\n{second},6\n"))
    assert dates(read) == [f"2023-12-30{clock}", f"2024-01-02{clock}"]


@pytest.mark.parametrize(
    "text",
    ["mo,day,prey\n5,30,1\n6,2,1\n", "survey_date,time,prey\n2024-05-01,0,1\n2024-05-08,7,1\n"],
)
def test_parts_that_make_no_date_are_a_choice(write, text):
    with pytest.raises(InputError, match=r"several columns could be the time. Choose with time = "):
        read_series(write(text))


def test_dates_in_words_are_not_split_at_their_spaces(write):
    rows = "".join(f"{day} Jul 2018,{300 - day}\n" for day in (1, 8, 15, 22, 29))
    assert days(read_series(write(f"Date,prey\n{rows}"))) == [0, 7, 14, 21, 28]
