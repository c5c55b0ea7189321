"""Runs independent tasks on this machine's cores, and gives their results in order."""

from __future__ import annotations

import os
import pickle
import signal
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Protocol, Self, TypeVar

from refugia.landscapes.inputs.errors import option, refused

Item = TypeVar("Item")
Result = TypeVar("Result")

WORTH_SPREADING = 4.0  # seconds of work left; starting the workers takes one or two
COMPILING = 30.0  # seconds that a first task may spend on it
BATCH_SECONDS = 0.2
TOGETHER_SECONDS = 1.0
PATIENCE = 0.2  # seconds between calls to `waiting`
MAX_WORKERS = 512
MOST_ON_WINDOWS = 60  # processes that it can wait for at once

_task: Any = None  # in a worker: its file, until the first batch loads it


def check_count(name: str, count: Any, most: int, least: int = 1) -> int:
    if isinstance(count, bool) or not hasattr(count, "__index__") or not least <= count <= most:
        raise refused(name, f"must be a whole number from {least} to {most:,}, not {count!r:.40}.")
    return int(count)


@dataclass(frozen=True)
class Together(Generic[Item, Result]):
    """A task that takes a stretch of items at once, and gives one result for them all.

    A pool gives it about `TOGETHER_SECONDS` of work at a time, within these numbers of items.
    """

    task: Callable[[Sequence[Item]], Result]
    least: int
    most: int


Task = Callable[[Item], Result] | Together[Item, Result]


def in_order(
    task: Task[Item, Result], items: Sequence[Item], workers: int | None = None
) -> Iterator[Result]:
    """`task(item)` for each item. With `workers` None, all cores, once the work is worth it."""
    with WorkerPool(task, workers) as pool:
        yield from pool.map(items)


class Pool(Protocol):
    """Workers that have been given a task."""

    def size(self) -> int: ...

    def submit(self, items: Sequence[Any]) -> Any: ...

    def collect(self, batch: Any, seconds: float) -> tuple[list[Any], float] | None:
        """What `run_batch` gave, or None if it is not done after this long."""

    def close(self) -> None: ...


class WorkerPool(Generic[Item, Result]):
    """Like `in_order`, but it keeps its workers from one `map` to the next, and takes any pool.

    `waiting` is called now and then while workers are busy, and may raise to cancel. A `lasting`
    pool expects many short maps, so the work that it has done says whether spreading will pay.
    """

    def __init__(
        self,
        task: Task[Item, Result],
        workers: int | None = None,
        pool: Pool | None = None,
        waiting: Callable[[], object] = lambda: None,
        lasting: bool = False,
    ) -> None:
        self._lasting, self._worked = lasting, 0.0
        self._task, self._pool, self._waiting = task, pool, waiting
        self._workers = None if workers is None else check_count("workers", workers, MAX_WORKERS)
        # Seconds an item. The first batch is the smallest.
        self._pace = TOGETHER_SECONDS / task.least if isinstance(task, Together) else BATCH_SECONDS

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.close()

    def map(self, items: Sequence[Item]) -> Iterator[Result]:
        done, workers = 0, self._workers or 1
        if isinstance(self._pool, _Processes):
            workers = self._workers or _cores()
            if 2 * self._pool.size() <= min(workers, len(items), MOST_ON_WINDOWS):
                self._pool.close()  # it was made for fewer items
                self._pool = None
        if not self._pool and workers == 1:
            done, workers = yield from self._until_worth_spreading(items)
        if not self._pool and (needed := min(workers, len(items) - done)) > 1:
            self._pool = _Processes(self._task, needed)
        if self._pool:
            yield from self._spread(self._pool, items[done:])
        elif done < len(items):
            yield from run_batch(self._task, items[done:])[0]

    def _until_worth_spreading(
        self, items: Sequence[Item]
    ) -> Generator[Result, None, tuple[int, int]]:
        """Work in this process. It ends with the number of items done, and of workers to use."""
        done, timed, spent = 0, 0, 0.0
        while done < len(items):
            size = self._size(len(items) - done, 1) if isinstance(self._task, Together) else 1
            results, seconds = run_batch(self._task, items[done : done + size])
            self._pace = self._slowly_falling(seconds / size)
            if done or seconds > COMPILING:
                timed, spent = timed + size, spent + seconds
            done += size
            yield from results
            self._worked += seconds
            left = spent / max(timed, 1) * (len(items) - done) + self._lasting * self._worked
            if self._workers is None and spent > 0.1 and left > WORTH_SPREADING and _cores() > 1:
                return done, _cores()
        return done, 1

    def _spread(self, pool: Pool, items: Sequence[Item]) -> Iterator[Result]:
        running: deque[tuple[object, int]] = deque()
        sent, ahead = 0, 3 if isinstance(self._task, Together) else 8
        while running or sent < len(items):
            workers = pool.size()
            while sent < len(items) and len(running) < ahead * workers:
                size = self._size(len(items) - sent, workers, len(items))
                running.append((pool.submit(items[sent : sent + size]), size))
                sent += size
            if (batch := pool.collect(running[0][0], PATIENCE)) is None:
                self._waiting()
                continue
            results, seconds = batch
            self._pace = self._slowly_falling(seconds / running.popleft()[1])
            yield from results

    def _size(self, left: int, workers: int, whole: int | None = None) -> int:
        """Of the next batch. They shrink toward the end, so that workers finish together."""
        share = left if whole is None else left / (2 * workers)
        if not isinstance(self._task, Together):
            return min(int(min(BATCH_SECONDS / self._pace, share)) + 1, left)
        least = min(self._task.least, -(-(whole or left) // workers))
        return min(
            max(int(min(TOGETHER_SECONDS / self._pace, share)), least), self._task.most, left
        )

    def _slowly_falling(self, pace: float) -> float:
        """A few quick items must not lead to a vast batch of slow ones."""
        return max(pace, self._pace / 8)


def _cores() -> int:
    import loky

    return int(loky.cpu_count())


def run_batch(task: Task[Any, Any], items: Sequence[Any]) -> tuple[list[Any], float]:
    """The results, and the seconds that they took."""
    began = time.perf_counter()
    results = [task.task(items)] if isinstance(task, Together) else [task(item) for item in items]
    return results, time.perf_counter() - began


class _Processes:
    def __init__(self, task: object, workers: int) -> None:
        import loky  # unlike the standard pool, it sends lambdas and needs no `__main__` guard
        from loky.backend.reduction import dumps

        # Through a pipe, a large task would have us wait, deaf to Ctrl-C, for each worker to start.
        self._packed = _temporary_file(dumps(task))
        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        self._workers = workers = min(workers, MOST_ON_WINDOWS if _on_windows() else workers)
        self._executor = loky.ProcessPoolExecutor(
            workers, initializer=_start_worker, initargs=(self._packed, os.getpid()), env=one_thread
        )

    def size(self) -> int:
        return self._workers

    def submit(self, items: Sequence[Any]) -> Any:
        with _explaining_a_lost_worker(), _children_ignore_interrupts():
            return self._executor.submit(_run_own_task, items)

    def collect(self, batch: Any, seconds: float) -> tuple[list[Any], float] | None:
        with _explaining_a_lost_worker():
            return batch.result() if wait([batch], seconds).done else None

    def close(self) -> None:
        try:
            self._executor.shutdown(kill_workers=True)
        finally:
            with suppress(OSError):  # on Windows, a dying worker may still have it open
                self._packed.unlink()


def _on_windows() -> bool:
    return sys.platform == "win32"


def _temporary_file(content: bytes) -> Path:
    path = None
    try:
        handle, name = tempfile.mkstemp(prefix="refugia-task-")
        path = Path(name)
        with os.fdopen(handle, "wb") as file:
            file.write(content)
    except OSError as error:
        if path:
            path.unlink()
        raise refused(
            "workers",
            f"cannot write a temporary file: {error.strerror}. Make room, or use "
            f"{option('workers', 1)}.",
        ) from None
    return path


@contextmanager
def _explaining_a_lost_worker() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor as error:
        raise refused(
            "workers",
            f"a worker process died, perhaps for want of memory. Use fewer {option('workers')}.",
        ) from error


@contextmanager
def _children_ignore_interrupts() -> Iterator[None]:
    """Ctrl-C reaches the whole process group, and each starting worker would print a traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # or it would start with the first worker, and clear the mask
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})  # children inherit the mask
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)


def _start_worker(packed: Path, parent: int) -> None:
    global _task
    _task = packed
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, args=(parent, packed), daemon=True).start()


def _follow_parent(parent: int, packed: Path) -> None:
    """End with the parent, even if it was killed. On Windows `os.getppid` would never show that."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    with suppress(OSError):
        packed.unlink()
    os._exit(1)


def _run_own_task(items: Sequence[Any]) -> tuple[list[Any], float]:
    global _task
    if isinstance(_task, Path):
        _task = pickle.loads(_task.read_bytes())
    return run_batch(_task, items)
