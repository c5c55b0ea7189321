"""A sweep's results: curves against one key, and a heat map of two."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, NullLocator
from matplotlib.typing import ColorType

from refugia.analysis.persistence.factors import Label, is_geometric, is_number, short, value_at
from refugia.landscapes.inputs.arrays import Floats
from refugia.presenting.figures import style
from refugia.presenting.figures.survival import colours

MOST_TICKS, MOST_LINES = 12, 4
BOUNDARY = "Mean field's stability boundary"
STABLE = "Mean field is stable"
BOUNDS, AT_LEAST, AT_MOST = (
    f"{x}, as a limit stopped runs" for x in ("Bounds", "At least", "At most")
)

Levels = Mapping[str, Sequence[Label]]  # each factor's labels


def _ticks(axis: Axis, places: Sequence[float], labels: Sequence[Label]) -> None:
    every = -(-len(labels) // MOST_TICKS)
    texts = [style.literal(short(x)) for x in labels[::every]]
    crowded = isinstance(axis, XAxis) and len(texts) * max(map(len, texts)) > 50
    look: style.Look = {"rotation": 35, "ha": "right"} if crowded else {}
    axis.set_ticks(places[::every], texts, **look)
    axis.set_minor_locator(NullLocator())


def curves(
    table: pd.DataFrame,
    levels: Levels,
    measure: str,
    label: str,
    boundary: pd.DataFrame | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A measure and its interval against the first factor, with a line for each of any second."""
    ax = style.axes(ax)
    (key, labels), *others = levels.items()
    numeric = is_number(labels[0])
    places = [float(x) for x in (labels if numeric else range(len(labels)))]
    lines = [("", table)]
    for name, own in others:
        lines = [(short(level), table[table[name] == level]) for level in own]
    for which, ((name, rows), colour) in enumerate(zip(lines, colours(len(lines)), strict=True)):
        value, low, high = (rows[measure + end].to_numpy(float) for end in ("", "_low", "_high"))
        x = np.array(places) + (0 if numeric else 0.08 * (which - (len(lines) - 1) / 2))
        ax.plot(x, value, "o-" if numeric else "o", color=colour, ms=4, label=style.literal(name))
        ax.vlines(x, low, high, color=colour, lw=1.2)
        if numeric:
            ax.fill_between(x, low, high, color=colour, alpha=0.15, lw=0)
        if f"{measure}_least" in rows and (unknown := np.isnan(value)).any():
            least, most = (rows[measure + end].to_numpy(float) for end in ("_least", "_most"))
            _mark_bounds(ax, x[unknown], least[unknown], most[unknown], colour)
    if is_geometric(labels):
        ax.set_xscale("log")
    if not numeric:
        ax.set_xlim(-0.5, len(labels) - 0.5)
    if not numeric or is_geometric(labels) or len(labels) <= 3:
        _ticks(ax.xaxis, places, labels)
    if boundary is not None and not others:
        _mark_stable(ax, table, labels, boundary)
    ax.set(xlabel=style.literal(key), ylabel=label)
    return ax


def _mark_bounds(ax: Axes, x: Floats, least: Floats, most: Floats, colour: ColorType) -> None:
    """A bar between the two, or an arrowhead at the one that is not endless."""
    named = ax.get_legend_handles_labels()[1]
    if not np.isnan(least + most).all():
        name = "" if BOUNDS in named else BOUNDS
        ax.vlines(x, least, most, color=colour, lw=7, alpha=0.45, label=name)
    for bound, other, marker, name in ((least, most, "^", AT_LEAST), (most, least, "v", AT_MOST)):
        if (alone := np.isnan(other) & ~np.isnan(bound)).any():
            name = "" if name in named else name
            ax.plot(x[alone], bound[alone], marker, color=colour, mfc="white", label=name)


def _mark_stable(
    ax: Axes, table: pd.DataFrame, labels: Sequence[Label], boundary: pd.DataFrame
) -> None:
    """Shade the stretches between boundaries in which the mean field is stable."""
    if not len(boundary):
        return
    cuts = [value_at(labels, x) if is_number(labels[0]) else x for x in boundary["x_from"]]
    left, right = ax.get_xlim()
    edges, first = [left, *cuts, right], int(table["mean_field"].iloc[0] != "stable")
    for which in range(first, len(edges) - 1, 2):
        name = STABLE if which == first else None
        ax.axvspan(edges[which], edges[which + 1], color="#EEEEEE", zorder=0, lw=0, label=name)
    for which, cut in enumerate(cuts):
        ax.axvline(cut, color=style.THEORY, ls="--", lw=1.1, label=None if which else BOUNDARY)
    ax.set_xlim(left, right)


def colour_scale(values: pd.Series, share: bool) -> Normalize:
    """From 0 to 1 for a share. Times that span a wide range are shown by their logarithm."""
    low, high = values.min(), values.max()
    if low < 0:
        return Normalize(low, high)
    if share or not high > 0:
        return Normalize(0, 1)
    return LogNorm(low, high) if high > 20 * low > 0 else Normalize(0, high)


def heat_map(
    table: pd.DataFrame,
    levels: Levels,
    measure: str,
    label: str,
    scale: Normalize,
    boundary: pd.DataFrame | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The first factor runs across, and the second up. `table` is in the order of the cells."""
    ax = style.axes(ax)
    (across, xs), (up, ys) = levels.items()
    values = table[measure].to_numpy(float).reshape(len(xs), len(ys)).T
    image = ax.imshow(values, origin="lower", aspect="auto", cmap="cividis", norm=scale)
    ticks = LogLocator(subs=(1, 2, 5)) if isinstance(scale, LogNorm) else None
    ax.figure.colorbar(
        image, ax=ax, label=label, pad=0.02, ticks=ticks, format="%g"
    ).minorticks_off()
    _ticks(ax.xaxis, range(len(xs)), xs)
    _ticks(ax.yaxis, range(len(ys)), ys)
    ax.set(xlabel=style.literal(across), ylabel=style.literal(up))

    marks: dict[str, tuple[pd.Series, style.Look]] = {
        STABLE: (table["mean_field"] == "stable", {"marker": "o", "ms": 3.5, "mfc": "white"}),
        "A limit stopped runs": (table["limited"] > 0, {"marker": "X", "ms": 8, "mfc": "white"}),
    }
    for name, (chosen, look) in marks.items():
        if chosen.any():
            x, y = np.divmod(np.flatnonzero(chosen), len(ys))
            ax.plot(x, y, ls="", mec=style.THEORY, mew=0.6, label=name, **look)
    if boundary is not None and len(boundary):
        halo = [withStroke(linewidth=4, foreground="white")]
        pieces = list(boundary.to_numpy().reshape(-1, 2, 2))
        ax.add_collection(LineCollection(pieces, colors="white", lw=4, capstyle="round"), False)
        ax.add_collection(
            LineCollection(pieces, colors=style.ACCENT, lw=2, capstyle="round"), False
        )
        ax.add_line(Line2D([], [], color=style.ACCENT, lw=2, path_effects=halo, label=BOUNDARY))
    return ax
