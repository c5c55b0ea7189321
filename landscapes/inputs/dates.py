"""Dates as people write them. A moment is a number of seconds since 1970 began."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from refugia.landscapes.inputs.arrays import Floats

DAY = 86_400
YEARS = 1000, 2999  # the numbers that may be calendar years
EXCEL_EPOCH = -25_569 * DAY
COMPACT = re.compile(r"(1[89]\d\d|20\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:\.0)?")
LANGUAGES = ["en", "de-AT", "fr", "es", "it", "pt", "nl"]  # Austria adds Jänner to German

# As `_in_numbers` leaves a date: m3 is a month that was named, w a week, and j a day of the year.
CERTAIN = ["%Y %m %d", "%d m%m %Y", "m%m %d %Y", "%Y m%m %d", "m%m %d %y", "%G w %V %u", "%Y j %j"]
CERTAIN += ["%Y %m", "%m %Y", "%Y m%m", "m%m %Y"]
FORMATS = {
    "dmy": [*CERTAIN, "%d %m %Y", "%d %m %y", "%d m%m %y"],
    "mdy": [*CERTAIN, "%m %d %Y", "%m %d %y", "%d m%m %y"],
    "ymd": [*CERTAIN, "%y %m %d", "%y m%m %d"],
}
FILLER = re.compile(r"st|nd|rd|th|er|the|of|de|at|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*")
TIME_OF_DAY = re.compile(
    r"[\sT]((?:\d\d?:[\d:.]+|(?<=\dT)\d+)\s*(?:[AP]\.?M\.?)?\s*(?:Z|UTC|GMT|[+-][\d:]+)?)$"
)


def read_dates(cells: Sequence[str], orders: Sequence[str]) -> dict[str, Floats]:
    """For each order of day, month and year, the cells' moments, with NaN for what is no date."""
    import pandas as pd

    parts = [[*TIME_OF_DAY.split(cell.upper()), "00:00"] for cell in cells]
    day, days = pd.factorize(np.array([part[0] for part in parts], object))
    hour, hours = pd.factorize(np.array([part[1] for part in parts], object))
    clocks = [f"1970-01-02T00{x[2:]}" if x[:3] == "24:" else f"1970-01-01T{x}" for x in hours]
    since_midnight = _seconds(clocks, "mixed")[hour]
    written = np.array([_in_numbers(text) for text in days], object)
    readings = {}
    for order in orders:
        midnights = np.full(len(written), np.nan)
        for form in FORMATS[order]:
            if (unread := np.isnan(midnights)).any():
                midnights[unread] = _seconds(written[unread].tolist(), form)
        readings[order] = midnights[day] + since_midnight
    return readings


def _seconds(texts: list[str], form: str) -> Floats:
    import pandas as pd

    moments = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
    return np.asarray((moments - pd.Timestamp("1970-01-01", tz="UTC")).total_seconds(), float)


def _in_numbers(text: str) -> str:
    """Such as "1 m3 2024" for "Friday the 1st of March 2024"."""
    if compact := COMPACT.fullmatch(text):
        return " ".join(compact.groups())
    parts = [x for x in re.findall(r"\d+|[^\W\d_]+", text.lower()) if not FILLER.fullmatch(x)]
    if parts[1:-1] == ["w"]:
        parts.append("1")  # a week begins on Monday
    return " ".join(x if x.isdecimal() or len(x) == 1 else _month(x) for x in parts)


@lru_cache(1000)
def _month(word: str) -> str:
    import dateparser  # slow to load

    settings = {"PARSERS": ["custom-formats"], "PREFER_DAY_OF_MONTH": "first"}
    found = dateparser.parse(word, ["%B"], locales=LANGUAGES, settings=settings)
    return f"m{found.month}" if found else "?"


@lru_cache(1000)
def moment_of(text: str) -> float | None:
    """The moment of a calendar year, or of a date that can be read in only one way."""
    if re.fullmatch(r"[12]\d{3}(\.\d+)?", text):
        return float(from_years(np.array(float(text))))
    readings = {x.item() for x in read_dates([text], ["dmy", "mdy"]).values() if x == x}
    return readings.pop() if len(readings) == 1 else None


def date_text(moment: float) -> str:
    when = datetime(1970, 1, 1) + timedelta(seconds=moment)
    return when.isoformat(" ").removesuffix(" 00:00:00")


def from_years(years: Floats) -> Floats:
    """The moments of calendar years, in which 2001.5 is the middle of 2001."""
    whole = np.floor(np.nan_to_num(years))
    begins, ends = (_begins(whole + later - 1970, "Y") for later in (0, 1))
    return np.asarray(begins + (years - whole) * (ends - begins))


def periods(moments: Floats | float, period: str) -> Floats:
    """Calendar years ("Y") or months ("M") since 1970, so that each begins on a whole number."""
    whole = np.floor(moments).astype(np.int64).astype("M8[s]").astype(f"M8[{period}]").astype(float)
    begins, ends = _begins(whole, period), _begins(whole + 1, period)
    return np.asarray(whole + (moments - begins) / (ends - begins))


def _begins(whole: Floats, period: str) -> Floats:
    return whole.astype(np.int64).astype(f"M8[{period}]").astype("M8[s]").astype(float)
