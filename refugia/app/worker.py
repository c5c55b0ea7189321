"""A process that does the app's slow work. Jobs come on standard input, as pickles."""

import os
import pickle
import queue
import sys
import threading
import time
import traceback

import cloudpickle  # a forecast holds its scenario, and so any functions from a notebook

from refugia.app.remedies import in_the_page
from refugia.landscapes.inputs.errors import InputError, spelled

CANCEL = "cancel"
REPORT_EVERY = 0.1  # seconds


class Cancelled(BaseException):
    """Raised from a job's `progress`, past any handler of ordinary errors."""


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray print must not land among the replies
    jobs: queue.Queue[bytes] = queue.Queue()
    cancelled, reported = threading.Event(), 0.0

    def listen() -> None:
        try:
            while True:
                if (message := pickle.load(sys.stdin.buffer)) == CANCEL:
                    cancelled.set()
                else:
                    cancelled.clear()
                    jobs.put(message)
        finally:
            os._exit(0)  # the server has gone, however it ended

    def say(kind: str, value: object = None) -> None:
        reply = cloudpickle.dumps((kind, value))
        try:
            replies.write(reply)
            replies.flush()
        except OSError:
            os._exit(0)  # the server has gone, and `listen` has not yet heard

    def progress(done: float) -> None:
        nonlocal reported
        if cancelled.is_set():
            raise Cancelled
        if time.monotonic() > reported + REPORT_EVERY:
            reported = time.monotonic()
            say("progress", done)

    import refugia.app.tasks  # noqa: F401  (so that the first job does not wait for it)

    threading.Thread(target=listen, daemon=True).start()
    say("ready")
    while True:
        try:
            task, arguments = pickle.loads(jobs.get())
            with spelled(in_the_page):
                say("result", task(progress, *arguments))
        except Cancelled:
            say("cancelled")
        except InputError as error:
            say("error", str(error))
        except Exception as error:
            traceback.print_exc()
            say("error", f"this could not be worked out ({type(error).__name__}).")


if __name__ == "__main__":
    main()
