"""Three of Refugia's packages have everyday names, which a user's own file can hide."""

from importlib.util import find_spec
from pathlib import Path


def check_not_hidden() -> None:
    home = Path(__file__).resolve().parent.parent
    for name in ("landscapes", "abm", "analysis"):
        spec = find_spec(name)
        found = Path(spec.origin).resolve() if spec and spec.origin else None
        if found and found != home / name / "__init__.py":
            culprit = found.parent if found.name == "__init__.py" else found
            raise ImportError(
                f"{culprit} hides Refugia's own '{name}' package. "
                f"Rename it, for example to my_{culprit.name}."
            )
