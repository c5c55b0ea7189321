"""Each preset shows what its description says. The scorecard tests the experiments' presets."""

import numpy as np
import pytest
from pytest import approx

from refugia.abm.scenario import Scenario
from refugia.analysis.comparison.overlay import overlay
from refugia.analysis.papers.scorecard.evidence import densities, late, runs
from refugia.analysis.stability import coexistence


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("vandermeer", (0.6, 0.4)),
        ("vandermeer-local", (0.72, 0.354)),
        ("hastings", (0.25, 0.25)),
        ("hastings-logistic", (1, 0.75)),
        ("hastings-handling", (2, 1)),
        ("hastings-pesticide", (1.3, 0.375)),
        ("hastings-refuge-number", (1.3, 1.3)),
        ("hastings-interference", (1 / 0.7, 1 / 0.7)),
        ("sabelis-diekmann", (1 / 16, 1 / 16 / 0.7)),
        ("oaten-murdoch", (0.6547, 2.182)),
        ("oaten-murdoch-fixed-predators", (0.5, 2.5)),
        ("oaten-murdoch-numerical", (0.5, 2.5)),
    ],
)
def test_presets_that_settle(name, expected):
    ends = late(densities(Scenario.load(name), 1, 8))
    assert ends.mean(axis=(0, 1)) == approx(expected, rel=0.05)
    assert np.median(np.log(ends[..., 0]).std(axis=1)) < 0.2


@pytest.mark.parametrize(
    ("name", "stability"),
    [
        ("hastings-lotka-volterra", "neutral"),
        ("hastings-refuge-fraction", "neutral"),
        ("hastings-enrichment", "unstable"),
        ("hastings-cooperation", "unstable"),
        ("sabelis-diekmann-fixed", "unstable"),
        ("oaten-murdoch-unstable", "unstable"),
    ],
)
def test_presets_that_cycle(name, stability):
    scenario = Scenario.load(name)
    verdict = coexistence(scenario).verdict
    assert verdict.stability == stability
    first_swing = scenario.set({"t_end": verdict.period / 2})
    assert overlay(first_swing, 1, replicates=500, workers=1).verdict.name == "agrees"
    swings = np.nanstd(np.log(late(densities(scenario, 1, 9))[..., 0] + 1e-3), axis=1)
    assert np.median(swings) > 0.25


def test_predators_hold_fewer_patches_on_the_lattice():
    """Yet on any graph, patches are settled, invaded and emptied at one rate in the long run."""
    found = runs(Scenario.load("hastings-lattice"), 1, 4, patches=True).runs
    prey, invaded = late(np.array([run.patches for run in found])).reshape(-1, 30, 30, 2).T

    def beside(patches):
        return np.mean([np.roll(patches, way, axis) for way in (1, -1) for axis in (0, 1)], axis=0)

    assert 0.1 < invaded.mean() < 0.2
    settling, invading = beside(prey) * (1 - prey - invaded), 2 * beside(invaded) * prey
    assert [settling.mean(), invading.mean()] == approx([0.5 * invaded.mean()] * 2, rel=0.05)
