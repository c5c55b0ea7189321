"""The compiled engine's own machinery: random numbers, bins, forks and the compile cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy import stats

import abm
from abm.compiled import random
from abm.compiled.verify import verify
from abm.engines import start
from refugia import Scenario
from tests.abm.sampling import design, z_against


@numba.njit
def draws(shape, count):
    stream, found = np.array([1, 2, 3, 2**63 + 5], np.uint64), np.empty(count)
    for i in range(count):
        found[i] = random.gamma(stream, shape) if shape else random.exponential(stream)
    return found[100:]


def test_exponentials_follow_their_law_into_the_tail():
    sample = draws(0.0, 4_000_000)
    edges = np.append(np.linspace(0, 11, 221), np.inf)
    expected = -np.diff(np.exp(-edges)) * len(sample)
    assert stats.chisquare(np.histogram(sample, edges)[0], expected).pvalue > 0.001


@pytest.mark.parametrize("shape", [0.3, 1.0, 7.5])
def test_gammas_follow_their_law(shape):
    assert (
        stats.kstest(draws(shape, 50_000), stats.gamma(shape, scale=1 / shape).cdf).pvalue > 0.001
    )


GRID = {"kind": "grid", "rows": 10, "columns": 12}


@pytest.mark.parametrize("name", ["huffaker", "jones-VI", "hastings-lattice", "vandermeer"])
def test_what_the_kernel_keeps_matches_a_fresh_count(name):
    run = start(name, "compiled", 1)
    for time in range(1, 30):
        run.advance(time)
        assert verify(run) == []
    run._world.patches["prey"] = 1 if run.habitat.colonies else 1000
    assert {"a patch's rate is above its bound", "a pair is in the wrong group"} & {*verify(run)}


@pytest.mark.parametrize(
    "scenario", [design(GRID), design({}), "huffaker", "hastings-lattice", "vandermeer"]
)
def test_tracking_turnover_does_not_change_a_run(scenario):
    watched, unwatched = (start(scenario, "compiled", 1, turnover=each) for each in (True, False))
    before = watched.counts() > 0
    for run in (watched, unwatched):
        run.advance(8)
    assert (watched.counts() == unwatched.counts()).all()
    turnover = watched.turnover()
    assert (before + turnover["gains"] - turnover["losses"] == (watched.counts() > 0)).all()


@pytest.mark.slow
def test_nothing_has_drifted_after_a_billion_events():
    run = start(design(GRID, limits={"events": 10**9}), "compiled", 1)
    run.advance(1e9)
    assert run.events == 10**9
    assert verify(run) == []


def test_a_landscape_too_big_for_the_cache_is_as_exact():
    patches = 60_000
    deaths = np.tile([0.2, 1.0, 5.0], patches // 3)
    scenario = Scenario(
        landscape={"kind": "ring", "patches": patches}, prey={"initial": 4, "death": deaths}
    )
    run = start(scenario, "compiled", 1)
    run.advance(0.5)
    assert z_against(run.counts()[:, 0].reshape(-1, 3), 4 * np.exp(-0.5 * deaths[:3])).max() < 3.5


def test_a_fork_leaves_its_original_alone():
    original, untouched = (start(design(GRID), "compiled", 1) for _ in range(2))
    original.advance(1)
    twin = original.fork(5)
    for run in (twin, original, untouched):
        run.advance(2)
    assert original.totals() == untouched.totals() != twin.totals()
    assert verify(twin) == []


PROGRAM = """
from abm.engines import start
from abm.scenario import Scenario
run = start(Scenario(prey={"initial": 1000, "death": 1}), "compiled", 1)
run.advance(1)
print(run.totals()[0])
"""


@pytest.mark.slow
def test_the_cache_is_shared_lives_outside_the_install_and_is_never_stale(tmp_path):
    install = tmp_path / "install"
    for package in ("abm", "landscapes"):
        source = Path(abm.__file__).parent.with_name(package)
        shutil.copytree(source, install / package, ignore=shutil.ignore_patterns("__pycache__"))
    files = set(install.rglob("*"))
    for path in (install, *files):
        path.chmod(0o555)  # root can write even so, which the list of files would show

    def launch(cache=tmp_path / "cache"):
        env = os.environ | {"REFUGIA_CACHE": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-c", PROGRAM], cwd=install, env=env, **pipes)

    first, second = (process.communicate() for process in [launch(), launch()])
    assert first[0] == second[0]
    assert 300 < int(first[0]) < 440
    assert "Compiling" in first[1] + second[1]
    assert launch().communicate() == (first[0], "")

    survivors, said = launch(cache=install / "abm" / "laws.py" / "unwritable").communicate()
    assert (survivors, "Set REFUGIA_CACHE" in said) == (first[0], True)
    assert set(install.rglob("*")) == files

    laws = install / "abm" / "laws.py"
    for path in (install, *files):
        path.chmod(0o755)
    laws.write_text(laws.read_text("utf-8").replace("prey_death * prey,", "0 * prey,"), "utf-8")
    assert launch().communicate()[0] == "1000\n"
