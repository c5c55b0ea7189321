"""The stored fits to real experiments, and what the scorecard makes of them."""

from pathlib import Path

import pytest

from refugia.abm.scenario import Scenario
from refugia.analysis.fitting.assembly import assemble
from refugia.analysis.papers.experiments import HOLYOAK, HUFFAKER, LUCKINBILL
from refugia.analysis.papers.scorecard import holyoak, huffaker, luckinbill
from refugia.analysis.papers.scorecard.claims import Claim
from refugia.api.fit_table import read_fit

RUNS = Path(__file__).parents[3] / "runs"


def claims(check):
    return [each for each in check(1) if isinstance(each, Claim)]


def change_preset(monkeypatch, changes):
    load = Scenario.load
    monkeypatch.setattr(Scenario, "load", lambda *given: load(*given).set(changes))


@pytest.mark.parametrize("experiment", [HUFFAKER, HOLYOAK, LUCKINBILL], ids=lambda x: x.name)
def test_the_stored_draws_the_preset_and_the_fit_file_agree(experiment):
    scenario, table = read_fit(RUNS / f"fit-{experiment.name}.toml")
    model, _ = assemble(scenario, table.data_sets(), table.estimate, table.hold_out, table.engine)
    draws, preset = experiment.draws, Scenario.load(experiment.preset)
    assert list(draws) == [each.key for each in model.ranges]
    for each in model.ranges:
        assert draws[each.key].between(each.low, each.high).all()
        if experiment is not HUFFAKER and not each.key.startswith("observe."):
            assert draws[each.key].min() <= preset.get(each.key) <= draws[each.key].max()
    assert table.engine == experiment.engine
    observe = dict.fromkeys(model.table["species"], "relative") | table.data_sets()[0].observe
    assert observe == experiment.observe
    assert (model.table["time"].between(*experiment.fitted) != model.table["held_out"]).all()


def test_huffakers_preset_is_within_the_life_tables():
    get = Scenario.load("huffaker").get
    assert 10 <= get("prey.young.duration") <= 13
    assert 10 <= 1 / get("prey.death") <= 20
    assert 7 <= get("prey.birth") / get("prey.death") <= 40
    assert (get("predator.young.duration"), round(1 / get("predator.death"))) == (6.3, 30)
    assert (
        21 <= get("predation.conversion") / get("predation.handling") / get("predator.death") <= 33
    )
    assert 2 <= 1 / get("predation.conversion") <= 8
    assert 1 / (get("predator.death") + get("predator.starvation")) >= huffaker.FASTING


@pytest.mark.ci
def test_huffakers_presets_live_as_the_mites_did():
    found = claims(huffaker.preset) + claims(huffaker.one_patch)
    assert [each.status for each in found] == ["reproduced"] * 5 + ["differs"]
    assert {each.basis for each in found} == {"chosen"}


def test_prey_that_are_everywhere_are_no_mosaic(monkeypatch):
    change_preset(monkeypatch, {"prey.dispersal": 3})
    monkeypatch.setattr(huffaker, "REPLICATES", huffaker.MAPPED // 2)
    assert claims(huffaker.preset)[0].status == "failed"


def test_predators_that_never_starve_fail(monkeypatch):
    change_preset(monkeypatch, {"predator.starvation": 0.02})
    assert claims(huffaker.one_patch)[-1].status == "failed"


def test_luckinbills_fit_holds_his_counts_and_a_wrong_rate_does_not(monkeypatch):
    assert {each.status for each in claims(luckinbill.culture)} == {"reproduced"}
    change_preset(monkeypatch, {"prey.death": 1.5})
    assert claims(luckinbill.culture)[0].status == "failed"


def test_holyoaks_fit_sees_no_triangle_and_predicts_them(monkeypatch):
    _, table = read_fit(RUNS / "fit-holyoak.toml")
    fitted = {each.treatment: each.changes for each in table.data_sets()}
    assert fitted == {layout: holyoak.LAYOUTS[layout] for layout in ("pair", "line")}

    monkeypatch.setattr(holyoak, "LAYOUTS", {"triangle": {}})
    found = [(each.basis, each.status) for each in claims(holyoak.layouts)]
    assert found == [("predicted", "reproduced")] * 4
    monkeypatch.setattr(holyoak, "REPLICATES", 50)
    change_preset(monkeypatch, {"predator.pesticide": 1})
    assert [each.status for each in claims(holyoak.layouts)] == ["failed"] * 4
