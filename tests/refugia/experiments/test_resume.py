"""Finished work is never lost, and how an experiment was stopped leaves no trace in its results."""

import errno
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import refugia
from refugia import InputError, Scenario
from refugia.analysis.persistence import experiment
from refugia.analysis.workers import Together
from refugia.results.checkpoint import Checkpoint

pytestmark = pytest.mark.usefixtures("undrawn")


def tables(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}


@pytest.fixture
def one_by_one(monkeypatch):
    """Batches of one run, which must give what any others do."""
    monkeypatch.setattr(experiment, "in_batches", lambda task, *_: Together(task, 1, 1))


@pytest.fixture
def stop_at(monkeypatch, request):
    """Ctrl-C, once, as the run with this number begins."""

    def arrange(count):
        request.getfixturevalue("one_by_one")
        usual, calls = experiment.Runner.__call__, iter(range(10**9))

        def call(self, job):
            if next(calls) == count:
                raise KeyboardInterrupt
            return usual(self, job)

        monkeypatch.setattr(experiment.Runner, "__call__", call)

    return arrange


def test_after_ctrl_c_only_the_rest_is_run_with_the_folders_seed(cli, small, jobs, stop_at):
    stop_at(17)
    said = cli("persist", small, "--replicates", 50, "--out", "out")
    assert said.status == 130 and "--out out" in said.err
    so_far = refugia.load("out")
    assert not so_far.finished and len(so_far.outcomes) == 17

    seed = cli("persist", small, "--replicates", 50, "--out", "out", "--json").json["seed"]
    assert jobs == list(range(50)) and seed == so_far.seed
    cli("persist", small, "--replicates", 50, "--seed", seed, "--out", "whole")
    assert tables("out") == tables("whole")


def test_a_stopped_sweep_reaches_the_same_precision_with_the_same_runs(small, tmp_path, stop_at):
    def sweep(out):
        over = {"predator.death": [0.3, 0.6]}
        options = {"replicates": 20, "precision": 0.1, "patch_runs": 25, "seed": 1}
        return refugia.sweep(small, over, out=tmp_path / out, **options)

    assert sweep("whole").replicates > 100
    stop_at(61)
    with pytest.raises(KeyboardInterrupt):
        sweep("out")
    for _ in range(2):
        sweep("out")
        assert tables(tmp_path / "out") == tables(tmp_path / "whole")


def test_more_replicates_extend_a_folder_even_from_its_own_scenario_after_a_move(cli, small, jobs):
    cli("persist", small, "--seed", 3, "--replicates", 10, "--out", "first")
    Path("first").rename("out")
    assert cli("persist", "out/scenario.toml", "--replicates", 45, "--out", "out").status == 0
    assert jobs == list(range(45))
    cli("persist", small, "--seed", 3, "--replicates", 45, "--out", "whole")
    assert tables("out") == tables("whole")


@pytest.mark.ci
def test_two_workers_give_the_same_files(cli, small):
    for workers in (1, 2):
        cli("persist", small, "--seed", 3, "--workers", workers, "--out", workers)
    assert tables("1") == tables("2") != {}


def test_a_full_disk_keeps_what_was_saved(cli, small, jobs, monkeypatch, one_by_one):
    monkeypatch.setattr(experiment, "SAVE_SECONDS", -1)
    command = "persist", small, "--seed", 3, "--replicates", 30, "--out"

    def fsync(_):
        if len(jobs) > 12:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as disk:
        disk.setattr(os, "fsync", fsync)
        said = cli(*command, "out")
    assert said.status == 2 and "No space left" in said.err
    assert not list(Path("out").rglob(".partial*"))
    jobs.clear()
    assert cli(*command, "out").status == 0 and jobs == list(range(12, 30))
    cli(*command, "whole")
    assert tables("out") == tables("whole")


def test_a_damaged_chunk_is_run_again(cli, small):
    command = "persist", small, "--seed", 3, "--replicates", 10, "--out", "out"
    cli(*command)
    before, saved = tables("out"), Path("out/checkpoint/runs.npz")
    saved.write_bytes(saved.read_bytes()[:500])
    assert cli(*command).status == 0 and tables("out") == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--seed", 4], "different seed: 3"),
        (["--set", "prey.birth=1.1"], "different scenario"),
        (["--set", "t_end=31"], "different scenario"),
        (["--threshold", 2], "different threshold: 0"),
        (["--engine", "mesa"], "different engine"),
        (["--sweep", "prey.birth=1"], "different command"),
        (["--replicates", 3], "results for 4 replicates"),
    ],
)
def test_another_experiment_is_refused_unless_it_is_to_overwrite(cli, small, options, words):
    command = "persist", small, "--seed", 3, "--replicates", 4, "--out"
    cli(*command, "out")
    before = tables("out")
    said = cli(*command, "out", *options)
    assert said.status == 2 and words in said.err and tables("out") == before
    assert cli(*command, "out", *options, "--overwrite", "--json").status == 0
    cli(*command, "fresh", *options, "--json")
    assert tables("out") == tables("fresh")


def test_an_edited_landscape_file_or_function_is_a_different_scenario(small, tmp_path):
    path = tmp_path / "ponds.csv"
    ponds = {"landscape": {"kind": "file", "path": str(path), "max_distance": 2}}
    path.write_text("id,x,y\na,0,0\nb,1,0\n")
    refugia.persist(Scenario.load(small, ponds), replicates=3, out=tmp_path / "a")
    path.write_text("id,x,y\na,0,0\nb,1.5,0\n")
    with pytest.raises(InputError, match="different scenario"):
        refugia.persist(Scenario.load(small, ponds), replicates=6, out=tmp_path / "a")

    def with_attack(attack, replicates):
        scenario = Scenario.load(small, {"predation.response": lambda h: attack * h})
        return refugia.persist(
            scenario, replicates=replicates, engine="mesa", seed=1, out=tmp_path / "b"
        )

    with_attack(0.1, 2)
    assert with_attack(0.1, 3).replicates == 3
    with pytest.raises(InputError, match="no longer give"):
        with_attack(0.2, 4)


def test_other_peoples_files_and_a_second_writer_are_refused(cli, small):
    Path("notes").mkdir()
    Path("notes/mine.txt").write_text("keep")
    assert "is not empty" in cli("persist", small, "--out", "notes").err
    assert os.listdir("notes") == ["mine.txt"]  # noqa: PTH208
    with Checkpoint("busy", ["prey"], overwrite=False):
        for options in ([], ["--overwrite"]):
            said = cli("persist", small, "--out", "busy", *options)
            assert said.status == 2 and "another process is writing" in said.err


def test_a_landscape_with_the_name_of_a_result_is_never_replaced(cli, small):
    Path("patches.csv").write_text(mine := "id,x,y\na,0,0\nb,1,0\n")
    keys = '"file"\npath = "patches.csv"\nneighbours = 1'
    small.write_text(small.read_text().replace('"two-site"', keys))
    command = "persist", small, "--replicates", 2, "--out", "."
    assert "--overwrite" not in cli(*command).err
    assert "is your own file" in cli(*command, "--overwrite").err
    assert Path("patches.csv").read_text() == mine


def test_results_that_replaced_a_stopped_experiment_are_not_overwritten(cli, small, stop_at):
    stop_at(3)
    cli("persist", small, "--out", "out")
    refugia.persist(small, replicates=2).save("out", overwrite=True)
    assert "holds other results" in cli("persist", small, "--out", "out").err


def launch(small, out, *options):
    command = [sys.executable, "-m", "refugia", "persist", small, "--seed", 3, "--out", out]
    return subprocess.Popen(
        [*map(str, command), *map(str, options)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def wait_for_a_new_chunk(process, out):
    before = set(out.glob("checkpoint/chunk-*"))
    while process.poll() is None and not set(out.glob("checkpoint/chunk-*")) - before:
        time.sleep(0.02)


@pytest.mark.slow
def test_killed_at_random_moments_and_resumed(small, tmp_path):
    out, moments, kills = tmp_path / "out", random.Random(1), 0
    options = "--replicates", 30_000, "--workers"
    while True:
        with launch(small, out, *options, 1 + kills % 2) as process:
            wait_for_a_new_chunk(process, out)
            if kills >= 4:  # from now on, while the results are being written
                while process.poll() is None and not (out / "outcomes.csv").exists():
                    time.sleep(0.005)
            time.sleep(moments.uniform(0, 1))
            if kills == 5:
                assert process.wait() == 0
                break
            workers = psutil.Process(process.pid).children() if process.poll() is None else []
            process.kill()
            kills += 1
            left = psutil.wait_procs(workers, timeout=10)[1]
            assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in left)
    refugia.persist(small, replicates=30_000, seed=3, workers=1, out=tmp_path / "whole")
    assert tables(out) == tables(tmp_path / "whole")
    assert not list(out.rglob(".partial*"))


@pytest.mark.slow
def test_ctrl_c_while_workers_start_prints_no_traceback(small, tmp_path):
    with launch(small, tmp_path / "out", "--replicates", 10**6, "--workers", 2) as process:
        while process.poll() is None and len(psutil.Process(process.pid).children()) < 3:
            time.sleep(0.01)
        time.sleep(0.1)
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate()[1] == ""
    assert process.returncode == 130


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_real_ctrl_c_is_clean_and_a_real_second_writer_is_refused(small, tmp_path, workers):
    out = tmp_path / "out"
    with launch(small, out, "--replicates", 10**7, "--workers", workers) as process:
        try:
            wait_for_a_new_chunk(process, out)
            with pytest.raises(InputError, match="another process is writing"):
                refugia.persist(small, out=out)
        finally:
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        said = process.communicate()[1]
    assert process.returncode == 130 and said.splitlines()[-1].startswith("Stopped.")
    assert "Traceback" not in said and not list(out.rglob(".partial*"))
    assert len(refugia.load(out).outcomes) > 0
