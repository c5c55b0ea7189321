"""Draws the papers' figures from the data that the scorecard computed."""

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from refugia.analysis.papers.scorecard.plates import Arrow, Curve, Note, Panel, Plate, Region
from refugia.presenting.figures import style
from refugia.presenting.words.scorecard import by_paper

INKS = {
    "prey": style.PREY,
    "predator": style.PREDATOR,
    "theory": style.THEORY,
    "run": style.ACCENT,
    "other": style.EARTH,
    "muted": style.MUTED,
}
LOOKS: dict[str, style.Look] = {
    "line": {"lw": 1.4},
    "dashed": {"lw": 1.2, "ls": "--"},
    "thin": {"lw": 0.7, "alpha": 0.7},
    "dots": {"ls": "", "marker": "o", "ms": 3.5},
    "rings": {"ls": "", "marker": "o", "ms": 3.5, "mfc": "white"},
    "joined": {"lw": 1.2, "marker": "o", "ms": 4},
}
WIDTH = 11.0  # inches: the page's


def panel(data: Panel, ax: Axes | None = None) -> Axes:
    ax = style.axes(ax)
    for mark in data.marks:
        colour = INKS[mark.ink]
        match mark:
            case Curve(x, y, label, _, look):
                ax.plot(x, y, color=colour, label=label or None, **LOOKS[look])
            case Region(x, low, high, label):
                ax.fill_between(x, low, high, color=colour, alpha=0.18, lw=0, label=label or None)
            case Arrow(tail, head):
                small = mark.ink == "muted"
                shape = {"arrowstyle": "-|>", "color": colour, "lw": 0.5 if small else 1.3}
                shape |= {"shrinkA": 0, "shrinkB": 0, "mutation_scale": 6 if small else 12}
                ax.annotate("", head, tail, arrowprops=shape, zorder=1).set_in_layout(False)
            case Note(at, text, _, below):
                place = {
                    "xytext": (0, -12 if below else 4),
                    "textcoords": "offset points",
                    "ha": "center",
                }
                ax.annotate(text, at, color=colour, fontsize=9, **place)  # type: ignore[arg-type]
    if data.log:
        ax.set_yscale("symlog", linthresh=1, linscale=0.4)
        ax.yaxis.set_major_formatter("{x:,.0f}")
    right, top = data.top or (None, None)
    ax.set(xlabel=data.axes[0], ylabel=data.axes[1], xlim=(0, right), ylim=(0, top))
    ax.set_title(data.title, fontsize=10)
    return ax


def plate(data: Plate, citation: str) -> Figure:
    """The panels in rows, with one legend under them all."""
    count = len(data.panels)
    columns = min(data.columns, count)
    rows, width = -(-count // columns), min(WIDTH / columns, 6.0)
    size = (width * columns, 0.7 + rows * min(0.88 * width, 3.7))
    drawn, axes = style.figure(rows, columns, size, squeeze=False)
    keys: dict[str, Artist] = {}
    for each, ax in zip(data.panels, axes.flat, strict=False):
        handles, labels = panel(each, ax).get_legend_handles_labels()
        keys |= dict(zip(labels, handles, strict=True))
    for ax in axes.flat[count:]:
        ax.remove()
    if keys:
        across = min(len(keys), 3 if count == 1 else 6)
        drawn.legend(keys.values(), keys, loc="outside lower center", ncols=across, frameon=False)
    drawn.suptitle(f"{citation}: {data.caption.split('. ')[0].rstrip('.')}", wrap=True)
    return drawn


def claims_by_paper(claims: pd.DataFrame, ax: Axes) -> None:
    tally = by_paper(claims)
    inks, starts = (style.ACCENT, style.EARTH, style.THEORY), tally.cumsum(axis=1) - tally
    for status, ink in zip(tally, inks, strict=True):
        if tally[status].any():
            label = str(status).capitalize()
            ax.barh(tally.index, tally[status], 0.6, starts[status], color=ink, label=label)
    ax.set(xlabel="Claims", title="Claims, by paper", ylim=(len(tally) - 0.3, -1.2))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False, ncols=3, loc="upper left")
