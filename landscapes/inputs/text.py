"""Files as people save them: any common encoding and line ending gives the same text."""

import logging
import math
import os
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from charset_normalizer import from_bytes

from refugia.landscapes.inputs.errors import InputError

MAX_FILE_BYTES = 200_000_000

NARROW, WIDE = ["utf_8", "cp1252"], ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
STRAY_BYTE = re.compile("[\udc80-\udcff]")
NOT_IN_ASCII = re.compile(r"[^\0-\x7f\ufeff]")
UTF_8_LETTER = re.compile(rb"[\xc2\xc3][\x80-\xbf]|[\xc4\xc5][\x80-\xbf][a-z]|\xe2[\x80-\xbf]{2}")
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
}
ZIP = b"PK\x03\x04"


def read_bytes(path: str | Path) -> bytes:
    """A file's contents, or an `InputError` that says why they cannot be had."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir may raise the same error)
            raise InputError(f"{path}: is a folder. Name a file inside it.") from None
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: cannot be read ({reason}). Check its name and permissions."
        ) from None
    check_bytes(len(data), f"{path}: has")
    return data


def read_text(path: str | Path) -> str:
    """A text file's contents, as `decode` gives them. An assumed encoding is logged."""
    notes: list[str] = []
    text = decode(read_bytes(path), str(path), notes)
    for note in notes:
        logging.getLogger("refugia").warning(note)
    return text


def decode(data: bytes, name: str, notes: list[str] | None = None) -> str:
    """Text with no byte-order mark and "\\n" line ends. An assumed encoding is added to `notes`."""
    for magic, problem in OTHER_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"{name}: is {problem}.")
    encodings = WIDE if b"\0" in data.rstrip(b"\0") else NARROW  # in the first, a digit has a zero
    # Tables are full of signs and digits, which the default threshold takes for garbled prose.
    readings = from_bytes(data, cp_isolation=encodings, threshold=math.inf)
    # They come likeliest first, but a file is not valid UTF-8 by chance.
    found = max(readings, key=lambda x: x.encoding == "utf_8", default=None)
    is_assumed = encodings is NARROW and (found is None or found.encoding != "utf_8")
    if is_assumed and UTF_8_LETTER.search(data):  # rows of both kinds were pasted together
        text = legible(data.decode("utf-8", "surrogateescape"))
    elif found is None or "\0" in (text := str(found).rstrip("\x1a\0")):  # DOS ends with Ctrl-Z
        raise InputError(f"{name}: is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
    if notes is not None and is_assumed and (letter := NOT_IN_ASCII.search(text)):
        # Notes go into results, so they quote no word: it could be from a private column.
        remedy = f"If it should have no {letter[0]!r}, save it as UTF-8."
        notes.append(f"Read {legible(name)} as Windows-1252. {remedy}")
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def legible(text: str) -> str:
    """Text that can be saved and drawn, although it holds a file's name that is not UTF-8.

    Python keeps each such byte as half a character. It is shown as Windows-1252 would have it.
    """
    return STRAY_BYTE.sub(
        lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text
    )


def on_disk(path: Path) -> Path:
    """The path itself, or if there is no such file, the one whose name looks the same."""

    def look(name: str) -> str:
        return unicodedata.normalize("NFC", legible(name))

    with suppress(OSError, ValueError):
        if not str(path).isascii() and not path.exists():
            folder = on_disk(path.parent)
            alike = [entry for entry in folder.iterdir() if look(entry.name) == look(path.name)]
            return alike[0] if len(alike) == 1 else path
    return path


def check_bytes(size: int, subject: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{subject} more than the limit of {MAX_FILE_BYTES // 10**6} MB. Save only the part "
            "that you need."
        )
