"""The figures of `run`, and how their panels are laid out."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.in_use import named_species
from refugia.analysis.runs import Runs, first_run
from refugia.landscapes.inputs.arrays import Floats
from refugia.presenting.figures import maps, measures, pulses, series, style
from refugia.presenting.words.phrases import plural

MOST_SERIES = 100
NUMBERS, PHASES = "Numbers over time", "One species against another"


def sheets(found: Runs) -> dict[str, Figure]:
    community = found.scenario.community
    drawn = {"time-series": _time_series(found, community.species)}
    if stages := community.columns[len(community.species) :]:
        drawn["stages"] = _time_series(found, stages)
    if len(named_species(found.scenario)) > 1:
        drawn["phase-plane"] = _phase_planes(found)
    times, counts = first_run(found)
    drawn["patch-map"] = _maps(found.scenario, times, counts)
    drawn["space-time"] = _space_time(found.scenario, times, counts)
    return drawn | measures.sheets(found.scenario, found.measures, found.outcomes)


def _time_series(found: Runs, columns: Sequence[str]) -> Figure:
    """Two species share their axes. More would be a tangle, so each has a panel, as stages do."""
    scenario, theory = found.scenario, mean_field(found)
    if len(columns) <= 2 and columns == scenario.community.species:
        drawn, ax = style.figure(size=(8, 4))
        series.time_series(scenario, found.totals, theory, ax, whose(found))
        ax.set_title(style.title(scenario, NUMBERS))
        return drawn
    shown = columns[:MOST_SERIES]
    across = 1 if len(shown) <= 4 else 2 if len(shown) <= 12 else 5
    size = {1: (8, 1.9), 2: (5.5, 1.9), 5: (2.8, 1.5)}[across]
    drawn, axes = style.panels(len(shown), size, across, sharex=True)
    for column, ax in zip(shown, axes, strict=True):
        series.one_column(scenario, found.totals, theory, column, ax)
    style.label_edges(axes)
    keys = pulses.mark(scenario, axes[-1])
    if theory is not None:
        keys.append(series.theory_key(whose(found)))
    if keys:
        drawn.legend(handles=keys, loc="outside lower center", frameon=False, ncols=2)
    cut = f" (the first {len(shown)} of {len(columns)})" if len(columns) > len(shown) else ""
    what = NUMBERS if columns == scenario.community.species else "Each stage over time"
    drawn.suptitle(style.title(scenario, what + cut))
    return drawn


def _phase_planes(found: Runs) -> Figure:
    scenario, theory = found.scenario, mean_field(found)
    species = scenario.community.species
    if len(species) == 2:
        drawn, ax = style.figure(size=(5.5, 4.5))
        series.phase_plane(scenario, found.totals, theory, ax, whose(found))
        ax.set_title(style.title(scenario, PHASES))
        return drawn
    eaten = [(p, name) for name in species for p in scenario.community.prey_of(name) if p != name]
    pairs, colours = (eaten or [*pairwise(species)])[: style.MOST_PANELS], style.colours(scenario)
    drawn, axes = style.panels(len(pairs), (4.4, 3.8) if len(pairs) <= 3 else (3.2, 2.8), 4)
    for (across, up), ax in zip(pairs, axes, strict=True):
        series.phase_plane(scenario, found.totals, theory, ax, whose(found), (across, up))
        ax.legend([]).remove()
        ax.xaxis.label.set_color(colours[across])
        ax.yaxis.label.set_color(colours[up])
    style.legend_below(axes[0])
    cut = (
        f" (the first {len(pairs)} of {len(eaten)} feeding links)"
        if len(eaten) > len(pairs)
        else ""
    )
    drawn.suptitle(style.title(scenario, PHASES + cut))
    return drawn


def _maps(scenario: Scenario, times: Floats, counts: NDArray[np.int64]) -> Figure:
    """The peak of the last species, which is seldom a prey, tells more than an empty end."""
    species = named_species(scenario)
    totals, last = counts.sum(axis=1)[:, : len(species)], plural(species[-1])
    busiest = int(np.argmax(totals[:, -1] + 1e-9 * totals[:, :-1].sum(axis=1)))
    layers = maps.layers(scenario)
    size = (5.5, 5.6) if len(layers) == 1 else (3.4, 0.6 + maps.map_height(scenario.patches, 3))
    drawn, axes = style.panels(len(layers), size, 4)
    for (columns, colours), ax in zip(layers, axes, strict=True):
        # A lone patch would always be the fullest, so it is set against its own peak.
        most = totals[:, columns].max(axis=0) if scenario.patches.size == 1 else None
        maps.patch_map(scenario.patches, counts[busiest, :, columns], ax, most, colours)
    its = f"{last}'" if last.endswith("s") else f"{last}'s"
    what = f"The patches at the {its} peak, time {times[busiest]:g}"
    (axes[0].set_title if len(axes) == 1 else drawn.suptitle)(
        style.title(scenario, what, len(layers))
    )
    return drawn


def _space_time(scenario: Scenario, times: Floats, counts: NDArray[np.int64]) -> Figure:
    species = named_species(scenario)[: style.MOST_PANELS]
    few = len(species) <= 4
    drawn, axes = style.panels(len(species), (8, 2.55) if few else (6, 2.3), 2 - few, sharex=True)
    for place, (name, ax) in enumerate(zip(species, axes, strict=True)):
        maps.space_time(scenario, times, counts[:, :, place], name, ax)
    style.label_edges(axes)
    drawn.suptitle(style.title(scenario, "Each patch over time", len(species)))
    return drawn


def side_by_side(panels: Sequence[Runs]) -> Figure:
    """A time series for each, in which a species that they share has one colour."""
    colours = style.colours(*(found.scenario for found in panels))
    drawn, axes = style.figure(1, len(panels), size=(6.2 * len(panels), 4))
    for ax, found in zip(axes, panels, strict=True):
        scenario = found.scenario
        own = {name: colours[name] for name in named_species(scenario)[: style.MOST_PANELS]}
        series.time_series(scenario, found.totals, mean_field(found), ax, whose(found), own)
        cut = style.part_shown(len(own), len(named_species(scenario)))
        ax.set_title(style.literal(scenario.title) + cut)
    drawn.suptitle(f"{NUMBERS}, side by side")
    return drawn


def animation(found: Runs) -> bytes:
    from refugia.presenting.figures.animation import gif

    return gif(found.scenario, *first_run(found), mean_field(found), whose(found))


def mean_field(found: Runs) -> pd.DataFrame | None:
    return found.mean_field if len(found.mean_field) else None


def whose(found: Runs) -> str:
    """The equations know the scenario's rates, and nothing of a user's own agents."""
    name = "Mean field of standard agents" if found.agent_classes else "Mean field"
    return name + (" at median values" if found.drawn_keys else "")
