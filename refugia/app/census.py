"""What the page says of the patch under the pointer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from refugia.abm.habitat import Habitat
from refugia.abm.simulation import Simulation
from refugia.app.scene import patch_name

if TYPE_CHECKING:
    from refugia.abm.agents.resident import Resident

ORIGINS = 3


def inspect(run: Simulation, patch: int) -> dict[str, object]:
    """A patch's name and area and, on Mesa, its agents' ages and origins by species."""
    habitat = run.habitat
    area = habitat.landscape.areas[patch]
    facts = {"patch": patch, "name": patch_name(habitat.scenario, patch), "area": area}
    if model := getattr(run.runs, "model", None):
        cell = model.patches[patch]
        facts["agents"] = [_census(habitat, cell.residents(name)) for name in habitat.species]
    return facts


def _census(habitat: Habitat, agents: Sequence[Resident]) -> dict[str, object] | None:
    if not agents:
        return None
    ages = [agent.age for agent in agents]
    if habitat.colonies:  # a colony never moves, so its origin is its founder's patch
        origins = Counter(a.parent.natal_patch.coordinate for a in agents if a.parent)
    else:
        origins = Counter(agent.natal_patch.coordinate for agent in agents)
    commonest = origins.most_common(ORIGINS)
    return {
        "mean_age": sum(ages) / len(ages),
        "oldest": max(ages),
        "origins": [
            {"patch": p, "name": patch_name(habitat.scenario, p), "count": n} for p, n in commonest
        ],
        "elsewhere": origins.total() - sum(n for _, n in commonest),
    }
