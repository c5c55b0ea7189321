"""Agents of any species: their stages, their subclasses and their own rates."""

from collections import Counter

import numpy as np
import pytest

import refugia
from refugia import Animal, InputError, Model, Predator, Prey, Scenario
from refugia.abm.engines import start
from tests.abm.sampling import SEED, Z_LIMIT, counts, design, gap, z_against
from tests.analysis.webs import staged_web

YOUNG = {"egg": {"initial": 50, "duration": 1, "shape": 3}, "nymph": {"duration": 1}}


class Hatchling(Animal):
    def __init__(self, model, cell, parent=None):
        super().__init__(model, cell, parent)
        self.past = [self.stage]

    def mature(self):
        super().mature()
        self.past.append(self.stage)


def ring(patches, **tables):
    return Scenario(landscape={"kind": "ring", "patches": patches}, **tables)


def by_patch(scenario, time, **agents):
    """Without dispersal the patches are a sample, in the shape that `gap` takes."""
    return counts(scenario, "mesa", 1, [time], classes=agents).swapaxes(0, 2)


def test_an_animal_keeps_its_identity_as_it_matures():
    model = Model(Scenario(species={"mite": {"stages": YOUNG}}), 1, agents={"mite": Hatchling})
    eggs = list(model.agents)
    assert {(egg.species, egg.stage) for egg in eggs} == {("mite", "egg")}
    model.run_until(30)
    assert list(model.agents) == eggs
    assert {(mite.age, *mite.past) for mite in eggs} == {(30, "egg", "nymph", "adult")}


def test_an_event_that_changes_an_animals_stage_keeps_the_animal():
    scenario = Scenario(
        species={"mite": {"initial": 20, "stages": {"resting": {"duration": 1e12}}}},
        event=[{"rate": "mite.adult", "change": {"mite": -1, "mite.resting": 1}}],
    )
    model = Model(scenario, 1, agents={"mite": Hatchling})
    mites = list(model.agents)
    model.run_until(30)
    assert list(model.agents) == mites
    assert {mite.stage for mite in mites} == {"resting"}
    model.change_rates(scenario.set({"event.0.change": {"mite": 1, "mite.resting": -1}}))
    model.change_rates(model.habitat.scenario.set({"event.0.rate": "mite.resting"}))
    model.run_until(60)
    assert list(model.agents) == mites
    assert {tuple(mite.past) for mite in mites} == {("adult", "adult")}


def test_patches_and_the_collector_know_every_species_and_stage():
    model = Model(staged_web(landscape={"kind": "two-site"}), 1, agents={"mite": Hatchling})
    model.run_until(2)
    table = model.datacollector.get_model_vars_dataframe()
    assert list(table) == ["time", "mite", "thrips", "hunter", "mite.egg", "mite.adult"]
    for name in table.columns[1:]:
        found = [animal for patch in model.grid for animal in patch.residents(name)]
        assert len(found) == table[name].iloc[-1] > 0
        assert all(name in (each.species, f"{each.species}.{each.stage}") for each in found)
    assert model.totals() == tuple(table.iloc[-1][1:4]) == tuple(model.counts().sum(axis=0))
    born = [mite for mite in model.agents_by_type[Hatchling] if mite.parent_id]
    assert {mite.past[0] for mite in born} == {"egg"}
    assert model.grid[0].prey == model.grid[0].predators == []
    with pytest.raises(InputError, match="thrips"):
        model.grid[0].residents("trips")


def test_one_animal_both_hunts_and_is_eaten():
    meals = Counter()

    class Diner(Animal):
        def eat(self, prey):
            assert prey is not self
            meals[self.species, prey.species] += 1
            super().eat(prey)

    links = [("bug", "aphid"), ("spider", "bug"), ("spider", "spider")]
    scenario = Scenario(
        species={name: {"initial": 40} for name in ("aphid", "bug", "spider")},
        feeding=[{"predator": a, "prey": b, "attack": 0.05, "conversion": 0} for a, b in links],
    )
    model = Model(scenario, 1, agents={"bug": Diner, "spider": Diner})
    model.run_until(100)
    assert model.totals() == tuple(40 - meals[link] for link in links)
    assert model.totals()[2] == 1


def test_animals_can_be_made_by_hand():
    model = Model(staged_web(), 1, agents={"mite": Hatchling})
    patch = model.grid[0]
    made = [
        Hatchling(model, patch),
        Animal(model, patch, species="thrips"),
        Animal(model, patch, species="mite.egg"),
        patch.residents("mite")[0].reproduce(),
    ]
    assert [f"{each.species}.{each.stage}" for each in made] == [
        *("mite.adult", "thrips.adult", "mite.egg", "mite.egg")
    ]
    assert model.totals() == (33, 11, 2)
    with pytest.raises(InputError, match="say which species"):
        Animal(model, patch)


def test_no_kill_no_young():
    class Immune(Prey):
        def be_eaten(self, predator):
            pass

    scenario = Scenario(prey={"initial": 9}, predator={"initial": 4}, predation={"attack": 1})
    model = Model(scenario, 1, prey=Immune)
    model.run_until(3)
    assert model.totals() == (9, 4)
    assert model.events > 50


def test_a_hunter_that_chooses_its_prey_breeds_by_what_it_ate():
    class Fussy(Animal):
        def hunt(self):
            if self.birth_time == 0 and (rich := self.cell.residents("rich")):
                self.eat(rich[0])

    link = {"predator": "hunter", "attack": 1}
    scenario = Scenario(
        species={name: {"initial": 3} for name in ("poor", "rich", "hunter")},
        feeding=[
            link | {"prey": "poor", "conversion": 0},
            link | {"prey": "rich", "conversion": 2},
        ],
    )
    model = Model(scenario, 1, agents={"hunter": Fussy})
    model.run_until(3)
    assert model.totals() == (3, 0, 9)


def test_names_that_subclasses_already_use_stay_theirs():
    class Ageing(Predator):
        birth_rate = 5

        def __init__(self, model, cell, parent=None):
            self.stage = "cub"
            super().__init__(model, cell, parent)

    model = Model(Scenario(predator={"initial": 3}), 1, predator=Ageing)
    model.run_until(2)
    assert [(each.stage, each.birth_rate) for each in model.agents] == [("cub", 5)] * 3


def test_classes_reach_run_and_persist(tmp_path):
    scenario = Scenario(t_end=20, species={"mite": {"initial": 3, "death": 5}})
    own = {"agents": {"mite": Immortal}, "engine": "mesa", "seed": 1, "workers": 1}
    run = refugia.run(scenario, out=tmp_path / "run", **own)
    assert set(run.totals["mite"]) == {3}
    assert run.agent_classes == {"mite": "Immortal"}
    assert set(refugia.persist(scenario, replicates=3, **own).outcomes["outcome"]) == {"completed"}
    with pytest.raises(InputError, match=r"agents=dict\(mite=Immortal\)"):
        refugia.run(tmp_path / "run" / "scenario.toml")


class Immortal(Animal):
    death_rate = 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agents": {"mites": Animal}}, "no species 'mites'.*mite"),
        ({"prey": Prey}, "no species 'prey'"),
        ({"agents": {"mite": Prey}}, r"subclass of refugia\.Animal, and not one for .* 'prey'"),
        ({"agents": {"mite": "Animal"}}, r"mite: must be a subclass of refugia\.Animal"),
        ({"agents": Animal}, "a class for each species"),
        ({"agents": {"prey": Animal}, "prey": Prey}, "Give it once"),
    ],
)
def test_wrong_classes_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Model(staged_web(), **arguments)


# Own rates.


def test_own_rates_are_exact_when_prey_share_a_hunters_time():
    """A hunter with a keen attack of its own takes fewer of the favourite prey than the others."""
    kinds = [
        {},
        {"attack_rate": 6},
        {"handling_time": 0.1},
        {"attack_rate": 0.5, "handling_time": 0.8},
    ]
    caught = np.zeros((400, 2))

    class Hunter(Animal):
        def __init__(self, model, cell, parent=None):
            super().__init__(model, cell, parent)
            self.number = len(cell.residents("hunter")) - 1
            for name, value in kinds[self.number % 4].items():
                setattr(self, name, value)

        def eat(self, prey):
            caught[self.number, ("a", "b").index(prey.species)] += 1

    attack, handling, density = np.array([3, 0.2]), np.array([0.5, 1]), np.array([1, 2])
    scenario = Scenario(
        species={"a": {"initial": 1}, "b": {"initial": 2}, "hunter": {"initial": 400}},
        feeding=[
            {"predator": "hunter", "prey": name, "attack": a, "handling": h}
            for name, a, h in zip("ab", attack, handling, strict=True)
        ],
    )
    Model(scenario, SEED, agents={"hunter": Hunter}).run_until(40)
    for place, own in enumerate(kinds):
        met = own.get("attack_rate", attack) * density
        expected = 40 * met / (1 + (met * own.get("handling_time", handling)).sum())
        assert z_against(caught[place::4], expected).max() < 3.5
        assert z_against(caught[place::4], 1.15 * expected).max() > 3.5


def test_own_rates_work_where_the_scenario_has_none_or_a_formula():
    class Lively(Animal):
        def __init__(self, model, cell, parent=None):
            super().__init__(model, cell, parent)
            self.death_rate, self.duration = 0.4, 0.5
            if self.stage == "adult":
                self.birth_rate = 1

        def mature(self):
            super().mature()
            self.birth_rate = 1

    class Keen(Animal):
        attack_rate, conversion = 0.2, 0.5

    def scenario(birth, death, duration, attack, conversion):
        egg = {"initial": 3, "duration": duration, "shape": 2, "death": death}
        mite = {"initial": 3, "birth": birth, "death": death, "stages": {"egg": egg}}
        link = {"predator": "wasp", "prey": "mite", "attack": attack, "conversion": conversion}
        return ring(1500, species={"mite": mite, "wasp": {"initial": 2}}, feeding=[link])

    def compiled(*rates):
        return counts(scenario(*rates), "compiled", 1, [1]).swapaxes(0, 2)

    agents = by_patch(scenario(0, "0.3 * mite", 9, 0, 0), 1, mite=Lively, wasp=Keen)
    assert gap(agents, compiled(1, 0.4, 0.5, 0.2, 0.5)) < Z_LIMIT
    assert gap(agents, compiled(1.2, 0.4, 0.5, 0.2, 0.5)) > Z_LIMIT


def test_own_dispersal_follows_a_rule_that_needs_a_ceiling():
    class Restless(Predator):
        dispersal_rate = 0.05

    scenario = Scenario(
        landscape={"kind": "two-site"},
        prey={"initial": [1, 2], "immigration": [0, 30]},
        predator={"initial": [30, 0], "dispersal_rule": "linear-escape-pursuit"},
    )
    agents = counts(scenario, "mesa", 150, [1], classes={"predator": Restless})
    for rate, alike in ((0.05, True), (0.035, False)):
        twin = counts(scenario.set({"predator.dispersal": rate}), "compiled", 1000, [1])
        assert (gap(agents, twin) < Z_LIMIT) == alike


def test_a_rate_reads_as_the_scenarios_until_it_is_assigned_and_once_it_is_deleted():
    model = Model(staged_web(), 1)
    mite, hunter = (model.grid[0].residents(name)[0] for name in ("mite", "hunter"))
    egg = mite.reproduce()
    assert mite.birth_rate == pytest.approx(0.1 * 20 * 30 / 32)
    assert (egg.birth_rate, egg.death_rate, egg.duration, egg.attack_rate) == (0, 0.02, 4, 0)
    assert (hunter.attack_rate, hunter.handling_time, hunter.conversion) == (0.05, 0.4, 0.2)
    egg.death_rate = 3
    egg.mature()
    assert egg.death_rate == 3
    del egg.death_rate
    assert egg.death_rate == 0
    with pytest.raises(InputError, match="duration: must be above 0"):
        egg.duration = 0


def test_a_keen_agent_that_has_gone_costs_nothing():
    model = Model(Scenario(prey={"initial": 20}), 1)
    model.grid[0].prey[0].death_rate = 1e12
    for _ in range(5):
        model.advance_slice(1000, tries=100)
    assert (model.time, model.totals()) == (1000, (19, 0))


def test_a_subclass_that_changes_nothing_gives_the_same_run():
    scenario = design({"kind": "two-site"})
    plain, own = start(scenario, "mesa", 1), Model(scenario, 1, prey=Hatchling)
    plain.advance(3)
    own.run_until(3)
    assert (own.events, own.counts().tolist()) == (plain.events, plain.counts().tolist())
