import math
import pickle

import pytest

import refugia
from tests.analysis.webs import staged_web

pytestmark = pytest.mark.filterwarnings("error")


def test_json_lists_each_equilibrium(cli):
    said = cli("theory", "hastings", "--set", "predator.extinction=1", "--json")
    both, prey, empty = said.json["equilibria"]
    assert (both["prey"], both["predator"]) == pytest.approx((0.5, 1 / 6))
    assert [each["stability"] for each in (both, prey, empty)] == ["stable", "unstable", "unstable"]
    assert both["damping_time"] == pytest.approx(4)
    assert (prey["period"], said.json["response"]) == (None, None)


def test_words_and_table(cli, tmp_path):
    said = cli("theory", "oaten-murdoch")
    assert said.status == 0
    assert "damping time" in said.out
    assert "H_m = 1, where f(H_m) = 0.5" in said.out
    assert "meets Oaten and Murdoch's criterion" in said.out
    assert not list(tmp_path.iterdir())


def test_out_holds_tables_figures_and_a_report(cli, tmp_path):
    assert cli("theory", "hastings-handling", "--out", "here").status == 0
    names = {path.name for path in (tmp_path / "here").iterdir()}
    assert {"equilibria.csv", "isoclines.csv", "theory.png", "report.html"} <= names
    assert refugia.load("here").equilibria["prey"].tolist() == pytest.approx([2, 4, 0])
    assert cli("theory", "hastings-handling", "--out", "here").status == 2


def test_a_diverging_refuge_is_said_plainly(cli):
    said = cli("theory", "jones-IR-k3")
    assert (said.status, said.err) == (0, "")
    assert "no equilibrium with both species" in said.out
    assert "grow without bound" in said.out
    assert "nan" not in said.out.lower().split()


def test_a_scenario_with_no_equilibrium_at_all_still_draws():
    result = refugia.theory(refugia.Scenario(prey={"immigration": 1}, t_end=5))
    assert result.equilibria.empty
    assert result.patches.empty
    assert list(result.figures()) == ["theory"]


def test_an_unstable_equilibrium_is_followed_to_its_limit_cycle():
    findings = " ".join(refugia.theory("hastings-enrichment").findings)
    assert "limit cycle" in findings
    assert "trace, 0.125, is positive" in findings


def test_patches_are_listed_by_id():
    table = refugia.theory("jones-IA").patches
    assert table[table["equilibrium"] == 0]["prey"].tolist() == pytest.approx(
        [0.9448, 1.0497], 1e-4
    )
    local = refugia.theory("vandermeer-local").patches
    assert local["prey"][0] == pytest.approx(0.72007, abs=1e-5)


@pytest.mark.parametrize(("attack", "handling", "q"), [(1, 1, 2), (0.003, 0.2, 1.3), (40, 3, 4)])
def test_h_m_of_the_built_in_response(attack, handling, q):
    scenario = refugia.Scenario(predation={"attack": attack, "handling": handling, "exponent": q})
    found = refugia.response_stability(scenario)
    assert found.h_m == pytest.approx(((q - 1) / (attack * handling)) ** (1 / q))
    assert found.f_h_m == pytest.approx((q - 1) / q / handling)
    assert found.is_stabilizing(0.99 * found.h_m)
    assert not found.is_stabilizing(1.01 * found.h_m)


@pytest.mark.parametrize(
    "response", [lambda h: 3 * h, lambda h: min(h, 2), lambda h: 1 - math.exp(-h / 1000)]
)
def test_types_1_and_2_have_no_h_m(response):
    found = refugia.response_stability(response)
    assert (found.h_m, found.f_h_m, found.ranges) == (None, None, ())


def test_any_function_in_any_unit():
    def sigmoid(h):
        return (1 - math.exp(-h)) ** 2

    found = refugia.response_stability(sigmoid)
    assert math.exp(found.h_m) - 1 == pytest.approx(2 * found.h_m)
    rescaled = refugia.response_stability(lambda h: sigmoid(h / 500))
    assert (rescaled.h_m, rescaled.f_h_m) == pytest.approx((500 * found.h_m, found.f_h_m))
    ((low, high),) = refugia.response_stability(lambda h: max(h - 2, 0)).ranges
    assert (low, high) == (pytest.approx(2, rel=1e-4), math.inf)


@pytest.mark.parametrize("prey", [1.0, 1.5])
@pytest.mark.parametrize("case", ["model (3)", "case (a)", "case (b)"])
def test_the_criterion_decides_stability_in_the_papers_cases(case, prey):
    def f(h):
        return (1 - math.exp(-h)) ** 2

    predator = {
        "model (3)": {"death": f(prey)},
        "case (a)": {},
        "case (b)": {"death": prey, "birth": 1},
    }[case]
    scenario = refugia.Scenario(
        t_end=1,
        prey={"initial": 1, "birth": f(prey) / prey},
        predator={"initial": 1, **predator},
        predation={"response": f, "conversion": 1.0 if case == "model (3)" else 0.0},
        release={"species": "prey", "time": 1},  # so that no orbit is followed
    )
    result = refugia.theory(scenario)
    (row,) = result.equilibria[(result.equilibria["prey"] - prey).abs() < 1e-6].itertuples()
    stable = prey < result.response.h_m
    assert (row.stability == "stable", row.trace < 0) == (stable, stable)
    assert any(case in finding for finding in result.findings)


@pytest.mark.parametrize(
    ("response", "message"),
    [
        (lambda h: -h, "not a positive number"),
        (lambda h, p: h, "one prey density"),
        ("vandermeer", "colony model"),
        ("jones-IR", "differs between patches"),
    ],
)
def test_a_bad_response_is_refused(response, message):
    with pytest.raises(refugia.InputError, match=message):
        refugia.response_stability(response)


def test_growth_as_slow_as_a_logarithm_is_no_limit_cycle():
    findings = " ".join(refugia.theory("jones-IV-k3-a").findings)
    assert "prey in patch 0 (counting from 0) grow without bound" in findings
    assert "limit cycle" not in findings


def test_a_crash_too_deep_for_numbers_is_no_extinction():
    run = refugia.theory("hastings-cooperation").long_run
    assert (run["kind"], run["lost"]) == ("unstable", [])


def test_a_cycle_far_longer_than_its_equilibrium_s_is_followed_until_it_repeats():
    run = refugia.theory("luckinbill-control").long_run
    assert (run["kind"], run["period"]) == ("cycle", pytest.approx(100.05, abs=0.01))


def test_json_has_a_key_for_each_species_and_stage_with_the_counts(cli, tmp_path):
    web = staged_web(landscape={"area": 50}, release={"species": "mite"})
    (tmp_path / "web.toml").write_text(web.set({"drivers.heat.values": [20, 20]}).to_toml())
    said = cli("theory", "web.toml", "--json").json
    everyone, without_hunters = said["equilibria"][:2]
    assert everyone["kind"] == "coexistence"
    assert everyone["mite"] == pytest.approx(everyone["mite.egg"] + everyone["mite.adult"])
    assert without_hunters["kind"] == "mite + thrips only"
    assert (without_hunters["thrips"], without_hunters["hunter"]) == pytest.approx((40, 0))
    assert without_hunters["counts"]["thrips"] == pytest.approx(2000)
    eggs = without_hunters["mite.egg"]
    gain = 0.2 * 0.05 * eggs / (1 + 0.02 * eggs) + 0.5 * 0.3 * 40 / 41
    assert without_hunters["invasion"] == {"hunter": pytest.approx(gain - 0.1)}
    assert (said["long_run"], said["response"]) == (None, None)
    assert any("because of the releases" in note for note in said["notes"])


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_any_number_of_species_is_printed_drawn_and_pickled(count, cli, tmp_path):
    species = {f"s{n}": {"initial": 1, "birth": 1, "capacity": n + 2} for n in range(count)}
    scenario = refugia.Scenario(species=species, landscape={"area": 10}, t_end=5)
    (tmp_path / "web.toml").write_text(scenario.to_toml())
    said = cli("theory", "web.toml", "--out", "here")
    assert (said.status, said.err) == (0, "")
    assert "(+1)" in said.out
    assert "s0 at 2" in said.out
    assert refugia.load("here").counts["s0"][0] == pytest.approx(20)
    result = pickle.loads(pickle.dumps(refugia.theory(scenario)))
    assert len(result.equilibria) == 2**count
    assert count <= 2 or result.long_run["ranges"]["s0"] == pytest.approx([2, 2])


def test_a_pickled_result_keeps_its_response():
    result = pickle.loads(pickle.dumps(refugia.theory("oaten-murdoch")))
    assert result.response.is_stabilizing(0.9)
    assert not result.response.is_stabilizing(1.1)


def test_a_species_cannot_take_the_name_of_a_key_beside_it():
    with pytest.raises(refugia.InputError, match="'growth' already has a meaning"):
        refugia.Scenario(species={"growth": {"initial": 1}})


def test_a_rate_that_is_undefined_without_prey_leaves_only_that_state_unjudged():
    """Each predator breeds at the rate H and dies at P / H, so P = H², and H² + H = 12."""
    scenario = refugia.Scenario(
        prey={"initial": 5, "birth": 1.2, "capacity": 12},
        predator={"initial": 1, "birth": 1, "death": "predator / prey"},
        predation={"attack": 0.1, "conversion": 0},
    )
    found = refugia.theory(scenario).equilibria.set_index("kind")
    assert [*found.loc["coexistence", ["prey", "predator"]]] == pytest.approx([3, 9])
    assert [*found.loc[["coexistence", "empty"], "stability"]] == ["stable", "unknown"]
