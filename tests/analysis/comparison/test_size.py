import numpy as np
import pytest

from refugia.abm.scenario import Scenario
from refugia.analysis.comparison.convergence import at_sizes, convergence
from refugia.analysis.comparison.size import scaled, system_size
from refugia.analysis.meanfield import solve
from refugia.landscapes.inputs.errors import InputError
from refugia.presenting.words import comparison as words
from tests.analysis.comparison.cases import hastings, logistic


def converge(scenario, sizes, accuracy=0.05):
    return convergence(at_sizes(scenario, sizes), 1, accuracy, replicates=30, workers=1)


def test_scaling_keeps_densities_through_releases_and_limits():
    scenario = logistic(1).set(
        {
            "landscape": {"kind": "two-site", "area": [10, 30]},
            "release": {"species": "predator", "time": 2, "count": 4},
            "limits.population": 5000,
        }
    )
    larger = scaled(scenario, 10)
    assert (system_size(larger), larger.limits.population) == (200, 50_000)
    assert solve(larger).totals == pytest.approx(10 * solve(scenario).totals)
    assert system_size(Scenario.from_toml(larger.to_toml())) == 200


def test_scaling_multiplies_the_starting_counts_in_a_file(tmp_path):
    (tmp_path / "p.csv").write_text("id,x,y,area,prey\na,0,0,2,6\nb,1,0,4,1\n")
    landscape = {"kind": "file", "path": str(tmp_path / "p.csv"), "max_distance": 2}
    larger = scaled(Scenario(t_end=1, landscape=landscape), 5)
    assert solve(larger).totals[0, 0] == pytest.approx(35)
    assert list(larger.patches.areas) == [10, 20]


@pytest.mark.parametrize(
    "landscape", [{"kind": "complete", "patches": 100}, {"kind": "torus", "rows": 5, "columns": 20}]
)
def test_colony_models_grow_in_patches(landscape):
    assert system_size(scaled(hastings(**landscape), 4)) == 400


def test_a_fixed_set_of_colony_patches_cannot_grow():
    with pytest.raises(InputError, match="fixed number of patches"):
        scaled(hastings(kind="two-site"), 2)
    with pytest.raises(InputError, match="patch by patch"):
        scaled(hastings(kind="ring", patches=3).set({"prey.colonization": [1, 2, 3]}), 2)


def test_error_falls_as_the_root_of_area_and_reaches_the_accuracy_where_it_should():
    """A stationary Poisson population of mean N strays by 1 / √N, so 2% needs 2,500."""
    prey = {"initial": 1, "immigration": 1, "death": 1}
    found = converge(Scenario(t_end=40, prey=prey), [100, 400, 1600], accuracy=0.02)
    assert found.slope.low < -0.5 < found.slope.high
    assert found.needed == pytest.approx(2500, rel=0.2)
    assert "extrapolation" in words.convergence(found)[1]


@pytest.mark.parametrize("scenario", [logistic(1), hastings(kind="complete", patches=100)])
def test_the_slope_is_minus_a_half(scenario):
    assert converge(scenario, [300, 1000, 3000, 10_000]).slope.value == pytest.approx(-0.5, abs=0.1)


def test_a_steep_slope_among_small_systems_is_not_extrapolated():
    """Their error includes extinctions, which large systems are spared."""
    scenario = logistic(1, t_end=40)
    found = converge(scenario, [10, 20, 60], accuracy=0.03)
    assert found.slope.high < -0.5
    assert 0.03 / 2 < converge(scenario, [60, found.needed]).table["error"].iloc[-1] < 0.03


def test_a_larger_lattice_comes_no_closer():
    found = converge(hastings(kind="torus", rows=10, columns=10), [400, 1600, 3600])
    assert found.slope.value > -0.2
    assert np.isnan(found.needed)
    assert "levels off" in words.convergence(found)[1]
