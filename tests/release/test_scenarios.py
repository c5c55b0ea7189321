"""A scenario file means what it meant: the same keys, the same rates and the same mean field."""

import tomllib

import numpy as np
import pytest

import refugia
from tests.release import probe
from tests.release.using import (
    FIRST,
    LATEST,
    in_three_patches,
    kept,
    kept_scenario,
    spread,
    spread_by_name,
)

MEANINGS = {release: kept(release / "meanings.json") for release in (FIRST, LATEST)}
SAVED = {release: kept(release / "saved.json") for release in (FIRST, LATEST)}


def those_with(part, *releases):
    cases = [
        pytest.param(release, name, id=f"{release.name}/{name}")
        for release in releases
        for name, meaning in MEANINGS[release].items()
        if part in meaning
    ]
    return pytest.mark.parametrize(("release", "name"), cases)


def assert_same(rates, state):
    listed = {event: rates.get(event, 0.0) for event in state["rates"]}
    assert listed == pytest.approx(state["rates"], rel=1e-9)
    # The total covers the far links of a large landscape, and any event that was not there.
    assert sum(rates.values()) == pytest.approx(state["total"], rel=1e-9)


@those_with("states", FIRST)
def test_every_event_has_the_rate_that_it_had(release, name):
    scenario, meaning = kept_scenario(release, name), MEANINGS[release][name]
    for state in meaning["states"]:
        counts, food = spread(state, meaning["patches"])
        assert_same(probe.rates(scenario, counts, food, state["patches"]), state)


@those_with("states", LATEST)
def test_every_change_has_the_rate_that_it_had(release, name):
    scenario, meaning = kept_scenario(release, name), MEANINGS[release][name]
    for state in meaning["states"]:
        counts = spread_by_name(state, meaning["patches"])
        assert_same(probe.changes(scenario, counts, state["time"], state["patches"]), state)


@those_with("next_states", LATEST)
def test_every_state_of_colonies_is_left_as_it_was(release, name):
    was = MEANINGS[release][name]["next_states"]
    now = probe.next_states(in_three_patches(kept_scenario(release, name)), was)
    for state, rates in was.items():
        assert dict(now[state]) == pytest.approx(rates, rel=1e-9), state


@those_with("mean_field", FIRST, LATEST)
def test_the_mean_field_takes_the_same_course(release, name):
    meaning = MEANINGS[release][name]
    columns = meaning.get("columns", ["time", "prey", "predator"])
    course = refugia.mean_field(kept_scenario(release, name))[columns]
    np.testing.assert_allclose(course, meaning["mean_field"], rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    ("release", "name"),
    [
        pytest.param(release, name, id=f"{release.name}/{name}")
        for release in SAVED
        for name in SAVED[release]
        if "own-functions" not in name
    ],
)
def test_every_key_is_read_and_saved(release, name):
    def flat(value, path=""):
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = dict(enumerate(value))
        if not isinstance(value, dict):
            return {path: value}
        return {k: v for key in value for k, v in flat(value[key], f"{path}.{key}").items()}

    saved = refugia.Scenario.from_toml(kept_scenario(release, name).to_toml()).to_toml()
    was, now = flat(SAVED[release][name]), flat(tomllib.loads(saved))
    del was[".format"]
    assert {key: now.get(key) for key in was} == was
