"""`refugia landscape`: say what was read from a landscape's files, and draw it."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeGuard

from pydantic import ValidationError

from refugia.abm import presets
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.keys import explain
from refugia.api.landscape_folders import files_in
from refugia.landscapes.files.graphs.networkx_graphs import is_graph
from refugia.landscapes.graph.measures import summarize
from refugia.landscapes.inputs.errors import InputError, reading
from refugia.landscapes.inputs.text import legible
from refugia.landscapes.spec import LandscapeSpec
from refugia.results.folder import Facts, Folder
from refugia.results.landscape import LandscapeReport

if TYPE_CHECKING:
    import networkx as nx


def landscape(
    source: str | Path | Scenario | nx.Graph | Facts,
    /,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> LandscapeReport:
    """Read a landscape, and report its columns, links, components and metapopulation capacity.

    `source` is a landscape's file, a folder with one file of patches and one of links, a networkx
    graph, a scenario, or a `[landscape]` table as a dictionary. `settings` are keys of that table,
    such as `max_distance=300` or `area="Ha"`. Nothing is written unless `out` names a folder.
    """
    folder = None if out is None else Folder.fresh(out, overwrite)
    species: tuple[str, ...] = ()
    if _is_scenario(source):
        changes = {f"landscape.{key}": value for key, value in settings.items()}
        scenario = Scenario.load(source, changes)
        name, spec, built = scenario.title, scenario.landscape, scenario.patches
        if scenario.colonies or scenario.species:
            species = scenario.community.species
    else:
        with reading("landscape"):
            name, spec = _spec(source, settings)
            built = spec.build(allow_unlinked=True)
    keys = spec.relative_to(Path()).model_dump(exclude_none=True)
    report = LandscapeReport(name, keys, built, summarize(built, species))
    if folder:
        folder.spare(spec.files().values(), report.file_names())
        report.save(folder)
    return report


def _is_scenario(source: object) -> TypeGuard[Scenario | str | Path]:
    if isinstance(source, str) and presets.exists(source) and not Path(source).is_file():
        return True
    is_toml = isinstance(source, str | Path) and Path(source).suffix.lower() == ".toml"
    return is_toml or isinstance(source, Scenario)


def _spec(source: object, settings: Facts) -> tuple[str, LandscapeSpec]:
    keys: Facts
    if is_graph(source):
        name, keys = "Graph", {"graph": source}
    elif isinstance(source, dict):
        name, keys = str(source.get("kind", "Landscape")), source
    elif isinstance(source, str | Path):
        path = Path(source)
        keys = {"kind": "file", "path": path}
        with suppress(OSError):  # reading the file reports it
            keys |= files_in(path) if path.is_dir() else {}
        name = legible(Path(keys["path"]).name)
    else:
        raise InputError(f"a landscape is a file, a graph or a scenario, not {source!r:.40}.")
    try:
        return name, LandscapeSpec.model_validate(keys | settings)
    except ValidationError as error:
        raise explain(error) from None
