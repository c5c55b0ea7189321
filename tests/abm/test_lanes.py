"""The compiled engine's own machinery: lanes, batches, bounds, and what is compiled when."""

import gc
import os
import subprocess
import sys
from functools import partial

import llvmlite.binding as llvm
import networkx as nx
import numpy as np
import pytest
from scipy import stats

from refugia import InputError, Scenario
from refugia.abm.compiled import draws, engine
from refugia.abm.compiled.engine import LaneRuns, LeapingRuns
from refugia.abm.compiled.machine.code import Code
from refugia.abm.compiled.machine.jit import Kernel
from refugia.abm.compiled.machine.memory import Array
from refugia.abm.compiled.machine.values import FLOAT, WORD
from refugia.abm.compiled.streams import event_streams
from refugia.abm.formulas.elementary import PORTABLE
from refugia.abm.habitat import Habitat
from tests.abm.sampling import SEED, Z_LIMIT, design, z_against

WIDTH = 8
GRID = {"kind": "grid", "rows": 10, "columns": 12}
KINDS = pytest.mark.parametrize("kind", [LaneRuns, LeapingRuns])


def in_lanes(function, *columns):
    """`function(code, stream, *values)` for each row of these columns, compiled."""
    rows = np.column_stack([*columns, columns[0]]).reshape(-1, WIDTH, len(columns) + 1)
    memory = engine._aligned((len(rows), len(columns) + 1, WIDTH), float)
    memory[:] = rows.transpose(0, 2, 1)
    code = Code(WIDTH)
    stream = [code.variable(0, WORD, WIDTH) for _ in range(4)]
    for lane, words in enumerate(event_streams(SEED, np.arange(WIDTH, dtype=np.uint64))):
        for variable, word in zip(stream, words.astype(np.int64).tolist(), strict=True):
            variable[lane] = word
    array = Array(code.argument, np.dtype(float))
    for row in code.count(0, len(rows)):
        first = row * memory[0].size
        *given, result = (array.block(first + k * WIDTH, WIDTH) for k in range(len(columns) + 1))
        result.value = code.fit(function(code, stream, *(x.value for x in given)), FLOAT, WIDTH)
    kernel = Kernel(code)
    kernel.run(memory.ctypes.data)
    return memory[:, -1].ravel().copy()


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p", "cosine", "pow"])
def test_functions_give_the_same_bits_in_lanes_as_on_arrays(name):
    rng = np.random.default_rng(SEED)
    x = rng.standard_normal(4000) * 10.0 ** rng.integers(-8, 3, 4000)
    x[:8] = 0, 1, -1, 800, -800, 2, np.inf, np.nan
    columns = (x, rng.choice([0, 1, 2, 3, -1, 0.5, 1.7], 4000))[: 1 + (name == "pow")]
    found = in_lanes(lambda code, _, *values: getattr(code, name)(*values), *columns)
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(found, getattr(PORTABLE, name)(*columns))


def test_exponentials_follow_their_law_into_the_tail():
    sample = in_lanes(lambda code, stream, _: draws.exponential(code, stream), np.zeros(4_000_000))
    edges = np.append(np.linspace(0, 11, 221), np.inf)
    expected = -np.diff(np.exp(-edges)) * len(sample)
    assert stats.chisquare(np.histogram(sample, edges)[0], expected).pvalue > 0.001


@pytest.mark.parametrize(
    "law",
    [
        *(stats.poisson(mean) for mean in (0.02, 3, 11.9, 12, 40, 1e7)),
        *(stats.binom(*case) for case in ((4, 0.3), (30, 0.9), (60, 0.25), (10**6, 0.6))),
    ],
    ids=lambda law: str(law.args),
)
def test_counts_have_their_laws_mean_variance_and_quantiles(law):
    n = 200_000
    draw = draws.poisson if len(law.args) == 1 else draws.binomial
    sample = in_lanes(draw, *(np.full(n, float(x)) for x in law.args))
    assert z_against(sample, law.mean()) < Z_LIMIT
    assert z_against((sample - law.mean()) ** 2, law.var()) < Z_LIMIT
    points = law.ppf([0.01, 0.1, 0.5, 0.9, 0.99])
    assert (sample[:, None] <= points).mean(axis=0) == pytest.approx(law.cdf(points), abs=0.005)


def eventful(landscape):
    """Everything that a run can meet, at once."""
    return design(landscape, t_end=3).set(
        {
            "parameters": {"allee": 2},
            "drivers": {"heat": {"times": [0, 1.3], "values": [1, 1.5]}},
            "prey.birth": "heat * prey^1.5 / (prey^1.5 + allee)",
            "prey.stages": {"egg": {"duration": 0.5, "shape": 2, "dispersal": 0.3}},
            "prey.initial": 70.4,
            "predator.dispersal_rule": "VI",
            "predator.dispersal_density": 30,
            "season": {"event": "predation", "amplitude": 0.5, "period": 2},
            "noise": {"event": "prey.birth", "sd": 0.3, "memory": 1, "every": 0.7},
            "catastrophe": {"rate": 0.1, "prey": 0.5},
            "release": {"species": "predator", "time": 1.1, "count": 3},
            "loss": {"time": 0.5, "until": 2, "patches": [0]} if landscape else None,
        }
    )


SMALL = {"kind": "grid", "rows": 3, "columns": 6, "area": 2}


@KINDS
@pytest.mark.parametrize("landscape", [{}, SMALL], ids=["one patch", "grid"])
def test_a_replicate_is_the_same_alone_in_any_batch_and_with_any_pauses(kind, landscape):
    habitat = Habitat(eventful(landscape))
    together = kind(habitat, SEED, range(37), turnover=True)
    together.advance(3)
    shuffled = kind(habitat, SEED, [36, 5, 99, 20, 0])
    for time in (1, 2, 3):
        while not shuffled.advance_slice(time, 200):
            pass
    alone = kind(habitat, SEED, [20], turnover=True)
    alone.advance(3)
    counts = together.compartments()
    assert (shuffled.compartments()[[0, 1, 3, 4]] == counts[[36, 5, 20, 0]]).all()
    assert (alone.compartments() == counts[20]).all()
    assert (alone.turnover() == together.turnover()[20]).all()
    assert alone.record["since"] == together.record["since"][20]
    assert len(np.unique(counts, axis=0)) == 37


DAYS = np.arange(0, 12, 0.25)
HEAT = {"times": DAYS.tolist(), "values": (1 + np.sin(DAYS) ** 2).tolist()}
RAIN = {"times": [0, 2.1, 6.1], "values": [0, 1, 0]}
DRIVEN = {
    "t_end": 12,
    "drivers": {"heat": HEAT, "rain": RAIN},
    "species": {
        "mite": {"initial": 3, "birth": "0.5 * heat", "death": 0.6, "dispersal": 0.5},
        "thrips": {"immigration": "2 * rain", "death": "heat"},
    },
    "release": {"species": "mite", "time": 4, "count": 2},
    "catastrophe": {"rate": 0.01, "mite": 0.5},
}
UNEVEN_RING = {"kind": "ring", "patches": 3, "area": [1, 2, 3]}


@pytest.mark.parametrize(
    ("kind", "landscape", "replicates"),
    [(LaneRuns, {}, 20), (LaneRuns, UNEVEN_RING, 3), (LeapingRuns, {}, 3)],
)
def test_a_run_is_the_same_whether_python_or_the_kernel_takes_its_drivers_steps(
    kind, landscape, replicates, monkeypatch
):
    habitat = Habitat(Scenario(landscape=landscape, **DRIVEN), ["species.mite.death"])
    own = {"species.mite.death": np.linspace(0.5, 2, replicates)}
    by_kernel, by_python = (kind(habitat, SEED, range(replicates), values=own) for _ in range(2))
    monkeypatch.setattr(by_python, "TAKES_STEPS", False)
    slices = [[], []]
    for runs, ends in zip((by_kernel, by_python), slices, strict=True):
        runs.advance(12, partial(ends.append, None))
    assert len(slices[0]) < len(slices[1]) - 15
    assert np.isfinite(by_kernel.record["extinct_at"]).any(axis=0).all()
    assert by_kernel.record.tobytes() == by_python.record.tobytes()
    assert (by_kernel.compartments() == by_python.compartments()).all()


def test_the_steps_of_a_driver_do_not_raise_the_lowest_total_of_an_immigrant():
    scenario = Scenario(drivers={"heat": HEAT}, prey={"immigration": "100 * heat"}, t_end=1)
    runs = LaneRuns(Habitat(scenario), SEED, [0])
    runs.advance(1)
    assert runs.totals[0, 0] > 50
    assert runs.record["lowest"][0, 0] == 0


def test_a_mover_takes_each_link_by_its_weight_however_uneven_they_are():
    weights = np.array([1e-3] * 8 + [1.0] + [0.01] * 6 + [0.3, 0.02])
    star = nx.DiGraph()
    star.add_weighted_edges_from((0, leaf, x) for leaf, x in enumerate(weights, start=1))
    start = [200_000] + [0] * len(weights)
    runs = LaneRuns(
        Habitat(Scenario(landscape=star, prey={"initial": start, "dispersal": 1})), SEED, [0]
    )
    runs.advance(50)
    arrived = runs.counts()[0, 1:, 0]
    assert stats.chisquare(arrived, start[0] * weights / weights.sum()).pvalue > 0.001


def test_leaps_are_the_same_in_the_fewer_lanes_of_narrow_vectors(monkeypatch):
    habitat, found = Habitat(Scenario(prey={"initial": 1000, "birth": 1, "death": 1})), []
    for is_wide in (True, False):
        monkeypatch.setattr(engine, "has_wide_vectors", partial(bool, is_wide))
        runs = LeapingRuns(habitat, SEED, range(9))
        runs.advance(1)
        found.append((runs.totals.tolist(), [width for _, width in runs._kernels]))
    assert found[0][0] == found[1][0]
    assert (found[0][1], found[1][1]) == ([16], [4])


def test_guessing_the_next_picks_changes_no_result():
    habitat = Habitat(design({"kind": "grid", "rows": 20, "columns": 20}))
    alone, together = (LaneRuns(habitat, SEED, range(runs)) for runs in (1, 8))
    for runs in (alone, together):
        runs.advance(2)
    assert (alone.compartments()[0] == together.compartments()[0]).all()


def test_a_dropped_kernel_frees_its_code_before_the_context_that_holds_it(monkeypatch):
    """The other way round is a crash, and the garbage collector keeps no order."""
    gc.collect()
    freed = []
    monkeypatch.setattr(llvm.ExecutionEngine, "_dispose", lambda _: freed.append("code"))
    monkeypatch.setattr(llvm.ContextRef, "_dispose", lambda _: freed.append("context"))
    cycle = [Kernel(Code(WIDTH))]
    cycle.append(cycle)
    assert freed == []
    del cycle
    gc.collect()
    assert freed == ["code", "context"]


PROGRAM = """
from refugia.abm.compiled.engine import LaneRuns, LeapingRuns
from refugia.abm.compiled.machine.jit import processor
from refugia.abm.habitat import Habitat
from tests.abm.test_lanes import SMALL, eventful
print(processor()[0])
for kind, landscape in ((LaneRuns, {}), (LaneRuns, SMALL), (LeapingRuns, SMALL)):
    runs = kind(Habitat(eventful(landscape)), 1, range(20))
    runs.advance(2.5)
    print(runs.compartments().tolist(), runs.record["since"].tolist())
"""


@pytest.mark.ci
def test_outcomes_are_the_same_with_the_vector_instructions_turned_off():
    optional = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    plain = {"REFUGIA_CPU": "generic", "NPY_DISABLE_CPU_FEATURES": " ".join(optional)}
    usual, without = (
        subprocess.run(
            [sys.executable, "-c", PROGRAM],
            env=os.environ | settings,
            capture_output=True,
            text=True,
            check=True,
        ).stdout.splitlines()
        for settings in ({}, plain)
    )
    assert without[0] == "generic"
    assert len(usual) == 4
    assert usual[1:] == without[1:]


@KINDS
def test_each_run_can_have_its_own_rates_and_start(kind):
    ring = {"kind": "ring", "patches": 3, "area": [1, 2, 7]}
    habitat = Habitat(Scenario(landscape=ring, prey={"initial": 1}), ["prey.death", "prey.initial"])
    death, start = np.tile([0.0, 0.5, 2.0], 300), np.tile([10.0, 200.0, 30.0], 300)
    runs = kind(habitat, SEED, range(900), values={"prey.death": death, "prey.initial": start})
    runs.advance(1)
    left, expected = runs.totals[:, 0].reshape(-1, 3), (10 * start * np.exp(-death))[:3]
    assert z_against(left, expected).max() < Z_LIMIT
    assert z_against(left, 1.05 * expected).min() > Z_LIMIT


@KINDS
def test_resampled_runs_start_from_their_parents_and_go_their_own_ways(kind):
    runs = kind(Habitat(eventful(SMALL)), SEED, range(8))
    runs.advance(1)
    before = runs.compartments()
    runs.resample(np.array([3, 3, 3, 0, 7, 7, 1, -1]))
    assert (runs.compartments()[:7] == before[[3, 3, 3, 0, 7, 7, 1]]).all()
    runs.advance(2)
    assert runs.time.tolist() == [2] * 7 + [1]
    assert len(np.unique(runs.compartments(), axis=0)) == 8
    assert (runs.totals == runs.counts().sum(axis=1)[:, :2]).all()


def test_changing_a_number_compiles_nothing():
    def compilations(scenario):
        before = engine.kernel.cache_info().misses
        LaneRuns(Habitat(scenario), SEED, [0]).advance(0.1)
        return engine.kernel.cache_info().misses - before

    scenario = design(SMALL).set({"parameters.a": 1, "predator.death": "0.5 * a * prey^2 / 1e3"})
    compilations(scenario)
    others = {"a": 0, "predator.death": "1 * a * prey^3 / 1", "prey.capacity": 30, "t_end": 7}
    assert compilations(scenario.set(others | {"landscape.area": 1, "landscape.rows": 5})) == 0
    assert compilations(scenario.set({"predator.death": "a + prey^2 / 1e3"})) > 0


def problems(runs):
    """What the kernel keeps up to date, against the same things worked out afresh."""
    runs.advance(runs.time.max())
    table, size = runs.habitat.table, runs.habitat.size
    counts = [*np.moveaxis(runs.compartments(), -1, 0)]
    rates = sum(table.rates.on_arrays(counts, table.rates.constants(runs.values())))
    bounds, found = runs._patches[..., -1], []
    if (rates * runs.record["per_unit"][:, None] > bounds * (1 + 1e-12)).any():
        found.append("a rate is above its bound")
    if (runs.totals != runs.counts().sum(axis=1)[:, : runs.totals.shape[1]]).any():
        found.append("the totals have drifted")
    sums, levels = bounds, runs._world["levels"][: runs._plan.levels + 1]
    for first, end in zip(levels[-2::-1], levels[:0:-1], strict=True):
        nodes = np.pad(sums, ((0, 0), (0, end - first - size))).reshape(len(runs), -1, 16)
        if (
            (nodes.cumsum(axis=2) - nodes).reshape(len(runs), -1) != runs._trees[:, first:end]
        ).any():
            found.append("the tree has drifted")
        sums, size = nodes.sum(axis=2), nodes.shape[1]
    return found + ["the sum has drifted"] * any(sums[:, 0] != runs.record["units"])


@pytest.mark.parametrize("scenario", ["huffaker", "jones-VI", eventful(SMALL)], ids=range(3))
def test_what_the_kernel_keeps_matches_a_fresh_count(scenario):
    runs = LaneRuns(Habitat.of(scenario), SEED, range(5))
    for time in np.linspace(0.5, min(30, runs.habitat.scenario.t_end), 12):
        runs.advance(time)
        assert problems(runs) == []
    runs._patches[..., 0] += 1000
    assert "the totals have drifted" in problems(runs)


@pytest.mark.slow
def test_nothing_has_drifted_after_a_billion_events():
    runs = LaneRuns(Habitat(design(GRID, limits={"events": 10**9})), SEED, [0])
    runs.advance(1e9)
    assert runs.record["events"] == 10**9
    assert problems(runs) == []


def test_rates_that_span_many_powers_of_ten_stay_exact():
    """The unit of the bounds has to be chosen again and again, downward and then upward."""
    scenario = Scenario(
        landscape={"kind": "ring", "patches": 3},
        prey={"initial": [20, 20, 1], "death": [1e9, 1e-3, 0], "birth": [0, 0, 5e-3]},
    )
    runs = LaneRuns(Habitat(scenario), SEED, range(2000))
    runs.advance(1000)
    assert z_against(runs.counts()[..., 0], [0, 20 / np.e, np.exp(5)]).max() < Z_LIMIT
    assert problems(runs) == []


def test_a_landscape_too_big_for_the_cache_is_as_exact():
    patches = 90_000
    deaths = np.tile([0.2, 1.0, 5.0], patches // 3)
    scenario = Scenario(
        landscape={"kind": "ring", "patches": patches}, prey={"initial": 4, "death": deaths}
    )
    runs = LaneRuns(Habitat(scenario), 1, [0])
    runs.advance(0.5)
    left = runs.counts()[0, :, 0].reshape(-1, 3)
    assert z_against(left, 4 * np.exp(-0.5 * deaths[:3])).max() < 3.5
    assert problems(runs) == []


@KINDS
@pytest.mark.parametrize("landscape", [{}, {"kind": "two-site"}], ids=["one patch", "two"])
@pytest.mark.parametrize(
    ("formula", "value"), [("1 - prey / 20.5", "-0.0243902 "), ("sqrt(20 - prey)", "nan")]
)
def test_a_bad_rate_stops_its_run_and_says_where(kind, landscape, formula, value):
    scenario = Scenario(
        landscape=landscape, prey={"initial": 10, "birth": formula, "immigration": 1}
    )
    runs = kind(Habitat(scenario), SEED, range(6))
    runs.advance(100)
    assert not runs.going.any()
    assert (runs.counts()[..., 0].max(axis=1) == 21).all()
    for run, note in runs.notes.items():
        patch = runs.counts()[run, :, 0].argmax()
        assert note.startswith(f"The rate of 'prey.birth' became {value}")
        assert f"in patch '{patch}' at time {runs.time[run]:.6g}, with prey at 21" in note


def test_a_model_with_no_events_stands_still():
    for kind in (LaneRuns, LeapingRuns):
        for landscape in ({}, SMALL):
            runs = kind(Habitat(Scenario(landscape=landscape, prey={"initial": 2})), SEED, range(5))
            before = runs.totals.copy()
            runs.advance(100)
            assert (runs.time == 100).all()
            assert (runs.totals == before).all()


def test_only_leaping_takes_more_than_a_billion_animals():
    habitat = Habitat(Scenario(prey={"initial": 1e12, "death": 1}))
    with pytest.raises(InputError, match="Use engine='leaping'"):
        LaneRuns.check(habitat)
    LeapingRuns.check(habitat)
    runs = LeapingRuns(habitat, SEED, [0])
    runs.advance(1)
    assert runs.totals[0, 0] == pytest.approx(1e12 / np.e, rel=1e-3)


@KINDS
def test_a_lone_run_compiles_no_lanes_and_a_batchs_brief_stragglers_no_lone_kernel(kind):
    habitat = Habitat(Scenario(prey={"initial": 5, "death": 1}))
    for replicates, widths in ((1, {1}), (8, {engine.LANES, engine.LEAPING_LANES_IF_NARROW})):
        runs = kind(habitat, SEED, range(replicates), watch=[0])
        for time in (0, 0, *range(30)):
            runs.advance(time)
        assert not runs.going.any() and {width for _, width in runs._kernels} <= widths
