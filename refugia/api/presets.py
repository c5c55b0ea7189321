"""`refugia list` and `refugia show`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from abm import presets as library

if TYPE_CHECKING:
    import pandas as pd


def presets() -> pd.DataFrame:
    """The presets: name, paper, title and description."""
    import pandas as pd

    return pd.DataFrame(library.catalogue())


def show(preset: str) -> str:
    """A preset as a commented scenario file, to save and edit."""
    return library.text(preset)
