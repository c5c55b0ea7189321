"""Slow work, done in other processes so that it can neither hold up play nor outlive its use.

All tabs share the workers. A thread for each job waits on its worker, and the page polls.
"""

from __future__ import annotations

import logging
import os
import pickle
import subprocess
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any

import cloudpickle  # a scenario from a notebook may hold its functions

from refugia.app.worker import CANCEL

GRACE = 3.0  # seconds in which a cancelled job may stop, before its worker is ended
WARM, MOST_IDLE = 2, 3
MOST_KNOWN = 200  # results

# Two queues, so that a class's experiments cannot keep the theory panel waiting.
QUICK, LONG = (threading.Semaphore(max((os.cpu_count() or 1) // 2, 2)) for _ in range(2))


class _Worker:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "refugia.app.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is the server's to handle
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.ready = False

    def send(self, message: object) -> None:
        assert self.process.stdin is not None
        self.process.stdin.write(pickle.dumps(message))
        self.process.stdin.flush()

    def receive(self) -> tuple[str, Any]:
        assert self.process.stdout is not None
        return pickle.load(self.process.stdout)  # type: ignore[no-any-return]

    def end(self) -> None:
        with suppress(OSError), self.process:
            self.process.kill()


_known: OrderedDict[Hashable, object] = OrderedDict()  # a class asks the same thing many times
_idle: list[_Worker] = []
_idle_lock = threading.Lock()


def warm_up() -> None:
    """Start the workers while the browser opens."""
    for _ in range(WARM):
        _rest(_Worker())


def _take() -> _Worker:
    with _idle_lock:
        while _idle:
            if (worker := _idle.pop()).process.poll() is None:
                return worker
            worker.end()
    return _Worker()


def _rest(worker: _Worker) -> None:
    with _idle_lock:
        if len(_idle) < MOST_IDLE:
            _idle.append(worker)
            return
    worker.end()


class Job:
    """`task(progress, *arguments)` in a worker. Once `done`, it has a `result` or an `error`.

    Jobs with the same task and `key` have the same result, which is kept for the next.
    """

    def __init__(
        self,
        queue: threading.Semaphore,
        task: Callable[..., object],
        *arguments: object,
        key: Hashable = None,
    ):
        self._key = key and (task, key)
        self.progress: float | None = None  # until it has a worker
        self.result: Any = None
        self.error: str | None = None
        self.done = threading.Event()
        self._cancelled = False
        self._worker: _Worker | None = None  # while it works on this job
        self._lock = threading.Lock()
        if self._recall():
            self.done.set()
            return
        try:
            # Here and not in its thread, where a scenario could be filling its caches meanwhile.
            job = cloudpickle.dumps((task, arguments))
            threading.Thread(target=self._run, args=(queue, job), daemon=True).start()
        except Exception as error:
            self._fail(error)
            self.done.set()

    def _fail(self, error: Exception) -> None:
        logging.getLogger(__name__).error("A job of the app failed.", exc_info=error)
        self.error = f"this could not be worked out ({type(error).__name__})."

    def _recall(self) -> bool:
        self.result = _known.get(self._key)
        return self.result is not None

    def cancel(self) -> None:
        """Returns at once."""
        self._cancelled = True
        if not self.done.is_set():
            threading.Thread(target=self._stop, daemon=True).start()

    def _stop(self) -> None:
        with self._lock, suppress(OSError):
            if self._worker is None:
                return
            self._worker.send(CANCEL)
        if not self.done.wait(GRACE):
            with self._lock:
                if self._worker:
                    self._worker.process.kill()
                    self._worker.process.wait()  # or the next job could take it for a live one

    def _run(self, queue: threading.Semaphore, job: bytes) -> None:
        try:
            with queue:
                if not (self._cancelled or self._recall()):
                    self._employ(_take(), job)
        except OSError as error:
            self.error = f"no process could be started for this: {error.strerror}."
        except Exception as error:
            self._fail(error)
        finally:
            self.done.set()

    def _employ(self, worker: _Worker, job: bytes) -> None:
        self.progress, is_sound = 0.0, False
        try:
            self._converse(worker, job)
            is_sound = True
        except (OSError, EOFError, pickle.UnpicklingError):
            self.error = "the work was stopped, perhaps for want of memory. Try again, or try less."
        finally:
            with self._lock:
                self._worker = None
            if is_sound:
                _rest(worker)
            else:
                worker.end()

    def _converse(self, worker: _Worker, job: bytes) -> None:
        worker.ready = worker.ready or bool(worker.receive())
        with self._lock:
            if self._cancelled:
                return
            self._worker = worker
            worker.send(job)
        while (message := worker.receive())[0] == "progress":
            self.progress = message[1]
        kind, value = message
        self.result, self.error = (None, value) if kind == "error" else (value, None)
        if self._key and kind == "result":
            _known[self._key] = value
            if len(_known) > MOST_KNOWN:
                _known.popitem(last=False)
