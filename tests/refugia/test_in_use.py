"""Keys that cannot act are refused, and a predator that was never mentioned is not spoken of."""

from pathlib import Path

import pytest
import tomli_w
from matplotlib.text import Text

import refugia
from refugia import InputError, Scenario
from refugia.presenting.words.notes import about_scenarios

ALONE = """
t_end = 4
landscape = { kind = "ring", patches = 3 }
prey = { initial = 2, birth = 1, capacity = 3, death = 0.8, dispersal = 0.2 }
"""
LEVINS = {"initial": 0.5, "colonization": 0.1, "extinction": 100}
SEASON = {"event": "prey.death", "amplitude": 0.5, "period": 1}


@pytest.mark.parametrize(
    ("tables", "key", "control"),
    [
        ({"model": "vandermeer", "prey": LEVINS}, "prey.extinction", {"predator.initial": 0}),
        ({"prey": {"immigration": 1, "capacity": 5}}, "prey.capacity", {"prey.birth": 0}),
        ({"predation": {"handling": 1}}, "predation.handling", {"predation.attack": 0}),
        ({"prey": {"refuge": 1}}, "prey.refuge", {"predator.initial": 0}),
        ({"prey": {"birth": 1}, "season": [SEASON]}, "season.0.event", {"prey.death": 0}),
    ],
)
def test_a_key_that_cannot_act_is_refused_but_for_a_control_or_in_format_1(tables, key, control):
    with pytest.raises(InputError, match=f"{key}: can do nothing without"):
        Scenario(**tables)
    old = Scenario.from_toml(tomli_w.dumps({"format": 1, **tables}))
    assert Scenario.from_toml(old.to_toml()).get(key) == old.get(key)
    ((name, zero),) = control.items()
    table, _, part = name.partition(".")
    assert Scenario(**tables | {table: tables.get(table, {}) | {part: zero}}).get(key) == old.get(
        key
    )


@pytest.mark.parametrize(
    ("keys", "tables", "key", "needed"),
    [
        ({"settling": 0.5}, {}, "colonies.pika.settling", "colonization"),
        ({"seeking": True, "immigration": 1}, {}, "colonies.pika.seeking", "colonization"),
        ({"period": "fixed"}, {}, "colonies.pika.period", "extinction"),
        ({"every": 1}, {}, "colonies.pika.every", "colonization"),
        ({}, {"noise": [{"event": "pika.extinction", "sd": 1}]}, "noise.0.event", "extinction"),
    ],
)
def test_so_is_one_of_colonies(keys, tables, key, needed):
    pika = {"initial": 0.5, **keys}
    with pytest.raises(InputError, match=f"{key}: can do nothing without colonies.pika.{needed}"):
        Scenario(colonies={"pika": pika}, **tables)
    control = Scenario(colonies={"pika": pika | {needed: 0}}, **tables)
    assert Scenario.from_toml(control.set({f"pika.{needed}": None}).to_toml()).get(key)


def test_settling_acts_on_a_release():
    pika = {"settling": 0}
    barren = Scenario(t_end=2, colonies={"pika": pika}, release=[{"species": "pika", "time": 1}])
    assert not refugia.mean_field(barren)["pika"].any()


def test_a_start_that_chance_left_empty_is_not_said_to_be_missing():
    rare = Scenario(t_end=1, colonies={"pika": {"initial": 1e-9, "extinction": 1}})
    assert refugia.run(rare, seed=1).notes == ["By chance, no run had any colonies."]


def test_a_slider_may_pass_through_0_but_a_sweep_of_an_idle_key_is_refused():
    barren = Scenario.from_toml(ALONE).set({"prey.birth": 0})
    assert barren.set({"t_end": 2}).set({"prey.capacity": 9}).prey.capacity == 9
    with pytest.raises(InputError, match=r"prey\.capacity: can do nothing without prey\.birth"):
        refugia.sweep(Scenario(prey={"initial": 5, "death": 1}), {"prey.capacity": [2, 4]})


@pytest.mark.parametrize(
    "options", [["run"], ["persist", "--replicates", 9], ["theory"], ["describe"]]
)
def test_a_scenario_with_only_prey_says_nothing_of_predators(cli, options):
    Path("s.toml").write_text(Scenario.from_toml(ALONE).to_toml())  # which has every default
    said = cli(*options, "s.toml")
    assert said.status == 0 and "prey" in said.out and "predator" not in said.out + said.err


def test_its_figures_show_none_and_its_tables_keep_their_columns():
    scenario = Scenario.from_toml(ALONE)
    run, lasting = refugia.run(scenario, seed=1), refugia.persist(scenario, replicates=9, seed=1)
    figures = [*run.figures().values(), *lasting.figures().values()]
    texts = " ".join(text.get_text() for figure in figures for text in figure.findobj(Text)).lower()
    assert "prey" in texts and "predator" not in texts
    assert not run.totals["predator"].any() and lasting.predator_first == 0


def test_its_counts_are_not_searched_for_predators(tmp_path):
    (tmp_path / "c.csv").write_text("time,prey\n0,6\n1,5\n2,7\n")
    found = refugia.compare(Scenario.from_toml(ALONE), replicates=20, observed=tmp_path / "c.csv")
    assert not any("predator" in note for note in found.notes)


@pytest.mark.parametrize("beyond", [None, "repeat"])
def test_a_rare_extinction_is_not_timed_by_a_series_last_value_unless_asked(tmp_path, beyond):
    (tmp_path / "heat.csv").write_text("time,heat\n0,1\n2,2\n4,1\n")
    heat = {"path": str(tmp_path / "heat.csv"), "column": "heat", "beyond": beyond}
    scenario = Scenario(t_end=4, drivers={"heat": heat}, prey={"initial": 3, "death": "heat"})
    with pytest.raises(InputError, match=r'drivers\.heat: .* set beyond = "hold"'):
        refugia.persist(scenario, rare=True)


def test_a_named_noise_that_nothing_uses_is_refused_and_a_saved_one_opens():
    noise = {"name": "year", "sd": 0.5}
    with pytest.raises(InputError, match=r"noise\.0\.name: no formula uses 'year'"):
        Scenario(prey={"death": "2 * yearly"}, parameters={"yearly": 1}, noise=noise)
    Scenario(prey={"death": 1}, noise=noise | {"sd": 0})
    Scenario(prey={"death": 1}, noise=noise | {"event": "prey.death"})
    Scenario(noise=noise, plan={"option": {"set": {"prey": {"death": ["year"]}}, "cost": 1}})
    steady = Scenario(prey={"death": "2*year"}, noise=noise).set({"prey.death": 2})
    saved = Scenario.from_toml(steady.to_toml())
    assert about_scenarios(saved) == ["No formula uses the noise 'year', so it has no effect."]


def test_a_pulse_after_the_end_is_refused_unless_the_run_was_cut_short(tmp_path):
    stocking = '[[pulse]]\nname = "stock"\ntime = [2027, 2028]\nchange = { prey = 5 }'
    (path := tmp_path / "late.toml").write_text(ALONE + stocking)
    with pytest.raises(InputError, match=r"pulse\.0\.time: 2027 is after t_end, 4"):
        Scenario.load(path)
    whole, short = (Scenario.load(path, {"t_end": end}) for end in (2027, 2))
    assert about_scenarios(whole) == []
    for scenario in (short, whole.set({"t_end": 2}), Scenario.from_toml(short.to_toml())):
        assert about_scenarios(scenario)[0].startswith("stock comes only after t_end")
    released = Scenario.from_toml(ALONE + 'release = { species = "prey", time = 9 }')
    assert about_scenarios(released)[0].startswith("release.0 comes only after t_end")


@pytest.mark.parametrize(
    ("table", "keys"), [("loss", "patches = [0]"), ("release", 'species = "prey"')]
)
def test_a_time_given_by_the_calendar_is_refused_and_any_other_late_one_is_noted(table, keys):
    with pytest.raises(InputError, match=rf"{table}\.0\.time: 2015.5 is after t_end"):
        Scenario.from_toml(f"{ALONE}{table} = {{ time = 2015.5, {keys} }}")
    late = Scenario.from_toml(f"{ALONE}{table} = {{ time = 9, {keys} }}")
    assert about_scenarios(late)[0].startswith(f"{table}.0 comes only after t_end")


def test_a_run_of_years_with_a_date_refuses_a_calendar_year_however_it_was_made():
    built = Scenario(prey={"initial": 5}, loss={"time": 2015.5, "patches": [0]}, time_unit="years")
    for scenario in (built, Scenario.from_toml(built.to_toml())):
        with pytest.raises(InputError, match=r"loss\.0\.time: 2015.5 is after t_end"):
            scenario.set({"start": 2005})  # as a fit to dated counts does
    assert built.set({"start": 2005, "time_unit": "days"}).loss[0].time == 2015.5
    assert built.set({"start": 2005, "t_end": 3000}).loss[0].time == 2015.5
