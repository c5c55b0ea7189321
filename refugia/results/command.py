"""The command, or the call in Python, that asked for a result. A report gives it at its foot.

Reports are sent to other people, so it names files but none of the user's folders.
"""

import inspect
import os
import re
import reprlib
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from pathlib import PurePath
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")

_under_way: ContextVar[str] = ContextVar("command", default="")

FOLDER = "FOLDER"  # stands for a folder's name
FOLDER_OPTIONS = ("out", "draws", "against", "folder")


def _without_folders(text: str, may_be_folder: bool = False) -> str:
    """A path, or a setting or a list that holds some, with only the names of the files."""
    place = os.path.expanduser(text)  # noqa: PTH111  (Path's raises for a name such as "~old")
    if os.path.isfile(place):  # noqa: PTH113  (and for one that is too long)
        return PurePath(text).name
    if may_be_folder or (PurePath(text).name != text.strip() != "/" and os.path.isdir(place)):  # noqa: PTH112
        return FOLDER
    # One mark at a time, as a folder's name may hold the others.
    for marks in ("=", '"', "'", ",", r"^\s+|\s+$"):
        if len(parts := re.split(f"({marks})", text, maxsplit=marks == "=")) > 1:
            parts[::2] = map(_without_folders, parts[::2])
            return "".join(parts)
    return text


def as_typed(arguments: Sequence[str]) -> str:
    """A command line."""
    flags, shown = [f"--{name}" for name in FOLDER_OPTIONS], ["refugia"]
    for argument in arguments:
        flag, _, value = argument.partition("=")
        if flag in flags and value:
            shown.append(f"{flag}={_without_folders(value, True)}")
        else:
            shown.append(_without_folders(argument, shown[-1] in flags))
    return shlex.join(shown)


class _Brief(reprlib.Repr):
    """Plain values as they would be typed, and anything else by name, such as `<DataFrame>`."""

    def __init__(self) -> None:
        super().__init__()
        self.maxstring, self.maxlist, self.maxtuple, self.maxdict = 300, 50, 50, 50

    def argument(self, name: str, value: object) -> str:
        if name in FOLDER_OPTIONS and isinstance(value, str | PurePath):
            value = _without_folders(str(value), True)
        return self.repr(value)

    def repr_str(self, x: str, level: int) -> str:
        return super().repr_str(_without_folders(x), level)

    def repr_dict(self, x: dict[object, object], level: int) -> str:
        """Unsorted, as the order of a sweep's keys matters."""
        items = [(self.repr1(k, level - 1), self.repr1(v, level - 1)) for k, v in x.items()]
        return "{" + ", ".join(map(": ".join, items)) + "}"

    def repr_instance(self, x: object, level: int) -> str:
        if isinstance(x, PurePath):
            return self.repr1(str(x), level)
        if type(x).__module__ == "numpy" and hasattr(x, "tolist"):
            return self.repr1(x.tolist(), level)
        if x is None or isinstance(x, bool | float | range):
            return repr(x)
        return f"<{getattr(x, '__name__', type(x).__name__).strip('<>')}>"


@contextmanager
def asked_by(command: str) -> Iterator[None]:
    """Of calls within calls, the outermost is the one that the user made."""
    token = _under_way.set(_under_way.get() or command)
    try:
        yield
    finally:
        _under_way.reset(token)


def recorded(work: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """The result remembers the call, for it may be saved much later."""

    @wraps(work)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Made:
        brief, names = _Brief().argument, inspect.signature(work).parameters
        typed = [*map(brief, names, arguments), *(f"{k}={brief(k, v)}" for k, v in options.items())]
        with asked_by(f"refugia.{work.__name__}({', '.join(typed)})"):
            made = work(*arguments, **options)
            vars(made)["_command"] = _under_way.get()
        return made

    return call


def command_of(result: object) -> str:
    return str(vars(result).get("_command", _under_way.get()))
