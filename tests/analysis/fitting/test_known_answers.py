"""Likelihoods and posteriors, against the master equation and published values."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.linalg import expm
from scipy.special import logsumexp

import refugia
from refugia.analysis.fitting.observation import observer
from refugia.analysis.fitting.particle_mcmc import ParticleSampler
from refugia.analysis.fitting.particles import Filtering, FilterResults
from refugia.analysis.fitting.posterior import mixing
from refugia.analysis.fitting.scores import ranked_probability_score
from tests.analysis.fitting.cases import (
    ARRIVAL_RANGES,
    ARRIVALS,
    arrivals,
    model_of,
    pool_of,
    posterior_values,
)

ROOT = Path(__file__).parents[3]

# Each kill makes a predator, and nothing else is born, so there are few states.
HUNT = {
    "prey": {"initial": 8},
    "predator": {"initial": 2, "death": 0.4},
    "predation": {"attack": 0.15, "conversion": 1},
}
HUNTED = {"time": [0.5, 1.5, 2, 4], "prey": [4, 3, None, 0], "predator": [2, 3, 3, 1]}
HUNT_OBSERVE = {"prey": "binomial:0.7", "predator": "poisson:0.8"}
STATES = [(x, y) for x, y in product(range(9), range(11)) if x + y <= 10]


def exact_log_likelihood(attack, death):
    generator = np.zeros((len(STATES), len(STATES)))
    for place, (x, y) in enumerate(STATES):
        for rate, after in ((attack * x * y, (x - 1, y + 1)), (death * y, (x, y - 1))):
            if rate:
                generator[place, [STATES.index(after), place]] += rate, -rate
    step, (prey, predators) = expm(generator / 2), np.transpose(STATES)
    chances, before = 1.0 * (np.arange(len(STATES)) == STATES.index((8, 2))), 0
    for time, x, y in zip(*HUNTED.values(), strict=True):
        chances = chances @ np.linalg.matrix_power(step, round(2 * (time - before)))
        chances *= 1 if x is None else stats.binom.pmf(x, prey, 0.7)
        chances, before = chances * stats.poisson.pmf(y, 0.8 * predators), time
    return np.log(chances.sum())


def test_the_likelihood_is_the_master_equations(tmp_path):
    with pool_of(model_of(tmp_path, HUNT, HUNTED, observe=HUNT_OBSERVE)) as pool:
        found = ParticleSampler(pool, 2000).likelihood_alone()
    assert found.error < 0.015
    assert found.log_likelihood == pytest.approx(exact_log_likelihood(0.15, 0.4), abs=0.04)
    assert abs(found.log_likelihood - exact_log_likelihood(0.15, 0.3)) > 0.1


def test_four_particles_are_unbiased_and_a_floor_changes_nothing_above_it(tmp_path):
    model = model_of(tmp_path, HUNT, HUNTED, observe=HUNT_OBSERVE)
    task, exact = Filtering(4, model.first_limits()), exact_log_likelihood(0.15, 0.4)
    free, floored = (
        FilterResults(
            *task(model, np.full((8000, 1), floor), np.random.default_rng(1)).T
        ).log_likelihood
        for floor in (-np.inf, exact)
    )
    assert logsumexp(free) - np.log(8000) == pytest.approx(exact, abs=0.04)
    assert np.mean(floored > exact) == pytest.approx(np.mean(free > exact), abs=0.025)
    assert np.mean(floored == -np.inf) > np.mean(free == -np.inf) + 0.2


def test_the_posterior_is_the_master_equations(tmp_path):
    ranges = {"predation.attack": (0.02, 2), "predator.death": (0.05, 5)}
    model = model_of(tmp_path, HUNT, HUNTED, ranges, observe=HUNT_OBSERVE)
    found = posterior_values(model, "filter", effective=1000)
    edges = [np.linspace(*np.log(ends), 17) for ends in ranges.values()]
    grid = np.array([*product(*((each[1:] + each[:-1]) / 2 for each in edges))])
    weights = np.exp([exact_log_likelihood(*np.exp(logs)) for logs in grid])
    for key, logs in zip(ranges, grid.T, strict=True):
        mean = np.average(logs, weights=weights)
        deviation = np.sqrt(np.average((logs - mean) ** 2, weights=weights))
        assert np.log(found[key]).mean() == pytest.approx(mean, abs=0.15 * deviation)
        assert np.log(found[key]).std() == pytest.approx(deviation, rel=0.12)


def test_replicates_and_patches_multiply_their_chances(tmp_path):
    """With a Poisson start and nothing but deaths, one count of a patch is Poisson."""
    tables = {
        "landscape": {"kind": "ring", "patches": 3},
        "prey": {"initial": [4, 8, 16], "start": "poisson", "death": 0.3},
    }
    counts = {"rep": [*"AABB"], "patch": [0, 2, 1, 2], "time": [1, 2, 0, 3], "prey": [1, 6, 3, 2]}
    with pool_of(model_of(tmp_path, tables, counts, observe={"prey": "binomial:0.5"})) as pool:
        found = ParticleSampler(pool, 1000).likelihood_alone().log_likelihood
    means = 0.5 * np.array([4, 16, 8, 16]) * np.exp(-0.3 * np.array(counts["time"]))
    assert found == pytest.approx(stats.poisson.logpmf(counts["prey"], means).sum(), abs=0.04)


def test_summaries_find_the_rates_from_totals_over_many_patches(tmp_path):
    times = np.arange(1.0, 21)
    counts = {"time": times, "prey": arrivals(np.random.default_rng(1), 240, 0.3, times, 60)}
    tables = ARRIVALS | {"landscape": {"kind": "ring", "patches": 12}}
    model = model_of(tmp_path, tables, counts, ARRIVAL_RANGES, observe={"prey": "binomial:1"})
    found = posterior_values(model, "summaries", effective=200)
    for key, truth in (("prey.immigration", 20), ("prey.death", 0.3)):
        low, high = np.quantile(found[key], [0.005, 0.995])
        assert low < truth < high < 2 * low


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("binomial:0.3", stats.binom(20, 0.3)),
        ("poisson:0.3", stats.poisson(6)),
        ("negative-binomial:0.3:2", stats.nbinom(2, 2 / 8)),
        ("normal:4", stats.norm(20, 4)),
    ],
)
def test_observers_follow_their_laws(text, law):
    counter, counts = observer("prey", text), np.array([0.0, 3, 11])
    expected = law.logpdf(counts) if "normal" in text else law.logpmf(counts)
    assert counter.log_chance(counts, np.array(20.0), {}) == pytest.approx(expected)
    drawn = counter.draw(np.full(20_000, 20.0), {}, np.random.default_rng(1))
    assert [drawn.mean(), drawn.std()] == pytest.approx([law.mean(), law.std()], rel=0.03)
    anywhere = counter.log_chance(counts, np.arange(200.0)[:, None], {}).max(axis=0)
    assert np.all(anywhere <= counter.best(counts, {}) + 1e-9)


def test_the_default_observer_is_a_law_with_a_lump_at_zero():
    counter, animals = observer("prey", "relative:0.5:0.6"), np.array(3.0)

    def chance(count):
        return np.exp(counter.log_chance(count, animals, {}))

    assert chance(0) + integrate.quad(chance, 0.5, np.inf)[0] == pytest.approx(1)
    drawn = counter.draw(np.full(40_000, animals), {}, np.random.default_rng(1))
    assert np.mean(drawn == 0) == pytest.approx(chance(0), rel=0.04)
    assert np.mean(drawn > 3) == pytest.approx(integrate.quad(chance, 3, np.inf)[0], rel=0.04)


def test_effective_draws_are_those_of_an_autoregression():
    chains = np.random.default_rng(1).normal(size=(1000, 32, 1))
    for step in range(1, len(chains)):
        chains[step] = 0.8 * chains[step - 1] + 0.6 * chains[step]
    effective_size, r_hat = mixing(chains)
    assert effective_size == pytest.approx(32_000 * 0.2 / 1.8, rel=0.15)
    assert r_hat < 1.02
    assert mixing(chains + 2 * (np.arange(32) % 2)[:, None])[1] > 1.3


def test_chains_with_one_mean_and_unequal_spreads_have_not_mixed():
    chains = np.random.default_rng(1).normal(size=(500, 16, 2))
    chains[:, ::2, 1] *= 20
    found = mixing(chains)
    assert found.r_hat > 1.4
    assert found.effective_size < 8000 / 10  # of the tails; the bulk has them all


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("places", [[0.5] * 4, [0.1, 0.2, 0.3, 0.4]])
def test_chains_that_never_moved_have_not_mixed(places):
    assert 2 < mixing(np.tile(places, (20, 1))[..., np.newaxis]).r_hat < np.inf


def test_the_score_of_a_normal_forecast():
    forecast, z = stats.norm.ppf((np.arange(4000) + 0.5) / 4000), 0.7
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert ranked_probability_score(forecast, z) == pytest.approx(exact, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("read", "expected"), [({}, -144.05), ({"predator": ""}, -73.39)])
def test_wilkinsons_likelihood(read, expected):
    fit = refugia.fit(ROOT / "benchmarks" / "wilkinson.toml", read=read, seed=1)
    assert fit.log_likelihood == pytest.approx(expected, abs=0.25)


@pytest.mark.slow
def test_wilkinsons_posterior():
    ranges = {"prey.birth": "0.1:10", "predation.attack": "5e-4:0.05", "predator.death": "0.06:6"}
    fit = refugia.fit(ROOT / "benchmarks" / "wilkinson.toml", estimate=ranges, seed=1)
    means, deviations = np.array([[0.954, 0.004865, 0.6155], [0.033, 0.000151, 0.020]])
    assert np.all(abs(fit.draws.mean() - means) < 0.25 * deviations)
    assert fit.draws.std().tolist() == pytest.approx(deviations, rel=0.15)
    assert not fit.warnings


@pytest.mark.slow
@pytest.mark.parametrize("method", ["filter", "summaries"])
def test_intervals_cover_the_truth(tmp_path, method):
    """Rates are drawn from their priors, so 95% intervals should hold 95% of them."""
    rng, times, covered, widths = (
        np.random.default_rng(1),
        np.array([0.5, 1, 2, 3, 5, 8, 12]),
        [],
        [],
    )
    for seed in range(100):
        truth = np.exp([rng.uniform(*np.log(ends)) for ends in ARRIVAL_RANGES.values()])
        counts = {"time": times, "prey": rng.poisson(0.8 * arrivals(rng, *truth, times))}
        model = model_of(
            tmp_path, ARRIVALS, counts, ARRIVAL_RANGES, observe={"prey": "poisson:0.8"}
        )
        found = posterior_values(model, method, seed, effective=200)
        low, high = np.quantile([*found.values()], [0.025, 0.975], axis=1)
        covered.append((low < truth) & (truth < high))
        widths.append(high / low)
    print(method, "covers", np.mean(covered, axis=0), "widths", np.median(widths, axis=0))
    assert 0.90 <= np.mean(covered) <= 0.99
    assert np.all(np.median(widths, axis=0) < 10)  # the priors alone would cover too, at 25
