"""The Mesa side: agents, subclasses, and Mesa's own tools."""

import gc
import weakref

import mesa
import numpy as np
import pytest
from mesa.discrete_space import FixedAgent, Network

from refugia import InputError, Model, Predator, Prey, PreyColony, Scenario
from tests.abm.sampling import SEED, Z_LIMIT, counts, design, gap, z_against

GRID = {"kind": "grid", "rows": 2, "columns": 3}


def test_agents_live_on_a_mesa_network_and_know_their_origins():
    model = Model(design(GRID), seed=1)
    model.run_until(3)
    assert isinstance(model.grid, Network)
    assert {cell.coordinate for cell in model.grid[1].neighborhood} == {0, 2, 4}
    assert (len(model.agents_by_type[Prey]), len(model.agents_by_type[Predator])) == model.totals()
    assert set(model.grid.agents) == set(model.agents)
    assert len({agent.unique_id for agent in model.agents}) == len(model.agents)
    young = model.agents.select(lambda agent: agent.birth_time > 0)
    assert len(young) > 50
    for agent in young:
        assert agent in agent.cell.agents
        assert type(agent.parent) is type(agent)
        assert agent.parent.unique_id == agent.parent_id
        assert agent.parent.birth_time < agent.birth_time == pytest.approx(3 - agent.age)
    assert 0 < sum(agent.natal_patch is not agent.cell for agent in young) < len(young) / 2


def test_steps_are_the_sample_times_and_data_collectors_work():
    model = Model(design(GRID, t_end=1, sample_every=0.4), seed=1)
    collector = mesa.DataCollector(agent_reporters={"age": "age"})
    model.run_model()
    collector.collect(model)
    table = model.datacollector.get_model_vars_dataframe()
    assert table["time"].tolist() == [0, 0.4, 0.8, 1]
    assert tuple(table.iloc[-1][["prey", "predator"]]) == model.totals()
    assert model.steps == 3
    assert collector.get_agent_vars_dataframe()["age"].max() == 1


def test_changes_made_through_mesa_take_effect():
    class Rock(FixedAgent):
        pass

    model = Model(design(GRID), seed=1)
    rock = Rock(model)
    rock.cell = model.grid[0]
    model.agents_by_type[Predator].do("remove")
    model.agents_by_type[Prey].do("move_to", model.grid[5])
    assert model.counts()[5].tolist() == [180, 0]
    model.step()
    assert model.extinctions == {"predator": 0}
    assert rock in model.grid[0].agents


@pytest.mark.skipif(not hasattr(mesa.Model, "schedule_event"), reason="needs Mesa 3.5")
def test_events_scheduled_with_mesa_fire_at_their_time():
    model, seen = Model(design(GRID), seed=1), []

    def look():
        seen.append(model.time)

    model.schedule_event(look, at=1.25)
    model.run_for(2)
    assert seen == [1.25]


def test_each_agent_acts_at_its_own_rate():
    class Mixed(Prey):
        def __init__(self, model, cell, parent=None):
            super().__init__(model, cell, parent)
            self.frail = self.unique_id % 2
            self.death_rate = 2.0 if self.frail else 0.25

    model = Model(Scenario(prey={"initial": 20_000, "death": 1}), seed=SEED, prey=Mixed)
    everyone = list(model.agents)
    model.run_until(1)
    for frail, rate in enumerate([0.25, 2.0]):
        alive = np.array([agent.cell is not None for agent in everyone if agent.frail == frail])
        assert z_against(alive, np.exp(-rate)) < 3.5
        assert z_against(alive, np.exp(-1.1 * rate)) > 3.5


def test_rates_in_a_class_body_equal_the_same_rates_in_the_scenario():
    class Clumsy(Predator):
        attack_rate = 0.03
        handling_time = 0.8
        conversion = 2

    scenario = design({"kind": "single"})
    models = [Model(scenario, SEED, replicate, predator=Clumsy) for replicate in range(300)]
    agents = np.array([[(model.run_until(1), model.counts())[1]] for model in models])
    same = {"predation.attack": 0.03, "predation.handling": 0.8, "predation.conversion": 2}
    assert gap(agents, counts(scenario.set(same), "compiled", 1000, [1])) < Z_LIMIT
    assert gap(agents, counts(scenario, "compiled", 1000, [1])) > Z_LIMIT


def test_a_subclass_changes_what_an_agent_does():
    class Armoured(Prey):
        def be_eaten(self, predator):
            predator.die()

    scenario = Scenario(
        prey={"initial": 5}, predator={"initial": 5}, predation={"attack": 1, "conversion": 0}
    )
    model = Model(scenario, seed=1, prey=Armoured)
    model.run_until(50)
    assert model.totals() == (5, 0)


def test_colonies_can_have_their_own_rates():
    class Sterile(PreyColony):
        colonization_rate = 0

    scenario = Scenario(model="hastings", landscape=GRID, prey={"initial": 0.5, "colonization": 5})
    usual, sterile = Model(scenario, seed=1), Model(scenario, seed=1, prey=Sterile)
    usual.run_until(5)
    sterile.run_until(5)
    assert (usual.totals()[0], sterile.totals()[0]) == (6, 3)


def test_bad_subclasses_and_sizes_are_refused():
    with pytest.raises(InputError, match=r"prey: must be a subclass of refugia\.Prey"):
        Model("jones", prey=Predator)
    with pytest.raises(InputError, match=r"assign self\.death_rate"):
        type("Ageing", (Prey,), {"death_rate": property(lambda self: self.age)})
    with pytest.raises(InputError, match=r"Prey\.birth_rate: must be a finite number"):
        Model(design(GRID)).grid[0].prey[0].birth_rate = -1
    with pytest.raises(InputError, match="over the Mesa engine's limit"):
        Model(Scenario(prey={"initial": 1e7}))


def test_a_finished_model_is_freed():
    model = Model(design(GRID), seed=1)
    model.step()
    assert len(model.grid[0].neighborhood) == 2
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


def test_a_users_own_agent_can_leave_the_register_and_come_back():
    model = Model("jones", seed=1)
    warden = mesa.Agent(model)
    model.deregister_agent(warden)
    model.register_agent(warden)
    assert warden in model.agents
    assert len(set(model.agents.get("unique_id"))) == len(model.agents)
