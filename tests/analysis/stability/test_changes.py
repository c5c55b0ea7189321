"""Stability where conditions change in time: right, or withheld."""

import json
import math

import numpy as np
import pytest

import refugia
from refugia import Scenario
from refugia.analysis.meanfield import solve
from refugia.analysis.persistence.boundary import survey
from refugia.analysis.stability import analyse

pytestmark = pytest.mark.filterwarnings("error")

SWINGS = {"T": {"times": [0, 1, 2, 3], "values": [0, 20, 0, 20]}}
MITE = {"initial": 100, "birth": "0.1 * max(T - 10, 0)", "death": 0.2}
STABLE = {
    "t_end": 4,
    "prey": {"initial": 50, "birth": 1, "capacity": 100},
    "predator": {"initial": 5, "death": 0.5},
    "predation": {"attack": 0.02, "conversion": 1},
}


def test_rates_are_averaged_and_not_the_driver():
    (empty,) = analyse(Scenario(t_end=4, drivers=SWINGS, species={"mite": MITE})).equilibria
    assert (empty.invasion, empty.verdict.stability) == ({"mite": pytest.approx(0.3)}, "unstable")


@pytest.mark.parametrize("peak", [0.5, 1.5])
def test_a_season_counts_as_it_coincides_with_the_driver(peak):
    season = {"event": "mite.birth", "amplitude": 1, "period": 2, "peak": peak}
    scenario = Scenario(t_end=4, drivers=SWINGS, species={"mite": MITE}, season=season)
    first, last = solve(scenario, [0, 4]).totals[:, 0]
    (empty,) = analyse(scenario).equilibria
    assert empty.invasion["mite"] == pytest.approx(math.log(last / first) / 4, abs=1e-6)


def test_a_newcomer_among_residents_at_rest_grows_at_its_mean_rate():
    scenario = Scenario(**STABLE, drivers=SWINGS).set({"predator.death": "T^2 / 80"})
    prey_only = next(each for each in analyse(scenario).equilibria if each.residents == ["prey"])
    assert prey_only.invasion == {"predator": pytest.approx(0.02 * 100 - 2.5)}
    assert prey_only.verdict.stability == "stable"


def test_patches_that_take_turns_get_no_verdict_from_their_mean():
    """Each patch is a sink on average, and yet the population grows (Jansen and Yoshimura 1998)."""
    scenario = Scenario(
        t_end=40,
        landscape={"kind": "ring", "patches": 2},
        parameters={"side": [0, 1]},
        drivers={"wet": {"times": [0, 10, 20, 30], "values": [0, 1, 0, 1]}},
        prey={"initial": 1, "birth": "2 * (wet == side)", "death": 1.1, "dispersal": 0.1},
    )
    assert solve(scenario).totals[-1, 0] > 1000
    found = analyse(scenario)
    assert [each.verdict.stability for each in found.equilibria] == ["unknown"]
    assert not any("cannot increase" in note for note in found.notes)


@pytest.mark.parametrize(
    "change",
    [
        {
            "season": [
                {"event": "prey.birth", "amplitude": 0.5, "period": 1},
                {"event": "predator.death", "amplitude": 0.5, "period": math.pi},
            ]
        },
        {"noise": {"event": "prey.birth", "sd": 0.2}},
        {"release": {"species": "predator", "every": 1, "until": 2}},
        {"release": [{"species": "predator", "time": time} for time in (1, 2)]},
        {"loss": {"time": 1, "patches": [0]}},
        {"catastrophe": {"rate": 1, "prey": 0.9}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_no_verdict_that_a_change_could_overturn(change):
    steady, changing = Scenario(**STABLE), Scenario(**STABLE, **change)
    found = analyse(changing)
    assert found.changes == (*change,)
    assert (found.coexistence.prey, found.long_run) == (pytest.approx(25), None)
    assert found.coexistence.verdict.stability == "unknown"
    assert survey(steady, [], [steady, changing]).verdicts == ["stable", "unknown"]


def test_one_release_or_a_driver_that_holds_leaves_the_verdict():
    held = {"T": {"times": [0, 4], "values": [1, 9]}}
    scenario = Scenario(**STABLE, drivers=held, release={"species": "predator", "time": 1})
    assert analyse(scenario.set({"prey.birth": "T"})).coexistence.verdict.stability == "stable"


def test_tables_words_and_json_hold_no_withheld_figure():
    result = refugia.theory(Scenario(**STABLE, catastrophe={"rate": 1}))
    assert result.eigenvalues.empty
    assert np.isnan([*result.invasion["growth"], *result.equilibria["growth"]]).all()
    said = json.dumps(result.summary() | {"response": None}, allow_nan=False)
    assert '"stable"' not in said and "(catastrophe)" in said
