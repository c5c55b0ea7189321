"""The risk with its range over the keys that were drawn, and each key's share of the variance."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from refugia.abm.scenario import Scenario
from refugia.analysis.persistence.findings import Findings, Removals
from refugia.analysis.persistence.sensitivity import CHANCE
from refugia.presenting.figures import style
from refugia.presenting.words import uncertainty as words

TITLES = {
    "risk-range": "How far the risk is known",
    "measure-sensitivity": "What decides the measures",
    "sensitivity": "What decides how long a run lasts",
}
MOST_BARS = 25


def sheets(found: Findings) -> dict[str, Figure]:
    drawn = {}
    if found.risk_range is not None and found.risk_range["range_low"].notna().any():
        drawn["risk-range"], ax = style.figure(size=(7, 4.4))
        risk_range(found.scenario, found.risk_range, ax)
    if found.sensitivity is not None and found.sensitivity["share"].notna().any():
        bars = min(len(found.drawn_keys), MOST_BARS) + 1
        drawn["sensitivity"], ax = style.figure(size=(7, 1.8 + 0.35 * bars))
        shares(words.shares(found), ax)
    if found.measure_sensitivity is not None and len(known := words.measure_shares(found).dropna()):
        measures = known.groupby("measure", sort=False)
        height = 1.4 + 0.35 * (min(len(found.drawn_keys), MOST_BARS) + 1)
        drawn["measure-sensitivity"], axes = style.panels(
            len(measures), (7, height), 1 + (len(measures) > 3)
        )
        for (measure, rows), ax in zip(measures, axes, strict=True):
            shares(rows, ax, str(measure))
    for name, figure in drawn.items():
        intact = ", with every patch" if isinstance(found, Removals) else ""
        figure.suptitle(style.title(found.scenario, TITLES[name] + intact))
    return drawn


def risk_range(scenario: Scenario, table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """`table` has time, and risk and range, each with its _low and _high."""
    ax, known = style.axes(ax), table.dropna()
    # Each time's range is estimated by itself, but a risk can only grow.
    band = known["time"], np.sort(known["range_low"]), np.sort(known["range_high"])
    ax.plot(table["time"], table["risk"], color=style.THEORY, lw=1.8, label="Risk, over all values")
    for edge, name in (("risk_low", "Its 95% interval"), ("risk_high", None)):
        ax.plot(table["time"], table[edge], ":", color="#555555", lw=1.1, label=name)
    label = "Range over the middle 90% of the drawn values"
    ax.fill_between(*band, color=style.ACCENT, alpha=0.25, lw=0, label=label)
    ax.set(xlabel=style.time_label(scenario), ylabel="Risk of extinction", ylim=(-0.02, 1.02))
    ax.set_xlim(0, table["time"].max())
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(0, -0.16), fontsize="small", ncols=2)
    return ax


def shares(table: pd.DataFrame, ax: Axes | None = None, of: str = "time") -> Axes:
    """`table` has key, and share with its interval. Of a sweep, it has each key for each cell."""
    ax, means = style.axes(ax), table.groupby("key")["share"].mean()
    keys = [*means.drop(CHANCE).nlargest(MOST_BARS).index, CHANCE]
    colours = [style.ACCENT] * (len(keys) - 1) + [style.MUTED]
    ax.barh(range(len(keys)), means[keys], 0.65, color=colours, alpha=0.75)
    rows = table[table["key"].isin(keys)]
    places, share = rows["key"].map(keys.index), rows["share"]
    if len(rows) > len(keys):
        ax.plot(share, places, "o", ms=4, color=style.THEORY, alpha=0.6, clip_on=False)
        marks = "a dot for each cell, and their mean"
    else:
        reach = [share - rows["share_low"], rows["share_high"] - share]
        ax.errorbar(share, places, xerr=reach, fmt="none", color=style.THEORY, capsize=3)
        marks = "with 95% intervals"
    ax.set_yticks(range(len(keys)), [*map(style.literal, keys[:-1]), "Chance"])
    ax.set(xlabel=f"Share of the variance in {of}, {marks}", xlim=(0, 1))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.invert_yaxis()
    return ax
