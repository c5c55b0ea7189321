"""The report of a fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from refugia.presenting.reports.page import Report
from refugia.presenting.words import fit as words


def page(
    report: Report, facts: Mapping[str, Any], checks: pd.DataFrame, scores: pd.DataFrame | None
) -> None:
    """`facts` is the fit's summary."""
    report.heading("The counts and the model")
    caption = (
        "The counts, on the bands that hold 50% and 90% of what would be counted in runs from the "
        "posterior. The runs start afresh, so a band widens as they drift out of step."
    )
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
    if scores is not None:
        report.heading("Held-out counts")
        report.text(
            "The score is the ranked probability score of the counts' logarithms, and lower is "
            "better. The baseline uses the fitted counts as the forecast. Inside is the share in "
            "the 90% band."
        )
        report.table(scores)
    report.heading("Are the fitted runs like the counts?")
    report.text(
        "Low and high hold 95% of the runs, and a few rows will be unusual by chance. All is "
        "measured on the counts' logarithms, and level is their mean. A relative level is above 0 "
        "if those patches have more than the others. Lag is above 0 if the second species follows "
        "the first."
    )
    report.table(words.checks_table(checks), {"yes": "good", "no": "warn"})
    said = list(facts["notes"])
    if facts["r_hat"]:
        said.insert(0, words.about_mixing(facts["effective_draws"], facts["r_hat"]))
    if said:
        report.heading("Method")
        report.points(said)
