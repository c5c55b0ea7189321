"""Whether this is a notebook, and a progress bar if it is."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar
from uuid import uuid4

QUIET = 0.5  # seconds; quicker work shows no bar
EVERY = 0.2


def kernel_shell() -> Any:
    """The shell of the notebook that this runs in, or None. It never imports IPython."""
    ipython = sys.modules.get("IPython")
    shell = ipython and ipython.get_ipython()
    return shell if hasattr(shell, "kernel") else None


class Output:
    """A place among a cell's outputs, which can be filled again or emptied."""

    def __init__(self, shell: Any) -> None:
        self._publish, self._id, self._is_placed = shell.display_pub.publish, uuid4().hex, False

    def show(self, html: str) -> None:
        data = {"text/html": html} if html else {}
        self._publish(data, transient={"display_id": self._id}, update=self._is_placed)
        self._is_placed = True


class _Bar:
    # An output can be emptied but not taken away, so the calls in one cell share theirs.
    latest: ClassVar[dict[int, Output]] = {}

    def __init__(self, shell: Any, label: str) -> None:
        self.label, self.is_shown, self.next = label, False, time.monotonic() + QUIET
        self.output = self.latest.get(shell.execution_count) or Output(shell)
        _Bar.latest = {shell.execution_count: self.output}

    def __call__(self, done: float) -> None:
        if (now := time.monotonic()) >= self.next:
            self.is_shown, self.next = True, now + EVERY
            bar = f'<progress value="{done:.3f}" style="width:20em;margin:0 .8em"></progress>'
            self.output.show(f"<label>{self.label}{bar}{done:.0%}</label>")


@contextmanager
def progress_bar(label: str) -> Iterator[_Bar | None]:
    """In a notebook, a bar that takes the fraction done, and goes when the block ends."""
    shell = threading.current_thread() is threading.main_thread() and kernel_shell()
    bar = _Bar(shell, label) if shell else None
    try:
        yield bar
    finally:
        if bar and bar.is_shown:
            bar.output.show("")
