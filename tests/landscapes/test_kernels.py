"""Distance always costs: the rate along a link follows the kernel, in every engine."""

import math

import libsbml
import numpy as np
import pytest

import refugia
from refugia.landscapes.inputs.errors import InputError
from tests.landscapes.helpers import build

KERNEL = {"kernel": "exponential", "scale": 100}
ANIMALS = 2000


def line(*x, **keys):
    ids = list("abcd"[: len(x)])
    return {"kind": "graph", "ids": ids, "x": x, "y": [0] * len(x), **KERNEL, **keys}


def along(landscape, factor):
    """The rate along each link, at a rate of 1."""
    links = landscape.prey_links
    return getattr(landscape, factor)["prey"][links.source] * links.share


def test_colonists_go_by_the_weights_and_animals_by_no_more_than_their_rate():
    landscape = build(**line(0, 10, 20, 400))
    distances = [10, 20, 400, 10, 10, 390, 20, 10, 380, 400, 390, 380]
    weights = np.exp(-np.reshape(distances, (4, 3)) / 100)
    assert along(landscape, "sending") == pytest.approx(weights.ravel())
    weights[:3] /= weights[:3].sum(axis=1, keepdims=True)
    assert along(landscape, "leaving") == pytest.approx(weights.ravel())


@pytest.mark.parametrize(
    ("tables", "keys", "rate"),
    [({}, {}, math.exp(-2)), ({}, {"weights": "shares"}, 1), ({"format": 1}, {}, 1)],
)
def test_two_patches_exchange_animals_at_the_rate_along_their_link(tables, keys, rate):
    prey = {"initial": [ANIMALS, 0], "birth": 0, "dispersal": 1}
    scenario = refugia.Scenario(landscape=line(0, 200, **keys), prey=prey, t_end=1, **tables)
    saved = refugia.Scenario.from_toml(scenario.to_toml())
    assert_in_patch(saved, "b", (1 - math.exp(-2 * rate)) / 2, ["compiled"])


def assert_in_patch(scenario, patch, chance, engines):
    for engine in engines:
        patches = refugia.run(scenario, seed=1, engine=engine).patches
        count = patches[(patches.time == scenario.t_end) & (patches.patch == patch)].prey.item()
        assert abs(count - ANIMALS * chance) < 4 * math.sqrt(ANIMALS * chance * (1 - chance)), (
            engine
        )


@pytest.mark.parametrize("far", [300, -100])
def test_a_lost_neighbour_sends_nobody_further(far):
    """With `far` at -100 and equal links, every patch starts with the same rate of leaving."""
    keys = {"links": [["a", "b"], ["a", "c"], ["b", "c", 1]]} if far > 0 else {}
    landscape = line(0, 100, far, **keys)
    if far < 0:
        landscape = {"kind": "graph", "weights": "absolute"}
        landscape["links"] = [[*pair, math.exp(-1)] for pair in ("ab", "ac", "bc")]
    scenario = refugia.Scenario(
        landscape=landscape,
        prey={"initial": [ANIMALS, 0, 0], "birth": 0, "dispersal": 1},
        loss=[{"patches": ["b"], "time": 1e-6}],
        t_end=1,
    )
    chance = (1 - math.exp(-2 * math.exp(-abs(far) / 100))) / 2
    assert_in_patch(scenario, "c", chance, ["mesa", "compiled", "leaping"])


@pytest.mark.parametrize("model", ["vandermeer", "hastings", "sabelis-diekmann"])
@pytest.mark.parametrize("loss", [[], [{"patches": ["b"], "time": 1e-6}]])
def test_a_colony_reaches_a_patch_at_its_rate_times_the_kernel(model, loss):
    links = [["a", "b"], ["a", "c"]]
    scenario = refugia.Scenario(
        model=model,
        landscape=line(0, 10, -200, links=links, directed=True),
        prey={"initial": [1, 0, 0], "colonization": 5},
        loss=loss,
        t_end=1,
    )
    runs, chance = 200, 1 - math.exp(-5 * math.exp(-2))
    engine = "mesa" if loss else "compiled"
    patches = refugia.run(scenario, seed=1, engine=engine, replicates=runs).patches
    reached = patches[(patches.time == 1) & (patches.patch == "c")].prey.mean()
    assert abs(reached - chance) < 4 * math.sqrt(chance * (1 - chance) / runs)
    total = refugia.mean_field(scenario).prey.iloc[-1]
    near = 0 if loss else 1 - math.exp(-5 * math.exp(-0.1))
    assert total == pytest.approx(1 + near + chance, rel=1e-3)


def test_the_methods_say_how_weights_act():
    scenario = refugia.Scenario(landscape=line(0, 200), prey={"initial": 5, "dispersal": 1})
    assert "rate of dispersal times its weight" in " ".join(refugia.describe(scenario).split())


@pytest.mark.parametrize("keys", [{}, {"predator": {"scale": 5000}}, {"self_links": "stay"}])
def test_a_networkx_graph_keeps_what_the_weights_mean(keys):
    links = [["a", "b"], ["b", "c"], ["a", "c"], *[["a", "a", 2]] * ("self_links" in keys)]
    report = refugia.landscape(line(0, 10, 300, links=links, **keys))
    before, after = build(**report.settings), build("graph", graph=report.graph())
    for name in ("prey", "predator"):
        assert after.leaving[name] == pytest.approx(before.leaving[name])
        assert after.sending[name] == pytest.approx(before.sending[name])


@pytest.mark.parametrize(
    "rule",
    [
        {"kernel": "exponential", "scale": 2},
        {"kernel": "exponential", "scale": 2, "neighbours": 1},
        {"max_distance": 2},
    ],
)
def test_a_rule_in_the_wrong_unit_is_refused(rule):
    keys = {"ids": [*"abc"], "longitude": [10, 10.01, 10.03], "latitude": [60] * 3, **rule}
    with pytest.raises(InputError, match=r"in metres.*556 to 1112 away.*unlinked = true"):
        build("graph", **keys)
    assert build("graph", **keys, unlinked=True).size == 3
    assert refugia.Scenario(format=1, landscape={"kind": "graph", **keys}).patches.size == 3


def test_sbml_has_the_rate_along_each_link(tmp_path):
    prey = {"initial": [100, 0], "birth": 0, "dispersal": 3}
    refugia.export(refugia.Scenario(landscape=line(0, 200), prey=prey), tmp_path / "m.xml")
    document = libsbml.readSBML(str(tmp_path / "m.xml"))
    model = document.getModel()
    laws = (reaction.getKineticLaw().getMath() for reaction in model.getListOfReactions())
    rates = [libsbml.SBMLTransforms.evaluateASTNode(law, model) for law in laws]
    assert sorted(rates) == pytest.approx([0, 300 * math.exp(-2)])
