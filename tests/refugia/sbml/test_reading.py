"""SBML files as scenarios, against closed forms and the rates that their laws give."""

import json
import math
import sys
from pathlib import Path

import libsbml
import numpy as np
import pytest

import refugia
from refugia import InputError, Scenario
from refugia.abm.engines import engine_class
from refugia.abm.formulas.program import evaluate
from refugia.abm.habitat import Habitat


def mathml(formula):
    tree = libsbml.parseL3Formula(formula)
    assert tree is not None, libsbml.getLastParseL3Error()
    return libsbml.writeMathMLToString(tree).partition("?>")[2]


def species(own, start='initialAmount="100"', amounts=True, boundary=False):
    return (
        f'<species id="{own}" compartment="pond" {start} constant="false" '
        f'hasOnlySubstanceUnits="{amounts:d}" boundaryCondition="{boundary:d}"/>'
    )


def reaction(own, law, takes=None, makes=None, local="", reversible=False):
    sides = "".join(
        f"<listOf{side}>"
        + "".join(
            f'<speciesReference species="{name}" stoichiometry="{n}" constant="true"/>'
            for name, n in listed.items()
        )
        + f"</listOf{side}>"
        for side, listed in (("Reactants", takes), ("Products", makes))
        if listed
    )
    local = local and f"<listOfLocalParameters>{local}</listOfLocalParameters>"
    return (
        f'<reaction id="{own}" reversible="{reversible:d}">{sides}'
        f"<kineticLaw>{mathml(law)}{local}</kineticLaw></reaction>"
    )


def event(trigger, delay="", **assignments):
    sets = "".join(
        f'<eventAssignment variable="{name}">{mathml(x)}</eventAssignment>'
        for name, x in assignments.items()
    )
    return (
        '<event id="cull" useValuesFromTriggerTime="true">'
        f'<trigger initialValue="false" persistent="true">{mathml(trigger)}</trigger>'
        f"{delay and f'<delay>{mathml(delay)}</delay>'}"
        f"<listOfEventAssignments>{sets}</listOfEventAssignments></event>"
    )


def rule(kind, own, formula):
    return f'<{kind}Rule variable="{own}">{mathml(formula)}</{kind}Rule>'


def function(own, formula):
    return f'<functionDefinition id="{own}">{mathml(formula)}</functionDefinition>'


def model(law="k * X", **lists):
    """By default, 100 animals that die at rate 0.5 each, in a pond of size 4."""
    lists = {
        "Compartments": '<compartment id="pond" size="4" spatialDimensions="3" constant="true"/>',
        "Species": species("X"),
        "Parameters": '<parameter id="k" value="0.5" constant="false"/>',
        "Reactions": reaction("death", law, {"X": 1}),
    } | lists
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">'
        + '<model id="pond_life">'
        + "".join(f"<listOf{name}>{items}</listOf{name}>" for name, items in lists.items())
        + "</model></sbml>"
    )


def unit(own, kind, scale=0, multiplier=1):
    return (
        f'<unitDefinition id="{own}"><listOfUnits><unit kind="{kind}" exponent="1" '
        f'scale="{scale}" multiplier="{multiplier}"/></listOfUnits></unitDefinition>'
    )


def with_units(text, **units):
    return text.replace("<model", " ".join(["<model", *(f'{k}="{v}"' for k, v in units.items())]))


def rates(scenario, *counts):
    table = Habitat(scenario).table
    found = evaluate([row.rate for row in table.events], table.values, np.array(counts, float))
    return [float(rate) for rate in found]


def totals_at(scenario, times, runs=2000):
    habitat = Habitat(scenario)
    batch = engine_class("compiled", habitat)(habitat, 1, range(runs))
    for time in times:
        batch.advance(time)
        yield batch.column_totals()


def assert_survivors(counts, start, chance):
    error = math.sqrt(start * chance * (1 - chance) / len(counts))
    assert abs(counts.mean() - start * chance) < 4 * error


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ("k * X * pond", 20),
        ("k * X * (X - 1) / 2", 22.5),
        ("X / (2 / 4) - (3 - 1)", 18),
        ("2^-k^2 * X", 10 * 2**-0.25),
        ("(-k)^2 + (2^3)^2 + -(-X)", 74.25),
        ("log10(X) + ln(exponentiale) + log(2, 8) + root(3, 27) + sqrt(X + 6)", 12),
        ("piecewise(1, X > 10, 2, X >= 10 && k < 1, 3)", 2),
        ("piecewise(1, xor(X > 1, k > 0) || !(X == 10), 7)", 7),
        ("piecewise(4, 1 < X < 5, min(X, 6, 8) + max(k, 1) + abs(-2))", 9),
        ("avogadro * 1e-23 * X", 60.2214179),
    ],
)
def test_a_kinetic_law_is_the_rate(law, expected):
    assert rates(Scenario.from_toml(model(law)), 10)[0] == pytest.approx(expected)


def test_a_concentration_is_the_amount_over_the_size():
    own = species("X", 'initialConcentration="25"', amounts=False)
    scenario = Scenario.from_toml(model(Species=own))
    assert Habitat(scenario).expected_start.tolist() == [[100]]
    assert rates(scenario, 10) == [0.5 * 10 / 4]


def test_local_parameters_functions_rules_and_initial_assignments():
    text = model(
        FunctionDefinitions=function("pairs", "lambda(X, k, k * X * (X - 1))"),
        Parameters='<parameter id="k" value="0.5" constant="true"/>'
        '<parameter id="twice" constant="true"/><parameter id="crowd" constant="false"/>',
        InitialAssignments="".join(
            f'<initialAssignment symbol="{own}">{mathml(x)}</initialAssignment>'
            for own, x in (("twice", "2 * k"), ("X", "30 * twice"))
        ),
        Rules=rule("assignment", "crowd", "X / pond"),
        Reactions=reaction("a", "pairs(X, k)", {"X": 2}, local='<localParameter id="k" value="3"/>')
        + reaction("b", "twice * crowd", {"X": 1}, {"X": 4}),
    )
    scenario = Scenario.from_toml(text)
    assert [x.change for x in scenario.event] == [{"X": -2}, {"X": 3}]
    assert rates(scenario, 10) == [270, 2.5]
    changed = scenario.set({"k": 1})
    assert rates(changed, 10) == [270, 5]
    assert Habitat(changed).expected_start.tolist() == [[60]]


def test_on_a_larger_patch_an_animal_still_does_not_meet_itself():
    scenario = Scenario.from_toml(model("k * X * (X - 1)")).set({"landscape.area": 10})
    assert rates(scenario, 10) == pytest.approx([0.5 * 10 * 9 / 10])


def test_boundary_species_stay_and_a_sum_follows_its_terms():
    text = model(
        Species=species("X") + species("Sink", boundary=True) + species("legs"),
        Rules=rule("assignment", "legs", "8 * X + 2"),
        Reactions=reaction("death", "k * X * Sink / 100", {"X": 1}, {"Sink": 1}),
    )
    (totals,) = totals_at(Scenario.from_toml(text), [1])
    x, sink, legs = totals.T
    assert_survivors(x, 100, math.exp(-0.5))
    assert (sink == 100).all()
    assert (legs == 8 * x + 2).all()


def test_an_event_at_a_fixed_time_sets_a_species():
    scenario = Scenario.from_toml(model(Events=event("time >= 2", X="50")))
    before, then, after = totals_at(scenario, [1.99, 2, 3])
    assert_survivors(before, 100, math.exp(-0.995))
    assert (then == 50).all()
    assert_survivors(after, 50, math.exp(-0.5))


@pytest.mark.parametrize(
    "text",
    [model(Events=event("time > 1", k="3 * k")), model("piecewise(k, time < 1, 3 * k) * X")],
    ids=["event", "piecewise"],
)
def test_a_rate_can_step_at_a_fixed_time(text):
    (totals,) = totals_at(Scenario.from_toml(text), [2])
    assert_survivors(totals, 100, math.exp(-2))


def test_setting_one_species_leaves_the_others_and_no_false_minimum():
    text = model("0 * X", Species=TWO, Events=event("time >= 2", X="50"))
    habitat = Habitat(Scenario.from_toml(text))
    batch = engine_class("compiled", habitat)(habitat, 1, [0])
    batch.advance(3)
    assert batch.totals.tolist() == batch.record["lowest"].tolist() == [[50, 100]]


@pytest.mark.parametrize(("assigned", "each"), [("X + 50", 1500), ("20", 200), ("0", 0)])
def test_an_event_reaches_every_patch_in_proportion_to_its_area(assigned, each):
    scenario = Scenario.from_toml(model("0 * X", Events=event("time >= 2", X=assigned)))
    scenario = scenario.set({"landscape": {"kind": "ring", "patches": 3, "area": 10}})
    (totals,) = totals_at(scenario, [2], runs=1)
    assert totals.tolist() == [[3 * each]]
    assert refugia.mean_field(scenario)["X"][2] == pytest.approx(3 * each)


@pytest.mark.parametrize("key", ["k", "parameters.k"])
@pytest.mark.parametrize(
    "lists",
    [
        {"law": "piecewise(X / k, time < k, 0)"},
        {"Events": event("time >= k", X="X + 1")},
        {"Events": event("time >= 1", X="100 * k")},
        {"Rules": rule("assignment", "k", "2")},
    ],
    ids=["switch", "time", "amount", "rule"],
)
def test_a_value_that_would_reach_only_part_of_the_model_cannot_be_set(lists, key):
    scenario = Scenario.from_toml(Scenario.from_toml(model(**lists)).to_toml())
    assert "k" not in scenario.parameters
    with pytest.raises(InputError, match=f"{key}: cannot be set"):
        scenario.set({key: 4})


def test_a_start_that_a_sum_rests_on_cannot_be_set():
    scenario = Scenario.from_toml(model(Species=TWO, Rules=rule("assignment", "Y", "2 * X")))
    with pytest.raises(InputError, match=r"X\.initial: cannot be set"):
        scenario.set({"X.initial": 500})


def test_units_scale_amounts_laws_and_events():
    text = model(
        "k * X^2",
        UnitDefinitions=unit("score", "item", 1, 2) + unit("hour", "second", 0, 3600),
        Species=species("X", 'initialConcentration="0.125"', amounts=False),
        Events=event("time >= 1", X="X + 0.25"),
    )
    text = with_units(text, substanceUnits="score", extentUnits="score", timeUnits="hour")
    scenario = Scenario.from_toml(text)
    assert Habitat(scenario).expected_start.tolist() == [[0.125 * 4 * 20]]
    assert rates(scenario, 160) == pytest.approx([20 * 0.5 * (160 / 20 / 4) ** 2])
    assert scenario.event[0].change == {"X": -1}
    assert scenario.pulse[0].change == {"X": f"{0.25 * 4 * 20:g} * area"}
    assert scenario.time_unit == "hours"


def test_a_fraction_of_the_mole_that_level_2_assumes_is_refused():
    document = libsbml.readSBMLFromString(model(Species=species("X", 'initialAmount="1e-6"')))
    assert document.setLevelAndVersion(2, 4, False)
    with pytest.raises(InputError, match="starts at 1e-06 moles"):
        Scenario.from_toml(libsbml.writeSBMLToString(document))


@pytest.mark.parametrize("reversible", [False, True])
def test_logistic_growth_as_one_reaction_runs_backwards_above_its_capacity(reversible):
    growth = reaction("a", "k * X * (1 - X / 40)", makes={"X": 1}, reversible=reversible)
    scenario = Scenario.from_toml(model(Reactions=growth))
    assert [x.change for x in scenario.event] == [{"X": 1}, {"X": -1}]
    assert (rates(scenario, 20), rates(scenario, 80)) == ([5, 0], [0, 40])
    assert refugia.mean_field(scenario)["X"][2] == pytest.approx(40 / (1 - 0.6 / math.e))
    full = refugia.theory(scenario).equilibria.iloc[0]
    assert (full["X"], full["growth"]) == pytest.approx((40, -0.5))
    assert not full["kink"]


@pytest.mark.parametrize("law", ["pond * (k * X - 3 * Y)", "-12 * Y + 2 * X"])
def test_each_way_of_a_reversible_law_has_its_own_rate(law):
    moves = reaction("a", law, {"X": 1}, {"Y": 1}, reversible=True)
    assert rates(Scenario.from_toml(model(Species=TWO, Reactions=moves)), 60, 10) == [120, 120]


@pytest.mark.parametrize(
    ("law", "amounts"),
    [
        ("X * (X - 1) * (X - 2)", True),
        ("(X - 2) * (X^2 - X)", True),
        ("pond^3 * X * (X - 1 / pond) * (X - 2 / pond)", False),
    ],
)
def test_triples_are_counted_rightly_at_any_area(law, amounts):
    text = model(Species=species("X", amounts=amounts), Reactions=reaction("a", law, {"X": 3}))
    scenario = Scenario.from_toml(text).set({"landscape.area": 10})
    for n in (2, 3, 18):
        assert rates(scenario, n) == pytest.approx([n * (n - 1) * (n - 2) / 100])


def test_an_allee_threshold_of_one_stays_a_density():
    growth = reaction("a", "X * (X - 1) * (1 - X / 8)", makes={"X": 1})
    scenario = Scenario.from_toml(model(Reactions=growth)).set({"landscape.area": 10})
    assert rates(scenario, 5) == pytest.approx([0, 10 * 0.25 * (1 - 0.5 / 8)])


def test_ids_that_have_a_meaning_here_are_renamed_aloud(caplog):
    text = model(
        Species=species("area") + species("area_1") + species("prey") + species("predator"),
        Parameters='<parameter id="others" value="2" constant="true"/>',
        Reactions=reaction("predation", "others * area * area_1", {"area": 1}, {"predator": 1}),
    )
    scenario = Scenario.from_toml(text)
    assert scenario.community.columns == ("prey", "predator", "area_2", "area_1")
    assert rates(scenario, 1, 1, 3, 5) == [30]
    assert "'area' is called 'area_2'" in caplog.text


@pytest.mark.parametrize("level", [(1, 2), (2, 4), (3, 1)])
def test_older_levels(level):
    document = libsbml.readSBMLFromString(model(Reactions=reaction("a", "k * X", {"X": 2})))
    if level[0] == 1:  # in which an id is always a concentration
        document.getModel().getCompartment(0).setSize(1)
    assert document.setLevelAndVersion(*level, False)
    scenario = Scenario.from_toml(libsbml.writeSBMLToString(document))
    assert (rates(scenario, 10), scenario.event[0].change) == ([5], {"X": -2})


DOUBLING = function("f0", "lambda(x, x + x)") + "".join(
    function(f"f{n + 1}", f"lambda(x, f{n}(f{n}(x)))") for n in range(6)
)
TWO = species("X") + species("Y")
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
REFUSED = {
    "event 'cull': is triggered by the state": model(Events=event("X < 30", X="50")),
    "event 'cull': has a delay": model(Events=event("time >= 1", "2", X="50")),
    "event 'cull': can only set 'X'": model(Events=event("time >= 1", X="X / 2")),
    "that 'Z' sums, but not 'Y'": model(
        Species=TWO + species("Z"),
        Rules=rule("assignment", "Z", "X + Y"),
        Events=event("time >= 1", X="5"),
    ),
    "species 'X': its unit 'mole' is no number": with_units(model(), substanceUnits="mole"),
    "extent is in units of 1, but 'X' is in units of 1000": with_units(
        model(UnitDefinitions=unit("many", "item", 3)), substanceUnits="many", extentUnits="item"
    ),
    "rate rule for 'k'": model(Rules=rule("rate", "k", "1")),
    "algebraic rule": model(Rules=f"<algebraicRule>{mathml('k - 1')}</algebraicRule>"),
    "rule for the species 'Y'": model(Species=TWO, Rules=rule("assignment", "Y", "X * X")),
    "depends on itself": model(Rules=rule("assignment", "k", "k + 1")),
    "reaction 'death': uses 'delay'": model("delay(X, 1)"),
    "reaction 'death': uses 'sin'": model("sin(X)"),
    "reaction 'death': changes continuously with time": model("X * time"),
    "nothing with the id 'q'": model("q * X"),
    "'k' has no value": model(Parameters='<parameter id="k" constant="true"/>'),
    "stoichiometry of 'X' is 1.5": model(Reactions=reaction("a", "X", {"X": 1.5})),
    "over the limit of 4,000 characters": model("f6(X)", FunctionDefinitions=DOUBLING),
    "package 'comp'": model().replace('level="3"', f'{COMP} level="3"'),
    "DOCTYPE": model().replace("<sbml", '<!DOCTYPE sbml [<!ENTITY a "b">]><sbml'),
    "nested more than": model().replace("</model>", "<a>" * 300 + "</a>" * 300 + "</model>"),
    "limit of 10 MB": model() + " " * 10**7,
    "not valid XML": model()[:-20],
    "not valid SBML": model().replace('value="0.5"', 'value="half"'),
    "XML, but not SBML": "<graphml/>",
}


@pytest.mark.parametrize("reason", REFUSED)
def test_what_cannot_be_run_is_refused_by_name(reason):
    with pytest.raises(InputError, match=f"^pond.xml: .*{reason}"):
        Scenario.from_toml(REFUSED[reason], name="pond.xml")


def test_show_prints_a_scenario_to_put_on_a_landscape(cli):
    Path("pond.xml").write_text(model().replace("UTF-8", "UTF-16"), encoding="utf-16")
    Path("pond.toml").write_text(cli("show", "pond.xml").out, encoding="utf-8")
    assert Scenario.load("pond.toml") == Scenario.load("pond.xml")
    ring = Scenario.load("pond.toml", {"landscape": {"kind": "ring", "patches": 3}})
    assert refugia.mean_field(ring)["X"][2] == pytest.approx(300 / math.e, rel=1e-4)


def test_the_missing_extra_is_named(cli, monkeypatch):
    Path("pond.xml").write_text(model(), encoding="utf-8")
    monkeypatch.setitem(sys.modules, "libsbml", None)
    for arguments in ("run", "pond.xml"), ("export", "jones", "jones.xml"):
        said = cli(*arguments, "--json")
        assert said.status == 2
        assert "refugia[sbml]" in json.loads(said.out)["error"]
