"""What the presets of occupancy say of themselves, and the commands on a user's own colonies."""

import numpy as np
import pytest

import refugia
from refugia import InputError, Scenario
from refugia.abm import presets
from refugia.abm.habitat import Habitat
from refugia.analysis.comparison import controls
from refugia.analysis.comparison.size import scaled
from refugia.analysis.meanfield.solve import solve


def stable(preset, changes=None):
    scenario = Scenario.load(preset, changes)
    found = refugia.theory(scenario).equilibria.query("stability == 'stable'")
    return found[list(scenario.colonies)].to_numpy().ravel().tolist()


def runs(scenario):
    return refugia.run(scenario, engine="compiled", replicates=16, seed=1, workers=1).totals


def test_levins_keeps_one_less_extinction_over_colonization():
    shares = [stable("levins", {"pika.extinction": e})[0] for e in (0.2, 0.4, 0.55)]
    assert shares == pytest.approx([0.6, 0.2, 0])
    assert runs("levins").query("time > 30")["pika"].mean() / 400 == pytest.approx(0.6, abs=0.01)


def test_tilmans_weaker_needs_to_colonize_better():
    assert stable("tilman") == pytest.approx([0.5, 0.25])
    assert stable("tilman", {"weak.colonization": 0.39}) == pytest.approx([0.5, 0])
    assert stable("tilman", {"weak.colonization": 0.41})[1] > 0
    assert stable("tilman", {"strong.colonization": 0.3}) == pytest.approx([2 / 3, 0])
    late = runs("tilman").query("time > 100")[["strong", "weak"]].mean() / 900
    assert late.tolist() == pytest.approx([0.5, 0.25], abs=0.015)


def test_hanskis_threshold_is_the_capacity_that_it_states():
    report = refugia.landscape("hanski")
    xy, areas = report.patches[["x", "y"]].to_numpy(), report.patches["area"].to_numpy()
    kernel = np.exp(-np.linalg.norm(xy[:, None] - xy, axis=-1)) - np.eye(len(xy))
    capacity = np.linalg.eigvalsh(kernel * np.outer(areas, areas)).max()
    assert report.summary()["capacity"] == {"butterfly": pytest.approx(capacity, rel=1e-6)}
    assert f"which is {report.summary()['capacity']['butterfly']:.2f}." in presets.text("hanski")
    below, above = (stable("hanski", {"e": 0.1 * capacity * x})[0] for x in (0.99, 1.01))
    assert below > 0 and above == 0


def test_hanskis_large_patches_stay_occupied_and_chance_ends_runs_near_the_threshold():
    run = refugia.run("hanski", engine="compiled", replicates=16, seed=1, workers=1)
    held = run.patches.groupby("patch", observed=True, sort=False)["butterfly"].mean().to_numpy()
    areas = run.scenario.patches.areas
    assert held[areas >= 2].mean() > 0.5 and held[areas <= 0.3].mean() < 0.25
    near = runs(Scenario.load("hanski", {"e": 0.5})).query("time == 100")
    assert (near["butterfly"] == 0).mean() > 0.5


def host_and_wasp(**more):
    host = {"initial": 0.6, "colonization": 1, "extinction": 0.2}
    wasp = {"initial": 0.3, "colonization": 2, "extinction": 0.1, "needs": "host"}
    tables = {"landscape": {"kind": "complete", "patches": 50}, "t_end": 10}
    return Scenario(colonies={"host": host, "wasp": wasp}, **tables).set(more)


def test_theory_takes_a_species_that_needs_another():
    """The wasp is a Levins model within the host's patches."""
    found = refugia.theory(host_and_wasp()).summary()["equilibria"]
    both, alone, empty = found
    assert [both["host"], both["wasp"]] == pytest.approx([0.8, 0.65])
    assert alone["invasion"] == pytest.approx({"wasp": 2 * 0.8 - 0.3})
    assert empty["invasion"] == pytest.approx({"host": 0.8, "wasp": -0.3})


def test_the_isoclines_of_a_species_that_needs_another_are_in_shares_of_each():
    lines = refugia.theory(host_and_wasp()).isoclines
    host, wasp = (lines[lines["species"] == name] for name in ("host", "wasp"))
    assert len(host) > 5 and host["host"].to_numpy() == pytest.approx(0.8, abs=0.005)
    assert len(wasp) > 5 and (wasp["host"] - wasp["wasp"]).to_numpy() == pytest.approx(0.15)


def test_a_landscape_and_its_weights_are_reported_for_the_colonies_by_name():
    own = {"kernel": "exponential", "scale": 2}
    landscape = {"kind": "random-geometric", "patches": 9, "kernel": "gaussian", "scale": 1}
    scenario = host_and_wasp(landscape=landscape | {"species": {"wasp": own}})
    report = refugia.landscape(scenario)
    assert "prey" not in refugia.describe(scenario)
    assert list(report.summary()["capacity"]) == ["host", "wasp"]
    assert set(report.links["species"]) == {"host", "wasp"} and "prey" not in str(report)


def test_a_formula_of_area_keeps_its_rate_at_another_size():
    colonies = host_and_wasp(**{"landscape.area": 2, "host.colonization": "0.5 * area"})
    mowing = {"time": 2, "each": "host", "chance": "0.2 * area", "change": {"host": -1}}
    colonies = colonies.set({"pulse": [mowing], "wasp.period": 2})
    animals = Scenario(
        landscape={"area": 4},
        prey={"initial": "8 / area", "birth": 1, "death": "0.1 * prey / area"},
        release=[{"time": 1, "species": "prey", "count": "area^0.5"}],
        t_end=3,
    )
    for scenario in (colonies, animals):
        small, large = (solve(each).totals for each in (scenario, scaled(scenario, 3)))
        assert large == pytest.approx(3 * small, rel=1e-5)


@pytest.mark.parametrize(
    ("landscape", "formula"),
    [
        ({"kind": "ring", "patches": 3, "area": [1, 2, 3]}, "1 / area"),
        ({"kind": "river", "patches": 9}, "headwaters"),
        ({"kind": "complete", "patches": 9}, "0.1 * neighbours"),
    ],
)
def test_more_patches_are_refused_where_their_rates_are_unknown(landscape, formula):
    with pytest.raises(InputError, match=r"while colonies\.host\.extinction follows"):
        scaled(host_and_wasp(landscape=landscape, **{"host.extinction": formula}), 2)


def test_the_controls_keep_the_number_of_neighbours_that_a_formula_reads():
    ring = {"kind": "ring", "patches": 6}
    scenario = host_and_wasp(landscape=ring, **{"host.extinction": "0.1 * neighbours"})
    expected = solve(scenario).totals
    assert solve(controls.all_linked(scenario)).totals == pytest.approx(expected, rel=1e-5)
    assert solve(controls.interleaved(scenario, 2)).totals == pytest.approx(2 * expected, rel=1e-5)


def test_the_well_mixed_control_takes_the_mean_patch_and_not_the_first():
    def mixed(area):
        landscape = {"kind": "complete", "patches": 3, "area": area}
        scenario = host_and_wasp(landscape=landscape, **{"host.extinction": "0.1 * (area + wasp)"})
        return solve(controls.well_mixed(Habitat(scenario))).totals

    assert mixed([1, 2, 6]) == pytest.approx(mixed(3), rel=1e-6)
