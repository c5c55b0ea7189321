"""What a sweep varies: factors, their levels, and the cells that crossing them gives."""

from __future__ import annotations

import itertools
import json
import math
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.keys import parse_value
from refugia.landscapes.graph.landscape import Landscape
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, refused, within

MAX_CELLS = 2_500
INERT = ("seed", "title", "description", "format", "time_unit")
EXAMPLE = (
    "Write a list like prey.birth=0.5,1,2, or a range like prey.birth=0.5:2:4 (from:to:how many)"
)

Label = int | float | str


@dataclass(frozen=True)
class Factor:
    """A scenario key with its values, or a name with treatments that each set several keys."""

    name: str
    labels: list[Label]  # all text, or all numbers in rising order
    changes: list[dict[str, object]]  # for each label
    is_key: bool


def is_number(value: object) -> TypeGuard[int | float]:
    return isinstance(value, int | float) and not isinstance(value, bool)


def is_geometric(labels: Sequence[Label]) -> bool:
    """Whether these levels are more evenly spaced on a logarithmic axis."""
    if len(labels) < 3 or not all(is_number(label) and label > 0 for label in labels):
        return False
    values = np.array(labels, float)
    steps, ratios = np.diff(values), np.diff(np.log(values))
    return bool(values[-1] >= 8 * values[0] and _unevenness(ratios) < _unevenness(steps))


def value_at(labels: Sequence[Label], place: float) -> float:
    """The number at a place along these levels: 0 is the first, and 0.5 halfway to the second."""
    places, values = np.arange(len(labels)), np.array(labels, float)
    if is_geometric(labels):
        return float(np.exp(np.interp(place, places, np.log(values))))
    return float(np.interp(place, places, values))


def _unevenness(gaps: Floats) -> float:
    return float(gaps.max() / gaps.min())


def naming(labels: Mapping[str, Label]) -> AbstractContextManager[None]:
    """Say in which cell of a sweep a refusal arose."""
    return within(f"at {describe(labels)}") if labels else nullcontext()


def flatten(tables: Mapping[str, object]) -> dict[str, object]:
    """Nested tables as dotted keys."""
    flat: dict[str, object] = {}
    for key, value in tables.items():
        if isinstance(value, dict) and value:
            flat |= {f"{key}.{inner}": item for inner, item in flatten(value).items()}
        else:
            flat[str(key)] = value
    return flat


def read_factors(sweep: object, base: Scenario) -> list[Factor]:
    """From a mapping of keys to values or ranges, and of other names to treatments."""
    if not isinstance(sweep, Mapping) or not sweep:
        raise refused("sweep", "there is nothing to vary. Give a key and its values.")
    factors = []
    for name, levels in sweep.items():
        if _holds_treatments(str(name), levels, base):
            changes = [
                {key: _or_none(value) for key, value in flatten(treatment).items()}
                for treatment in levels.values()
            ]
            factors.append(
                _factor(str(name), [_as_number(label) for label in levels], changes, False)
            )
            continue
        for key, given in flatten({name: levels}).items():
            values = _values(key, given, base)
            factors.append(_factor(key, values, [{key: value} for value in values], True))
    if (cells := math.prod(len(factor.labels) for factor in factors)) > MAX_CELLS:
        raise refused("sweep", f"{cells:,} cells is over the limit of {MAX_CELLS:,}. Use fewer.")
    keys = [key for factor in factors for key in {k for each in factor.changes for k in each}]
    for key in keys:
        if key in INERT:
            raise refused("sweep", f"{key} does not change the model. Sweep another key.")
        if keys.count(key) > 1:
            raise refused("sweep", f"{key} is varied twice. Keep one of them.")
    return factors


def crossed(levels: Mapping[str, Sequence[Label]]) -> list[dict[str, Label]]:
    """Each cell's labels, with the last factor changing fastest."""
    return [dict(zip(levels, cell, strict=True)) for cell in itertools.product(*levels.values())]


def combinations(factors: Sequence[Factor]) -> list[dict[str, Label]]:
    return crossed({factor.name: factor.labels for factor in factors})


def describe(labels: Mapping[str, Label]) -> str:
    return ", ".join(f"{name} = {short(label)}" for name, label in labels.items())


def short(label: Label) -> str:
    return f"{label:.4g}" if isinstance(label, float) and abs(label) < 1e4 else str(label)


def build_cells(base: Scenario, factors: Sequence[Factor]) -> list[Scenario]:
    """Every cell's scenario, each checked in full."""
    cells = []
    built: dict[str, Landscape] = {}
    settings = itertools.product(*(factor.changes for factor in factors))
    for labels, parts in zip(combinations(factors), settings, strict=True):
        with within(f"sweep: at {describe(labels)}"):
            cell = base.set({key: value for part in parts for key, value in part.items()})
        if cell.patches is not base.patches:  # keep one copy of each landscape
            spec = cell.landscape.model_dump_json(warnings=False)
            cell.__dict__["patches"] = built.setdefault(spec, cell.patches)
        cells.append(cell)
    return cells


def _holds_treatments(name: str, levels: object, base: Scenario) -> bool:
    return (
        name.split(".")[0] not in (*Scenario.model_fields, *base.species)
        and isinstance(levels, Mapping)
        and all(isinstance(treatment, Mapping) for treatment in levels.values())
    )


def _as_number(label: object) -> object:
    """A TOML key is always text, but `10` is meant as a number."""
    number = parse_value(label) if isinstance(label, str) else label
    return number if is_number(number) else label


def _factor(name: str, values: list[Any], changes: list[dict[str, object]], is_key: bool) -> Factor:
    if not values:
        raise refused("sweep", f"{name} has no values. {EXAMPLE}.")
    shown = [_by_file_name(name, value) if is_key else value for value in values]
    labels: list[Label] = [_as_text(value) for value in shown]
    if len(set(labels)) < len(set(map(_as_text, values))):  # files of one name, in other folders
        labels = [f"{label} ({place})" for place, label in enumerate(labels, 1)]
    if all(map(is_number, values)):
        whole = all(isinstance(value, int) for value in values)
        order = sorted(range(len(values)), key=values.__getitem__)
        labels = [values[place] if whole else float(values[place]) for place in order]
        changes = [changes[place] for place in order]
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise refused("sweep", f"{name} has the value {twice} twice. Remove one.")
    return Factor(name, labels, changes, is_key)


def _by_file_name(key: str, value: object) -> object:
    """Labels go into reports, so they name no folder."""
    if isinstance(value, dict):
        return {name: _by_file_name(f"{key}.{name}", item) for name, item in value.items()}
    is_file = key.endswith((".path", ".links")) and isinstance(value, str | Path)
    return Path(str(value)).name if is_file else value


def _as_text(value: object) -> str:
    if isinstance(value, str | Path):
        return str(value)
    if callable(value):
        return str(getattr(value, "__name__", value))
    return "none" if value is None else json.dumps(value, default=str)


def _values(key: str, given: object, base: Scenario) -> list[object]:
    if isinstance(given, str):
        given = _range(key, given, base) or _listed(key, given)
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise refused("sweep", f"{key} needs a list of values, not {given!r:.40}.")
    values = [
        value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        for value in itertools.islice(given, MAX_CELLS + 1)
    ]
    return [_or_none(value) for value in values]


def _or_none(value: object) -> object:
    """TOML has no way to say that a key is left out, so the word does."""
    return None if isinstance(value, str) and value == "none" else value


def _listed(key: str, text: str) -> list[object]:
    try:
        return list(tomllib.loads(f"values = [{text}]")["values"])
    except ValueError:
        parts = text.split(",")
    if not all(part.strip() for part in parts):
        raise refused("sweep", f"{key} has an empty value in '{text}'. {EXAMPLE}.")
    return [parse_value(part) for part in parts]


def _range(key: str, text: str, base: Scenario) -> list[float] | None:
    """`from:to:how many`, with `:log` for equal ratios, or `from:to` for whole numbers."""
    parts = [parse_value(part) for part in text.split(":")]
    if len(parts) < 2 or not is_number(parts[0]):
        return None
    geometric = parts[-1] == "log"
    first, last, *rest = parts[:-1] if geometric and len(parts) > 2 else parts
    whole = isinstance(first, int) and isinstance(last, int)
    if whole and not rest and not geometric:
        rest = [abs(last - first) + 1]
    if not (
        is_number(last)
        and all(abs(end) < 1e300 for end in (first, last))
        and len(rest) == 1
        and isinstance(rest[0], int)
        and 2 <= rest[0] <= MAX_CELLS
    ):
        raise refused(
            "sweep",
            f"{key}={text} is not a range. Write from:to:how many (2 to {MAX_CELLS:,}), "
            "like 0.5:2:4, and add :log for equal ratios.",
        )
    if geometric and min(first, last) <= 0:
        raise refused("sweep", f"{key}={text} is logarithmic, so both ends must be above 0.")
    spaced = (np.geomspace if geometric else np.linspace)(float(first), float(last), rest[0])
    values = [float(f"{value:.12g}") for value in spaced]
    if whole and (all(value.is_integer() for value in values) or _counts_things(base, key)):
        return list(dict.fromkeys(map(round, values)))
    return values


def _counts_things(base: Scenario, key: str) -> bool:
    try:
        return isinstance(base.get(key), int)
    except InputError:
        return False  # building the cells will say what is wrong with it
