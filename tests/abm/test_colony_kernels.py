"""What the compiled engine keeps up for colonies: its bounds, scheduled ends and vacancies."""

import numpy as np
import pytest
from scipy import stats

from refugia import Scenario
from refugia.abm.compiled import engine
from refugia.abm.compiled.engine import LaneRuns
from refugia.abm.habitat import Habitat
from tests.abm.sampling import z_against

GRID = {"kind": "grid", "rows": 6, "columns": 7}
EVENTFUL = {
    "loss": [{"time": 1, "until": 3, "patches": ["1", "2"]}],
    "catastrophe": [{"rate": 2, "scope": "local"}],
    "release": [{"time": 2, "species": "predator", "patches": ["4"], "count": 1}],
}
WEATHER = {
    "noise": [{"event": "prey.colonization", "sd": 1, "every": 0.7}],
    "season": [{"event": "predator.colonization", "amplitude": 0.8, "period": 2}],
}


def colonies(model="hastings", landscape=GRID, period="exponential", **more):
    return Scenario(
        model=model,
        landscape=landscape,
        prey={"initial": 0.5, "colonization": 2},
        predator={"initial": 0.2, "colonization": 3, "extinction": 1, "period": period},
        **more,
    )


SCENARIOS = {
    "eventful": colonies(**EVENTFUL),
    "weather": colonies(**WEATHER, **EVENTFUL),
    "scheduled": colonies("sabelis-diekmann", period=3.0, **EVENTFUL),
    "regional": "vandermeer",
}
each_scenario = pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)


@pytest.fixture(params=["in lanes", "drawing ahead"])
def either_kernel(request, monkeypatch):
    if request.param == "drawing ahead":
        monkeypatch.setattr(engine, "MOST_COLONY_PATCHES_IN_LANES", 0)


def batch(scenario, replicates, **options):
    return LaneRuns(Habitat.of(scenario), 1, replicates, **options)


@each_scenario
def test_a_run_is_the_same_alone_in_a_batch_in_slices_and_with_turnover(scenario, either_kernel):
    together = batch(scenario, range(5), turnover=True)
    before = together.counts()
    while not together.advance_slice(4, tries=37):
        pass
    for replicate in (0, 3):
        alone = batch(scenario, [replicate])
        alone.advance(4)
        assert (alone.counts()[0] == together.counts()[replicate]).all()
        assert alone.record["events"][0] == together.record["events"][replicate] > 0
    turnover = together.turnover()
    assert (before + turnover["gains"] - turnover["losses"] == together.counts()).all()


@each_scenario
def test_copies_of_a_run_start_alike_and_then_part(scenario, either_kernel):
    runs = batch(scenario, range(3))
    runs.advance(0.5)
    parent = runs.counts()[2]
    runs.resample(np.array([2, 2, -1]))
    assert (runs.counts() == parent).all()
    runs.advance(1)
    assert (runs.counts()[0] != runs.counts()[1]).any()
    assert runs.time.tolist() == [1, 1, 0.5]


def test_a_seeker_on_the_complete_graph_chooses_evenly_among_the_others_with_room(either_kernel):
    """Patch 0 sends, has room itself and is never chosen. The rest fill and empty by turns."""
    moss = {"source": [2, 0, 0, 0], "seeking": True, "extinction": [1, 1, 1, 1]}
    scenario = Scenario(landscape={"kind": "complete", "patches": 4}, colonies={"moss": moss})
    runs = batch(scenario, range(4000))
    runs.advance(10)
    held = runs.counts()[..., 0]
    busy = np.array([1, 2, 2, 4 / 3]) / (19 / 3)  # Erlang's loss system, with three servers
    assert not held[:, 0].any()
    assert z_against(held[:, 1:], np.full(3, busy @ np.arange(4) / 3)).max() < 3.5


def invaded(patches, **more):
    """Each invasion ends by itself, at a known rate."""
    predator = {"initial": 1, "extinction": 1} | more.pop("predator", {})
    landscape = {"kind": "ring", "patches": patches}
    return Scenario(model="hastings", landscape=landscape, predator=predator, **more)


def test_a_landscape_too_big_for_the_cache_is_as_exact():
    rates = np.tile([0.2, 1.0, 5.0], 20_000)
    runs = batch(invaded(len(rates), predator={"extinction": rates}), [0])
    runs.advance(0.5)
    assert z_against(runs.counts()[0, :, 1].reshape(-1, 3), np.exp(-0.5 * rates[:3])).max() < 3.5


def test_each_run_can_have_its_own_rates():
    rates, key = np.array([0.2, 1.0, 5.0]), "predator.extinction"
    runs = LaneRuns(Habitat(invaded(5000), [key]), 1, range(3), values={key: rates})
    runs.advance(0.5)
    assert z_against(runs.counts()[..., 1].T, np.exp(-0.5 * rates)).max() < 3.5


def test_a_season_is_followed_exactly():
    season = {"event": "predator.extinction", "amplitude": 0.9, "period": 4}
    runs = batch(invaded(5000, season=[season]), [0])
    runs.advance(1)
    assert z_against(runs.counts()[0, :, 1], np.exp(-1 - 0.9 * 2 / np.pi)) < 3.5


@pytest.mark.parametrize("shape", [0.1, 0.7, 3.0, 40.0])
def test_lifespans_follow_their_gamma_law(shape):
    """Every patch is founded at time 0, so the share left is the law's survival function."""
    patches = 40_000
    scenario = Scenario(
        landscape={"kind": "ring", "patches": patches},
        colonies={"moss": {"extinction": 0.5, "period": shape}},
        release=[{"species": "moss"}],
    )
    runs = batch(scenario, [0])
    for share in (0.8, 0.5, 0.1):
        runs.advance(time := max(stats.gamma.isf(share, shape, scale=2 / shape), 1e-9))
        for mean, is_right in ((2.0, True), (2.0 * (1.1 if shape > 0.5 else 3), False)):
            expected = stats.gamma.sf(time, shape, scale=mean / shape)
            z = z_against(runs.counts()[0, :, 0], expected)
            assert z < 3.5 if is_right else (z > 3.5 or share != 0.1)
