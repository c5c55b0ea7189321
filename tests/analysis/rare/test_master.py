import numpy as np
import pytest
from scipy import special, stats

from refugia.abm.engines import engine_class
from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.rare import starts
from refugia.analysis.rare.master import exact_mean_time
from refugia.landscapes.inputs.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")


def one_patch(capacity):
    return Scenario(
        prey={"initial": capacity // 2, "birth": 1, "capacity": capacity},
        predator={"initial": capacity // 8, "death": 1},
        predation={"attack": 4 / capacity, "conversion": 0.5},
    )


def logistic(capacity, first):
    return Scenario(prey={"initial": first, "birth": 1, "death": 0.5, "capacity": capacity})


def logistic_time(capacity, first, threshold=0):
    """The closed form for a birth-death process: the mean times to step down, added up."""
    down, total = 0.0, 0.0
    for n in range(6 * capacity, threshold, -1):
        down = (1 + n * down) / (0.5 * n + 0.5 * n * (n - 1) / capacity)
        total += down * (n <= first)
    return total


def exact(scenario, threshold=0, watch=()):
    return exact_mean_time(Habitat(scenario), threshold, watch).mean


def plain_times(scenario, count, watch=(), seed=1):
    """Of runs that are followed to their end."""
    habitat = Habitat(scenario)
    watched = [s for s, name in enumerate(habitat.species) if name in (watch or habitat.species)]
    runs = engine_class("compiled", habitat)(habitat, seed, range(count), watch=watched)
    runs.advance(1e9)
    return runs.record["extinct_at"][:, watched].min(axis=1)


@pytest.mark.parametrize(
    ("capacity", "first", "threshold"), [(10, 3, 0), (60, 30, 5), (500, 2, 0), (500, 500, 0)]
)
def test_a_birth_death_process_however_long_it_lasts(capacity, first, threshold):
    expected = logistic_time(capacity, first, threshold)  # up to 10^66
    assert exact(logistic(capacity, first), threshold) == pytest.approx(expected, rel=1e-6)


def test_predators_and_prey_in_one_patch():
    handling = Scenario(
        prey={"initial": 20, "birth": 1, "capacity": 50},
        predator={"initial": 15, "death": 0.4},
        predation={"attack": 0.05, "handling": 0.2, "conversion": 0.5},
    )
    assert exact(handling) == pytest.approx(87.2369, abs=1e-4)
    assert exact(one_patch(100)) == pytest.approx(40.3847, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("capacity", "mean"), [(300, 6656.32), (500, 1.47911e6), (700, 3.6388e8)])
def test_larger_patches(capacity, mean):
    assert exact(one_patch(capacity)) == pytest.approx(mean, rel=2e-5)


START = {"prey.initial": 0.4, "predator.initial": 0.4}
CHAIN = Scenario(
    species={
        "grass": {"initial": 4, "birth": 1, "capacity": 3},
        "vole": {"initial": 2, "death": 0.3},
        "owl": {"initial": 2, "death": 0.2},
    },
    feeding=[
        {"predator": "vole", "prey": "grass", "attack": 0.2, "conversion": 0.5},
        {"predator": "owl", "prey": "vole", "attack": 0.1, "handling": 1, "conversion": 1.2},
    ],
)
SMALL = {
    "three species": CHAIN,
    "stages and formulas": Scenario(
        species={
            "mite": {
                "initial": 2.5,
                "birth": "1.5 * mite.adult / (mite.adult + 1)",
                "death": 0.5,
                "stages": {"egg": {"initial": 1, "duration": 1, "shape": 2, "death": 0.1}},
            }
        },
        event=[{"rate": "0.3 * mite.adult * mite.egg", "change": {"mite.egg": -1}}],
    ),
    "a cannibal with a random start": Scenario(
        species={"pike": {"initial": 2, "start": "poisson", "birth": 0.8, "death": 0.5}},
        feeding=[{"predator": "pike", "prey": "pike", "attack": 0.3, "conversion": 0.4}],
    ),
    "choosy movers": Scenario(
        landscape={"kind": "two-site"},
        prey={"initial": [3.5, 0.7], "death": 0.1, "dispersal": 0.3},
        predator={"initial": [0, 2], "death": [0.05, 1], "dispersal": 1, "dispersal_rule": "VI"},
        predation={"attack": 0.2},
    ),
    "two sites": Scenario(
        landscape={"kind": "two-site", "area": [1, 2]},
        prey={"initial": 2, "birth": 0.6, "capacity": 1, "dispersal": 1, "dispersal_rule": "III"},
        predator={"initial": [2, 0], "death": 0.4, "dispersal": 0.5},
        predation={"attack": [0.8, 0.1], "conversion": 0.2},
    ),
    "food": Scenario(
        prey={"initial": 3, "birth": 1, "starvation": 1.5}, food={"amount": 6, "renewal": 0.15}
    ),
    "regional": Scenario.load("vandermeer", START | {"landscape.patches": 5}),
    "local": Scenario.load(
        "vandermeer-local", START | {"landscape.kind": "ring", "landscape.patches": 5}
    ),
    "uneven start": Scenario.load(
        "hastings",
        {
            "landscape.patches": 4,
            "prey.initial": [1, 0.5, 0.2, 0],
            "predator.initial": [0, 0, 0.5, 1],
        },
    ),
    "escape": Scenario.load(
        "sabelis-diekmann",
        START | {"landscape.kind": "ring", "landscape.patches": 5, "predator.colonization": 2},
    ),
}


@pytest.mark.parametrize("name", SMALL)
def test_the_compiled_engine_agrees(name):
    times = plain_times(SMALL[name], 10_000)
    error, mean = np.std(times) / np.sqrt(len(times)), exact(SMALL[name])
    assert abs(np.mean(times) - mean) < 3.5 * error < 0.05 * mean


def test_only_the_watched_species_count():
    both = Scenario(prey={"initial": 1, "death": 1}, predator={"initial": 1, "death": 3})
    times = [exact(both, watch=watch) for watch in ((), ["prey"], ["predator"])]
    assert times == pytest.approx([1 / 4, 1, 1 / 3])
    owls = plain_times(CHAIN, 10_000, ["owl"])
    assert abs(owls.mean() - exact(CHAIN, watch=["owl"])) < 3.5 * owls.std() / 100


def test_stages_and_random_starts_in_closed_form():
    egg = {"initial": 1, "duration": 4, "shape": 3}
    assert exact(Scenario(species={"moth": {"death": 2, "stages": {"egg": egg}}})) == pytest.approx(
        4.5
    )
    assert exact(Scenario(prey={"initial": 1.25, "death": 1})) == pytest.approx(1 + 0.25 / 2)
    assert exact(Scenario(prey={"initial": 0.75, "death": 1})) == pytest.approx(0.75)
    # The mean of the harmonic number of a Poisson count.
    drawn = Scenario(prey={"initial": 3, "start": "poisson", "death": 1})
    assert exact(drawn) == pytest.approx(np.euler_gamma + np.log(3) + special.exp1(3))


@pytest.mark.parametrize("means", [[0.3, 1.5, 0.9, 2.0, 0.45], [0.4] * 4, [0.5, 0.25, 0.25]])
def test_the_law_of_remainders_is_that_of_the_runs(means):
    scenario = Scenario(landscape={"kind": "ring", "patches": len(means)}, prey={"initial": means})
    habitat, rng, count = Habitat(scenario), np.random.default_rng(1), 5000
    drawn = habitat.start(count, habitat.values, lambda _: rng)[..., 0].astype(np.int64)
    rows, seen = np.unique(drawn, axis=0, return_counts=True)
    chances = starts.chances(rows, np.array(means), poisson=False)
    assert chances.sum() == pytest.approx(1)
    assert stats.chisquare(seen, count * chances).pvalue > 0.001


@pytest.mark.parametrize("name", ["vandermeer", "vandermeer-local", "hastings", "sabelis-diekmann"])
def test_counting_patches_equals_listing_them(name):
    # A ring of three is a complete graph that is stored link by link.
    third = {"prey.initial": 1 / 3, "predator.initial": 1 / 3, "landscape.patches": 3}
    counted, listed = (
        exact_mean_time(Habitat(Scenario.load(name, third | {"landscape.kind": kind})))
        for kind in ("complete", "ring")
    )
    assert counted.mean == pytest.approx(listed.mean)
    assert counted.states < listed.states


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("huffaker", "release: .* Use rare=True"),
        (
            Scenario(
                drivers={"heat": {"times": [0, 3], "values": [2, 1]}},
                prey={"initial": 3, "death": "heat"},
            ),
            "drivers: .* Use rare=True",
        ),
        (
            Scenario(prey={"initial": 3, "birth": 1, "death": "5.5 - prey"}),
            "'prey.death' is -0.5 with prey at 6",
        ),
        ("sabelis-diekmann-fixed", "predator.period"),
        ("hastings-lattice", "states .* Use rare=True"),
        (Scenario(prey={"initial": 5, "birth": 1, "capacity": 9}), "infinite"),
        (Scenario(prey={"initial": 5, "birth": 1, "death": 0.5}), "without bound"),
        (Scenario(prey={"immigration": 1, "death": 1}), "nothing here can die out"),
    ],
)
def test_refusals(scenario, message):
    with pytest.raises(InputError, match=message):
        exact(Scenario.load(scenario))
