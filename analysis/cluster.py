"""A Dask cluster as a pool of workers. `distributed` is an optional extra, imported only here."""

from __future__ import annotations

import logging
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from importlib import import_module
from typing import Any

import cloudpickle  # it sends lambdas too

from refugia.analysis.build_identity import build_identity
from refugia.analysis.workers import run_batch
from refugia.landscapes.inputs.errors import InputError, option, refused

CONNECT_SECONDS = 5.0
HEADCOUNT_SECONDS = 2.0  # workers come and go

log = logging.getLogger("refugia")
_tasks: dict[str, Any] = {}  # in a worker: the latest task, with the tables that it has built


class Cluster:
    """`scheduler` is an address, or a `distributed.Client` that stays its owner's to close."""

    def __init__(self, scheduler: Any, task: object) -> None:
        self._own = isinstance(scheduler, str)
        self._client = connect(scheduler)
        self._name, self._size, self._counted = uuid.uuid4().hex, -1, -HEADCOUNT_SECONDS
        self._run = _runner(self._name)
        self._running: set[Any] = set()
        # The result of a task, unlike scattered data, is made again if its worker is lost.
        self._packed = self._client.submit(bytes, cloudpickle.dumps(task), pure=False)

    def size(self) -> int:
        if time.monotonic() - self._counted > HEADCOUNT_SECONDS:
            self._check_connection()
            try:
                threads = sum(self._client.nthreads(callback_timeout=CONNECT_SECONDS).values())
            except TimeoutError:  # a busy scheduler is not a lost one
                threads = self._size
            except OSError:
                raise _lost_scheduler() from None
            if self._size and not threads:
                log.warning("The scheduler has no workers. Waiting for one; Ctrl-C stops.")
            self._size, self._counted = threads, time.monotonic()
        return max(self._size, 1)

    def submit(self, items: Sequence[Any]) -> Any:
        self._check_connection()
        batch = self._client.submit(self._run, self._packed, items, pure=False)
        self._running.add(batch)
        return batch

    def collect(self, batch: Any, seconds: float) -> tuple[list[Any], float] | None:
        from distributed import KilledWorker

        self._check_connection()
        try:
            # The task's own error is returned here, and only the connection's is raised.
            error = batch.exception(seconds)  # a timeout in `result` would cut a transfer short
            results: tuple[list[Any], float] | None = batch.result() if error is None else None
        except TimeoutError:
            return None
        except (CancelledError, OSError):
            raise _lost_scheduler() from None
        if isinstance(error, KilledWorker):
            raise refused(
                "scheduler",
                f"workers keep dying on these runs. Give them more memory. {_to_go_on()}",
            )
        if isinstance(error, ImportError):
            raise refused(
                "scheduler",
                f"a worker cannot run this ({error}). Install the same version of "
                "Refugia on every worker.",
            )
        if error is not None:
            raise error
        self._running.discard(batch)
        return results

    def close(self) -> None:
        if self._client.status == "running":
            for future in (*self._running, self._packed):
                future.release()
        if self._own:
            self._client.close(timeout=1)

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise _lost_scheduler()


def connect(scheduler: Any) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise refused(
            "scheduler",
            "Dask is not installed. Install Refugia's 'cluster' extra, or run: "
            "pip install distributed",
        ) from None
    if isinstance(scheduler, Client):
        if scheduler.status != "running":
            raise refused("scheduler", "this Client is closed. Make a new one.")
        return scheduler
    if not isinstance(scheduler, str) or not scheduler.strip():  # Dask would start a cluster
        raise refused(
            "scheduler",
            "must be an address such as tcp://127.0.0.1:8786, or a distributed.Client, "
            f"not {scheduler!r:.40}.",
        )
    try:
        # Dask's own timeout misses a port that accepts the connection and then says nothing.
        return _within(
            1.5 * CONNECT_SECONDS,
            lambda: Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False),
        )
    except (OSError, ValueError, TypeError, OverflowError) as error:
        reason = "nothing answered" if isinstance(error, OSError) else str(error).rstrip(".")
        raise refused(
            "scheduler",
            f"cannot reach a Dask scheduler at {scheduler}: {reason}. Check that it is "
            "running, and use the address that it printed, such as tcp://127.0.0.1:8786.",
        ) from None


def _within(seconds: float, function: Callable[[], Any]) -> Any:
    """The function's result, or TimeoutError. Its thread never keeps the program from ending."""
    result: Future[Any] = Future()

    def call() -> None:
        try:
            result.set_result(function())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return result.result(seconds)


def _lost_scheduler() -> InputError:
    return refused("scheduler", f"the connection was lost. {_to_go_on()}")


def _runner(name: str) -> Callable[[bytes, Sequence[Any]], Any]:
    """A closure is sent whole, so a worker that lacks this module can still say so."""
    module, build = __name__, build_identity()

    def run(packed: bytes, items: Sequence[Any]) -> Any:
        return import_module(module)._run(name, packed, build, items)

    return run


def _run(name: str, packed: bytes, wanted: str, items: Sequence[Any]) -> tuple[list[Any], float]:
    if (task := _tasks.get(name)) is None:
        if build_identity() != wanted:
            raise ImportError(f"it has Refugia {build_identity()}, not {wanted}")
        _tasks.clear()
        task = _tasks[name] = pickle.loads(packed)
    return run_batch(task, items)


def _to_go_on() -> str:
    return f"Run the same command with the same {option('out')} to go on."
