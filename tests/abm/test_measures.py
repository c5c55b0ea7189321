"""Measures in the engines, against closed forms and exact chains."""

import numpy as np
import pytest
from scipy import linalg, stats

from refugia import InputError, Scenario
from refugia.abm.habitat import Habitat
from refugia.abm.measuring import measure
from tests.abm.sampling import BOTH, Z_LIMIT, batches, z_against

ALL = [*BOTH, "leaping"]
RUNS = {"mesa": 500, "compiled": 20_000, "leaping": 20_000}


def bounds_of(scenario, engine, runs, **options):
    found = []
    for batch in batches(scenario, engine, runs, **options):
        batch.advance(scenario.t_end)
        found.append(measure(batch))
    return dict(zip(scenario.measures, np.concatenate(found).transpose(1, 0, 2), strict=True))


def measured(scenario, engine, runs, **options):
    found = bounds_of(scenario, engine, runs, **options)
    assert all(np.array_equal(*both.T, equal_nan=True) for both in found.values())
    return {name: both[:, 0] for name, both in found.items()}


def z_of_share(happened, chance):
    return abs(happened.mean() - chance) / np.sqrt(chance * (1 - chance) / len(happened))


def ruin(start, level, odds):
    """The chance that a walk reaches `level` before 0, where a fall is `odds` times as likely."""
    return (odds**start - 1) / (odds**level - 1)


@pytest.mark.parametrize("patches", [1, 2])
@pytest.mark.parametrize("engine", ALL)
def test_a_peak_follows_the_gamblers_ruin(engine, patches):
    scenario = Scenario(
        t_end=60, sample_every=60, landscape={"kind": "complete", "patches": patches},
        species={"mite": {"initial": 4 / patches, "birth": 1, "death": 1.25, "dispersal": 0.3}},
        measures={"peak": "highest(mite)"},
    )  # fmt: skip
    peak = measured(scenario, engine, RUNS[engine])["peak"]
    assert peak.min() == 4
    for level in (5, 7, 12):
        assert z_of_share(peak >= level, ruin(4, level, 1.25)) < Z_LIMIT
    wrong = 1.6 if engine == "mesa" else 1.3
    assert z_of_share(peak >= 7, ruin(4, 7, wrong)) > Z_LIMIT


@pytest.mark.parametrize("patches", [1, 4])
def test_a_peak_and_a_dip_within_a_leap_are_drawn(patches):
    """Leaps of thousands of events each, whose ends alone would miss most of these."""
    scenario = Scenario(
        t_end=0.5, landscape={"kind": "complete", "patches": patches},
        species={"mite": {"initial": 20_000 / patches, "birth": 1, "death": 1.02}},
        parameters={"each": 0.001},
        measures={"peak": "highest(mite)", "scaled": "highest(each * mite + 1)"},
    )  # fmt: skip
    found = measured(scenario, "leaping", 20_000)
    for peak in (found["peak"], np.rint((found["scaled"] - 1) * 1000)):
        # By t_end, all but about 1% of the walks that ever rise so far have done so.
        assert abs(np.mean(peak >= 20_010) - ruin(20_000, 20_010, 1.02)) < 0.015
    rising = scenario.set({"mite.birth": 1.02, "mite.death": 1, "measures.dip": "lowest(mite)"})
    dip = measured(rising, "leaping", 20_000)["dip"]
    assert abs(np.mean(dip <= 19_990) - 1.02**-10) < 0.015


def chance_of_reaching(reached, hatching=1.0):
    """By time 2, for 5 eggs that hatch and die as adults."""
    states = [(eggs, adults) for eggs in range(6) for adults in range(6 - eggs)]
    rates = np.zeros((len(states), len(states)))
    for place, (eggs, adults) in enumerate(states):
        moves = {(eggs - 1, adults + 1): hatching * eggs, (eggs, adults - 1): 0.8 * adults}
        for state, rate in moves.items():
            if rate and not reached(eggs, adults):
                rates[place, states.index(state)] += rate
                rates[place, place] -= rate
    return linalg.expm(2 * rates)[states.index((5, 0))] @ [reached(*state) for state in states]


@pytest.mark.parametrize("patches", [1, 5])
@pytest.mark.parametrize("engine", ALL)
def test_the_peak_of_a_stage_and_of_a_formula_match_their_chain(engine, patches):
    eggs = {"egg": {"initial": 5 / patches, "duration": 1}}
    measures = {"adults": "highest(mite.adult) >= 3", "gap": "lowest(mite.egg - mite.adult) <= -3"}
    reached = {"adults": lambda e, a: a >= 3, "gap": lambda e, a: e - a <= -3}
    if engine != "leaping":
        measures["both"], reached["both"] = (
            "highest(mite.egg * mite.adult) >= 6",
            lambda e, a: e * a >= 6,
        )
    scenario = Scenario(
        t_end=2, landscape={"kind": "complete", "patches": patches}, measures=measures,
        species={"mite": {"death": 0.8, "dispersal": 0.5, "stages": eggs}},
    )  # fmt: skip
    found = measured(scenario, engine, min(RUNS[engine], 5000))
    for name, test in reached.items():
        assert z_of_share(found[name], chance_of_reaching(test)) < Z_LIMIT
    assert z_of_share(found["adults"], chance_of_reaching(reached["adults"], 0.6)) > Z_LIMIT


@pytest.mark.ci
def test_leaping_peaks_match_exact_ones_where_movers_die_and_catastrophes_strike():
    scenario = Scenario(
        t_end=3,
        landscape={"kind": "random-geometric", "patches": 4}
        | {"max_distance": 5, "transit_mortality": 1},
        species={
            "mite": {"initial": 150, "birth": 1.5, "death": 0.3, "dispersal": 1}
            | {"stages": {"egg": {"initial": 100, "duration": 1, "shape": 2}}}
        },
        catastrophe={"rate": 0.1, "mite": 0.2, "scope": "local"},
        measures={
            "dip": "lowest(mite.adult)", "gap": "highest(mite.egg - 2 * mite.adult)",
            "peak": "highest(mite.egg)",
        },
    )  # fmt: skip
    exact, leaping = (measured(scenario, engine, 4000) for engine in ("compiled", "leaping"))
    for name in scenario.measures:
        assert abs(stats.ttest_ind(exact[name], leaping[name]).statistic) < Z_LIMIT


@pytest.mark.parametrize("engine", ALL)
def test_lowest_is_0_only_in_a_run_that_dies_out(engine):
    scenario = Scenario(
        t_end=3, landscape={"kind": "complete", "patches": 2},
        species={"mite": {"initial": 2, "birth": 1, "death": 1, "dispersal": 0.3}},
        measures={"fewest": "lowest(mite)", "left": "final(mite)"},
    )  # fmt: skip
    found = measured(scenario, engine, RUNS[engine] // 10)
    assert np.array_equal(found["fewest"] == 0, found["left"] == 0)
    assert z_of_share(found["fewest"] == 0, 0.75**4) < Z_LIMIT


def harvest_chain(chance):
    """The mean harvests, final count and mean count of `HARVEST`, in one patch."""
    n = np.arange(60)
    arrivals = stats.poisson.pmf(n - n[:, None], 3)
    harvest = np.where(n[:, None] > 5, stats.binom.pmf(n, n[:, None], 1 - chance), np.eye(60))
    law, times, means = np.eye(60)[2], 0, [2]
    for _ in range(4):
        law = law @ arrivals
        times += law[6:].sum()
        law = law @ harvest
        means.append(law @ n)
    return np.array([times, means[-1], np.mean(means)])


HARVEST = Scenario(
    t_end=4,
    landscape={"kind": "complete", "patches": 2},
    species={"deer": {"initial": 2, "immigration": 3}},
    pulse={"name": "cull", "time": 1, "every": 1, "when": "deer > 5", "each": "deer"}
    | {"chance": 0.5, "change": {"deer": -1}},
    measures={"culls": "times(cull)", "left": "final(deer)", "load": "mean(deer)"},
)


@pytest.mark.parametrize("engine", ALL)
def test_a_harvest_rule_matches_its_chain(engine):
    found = np.column_stack([*measured(HARVEST, engine, RUNS[engine]).values()])
    assert z_against(found, 2 * harvest_chain(0.5)).max() < Z_LIMIT
    assert z_against(found, 2 * harvest_chain(0.3 if engine == "mesa" else 0.45)).min() > Z_LIMIT


@pytest.mark.parametrize("engine", BOTH)
def test_the_peak_of_colonies(engine):
    """The chance that both of 2 empty patches are held at once by time 2."""
    scenario = Scenario(
        t_end=2, landscape={"kind": "complete", "patches": 2},
        colonies={"pika": {"initial": 0, "immigration": 0.5, "extinction": 1}},
        measures={"full": "highest(pika) == 2", "fewest": "lowest(pika)"},
    )  # fmt: skip
    found = measured(scenario, engine, RUNS[engine])
    chance = linalg.expm(2 * np.array([[-1, 1, 0], [1, -1.5, 0.5], [0, 0, 0]]))[0, 2]
    assert z_of_share(found["full"], chance) < Z_LIMIT
    assert not found["fewest"].any()


@pytest.mark.parametrize("engine", ALL)
def test_a_moments_pulses_are_one_step(engine):
    pulses = [{"time": [0, 2], "change": {"mite": n}} for n in (100, -97)]
    scenario = Scenario(
        t_end=3, species={"mite": {"initial": 1}}, pulse=pulses,
        measures={"a": "highest(mite)", "b": "lowest(mite)", "c": "mean(mite > 5)"},
    )  # fmt: skip
    assert {k: x[0] for k, x in measured(scenario, engine, 1).items()} == {"a": 7, "b": 4, "c": 0.5}


@pytest.mark.parametrize("engine", ALL)
def test_a_measure_changes_no_run_and_no_batch_changes_a_measure(engine):
    plain = Scenario(t_end=2, species={"mite": {"initial": 300, "birth": 1, "death": 1}})
    asked = plain.set({"measures": {"peak": "highest(mite)", "load": "mean(mite)"}})
    ends = []
    for scenario in (plain, asked):
        batch = next(batches(scenario, engine, 20))
        batch.advance(2)
        ends.append(batch.totals.tolist())
    assert ends[0] == ends[1]
    assert measured(asked, engine, 1)["peak"][0] == measure(batch)[0, 0, 0]


@pytest.mark.parametrize("engine", ALL)
def test_a_stopped_run_gives_only_what_it_has_settled(engine):
    scenario = Scenario(
        t_end=50, limits={"population": 200},
        species={"mite": {"initial": 50, "birth": 1}, "wasp": {"initial": 1, "death": 100}},
        measures={
            "passed": "highest(mite) > 100", "later": "highest(mite) > 1e6",
            "peak": "highest(mite)", "wasps": "final(wasp)", "load": "mean(mite)",
        },
    )  # fmt: skip
    found = {name: both[0].tolist() for name, both in bounds_of(scenario, engine, 1).items()}
    assert (found["passed"], found["later"], found["wasps"]) == ([1, 1], [0, 1], [0, 0])
    assert found["peak"][0] > 200
    assert 0 < found["load"][0] < 10
    assert found["peak"][1] == found["load"][1] == np.inf


@pytest.mark.parametrize("engine", BOTH)
def test_a_measure_that_is_not_a_number_is_not_hidden(engine):
    scenario = Scenario(
        t_end=5, species={"mite": {"initial": 1, "death": 50}},
        release={"species": "mite", "time": 5},
        measures={"share": "highest(mite / mite) > 0", "inverse": "mean(1 / mite)"},
    )  # fmt: skip
    assert np.isnan([*measured(scenario, engine, 1).values()]).all()


def test_each_run_reads_its_own_parameters():
    scenario = Scenario(
        t_end=1, species={"mite": {"initial": 3, "death": 1}}, parameters={"price": 1},
        measures={"cost": "highest(price * mite) + price"},
    )  # fmt: skip
    kind = type(next(batches(scenario, "compiled", 1)))
    key = "parameters.price"
    batch = kind(Habitat(scenario, [key]), 1, range(5), values={key: range(1, 6)})
    batch.advance(1)
    assert measure(batch)[:, 0, 0].tolist() == [4, 8, 12, 16, 20]


@pytest.mark.parametrize(
    ("name", "formula", "said"),
    [
        ("a", "deer > 3", r"'deer' changes during a run. Write highest\(deer\)"),
        ("a", "highest(dear)", "unknown name 'dear'. Did you mean 'deer'"),
        ("a", "higest(deer)", "Did you mean 'highest'"),
        ("a", "times(kull)", "no pulse called 'kull'"),
        ("a", "cull", r"Write times\(cull\)"),
        ("a", "mean(highest(deer))", "cannot hold"),
        ("a", "mean(3)", "needs the name of a species"),
        ("a", "3", "reads nothing"),
        ("a", "final(deer / area)", "belongs to a patch"),
        ("a", "final(overall(deer))", "totals already"),
        ("a", "left + 1", "is a measure"),
        ("a", 3, "text in quotes"),
        ("time", "final(deer)", "already has a meaning"),
        ("left_low", "final(deer)", "already has a meaning"),
    ],
)
def test_what_cannot_be_measured_is_refused_by_name(name, formula, said):
    with pytest.raises(InputError, match=f"measures.{name}: .*{said}"):
        HARVEST.set({f"measures.{name}": formula})


def test_leaping_refuses_a_peak_that_it_cannot_draw():
    with pytest.raises(InputError, match=r"measures\.a: within a leap"):
        next(batches(HARVEST.set({"measures.a": "highest(deer^2)"}), "leaping", 1))
