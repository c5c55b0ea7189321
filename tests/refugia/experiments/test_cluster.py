"""Against a real Dask scheduler and workers, on loopback."""

import socket
import sys
from pathlib import Path

import psutil
import pytest

import refugia
from analysis import cluster
from refugia import InputError

pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture
def client():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as local, Client(local) as own:
        yield own


@pytest.mark.slow
def test_a_cluster_gives_the_same_files_even_when_it_loses_a_worker(cli, small, client, jobs):
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [each for process in family for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}

    options = "--seed", 3, "--replicates", 12_000, "--out"
    assert cli("persist", small, "--scheduler", client.scheduler.address, *options, "a").status == 0
    victims = list(client.run(lambda: psutil.Process().pid).values())

    def lose_one(done):
        if done > 0.2 and len(victims) == 2:
            psutil.Process(victims.pop()).kill()

    refugia.persist(small, seed=3, replicates=12_000, scheduler=client, out="b", progress=lose_one)
    assert len(victims) == 1 and not jobs and client.status == "running"
    cli("persist", small, "--workers", 1, *options, "here")
    for name in ("outcomes.csv", "patches.csv", "synchrony.csv"):
        assert len({Path(folder, name).read_bytes() for folder in ("a", "b", "here")}) == 1


@pytest.mark.slow
def test_losing_the_scheduler_is_explained_and_loses_no_work(small, client, tmp_path):
    def close(done):
        if done > 0 and client.cluster.status.name == "running":
            client.cluster.close()

    address = client.scheduler.address
    with pytest.raises(InputError, match="connection was lost"):
        refugia.persist(
            small, replicates=10**6, scheduler=address, out=tmp_path / "a", progress=close
        )
    assert len(refugia.load(tmp_path / "a").outcomes) > 0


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
    with pytest.raises(InputError, match="Leave out --workers"):
        refugia.persist(small, scheduler=8786, workers=2)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="'cluster' extra"):
        refugia.persist(small, scheduler=8786)
