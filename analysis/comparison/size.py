"""System size: the mean area of a patch, or for colony models the number of patches."""

import math
import re
from dataclasses import replace

import numpy as np

from refugia.abm.formulas.tree import leaves
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.pulses import Planned
from refugia.abm.scenario.tables import rate_keys
from refugia.abm.scenario.terms import Meanings
from refugia.analysis.comparison.controls import (
    given_by_patch,
    on_landscape,
    scaled_limits,
    sums_over_links,
)
from refugia.landscapes.builtin.layouts import TRAYS
from refugia.landscapes.inputs.errors import refused
from refugia.landscapes.inputs.schema import LARGEST, SMALLEST

AREA = re.compile(r"(?<![\w.])area(?![\w.])")
WORDS = ("start", "period", "dispersal_rule")  # keys whose text is no formula


def size_name(scenario: Scenario) -> str:
    return "patches" if scenario.has_colonies else "area"


def system_size(scenario: Scenario) -> float:
    landscape = scenario.patches
    return float(landscape.size if scenario.has_colonies else np.mean(landscape.area))


def _formulas(scenario: Scenario) -> dict[str, str]:
    """By key, each formula or column's name."""
    written = {rate.key: rate.value for rate in rate_keys(scenario) if rate.name not in WORDS}
    for pulse in scenario.pulses:
        written |= pulse.numbers
    return {key: text for key, text in written.items() if isinstance(text, str)}


def scaled(scenario: Scenario, factor: float) -> Scenario:
    """The same densities and rates in a system `factor` times the size, as nearly as can be."""
    if not 0 < factor < math.inf:
        raise refused("size", f"must be a finite number above 0, not {factor!r:.40}.")
    if factor == 1:
        return scenario
    changes = scaled_limits(scenario, factor)
    if not scenario.has_colonies:
        return _with_larger_patches(scenario, factor, changes)
    return scenario.set(changes | _more_patches(scenario, factor))


def _with_larger_patches(scenario: Scenario, factor: float, changes: dict[str, object]) -> Scenario:
    landscape = scenario.patches
    area = landscape.area * factor
    if np.min(area) < SMALLEST or np.max(area) > LARGEST:
        raise refused("size", f"an area must be between {SMALLEST:g} and {LARGEST:g}.")
    meanings = Meanings(scenario)
    formulas = {  # in which `area` keeps its old value, so that the rates do
        key: AREA.sub(f"(area / {factor!r})", text)
        for key, text in _formulas(scenario).items()
        if AREA.search(text) and text not in landscape.columns
    }
    changes |= formulas
    for pulse in scenario.pulses:
        changes |= _scaled_counts(pulse, factor, formulas)
    for stage in scenario.community.stages:  # a file's starting animals must become densities
        if (counts := meanings.counted(stage)) is not None:
            changes[f"{stage.key}.initial"] = (counts / landscape.area).tolist()
    written = tuple(area.tolist()) if isinstance(area, np.ndarray) else area
    changes["landscape"] = scenario.landscape.model_copy(update={"area": written})
    return on_landscape(scenario, replace(landscape, area=area), changes)


def _scaled_counts(pulse: Planned, factor: float, formulas: dict[str, str]) -> dict[str, object]:
    """What a pulse brings to a patch, where that is a number and not so many for each animal."""
    changes: dict[str, object] = {}
    for key, amount in pulse.numbers.items():
        if pulse.table.each or key.endswith((".chance", ".when")):
            continue
        if not isinstance(amount, tuple):  # as a formula, it need not come to a whole number
            changes[key] = f"({formulas.get(key, amount)}) * {factor!r}"
        else:
            changes[key] = (np.asarray(amount) * factor).tolist()
    return changes


def _refuse_rates_by_place(scenario: Scenario) -> None:
    """Nothing says what a further patch's area or columns would be."""
    meanings = Meanings(scenario)
    for key in _formulas(scenario):
        symbols = leaves([meanings.term(key)], "symbol")
        is_unequal = any(np.ndim(meanings.values[str(name)]) for name in symbols)
        if is_unequal or "columns.neighbours" in symbols:
            raise refused(
                "size",
                f"the number of patches cannot change while {key} follows unequal areas, a "
                "column or the number of neighbours. Give one value for all patches.",
            )


def _more_patches(scenario: Scenario, factor: float) -> dict[str, object]:
    spec = scenario.landscape
    named = scenario.loss or any(pulse.table.patches for pulse in scenario.pulses)
    if named or given_by_patch(scenario):
        raise refused(
            "size",
            "the number of patches cannot change while rates, pulses or losses are given "
            "patch by patch. Give one value for all patches.",
        )
    if spec.kind == "complete" and sums_over_links(scenario):
        raise refused(
            "size",
            "on the complete graph, `around` would grow with the number of patches. Use "
            "`overall`, or a kind such as 'torus'.",
        )
    _refuse_rates_by_place(scenario)
    # No formula reads areas that differ, and a list of them would no longer fit.
    areas = scenario.patches.areas
    same: dict[str, object] = {"landscape.area": None if np.ptp(areas) else float(areas[0])}
    if spec.kind == "huffaker":
        return same | {"landscape.trays": max(round((spec.trays or TRAYS) * factor), 1)}
    if spec.rows and spec.columns:
        rows = 1 if spec.rows == 1 else max(round(spec.rows * math.sqrt(factor)), 1)
        columns = max(round(spec.rows * spec.columns * factor / rows), 1)
        return same | {"landscape.rows": rows, "landscape.columns": columns}
    if isinstance(spec.patches, int):
        return same | {"landscape.patches": max(round(spec.patches * factor), 2)}
    raise refused(
        "size",
        f"a landscape of kind '{spec.kind}' has a fixed number of patches. Use a kind such "
        "as 'complete' or 'torus'.",
    )
