"""A fit's warnings on disk, which go wherever its draws do."""

from __future__ import annotations

import json
from pathlib import Path

from refugia.analysis.fitting.kinds import GRAVE
from refugia.landscapes.inputs.errors import InputError
from refugia.results.folder import Facts
from refugia.results.ownership import MANIFEST

DOUBTS = "draws-warnings.json"  # beside a result's copy of the draws


def is_grave(warning: Facts) -> bool:
    return warning["kind"] in GRAVE


def stored_doubts(folder: Path) -> list[Facts]:
    """The warnings of the fit in this folder, or of the fit whose draws it holds."""
    path = folder / DOUBTS if (folder / DOUBTS).exists() else folder / MANIFEST
    if not path.exists():
        return []
    try:
        stored = json.loads(path.read_bytes())
        warnings = stored["warnings"] if path.name == DOUBTS or stored["command"] == "fit" else []
        return [
            {**each, "kind": str(each["kind"]), "message": each["message"]} for each in warnings
        ]
    except (OSError, ValueError, TypeError, KeyError):
        raise InputError(
            f"{path} is damaged, so the fit's warnings are not known. Run the fit again."
        ) from None
