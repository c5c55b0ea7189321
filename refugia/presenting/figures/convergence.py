"""The mean field as a limit: the noise around it, the approach to it, and its bifurcations."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from refugia.abm.scenario import Scenario
from refugia.analysis.comparison.bifurcation import Bifurcation
from refugia.analysis.comparison.convergence import Convergence
from refugia.analysis.comparison.noise import Noise
from refugia.presenting.figures import style
from refugia.presenting.figures.comparison import finish, label_bottom, stacked
from refugia.presenting.words.comparison import TURNS
from refugia.presenting.words.phrases import percent, plural

BRANCHES = {"stable": "-", "unstable": "--", "neutral": "-.", "unknown": ":"}


def spectra(scenario: Scenario, noise: Noise) -> Figure:
    noisy = [
        (n, t) for n, t in noise.spectrum.groupby("species", sort=False) if t["predicted"].any()
    ]
    shown, colours = len(noisy[: style.MOST_PANELS]), style.colours(scenario)
    drawn, axes = style.panels(shown, (4 + 2 / shown, 3.6) if shown < 3 else (3.6, 2.8), 3)
    unit = (
        f"1/{style.literal(scenario.time_unit)}" if scenario.time_unit else "cycles per unit time"
    )
    for ax, (name, table) in zip(axes, noisy, strict=False):
        if table["simulated"].any():
            colour = colours[str(name)]
            ax.plot(
                table["frequency"], table["simulated"], "o", color=colour, ms=3, label="Simulated"
            )
        ax.plot(table["frequency"], table["predicted"], color=style.THEORY, label="Linear noise")
        ax.set(xlabel=f"Frequency ({unit})", ylabel=f"Power, {plural(str(name))}")
        ax.set(yscale="log", xlim=(0, None))
        style.plain_ticks(ax.yaxis)
    label_bottom(axes)
    title = "Fluctuations around the equilibrium" + style.part_shown(shown, len(noisy))
    return finish(drawn, scenario, title)


def error_by_size(found: Convergence, ax: Axes | None = None) -> Axes:
    ax, table = style.axes(ax), found.table
    for fitted, rows in table.groupby("fitted"):
        spread = 100 * (rows["high"] - rows["error"])
        label, face = ("A single run", style.ACCENT) if fitted else ("Too large to fit", "white")
        ax.errorbar(
            rows["size"],
            100 * rows["error"],
            spread,
            fmt="o",
            color=style.ACCENT,
            mfc=face,
            label=label,
        )
    ax.plot(
        table["size"], 100 * table["error_of_mean"], "s", color=style.MUTED, label="The runs' mean"
    )
    if math.isfinite(found.slope.value):
        ends = table["size"].to_numpy()[[0, -1]]
        line = 100 * np.exp(found.intercept) * ends**found.slope.value
        ax.plot(ends, line, color=style.THEORY, lw=1, label=f"Slope {found.slope.value:.2f}")
        ax.set_yscale("log")
    wanted = f"Accuracy of {percent(found.accuracy)}"
    ax.axhline(100 * found.accuracy, color=style.EARTH, ls=":", label=wanted)
    ax.set(xscale="log", ylabel="Gap to the mean field (% of peak)")
    ax.set_xlabel("Area of a patch" if found.measure == "area" else "Patches")
    style.plain_ticks(ax.xaxis)
    style.plain_ticks(ax.yaxis)
    ax.legend(frameon=False)
    return ax


def diagram(scenario: Scenario, found: Bifurcation) -> Figure:
    drawn, axes = stacked(len(found.species[: style.MOST_PANELS]))
    table, watched = found.table, found.table[found.table["agents_extinct"].notna()]
    rest = "cycle of one period" if found.period else "equilibrium"
    for name, ax in zip(found.species, axes, strict=False):
        colour = style.colours(scenario)[name]
        for state, dashes in BRANCHES.items():
            if (own := table["stability"] == state).any():
                reach = own | own.shift(fill_value=False)  # on to the next value, to leave no gap
                label = f"{state.capitalize()} {rest}"
                ax.plot(
                    table["value"],
                    table[name].where(reach),
                    dashes,
                    color=style.THEORY,
                    label=label,
                )
        if found.orbits is None:
            _cycle(ax, found, name)
        elif len(found.orbits):
            orbits = found.orbits["value"], found.orbits[name]
            ax.plot(*orbits, ".", ms=2.5, mew=0, color=style.ACCENT, label="Orbit", zorder=3)
        lasting = watched["agents_extinct"] <= 0.5
        for rows, shade, label in (
            (watched[lasting], colour, "Agents' range"),
            (watched[~lasting], style.MUTED, "Most runs lose a species"),
        ):
            if len(rows):
                ends = rows[f"agents_{name}_low"], rows[f"agents_{name}_high"]
                look: style.Look = {"lw": 7, "alpha": 0.55, "zorder": 1}
                ax.vlines(rows["value"], *ends, color=shade, label=label, **look)
        for place, point in enumerate(each for each in found.points if each.kind in TURNS):
            turn = TURNS[point.kind]
            label = f"{turn[0].upper()}{turn[1:]}, {point.value:.5g}" if place < 3 else ""
            ax.axvline(point.value, color=style.EARTH, ls=":", label=label)
        amount = "density" if not scenario.has_colonies else "share of patches"
        ax.set(ylabel=f"{style.name(name)}, {amount}", xlabel=found.key, ylim=(0, None))
    label_bottom(axes)
    title = "Bifurcation diagram"
    if found.period:
        title += f", at the start of each period of {found.period:g}"
    title += style.part_shown(len(axes), len(found.species))
    return finish(drawn, scenario, title)


def _cycle(ax: Axes, found: Bifurcation, name: str) -> None:
    """The cycle's extremes, which meet at a Hopf point."""
    table = found.table.set_index("value")
    if table[f"cycle_{name}_low"].isna().all():
        return
    hopf = [point.value for point in found.points if point.kind == "hopf"]
    at_hopf = np.interp(hopf, table.index, table[name])
    for end, label in (("low", "Cycle's range"), ("high", "")):
        edge = table.loc[table["agents_extinct"].notna(), f"cycle_{name}_{end}"].copy()
        for value, amount in zip(hopf, at_hopf, strict=True):
            edge.loc[value] = amount
        ax.plot(edge.sort_index(), ".-", color=style.ACCENT, lw=1.2, label=label)
