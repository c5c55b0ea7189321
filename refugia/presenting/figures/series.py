"""Totals over time and in the phase plane, with the mean field dashed over them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from refugia.abm.scenario import Scenario
from refugia.presenting.figures import pulses, style

MOST_RUNS = 20  # more would be a blur
UNEQUAL = 6  # a ratio of peaks at which two species get an axis each, and more a log scale
HEADROOM = 10  # times the runs' peak, at which a mean field that runs away is cut off
FLAT = 10  # a line lies along the axis if three quarters of it are this many times under the top
DWARFED = 4  # and the runs do, if the mean field takes the top this many times over their peak
LEGEND: style.Look = {
    "ncols": 3,
    "loc": "upper center",
    "edgecolor": "none",
    "borderaxespad": 0,
}


def _runs(totals: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, style.Look]]:
    """Each run with its line style: the first is bold, and the rest are faint."""
    for place, (_, run) in enumerate(totals.groupby("replicate")):
        if place == MOST_RUNS:
            return
        yield run, {"lw": 0.7, "alpha": 0.25} if place else {"lw": 1.6, "zorder": 3}


def _top(totals: pd.DataFrame, mean_field: pd.DataFrame | None, species: list[str]) -> float:
    top = max(float(totals[species].to_numpy().max()), 1.0)
    if mean_field is not None and len(mean_field):
        top = min(max(top, float(mean_field[species].to_numpy().max())), HEADROOM * top)
    return top


def _lies_flat(totals: pd.DataFrame, mean_field: pd.DataFrame | None, column: str) -> bool:
    """Whether booms, or the mean field, would hide most of its course on a scale of its own."""
    present, top = totals[column][totals[column] > 0], _top(totals, mean_field, [column])
    if present.empty:
        return False
    return bool(top > min(FLAT * present.quantile(0.75), DWARFED * present.max()))


def _logarithmic(ax: Axes, axis: Literal["x", "y"], least: float, top: float, room: float) -> None:
    """A scale that still shows 0. It is `room` times as long as it takes to reach `top`."""
    least //= 2
    scale = {"x": ax.set_xscale, "y": ax.set_yscale}[axis]
    scale("symlog", linthresh=1, linscale=0.7)
    ax.set(**{f"{axis}lim": (least, top * (2 * top / max(least, 1)) ** (room - 1))})
    if axis == "y":  # side by side, such labels would collide
        ax.yaxis.set_major_formatter("{x:,.0f}")


def time_series(
    scenario: Scenario,
    totals: pd.DataFrame,
    mean_field: pd.DataFrame | None = None,
    ax: Axes | None = None,
    whose: str = "Mean field",
    colours: Mapping[str, ColorType] | None = None,
    twin: bool = True,
) -> Axes:
    """The columns in `colours`, by default every species. `totals` has replicate and time too."""
    ax, colours = style.axes(ax), colours or style.named_colours(scenario)
    axes, peaks = dict.fromkeys(colours, ax), totals[[*colours]].max()
    unequal = peaks.max() > UNEQUAL * peaks[peaks > 0].min()
    is_flat = any(_lies_flat(totals, mean_field, column) for column in colours)
    ax.set(xlabel=style.time_label(scenario), ylabel=style.count_label(scenario))
    ax.set_xlim(0, totals["time"].max() or 1)
    marks = pulses.mark(scenario, ax)
    rows = -(-(len(colours) + (mean_field is not None)) // LEGEND["ncols"]) + len(marks)
    room = 1.08 + 0.1 * rows  # for the legend
    top = _top(totals, mean_field, [*colours])
    ax.set_ylim(0, room * top)
    if unequal and twin and len(colours) == 2 and not is_flat:
        axes[[*colours][1]] = second = ax.twinx()
        second.spines["top"].set_visible(False)
        for species, own in axes.items():
            own.set_ylabel(style.count_label(scenario, species), color=colours[species])
            own.tick_params(axis="y", labelcolor=colours[species])
            own.set_ylim(0, room * _top(totals, mean_field, [species]))
    elif unequal or is_flat:
        _logarithmic(ax, "y", totals[[*colours]].to_numpy().min(), top, room)
    keys = []
    for species, own in axes.items():
        keys.append(Line2D([], [], color=colours[species], label=style.name(species)))
        _lines(own, totals, mean_field, species, colours[species])
    if mean_field is not None:
        keys.append(theory_key(whose))
    above = [*axes.values()][-1]
    if marks:  # their labels are long, so they cannot share the species' columns
        under, look = (0, 0, 1, 1 - 0.075 * (rows - len(marks))), LEGEND | {"ncols": 1}
        above.add_artist(
            above.legend(handles=marks, bbox_to_anchor=under, fontsize="small", **look)
        )
    above.legend(handles=keys, **LEGEND)
    return ax


def one_column(
    scenario: Scenario,
    totals: pd.DataFrame,
    mean_field: pd.DataFrame | None,
    column: str,
    ax: Axes | None = None,
) -> Axes:
    """A species or a stage, as a panel among several, on a scale of its own."""
    ax, colour = style.axes(ax), style.colours(scenario)[column.partition(".")[0]]
    _lines(ax, totals, mean_field, column, colour)
    ax.set(xlabel=style.time_label(scenario), ylabel=style.count_label(scenario))
    top = _top(totals, mean_field, [column])
    ax.set(xlim=(0, totals["time"].max() or 1), ylim=(0, 1.05 * top))
    if _lies_flat(totals, mean_field, column):
        _logarithmic(ax, "y", totals[column].min(), top, 1.05)
        ax.locator_params("y", numticks=5)
    else:
        ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.set_title(style.name(column), loc="left", color=colour, size="medium", weight="bold")
    return ax


def _lines(
    ax: Axes, totals: pd.DataFrame, mean_field: pd.DataFrame | None, column: str, colour: ColorType
) -> None:
    for run, look in _runs(totals):
        ax.plot(run["time"], run[column], color=colour, **look)
    if mean_field is not None:
        ax.plot(mean_field["time"], mean_field[column], "--", color=colour, lw=1.1)


def theory_key(whose: str) -> Line2D:
    return Line2D([], [], color=style.THEORY, ls="--", lw=1.1, label=whose)


def phase_plane(
    scenario: Scenario,
    totals: pd.DataFrame,
    mean_field: pd.DataFrame | None = None,
    ax: Axes | None = None,
    whose: str = "Mean field",
    pair: Sequence[str] = (),
) -> Axes:
    """Of two species: by default, the first."""
    ax, (across, up) = style.axes(ax), pair or scenario.community.species[:2]
    for run, look in _runs(totals):
        label = "Simulated" if "zorder" in look else None
        ax.plot(run[across], run[up], color=style.ACCENT, label=label, **look)
    if mean_field is not None:
        orbit = mean_field[across], mean_field[up]
        ax.plot(*orbit, "--", color=style.THEORY, lw=1.1, label=whose, zorder=4)
    start = totals[[across, up]].iloc[0]
    ax.plot(*start, "o", color=style.THEORY, label="Start", zorder=5, clip_on=False)
    ax.set_xlim(0, 1.05 * _top(totals, mean_field, [across]))
    ax.set_ylim(0, 1.18 * _top(totals, mean_field, [up]))
    if any(_lies_flat(totals, mean_field, column) for column in (across, up)):
        _logarithmic(ax, "x", totals[across].min(), _top(totals, mean_field, [across]), 1.05)
        _logarithmic(ax, "y", totals[up].min(), _top(totals, mean_field, [up]), 1.18)
    ax.set(xlabel=style.count_label(scenario, across), ylabel=style.count_label(scenario, up))
    ax.legend(**LEGEND)
    return ax
