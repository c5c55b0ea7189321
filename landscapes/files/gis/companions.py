"""A file with those that belong beside it, on disk or in a zip archive."""

import io
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath

from refugia.landscapes.graph.spec_fields import SpecFields
from refugia.landscapes.inputs.errors import InputError, choose
from refugia.landscapes.inputs.text import check_bytes, decode, read_bytes

# RangeShifter's rasters are called .txt.
COMPANIONS = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".asc": (".prj",), ".txt": (".prj",)}
ARCHIVES = (".zip", ".kmz")
WORKBOOK = "xl/workbook.xml"
ZIPPED = (".shp", ".gpkg", ".kml", ".geojson", ".asc")


@dataclass(frozen=True)
class Source:
    """A file that is being read."""

    name: str  # its path, or its place in an archive
    data: bytes
    spec: SpecFields
    layer: str | None = None  # the layer asked for, unless it has served to pick this file
    zipped: Mapping[str, Callable[[], bytes]] | None = None  # its companions there, by suffix
    notes: list[str] = field(default_factory=list)

    def beside(self, suffix: str) -> bytes | None:
        """The companion with this suffix, if there is one."""
        if self.zipped is not None:
            return self.zipped[suffix]() if suffix in self.zipped else None
        found = (own for own in companions(Path(self.name)) if own.suffix.lower() == suffix)
        return next(map(read_bytes, found), None)

    def text_beside(self, suffix: str) -> str | None:
        return decode(self.beside(suffix) or b"", f"{self.name}'s {suffix}").strip() or None

    def has_no_layers(self) -> None:
        """Refuse a `layer`, unless it is the file's own name, which is what a GIS calls it."""
        if self.layer is not None and self.layer.casefold() != Path(self.name).stem.casefold():
            raise InputError(f"{self.name}: has no layers to choose from. Remove layer.")


def companions(path: Path) -> list[Path]:
    """The files that are read with this one, such as a shapefile's .dbf, in any letter case."""
    found = []
    for own in map(path.with_suffix, COMPANIONS.get(path.suffix.lower(), ())):
        alike = [p for p in sorted(path.parent.glob("*.???")) if _same(p.name, own.name)]
        found += [own] if own in alike else alike[:1]
    return found


def unzip(source: Source) -> Source | None:
    """The map in a zip archive, or None for a workbook. Nothing is unpacked under its own name."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(source.data))
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        if source.name.lower().endswith(ARCHIVES):
            raise InputError(f"{source.name}: is cut short or damaged. Zip it again.") from None
        return None
    members = {
        path: member
        for member in archive.infolist()
        for path in [PurePosixPath(member.filename.replace("\\", "/"))]
        if "__MACOSX" not in path.parts and not path.name.startswith(".") and not member.is_dir()
    }
    maps = sorted(path for path in members if path.suffix.lower() in ZIPPED)
    if not maps:
        if not source.name.lower().endswith(ARCHIVES) or PurePosixPath(WORKBOOK) in members:
            return None
        raise InputError(
            f"{source.name}: is an archive with none of {', '.join(ZIPPED)} in it. Unpack it, and "
            "name the file of patches."
        )
    check_bytes(sum(member.file_size for member in members.values()), f"{source.name}: unpacks to")
    chosen, layer = maps[0], source.layer
    if len(maps) > 1:
        stems = {path.stem: path for path in maps}
        layers = stems if len(stems) == len(maps) else {str(path): path for path in maps}
        chosen, layer = layers[choose(source.name, "layer", layers, layer)], None
    zipped = {
        path.suffix.lower(): partial(unpack, archive, member, source.name)
        for path, member in members.items()
        if _same(str(path), str(chosen.with_suffix(path.suffix)))
    }
    data = unpack(archive, members[chosen], source.name)
    return Source(f"{source.name}/{chosen}", data, source.spec, layer, zipped)


def unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> bytes:
    try:
        # Only with these methods does zipfile stop at the size that the archive declares.
        if member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            with archive.open(member) as file:
                return file.read(member.file_size + 1)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError, OSError):
        pass
    raise InputError(
        f"{name}: is damaged, has a password or is compressed in an unusual way. Unpack it "
        "yourself, and name the file of patches."
    )


def _same(one: str, other: str) -> bool:
    return one.casefold() == other.casefold()
