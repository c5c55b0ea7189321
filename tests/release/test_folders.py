"""Results that a release wrote open whole and run again, and its experiments can be resumed."""

import csv
import json
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import refugia
from tests.release import probe
from tests.release.using import (
    FIRST,
    FIT,
    FOLDERS,
    KEPT,
    LATEST,
    PONDS,
    REPLICATES,
    STOPPED,
    command_line,
    kept,
    keys,
    printed,
    still_offered,
)

SURFACE = kept(KEPT / "surface.json")
LONG = ("rare", "rare-sweep", "compare-sizes-bifurcation", "reproduce", "fit", "run-colonies")
LONG += ("colonies", "persist-colonies", "run-stages", "run-dated-driver", "run-two-calendars")
BOOKKEEPING = ("format", "command", "files", "versions")


def each_of(cases, everyday=lambda release, name: release == LATEST and name not in LONG):
    return pytest.mark.parametrize(
        ("release", "name"),
        [
            pytest.param(
                release,
                name,
                id=f"{release.name}/{name}",
                marks=() if everyday(release, name) else pytest.mark.ci,
            )
            for release in cases
            for name in cases[release]
        ],
    )


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def tables(manifest):
    return [name for name in manifest["files"] if name.endswith(".csv") and "/" not in name]


def holds(value, text):
    """Whether a loaded value is the one that a file's cell holds."""
    if text == "":
        return pd.isna(value) or value == ""
    if isinstance(value, str) or text in ("True", "False"):
        return str(value) == text.removeprefix("'")
    return value == pytest.approx(float(text), rel=1e-12)


def includes(now, was):
    """Whether `now` is `was`, with perhaps more keys."""
    if isinstance(now, pd.DataFrame):
        now = json.loads(now.to_json(orient="records", double_precision=15))
    if isinstance(was, dict):
        return all(key in now and includes(now[key], item) for key, item in was.items())
    if isinstance(was, list):
        return len(now) == len(was) and all(map(includes, now, was))
    if was is None:
        return pd.isna(now)
    return now == (pytest.approx(was, rel=1e-9) if isinstance(was, float) else was)


@each_of(FOLDERS, everyday=lambda release, name: True)
def test_a_folder_opens_whole(release, name):
    folder = release / "folders" / name
    manifest = kept(folder / "manifest.json")
    result = refugia.load(folder)
    summary = result.summary()
    for key in manifest.keys() - BOOKKEEPING:
        assert includes(summary[key], manifest[key]), key
    for file in tables(manifest):
        header, *cells = rows(folder / file)
        table = getattr(result, file.removesuffix(".csv").replace("-", "_"))
        assert len(table) == len(cells), file
        for place, column in enumerate(header):
            assert all(map(holds, table[column], (row[place] for row in cells))), (file, column)
    if "scenario.toml" in manifest["files"]:
        assert result.scenario.t_end == refugia.Scenario.load(folder / "scenario.toml").t_end
    if name in ("run", "persist", "sweep", "rank", "fit"):
        copy = result.save("copy")
        assert {file for file in manifest["files"] if ".png" in file} <= {
            p.name for p in copy.iterdir()
        }


@each_of(FOLDERS)
def test_a_folder_runs_again_with_its_keys_files_and_columns(release, name):
    command, source, flags = FOLDERS[release][name]
    folder = shutil.copytree(release / "folders" / name, Path("moved"))
    if (own := folder / ("fit.toml" if command == "fit" else "scenario.toml")).exists():
        source = own
    said = printed(command, source, *shlex.split(flags), "--out", "again")
    promised = SURFACE["folders"][name]
    assert still_offered(promised["printed"]) <= keys(said)

    was, now = (kept(Path(each, "manifest.json")) for each in (folder, "again"))
    assert still_offered(promised["manifest"]) <= keys(now)
    assert (now["command"], now.get("seed")) == (was["command"], was.get("seed"))
    assert [file for file in promised["files"] if not Path("again", file).is_file()] == []
    for file, columns in promised["columns"].items():
        assert still_offered(columns) <= set(rows(Path("again", file))[0]), file


def test_a_run_beside_another_and_animated():
    flags = "--set", "t_end=1", "--beside", PONDS, "--animate", "--out", "out"
    assert still_offered(SURFACE["beside"]) <= keys(printed("run", PONDS, *flags))
    assert Path("out/side-by-side.png").is_file() and Path("out/animation.gif").is_file()
    assert len(refugia.load("out/beside").totals) == 2


def assert_kept(before, after):
    assert len(after) > len(before) > 0
    assert len(before.merge(after[list(before)].drop_duplicates())) == len(before)


@each_of(STOPPED)
def test_a_stopped_experiment_resumes_with_its_finished_runs(release, name):
    function, _, arguments = STOPPED[release][name]
    out = shutil.copytree(release / "stopped" / name, Path("out"))
    so_far = refugia.load(out)
    assert not so_far.finished
    assert so_far.outcomes["time"].tolist() == kept(release / "stopped.json")[name]

    # The kept runs are not those that this seed draws, so running them afresh would show.
    resume = getattr(refugia, function)
    result = resume(out / "scenario.toml", replicates=REPLICATES, out=out, **arguments)
    assert result.seed == 1
    assert result.outcomes["replicate"].value_counts().nunique() == 1
    assert set(result.outcomes["replicate"]) == set(range(REPLICATES))
    for outcomes in (result.outcomes, refugia.load(out).outcomes):
        assert_kept(so_far.outcomes[["replicate", "time", "outcome"]], outcomes)


@pytest.mark.parametrize(
    ("name", "command", "source", "flags"),
    [
        ("persist", "persist", "scenario.toml", "--by 4"),
        ("sweep", "persist", "experiment.toml", ""),
        ("rank", "rank", "scenario.toml", ""),
    ],
)
@pytest.mark.parametrize("release", [FIRST, LATEST], ids=lambda release: release.name)
def test_a_finished_experiment_is_extended(release, name, command, source, flags):
    out = shutil.copytree(release / "folders" / name, Path("out"))
    before = refugia.load(out).outcomes
    printed(command, out / source, *flags.split(), "--replicates", 14, "--out", out)
    assert_kept(before, refugia.load(out).outcomes)


@pytest.mark.ci
def test_a_stopped_fit_goes_on_with_its_work_or_is_refused_with_nothing_lost():
    def contents(folder):
        files = (path for path in folder.rglob("[!.]*") if path.is_file())
        return {path: path.read_bytes() for path in files}

    out = shutil.copytree(LATEST / "stopped" / "fit", Path("out"))
    assert not refugia.load(out).finished
    before = contents(out)
    with probe.fits_work() as resumed:
        status, _, err = command_line("fit", FIT, "--workers", 1, "--out", out)
    if status == 2:
        assert "another version of Refugia" in err and contents(out) == before
        return
    with probe.fits_work() as whole:
        afresh = refugia.fit(FIT, seed=1, workers=1, out="afresh")
    assert 0 < resumed.call_count < whole.call_count
    assert refugia.load(out).estimates == afresh.estimates
