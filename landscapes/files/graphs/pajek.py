"""Pajek's .net, as Pajek, igraph, Gephi and networkx write it.

networkx's own reader loses the direction in a file with both arcs and edges, and reads no lists.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile

from refugia.landscapes.files.graphs.network import NODE_ID, Network, Record
from refugia.landscapes.files.tables.patches import DRAWN
from refugia.landscapes.graph.landscape import MAX_PATCHES
from refugia.landscapes.inputs.errors import AmbiguousFile, InputError, check_limit, setting
from refugia.landscapes.inputs.numbers import is_number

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
    edges: dict[str, list[Record]] = {}  # by the number of their relation
    titles: dict[str, str] = {}
    relation = "1"
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if not line or line[0] in "%#":
            continue
        words = [bare or _unescaped(quoted) for quoted, bare in WORD.findall(line)]
        try:
            if line[0] == "*":
                heading = words[0][1:].lower()
                if heading == "network" and network.nodes:
                    raise InputError(f"{name}: has several networks. Save one as a .net file.")
                if heading == "vertices" and not network.nodes:
                    check_limit(name, size := int(words[1]), MAX_PATCHES, "patches")
                    network.nodes = [{NODE_ID: str(i + 1)} for i in range(size)]
                elif heading == "vertices":
                    # A project's partitions and vectors each have a *Vertices of their own.
                    if section != "skipped":
                        raise ValueError
                    continue
                section, row = heading if heading in SECTIONS else "skipped", 0
                if section == "skipped":
                    network.notes.append(f"Skipped the section {words[0]:.40} of {name}.")
                numbered = RELATION.match(line)
                relation = numbered[1] if numbered else "1"
                if numbered and numbered[2]:
                    titles[relation] = numbered[2]
            elif section != "skipped":
                row += 1
                for edge in _read_line(network.nodes, section, row, words):
                    edges.setdefault(relation, []).append(edge)
        except InputError:
            raise
        except (ValueError, IndexError):
            raise InputError(
                f"{name}, line {number}: {line!r:.60} does not fit Pajek's *{section.title()}. "
                f"Vertices go by their numbers, 1 to {len(network.nodes)}. Correct that line."
            ) from None
    chosen = [own for own in edges if wanted in (None, "*", own, titles.get(own))]
    if (wanted is None and len(chosen) > 1) or (wanted not in (None, "*") and not chosen):
        choices = " or ".join(setting("relation", titles.get(own, own)) for own in edges)
        raise AmbiguousFile(
            f"{name}: has {len(edges)} relation(s). Choose one with {choices:.300}, or take them "
            f"all with {setting('relation', '*')}.",
            relation="*",
        )
    network.edges = [edge for own in chosen for edge in edges[own]]
    if any("weight" in edge for edge in network.edges):
        network.edges = [{"weight": "1"} | edge for edge in network.edges]
    return network


def _read_line(nodes: list[Record], section: str, row: int, words: list[str]) -> Iterator[Record]:
    """The line's edges. A vertex's line fills in its node instead."""

    def vertex(word: str | int) -> str:
        if not 1 <= int(word) <= len(nodes):
            raise ValueError
        return str(int(word))

    def link(source: str | int, target: str | int, values: Record) -> Record:
        ends = {"source": vertex(source), "target": vertex(target)}
        return values | ends | {"directed": str(not section.startswith("edges"))}

    if section == "vertices":
        place = list(takewhile(is_number, words[2:]))
        node = nodes[int(vertex(words[0])) - 1]
        node |= _parameters(words[2 + len(place) :])
        node |= zip(("label", *DRAWN.values()), [*words[1:2], *place], strict=False)
    elif section in ("arcs", "edges"):
        weight = list(takewhile(is_number, words[2:3]))
        values = _parameters(words[2 + len(weight) :])
        yield link(words[0], words[1], values | dict(zip(["weight"], weight, strict=False)))
    elif section in ("arcslist", "edgeslist"):
        for target in words[1:]:
            yield link(words[0], target, {})
    elif section == "matrix" and len(words) == len(nodes):
        for column, value in enumerate(words, start=1):
            if float(value):
                yield link(row, column, {"weight": value})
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
