import pytest

from refugia.analysis.papers import sabelis_diekmann
from refugia.analysis.papers.scorecard import hastings_experiments, jones_refuges
from refugia.analysis.papers.scorecard import sabelis_diekmann as sabelis_checks
from refugia.analysis.papers.scorecard.claims import Claim, Finding, tally
from refugia.analysis.papers.scorecard.papers import choose

YES, NO = Finding("yes", True), Finding("no", False)


def statuses(check):
    return {each.claim: each.status for each in check(1) if isinstance(each, Claim)}


@pytest.mark.parametrize(
    ("computed", "stochastic", "reason", "status"),
    [
        (YES, None, None, "reproduced"),
        (YES, YES, NO, "reproduced"),
        (NO, None, YES, "differs"),
        (NO, YES, YES, "differs"),
        (NO, None, None, "failed"),
        (NO, YES, NO, "failed"),
        (YES, NO, None, "failed"),
        (NO, NO, YES, "failed"),
    ],
)
def test_only_a_tested_reason_excuses_a_disagreement(computed, stochastic, reason, status):
    claim = Claim("here", "what", "so", computed, stochastic, reason)
    assert claim.status == status
    assert (claim.why is None) == (status == "reproduced")


def test_no_cases_prove_nothing():
    assert not tally([], "agree").holds


def test_a_wrong_formula_fails(monkeypatch):
    claim = "The critical e at a/d = 0.5, 1, 2 and 4"
    right = sabelis_diekmann.boundary
    monkeypatch.setattr(sabelis_diekmann, "boundary", lambda w: (right(w)[0], 1.01 * right(w)[1]))
    assert statuses(sabelis_checks.stability_boundary)[claim] == "failed"


def test_runs_with_a_wrong_rate_fail(monkeypatch):
    assert set(statuses(hastings_experiments.patch_model).values()) == {"reproduced"}
    right = hastings_experiments.scenario_of
    monkeypatch.setattr(
        hastings_experiments,
        "scenario_of",
        lambda *arguments: right(*arguments).set({"predator.extinction": 0.4 * 1.1}),
    )
    assert "failed" in statuses(hastings_experiments.patch_model).values()


def test_a_reason_does_not_cover_another_disagreement():
    cells = [["U"], ["N"], ["S*"], ["U"], ["U"]]
    assert jones_refuges._reason("III", {"III": cells}).holds
    assert not jones_refuges._reason("III", {"III": [["S"], *cells[1:]]}).holds


@pytest.mark.parametrize(
    ("name", "papers"),
    [
        ("Jones", "jones"),
        ("sabelis", "sabelis-diekmann"),
        ("gause", "hastings"),
        ("huffaker", "hastings huffaker"),
        ("luckinbill", "hastings luckinbill-1973"),
        ("holyoak", "holyoak"),
        ("oaten-murdoch", "oaten-murdoch"),
    ],
)
def test_a_paper_is_chosen_by_any_of_its_presets_names(name, papers):
    assert choose(name) == papers.split()
