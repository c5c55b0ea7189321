"""A scenario file means what it meant: the same keys, the same rates and the same mean field."""

import tomllib

import numpy as np
import pytest

import refugia
from tests.release import probe
from tests.release.using import kept, kept_scenario, spread

MEANINGS = kept("meanings.json")


@pytest.mark.parametrize("name", MEANINGS)
def test_every_event_has_the_rate_that_it_had(name):
    scenario, meaning = kept_scenario(name), MEANINGS[name]
    for state in meaning["states"]:
        rates = probe.rates(scenario, *spread(state, meaning["patches"]), state["patches"])
        listed = {event: rates.get(event, 0.0) for event in state["rates"]}
        assert listed == pytest.approx(state["rates"], rel=1e-9)
        # The total covers the far links of a large landscape, and any event that was not there.
        assert sum(rates.values()) == pytest.approx(state["total"], rel=1e-9)


@pytest.mark.parametrize("name", [name for name in MEANINGS if "mean_field" in MEANINGS[name]])
def test_the_mean_field_takes_the_same_course(name):
    course = refugia.mean_field(kept_scenario(name))[["time", "prey", "predator"]]
    np.testing.assert_allclose(course, MEANINGS[name]["mean_field"], rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("name", [name for name in MEANINGS if "own-functions" not in name])
def test_every_key_is_read_and_saved(name):
    def flat(value, path=""):
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = dict(enumerate(value))
        if not isinstance(value, dict):
            return {path: value}
        return {k: v for key in value for k, v in flat(value[key], f"{path}.{key}").items()}

    saved = refugia.Scenario.from_toml(kept_scenario(name).to_toml()).to_toml()
    was, now = flat(kept("saved.json")[name]), flat(tomllib.loads(saved))
    was[".format"] = 2
    assert {key: now.get(key) for key in was} == was
