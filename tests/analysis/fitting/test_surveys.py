"""Fits to surveys of presence and absence, against exact chains."""

from functools import reduce
from itertools import pairwise, product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from refugia.analysis.fitting.outcome import FitOptions, choose, run_fit
from refugia.analysis.fitting.surveys.chain import histories
from refugia.analysis.settings import Settings
from refugia.landscapes.inputs.errors import InputError
from tests.analysis.fitting import survey_chain as exact
from tests.analysis.fitting.cases import model_of

TIMES = [0, 1, 2, 3, 5, 6, 7, 8, 9, 12, 13, 14]
SURVEYS = exact.surveys(np.random.default_rng(3), TIMES, **exact.TRUTH)
KNOWN = {"observe": {"moth": "presence:0.7"}}


def fitted(model, seed=1, effective=400):
    return run_fit(model, FitOptions(seed, effective=effective), Settings(workers=1))


def swept(model, sweeps, point=None):
    """The states after each sweep, by level and patch."""
    (history,), rng, found = histories(model), np.random.default_rng(1), []
    history.take(point or {})
    history.fill()
    for _ in range(sweeps):
        history.sweep(point or {}, rng)
        found.append(history.states.copy())
    return np.array(found[20:])


def test_sweeps_draw_the_last_state_from_the_exact_chains_law(tmp_path):
    table = SURVEYS[(SURVEYS["time"] < 4) | ((SURVEYS["time"] == 5) & (SURVEYS["patch"] == "p0"))]
    found = swept(model_of(tmp_path, exact.tables(), table, **KNOWN), 6000)[:, -1].mean(axis=0)

    def occupancy(c):
        likelihood, law, _ = exact.forward(table, exact.transitions(c, 0.5, 1.0), 0.7)
        return law[0] @ exact.STATES / likelihood

    assert abs(found - occupancy(0.7)).max() < 0.025 < abs(found - occupancy(0.55)).max()


def test_hidden_neighbours_explain_a_colony_where_they_alone_can(tmp_path):
    """A colony is founded two patches away in two steps, so the one between held one."""
    moth = {"every": 1, "initial": 0.3, "colonization": 0.2, "extinction": 2}
    tables = {"landscape": nx.path_graph(3), "colonies": {"moth": moth}}
    table = {"patch": [0, 1, 2, 1, 2], "time": [0, 0, 0, 2, 2], "moth": [1, 0, 0, 0, 1]}
    assert swept(model_of(tmp_path, tables, table), 100)[:, 1, 1].all()


def two_species_step(host, wasp, rates):
    """The law of three patches' next states, as {(hosts, wasps): chance}."""
    others, found = np.ones((3, 3)) - np.eye(3), {}
    gain = -np.expm1(-0.1 - 0.4 * (host * rates["sends"](host, others)) @ others)
    stays = np.where(host, np.exp(-0.3 - 0.8 * wasp), gain)
    for hosts in map(np.array, product((0, 1), repeat=3)):
        left = wasp * hosts
        lives = np.where(left, np.exp(-0.9 * (1 - left.mean())), -np.expm1(-0.6 * left @ others))
        for wasps in map(np.array, product((0, 1), repeat=3)):
            chance = np.where(hosts, stays, 1 - stays) * np.where(
                wasps, lives * hosts, 1 - lives * hosts
            )
            found[(*hosts, *wasps)] = chance.prod()
    return found


@pytest.mark.ci
@pytest.mark.parametrize(
    ("colonization", "sends"),
    [
        (0.8, lambda host, others: 1.0),
        ("0.8 * (1 + around(host))", lambda host, others: 1 + host @ others),
    ],
)
def test_two_tied_species_follow_their_exact_chain(tmp_path, colonization, sends):
    host = {"initial": 0.7, "colonization": colonization, "immigration": 0.1}
    wasp = {"initial": 0.3, "colonization": 1.2, "needs": "host"}
    colonies = {
        "host": host | {"every": 1, "extinction": "0.3 + 0.8 * wasp"},
        "wasp": wasp | {"every": 1, "extinction": "0.9 * (1 - overall(wasp))"},
    }
    tables = {"landscape": {"kind": "complete", "patches": 3}, "colonies": colonies}
    rows = [(0, 0, 1, None), (1, 1, 0, 0), (2, 1, 1, 0), (0, 2, 0, 1), (1, 2, 1, None)]
    table = pd.DataFrame(rows, columns=["patch", "time", "host", "wasp"])
    observe = {"host": "presence:0.8", "wasp": "presence:0.5"}
    found = swept(model_of(tmp_path, tables, table, observe=observe), 20_000)[:, ::2]

    states = np.array([*product((0, 1), repeat=6)])
    steps = (two_species_step(x[:3], x[3:], {"sends": sends}) for x in states)
    matrix = np.array([[step[tuple(x)] for x in states] for step in steps])
    fits = np.ones((3, len(states)))
    for patch, time, *counts in rows:
        for place, count, chance in zip((patch, patch + 3), counts, (0.8, 0.5), strict=True):
            if count is not None:
                fits[time] *= stats.bernoulli.pmf(count, chance * states[:, place])
    start = np.array([[0.3, 0.0], [0.4, 0.3]])[states[:, :3], states[:, 3:]].prod(axis=1)
    joint = np.einsum("a,ab,b,bc,c->abc", start * fits[0], matrix, fits[1], matrix, fits[2])
    laws = [joint.sum(axis=axes) / joint.sum() for axes in ((1, 2), (0, 2), (0, 1))]
    drawn = np.concatenate([found & 1, found >> 1], axis=2).mean(axis=0)
    assert drawn == pytest.approx(np.array(laws) @ states, abs=0.025)


@pytest.mark.ci
@pytest.mark.parametrize("weights", ["absolute", "relative"])
def test_drivers_pulses_losses_and_catastrophes_follow_their_exact_chain(tmp_path, weights):
    """With `overall` too, and a survey between two steps. A kernel's weights are absolute."""
    places, heat = np.array([[0, 0], [1, 0], [0, 0.5]]), [0.5, 2.0, 1.0, 3.0]
    moth = {"every": 1, "initial": 0.5, "colonization": "0.6 * heat", "immigration": 0.1}
    landscape = exact.landscape(places, np.ones(3))
    links = np.exp(-np.linalg.norm(places[:, None] - places, axis=2)) - np.eye(3)
    if weights == "relative":
        landscape, links = {"graph": landscape["graph"]}, 1 - np.eye(3)
    tables = {
        "t_end": 4,
        "landscape": landscape,
        "drivers": {"heat": {"times": [0.5, 1.5, 2.5, 3.5], "values": heat}},
        "colonies": {"moth": moth | {"extinction": "1.2 * (1.1 - overall(moth))"}},
        "loss": [{"time": 1.5, "until": 2.7, "patches": ["p2"]}],
        "catastrophe": [{"rate": 0.1, "moth": 0.5}],
        "pulse": [{"time": 0.5, "patches": ["p1"], "chance": 0.6, "change": {"moth": 1}}],
    }
    rows = [("p0", 0, 1), ("p2", 1, 1), ("p1", 2.5, 0), ("p0", 3, 0), ("p1", 4, 1)]
    table = pd.DataFrame(rows, columns=["patch", "time", "moth"])
    estimate = {"catastrophe.rate": (0.1, 1), "landscape.scale": (0.5, 3)}
    if weights == "relative":
        del estimate["landscape.scale"]
    model = model_of(tmp_path, tables, table, estimate, **KNOWN)
    found = swept(model, 12_000, {"catastrophe.0.rate": 0.6, "landscape.scale": 1.0})

    states, is_open = np.array([*product((0, 1), repeat=3)]), np.array([1, 1, 0])

    def to(chances):
        return np.where(states, chances[:, None], 1 - chances[:, None]).prod(axis=2)

    def step(time):
        there = is_open if time == 2 else np.ones(3)
        left = links * there
        sent = left if weights == "absolute" else left / left.sum(axis=1, keepdims=True)
        gain = -np.expm1(-0.6 * heat[time - 1] * states @ sent - 0.1) * there
        share = states.sum(axis=1, keepdims=True) / there.sum()
        return to(np.where(states, np.exp(-1.2 * np.maximum(1.1 - share, 0)), gain))

    def seen(patch, count):
        return np.diag(stats.bernoulli.pmf(count, 0.7 * states[:, patch]))

    half = to(states * np.exp(-0.6 * 0.5 / 2))
    release, loss = to(np.maximum(states, [0, 0.6, 0])), to(states * is_open)
    by_time = [
        seen(0, 1),
        half @ release @ half @ step(1) @ seen(2, 1),
        half @ loss @ half @ step(2),
        half @ seen(1, 0) @ half @ step(3) @ seen(0, 0),
        half @ half @ step(4) @ seen(1, 1),
    ]
    (history,) = histories(model)
    assert bool(history.kernel_links) == (weights == "absolute")
    for time in range(5):
        before, after = (
            reduce(np.matmul, x, np.eye(8)) for x in np.split(np.array(by_time), [time + 1])
        )
        law = before.sum(axis=0) * after.sum(axis=1)
        level = np.searchsorted(history.times, time, "right")
        assert found[:, level].mean(axis=0) == pytest.approx(law @ states / law.sum(), abs=0.025)
    # The engine has that chain too: this likelihood is from a filter of its runs.
    tables["catastrophe"][0]["rate"] = 0.6
    whole = fitted(model_of(tmp_path, tables, table, **KNOWN))
    assert whole.posterior.log_likelihood == pytest.approx(np.log(law.sum() / 8), abs=0.1)
    last = np.ones(8) @ reduce(np.matmul, by_time[:4]) @ half @ half @ step(4)
    chance = whole.prediction.counts["chance"].iloc[-1]
    assert chance == pytest.approx(0.7 * last @ states[:, 1] / last.sum(), abs=0.03)


def test_patches_that_are_apart_have_their_exact_likelihood(tmp_path):
    moth = {"every": 1, "initial": 0.4, "immigration": 0.3, "extinction": 0.2}
    tables = {"landscape": exact.landscape(), "colonies": {"moth": moth}}
    one = np.array([[np.exp(-0.3), -np.expm1(-0.3)], [-np.expm1(-0.2), np.exp(-0.2)]])
    expected = 0.0
    for _, rows in SURVEYS.groupby("patch"):
        law = np.array([0.6, 0.4])
        for time in range(15):
            law = law @ one if time else law
            for count in rows.loc[rows["time"] == time, "moth"]:
                law = law * ([0, 0.7] if count else [1, 0.3])
        expected += np.log(law.sum())
    model = model_of(tmp_path, tables, SURVEYS, **KNOWN)
    (history,) = histories(model)
    history.take({})
    history.fill()
    assert history.sweep({}, np.random.default_rng(1)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("scale", [0.21, 0.8, 3.0])
@pytest.mark.parametrize("key", ["landscape.scale", "landscape.max_distance"])
def test_the_links_follow_an_estimated_key(tmp_path, key, scale):
    """At the least scale, the cut-off drops some links. `max_distance` rebuilds the landscape."""
    estimate = {"landscape.scale": (0.2, 3)} | ({key: (1.2, 25)} if "max" in key else {})
    (history,) = histories(model_of(tmp_path, exact.tables(), SURVEYS, estimate, **KNOWN))
    assert bool(history.kernel_links) == (key == "landscape.scale")
    history.fill()
    history.take({"landscape.scale": scale, "landscape.max_distance": exact.REACH * scale})
    history.weigh()
    states = history.states[:-1]
    chances = exact.occupied_next(states, 0.7, 0.5, scale)
    assert history.chances == pytest.approx(np.where(states, 1 - chances, chances), rel=1e-5)


@pytest.mark.ci
def test_the_chances_and_the_capacity_are_the_exact_ones(tmp_path):
    found = fitted(model_of(tmp_path, exact.tables(), SURVEYS, **KNOWN))
    likelihood, _, before = exact.forward(SURVEYS, exact.transitions(0.7, 0.5, 1.0), 0.7)
    counts = found.prediction.counts
    expected = [
        0.7 * before[time][0] @ exact.STATES[:, int(patch[1:])] / before[time].sum()
        for time, patch in zip(counts["time"], counts["patch"], strict=True)
    ]
    assert counts["chance"].to_numpy() == pytest.approx(expected, abs=0.03)
    assert found.posterior.log_likelihood == pytest.approx(np.log(likelihood[0]), abs=0.3)
    distance = np.linalg.norm(exact.PLACES[:, None] - exact.PLACES, axis=2)
    sent = 0.7 * np.sqrt(exact.AREAS) / -np.expm1(-0.5 / exact.AREAS)
    ratio = np.linalg.eigvals(sent[:, None] * (np.exp(-distance) - np.eye(6))).real.max()
    assert found.prediction.capacity["ratio"].to_numpy() == pytest.approx(ratio, rel=1e-3)


@pytest.mark.ci
@pytest.mark.parametrize("memory", [0.0, 2.0])
def test_the_spread_of_the_years_has_its_exact_posterior(tmp_path, memory):
    """Patches that are apart and always seen, with the years summed over a grid."""
    rng, size, states = np.random.default_rng(5), 40, [np.arange(40) < 20]
    for luck in np.exp(rng.normal(size=8) * 0.7):
        stays = rng.random(size) < np.exp(-0.4 * luck)
        states.append(np.where(states[-1], stays, rng.random(size) < -np.expm1(-0.5)))
    table = pd.DataFrame(np.array(states, int)).stack().rename_axis(["time", "patch"])
    moth = {"every": 1, "initial": 0.5, "immigration": 0.5, "extinction": "e * bad"}
    tables = {
        "landscape": {"kind": "complete", "patches": size},
        "parameters": {"e": 0.4},
        "colonies": {"moth": moth},
        "noise": [{"name": "bad", "sd": 0.5, "correlation": 1, "memory": memory}],
    }
    estimate = {"parameters.e": (0.1, 2), "noise.sd": (0.05, 2)}
    model = model_of(tmp_path, tables, table.rename("moth").reset_index(), estimate)
    points = fitted(model, effective=800).posterior.points

    grid, normal = (np.arange(30) + 0.5) / 30, np.linspace(-5, 5, 201)
    kept, weights = np.exp(-1 / memory) if memory else 0.0, np.zeros((30, 30))
    onward = stats.norm.pdf(normal, kept * normal[:, None], np.sqrt(1 - kept**2))
    for (i, e), (j, sd) in product(enumerate(0.1 * 20**grid), enumerate(0.05 * 40**grid)):
        stays, law = np.exp(-e * np.exp(sd * (normal - sd / 2))), stats.norm.pdf(normal)
        for now, then in pairwise(states):
            law = law * stays ** (now & then).sum() * (1 - stays) ** (now & ~then).sum() @ onward
        weights[i, j] = law.sum()
    assert_matches(points, weights, grid)


def assert_matches(points, weights, grid):
    """Each key's mean and deviation, to about four errors of 800 independent draws."""
    for k, places in enumerate(points.T):
        own = weights.sum(axis=tuple(set(range(weights.ndim)) - {k})) / weights.sum()
        deviation = np.sqrt(own @ (grid - own @ grid) ** 2)
        assert places.mean() == pytest.approx(own @ grid, abs=0.15 * deviation)
        assert places.std() == pytest.approx(deviation, rel=0.11)


@pytest.mark.ci
def test_six_linked_patches_have_the_exact_posterior_and_last_state(tmp_path):
    estimate = {"parameters.c": (0.1, 3), "parameters.e": (0.1, 3), "landscape.scale": (0.3, 3)}
    posterior = fitted(
        model_of(tmp_path, exact.tables(), SURVEYS, estimate), effective=800
    ).posterior
    grid = (np.arange(14) + 0.5) / 14
    weights, last = np.zeros((14,) * 4), 0.0
    for at in product(range(14), repeat=3):
        c, e, scale = np.array([0.1, 0.1, 0.3]) * np.array([30, 30, 10]) ** grid[[*at]]
        weights[at], law, _ = exact.forward(SURVEYS, exact.transitions(c, e, scale), grid)
        last = last + law.sum(axis=0)
    assert posterior.converged
    assert_matches(posterior.points, weights, grid)
    occupancy = posterior.states[0].counts[..., 0].mean(axis=0)
    assert occupancy == pytest.approx(last @ exact.STATES / last.sum(), abs=0.06)


@pytest.mark.slow
def test_intervals_from_surveys_cover_the_truth(tmp_path):
    rng = np.random.default_rng(1)
    places, areas = rng.random((25, 2)) * 5, np.exp(rng.normal(size=25) / 2)
    tables = exact.tables(places, areas)
    tables["noise"] = [{"event": "moth.extinction", "sd": 0.5, "correlation": 1}]
    estimate = {
        "parameters.c": (0.1, 0.6),
        "parameters.e": (0.4, 2),
        "landscape.scale": (0.5, 2),
        "noise.sd": (0.2, 1),
        "observe.moth.fraction": (0.5, 0.95),
    }
    covered = []
    for seed in range(100):
        truth = [low * (high / low) ** rng.random() for low, high in estimate.values()]
        c, e, scale, sd, detection = truth
        table = exact.surveys(rng, [0, 1, 2, 3, 5, 6, 7], c, e, scale, detection, places, areas, sd)
        draws = fitted(model_of(tmp_path, tables, table, estimate), seed, 200).draws()
        covered.append((draws.quantile(0.025) <= truth) & (truth <= draws.quantile(0.975)))
    shares = np.mean(covered, axis=0)
    print(shares)
    # One key's share has a standard error of 0.022, and their mean about 0.01.
    assert 0.90 <= shares.mean() <= 0.99
    assert shares.min() >= 0.88


def with_moth(**keys):
    tables = exact.tables()
    return tables | {"colonies": {"moth": tables["colonies"]["moth"] | keys}}


@pytest.mark.parametrize(
    ("tables", "rows", "message"),
    [
        (
            exact.tables(),
            [(f"p{k}", 0, 1, 0) for k in range(6)] + [("p2", 3, 1, 1)],
            r"cannot produce the moth count of 1 at time 3 \(patch p2\)",
        ),
        (
            with_moth(initial=0.0),
            [("p1", 0, 1, 1), ("p2", 1, 1, 0)],
            r"time 0 \(patch p1\).*initial",
        ),
        (with_moth(extinction=0), [("p1", 0, 1, 1), ("p1", 2, 1, 0)], "patch|extinction"),
        (
            exact.tables() | {"loss": [{"time": 0.5, "patches": ["p1"]}]},
            [("p1", 0, 1, 1), ("p1", 1, 1, 1)],
            "at time 1, as that patch is lost then",
        ),
        (exact.tables(), [("p1", 0, 1, 1), ("p1", 0, 2, 0)], "observe.moth.fraction"),
        (
            with_moth(extinction="e - moth"),
            [("p1", 0, 1, 1), ("p1", 1, 1, 0)],
            "moth.extinction is -",
        ),
    ],
)
def test_a_history_that_the_model_cannot_produce_is_refused(tmp_path, tables, rows, message):
    table = pd.DataFrame(rows, columns=SURVEYS.columns)
    with pytest.raises(InputError, match=message):
        fitted(model_of(tmp_path, tables, table, observe={"moth": "presence:1"}))


@pytest.mark.parametrize(
    ("more", "key"),
    [
        ({"noise": [{"event": "moth.extinction", "sd": 0.5}]}, "noise.0.correlation"),
        ({"catastrophe": [{"rate": 0.1, "scope": "regional"}]}, "catastrophe.0.scope"),
        ({"colonies": with_moth(start="exact")["colonies"]}, "colonies.moth.start"),
    ],
)
def test_what_histories_cannot_follow_is_refused_by_name(tmp_path, more, key):
    with pytest.raises(InputError, match=f"^{key}: .*method='summaries'"):
        choose(model_of(tmp_path, exact.tables() | more, SURVEYS), FitOptions(1))


def test_detection_and_the_start_are_estimated_only_where_they_must_be(tmp_path):
    def keys(tables, table):
        return [each.key for each in model_of(tmp_path, tables, table).ranges]

    once = SURVEYS[SURVEYS["visit"] == 1]
    assert keys(exact.tables(), SURVEYS) == ["observe.moth.fraction"]
    assert keys(exact.tables(), once) == []
    assert keys(with_moth(initial=None), once) == ["colonies.moth.initial"]


def test_a_yearly_survey_that_is_made_early_is_still_that_years(tmp_path):
    dates = ["2001-06-20", "2002-06-02", "2003-07-11"]
    table = {"patch": "p1", "date": dates, "moth": [3, 0, 12]}
    model = model_of(tmp_path, exact.tables() | {"time_unit": "year"}, table)
    assert model.table[["time", "count"]].to_numpy().tolist() == [[0, 1], [1, 0], [2, 1]]


@pytest.mark.ci
def test_animals_are_seen_with_a_chance_for_each(tmp_path):
    """Three that each live on with the chance exp(−0.5), and are seen once and missed once."""
    tables = {"t_end": 2, "prey": {"initial": 3, "death": 0.5}}
    table = {"time": [1, 1], "visit": [1, 2], "prey": [2, 0]}
    model = model_of(tmp_path, tables, table, observe={"prey": "presence:0.4"})
    missed = 0.6 ** np.arange(4)
    likelihood = stats.binom.pmf(np.arange(4), 3, np.exp(-0.5)) @ (missed * (1 - missed))
    assert fitted(model).posterior.log_likelihood == pytest.approx(np.log(likelihood), abs=0.02)
