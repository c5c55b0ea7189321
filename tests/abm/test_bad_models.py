"""What is refused in a model of a user's own, and in what words."""

import contextlib
import copy
import datetime
import math
import tomllib

import pytest

from refugia import InputError, Scenario
from refugia.abm.habitat import Habitat
from tests.analysis.webs import staged_web

WEB = staged_web(title="A web", landscape={"kind": "two-site"})
LINK = {"predator": "hunter", "prey": "mite", "attack": 1}
LONG = {"duration": 1, "shape": 100}
COUNTS = {"kind": "graph", "links": [[0, 1]]}


@pytest.mark.parametrize(
    ("changes", "key", "remedy"),
    [
        ({"mite.birth": "0.1 * alee"}, "species.mite.birth", "Did you mean 'allee'?"),
        ({"mite.birth": "2 * mite.eggs"}, "species.mite.birth", "Did you mean 'mite.egg'?"),
        ({"mite.birth": "Heat"}, "species.mite.birth", "Did you mean 'heat'?"),
        ({"mite.egg.death": "0.1 * t"}, "species.mite.stages.egg.death", "[drivers.NAME]"),
        ({"event.rate": "others(huntr)"}, "event.0.rate", "Did you mean 'hunter'?"),
        ({"event.change": {"thrip": 1}}, "event.0.change", "Did you mean 'thrips'?"),
        ({"event.change": {"mite": 0.5}}, "event.0.change.mite", "whole number"),
        ({"event.change": {}}, "event.0", "must add or remove"),
        ({"event.change": {"mite": 1, "mite.adult": 1}}, "event.0.change", "twice"),
        ({"event.name": "mite.birth"}, "event.0.name", "Rename"),
        ({"feeding.0.prey": "mites"}, "feeding.0.prey", "Did you mean 'mite'?"),
        ({"feeding.1.predator": ["hunte"]}, "feeding.1.predator", "Did you mean 'hunter'?"),
        ({"feeding.0.prey": None}, "feeding.0.prey", "is missing"),
        ({"feeding.0.atack": 1}, "feeding.0", "Did you mean 'attack'?"),
        ({"feeding.attack": 1}, "feeding.attack", "which of the 2"),
        ({"predation.attack": 1}, "predation", "[[feeding]]"),
        ({"species.time": {}}, "species.time", "Try 'time_1'"),
        ({"species.exp": {}}, "species.exp", "Try 'exp_1'"),
        ({"species.spider mite": {}}, "species.spider mite", "Try 'spider_mite'"),
        ({"species.mite.brith": 1}, "species.mite", "Did you mean 'birth'?"),
        ({"mites.birth": 1}, "mites", "Did you mean 'mite'?"),
        ({"species.mites.birth": 1}, "species.mites.birth", "Did you mean 'mite'?"),
        ({"prey.birth": 1}, "prey.birth", "there is no species 'prey'"),
        ({"alee": 1}, "alee", "Did you mean 'allee'?"),
        ({"mite.eggs.death": 1}, "mite.eggs.death", "Did you mean 'egg'?"),
        ({"prey2.birth": 1}, "prey2", "[species.NAME]"),
        ({"mite.stages.adult.duration": 1}, "species.mite.stages.adult", "only the young"),
        ({"mite.egg.duration": 0}, "species.mite.stages.egg.duration", "above 0"),
        ({"mite.egg.capacity": 1}, "species.mite.stages.egg", "unknown key 'capacity'"),
        ({"parameters.hunter": 1}, "parameters.hunter", "a species has that name"),
        ({"parameters.heat": 1}, "drivers.heat", "a parameter has that name"),
        ({"allee": "2 * 3"}, "parameters.allee", "must be a number"),
        ({"hunter.initial": "thrips / 2"}, "species.hunter.initial", "no species or driver"),
        ({"hunter.death": "1 - allee"}, "species.hunter.death", "0 or more"),
        ({"hunter.death": "1 / (2 - allee)"}, "species.hunter.death", "finite"),
        ({"feeding.1.response": "1 - allee"}, "feeding.1.response", "0 or more"),
        ({"model": "hastings"}, "species", "cannot mix colonies and animals"),
        ({"release.species": "hunters"}, "release.0.species", "Did you mean 'hunter'?"),
        ({"catastrophe": {"rate": 1, "thrip": 1}}, "catastrophe.0", "Did you mean 'thrips'?"),
        ({"noise": {"event": "canibalism", "sd": 1}}, "noise.event", "'cannibalism'?"),
        ({"species.a": {"dispersal": 1, "selective": True}}, "species.a.selective", "[[feeding]]"),
        # Landscapes.
        ({"landscape.kind": "huffaker"}, "species.mite.dispersal", 'mite = "prey" or "predator"'),
        ({"landscape.species.mites": "prey"}, "landscape.species", "Did you mean 'mite'?"),
        ({"landscape.species.mite": "pray"}, "landscape.species.mite:", "'prey' or 'predator'"),
        ({"landscape.species.mite.neighbours": 2}, "species.mite", "makes its own links"),
        (
            {"landscape": {"kind": "graph", "species": {"thrips": {"links": [[0, 1]]}}}},
            "species.mite.dispersal",
            "[landscape.species.mite]",
        ),
        (
            {"landscape": COUNTS | {"attributes": {"mite": [1, 0.5]}}, "mite.initial": None},
            "species.mite.initial",
            "patch '1' has no whole number",
        ),
        # Limits.
        ({f"species.s{n}": {} for n in range(98)}, "species", "limit of 100"),
        ({f"mite.stages.s{n}.duration": 1 for n in range(20)}, "mite.stages", "limit of 20"),
        ({"mite.egg.shape": 101}, "species.mite.stages.egg.shape", "100"),
        ({f"mite.stages.s{n}": LONG for n in range(5)}, "species", "limit of 500"),
        ({"feeding": [LINK] * 1001}, "feeding", "limit of 1,000"),
        ({"feeding": [LINK] * 50, "mite.egg.shape": 100}, "feeding.0", "limit of 5,000"),
        ({"event.change": {"mite.egg": -9}, "mite.egg.shape": 99}, "event.0", "limit of 5,000"),
        ({"event.change": {"mite.egg": -1000}}, "event.0.change", "limit of 10"),
        ({"event.rate": "1+" * 10**6}, "formulas", "limit of 100,000"),
        ({"event.rate": "1+" * 2001}, "event.0.rate", "limit of 4,000"),
        ({"event.rate": "(" * 3000}, "event.0.rate", "limit of 50"),
    ],
    ids=lambda value: f"{value!s:.40}",
)
def test_a_refusal_names_the_key_and_the_remedy(changes, key, remedy):
    with pytest.raises(InputError) as refusal:
        WEB.set(changes)
    assert key in str(refusal.value)
    assert remedy in str(refusal.value)


def test_an_unknown_table_points_to_species():
    with pytest.raises(InputError, match=r"\[species.NAME\], as \[species.prey2\]"):
        Scenario.from_toml("[prey]\nbirth = 1\n[prey2]\nbirth = 2\n")


@pytest.mark.parametrize(
    "code",
    [
        "open('ran', 'w')",
        "__import__('pathlib').Path('ran').touch()",
        "1; open('ran', 'w')",
        "1\nopen('ran', 'w')",
        "[open('ran', 'w') for mite in (1,)]",
        "mite.__class__",
        "(lambda: 1)()",
        "1 if mite else 2",
        "python:open",
    ],
)
@pytest.mark.parametrize("key", ["mite.birth", "event.rate", "feeding.1.response", "mite.initial"])
def test_code_in_a_formula_is_refused_and_never_run(tmp_path, monkeypatch, key, code):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=key.split(".")[-1]):
        Habitat(WEB.set({key: code}))
    assert not list(tmp_path.iterdir())


def test_no_name_or_number_of_a_users_reaches_the_program():
    event = {"name": "zebra()", "rate": "1234.5 * zebra * okapi", "change": {"zebra": -1}}
    scenario = Scenario(species={"zebra": {}}, parameters={"okapi": 1}, event=event)
    source = Habitat(scenario).table.rates.source
    assert not any(word in source for word in ("zebra", "okapi", "1234"))


def places(table, path=()):
    if isinstance(table, dict | list):
        for name in table if isinstance(table, dict) else range(len(table)):
            yield (*path, name)
            yield from places(table[name], (*path, name))


@pytest.mark.parametrize(
    "odd",
    [None, True, -1, math.nan, 10**30, "", "x", [], [[]], [{}], {}, {"a": {}}, datetime.time(1)],
    ids=repr,
)
def test_an_odd_value_anywhere_is_taken_or_refused(odd):
    more = {"release.species": "mite", "catastrophe": [{"rate": 1, "mite": 0.5}]}
    whole = tomllib.loads(WEB.set(more | {"landscape.species.mite": "prey"}).to_toml())
    for *path, last in places(whole):
        if path[:2] not in (["species", "thrips"], ["species", "hunter"]):  # which are as the mite
            place = tables = copy.deepcopy(whole)
            for name in path:
                place = place[name]
            place[last] = odd
            with contextlib.suppress(InputError):
                assert Habitat(Scenario(**tables)).mean_start().min() >= 0
