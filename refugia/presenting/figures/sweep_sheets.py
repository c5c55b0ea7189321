"""Which figures suit a sweep, and how their panels are laid out."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from refugia.abm.scenario import Scenario
from refugia.analysis.persistence.factors import describe, short
from refugia.analysis.persistence.findings import Swept
from refugia.analysis.rare.findings import LongTimes
from refugia.presenting.figures import patches, style, survival, sweeps
from refugia.presenting.figures.sweeps import Levels
from refugia.presenting.words import measures as measure_words
from refugia.presenting.words.phrases import clipped, plural

MOST_CURVES = 10
MOST_MAPS = 8
MOST_MAPPED = 3  # measures, side by side
TITLES = {
    "measures-map": "A map of the measures",
    "measures": "The measures, from setting to setting, with 95% intervals",
    "heat-map": "A map of how long the runs last",
    "curves": "How long the runs last, from setting to setting",
    "survival": "The chance of lasting, with pointwise 95% intervals",
    "synchrony": "How far patches rise and fall together",
}


def sheets(found: Swept) -> dict[str, Figure]:
    scenario, levels, cells, boundary = found.scenario, found.sweep, found.cells, found.boundary
    drawn, sizes = {}, [len(labels) for labels in levels.values()]
    has_times = not measure_words.is_all_there_is(found)
    own = {name: measure_words.label(name, each) for name, each in found.measures.items()}
    if len(sizes) >= 2 and len(cells) <= MOST_MAPS * sizes[0] * sizes[1]:
        if own:
            drawn["measures-map"] = _heat_maps(found, dict([*own.items()][:MOST_MAPPED]))
        if has_times:
            drawn["heat-map"] = _heat_maps(found, _measures(scenario, cells))
    if len(sizes) == 1 or (len(sizes) == 2 and min(sizes) <= sweeps.MOST_LINES):
        if own:
            drawn["measures"] = _measure_curves(found)
        if has_times:
            drawn["curves"] = _curves(scenario, levels, cells, boundary, found.watch[0])
    if len(cells) <= MOST_CURVES and has_times:
        drawn["survival"], ax = style.figure(size=(8, 4.2))
        longest = scenario.model_copy(
            update={"t_end": cells["t_end"].max() if "t_end" in levels else scenario.t_end}
        )
        survival.survival_curves(
            longest, dict(_by_cell(found.survival, levels)), ", ".join(levels), ax
        )
        ax.set_ylabel(survival.lasting_label(found))
    if len(cells) <= MOST_CURVES and len(found.synchrony):
        drawn["synchrony"] = _synchrony(scenario, levels, found.synchrony)
    for name, figure in drawn.items():
        figure.suptitle(style.title(scenario, TITLES[name]))
    return drawn


def long_times(found: LongTimes) -> dict[str, Figure]:
    """Curves against the key with the most values, in a panel for each of any after the second."""
    ordered = sorted(found.sweep.items(), key=lambda factor: -len(factor[1]))
    plane, others, cells = dict(ordered[:2]), [name for name, _ in ordered[2:]], found.cells
    slices = list(cells.groupby(others, sort=False)) if others else [((), cells)]
    if len(slices) > MOST_MAPS or not (cells["mean_time"] > 0).any():
        return {}
    drawn, axes = style.panels(len(slices), (4.2, 3.6) if others else (6.5, 4.6), 3, sharey=True)
    label = style.mean_time_label(found.scenario)
    for ax, (labels, rows) in zip(axes, slices, strict=True):
        sweeps.curves(rows, plane, "mean_time", label, ax=ax)
        ax.set_yscale("log", nonpositive="mask")
        ax.set_title(style.literal(describe(dict(zip(others, labels, strict=True)))), size=10)
    style.plain_ticks(axes[0].yaxis)
    style.legend_below(axes[0], "".join(list(plane)[1:]))
    drawn.suptitle(style.title(found.scenario, TITLES["curves"]))
    return {"curves": drawn}


def _by_cell(table: pd.DataFrame, levels: Levels) -> Iterator[tuple[str, pd.DataFrame]]:
    for labels, rows in table.groupby(list(levels), sort=False):
        yield ", ".join(map(short, labels)), rows


def _measures(scenario: Scenario, cells: pd.DataFrame) -> dict[str, str]:
    """The columns worth drawing, with their labels."""
    end = "t_end" if "t_end" in cells else f"{scenario.t_end:g}"
    mean = style.mean_time_label(scenario)
    if not cells[["censored", "limited"]].any(axis=None):
        return {"mean_time": mean}
    return {"mean_time": f"{mean}, up to {end}", "survival_at_end": f"Chance of lasting to {end}"}


def _curves(
    scenario: Scenario, levels: Levels, cells: pd.DataFrame, boundary: pd.DataFrame, species: str
) -> Figure:
    longest_first = dict(sorted(levels.items(), key=lambda factor: -len(factor[1])))
    measures = _measures(scenario, cells)
    if f"{species}_synchrony" in cells:
        measures[f"{species}_synchrony"] = f"Synchrony of the {plural(species)}"
    drawn, (axes,) = style.figure(1, len(measures), (2.5 + 4 * len(measures), 4.6), squeeze=False)
    for ax, (measure, label) in zip(axes, measures.items(), strict=True):
        sweeps.curves(cells, longest_first, measure, label, boundary, ax)
        if measure == "survival_at_end":
            ax.set_ylim(-0.02, 1.02)
    axes[0].set_ylim(bottom=0)
    style.legend_below(axes[0], "".join(list(longest_first)[1:]))
    return drawn


def _measure_curves(found: Swept) -> Figure:
    longest_first = dict(sorted(found.sweep.items(), key=lambda factor: -len(factor[1])))
    size = (6.5, 4.4) if len(found.measures) == 1 else (4.2, 3.6)
    drawn, axes = style.panels(len(found.measures), size, 3)
    for ax, (name, measure) in zip(axes, found.measures.items(), strict=True):
        label = measure_words.label(name, measure)
        sweeps.curves(found.cells, longest_first, name, label, found.boundary, ax)
        ax.set_title(style.literal(clipped(measure["formula"], 45)), size=10)
        if measure["is_share"]:
            ax.set_ylim(-0.02, 1.02)
    style.legend_below(axes[0], "".join(list(longest_first)[1:]), axes[1:])
    return drawn


def _heat_maps(found: Swept, measures: dict[str, str]) -> Figure:
    """A row of maps of these columns, for each combination of any keys after the second."""
    levels, cells, boundary = found.sweep, found.cells, found.boundary
    shares = ["survival_at_end", *(name for name, x in found.measures.items() if x["is_share"])]
    plane, others = dict(list(levels.items())[:2]), list(levels)[2:]
    slices = list(cells.groupby(others, sort=False)) if others else [((), cells)]
    size = (1.5 + 5 * len(measures), 0.9 + 4 * len(slices))
    drawn, axes = style.figure(len(slices), len(measures), size, squeeze=False)
    for row, (labels, rows) in zip(axes, slices, strict=True):
        for ax, (measure, label) in zip(row, measures.items(), strict=True):
            scale = sweeps.colour_scale(cells[measure], share=measure in shares)
            sweeps.heat_map(rows, plane, measure, label, scale, boundary, ax)
            ax.set_title(style.literal(describe(dict(zip(others, labels, strict=True)))), size=10)
    style.legend_below(max(axes[:, 0], key=lambda ax: len(ax.lines)))
    return drawn


def _synchrony(scenario: Scenario, levels: Levels, synchrony: pd.DataFrame) -> Figure:
    names = synchrony["species"].unique()[: style.MOST_PANELS]
    size = (5.25, 4.2) if len(names) <= 2 else (3.6, 3.2)
    drawn, axes = style.panels(len(names), size, 4, sharey=True)
    cells = dict(_by_cell(synchrony, levels))
    for ax, species in zip(axes, names, strict=True):
        lines = {
            name: (rows[rows["species"] == species], colour)
            for (name, rows), colour in zip(
                cells.items(), survival.colours(len(cells)), strict=True
            )
        }
        patches.synchrony(scenario, lines, ax).set_title(style.name(species), size=10)
    style.label_edges(axes)
    style.legend_below(axes[0], ", ".join(levels))
    return drawn
