"""To and from networkx graphs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from landscapes.errors import InputError
from landscapes.inline import Link, link_survival, link_weight
from landscapes.landscape import SPECIES, Landscape

if TYPE_CHECKING:
    import networkx as nx


def is_graph(value: object) -> bool:
    """Whether this is a networkx graph, without the cost of importing networkx."""
    return all(hasattr(value, name) for name in ("nodes", "edges", "is_directed"))


def graph_keys(graph: nx.Graph) -> dict[str, Any]:
    """The keys of a landscape of kind "graph" that says what `graph` says."""
    if not is_graph(graph):
        raise InputError(f"graph must be a networkx graph, not {graph!r:.40}.")
    ids = {node: _id(node) for node in graph}
    nodes = [data for _, data in graph.nodes(data=True)]
    keys: dict[str, Any] = {"kind": "graph", "ids": list(ids.values())}
    if graph.is_directed():
        keys["directed"] = True

    places = [_place(name, data) for name, data in zip(ids.values(), nodes, strict=True)]
    if any(places):
        _require(places, keys["ids"], "position (pos, or x and y)")
        axes = ("longitude", "latitude") if graph.graph.get("geographic") else ("x", "y")
        keys |= {axis: [place[i] for place in places if place] for i, axis in enumerate(axes)}
    if any("area" in data for data in nodes):
        keys["area"] = _require([data.get("area") for data in nodes], keys["ids"], "area")
    names = dict.fromkeys(name for data in nodes for name in data if name not in ("x", "y", "area"))
    columns = {str(name): [data.get(name) for data in nodes] for name in names}
    attributes = {
        name: [math.nan if v is None or math.isinf(v) else float(v) for v in values]
        for name, values in columns.items()
        if all(v is None or isinstance(v, Real | np.bool_) for v in values)
    }
    if attributes:
        keys["attributes"] = attributes

    prey, predator = (_links(graph, ids, species) for species in SPECIES)
    if prey == predator:
        return keys | {"links": prey}
    return keys | {"prey": {"links": prey}, "predator": {"links": predator}}


def to_graph(landscape: Landscape) -> nx.Graph:
    """The landscape as a `Graph`, or as a `DiGraph` if any link differs from its reverse.

    Nodes are the ids, with `area`, `pos` and any extra columns. Edges have `weight`, or
    `prey_weight` and `predator_weight` if the species differ, and likewise `survival`.
    """
    import networkx as nx

    alike = landscape.prey_links is landscape.predator_links
    prefixes = [""] if alike else [f"{species}_" for species in SPECIES]
    edges: dict[tuple[int, int], dict[str, float]] = {}
    for prefix, stored in zip(prefixes, landscape.links, strict=False):
        links = stored.written_out()
        pairs = list(zip(links.source.tolist(), links.target.tolist(), strict=True))
        for name, values in (("weight", links.weight), ("survival", links.survival)):
            for pair, value in zip(pairs, [] if values is None else values.tolist(), strict=False):
                data = edges.setdefault(pair, {f"{each}weight": 0.0 for each in prefixes})
                data[prefix + name] = value

    two_way = all(edges.get((b, a)) == data for (a, b), data in edges.items())
    graph = nx.Graph() if two_way else nx.DiGraph()
    if landscape.geographic:
        graph.graph["geographic"] = True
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


def _place(name: str, data: Mapping[Any, Any]) -> tuple[float, float] | None:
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


def _require(values: list[Any], ids: list[str], what: str) -> list[Any]:
    for name, value in zip(ids, values, strict=True):
        if value is None:
            raise InputError(f"node '{name}' has no {what}. Give one to every node, or to none.")
    return values


def _links(graph: nx.Graph, ids: Mapping[Any, str], species: str) -> list[Link]:
    """One species' links. Parallel edges become one, which carries their summed traffic."""
    merged: dict[tuple[str, str], tuple[float, float]] = {}
    for a, b, data in graph.edges(data=True):
        pair = ids[a], ids[b]
        try:
            weight = link_weight(data.get(f"{species}_weight", data.get("weight", 1)))
            survival = link_survival(data.get(f"{species}_survival", data.get("survival", 1)))
        except ValueError as error:
            raise InputError(f"the weight or survival of the edge {pair} {error}.") from None
        if weight and pair in merged:
            other, others_survival = merged[pair]
            survival = (weight * survival + other * others_survival) / (weight + other)
            weight += other
        if weight:
            merged[pair] = weight, survival
    return [
        (*pair, weight, survival) if survival != 1 else (*pair, weight) if weight != 1 else pair
        for pair, (weight, survival) in merged.items()
    ]
