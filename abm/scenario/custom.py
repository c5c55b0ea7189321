"""The tables that serve a user's own formulas: parameters, drivers and events."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, StrictInt, model_validator

from refugia.abm.scenario.fields import DENSITY, dotted, key
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.drivers import Driver, read_driver
from refugia.landscapes.inputs.schema import LARGEST, PatchRate, Positive, Table, number_between

MAX_CHANGE = 1000
HOW_TO_READ = {"time", "patch", "missing", "calendar", "dates", "sheet", "decimal"}

_number = number_between(-LARGEST, LARGEST)


def _check_parameter(value: object) -> float | tuple[float, ...]:
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return tuple(map(_number, value))
    return _number(value)


def _one_or_several(value: object) -> object:
    return [value] if isinstance(value, int | float) else value


FileName = Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, Path) else v)]
Number = Annotated[float, PlainValidator(_number)]
Parameter = Annotated[float | tuple[float, ...], PlainValidator(_check_parameter)]


class DriverTable(Table):
    """A measured series, held from each time to the next: in a file, or written out here."""

    path: FileName | None = None
    column: str | None = None
    time: str | None = Field(default=None, description="The column of times or dates.")
    patch: str | None = Field(default=None, description="The column of patches' ids.")
    start: float | str | datetime | date | None = Field(
        default=None, description="The file's date or time that is the run's time 0."
    )
    time_scale: Positive | None = None
    beyond: Literal["hold", "repeat"] | None = None
    missing: Annotated[tuple[Number, ...], BeforeValidator(_one_or_several)] | None = None
    calendar: bool | None = None
    dates: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    times: tuple[Number, ...] | None = None
    values: tuple[Number, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {name for name, value in self if value is not None} - {"beyond"}
        if given == {"times", "values"} and self.times and self.values:
            if len(self.times) != len(self.values) or np.any(np.diff(self.times) <= 0):
                raise ValueError("'times' must rise, and have one of the 'values' each")
        elif given & {"times", "values"} or not given >= {"path", "column"}:
            raise ValueError("give 'path' and 'column', or else 'times' and 'values'")
        return self

    def read(self, patches: Sequence[str]) -> Driver:
        """The series at its own times, with a value for each of these patches if they differ."""
        if self.path is None or self.column is None:
            return Driver(np.array(self.times), np.array(self.values), None, ())
        options = self.model_dump(include=HOW_TO_READ, exclude_none=True)
        found = read_driver(Path(self.path), self.column, **options)
        if found.patches is None:
            return found
        return replace(found, values=found.for_patches(patches), patches=tuple(patches))


def held(driver: Driver, time: float) -> Floats:
    """Its value at this time. The first also holds before the series begins."""
    return np.asarray(driver.values[max(int(np.searchsorted(driver.times, time, "right")) - 1, 0)])


Change = Annotated[StrictInt, Field(ge=-MAX_CHANGE, le=MAX_CHANGE)]


class CustomEvent(Table):
    """Anything else that can happen in a patch."""

    name: str | None = None
    rate: PatchRate = key(..., "How often it happens.", "r", f"{DENSITY} and time")
    change: Annotated[dict[str, Change], BeforeValidator(dotted)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not any(self.change.values()):
            raise ValueError("'change' must add or remove something, as in change = { prey = -1 }")
        return self
