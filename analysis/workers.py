"""Runs independent tasks on this machine's cores, and gives their results in order."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from landscapes.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

WORTH_SPREADING = 4.0  # seconds of work left; starting the workers takes one or two
BATCH_SECONDS = 0.2
MAX_WORKERS = 512

_task: Any = None  # in a worker, so that it is sent only once


def check_count(name: str, count: Any, most: int) -> int:
    if isinstance(count, bool) or not hasattr(count, "__index__") or not 1 <= count <= most:
        raise InputError(f"{name}: must be a whole number from 1 to {most:,}, not {count!r:.40}.")
    return int(count)


def in_order(
    task: Callable[[Item], Result], items: Sequence[Item], workers: int | None = None
) -> Iterator[Result]:
    """`task(item)` for each item. With `workers` None, all cores, once the work is worth it."""
    done, pace = 0, BATCH_SECONDS
    if workers is None:
        import loky

        workers, began = loky.cpu_count(), 0.0
        for done, item in enumerate(items, start=1):
            yield task(item)
            if done == 1:  # the first may include compiling
                began = time.perf_counter()
                continue
            spent = time.perf_counter() - began
            pace = spent / (done - 1)
            if workers > 1 and spent > 0.1 and pace * (len(items) - done) > WORTH_SPREADING:
                break
    workers = min(check_count("workers", workers, MAX_WORKERS), len(items) - done)
    if workers > 1:
        yield from _in_processes(task, items[done:], workers, pace)
    else:
        yield from map(task, items[done:])


def _in_processes(
    task: Callable[[Item], Result], items: Sequence[Item], workers: int, pace: float
) -> Iterator[Result]:
    import loky  # unlike the standard pool, it sends lambdas and needs no `__main__` guard

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    pool = loky.ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(task, os.getpid()), env=one_thread
    )
    try:
        running: deque[Any] = deque()
        sent = 0
        while running or sent < len(items):
            while sent < len(items) and len(running) < 4 * workers:
                size = int(min(BATCH_SECONDS / pace, (len(items) - sent) / (2 * workers))) + 1
                with _children_ignore_interrupts():
                    running.append(pool.submit(_run_batch, items[sent : sent + size]))
                sent += size
            results, seconds = running.popleft().result()
            pace = max(seconds / len(results), pace / 4)
            yield from results
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _children_ignore_interrupts() -> Iterator[None]:
    """Ctrl-C reaches the whole process group, and each starting worker would print a traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})  # children inherit the mask
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)


def _start_worker(task: Any, parent: int) -> None:
    global _task
    _task = task
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, args=(parent,), daemon=True).start()


def _follow_parent(parent: int) -> None:
    """End with the parent, even if it was killed outright."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _run_batch(items: Sequence[Any]) -> tuple[list[Any], float]:
    began = time.perf_counter()
    return [_task(item) for item in items], time.perf_counter() - began
