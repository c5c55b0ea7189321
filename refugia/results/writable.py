"""Whether a folder can be written to."""

import os
import secrets
from contextlib import suppress
from pathlib import Path

PARTIAL = ".partial-refugia-"  # begins the name of a file that is still being written


def check_writable(folder: Path) -> None:
    """One try. On Windows `tempfile` takes a refusal for a clash of names, and tries for hours."""
    trial = folder / f"{PARTIAL}{secrets.token_hex(8)}"
    os.close(os.open(trial, os.O_CREAT | os.O_EXCL | os.O_WRONLY))
    with suppress(OSError):  # a virus scanner may be holding it
        trial.unlink()
