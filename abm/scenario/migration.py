"""Turning a scenario of format 1 into one of the present format that means the same.

A step changes the raw tables in place. They have not been checked yet, so it passes over whatever
is malformed, and it never replaces a key that was given. `[species.prey]` has become `[prey]`
by then, and files can be opened by their paths.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import combinations
from typing import Any

FORMAT = 2

Raw = dict[str, Any]

STEPS: list[Callable[[Raw], None]] = []
# Every key that a step may add, with * for any name. Stopped experiments are known by them.
ADDED: list[str] = []


def is_old(tables: Raw) -> bool:
    return type(tables.get("format")) is int and tables["format"] == 1


def migrated(tables: Raw) -> Raw:
    """The tables in the present format. With no `format`, they are taken to be in it."""
    if not is_old(tables):
        return tables
    tables = _copied(tables) | {"format": FORMAT}
    for step in STEPS:
        step(tables)
    return tables


def omissions(tables: Raw) -> Iterator[tuple[str, ...]]:
    """Each set of these tables' keys that format 1 could leave out and still mean the same."""
    implied = []
    for key in ADDED:
        if given := _values(tables, key):
            restored = migrated(without(tables, [key]) | {"format": 1})
            if _values(restored, key) == given:
                implied.append(key)
    for count in range(len(implied), 0, -1):
        yield from combinations(implied, count)


def without(tables: Raw, keys: Iterable[str]) -> Raw:
    """A copy that lacks these keys of `ADDED`."""
    tables = _copied(tables)
    for key in keys:
        for table, name in list(_places(tables, key)):
            del table[name]
    return tables


def _values(tables: Raw, key: str) -> list[object]:
    return [table[name] for table, name in _places(tables, key)]


def _places(table: object, key: str) -> Iterator[tuple[Raw, str]]:
    """Each table that holds a dotted key, with the key's last part."""
    first, _, rest = key.partition(".")
    if isinstance(table, list | tuple):
        for item in table:
            yield from _places(item, key)
    elif isinstance(table, dict):
        for name in table:
            if first not in ("*", name):
                continue
            if rest:
                yield from _places(table[name], rest)
            else:
                yield table, name


def _copied(value: Any) -> Any:
    """New tables and lists, around the same functions and graphs."""
    if isinstance(value, dict):
        return {name: _copied(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_copied(item) for item in value]
    if isinstance(value, tuple):
        return tuple(_copied(item) for item in value)
    return value
