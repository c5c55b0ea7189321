"""What a plan is for."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.measures import Measures
from refugia.abm.scenario.terms import Meanings
from refugia.landscapes.inputs.errors import refused, suggest

RISK = "risk"  # of extinction by `t_end`, unless the scenario has a measure of that name
REQUIREMENT = re.compile(r"\s*(\w+)\s*(<=?|>=?|≤|≥)\s*(\S+?)\s*(%?)\s*")


class Goal(NamedTuple):
    """The search lowers a *loss*, which is the measure times `sign`."""

    measure: str
    formula: str | None  # None for the risk of extinction
    is_share: bool
    sign: int
    limit: float | None  # that the measure's mean must meet, at the least cost
    spend: float | None

    @classmethod
    def of(cls, scenario: Scenario) -> Goal:
        table = scenario.plan
        if table is None or not table.option:
            raise refused(
                "plan",
                "the scenario has no options to choose from. Add a [plan] table with "
                "'spend', and a [[plan.option]] with 'set' and 'cost'.",
            )
        key, sign, limit = "minimize", 1, None
        name = table.minimize or table.maximize or RISK
        if table.maximize:
            key, sign = "maximize", -1
        if table.require:
            key, (name, sign, limit) = "require", _requirement(table.require)
        elif table.spend is None:
            raise refused("plan.spend", "is missing. Give the most to spend, or else 'require'.")
        known = [*scenario.measures, RISK]
        if name not in known:
            raise refused(
                f"plan.{key}",
                f"there is no measure {name!r:.60}. {suggest(name, known)} "
                "Others go in a [measures] table.",
            )
        formula = scenario.measures.get(name)
        is_share = formula is None or Measures.of(Meanings(scenario)).is_share(name)
        if is_share and limit is not None and not 0 <= limit <= 1:
            raise refused("plan.require", f"{name} is a chance, from 0 to 1, and not {limit:g}.")
        return cls(name, formula, is_share, sign, limit, table.spend)


def _requirement(text: str) -> tuple[str, int, float]:
    found = REQUIREMENT.fullmatch(text)
    try:
        limit = float(found[3]) / (100 if found[4] else 1) if found else math.nan
    except ValueError:
        limit = math.nan
    if not found or not math.isfinite(limit):
        raise refused(
            "plan.require",
            f'must be a measure, <= or >=, and a number, as in "risk <= 0.05", not {text!r:.60}.',
        )
    return found[1], 1 if found[2][0] in "<≤" else -1, limit
