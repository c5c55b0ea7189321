"""`refugia reproduce`: the papers' results beside ours."""

from __future__ import annotations

from typing import Unpack

from refugia.analysis.papers.scorecard.claims import Table
from refugia.analysis.papers.scorecard.papers import choose, claims_table, score
from refugia.api.job import job, settings_of
from refugia.api.options import ReproduceKeywords
from refugia.api.preparing import open_folder
from refugia.results.scorecard import Scorecard

SEED = 1  # not drawn afresh, so that everyone sees the same scorecard


@job("Testing the claims")
def reproduce(paper: str | None = None, **options: Unpack[ReproduceKeywords]) -> Scorecard:
    """Test the published results of five papers and three experiments, or of one.

    `paper` is "vandermeer", "hastings", "jones", "sabelis-diekmann", "oaten-murdoch", "huffaker",
    "holyoak" or "luckinbill-1973". `seed` is for the stochastic results. Nothing is written unless
    `out` names a folder.
    """
    papers, settings = choose(paper), settings_of(options)
    seed = SEED if settings.seed is None else int(settings.seed)
    folder = open_folder(Scorecard, settings)
    sections = score(papers, seed, settings.workers, settings.progress)
    tables = {
        f"{section.paper}-{exhibit.name}": exhibit.rows
        for section in sections
        for exhibit in section.exhibits
        if isinstance(exhibit, Table)
    }
    result = Scorecard(seed, claims_table(sections), tables, sections)
    if folder:
        result.save(folder)
    return result
