"""The runs' mean against the mean field, and against each description between the two."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from refugia.abm.scenario import Scenario
from refugia.analysis.comparison import ladder as rungs
from refugia.analysis.comparison.causes import Explanation
from refugia.analysis.comparison.observed import Observed
from refugia.analysis.comparison.overlay import Overlay
from refugia.presenting.figures import style
from refugia.presenting.words.phrases import percent

HEADROOM = 4  # a curve that runs away must not flatten the others
RUNGS: dict[str, style.Look] = {
    rungs.WELL_MIXED: {"color": style.MUTED, "ls": "-.", "lw": 1.2},
    rungs.PATCHWISE: {"color": style.THEORY, "ls": "--", "lw": 1.2},
    rungs.PAIRS: {"color": style.SAND, "ls": "--", "lw": 1.6},
    rungs.UNCORRELATED: {"color": style.LILAC, "lw": 1.3},
    rungs.CALM: {"color": style.EARTH, "lw": 1.1},
    rungs.SURVIVING: {"color": style.EARTH, "ls": ":", "lw": 1.8},
    rungs.AGENTS: {"color": style.ACCENT, "lw": 1.8},
}


def stacked(panels: int) -> tuple[Figure, list[Axes]]:
    """Panels along one axis of time or of a rate: in a column, or in more if they are many."""
    across = 1 if panels <= 3 else 2 if panels <= 8 else 3
    size = (9, min(3.6, 5.6 / panels + 0.3 * (panels > 2))) if across == 1 else (12 / across, 2.3)
    return style.panels(panels, size, across, sharex=True)


def label_bottom(axes: Sequence[Axes]) -> None:
    """The panels show different species, so only their shared axis is named once."""
    names = [ax.get_ylabel() for ax in axes]
    style.label_edges(axes)
    for ax, name in zip(axes, names, strict=True):
        ax.set_ylabel(name)


def _shown(overlay: Overlay) -> list[int]:
    """The columns that get a panel: the widest gap, then species before stages, by their gaps."""
    gaps = np.abs(overlay.band.mean - overlay.mean_field).max(axis=0) / overlay.verdict.scale
    species, widest = len(overlay.habitat.species), overlay.verdict.widest.species
    seen = np.flatnonzero(overlay.mean_field.any(axis=0) | overlay.band.mean.any(axis=0)).tolist()
    ranked = sorted(seen, key=lambda k: (overlay.columns[k] != widest, k >= species, -gaps[k]))
    kept = ranked[: style.MOST_PANELS]
    if len(ranked) > style.MOST_PANELS > species:  # no room for all the stages, so none is favoured
        kept = [k for k in ranked if k < species or overlay.columns[k] == widest]
    return sorted(kept) or [0]


def _colour(overlay: Overlay, column: int) -> str:
    return style.colours(overlay.habitat.scenario)[overlay.columns[column].partition(".")[0]]


def _frame(overlay: Overlay, species: int, ax: Axes, *curves: np.ndarray) -> None:
    scenario, mean = overlay.habitat.scenario, overlay.band.mean[:, species]
    top = max(float(np.nanmax(curve, initial=1)) for curve in (mean, *curves))
    top = min(top, HEADROOM * overlay.verdict.scale[species])
    ax.set(xlim=(0, overlay.times[-1] or 1), ylim=(0, 1.08 * top))
    ax.set(
        xlabel=style.time_label(scenario),
        ylabel=style.count_label(scenario, overlay.columns[species]),
    )


def band(overlay: Overlay, species: int, ax: Axes | None = None) -> Axes:
    """One species' mean and its band, over the mean field and its tolerance."""
    ax, colour = style.axes(ax), _colour(overlay, species)
    times, verdict, theory = overlay.times, overlay.verdict, overlay.mean_field[:, species]
    mean, low, high = (values[:, species] for values in overlay.band)
    slack, surviving = (
        verdict.tolerance * verdict.scale[species],
        overlay.surviving_mean[:, species],
    )
    _frame(overlay, species, ax, theory + slack, high[np.isfinite(high)], surviving)
    ax.plot(times, theory, "--", color=style.THEORY, lw=1.2, label="Mean field", zorder=4)
    label = f"Tolerance, ±{100 * verdict.tolerance:g}%"
    ax.fill_between(times, theory - slack, theory + slack, color="0.87", lw=0, label=label)
    ax.plot(times, mean, color=colour, lw=1.6, label=f"Mean of {overlay.replicates:,} runs")
    high = np.minimum(high, ax.get_ylim()[1])
    ax.fill_between(times, low, high, color=colour, alpha=0.3, lw=0, label="95% band")
    if not overlay.alive.all():
        ax.plot(times, surviving, label="Surviving runs", **RUNGS[rungs.SURVIVING])
    if 0 < verdict.holds_until < times[-1]:
        ax.axvline(verdict.holds_until, color=style.MUTED, lw=1, ls="-.", label="Holds until")
    return ax


def finish(drawn: Figure, scenario: Scenario, title: str) -> Figure:
    """With its title, and one legend for every panel."""
    style.legend_below(drawn.axes[0])
    drawn.suptitle(style.title(scenario, title))
    return drawn


def bands(overlay: Overlay) -> Figure:
    drawn, axes = stacked(len(shown := _shown(overlay)))
    for column, ax in zip(shown, axes, strict=True):
        band(overlay, column, ax)
    label_bottom(axes)
    which = style.part_shown(len(shown), len(overlay.habitat.species), "the worst")
    return finish(drawn, overlay.habitat.scenario, f"The runs' mean against the mean field{which}")


def ladder(overlay: Overlay, explanation: Explanation) -> Figure:
    """Each description over time, and how far it is from the mean of all runs."""
    species = len(overlay.habitat.species)
    columns = [k for k in _shown(overlay) if k < species] or [0]
    across = 1 if len(columns) <= 3 else 2
    rows = math.ceil(len(columns) / across)
    drawn = style.Sheet(figsize=(8 + 3 * across, max(2.4 + 2 * rows, 4.9)), layout="constrained")
    grid = drawn.add_gridspec(rows, across + 1, width_ratios=[1.2 + 1.4 / across] * across + [1])
    axes = [drawn.add_subplot(grid[divmod(place, across)]) for place in range(len(columns))]
    gaps = drawn.add_subplot(grid[:2, across])
    steps = explanation.ladder.rungs
    shown = [r for r in steps.values() if r.name != rungs.SURVIVING or not overlay.alive.all()]
    for column, ax in zip(columns, axes, strict=True):
        for rung in shown:
            label = rung.name.capitalize()
            ax.plot(overlay.times, rung.totals[:, column], label=label, **RUNGS[rung.name])
        _frame(overlay, column, ax, *(rung.totals[:, column] for rung in shown))
    for ax in axes[:-across]:
        ax.set_xlabel("")
    errors = [100 * rung.error for rung in shown[:-1]]
    bars = gaps.barh(
        [rung.name.capitalize().replace(", ", ",\n") for rung in shown[:-1]],
        errors,
        color=[RUNGS[rung.name]["color"] for rung in shown[:-1]],
        height=0.5,
    )
    gaps.bar_label(bars, [percent(error / 100) for error in errors], padding=3)
    gaps.set(xlim=(0, 1.25 * max(errors) or 1), ylim=(max(len(errors), 4) - 0.5, -0.5))
    gaps.set_xlabel("Gap to all runs (% of peak)")
    for ax in drawn.axes:
        ax.spines[["top", "right"]].set_visible(False)
    which = style.part_shown(len(columns), species, "the worst")
    title = f"From the well-mixed equations to the agents{which}"
    return finish(drawn, overlay.habitat.scenario, title)


def observed(overlay: Overlay, seen: Observed) -> Figure:
    """The user's counts over the spread of the runs."""
    names = [*seen.counts["species"].unique()]
    drawn, axes = stacked(len(names[: style.MOST_PANELS]))
    for name, ax in zip(names, axes, strict=False):
        species = overlay.columns.index(name)
        runs, colour = overlay.totals[:, :, species], _colour(overlay, species)
        low, lower, median, upper, high = np.quantile(runs, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
        for edges, alpha, label in (((low, high), 0.15, "95%"), ((lower, upper), 0.3, "50%")):
            ax.fill_between(
                overlay.times, *edges, color=colour, alpha=alpha, lw=0, label=f"{label} of runs"
            )
        ax.plot(overlay.times, median, color=colour, lw=1.5, label="Median")
        ax.plot(overlay.times, runs[0], color=colour, lw=0.7, label="One run")
        own = seen.counts[seen.counts["species"] == name]
        ax.plot(
            own["time"], own["count"], "o-", color=style.THEORY, ms=3.5, lw=0.8, label="Observed"
        )
        _frame(overlay, species, ax, high, runs[0])
        ax.set_ylim(0, max(ax.get_ylim()[1], 1.08 * own["count"].to_numpy().max(initial=0)))
    label_bottom(axes)
    title = "Observed counts over the runs" + style.part_shown(len(axes), len(names))
    return finish(drawn, overlay.habitat.scenario, title)
