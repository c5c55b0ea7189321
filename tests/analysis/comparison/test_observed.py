import numpy as np
import pytest
from scipy.signal import lombscargle

from refugia.abm.scenario import Scenario
from refugia.analysis.comparison.observed import against_runs, measure, read_observed
from refugia.analysis.comparison.overlay import overlay
from refugia.analysis.comparison.rhythm import sinusoids
from refugia.landscapes.inputs.errors import InputError
from refugia.presenting.words.comparison import observed_notes
from tests.analysis.comparison.cases import logistic
from tests.analysis.webs import staged_web

CYCLING = logistic(400, **{"t_end": 30, "prey.capacity": None})


@pytest.fixture(scope="module")
def runs():
    return overlay(CYCLING, 1, replicates=60, workers=1)


def compared(runs, tmp_path, times, counts, **options):
    rows = np.column_stack([times, counts])
    np.savetxt(tmp_path / "counts.csv", rows, "%g", ",", header="time,prey,predator", comments="")
    return against_runs(read_observed(tmp_path / "counts.csv", options, CYCLING), runs)


def test_the_fit_is_lomb_and_scargles():
    rng = np.random.default_rng(1)
    times, values, trials = rng.uniform(0, 20, 30), rng.normal(5, 1, 30), np.linspace(0.05, 0.6, 9)
    expected = lombscargle(times, values, 2 * np.pi * trials, normalize=True, floating_mean=True)
    assert sinusoids(times, values[np.newaxis], trials).explained[0] == pytest.approx(expected)


@pytest.mark.parametrize("lag", [-1.0, 2.0, 5.5])
def test_period_amplitude_and_lag_are_recovered_from_uneven_times(lag):
    first, second = np.sort(np.random.default_rng(1).uniform(0, 40, (2, 35)))
    prey = 100 + 60 * np.sin(2 * np.pi * first / 9.5)
    predators = 10 + 4 * np.sin(2 * np.pi * (second - lag) / 9.5)
    samples = {"prey": (first, prey[np.newaxis]), "predator": (second, predators[np.newaxis])}
    found, explained = measure(samples, {"predator": "prey"})
    names = ("period", "predator lag", "prey amplitude", "predator amplitude")
    assert [found[name][0] for name in names] == pytest.approx([9.5, lag, 60, 4], rel=0.02)
    assert explained[0] > 0.99


def test_the_mean_field_is_among_the_runs_and_another_rhythm_is_not(runs, tmp_path):
    times, counts = runs.times[::2], runs.mean_field[::2]
    assert compared(runs, tmp_path, times, counts).statistics["within"].all()
    for (when, what), outside in (
        ((0.7 * times, counts), "period"),
        ((times, counts[:, ::-1]), "predator lag"),
        ((times, counts * [3, 1]), "prey amplitude"),
    ):
        within = compared(runs, tmp_path, when, what).statistics.set_index("statistic")["within"]
        assert not within[outside]
        assert within["period"] == (outside != "period")


def test_counts_may_start_elsewhere_and_nothing_is_dropped_silently(runs, tmp_path):
    years = np.arange(1900, 1935)
    seen = compared(runs, tmp_path, years, np.column_stack([2 + np.sin(years)] * 2), start=1900)
    assert list(seen.counts["time"].agg(["min", "max"])) == [0, 30]
    assert "8 observed count(s) lie outside" in seen.notes[0]
    assert any("prey_scale = 200" in note for note in observed_notes(seen))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("day,Eggs,Adult mites,hunters\n1,8,6,2\n", {}),
        ("day,mite.egg,mite_adult,hunter_count,note\n1,8,6,2,x\n", {}),
        (
            "day,E,A,H\n1,4,6,2\n",
            {"mite.egg": "E", "mite.egg_scale": 2, "mite.adult": "A", "hunter": "H"},
        ),
        ("day,species,count\n1,mite egg,8\n1,mite.adult,6\n1,Hunter,2\n1,moth,5\n", {}),
    ],
)
def test_any_species_or_stage_is_read(tmp_path, text, options):
    (tmp_path / "counts.csv").write_text(text)
    series = read_observed(tmp_path / "counts.csv", options, staged_web())
    assert dict(series[["species", "count"]].to_numpy()) == {
        "mite.egg": 8,
        "mite.adult": 6,
        "hunter": 2,
    }
    assert "Found no thrips counts." in series.attrs["notes"]


def test_a_species_own_name_is_never_taken_for_anothers(tmp_path):
    names = ["predator", "prey2", "fox", "sp1", "sp10"]
    scenario = Scenario(prey={}, predator={}, species={name: {} for name in names[1:]})
    (tmp_path / "counts.csv").write_text(f"time,{','.join(names)}\n1,0,1,2,3,4\n")
    series = read_observed(tmp_path / "counts.csv", {}, scenario)
    assert dict(series[["species", "count"]].to_numpy()) == {n: k for k, n in enumerate(names)}


def test_the_clock_can_be_set(runs, tmp_path):
    seen = compared(runs, tmp_path, [12, 14], [[1, 1], [2, 2]], start=10, time_scale=7)
    assert list(seen.counts["time"]) == [14, 28, 14, 28]
    assert seen.statistics.empty
    assert "at least 6 counts" in seen.notes[-1]
    with pytest.raises(InputError, match="no count falls between time 0 and t_end"):
        compared(runs, tmp_path, [12, 14], [[1, 1], [2, 2]], start=100)
