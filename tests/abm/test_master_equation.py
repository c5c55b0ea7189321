"""Both engines against the master equations of communities, built here from the documented laws.

The patches of a landscape without dispersal are independent, so one run is a whole sample.
"""

from functools import cache
from typing import ClassVar

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from refugia import Scenario
from tests.abm.sampling import BOTH, Z_LIMIT, counts, z_against

AREA, TIME = 2, 1.0
PATCHES = 12_000  # puts a 10% error in any one rate at 6 standard errors or more
MOST = 40  # above any count in a patch


def chances_later(start, sizes, events):
    """Each state of a grid of counts, and its chance at `TIME`. `events` yields (rate, change)."""
    states = np.indices(sizes).reshape(len(sizes), -1)
    here = np.arange(states.shape[1])
    generator = sparse.csr_array((len(here), len(here)))
    for rate, change in events(*states):
        after = np.ravel_multi_index(states + np.c_[list(change)], sizes, mode="clip")
        generator += sparse.csr_array((rate, (after, here)), generator.shape)
        generator -= sparse.diags_array(rate)
    chances = expm_multiply(TIME * generator, 1.0 * (here == np.ravel_multi_index(start, sizes)))
    assert chances[(np.subtract(sizes, 1) == states.T).any(axis=1)].sum() < 5e-4  # at the edge
    return states, chances


class Omnivory:
    """A bug eats aphids, and a spider shares its time between both."""

    RATES: ClassVar = {
        "birth": 1.0,
        "capacity": 6.0,
        "bug_attack": 0.35,
        "bug_death": 0.5,
        "spider_attack": 2.2,
        "handling": 0.5,
        "conversion": 0.5,
        "spider_death": 0.4,
    }
    COLUMNS = slice(3)

    @staticmethod
    def tables(r):
        species = {
            "aphid": {"initial": 5, "birth": r["birth"], "capacity": r["capacity"]},
            "bug": {"initial": 2.5, "death": r["bug_death"]},
            "spider": {"initial": 1.5, "death": r["spider_death"]},
        }
        spider = {"predator": "spider", "handling": r["handling"]}
        feeding = [
            {"predator": "bug", "prey": "aphid", "attack": r["bug_attack"], "conversion": 0.2},
            spider | {"prey": "bug", "attack": r["spider_attack"], "conversion": r["conversion"]},
            spider | {"prey": "aphid", "attack": 0.3, "conversion": 0},
        ]
        return {"species": species, "feeding": feeding}

    @staticmethod
    def solve(r):
        def events(aphids, bugs, spiders):
            by_bugs = bugs * r["bug_attack"] * aphids / AREA
            on_bugs, on_aphids = r["spider_attack"] * bugs / AREA, 0.3 * aphids / AREA
            searching = spiders / (1 + r["handling"] * (on_bugs + on_aphids))
            crowding = r["birth"] * aphids * (aphids - 1) / AREA / r["capacity"]
            yield r["birth"] * aphids, (1, 0, 0)
            yield crowding + 0.8 * by_bugs + searching * on_aphids, (-1, 0, 0)
            yield 0.2 * by_bugs, (-1, 1, 0)
            yield r["bug_death"] * bugs + (1 - r["conversion"]) * searching * on_bugs, (0, -1, 0)
            yield r["conversion"] * searching * on_bugs, (0, -1, 1)
            yield r["spider_death"] * spiders, (0, 0, -1)

        return chances_later((10, 5, 3), (23, 13, 12), events)


class Stages:
    """Mites have an Allee effect, and eggs that take two steps. The eggs' hunter is a cannibal."""

    RATES: ClassVar = {
        "birth": 1.6,
        "duration": 0.9,
        "egg_death": 0.9,
        "adult_death": 0.9,
        "attack": 0.6,
        "cannibalism": 0.5,
    }
    COLUMNS = slice(1, 4)  # hunter, mite.egg, mite.adult

    @staticmethod
    def tables(r):
        egg = {"initial": 3, "duration": r["duration"], "shape": 2, "death": r["egg_death"]}
        birth = f"{r['birth']} * mite.adult / (mite.adult + 1)"
        mite = {"initial": 2, "birth": birth, "death": r["adult_death"], "stages": {"egg": egg}}
        link = {"predator": "hunter", "prey": "mite.egg", "attack": r["attack"], "conversion": 0}
        fights = f"{r['cannibalism']} * hunter * others(hunter)"
        return {
            "species": {"mite": mite, "hunter": {"initial": 2}},
            "feeding": [link | {"handling": 0.2}],
            "event": [{"rate": fights, "change": {"hunter": -1}}],
        }

    @staticmethod
    def solve(r):
        def events(hunters, new, old, adults):
            eaten = hunters * r["attack"] / AREA / (1 + r["attack"] * 0.2 * (new + old) / AREA)
            yield r["cannibalism"] * hunters * (hunters - 1) / AREA, (-1, 0, 0, 0)
            yield r["birth"] * adults * adults / (adults + AREA), (0, 1, 0, 0)
            yield (r["egg_death"] + eaten) * new, (0, -1, 0, 0)
            yield (r["egg_death"] + eaten) * old, (0, 0, -1, 0)
            yield 2 / r["duration"] * new, (0, -1, 1, 0)
            yield 2 / r["duration"] * old, (0, 0, -1, 1)
            yield r["adult_death"] * adults, (0, 0, 0, -1)

        (hunters, new, old, adults), chances = chances_later((4, 6, 0, 4), (6, 12, 10, 13), events)
        return np.array([hunters, new + old, adults]), chances


def rates_of(system, off=None):
    return {name: rate * (1.1 if name == off else 1) for name, rate in system.RATES.items()}


@cache
def law(system, off=None):
    """The chance of each trio of counts."""
    states, chances = system.solve(rates_of(system, off))
    found = np.zeros((MOST,) * 3)
    np.add.at(found, tuple(states), chances)
    return found


@cache
def features(system):
    """Of each trio: the counts, their products, and the best test there is of each rate."""
    numbers = np.indices((MOST,) * 3)
    products = [numbers[i] * numbers[j] for i in range(3) for j in range(i + 1)]
    ratios = [(law(system, rate) + 1e-9) / (law(system) + 1e-9) for rate in rates_of(system)]
    return np.stack([*numbers, *products, *np.log(ratios)], axis=-1)


def sampled(system, engine, off=None):
    landscape = {"kind": "ring", "patches": PATCHES, "area": AREA}
    scenario = Scenario(landscape=landscape, **system.tables(rates_of(system, off)))
    return features(system)[tuple(counts(scenario, engine, 1, [TIME])[0, 0, :, system.COLUMNS].T)]


def misfit(sample, system, off=None):
    return z_against(sample, np.tensordot(law(system, off), features(system), 3)).max()


@pytest.mark.parametrize("engine", BOTH)
@pytest.mark.parametrize("system", [Omnivory, Stages])
@pytest.mark.ci
def test_a_community_follows_its_master_equation_and_no_other(system, engine):
    sample = sampled(system, engine)
    assert misfit(sample, system) < Z_LIMIT
    for rate in rates_of(system):
        assert misfit(sample, system, off=rate) > Z_LIMIT, rate


@pytest.mark.parametrize("engine", ["compiled", pytest.param("mesa", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("system", "rate"), [(Omnivory, "bug_attack"), (Stages, "duration")])
def test_an_engine_with_one_rate_ten_percent_off_fails(system, rate, engine):
    assert misfit(sampled(system, engine, off=rate), system) > Z_LIMIT
