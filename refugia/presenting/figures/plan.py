"""A plan on the map, and the best outcome against the money spent."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from refugia.analysis.planning.findings import Planned
from refugia.presenting.figures import maps, style
from refugia.presenting.words import plan as words

MOST_NAMED = 30
LOOKS = {  # of a patch
    "Firm choice": style.ACCENT,
    "Toss-up": style.LILAC,
    "Not chosen": "#FFFFFF",
    "No option": style.SAND,
}


def sheets(found: Planned) -> dict[str, Figure]:
    drawn, scenario = {}, found.scenario
    if scenario.patches.size > 1 and any(choice["patch"] for choice in found.chosen):
        drawn["map"], ax = style.figure(size=(7, 1.4 + maps.map_height(scenario.patches, 6.6)))
        plan_map(found, ax)
        drawn["map"].suptitle(style.title(scenario, "Where the plan acts"))
    drawn["frontier"], ax = style.figure(size=(7, 4.6))
    frontier(found, ax)
    style.legend_below(ax)
    drawn["frontier"].suptitle(style.title(scenario, "What the money buys"))
    return drawn


def plan_map(found: Planned, ax: Axes) -> Axes:
    landscape = found.scenario.patches
    kinds = np.full(landscape.size, "No option", object)
    kinds[[*map(landscape.index, found.offered_in)]] = "Not chosen"
    local = [choice for choice in found.chosen if choice["patch"] is not None]
    for choice in sorted(local, key=lambda choice: choice["firm"]):
        kinds[landscape.index(choice["patch"])] = "Firm choice" if choice["firm"] else "Toss-up"
    maps.backdrop(landscape, ax)
    faces = np.array([LOOKS[kind] for kind in kinds])
    maps.discs(landscape, ax, facecolors=faces, edgecolors="#666666", linewidths=0.6)
    if landscape.size > maps.MOST_NAMES:  # so the backdrop names none
        radii = maps.widths(landscape) / 2
        for patch in [*dict.fromkeys(str(choice["patch"]) for choice in local)][:MOST_NAMED]:
            x, y = landscape.on_map[place := landscape.index(patch)]
            ax.text(x + radii[place], y, f" {style.literal(patch[:20])}", va="center", size="small")
    keys = [
        Line2D([], [], ls="", marker="o", ms=10, mfc=face, mec="#666666", label=kind)
        for kind, face in LOOKS.items()
        if kind in kinds
    ]
    maps.key_below(landscape, ax, keys, len(keys))
    return ax


def frontier(found: Planned, ax: Axes) -> Axes:
    table, rules, limit = found.frontier, found.rules, found.goal["limit"]
    # The steps are pale, or they would hide the intervals that they run along.
    ax.step(table["cost"], table["value"], where="post", color=style.THEORY, lw=1, alpha=0.3)
    ax.plot(table["cost"], table["value"], "o", color=style.THEORY, ms=4, label="Best plan found")
    ax.vlines(table["cost"], table["value_low"], table["value_high"], color=style.THEORY, lw=1.2)
    for (_, rule), marker in zip(rules.iterrows(), "s^D", strict=False):
        look: style.Look = {"color": style.EARTH, "mfc": "none", "ms": 8}
        ax.plot(rule["cost"], rule["value"], marker, label=rule["rule"].capitalize(), **look)
        ax.vlines(rule["cost"], rule["value_low"], rule["value_high"], color=style.EARTH, lw=1)
    ax.plot(found.cost, found.value, "*", color=style.ACCENT, ms=15, label="Chosen", zorder=3)
    if limit is not None:
        ax.axhline(limit, color=style.MUTED, ls="--", lw=1, label="Required")
    what = style.literal(words.subject(found))
    ax.set(xlabel="Cost", ylabel=what[0].upper() + what[1:])
    ax.yaxis.label.set_wrap(True)
    if found.goal["is_share"]:
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        ax.set_ylim(bottom=-0.02 * ax.get_ylim()[1])
    return ax
