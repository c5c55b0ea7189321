import subprocess
import sys
import threading
import time

import pytest

from refugia.abm.scenario import Scenario
from refugia.app import jobs, tasks
from refugia.app.forecast import Leg, forecast
from refugia.app.settings import Settings

SETTINGS = Settings.of(None, Scenario.load("hastings-logistic"), "compiled", 1)
PATIENCE = 120  # seconds; the engine may have to be compiled


class Stuck:
    """A task that never hears of a cancel, as the worker sleeps while reading it."""

    def __reduce__(self):
        return time.sleep, (10 * PATIENCE,)


def started(job, ready):
    deadline = time.monotonic() + PATIENCE
    while not ready(job):
        assert time.monotonic() < deadline and not job.done.is_set()
        time.sleep(0.01)
    return job._worker.process


@pytest.fixture(autouse=True, scope="module")
def no_workers_left():
    yield
    while jobs._idle:
        jobs._idle.pop().end()


@pytest.mark.ci
def test_a_cancelled_job_leaves_its_worker_for_the_next(monkeypatch):
    monkeypatch.setattr(jobs, "GRACE", PATIENCE)
    job = jobs.Job(jobs.LONG, tasks.persistence, SETTINGS, 100_000)
    process = started(job, lambda job: job.progress)
    job.cancel()
    assert job.done.wait(PATIENCE) and (job.result, job.error) == (None, None)
    assert process.poll() is None

    good = jobs.Job(jobs.LONG, tasks.persistence, SETTINGS, 3)
    assert good.done.wait(PATIENCE) and len(good.result.table) == 3
    bad = jobs.Job(jobs.LONG, tasks.persistence, SETTINGS, -1)
    assert bad.done.wait(PATIENCE) and bad.error.startswith("replicates: must be")


def test_a_job_takes_its_arguments_as_they_are_when_it_is_made():
    queue, given = threading.Semaphore(0), [1, 2]
    job = jobs.Job(queue, lambda progress, items: sum(items), given)
    given.append(4)
    assert job.progress is None
    queue.release()
    assert job.done.wait(PATIENCE) and job.result == 3


@pytest.mark.ci
@pytest.mark.parametrize("fault", ["argument", "result"])
def test_a_job_that_cannot_be_sent_or_received_ends_in_an_error(fault):
    class Unreadable:
        def __reduce__(self):
            return int, ("x",)

    argument = threading.Lock() if fault == "argument" else None
    job = jobs.Job(jobs.QUICK, lambda progress, _: Unreadable(), argument)
    assert job.done.wait(PATIENCE) and "could not be worked out" in job.error


def test_jobs_with_one_key_share_one_result():
    def start(replicates, key):
        return jobs.Job(jobs.QUICK, tasks.persistence, SETTINGS, replicates, key=key)

    assert (first := start(2, "same")).done.wait(PATIENCE)
    again, other = start(2, "same"), start(3, "other")
    assert again.done.is_set() and again.result is first.result
    assert other.done.wait(PATIENCE) and len(other.result.table) == 3


@pytest.mark.ci
def test_a_notebooks_function_goes_to_a_worker_and_comes_back():
    scenario = SETTINGS.scenario.set({"predation.response": lambda prey: prey / 4})
    job = jobs.Job(jobs.QUICK, forecast, [Leg(scenario, 0.0)], 0.0, 1.0)
    assert job.done.wait(PATIENCE) and job.error is None
    assert job.result.last.scenario.get("predation.response")(2) == 0.5


def test_a_job_that_does_not_heed_cancel_is_ended(monkeypatch):
    monkeypatch.setattr(jobs, "GRACE", 0.05)
    job = jobs.Job(jobs.QUICK, Stuck())
    process = started(job, lambda job: job._worker)
    job.cancel()
    assert job.done.wait(PATIENCE) and job.result is None
    assert process.poll() is not None


@pytest.mark.parametrize("pipe", ["stdin", "stdout"])
def test_a_starting_worker_ends_quietly_whichever_pipe_shows_that_the_server_has_gone(pipe, capfd):
    # Without the tasks, which take seconds to import.
    start = "import sys, refugia.app.worker as w; sys.modules['refugia.app.tasks'] = w; w.main()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", start], **pipes) as process:
        getattr(process, pipe).close()
        assert process.wait(PATIENCE) == 0
    assert capfd.readouterr().err == ""
