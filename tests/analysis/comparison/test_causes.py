import networkx as nx
import numpy as np
import pytest

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.comparison import controls, ladder
from refugia.analysis.comparison.causes import explain
from refugia.analysis.comparison.overlay import overlay
from refugia.analysis.comparison.phase import cycles
from refugia.analysis.meanfield import mean_field, solve
from refugia.presenting.words import comparison as words
from tests.analysis.comparison.cases import hastings, logistic
from tests.analysis.webs import staged_web

CYCLING = {"prey.capacity": 8, "predation.handling": 0.5, "prey.initial": 1, "predator.initial": 1}


def explained(scenario, replicates=40):
    runs = overlay(scenario, 1, replicates=replicates, workers=1)
    return runs, explain(runs, workers=1)


def test_well_mixed_patches_pool_their_animals_and_average_their_rates():
    scenario = Scenario(
        t_end=2,
        landscape={"kind": "two-site", "area": [100, 300]},
        prey={"initial": [1, 2], "birth": [1.0, 0.2]},
        release={"species": "prey", "time": 1, "count": 50},
    )
    prey = solve(controls.well_mixed(Habitat(scenario))).totals[-1, 0]
    assert prey == pytest.approx(700 * np.exp(0.8) + 100 * np.exp(0.4))


def test_interleaved_copies_have_the_same_mean_field():
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([("a", "b", 1), ("a", "c", 3), ("b", "c", 1), ("c", "a", 2)])
    scenario = logistic(10).set(
        {
            "landscape": {"graph": graph, "area": [10, 20, 40]},
            "prey.birth": [1, 2, 0.5],
            "prey.dispersal": 0.5,
            "predator.dispersal": 0.3,
            "release": {"species": "predator", "time": 1, "count": 9, "patches": ["b"]},
            "loss": [{"time": 2, "links": [["a", "b"]]}, {"time": 6, "patches": ["b"]}],
        }
    )
    copies = controls.interleaved(scenario, 3)
    assert list(copies.patches.prey_links.degree) == [6, 3, 3] * 3
    assert solve(copies).totals == pytest.approx(3 * solve(scenario).totals, rel=1e-4)


def test_the_controls_carry_columns_parameters_and_drivers_that_differ_by_patch(tmp_path):
    (tmp_path / "p.csv").write_text("id,x,y,area,soil\na,0,0,1,2\nb,1,0,3,6\n")
    (tmp_path / "d.csv").write_text("time,patch,T\n0,a,1\n0,b,5\n1,a,4\n1,b,0\n")
    scenario = Scenario(
        t_end=2,
        landscape={"kind": "file", "path": str(tmp_path / "p.csv"), "max_distance": 2},
        parameters={"loss": [0.4, 0.8]},
        drivers={"heat": {"path": str(tmp_path / "d.csv"), "column": "T", "patch": "patch"}},
        species={
            "vole": {
                "initial": "soil",
                "birth": "heat / area",
                "death": "loss * soil",
                "dispersal": 1,
            }
        },
    )
    copies = controls.interleaved(scenario, 3)
    assert solve(copies).totals == pytest.approx(3 * solve(scenario).totals, rel=1e-6)
    # By area the means are soil 5, loss 0.7, and heat 4 and then 1. A patch's area averages 2.
    pooled = solve(controls.well_mixed(Habitat(scenario))).totals[-1, 0]
    assert pooled == pytest.approx(20 * np.exp((4 + 1) / 2 - 2 * 3.5))


def test_a_run_can_start_part_of_the_way_through_a_stage():
    scenario, state = staged_web(landscape={"area": 2}), np.arange(1.0, 7)[:, np.newaxis] + 0.25
    habitat = controls.starting_at(scenario, mean_field(scenario), state)
    rng = np.random.default_rng(1)
    starts = habitat.start(400, habitat.values, lambda _: rng)
    assert starts.mean(axis=0) == pytest.approx(2 * state.T, abs=0.1)


def test_on_a_lattice_it_is_the_neighbours_and_pairs_come_closer():
    runs, why = explained(hastings(kind="torus", rows=30, columns=30))
    rungs = why.ladder.rungs
    assert runs.verdict.name == "departs"
    assert why.shares[ladder.CORRELATION] > 0.9
    assert rungs[ladder.PAIRS].error < 0.7 * rungs[ladder.PATCHWISE].error
    assert any("pair approximation is closer" in line for line in words.causes(runs, why))


def test_unequal_large_patches_follow_their_own_mean_field_and_not_the_well_mixed_one():
    runs, why = explained(
        logistic(10_000, t_end=4, **{"landscape.kind": "two-site", "predation.attack": [2, 0.4]}),
        20,
    )
    assert runs.verdict.name == "agrees"
    assert (why.shares, why.geography_matters) == ({}, True)
    rungs = why.ladder.rungs
    assert rungs[ladder.WELL_MIXED].error > 10 * rungs[ladder.PATCHWISE].error


def test_uneven_patches_explain_none_of_the_gap_to_a_mean_field_that_has_them():
    """The prey live in one patch, where most runs lose them. Pooling with the other kills all."""
    runs, why = explained(
        Scenario(
            t_end=150,
            sample_every=3,
            landscape={"kind": "two-site"},
            prey={"initial": [20, 0], "birth": [3, 0], "death": [2, 9], "capacity": 20},
        ),
        100,
    )
    assert (runs.verdict.name, why.geography_matters) == ("departs", True)
    assert why.shares[ladder.UNEVEN] == 0
    assert max(why.shares, key=why.shares.get) == ladder.EXTINCTION
    assert sum(why.shares.values()) == pytest.approx(1)


@pytest.mark.parametrize("kind", ["ring", "star"])
def test_crowding_in_tiny_patches_is_small_numbers_and_not_the_neighbours(kind):
    """Room for half an animal: a lone prey is never crowded, so all patches are overfull."""
    landscape = {"kind": kind, "patches": 30}
    prey = {"initial": 1, "birth": 1, "capacity": 0.5, "dispersal": 0.01}
    _, why = explained(Scenario(t_end=6, landscape=landscape, prey=prey))
    assert why.shares[ladder.SMALL_NUMBERS] > 0.85


def test_a_population_that_dies_out_is_extinction():
    prey = {"initial": 20, "birth": 3, "death": 2, "capacity": 20}
    runs, why = explained(Scenario(t_end=150, sample_every=3, prey=prey), 100)
    assert runs.alive[:, -1].mean() < 0.2
    assert max(why.shares, key=why.shares.get) == ladder.EXTINCTION
    assert sum(why.shares.values()) == pytest.approx(1)
    assert min(why.shares.values()) >= 0


def test_catastrophes_are_not_blamed_on_small_numbers():
    _, why = explained(logistic(1000, catastrophe={"rate": 2, "prey": 0, "predator": 0.2}))
    assert why.shares[ladder.ENVIRONMENT] > 0.9


def test_nothing_is_explained_where_there_is_no_gap():
    runs, why = explained(logistic(3000), 20)
    assert (why.shares, words.causes(runs, why)) == ({}, [])


@pytest.mark.parametrize(
    ("changes", "kind"),
    [
        ({"landscape.area": 100}, "phase drift"),
        # Each lone patch still cycles, but out of step, so every run's total is truly damped.
        ({"landscape": {"kind": "ring", "patches": 12, "area": 30}}, "damping"),
        ({"landscape.area": 3000, "t_end": 30}, "in step"),
    ],
)
def test_drift_in_phase_is_told_from_damping(changes, kind):
    scenario = logistic(1, t_end=100, **CYCLING).set(changes)
    found = cycles(overlay(scenario, 1, replicates=20, workers=1))
    assert found.kind.endswith(kind)
    assert (found.of_each_run > 0.85) == (kind != "damping")


def test_a_mean_field_that_settles_has_no_cycles_to_compare():
    assert cycles(overlay(logistic(100, t_end=60), 1, replicates=10, workers=1)) is None


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["huffaker", "hastings-lattice"])
def test_the_spatial_presets_depart(preset):
    assert overlay(Scenario.load(preset), 1, workers=1).verdict.name == "departs"
