"""The `[landscape]` table of a scenario: which landscape to build, and with what settings."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from operator import getitem
from os.path import expanduser
from pathlib import Path
from typing import Self

from pydantic import ValidationError, model_validator

from refugia.landscapes.catalogue import KINDS
from refugia.landscapes.files.graphs import networkx_graphs
from refugia.landscapes.files.graphs.in_scenario import for_each_patch
from refugia.landscapes.graph.landscape import MAX_PATCHES, SPECIES, Landscape
from refugia.landscapes.graph.linking import RawLandscape
from refugia.landscapes.graph.spec_fields import EVERY_KIND, SpecFields
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import check_limit, refused, suggest, within
from refugia.landscapes.inputs.safe_text import without_folders
from refugia.landscapes.inputs.schema import LARGEST, SMALLEST
from refugia.landscapes.inputs.text import on_disk

AXES = ("x", "y"), ("longitude", "latitude")


class LandscapeSpec(SpecFields):
    """Which landscape to build. A key that is None was left out."""

    @classmethod
    def keys_of(cls, kind: str) -> tuple[str, ...]:
        """Every key that this kind takes."""
        own = (*KINDS[kind].required, *KINDS[kind].optional) if kind in KINDS else ()
        return (*EVERY_KIND, *own)

    def build(self, *, allow_unlinked: bool = False) -> Landscape:
        """The landscape. Patches with no rule to link them are an error unless allowed."""
        built = KINDS[self.kind].build(self)
        if isinstance(built, RawLandscape):
            notes = built.provenance.notes
            notes[:] = (without_folders(note, self.files().values()) for note in notes)
            built = built.link(self, lenient=allow_unlinked)
        if shared := {n: like for n, like in (self.species or {}).items() if isinstance(like, str)}:
            built = built.shared(shared)
        if self.area is None or (self.kind == "file" and isinstance(self.area, str)):
            return built
        return replace(built, area=_areas(self.area, built))

    def files(self) -> dict[str, Path]:
        """Every file that `build` reads, by its dotted key."""
        named = {"path": self.path, **self.given_links()}
        return {key: Path(value) for key, value in named.items() if isinstance(value, str)}

    def with_files(self, files: Mapping[str, str | Path]) -> Self:
        """A copy that reads other files. The keys are those of `files()`."""
        if not files:
            return self
        keys = self.model_dump(exclude_none=True, warnings=False)
        for key, path in files.items():
            *tables, name = key.split(".")
            reduce(getitem, tables, keys)[name] = Path(path).as_posix()
        return self.model_validate(keys)

    def relative_to(self, folder: str | Path) -> Self:
        """A copy whose paths are absolute, taking relative ones to start from `folder`."""
        start = Path(folder).absolute()
        # Path.expanduser raises for a name such as "~old.csv".
        files = {key: on_disk(start / expanduser(path)) for key, path in self.files().items()}  # noqa: PTH111
        return self.with_files(files)

    @model_validator(mode="before")
    @classmethod
    def _write_out_graph(cls, data: object) -> object:
        if networkx_graphs.is_graph(data):
            data = {"graph": data}
        if not isinstance(data, dict) or "graph" not in data:
            return data
        # Keys that say how to read the graph's attributes are used up in writing it out.
        reading = {
            key: value
            for key, value in data.items()
            if key in networkx_graphs.READING_KEYS
            and not (key in networkx_graphs.LISTED_KEYS and not isinstance(value, str))
        }
        given = {key: value for key, value in data.items() if key not in (*reading, "graph")}
        if given.get("area") is not None:
            reading["area"] = ""
        try:
            keys = networkx_graphs.graph_keys(
                data["graph"], cls(kind="file", path="graph", **reading)
            )
        except ValidationError as error:
            fault = error.errors()[0]
            raise ValueError(": ".join(map(str, [*fault["loc"][:1], fault["msg"]]))) from None
        for key, value in given.items():
            merges = isinstance(value, dict) and isinstance(keys.get(key), dict)
            keys[key] = keys[key] | value if merges else value
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_keys()
        size = self.patches or (self.rows or 1) * (self.columns or 1)
        check_limit(f"kind '{self.kind}'", size, MAX_PATCHES, "patches")
        self._check_lists_and_names()
        self._check_kernels()
        return self

    def _check_keys(self) -> None:
        if self.kind not in KINDS:
            raise ValueError(f"unknown kind '{self.kind}'. {suggest(self.kind, KINDS)}")
        kind = KINDS[self.kind]
        for key in self.settings():
            if key not in self.keys_of(self.kind):
                others = [name for name in KINDS if key in self.keys_of(name)]
                raise ValueError(
                    f"kind '{self.kind}' does not take '{key}'. Remove '{key}', or set kind to "
                    f"{' or '.join(map(repr, others))}."
                )
        for name, own in (self.species or {}).items():
            if name in SPECIES:
                raise ValueError(f"the {name}'s own keys go in [landscape.{name}].")
            if not isinstance(own, str) and "prey" not in kind.optional:
                raise ValueError(
                    f"kind '{self.kind}' makes its own links, so species.{name} can only be "
                    '"prey" or "predator", to share theirs.'
                )
        if missing := [key for key in kind.required if getattr(self, key) is None]:
            raise ValueError(f"kind '{self.kind}' needs {' and '.join(missing)}.")

    def _check_lists_and_names(self) -> None:
        values = {key: getattr(self, key) for pair in AXES for key in pair}
        given = [pair for pair in AXES if any(values[key] is not None for key in pair)]
        if len(given) > 1:
            raise ValueError("give x and y, or longitude and latitude, but not both pairs.")
        if self.kind == "graph" and given and any(values[key] is None for key in given[0]):
            raise ValueError(f"give both {' and '.join(given[0])}.")
        for key, value in (values | self.given_links()).items():
            if value is None:
                continue
            if self.kind == "file" and not isinstance(value, str):
                raise ValueError(f"with kind 'file', {key} is a name. A list needs kind 'graph'.")
            if self.kind == "graph" and isinstance(value, str):
                raise ValueError(f"with kind 'graph', {key} is a list. A name needs kind 'file'.")
            if self.kind not in ("file", "graph"):
                raise ValueError(f"kind '{self.kind}' makes its own links. Remove '{key}'.")

    def _check_kernels(self) -> None:
        rules, tables = self.movements(), self.own_rules().items()
        if any(rule.kernel is not None and rule.scale is None for rule in rules.values()):
            raise ValueError("a kernel needs a scale, in the unit of the distances. Add scale.")
        singles = ((own, [rules[key.removeprefix("species.")]]) for key, own in tables)
        for own, users in ((self, [*rules.values()]), *singles):
            kernels = {rule.kernel for rule in users}
            if own.scale is not None and kernels == {None}:
                raise ValueError(
                    'scale belongs to a kernel. Add one, as in kernel = "exponential".'
                )
            if own.shape is not None and "fat-tailed" not in kernels:
                raise ValueError("only the fat-tailed kernel has a shape. Remove 'shape'.")


def _areas(area: float | tuple[float, ...] | str, landscape: Landscape) -> Floats | float:
    if isinstance(area, float):
        return area
    with within("landscape.area"):
        given = landscape.column(area) if isinstance(area, str) else area
    values = for_each_patch("area", given, landscape.size)
    if not (fitting := (values >= SMALLEST) & (values <= LARGEST)).all():
        patch = int(fitting.argmin())
        raise refused(
            "landscape.area",
            f"patch '{landscape.ids[patch]}' has {values[patch]:g} in '{area}'. "
            f"Give it an area between {SMALLEST:g} and {LARGEST:g}.",
        )
    return values
