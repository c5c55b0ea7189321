"""`refugia reproduce`: the papers' results beside ours."""

from __future__ import annotations

from pathlib import Path

from abm.scenario.checks import check_seed
from analysis.ensemble import Progress
from analysis.papers.scorecard.claims import Table
from analysis.papers.scorecard.papers import choose, claims_table, score
from refugia.api.notebook import shows_progress
from refugia.results.command import recorded
from refugia.results.folder import Folder
from refugia.results.scorecard import Scorecard

SEED = 1  # not drawn afresh, so that everyone sees the same scorecard


@recorded
@shows_progress("Testing the claims")
def reproduce(
    paper: str | None = None,
    *,
    seed: int | None = None,
    workers: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Scorecard:
    """Test the published results of five papers and three experiments, or of one.

    `paper` is "vandermeer", "hastings", "jones", "sabelis-diekmann", "oaten-murdoch", "huffaker",
    "holyoak" or "luckinbill-1973". `seed` is for the stochastic results. Nothing is written unless
    `out` names a folder.
    """
    papers, seed = choose(paper), SEED if seed is None else check_seed(seed)
    if out is not None:
        Folder.fresh(out, overwrite).spare((), Scorecard.file_names())
    sections = score(papers, seed, workers, progress)
    tables = {
        f"{section.paper}-{exhibit.name}": exhibit.rows
        for section in sections
        for exhibit in section.exhibits
        if isinstance(exhibit, Table)
    }
    result = Scorecard(seed, claims_table(sections), tables, sections)
    if out is not None:
        result.save(out, overwrite=overwrite)
    return result
