"""The scorecard in a sentence."""

import pandas as pd

from refugia.analysis.papers.scorecard.claims import STATUSES
from refugia.analysis.papers.scorecard.papers import citation, counts
from refugia.presenting.words.overviews import Overview
from refugia.presenting.words.phrases import listing, some


def in_words(claims: pd.DataFrame) -> str:
    reproduced, differing, failed = counts(claims).values()
    return (
        f"Of {len(claims)} claims: {reproduced} reproduced, {differing} differing for a stated "
        f"reason, {failed} failed."
    )


def overview(claims: pd.DataFrame) -> Overview:
    reproduced, differing, failed = counts(claims).values()
    parts = [f"{reproduced} came out as published"]
    if differing:
        parts.append(f"{differing} differed for a stated reason")
    if failed:
        parts.append(f"{failed} failed")
    said = f"Of the {some(len(claims), 'published claim')} tested, {listing(parts)}."
    tables, tone = {"claims": by_paper(claims).reset_index()}, "bad" if failed else "good"
    return Overview("The papers' results beside ours", said, tone=tone, tables=tables)


def by_paper(claims: pd.DataFrame) -> pd.DataFrame:
    """The number of claims with each status."""
    tally = pd.crosstab(claims["paper"], claims["status"])
    tally = tally.reindex(index=claims["paper"].unique(), columns=[*STATUSES], fill_value=0)
    return tally.rename(index=citation).rename_axis(index="paper", columns=None)
