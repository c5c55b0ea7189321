"""The report of a fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from refugia.presenting.reports.page import Report
from refugia.presenting.words import fit as words


class Texts(NamedTuple):
    band: str
    scores: str
    checks: str


OF_COUNTS = Texts(
    "The counts, on the bands that hold 50% and 90% of what would be counted in runs from the "
    "posterior. The runs start afresh, so a band widens as they drift out of step.",
    "The score is the ranked probability score of the counts' logarithms, and lower is better. The "
    "baseline uses the fitted counts as the forecast. Inside is the share in the 90% band.",
    "All is measured on the counts' logarithms, and level is their mean. A relative level is above "
    "0 if those patches have more than the others. Lag is above 0 if the second species follows "
    "the first.",
)
OF_SURVEYS = Texts(
    "How many of the patches that were surveyed had a presence. Each bar is the forecast from the "
    "earlier surveys, before it is known whether the year is good or bad.",
    "These are Brier scores, and lower is better. The baseline says that each patch is as it was "
    "last time. Constant takes one chance after a presence, and one after none. Inside is the "
    "share of the totals in the 90% band.",
    "Each run forecasts every survey from the earlier ones. A gain or a loss is a change since the "
    "patch's last survey.",
)


def page(
    report: Report, facts: Mapping[str, Any], checks: pd.DataFrame, scores: pd.DataFrame | None
) -> None:
    """`facts` is the fit's summary."""
    report.heading("The counts and the model")
    texts = OF_SURVEYS if facts["method"] == "histories" else OF_COUNTS
    caption = texts.band
    if scores is not None:
        caption += " Hollow points were held out."
    report.figure("counts", caption)
    report.points(report.overview.points)
    report.warnings(report.overview.warnings)
    if "draws" in report.overview.tables:
        report.heading("Estimates")
        report.table(report.overview.tables["draws"])
        report.figure("posteriors", "Each key's posterior, over its flat prior in grey.")
        report.figure(
            "pairs", "Draws of two keys at a time. A narrow ridge means that they trade off."
        )
    report.figure("kernel", "How a link's weight falls with its length.")
    report.figure(
        "capacity", "Right of the dotted line, a few colonies spread with no help from outside."
    )
    if scores is not None:
        report.heading("Held-out counts")
        report.text(texts.scores)
        report.table(scores)
    report.heading("Are the fitted runs like the counts?")
    report.text(
        "Low and high hold 95% of the runs, and a few rows will be unusual by chance. "
        + texts.checks
    )
    report.table(words.checks_table(checks), {"yes": "good", "no": "warn"})
    report.figure("map", "A cluster of one colour on the right is something that the model lacks.")
    report.figure(
        "calibration",
        "Visits, grouped by their forecast. The bars are two binomial errors, and leave out the "
        "luck that a year's patches share.",
    )
    said = list(facts["notes"])
    if facts["r_hat"]:
        said.insert(0, words.about_mixing(facts["effective_draws"], facts["r_hat"]))
    if said:
        report.heading("Method")
        report.points(said)
