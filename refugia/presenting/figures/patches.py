"""Persistence patch by patch: occupancy, synchrony against distance, and which patches matter."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from refugia.abm.scenario import Scenario
from refugia.analysis.persistence.findings import Removals
from refugia.analysis.persistence.intervals import TAIL
from refugia.analysis.persistence.synchrony import counts_links
from refugia.presenting.figures import maps, style
from refugia.presenting.words.measures import subject
from refugia.presenting.words.phrases import plural

MOST_BARS = 30


def occupancy_map(
    scenario: Scenario, patches: pd.DataFrame, species: str, ax: Axes | None = None
) -> Axes:
    """`patches` has a row for each patch and species, in the landscape's order."""
    landscape, colour = scenario.patches, style.colours(scenario)[species]
    ax = maps.backdrop(landscape, ax)
    shares = patches.loc[patches["species"] == species, "occupancy"].to_numpy(float)
    look = {"array": shares, "cmap": maps.shades(colour), "norm": Normalize(0, 1)}
    drawn = maps.discs(landscape, ax, edgecolors="#777777", linewidths=0.5, **look)
    label = f"Share of the time with {plural(species)}"
    ax.figure.colorbar(drawn, ax=ax, label=label, location="bottom", shrink=0.7, pad=0.02)
    return ax


def synchrony(
    scenario: Scenario, lines: Mapping[str, tuple[pd.DataFrame, ColorType]], ax: Axes | None = None
) -> Axes:
    """Each line, by name, is a table of distance and correlation with its colour."""
    ax = style.axes(ax)
    ax.axhline(0, color=style.MUTED, lw=0.8)
    for name, (rows, colour) in lines.items():
        if len(rows):
            x, band = rows["distance"], (rows["correlation_low"], rows["correlation_high"])
            ax.plot(x, rows["correlation"], "o-", ms=4, color=colour, label=style.literal(name))
            ax.vlines(x, *band, color=colour, lw=1.2)
            ax.fill_between(x, *band, color=colour, alpha=0.15, lw=0)
    unit = "m" if scenario.patches.geographic else scenario.patches.provenance.distance_unit
    unit = "links" if counts_links(scenario) else unit
    ax.set_xlabel("Distance between patches" + (f" ({style.literal(unit)})" if unit else ""))
    ax.set_ylabel("Correlation of their counts")
    ax.set_xlim(left=0)
    return ax


def _change_label(found: Removals) -> str:
    if found.measure:
        return f"Change in the {subject(found.measure, found.measures[found.measure])}"
    return style.time_label(found.scenario, "Change in mean time to extinction")


def ranking(found: Removals, ax: Axes, most: int = MOST_BARS) -> Axes:
    """The top of the ranking, and the bottom too if it is long."""
    table = found.ranking
    rows = table if len(table) <= most else pd.concat([table[: most - 5], table[-5:]])
    y = np.arange(len(rows)) + (rows.index >= most - 5) * (len(table) > most)
    ax.axvline(0, color=style.THEORY, lw=0.8)
    clear = (rows["p_adjusted"] < 2 * TAIL).to_numpy()
    unknown = rows["change"].isna().to_numpy()
    if unknown.any():
        ends = rows["change_low"][unknown], rows["change_high"][unknown]
        ax.hlines(
            y[unknown], *ends, color=style.MUTED, ls=":", label="Bounds, as runs were stopped"
        )
    for name, chosen, colour in (
        ("Clear effect", clear, style.ACCENT),
        ("Could be chance", ~clear & ~unknown, style.MUTED),
    ):
        if chosen.any():
            own = rows[chosen]
            ax.hlines(y[chosen], own["change_low"], own["change_high"], color=colour, lw=1.5)
            ax.plot(own["change"], y[chosen], "o", color=colour, ms=5, label=name)
    ax.set_yticks(y, [style.literal(patch[:30]) for patch in rows["patch"]], fontsize=9)
    ax.set(xlabel=f"{_change_label(found)}, with 95% interval", ylabel="Patch removed")
    ax.set_ylim(y[-1] + 0.8, -0.8)
    return ax


def ranking_map(found: Removals, ax: Axes | None = None) -> Axes:
    landscape, table = found.scenario.patches, found.ranking
    ax = maps.backdrop(landscape, ax)
    places = np.array([landscape.index(patch) for patch in table["patch"]])
    change, clear = np.full(landscape.size, np.nan), np.zeros(landscape.size, bool)
    change[places], clear[places] = table["change"], table["p_adjusted"] < 2 * TAIL
    shades = LinearSegmentedColormap.from_list("change", [style.ACCENT, "#FFFFFF", style.EARTH])
    drawn = maps.discs(
        landscape,
        ax,
        array=np.ma.masked_invalid(change),
        cmap=shades.with_extremes(bad="#DDDDDD"),
        norm=CenteredNorm(halfrange=np.nanmax(np.abs(change), initial=0) or 1),
        edgecolors=np.where(clear, style.THEORY, "#999999"),
        linewidths=np.where(clear, 2.0, 0.5),
    )
    ax.figure.colorbar(drawn, ax=ax, label=_change_label(found), shrink=0.7, pad=0.02)
    unnamed = landscape.size > maps.MOST_NAMES  # by the backdrop
    for place in places[clear[places]][: maps.MOST_NAMES * unnamed]:
        name = style.literal(landscape.ids[place][:20])
        x, y = landscape.on_map[place]
        ax.text(x, y, name, ha="center", va="center", fontsize=7.5)
    ring = {"ls": "", "marker": "o", "ms": 10, "mfc": "white"}
    keys = [Line2D([], [], mec=style.THEORY, mew=2, label="Clear effect", **ring)]  # type: ignore[arg-type]
    keys.append(Line2D([], [], mec="#999999", mew=0.5, label="Could be chance", **ring))  # type: ignore[arg-type]
    maps.key_below(landscape, ax, keys, 2)
    return ax
