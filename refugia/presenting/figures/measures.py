"""How each measure is spread over the runs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from refugia.abm.scenario import Scenario
from refugia.analysis.persistence.measures import Summary
from refugia.presenting.figures import style
from refugia.presenting.words import measures as words
from refugia.presenting.words.phrases import clipped

MOST_BARS = 40


def sheets(
    scenario: Scenario, measures: Mapping[str, Summary], outcomes: pd.DataFrame
) -> dict[str, Figure]:
    if not measures or len(outcomes) == 1:
        return {}
    drawn, axes = style.panels(len(measures), (6, 3.8) if len(measures) == 1 else (4.2, 3.2), 3)
    for (name, measure), ax in zip(measures.items(), axes, strict=True):
        spread(name, measure, outcomes[name], ax)
    drawn.suptitle(style.title(scenario, "The measures, with 95% intervals"))
    return {"measures": drawn}


def spread(name: str, measure: Summary, values: pd.Series, ax: Axes) -> Axes:
    """The shares of the runs with each value. `values` are NaN where they are not known."""
    if measure["is_share"]:
        _yes_and_no(measure, values, ax)
    else:
        _histogram(measure, values, ax)
    ax.set(xlabel=style.literal(clipped(measure["formula"], 45)), ylabel="Share of the runs")
    ax.set_title(f"{words.label(name, measure)}\n{words.told(measure)}", size=10)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


def _yes_and_no(measure: Summary, values: pd.Series, ax: Axes) -> None:
    shares = {"No": (values == 0).mean(), "Yes": (values == 1).mean()}
    if values.isna().any():
        shares["Not known"] = values.isna().mean()
    ax.bar([*shares], [*shares.values()], 0.6, color=[style.MUTED, style.ACCENT, "#DDDDDD"])
    if measure["low"] is not None and measure["high"] is not None:
        ax.plot([1, 1], [measure["low"], measure["high"]], "_-", color=style.THEORY, ms=10)
    ax.set_ylim(0, 1.02)


def _histogram(measure: Summary, values: pd.Series, ax: Axes) -> None:
    if not len(known := values.dropna().to_numpy()):
        ax.set_xticks([])
        return
    edges = np.histogram_bin_edges(known, min(MOST_BARS, int(2 * len(known) ** (1 / 3)) + 3))
    if np.all(known % 1 == 0) and known.max() < 2**40:  # each bar then holds as many whole numbers
        width = 1 if np.ptp(known) < MOST_BARS else np.ceil(edges[1] - edges[0])
        edges = np.arange(known.min() - 0.5, known.max() + width, width)
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    weights = np.full(len(known), 1 / len(values))
    ax.hist(known, edges.tolist(), weights=weights, color=style.ACCENT, alpha=0.6, rwidth=0.92)
    mean, low, high = measure["mean"], measure["low"], measure["high"]
    if mean is not None and low is not None and high is not None:
        ax.axvspan(low, high, color=style.THEORY, alpha=0.15, lw=0)
        ax.axvline(mean, color=style.THEORY, lw=1.2, label="Average")
    if missing := len(values) - len(known):
        ax.plot([], [], " ", label=f"Not known in {missing:,} of {len(values):,} runs")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")
