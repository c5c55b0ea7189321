"""Each result's main plot. It keeps to one pair of axes, which may be a user's own."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.image import imread

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.in_use import named_species
from refugia.analysis.persistence.factors import describe
from refugia.analysis.persistence.findings import Removals, Swept, Times
from refugia.analysis.rare.findings import LongTime, LongTimes
from refugia.analysis.runs import Runs
from refugia.presenting.figures import (
    measures,
    patches,
    run_sheets,
    series,
    style,
    survival,
    sweeps,
)
from refugia.presenting.figures import theory as theory_plots
from refugia.presenting.words import measures as measure_words

MOST_BARS = 15


def _first_species(scenario: Scenario) -> tuple[dict[str, str], str]:
    """The colours of those that there is room for, and a word on the rest."""
    colours = style.named_colours(scenario)
    shown = dict([*colours.items()][: style.MOST_PANELS])
    return shown, style.part_shown(len(shown), len(colours))


def run(found: Runs, ax: Axes) -> None:
    colours, cut = _first_species(found.scenario)
    theory, whose = run_sheets.mean_field(found), run_sheets.whose(found)
    series.time_series(found.scenario, found.totals, theory, ax, whose, colours, twin=False)
    ax.set_title(run_sheets.NUMBERS + cut)


def times(found: Times, ax: Axes) -> None:
    if found.measures:
        name = next(iter(found.measures))
        measures.spread(name, found.measures[name], found.outcomes[name], ax)
        return
    survival.survival_curve(found, ax).legend(frameon=False, fontsize="small")
    ax.set_title("The chance of lasting")


def swept(found: Swept | LongTimes, ax: Axes) -> None:
    """Against the two keys with the most values, at the first value of any other."""
    ordered = sorted(found.sweep.items(), key=lambda factor: -len(factor[1]))
    fixed = {name: labels[0] for name, labels in ordered[2:]}
    plane = {name: labels for name, labels in found.sweep.items() if name not in fixed}
    cells = found.cells[(found.cells[[*fixed]] == [*fixed.values()]).all(axis=1)]
    column, label, is_share = "mean_time", style.mean_time_label(found.scenario), False
    title = "Mean time"
    if isinstance(found, Swept) and found.measures:
        column, measure = next(iter(found.measures.items()))
        label, is_share = measure_words.label(column, measure), measure["is_share"]
        title = style.literal(measure["formula"])
    elif isinstance(found, Swept) and found.censored:
        title += ", with survivors counted at t_end"
    boundary = found.boundary if isinstance(found, Swept) and not fixed else None
    if len(plane) == 2 and len(ordered[1][1]) > sweeps.MOST_LINES:
        scale = sweeps.colour_scale(cells[column], share=is_share)
        sweeps.heat_map(cells, plane, column, label, scale, boundary, ax)
        key: style.Look = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.15), "ncols": 3}
    else:
        sweeps.curves(cells, dict(ordered[:2]), column, label, boundary, ax)
        key = {"title": style.literal("".join(dict(ordered[1:2]))) or None}
        if isinstance(found, LongTimes) and (cells["mean_time"] > 0).any():
            ax.set_yscale("log", nonpositive="mask")
            style.plain_ticks(ax.yaxis)
        elif not (cells[column] < 0).any():
            ax.set_ylim(bottom=0)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", frameon=False, **key)
    ax.set_title(f"{title}\nat {style.literal(describe(fixed))}" if fixed else title)


def removals(found: Removals, ax: Axes) -> None:
    patches.ranking(found, ax, MOST_BARS)
    ax.legend(frameon=False, fontsize="small")
    ax.set_title("The effect of losing each patch")


def long_time(found: LongTime, ax: Axes) -> None:
    """The estimate under each repeat's own, and beside the length of an ordinary run."""
    rows, mean = ["Exact" if found.method == "exact" else "All repeats"], found.mean_time
    if mean and found.mean_time_interval:
        ax.hlines(0, *found.mean_time_interval, color=style.ACCENT, lw=2)
        ax.plot(mean, 0, "o", color=style.ACCENT, ms=8)
        ax.annotate(f"{mean:.3g}", (mean, 0), (0, 9), textcoords="offset points", ha="center")
    own = found.repeats.get("mean_time", pd.Series(dtype=float)).to_numpy(float)
    if len(own := own[np.isfinite(own) & (own > 0)]):
        rows.append("Each repeat")
        ax.plot(own, np.ones(len(own)), "|", color=style.THEORY, ms=16, alpha=0.6)
    end = found.scenario.t_end
    ax.axvline(end, color=style.MUTED, ls=":", label="The scenario's t_end")
    shown = [end, *own, *filter(None, found.mean_time_interval or ())]
    ax.set(xscale="log", xlim=(min(shown) / 3, 3 * max(shown)), ylim=(-0.6, len(rows) - 0.2))
    ax.set_yticks(range(len(rows)), rows)
    style.plain_ticks(ax.xaxis)
    ax.set_xlabel(style.mean_time_label(found.scenario))
    ax.set_title("Mean time" + (", with its 95% interval" if found.method != "exact" else ""))
    ax.legend(frameon=False, fontsize="small", loc="upper left")


def comparison(scenario: Scenario, means: pd.DataFrame, ax: Axes) -> None:
    colours, cut = _first_species(scenario)
    means = means[means["species"].isin([*colours])]
    wide = {
        name: means.pivot(index="time", columns="species", values=name).reset_index()
        for name in ("mean", "mean_field", "low", "high")
    }
    totals = wide["mean"].assign(replicate=0)
    series.time_series(scenario, totals, wide["mean_field"], ax, colours=colours, twin=False)
    for name, colour in colours.items():
        band = wide["low"][name], wide["high"][name].clip(upper=ax.get_ylim()[1])
        ax.fill_between(totals["time"], *band, color=colour, alpha=0.2, lw=0)
    ax.set_title(f"The runs' mean and its 95% band, against the equations{cut}")


def theory(
    scenario: Scenario,
    equilibria: pd.DataFrame,
    isoclines: pd.DataFrame,
    orbit: pd.DataFrame,
    ax: Axes,
) -> None:
    if len(isoclines) and len(named_species(scenario)) == 2:
        theory_plots.phase_plane(scenario, equilibria, isoclines, orbit, ax)
        ax.set_title("Equilibria, and the path from the start")
    else:
        theory_plots.orbit_in_time(scenario, orbit, ax, twin=False)
        ax.set_title(f"The equations over time{_first_species(scenario)[1]}")
    ax.legend(fontsize="small", ncols=2, edgecolor="none")


def picture(path: Path, ax: Axes) -> None:
    ax.imshow(imread(path))
    ax.set_axis_off()
