"""The landscape as a Mesa network."""

import inspect
from random import Random
from typing import Any

import networkx as nx
from mesa.discrete_space import Network

from abm.agents.patch import ColonyPatch, Patch
from abm.habitat import Habitat

MAX_DRAWN_LINKS = 500_000


def network(habitat: Habitat, random: Random) -> Any:
    """A cell for each patch, connected wherever either species can go. Nodes are patch numbers."""
    graph = habitat.derived(_graph)
    options: dict[str, Any] = {}
    if "layout" in inspect.signature(Network).parameters:  # Mesa 3.5 would lay it out at random
        options["layout"] = dict(graph.nodes(data="pos"))
    kind = ColonyPatch if habitat.colonies else Patch
    return Network(graph, random=random, cell_klass=kind, **options)


def _graph(habitat: Habitat) -> Any:
    """Dispersal reads `Routes`, so a graph too dense for Python objects can omit its links."""
    graph, landscape = nx.DiGraph(), habitat.landscape
    graph.add_nodes_from(
        (i, {"pos": tuple(xy)}) for i, xy in enumerate(landscape.positions.tolist())
    )
    if max(links.count for links in landscape.links) <= MAX_DRAWN_LINKS:
        for links in (links.written_out() for links in dict.fromkeys(landscape.links)):
            graph.add_edges_from(zip(links.source.tolist(), links.target.tolist(), strict=True))
    if all(graph.has_edge(b, a) for a, b in graph.edges):
        graph = nx.Graph(graph)
    return nx.freeze(graph)
