"""The report of `reproduce`."""

from collections.abc import Sequence

from refugia.analysis.papers.scorecard.claims import Table
from refugia.analysis.papers.scorecard.papers import PAPERS, Section, citation, claims_table
from refugia.presenting.reports.page import Report
from refugia.presenting.words.scorecard import in_words

TONES = {"reproduced": "good", "differs": "warn", "failed": "bad"}
HOW_TO_READ = (
    "Computed results come from each paper's own equations, judged by one general classifier. "
    "Stochastic results come from exact runs of the agents' process. A claim differs where the "
    "paper and the calculation disagree for a reason that was itself tested. Any other "
    "disagreement is a failure. The figures are redrawn from the papers' descriptions, with rates "
    "of our choosing where a paper gives none. For a real experiment, a result is marked as fitted "
    "if the fit saw it, and as predicted if it did not."
)


def page(report: Report, sections: Sequence[Section]) -> None:
    claims = claims_table(sections)
    report.text(HOW_TO_READ)
    for section in sections:
        own = claims[claims["paper"] == section.paper]
        report.heading(citation(section.paper))
        report.text(f"{PAPERS[section.paper].title}. {in_words(own)}")
        report.equations(PAPERS[section.paper].equations)
        shown = own.drop(columns=["paper", "reason"]).dropna(axis=1, how="all")
        is_plain = (own["basis"] == "equations").all()
        report.table(shown.drop(columns="basis") if is_plain else shown, TONES)
        for each in section.claims:
            if each.why:
                report.text(f"{each.claim} ({each.source}). {each.why}", TONES[each.status])
        for exhibit in section.exhibits:
            if isinstance(exhibit, Table):
                report.text(exhibit.caption)
                report.table(exhibit.rows)
            else:
                report.figure(f"{section.paper}-{exhibit.name}", exhibit.caption)
