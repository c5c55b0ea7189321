"""The Graph Modelling Language, as igraph, Gephi, networkx and yEd write it.

networkx's own reader takes igraph's 1e-05 for 1, and refuses its Inf and repeated edges.
"""

import html
import re

from refugia.landscapes.files.graphs.network import NODE_ID, Network, Record
from refugia.landscapes.files.tables.column_names import LINK_COLUMNS
from refugia.landscapes.files.tables.patches import DRAWN
from refugia.landscapes.inputs.errors import InputError
from refugia.landscapes.inputs.names import plain

Pairs = list[tuple[str, "str | Pairs"]]

TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]]|[^\s\[\]"]+|"')
ENTITY = re.compile(r"&#?\w{1,10};")
OWN_KEYS = ("graph", "node", "edge", "id", "label", "source", "target", "directed", "graphics")


def read_gml(text: str, name: str) -> Network:
    graphs = _lists(_parse(text, name), "graph")
    if len(graphs) != 1:
        raise InputError(f"{name}: has {len(graphs)} graphs. Save one.")
    graph, network = graphs[0], Network(name)
    for node in _lists(graph, "node"):
        record = _values(node)
        for graphics in map(_values, _lists(node, "graphics")):
            record |= {column: graphics[axis] for axis, column in DRAWN.items() if axis in graphics}
        # networkx writes a position as a key that comes twice.
        position = [value for key, value in node if key == "pos" and isinstance(value, str)]
        if len(position) > 1:
            del record["pos"]
            record = {"x": position[0], "y": position[1]} | record
        network.nodes.append({NODE_ID: record.pop("id", "")} | record)
    # igraph keeps the user's ids as names, and the others keep them as labels.
    labels = ("name", "label") if "igraph" in text[:200] else ("label", "name")
    network.label = next((key for key in labels if any(key in n for n in network.nodes)), NODE_ID)

    directed = _values(graph).get("directed", "0")
    edges = list(map(_values, _lists(graph, "edge")))
    keys = {key for edge in edges for key in edge}
    valued = "value" in keys and not LINK_COLUMNS["weight"] & set(map(plain, keys))
    for edge in edges:
        edge.pop("id", None)
        if valued:  # as Gephi writes weights
            edge["weight"] = edge.get("value", "1")
        network.edges.append({"directed": directed} | edge)
    return network


def _parse(text: str, name: str) -> Pairs:
    """The file's keys and values, where a value is text or a list of further pairs."""
    open_lists: list[Pairs] = [[]]
    key = None
    for found in TOKEN.finditer(text):
        token = found[0]
        if token[0] == "#":
            continue
        if key is None and token == "]" and len(open_lists) > 1:
            open_lists.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token.lower() if token.lower() in OWN_KEYS else token
        elif key is not None and token not in ("]", '"'):
            value: str | Pairs = [] if token == "[" else _unquoted(token)
            open_lists[-1].append((key, value))
            if isinstance(value, list):
                open_lists.append(value)
            key = None
        else:
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(
                f"{name}, line {line}: {token!r:.40} is out of place in GML, where a key is one "
                "word and has one value. Correct it, or export the graph again."
            )
    if key is not None or len(open_lists) > 1:
        raise InputError(f"{name}: ends before its last ']'. Export it again.")
    return open_lists[0]


def _unquoted(token: str) -> str:
    return ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"')).strip()


def _lists(pairs: Pairs, wanted: str) -> list[Pairs]:
    return [value for key, value in pairs if key == wanted and isinstance(value, list)]


def _values(pairs: Pairs) -> Record:
    return {key: value for key, value in pairs if isinstance(value, str)}
