"""The presets with pulses, and how pulses are written out."""

import numpy as np
import pytest

import refugia
from refugia import Scenario
from refugia.abm.engines import engine_class
from refugia.abm.habitat import Habitat
from refugia.analysis.meanfield.build import mean_field
from refugia.landscapes.builtin.layouts import grid
from refugia.presenting.equations import equations
from refugia.presenting.equations.tex import plain
from refugia.presenting.figures import series
from refugia.presenting.words.notes import about_scenarios
from tests.abm.test_pulses import yearly
from tests.refugia.test_equations import evaluated


def batch(name, runs, changes=None):
    habitat = Habitat(Scenario.load(name, changes))
    return engine_class("compiled", habitat)(habitat, 1, range(runs))


def first_extinctions(name, runs, changes=None):
    runs = batch(name, runs, changes)
    runs.advance(runs.habitat.scenario.t_end)
    return runs.record["extinct_at"].min(axis=1)


def test_the_swings_in_one_patch_grow_until_a_species_is_lost():
    assert np.mean(first_extinctions("nicholson-bailey", 200) <= 25) > 0.95


def test_the_lattice_outlasts_one_patch_and_a_small_lattice():
    assert np.isinf(first_extinctions("nicholson-bailey-lattice", 3)).all()
    small = {"landscape.rows": 6, "landscape.columns": 6, "t_end": 100}
    assert (first_extinctions("nicholson-bailey-lattice", 20, small) < 100).all()


def test_each_patch_of_the_lattice_booms_and_crashes_out_of_step_with_the_far_ones():
    run, hosts = batch("nicholson-bailey-lattice", 1), []
    for generation in range(150, 250):
        run.advance(generation)
        hosts.append(run.counts()[0, :, 0])
    logs = np.log1p(hosts)
    assert np.median(np.ptp(logs, axis=0)) > np.log(30)
    likeness = np.corrcoef(logs.T)
    assert np.mean(np.diagonal(likeness, 30)) > 0.7 and np.mean(np.diagonal(likeness, 450)) < 0.3


def test_the_greenhouse_needs_few_sprays_unless_predators_come_late_or_never():
    sprays = []
    for changes in ({}, {"release_at": 60}, {"batch": 0}):
        (runs := batch("greenhouse", 48, changes)).advance(112)
        sprays.append(runs.record["pulsed"][:, 1].mean())
    assert 0 < sprays[0] < 2 < sprays[1] < 20 < sprays[2]


@pytest.mark.parametrize("name", ["greenhouse", "nicholson-bailey-lattice"])
def test_what_only_a_pulse_uses_is_not_called_idle(name):
    assert about_scenarios(Scenario.load(name)) == []


@pytest.mark.parametrize(("wrap", "degrees"), [(False, {3, 5, 8}), (True, {8})])
def test_a_lattice_can_have_eight_neighbours(wrap, degrees):
    landscape = grid(4, 5, 8, wrap=wrap)
    links = landscape.prey_links
    assert set(links.degree) == degrees
    assert sorted(links.target[links.source == 6]) == [0, 1, 2, 5, 7, 10, 11, 12]


def test_the_equation_of_a_step_is_the_one_that_is_solved():
    scenario = Scenario.load("levins", {"pika.every": 2, "pika.settling": 0.7})
    written = equations(scenario)
    (line,) = (line.replace("^{+}", "_after") for line in written.lines)
    found = evaluated(type(written)((line,), written.legend), p=0.3)["p_after"]
    after = mean_field(scenario, lump=True).pulsed(2.0, np.array([[0.3]]), 0)
    assert found == pytest.approx(after[0, 0])


def test_pulses_are_in_the_equations_and_the_methods_text():
    lines = [plain(line) for line in equations("nicholson-bailey").lines]
    assert "n_host^+ = fecundityn_host" in lines and "n_adult^+ = 0" in lines
    assert not any("dt" in line for line in lines)
    text = refugia.describe(Scenario.load("greenhouse"))
    assert "with the chance 0.9, each mite is removed" in text
    text = refugia.describe(yearly())
    assert "`pika.extinction`" in text and "W_{ji}" in text and "1 − exp(−2 r)" in text


@pytest.mark.parametrize(("births", "scale"), [(0.05, "linear"), (1, "symlog")])
def test_a_figure_takes_a_log_scale_where_a_boom_would_flatten_it_and_marks_pulses(births, scale):
    breeding = {"name": "spring", "time": 1, "every": 1, "each": "vole", "young": {"vole": births}}
    cull = {"name": "cull", "time": [2, 5], "when": "vole > 1e9", "change": {"vole": -1}}
    voles = Scenario(t_end=20, species={"vole": {"initial": 50}}, pulse=[breeding, cull])
    totals = refugia.mean_field(voles).assign(replicate=0)
    ax = series.time_series(voles, totals)
    marks = {x.get_label(): [*x.get_xdata()] for x in ax.lines if x.get_linestyle() == "None"}
    assert marks == {"cull, if vole > 1e9": [2, 5], "spring": [*range(1, 21)]}
    assert ax.get_yscale() == scale
