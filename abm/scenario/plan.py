"""The `[plan]` table: what may be done, at what cost and to what end. No run reads it."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from refugia.abm.scenario.fields import Several
from refugia.landscapes.inputs.schema import LARGEST, NonNegative, Table, number_between


def _check_patches(value: object) -> str | tuple[str, ...]:
    value = _plain(value)
    if value == "all":
        return "all"
    listed = value if isinstance(value, list) else [value]
    if not listed or any(type(each) not in (str, int) for each in listed):
        raise ValueError(f'must be a list of patches, or "all", not {value!r:.40}')
    return tuple(map(str, listed))


def _check_set(value: object) -> object:
    if not isinstance(value, dict) or not value:
        raise ValueError("must give keys their values, as in set = { open = 1 }")
    return _plain(value)


def _plain(value: object) -> object:
    """As a file would hold it."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return "none" if value is None else value


def _check_cost(value: object) -> float | str:
    return value if isinstance(value, str) else number_between(0, LARGEST)(value)


class OptionTable(Table):
    """Changes to the scenario that can be bought."""

    name: str | None = Field(default=None, description="Default: the first key that it sets.")
    patches: Annotated[Literal["all"] | tuple[str, ...], PlainValidator(_check_patches)] | None = (
        Field(default=None, description="An option for each, which holds in that patch alone.")
    )
    set: Annotated[dict[str, Any], PlainValidator(_check_set)]
    cost: Annotated[float | str, PlainValidator(_check_cost)]


class PlanTable(Table):
    spend: NonNegative | None = Field(default=None, description="The most that a plan may cost.")
    minimize: str | None = None
    maximize: str | None = None
    require: str | None = Field(default=None, description='Such as "outbreak <= 0.1".')
    option: Several[OptionTable] = ()

    @model_validator(mode="after")
    def _check_goal(self) -> Self:
        given = [key for key in ("minimize", "maximize", "require") if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"'{given[0]}' and '{given[1]}' are two goals. Keep one")
        return self
