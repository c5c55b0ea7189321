"""Users' text in results: never a spreadsheet's formula, and never the name of a folder."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")


def csv_safe(text: str) -> str:
    """`text`, after an apostrophe if it would start a formula. Numbers such as -3 are left alone.

    An id that already looks escaped is escaped again, so that `from_csv_safe` is an exact inverse.
    """
    return f"'{text}" if _needs_escape(text) else text


def from_csv_safe(text: str) -> str:
    """The id that `csv_safe` was given."""
    return text[1:] if text.startswith("'") and _needs_escape(text) else text


def _needs_escape(text: str) -> bool:
    bare = text.lstrip("'")
    return bool(FORMULA.match(bare)) and not NUMBER.fullmatch(bare)


def without_folders(note: str, paths: Iterable[Path]) -> str:
    """A note on these files that names no folder, as results are sent to other people."""
    for path in paths:
        initial = path.name[:1]  # not the whole name, as a file's companions have other suffixes
        for folder in {f"{path.parent}{os.sep}", f"{path.parent.as_posix()}/"} - {"/"}:
            note = note.replace(folder + initial, initial)
    return note
