"""A scenario of format 1 is migrated once, however it arrives, before any change is made to it."""

import tomllib

import pytest

from refugia.abm.scenario import Scenario, migration
from refugia.api.design import read_experiment
from refugia.api.fit_table import read_fit
from refugia.app.uploads import Shelf
from refugia.results.fingerprint import fingerprint, is_of_format_1

PREY = "[prey]\ninitial = 5\n"


@pytest.fixture
def with_a_step(monkeypatch):
    monkeypatch.setattr(migration, "STEPS", [lambda tables: tables.setdefault("t_end", 7)])
    monkeypatch.setattr(migration, "ADDED", ["t_end"])


def test_a_saved_scenario_says_the_present_format():
    for text in (PREY, "format = 1\n" + PREY):
        assert tomllib.loads(Scenario.from_toml(text).to_toml())["format"] == 2


@pytest.mark.parametrize(
    ("first", "t_end"), [("format = 1\n", 7), ("format = 2\n", 100), ("", 100)]
)
def test_only_format_1_is_migrated_however_it_arrives(with_a_step, tmp_path, first, t_end):
    path, tables = tmp_path / "s.toml", tomllib.loads(first + PREY)
    assert Scenario(**tables).t_end == Shelf().scenario(tables, "s.toml").t_end == t_end
    (tmp_path / "base.toml").write_text(PREY)
    for read, table in ((read_experiment, "experiment"), (read_fit, "fit")):
        for base in ("", 'scenario = "base.toml"'):
            path.write_text(f"{first}{PREY}[{table}]\n{base}")
            assert read(path)[0].t_end == t_end
            assert read(path, {"t_end": None})[0].t_end == 100


def test_a_migrated_scenario_is_known_by_its_old_fingerprint(with_a_step):
    old = fingerprint([Scenario.from_toml(PREY)])
    assert is_of_format_1(old, [Scenario.from_toml("format = 1\n" + PREY)])
    assert not is_of_format_1(old, [Scenario.from_toml("t_end = 8\n" + PREY)])
