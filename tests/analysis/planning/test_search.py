"""The plans that are found, against exact chains and brute force."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.stats import binom

import refugia
from refugia.analysis.planning import rules, search
from refugia.analysis.racing import race
from tests.analysis.planning.meadows import Meadows, restored

FRESH, LEEWAY = 10_000, 0.015  # three standard errors of a chance, which a rate 10% out exceeds


def planned(scenario, budget=0.03, **options):
    return refugia.plan(scenario, seed=1, workers=1, budget=budget, **options)


def share_of_best_gain(risks, plan):
    return (risks[()] - risks[plan]) / (risks[()] - min(risks.values()))


def colony(option, plan=None, **tables):
    """One colony, which is lost by time 1 with chance 1 − exp(−e)."""
    usual = {"parameters": {"e": 1.0}, "colonies": {"moth": {"initial": 1, "extinction": "e"}}}
    plan = (plan or {"spend": 9}) | {"option": option}
    return refugia.Scenario(t_end=1, landscape={"kind": "single"}, **usual | tables, plan=plan)


def test_a_race_spends_its_runs_on_the_close_ones_and_keeps_ties_in():
    intervals, spent = {"a": 250, "b": 333, "best": 1000, "far": 1}, {}
    draws = {name: 1.0 * (np.arange(1, 2**16 + 1) % gap == 0) for name, gap in intervals.items()}

    def losses(field, runs):
        spent.update(dict.fromkeys(field, runs))
        return np.array([draws[name][:runs] for name in field])

    order = race([*intervals], losses, lambda _, runs, __: min(max(64 * runs, 16), 2**16))
    assert (order[0], order[-1], spent["far"]) == ("best", "far", 16)


def test_unequal_costs_are_weighed_where_greed_fails(tmp_path):
    meadows = Meadows.random(19)
    risks, found = meadows.risks(), planned(meadows.scenario(tmp_path), 0.05)
    assert share_of_best_gain(risks, meadows.greedy(risks)) < 0.6
    assert restored(found) == min(risks, key=risks.get)
    assert found.value_low < min(risks.values()) < found.value_high
    assert found.cost == meadows.cost(restored(found))


@pytest.mark.ci
def test_twenty_small_problems_against_their_exact_chains(tmp_path):
    ours, greedy, covered = [], [], 0
    for meadows in map(Meadows.random, range(20)):
        risks, found = meadows.risks(), planned(meadows.scenario(tmp_path), 0.25)
        ours.append(share_of_best_gain(risks, restored(found)))
        greedy.append(share_of_best_gain(risks, meadows.greedy(risks)))
        covered += found.value_low <= risks[restored(found)] <= found.value_high
    print(
        f"mean {np.mean(ours):.4f}, least {min(ours):.4f}, covered {covered}", np.round(greedy, 2)
    )
    assert sum(share < 0.9 for share in greedy) >= 4
    assert np.mean(ours) >= 0.98
    assert min(ours) >= 0.9
    assert covered >= binom.ppf(0.005, 20, 0.95)


@pytest.mark.ci
def test_a_stepping_stone_and_its_mainland_are_found_among_many_with_no_rule_to_help(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(rules.Rules, "plans", lambda *_: {"none": ()})
    rng = np.random.default_rng(0)
    places, areas = rng.uniform(2, 20, (100, 2)), 0.7 * rng.lognormal(0, 0.3, 100)
    places[:3], areas[:3] = [[0, 0], [-3, 0], [-6, 0]], [1, 2, 30]
    meadows = Meadows(places, areas, np.r_[1, 1.4, 1.6, np.ones(97)], 1, 3)
    stone, mainland, both = (meadows.risk([]) - meadows.risk(x) for x in ([1], [2], [1, 2]))
    assert both - stone > 5 * mainland  # which is little use without the stone
    found = planned(meadows.scenario(tmp_path), 0.5)
    assert (restored(found), found.is_exhaustive) == ((1, 2), False)


@pytest.mark.ci
def test_the_cheapest_of_many_plans_that_meets_a_requirement():
    """Each colony lasts on its own, so the mean left is a sum, and the answer a knapsack's."""
    rng = np.random.default_rng(3)
    rates, prices = rng.uniform(0.2, 3, 40), rng.integers(1, 6, 40)
    gains, most = 1 - np.exp(-rates), np.zeros(prices.sum() + 1)
    for gain, price in zip(gains, prices, strict=True):
        most[price:] = np.maximum(most[price:], most[:-price] + gain)
    least = np.argmax(most >= 7)
    scenario = refugia.Scenario(
        t_end=1,
        landscape={"kind": "ring", "patches": 40},
        parameters={"price": prices},
        colonies={"moth": {"initial": 1, "extinction": rates}},
        measures={"left": "final(moth)"},
        plan={
            "require": f"left >= {40 - gains.sum() + 7}",
            "option": {"patches": "all", "set": {"moth.extinction": 0}, "cost": "price"},
        },
    )
    found = planned(scenario, 1)
    assert gains[[int(choice["patch"]) for choice in found.chosen]].sum() >= 7
    assert least <= found.cost <= 1.1 * least


@pytest.mark.ci
@pytest.mark.parametrize("seed", [1, 3, 5, 7])
def test_the_cheapest_plan_that_will_do_is_that_of_brute_force(tmp_path, seed):
    """There are too many plans to race. The best that can be afforded has 2% to spare."""
    meadows = Meadows.random(seed)
    risks = meadows.risks()
    limit = min(risks.values()) + 0.02
    found = planned(meadows.scenario(tmp_path, require=f"risk <= {limit}"), 0.15)
    assert found.cost <= meadows.cost(min(risks, key=risks.get))
    assert risks[restored(found)] <= limit


def test_a_rule_buys_nothing_that_is_idle_or_harmful():
    """Mowing is of use only after fencing, and burning does harm. Both are cheaper than it."""
    prices = {"burn": 1, "paint": 2, "mow": 3, "fence": 4}
    rate = "1 + 3 * burn + 0 * paint - fence * (0.3 + 0.5 * mow)"
    scenario = colony(
        [{"set": {name: 1}, "cost": price} for name, price in prices.items()],
        {"spend": 7},
        parameters=dict.fromkeys(prices, 0),
        colonies={"moth": {"initial": 1, "extinction": rate}},
    )
    (rule,) = planned(scenario, 0.1).rules.itertuples()
    assert (rule.plan, rule.gain) == ("mow; fence", 0)


def test_a_rule_spends_what_is_left_on_a_larger_dose():
    option = {"set": {"e": [0.5, 0.25, 0.1]}, "cost": "1 / e"}
    assert planned(colony(option), replicates=100).rules["cost"].tolist() == [4]


@pytest.mark.ci
def test_releases_of_a_predator_match_a_search_by_brute_force():
    """Released too early they starve, and too late they cannot catch up."""
    scenario = refugia.Scenario(
        t_end=12,
        landscape={"kind": "two-site"},
        species={
            "pest": {"initial": [1, 4], "birth": 0.45, "capacity": 300, "dispersal": 0.01},
            "wasp": {"death": 0.7},
        },
        feeding={
            "predator": "wasp", "prey": "pest", "attack": 0.06, "handling": 0.2, "conversion": 0.5,
        },
        release=[{"species": "wasp", "time": time, "count": 0} for time in (0.5, 4, 8)],
        measures={"load": "mean(pest)"},
    )  # fmt: skip
    option = [{"patches": "all", "set": {f"release.{k}.count": 8}, "cost": 1} for k in range(3)]
    found = planned(scenario, 0.5, set={"plan": {"spend": 2, "minimize": "load", "option": option}})

    def load(plan, **options):
        counts = {f"release.{k}.count": 8 * np.array(plan[2 * k : 2 * k + 2]) for k in range(3)}
        return refugia.persist(scenario, set=counts, patch_runs=0, **options).measures["load"]

    plans = [plan for plan in product((0, 1), repeat=6) if sum(plan) <= 2]
    plans.sort(key=lambda plan: load(plan, seed=2, replicates=1000, workers=1)["mean"])
    loads = {plan: load(plan, seed=3, replicates=20_000, workers=1) for plan in plans[:4]}
    best, second = sorted(loads, key=lambda plan: loads[plan]["mean"])[:2]
    assert loads[best]["high"] < loads[second]["low"]
    ours = [count // 8 for each in found.planned.release for count in np.add(each.count, [0, 0])]
    assert tuple(ours) == best


def test_the_cheapest_that_meets_a_requirement_and_none_if_nothing_need_be_done():
    option = {"set": {"e": [0.5, 0.3, 0.15, 0.05]}, "cost": "1 / e"}
    found = planned(colony(option, {"require": "risk <= 20%"}), replicates=FRESH)
    assert ([x["set"] for x in found.chosen], found.met) == ([{"e": 0.15}], True)
    assert [found.value, found.nothing] == pytest.approx(1 - np.exp([-0.15, -1]), abs=LEEWAY)
    assert found.chosen[0]["firm"]
    lax = planned(colony(option, {"require": "risk < 0.7"}))
    assert (lax.chosen, lax.met) == ([], True)


def twins():
    names = ("a", "b", "c")
    return colony(
        [{"set": {name: 1}, "cost": 1} for name in names],
        parameters=dict.fromkeys(names, 0),
        colonies={"moth": {"initial": 1, "extinction": "1 - 0.5 * max(a, b) + 0 * c"}},
    )


def test_a_choice_is_no_firmer_than_a_rule_that_ties_without_it(monkeypatch):
    poor_rival = search.Found((0,), [], {0: (2,)}, {"a rule": (1,)}, is_exhaustive=False)
    monkeypatch.setattr(search.Search, "found", lambda _: poor_rival)
    assert planned(twins()).choices[["firm", "instead"]].to_numpy().tolist() == [[False, "b"]]


def test_twins_are_a_toss_up_and_what_does_nothing_is_not_bought():
    found = planned(twins())
    assert [(x["name"], x["firm"]) for x in found.chosen] == [("a", False)]
    # The rival has fewer runs, and on those that the two share it does just as well.
    assert found.choices[["instead", "gain"]].to_numpy().tolist() == [["b", 0]]


def test_the_plan_is_best_over_what_is_unknown_and_not_at_its_middle():
    """A gamble does best at the median of `x`, and worst on average."""
    rate = "where(e == 1, 1, where(e == 2, 0.4, where(x < 0.6, 0.1, 9)))"
    scenario = colony(
        {"set": {"e": [2, 3]}, "cost": 1},
        parameters={"e": 1, "x": 0.5},
        colonies={"moth": {"initial": 1, "extinction": rate}},
    )
    assert planned(scenario).chosen[0]["set"] == {"e": 3}
    found = planned(scenario, uncertain={"x": (0, 1)}, replicates=FRESH)
    assert found.chosen[0]["set"] == {"e": 2}
    assert found.value == pytest.approx(1 - math.exp(-0.4), abs=LEEWAY)


def test_a_species_that_is_never_brought_back_is_not_safe():
    option = {"set": {"moth.initial": 1}, "cost": 1}
    found = planned(colony(option, colonies={"moth": {"extinction": 1}}))
    assert (found.nothing, found.cost) == (1, 1)
    assert found.value == pytest.approx(1 - math.exp(-1), abs=0.025)


def test_a_measure_is_maximized():
    option = {"set": {"e": [0.2, 3]}, "cost": 1}
    found = planned(
        colony(option, {"spend": 1, "maximize": "n"}, measures={"n": "5 * final(moth)"}),
        replicates=FRESH,
    )
    assert [found.value, found.nothing] == pytest.approx(5 * np.exp([-0.2, -1]), abs=5 * LEEWAY)
    assert found.gain == pytest.approx(5 * (math.exp(-0.2) - math.exp(-1)), abs=5 * LEEWAY)


def test_a_ranking_races_its_patches_and_spends_no_more_runs(tmp_path):
    """Colonies that do not spread: the last of them ends at the largest of their lifetimes."""
    rates = np.r_[0.6, np.linspace(1, 2, 15)]
    scenario = refugia.Scenario(
        t_end=60,
        landscape={"kind": "ring", "patches": 16},
        colonies={"moth": {"initial": 1, "extinction": rates}},
    )
    times = np.linspace(0, 60, 60_001)[:, None]
    whole, less = (1 - np.prod(1 - np.exp(-own * times), axis=1) for own in (rates, rates[1:]))
    found = refugia.rank(scenario, seed=1, workers=1, out=tmp_path)
    top = found.ranking.iloc[0]
    assert (top["patch"], top["p_adjusted"] < 0.05) == ("0", True)
    assert top["change_low"] < (less - whole).sum() / 1000 < top["change_high"]
    assert found.mean_time == pytest.approx(whole.sum() / 1000, rel=0.06)  # three standard errors
    assert len(found.outcomes) <= 200 * 17
    assert top["replicates"] > 2 * 200
    again = refugia.rank(scenario, workers=1, out=tmp_path)
    assert again.ranking.equals(found.ranking)
