"""The report of `plan`."""

from __future__ import annotations

from refugia.analysis.planning.findings import Planned
from refugia.presenting.reports.page import Report
from refugia.presenting.words import plan as words


def page(report: Report, found: Planned) -> None:
    overview = report.overview
    report.heading("The plan")
    report.points(overview.points)
    report.warnings(found.notes)
    report.figure("map", "The patches in which the plan does something.")
    if found.chosen:
        report.table(overview.tables["choices"], {"firm": "good", "toss-up": "warn"})
    report.text(overview.caption)
    report.heading("What the money buys")
    report.figure("frontier", "The best plan that was found at each cost, with 95% intervals.")
    report.table(words.plans_table(found, found.frontier))
    report.heading("Simple rules")
    report.table(words.plans_table(found, found.rules))
    report.heading("Method")
    report.text(
        f"The search made {found.runs:,} runs. Plans were raced on shared random numbers, and the "
        "worse half dropped in each round (Karnin, Koren and Somekh 2013). The best of many noisy "
        "plans looks better than it is, so every figure here is from further runs, which had no "
        "part in the search. Cheaper plans got less search than the winner. The intervals measure "
        "sampling error only: the plan is as good as the model and the costs."
    )
