"""A file with those that belong beside it, on disk or in a zip archive."""

import io
import zipfile
import zlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from landscapes.inputs.errors import InputError, setting, suggest
from landscapes.inputs.text import MAX_FILE_BYTES, decode, read_bytes

# RangeShifter's rasters are called .txt.
COMPANIONS = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".asc": (".prj",), ".txt": (".prj",)}
ARCHIVES = (".zip", ".kmz")
WORKBOOK = "xl/workbook.xml"
ZIPPED = (".shp", ".gpkg", ".kml", ".geojson", ".asc")


@dataclass(frozen=True)
class Source:
    name: str  # for messages
    data: bytes
    beside: Callable[[str], bytes | None]  # the companion with this suffix, if there is one
    layer: str | None = None  # the layer asked for, unless it has served to pick this file

    @classmethod
    def on_disk(cls, path: str, data: bytes, layer: str | None) -> "Source":
        def beside(suffix: str) -> bytes | None:
            found = (own for own in companions(Path(path)) if own.suffix.lower() == suffix)
            return next(map(read_bytes, found), None)

        return cls(path, data, beside, layer)

    def text_beside(self, suffix: str) -> str | None:
        return decode(self.beside(suffix) or b"", f"{self.name}'s {suffix}").strip() or None

    def has_no_layers(self) -> None:
        """Refuse a `layer`, unless it is the file's own name, which is what a GIS calls it."""
        if self.layer is not None and self.layer.casefold() != Path(self.name).stem.casefold():
            raise InputError(f"{self.name}: has no layers to choose from. Remove layer.")


def companions(path: Path) -> list[Path]:
    """The files that are read with this one, such as a shapefile's .dbf, in any letter case."""
    found = []
    for suffix in COMPANIONS.get(path.suffix.lower(), ()):
        own = path.with_suffix(suffix)
        pattern = "*." + "".join(f"[{letter}{letter.upper()}]" for letter in suffix[1:])
        alike = [p for p in sorted(path.parent.glob(pattern)) if _same(p.name, own.name)]
        found += [own] if own in alike else alike[:1]
    return found


def choose_layer(name: str, layers: Collection[str], wanted: str | None, more: str = "") -> str:
    """The layer that was asked for, or else the only one."""
    if wanted is not None:
        fitting = [wanted] if wanted in layers else [own for own in layers if _same(own, wanted)]
        if len(fitting) != 1:
            raise InputError(f"{name}: has no layer '{wanted}'. {suggest(wanted, layers)}")
        return fitting[0]
    first, *others = layers
    if others:
        listed = ", ".join(map(repr, [first, *others[:29]])) + ", ..." * (len(others) > 29)
        raise InputError(
            f"{name}: has the layers {listed}. Choose one with {setting('layer', first)}{more}."
        )
    return first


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
    if sum(member.file_size for member in members.values()) > MAX_FILE_BYTES:
        raise InputError(
            f"{source.name}: unpacks to more than the limit of {MAX_FILE_BYTES // 10**6} MB. "
            "Unpack it yourself, and name the file of patches."
        )
    chosen, layer = maps[0], source.layer
    if len(maps) > 1:
        stems = {path.stem: path for path in maps}
        layers = stems if len(stems) == len(maps) else {str(path): path for path in maps}
        chosen, layer = layers[choose_layer(source.name, layers, layer)], None

    def beside(suffix: str) -> bytes | None:
        wanted = str(chosen.with_suffix(suffix))
        found = (member for path, member in members.items() if _same(str(path), wanted))
        return next((unpack(archive, member, source.name) for member in found), None)

    data = unpack(archive, members[chosen], source.name)
    return Source(f"{source.name}/{chosen}", data, beside, layer)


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
