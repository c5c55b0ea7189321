"""GraphML, as networkx, igraph, Gephi, Cytoscape and yEd write it."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from landscapes.errors import InputError, setting
from landscapes.files.links import LinkTable
from landscapes.files.patches import PatchTable
from landscapes.files.sheet import Sheet

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

    from landscapes.spec import LandscapeSpec

NODE_ID = "node id"


def read_graphml(text: str, name: str, spec: LandscapeSpec) -> tuple[PatchTable, LinkTable | None]:
    """The nodes as a table of patches, and the edges, if there are any, as a table of links."""
    root = _parse(text, name)
    graphs = root.findall(".//{*}graph")
    if len(graphs) != 1 or root.find(".//{*}hyperedge") is not None:
        raise InputError(
            f"{name}: is not GraphML with one flat graph (it has {len(graphs)}). "
            "Save one graph, with no groups or hyperedges."
        )
    graph = graphs[0]
    nodes = _records(root, graph, "node", {NODE_ID: "id"})
    if not nodes:
        raise InputError(f"{name}: has no nodes. Check that it is the file you meant.")
    # igraph numbers its nodes n0, n1, ... and keeps the user's ids as their names.
    renamed = all(node[NODE_ID] == f"n{i}" and "name" in node for i, node in enumerate(nodes))
    roles = {"id": "name" if renamed else NODE_ID}
    patches = PatchTable(Sheet.of_records(name, nodes, "node"), roles, NODE_ID)

    edges = _records(root, graph, "edge", {"source": "source", "target": "target"})
    if not edges:
        return patches, None
    default = "true" if graph.get("edgedefault") == "directed" else "false"
    one_way = {edge.get("directed", default) in ("true", "1") for edge in graph.iterfind("{*}edge")}
    if len(one_way) > 1 and spec.directed is None:
        raise InputError(
            f"{name}: has both directed and undirected edges. Make them one kind, or set "
            f"{setting('directed', True)} or {setting('directed', False)} for all."
        )
    return patches, LinkTable(Sheet.of_records(name, edges, "edge"), spec, True in one_way)


def _parse(text: str, name: str) -> Element:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        # The text is decoded already, so the encoding that it declares no longer applies.
        root: Element = ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", text))
    except DefusedXmlException:
        raise InputError(
            f"{name}: declares XML entities, which can expand without limit. "
            "Remove its <!DOCTYPE ...> part."
        ) from None
    except ElementTree.ParseError as error:
        raise InputError(f"{name}: is not valid XML ({error}). Export it again.") from None
    return root


def _records(root: Element, graph: Element, tag: str, own: dict[str, str]) -> list[dict[str, str]]:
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
