"""A landscape as it was read, which a results folder holds in place of the user's files.

It is JSON, with the patches and their routes before any rule has linked them. So the keys for
linking still apply to it, and those for reading are used up.
"""

import json
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from refugia.landscapes.graph.landscape import Provenance
from refugia.landscapes.graph.linking import RawLandscape
from refugia.landscapes.graph.routes import HIGHEST, Routes
from refugia.landscapes.graph.spec_fields import FileKeys, PlaceKeys, SpecFields
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

FORMAT = 1
OPENING = re.compile(rb'\{\s*"refugia_landscape"')
READING_KEYS = {*FileKeys.model_fields, *PlaceKeys.model_fields} - {"self_links", "area_scale"}

Stored = dict[str, Any]


def is_for_reading(key: str, value: object) -> bool:
    """Whether a key of kind "file", such as "sheet" or "prey.links", says what to read or how."""
    if key == "area":
        return isinstance(value, str | None)
    return key in READING_KEYS or key.rpartition(".")[2] == "links"


def stored_form(raw: RawLandscape, spec: SpecFields, columns: Collection[str]) -> Stored:
    """What `spec` read, with only these of its further columns."""
    distinct = list(dict.fromkeys(raw.routes.values()))
    places = {name: distinct.index(routes) for name, routes in raw.routes.items()}
    has_areas = np.ndim(raw.area) and is_for_reading("area", spec.area)
    return {
        "refugia_landscape": FORMAT,
        "ids": list(raw.names or map(str, range(raw.size))),
        "positions": None if raw.positions is None else raw.positions.tolist(),
        "geographic": raw.geographic,
        "drawn": raw.drawn,
        "area": np.asarray(raw.area).tolist() if has_areas else None,
        "area_scale": spec.area_scale or 1.0,
        "columns": {name: _listed(x) for name, x in raw.columns.items() if name in columns},
        "counts": {name: counts.tolist() for name, counts in raw.counts.items()},
        "lengths_read": spec.any_needs_distance,
        "links": list(map(_stored, distinct)),
        "species": dict.fromkeys(spec.movements()) | places,  # which of the links each takes
        "provenance": raw.provenance.facts(),
    }


def as_json(stored: Stored) -> bytes:
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in stored.items())
    return ("{" + ",\n ".join(lines) + "}\n").encode()


def read_stored(data: bytes, spec: SpecFields) -> RawLandscape:
    given = {"area": spec.area or 1.0, **spec.settings(), **spec.given_links()}
    for key, value in given.items():
        if key != "path" and is_for_reading(key, value):
            raise _used_up(spec, f"takes no '{key}'")
    try:
        stored = json.loads(data)
        if stored["refugia_landscape"] != FORMAT:
            raise InputError(f"{spec.path}: is in a later format. Upgrade Refugia to open it.")
        return _landscape(stored, spec)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{spec.path}: is damaged. Name the file that it was read from.") from None


def _landscape(stored: Stored, spec: SpecFields) -> RawLandscape:
    ids = [str(name) for name in stored["ids"]]
    size, positions, area = len(ids), stored["positions"], stored["area"]
    if not 0 < size == len(set(ids)):
        raise ValueError
    links, known = [_routes(each, size) for each in stored["links"]], stored["species"]
    routes = {}
    for name, rule in spec.movements().items():
        if name not in known and len(set(known.values())) > 1:
            raise _used_up(spec, f"has no links for the {name}")
        if (place := known.get(name, known["prey"])) is not None:
            routes[name] = own = links[place]
            if rule.needs_distance and "distance" not in own.values and not stored["lengths_read"]:
                raise _used_up(spec, "lacks the links' lengths")
    scale = (spec.area_scale or 1.0) / _numbers([stored["area_scale"]], 1, least=1e-300)[0]
    return RawLandscape(
        size,
        ids,
        None if positions is None else _numbers(np.ravel(positions), 2 * size).reshape(size, 2),
        bool(stored["geographic"]),
        1.0 if area is None else _numbers(area, size, least=1e-300) * scale,
        {name: np.array(x, float).reshape(size) for name, x in stored["columns"].items()},
        {name: _numbers(x, size, least=0) for name, x in stored["counts"].items()},
        routes,
        Provenance(**stored["provenance"]),
        bool(stored["drawn"]),
    )


def _used_up(spec: SpecFields, fault: str) -> InputError:
    return InputError(
        f"{spec.path}: holds a landscape as a run read it, so it {fault}. Name the original file "
        "as the path."
    )


def _listed(values: Floats) -> list[float | None]:
    return list(np.where(np.isnan(values), np.array(None), values))


def _numbers(listed: object, size: int, least: float = -np.inf, most: float = np.inf) -> Floats:
    values = np.array(listed, float).reshape(size)
    if not ((least <= values) & (values <= most)).all():
        raise ValueError
    return values


def _stored(routes: Routes) -> Stored:
    """Their ends are patches' places among the ids, from 0."""
    return {
        "directed": routes.directed,
        "every_pair": routes.every_pair,
        "source": routes.source.tolist(),
        "target": routes.target.tolist(),
        **{name: values.tolist() for name, values in routes.values.items()},
    }


def _routes(stored: Stored, size: int) -> Routes:
    count = len(stored["source"])
    source, target = (
        _numbers(stored[end], count, 0, size - 1).astype(np.int32) for end in ("source", "target")
    )
    values = {
        key: _numbers(stored[key], count, 0, HIGHEST[key]) for key in HIGHEST if key in stored
    }
    return Routes(source, target, values, bool(stored["directed"]), bool(stored["every_pair"]))
