"""The `[landscape]` table of a scenario: which landscape to build, and with what settings."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from landscapes import layouts
from landscapes.errors import InputError, suggest
from landscapes.landscape import MAX_PATCHES, Landscape
from landscapes.schema import Fraction, PatchPositive, Table

MAX_ORANGES = 2_000  # prey drift between every pair

Count = Annotated[int, Field(ge=1)]


class Kind(NamedTuple):
    build: Callable[..., Landscape]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


KINDS = {
    "single": Kind(layouts.single),
    "two-site": Kind(layouts.two_site),
    "huffaker": Kind(layouts.huffaker, optional=("trays", "rows", "columns", "drift")),
    "grid": Kind(layouts.grid, ("rows", "columns")),
    "torus": Kind(
        lambda rows, columns: layouts.grid(rows, columns, wrap=True), ("rows", "columns")
    ),
    "ring": Kind(layouts.ring, ("patches",)),
    "complete": Kind(layouts.complete, ("patches",)),
}


class LandscapeSpec(Table):
    """Which landscape to build. A key that is None was left out."""

    kind: str = "single"
    area: PatchPositive | None = Field(None, description="Area of a patch; 1 if left out.")
    rows: Count | None = Field(None, description="Rows of patches.")
    columns: Count | None = Field(None, description="Columns of patches.")
    patches: Count | None = Field(None, description="Number of patches.")
    trays: Count | None = Field(None, description="Trays of oranges.")
    drift: Fraction | None = Field(None, description="Share of the prey's moves made on silk.")

    @model_validator(mode="after")
    def _check_keys_and_size(self) -> Self:
        if self.kind not in KINDS:
            raise ValueError(f"unknown kind '{self.kind}'. {suggest(self.kind, KINDS)}")
        kind = KINDS[self.kind]
        takes = (*kind.required, *kind.optional, "area")
        if extra := [key for key in self._settings() if key not in takes]:
            raise ValueError(f"kind '{self.kind}' takes {', '.join(takes)}. Remove '{extra[0]}'.")
        if missing := [key for key in kind.required if getattr(self, key) is None]:
            raise ValueError(f"kind '{self.kind}' needs {' and '.join(missing)}.")
        size, limit = self.patches or (self.rows or 1) * (self.columns or 1), MAX_PATCHES
        if self.kind == "huffaker":
            size = (self.rows or layouts.TRAY_ROWS) * (self.columns or layouts.TRAY_COLUMNS)
            size, limit = size * (self.trays or layouts.TRAYS), MAX_ORANGES
        if size > limit:
            raise ValueError(f"{size:,} patches is over the limit of {limit:,}. Use fewer.")
        return self

    def _settings(self) -> dict[str, object]:
        return {key: v for key, v in self if v is not None and key not in ("kind", "area")}

    def build(self) -> Landscape:
        landscape = KINDS[self.kind].build(**self._settings())
        if self.area is None:
            return landscape
        if isinstance(self.area, str):
            raise InputError(f"landscape.area: must be a number or a list, not '{self.area}'.")
        if isinstance(self.area, float):
            return replace(landscape, area=self.area)
        if len(self.area) != landscape.size:
            raise InputError(
                f"landscape.area: has {len(self.area)} values, but there are {landscape.size} "
                "patches. Give one number, or one for each patch."
            )
        return replace(landscape, area=np.array(self.area))
