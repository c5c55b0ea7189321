"""Theory where the world repeats, against maps and closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import refugia
from refugia import Scenario
from refugia.abm.habitat import Habitat
from refugia.analysis.comparison import controls, size
from refugia.analysis.comparison.bifurcation import Branch, _on_cycle, bifurcation, check_span
from refugia.analysis.comparison.linear_noise import DoesNotApply, linear_noise
from refugia.analysis.comparison.observed import against_runs, read_observed
from refugia.analysis.comparison.overlay import overlay
from refugia.analysis.meanfield import solve
from refugia.analysis.persistence.boundary import survey
from refugia.analysis.stability import analyse, coexistence, period_map
from refugia.analysis.stability.repeats import repeats_of
from tests.abm.test_pulses import nicholson_bailey

pytestmark = pytest.mark.filterwarnings("error")

YEARLY = {"time": 1, "every": 1}
PAIR = {
    "prey": {"initial": 50, "birth": 1, "capacity": 100},
    "predator": {"initial": 5, "death": 0.5},
    "predation": {"attack": 0.02, "conversion": 1},
}


def generation(name, young):
    return YEARLY | {"each": name, "change": {name: -1}, "young": {name: young}}


def ricker(r, *pulses, **tables):
    usual = {"landscape": {"area": 200}, "species": {"fish": {"initial": 0.5}}, "t_end": 20}
    breeding = generation("fish", "exp(r * (1 - fish))")
    return Scenario(**usual | tables, parameters={"r": r}, pulse=[breeding, *pulses])


def kinds(scenario):
    return {each.kind: each for each in analyse(scenario, follow=False).equilibria}


def test_nicholson_and_bailey_swing_ever_wider():
    found = analyse(nicholson_bailey())
    both, empty = found.equilibria
    assert [*both.amounts.values()] == pytest.approx([2 * math.log(2), math.log(2)])
    assert both.multiplier == pytest.approx(math.sqrt(2 * math.log(2)))
    assert both.verdict.period == pytest.approx(8.177, abs=5e-4)
    assert empty.invasion == {"host": pytest.approx(math.log(2)), "wasp": -math.inf}
    assert (found.long_run.kind, found.long_run.lost) == ("unstable", ())


def test_the_result_has_the_cycle_in_its_tables_and_words():
    shares = []
    result = refugia.theory("nicholson-bailey", progress=shares.append)
    facts = result.summary()
    assert (facts["repeats"], facts["changes"]) == ({"period": 1, "keys": ["pulse"]}, [])
    assert facts["long_run"]["kind"] == "unstable"
    # The trace of the map's Jacobian is 1 + ln 2.
    assert facts["equilibria"][0]["multipliers"][0][0] == pytest.approx((1 + math.log(2)) / 2)
    assert "1.17741" in result.findings[1] and "8.177" in result.findings[1]
    assert shares == sorted(shares) and shares[0] < shares[-1] == 1


@pytest.mark.parametrize(
    ("r", "stability", "kind", "period"),
    [(1, "stable", "stable", 1), (1.9, "stable", "stable", 1), (2.6, "unstable", "cycle", 4)],
)
def test_rickers_multiplier_and_long_run(r, stability, kind, period):
    found = analyse(ricker(r))
    assert found.coexistence.multiplier == pytest.approx(abs(1 - r))
    assert found.coexistence.verdict.stability == stability
    assert (found.long_run.kind, found.long_run.period) == (kind, period)


def test_chaos_has_the_maps_exponent():
    x, slopes = 0.5, []
    for _ in range(20_000):
        slopes.append(math.log(abs(1 - 3 * x)) + 3 * (1 - x))
        x *= math.exp(3 * (1 - x))
    run = analyse(ricker(3)).long_run
    assert run.kind == "chaos"
    assert abs(run.lyapunov.value - np.mean(slopes)) < run.lyapunov.error < 0.15


@pytest.mark.ci
def test_a_newcomer_meets_the_residents_swings():
    """The mean of Ricker's orbit is 1, and the mean of its square is more."""
    species = {"fish": {"initial": 0.5}, "tern": {"initial": 0.1}}
    found = analyse(ricker(2.2, generation("tern", "exp(0.1 * fish^2 - 0.11)"), species=species))
    (fish,) = (each for each in found.equilibria if each.residents == ["fish"])
    squares = (0.49705942**2 + 1.50294058**2) / 2
    assert fish.invasion["tern"] == pytest.approx(-0.01)
    assert fish.invasion_of_swings["tern"].value == pytest.approx(0.1 * squares - 0.11, abs=1e-5)


def test_growth_when_rare_in_a_season():
    """Births of b(t) less crowding of b N / K average 0, so the prey's mean is K."""
    season = {"event": "prey.birth", "amplitude": 0.8, "period": 3, "peak": 1}
    prey = coexistence(Scenario(**PAIR, season=season), present=(True, False))
    assert prey.invasion == {"predator": pytest.approx(0.02 * 100 - 0.5)}
    assert prey.among_residents.growth == pytest.approx(-1)
    assert prey.cycle.means[0] == pytest.approx(100) != prey.prey


def test_a_long_year_takes_no_growth_out_of_range():
    mite = {"initial": 1, "birth": 3, "death": 0.5}
    season = {"event": "mite.birth", "amplitude": 1, "period": 365}
    empty = coexistence(Scenario(species={"mite": mite}, season=season), present=(False,))
    assert empty.invasion["mite"] == pytest.approx(2.5)


def test_patches_that_take_turns_make_sinks_a_source():
    """Jansen and Yoshimura (1998). The mean rate in each patch is −0.1."""
    scenario = Scenario(
        t_end=40,
        landscape={"kind": "ring", "patches": 2},
        parameters={"side": [0, 1]},
        drivers={"wet": {"times": [0, 10], "values": [0, 1], "beyond": "repeat"}},
        prey={"initial": 1, "birth": "2 * (wet == side)", "death": 1.1, "dispersal": 0.1},
    )
    first = expm(10 * np.array([[0.8, 0.1], [0.1, -1.2]]))
    expected = math.log(np.linalg.eigvals(first @ first[::-1, ::-1]).real.max()) / 20
    assert coexistence(scenario, present=(False,)).invasion["prey"] == pytest.approx(expected)


@pytest.mark.ci
def test_multipliers_of_a_forced_pair_with_a_harvest():
    def year(x):
        for start in (0, 1):

            def rates(t, n):
                births = n[0] * (1 + 0.5 * math.cos(math.pi * t) - n[0] / 100)
                return [births - 0.02 * n[0] * n[1], (0.02 * n[0] - 0.5) * n[1]]

            x = solve_ivp(rates, (start, start + 1), x, rtol=1e-12, atol=1e-12).y[:, -1] * [0.9, 1]
        return x

    harvest = YEARLY | {"each": "prey", "chance": 0.1, "change": {"prey": -1}}
    season = {"event": "prey.birth", "amplitude": 0.5, "period": 2}
    found = coexistence(Scenario(**PAIR, season=season, pulse=[harvest]))
    x = found.state[:, 0]
    assert year(x) == pytest.approx(x, rel=1e-7)
    slopes = [(year(x + step) - year(x - step)) / 2e-4 for step in 1e-4 * np.eye(2)]
    assert sorted(np.exp(2 * found.eigenvalues), key=np.imag) == pytest.approx(
        sorted(np.linalg.eigvals(slopes), key=np.imag), abs=1e-6
    )


def test_weekly_releases_keep_a_pest_out_above_a_threshold():
    """Predators average count / (death × every), and the pest grows at birth − attack × that."""
    cells = [
        Scenario(**PAIR, release={"species": "predator", "every": 2, "count": count}, t_end=20)
        for count in (49, 51)
    ]
    rates = [coexistence(each, present=(False, True)).invasion["prey"] for each in cells]
    assert rates == pytest.approx([0.02, -0.02])


@pytest.mark.parametrize("patches", [6, pytest.param(60, marks=pytest.mark.ci)])
def test_yearly_colonies_last_where_the_leading_eigenvalue_is_over_one(patches):
    areas = np.linspace(1, 3, patches)
    pika = {"initial": 0.5, "colonization": "c * area", "extinction": "0.5 / area", "every": 1}
    landscape = {"kind": "ring", "patches": patches, "area": areas.tolist()}
    neighbours = np.roll(np.eye(patches), 1, 0) + np.roll(np.eye(patches), -1, 0)
    for c, verdict in ((0.05, "none"), (0.2, "stable")):
        scenario = Scenario(landscape=landscape, colonies={"pika": pika}, parameters={"c": c})
        year = np.diag(np.exp(-0.5 / areas)) + c * neighbours * areas / 2
        empty = coexistence(scenario, present=(False,))
        assert empty.multiplier == pytest.approx(np.linalg.eigvals(year).real.max())
        assert (empty.multiplier > 1) == (verdict == "stable")
        assert survey(scenario, [], [scenario]).verdicts == [verdict]


def test_levins_threshold_in_yearly_steps():
    pika = {"initial": 0.5, "colonization": 0.5, "extinction": 0.5, "every": 1}
    scenario = Scenario(landscape={"kind": "complete", "patches": 50}, colonies={"pika": pika})
    at_threshold = scenario.set({"colonies.pika.colonization": 1 - math.exp(-0.5)})
    assert coexistence(at_threshold, present=(False,)).verdict.stability == "neutral"
    share = coexistence(scenario).amounts["pika"]
    assert (1 - share) * -math.expm1(-0.5 * share) == pytest.approx(share * -math.expm1(-0.5))


@pytest.mark.parametrize(
    "landscape", [{"kind": "ring", "patches": 8}, {"kind": "complete", "patches": 2}]
)
def test_a_pattern_can_grow_where_one_patch_is_stable(landscape):
    """If fish are crowded by their neighbours, the pattern μ has the multiplier 1 − rμ."""
    links = 2 if landscape["kind"] == "ring" else 1
    pulse = generation("fish", f"exp(0.5 * (1 - around(fish) / {links}))")
    found = coexistence(
        Scenario(landscape=landscape, species={"fish": {"initial": 1}}, pulse=[pulse])
    )
    assert (found.even.stability, found.multiplier) == ("stable", pytest.approx(1.5))


def test_a_cycle_on_a_threshold_has_no_verdict():
    cull = YEARLY | {"when": "fish > 1", "each": "fish", "chance": "1 - 1 / fish"}
    found = coexistence(ricker(0.5, cull | {"change": {"fish": -1}}))
    assert (found.kink, found.verdict.stability) == (True, "unknown")


def test_a_threshold_that_leaves_no_cycle_is_not_taken_for_extinction():
    spray = YEARLY | {"when": "fish > 0.8", "each": "fish", "chance": 0.9, "change": {"fish": -1}}
    scenario = ricker(0.5, spray)
    found = analyse(scenario)
    assert (found.coexistence, found.long_run.kind) == (None, "cycle")
    assert "threshold" in found.notes[0]
    assert survey(scenario, [], [scenario]).verdicts == ["unknown"]


@pytest.mark.ci
def test_a_jump_in_a_rate_on_the_way_has_no_verdict():
    mite = {"initial": 1, "birth": 1, "death": "0.2 + 0.5 * (mite > 1)"}
    cull = YEARLY | {"each": "mite", "chance": 0.4, "change": {"mite": -1}}
    found = analyse(Scenario(species={"mite": mite}, pulse=[cull]))
    # The slopes miss the jump, so the search may miss the cycle too. The orbit does not.
    assert {x.verdict.stability for x in found.equilibria if x.amounts["mite"]} <= {"unknown"}
    least = np.exp((np.log(0.6) + 0.3) / (1 - 0.3 / 0.8))
    assert found.long_run.ranges["mite"] == pytest.approx((least, least / 0.6), rel=1e-3)


def test_a_species_that_is_gone_at_the_start_of_each_period_still_counts():
    pulses = [
        {"time": 0.5, "every": 1, "each": "seed", "change": {"seed": -1, "plant": 1}},
        YEARLY | {"each": "plant", "change": {"plant": -1}, "young": {"seed": "3 / (1 + plant)"}},
    ]
    found = kinds(Scenario(species={"seed": {"initial": 1}, "plant": {}}, pulse=pulses))
    assert found["coexistence"].amounts == pytest.approx({"seed": 2, "plant": 0})
    assert found["coexistence"].multiplier == pytest.approx(1 / 3)
    assert found["empty"].multiplier == pytest.approx(3)


def test_noise_leaves_the_cycle_and_withholds_its_verdict():
    found = analyse(ricker(1.5, catastrophe={"rate": 0.1}))
    assert (found.changes, found.coexistence.amounts) == (
        ("catastrophe",),
        {"fish": pytest.approx(1)},
    )
    assert found.coexistence.verdict.stability == "unknown"


@pytest.mark.parametrize(("every", "period"), [(0.4, 2), (7, 7), (math.e, None)])
def test_the_common_period(every, period):
    repeats = repeats_of(Habitat(ricker(1, release={"species": "fish", "every": every})))
    assert repeats.period == pytest.approx(period)
    assert bool(repeats.obstacle) == (period is None)


def test_what_costs_too_much_is_unknown(monkeypatch):
    monkeypatch.setattr(period_map, "MOST_WORK", 100)
    found = analyse(Scenario(**PAIR, season={"event": "prey.birth", "amplitude": 1, "period": 1}))
    assert found.coexistence.verdict.stability == "unknown"
    assert "too stiff" in found.repeats.obstacle


def test_prey_alone_have_no_predator_to_speak_of():
    scenario = Scenario(prey=PAIR["prey"])
    assert analyse(scenario).coexistence.eigenvalues == pytest.approx([-1])
    assert survey(scenario, [], [scenario]).verdicts == ["stable"]


# In `compare`.


@pytest.mark.ci
def test_rickers_period_doubles_at_two():
    scenario = ricker(1.5)
    found = bifurcation(scenario, check_span(scenario, ("r", 1.53, 2.3)), 1, workers=1)
    (point,) = found.points
    assert (point.kind, point.value) == ("period doubling", pytest.approx(2, abs=1e-5))
    last = found.orbits[found.orbits["value"] == 2.3]["fish"].to_numpy()
    assert last * np.exp(2.3 * (1 - last)) == pytest.approx(last[::-1])


def test_the_delayed_logistic_turns_at_a_neimark_sacker_point():
    """x′ = x exp(r (1 − last x)) turns at r = 1, with period 6."""
    pulses = [
        YEARLY | {"each": "now", "young": {"next": "exp(r * (1 - last))"}},
        YEARLY | {"each": "last", "change": {"last": -1}},
        YEARLY | {"each": "now", "change": {"now": -1, "last": 1}},
        YEARLY | {"each": "next", "change": {"next": -1, "now": 1}},
    ]
    species = {"now": {"initial": 1}, "last": {"initial": 1}, "next": {}}
    scenario = Scenario(species=species, pulse=pulses, parameters={"r": 0.5})
    (point,) = Branch(scenario, "r").points([0.7, 1.2])
    assert point[:3] == ("neimark-sacker", pytest.approx(1, abs=1e-5), pytest.approx(6, abs=1e-4))


def test_well_mixed_animals_meet_a_pulse_in_its_share_of_the_area():
    spray = {"time": 1, "patches": [0], "each": "mite", "chance": 0.8, "change": {"mite": -1}}
    landscape = {"kind": "ring", "patches": 3, "area": [50, 25, 25]}
    scenario = Scenario(landscape=landscape, species={"mite": {"initial": 1}}, pulse=[spray])
    assert solve(controls.well_mixed(Habitat(scenario)), [2]).totals[0, 0] == pytest.approx(60)


def test_controls_keep_what_is_around_a_patch_and_what_is_given_for_each():
    founding = YEARLY | {"chance": "1 - exp(-0.3 * around(pika))", "change": {"pika": 1}}
    ending = YEARLY | {"each": "pika", "chance": [0.2] * 10, "change": {"pika": -1}}
    scenario = Scenario(
        landscape={"kind": "ring", "patches": 10},
        colonies={"pika": {"initial": 0.2}},
        pulse=[founding, ending],
        t_end=4,
    )
    expected = solve(scenario).totals
    assert solve(controls.well_mixed(Habitat(scenario))).totals == pytest.approx(expected)
    assert solve(controls.interleaved(scenario, 3)).totals == pytest.approx(3 * expected)


def test_a_release_keeps_its_density_at_any_size():
    scenario = ricker(0.5, release={"species": "fish", "every": 1, "count": 5})
    assert solve(size.scaled(scenario, 0.3)).totals == pytest.approx(0.3 * solve(scenario).totals)


def test_linear_noise_names_the_pulses():
    with pytest.raises(DoesNotApply, match="pulse"):
        linear_noise(Habitat(ricker(0.5)), np.array([200.0]))


def test_too_few_runs_give_observed_counts_no_range(tmp_path):
    runs = overlay(ricker(2.2), 1, replicates=3, workers=1)
    counts = pd.DataFrame({"time": runs.times, "fish": runs.mean_field[:, 0].round()})
    counts.to_csv(tmp_path / "counts.csv", index=False)
    seen = against_runs(read_observed(tmp_path / "counts.csv", {}, ricker(2.2)), runs)
    assert [*seen.statistics] == ["statistic", "observed", "median"]


@pytest.mark.parametrize("initial", [120, 40])
def test_a_chance_that_passes_1_on_the_orbit_is_refused_as_in_a_run(initial):
    """The first herd meets it at once, and the second only after many years of growth."""
    births = YEARLY | {"each": "deer", "young": {"deer": 0.5}}
    cull = YEARLY | {"each": "deer", "chance": "2 * (deer > 100)", "change": {"deer": -1}}
    herd = Scenario(species={"deer": {"initial": initial, "death": 0.37}}, pulse=[births, cull])
    with pytest.raises(refugia.InputError, match=r"chance of 'pulse\.1' is 2 in the mean field"):
        analyse(herd)


def test_with_no_cycle_of_one_period_the_agents_start_on_the_late_orbit():
    """From 1, the herd would still be growing when its range was taken."""
    births = YEARLY | {"each": "deer", "young": {"deer": "0.2 / (1 + deer / 500)"}}
    cull = YEARLY | {"when": "deer > 1000", "change": {"deer": "800 - deer"}}
    herd = Scenario(species={"deer": {"initial": 1}}, pulse=[births, cull])
    assert 799 < _on_cycle(herd, None, 1.0).expected_start.sum() <= 1000
