"""Files as people save them: any common encoding and line ending gives the same text."""

import logging
import math
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from charset_normalizer import CharsetMatch, from_bytes

from landscapes.inputs.errors import InputError

MAX_FILE_BYTES = 200_000_000

ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
STRAY_BYTE = re.compile("[\udc80-\udcff]")
WORD_NOT_IN_ASCII = re.compile(r"(?<![A-Za-z])[A-Za-z]*[^\0-\x7f][^\0-@]*")


def read_bytes(path: str | Path) -> bytes:
    """A file's contents, or an `InputError` that says why they cannot be had."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Name a file inside it.")
        _check_size(path.stat().st_size, str(path))
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)  # a pipe reports no size
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: cannot be read ({reason}). Check its name and permissions."
        ) from None
    _check_size(len(data), str(path))
    return data


def read_text(path: str | Path) -> str:
    """A text file's contents, as `decode` gives them. An assumed encoding is logged."""
    data = read_bytes(path)
    text = decode(data, str(path))
    for note in encoding_notes(data, str(path)):
        logging.getLogger("refugia").warning(note)
    return text


def decode(data: bytes, name: str) -> str:
    """Text with no byte-order mark and "\\n" line ends. `name` is for messages."""
    _check_size(len(data), name)
    text = str(_decoded(data, name)).lstrip("\ufeff").rstrip("\x1a\0")  # DOS ends with Ctrl-Z
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def encoding_notes(data: bytes, name: str) -> list[str]:
    """A warning if the encoding had to be assumed, since no file says which code page it is in."""
    found = _decoded(data, name)
    if found.encoding != "cp1252" or not (unusual := WORD_NOT_IN_ASCII.search(str(found))):
        return []
    word = unusual[0][:30]
    return [
        f"Read {legible(name)} as Windows-1252. If {word!r} is garbled, save the file as UTF-8."
    ]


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


def _decoded(data: bytes, name: str) -> CharsetMatch:
    # Tables are full of signs and digits, which the default threshold takes for garbled prose.
    readings = from_bytes(data, cp_isolation=ENCODINGS, threshold=math.inf)
    # They come likeliest first, but a file is not valid UTF-8 by chance.
    found = max(readings, key=lambda x: x.encoding == "utf_8" and b"\0" not in data, default=None)
    if found is None or "\0" in str(found).rstrip("\0"):
        raise InputError(f"{name}: is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
    return found


def _check_size(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{name}: is over the limit of {MAX_FILE_BYTES // 10**6} MB. "
            "Remove the rows or columns that you do not need."
        )
