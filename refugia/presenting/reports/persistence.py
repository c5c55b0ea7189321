"""The reports of `persist`, of a sweep and of `rank`."""

from __future__ import annotations

from refugia.analysis.persistence.census import MEASURES
from refugia.analysis.persistence.findings import Findings, Removals, Swept, Times
from refugia.analysis.rare.findings import LongTimes
from refugia.presenting.reports.page import Report
from refugia.presenting.words import measures as measure_words
from refugia.presenting.words import persistence as words
from refugia.presenting.words import uncertainty
from refugia.presenting.words.notes import about_engine
from refugia.presenting.words.phrases import worded


def times(report: Report, found: Times) -> None:
    heading = "How long they coexist" if len(found.watch) > 1 else "How long they last"
    report.heading("What the runs show" if found.measures else heading)
    report.points(report.overview.points)
    report.text(report.overview.caption)
    report.warnings(found.notes)
    report.figure("measures", "How each measure is spread over the runs, and its mean.")
    first = ", and of each species' being the first to go" if len(found.watch) > 1 else ""
    report.figure("survival", f"The chance of lasting{first}.")
    _chance_and_ignorance(report, found)
    report.heading("Risk")
    report.table(words.risk_table(found))
    report.figure("quasi-extinction", "The chance that a total falls this low before the run ends.")
    if found.patch_runs:
        report.heading("Patches")
        report.text(
            f"From the first {found.patch_runs:,} runs, each up to its end. The rates are losses "
            "per unit of time occupied, and gains per unit of time empty."
        )
        report.table(worded(found.turnover, dict.fromkeys(MEASURES, "") | {"occupancy": "%"}))
        report.figure("occupancy", "The share of the time for which each patch is occupied.")
        report.figure("synchrony", "How closely two patches' counts move together.")
    _method(report, found, " The band for the whole curve is Kolmogorov's.")


def swept(report: Report, found: Swept) -> None:
    if found.scenario.description:
        report.text(found.scenario.description)
    report.points(report.overview.points)
    report.warnings(found.notes)
    report.heading("Figures")
    report.figure("measures-map", "The measures' means in each cell of the sweep.")
    report.figure("measures", "The measures' means, with 95% intervals.")
    report.figure("heat-map", "Persistence in each cell of the sweep.")
    report.figure("curves", "Persistence, with 95% intervals.")
    report.figure("survival", "Kaplan-Meier curves, with pointwise 95% intervals.")
    report.figure("synchrony", "How closely two patches' counts move together, with 95% intervals.")
    report.heading("Cells")
    caption = "Brackets hold 95% intervals."
    if not measure_words.is_all_there_is(found):
        caption += (
            " The mean time counts each survivor as t_end. The last column is the mean field's "
            "equilibrium with every species; none means that it has none."
        )
    report.text(caption)
    named = found.watch if 1 < len(found.watch) <= words.MOST_NAMED else []
    firsts = [f"{name}_first" for name in named if found.cells[f"{name}_first"].any()]
    report.table(words.cells_table(found, *firsts), {"stable": "good"})
    _chance_and_ignorance(report, found)
    if len(found.log_rank) and not measure_words.is_all_there_is(found):
        report.heading("Log-rank tests")
        report.text(
            "z is positive where the first persists longer. Adjusted p allows for the number of "
            "tests, by Holm's method."
        )
        report.table(found.log_rank)
    _method(report, found)


def long_times(report: Report, found: LongTimes) -> None:
    report.warnings(found.notes)
    report.heading(f"Mean time until {words.ending(found)}")
    report.figure("curves", "The mean time, which is not cut off at t_end.")
    report.table(report.overview.tables["cells"])
    if found.method == "splitting":
        report.heading("Method")
        report.text(
            "Each repeat is a weighted ensemble (Huber and Kim 1996), which follows the survival "
            "curve and then measures the steady rate of extinction. Brackets hold 95% intervals, "
            "from the spread and the skew of the repeats. The rates are taken as known."
        )


def removals(report: Report, found: Removals) -> None:
    report.heading("Which patches matter")
    report.points(report.overview.points)
    report.warnings(found.notes)
    what = f"the mean of {found.measure}" if found.measure else "mean time"
    report.figure("map", f"The change in {what} when each patch alone is removed.")
    report.heading("Ranking")
    report.figure("ranking", "Where intervals overlap, the order may be chance.")
    report.table(report.overview.tables["ranking"])
    _chance_and_ignorance(report, found)
    _method(
        report,
        found,
        " Each patch in turn is lost at time 0, with its animals and links. The change's interval "
        "is recovered from those of the two means (MOVER). An effect is clear if its p, adjusted "
        "for the number of patches by Holm's method, is under 0.05.",
    )


def _chance_and_ignorance(report: Report, found: Findings) -> None:
    if found.sensitivity is None:
        return
    report.heading("Chance and ignorance")
    report.figure(
        "risk-range",
        "The line is the risk given what is known now. Knowing the drawn keys would move it to "
        "somewhere in the range, nine times in ten. More runs would not narrow that range.",
    )
    report.figure(
        "sensitivity",
        "A key's share is the part of the variance in time that would go, on average, if that key "
        "alone were known. Chance is the part that would stay if all were. Any more is what "
        "keys explain only together.",
    )
    if found.measure_sensitivity is not None:
        report.figure("measure-sensitivity", "Each key's share of each measure's variance.")
        report.table(measure_words.shares_table(uncertainty.measure_shares(found)))
    if found.sensitivity["share"].notna().any():
        report.table(uncertainty.shares_table(found))
    if isinstance(found, Swept):
        report.text("Each cell's risk, and its range over the middle 90% of the drawn values:")
        report.table(words.risk_table(found))
    report.table(uncertainty.sources_table(found))


def _method(report: Report, found: Findings, more: str = "") -> None:
    report.heading("Method")
    how = "approximately" if any(about_engine(found.scenario, found.engine)) else "exactly"
    measured = "sampling error only: the rates are taken as known."
    if found.drawn_keys:
        measured = (
            "sampling error only. Each run drew its own values of some keys, so the estimates are "
            "averages over those. Shares and ranges come from smooth surfaces fitted to the "
            "outcomes, corrected for what such a fit owes to noise."
        )
    report.text(
        f"Each run is simulated {how} until the total of {words.whose_end(found)} falls to "
        f"{found.threshold:,}. A run that reaches t_end is censored there. One that a limit stops "
        "may have died out at once or lasted, and what turns on that is given only as bounds. "
        "Survival is the Kaplan-Meier estimate, with pointwise Wilson intervals. The mean time is "
        "the area under that curve up to t_end, with Student's interval on the logit scale. All "
        "intervals are 95%, and measure "
        f"{measured}{more}"
    )
    if found.scenario.measures:
        report.text(measure_words.METHOD)
