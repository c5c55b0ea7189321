"""The model, its agents and its patches offer what the manual said, and call what is overridden."""

from collections import Counter

import pytest

import refugia
from tests.release.using import FIRST

BUSY = {
    "t_end": 2,
    "landscape": {"kind": "graph", "links": [["a", "b"]], "area": [10, 20]},
    "prey": {"initial": 20, "birth": 2, "death": 0.5, "dispersal": 0.7},
    "predator": {"initial": 5, "death": 0.4, "dispersal": 0.6},
    "predation": {"attack": 0.1, "handling": 0.2, "conversion": 0.3},
    "food": {"amount": 100},
}
# The scenario's key behind each of an agent's own rates.
RATES = {
    "Prey": {"birth_rate": "birth", "death_rate": "death", "dispersal_rate": "dispersal"},
    "Predator": {
        "attack_rate": "predation.attack",
        "handling_time": "predation.handling",
        "conversion": "predation.conversion",
        "death_rate": "death",
        "dispersal_rate": "dispersal",
    },
    "PreyColony": {"colonization_rate": "colonization", "extinction_rate": "extinction"},
    "PredatorColony": {"colonization_rate": "colonization", "extinction_rate": "extinction"},
}
METHODS = {
    "Prey": ["reproduce", "die", "disperse", "be_eaten"],
    "Predator": ["hunt", "eat", "reproduce", "die", "disperse"],
    "PreyColony": ["colonize", "die"],
    "PredatorColony": ["colonize", "die"],
}


def setting(kind):
    """A scenario with plenty of this kind of agent, and its species."""
    colonies = FIRST / "presets" / "vandermeer.toml"
    scenario = refugia.Scenario.load(colonies) if "Colony" in kind else refugia.Scenario(**BUSY)
    return scenario, kind.removesuffix("Colony").lower()


def test_the_model_and_its_patches():
    model = refugia.Model(refugia.Scenario(**BUSY), 7, 1)
    assert (model.time, model.seed, model.extinctions) == (0, 7, {})
    assert tuple(model.totals()) == (600, 150)
    assert model.counts().tolist() == [[200, 50], [400, 100]]
    patches = [
        (cell.coordinate, cell.name, cell.area, cell.food, len(cell.prey), len(cell.predators))
        for cell in model.grid
    ]
    assert patches == [(0, "a", 10, 1000, 200, 50), (1, "b", 20, 2000, 400, 100)]

    model.step()
    assert model.time == 1
    collected = model.datacollector.get_model_vars_dataframe()[["time", "prey", "predator"]]
    assert collected.to_numpy().tolist() == [[0, 600, 150], [1, *model.totals()]]
    model.run_until(1.25)
    model.run_for(0.25)
    assert model.time == 1.5
    model.run_model()
    assert tuple(model.outcome) == (2, "completed")
    assert len(model.agents_by_type[refugia.Prey]) == model.totals()[0]

    young = max(model.agents_by_type[refugia.Prey], key=lambda prey: prey.birth_time)
    assert young in young.cell.prey and young.natal_patch in list(model.grid)
    assert young.age == model.time - young.birth_time < 1
    assert young.parent.unique_id == young.parent_id


def test_an_animal_of_any_species_matures_as_the_same_agent():
    class Mite(refugia.Animal):
        def mature(self):
            super().mature()
            self.hatched_at = self.age

    egg = {"initial": 20, "duration": 1, "shape": 2}
    scenario = refugia.Scenario(species={"mite": {"stages": {"egg": egg}}})
    model = refugia.Model(scenario, 1, agents={"mite": Mite})
    [patch] = model.grid
    added = Mite(model, patch, species="mite.egg")
    assert (added.species, added.stage, added.duration) == ("mite", "egg", 1)
    assert len(patch.residents("mite.egg")) == 21
    model.run_until(40)
    assert (len(patch.residents("mite.egg")), len(patch.residents("mite"))) == (0, 21)
    assert added.stage == "adult" and 0 < added.hatched_at < 40


@pytest.mark.parametrize("kind", RATES)
def test_own_rates_read_as_the_patchs_until_they_are_set(kind):
    scenario, species = setting(kind)
    model = refugia.Model(scenario, 1)
    agent, other, *_ = model.agents_by_type[getattr(refugia, kind)]
    for name, key in RATES[kind].items():
        setattr(agent, name, 9.0)
        usual = scenario.get(key if "." in key else f"{species}.{key}")
        assert (getattr(agent, name), getattr(other, name)) == (9.0, usual)


def test_rates_in_a_class_body_replace_the_scenarios():
    class Barren(refugia.Prey):
        birth_rate = death_rate = 0

    class Harmless(refugia.Predator):
        attack_rate = death_rate = 0

    run = refugia.run(refugia.Scenario(**BUSY), prey=Barren, predator=Harmless)
    assert run.totals[["prey", "predator"]].drop_duplicates().to_numpy().tolist() == [[600, 150]]


@pytest.mark.parametrize("kind", METHODS)
def test_overridden_methods_are_called(kind):
    base, calls = getattr(refugia, kind), Counter()

    def counting(name):
        def method(self, *arguments):
            calls[name, len(arguments)] += 1
            return getattr(base, name)(self, *arguments)

        return method

    scenario, species = setting(kind)
    own = type("Own", (base,), {name: counting(name) for name in METHODS[kind]})
    refugia.Model(scenario, 1, **{species: own}).run_until(2)
    with_one = ("disperse", "be_eaten", "eat", "colonize")
    assert set(calls) == {(name, int(name in with_one)) for name in METHODS[kind]}
