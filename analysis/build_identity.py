"""Which build of Refugia this is. Two builds may draw different runs from the same seed."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

PACKAGES = ("landscapes", "abm", "analysis", "refugia")


@cache
def build_identity(root: Path = Path(__file__).parents[1]) -> str:
    """The version and a digest of the code and presets under `root`, such as 0.1.0+3fa94c01b2d7."""
    is_installed = (root / "py.typed").exists()
    packages = [root] if is_installed else [root / name for name in PACKAGES]
    files = (path for package in packages for path in package.rglob("[!.]*"))
    sources = {p.relative_to(root).as_posix(): p for p in files if p.suffix in (".py", ".toml")}
    digest = hashlib.sha256()
    for name in sorted(sources):
        # Git on Windows changes the ends of lines.
        digest.update(name.encode() + sources[name].read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('refugia')}+{digest.hexdigest()[:12]}"
