"""What each preset's About says to notice or to try is seen in its own runs, by its `t_end`.

A claim about runs must hold in three of every four. `test_presets` has the levels at which the
presets settle, and the scorecard has Huffaker's mosaic.
"""

from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy.signal import find_peaks

from refugia.abm import presets
from refugia.abm.habitat import Habitat
from refugia.abm.presets import jones_cases
from refugia.abm.scenario import Scenario
from refugia.analysis.ensemble import simulate
from refugia.analysis.meanfield import solve
from refugia.analysis.stability import coexistence
from refugia.analysis.stability.isoclines import isoclines

RUNS = 16
ESCAPE = {"limits.population": 30_000}  # these prey have no capacity, and would run on for long


@cache
def _played(scenario, replicates, patches=False):
    engine = "leaping" if scenario.title.startswith("Holyoak") else "compiled"
    return simulate(Habitat(scenario), engine, 1, replicates, workers=1, patches=patches)


def played(name, changes=None, replicates=RUNS):
    return _played(Scenario.load(name, changes), replicates)


def totals(name, changes=None, replicates=RUNS):
    """By column, run and sample."""
    return np.moveaxis(played(name, changes, replicates).totals_array(), 2, 0)


def by_patch(name, changes=None, replicates=RUNS):
    """By species, patch, run and sample, for the runs whose patches were kept."""
    runs = _played(Scenario.load(name, changes), replicates, patches=True).runs
    kept = [run.patches for run in runs if len(run.patches)]
    return np.array(kept, float).transpose(3, 2, 0, 1)


def equations(name, changes=None):
    """By column and sample."""
    return solve(Scenario.load(name, changes)).totals.T


def mostly(passed):
    return np.mean(passed) >= 0.75


def lost(name, changes=None, species=None, replicates=RUNS):
    ends = [run.extinctions for run in played(name, changes, replicates).runs]
    return np.array([species in each if species else bool(each) for each in ends])


def swings(counts):
    """The highest over the lowest, as a logarithm, in the first and in the last third."""
    first, _, last = np.array_split(np.log1p(counts), 3, axis=-1)
    return np.ptp(first, axis=-1), np.ptp(last, axis=-1)


def second_half(counts):
    return counts[..., counts.shape[-1] // 2 :]


def verdict(name, changes=None):
    return coexistence(Scenario.load(name, changes)).verdict


def ids(value):
    return ",".join(f"{k}={v}" for k, v in value.items()) if isinstance(value, dict) else None


# Swings that fade, last or grow


@pytest.mark.ci
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("hastings-logistic", {}),
        ("hastings-handling", {}),
        ("hastings-interference", {}),
        ("hastings-refuge-number", {}),
        ("hastings-refuge-number", {"prey.refuge": 1}),
        ("hastings-enrichment", {"prey.capacity": 4, "prey.initial": 6}),
        ("hastings-powell", {"feeding.1.handling": 0.4}),
        ("luckinbill-1973", {"noise.sd": 0}),
        ("oaten-murdoch", {}),
        ("oaten-murdoch-numerical", {}),
        ("oaten-murdoch-unstable", {"predator.death": 0.4}),
        ("sabelis-diekmann", {}),
        ("sabelis-diekmann-transit", {}),
        ("sabelis-diekmann-young", {}),
    ],
    ids=ids,
)
def test_swings_fade(name, changes):
    first, last = swings(totals(name, changes)[1])
    assert mostly(last < first / 1.5)


@pytest.mark.ci
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("hastings-enrichment", {}),
        ("hastings-handling", {"prey.capacity": 10, "prey.initial": 2.5, "predator.initial": 1.5}),
        ("oaten-murdoch", {"predator.death": 0.6}),
        ("oaten-murdoch", {"predation.exponent": 1}),
        ("oaten-murdoch-numerical", {"predator.death": 0.85}),
        ("oaten-murdoch-unstable", {}),
        ("sabelis-diekmann-fixed", {}),
        ("sabelis-diekmann-transit-predators", {}),
    ],
    ids=ids,
)
def test_swings_grow(name, changes):
    first, last = swings(totals(name, changes | ESCAPE)[0])
    escaped = np.isnan(last)
    assert mostly(escaped | (last > 1.25 * first) | lost(name, changes | ESCAPE))


@pytest.mark.ci
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("hastings-lotka-volterra", {}),
        ("hastings-refuge-fraction", {}),
        ("hastings-refuge-fraction", {"prey.refuge_fraction": 0.6}),
        ("hastings-refuge-number", {"prey.refuge": 0}),
        ("hastings-interference", {"predation.interference": 0}),
        ("hastings-cooperation", {"predation.cooperation": 0}),
        ("hastings-cooperation", {"predation.interference": 0.2}),
    ],
    ids=ids,
)
def test_cycles_go_on(name, changes):
    assert verdict(name, changes).stability == "neutral"
    first, last = swings(totals(name, changes)[0])
    assert np.median(last / first) == approx(1, abs=0.25)


@pytest.mark.ci
@pytest.mark.parametrize(
    ("name", "calmer", "wilder"),
    [
        ("sabelis-diekmann", {}, {"prey.escape": 0}),
        (
            "sabelis-diekmann",
            {"prey.escape": 0.2},
            {"prey.escape": 0.2, "predator.period": "fixed"},
        ),
        ("sabelis-diekmann-fixed", {"prey.escape": 0.4}, {}),
        ("sabelis-diekmann-fixed", {"predator.period": "exponential"}, {}),
        ("sabelis-diekmann-young", {}, {"prey.young.duration": 0.1}),
        ("sabelis-diekmann-transit", {}, {"prey.transit.duration": 0.02}),
        (
            "sabelis-diekmann-transit-predators",
            {"predator.death": 100, "predation.attack": 100},
            {},
        ),
        ("luckinbill-1973", {"noise.sd": 0}, {}),
    ],
    ids=ids,
)
def test_one_change_leaves_wider_swings(name, calmer, wilder):
    calm, wild = (swings(totals(name, each | ESCAPE)[0])[1] for each in (calmer, wilder))
    assert np.median(np.nan_to_num(wild, nan=np.inf)) > 1.5 * np.median(calm)


@pytest.mark.ci
@pytest.mark.parametrize(
    ("name", "key", "stable", "unstable"),
    [
        ("hastings-handling", "prey.capacity", 5.9, 6.1),
        ("hastings-enrichment", "prey.capacity", 5.9, 6.1),
        ("oaten-murdoch", "predator.death", 0.49, 0.51),
        ("oaten-murdoch-unstable", "predator.death", 0.49, 0.51),
        ("oaten-murdoch-numerical", "predator.death", 0.74, 0.76),
        ("sabelis-diekmann-fixed", "prey.escape", 0.25, 0.24),
    ],
)
def test_stability_changes_at_the_value_that_is_named(name, key, stable, unstable):
    assert [verdict(name, {key: x}).stability for x in (stable, unstable)] == ["stable", "unstable"]


# Extinctions


@pytest.mark.ci
@pytest.mark.parametrize(
    ("name", "changes", "species"),
    [
        ("gause-extinction", {}, ("prey", "predator")),
        ("gause-refuge", {}, ("predator",)),
        ("gause-refuge", {"prey.refuge": 40}, ()),
        ("huffaker-merged", {"predation.attack": 0.5}, ()),
        ("luckinbill-control", {}, ("prey", "predator")),
        ("luckinbill-less-food", {}, ()),
        ("luckinbill-slowed", {"prey.capacity": 600}, ()),
        ("hastings-alternative-prey", {}, ("prey",)),
        ("hastings-logistic", {"prey.capacity": 0.5}, ("predator",)),
        ("vandermeer", {"predator.extinction": 0.5, "prey.extinction": 5}, ("prey",)),
    ],
    ids=ids,
)
def test_who_dies_out(name, changes, species):
    assert mostly([tuple(run.extinctions) == species for run in played(name, changes).runs])


@pytest.mark.ci
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("luckinbill-slowed", {}),
        ("luckinbill-less-food", {"prey.capacity": 1600}),
        ("hastings-enrichment", {"prey.capacity": 15} | ESCAPE),
        ("hastings-alternative-prey", {"alternative.initial": 0}),
    ],
    ids=ids,
)
def test_the_predators_do_not_last(name, changes):
    assert mostly(lost(name, changes))


# The experiments


def test_huffakers_oranges_are_emptied_and_settled_again():
    held = by_patch("huffaker")[0] > 0
    assert (np.diff(held.astype(int)) == 1).any(axis=-1).mean() > 0.99
    empty = 1 - held.mean(axis=0)
    assert np.median(empty) == approx(1 / 3, abs=0.07)
    assert mostly(empty.max(axis=1) > 0.5)


def test_quick_predators_or_one_patch_end_huffakers_waves():
    assert mostly(lost("huffaker", {"predator.dispersal": 10}))
    assert mostly(
        [tuple(x.extinctions) == ("prey", "predator") for x in played("huffaker-merged").runs]
    )


def test_gauses_equations_recover_on_the_plot():
    prey, days = equations("gause-extinction")[0], played("gause-extinction").times
    crashed = days > 3
    assert prey[crashed].min() < 1e-6
    assert days[crashed][np.argmax(prey[crashed] > 100)] == approx(19, abs=0.5)


def test_gauses_prey_come_back_with_a_refuge_or_a_lower_attack():
    assert mostly(totals("gause-refuge")[0, :, -1] > 300)
    assert mostly(totals("gause-extinction", {"predation.attack": 0.05})[0, :, -1] > 0)


def test_gauses_additions_start_each_wave():
    prey = totals("gause-additions")[0]
    peaks = [find_peaks(run, prominence=100)[0] for run in prey]
    assert min(map(len, peaks)) >= 3
    troughs = [np.minimum.reduceat(run, at)[:-1] for run, at in zip(prey, peaks, strict=True)]
    assert mostly(np.concatenate(troughs) == 0)


@pytest.mark.ci
def test_luckinbills_cultures():
    plain = played("luckinbill-control").runs
    assert mostly([run.extinctions["prey"] < 1 for run in plain])
    thickened = played("luckinbill-control", {"predation.attack": 0.05}).runs
    assert mostly([not run.extinctions for run in thickened])

    prey = equations("luckinbill-slowed")[0]
    troughs = prey[find_peaks(-prey)[0]]
    assert (np.diff(troughs[:3]) < 0).all() and troughs.min() < 1
    assert mostly([run.outcome[0] > 6 for run in played("luckinbill-slowed").runs])
    rich, poor = totals("luckinbill-slowed")[0], totals("luckinbill-less-food")[0]
    assert mostly(poor.max(axis=1) < rich.max(axis=1)) and mostly(
        poor.min(axis=1) > rich.min(axis=1)
    )


@pytest.mark.ci
def test_luckinbills_fitted_cycles_fade_only_in_the_equations():
    prey, days = equations("luckinbill-1973")[0], played("luckinbill-1973").times
    first, last = swings(prey)
    assert last < first / 5
    assert np.diff(days[find_peaks(prey)[0]]).mean() == approx(6, abs=1)
    assert mostly(swings(totals("luckinbill-1973")[0])[1] > first / 2)


@pytest.mark.ci
def test_holyoaks_tubes_keep_predators_longer():
    def lifetimes(changes):
        runs = played("holyoak", changes, 48).runs
        return np.array([run.extinctions.get("predator", 130) for run in runs])

    one, three = lifetimes({"landscape": {"kind": "single", "area": 30}}), lifetimes({})
    assert np.median(three) > 2 * np.median(one)
    assert np.mean(three < 130) == approx(0.5, abs=0.2)
    prey, predators = totals("holyoak", replicates=48)[:, three == 130]
    assert mostly(prey[:, :15].max(axis=1) > 3 * prey[:, 30:].max(axis=1))
    assert mostly([len(find_peaks(np.log1p(run), prominence=2)[0]) >= 3 for run in predators])


# Hastings


def test_lotka_volterra_predators_lag_and_the_loops_wander():
    prey, predators = totals("hastings-lotka-volterra")[:, :, 40:100]
    assert mostly(predators.argmax(axis=1) > prey.argmax(axis=1))

    def spread_of_peaks(prey):
        return np.ptp(np.log(prey[find_peaks(prey, prominence=400)[0]]))

    assert spread_of_peaks(equations("hastings-lotka-volterra")[0]) < 0.01
    assert mostly([spread_of_peaks(run) > 0.05 for run in totals("hastings-lotka-volterra")[0]])


def test_a_refuge_for_half_the_prey_doubles_the_counts_on_the_plot():
    hidden, plain = (totals(f"hastings-{x}") for x in ("refuge-fraction", "lotka-volterra"))
    assert hidden.mean(axis=(1, 2)) == approx(2 * plain.mean(axis=(1, 2)), rel=0.05)


def test_each_loop_of_cooperating_predators_is_wider_than_the_last():
    peaks = [run[find_peaks(run, prominence=500)[0]] for run in totals("hastings-cooperation")[1]]
    assert mostly([len(each) >= 3 and (np.diff(each) > 0).all() for each in peaks])


@pytest.mark.ci
@pytest.mark.parametrize(
    ("name", "changes", "prey", "predators"),
    [
        ("hastings-logistic", {"prey.capacity": 8}, 1000, 875),
        ("hastings-pesticide", {"predator.pesticide": 0}, 1000, 450),
        ("hastings-pesticide", {"prey.pesticide": 0}, 1300, 675),
        ("hastings", {"prey.colonization": 2}, 225, 337.5),
    ],
    ids=ids,
)
def test_who_gains(name, changes, prey, predators):
    levels = second_half(totals(name, changes)).mean(axis=(1, 2))
    assert levels == approx([prey, predators], rel=0.05)


@pytest.mark.ci
@pytest.mark.parametrize(
    ("name", "species", "slope"),
    [
        ("hastings-enrichment", "prey", 1),  # left of the hump
        ("hastings-handling", "prey", -1),
        ("hastings-refuge-number", "prey", -1),
        ("hastings-refuge-fraction", "prey", 0),
        ("hastings-interference", "predator", 1),
        ("oaten-murdoch", "prey", -1),
        ("oaten-murdoch-unstable", "prey", 1),
    ],
)
def test_the_slope_of_an_isocline_where_the_two_cross(name, species, slope):
    scenario = Scenario.load(name)
    prey, predators = coexistence(scenario).amounts.values()
    curve = np.vstack(isoclines(scenario, 3 * prey, 3 * predators)[species])
    near = curve[np.hypot(*(curve / (prey, predators) - 1).T) < 0.05]
    assert np.sign(np.polyfit(*near.T, 1)[0].round(3)) == slope


@pytest.mark.ci
def test_colonies_cluster_on_the_lattice():
    prey, invaded = second_half(by_patch("hastings-lattice")).reshape(2, 30, 30, -1)
    for held in (prey, invaded):
        assert (held * np.roll(held, 1, axis=0)).mean() > 1.3 * held.mean() ** 2
    assert invaded.mean() < 0.8 * equations("hastings-lattice")[1, -1] / 900


@pytest.mark.ci
def test_the_food_chains_slow_hunters_drive_its_grazers():
    _, grazers, hunters = totals("hastings-powell", replicates=4)
    assert np.median(1 - hunters.min(axis=1) / hunters.max(axis=1)) == approx(0.25, abs=0.07)
    assert mostly(grazers.max(axis=1) > 10 * grazers.min(axis=1))
    _, grazers, hunters = equations("hastings-powell")
    quick = find_peaks(grazers, prominence=300)[0][1:]
    assert len(quick) >= 4 and len(find_peaks(hunters, prominence=5000)[0]) <= 3
    assert len(set(np.round(grazers[find_peaks(-grazers, prominence=500)[0]], -1))) >= 4


@pytest.mark.parametrize("name", presets.names())
def test_no_species_lies_flat_along_the_axis_of_the_first_plot(name):
    """Two species can have an axis each. More share one, which must then be logarithmic."""
    scenario = Scenario.load(name)
    species = len(scenario.community.species)
    if species > 2 and presets.about(name).plot != "log":
        peaks = equations(name)[:species].max(axis=1)
        assert peaks.min() > peaks.max() / 10


# Vandermeer, and Oaten and Murdoch


@pytest.mark.ci
def test_vandermeers_species_are_independent_only_in_his_own_model():
    def shared(name):
        prey, predators = second_half(by_patch(name))
        assert mostly(np.ptp(prey, axis=-1) == 1)  # each patch flickers
        return (prey * predators).mean() / (prey.mean() * predators.mean())

    assert shared("vandermeer") == approx(1, abs=0.02)
    assert shared("vandermeer-local") != approx(1, abs=0.04)


@pytest.mark.ci
def test_fixed_predators_hold_the_prey_only_below_a_density_of_2():
    def escaped(start):
        ends = totals("oaten-murdoch-fixed-predators", {"prey.initial": start} | ESCAPE)[0, :, -1]
        return ~(ends < 2000)

    assert mostly(~escaped(1.8)) and mostly(escaped(2.2))
    assert 0.2 < escaped(2).mean() < 0.8


@pytest.mark.ci
def test_sated_predators_let_the_prey_escape_after_the_end():
    assert mostly(np.isnan(totals("oaten-murdoch-unstable", {"t_end": 60})[0, :, -1]))


@pytest.mark.ci
def test_a_predator_holds_two_prey_only_if_it_switches():
    prey, _, other = second_half(totals("oaten-murdoch-switching"))
    assert mostly(np.ptp(np.log([prey, other]), axis=-1).max(axis=0) < np.log(2))
    passive = {"predation.exponent": 1, "feeding.exponent": 1} | ESCAPE
    ends = np.array([run.totals[-1] for run in played("oaten-murdoch-switching", passive).runs])
    assert mostly((ends[:, 0] > 10 * prey.mean()) & (ends[:, 2] < ends[:, 0] / 20))


# Jones


def apart(name, start, end, changes=None):
    """The difference between the sites, as a share of all the animals, between two times."""
    counts = by_patch(name, changes)[..., 10 * start : 10 * end]
    return (abs(counts[:, 0] - counts[:, 1]).sum(axis=0) / counts.sum(axis=(0, 1))).mean(axis=-1)


def height(name, changes=None):
    return np.median(totals(name, changes)[0, :, 50:170].max(axis=1))


@pytest.mark.ci
@pytest.mark.parametrize("name", ["jones", *(f"jones-{each}" for each in jones_cases.TYPES)])
def test_joness_sites_come_into_step(name):
    assert mostly(apart(name, 0, 1) > 0.2)
    if "second wave" in presets.about(name).notice:
        assert mostly(apart(name, 5, 10) < 0.06)
    assert mostly(apart(name, 20, 30) < 0.15)


@pytest.mark.ci
def test_joness_types_differ_as_their_abouts_say():
    early = {each: np.median(apart(f"jones-{each}", 1, 5)) for each in jones_cases.TYPES}
    assert (
        min(early["II"], early["III"]) > 1.3 * early["I"] > 1.3**2 * max(early["V"], early["VII"])
    )
    others = [height(f"jones-{each}") for each in jones_cases.TYPES if each != "IV"]
    assert height("jones-IV") > 1.3 * max(others)
    slower = {"prey.dispersal": 0.1, "predator.dispersal": 0.1}
    assert np.median(apart("jones", 1, 5, slower)) > 2 * early["I"]
    assert (
        height("jones", {"prey.initial": [0, 2], "predator.initial": [0, 2]})
        < height("jones") / 1.5
    )


def test_each_of_joness_cases_has_its_own_about():
    notices = {presets.about(f"jones-{each}").notice for each in jones_cases.TYPES}
    assert len(notices) == len(jones_cases.TYPES)
    for name in ("jones-IR", "jones-IIIC", "jones-I-k0", "jones-VI-k2", "jones-I-b"):
        assert "step" not in presets.about(name).notice
    assert "prey never move" in presets.about("jones-I-k2").notice
    assert "predators never move" in presets.about("jones-I-k3").notice
    assert "one direction" not in presets.text("jones-IC-k1")


# Occupancy. `test_occupancy` has the thresholds of the mean fields, and Hanski's patches.


@pytest.mark.ci
@pytest.mark.parametrize(
    ("name", "changes", "shares"),
    [
        ("levins", {"pika.extinction": 0.4}, [0.2]),
        ("levins", {"pika.extinction": 0.6}, [0]),
        ("tilman", {"weak.colonization": 0.3}, [0.5, 0]),
        ("tilman", {"strong.colonization": 0.3}, [2 / 3, 0]),
        ("hanski", {"e": 0.7}, [0]),
    ],
    ids=ids,
)
def test_the_share_of_patches_that_is_left(name, changes, shares):
    left = totals(name, changes)[..., -1] / Scenario.load(name).patches.size
    assert np.median(left, axis=1) == approx(shares, abs=0.04)


@pytest.mark.ci
def test_every_one_of_levinss_colonies_dies_out():
    assert (by_patch("levins")[0].min(axis=-1) == 0).mean() > 0.98


# Set times. `test_set_times` has who lasts, and the greenhouse's sprays.


@pytest.mark.ci
def test_nicholson_and_baileys_swings_grow_and_attack_sets_only_their_scale():
    hosts = totals("nicholson-bailey", replicates=64)[0]
    assert mostly(np.ptp(hosts[:, 8:16], axis=1) > np.ptp(hosts[:, :8], axis=1))
    halved = {"attack": 2, "host.initial": 0.9, "wasp.initial": 0.35}
    assert 2 * equations("nicholson-bailey", halved) == approx(equations("nicholson-bailey"))


@pytest.mark.ci
def test_the_lattices_wasps_follow_its_hosts_in_waves_that_break_up_if_hosts_stay():
    def logs(changes=None):
        """By species, row, column, run and sample."""
        late = second_half(by_patch("nicholson-bailey-lattice", changes, 4)[:2])
        return np.log1p(late).reshape(2, 30, 30, *late.shape[2:])

    def likeness(one, other):
        return np.corrcoef(one.ravel(), other.ravel())[0, 1]

    (hosts, wasps), broken = logs(), logs({"hosts_moving": 0.2})[0]
    assert likeness(hosts[..., :-2], wasps[..., 2:]) > max(likeness(hosts, wasps), 0.7)
    # A spiral turns in about 11 generations, and so brings its pattern back.
    whole, apart = (likeness(x[..., 11:], x[..., :-11]) for x in (hosts, broken))
    assert whole > 1.5 * apart > 0


@pytest.mark.ci
def test_the_greenhouses_pest_climbs_until_it_is_found_and_the_predators_catch_up():
    mites, hunters = totals("greenhouse")
    assert mostly(mites[:, 28] > 5 * mites[:, 14]) and mostly(hunters[:, :14].max(axis=1) == 0)
    assert mostly(mites[:, 60:].min(axis=1) < 0.5 * mites[:, :60].max(axis=1))
