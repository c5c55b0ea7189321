"""Names, arguments, attributes, and flags that the manual showed are never taken away."""

import json
import urllib.request

import mesa
import networkx as nx
import pytest

import refugia
from tests.release.upgrades import GONE
from tests.release.using import (
    KEPT,
    RESULTS,
    SMALL,
    command_line,
    kept,
    keys,
    offered,
    parameters,
    printed,
    still_offered,
)

SURFACE = kept(KEPT / "surface.json")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def broken_calls(old, new):
    """The parameters for which a call that fitted `old` would fail, or mean something else."""
    by_name = {name: (kind, default) for name, kind, *default in new}
    takes_any = any(kind == "VAR_KEYWORD" for _, kind, *_ in new)
    places = [name for name, kind, *_ in new if kind in POSITIONAL]
    broken, matched = [], set()
    for place, (name, kind, *default) in enumerate(old):
        if kind == "POSITIONAL_ONLY" and place < len(places):
            name = places[place]
        matched.add(name)
        if kind == "VAR_KEYWORD" or (kind == "KEYWORD_ONLY" and name not in by_name):
            fits = takes_any
        else:
            new_kind, new_default = by_name.get(name, (None, None))
            fits = (
                (kind == "KEYWORD_ONLY" or places[place : place + 1] == [name])
                and (kind == "POSITIONAL_ONLY" or new_kind != "POSITIONAL_ONLY")
                and (not default or new_default in (default, [None]))  # None may stand for it
            )
        broken += [] if fits else [name]
    return broken + [
        name
        for name, (kind, default) in by_name.items()
        if name not in matched and not default and not kind.startswith("VAR")
    ]


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, d=0, *, c=2, e=0: 0, []),
        (lambda a, b=1, **more: 0, []),
        (lambda a, b=1: 0, ["c"]),
        (lambda a, d=0, b=1, *, c=2: 0, ["b"]),
        (lambda a, b=5, *, c=2: 0, ["b"]),
        (lambda a, /, b=1, *, c=2: 0, ["a"]),
        (lambda a, b=1, *, c=2, e: 0, ["e"]),
    ],
)
def test_a_broken_call_is_told_from_an_addition(new, broken):
    assert broken_calls(parameters(lambda a, b=1, *, c=2: 0), parameters(new)) == broken


def test_public_names():
    assert still_offered(SURFACE["names"]) <= set(refugia.__all__) & set(dir(refugia))
    assert issubclass(refugia.Model, mesa.Model)
    for name in ("Animal", "Prey", "Predator", "PreyColony", "PredatorColony"):
        assert issubclass(getattr(refugia, name), mesa.Agent)


@pytest.mark.parametrize("name", SURFACE["signatures"])
def test_signatures(name):
    function = refugia
    for part in name.split("."):
        function = getattr(function, part)
    assert broken_calls(SURFACE["signatures"][name], parameters(function)) == []


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=pytest.mark.ci if name == "reproduce" else ()) for name in RESULTS],
)
def test_results(name):
    old, result = SURFACE["results"][name], RESULTS[name]()
    assert isinstance(result, getattr(refugia, old["class"]))
    for attribute, now in offered(result, still_offered(old["attributes"])).items():
        was = old["attributes"][attribute] or {}
        if "columns" in was:
            assert still_offered(was["columns"]) <= set(now["columns"]), attribute
        elif "parameters" in was:
            assert broken_calls(was["parameters"], now["parameters"]) == [], attribute
    if "summary" in old:
        assert still_offered(old["summary"]) <= set(result.summary())
    if "figures" in old:
        assert set(old["figures"]) <= set(result.figures())


def test_tables_that_functions_return():
    assert {"name", "paper", "title", "description"} <= set(refugia.presets())
    assert {"time", "prey", "predator"} <= set(refugia.mean_field(SMALL))
    assert {"time", "patch", "prey", "predator"} <= set(refugia.mean_field(SMALL, by_patch=True))


def test_presets_keep_their_names():
    assert set(SURFACE["presets"]) <= set(refugia.presets()["name"])
    for name in (*SURFACE["presets"], "jones-IA", "jones-III", "jones-IIIC-k11-b"):
        assert refugia.Scenario.from_toml(refugia.show(name)).title


def test_a_scenario_is_made_changed_and_read():
    scenario = refugia.Scenario(
        landscape=nx.path_graph(3),
        prey={"initial": [4, 0, 0], "birth": 1},
        predator={"death": 2},
        predation={"attack": 3},
        food={"amount": 4},
        season=[{"event": "prey.birth", "amplitude": 0.5, "period": 5}],
    )
    changed = scenario.set({"prey.birth": 6, "food.amount": None})
    saved = refugia.Scenario.from_toml(changed.to_toml())
    asked = ("prey.birth", "predator.death", "predation.attack", "food.amount", "season.0.period")
    assert [scenario.get(key) for key in asked] == [1, 2, 3, 4, 5]
    assert [*map(changed.get, asked)] == [*map(saved.get, asked)] == [6, 2, 3, None, 5]
    with pytest.raises(refugia.InputError, match=r"prey\.birth"):
        scenario.set({"prey.birth": -1})


@pytest.mark.parametrize("command", SURFACE["flags"])
def test_flags(command):
    # Flags are parsed before the help is printed, so a flag that is gone or changed is refused.
    assert command_line(command, "--help", "--no-such-flag")[0] == 2
    for flag, takes_a_value in SURFACE["flags"][command].items():
        given = f"{flag}=1" if takes_a_value else flag
        assert flag in GONE or command_line(command, "--help", given)[0] == 0, flag


def test_commands_that_write_no_folder():
    assert still_offered(SURFACE["list"]) <= keys(printed("list"))
    assert still_offered(SURFACE["show"]) <= keys(printed("show", "jones"))
    assert still_offered(SURFACE["export"]) <= keys(printed("export", "jones", "jones.xml"))
    status, out, _ = command_line("run", "no-such-preset", "--json")
    assert status == 2 and "no-such-preset" in json.loads(out)["error"]


@pytest.mark.ci
def test_the_app_is_served_until_its_block_ends():
    browser = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with refugia.open_app("jones") as app, browser.open(app.url, timeout=60) as answer:
        assert "html" in answer.headers["content-type"] and answer.read()
    app.stop()
