"""What an SBML model's units of substance, extent and time come to."""

from __future__ import annotations

import math
from collections import defaultdict

from refugia.abm.scenario.sbml.document import Part, library
from refugia.landscapes.inputs.errors import InputError

AVOGADRO = 6.02214179e23  # as the specification fixes it
SECONDS = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86_400,
    "weeks": 604_800,
    "months": 2_629_800,
    "years": 31_557_600,
}
CALENDAR = 0.02  # a month of 30 days is a month, and a year of 365 a year


def _stated(model: Part, unit: str, built_in: str) -> str:
    """Levels 1 and 2 name no unit for the model, but may redefine one that is built in."""
    if unit and unit != built_in:
        return unit
    return built_in if model.getUnitDefinition(built_in) else ""


def substance_unit(model: Part, species: Part) -> str:
    """Its id, or "" if the file states none."""
    return _stated(model, species.getSubstanceUnits() or model.getSubstanceUnits(), "substance")


def extent_unit(model: Part) -> str:
    if model.getLevel() > 2:
        return str(model.getExtentUnits())
    return _stated(model, "", "substance")


def individuals_in(model: Part, unit: str) -> float | None:
    """None if it is no count, as moles and grams are not. With no unit, an amount is a count."""
    if not unit:
        return 1.0
    size, kinds = _reduced(model, unit)
    return size if kinds in ({}, {"item": 1}) else None


def time_unit(model: Part) -> str:
    """Its name in words, or "" if the file states none."""
    if not (unit := _stated(model, model.getTimeUnits(), "time")):
        return ""
    size, kinds = _reduced(model, unit)
    if kinds != {"second": 1}:
        return ""
    for name, seconds in SECONDS.items():
        if math.isclose(size, seconds, rel_tol=CALENDAR if seconds > SECONDS["weeks"] else 1e-9):
            return name
    return f"{size:g} seconds"


def _reduced(model: Part, unit: str) -> tuple[float, dict[str, float]]:
    """A number, and the power of each base unit that it multiplies."""
    factors = [(unit, 1.0, 0, 1.0)]
    if definition := model.getUnitDefinition(unit):
        name_of = library().UnitKind_toString
        factors = [
            (name_of(x.getKind()), x.getMultiplier(), x.getScale(), x.getExponentAsDouble())
            for x in definition.getListOfUnits()
        ]
    size, powers = 1.0, defaultdict[str, float](float)
    for kind, multiplier, scale, exponent in factors:
        base = AVOGADRO if kind == "avogadro" else 1.0
        try:
            size *= math.pow(multiplier * 10.0**scale * base, exponent)
        except (OverflowError, ValueError):
            size = math.nan
        if kind not in ("dimensionless", "avogadro"):
            powers[kind] += exponent
    if not 0 < size < math.inf:
        raise InputError(f"the unit '{unit:.60}' must have a finite size above 0.")
    return size, {kind: power for kind, power in powers.items() if power}
