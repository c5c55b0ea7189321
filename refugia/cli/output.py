"""How commands speak: plain words or JSON on standard output, and progress on standard error."""

from __future__ import annotations

import json
import logging
import math
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING

from refugia.landscapes.inputs.text import legible

if TYPE_CHECKING:
    from refugia.results.result import Result

QUIET, LONGEST_PAUSE = 10.0, 600.0  # seconds before a log's first line, and between its later ones


def say(*lines: str) -> None:
    """Print text as it is. Names from a user's file are never markup, and steer no terminal."""
    from rich.console import Console

    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=not sys.stdout.isatty())
    for line in lines:
        console.print("".join(c if c.isprintable() or c == "\n" else " " for c in legible(line)))


def say_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in columns:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*(value if isinstance(value, Text) else Text(str(value)) for value in row))
    Console(width=None if sys.stdout.isatty() else 120).print(table)


def say_json(facts: Mapping[str, object]) -> None:
    from refugia.results.folder import strict

    print(json.dumps(strict(facts), allow_nan=False))


def say_result(result: Result) -> None:
    """Its overview, and the notes that were not said before the work."""
    from refugia.presenting.words.phrases import MOST_ROWS, cell

    overview = result.overview()
    say(f"{overview.heading}.", overview.headline, *(f"  {point}" for point in overview.points))
    for name, table in overview.tables.items():
        if len(table):
            headings = [each if "." in each else each.replace("_", " ") for each in table.columns]
            rows = table.head(MOST_ROWS).itertuples(index=False)
            say_table(headings, ([cell(value) for value in row] for row in rows))
        if len(table) > MOST_ROWS:
            say(f"These are the first {MOST_ROWS} of {len(table):,} rows in {name}.csv.")
    if overview.caption:
        say(overview.caption)
    say(*(f"Warning: {warning}" for warning in overview.warnings))
    say_notes(getattr(result, "notes", ()))


def say_notes(notes: Iterable[str]) -> None:
    say(*(f"Note: {note}" for note in notes if note not in _log.said))


class _Log(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self.said.add(record.getMessage())
        print(record.getMessage(), file=sys.stderr)


_log = _Log()


@contextmanager
def notes_as_they_come() -> Iterator[None]:
    """What Refugia logs, such as a scenario's notes before the work, goes to standard error."""
    logger = logging.getLogger("refugia")
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(_log)
    try:
        yield
    finally:
        logger.removeHandler(_log)
        logger.setLevel(level)
        _log.said.clear()


@dataclass
class _Stage:
    label: str
    done: float | None = None  # the fraction, if it is known

    def __str__(self) -> str:
        if self.done is None:
            return f"{self.label}: under way"
        if self.done >= 1:
            return f"{self.label}: finishing"
        return f"{self.label}: {math.floor(100 * self.done)}%"


_stages: list[_Stage] = []  # under way, one within another


@contextmanager
def _stage(label: str) -> Iterator[_Stage]:
    _stages.append(stage := _Stage(label))
    try:
        yield stage
    finally:
        _stages.pop()


@contextmanager
def progress_lines(label: str) -> Iterator[None]:
    """Where standard error is a log, a line now and then says what a long command is doing."""
    if sys.stderr.isatty():
        yield
        return
    began, ended = time.monotonic(), threading.Event()

    def write() -> None:
        pause = QUIET
        while not ended.wait(pause):
            stage, spent = _stages[-1], time.monotonic() - began
            clock = timedelta(seconds=round(spent))
            print(f"{stage} after {clock}", file=sys.stderr, flush=True)
            pause = min(max(QUIET, spent / 4), LONGEST_PAUSE)

    writer = threading.Thread(target=write, daemon=True)
    with _stage(label):
        writer.start()
        try:
            yield
        finally:
            ended.set()
            writer.join()


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A function that takes the fraction done. Until it is called, only the time is shown."""
    if not sys.stderr.isatty():
        with _stage(label) as stage:
            yield partial(setattr, stage, "done")
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = *Progress.get_default_columns(), TimeElapsedColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done: bar.update(task, total=1.0, completed=done)
