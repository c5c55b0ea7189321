"""Landscapes of kind "file". A file's contents, not its name, say what it is."""

from dataclasses import replace
from pathlib import Path

from refugia.landscapes.files import as_read
from refugia.landscapes.files.formats import read_format
from refugia.landscapes.files.gis.companions import Source
from refugia.landscapes.files.gis.projection import in_stated_system
from refugia.landscapes.files.graphs.network import without_drawing
from refugia.landscapes.files.tables.column_names import LINK_COLUMNS, PATCH_COLUMNS
from refugia.landscapes.files.tables.direction import names_both_ends
from refugia.landscapes.files.tables.links import LinkTable
from refugia.landscapes.files.tables.matrix import Matrix, refuse_broken_matrix
from refugia.landscapes.files.tables.patches import PatchTable, read_patches
from refugia.landscapes.files.tables.squares import as_matrix
from refugia.landscapes.graph.linking import RawLandscape
from refugia.landscapes.graph.routes import Routes
from refugia.landscapes.graph.spec_fields import SpecFields
from refugia.landscapes.inputs.errors import InputError, setting
from refugia.landscapes.inputs.header import split, to_sheet
from refugia.landscapes.inputs.names import first_spellings, plain
from refugia.landscapes.inputs.sheet import Sheet
from refugia.landscapes.inputs.text import read_bytes

LinkSource = LinkTable | Matrix


def read_files(spec: SpecFields) -> RawLandscape:
    """The patches in `spec.path`, with each species' routes from there or from its `links`."""
    assert spec.path is not None
    if as_read.OPENING.match(data := read_bytes(spec.path)):
        return as_read.read_stored(data, spec)
    del data  # it may be large
    movers = spec.movements()
    default = spec.path if spec.links_sheet is not None else None
    paths = [rule.links if isinstance(rule.links, str) else default for rule in movers.values()]
    table, own_links = open_file(spec.path, spec, has_links=any(paths))
    opened = {
        path: _open_links(path, spec, table) for path in dict.fromkeys(paths) if path is not None
    }
    sources = [own_links if path is None else opened[path] for path in paths]

    mentioned = [source for source in (own_links, *opened.values()) if source is not None]
    ends = list(dict.fromkeys(name for source in mentioned for name in source.labels()))
    patches = without_drawing(table, spec) if table else _patches_of(mentioned, ends, spec)
    raw, index = read_patches(patches, spec, set(ends))
    if spec.crs is not None and not patches.measured:
        raw = in_stated_system(raw, patches.sheet.name, spec)
    if table is None:
        raw.provenance.columns["id"] = "the links" if ends else "row numbers (1, 2, ...)"
    elif raw.positions is None and not mentioned and (raw.size > 1 or not table.sheet.headed):
        refuse_broken_matrix(table.sheet)
        raise _unplaced(table.sheet)

    routes: dict[str, Routes] = {}
    for species, source in zip(movers, sources, strict=True):
        differs = isinstance(source, LinkTable) and source.differs_by_species(movers)
        if source is sources[0] and "prey" in routes and not differs:
            routes[species] = routes["prey"]
        elif source is not None:
            routes[species] = source.routes(index, species, raw.provenance)
    _check_used(spec, sources)
    return replace(raw, routes=routes)


def open_file(
    path: str, spec: SpecFields, has_links: bool = False
) -> tuple[PatchTable | None, LinkSource | None]:
    """The patches and the links that one file holds. It has at least one of the two."""
    data = read_bytes(path)
    if tables := read_format(Source(path, data, spec, spec.layer)):
        return tables
    known = _known(spec, PATCH_COLUMNS) | (set() if has_links else _known(spec, LINK_COLUMNS))
    cells = split(data, path, known, spec.sheet)
    if spec.x is None and spec.longitude is None and (matrix := as_matrix(cells, known, spec)):
        return None, matrix
    sheet = to_sheet(cells, known, spec.decimal)
    if has_links:
        conefor = not sheet.headed and len(sheet.header) == 2 and spec.x is None
        return PatchTable(sheet, {"id": "V1", "area": "V2"} if conefor else {}), None
    usual = all(sheet.matching(LINK_COLUMNS[end]) for end in ("source", "target"))
    placed = any(getattr(spec, x) or sheet.matching(PATCH_COLUMNS[x]) for x in ("x", "longitude"))
    if spec.source or usual or (not placed and names_both_ends(sheet)):
        return None, LinkTable(sheet, spec)
    return PatchTable(sheet), None


def _open_links(path: str, spec: SpecFields, patches: PatchTable | None) -> LinkSource:
    data = read_bytes(path)
    if tables := read_format(Source(path, data, spec)):
        if (links := tables[1]) is None:
            raise InputError(f"{path}: has no edges. Name a file of links.")
        return links
    known = _known(spec, LINK_COLUMNS)
    cells = split(data, path, known, spec.links_sheet, "links_sheet")
    if matrix := as_matrix(cells, known, spec):
        return matrix
    refuse_broken_matrix(sheet := to_sheet(cells, known, spec.decimal))
    return LinkTable(sheet, spec, ids=() if patches is None else patches.possible_ids(spec.id))


def _known(spec: SpecFields, usual: dict[str, frozenset[str]]) -> set[str]:
    """The names by which a header is recognized: the usual ones, and those that the user gave."""
    given = (getattr(spec, key, None) for key in usual)
    return {plain(name) for name in given if isinstance(name, str) and name}.union(*usual.values())


def _patches_of(sources: list[LinkSource], ends: list[str], spec: SpecFields) -> PatchTable:
    """The table of patches that a file of links alone implies."""
    name = sources[0].sheet.name
    for key in PATCH_COLUMNS:
        if isinstance(value := getattr(spec, key), str) and value:
            raise InputError(
                f"{name}: holds links, so it has no column for {key}. Give a table of patches "
                f"as the path, and this file as {setting('links', Path(name).name)}."
            )
    apart = set().union(*(source.told_apart() for source in sources))
    ids = [end for end, first in first_spellings(ends).items() if end == first or end in apart]
    ids = ids or [str(row + 1) for row in range(len(sources[0].sheet))]
    return PatchTable(Sheet(name, ["id"], [ids], range(1, len(ids) + 1), row_word="patch"))


def _unplaced(sheet: Sheet) -> InputError:
    remedy = (
        f"Name the coordinates with {setting('x', 'COLUMN')} and {setting('y', 'COLUMN')}, or "
        f"give a file of links with {setting('links', 'FILE')}."
    )
    if not sheet.headed:
        remedy += (
            f" If its rows are links, use {setting('source', 'V1')} and {setting('target', 'V2')}."
        )
    if abs(len(sheet) - len(sheet.header)) <= 2:
        remedy += (
            " A matrix must be square, with one order of patches, and zeros on its diagonal unless "
            f"you use {setting('matrix', 'weight')}."
        )
    return InputError(
        f"{sheet.name}: has neither coordinates nor links. {remedy} {sheet.listing()}"
    )


def _check_used(spec: SpecFields, sources: list[LinkSource | None]) -> None:
    """A key that would have no effect is more likely a mistake than a wish."""
    tables = any(isinstance(source, LinkTable) for source in sources)
    applies = dict.fromkeys(("source", "target", "distance", "weight", "survival"), tables)
    matrices = any(isinstance(source, Matrix) for source in sources)
    applies |= dict.fromkeys(("matrix", "matrix_rows", "matrix_ids"), matrices)
    applies["directed"] = any(source is not None for source in sources)
    for key, used in applies.items():
        if getattr(spec, key) and not used:
            what = "square matrix" if key.startswith("matrix") else "table of links"
            raise InputError(f"{spec.path}: {key} needs a {what}, and there is none. Remove {key}.")
