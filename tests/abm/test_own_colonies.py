"""Users' own colonies, against the chain on all their states and against closed forms."""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm
from scipy.sparse.linalg import spsolve

import refugia
from refugia import InputError, Scenario
from refugia.abm.engines import engine_class, start
from refugia.abm.habitat import Habitat
from refugia.analysis.comparison.pairs import PairField
from refugia.analysis.meanfield.solve import solve
from refugia.analysis.rare.master import exact_mean_time
from tests.abm import colony_chain
from tests.abm.colony_chain import Guild
from tests.abm.sampling import BOTH, SEED, z_against

STEP = 0.1  # between looks at a run: short, so that each rate leaves its mark on the transitions


@cache
def transitions(off=None):
    rates = Guild.RATES | ({off: 1.1 * Guild.RATES[off]} if off else {})
    return expm(colony_chain.generator(Guild, rates).toarray() * STEP)


def path(engine, runs, steps, rates=Guild.RATES):
    """The states of some runs, by look and run."""
    habitat = Habitat(Guild.scenario(rates, t_end=steps * STEP))
    batch = engine_class(engine, habitat)(habitat, SEED, range(runs))
    counts = [batch.counts()]
    for step in range(1, steps + 1):
        batch.advance(step * STEP)
        counts.append(batch.counts())
    return colony_chain.numbers(Guild, np.array(counts))


def evidence(states, off):
    """The log-likelihood ratio for a wrong rate: its standard errors from each chain's mean."""
    before, after = states[:-1].ravel(), states[1:].ravel()
    right, wrong = transitions(), transitions(off)
    ratio = np.log(np.maximum(wrong, 1e-300) / np.maximum(right, 1e-300))
    visits, found = np.bincount(before, minlength=len(right)), ratio[before, after].sum()
    for chain in (right, wrong):
        mean = (chain * ratio).sum(axis=1)
        variance = (chain * ratio**2).sum(axis=1) - mean**2
        yield abs(found - visits @ mean) / np.sqrt(visits @ variance)


@pytest.mark.parametrize(
    ("engine", "runs", "steps", "most_in_lanes"),
    [("compiled", 1024, 400, 5), ("compiled", 1024, 400, 0), ("mesa", 1, 200_000, 5)],
)
@pytest.mark.ci
@pytest.mark.xdist_group("five patches")
def test_an_engine_follows_the_chain_and_none_with_a_rate_ten_percent_off(
    engine, runs, steps, most_in_lanes, monkeypatch
):
    monkeypatch.setattr("refugia.abm.compiled.engine.MOST_COLONY_PATCHES_IN_LANES", most_in_lanes)
    states = path(engine, runs, steps)
    for rate in Guild.RATES:
        from_right, from_wrong = evidence(states, rate)
        assert from_right < 3.5 < from_wrong, rate

    # Every transition between two states, with the rare ones from each state pooled.
    seen = np.zeros_like(transitions())
    np.add.at(seen, (states[:-1].ravel(), states[1:].ravel()), 1)
    expected = seen.sum(axis=1, keepdims=True) * transitions()
    common = expected >= 10
    rare = [(x * ~common).sum(axis=1) for x in (seen, expected)]
    pooled = rare[1] >= 2  # for each state that is left often enough
    cells = [
        np.append(x[common], own[pooled]) for x, own in zip((seen, expected), rare, strict=True)
    ]
    misfit = ((cells[0] - cells[1]) ** 2 / cells[1]).sum()
    assert stats.chi2.sf(misfit, len(cells[0]) - (pooled | common.any(axis=1)).sum()) > 1e-3


def test_an_engine_that_is_ten_percent_off_fails():
    states = path("compiled", 1024, 400, Guild.RATES | {"invade": 1.1 * Guild.RATES["invade"]})
    from_right, from_wrong = evidence(states, "invade")
    assert from_wrong < 3.5 < from_right


def test_the_exact_mean_time_is_the_chains():
    rates = Guild.RATES | {"stray": 0.0}
    matrix, states = colony_chain.generator(Guild, rates).tocsr(), colony_chain.states(Guild)
    alive = [place for place, state in enumerate(states) if any(moth for *_, moth in state)]
    times = spsolve(-matrix[alive][:, alive].tocsc(), np.ones(len(alive)))
    found = exact_mean_time(Habitat(Guild.scenario(rates)), watch=["moth"])
    assert found.mean == pytest.approx(times[alive.index(states.index(Guild.START))], rel=1e-6)


# The mean field.


def on(patches, colonies, **more):
    landscape = {"kind": "complete", "patches": patches}
    return Scenario(**{"landscape": landscape, "colonies": colonies, "t_end": 600} | more)


def shares_at_end(scenario):
    return solve(scenario).totals[-1] / scenario.patches.size


def test_levins_settles_at_one_less_extinction_over_colonization():
    levins = on(2000, {"pika": {"initial": 0.1, "colonization": 0.5, "extinction": 0.2}})
    assert shares_at_end(levins) == pytest.approx([0.6], rel=1e-6)
    (stable,) = refugia.theory(levins).equilibria.query("stability == 'stable'")["pika"]
    assert stable == pytest.approx(0.6)
    late = refugia.run(levins, engine="compiled", seed=1).totals.query("time > 100")["pika"]
    assert late.mean() / 2000 == pytest.approx(0.6, abs=0.005)


def tilman(weak_colonization, patches=2000):
    strong = {"initial": 0.2, "colonization": 0.2, "extinction": 0.1, "replaces": "weak"}
    weak = {"initial": 0.2, "colonization": weak_colonization, "extinction": 0.1}
    return on(patches, {"strong": strong, "weak": weak | {"settling": "1 - strong"}})


def test_tilmans_weaker_competitor_lasts_only_if_it_colonizes_enough():
    assert shares_at_end(tilman(0.8)) == pytest.approx([0.5, 0.25], rel=1e-6)
    threshold = 0.2**2 / 0.1
    lasting = [
        shares_at_end(tilman(threshold * x).set({"t_end": 2e4, "sample_every": 2e4}))[1]
        for x in (0.98, 1.02)
    ]
    assert lasting[0] < 1e-9 and lasting[1] == pytest.approx(0.5 - 0.2 / (threshold * 1.02))
    late = refugia.run(tilman(0.8), engine="compiled", seed=1).totals.query("time > 100")
    assert (late[["strong", "weak"]].mean() / 2000).tolist() == pytest.approx([0.5, 0.25], abs=0.01)


def test_hanskis_threshold_is_the_metapopulation_capacity(tmp_path):
    rng = np.random.default_rng(3)
    xy, areas = rng.uniform(1000, 1400, (12, 2)), rng.lognormal(0, 0.7, 12)
    rows = [f"p{k},{x},{y},{area}" for k, ((x, y), area) in enumerate(zip(xy, areas, strict=True))]
    (path := tmp_path / "patches.csv").write_text("\n".join(["id,x,y,area", *rows]))
    kernel = np.exp(-np.linalg.norm(xy[:, None] - xy, axis=-1) / 150) * (1 - np.eye(12))
    capacity = np.linalg.eigvalsh(kernel * np.outer(areas, areas)).max()
    landscape = {"kind": "file", "path": str(path), "kernel": "exponential", "scale": 150}
    pika = {"initial": 0.5, "colonization": "c * area", "extinction": "e / area"}

    def left(ratio):
        parameters = {"c": 0.1, "e": 0.1 * capacity * ratio}
        scenario = Scenario(
            landscape=landscape,
            parameters=parameters,
            colonies={"pika": pika},
            t_end=5000,
            sample_every=5000,
        )
        return shares_at_end(scenario)[0]

    assert left(1.02) < 1e-6 and left(0.98) > 1e-3


def pair_of_patches(**more):
    host = {"initial": [0.9, 0.3], "colonization": [2, 1], "extinction": "0.5 + wasp"}
    wasp = {"initial": [0.5, 0.1], "colonization": 3, "extinction": 0.4, "needs": "host"}
    return on(2, {"host": host | {"immigration": 0.2}, "wasp": wasp | {"settling": 0.7}}, **more)


@pytest.mark.parametrize("engine", ["compiled", pytest.param("mesa", marks=pytest.mark.ci)])
def test_the_pair_approximation_is_exact_on_two_patches(engine):
    release = {"time": 0.5, "species": "wasp", "patches": ["1"]}
    habitat = Habitat(pair_of_patches(t_end=1, release=[release]))
    runs = [start(habitat, engine, SEED, k) for k in range(3000)] if engine == "mesa" else []
    for run in runs:
        run.advance(1)
    totals = np.array([run.totals() for run in runs])
    if not runs:
        batch = engine_class(engine, habitat)(habitat, SEED, range(20_000))
        batch.advance(1)
        totals = batch.totals
    assert z_against(totals, solve(PairField(habitat), [1.0]).totals[0]).max() < 3.5
    assert z_against(totals, solve(habitat, [1.0]).totals[0]).max() > 3.5


@pytest.mark.parametrize("engine", ["compiled", pytest.param("mesa", marks=pytest.mark.ci)])
def test_two_gamma_lifespans_that_cut_each_other_short_follow_their_stages(engine):
    """Without colonists, patches are independent, and the mean field is exact."""
    host = {"initial": 0.2, "immigration": 2.5, "extinction": 0.8, "period": 3}
    wasp = {"initial": 0.1, "immigration": 3, "extinction": 1.2, "period": 2, "needs": "host"}
    scenario = on(20_000, {"host": host, "wasp": wasp}, t_end=3)
    run, shares = start(scenario, engine, SEED), {}
    for period in (3, "exponential"):
        shares[period] = solve(scenario.set({"host.period": period}), [1.0]).totals[0] / 20_000
    run.advance(1.0)
    assert z_against(run.counts(), shares[3]).max() < 3.5
    assert z_against(run.counts(), shares["exponential"]).max() > 3.5


@pytest.mark.parametrize("engine", BOTH)
def test_a_driver_and_a_season_act_on_colonies(engine):
    scenario = on(
        6000,
        {"moss": {"initial": 1, "extinction": "0.5 * drought"}},
        drivers={"drought": {"times": [0, 1], "values": [1, 3]}},
        season=[{"event": "moss.extinction", "amplitude": 0.9, "period": 4}],
        t_end=2,
    )
    swing = 0.9 * 2 / np.pi
    left = np.exp(-0.5 * (1 + swing) - 1.5 * (1 - swing))
    (run := start(scenario, engine, SEED)).advance(2)
    assert z_against(run.counts()[:, 0], left) < 3.5 < z_against(run.counts()[:, 0], left**1.1)
    assert shares_at_end(scenario) == pytest.approx([left], rel=1e-6)


# Starts, endings and agents.


def test_starts_obey_the_ties_and_keep_each_chance():
    colonies = {
        "wasp": {"initial": 0.2, "needs": "weak"},
        "weak": {"initial": 0.5},
        "strong": {"initial": 0.3, "replaces": "weak"},
        "moss": {"initial": 0.333, "start": "exact"},
    }
    habitat = Habitat(on(30, colonies))
    counts = engine_class("compiled", habitat)(habitat, SEED, range(400)).counts()
    wasp, weak, strong, moss = counts.T
    assert (wasp <= weak).all() and not (weak * strong).any()
    assert (moss.sum(axis=0) == 10).all() and np.ptp(weak.sum(axis=0)) > 5
    assert z_against(counts.reshape(-1, 4)[:, :3], np.array([0.2, 0.5, 0.3])).max() < 3.5


@pytest.mark.parametrize("engine", BOTH)
def test_a_wasp_that_immigrates_is_gone_with_its_host(engine):
    host, wasp = {"initial": 1}, {"initial": 1, "needs": "host", "immigration": 5, "extinction": 9}
    storm = {"rate": 1, "scope": "regional", "wasp": 0}
    (run := start(on(3, {"host": host, "wasp": wasp}, catastrophe=[storm]), engine, 1)).advance(50)
    assert run.extinctions["wasp"] == run.extinctions["host"] and run.totals() == (0, 0)


def test_a_subclass_sees_colonies_founded_replaced_and_lost_with_their_host():
    fates = []

    class Watched(refugia.Colony):
        def colonize(self, patch):
            fates.append((self.species, "founds"))
            super().colonize(patch)

        def die(self):
            fates.append((self.species, "dies"))
            super().die()

    colonies = {
        "weak": {"initial": [0, 1]},
        "moth": {"initial": [0, 1], "needs": "weak"},
        "strong": {"initial": [1, 0], "colonization": 1, "replaces": "weak"},
    }
    model = refugia.Model(on(2, colonies), seed=1, agents=dict.fromkeys(colonies, Watched))
    model.run_until(50)
    assert fates == [("strong", "founds"), ("weak", "dies"), ("moth", "dies")]
    assert model.totals() == (0, 0, 2)


def test_a_colony_may_have_its_own_rate_where_the_scenario_has_none():
    class Frail(refugia.Colony):
        extinction_rate = 0.5

    model = refugia.Model(on(4000, {"moss": {"initial": 1}}), seed=1, agents={"moss": Frail})
    model.run_until(2)
    assert z_against(model.counts()[:, 0], np.exp(-1)) < 3.5


def test_a_scenario_of_colonies_is_saved_and_changed_by_its_keys():
    scenario = tilman(0.8).set({"weak.extinction": 0.3, "title": "Two plants"})
    assert scenario.get("colonies.weak.extinction") == 0.3
    assert Scenario.from_toml(text := scenario.to_toml()) == scenario
    assert "individuals" not in text and "predat" not in text


# Bad input.

PIKA = {"initial": 0.5, "colonization": 1, "extinction": 0.2}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"species.hare.initial": 3},
            "species: does not go with .colonies., as one scenario cannot",
        ),
        ({"model": "hastings"}, "model: does not go with .colonies."),
        ({"pika.needs": "grass"}, "colonies.pika.needs: there are no colonies of 'grass'"),
        ({"pika.needs": "flea", "colonies.flea": {"needs": "pika"}}, "needs: runs in a circle"),
        ({"colonies.flea": {"needs": "pika", "replaces": "pika"}}, "flea.replaces: it needs"),
        ({"colonies.flea": {"needs": "pika", "initial": 0.6}}, "within colonies.pika.initial"),
        ({"colonies.rat": {"replaces": "pika", "initial": 0.6}}, "apart from colonies.rat.initial"),
        ({"pika.settling": 1.2}, "colonies.pika.settling: must be at most 1"),
        ({"pika.settling": "overall(pika)"}, r"overall\(\) works only in the rates of colonies"),
        ({"pika.extinction": "others(pika)"}, r"others\(\) is for animals"),
        ({"pika.extinction": "overall(pika)", "pika.period": 2}, "with a 'period'"),
        ({"pika.start": "exact", "pika.initial": [0.2, 0.3, 0.4]}, "pika.start: 'exact' needs"),
        ({"colonies.pikka.extinction": 1}, "no colonies of 'pikka'. Did you mean 'pika'"),
    ],
)
def test_what_cannot_work_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        on(3, {"pika": PIKA}).set(changes)


def test_overall_is_refused_in_the_rates_of_animals():
    with pytest.raises(InputError, match=r"prey.death: overall\(\) works only in"):
        Scenario(prey={"initial": 5, "death": "overall(prey)"})


@pytest.mark.parametrize("engine", BOTH)
@pytest.mark.parametrize(
    ("key", "formula", "message"),
    [
        ("extinction", "0.7 - overall(pika)", "The rate of 'pika.extinction' became -"),
        ("extinction", "0.1 / overall(pika)", "as overall() goes from 0 to 1"),
        ("settling", "2 - pika", "The chance of 'pika.settling' became 2"),
    ],
)
def test_a_formula_that_goes_wrong_stops_the_run(engine, key, formula, message):
    pika = PIKA | {"colonization": 9, key: formula}
    (run := start(on(40, {"pika": pika}), engine, 1)).advance(50)
    assert run.outcome[1] == "bad_rate" and message in run.limit_reached


def test_equations_refuse_a_fixed_period_that_can_be_cut_short():
    scenario = tilman(0.8).set({"weak.period": "fixed"})
    with pytest.raises(InputError, match=r"colonies.weak.period: equations can follow one fixed"):
        solve(scenario)
