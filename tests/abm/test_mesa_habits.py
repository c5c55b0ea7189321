"""What users of Mesa do with any model, on every version of Mesa that is supported."""

import copy
import pickle
import pickletools

import mesa
import networkx as nx
import numpy as np
import pytest

from refugia import InputError, Model, Predator, Prey, Scenario
from tests.abm.sampling import SEED, design, z_against
from tests.analysis.webs import staged_web

GRID = {"kind": "grid", "rows": 2, "columns": 3}


class Wanderer(Prey):
    def __init__(self, model, cell, parent=None):
        super().__init__(model, cell, parent)
        self.dispersal_rate = model.random.random()


def times(model):
    return model.datacollector.get_model_vars_dataframe()["time"].tolist()


@pytest.mark.parametrize("stops", [(2, 4, 6), (0.25, 0.5, 0.75), (0.5, 1, 2.5)])
def test_every_census_is_kept(stops):
    model, sizes = Model(design(GRID), 1), []
    census = mesa.DataCollector(agent_reporters={"age": "age"})
    for time in stops:
        model.run_until(time)
        census.collect(model)
        sizes.append(len(model.agents))
    assert census.get_agent_vars_dataframe().groupby(level=0).size().tolist() == sizes
    assert times(model) == list(range(int(stops[-1]) + 1))


def test_run_for_calls_a_subclasss_step_at_each_sample_time():
    class Watched(Model):
        def step(self):
            super().step()
            seen.append(self.time)

    model, seen = Watched(design(GRID, t_end=2), 1), []
    for _ in range(10):
        model.run_for(0.1)
    assert seen == [1]
    model.run_for(2.5)
    assert (seen, times(model), model.time) == ([1, 2, 3], [0, 1, 2, 3], 3.5)


def test_a_step_may_itself_run_for_a_while():
    class Weekly(Model):
        def step(self):
            self.run_for(7)

    model = Weekly(Scenario(prey={"initial": 1}), 1)
    model.step()
    assert model.time == 7


@pytest.mark.parametrize("landscape", [nx.path_graph(2), {"kind": "complete", "patches": 2}])
@pytest.mark.parametrize("by_grid", [False, True])
def test_a_link_that_is_cut_carries_no_one_until_it_is_restored(landscape, by_grid):
    model = Model(Scenario(landscape=landscape, prey={"initial": [200, 0], "dispersal": 1}), 1)
    untouched, (a, b) = Model(model.habitat, 1), model.grid
    model.grid.remove_connection(a, b) if by_grid else a.disconnect(b)
    model = pickle.loads(pickle.dumps(model))
    a, b = model.grid
    model.run_for(5)
    assert (model.counts()[:, 0].tolist(), len(a.neighborhood)) == ([200, 0], 0)
    assert untouched.grid.G.has_edge(0, 1)
    model.grid.add_connection(a, b) if by_grid else a.connect(b)
    model.run_for(5)
    assert model.counts()[:, 0].min() > 50


def test_dispersers_share_the_links_that_are_left_and_those_that_are_new():
    graph = nx.DiGraph()
    graph.add_nodes_from(range(5))
    graph.add_weighted_edges_from([(0, 1, 1), (0, 2, 3), (0, 3, 2)])
    model = Model(
        Scenario(landscape=graph, prey={"initial": [3000, 0, 0, 0, 0], "dispersal": 1}), SEED
    )
    model.grid[0].disconnect(model.grid[3])
    model.grid[0].connect(model.grid[4])
    model.run_until(30)
    where = np.eye(5)[[prey.cell.coordinate for prey in model.agents]]
    assert z_against(where, np.array([0, 1, 3, 0, 2]) / 6).max() < 3.5
    with pytest.raises(InputError, match=r"use \[\[loss\]\]"):
        model.grid.remove_cell(model.grid[1])


def test_colonists_cross_no_link_that_is_cut():
    prey = {"initial": [1, 0, 0], "colonization": 5}
    model = Model(Scenario(model="sabelis-diekmann", landscape=nx.path_graph(3), prey=prey), 1)
    model.grid.remove_connection(model.grid[1], model.grid[2])
    model.run_until(10)
    assert model.counts()[:, 0].tolist() == [1, 1, 0]


def test_batch_run_takes_a_scenario_as_one_value():
    varied = {"scenario": design(GRID, t_end=2), "seed": 1, "replicate": range(3)}
    rows = mesa.batch_run(Model, varied, display_progress=False)
    assert [row["replicate"] for row in rows] == [0, 1, 2]
    assert len({(row["prey"], row["predator"]) for row in rows}) == 3


@pytest.mark.filterwarnings("ignore")  # of the libraries that draw the page
def test_reset_in_solaraviz_starts_the_same_model_again():
    solara, widgets = pytest.importorskip("solara"), pytest.importorskip("ipyvuetify")
    from mesa.visualization import SolaraViz

    first = Model(design(GRID), 1, prey=Wanderer)
    first.step()
    shown = solara.reactive(first)
    page = solara.AppLayout(children=[SolaraViz(shown, components=[])])
    _, context = solara.render(page, handle_error=False)
    next(b for b in context.find(widgets.Btn).widgets if "Reset" in str(b.children)).click()
    again = shown.value
    context.close()
    assert again.time == 0
    again.step()
    assert again.counts().tolist() == first.counts().tolist()
    assert Wanderer in again.agent_types


def test_an_agent_that_has_left_its_cell_can_still_be_removed():
    model = Model(design(GRID), 1)
    prey = model.grid[0].prey[0]
    prey.cell = None
    prey.remove()
    prey.remove()
    assert prey not in model.agents
    assert len(model.agents) == sum(model.totals()) == 299


def test_sets_of_agents_are_the_same_whenever_they_are_first_read():
    scenario = design(GRID).set({"predator.death": 50})
    early, late = Model(scenario, 1), Model(scenario, 1)
    held = early.agents_by_type[Prey]
    for model in (early, late):
        model.run_until(2)
    assert held.get("unique_id") == late.agents.get("unique_id")
    assert len(held) == late.totals()[0]
    assert (late.agent_types, len(late.agents_by_type[Predator])) == ([Prey, Predator], 0)
    assert mesa.Agent(late).unique_id == mesa.Agent(early).unique_id > max(held.get("unique_id"))
    unread = Model(scenario, 1)
    unread.remove_all_agents()
    assert unread.totals() == (0, 0)


FEW_FIXED = {"landscape": {"kind": "complete", "patches": 60}, "predator.period": "fixed"}
COPIED = {
    "a large grid": lambda: Model(
        design({"kind": "grid", "rows": 25, "columns": 25, "area": 0.1}), 1, prey=Wanderer
    ),
    "a web in bad weather": lambda: Model(
        staged_web(noise={"event": "predation", "sd": 0.3}, catastrophe={"rate": 1, "mite": 0.2}), 1
    ),
    "colonies": lambda: Model(Scenario.load("sabelis-diekmann", FEW_FIXED), 1),
}


@pytest.mark.parametrize("case", COPIED)
def test_a_copy_goes_on_as_the_model_does(case):
    model = COPIED[case]()
    model.run_until(1.5)
    saved = pickle.dumps(model)
    # Python 3.14 cannot pickle anything from itertools.
    assert "itertools" not in {argument for _, argument, _ in pickletools.genops(saved)}
    copies = [pickle.loads(saved), copy.deepcopy(model)]
    for each in (model, *copies):
        each.run_until(3.5)
    for each in copies:
        assert each.counts().tolist() == model.counts().tolist()
        assert each.agents.get("unique_id") == model.agents.get("unique_id")
        assert len(each.grid.agents) == len(model.agents)


@pytest.mark.parametrize("model", ["hastings", "sabelis-diekmann", "vandermeer"])
def test_colonies_have_their_turnover_tracked(model):
    run = Model(Scenario.load(model, {"landscape": GRID | {"rows": 30}}), 1, turnover=True)
    before = run.counts()
    run.run_until(1)
    turnover = run.turnover()
    assert turnover["gains"].any()
    assert (turnover["gains"] - turnover["losses"] == run.counts() - before).all()


def test_a_scenario_is_one_value_that_still_gives_its_tables():
    scenario = Scenario.load("jones")
    assert dict(scenario)["prey"] is scenario.prey
    assert Scenario(**dict(scenario)) == scenario


def test_a_network_too_dense_to_hold_gives_no_empty_neighbourhood():
    model = Model(Scenario(landscape={"kind": "complete", "patches": 800}), seed=SEED)
    with pytest.raises(InputError, match="more than 500,000"):
        model.grid[0].get_neighborhood()
