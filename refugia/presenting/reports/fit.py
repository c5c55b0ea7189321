"""The report of a fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from refugia.presenting.reports.page import Pictures, Report
from refugia.presenting.words import fit as words


def page(
    title: str,
    facts: Mapping[str, Any],
    checks: pd.DataFrame,
    scores: pd.DataFrame | None,
    pictures: Pictures,
) -> Report:
    """`facts` is the fit's summary."""
    subtitle = f"{facts['runs']:,} runs on the {facts['engine']} engine, seed {facts['seed']}"
    report = Report(f"{title or 'A scenario'}, fitted to counts", subtitle, pictures)
    report.heading("The counts and the model")
    caption = (
        "The counts, on the bands that hold 50% and 90% of what would be counted in runs from the "
        "posterior. The runs start afresh, so a band widens as they drift out of step."
    )
    if scores is not None:
        caption += " Hollow points were held out."
    report.figure("counts", caption)
    if facts["words"]:
        report.points(facts["words"])
    report.warnings(each["message"] for each in facts["warnings"])
    if estimates := facts["estimates"] | facts["observation"]:
        report.heading("Estimates")
        report.table(words.estimates_table(estimates))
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
    report.heading("Method")
    said = [
        facts["why"],
        *words.about_likelihood(facts["log_likelihood"], facts["log_likelihood_error"]),
    ]
    if facts["r_hat"]:
        said.append(words.about_mixing(facts["effective_draws"], facts["r_hat"]))
    report.text(" ".join(said))
    for note in facts["notes"]:
        report.text(note)
    return report
