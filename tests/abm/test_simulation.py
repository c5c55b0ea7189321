"""What both engines promise: reproducibility, extinctions, limits and live changes."""

import math
import random

import numpy as np
import pytest

from refugia import InputError, Scenario
from refugia.abm.engines import start
from tests.abm.sampling import BOTH, counts, design, runs, z_against

pytestmark = pytest.mark.parametrize("engine", BOTH)

GRID = {"kind": "grid", "rows": 2, "columns": 3}
SCENARIOS = {
    "one patch": lambda: design({"area": 5}),
    "grid": lambda: design(GRID),
    "eventful": lambda: design(
        GRID,
        noise={"event": "prey.birth", "sd": 0.3, "every": 0.7},
        catastrophe={"rate": 0.2, "prey": 0.5},
        release={"species": "prey", "every": 1.1},
    ),
    "type VI": lambda: Scenario.load("jones-VI", {"landscape.area": 20, "prey.initial": 0.2}),
    "fixed period": lambda: Scenario(
        model="hastings",
        landscape={"kind": "complete", "patches": 100},
        prey={"initial": 0.5, "colonization": 2},
        predator={"initial": 0.2, "colonization": 3, "extinction": 1, "period": "fixed"},
    ),
}


@pytest.mark.parametrize("case", SCENARIOS)
def test_looking_at_a_run_does_not_change_it(engine, case):
    scenario = SCENARIOS[case]()
    straight, halting, other = (start(scenario, engine, 7, replicate) for replicate in (3, 3, 4))
    straight.advance(5)
    other.advance(5)
    for time in np.linspace(0, 5, 37):
        while not halting.advance_slice(time, tries=7):
            halting.counts()
    assert (halting.events, halting.extinctions) == (straight.events, straight.extinctions)
    assert (halting.counts() == straight.counts()).all()
    assert (other.events, other.counts().tolist()) != (straight.events, straight.counts().tolist())


def test_global_random_state_is_untouched(engine):
    def state():
        return random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002

    before = state()
    start(SCENARIOS["eventful"](), engine).advance(2)
    assert state() == before


def test_a_run_goes_on_after_an_extinction_unless_told_to_stop(engine):
    scenario = Scenario(prey={"initial": 5}, predator={"initial": 3, "death": 1})
    whole, stopped = start(scenario, engine, 1), start(scenario, engine, 1)
    assert whole.advance(100)
    assert not stopped.advance(100, stop_at_extinction=True)
    assert whole.time == 100
    assert whole.outcome == stopped.outcome == (stopped.time, "predator_extinct")
    assert list(whole.lowest) == [5, 0]


def test_what_is_absent_or_still_to_come_is_not_extinct(engine):
    def outcome(**tables):
        run = start(Scenario(prey={"initial": 5}, **tables), engine, 1)
        run.advance(100)
        return run.outcome

    doomed = {"initial": 1, "death": 10}
    assert outcome() == (100, "completed")
    assert outcome(predator=doomed | {"immigration": 0.01}) == (100, "completed")
    time, how = outcome(predator=doomed, release={"species": "predator", "time": 50})
    assert 50 < time < 52
    assert how == "predator_extinct"
    assert outcome(predator=doomed, release={"species": "predator", "time": 500})[0] < 2


def test_prey_that_can_escape_an_invasion_are_not_extinct(engine):
    scenario = Scenario(
        model="hastings",
        landscape={"kind": "two-site"},
        prey={"initial": [1, 0], "colonization": [0, 0.001], "escape": 1},
        predator={"initial": [0, 1], "colonization": 100, "extinction": 0.01},
    )
    run = start(scenario, engine, 1)
    run.advance(1)
    assert (run.totals(), run.extinctions) == ((0, 2), {})


def test_a_threshold_counts_as_extinction(engine):
    run = start(Scenario(prey={"initial": 50, "death": 1}), engine, 1, threshold=10)
    run.advance(100, stop_at_extinction=True)
    assert (run.totals()[0], run.outcome[1]) == (10, "prey_extinct")


@pytest.mark.parametrize(("limit", "word"), [("population", "population"), ("events", "events")])
def test_exploding_prey_stop_at_a_limit(engine, limit, word):
    run = start(Scenario(prey={"initial": 10, "birth": 5}, limits={limit: 1000}), engine, 1)
    assert not run.advance(100)
    assert run.outcome[1] == "limit"
    assert f"limits.{word}" in run.limit_reached
    assert run.totals()[0] == {"population": 1001, "events": 1010}[limit]


def test_new_rates_act_at_once(engine):
    scenario = Scenario(landscape=GRID, prey={"initial": 50})
    run = start(scenario, engine, 1)
    run.advance(10)
    run.change_rates(scenario.set({"prey.death": 100}))
    run.advance(10.2)
    assert 10 < run.extinctions["prey"] < 10.2
    run.add(2, 0, 5)
    assert (run.extinctions, run.counts()[2, 0]) == ({}, 5)
    with pytest.raises(InputError, match="landscape: only its links can change during a run"):
        run.change_rates(scenario.set({"landscape.rows": 3}))


def test_colonists_with_nowhere_to_go_are_counted(engine):
    scenario = Scenario(
        model="sabelis-diekmann", landscape=GRID, prey={"initial": 0.5, "colonization": 1}
    )
    run = start(scenario, engine, 1)
    run.advance(50)
    assert run.totals() == (6, 0)
    assert 200 < run.blocked < 400


def test_a_function_that_cannot_be_compiled_still_runs(engine):
    class Table:
        def look_up(self, density):
            return float(np.interp(density, [0, 100], [0, 5]))

    by_table = design(GRID).set({"predation.response": Table().look_up, "prey.capacity": 50})
    by_formula = by_table.set({"predation.response": lambda density: min(density, 100) / 20})
    first, second = (start(scenario, engine, 1) for scenario in (by_table, by_formula))
    first.advance(1)
    second.advance(1)
    assert first.events == second.events > 100


@pytest.mark.parametrize(
    ("key", "function", "message"),
    [
        ("predation.response", lambda h: -1.0 if h > 35 else 0.0, "gave -1 at density 36"),
        ("predation.response", lambda h: math.log(35.5 - h) * 0, "failed at density 36"),
        ("prey.dispersal_rule", lambda a, b, c, d: 2.0, "chance of going, from 0 to 1"),
    ],
)
def test_a_bad_function_is_named(engine, key, function, message):
    with pytest.raises(InputError, match=f"{key}: .*{message}"):
        start(design(GRID).set({key: function}), engine, 1).advance(10)


def test_ctrl_c_inside_a_users_function_is_not_swallowed(engine):
    class Interrupted:
        def __call__(self, density):
            if density > 32:
                raise KeyboardInterrupt
            return 0.0

    with pytest.raises(KeyboardInterrupt):
        start(design(GRID).set({"predation.response": Interrupted()}), engine, 1).advance(10)


def test_a_species_that_a_random_start_leaves_out_has_died_out_at_once(engine):
    changes = {"landscape.patches": 4, "predator.initial": [0.2, 0.1, 0, 0], "prey.initial": 1}
    started = runs(Scenario.load("vandermeer", changes), engine, 30)
    assert {(run.totals()[1] > 0, run.outcome) for run in started} == {
        (True, (0, "completed")),
        (False, (0, "predator_extinct")),
    }


def test_starting_remainders_favour_no_patch(engine):
    scenario = Scenario(landscape={"kind": "ring", "patches": 6}, predator={"initial": 0.34})
    sample = counts(scenario, engine, 500, [0])[:, 0, :, 1]
    assert z_against(sample, 0.34).max() < 3.5
    assert set(sample.sum(axis=1)) == {2, 3}


@pytest.mark.parametrize("stage", ["mite", "mite.egg"])
def test_an_event_never_removes_animals_that_are_not_there(engine, stage):
    egg = {"initial": 7, "duration": 1e12, "shape": 3}
    scenario = Scenario(
        landscape=GRID,
        species={"mite": {"initial": 7, "stages": {"egg": egg}}, "wasp": {"initial": [9, 1] * 3}},
        event={"rate": 50, "change": {stage: -3, "wasp": -1}},
    )
    mite, wasp, eggs, adults = counts(scenario, engine, 1, [5])[0, 0].T
    taken, spared = (adults, eggs) if stage == "mite" else (eggs, adults)
    assert (taken.tolist(), wasp.tolist()) == ([1, 4] * 3, [7, 0] * 3)
    assert (spared == 7).all()
    assert (mite == taken + spared).all()


def test_a_species_that_can_come_of_another_is_not_extinct_while_that_lives(engine):
    scenario = Scenario(
        species={"seed": {"initial": 4}, "plant": {"initial": 1, "death": 200}},
        event={"rate": "0.2 * seed", "change": {"seed": -1, "plant": 1}},
    )
    run = start(scenario, engine, 1)
    run.advance(0.1)
    assert run.totals()[0] > run.totals()[1] == 0
    assert run.extinctions == {}
    run.advance(500)
    assert list(run.extinctions) == ["seed", "plant"]
    assert 0 < run.extinctions["plant"] - run.extinctions["seed"] < 0.1


@pytest.mark.parametrize(
    ("key", "formula", "said"),
    [
        ("prey.death", "(40.5 - prey) / 1e9", "The rate of 'prey.death' became -"),
        ("prey.death", "sqrt(40.5 - prey) / 1e9", "The rate of 'prey.death' became nan"),
        ("prey.death", "1e-9 / (41 - prey)", "The rate of 'prey.death' became inf"),
        ("predation.conversion", "where(prey > 40, -1, 0)", "The conversion of 'predation'"),
    ],
)
def test_a_formula_that_goes_wrong_stops_the_run(engine, key, formula, said):
    scenario = Scenario(
        prey={"initial": 30, "birth": 1},
        predator={"initial": 1},
        predation={"attack": 0.2, "conversion": 0},
    )
    run = start(scenario.set({key: formula}), engine, 1)
    assert not run.advance(10)
    assert run.outcome[1] == "bad_rate"
    assert said in run.limit_reached
    assert f"prey at {run.totals()[0]}," in run.limit_reached
    assert run.totals()[0] == 41 or "conversion" in key
