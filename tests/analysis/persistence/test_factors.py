import numpy as np
import pytest

from refugia import InputError, Scenario
from refugia.analysis.persistence import boundary
from refugia.analysis.persistence.factors import build_cells, read_factors, value_at

RING = Scenario(landscape={"kind": "ring", "patches": 4}, prey={"initial": 1, "birth": 0})


@pytest.mark.parametrize(
    ("key", "given", "labels"),
    [
        ("prey.birth", "2, .5,1", [0.5, 1.0, 2.0]),
        ("prey.birth", "0:0.3:4", [0.0, 0.1, 0.2, 0.3]),
        ("prey.birth", "0:1:3", [0.0, 0.5, 1.0]),
        ("prey.birth", "0.01:1:3:log", [0.01, 0.1, 1.0]),
        ("prey.birth", np.arange(2), [0, 1]),
        ("prey.birth", "[1,1,2,2],0.5", ["[1, 1, 2, 2]", "0.5"]),
        ("landscape.patches", "3:6", [3, 4, 5, 6]),
        ("landscape.patches", "10:100:3:log", [10, 32, 100]),
        ("landscape.kind", "star,complete", ["star", "complete"]),
        ("prey.capacity", "none,5", ["none", "5"]),
        ("prey.selective", "true,false", ["true", "false"]),
    ],
)
def test_values(key, given, labels):
    factors = read_factors({key: given}, RING)
    assert repr(factors[0].labels) == repr(labels)
    assert len(build_cells(RING, factors)) == len(labels)


def test_treatments_set_several_keys_and_cells_share_a_landscape():
    layouts = {"9": {"landscape": {"kind": "grid", "rows": 3, "columns": 3}}, "4": {}}
    cells = build_cells(RING, read_factors({"size": layouts, "prey": {"birth": [1, 2]}}, RING))
    assert [(cell.patches.size, cell.prey.birth) for cell in cells] == [
        (4, 1),
        (4, 2),
        (9, 1),
        (9, 2),
    ]
    assert cells[2].patches is cells[3].patches


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({}, "nothing to vary"),
        ({"prey.birth": []}, "has no values"),
        ({"prey.birth": 1}, "needs a list"),
        ({"prey.birth": "1,,2"}, "empty value"),
        ({"prey.birth": "1,1.0"}, "twice"),
        ({"prey.birth": "0:1:0.1"}, "not a range"),
        ({"prey.birth": "0:nan:3"}, "not a range"),
        ({"prey.birth": "0:1:1000000000000"}, "not a range"),
        ({"prey.birth": "0:1:3:log"}, "above 0"),
        ({"prey.birth": range(10**12)}, "over the limit"),
        ({"prey.birth": "0:1:99", "prey.death": "0:1:99"}, "9,801 cells is over"),
        ({"prey.brith": [1]}, "Did you mean 'birth'"),
        ({"pray": {"birth": [1]}}, "Did you mean 'prey'"),
        ({"prey.birth": [1, 2, -1]}, "at prey.birth = -1: prey.birth: must be 0 or more"),
        ({"prey.birth": [1, float("nan")]}, "finite"),
        ({"seed": [1, 2]}, "does not change the model"),
        ({"prey.birth": [1], "plot": {"a": {"prey.birth": 2}}}, "varied twice"),
    ],
)
def test_bad_sweeps(sweep, words):
    with pytest.raises(InputError, match=words):
        build_cells(RING, read_factors(sweep, RING))


def surveyed(preset, sweep):
    """The verdicts, and the ends of the boundary's pieces in the keys' own units."""
    base = Scenario.load(preset)
    factors = read_factors(sweep, base)
    found = boundary.survey(base, factors, build_cells(base, factors))
    ends = found.boundary.to_numpy().reshape(-1, 2)
    numeric = [f for f in factors if not isinstance(f.labels[0], str)]
    return found, [
        np.array([value_at(f.labels, x) for x in ends[:, i]]) for i, f in enumerate(numeric)
    ]


def test_the_boundary_of_enrichment_is_hastingss_curve(monkeypatch):
    monkeypatch.setattr(boundary, "FEWEST_NODES", 3)
    sweep = {"prey.capacity": "4:16:3", "predation.handling": [0.2, 0.6]}
    found, (capacity, handling) = surveyed("hastings-enrichment", sweep)
    assert found.verdicts == ["stable", "stable", "unstable", "unstable", "unstable", "unstable"]
    assert len(capacity) >= 4
    assert capacity == pytest.approx(2 / (1 - handling) + 1 / handling, rel=0.01)


def test_a_fixed_period_needs_sabelis_and_diekmanns_escape_rate():
    sweep = {"prey.escape": [0.1, 0.4], "predator.period": ["exponential", "fixed"]}
    found, (escape,) = surveyed("sabelis-diekmann", sweep)
    assert escape == pytest.approx(0.24588, abs=0.003)
    assert found.boundary[["y_from", "y_to"]].to_numpy().tolist() == [[0.5, 1.5]]


def test_stability_that_is_too_slow_to_find_is_left_out_with_a_note(monkeypatch):
    monkeypatch.setattr(boundary, "BUDGET", -1)
    found, _ = surveyed("hastings-enrichment", {"prey.capacity": [4, 8]})
    assert found.verdicts == ["unknown"] * 2 and "left out" in found.notes[0]
