"""What every graph format comes to: nodes as a table of patches, and edges as a table of links."""

import re
from dataclasses import dataclass, field, replace
from itertools import product

from refugia.landscapes.files.tables.column_names import PATCH_COLUMNS
from refugia.landscapes.files.tables.links import LinkTable
from refugia.landscapes.files.tables.patches import DRAWN, GLOBE, PLANE, PatchTable
from refugia.landscapes.graph.spec_fields import SpecFields
from refugia.landscapes.inputs.errors import AmbiguousFile, InputError, setting
from refugia.landscapes.inputs.names import plain
from refugia.landscapes.inputs.sheet import Sheet

Record = dict[str, str]

NODE_ID = "node id"
COLOUR = re.compile(r"#[0-9a-f]{6,8}|(?:rgba?)?[(\[]\d+, ?\d+, ?\d+.*", re.I)


@dataclass
class Network:
    """Nodes have a NODE_ID. Edges have the keys `source`, `target` and `directed`."""

    name: str
    nodes: list[Record] = field(default_factory=list)
    edges: list[Record] = field(default_factory=list)
    label: str = NODE_ID  # the attribute with the user's own names, if the ids are not those
    notes: list[str] = field(default_factory=list)

    def tables(self, spec: SpecFields) -> tuple[PatchTable, LinkTable | None]:
        if not self.nodes:
            raise InputError(f"{self.name}: has no nodes. Check that it is the file you meant.")
        sheet = Sheet.of_records(self.name, self.nodes, "node")
        sheet.notes.extend(self.notes)
        labels = {node.get(self.label, "").strip() for node in self.nodes}
        ids = {node[NODE_ID] for node in self.nodes}
        # Repeated ids are kept, to be refused as that.
        key = self.label if len(labels - {""}) == len(ids) == len(sheet) else NODE_ID
        drawn = _has_only_a_layout(sheet, spec)
        patches = PatchTable(sheet, {"id": key} | (DRAWN if drawn else {}), key, drawn=drawn)
        if not self.edges:
            return patches, None

        names = {node[NODE_ID]: node[key] for node in self.nodes}
        # The format's own word comes before any attribute, such as a street's `oneway`.
        edges = [{"directed": ""} | edge for edge in self.edges]
        for (row, edge), end in product(enumerate(edges, start=1), ("source", "target")):
            if edge.get(end, "") not in names:
                raise InputError(
                    f"{self.name}, edge {row}, column '{end}': there is no patch "
                    f"'{edge.get(end, '')}'. Add it to the nodes, or correct the edge."
                )
            edge[end] = names[edge[end]]
        return patches, LinkTable(Sheet.of_records(self.name, edges, "edge"), spec)


def without_drawing(table: PatchTable, spec: SpecFields) -> PatchTable:
    """Beside a colour, `size`, `x` and `y` are how Gephi draws a node, unless they are named."""
    sheet, roles = table.sheet, dict(table.roles)
    size = next((name for name in sheet.header if name.casefold() == "size"), None)
    if size is None:
        return table
    colours = sheet.matching({"color", "colour"})
    has_channels = {"r", "g", "b"} <= set(map(plain, sheet.header))
    is_styled = has_channels or any(all(map(COLOUR.fullmatch, sheet.columns[i])) for i in colours)
    if spec.area is None and "area" not in roles:
        if is_styled:
            others = {plain(name) for name in sheet.header} & PATCH_COLUMNS["area"] - {"size"}
            column = sheet.find("area", None, others)
            roles["area"] = "" if column is None else sheet.header[column]
        elif colours or table.link_key is not None:
            raise AmbiguousFile(
                f"{sheet.name}: '{size}' may be an area, or only how large a node is drawn. Use "
                f"{setting('area', size)}, name another column, or use {setting('area', 1)}.",
                area=size,
            )
    is_placed = table.measured or spec.x or spec.longitude
    is_laid_out = is_styled and not is_placed and all(sheet.matching({axis}) for axis in PLANE)
    return replace(table, roles=roles, drawn=table.drawn or is_laid_out)


def _has_only_a_layout(sheet: Sheet, spec: SpecFields) -> bool:
    """Whether the file's layout is whole, and the patches have no other positions."""
    if not set(DRAWN.values()) <= set(sheet.header):
        return False
    for axis in PLANE + GLOBE:
        if getattr(spec, axis) is not None or sheet.matching(PATCH_COLUMNS[axis]):
            return False
    x, y = (sheet.columns[sheet.header.index(name)] for name in DRAWN.values())
    return all([*x, *y]) and len(set(zip(x, y, strict=True))) > 1
