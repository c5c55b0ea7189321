"""The runs' mean against the mean field, and against each description between the two."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm.laws import SPECIES
from analysis.comparison.overlay import Overlay
from analysis.figures import style

HEADROOM = 4  # a curve that runs away must not flatten the others
SURVIVORS = style.SERIES[2]


def _frame(overlay: Overlay, species: int, ax: Axes, *curves: np.ndarray) -> None:
    scenario, mean = overlay.habitat.scenario, overlay.band.mean[:, species]
    top = max(float(np.nanmax(curve, initial=1)) for curve in (mean, *curves))
    top = min(top, HEADROOM * overlay.verdict.scale[species])
    ax.set(xlim=(0, overlay.times[-1] or 1), ylim=(0, 1.08 * top))
    ax.set(xlabel=style.time_label(scenario), ylabel=style.count_label(scenario, SPECIES[species]))


def band(overlay: Overlay, species: int, ax: Axes | None = None) -> Axes:
    """One species' mean and its band, over the mean field and its tolerance."""
    ax, colour = style.axes(ax), style.COLOURS[SPECIES[species]]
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
        ax.plot(times, surviving, ":", color=SURVIVORS, lw=1.8, label="Surviving runs")
    if 0 < verdict.holds_until < times[-1]:
        ax.axvline(verdict.holds_until, color=style.MUTED, lw=1, ls="-.", label="Holds until")
    return ax


def legend_above(drawn: Figure, ax: Axes, title: str) -> None:
    """One legend for every panel, with a title over it."""
    handles, labels = ax.get_legend_handles_labels()
    drawn.legend(
        handles, labels, loc="outside upper center", ncols=min(len(labels), 6), frameon=False,
        title=style.literal(title), title_fontsize="large", fontsize="small", columnspacing=1.2,
    )  # fmt: skip


def bands(overlay: Overlay) -> Figure:
    drawn, axes = style.figure(2, size=(9, 6), sharex=True)
    for species, ax in enumerate(axes):
        band(overlay, species, ax)
    axes[0].set_xlabel("")
    title = overlay.habitat.scenario.title
    legend_above(drawn, axes[0], f"{title}: {overlay.verdict.name}".lstrip(": "))
    return drawn
