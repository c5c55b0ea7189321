"""Against a real Dask scheduler and workers, on loopback."""

import errno
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from distributed import Client, LocalCluster

import refugia
from refugia import InputError
from refugia.analysis import cluster
from refugia.analysis.workers import WorkerPool
from tests.refugia.test_any_species import WEB

pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture
def dask():
    """The address and processes of a scheduler and two workers, started as the docs say."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = str(free.getsockname()[1])
    address = f"tcp://127.0.0.1:{port}"
    private = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    worker = "worker", address, "--nthreads", "1", "--no-nanny"
    processes = [
        psutil.Popen([sys.executable, "-m", "dask", *role, *private], stderr=subprocess.DEVNULL)
        for role in (("scheduler", "--port", port), worker, worker)
    ]
    try:
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            assert {c.laddr.ip for p in processes for c in p.net_connections()} == {"127.0.0.1"}
        yield address, processes
    finally:
        for process in processes:
            if process.poll() is None:
                process.kill()
            process.wait()


@pytest.mark.slow
def test_workers_need_none_of_a_food_webs_files(dask, tmp_path):
    (tmp_path / "web.toml").write_text(WEB)
    (tmp_path / "weather.csv").write_text("day,T\n0,20\n4,25\n")
    web, options = refugia.Scenario.load(tmp_path / "web.toml"), {"watch": "hunter", "seed": 1}
    (tmp_path / "weather.csv").unlink()
    web = web.set({"measures.peak": "highest(hunter)"})
    there = refugia.persist(web, scheduler=dask[0], **options)
    here = refugia.persist(web, workers=1, **options)
    assert there.extinct and there.outcomes.equals(here.outcomes)
    assert there.patches.equals(here.patches)


@pytest.mark.slow
def test_a_cluster_gives_the_same_files_even_when_it_loses_a_worker(cli, small, dask, jobs):
    address, (_, victim, _) = dask
    options = "--seed", 3, "--replicates", 6000, "--out"
    assert cli("persist", small, "--scheduler", address, *options, "a").status == 0

    def lose_one(done):
        if 0.1 < done < 0.9 and victim.poll() is None:
            victim.kill()

    with Client(address) as own:
        refugia.persist(small, seed=3, replicates=6000, scheduler=own, out="b", progress=lose_one)
        assert own.status == "running" and victim.poll() is not None and not jobs
    cli("persist", small, "--workers", 1, *options, "here")
    for name in ("outcomes.csv", "patches.csv", "synchrony.csv"):
        assert len({Path(folder, name).read_bytes() for folder in ("a", "b", "here")}) == 1


@pytest.mark.slow
def test_another_version_and_a_lost_scheduler_are_explained(small, dask, tmp_path, monkeypatch):
    address, (scheduler, *_) = dask
    with monkeypatch.context() as patch, pytest.raises(InputError, match="same version"):
        patch.setattr(cluster, "build_identity", lambda: f"{refugia.__version__}+another")
        refugia.persist(small, scheduler=address)

    def lose_it(done):
        if done > 0 and scheduler.poll() is None:
            scheduler.kill()

    options = {"replicates": 10**6, "scheduler": address, "out": tmp_path / "a"}
    with pytest.raises(InputError, match="connection was lost"):
        refugia.persist(small, progress=lose_it, **options)
    assert len(refugia.load(tmp_path / "a").outcomes) > 0


@pytest.fixture(scope="module")
def client():
    """Of a cluster in this process, which starts quickly."""
    private = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **private) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


def on_cluster(client, task):
    with WorkerPool(task, pool=cluster.Cluster(client, task)) as pool:
        return list(pool.map([-1, -2]))


@pytest.mark.parametrize(
    "error", [OSError(errno.ENOSPC, "own"), TimeoutError("own"), ConnectionResetError("own")]
)
def test_a_tasks_own_error_is_not_taken_for_the_connections(client, error):
    def task(_):
        raise error

    with pytest.raises(type(error), match="own"):
        on_cluster(client, task)


def test_another_build_of_the_same_version_is_refused(client, monkeypatch):
    assert on_cluster(client, abs) == [1, 2]
    builds = iter(["0.1.0+ours"])
    monkeypatch.setattr(cluster, "build_identity", lambda: next(builds, "0.1.0+theirs"))
    with pytest.raises(InputError, match=r"it has Refugia 0.1.0\+theirs, not 0.1.0\+ours"):
        on_cluster(client, abs)


def test_a_worker_whose_modules_lie_elsewhere_is_refused(client, monkeypatch):
    monkeypatch.setattr(cluster, "__name__", "refugia.elsewhere.cluster")  # as in another version
    with pytest.raises(InputError, match="the same version"):
        on_cluster(client, abs)


@pytest.mark.parametrize("listening", [False, True], ids=["refused", "silent"])
def test_an_unreachable_scheduler(cli, small, monkeypatch, listening):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listening:
            ours.listen()
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        said = cli("persist", small, "--scheduler", address)
    assert said.status == 2 and f"cannot reach a Dask scheduler at {address}" in said.err
    assert not Path("runs").exists()


def test_what_is_no_scheduler(small, monkeypatch):
    with pytest.raises(InputError, match="must be an address"):
        refugia.persist(small, scheduler=8786)
    with pytest.raises(InputError, match="Leave out `workers`"):
        refugia.persist(small, scheduler=8786, workers=2)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="'cluster' extra"):
        refugia.persist(small, scheduler=8786)
