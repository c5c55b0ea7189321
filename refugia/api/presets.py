"""`refugia list` and `refugia show`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from refugia.abm import presets as library
from refugia.abm.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd


def presets() -> pd.DataFrame:
    """The presets: name, paper, title and description."""
    import pandas as pd

    return pd.DataFrame(library.catalogue())


def show(preset: Scenario | str | Path) -> str:
    """A preset as a commented scenario file, to save and edit; or any other scenario in full."""
    if isinstance(preset, str) and library.exists(preset):
        return library.text(preset)
    return Scenario.load(preset).to_toml()
