"""A map of a landscape itself: its patches by area, and which of them are joined."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from refugia.landscapes.graph.landscape import Landscape, Links
from refugia.landscapes.graph.measures import Connectivity, Summary
from refugia.presenting.figures import maps, style
from refugia.presenting.words.phrases import plural

COLOURED = style.OTHERS  # the largest components
MOST_PANELS = 4
TITLE = "Patches and their links"


def sheet(name: str, built: Landscape, summary: Summary) -> Figure:
    """The map, with a panel for each of the first few sets of links that species have."""
    users: dict[Links, list[str]] = {}
    for species, links in summary.links.items():
        users.setdefault(links, []).append(species)
    panels = min(len(users), MOST_PANELS)
    drawn, axes = style.figure(1, panels, size=(8.5 * panels, 6), squeeze=False)
    drawn.set_layout_engine("compressed")  # leaves room for a legend beside equal axes
    for (links, (species, *more)), ax in zip(users.items(), axes.flat, strict=False):
        component_map(built, links, summary.species[species], ax)
        whose = "" if panels == 1 else f", for the {style.name(species).lower()}"
        whose += f" and {len(more)} more" if whose and more else ""
        sketch = "" if built.located else " (positions are only for drawing)"
        ax.set_title(f"{TITLE}{whose}\n{style.literal(name)}{sketch}")
    return drawn


def first_map(built: Landscape, summary: Summary, ax: Axes) -> None:
    (species, links), *_ = summary.links.items()
    whose = f", for the {plural(species)}" if len(set(summary.links.values())) > 1 else ""
    component_map(built, links, summary.species[species], ax).set_title(TITLE + whose)


def component_map(
    landscape: Landscape, links: Links, joined: Connectivity, ax: Axes | None = None
) -> Axes:
    """Patches coloured by their component under `links`, with isolated ones left white."""
    ax = maps.backdrop(
        replace(landscape, prey_links=links, predator_links=links, other_links={}), ax
    )
    others, isolated = len(COLOURED), len(COLOURED) + 1
    group = np.where(joined.neighbours == 0, isolated, np.minimum(joined.component - 1, others))
    colours = to_rgba_array([*COLOURED, style.MUTED, "white"])
    edges = to_rgba_array(["white"] * isolated + [style.THEORY])
    if landscape.size > maps.MOST_DISCS:
        colours[isolated] = edges[isolated]  # dots have no outline
    width = maps.widths(landscape) * (1 + (landscape.size > maps.MOST_DISCS))  # or under a pixel
    maps.discs(
        landscape, ax, width, facecolors=colours[group], edgecolors=edges[group], linewidths=0.6
    )

    if landscape.located and landscape.provenance.columns:
        _show_coordinates(landscape, ax)

    names = [*(f"Component {i + 1}" for i in range(others)), "Smaller components", "Isolated"]
    keys = [
        Line2D([], [], ls="", marker="o", mfc=colours[i], mec=edges[i], label=f"{names[i]} ({n:,})")
        for i, n in enumerate(np.bincount(group).tolist())
        if n
    ]
    title = maps.BY_AREA if np.ptp(landscape.areas) else "Patches"
    ax.legend(handles=keys, title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _show_coordinates(landscape: Landscape, ax: Axes) -> None:
    columns = landscape.provenance.columns
    x, y = ("Longitude", "Latitude") if landscape.geographic else (columns["x"], columns["y"])
    ax.set_axis_on()
    ax.set(xlabel=style.literal(x), ylabel=style.literal(y))
    ax.ticklabel_format(useOffset=False, style="plain")
    if landscape.geographic and landscape.on_map[:, 0].max() > 180:
        ax.xaxis.set_major_formatter(lambda x, _: f"{x - 360 * (x > 180):.8g}".replace("-", "−"))
    ax.locator_params(nbins=4)
