"""Landscapes of kind "graph", whose patches and links are written in the scenario itself."""

from collections.abc import Mapping, Sequence

import numpy as np

from refugia.landscapes.graph.landscape import SPECIES, Provenance
from refugia.landscapes.graph.linking import RawLandscape
from refugia.landscapes.graph.routes import Routes
from refugia.landscapes.graph.spec_fields import SpecFields
from refugia.landscapes.graph.spec_values import Link
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, refused, suggest


def read_written(spec: SpecFields) -> RawLandscape:
    lists = {name: x.links for name, x in spec.movements().items() if isinstance(x.links, tuple)}
    ends = (end for links in lists.values() for link in links for end in link[:2])
    ids = spec.ids or tuple(dict.fromkeys(ends))
    if not ids:
        raise refused("landscape", "kind 'graph' needs ids or links.")
    index = {name: i for i, name in enumerate(ids)}
    geographic = spec.longitude is not None
    provenance = Provenance(distance_unit="m" if geographic else None, notes=list(spec.notes or ()))
    routes = {
        links: _routes(links, index, bool(spec.directed)) for links in dict.fromkeys(lists.values())
    }

    positions = None
    if geographic or spec.x is not None:
        axes = ("longitude", "latitude") if geographic else ("x", "y")
        positions = np.column_stack(
            [for_each_patch(axis, getattr(spec, axis), len(ids)) for axis in axes]
        )
        if geographic and (abs(positions) > (360, 90)).any():
            remedy = "Check that they are not exchanged, and use x and y for a projection."
            raise refused("landscape", f"a longitude is past ±360 or a latitude past ±90. {remedy}")
    if any("distance" in own.values for own in routes.values()) and not spec.any_needs_distance:
        provenance.notes.append(
            "The links' lengths have no effect without max_distance, neighbours, kernel or "
            "transit_mortality."
        )
    columns = {
        name: for_each_patch(f"attributes.{name}", values, len(ids))
        for name, values in spec.attributes or ()
    }
    counts = {name: columns[name] for name in SPECIES if name in columns}
    for name, values in counts.items():
        if not ((values >= 0) & (values % 1 == 0)).all():
            raise refused(
                f"landscape.attributes.{name}",
                "holds the starting counts, so every patch needs "
                "a whole number, 0 or more. Give densities another name.",
            )
    return RawLandscape(
        len(ids),
        ids,
        positions,
        geographic,
        columns=columns,
        counts=counts,
        routes={name: routes[links] for name, links in lists.items()},
        provenance=provenance,
    )


def for_each_patch(key: str, values: Sequence[float] | Floats, size: int) -> Floats:
    if len(values) != size:
        raise refused(
            f"landscape.{key}",
            f"has {len(values)} values, but there are {size} patches. Give one for each patch.",
        )
    return np.array(values, float)


def _routes(links: Sequence[Link], index: Mapping[str, int], directed: bool) -> Routes:
    def describe(place: int) -> str:
        return f"landscape.links, link {place + 1}, {list(links[place][:2])}"

    for place, link in enumerate(links):
        for end in link[:2]:
            if end not in index:
                raise InputError(f"{describe(place)}: '{end}' is not in ids. {suggest(end, index)}")
        if (len(link) == 5) != (len(links[0]) == 5):
            raise InputError(f"{describe(place)}: give a distance to every link, or to none.")
    full = [(index[a], index[b], *[*values, 1, 1][:2]) for a, b, *values in links]
    source, target, weight, survival = np.array(full, float).reshape(-1, 4).T
    values = {"weight": weight, "survival": survival}
    if distances := [link[4] for link in links if len(link) == 5]:
        values["distance"] = np.array(distances, float)
    routes = Routes(source.astype(np.int32), target.astype(np.int32), values, directed)
    return routes.distinct(describe)
