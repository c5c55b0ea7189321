"""Exports, read back from their reactions alone, against the scenario's own rates."""

import json
import re
from pathlib import Path

import libsbml
import numpy as np
import pytest

import refugia
from refugia import InputError, Scenario
from refugia.abm.formulas.program import evaluate
from refugia.abm.habitat import Habitat
from refugia.analysis.meanfield import mean_field
from tests.analysis.webs import staged_web

PAIR = {
    "t_end": 5,
    "landscape": {"area": 20},
    "prey": {"initial": 3, "birth": 1, "death": 0.1, "capacity": 6, "immigration": 0.1},
    "predator": {"initial": 1, "death": 0.4},
    "predation": {"attack": 0.5, "handling": 0.2, "conversion": 1.3},
}
STREAM = {
    "kind": "graph",
    "directed": True,
    "links": [["a b", "é"], ["é", "a-b", 3], ["é", "a b", 1, 0.8]],
    "area": [10, 20, 40],
}


def exported(scenario, folder):
    """What `export` says, the file, and the scenario that its reactions alone make."""
    facts = refugia.export(scenario, path := folder / "model.xml")
    text = path.read_text("utf-8")
    document = libsbml.readSBMLFromString(text)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    assert not document.getNumErrors(libsbml.LIBSBML_SEV_ERROR), document.getErrorLog().toString()
    return facts, text, re.sub("<annotation>.*</annotation>", "", text, flags=re.S)


def rates_by_change(scenario, counts):
    """The total rate of each change in one patch."""
    table, found = Habitat(scenario).table, {}
    for event in table.events:
        rate, mean = evaluate(
            [event.rate, (event.young or (0, event.each))[1]], table.values, counts
        )
        ways = {int(mean): 1 - mean % 1, int(mean) + 1: mean % 1} if event.young else {0: 1}
        for young, chance in ways.items():
            change = [event.change.get(k, 0) for k in range(len(counts))]
            change[event.young.compartment if young else 0] += young
            if any(change) and rate * chance:
                found[*change] = found.get((*change,), 0) + float(rate * chance)
    return found


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(**PAIR),
        Scenario(**PAIR).set({"prey.refuge": 0.1, "food.amount": 0.3, "food.renewal": 1}),
        Scenario(**PAIR, event={"rate": "1 + (prey > 0.1) + log(2)", "change": {"prey": -2}}),
        staged_web(landscape={"area": 3}),
    ],
    ids=["pair", "refuge and food", "an event that must wait for animals", "web"],
)
def test_each_change_has_the_same_rate_at_any_counts(scenario, tmp_path):
    plain = Scenario.from_toml(exported(scenario, tmp_path)[2])
    size = len(scenario.community.compartments)
    for counts in np.random.default_rng(1).choice([0.0, 1, 2, 5], (20, size)):
        assert rates_by_change(plain, counts) == pytest.approx(rates_by_change(scenario, counts))


@pytest.mark.parametrize("rule", ["proportional", "escape-pursuit", "linear-escape-pursuit", "V"])
def test_moves_on_a_landscape_give_the_same_mean_field(rule, tmp_path):
    moving = {"dispersal": 0.6, "dispersal_rule": rule}
    scenario = Scenario(
        landscape=STREAM,
        prey={"initial": [3, 1, 2], "birth": [1, 0.5, 0.2], **moving},
        predator={"initial": [1, 2, 0.5], "death": 0.4, **moving},
        predation=PAIR["predation"],
    )
    facts, _, text = exported(scenario, tmp_path)
    assert facts["species"]["prey"] == ["prey_a_b", "prey_e", "prey_a_b_1"]
    ours, theirs = mean_field(scenario), mean_field(Scenario.from_toml(text))
    expected = ours.derivative(0, ours.initial).reshape(2, 3) * STREAM["area"]
    assert theirs.derivative(0, theirs.initial) == pytest.approx(expected.T.reshape(6, 1))


def test_releases_and_drivers_become_events(tmp_path):
    scenario = Scenario(
        t_end=4,
        drivers={"heat": {"times": [0, 1.5], "values": [0.2, 0.6]}},
        species={"mite": {"initial": 10, "death": "heat"}},
        release={"species": "mite", "count": 5, "every": 1.5},
    )
    plain = Scenario.from_toml(exported(scenario, tmp_path)[2]).set({"t_end": 4})
    expected = refugia.mean_field(scenario)["mite"]
    assert [*refugia.mean_field(plain)["mite"]] == pytest.approx([*expected], rel=1e-5)


def test_a_season_is_a_function_of_time(tmp_path):
    season = {"event": "predator.death", "amplitude": 0.5, "period": 8, "peak": 1}
    text = exported(Scenario(**PAIR, season=season), tmp_path)[2]
    at_three = re.sub("<csymbol.*?</csymbol>", "<cn> 3 </cn>", text)
    document = libsbml.readSBMLFromString(at_three)
    model = document.getModel()
    law = model.getReaction("predator_death_event").getKineticLaw().getMath()
    assert libsbml.SBMLTransforms.evaluateASTNode(law, model) == pytest.approx(0.4 * 20)


def test_built_in_laws_and_plain_formulas_need_only_arithmetic(tmp_path):
    cannibals = {"rate": "0.1 * predator * others(predator)", "change": {"predator": -1}}
    scenario = Scenario(**PAIR | {"predation": {"response": "prey / (2 + prey)"}}, event=cannibals)
    assert not re.search("<(piecewise|max|min)\\b", exported(scenario, tmp_path)[1])


def test_it_comes_back_unchanged_unless_it_was_edited(tmp_path):
    scenario = staged_web(landscape=STREAM, title="a &amp; <b> ]]> \0 é\uffff", t_end=7)
    _, text, _ = exported(scenario, tmp_path)
    assert Scenario.load(tmp_path / "model.xml") == scenario
    edited = Scenario.from_toml(text.replace('id="allee" value="2"', 'id="allee" value="3"'))
    assert (edited.parameters["allee"], edited.t_end) == (3, 7)


def test_a_start_that_is_not_whole_is_rounded_aloud(tmp_path):
    scenario = Scenario(landscape={"kind": "ring", "patches": 4}, prey={"initial": 0.5})
    facts, _, text = exported(scenario, tmp_path)
    assert Habitat(Scenario.from_toml(text)).expected_start.sum() == 2
    assert "prey is rounded to whole animals, 2 in all" in facts["notes"][-1]


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"catastrophe": {"rate": 1}}, "catastrophe"),
        ({"noise": {"event": "prey.birth", "sd": 1}}, "noise"),
        ({"loss": {"patches": [0], "time": 1}}, "loss"),
        ({"prey.start": "poisson"}, "prey.start"),
        ({"predation.response": lambda prey: prey}, "predation.response"),
        ({"predation.conversion": "1 / (1 + prey)"}, "conversion"),
        ({"landscape": {"kind": "ring", "patches": 2000}}, "limit of 5,000"),
    ],
)
def test_what_sbml_cannot_hold_is_refused_by_name(changes, name, tmp_path):
    with pytest.raises(InputError, match=name):
        refugia.export(Scenario(**PAIR).set(changes), tmp_path / "model.xml")
    assert not (tmp_path / "model.xml").exists()


def test_the_command_replaces_nothing_unasked(cli):
    assert "cannot hold colonies" in cli("export", "hastings", "a.xml").err
    refugia.export("oaten-murdoch", "a.xml")
    before = Path("a.xml").read_bytes()
    assert cli("export", "jones", "a.xml").status == 2
    assert Path("a.xml").read_bytes() == before
    said = json.loads(cli("export", "jones", "a.xml", "--overwrite", "--json").out)
    assert said["reactions"] == Path("a.xml").read_text("utf-8").count("<reaction ")


def test_a_start_that_rounding_would_distort_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"prey\.initial: gives 0\.6 animals"):
        refugia.export(Scenario(prey={"initial": 0.6}), tmp_path / "few.xml")


def test_a_pulse_that_replaces_is_an_event_that_sets(tmp_path):
    pulse = {"time": 1, "change": {"prey": "(5 - prey) * area"}}
    scenario = Scenario(landscape={"area": 4}, prey={"initial": 9}, pulse=pulse)
    refugia.export(scenario, path := tmp_path / "transfer.xml")
    document = libsbml.readSBMLFromFile(str(path))
    assignment = document.getModel().getEvent(0).getEventAssignment("prey")
    assert libsbml.formulaToL3String(assignment.getMath()) == "20"


@pytest.mark.parametrize(
    "pulse",
    [
        {"change": {"prey": "3 * (prey > 2) * (prey < 50)"}},  # the same when empty as when crowded
        {"change": {"prey": "max(5 - prey, -prey) + (prey == 7)"}},
        {"change": {"prey": "5 - predator"}},
        {"change": {"prey": "5 - overall(prey)"}},
        {"change": {"prey": "5 - prey / 2"}},
        {"change": {"prey": -2}},
        {"change": {"prey": 2}, "chance": 0.5},
        {"change": {"prey": 2}, "when": "prey > 3"},
    ],
    ids=str,
)
def test_a_pulse_that_neither_adds_nor_sets_is_refused_by_name(tmp_path, pulse):
    scenario = Scenario(prey={"initial": 9}, pulse={"name": "odd", "time": 1} | pulse)
    with pytest.raises(refugia.InputError, match="odd: SBML takes only"):
        refugia.export(scenario, tmp_path / "odd.xml")


def test_pulses_at_one_time_are_one_event_whatever_the_area(tmp_path):
    changes = [7, "-(prey - 10) * area", 4]
    pulses = [{"time": 1, "change": {"prey": each}} for each in changes]
    scenario = Scenario(landscape={"area": 0.3}, prey={"initial": 10}, pulse=pulses)
    refugia.export(scenario, path := tmp_path / "three.xml")
    document = libsbml.readSBMLFromFile(str(path))
    assignment = document.getModel().getEvent(0).getEventAssignment("prey")
    assert libsbml.formulaToL3String(assignment.getMath()) == "7"
