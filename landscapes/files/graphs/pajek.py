"""Pajek's .net, as Pajek, igraph, Gephi and networkx write it.

networkx's own reader loses the direction in a file with both arcs and edges, and reads no lists.
"""

import re
from collections.abc import Sequence
from itertools import compress, takewhile

from landscapes.files.ambiguity import AmbiguousFile
from landscapes.files.graphs.network import NODE_ID, Network, Record
from landscapes.files.tables.patches import DRAWN
from landscapes.graph.landscape import MAX_PATCHES
from landscapes.inputs.errors import InputError, setting
from landscapes.inputs.numbers import is_number

WORD = re.compile(r'"((?:[^"\\]|\\.)*)"|(\S+)')
RELATION = re.compile(r'\*\w+\s*:\s*(\d+)\s*(?:"([^"]*)")?')
SHAPES = ("ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman")
FOR_DRAWING = re.compile(
    r"[sxy]_(?:size|fact)|phi|[rqwcpsal]|[ibl]c|bw|l[arp]|lphi|fos|font|ap|[hak][12]"
)
SECTIONS = ("network", "vertices", "arcs", "edges", "arcslist", "edgeslist", "matrix")


def read_pajek(text: str, name: str, wanted: str | None) -> Network:
    """With the links of one relation, given by its number or name, or of them all for "*"."""
    network, section, row = Network(name, label="label"), "", 0
    relations: dict[str, str] = {}  # their names, by number
    relation, of_edges = "", list[str]()
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if not line or line[0] in "%#":
            continue
        words = [bare or _unescaped(quoted) for quoted, bare in WORD.findall(line)]
        try:
            if line[0] == "*":
                # A project's partitions and vectors each have a *Vertices of their own.
                if (heading := words[0][1:].lower()) in SECTIONS and not (
                    heading == "vertices" and network.nodes
                ):
                    section, row = heading, 0
                    _begin(network, section, words)
                    numbered = RELATION.match(line)
                    relation = numbered[1] if numbered else "1"
                    if numbered and numbered[2]:
                        relations[relation] = numbered[2]
                elif heading != "vertices":
                    section = "skipped"
                    network.notes.append(f"Skipped the section {words[0]:.40} of {name}.")
                elif section != "skipped":
                    raise ValueError
            elif section != "skipped":
                row += 1
                _read_line(network, section, row, words)
                of_edges += [relation] * (len(network.edges) - len(of_edges))
        except InputError:
            raise
        except (ValueError, IndexError):
            raise InputError(
                f"{name}, line {number}: {line!r:.60} does not fit Pajek's *{section.title()}. "
                f"Vertices go by their numbers, 1 to {len(network.nodes)}. Correct that line."
            ) from None
    if wanted != "*":
        _keep_one(network, {number: relations.get(number) for number in of_edges}, of_edges, wanted)
    if any("weight" in edge for edge in network.edges):
        network.edges = [{"weight": "1"} | edge for edge in network.edges]
    return network


def _keep_one(
    network: Network, names: dict[str, str | None], of_edges: list[str], wanted: str | None
) -> None:
    if wanted is None and len(names) < 2:
        return
    chosen = [number for number, name in names.items() if wanted and wanted in (number, name)]
    if not chosen:
        choices = " or ".join(setting("relation", name or number) for number, name in names.items())
        raise AmbiguousFile(
            f"{network.name}: has {len(names)} relation(s). Choose one with {choices:.300}, or "
            f"take them all with {setting('relation', '*')}.",
            relation="*",
        )
    kept = [number in chosen for number in of_edges]
    network.edges = list(compress(network.edges, kept))
    network.one_way = list(compress(network.one_way, kept))


def _begin(network: Network, section: str, words: Sequence[str]) -> None:
    if section == "network" and network.nodes:
        raise InputError(f"{network.name}: has several networks. Save one as a .net file.")
    if section == "vertices":
        if (size := int(words[1])) > MAX_PATCHES:
            raise InputError(
                f"{network.name}: {size:,} patches is over the limit of {MAX_PATCHES:,}. Use fewer."
            )
        network.nodes = [{NODE_ID: str(number + 1)} for number in range(size)]


def _read_line(network: Network, section: str, row: int, words: Sequence[str]) -> None:
    def vertex(word: str | int) -> str:
        if not 1 <= int(word) <= len(network.nodes):
            raise ValueError
        return str(int(word))

    def link(source: str | int, target: str | int, values: Record) -> None:
        ends = {"source": vertex(source), "target": vertex(target)}
        network.add_edge(values | ends, one_way=not section.startswith("edges"))

    if section == "vertices":
        place = list(takewhile(is_number, words[2:]))
        node = network.nodes[int(vertex(words[0])) - 1]
        node |= _parameters(words[2 + len(place) :])
        node |= zip(("label", *DRAWN.values()), [*words[1:2], *place], strict=False)
    elif section in ("arcs", "edges"):
        weight = list(takewhile(is_number, words[2:3]))
        values = _parameters(words[2 + len(weight) :])
        link(words[0], words[1], values | dict(zip(["weight"], weight, strict=False)))
    elif section in ("arcslist", "edgeslist"):
        for target in words[1:]:
            link(words[0], target, {})
    elif section == "matrix" and len(words) == len(network.nodes):
        for column, value in enumerate(words, start=1):
            if float(value):
                link(row, column, {"weight": value})
    else:
        raise ValueError


def _parameters(words: Sequence[str]) -> Record:
    """The names and values that end a line, less those that only say how to draw it."""
    if words and (words[0] in SHAPES or len(words) % 2):
        words = words[1:]
    pairs = zip(words[::2], words[1::2], strict=False)
    return {key: value for key, value in pairs if not FOR_DRAWING.fullmatch(key)}


def _unescaped(quoted: str) -> str:
    return quoted.replace('\\"', '"').replace("&#34;", '"').replace("\\\\", "\\")
