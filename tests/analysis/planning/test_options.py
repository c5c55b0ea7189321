"""What a `[plan]` offers: the options, their costs, and what they do to the scenario."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.terms import per_patch
from refugia.analysis.planning.options import Options
from refugia.landscapes.inputs.errors import InputError

TABLES = {
    "landscape": {"kind": "ring", "patches": 3, "area": [1, 2, 4]},
    "parameters": {"d": 0.5},
    "species": {"vole": {"initial": 3, "birth": 1.0, "death": "d * area"}},
    "release": {"species": "vole", "time": 2, "count": 0},
}


def offered(*option, drawn=(), **tables):
    return Options(Scenario(**TABLES | tables, plan={"spend": 1, "option": option}), drawn)


def test_lists_and_patches_give_an_option_for_each_with_its_own_cost():
    options = offered(
        {"patches": [0, 2], "set": {"release": {"count": [0, 2, 5]}}, "cost": "count * area + d"}
    )
    found = [(options.patch(x), x.set["release.count"], x.cost) for x in options.each]
    assert found == [("0", 2, 2.5), ("2", 2, 8.5), ("0", 5, 5.5), ("2", 5, 20.5)]
    assert per_patch(options.scenario((1, 2)), "release.0.count").tolist() == [5, 0, 2]


def test_a_formula_in_the_other_patches_still_follows_its_parameters():
    options = offered({"patches": "all", "set": {"vole.death": [0.1, "d / 2"]}, "cost": 1})
    planned = Scenario.from_toml(options.scenario((0, 5)).to_toml()).set({"d": 3})
    assert per_patch(planned, "species.vole.death").tolist() == [0.1, 6, 1.5]


def test_an_option_sets_a_column_an_area_or_a_counted_start_in_its_patch(tmp_path):
    (file := tmp_path / "p.csv").write_text(
        "id,x,y,area,Mown,vole_count\na,0,0,1,0,3\nb,1,0,2,0,8\n"
    )
    options = offered(
        {"patches": "b", "set": {"mown": 1}, "cost": 1},
        {"patches": "a", "set": {"area": 5}, "cost": "area"},
        {"patches": "a", "set": {"vole.initial": 7}, "cost": 1},
        landscape={"kind": "file", "path": str(file), "max_distance": 2},
        species={"vole": {"birth": "Mown", "death": "1 + mown"}},
    )
    mown, larger, stocked = (options.scenario((number,)) for number in range(3))
    assert per_patch(mown, "species.vole.birth").tolist() == [0, 1]
    assert per_patch(mown, "species.vole.death").tolist() == [1, 2]
    assert (larger.patches.areas.tolist(), options.costs[1]) == ([5, 2], 5)
    assert per_patch(stocked, "species.vole.initial").tolist() == [7, 4]


def test_options_exclude_each_other_only_for_one_key_in_one_patch():
    options = offered(
        {"patches": [0, 1], "set": {"vole.birth": 2}, "cost": 0},
        {"patches": [0], "set": {"species.vole.birth": 3}, "cost": 0},
        {"set": {"vole.birth": 4}, "cost": 0},
        {"patches": [0], "set": {"d": 0}, "cost": 0},
    )
    pairs = [plan for plan in options.cheapest_plans(0, 100) if len(plan) == 2]
    assert sorted(pairs) == [(0, 1), (0, 4), (1, 2), (1, 4), (2, 4), (3, 4)]


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 6), min_size=3, max_size=3), st.integers(0, 12))
def test_every_plan_is_listed_that_tenths_add_up_to(tenths, spend):
    options = offered(*({"patches": k, "set": {"d": 0}, "cost": tenths[k] / 10} for k in range(3)))
    plans = [plan for size in range(4) for plan in combinations(range(3), size)]
    wanted = {plan for plan in plans if sum(tenths[k] for k in plan) <= spend}
    listed = options.cheapest_plans(spend / 10, 8)
    assert sorted(listed) == sorted(wanted)
    assert listed == sorted(listed, key=options.cost)
    assert options.cheapest_plans(spend / 10, 3) == listed[:3]
    assert options.filled(np.arange(3), spend / 10) in wanted


@pytest.mark.parametrize(
    ("option", "said"),
    [
        ({"patches": ["7"]}, "patches: .*7"),
        ({"patches": []}, "patches: must be a list"),
        ({"cost": -1}, "cost: must be 0 or more"),
        ({"cost": "1.5 - area", "patches": "all"}, "is -0.5 in patch '1'"),
        ({"cost": "1 / 0"}, "cost: "),
        ({"cost": "area"}, "no 'patches'"),
        ({"cost": "vole"}, "no species or driver"),
        ({"cost": "__import__('os')"}, "cost: "),
        ({"set": {"dd": 1}}, "Did you mean 'd'"),
        ({"set": {"parameters.idle": 1}}, "no formula uses it"),
        ({"set": {"vole.brith": 1}}, "Did you mean 'birth'"),
        ({"set": {"vole.birth": -1}}, "birth: must be 0 or more"),
        ({"set": {"vole.birth": []}}, "no values"),
        ({"set": {"t_end": 1}}, "changes the question"),
        ({"set": {"landscape.path": "other.csv"}}, "path"),
        ({"set": {"release.time": 1}, "patches": "all"}, "cannot differ from patch to patch"),
        ({"set": {"vole.capacity": 9}, "patches": "all"}, "needs a value in the other patches"),
        ({"set": {"vole.birth": 1}}, "only what the scenario has already"),
        ({"set": {"d": range(2000)}, "patches": "all"}, "6,000 is over the limit of 5,000"),
    ],
)
def test_a_bad_option_is_refused_by_name(option, said):
    with pytest.raises(InputError, match=f"plan.option.*{said}"):
        offered({"set": {"d": 0}, "cost": 1} | option)


def test_an_option_that_a_draw_would_undo_is_refused():
    with pytest.raises(InputError, match="d: is drawn"):
        offered({"set": {"d": 0}, "cost": 1}, drawn=["parameters.d"])
    scenario = Scenario(**TABLES, plan={"option": {"set": {"vole.initial": 9}, "cost": 1}})
    with pytest.raises(InputError, match="start from the fit's last state"):
        Options(scenario, onward=True)


@pytest.mark.parametrize(
    ("cost", "key"),
    [("2 * d", "parameters.d"), ("area", "landscape.area"), ("neighbours", "landscape.patches")],
)
def test_a_cost_that_depends_on_a_draw_is_refused(cost, key):
    option = {"patches": "all", "set": {"vole.birth": 2}, "cost": cost}
    with pytest.raises(InputError, match=f"plan.option.0: cost: depends on {key}, which is drawn"):
        offered(option, drawn=[key])
    others = {"parameters.d", "landscape.area", "landscape.patches"} - {key}
    assert offered(option, drawn=others).costs.tolist() == offered(option).costs.tolist()
