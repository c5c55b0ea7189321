"""Species, stages, links and events of a user's own, against rates worked by hand."""

import pickle
from itertools import pairwise

import pytest
import tomli_w

from refugia import InputError, Scenario
from refugia.abm.formulas.program import evaluate
from refugia.abm.habitat import Habitat
from refugia.abm.scenario.keys import parse_setting
from refugia.abm.scenario.tables import rate_keys
from refugia.analysis.meanfield.build import mean_field
from refugia.presenting.words.notes import about_scenarios
from tests.abm.by_hand import changes_in, rates_in, rows_in
from tests.analysis.webs import staged_web

AREA = {"kind": "two-site", "area": 2}
EGG = {"egg": {"duration": 1e12}}  # that hardly matures


def web(*feeding, **species):
    return Scenario(landscape=AREA, species={"a": {}, "b": {}, "z": {}} | species, feeding=feeding)


def link(prey, predator="z", **keys):
    return {"predator": predator, "prey": prey} | keys


def near(rates):
    return pytest.approx(rates, rel=1e-9)


def without_ageing(rates):
    return {name: rate for name, rate in rates.items() if rate > 1e-9}


def test_a_staged_web():
    scenario = staged_web(landscape=AREA)
    eggs = {"mite.egg.1": 2, "mite.egg.2": 6, "mite.egg.3": 12}
    birth = 0.1 * 20 * 4 / (4 + 2)
    assert rates_in(scenario, eggs | {"mite.adult": 8}, thrips=6, hunter=5) == near(
        {
            "mite.birth": 8 * birth,
            "mite.crowding": 8 * birth / 100 * 7 / 2,
            "mite.dispersal": 0.8,
            "mite.egg.death": 0.4,
            "mite.egg.maturation": 20 * 3 / 4,
            "thrips.birth": 3,
            "thrips.crowding": 6 * 0.5 / 40 * 5 / 2,
            "hunter.death": 0.5,
            "feeding.0": 5 * 0.05 * 10 / (1 + 0.05 * 0.4 * 10),
            "feeding.1": 5 * 0.3 * 3 / 4 / (1 + 2),
            "cannibalism": 2 * 0.01 * 2.5 * 2,
        }
    )
    habitat = Habitat(scenario)
    assert habitat.columns == ("mite", "thrips", "hunter", "mite.egg", "mite.adult")
    assert habitat.mean_start()[0].tolist() == [0, 0, 0, 60, 20, 4]


def test_the_newborn_enter_the_first_stage_and_pass_through_each_step():
    stages = {"egg": {"duration": 4, "shape": 2}, "larva": {"duration": 5, "birth": 0.25}}
    scenario = web(a={"birth": 2, "death": 3, "immigration": 7, "stages": stages})
    assert changes_in(scenario, {"a.egg.1": 1, "a.egg.2": 10, "a.larva": 100, "a.adult": 1000}) == {
        "a.egg.1 +1": 2025,
        "a.egg.1 -1, a.egg.2 +1": 0.5,
        "a.egg.2 -1, a.larva +1": 5,
        "a.adult +1, a.larva -1": 20,
        "a.adult -1": 3000,  # a key left out of a young stage is 0
        "a.adult +1": 14,
    }


def test_several_prey_share_a_predators_time_unless_a_link_has_a_response():
    scenario = web(
        link("a", attack=2, handling=0.5),
        link("b", attack=0.25, handling=3, exponent=2),
        link("b", response="0.1 * b", handling=9, attack=9),
        link("a", "b", attack=1),
    )
    busy = 1 + 2 * 0.5 * 3 + 0.25 * 3 * 16
    assert rates_in(scenario, a=6, b=8, z=7) == near(
        {"feeding.0": 7 * 6 / busy, "feeding.1": 7 * 4 / busy, "feeding.2": 2.8, "feeding.3": 24}
    )


@pytest.mark.parametrize(("exponent", "ratio"), [(1, 3), (2, 9), (2.5, 3**2.5)])
def test_an_exponent_above_1_gives_switching(exponent, ratio):
    scenario = web(*(link(prey, attack=1, handling=1, exponent=exponent) for prey in "ab"))
    found = rates_in(scenario, a=30, b=10, z=1)
    assert found["feeding.0"] / found["feeding.1"] == near(ratio)


def test_a_list_of_prey_is_one_prey_taken_in_proportion():
    scenario = web(link(["a", "b", "a"], attack=1, handling=0.5, exponent=2))
    kills = 3 * 16 / (1 + 0.5 * 16)
    assert changes_in(scenario, a=2, b=6, z=3) == near({"a -1": kills / 4, "b -1": kills * 3 / 4})
    assert changes_in(scenario, z=3) == {}


def test_a_name_is_every_stage_as_prey_and_the_adults_as_predator():
    state = {"a.egg": 2, "a.adult": 6, "z.egg": 100, "z.adult": 3}

    def kills(*names):
        scenario = web(link(*names, attack=1, conversion=0.3), a={"stages": EGG}, z={"stages": EGG})
        for event, _, _ in rows_in(scenario, state):
            if event.kind == "kill":
                habitat = Habitat(scenario)
                assert habitat.community.compartments[event.young.compartment] == "z.egg"
                assert evaluate([event.young.mean], habitat.values) == [0.3]
        return without_ageing(changes_in(scenario, state))

    assert kills("a", "z") == near({"a.egg -1": 3, "a.adult -1": 9})
    assert kills("a.adult", "z.egg") == near({"a.adult -1": 300})
    assert kills("a.egg", ["z.egg", "z"]) == near({"a.egg -1": 103})


def test_a_name_is_every_stage_in_a_formula_and_the_adults_in_crowding():
    a = {"birth": 1, "capacity": 2, "stages": EGG}
    scenario = web(a=a, b={"death": "a + 10 * a.egg + 100 * others(a) + 1000 * others(a.adult)"})
    assert without_ageing(rates_in(scenario, {"a.egg": 4, "a.adult": 3}, b=1)) == near(
        {"a.birth": 3, "a.crowding": 3 * 1 / 2, "b.death": 3.5 + 20 + 300 + 1000}
    )


def test_a_cannibal_does_not_eat_itself():
    scenario = web(link(["z", "a"], attack=1))
    assert changes_in(scenario, z=1) == {}
    assert changes_in(scenario, z=4, a=2) == near({"z -1": 4 * 3 / 2, "a -1": 4})
    staged = web(link("z.nymph", "z.nymph", attack=1), z={"stages": {"nymph": STEPS}})
    found = without_ageing(changes_in(staged, {"z.nymph.1": 1, "z.nymph.2": 3}))
    assert found == near({"z.nymph.1 -1": 3 * 1 / 2, "z.nymph.2 -1": (1 * 3 + 3 * 2) / 2})
    assert without_ageing(changes_in(staged, {"z.nymph.2": 1})) == {}


STEPS = {"duration": 1e12, "shape": 2}


@pytest.mark.parametrize("law", [{"attack": 1}, {"response": "a"}, {"response": lambda x: x}])
def test_each_stage_has_its_own_refuge(law):
    a = {"refuge_fraction": 0.75, "stages": {"egg": STEPS | {"refuge": 1}}}
    scenario, state = web(link("a", **law), a=a), {"a.egg.1": 2, "a.egg.2": 6, "a.adult": 16}
    assert without_ageing(changes_in(scenario, state, z=1)) == near(
        {"a.egg.1 -1": 0.75, "a.egg.2 -1": 2.25, "a.adult -1": 2}
    )
    assert without_ageing(changes_in(scenario, {"a.egg.1": 2}, z=1)) == {}


def test_an_events_rate_is_per_area_and_it_waits_for_the_animals_that_it_takes():
    event = {"rate": 5, "change": {"a": -2, "b": 3, "z": 0}}
    scenario = web().set({"event": [event]})
    assert [changes_in(scenario, a=a) for a in (0, 1, 2)] == [{}, {}, {"a -2, b +3": 10}]


def test_an_event_takes_at_random_from_the_steps_of_a_stage_and_adds_to_the_first():
    scenario = web(a={"stages": {"egg": STEPS}}, b={"stages": {"egg": STEPS}})
    scenario = scenario.set({"event": [{"rate": 5, "change": {"a": {"egg": -2}, "b.egg": 1}}]})
    assert without_ageing(changes_in(scenario, {"a.egg.1": 2, "a.egg.2": 3})) == near(
        {
            "a.egg.1 -2, b.egg.1 +1": 1,  # of the ten pairs
            "a.egg.1 -1, a.egg.2 -1, b.egg.1 +1": 6,
            "a.egg.2 -2, b.egg.1 +1": 3,
        }
    )
    for state in ({}, {"a.egg.2": 1}):
        assert without_ageing(changes_in(scenario, state)) == {}


def test_a_formula_is_not_worked_out_for_animals_that_are_not_there():
    scenario = web(link("a", response="1 / a / z"), a={"death": "1 / a", "birth": "log(a)"})
    assert rates_in(scenario, z=1) == {}
    assert rates_in(scenario, a=2) == {"a.death": 2}


def test_columns_against_names():
    attributes = {"Quality": [3, 5], "b": [7, 11], "wet days": [13, 17]}
    landscape = {"kind": "graph", "links": [[0, 1]], "area": 2, "attributes": attributes}
    deaths = {"quality": 5, "2 * QUALITY": 10, "wet days": 17, "b": 11, "1 * b": 4, "area": 2}
    for text, rate in (deaths | {"each": 23, "each - less": 24}).items():
        species = {"a": {"death": text}, "b": {"initial": 0}}
        parameters = {"each": [19, 23], "less": -1}
        scenario = Scenario(landscape=landscape, species=species, parameters=parameters)
        assert rates_in(scenario, patch=1, a=1, b=8) == {"a.death": rate}


@pytest.mark.parametrize(("parameters", "rates"), [({}, [1, 2, 1]), ({"neighbours": 7}, [7, 7, 7])])
def test_a_formula_counts_neighbours_unless_the_name_is_taken(parameters, rates):
    line, species = {"kind": "grid", "rows": 1, "columns": 3}, {"a": {"death": "neighbours"}}
    scenario = Scenario(landscape=line, species=species, parameters=parameters)
    assert [rates_in(scenario, patch=patch, a=1)["a.death"] for patch in range(3)] == rates


def test_todays_tables_are_shorthand():
    prey, predator = {"birth": 2, "capacity": 9, "stages": EGG}, {"death": 0.5}
    hunting = {"attack": 0.3, "handling": 2, "interference": 0.4}
    short = Scenario(prey=prey, predator=predator, predation=hunting)
    general = Scenario(species={"prey": prey, "predator": predator}, predation=hunting)
    spelt_out = Scenario(prey=prey, predator=predator, feeding=link("prey", "predator", **hunting))
    state = {"prey.egg": 3, "prey.adult": 4, "predator": 5}
    assert changes_in(short, state) == changes_in(spelt_out, state) == changes_in(general, state)


def test_old_and_new_tables_mix():
    scenario = Scenario.load("hastings-lotka-volterra").set(
        {"predation.attack": 2, "predation.handling": 1, "landscape.area": 1}
        | {"species.aphid.death": 1, "feeding": [link("aphid", "predator", attack=1, handling=1)]}
    )
    assert scenario.community.species == ("prey", "predator", "aphid")
    found = rates_in(scenario, prey=3, predator=1, aphid=5)
    assert (found["predation"], found["feeding.0"]) == near((6 / 12, 5 / 12))
    assert Scenario(prey={}, species={"aphid": {}}).community.species == ("prey", "aphid")


@pytest.mark.parametrize(
    ("setting", "key"),
    [
        ("species.mite.capacity=7", "species.mite.capacity"),
        ("mite.capacity=7", "species.mite.capacity"),
        ("mite.adult.capacity=7", "species.mite.capacity"),
        ("species.mite.stages.egg.death=7", "species.mite.stages.egg.death"),
        ("mite.egg.death=7", "species.mite.stages.egg.death"),
        ("parameters.allee=7", "parameters.allee"),
        ("allee=7", "parameters.allee"),
        ("feeding.0.attack=7", "feeding.0.attack"),
        ("event.rate=7", "event.0.rate"),
        ("species.prey.initial=7", "prey.initial"),
        ("hunter.death=0.1 * (1 + others(hunter))", "species.hunter.death"),
    ],
)
def test_a_setting_reaches_its_key(setting, key):
    given, value = parse_setting(setting)
    scenario = staged_web().set({given: value})
    assert scenario.get(given) == scenario.get(key) == value
    assert scenario == staged_web().set({key: value}) != staged_web()


SCHEDULE = {
    "release": [{"species": "mite.egg", "time": 3}],
    "catastrophe": [{"rate": 0.1, "mite": {"egg": 0.5}, "hunter": 0}],
    "season": [{"event": "cannibalism", "amplitude": 0.5, "period": 7}],
    "noise": [{"event": "mite.egg.maturation", "sd": 0.1}],
    "food": {"amount": 9, "species": "thrips"},
}


@pytest.mark.parametrize(
    "more",
    [
        {},
        SCHEDULE,
        {"prey.initial": 0, "prey.egg.duration": 2},
        {"prey": {}, "predator": {}},
        {"species.idle": {}, "feeding.0.prey": ["mite", "idle"], "allee": [1, 2]},
        {"landscape.species": {"mite": "predator"}, "thrips.start": "poisson"},
    ],
    ids=list,
)
def test_saving_and_reloading_changes_nothing(more):
    scenario = staged_web(title="A web", landscape=AREA).set(more)
    saved, habitat = scenario.to_toml(), Habitat(scenario)
    for copy in (Scenario.from_toml(saved), pickle.loads(pickle.dumps(scenario)), scenario.set({})):
        assert (copy, copy.to_toml()) == (scenario, saved)
        assert Habitat(copy).columns == habitat.columns
        assert Habitat(copy).table.rates.source == habitat.table.rates.source


def test_changing_a_number_changes_no_program():
    scenario = staged_web(landscape=AREA, **SCHEDULE)
    source = Habitat(scenario).table.rates.source
    numbers = [x for x in rate_keys(scenario) if isinstance(x.value, float)]
    changes = [
        *({x.key: v} for x in numbers if x.value != x.field.default for v in (0.37, [0.2, 0.4])),
        {"allee": 0},
        {"allee": 1},
        {"landscape": {"kind": "ring", "patches": 9}},
        {"drivers.heat.values": [0, 1]},
        {"event.rate": "1 * hunter * others(hunter)"},
        {"feeding.1.response": "0 * thrips / (2 + thrips) / (2 + others(hunter))"},
    ]
    assert len(changes) > 30
    for change in changes:
        assert Habitat(scenario.set(change)).table.rates.source == source, change


def test_a_varied_key_keeps_its_program_at_its_default_too():
    varied = ["species.hunter.death", "feeding.0.exponent", "species.thrips.refuge"]
    habitats = (Habitat(staged_web().set(dict.fromkeys(varied, v)), varied) for v in (1, 2))
    sources = {habitat.table.rates.source for habitat in habitats}
    assert sources == {Habitat(staged_web(), varied).table.rates.source}


def test_fifty_species():
    names = [f"s{n}" for n in range(50)]
    links = [link(prey, eater, attack=n + 1) for n, (prey, eater) in enumerate(pairwise(names))]
    scenario = Scenario(species={name: {"death": 1} for name in names}, feeding=links)
    found = rates_in(scenario, dict.fromkeys(names, 2))
    assert found == {f"{name}.death": 2 for name in names} | {
        f"feeding.{n}": 4 * (n + 1) for n in range(49)
    }


# What a landscape says of each species.


def test_a_column_of_counts_starts_any_species(tmp_path):
    (tmp_path / "sites.csv").write_text("id,x,y,area,Mite count,thrips\na,0,0,2,7,1\nb,1,0,4,0,3\n")
    landscape = {"kind": "file", "path": str(tmp_path / "sites.csv"), "max_distance": 2}
    scenario = staged_web(landscape=landscape).set({"mite.initial": None})
    assert Habitat(scenario).expected_start.tolist() == [[7, 20, 4], [0, 40, 8]]
    assert "counts of mite are from the column 'Mite count'" in " ".join(about_scenarios(scenario))


def test_any_species_has_links_of_its_own(tmp_path, cli):
    (tmp_path / "sites.csv").write_text("id,x,y\na,0,0\nb,1,0\nc,3,0\n")
    (tmp_path / "paths.csv").write_text("from,to,weight,hunter_weight\na,b,1,3\na,c,1,1\n")
    own = {"mite": {"max_distance": 1.5}, "thrips": {"max_distance": 2.5}}
    own["hunter"] = {"links": "paths.csv"}
    landscape = {"kind": "file", "path": "sites.csv", "species": own}
    text = staged_web(title="A web").to_toml().replace('[landscape]\nkind = "single"', "")
    (tmp_path / "mine.toml").write_text(text + tomli_w.dumps({"landscape": landscape}))
    scenario = Scenario.load(tmp_path / "mine.toml")
    mite, thrips, hunter = Habitat(scenario).links
    assert (mite.degree.tolist(), thrips.degree.tolist()) == ([1, 1, 0], [1, 2, 1])
    assert hunter.share.tolist() == [0.75, 0.25, 1, 1]
    assert scenario.landscape.files()["species.hunter.links"] == tmp_path / "paths.csv"
    assert Scenario.from_toml(scenario.to_toml(), folder=tmp_path) == scenario
    said = cli("landscape", "mine.toml").out
    assert "For the mite: 1 link, 2 components" in said
    assert "prey" not in said


def test_a_species_may_share_the_links_of_prey_or_predators():
    roles = {"mite": "predator", "hunter": "prey"}
    scenario = staged_web(landscape={"kind": "huffaker", "species": roles})
    mite, _, hunter = Habitat(scenario).links
    assert (mite, hunter) == (scenario.patches.predator_links, scenario.patches.prey_links)
    assert mite is not hunter
    loops = {"kind": "graph", "links": [[0, 1, 1], [0, 0, 3]], "self_links": "stay"}
    for more in ({}, {"species": roles}):
        staying = staged_web(landscape=loops | more)
        assert rates_in(staying, {"mite.adult": 40})["mite.dispersal"] == near(1)


def births_of(name, table, **more):
    """Per hunter, among prey at a density of 4."""
    species = {"hare": {"initial": 4}, name: {"initial": 1, **table}}
    scenario = Scenario(species=species, feeding=[{"predator": name, "prey": "hare"}], **more)
    field = mean_field(scenario)
    return field.derivative(None, field.initial)[field.variables.index(name), 0]


@pytest.mark.parametrize("name", ["fox", "predator"])
def test_birth_has_one_meaning_whatever_the_name_and_the_saturation(name):
    assert births_of(name, {"birth": 0.5}) == 0.5
    for saturation, expected in ((0, 2), (1e-9, 2), (0.25, 1)):
        table = {"birth_per_prey": 0.5, "birth_saturation": saturation}
        assert births_of(name, table) == pytest.approx(expected)
    with pytest.raises(InputError, match=f"{name}.birth: does not go with births that"):
        births_of(name, {"birth": 0.5, "birth_saturation": 1e-9})


def test_format_1_keeps_its_births():
    assert births_of("predator", {"birth": 0.5}, format=1) == 2
    assert births_of("fox", {"birth": 0.5, "birth_saturation": 0.25}, format=1) == 1
    assert births_of("fox", {"birth": 0.5, "numerical_response": "hare / 10"}, format=1) == 0.4


def test_a_species_called_predator_is_set_and_saved_by_its_own_table():
    scenario = Scenario(species={"prey": {"initial": 1}, "predator": {"birth": 1}}, title="Two")
    changed = scenario.set({"predator.birth": 2, "prey.death": 3})
    assert (changed.get("species.predator.birth"), changed.get("species.prey.death")) == (2, 3)
    assert Scenario.from_toml(changed.to_toml()) == changed
    assert "[species.predator]" in changed.to_toml()
