"""What the page needs to draw a landscape: everything but the counts."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.fields import INVASIONS
from refugia.abm.scenario.in_use import named_species
from refugia.abm.scenario.species import Young
from refugia.analysis.meanfield.patch_states import PatchStates
from refugia.presenting.figures import style
from refugia.presenting.figures.maps import MOST_LINKS, patch_diameter
from refugia.presenting.words.phrases import plural

SIZES = 0.45, 1.3  # the least and greatest width of a patch, relative to a middling one
PALEST = 0.55  # the share of white in the colour of the youngest stage


def patch_name(scenario: Scenario, patch: int) -> str:
    """Jones counts his sites from 1."""
    if scenario.landscape.kind == "two-site":
        return f"site {patch + 1}"
    return f"patch {scenario.patches.ids[patch]}"


def scene(habitat: Habitat, shown: Sequence[Scenario]) -> dict[str, object]:
    """A species has one colour in all the scenarios `shown`."""
    landscape, scenery = habitat.landscape, habitat.landscape.scenery
    positions = landscape.on_map.astype(np.float64)
    if landscape.geographic:
        positions[:, 0] *= np.cos(np.radians(positions[:, 1].mean()))
    links = min(landscape.links, key=lambda links: links.count or np.inf)
    pairs = np.empty((0, 2))
    if not scenery.trays and len(links.target) <= MOST_LINKS:
        pairs = np.unique(np.sort(np.column_stack([links.source, links.target])), axis=0)
    kind, areas = habitat.scenario.landscape.kind, landscape.areas
    if kind == "torus":  # the links that wrap round would be drawn across everything
        ends = positions[pairs.astype(int)]
        pairs = pairs[np.abs(ends[:, 0] - ends[:, 1]).sum(axis=1) == 1]
    food = habitat.community.food
    full_food = 0 if food is None else habitat.mean_start()[:, food]
    community, columns = habitat.community, habitat.columns
    return {
        "columns": list(described_columns(habitat, shown)),
        "species": len(habitat.species),
        "eats": [
            (columns.index(predator.name), columns.index(prey.name))
            for link in community.links
            for predator in link.predators
            for prey in link.prey
        ],
        "ids": list(landscape.ids) if landscape.names is not None else None,
        "positions": positions,
        "names": [patch_name(habitat.scenario, i) for i in (0, 1)] if habitat.size == 2 else [],
        "diameter": patch_diameter(landscape),
        "widths": np.clip(np.sqrt(areas / np.median(areas)), *SIZES),
        "links": pairs.astype(np.int32),
        "lattice": kind in ("grid", "torus", "complete"),
        "trays": scenery.trays,
        "barriers": scenery.barriers,
        "bridges": scenery.bridges,
        "full_food": np.broadcast_to(full_food, habitat.size).astype(np.float64),
        "colonies": habitat.colonies,
        # Such a stage may come and go within one moment, so it is not plotted unasked.
        "has_waiting_stage": any(
            isinstance(x.table, Young) and x.table.duration is None for x in community.stages
        ),
        "exclusive": _is_exclusive(habitat),
        "everyone_linked": links.everyone is not None,
    }


def _is_exclusive(habitat: Habitat) -> bool:
    """Whether it has colonies of one or two species, and no patch can hold both."""
    if not habitat.colonies or len(habitat.species) > 2:
        return False
    return bool(PatchStates(habitat, range(len(habitat.species))).held.sum(axis=1).max() <= 1)


def described_columns(habitat: Habitat, shown: Sequence[Scenario]) -> Iterator[dict[str, object]]:
    community, colours = habitat.community, style.colours(*shown)
    named = named_species(habitat.scenario)
    for name in habitat.columns:
        *rest, stage = community.groups[name]
        life = community.lives[stage.species]
        white = PALEST * (len(life) - 1 - life.index(stage)) / max(len(life) - 1, 1)
        # The adults of a species with stages are a little darker than the whole of it.
        colour = np.array(to_rgb(colours[stage.species])) * (
            0.7 if life[1:] and not rest and not white else 1
        )
        label, one, many = style.name(name), name, plural(name)
        if name != stage.species:
            part = f" ({name.rpartition('.')[2]})"
            label, one = style.name(stage.species) + part, stage.species + part
            many = plural(stage.species) + part
        key = many
        if habitat.colonies:
            label = style.count_label(habitat.scenario, name)
        if habitat.scenario.model in INVASIONS:  # an invaded patch counts as the predators' alone
            key = "prey only" if name == "prey" else "invaded by predators"
            label = label if name == "prey" else "Invaded patches"
        yield {
            "name": name,
            "label": label,
            "key": key,  # in the map's legend, for colonies
            "unused": stage.species not in named,
            "singular": one,
            "plural": many,
            "colour": to_hex(tuple(colour + white * (1 - colour))),
            "species": habitat.species.index(stage.species),
            "group": stage.key,
            "is_sum": bool(rest),  # of its stages
            "hunts": bool(community.diet(stage)),
        }
