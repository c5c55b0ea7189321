"""Every kind of landscape: the keys that it takes, and how it is built."""

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import NamedTuple

from refugia.landscapes.builtin import generators, layouts
from refugia.landscapes.files.graphs.in_scenario import read_written
from refugia.landscapes.files.reader import read_files
from refugia.landscapes.graph.landscape import SPECIES, Landscape
from refugia.landscapes.graph.linking import RawLandscape
from refugia.landscapes.graph.movement import Movement
from refugia.landscapes.graph.spec_fields import FileKeys, GraphKeys, PlaceKeys, SpecFields

MOVEMENT = (*Movement.model_fields, *SPECIES, "unlinked")


class Kind(NamedTuple):
    """`build` gives a `RawLandscape` where the species' rules are still to make the links."""

    build: Callable[[SpecFields], Landscape | RawLandscape]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


def _of_keys(function: Callable[..., Landscape]) -> Kind:
    """The kind whose keys are this function's arguments, less any that are only keywords."""
    keys = [x for x in signature(function).parameters.values() if x.kind != x.KEYWORD_ONLY]
    required = tuple(key.name for key in keys if key.default is key.empty)
    optional = tuple(key.name for key in keys if key.default is not key.empty)
    return Kind(lambda spec: function(**spec.settings()), required, optional)


KINDS = {
    "single": _of_keys(lambda: layouts.grid(1, 1)),
    "two-site": _of_keys(lambda: layouts.grid(1, 2)),  # Jones (1975)
    "huffaker": _of_keys(layouts.huffaker),
    "grid": _of_keys(layouts.grid),
    "torus": _of_keys(partial(layouts.grid, wrap=True)),
    "ring": _of_keys(layouts.ring),
    "complete": _of_keys(layouts.complete),
    "star": _of_keys(layouts.star),
    "small-world": _of_keys(generators.small_world),
    "scale-free": _of_keys(generators.scale_free),
    "river": _of_keys(generators.river),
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
