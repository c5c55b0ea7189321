"""Five papers and three experiments, their checks, and how to run them."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import pandas as pd

from refugia.abm import presets
from refugia.analysis.ensemble import Progress
from refugia.analysis.papers.scorecard import (
    communities,
    hastings,
    hastings_experiments,
    holyoak,
    huffaker,
    jones,
    jones_refuges,
    jones_unequal,
    luckinbill,
    oaten_murdoch,
    sabelis_diekmann,
    vandermeer,
    vandermeer_space,
)
from refugia.analysis.papers.scorecard.claims import STATUSES, Check, Claim, Table
from refugia.analysis.papers.scorecard.plates import Plate
from refugia.analysis.workers import in_order
from refugia.landscapes.inputs.errors import InputError, suggest

COLUMNS = (
    "paper", "source", "claim", "published", "computed", "stochastic", "status", "reason", "basis"
)  # fmt: skip
RETOLD = ("gause", "luckinbill", "huffaker")  # in Hastings' chapter


class Paper(NamedTuple):
    title: str
    equations: tuple[str, ...]  # in TeX
    checks: tuple[Check, ...]


PAPERS = {
    "vandermeer": Paper(
        "On the regional stabilization of locally unstable predator-prey relationships",
        (r"dp/dt = \lambda_1 p(1-p) - \mu_1 (1-q) p", r"dq/dt = \lambda_2 q(1-q) - \mu_2 pq"),
        vandermeer.CHECKS + vandermeer_space.CHECKS,
    ),
    "hastings": Paper(
        "Predator-prey interactions",
        (r"dH/dt = rH(1-H/K) - bf(H)P", r"dP/dt = cf(H)P - kP, \qquad f(H) = aH/(1+dH)"),
        (*hastings.CHECKS, *hastings_experiments.CHECKS, communities.alternative_prey),
    ),
    "jones": Paper(
        "Stability implications of dispersal linked ecological models",
        (
            r"dx_1/dt = a_1 x_1 + b_1 x_1 x_2 - D_1(x_1) + D_3(x_3)",
            r"dx_2/dt = a_2 x_2 + b_2 x_2 x_1 - D_2(x_2) + D_4(x_4), \quad \mathrm{and\ so\ for}"
            r"\ x_3,\ x_4",
        ),
        (
            *jones.CHECKS,
            *jones_refuges.CHECKS,
            *jones_unequal.CHECKS,
            communities.stable_beside_unstable,
        ),
    ),
    "sabelis-diekmann": Paper(
        "Overall population stability despite local extinction",
        (
            r"dx/dt = a(x+ey) - bxy",
            r"dy/dt = bxy - dy, \quad \mathrm{or} \quad y(t) = b \int_{t-1/d}^{t} x(s)\,y(s)\,ds",
        ),
        (*sabelis_diekmann.CHECKS, communities.safe_stages),
    ),
    "oaten-murdoch": Paper(
        "Functional response and stability in predator-prey systems",
        (r"dH/dt = aH - Pf(H), \qquad dP/dt = -cP + dPf(H)", r"f'(H) > f(H)/H"),
        (*oaten_murdoch.CHECKS, communities.switching),
    ),
    "huffaker": Paper(
        "Experimental studies on predation: dispersion factors and predator-prey oscillations",
        (),
        huffaker.CHECKS,
    ),
    "holyoak": Paper(
        "Habitat patch arrangement and metapopulation persistence of predators and prey",
        (),
        holyoak.CHECKS,
    ),
    "luckinbill-1973": Paper(
        "Coexistence in laboratory populations of Paramecium aurelia and its predator Didinium "
        "nasutum",
        (),
        luckinbill.CHECKS,
    ),
}


class Section(NamedTuple):
    """All that was found about one paper."""

    paper: str
    claims: list[Claim]
    exhibits: list[Table | Plate]


def citation(paper: str) -> str:
    return presets.PAPERS.get(paper) or presets.PAPERS[paper.split("-")[0]]


def choose(name: str | None) -> list[str]:
    """Every paper, or those that this name or a preset's first word stands for."""
    if name is None:
        return list(PAPERS)
    word = str(name).lower()
    chosen = [
        each
        for each in PAPERS
        if word in (each, each.split("-")[0], *(RETOLD if each == "hastings" else ()))
    ]
    if not chosen:
        raise InputError(f"there is no paper called {name!r:.40}. {suggest(word, PAPERS)}")
    return chosen


def _results(seed: int, check: Check) -> list[Claim | Table | Plate]:
    return list(check(seed))


def score(
    papers: Sequence[str], seed: int, workers: int | None = None, progress: Progress | None = None
) -> list[Section]:
    """Run these papers' checks. The seed affects only the stochastic results."""
    sections = {paper: Section(paper, [], []) for paper in papers}
    tasks = [(sections[paper], check) for paper in papers for check in PAPERS[paper].checks]
    found = in_order(partial(_results, seed), [check for _, check in tasks], workers)
    for done, ((section, _), results) in enumerate(zip(tasks, found, strict=True), start=1):
        section.claims.extend(each for each in results if isinstance(each, Claim))
        section.exhibits.extend(each for each in results if not isinstance(each, Claim))
        if progress:
            progress(done / len(tasks))
    return list(sections.values())


def claims_table(sections: Sequence[Section]) -> pd.DataFrame:
    rows = [
        (
            section.paper,
            each.source,
            each.claim,
            each.published,
            each.computed.text,
            each.stochastic.text if each.stochastic else None,
            each.status,
            each.why,
            each.basis,
        )
        for section in sections
        for each in section.claims
    ]
    return pd.DataFrame(rows, columns=COLUMNS, dtype=object)


def counts(claims: pd.DataFrame) -> dict[str, int]:
    return {status: int((claims["status"] == status).sum()) for status in STATUSES}
