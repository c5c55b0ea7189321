"""The figures of `persist` and of `rank`, and how their panels are laid out."""

import numpy as np
from matplotlib.figure import Figure

from refugia.analysis.persistence.findings import Removals, Times
from refugia.presenting.figures import maps, measures, patches, style, survival, uncertainty
from refugia.presenting.words.measures import is_all_there_is
from refugia.presenting.words.persistence import first_to_go

TITLES = {
    "survival": "The chance of lasting",
    "quasi-extinction": "How low the numbers fall",
    "occupancy": "How often each patch is occupied",
    "synchrony": "How far patches rise and fall together",
    "map": "Where the loss of a patch matters",
    "ranking": "The effect of losing each patch",
}


def times(found: Times) -> dict[str, Figure]:
    scenario = found.scenario
    drawn = {} if is_all_there_is(found) else {"survival": _survival(found)}
    present = [name for name in found.minimum if found.minima[name].notna().any()]
    shown, width = present[: style.MOST_PANELS], 5.25 if len(present) <= 2 else 3.3
    if shown:
        size = width, 3.2 if len(shown) <= 2 else 2.6
        drawn["quasi-extinction"], axes = style.panels(len(shown), size, 4)
        for species, ax in zip(shown, axes, strict=True):
            survival.quasi_extinction(scenario, found.quasi_extinction, species, ax)
    if shown and len(found.patches):
        size = width, 1.2 + maps.map_height(scenario.patches, width - 0.25)
        drawn["occupancy"], axes = style.panels(len(shown), size, 4)
        for species, ax in zip(shown, axes, strict=True):
            patches.occupancy_map(scenario, found.patches, species, ax)
        if np.ptp(scenario.patches.areas):
            drawn["occupancy"].supxlabel(maps.BY_AREA, size="medium")
    if len(found.synchrony):
        drawn["synchrony"], ax = style.figure()
        by_species, colours = (
            found.synchrony.groupby("species", sort=False),
            style.colours(scenario),
        )
        lines = {style.name(s): (rows, colours[s]) for s, rows in by_species if s in shown}
        patches.synchrony(scenario, lines, ax)
        style.legend_below(ax)
    for name, figure in drawn.items():
        figure.suptitle(style.title(scenario, TITLES[name], len(shown) * (name != "survival")))
    return (
        measures.sheets(scenario, found.measures, found.outcomes)
        | drawn
        | uncertainty.sheets(found)
    )


def _survival(found: Times) -> Figure:
    """With a panel for who went first, if there is a choice."""
    rivals = first_to_go(found) if len(found.watch) > 1 else []
    drawn, axes = style.panels(1 + bool(rivals), (5.25 if rivals else 7, 4), 2)
    survival.survival_curve(found, axes[0])
    if rivals:
        survival.first_to_go(found.scenario, found.survival, rivals, axes[1])
    return drawn


def removals(found: Removals) -> dict[str, Figure]:
    drawn = {}
    drawn["map"], ax = style.figure(size=(8, 1.2 + maps.map_height(found.scenario.patches, 6.6)))
    drawn["map"].set_layout_engine("compressed")  # or a tall map would hug its colour bar
    patches.ranking_map(found, ax)
    bars = min(len(found.ranking), patches.MOST_BARS)
    drawn["ranking"], ax = style.figure(size=(7, 2.3 + 0.2 * bars))
    patches.ranking(found, ax)
    style.legend_below(ax)
    for name, figure in drawn.items():
        figure.suptitle(style.title(found.scenario, TITLES[name]))
    return drawn | uncertainty.sheets(found)
