"""The landscape as a Mesa network, and the choice of a neighbour in it."""

from __future__ import annotations

import copy
import inspect
from bisect import bisect
from collections.abc import Callable, Sequence, Set

import networkx as nx
from mesa import Model
from mesa.discrete_space import Network

from refugia.abm.agents.census import Census
from refugia.abm.agents.patch import Patch, has_connections
from refugia.abm.habitat import Habitat
from refugia.abm.routes import routes
from refugia.landscapes.graph.landscape import Links
from refugia.landscapes.inputs.errors import InputError

TAKES_LAYOUT = "layout" in inspect.signature(Network).parameters  # or Mesa 3.5 draws it at random

Way = tuple[Patch, float]  # where a link leads, and the chance of getting there alive


class Space(Network):
    """A cell for each patch, connected wherever any species can go. Nodes are patch numbers."""

    def __init__(self, habitat: Habitat, model: Model, census: Census) -> None:
        graph = habitat.derived(_graph)
        layout = {"layout": dict(graph.nodes(data="pos"))} if TAKES_LAYOUT else {}
        super().__init__(graph, random=model.random, cell_klass=Patch, **layout)
        self.patches: list[Patch] = list(self)
        self._census, self._habitat = census, habitat
        self._routes: list[_RouteLists] = []
        for patch in self.patches:
            patch.join(model, census)

    def follow(self, habitat: Habitat) -> None:
        """Use the links that this habitat has left."""
        if not self._routes or habitat.links != self._habitat.links:
            self._routes = [habitat.derived(_RouteLists, links) for links in habitat.links]
        self._habitat = habitat

    def choose_way(self, patch: Patch, species: int) -> Way | None:
        """One of a species' links out of a patch, by weight."""
        links, here, point = self._routes[species], patch.coordinate, self.random.random()
        if here in self._census.rewired:
            ways, weights = self._rewired_ways(here, species)
            return self.random.choices(ways, weights)[0] if ways else None
        if len(everyone := links.everyone) > 1:
            place = int(point * (len(everyone) - 1))
            return self.patches[everyone[place + (everyone[place] >= here)]], 1.0
        first, end = links.start[here], links.start[here + 1]
        if first == end:
            return None
        if links.running_share:
            link = bisect(links.running_share, point, first, end - 1)
        else:
            link = first + int(point * (end - first))
        return self.patches[links.target[link]], links.survival[link] if links.survival else 1.0

    def choose_way_among(self, patch: Patch, species: int, wanted: Set[int]) -> Way | None:
        """The same, among the patches with these numbers."""
        links, here = self._routes[species], patch.coordinate
        if here in self._census.rewired:
            ways = self._rewired_ways(here, species)[0]
            found = any(there.coordinate in wanted for there, _ in ways)
        elif links.everyone:
            found = len(wanted) > (here in wanted)
        else:
            found = not wanted.isdisjoint(links.target[links.start[here] : links.start[here + 1]])
        while found and (way := self.choose_way(patch, species)):
            if way[0].coordinate in wanted:
                return way
        return None

    # Links that are cut or joined through Mesa.

    def _rewired_ways(self, here: int, species: int) -> tuple[list[Way], list[float]]:
        """A link that the landscape never had weighs as much as the patch's others on average."""
        habitat, changes = self._habitat, self._census.rewired[here]
        links = _links_from(habitat.links[species], here)
        usual = sum(weight for weight, _ in links.values()) / len(links) if links else 1.0
        known = {here}.union(*(_links_from(each, here) for each in habitat.landscape.links))
        links |= {there: (usual, 1.0) for there in changes if there not in known}
        left = [there for there in links if changes.get(there, True) and not habitat.lost[there]]
        return [(self.patches[x], links[x][1]) for x in left], [links[x][0] for x in left]

    def add_connection(self, cell1: Patch, cell2: Patch) -> None:
        self._rewire(cell1, cell2, Patch.connect).add_edges_from(_both_ways(cell1, cell2))

    def remove_connection(self, cell1: Patch, cell2: Patch) -> None:
        self._rewire(cell1, cell2, Patch.disconnect).remove_edges_from(_both_ways(cell1, cell2))

    def _rewire(self, a: Patch, b: Patch, change: Callable[[Patch, Patch], None]) -> nx.Graph:
        change(a, b)
        change(b, a)
        if nx.is_frozen(self.G):  # other models share it
            self.G: nx.Graph = self.G.copy()
        return self.G

    def add_cell(self, cell: Patch) -> None:
        raise InputError("A run keeps its patches. To lose or restore one, use [[loss]].")

    remove_cell = add_cell

    def __setstate__(self, state: dict[str, object]) -> None:
        """Mesa 3.3 connects the cells afresh from the graph, which does not know of every cut."""
        self.__dict__.update(state)
        rewired = copy.deepcopy(self._census.rewired)
        super().__setstate__(state)
        for here, changes in rewired.items():
            for there, joined in changes.items():
                change = Patch.connect if joined else Patch.disconnect
                change(self.patches[here], self.patches[there])
        self._census.rewired = rewired


class _RouteLists:
    """`Routes` as lists, which Python reads faster than arrays."""

    def __init__(self, habitat: Habitat, links: Links) -> None:
        arrays = routes(links)
        self.start: list[int] = arrays.start.tolist()
        self.target: list[int] = arrays.target.tolist()
        self.running_share: list[float] = arrays.running_share.tolist()
        self.survival: list[float] = arrays.survival.tolist()
        self.everyone: list[int] = arrays.everyone.tolist()


def _both_ways(a: Patch, b: Patch) -> Sequence[tuple[int, int]]:
    return (a.coordinate, b.coordinate), (b.coordinate, a.coordinate)


def _links_from(links: Links, here: int) -> dict[int, tuple[float, float]]:
    """Weight and survival, by the patch at the far end."""
    if links.everyone is not None:
        return {there: (1.0, 1.0) for there in links.everyone.tolist() if there != here}
    return {
        int(links.target[k]): (
            links.weight[k],
            1.0 if links.survival is None else links.survival[k],
        )
        for k in range(links.start[here], links.start[here + 1])
    }


def _graph(habitat: Habitat) -> nx.Graph:
    graph, landscape = nx.DiGraph(), habitat.landscape
    graph.add_nodes_from(
        (i, {"pos": tuple(xy)}) for i, xy in enumerate(landscape.positions.tolist())
    )
    if has_connections(landscape):
        for links in (links.written_out() for links in dict.fromkeys(landscape.links)):
            graph.add_edges_from(zip(links.source.tolist(), links.target.tolist(), strict=True))
    if all(graph.has_edge(b, a) for a, b in graph.edges):
        graph = nx.Graph(graph)
    return nx.freeze(graph)
