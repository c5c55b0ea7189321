import re
from pathlib import Path

import pytest

import refugia
from refugia.analysis.papers.scorecard import oaten_murdoch, papers
from refugia.analysis.stability.response import Measures

KEYS = {"paper", "source", "claim", "published", "computed", "stochastic", "status", "reason"}
KEYS |= {"basis"}


@pytest.fixture
def quick(monkeypatch):
    """Oaten and Murdoch's claims about responses alone, which need no runs."""
    paper = papers.PAPERS["oaten-murdoch"]._replace(checks=(oaten_murdoch.criterion,))
    monkeypatch.setitem(papers.PAPERS, "oaten-murdoch", paper)


def test_json_and_one_self_contained_page(cli, quick):
    said = cli("reproduce", "oaten-murdoch", "--json", "--out", "card")
    assert said.status == 0
    assert all(set(claim) == KEYS for claim in said.json["claims"])
    assert (said.json["reproduced"], said.json["failed"]) == (3, 0)
    page = Path("card/report.html").read_text(encoding="utf-8")
    assert "data:image/png" in page
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
    assert Path("card/oaten-murdoch-figure-1.png").read_bytes().startswith(b"\x89PNG")
    assert refugia.load("card").summary()["claims"] == said.json["claims"]
    assert cli("reproduce", "oaten-murdoch", "--out", "card").status == 2


def test_an_unexplained_disagreement_fails_and_exits_1(cli, quick, monkeypatch):
    monkeypatch.setattr(oaten_murdoch, "measures", lambda f: Measures(1.0, 0.5, ((0.0, 1.0),)))
    said = cli("reproduce", "oaten-murdoch")
    assert said.status == 1
    assert "3 failed" in said.out
    page = Path("runs/oaten-murdoch-reproduce-1/report.html").read_text(encoding="utf-8")
    assert "no explanation holds" in page


def test_python_writes_nothing_unasked(quick, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = refugia.reproduce("oaten-murdoch")
    assert list(result.claims["status"]) == ["reproduced"] * 3
    assert list(result.figures()) == ["oaten-murdoch-figure-1"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["jnoes"], "Did you mean 'jones'?"), (["--seed", -1], "seed"), (["--workers", 0], "workers")],
)
def test_bad_input_is_refused_at_once(cli, arguments, message):
    said = cli("reproduce", *arguments)
    assert said.status == 2
    assert message in said.err
    assert not Path("runs").exists()


@pytest.mark.slow
def test_the_whole_scorecard(cli):
    said = cli("reproduce", "--json", "--out", "card")
    assert [claim for claim in said.json["claims"] if claim["status"] == "failed"] == []
    assert said.status == 0
    claims = said.json["claims"]
    run = [claim for claim in claims if claim["stochastic"] or claim["basis"] == "predicted"]
    assert {claim["paper"] for claim in run} == set(papers.PAPERS)
    assert all(bool(claim["reason"]) == (claim["status"] == "differs") for claim in claims)
    differing = {claim["claim"] for claim in claims if claim["status"] == "differs"}
    assert differing >= {
        "A regional factor, with a below 2√(μ1μ2) − μ2",
        "Raising a, and raising b, by a tenth",
        "Class R, type III, k-sets 1 to 5",
        "Class R, type IVx, k-sets 1 to 5",
    }
    assert Path("card/vandermeer-open-question.png").exists()
