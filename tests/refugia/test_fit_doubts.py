"""A fit's doubts go wherever its draws do."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import refugia
from refugia import InputError, Scenario

GROWING = Scenario(t_end=5, prey={"initial": 20, "birth": 1, "death": 0.5, "capacity": 50})
FEW = ["--replicates", 4, "--engine", "compiled", "--workers", 1]


@pytest.fixture(scope="module")
def bad_fit():
    """No death rate in the range can make these prey decline."""
    counts = pd.DataFrame({"time": [1, 2, 3, 4, 5], "prey": [12, 7, 3, 2, 1]})
    estimate, observe = {"prey.death": (0.01, 0.3)}, {"prey": "poisson"}
    return refugia.fit(
        GROWING, counts, estimate=estimate, observe=observe, budget=0.02, seed=1, workers=1
    )


@pytest.fixture(autouse=True)
def _files(cli, monkeypatch):
    for kind in (refugia.Fit, refugia.Run, refugia.Persistence):
        monkeypatch.setattr(kind, "figures", lambda _: {})
    Path("mine.toml").write_text(GROWING.to_toml())


@pytest.mark.parametrize("command", ["run", "persist", "rank", "persist --sweep prey.birth=1,2"])
def test_a_fit_that_is_not_to_be_trusted_is_refused(cli, bad_fit, command):
    bad_fit.save("fit")
    name, *more = command.split()
    said = cli(name, "mine.toml", *more, "--draws", "fit", "--json")
    assert said.status == 2
    assert "cannot produce counts" in json.loads(said.out)["error"]
    assert "draws.csv" in json.loads(said.out)["error"]


def test_it_is_refused_in_python_in_a_file_and_as_an_earlier_release_stored_it(bad_fit):
    manifest = bad_fit.save("fit") / "manifest.json"
    facts = json.loads(manifest.read_bytes())
    assert {each["kind"]: each["grave"] for each in facts["warnings"]}["cannot_produce"]
    old = [{key: x[key] for key in ("kind", "keys", "message")} for x in facts["warnings"]]
    manifest.write_text(json.dumps(facts | {"warnings": old}))
    Path("job.toml").write_text('[experiment]\nscenario = "mine.toml"\ndraws = "fit"')
    for draws in (bad_fit, refugia.load("fit"), "fit", None):
        with pytest.raises(InputError, match="not to be trusted"):
            refugia.persist("job.toml", draws=draws)


def test_an_unfinished_fit_is_refused(bad_fit):
    (replace(bad_fit, warnings=[]).save("fit") / "manifest.json").unlink()
    with pytest.raises(InputError, match="not a finished fit"):
        refugia.persist(GROWING, draws="fit")


def test_its_table_and_its_scenario_serve_and_say_where_they_are_from(cli, bad_fit):
    bad_fit.save("fit")
    for arguments in (["mine.toml", "--draws", "fit/draws.csv"], ["fit/fitted.toml"]):
        notes = cli("persist", *arguments, *FEW, "--json").json["notes"]
        assert any("from a fit that is not to be trusted" in note for note in notes)


@pytest.mark.parametrize("command", ["persist", "run"])
def test_a_lesser_warning_goes_into_results_and_their_reruns(cli, bad_fit, command):
    (lesser,) = [each for each in bad_fit.warnings if each["kind"] == "at_bound"]
    replace(bad_fit, warnings=[lesser]).save("fit")
    assert lesser["remedy"] in lesser["message"] and not lesser["grave"]
    assert cli(command, "mine.toml", "--draws", "fit", *FEW, "--out", "first").status == 0
    shutil.rmtree("fit")
    assert cli(command, "first/experiment.toml", *FEW, "--out", "again").status == 0
    again = refugia.load("again")
    assert again.doubts == [lesser]
    assert f"The fit warned: {lesser['message']}" in again.notes
    assert "against its bound" in " ".join(cli("describe", "again").out.split())
    if command == "persist":
        assert "against its bound" in Path("again/report.html").read_text("utf-8")
    assert refugia.persist(GROWING, draws=again, replicates=2).doubts == [lesser]
