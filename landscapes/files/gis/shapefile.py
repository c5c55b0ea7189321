"""Shapefiles, with whichever of their .shx, .dbf, .prj and .cpg have come along."""

from __future__ import annotations

import struct

from landscapes.files.gis.companions import Source
from landscapes.files.gis.layers import private_copy, read_layer
from landscapes.files.gis.shapes import shape_table
from landscapes.files.tables.patches import PatchTable
from landscapes.inputs.errors import InputError
from landscapes.inputs.text import decode

HEADER = 100  # bytes
CODE_PAGE, UNSTATED = 29, (0, 87)  # where a .dbf says it; 87 is "whatever this computer uses"


def read_shapefile(source: Source) -> PatchTable:
    name, notes = source.name, source.notes
    source.has_no_layers()
    index, count = _index(source)
    parts = {".shp": source.data, ".shx": index}
    if (table := source.beside(".dbf")) is None:
        notes.append(f"{name} has no .dbf beside it, so its patches have no attributes.")
    else:
        _check_table(table, count, name)
        parts[".dbf"] = table
        if stated := source.text_beside(".cpg"):
            parts[".cpg"] = stated.encode()
        elif table[CODE_PAGE] in UNSTATED:
            assumed: list[str] = []
            decode(_text_of(table), name, assumed)
            parts[".cpg"] = b"1252" if assumed else b"UTF-8"
            notes += assumed
    with private_copy(parts) as copy:
        records, shapes, _ = read_layer(copy, name)
    return shape_table(source, records, shapes, source.text_beside(".prj"))


def _index(source: Source) -> tuple[bytes, int]:
    """The .shx, and how many shapes it lists. A missing one says nothing that the .shp does not."""
    data, index = source.data, source.beside(".shx")
    if index is None:
        entries, place = bytearray(), HEADER
        while place + 8 <= len(data) and (words := int.from_bytes(data[place + 4 : place + 8])):
            entries += struct.pack(">II", place // 2, words)
            place += 8 + 2 * words
        index = data[:24] + struct.pack(">I", (HEADER + len(entries)) // 2) + data[28:HEADER]
        index += entries
    whole = all(len(own) >= max(HEADER, 2 * int.from_bytes(own[24:28])) for own in (data, index))
    if not whole:
        raise InputError(f"{source.name}: it or its .shx is cut short. Copy or export it again.")
    return index, (2 * int.from_bytes(index[24:28]) - HEADER) // 8


def _check_table(table: bytes, shapes: int, name: str) -> None:
    rows, start, width = struct.unpack_from("<IHH", table.ljust(12, b"\0"), 4)
    if len(table) < max(32, start + rows * width):
        raise InputError(f"{name}: its .dbf is cut short. Copy or export it again.")
    if rows != shapes:
        raise InputError(
            f"{name}: has {shapes:,} shapes, but its .dbf has {rows:,} rows, so they do not belong "
            "together. Export it again."
        )


def _text_of(table: bytes) -> bytes:
    """The names of a .dbf's columns, and its rows."""
    start = int.from_bytes(table[8:10], "little")
    names = b" ".join(table[place : place + 11] for place in range(32, start - 1, 32))
    return (names + table[start:]).replace(b"\0", b" ")
