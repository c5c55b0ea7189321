"""Results folders under the habits of Windows and Macs, and when several builds share one."""

import errno
import json
import os
import shutil
from pathlib import Path

import pytest

import refugia
from refugia import InputError
from refugia.analysis.build_identity import build_identity
from refugia.results import builds, folder
from refugia.results.folder import Folder
from tests.release.using import FIRST


def refuse(*_, **__):
    raise PermissionError(errno.EACCES, "Access is denied")


def test_a_folder_that_refuses_is_tried_once(tmp_path, monkeypatch):
    tries = []
    with monkeypatch.context() as patch, pytest.raises(InputError, match="Access is denied"):
        patch.setattr(os, "open", lambda *arguments: tries.append(arguments) or refuse())
        patch.setattr("tempfile.TemporaryFile", None)
        Folder(tmp_path / "out")
    assert len(tries) == 1


def test_the_trial_leaves_nothing(tmp_path):
    Folder(tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_folder_that_looks_empty_is_empty(tmp_path):
    for name in ("desktop.ini", "Thumbs.db", ".DS_Store"):
        (tmp_path / name).touch()
    Folder.fresh(tmp_path)
    (tmp_path / "notes.txt").touch()
    with pytest.raises(InputError, match="is not empty"):
        Folder.fresh(tmp_path)


def test_a_table_that_is_open_in_a_spreadsheet_is_named(tmp_path, monkeypatch):
    Folder(tmp_path).write("totals.csv", "old")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(InputError, match=r"totals\.csv: Access is denied\. Close it"):
        Folder(tmp_path).write("totals.csv", "new")
    assert [path.read_text() for path in tmp_path.glob("*.csv")] == ["old"]


def test_a_new_file_is_not_removed_under_its_old_capitals(tmp_path):
    earlier = Folder(tmp_path)
    for name in ("Ponds.csv", "old.csv", "gone.csv"):
        earlier.write(name, "same")
    (tmp_path / "gone.csv").unlink()
    (tmp_path / "Ponds.csv").unlink()
    results = Folder(tmp_path)
    results.write("ponds.csv", "same")
    if not (tmp_path / "Ponds.csv").exists():
        (tmp_path / "Ponds.csv").hardlink_to(tmp_path / "ponds.csv")  # one file, as on a Mac
    results.remove_outdated()
    assert (tmp_path / "Ponds.csv").exists() and not (tmp_path / "old.csv").exists()


def test_a_manifest_says_which_build_made_which_runs(tmp_path, monkeypatch):
    out = shutil.copytree(FIRST / "stopped" / "persist", tmp_path / "out")
    monkeypatch.setattr("matplotlib.figure.Figure.draw", lambda *_: None)

    def extend(build, replicates):
        for module in (builds, folder):
            monkeypatch.setattr(module, "build_identity", lambda: build)
        refugia.persist(out / "scenario.toml", replicates=replicates, threshold=20, out=out)
        versions = json.loads((out / "manifest.json").read_bytes())["versions"]
        assert versions["build"] == build
        return {share["build"]: share["runs"] for share in versions["earlier_builds"]}

    released = {"0.1.0": [[0, 0, 6]]}
    assert extend(build_identity(), 9) == extend(build_identity(), 10) == released
    assert extend("later", 12) == released | {build_identity(): [[0, 7, 9]]}
    assert extend(build_identity(), 13) == released | {"later": [[0, 10, 11]]}
