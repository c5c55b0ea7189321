"""A table's times: the columns that hold them, their unit, and whether they are dates."""

import re
from dataclasses import dataclass, replace

import numpy as np

from refugia.landscapes.inputs import dates
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.dates import DAY, YEARS, date_text
from refugia.landscapes.inputs.errors import InputError, refused, setting, suggest
from refugia.landscapes.inputs.names import plain, spellings, words
from refugia.landscapes.inputs.numbers import is_missing, is_number
from refugia.landscapes.inputs.sheet import Sheet

TIMES = "time t date hour hours day days week weeks month months year years generation"
TIME = spellings(TIMES) | spellings("time", TIMES)
DATE_WORDS = frozenset({"date", "dates", "datetime", "timestamp", "datum", "fecha"})
STYLES = (*dates.FORMATS, "excel", "none")  # of the key `dates`
SERIALS = 10_000, 73_051  # Excel's numbers for the days from 1927 to 2099
LAST_SERIAL = 2_958_465  # the end of the year 9999
CENTURY = 36_525 * DAY

UNITS = {
    "second": "s sec secs second seconds",
    "minute": "min mins minute minutes",
    "hour": "h hr hrs hour hours",
    "day": "d day days",
    "week": "wk wks week weeks",
    "month": "mo month months",
    "year": "y yr yrs year years yyyy",
}
PARTS = {
    "year": spellings("year yr yyyy yy"),
    "month": spellings("month mo mon mm"),
    "day": spellings("day dy dd dayofmonth"),
    "day of the year": spellings("doy yday jday dayofyear julian julianday juliandate ordinalday"),
    "hour": spellings("hour hr hh time timeofday hhmm"),
    "minute": spellings("minute mn"),
}
RARER_NAMES = spellings("time elapsed survey", " ".join(UNITS.values())).union(
    PARTS["year"], PARTS["day of the year"], spellings("seconds minutes hr hrs wk")
)
HEADINGS = TIME.union(DATE_WORDS, PARTS["year"], PARTS["day of the year"])
HOUR_AND_MINUTE = re.compile(r"([01]\d|2[0-4])([0-5]\d)")


@dataclass(frozen=True)
class Clock:
    """What a file's times mean. Dates and calendar years are held as moments."""

    name: str
    unit: str | None = None  # one of `UNITS`. That of dates is the day, and of years the year
    is_dated: bool = False

    def show(self, time: float) -> str:
        if not self.is_dated:
            return f"{time:.12g}"
        is_year = self.unit == "year"
        return f"{1970 + dates.periods(time, 'Y'):.12g}" if is_year else date_text(time)

    def time_of(self, start: object, first: float) -> float:
        """A user's `start`. Among dates, a small number is so many days after the `first`."""
        text = str(start).strip()
        number = float(text) if re.fullmatch(r"[-+]?\d+\.?\d*(e[-+]?\d\d?)?", text) else None
        if number is not None and not self.is_dated:
            return number
        if number is not None and self.unit == "day" and not dates.COMPACT.fullmatch(text):
            return number * DAY + (dates.EXCEL_EPOCH if _all_within(number, SERIALS) else first)
        if not self.is_dated or (moment := dates.moment_of(text)) is None:
            wanted = "a year, or a date like 2024-01-31" if self.is_dated else "a finite number"
            raise InputError(f"start must be {wanted}, not {start!r:.40}.")
        return moment


def unit_named(name: str) -> str | None:
    return next((unit for unit, names in UNITS.items() if name.lower() in names.split()), None)


def read_times(
    table: Sheet, given: str | int | None, style: str | None, calendar: bool = True
) -> tuple[Floats, Clock]:
    """The times, with NaN for gaps: in the `given` column, or else in those with usual names.

    Without `calendar`, they are in one column, and neither years nor units mean anything.
    """
    if style is not None and style not in STYLES:
        raise refused("dates", f"'{style}' is not a way to write dates. {suggest(style, STYLES)}")
    if given is None and calendar and style != "none" and (joined := _in_parts(table, style)):
        return joined
    column = given if isinstance(given, int) else _time_column(table, given)
    table.check_saved(column)
    name = table.header[column]
    if style != "none" and _holds_dates(table, column, style):
        return _moments(table, column, style, calendar), Clock(name, "day", True)
    values = table.numbers(column)
    if not calendar:
        return values, Clock(name)
    units = {unit_named(word) for word in words(name)} - {None}
    unit = units.pop() if len(units) == 1 else None
    if plain(name) in PARTS["day of the year"]:
        unit = "day"
    if style != "none" and (unit == "year" or _is_called_date(name)) and _all_within(values, YEARS):
        return dates.from_years(values), Clock(name, "year", True)
    return values, Clock(name, unit)


def _is_called_date(name: str) -> bool:
    return bool(DATE_WORDS.intersection(words(name)))


def _all_within(values: Floats | float, bounds: tuple[int, int]) -> bool:
    return not np.any((values < bounds[0]) | (values > bounds[1]))


def _time_column(table: Sheet, given: str | None) -> int:
    column = table.find("time", given, TIME)
    if column is None and given is None:
        dated = [i for i, name in enumerate(table.header) if _is_called_date(name)]
        column = table.only("time", dated or table.matching(RARER_NAMES))
    if column is None:
        raise InputError(
            f"{table.name}: no column is known to hold the time. "
            f"Name it with {setting('time', 'COLUMN')}. {table.listing()}"
        )
    return column


def _parts(table: Sheet) -> dict[str, int]:
    """The column of each part of a date that the table has."""
    found = {}
    initials = table.matching(["y"]) and table.matching(["m"]) and table.matching(["d", "day"])
    for part, names in PARTS.items():
        columns = table.matching(names)
        if not columns and initials and part in ("year", "month", "day"):
            columns = table.matching([part[0]])
        if not columns and (part in ("year", "month") or (part == "day" and "month" in found)):
            columns = [i for i, name in enumerate(table.header) if words(name)[1:] == [part]]
        if columns:
            found[part] = columns[0]
    return found


def _in_parts(table: Sheet, style: str | None) -> tuple[Floats, Clock] | None:
    """The moments, if several columns give them. Any other set of such columns is a choice."""
    found = _parts(table)
    dated = [i for i, name in enumerate(table.header) if _is_called_date(name)]
    usual = sorted({*found.values(), *dated, *table.matching(TIME)})
    if not found or len(usual) < 2:
        return None
    day = [found[part] for part in ("year", "month", "day") if part in found]
    if len(dated) == 1 and _holds_dates(table, dated[0], style) and (not day or "year" in found):
        day, moments = dated, _moments(table, dated[0], style)
    elif {"year", "month", "day"} <= found.keys():
        moments = _joined(table, day, "-")
    elif {"year", "day of the year"} <= found.keys():
        day = [found["year"], found["day of the year"]]
        moments = _joined(table, day, " j ")
    elif {"year", "month"} == found.keys() and _all_within(table.loose_numbers(day[0]), YEARS):
        moments = _joined(table, day, "-")
    else:
        raise _unjoined(table, usual)
    hour = [found[part] for part in ("hour", "minute") if part in found and "hour" in found]
    if hour:
        if (seconds := _times_of_day(table, hour)) is None:
            raise _unjoined(table, usual)
        moments = moments // DAY * DAY + seconds
    return moments, Clock(" + ".join(table.header[i] for i in day + hour), "day", True)


def _unjoined(table: Sheet, columns: list[int]) -> InputError:
    choices = " or ".join(setting("time", table.header[i]) for i in columns)
    return InputError(
        f"{table.name}: several columns could be the time. Choose with {choices}. If they are a "
        "date's parts, call them year, month and day, or year and doy for the day of the year."
    )


def _joined(table: Sheet, columns: list[int], between: str) -> Floats:
    rows = zip(*(table.columns[i] for i in columns), strict=True)
    cells = [
        "" if any(map(is_missing, row)) else between.join(x.removesuffix(".0") for x in row)
        for row in rows
    ]
    name = " + ".join(table.header[i] for i in columns)
    return _moments(replace(table, header=[name], columns=[cells]), 0, "ymd")


def _times_of_day(table: Sheet, columns: list[int]) -> Floats | None:
    """Seconds since midnight, from 09:30, 0930, or 9 and 30. None if they are something else."""
    cells, hours = table.columns[columns[0]], table.loose_numbers(columns[0])
    if plain(table.header[columns[0]]) in ("hour", "hr", "hh") and np.any(hours <= 24):
        is_elapsed = np.any(hours == 0) and np.any(hours == 24)
        if not is_elapsed and not np.any((hours < 0) | (hours > 24)):
            return hours * 3600 + (table.numbers(columns[1], 0, 59) * 60 if columns[1:] else 0)
    if np.any(hours >= 100):
        cells = [HOUR_AND_MINUTE.sub(r"\1:\2", x.removesuffix(".0").zfill(4)) for x in cells]
    seconds = dates.read_dates([f"1970-01-01 {cell}" for cell in cells], ["ymd"])["ymd"]
    gaps = np.array([is_missing(cell) for cell in table.columns[columns[0]]])
    return None if np.isnan(seconds[~gaps]).any() else np.where(gaps, np.nan, seconds)


def _holds_dates(table: Sheet, column: int, style: str | None) -> bool:
    cells = [cell for cell in table.columns[column] if not is_missing(cell)]
    if style == "excel" or not all(map(is_number, cells)):
        return True
    if all(map(dates.COMPACT.fullmatch, cells)):
        return bool(cells)
    is_date = _is_called_date(table.header[column])
    return is_date and _all_within(table.loose_numbers(column), SERIALS)


def _moments(table: Sheet, column: int, style: str | None, careful: bool = True) -> Floats:
    """One order of day, month and year must fit all the cells."""
    cells, numbers = table.columns[column], table.loose_numbers(column)
    readings = dates.read_dates(cells, [style] if style in dates.FORMATS else [*dates.FORMATS])
    low, high = (0, LAST_SERIAL) if style == "excel" else SERIALS
    serials = (low <= numbers) & (numbers <= high)
    for moments in readings.values():
        moments[serials] = dates.EXCEL_EPOCH + np.round(numbers[serials] * DAY)
    unread = {order: np.flatnonzero(np.isnan(moments)) for order, moments in readings.items()}
    order = min(readings, key=lambda order: len(unread[order]))
    moments = readings.pop(order)
    if wrong := [row for row in unread[order].tolist() if not is_missing(cells[row])]:
        like = (
            "a date like the others, or" if np.isfinite(moments).any() else "a number, nor a date"
        )
        raise InputError(
            f"{table.where(wrong[0], column)}: '{cells[wrong[0]]:.40}' is not {like} like "
            "2024-01-31. Correct that cell."
        )
    known = np.unique(moments[~np.isnan(moments)])
    for other, rival in readings.items():
        if (
            len(unread[other]) > len(unread[order])
            or not (differ := abs(rival - moments) > 0).any()
        ):
            continue
        # Most days can be read as a year too, but would then spread over decades.
        is_likely = careful and np.nanmax(rival) - np.nanmin(rival) < np.ptp(known)
        if other == "mdy" or is_likely:
            row = int(differ.argmax())
            raise InputError(
                f"{table.where(row, column)}: the order of day and month in '{cells[row]}' is not "
                f"certain. Use {setting('dates', order)} if it is {date_text(moments[row])}, or "
                f"{setting('dates', other)} if it is {date_text(rival[row])}."
            )
    # If so, the last dates would stand nearer to the rest a hundred years earlier.
    is_split = len(known) > 1 and np.diff(known).max() > CENTURY - np.ptp(known)
    last = int(np.nanargmax(moments)) if is_split else 0
    if careful and is_split and not re.search(r"\d{4}", cells[last]):
        raise InputError(
            f"{table.where(last, column)}: the century of '{cells[last]}' is not certain. "
            "Write the years with four digits."
        )
    return moments
