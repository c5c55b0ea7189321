"""GraphML, as networkx, igraph, Gephi, Cytoscape and yEd write it."""

from xml.etree.ElementTree import Element

from landscapes.files.graphs.network import NODE_ID, Network, Record
from landscapes.inputs.errors import InputError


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
    return Network(name, nodes, edges, "name" if numbered else None)


def _records(root: Element, graph: Element, tag: str, own: dict[str, str]) -> list[Record]:
    """Each element's attributes in `own`, and its data under the names that the keys declare."""
    keys = [key for key in root.iterfind("{*}key") if key.get("for", "all") in (tag, "all")]
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}
    defaults = {
        names[key.get("id")]: default
        for key in keys
        if (default := key.findtext("{*}default")) is not None
    }
    records = []
    for element in graph.iterfind(f"{{*}}{tag}"):
        record = dict.fromkeys(own, "") | defaults
        for data in element.iterfind("{*}data"):
            record[names.get(data.get("key"), data.get("key", ""))] = data.text or ""
        records.append(record | {key: element.get(name, "").strip() for key, name in own.items()})
    return records
