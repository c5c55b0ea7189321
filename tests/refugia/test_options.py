"""A job's options are declared once, and errors carry their keys and remedies as data."""

import inspect
import pickle
from pathlib import Path
from typing import get_type_hints

import pytest

import refugia

JOBS = ("run", "persist", "rank", "fit", "compare", "theory", "reproduce")
IN_PYTHON_ALONE = {"progress", "prey", "predator", "agents"}


@pytest.mark.parametrize("name", JOBS)
def test_each_keyword_has_a_hint_and_a_flag(cli, name):
    function, said = getattr(refugia, name), cli(name, "--help").out
    parameters = inspect.signature(function).parameters
    assert set(parameters) <= set(get_type_hints(function))
    keywords = {each.name for each in parameters.values() if each.kind is each.KEYWORD_ONLY}
    assert {"out", "overwrite"} <= keywords
    for keyword in keywords - IN_PYTHON_ALONE:
        flag = "patch" if keyword == "patches" else keyword.replace("_", "-")
        assert f"  --{flag} " in said


def test_an_unknown_keyword_is_refused():
    with pytest.raises(TypeError, match=r"persist\(\) got an unexpected keyword .*'replicate'"):
        refugia.persist("jones", replicate=3)


def test_set_changes_the_scenario_and_no_draw_may_replace_it():
    assert refugia.run("jones", set={"t_end": 0.01}, seed=1).scenario.t_end == 0.01
    with pytest.raises(refugia.InputError, match="is also set"):
        refugia.run("jones", set={"prey.birth": 2}, uncertain={"prey.birth": (1, 3)})
    with pytest.raises(refugia.InputError, match="must map keys"):
        refugia.run("jones", set="t_end=1")


@pytest.mark.parametrize(
    ("arguments", "key"),
    [
        (("run", "jones", "--set", "prey.birth=-1"), "prey.birth"),
        (("persist", "jones", "--sweep", "prey.birth=1,-1"), "prey.birth"),
        (("persist", "jones", "--replicates", 0), "replicates"),
        (("run", "no-such-preset"), None),
    ],
)
def test_an_error_in_json_has_its_key(cli, arguments, key):
    said = cli(*arguments, "--json")
    assert said.status == 2 and said.json["key"] == key and said.json["error"] in said.err


def test_an_error_keeps_its_key_between_processes():
    with pytest.raises(refugia.InputError) as raised:
        refugia.Scenario.load("jones", {"prey.birth": -1})
    again = pickle.loads(pickle.dumps(raised.value))
    assert (again.key, str(again)) == ("prey.birth", str(raised.value))


def test_a_remedy_is_spelled_as_its_user_types_and_a_files_own_words_are_left(cli):
    Path("counts.csv").write_text("prey = 13,when\n1,2\n3,4\n")
    typed = cli("compare", "jones", "--observed", "counts.csv").err
    assert "--read time=COLUMN" in typed and "prey = 13" in typed
    with pytest.raises(refugia.InputError, match='time = "COLUMN"'):
        refugia.compare("jones", observed="counts.csv")
