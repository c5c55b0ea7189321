"""A scenario's values as a methods text gives them: unrounded, and with their units."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.tables import rate_keys
from refugia.presenting.equations.legend import Symbol
from refugia.presenting.methods.markup import Code, Math

MOST_LISTED = 12
COLUMNS = {"Key": 0.25, "Symbol": 0.1, "Value": 0.16, "Unit": 0.2, "Meaning": 0.3}


def span(values: ArrayLike) -> str:
    return " to ".join(dict.fromkeys(f"{x:.12g}" for x in (np.min(values), np.max(values))))


def shown(value: object) -> str:
    """A long list is given by its range, or by its length."""
    if callable(value):
        return f"the Python function {getattr(value, '__name__', type(value).__name__)}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, dict):
        return f"({settings(value)})"
    if isinstance(value, list | tuple):
        if len(value) <= MOST_LISTED:
            return ", ".join(
                f"({shown(x)})" if isinstance(x, list | tuple) else shown(x) for x in value
            )
        is_numeric = all(isinstance(x, int | float) for x in value)
        return f"{len(value):,} values" + (f", from {span(value)}" if is_numeric else "")
    return str(value)


def named(what: str, ids: Sequence[object]) -> str:
    is_long = len(ids) > MOST_LISTED
    return f"{len(ids):,} chosen {what}" if is_long else f"the {what} {shown(ids)}"


def settings(table: dict[str, object]) -> str:
    """Files go by their names alone, as a folder means nothing to a reader."""
    return "; ".join(
        f"{key} = {Path(x).name if key in ('path', 'links') and isinstance(x, str) else shown(x)}"
        for key, x in table.items()
    )


def key_rows(scenario: Scenario, legend: Iterable[Symbol]) -> Iterator[Sequence[str]]:
    """Each key that is set or that has a symbol, and each parameter."""
    symbols = {each.key: Math(each.tex.strip("$")) for each in legend}
    for rate in rate_keys(scenario):
        if rate.value != rate.field.default or rate.key in symbols:
            unit, meaning = rate.about.unit, rate.field.description or ""
            if scenario.time_unit and "time" in unit:
                unit += f" ({scenario.time_unit})"
            if rate.name == "initial" and scenario.has_colonies:
                unit = "fraction of patches"
            value = Code(rate.value) if isinstance(rate.value, str) else shown(rate.value)
            yield Code(rate.key), symbols.get(rate.key, ""), value, unit, meaning
    for name, number in scenario.parameters.items():
        key = f"parameters.{name}"
        yield Code(key), symbols.get(key, ""), shown(number), "", "A parameter of the formulas."
