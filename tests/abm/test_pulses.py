"""Pulses and yearly colonies, against closed forms and exact chains."""

from itertools import product

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import refugia
from refugia import InputError, Scenario
from refugia.abm.engines import engine_class, start
from refugia.abm.habitat import Habitat
from refugia.analysis.meanfield.solve import solve
from tests.abm.colony_chain import AREAS, WEIGHTS
from tests.abm.sampling import BOTH, SEED, batches, z_against

ALL = [*BOTH, "leaping"]


def counts_at(scenario, engine, runs, time):
    found = []
    for batch in batches(scenario, engine, runs):
        batch.advance(time)
        assert not batch.notes
        found.append(batch.counts())
    return np.concatenate(found)


def apart(patches, **tables):
    """Patches that are as good as replicates, since nothing moves."""
    return Scenario(landscape={"kind": "complete", "patches": patches}, **tables)


def misfit(sample, chances):
    """The p-value of counts against the chances of 0, 1, 2 and so on, with the rare ones pooled."""
    seen = np.bincount(np.ravel(sample), minlength=len(chances))
    assert len(seen) == len(chances)
    expected = chances * np.size(sample)
    cells = [np.append(x[expected >= 8], x[expected < 8].sum()) for x in (seen, expected)]
    used = cells[1] > 1e-9
    assert not cells[0][~used].any()
    return stats.chisquare(cells[0][used], cells[1][used], sum_check=False).pvalue


@pytest.mark.parametrize(("animals", "chance"), [(7, 0.3), (40, 0.26), (300, 0.93), (5000, 0.4)])
def test_the_number_chosen_is_binomial(animals, chance):
    pulse = {"each": "mite", "chance": chance, "change": {"mite": -1}}
    scenario = apart(100_000, species={"mite": {"initial": animals}}, pulse=[pulse])
    killed = animals - counts_at(scenario, "compiled", 1, 0)
    assert misfit(killed, stats.binom.pmf(np.arange(animals + 1), animals, chance)) > 1e-3
    assert misfit(killed, stats.binom.pmf(np.arange(animals + 1), animals, chance * 1.02)) < 1e-3


@pytest.mark.parametrize("mean", [0.8, 9.5, 10.5, 700.0])
def test_the_young_are_poisson(mean):
    scenario = apart(100_000, species={"mite": {}}, pulse=[{"young": {"mite": mean}}])
    born = counts_at(scenario.set({"limits.population": 10**9}), "compiled", 1, 0)
    assert misfit(born, stats.poisson.pmf(np.arange(1000), mean)) > 1e-3
    assert misfit(born, stats.poisson.pmf(np.arange(1000), mean * 1.03)) < 1e-3


def test_a_pulse_on_a_trillion_animals_has_the_right_mean_and_spread():
    pulse = {"each": "krill", "chance": 0.3, "change": {"krill": -1}, "young": {"fish": 0.5}}
    scenario = Scenario(species={"krill": {"initial": 1e12}, "fish": {}}, pulse=[pulse])
    krill, fish = counts_at(scenario, "leaping", 4000, 0)[:, 0].T
    for z in ((krill - 7e11) / 0.21e12**0.5, (fish - 1.5e11) / (1.5e11 + 0.0525e12) ** 0.5):
        assert stats.kstest(z, "norm").pvalue > 1e-3


def harvest_law(chance):
    """Each year a deer has a Poisson number of young, and a herd above 12 is thinned."""
    sizes, law = np.arange(120), np.eye(120)[8]
    breeding = stats.poisson.pmf(sizes - sizes[:, None], 0.3 * sizes[:, None])
    kept = np.where(sizes > 12, 1 - chance, 1.0)[:, None]
    return law @ np.linalg.matrix_power(breeding @ stats.binom.pmf(sizes, sizes[:, None], kept), 4)


@pytest.mark.parametrize("engine", ALL)
def test_a_harvest_rule_follows_its_chain(engine):
    yearly = {"time": 1, "every": 1, "each": "deer"}
    pulses = [
        yearly | {"young": {"deer": 0.3}},
        yearly | {"when": "deer > 12", "chance": 0.5, "change": {"deer": -1}},
    ]
    scenario = apart(3000, species={"deer": {"initial": 8}}, pulse=pulses)
    deer = counts_at(scenario, engine, 1, 4)
    assert misfit(deer, harvest_law(0.5)) > 1e-3 > misfit(deer, harvest_law(0.55))


@pytest.mark.parametrize("engine", ALL)
@pytest.mark.parametrize("animals", [6, 600])
def test_movers_take_links_by_weight_and_move_once(engine, animals):
    graph = nx.from_numpy_array(WEIGHTS)
    pulse = {"each": "moth", "chance": 0.7, "move": True}
    first = np.array([1, 0, 2, 0, 0]) * animals
    scenario = Scenario(landscape=graph, species={"moth": {"initial": first}}, pulse=[pulse])
    runs = 12_000 // animals if engine == "mesa" else 4000
    found = counts_at(scenario, engine, min(runs, 300) if engine == "mesa" else runs, 0)[..., 0]
    shares = WEIGHTS / WEIGHTS.sum(axis=1, keepdims=True)
    expected = [first @ ((1 - p) * np.eye(5) + p * shares) for p in (0.7, 0.77)]
    assert (found.sum(axis=1) == first.sum()).all()
    assert z_against(found, expected[0]).max() < 3.5 < z_against(found, expected[1]).max()
    assert solve(scenario, [0.0], patches=True).patches[0, :, 0] == pytest.approx(expected[0])


def nicholson_bailey():
    yearly = {"time": 1, "every": 1}
    pulses = [
        yearly
        | {
            "each": "host",
            "chance": "1 - exp(-wasp.adult)",
            "change": {"host": -1, "wasp.grub": 1},
        },
        yearly | {"each": "wasp.adult", "change": {"wasp.adult": -1}},
        yearly | {"each": "wasp.grub", "change": {"wasp.grub": -1, "wasp.adult": 1}},
        yearly | {"each": "host", "change": {"host": -1}, "young": {"host": 2.0}},
    ]
    species = {"host": {"initial": 1.5}, "wasp": {"initial": 0.6, "stages": {"grub": {}}}}
    return Scenario(landscape={"area": 1000}, species=species, pulse=pulses, t_end=12)


def test_the_mean_field_of_nicholson_and_bailey_is_their_map():
    hosts, wasps, expected = 1.5, 0.6, []
    for _ in range(13):
        expected.append([hosts, wasps])
        hosts, wasps = 2 * hosts * np.exp(-wasps), hosts * -np.expm1(-wasps)
    found = refugia.mean_field(nicholson_bailey())[["host", "wasp"]].to_numpy() / 1000
    assert found == pytest.approx(np.array(expected), rel=1e-10)


@pytest.mark.parametrize("engine", ALL)
def test_a_generation_has_the_maps_mean(engine):
    found = counts_at(nicholson_bailey(), engine, 20 if engine == "mesa" else 2000, 1)[:, 0, :2]
    expected = [1500 * np.array([2 * np.exp(-x), -np.expm1(-x)]) for x in (0.6, 0.66)]
    assert z_against(found, expected[0]).max() < 3.5 < z_against(found, expected[1]).max()


@pytest.mark.parametrize("engine", BOTH)
def test_around_and_overall_read_the_state_before_the_pulse(engine):
    graph = nx.from_numpy_array(2 * WEIGHTS)
    first = np.array([4, 0, 2, 0, 14])
    pulse = {"change": {"ant": "around(ant) + overall(ant)"}}
    scenario = Scenario(landscape=graph, species={"ant": {"initial": first}}, pulse=[pulse])
    expected = first + 2 * WEIGHTS @ first + 4
    assert start(scenario, engine, 1).counts()[:, 0].tolist() == expected.tolist()
    assert solve(scenario, [0.0], patches=True).patches[0, :, 0] == pytest.approx(expected)


@pytest.mark.parametrize("engine", BOTH)
@pytest.mark.parametrize(
    ("change", "after"),
    [
        ({"cod": -20}, (0, 3)),
        ({"cod": -20, "eel": -1}, (0, 2)),
        ({"cod": -20, "eel": 20}, (12, 3)),
        ({"cod": -5, "eel": 5}, (7, 8)),
        ({"cod": "(30 - cod) * area"}, (3, 3)),
    ],
)
def test_a_pulse_takes_what_there_is_unless_it_also_adds(engine, change, after):
    species = {"cod": {"initial": 120}, "eel": {"initial": 30}}
    scenario = Scenario(landscape={"area": 0.1}, species=species, pulse=[{"change": change}])
    assert start(scenario, engine, 1).totals() == after


@pytest.mark.parametrize("engine", ALL)
def test_only_the_outcome_of_a_moment_is_a_minimum_or_an_extinction(engine):
    clear = {"time": 1, "each": "cod", "change": {"cod": -1}}
    scenario = Scenario(
        species={"cod": {"initial": 9}}, pulse=[clear, {"time": 1, "change": {"cod": 4}}]
    )
    (run := start(scenario, engine, 1)).advance(2)
    assert (run.totals(), run.lowest.tolist(), run.extinctions) == ((4,), [4], {})


@pytest.mark.parametrize("engine", BOTH)
def test_a_species_is_gone_once_no_pulse_can_bring_it_back(engine):
    species = {"mite": {"initial": 80}, "wasp": {"initial": 1}}
    release = {"species": "wasp", "time": [5, 9], "when": "mite > 100"}
    pulses = [{"time": t, "each": x, "change": {x: -1}} for t, x in ((1, "wasp"), (7, "mite"))]
    (run := start(Scenario(species=species, release=[release], pulse=pulses), engine, 1)).advance(
        20
    )
    assert run.extinctions == {"mite": 7.0, "wasp": 7.0}
    (
        run := start(Scenario(species=species, release=[release], pulse=pulses[:1]), engine, 1)
    ).advance(20)
    assert run.extinctions == {"wasp": 9.0}


def test_agents_take_part_through_their_own_methods():
    deeds = []

    class Moth(refugia.Animal):
        def __getattribute__(self, name):
            if name in ("mature", "reproduce", "disperse", "die"):
                deeds.append(name)
            return super().__getattribute__(name)

    pulses = [
        {"time": 1, "each": "moth.egg", "change": {"moth.egg": -1, "moth.adult": 1}},
        {"time": 2, "each": "moth.adult", "move": True},
        {"time": 3, "each": "moth.adult", "young": {"moth": 30}, "change": {"moth.adult": -1}},
    ]
    species = {"moth": {"stages": {"egg": {"initial": [1, 0]}}}}
    model = refugia.Model(apart(2, species=species, pulse=pulses), seed=1, agents={"moth": Moth})
    model.run_until(3)
    assert list(dict.fromkeys(deeds)) == ["mature", "disperse", "reproduce", "die"]
    assert {(x.stage, x.cell.name, x.parent_id) for x in model.agents} == {("egg", "1", 1)}


# Colonies that change once a step.

RATES = {"c": 0.5, "e": 0.9, "rescue": 0.6, "rain": 0.05, "fit": 0.8}


def yearly(**more):
    graph = nx.from_numpy_array(WEIGHTS)
    nx.set_node_attributes(graph, dict(enumerate(AREAS)), "area")
    pika = {
        "every": 2,
        "initial": [1, 0, 1, 0, 0],
        "colonization": "c * area",
        "immigration": "rain",
        "settling": "fit",
        "extinction": "e / area / (1 + rescue * around(pika))",
    }
    return Scenario(landscape=graph, parameters=RATES, colonies={"pika": pika}, **more)


def yearly_law(c, e, rescue, rain, fit, steps=2):
    states, areas = np.array(list(product((0, 1), repeat=5))), np.array(AREAS)
    arriving = (states * c * areas) @ (WEIGHTS / WEIGHTS.sum(axis=1, keepdims=True)) + rain
    stays = np.exp(-2 * e / areas / (1 + rescue * states @ WEIGHTS))
    held = np.where(states, stays, -np.expm1(-2 * fit * arriving))[:, np.newaxis]
    return np.linalg.matrix_power(np.where(states, held, 1 - held).prod(axis=-1), steps)[0b10100]


@pytest.mark.parametrize(
    ("engine", "runs"), [("compiled", 40_000), pytest.param("mesa", 6000, marks=pytest.mark.ci)]
)
def test_yearly_colonies_with_a_rescue_effect_follow_their_chain(engine, runs):
    states = counts_at(yearly(), engine, runs, 5.5)[..., 0] @ 2 ** np.arange(4, -1, -1)
    assert misfit(states, yearly_law(**RATES)) > 1e-3
    for name in ("c", "e", "rescue", "fit") if engine == "compiled" else ("c", "e"):
        assert misfit(states, yearly_law(**RATES | {name: 1.15 * RATES[name]})) < 1e-3, name


def test_the_mean_field_of_one_step_from_a_known_state_is_exact():
    states = np.array(list(product((0, 1), repeat=5)))
    found = solve(yearly(), [1.9, 2.0], patches=True).patches[..., 0]
    assert found[0].tolist() == [1, 0, 1, 0, 0]
    assert found[1] == pytest.approx(yearly_law(**RATES, steps=1) @ states)


@pytest.mark.parametrize("engine", BOTH)
def test_species_take_their_turns_in_order_and_a_wasp_goes_with_its_host(engine):
    host = {"every": 1, "initial": [1, 0], "immigration": [0, 50], "extinction": [50, 0]}
    wasp = {"every": 1, "initial": [1, 0], "immigration": 50, "needs": "host"}
    for colonies, after in (
        ({"host": host, "wasp": wasp}, [1, 1]),
        ({"wasp": wasp, "host": host}, [0, 1]),
    ):
        (run := start(apart(2, colonies=colonies), engine, 1)).advance(1)
        assert run.counts().tolist() == [[0, 0], after]


@pytest.mark.parametrize("engine", ["compiled", pytest.param("mesa", marks=pytest.mark.ci)])
def test_one_named_noise_raises_extinction_and_lowers_colonization(engine):
    moss = {
        "every": 1,
        "initial": [1] * 40 + [0] * 40,
        "extinction": "0.5 * year",
        "immigration": "0.5 / year",
    }
    noise = {"name": "year", "sd": 0.8, "correlation": 1}
    found = counts_at(apart(80, colonies={"moss": moss}, noise=[noise]), engine, 600, 1)[..., 0]
    left, new = found[:, :40].mean(axis=1), found[:, 40:].mean(axis=1)
    year = stats.lognorm(0.8, scale=np.exp(-0.32))
    assert (
        z_against(left, year.expect(lambda x: np.exp(-0.5 * x)))
        < 3.5
        < z_against(left, np.exp(-0.5))
    )
    assert z_against(new, year.expect(lambda x: -np.expm1(-0.5 / x))) < 3.5
    assert np.corrcoef(left, new)[0, 1] > 0.6


def test_a_run_with_pulses_is_the_same_alone_and_in_a_batch():
    habitat = Habitat(yearly(noise=[{"event": "pika.extinction", "sd": 0.5}]))
    together = engine_class("compiled", habitat)(habitat, SEED, range(20), turnover=True)
    before = together.counts()
    together.advance(30)
    (alone := start(habitat, "compiled", SEED, 7)).advance(13)
    alone.advance(30)
    assert (alone.counts() == together.counts()[7]).all() and np.ptp(together.totals)
    turnover = together.turnover()
    assert (before + turnover["gains"] - turnover["losses"] == together.counts()).all()


# Bad input.

SPRAY = {"name": "spray", "time": 1, "each": "mite", "chance": 0.9, "change": {"mite": -1}}


def sprayed():
    return apart(3, species={"mite": {"initial": 20}, "wasp": {"initial": 2}}, pulse=[SPRAY])


def test_a_pulse_is_saved_and_is_changed_by_its_name():
    scenario = sprayed().set({"spray.chance": 0.5, "pulse.0.young.wasp": 2, "title": "Spray"})
    assert (scenario.get("pulse.0.chance"), scenario.get("spray.young.wasp")) == (0.5, 2)
    assert Scenario.from_toml(scenario.to_toml()) == scenario


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"spray.chance": 1.2}, "pulse.0.chance: must be at most 1"),
        ({"spray.chance": "area * 2"}, "pulse.0.chance: must be from 0 to 1, not 2"),
        ({"spray.change.mite": -2}, "pulse.0.change.mite: takes more than 'each' has"),
        ({"spray.change.wasp": -1}, "pulse.0.change.wasp: takes more than 'each' has"),
        ({"spray.move": True}, "cannot also move"),
        ({"spray.each": "mites"}, "pulse.0.each: there is no species or stage 'mites'"),
        ({"spray.patches": []}, "pulse.0.patches: is empty"),
        ({"spray.every": 1e-6}, "pulse.0.every: 99,000,001 pulses by t_end is over the limit"),
        ({"spray.patches": ["7"]}, "pulse.0.patches: there is no patch '7'"),
        ({"mite.death": "around(wasp)"}, r"mite.death: around\(\) works only at set times"),
        ({"species.wasp.stages.egg": {}}, "egg.duration: is missing, and no pulse takes"),
        ({"noise": [{"name": "mite", "sd": 1}]}, "noise.0.name: a species has that name"),
    ],
)
def test_what_cannot_work_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        sprayed().set(changes)


@pytest.mark.parametrize("engine", ALL)
def test_a_chance_that_leaves_its_bounds_stops_the_run_and_the_mean_field(engine):
    scenario = sprayed().set({"spray.chance": "mite / 10"})
    (run := start(scenario, engine, 1)).advance(2)
    assert run.outcome == (1.0, "bad_rate")
    assert "The chance of 'spray' became 2 in patch '0' at time 1" in run.limit_reached
    assert "the chance of 'spray' is 2" in solve(scenario).notes[0]
