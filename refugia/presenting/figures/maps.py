"""Where the animals are: maps of the landscape, and patches against time."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import Colormap, LinearSegmentedColormap, PowerNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from scipy.spatial import KDTree

from refugia.abm.scenario import Scenario
from refugia.landscapes.graph.landscape import Landscape, Links
from refugia.landscapes.inputs.arrays import Floats
from refugia.presenting.figures import style

MOST_LINKS = 20_000  # beyond this they only blacken the map
MOST_FROM_A_PATCH = 8
FAINTEST = 0.5  # of a patch's strongest link, where there are too many to show them all
MOST_DISCS = 5_000  # beyond this, patches are dots
MOST_SHOWN = 40_000
MOST_NAMES = 20
MOST_ROWS = 1_000
BY_AREA = "Patches, sized by area"
SMALLEST, SPREAD = 0.15, 3.0  # the bounds of a disc's width, relative to the usual one

Amounts = NDArray[np.int64] | Floats


@cache
def shades(colour: str) -> Colormap:
    return LinearSegmentedColormap.from_list(colour, ["#FFFFFF", colour])


def patch_diameter(landscape: Landscape) -> float:
    """A size for the patches' discs that suits how far apart they are."""
    positions = landscape.on_map
    if landscape.size == 1:
        return 0.8
    sample = positions[:: max(landscape.size // 200, 1)]
    gaps = KDTree(positions, balanced_tree=False).query(sample, k=2)[0][:, 1]
    extent = float(np.ptp(positions, axis=0).max()) or 1.0
    return max(0.8 * float(np.median(gaps)), extent / 60 if landscape.size < 300 else extent / 1e4)


def widths(landscape: Landscape) -> Floats:
    """Of each patch's disc, whose area is in proportion to the patch's until too small to see."""
    usual, roots = patch_diameter(landscape), np.sqrt(landscape.areas)
    # With no names to cover, the few largest may spread.
    largest = min(roots.max() / np.median(roots), SPREAD if landscape.size > MOST_NAMES else 1)
    least = min(max(SMALLEST * usual, np.ptp(landscape.on_map, axis=0).max() / 120), 0.5 * usual)
    sized: Floats = np.maximum(usual * largest * roots / roots.max(), least)
    return sized


def map_height(landscape: Landscape, width: float) -> float:
    """Inches for a map of this width, without its title and keys."""
    across, up = np.ptp(landscape.on_map, axis=0) + 1.6 * patch_diameter(landscape)
    return float(np.clip(width * up / across, 2, 1.1 * width))


def backdrop(landscape: Landscape, ax: Axes | None = None) -> Axes:
    """Equal axes with the links, or with the trays, barriers and bridges, but no patches yet."""
    ax, scenery = style.axes(ax), landscape.scenery
    for (x0, y0), (x1, y1) in scenery.trays:
        ax.add_patch(Rectangle((x0, y0), x1 - x0, y1 - y0, fc="#F1EDE4", ec="#CFC8B8", zorder=0))
    ax.add_collection(LineCollection(scenery.bridges, colors="#A08050", lw=3, zorder=1))
    ax.add_collection(LineCollection(scenery.barriers, colors="#555555", lw=2, zorder=1))
    links = min(landscape.links, key=lambda links: links.count or np.inf)
    if not scenery.trays and len(links.target) <= MOST_LINKS:
        # A kernel links every pair, and its many faint links would hide the few that matter.
        strongest = np.zeros(landscape.size)
        np.maximum.at(strongest, links.source, links.weight)
        is_crowded = links.degree[links.source] > MOST_FROM_A_PATCH
        is_shown = ~is_crowded | (links.weight >= FAINTEST * strongest[links.source])
        pairs = np.unique(np.sort(np.column_stack([links.source, links.target])[is_shown]), axis=0)
        ax.add_collection(
            LineCollection(list(landscape.on_map[pairs]), colors="#C8C8C8", lw=0.6, zorder=1)
        )
    margin = max(0.8 * patch_diameter(landscape), 0.55 * widths(landscape).max())
    low, high = landscape.on_map.min(axis=0), landscape.on_map.max(axis=0)
    aspect = 1 / np.cos(np.radians((low[1] + high[1]) / 2)) if landscape.geographic else 1.0
    above = margin / aspect  # discs are as wide as `patch_diameter` on the x axis
    ax.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - above, high[1] + above))
    ax.set_aspect(aspect)
    ax.set_axis_off()
    if 1 < landscape.size <= MOST_NAMES:
        under = (widths(landscape) / 2 + 0.06 * margin) / aspect
        for name, (x, y), drop in zip(landscape.ids, landscape.on_map.tolist(), under, strict=True):
            ax.text(x, y - drop, style.literal(name), ha="center", va="top", size="small")
    return ax


def discs(
    landscape: Landscape, ax: Axes, across: Floats | None = None, **look: Any
) -> EllipseCollection:
    """A disc on each patch, by default sized by its area. `look` goes to the collection."""
    across = widths(landscape) if across is None else across
    if landscape.size > MOST_DISCS:
        look["linewidths"] = 0
    order = np.argsort(-landscape.areas, kind="stable")  # so that the large do not hide the small
    look = {key: x[order] if isinstance(x, np.ndarray) else x for key, x in look.items()}
    drawn = EllipseCollection(
        across[order], across[order], 0 * across, units="x", offsets=landscape.on_map[order],
        offset_transform=ax.transData, zorder=2, **look,
    )  # fmt: skip
    ax.add_collection(drawn, autolim=False)
    return drawn


def patch_map(
    landscape: Landscape,
    counts: Amounts,
    ax: Axes | None = None,
    most: Amounts | None = None,
    colours: Mapping[str, str] = style.COLOURS,
) -> Axes:
    """One species as a patch's shade, and any second as a dot's area. `most` fixes the scales."""
    landscape, counts = _in_blocks(landscape, counts)
    ax, most = backdrop(landscape, ax), counts.max(axis=0) if most is None else most
    animals(landscape, counts, ax, most, colours)
    marks = (11, "full colour"), (6, "largest dot")
    keys = [_key(*each, *marks[n], most[n]) for n, each in enumerate(colours.items())]
    key_below(landscape, ax, keys)
    return ax


def key_below(landscape: Landscape, ax: Axes, keys: list[Line2D], across: int = 1) -> None:
    ax.legend(
        handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False, ncols=across,
        title=BY_AREA if np.ptp(landscape.areas) else None,
    )  # fmt: skip


def animals(
    landscape: Landscape, counts: Amounts, ax: Axes, most: Amounts, colours: Mapping[str, str]
) -> list[EllipseCollection]:
    """The part of `patch_map` that changes with time."""
    landscape, counts = _in_blocks(landscape, counts)
    fullest, (shade, *dots) = np.maximum(most, 1), colours.values()
    norm = PowerNorm(0.5, 0, fullest[0])
    look: style.Look = {"array": counts[:, 0], "cmap": shades(shade), "norm": norm}
    across = widths(landscape)
    drawn = [discs(landscape, ax, across, edgecolors="#777777", linewidths=0.5, **look)]
    for colour in dots:
        width = 0.62 * across.max() * np.sqrt(counts[:, 1] / fullest[1])
        # It must be seen, and so must the patch around it.
        width = np.clip(width, 0.15 * across, 0.7 * across) * (width > 0)
        look = {"facecolors": colour, "edgecolors": "white", "linewidths": 0.6 * (width > 0)}
        drawn.append(discs(landscape, ax, width, **look))
    return drawn


def layers(scenario: Scenario) -> list[tuple[slice, dict[str, str]]]:
    """The columns and colours of each map: two species share one, and more have one each."""
    colours = style.named_colours(scenario)
    if len(colours) <= 2:
        return [(slice(len(colours)), colours)]
    shown = enumerate([*colours.items()][: style.MOST_PANELS])
    return [(slice(place, place + 1), {name: colour}) for place, (name, colour) in shown]


def _key(species: str, colour: str, size: float, fullest: str, most: float) -> Line2D:
    label = style.name(species) + (f" ({fullest}: {most:,.0f})" if most > 1 else "")
    return Line2D([], [], ls="", marker="o", ms=size, color=colour, label=label)


def _in_blocks(landscape: Landscape, counts: Amounts) -> tuple[Landscape, Amounts]:
    """Mean counts over square blocks of the map, as a pixel could not show one patch anyway."""
    if landscape.size <= MOST_SHOWN:
        return landscape, counts
    low, side = landscape.on_map.min(axis=0), int(MOST_SHOWN**0.5)
    width = (np.ptp(landscape.on_map, axis=0).max() or 1.0) / (side - 1)
    place = ((landscape.on_map - low) // width).astype(int) @ (1, side)
    patches = np.bincount(place)
    blocks = np.flatnonzero(patches)
    means = np.column_stack(
        [np.bincount(place, each)[blocks] / patches[blocks] for each in counts.T]
    )
    centres = low + width * np.column_stack([blocks % side, blocks // side])
    unlinked = Links.between(len(blocks), [], [])
    return Landscape(centres, unlinked, unlinked, geographic=landscape.geographic), means


def space_time(
    scenario: Scenario, times: Floats, counts: Amounts, species: str, ax: Axes | None = None
) -> Axes:
    """`counts` of one species, by time and patch."""
    ax, size = style.axes(ax), counts.shape[1]
    every = -(-size // MOST_ROWS)
    half = (times[1] - times[0]) / 2 if len(times) > 1 else 0.5
    image = ax.imshow(
        counts[:, ::every].T,
        aspect="auto",
        interpolation="nearest",
        cmap=shades(style.colours(scenario)[species]),
        norm=PowerNorm(0.5, 0, max(counts.max(), 1)),
        extent=(times[0] - half, times[-1] + half, size - 0.5, -0.5),
    )
    ax.set(xlabel=style.time_label(scenario), ylabel="Patch number")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if size <= MOST_NAMES:
        ax.set_yticks(range(size), [style.literal(name) for name in scenario.patches.ids])
        ax.set_ylabel("Patch")
        ax.tick_params(axis="y", labelsize=min(10, 130 / size))
    label = f"{style.name(species)} in the patch"
    ax.figure.colorbar(image, ax=ax, label=label, pad=0.01, ticks=MaxNLocator(4, integer=True))
    return ax
