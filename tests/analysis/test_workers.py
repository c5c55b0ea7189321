import os
import subprocess
import sys
import time

import psutil
import pytest

from refugia import InputError
from refugia.analysis import workers
from refugia.analysis.workers import Together, WorkerPool, in_order


def test_quick_work_stays_in_this_process():
    assert set(in_order(lambda _: os.getpid(), range(50))) == {os.getpid()}


def test_a_team_keeps_order_and_its_workers_and_leaves_none_behind():
    with WorkerPool(lambda item: (item**2, os.getpid()), 2) as pool:
        results = [*pool.map(range(300)), *pool.map(range(300, 400))]
    assert [square for square, _ in results] == [item**2 for item in range(400)]
    processes = {process for _, process in results}
    assert len(processes) <= 2 and not any(map(psutil.pid_exists, processes))


def test_a_large_task_goes_by_a_file_that_is_removed(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    large = bytes(10**6)
    with WorkerPool(lambda item: len(large) + item, 2) as pool:
        assert list(pool.map([1, 2])) == [10**6 + 1, 10**6 + 2]
        assert [path.stat().st_size > 10**6 for path in tmp_path.glob("refugia-*")] == [True]
    assert not list(tmp_path.glob("refugia-*"))

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(InputError, match="cannot write a temporary file"):
        list(in_order(abs, [1, 2], 2))


def test_work_is_spread_once_it_is_worth_it(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    monkeypatch.setattr(workers, "WORTH_SPREADING", 0.1)

    def slow(item):
        import time

        time.sleep(0.06)
        return item, os.getpid()

    items, processes = zip(*in_order(slow, range(8)), strict=True)
    assert items == tuple(range(8)) and processes[0] == os.getpid() != processes[-1]


@pytest.mark.parametrize("processes", [1, 2])
def test_items_taken_together_come_in_order_in_batches_that_grow(processes):
    batches = list(in_order(Together(list, 4, 50), range(1000), processes))
    assert [item for batch in batches for item in batch] == list(range(1000))
    assert len(batches[0]) == 4 and max(map(len, batches)) == 50


def test_a_worker_that_dies_is_explained():
    with pytest.raises(InputError, match="a worker process died"):
        list(in_order(lambda _: os._exit(1), range(4), 2))


def test_windows_is_given_no_more_workers_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr(workers, "_on_windows", lambda: True)
    monkeypatch.setattr(workers, "MOST_ON_WINDOWS", 1)
    with WorkerPool(abs, 3) as pool:
        assert list(pool.map([-1, -2, -3])) == [1, 2, 3]
        assert sum("loky_posix" in " ".join(p.cmdline()) for p in psutil.Process().children()) == 1


@pytest.mark.parametrize("reaped", [True, False])
def test_a_worker_ends_with_its_parent_whatever_getppid_says(tmp_path, reaped):
    follow = """
import os, pathlib, sys
from refugia.analysis import workers
os.getppid = lambda: int(sys.argv[1])  # as on Windows
workers._start_worker(pathlib.Path(sys.argv[2]), int(sys.argv[1]))
print(flush=True)
input()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    (task := tmp_path / "task").touch()
    with (
        subprocess.Popen([sys.executable, "-c", "input()"], **pipes) as parent,
        subprocess.Popen([sys.executable, "-c", follow, str(parent.pid), task], **pipes) as worker,
    ):
        worker.stdout.readline()
        time.sleep(0.7)
        alive = worker.poll() is None
        parent.kill()
        if reaped:
            parent.wait()
        assert worker.wait(30) == 1 and alive and not task.exists()
