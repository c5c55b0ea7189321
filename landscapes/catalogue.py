"""Every kind of landscape: the keys that it takes, and how it is built."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from landscapes.builtin import generators, layouts
from landscapes.files.graphs.in_scenario import read_written
from landscapes.files.reader import read_files
from landscapes.graph.landscape import SPECIES, Landscape
from landscapes.graph.linking import RawLandscape
from landscapes.graph.movement import Movement
from landscapes.graph.spec_fields import FileKeys, GraphKeys, PlaceKeys, SpecFields

MOVEMENT = (*Movement.model_fields, *SPECIES, "unlinked")


class Kind(NamedTuple):
    """`build` gives a `RawLandscape` where the species' rules are still to make the links."""

    build: Callable[[SpecFields], Landscape | RawLandscape]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


def _of_keys(
    function: Callable[..., Landscape], required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> Kind:
    """The kind whose keys are this function's arguments."""
    return Kind(lambda spec: function(**spec.settings()), required, optional)


KINDS = {
    "single": _of_keys(layouts.single, ()),
    "two-site": _of_keys(layouts.two_site, ()),
    "huffaker": _of_keys(layouts.huffaker, (), ("trays", "rows", "columns", "drift")),
    "grid": _of_keys(layouts.grid, ("rows", "columns")),
    "torus": _of_keys(partial(layouts.grid, wrap=True), ("rows", "columns")),
    "ring": _of_keys(layouts.ring, ("patches",)),
    "complete": _of_keys(layouts.complete, ("patches",)),
    "star": _of_keys(layouts.star, ("patches",)),
    "small-world": _of_keys(generators.small_world, ("patches",), ("neighbours", "rewire", "seed")),
    "scale-free": _of_keys(generators.scale_free, ("patches",), ("attachments", "seed")),
    "river": _of_keys(generators.river, ("patches",), ("branching", "downstream", "seed")),
    "random-geometric": Kind(
        lambda spec: generators.scattered(spec.patches or 1, spec.seed or 0),
        ("patches",),
        ("seed", *(key for key in MOVEMENT if key != "links")),
    ),
    "graph": Kind(read_written, (), (*GraphKeys.model_fields, *PlaceKeys.model_fields, *MOVEMENT)),
    "file": Kind(
        read_files, ("path",), (*FileKeys.model_fields, *PlaceKeys.model_fields, *MOVEMENT)
    ),
}
