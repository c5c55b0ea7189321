"""GraphML and GEXF, as networkx, igraph, Gephi, Cytoscape and yEd write them."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from refugia.landscapes.files.graphs.network import NODE_ID, Network, Record
from refugia.landscapes.files.tables.column_names import LINK_COLUMNS
from refugia.landscapes.files.tables.patches import DRAWN
from refugia.landscapes.inputs.errors import InputError
from refugia.landscapes.inputs.names import plain


def read_graphml(root: Element, name: str) -> Network:
    graphs = root.findall(".//{*}graph")
    if len(graphs) != 1 or root.find(".//{*}hyperedge") is not None:
        raise InputError(
            f"{name}: is not GraphML with one flat graph (it has {len(graphs)}). "
            "Save one graph, with no groups or hyperedges."
        )
    graph = graphs[0]
    nodes = _records(root, graph, "node", {NODE_ID: "id"})
    edges = _records(root, graph, "edge", {"source": "source", "target": "target"})
    default = "true" if graph.get("edgedefault") == "directed" else "false"
    for edge, element in zip(edges, graph.iterfind("{*}edge"), strict=True):
        edge["directed"] = element.get("directed", default)
    # igraph numbers its nodes n0, n1, ... and keeps the user's ids as their names.
    numbered = all(node[NODE_ID] == f"n{i}" for i, node in enumerate(nodes))
    return Network(name, nodes, edges, "name" if numbered else NODE_ID)


def _records(root: Element, graph: Element, tag: str, own: dict[str, str]) -> list[Record]:
    """Each element's attributes in `own`, and its data under the names that the keys declare."""
    keys = [key for key in root.iterfind("{*}key") if key.get("for", "all") in (tag, "all")]
    titles, defaults = _declared(keys, "attr.name")
    records = []
    for element in graph.iterfind(f"{{*}}{tag}"):
        record = dict.fromkeys(own, "") | defaults
        for data in element.iterfind("{*}data"):
            record[titles.get(data.get("key"), data.get("key", ""))] = data.text or ""
        records.append(record | {key: element.get(name, "").strip() for key, name in own.items()})
    return records


def read_gexf(root: Element, name: str) -> Network:
    graph = root.find("{*}graph")
    if graph is None or graph.find(".//{*}node/{*}nodes") is not None:
        raise InputError(f"{name}: is not GEXF with one flat graph. Save it with no groups.")
    network = Network(name)
    for node, record in _attributed(graph, "node", name):
        if (position := node.find("{*}position")) is not None:
            record |= {column: position.get(axis, "") for axis, column in DRAWN.items()}
        own = {NODE_ID: node.get("id", "").strip(), "label": node.get("label", "")}
        network.nodes.append(own | record)
    # Gephi numbers the nodes that are made in it, and shows their labels.
    if all(node[NODE_ID].removeprefix("n").isdecimal() for node in network.nodes):
        network.label = "label"

    edges = list(_attributed(graph, "edge", name))
    attributes = {plain(title) for _, record in edges for title in record}
    # Gephi leaves out a weight of 1.
    weighted = {edge.get("weight", "1") for edge, _ in edges} - {"1", "1.0"}
    if not weighted and not attributes & LINK_COLUMNS["weight"]:
        weighted = {edge.get("weight", "") for edge, _ in edges} - {""}
    for edge, record in edges:
        ends = {end: edge.get(end, "").strip() for end in ("source", "target")}
        weight = {"weight": edge.get("weight", "1")} if weighted else {}
        kind = edge.get("type", graph.get("defaultedgetype"))
        network.edges.append(weight | record | ends | {"directed": str(kind == "directed")})
    if graph.get("mode") == "dynamic":
        network.notes.append("The graph changes with time. Every node and edge is taken to stay.")
    return network


def _attributed(graph: Element, tag: str, name: str) -> Iterator[tuple[Element, Record]]:
    """Each node or edge, with its values under the titles that the file declares."""
    declared = graph.findall(f"{{*}}attributes[@class='{tag}']/{{*}}attribute")
    titles, defaults = _declared(declared, "title")
    for number, element in enumerate(graph.iterfind(f"{{*}}{tag}s/{{*}}{tag}"), start=1):
        record: Record = {}
        for given in element.iterfind("{*}attvalues/{*}attvalue"):
            key, value = given.get("for") or given.get("id", ""), given.get("value", "")
            title = titles.get(key, key)
            if record.setdefault(title, value) != value:
                raise InputError(
                    f"{name}, {tag} {number}: '{title}' changes with time. Export one moment."
                )
        record.pop("networkx_key", None)
        yield element, defaults | record


def _declared(keys: list[Element], title: str) -> tuple[dict[str | None, str], Record]:
    """The attributes' titles by their ids, and any defaults by their titles."""
    titles = {key.get("id"): key.get(title) or key.get("id", "") for key in keys}
    defaults = {titles[key.get("id")]: key.findtext("{*}default") for key in keys}
    return titles, {name: value for name, value in defaults.items() if value is not None}
