import os

import psutil
import pytest

from analysis import workers
from analysis.workers import Team, in_order
from refugia import InputError


def test_quick_work_stays_in_this_process():
    assert set(in_order(lambda _: os.getpid(), range(50))) == {os.getpid()}


def test_a_team_keeps_order_and_its_workers_and_leaves_none_behind():
    with Team(lambda item: (item**2, os.getpid()), 2) as team:
        results = [*team.map(range(300)), *team.map(range(300, 400))]
    assert [square for square, _ in results] == [item**2 for item in range(400)]
    processes = {process for _, process in results}
    assert len(processes) <= 2 and not any(map(psutil.pid_exists, processes))


def test_a_large_task_goes_by_a_file_that_is_removed(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    large = bytes(10**6)
    with Team(lambda item: len(large) + item, 2) as team:
        assert list(team.map([1, 2])) == [10**6 + 1, 10**6 + 2]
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


def test_a_worker_that_dies_is_explained():
    with pytest.raises(InputError, match="a worker process died"):
        list(in_order(lambda _: os._exit(1), range(4), 2))
