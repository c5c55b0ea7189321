"""The base class and the number types of every table in a scenario."""

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from refugia.landscapes.inputs.errors import suggest

LARGEST = 1e12
SMALLEST = 1e-12


class Table(BaseModel):
    """An immutable table whose unknown keys are errors that suggest the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _reject_unknown_keys(cls, data: object) -> object:
        if isinstance(data, dict):
            for key in data:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}'. {suggest(str(key), cls.model_fields)}")
        return data


def number_between(low: float, high: float) -> Callable[[object], float]:
    def check(value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
            raise ValueError(f"must be a number, not {value!r:.40}")
        if isinstance(value, float | np.floating) and not math.isfinite(value):
            raise ValueError(f"must be a finite number, not {value}")
        if value < low:
            wanted = "above 0" if low == SMALLEST and value <= 0 else f"{low:g} or more"
            raise ValueError(f"must be {wanted}, not {value}")
        if value > high:
            raise ValueError(f"must be at most {high:g}, not {value}")
        return float(value)

    return check


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"must be a whole number, not {str(value).lower()}")
    return value


def per_patch_between(
    low: float, high: float
) -> Callable[[object], float | tuple[float, ...] | str]:
    number = number_between(low, high)

    def check(value: object) -> float | tuple[float, ...] | str:
        if isinstance(value, str):
            return value
        if hasattr(value, "tolist"):
            value = value.tolist()
        if not isinstance(value, list | tuple):
            return number(value)
        numbers = []
        for place, item in enumerate(value, start=1):
            try:
                numbers.append(number(item))
            except ValueError as error:
                raise ValueError(f"value {place} {error}") from None
        return tuple(numbers)

    return check


Count = Annotated[int, Field(ge=1), BeforeValidator(_not_boolean)]
NonNegative = Annotated[float, PlainValidator(number_between(0, LARGEST))]
Positive = Annotated[float, PlainValidator(number_between(SMALLEST, LARGEST))]
Fraction = Annotated[float, PlainValidator(number_between(0, 1))]

# One number, a list with a value for each patch, or the name of a column of the landscape's file.
PerPatch = float | tuple[float, ...] | str
PatchRate = Annotated[PerPatch, PlainValidator(per_patch_between(0, LARGEST))]
PatchPositive = Annotated[PerPatch, PlainValidator(per_patch_between(SMALLEST, LARGEST))]
PatchFraction = Annotated[PerPatch, PlainValidator(per_patch_between(0, 1))]
