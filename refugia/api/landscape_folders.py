"""Telling the patches from the links in a folder that Graphab or Conefor wrote."""

import re
from pathlib import Path

from refugia.landscapes.files.formats import COMMON_SUFFIXES, GRAPH_SUFFIXES, MAP_SUFFIXES
from refugia.landscapes.files.reader import open_file
from refugia.landscapes.graph.spec_fields import SpecFields
from refugia.landscapes.inputs.errors import InputError, setting

ABOUT_THE_DATA = re.compile("read_?me|licen[cs]e|citation|metadata", re.I)
MOST_FILES = 2


def files_in(folder: Path) -> dict[str, Path]:
    """The keys `path` and `links` for a folder that holds one landscape and no other table."""
    files, others = (
        sorted(path for path in folder.glob("[!.]*") if path.suffix.lower() in suffixes)
        for suffixes in ((*COMMON_SUFFIXES, ".txt"), MAP_SUFFIXES + GRAPH_SUFFIXES)
    )
    if others:  # Graphab saves a shapefile of the same patches beside its tables
        files = [path for path in files if not ABOUT_THE_DATA.match(path.name)]
        if not files or (len(files) == len(others) == 1 and holds_links(files[0])):
            files += others
    if len(files) == 1:
        return {"path": files[0]}
    if len(files) == MOST_FILES:
        keys = {"links" if holds_links(path) else "path": path for path in files}
        if len(keys) == MOST_FILES:
            return keys
    raise InputError(
        f"{folder}: is a folder, and its {len(files)} tables are not one of patches and one of "
        f"links. Name the file of patches, and any links with {setting('links', 'FILE')}."
    )


def holds_links(path: Path) -> bool:
    if path.suffix.lower() in MAP_SUFFIXES:
        return False
    table, _ = open_file(str(path), SpecFields(kind="file", path=str(path)))
    return table is None or (not table.sheet.headed and len(table.sheet.header) == 3)
