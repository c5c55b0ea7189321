"""Only what Refugia wrote is replaced, and a results folder holds only what its run used."""

import csv
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import refugia
from refugia.results.command import as_typed
from tests.release.using import LATEST

PREY = "[prey]\ninitial = 3\nbirth = 0.5\ndeath = 1\ndispersal = 1\n"
PLAIN = "t_end = 2\n" + PREY
PONDS = [
    ["id", "x", "y", "area", "quality", "shade", "owner", "price"],
    ["=a", 0, 0, 1, 0.3, 0.5, "SECRET", 7654321],
    ["007", 3, 4, 2, 0.7, 0.1, "SECRET", 7654321],
    ["NA", 3, 9, 1 / 3, 0.1, 0.9, "SECRET", 7654321],
]
PERSIST = "persist", "--replicates", 4, "--seed", 1, "--workers", 1


@pytest.fixture(autouse=True)
def with_blank_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Figure, "draw", lambda figure, renderer: None)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return Path(name).absolute()


def table(name, rows):
    return write(name, "".join(",".join(map(str, row)) + "\n" for row in rows))


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_refused(cli, *arguments):
    before = contents()
    said = cli(*arguments)
    assert said.status == 2 and "kept" in said.err, said.err
    assert contents() == before


def assert_private(folder):
    """The inputs' folder is called SECRET too."""
    for path, content in contents(folder).items():
        assert b"SECRET" not in content and b"7654321" not in content, path
        assert "SECRET" not in str(path) and Path.cwd().name.encode() not in content, path
        assert path.suffix == ".npz" or not zipfile.is_zipfile(path), path
        if path.suffix == ".csv":
            cells = (cell for row in csv.reader(content.decode().splitlines()) for cell in row)
            assert [cell for cell in cells if cell.startswith(("=", "+", "@"))] == [], path


# Files that are replaced or removed.


@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
@pytest.mark.parametrize("name", ["model.npz", "chunk-000000.npz", "experiment.json"])
def test_a_checkpoint_folder_of_the_users_is_kept(cli, name, flags):
    write(f"checkpoint/{name}", "{}")
    assert_refused(cli, *PERSIST, write("mine.toml", PLAIN), "--out", ".", *flags)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("persist", "scenario.toml"),
        ("persist", "manifest.json"),
        ("persist", "report.html"),
        ("run", "totals.csv"),
        ("run", "time-series.png"),
        ("theory", "orbit.csv"),
        ("landscape", "map.png"),
    ],
)
def test_overwrite_replaces_no_file_of_the_users(cli, command, name):
    write(f"out/{name}", json.dumps({"files": ["../mine.toml"]}))
    assert_refused(cli, command, write("mine.toml", PLAIN), "--out", "out", "--overwrite")


def test_a_fit_keeps_its_own_file(cli):
    write("counts.csv", "time,prey\n1,2\n")
    write("fit.toml", PLAIN + "[fit]\ndata = 'counts.csv'\n")
    Path("counts.csv").rename("seen.csv")
    assert_refused(cli, "fit", "fit.toml", "seen.csv", "--out", ".", "--overwrite")


def test_a_result_that_has_been_edited_is_the_users(cli):
    scenario = write("mine.toml", PLAIN)
    assert cli(*PERSIST, scenario, "--out", "out").status == 0
    risk = write("out/risk.csv", "my workings")
    assert_refused(cli, *PERSIST, scenario, "--replicates", 8, "--out", "out")
    with pytest.raises(refugia.InputError, match="changed since"):
        refugia.persist(scenario, replicates=2).save("out", overwrite=True)

    own = [risk, write("out/checkpoint/model.npz", "my workings")]
    own.append(write("out/.partial-notes", "my workings"))
    refugia.run(scenario, out="out", overwrite=True)
    assert [path.read_text() for path in own] == ["my workings"] * 3
    assert not Path("out/survival.csv").exists() and not Path("out/checkpoint/runs.npz").exists()


@pytest.mark.parametrize("name", ["outcomes.csv", "checkpoint", "beside"])
def test_nothing_is_written_through_a_link(cli, name):
    own = write("elsewhere/outcomes.csv", "mine")
    Path("out").mkdir()
    try:
        Path("out", name).symlink_to(own if "." in name else own.parent)
    except OSError:
        pytest.skip("this account may not make links")
    scenario = write("mine.toml", PLAIN)
    command = ("run", "--beside", scenario) if name == "beside" else PERSIST
    assert_refused(cli, *command, scenario, "--out", "out", "--overwrite")
    assert Path("out", name).is_symlink()


@pytest.mark.ci
def test_a_run_beside_another_is_replaced_whole(cli):
    scenario = write("mine.toml", PLAIN)
    for flags in (["--beside", scenario], ["--beside", scenario], []):
        assert cli("run", scenario, *flags, "--out", "out", "--overwrite").status == 0
        assert Path("out/beside").exists() == bool(flags)


def test_files_that_may_have_been_edited_are_set_aside():
    """Earlier releases kept no digests."""
    shutil.copytree(LATEST / "folders" / "persist", "out")
    write("out/outcomes.csv", "replaced")
    write("out/risk.csv", "outdated")
    refugia.run(write("mine.toml", PLAIN), out="out", overwrite=True)
    assert Path("out/replaced-1/outcomes.csv").read_text() == "replaced"
    assert Path("out/replaced-1/risk.csv").read_text() == "outdated"
    assert len(refugia.load("out").outcomes) == 1


@pytest.mark.parametrize(
    "command", [("describe", "--out", "a.md"), ("describe", "--out", "a.tex"), ("export", "a.xml")]
)
def test_a_single_file_is_replaced_only_as_it_was_written(cli, command):
    arguments, file = (command[0], "jones", *command[1:], "--overwrite"), Path(command[-1])
    assert cli(*arguments).status == cli(*arguments).status == 0
    file.write_bytes(b" " + file.read_bytes())
    assert_refused(cli, *arguments)
    file.write_text("mine")
    assert_refused(cli, *arguments)


# What a folder holds.


def workbook(name, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in (sheets | {"owners": [["SECRET"]]}).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([str(cell).replace("=", "+") for cell in row])
    sheet.sheet_state = "hidden"
    Path(name).parent.mkdir(exist_ok=True)
    book.save(name)


def in_file(*keys, rest=""):
    lines = "\n".join(keys)
    text = f"t_end = 2\n[landscape]\nkind = 'file'\n{lines}\n{PREY}immigration = 'quality'\n{rest}"
    return write("SECRET/mine.toml", text.replace("immigration", "pesticide"))


def assert_runs_again(cli, scenario, *flags, source="scenario.toml"):
    assert (said := cli(*PERSIST, scenario, *flags, f"--out={scenario.parent}/out")).status == 0, (
        said.err
    )
    shutil.move("SECRET/out", "moved")
    shutil.rmtree("SECRET")
    assert_private("moved")
    assert (said := cli(*PERSIST, f"moved/{source}", "--out", "again")).status == 0, said.err
    first, again = refugia.load("moved"), refugia.load("again")
    assert first.outcomes["time"].nunique() > 1
    assert first.outcomes["time"].tolist() == again.outcomes["time"].tolist()
    return first


def test_a_workbook_leaves_only_the_columns_that_were_used(cli):
    workbook("SECRET/survey.xlsx", ponds=PONDS)
    scenario = in_file("path = 'survey.xlsx'", "kernel = 'exponential'", "scale = 4")
    wider = refugia.Scenario.load(scenario, {"landscape.scale": 9})
    assert_runs_again(cli, scenario)
    stored = refugia.Scenario.load("moved/scenario.toml", {"landscape.scale": 9})
    assert list(stored.patches.columns) == ["quality"]
    assert refugia.landscape(stored).links.equals(refugia.landscape(wider).links)
    with pytest.raises(refugia.InputError, match=r"takes no 'directed'\. Name the original"):
        stored.set({"landscape.directed": True})
    assert cli(*PERSIST, "moved/scenario.toml", "--replicates", 6, "--out", "moved").status == 0


def test_links_and_drivers_leave_only_what_was_read(cli):
    table("SECRET/ponds.csv", PONDS)
    links = [["=a", "007", 2, "SECRET"], ["007", "NA", 1, "SECRET"], ["NA", "NA", 3, "SECRET"]]
    table("SECRET/links.csv", [["from", "to", "weight", "by"], *links])
    rows = [
        [t, id, heat, "SECRET"] for t, heat in enumerate([1, "", 1 / 3]) for id, *_ in PONDS[1:]
    ]
    table("SECRET/heat.csv", [["time", "site", "heat", "by"], *rows])
    keys = "path = 'ponds.csv'", "links = 'links.csv'", "self_links = 'stay'", "area_scale = 0.7"
    rest = "starvation = 0\n[drivers.heat]\npath = 'heat.csv'\ncolumn = 'heat'\n"
    assert_runs_again(cli, in_file(*keys, rest=rest), "--set", "prey.death=heat")


@pytest.mark.ci
@pytest.mark.parametrize(
    ("sweep", "labels"),
    [
        ("landscape.path=SECRET/survey.xlsx,SECRET/b/ponds.csv", ["survey.xlsx", "ponds.csv"]),
        ("landscape.sheet=ponds,few", ["ponds", "few"]),
        ("landscape.area=quality,shade", ["quality", "shade"]),
        ("landscape.area=1,2", [1, 2]),
        ("prey.birth=shade,quality", ["shade", "quality"]),
    ],
)
def test_a_sweep_of_what_is_read_runs_again(cli, sweep, labels):
    workbook("SECRET/survey.xlsx", ponds=PONDS, **{"few": PONDS[:3]} if "sheet" in sweep else {})
    table("SECRET/b/ponds.csv", PONDS[:3])
    sheet = "sheet = 'ponds'" if "sheet" in sweep else ""
    scenario = in_file("path = 'survey.xlsx'", "max_distance = 6", sheet)
    first = assert_runs_again(cli, scenario, "--sweep", sweep, source="experiment.toml")
    assert list(first.sweep.values()) == [labels]


def test_a_result_saves_the_file_as_it_was_when_it_ran():
    table("SECRET/ponds.csv", PONDS)
    result = refugia.run(in_file("path = 'ponds.csv'", "max_distance = 6"), seed=1)
    table("SECRET/ponds.csv", PONDS[:3])
    result.save("out")
    assert refugia.run("out/scenario.toml").patches.equals(result.patches)


def test_a_fit_keeps_only_the_counts_that_it_used(cli):
    rows = [
        ["kept", "=A", 1, 4, "SECRET"],
        ["kept", "=A", 2, "", ""],
        ["kept", "B", 2, 2, "SECRET"],
    ]
    other = ["SECRET", "B", 1, 7654321, ""]
    table("SECRET/seen.csv", [["treatment", "rep", "time", "voles", "by"], *rows, other])
    data = "[[fit.data]]\npath = 'seen.csv'\ntreatment = 'kept'\nset = { prey.death = 0.7 }\n"
    keys = "[fit]\nread = { prey = 'voles', prey_scale = 0.5 }\nobserve = { prey = 'poisson' }\n"
    file = write("SECRET/mine.toml", PLAIN + keys + "particles = 50\n" + data)
    first = refugia.fit(file, seed=1, workers=1, out="out")
    shutil.rmtree("SECRET")
    assert_private("out")
    again = refugia.fit("out/fit.toml", workers=1, out="out")
    assert again.log_likelihood == first.log_likelihood
    pd.testing.assert_frame_equal(again.counts, first.counts)


@pytest.mark.parametrize("read", [{"start": "each"}, {"start": "2024-05-02"}])
def test_dated_counts_and_drivers_keep_their_calendar(read):
    heat = [[f"{day}/05/2024", day % 5, "SECRET"] for day in range(1, 16)]
    table("SECRET/heat.csv", [["date", "heat", "by"], *heat])
    seen = [("A", 2, 1, 3), ("A", 4, 1, 2), ("A", 4, 2, 1), ("B", 6, 1, 4), ("B", 13, 1, 1)]
    rows = [[rep, f"2024-05-{day:02}", visit, count] for rep, day, visit, count in seen]
    counts = table("SECRET/seen.csv", [["rep", "date", "visit", "prey"], *rows])
    driver = "immigration = 'heat'\n[drivers.heat]\npath = 'heat.csv'\ncolumn = 'heat'\n"
    scenario = write("SECRET/mine.toml", "time_unit = 'weeks'\nt_end = 1\n" + PREY + driver)
    options = {"read": read, "hold_out": {"after": "2024-05-10"}, "particles": 50}
    first = refugia.fit(scenario, counts, **options, seed=1, workers=1, out="out")
    shutil.rmtree("SECRET")
    assert_private("out")
    again = refugia.fit("out/fit.toml", workers=1, out="out")
    assert again.log_likelihood == first.log_likelihood
    pd.testing.assert_frame_equal(again.counts, first.counts)
    later = refugia.Scenario.load("out/fitted.toml", {"start": "2024-05-08"})
    assert later.series["heat"].times[0] == -1


def test_a_treatment_with_a_driver_of_its_own_is_fitted_again():
    rows = [[0, 1, 5, "SECRET"], [1, 2, "", ""], [2, 1, "", ""], [3, 2, 1, ""], [4, 1, 3, ""]]
    table("SECRET/heat.csv", [["time", "sun", "shade", "by"], *rows])
    counts = table("SECRET/seen.csv", [["time", "prey"], [1, 3], [6, 2]])
    driver = "immigration = 'heat'\n[drivers.heat]\npath = 'heat.csv'\ncolumn = 'sun'\n"
    data = [{"path": counts, "set": {"drivers.heat.column": "shade"}}]
    scenario = write("SECRET/mine.toml", PLAIN + driver)
    first = refugia.fit(scenario, data, particles=50, seed=1, workers=1, out="out")
    shutil.rmtree("SECRET")
    assert_private("out")
    assert refugia.fit("out/fit.toml", workers=1).log_likelihood == first.log_likelihood


def test_a_stored_landscape_that_is_damaged_is_refused():
    table("SECRET/ponds.csv", PONDS)
    refugia.theory(in_file("path = 'ponds.csv'", "max_distance = 6"), out="out")
    text = Path("out/landscape/ponds.json").read_text()
    for damaged in (text[:60], text.replace('"007", ', ""), text.replace("2.0,", "-2.0,")):
        write("out/landscape/ponds.json", damaged)
        with pytest.raises(refugia.InputError, match=r"ponds\.json: is damaged"):
            refugia.Scenario.load("out/scenario.toml")


def test_a_factor_whose_name_is_a_formula_stays_text():
    levels = {"=X": {"@a": {"prey.birth": 0.1}, "+b": {}}}
    result = refugia.sweep(write("mine.toml", PLAIN), levels, replicates=4, out="out")
    assert_private("out")
    assert refugia.load("out").cells["=X"].tolist() == result.cells["=X"].tolist() == ["@a", "+b"]


def test_a_command_names_files_but_no_folders():
    file, fit = write("my work, 2/a.csv", ""), Path("my work, 2").absolute()
    other = write("mine/b.csv", "")
    given = ["run", file, "--set", f"landscape.path={file}", "--set", "prey.birth=mine / 2"]
    given += ["--sweep", f"landscape.links={other}, {other}", "--draws", fit, "--out", "new/one"]
    assert as_typed([*map(str, given)]) == (
        "refugia run a.csv --set landscape.path=a.csv --set 'prey.birth=mine / 2' "
        "--sweep 'landscape.links=b.csv, b.csv' --draws FOLDER --out FOLDER"
    )


def test_a_fit_of_another_version_that_cannot_go_on_is_refused_and_kept(cli):
    counts = write("seen.csv", "time,prey\n1,2\n")
    arguments = "fit", write("mine.toml", PLAIN), counts, "--workers", 1, "--out", "out"
    assert cli(*arguments).status == 0
    identity, work = Path("out/checkpoint/experiment.json"), Path("out/checkpoint/runs.npz")
    identity.write_text(json.dumps(json.loads(identity.read_text()) | {"build": "earlier"}))
    np.savez(work, keys=["of another method"], shapes=[[1, 1]], numbers=[0.0])
    assert_refused(cli, *arguments)
    assert cli(*arguments, "--overwrite").status == 0


def test_the_note_on_a_code_page_quotes_no_word_of_an_unused_column():
    Path("ponds.csv").write_bytes("id;x;y;owner\na;0;0;SECRETé\nb;3;4;\n".encode("cp1252"))
    Path("heat.csv").write_bytes("time;T;reader\n0;1;éSECRET\n2;3;\n".encode("cp1252"))
    files = '[landscape]\nkind = "file"\npath = "ponds.csv"\nneighbours = 1\n'
    files += '[drivers.heat]\npath = "heat.csv"\ncolumn = "T"\n'
    mine = write("mine.toml", PLAIN.replace("0.5", '"heat / 4"') + files)
    result = refugia.persist(mine, replicates=4, seed=1, workers=1, out="out")
    assert sum("should have no 'é'" in note for note in result.notes) == 2
    assert_private("out")
    # One species has no rival to go first.
    assert "The chance of lasting.<" in Path("out/report.html").read_text(encoding="utf-8")
