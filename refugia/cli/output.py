"""How commands speak: plain words or JSON on standard output, and progress on standard error."""

from __future__ import annotations

import json
import math
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from landscapes.inputs.text import legible

if TYPE_CHECKING:
    from abm.scenario import Scenario

QUIET, LONGEST_PAUSE = 10.0, 600.0  # seconds before a log's first line, and between its later ones


def say(*lines: str) -> None:
    """Print text as it is. Names from a user's file are never read as markup."""
    from rich.console import Console

    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=not sys.stdout.isatty())
    for line in lines:
        console.print(legible(line))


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


def say_first(scenario: Scenario) -> None:
    """The notes that need not wait for the work."""
    from refugia.presenting.words.notes import about_scenarios

    for note in about_scenarios(scenario):
        print(note, file=sys.stderr)


def say_ending(notes: Iterable[str], out: Path | None, *announced: Scenario) -> None:
    """`announced` are the scenarios whose own notes were said first."""
    from refugia.presenting.words.notes import about_scenarios

    said = {note for scenario in announced for note in about_scenarios(scenario)}
    say(*(f"Note: {note}" for note in notes if note not in said))
    if out is not None:
        say(f"Results and figures are in {out}")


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
