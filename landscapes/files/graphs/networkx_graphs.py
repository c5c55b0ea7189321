"""To and from networkx graphs."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from refugia.landscapes.files.graphs.network import NODE_ID, without_drawing
from refugia.landscapes.files.tables.column_names import LINK_COLUMNS
from refugia.landscapes.files.tables.links import note_unused
from refugia.landscapes.files.tables.patches import DROPPED, GLOBE, PLANE, PatchTable, read_patches
from refugia.landscapes.graph.landscape import SPECIES, Landscape
from refugia.landscapes.graph.routes import HIGHEST
from refugia.landscapes.graph.spec_fields import SpecFields
from refugia.landscapes.graph.spec_values import Link
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError
from refugia.landscapes.inputs.numbers import as_cell
from refugia.landscapes.inputs.sheet import Sheet

if TYPE_CHECKING:
    import networkx as nx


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

    edges = [edge for edge in graph.edges(data=True) if edge[0] in ids and edge[1] in ids]
    raw.provenance.dropped_links = graph.number_of_edges() - len(edges)
    ends = [(ids[a], ids[b]) for a, b, _ in edges]
    # An edge may lack an attribute, but one that it has must have a value.
    records = [{str(key): as_cell(v) or "NA" for key, v in data.items()} for _, _, data in edges]
    sheet = replace(Sheet.of_records(NAME, records, "edge"), lines=ends)
    prey, predator = (_links(sheet, ends, species, reading) for species in SPECIES)
    if notes := raw.provenance.remarks() + sheet.notes:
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
    prefixes = {"prey": ""} if len(set(landscape.links)) == 1 else {x: f"{x}_" for x in movers}
    unlinked = {f"{prefix}weight": 0.0 for prefix in prefixes.values()}
    edges: dict[tuple[int, int], dict[str, float]] = defaultdict(unlinked.copy)
    meanings: dict[str, object] = {"geographic": landscape.geographic}
    for species, prefix in prefixes.items():
        links, staying = movers[species].written_out(), landscape.staying(species)
        pairs = list(zip(links.source.tolist(), links.target.tolist(), strict=True))
        for name, values in (("weight", links.weight), ("survival", links.survival)):
            for pair, value in zip(pairs, [] if values is None else values.tolist(), strict=False):
                edges[pair][prefix + name] = value
        for i in np.flatnonzero(staying).tolist():
            edges[i, i][f"{prefix}weight"] = float(staying[i])
            meanings["self_links"] = "stay"
        if species in landscape.absolute:
            meanings[f"{prefix}weights"] = "absolute"
    two_way = all(edges.get((b, a)) == data for (a, b), data in edges.items())
    graph = nx.Graph(**meanings) if two_way else nx.DiGraph(**meanings)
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
    axes = GLOBE if graph.graph.get("geographic") else PLANE
    roles, records = {"id": NODE_ID}, []
    for number, (_, data) in enumerate(graph.nodes(data=True)):
        record = {str(key): as_cell(value) for key, value in data.items() if key != "pos"}
        place = data.get("pos", (data["x"], data["y"]) if "x" in data and "y" in data else None)
        if place is not None:  # one number is a place on a line
            record |= zip(axes, map(as_cell, [*np.array(place, object).flat, 0]), strict=False)
            roles |= {axis: axis for axis in axes}
        records.append(record | {NODE_ID: str(number)})
    sheet = replace(Sheet.of_records(NAME, records, "node"), lines=[repr(_id(x)) for x in graph])
    exact = {"area": "area"} | {f"{species}_count": species for species in SPECIES}
    roles |= {role: name for role, name in exact.items() if name in sheet.header}
    return PatchTable(sheet, roles, NODE_ID)


def _links(
    sheet: Sheet, ends: list[tuple[str, str]], species: str, reading: SpecFields
) -> list[Link]:
    """One species' links. Parallel edges become one: the shortest, with their summed traffic."""

    def attribute(key: str) -> Floats | None:
        """The species' own on the edges that have it, and else the shared one, and else 1."""
        given, values = getattr(reading, key), None
        for own in filter(LINK_COLUMNS.get, (key, f"{species}_{key}")):
            name = own if given is None and own in sheet.header else given
            if (column := sheet.find(key, name, LINK_COLUMNS[own])) is not None:
                needed = np.fromiter(map(bool, sheet.columns[column]), bool) | (key == "distance")
                sheet.take(needed).complete([column], drop=None)
                numbers = sheet.numbers(column, 0, HIGHEST[key])
                values = np.where(needed, numbers, 1.0 if values is None else values)
        return values

    weights, survivals, distances = attribute("weight"), attribute("survival"), None
    try:
        distances = attribute("distance")
    except InputError as error:
        if reading.distance is not None:
            raise
        sheet.notes.append(f"The edges' lengths are not used: {error}")
    if weights is None and survivals is None and distances is None:
        note_unused(sheet)

    merged: dict[tuple[str, str], tuple[float, ...]] = {}
    for row, pair in enumerate(ends):
        weight, survival = (1.0 if x is None else float(x[row]) for x in (weights, survivals))
        distance = [] if distances is None else [float(distances[row])]
        if not weight or distance == [math.inf]:
            continue
        if pair in merged:
            other, others_survival, *others_distance = merged[pair]
            survival = (weight * survival + other * others_survival) / (weight + other)
            weight, distance = weight + other, min(distance, others_distance)
        merged[pair] = (weight, survival, *distance)
    return [(a, b, *_without_ones(values)) for (a, b), values in merged.items()]


def _without_ones(values: tuple[float, ...]) -> tuple[float, ...]:
    """A link's numbers, less a final survival and weight that may go without saying."""
    while 0 < len(values) <= 2 and values[-1] == 1:
        values = values[:-1]
    return values
