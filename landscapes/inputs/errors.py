"""The one error that bad input raises, in every package."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from typing import NamedTuple, TypeVar

Held = TypeVar("Held")
OPTION = "option"  # in place of a table, for what a command takes and no scenario holds


class InputError(ValueError):
    """A scenario, file or option cannot be used. The message names the cause and the remedy.

    `key` is the scenario's key or the option that is at fault, or None if the error names none.
    """

    key: str | None = None


def refused(key: str, reason: str) -> InputError:
    error = InputError(f"{key}: {reason}")
    error.key = key
    return error


@contextmanager
def within(place: object) -> Iterator[None]:
    """Say in which file, or with which values, an error arose. It keeps its key."""
    try:
        yield
    except InputError as error:
        placed = InputError(f"{place}: {error}")
        placed.key = error.key
        raise placed from None


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """An error in the block is one of this key."""
    try:
        yield
    except InputError as error:
        raise (error if error.key == key else refused(key, str(error))) from None


class AmbiguousFile(InputError):
    """It can be read in two ways. `at_face_value` has the keys that choose the plainest."""

    def __init__(self, message: str, **at_face_value: object) -> None:
        super().__init__(message)
        self.at_face_value = at_face_value
        self.captions: list[Sequence[str]] = []  # a matrix's corner, and its rows of title


def check_limit(name: str, count: int, limit: int, things: str, remedy: str = "Use fewer.") -> None:
    if count > limit:
        raise InputError(f"{name}: {count:,} is over the limit of {limit:,} {things}. {remedy}")


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that this one may be a slip for."""
    by_lower_case = {choice.lower(): choice for choice in sorted(known)}
    found = get_close_matches(word.lower(), by_lower_case, n=1)
    return by_lower_case[found[0]] if found else None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    choices = sorted(known)
    if (meant := nearest(word, choices)) is not None:
        return f"Did you mean '{meant}'?"
    if not choices:
        return "There are none to choose from."
    return f"Choose from: {', '.join(choices[:30])}{', ...' if len(choices) > 30 else ''}."


def choose(name: str, key: str, parts: Collection[str], wanted: str | None, more: str = "") -> str:
    """The sheet or layer that `key` asks for, in any letter case, or else its only one."""
    kind = key.removeprefix("links_")
    if wanted is not None:
        alike = [own for own in parts if own.strip().casefold() == wanted.strip().casefold()]
        if wanted not in parts and len(alike) != 1:
            raise InputError(f"{name}: has no {kind} '{wanted}'. {suggest(wanted, parts)}")
        return wanted if wanted in parts else alike[0]
    first, *others = parts
    if others:
        raise InputError(
            f"{name}: has the {kind}s {', '.join(map(repr, parts)):.600}. Choose one with "
            f"{setting(key, first)}{more}."
        )
    return first


class SomeNumber(str):
    """A letter that stands for a number in a remedy."""


class Setting(NamedTuple):
    """A key and value that a message offers as a remedy."""

    table: str  # `OPTION`; "read" for counts; "landscape" for one read alone; or the scenario's
    key: str
    value: object

    def __str__(self) -> str:
        """As a file would have it, or for an option a call in Python."""
        if self.table == OPTION:
            return f"`{self.key}`" if self.value is None else f"{self.key}={self.value!r}"
        if isinstance(self.value, SomeNumber):
            return f"{self.key} = {self.value}"
        return f"{self.key} = {json.dumps(self.value, ensure_ascii=False)}"


_spelling: ContextVar[Callable[[Setting], str]] = ContextVar("spelling", default=str)
_table = ContextVar("table", default="")


def setting(key: str, value: object, table: str | None = None) -> str:
    """A remedy for a message, as this user would type it. By default it is of what is `reading`."""
    return _spelling.get()(Setting(_table.get() if table is None else table, key, value))


def option(name: str, value: object = None) -> str:
    """The same for an option of a command, such as `rare`. A switch is on with True."""
    return setting(name, value, OPTION)


def reading(table: str) -> AbstractContextManager[None]:
    """The readers of text serve several tables, and do not know whose keys they offer."""
    return _holding(_table, table)


def spelled(spelling: Callable[[Setting], str]) -> AbstractContextManager[None]:
    """For a front end whose users type settings in a way of its own."""
    return _holding(_spelling, spelling)


@contextmanager
def _holding(variable: ContextVar[Held], value: Held) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
