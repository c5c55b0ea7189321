"""What happens at set times: the keys of a pulse, and of the release that is shorthand for one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from refugia.abm.scenario.fields import dotted
from refugia.abm.scenario.schedule import MAX_POPULATION, PatchId
from refugia.landscapes.inputs.schema import (
    LARGEST,
    NonNegative,
    PatchFraction,
    PatchRate,
    PerPatch,
    Positive,
    Table,
    number_between,
    per_patch_between,
)

SLACK = 1e-9  # of an interval, so that 3 × 0.1 is not after 0.3

_time = number_between(0, LARGEST)
_count = per_patch_between(0, MAX_POPULATION)


def _check_times(value: object) -> float | tuple[float, ...]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple):
        return _time(value)
    if not value:
        raise ValueError("must be a time, or a list of at least one")
    return tuple(map(_time, value))


def _check_count(value: object) -> int | PerPatch:
    count = _count(value)
    if isinstance(count, float) and not count.is_integer():
        raise ValueError(f"must be a whole number, or a formula in quotes, not {count:g}")
    return int(count) if isinstance(count, float) else count


Amount = Annotated[PerPatch, PlainValidator(per_patch_between(-MAX_POPULATION, MAX_POPULATION))]


class Timetable(Table):
    """Set times: each `time`, and then at intervals of `every` up to `until`."""

    time: Annotated[float | tuple[float, ...], PlainValidator(_check_times)] = 0.0
    every: Positive | None = Field(default=None, description="Repeat at this interval.")
    until: NonNegative | None = Field(default=None, description="The last time at which to repeat.")

    @model_validator(mode="after")
    def _check_until(self) -> Self:
        if self.until is not None and (self.every is None or self.until < min(self.firsts)):
            raise ValueError("'until' needs 'every', and cannot come before 'time'")
        return self

    @property
    def firsts(self) -> tuple[float, ...]:
        return self.time if isinstance(self.time, tuple) else (self.time,)

    def number_by(self, end: float) -> int:
        """How many of its times are no later than `end`."""
        return sum(repeats + 1 for _, repeats in self._repeats_by(end))

    def times_by(self, end: float) -> list[float]:
        """Those times."""
        every, series = self.every or 0, self._repeats_by(end)
        return [first + k * every for first, repeats in series for k in range(repeats + 1)]

    def last_by(self, end: float) -> float:
        """The last of them, or −∞ if there is none."""
        lasts = (first + repeats * (self.every or 0) for first, repeats in self._repeats_by(end))
        return max(lasts, default=-math.inf)

    def _repeats_by(self, end: float) -> Iterator[tuple[float, int]]:
        last = end if self.until is None else min(end, self.until)
        for first in self.firsts:
            if first <= end:
                yield first, max(int((last - first) / self.every + SLACK), 0) if self.every else 0


class _Occasion(Timetable):
    patches: tuple[PatchId, ...] | None = Field(
        default=None, min_length=1, description="Default: all."
    )
    when: str | None = Field(default=None, description="It acts only where this is not 0.")


class PulseTable(_Occasion):
    """Something that happens in all patches at once."""

    name: str | None = None
    each: str | None = Field(default=None, description="The species or stage that it acts on.")
    chance: PatchFraction = Field(default=1.0, description="For each animal, or else each patch.")
    change: Annotated[dict[str, Amount], BeforeValidator(dotted)] = Field(default_factory=dict)
    young: Annotated[dict[str, PatchRate], BeforeValidator(dotted)] = Field(default_factory=dict)
    move: bool = Field(default=False, description="The animals go along a link.")


class Release(_Occasion):
    """Animals added by the experimenter."""

    species: str
    count: Annotated[int | PerPatch, PlainValidator(_check_count)] = Field(
        default=1, description="Animals for each patch."
    )


class Planned(NamedTuple):
    """A pulse in its general form, with the keys under which its numbers were written."""

    key: str
    table: PulseTable
    change_keys: dict[str, str]  # by the name of what changes

    @classmethod
    def of(cls, key: str, table: PulseTable | Release) -> Planned:
        if isinstance(table, PulseTable):
            return cls(key, table, {name: f"{key}.change.{name}" for name in table.change})
        occasion = {name: getattr(table, name) for name in _Occasion.model_fields}
        general = PulseTable.model_validate(occasion | {"change": {table.species: table.count}})
        return cls(key, general, {table.species: f"{key}.count"})

    @property
    def name(self) -> str:
        return self.table.name or self.key

    @property
    def numbers(self) -> dict[str, PerPatch]:
        """Each number or formula, by its key."""
        table, key = self.table, self.key
        found = {self.change_keys[name]: amount for name, amount in table.change.items()}
        found |= {f"{key}.young.{name}": mean for name, mean in table.young.items()}
        found[f"{key}.chance"] = table.chance
        return found | ({} if table.when is None else {f"{key}.when": table.when})
