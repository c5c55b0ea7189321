"""To and from networkx graphs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from landscapes.files.gis.features import as_cell
from landscapes.files.graphs.network import NODE_ID, without_drawing
from landscapes.files.tables.column_names import LINK_COLUMNS
from landscapes.files.tables.patches import DROPPED, GLOBE, PLANE, PatchTable, read_patches
from landscapes.graph.landscape import SPECIES, Landscape
from landscapes.graph.spec_fields import SpecFields
from landscapes.graph.spec_values import Link, link_distance, link_survival, link_weight
from landscapes.inputs.errors import InputError, setting
from landscapes.inputs.numbers import is_number
from landscapes.inputs.sheet import Sheet

if TYPE_CHECKING:
    import networkx as nx


Attributes = Mapping[object, object]  # of a node or an edge

NAME = "the graph"
LISTED_KEYS = ("area", *PLANE, *GLOBE)  # each is an attribute's name, or else the values themselves
READING_KEYS = (
    *LISTED_KEYS,
    *("id", "prey_count", "predator_count", "area_scale", "drop_missing", "projected"),
    *("distance", "weight", "survival"),
)


def is_graph(value: object) -> bool:
    """Whether this is a networkx graph, without the cost of importing networkx."""
    return all(hasattr(value, name) for name in ("nodes", "edges", "is_directed"))


def graph_keys(graph: nx.Graph, reading: SpecFields) -> dict[str, object]:
    """The keys of a landscape of kind "graph" that says what `graph` says.

    Attributes are read as a file's columns are, with the READING_KEYS of `reading`.
    """
    if not is_graph(graph):
        raise InputError(f"graph must be a networkx graph, not {graph!r:.40}.")
    if not len(graph):
        return {"kind": "graph", "ids": []}
    if reading.projected is None and graph.graph.get("geographic") is False:
        reading = reading.model_copy(update={"projected": True})
    table = without_drawing(_node_table(graph), reading)
    raw, index = read_patches(table, reading, ())
    rows = {node: row for node, row in zip(graph, index.values(), strict=True) if row != DROPPED}
    names = raw.names if raw.names and reading.id is not None else list(map(_id, rows))
    ids = dict(zip(rows, names, strict=True))

    keys: dict[str, object] = {"kind": "graph", "ids": list(names)}
    if graph.is_directed():
        keys["directed"] = True
    if raw.positions is not None and not raw.drawn:
        axes = GLOBE if raw.geographic else PLANE
        keys |= dict(zip(axes, raw.positions.T.tolist(), strict=True))
    if isinstance(raw.area, np.ndarray):
        keys["area"] = raw.area.tolist()
    columns = {k: v for k, v in raw.columns.items() if k not in (*PLANE, "area", *SPECIES)}
    if attributes := {**columns, **raw.counts}:
        keys["attributes"] = {name: values.tolist() for name, values in attributes.items()}

    edges = [
        (ids[a], ids[b], data) for a, b, data in graph.edges(data=True) if {a, b} <= ids.keys()
    ]
    raw.provenance.dropped_links = graph.number_of_edges() - len(edges)
    notes = raw.provenance.remarks()
    prey, predator = (_links(edges, species, reading, notes) for species in SPECIES)
    if notes:
        keys["notes"] = list(dict.fromkeys(notes))
    keys |= {key: graph.graph[key] for key in ("self_links", "weights") if key in graph.graph}
    own = {
        species: {"links": links, "weights": graph.graph.get(f"{species}_weights")}
        for species, links in zip(SPECIES, (prey, predator), strict=True)
    }
    if prey == predator and not any(table["weights"] for table in own.values()):
        return keys | {"links": prey}
    return keys | own


def to_graph(landscape: Landscape) -> nx.Graph:
    """The landscape as a `Graph`, or as a `DiGraph` if any link differs from its reverse.

    Nodes are the ids, with `area`, `pos` and any extra columns. Edges have `weight`, or
    `prey_weight` and `predator_weight` if the species differ, and likewise `survival`. The share
    of a patch's dispersers that stay is an edge to itself. The graph's own attributes say how
    weights and such edges are meant.
    """
    import networkx as nx

    movers = landscape.by_species
    prefixes = [""] if len(set(landscape.links)) == 1 else [f"{species}_" for species in movers]
    edges: dict[tuple[int, int], dict[str, float]] = {}
    for prefix, stored in zip(prefixes, landscape.links, strict=False):
        links = stored.written_out()
        pairs = list(zip(links.source.tolist(), links.target.tolist(), strict=True))
        for name, values in (("weight", links.weight), ("survival", links.survival)):
            for pair, value in zip(pairs, [] if values is None else values.tolist(), strict=False):
                data = edges.setdefault(pair, {f"{each}weight": 0.0 for each in prefixes})
                data[prefix + name] = value

    for prefix, species in zip(prefixes, movers, strict=False):
        staying = landscape.staying(species)
        for i in np.flatnonzero(staying).tolist():
            data = edges.setdefault((i, i), {f"{each}weight": 0.0 for each in prefixes})
            data[f"{prefix}weight"] = float(staying[i])
    two_way = all(edges.get((b, a)) == data for (a, b), data in edges.items())
    graph = nx.Graph() if two_way else nx.DiGraph()
    graph.graph["geographic"] = landscape.geographic
    if any(a == b for a, b in edges):
        graph.graph["self_links"] = "stay"
    for prefix, species in zip(prefixes, movers, strict=False):
        if species in landscape.absolute:
            graph.graph[f"{prefix}weights"] = "absolute"
    columns = {**landscape.columns, **landscape.counts, "area": landscape.areas}
    ids = landscape.ids
    for i, name in enumerate(ids):
        graph.add_node(name)
        graph.nodes[name].update({key: float(values[i]) for key, values in columns.items()})
        if landscape.located:
            graph.nodes[name]["pos"] = tuple(landscape.positions[i].tolist())
    graph.add_edges_from((ids[a], ids[b], data) for (a, b), data in edges.items())
    return graph


def _id(node: object) -> str:
    """The node as text, with NumPy's scalars written as Python's."""
    if isinstance(node, tuple):
        return str(tuple(part.item() if isinstance(part, np.generic) else part for part in node))
    return str(node)


def _node_table(graph: nx.Graph) -> PatchTable:
    """The nodes, by their numbers. The names that `to_graph` writes come before the usual ones."""
    places = [_place(_id(node), data) for node, data in graph.nodes(data=True)]
    axes = GLOBE if graph.graph.get("geographic") else PLANE
    roles = {"id": NODE_ID}
    if any(places):
        roles |= {axis: axis for axis in axes}
        for node in (node for node, place in zip(graph, places, strict=True) if not place):
            raise InputError(
                f"node '{_id(node)}' has no position (pos, or x and y). Give one to every node, "
                "or to none."
            )
    records = [
        {str(key): _cell(value) for key, value in data.items() if key != "pos"}
        | dict(zip(axes, map(_cell, place or ()), strict=False))
        | {NODE_ID: str(number)}
        for number, ((_, data), place) in enumerate(
            zip(graph.nodes(data=True), places, strict=True)
        )
    ]
    sheet = Sheet.of_records(NAME, records, "node")
    exact = {"area": "area"} | {f"{species}_count": species for species in SPECIES}
    roles |= {role: name for role, name in exact.items() if name in sheet.header}
    return PatchTable(sheet, roles, NODE_ID)


def _cell(value: object) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, Real) and not isinstance(value, int):
        return as_cell(float(value))
    return as_cell(value) if isinstance(value, int | str) else ""


def _place(name: str, data: Mapping[str, Any]) -> tuple[float, float] | None:
    place = data.get("pos", (data["x"], data["y"]) if "x" in data and "y" in data else None)
    if place is None:
        return None
    try:
        x, y = (place, 0) if isinstance(place, Real) else [*place, 0][:2]
        return float(x), float(y)
    except (TypeError, ValueError):
        raise InputError(
            f"node '{name}' has the position {place!r:.40}. Give two numbers, (x, y)."
        ) from None


def _links(
    edges: Sequence[tuple[str, str, Attributes]],
    species: str,
    reading: SpecFields,
    notes: list[str],
) -> list[Link]:
    """One species' links. Parallel edges become one: the shortest, with their summed traffic."""
    names = list(dict.fromkeys(name for _, _, data in edges for name in data))
    sheet = Sheet(f"{NAME}'s edges", list(map(str, names)), [[] for _ in names], [])

    def attributes(key: str) -> list[object]:
        """Where to look on each edge: at the species' own attribute, and then the shared one."""
        given = getattr(reading, key)
        found = [
            sheet.find(key, own if given is None and own in names else given, LINK_COLUMNS[own])
            for own in (f"{species}_{key}", key)
            if own in LINK_COLUMNS
        ]
        return [names[column] for column in found if column is not None]

    weights, survivals = attributes("weight"), attributes("survival")
    try:
        distances = _distances(edges, attributes("distance"))
    except InputError as error:
        if reading.distance is not None:
            raise
        notes.append(f"The edges' lengths are not used: {error}")
        distances = []
    if not (weights or survivals or sheet.matching(LINK_COLUMNS["distance"]) or distances):
        notes.extend(
            f"Every link has the same weight, and the attribute '{name}' is not used. To use it, "
            f"set {setting('weight', str(name))}, or a kernel and {setting('distance', str(name))}."
            for name in [n for n in names if isinstance(_first(edges[0][2], [n]), Real)][:1]
        )

    merged: dict[tuple[str, str], tuple[float, ...]] = {}
    for row, (a, b, data) in enumerate(edges):
        distance = distances[row : row + 1]
        try:
            weight = link_weight(_first(data, weights, 1))
            survival = link_survival(_first(data, survivals, 1))
        except ValueError as error:
            raise InputError(f"the weight or survival of the edge {(a, b)} {error}.") from None
        if not weight or distance == [math.inf]:
            continue
        if (a, b) in merged:
            other, others_survival, *others_distance = merged[a, b]
            survival = (weight * survival + other * others_survival) / (weight + other)
            weight, distance = weight + other, min(distance, others_distance)
        merged[a, b] = (weight, survival, *distance)
    return [(a, b, *_without_ones(values)) for (a, b), values in merged.items()]


def _distances(edges: Sequence[tuple[str, str, Attributes]], names: list[object]) -> list[float]:
    distances = []
    for a, b, data in edges if names else ():
        try:
            value = _first(data, names)
            distances.append(math.inf if value == math.inf else link_distance(value))
        except ValueError as error:
            raise InputError(f"the '{names[0]}' of the edge {(a, b)} {error}.") from None
    return distances


def _first(data: Attributes, names: Sequence[object], default: float | None = None) -> object:
    """The first of these attributes that the edge has. Text that spells a number is that number."""
    value = next((data[name] for name in names if name in data), default)
    spelled = isinstance(value, str) and is_number(value) and "," not in value
    return float(value) if spelled and isinstance(value, str) else value


def _without_ones(values: tuple[float, ...]) -> tuple[float, ...]:
    """A link's numbers, less a final survival and weight that may go without saying."""
    while 0 < len(values) <= 2 and values[-1] == 1:
        values = values[:-1]
    return values
