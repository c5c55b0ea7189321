"""The `[landscape]` table of a scenario: which landscape to build, and with what settings."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from landscapes import layouts
from landscapes.errors import InputError, suggest
from landscapes.graphs import graph_keys, is_graph
from landscapes.inline import Attributes, Coordinates, Ids, LinksOrFile
from landscapes.landscape import MAX_PATCHES, SPECIES, Landscape, Links
from landscapes.schema import Fraction, PatchPositive, Table

MAX_ORANGES = 2_000  # prey drift between every pair

Count = Annotated[int, Field(ge=1)]


class Kind(NamedTuple):
    build: Callable[..., Landscape]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


class Movement(Table):
    links: LinksOrFile | None = None


def _graph(
    ids: Any = None,
    links: Any = (),
    prey: Any = None,
    predator: Any = None,
    directed: bool = False,
    x: Any = None,
    y: Any = None,
    attributes: Any = (),
) -> Landscape:
    from landscapes.arrange import arrange

    lists = [own.links if own else links for own in (prey, predator)]
    ids = ids or list(dict.fromkeys(end for rows in lists for row in rows for end in row[:2]))
    index = {name: i for i, name in enumerate(ids)}
    built = []
    for rows in lists:
        full = [(index[a], index[b], *[*rest, 1, 1][:2]) for a, b, *rest in rows]
        a, b, weight, survival = np.reshape(full, (-1, 4)).T
        built.append(
            Links.between(
                len(ids),
                a,
                b,
                weight,
                survival if (survival < 1).any() else None,
                both_ways=not directed,
            )
        )
    positions = arrange(*built) if x is None else np.column_stack([x, y])
    columns = {name: np.array(values) for name, values in attributes}
    return Landscape(
        positions,
        built[0],
        built[lists[0] != lists[1]],
        names=ids,
        columns=columns,
        located=x is not None,
    )


KINDS = {
    "graph": Kind(
        _graph, optional=("ids", "links", "prey", "predator", "directed", "x", "y", "attributes")
    ),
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
    path: str | None = None
    ids: Ids | None = None
    x: Coordinates | None = None
    y: Coordinates | None = None
    attributes: Attributes | None = None
    directed: bool | None = None
    links: LinksOrFile | None = None
    prey: Movement | None = None
    predator: Movement | None = None

    @classmethod
    def from_graph(cls, graph: Any, **settings: Any) -> Self:
        """A copy of a networkx graph, with any other keys of kind "graph"."""
        return cls.model_validate({"graph": graph, **settings})

    @model_validator(mode="before")
    @classmethod
    def _write_out_graph(cls, data: Any) -> Any:
        if is_graph(data):
            return graph_keys(data)
        if isinstance(data, dict) and "graph" in data:
            return graph_keys(data["graph"]) | {k: v for k, v in data.items() if k != "graph"}
        return data

    def files(self) -> dict[str, Path]:
        """Every file that `build` reads, by its dotted key."""
        named = {"path": self.path, "links": self.links}
        named |= {f"{name}.links": own.links for name in SPECIES if (own := getattr(self, name))}
        return {key: Path(value) for key, value in named.items() if isinstance(value, str)}

    def with_files(self, files: Mapping[str, str | Path]) -> Self:
        """A copy that reads other files. The keys are those of `files()`."""
        changes: dict[str, Any] = {}
        for key, path in files.items():
            species, _, name = key.rpartition(".")
            change = {name: Path(path).as_posix()}
            changes |= (
                {species: getattr(self, species).model_copy(update=change)} if species else change
            )
        return self.model_copy(update=changes)

    def relative_to(self, folder: str | Path) -> Self:
        """A copy whose paths are absolute, taking relative ones to start from `folder`."""
        start = Path(folder).absolute()
        return self.with_files({key: start / path for key, path in self.files().items()})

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
