"""The types of the keys that write a graph out inside a scenario, or name its files."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from typing import Annotated, Any

from pydantic import Field, PlainSerializer, PlainValidator

from refugia.landscapes.graph.landscape import MAX_PATCHES
from refugia.landscapes.graph.space import MAX_LINKS
from refugia.landscapes.inputs.schema import LARGEST, number_between

Link = tuple[str, str, *tuple[float, ...]]  # from, to, then perhaps weight, survival and distance

LINK_NUMBERS = {
    "weight": number_between(0, LARGEST),
    "survival": number_between(0, 1),
    "distance": number_between(0, math.inf),
}
_coordinate = number_between(-LARGEST, LARGEST)
_attribute = number_between(-math.inf, math.inf)


def optional(description: str) -> Any:
    """A key that is None if left out. The app shows its description."""
    return Field(default=None, description=description)


def _items(value: object, limit: int, wanted: str) -> Sequence[object]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple):
        raise ValueError(f"must be {wanted}, not {value!r:.40}")
    if len(value) > limit:
        raise ValueError(f"has {len(value):,} entries, over the limit of {limit:,}. Use fewer.")
    return value


def _id(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"an id must be text or a whole number, not {value!r:.40}")
    return str(value)


def _ids(value: object) -> tuple[str, ...]:
    ids = tuple(map(_id, _items(value, MAX_PATCHES, 'a list such as ["a", "b"]')))
    if not ids:
        raise ValueError("is empty. A landscape needs at least one patch.")
    if repeated := [name for name, count in Counter(ids).items() if count > 1]:
        raise ValueError(f"two patches have the id '{repeated[0]}'. Rename one.")
    return ids


def _link(place: int, value: object) -> Link:
    if not isinstance(value, list | tuple) or not 2 <= len(value) <= 5:
        raise ValueError(
            f"link {place} must be [from, to], with up to three numbers after them (weight, "
            f"survival and distance), not {value!r:.40}"
        )
    ends = list(value[:2])
    part, numbers = "", []
    try:
        source, target = map(_id, ends)
        for (name, check), item in zip(LINK_NUMBERS.items(), value[2:], strict=False):
            part = f"its {name} "
            numbers.append(check(item))
    except ValueError as error:
        raise ValueError(f"link {place}, {ends}: {part}{error}") from None
    return (source, target, *numbers)


def _file(value: object) -> str:
    if not isinstance(value, str | PathLike) or not fspath(value).strip():
        raise ValueError(f"must be a file's name, not {value!r:.40}")
    return str(fspath(value))


def _links(value: object) -> tuple[Link, ...] | str:
    if isinstance(value, str | PathLike):
        return _file(value)
    rows = _items(value, MAX_LINKS, 'a file\'s name or a list such as [["a", "b"]]')
    return tuple(_link(place, row) for place, row in enumerate(rows, start=1))


def _coordinates(value: object) -> tuple[float, ...] | str:
    if isinstance(value, str):
        return value
    return tuple(map(_coordinate, _items(value, MAX_PATCHES, "a list or a column's name")))


def _attributes(value: object) -> tuple[tuple[str, tuple[float, ...]], ...]:
    if not isinstance(value, Mapping | tuple):
        raise ValueError(f"must be a table such as {{quality = [1, 2]}}, not {value!r:.40}")
    return tuple(
        # Every gap is the same NaN object, so that equal specs compare equal.
        (str(name), tuple(math.nan if v is None or v != v else _attribute(v) for v in values))
        for name, column in dict(value).items()
        for values in [_items(column, MAX_PATCHES, "a list with a value for each patch")]
    )


_AS_IS = PlainSerializer(lambda value: value, return_type=object)

FileName = Annotated[str, PlainValidator(_file), _AS_IS]
Ids = Annotated[tuple[str, ...], PlainValidator(_ids), _AS_IS]
LinksOrFile = Annotated[tuple[Link, ...] | str, PlainValidator(_links), _AS_IS]
Coordinates = Annotated[tuple[float, ...] | str, PlainValidator(_coordinates), _AS_IS]
Attributes = Annotated[
    tuple[tuple[str, tuple[float, ...]], ...],
    PlainValidator(_attributes),
    PlainSerializer(lambda pairs: dict(pairs), return_type=object),
]
