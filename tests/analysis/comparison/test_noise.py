import numpy as np
import pytest
from scipy.integrate import quad

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.comparison.effort import SECOND
from refugia.analysis.comparison.linear_noise import DoesNotApply, linear_noise
from refugia.analysis.comparison.noise import noise
from refugia.analysis.comparison.overlay import overlay
from refugia.analysis.meanfield import solve
from refugia.presenting.words import comparison as words
from tests.analysis.comparison.cases import chain, hastings, logistic, type_ii
from tests.analysis.webs import staged_web


def predicted(scenario):
    return linear_noise(Habitat(scenario), solve(scenario).totals[-1])


def statistics(scenario, **options):
    found = noise(overlay(scenario, 1, replicates=1, workers=1), workers=1, **options)
    return found.statistics.set_index("statistic"), found


def test_immigration_and_death_on_any_graph_are_poisson():
    scenario = Scenario(
        landscape={"kind": "star", "patches": 4, "area": [1, 2, 3, 4]},
        prey={"immigration": [5, 0, 1, 2], "death": [0.1, 0.5, 0.2, 1], "dispersal": 0.4},
    )
    theory = predicted(scenario)
    assert theory.covariance[0, 0] == pytest.approx(theory.mean[0], rel=1e-6)
    assert np.isnan(theory.peaks).all()


def test_logistic_prey_and_predators_match_the_equations_solved_by_hand():
    """J = [[-1/4, -1], [3/4, 0]]; per unit area B = [[2, -3/4], [-3/4, 3/2]]."""
    theory = predicted(logistic(1000))
    assert theory.covariance == pytest.approx(np.array([[8000, -1000], [-1000, 5500]]), rel=1e-6)

    def prey_power(frequency):
        w2 = (2 * np.pi * frequency) ** 2
        return 2000 * (1.5 + 2 * w2) / ((w2 - 0.75) ** 2 + w2 / 16)

    fine = np.linspace(0.1, 0.2, 100_001)
    assert theory.spectrum(fine[::20_000])[:, 0] == pytest.approx(prey_power(fine[::20_000]))
    assert theory.peaks[0] == pytest.approx(fine[prey_power(fine).argmax()], rel=1e-4)
    assert quad(prey_power, 0, np.inf)[0] == pytest.approx(8000)


def test_a_chain_of_three_matches_the_equations_solved_by_hand():
    """Plants 3, grazers 1 and hunters 1 to a unit of area. A grazer's kill brings 1 or 2 young."""
    scenario = Scenario(
        landscape={"area": 500},
        species={
            "plant": {"initial": 2, "birth": 2, "capacity": 6},
            "grazer": {"initial": 1, "death": 2.5},
            "hunter": {"initial": 2, "death": 1},
        },
        feeding=[
            {"predator": "grazer", "prey": "plant", "attack": 1, "conversion": 1.5},
            {"predator": "hunter", "prey": "grazer", "attack": 2, "conversion": 0.5},
        ],
    )
    drift = np.array([[-1, -3, 0], [1.5, 0, -2], [0, 1, 0]])
    events = [
        *((6, (1, 0, 0)), (3, (-1, 0, 0)), (1.5, (-1, 1, 0)), (1.5, (-1, 2, 0))),
        *((2.5, (0, -1, 0)), (1, (0, -1, 0)), (1, (0, -1, 1)), (1, (0, 0, -1))),
    ]
    kicks = 500 * sum(rate * np.outer(jump, jump) for rate, jump in events)
    both_sides = np.kron(drift, np.eye(3)) + np.kron(np.eye(3), drift)
    theory = predicted(scenario)
    assert theory.mean == pytest.approx([1500, 500, 500])
    assert theory.covariance.ravel() == pytest.approx(np.linalg.solve(both_sides, -kicks.ravel()))


def test_eggs_and_adults_match_the_exact_moments_of_their_branching_process():
    """Rates are linear, so it is exact. Adults arrive at 40, die at 1, and lay at 0.5."""
    eggs = {"egg": {"duration": 0.5}}
    mite = {"immigration": 40, "birth": 0.5, "death": 1, "stages": eggs}
    theory = predicted(Scenario(species={"mite": mite}))
    # From the master equation, with 20 eggs and 80 adults on average:
    #   eggs: 4 Vee = Vea + 80;  adults: 2 Vaa = 4 Vea + 160;  both: 3 Vea = Vaa / 2 + 2 Vee - 40.
    vee, vea, vaa = 20 + 20 / 3, 80 / 3, 80 + 160 / 3
    assert theory.mean == pytest.approx([100, 20, 80])
    assert theory.covariance[1:, 1:] == pytest.approx(np.array([[vee, vea], [vea, vaa]]))
    assert theory.covariance[0, 0] == pytest.approx(vee + 2 * vea + vaa)


def test_a_species_on_its_way_out_is_left_out():
    theory = predicted(chain(1000, t_end=20, **{"parameters.b1": 0.1, "hunter.death": 0.2}))
    assert theory.mean[2] == theory.covariance[2, 2] == 0 < theory.covariance[1, 1]


def test_the_agents_of_a_staged_web_have_the_predicted_variances():
    scenario = staged_web(landscape={"area": 20}).set({"drivers.heat.values": [10, 10]})
    table, found = statistics(scenario, budget=SECOND)
    variances = table[table.index.str.endswith(" variance")]
    assert len(variances) == 5
    assert list(variances["simulated"] / variances["predicted"]) == pytest.approx([1] * 5, abs=0.12)
    assert "mite and hunter covariance" in table.index
    assert "for hunter" in list(words.noise(found))[1]


def test_alike_patches_add_up_to_one_of_their_whole_area():
    ring = logistic(100, **{"landscape.kind": "ring", "landscape.patches": 10, "prey.dispersal": 1})
    nearly = ring.set({"landscape.area": [100] * 9 + [100.00001]})
    for scenario in (ring, nearly):
        assert predicted(scenario).covariance == pytest.approx(
            predicted(logistic(1000)).covariance, rel=1e-4
        )


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (hastings(kind="complete", patches=100).set({"predator.period": "fixed"}), "fixed period"),
        (Scenario.load("jones-IIA", {"t_end": 1}), "kink"),
        (logistic(100, **{"prey.capacity": None}), "neutral"),
        (type_ii(1, **{"prey.capacity": 150}), "unstable"),
        (logistic(100, noise={"event": "prey.birth", "sd": 0.1}), "noise"),
        (logistic(100, season={"event": "prey.birth", "amplitude": 1, "period": 1}), "season"),
        (staged_web(), "drivers.heat"),
        (chain(1000, **{"parameters.b1": 3}), "unstable"),
        (hastings(kind="grid", rows=30, columns=30).set({"t_end": 1}), "would not fit"),
        (hastings(kind="complete", patches=900).set({"predator.initial": 0}), "nothing happens"),
    ],
)
def test_it_says_where_it_does_not_apply(scenario, reason):
    with pytest.raises(DoesNotApply, match=reason):
        predicted(scenario)


def assert_close(table):
    ratio = (table["simulated"] / table["predicted"]).to_dict()
    for species in ("prey", "predator"):
        assert ratio[f"{species} variance"] == pytest.approx(1, abs=0.1)
        assert ratio[f"{species} peak period"] == pytest.approx(1, abs=0.05)


def test_a_stable_focus_has_the_predicted_variance_and_quasi_cycles():
    table, found = statistics(logistic(1000), budget=1.5 * SECOND)
    assert_close(table)
    assert "quasi-cycles" in list(words.noise(found))[1]
    assert np.median(found.spectrum["simulated"] / found.spectrum["predicted"]) == pytest.approx(
        1, abs=0.1
    )
    # The same runs do tell a predator that dies a fifth sooner.
    wrong = predicted(logistic(1000, **{"predator.death": 1.2}))
    assert abs(table.loc["prey peak period", "simulated"] * wrong.peaks[0] - 1) > 0.05


def test_noise_that_kills_is_not_measured():
    table, found = statistics(logistic(8), budget=0.1 * SECOND)
    assert table["simulated"].isna().all()
    assert "too strong" in found.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        type_ii(1000),
        hastings(kind="complete", patches=2000),
        hastings(kind="complete", patches=2000).set({"predator.period": 3}),
        logistic(
            2000, **{"landscape.kind": "two-site", "prey.birth": [1, 2], "prey.dispersal": 0.3}
        ),
    ],
    ids=["type II", "colonies", "gamma period", "unequal sites"],
)
def test_other_stable_foci(scenario):
    assert_close(statistics(scenario, budget=15 * SECOND)[0])
