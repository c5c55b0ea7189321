"""Equilibria, the orbit, their eigenvalues, and the functional response."""

from __future__ import annotations

import math
import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.in_use import named_species
from refugia.analysis.stability.tables import extent
from refugia.presenting.figures import style
from refugia.presenting.figures.series import UNEQUAL
from refugia.presenting.words import phrases

FILLS = {"stable": "full", "neutral": "left", "unstable": "none", "unknown": "none"}
KINDS = ("coexistence", "empty", "without")
MOST_COMMUNITIES = 20
RESPONSE = "The functional response"


def sheet(
    scenario: Scenario,
    equilibria: pd.DataFrame,
    invasion: pd.DataFrame,
    isoclines: pd.DataFrame,
    orbit: pd.DataFrame,
    roots: pd.DataFrame,
) -> Figure:
    """The equilibria, the orbit over time and the eigenvalues, or the cycles' multipliers."""
    species = named_species(scenario)
    if len(species) <= 2:
        drawn, (first, series, spectrum) = style.figure(1, 3, size=(13.5, 4.9))
    else:
        drawn = style.Sheet(figsize=(13.5, 8.6), layout="constrained")
        solid = len(species) == 3
        axes = drawn.subplot_mosaic(
            "cs;oe" if solid else "cs;ce",
            per_subplot_kw={"o": {"projection": "3d"}} if solid else None,
        )
        first, series, spectrum = axes["c"], axes["s"], axes["e"]
        for ax in (series, spectrum):
            ax.spines[["top", "right"]].set_visible(False)
        if solid:
            phase_space(scenario, orbit, axes["o"])
    what = "The equilibria, the path from the start, and stability"
    if "multiplier" in equilibria:
        what = "The cycles at the start of a period, the path from the start, and stability"
    drawn.suptitle(style.title(scenario, what, min(len(species), style.MOST_PANELS)))
    if len(species) == 2:
        phase_plane(scenario, equilibria, isoclines, orbit, first)
    else:
        communities(scenario, equilibria, invasion, first)
    orbit_in_time(scenario, orbit, series)
    eigenvalues(species, equilibria, roots, spectrum)
    return drawn


def course(scenario: Scenario, equilibria: pd.DataFrame, cycles: pd.DataFrame) -> Figure | None:
    """Of the foremost cycle that changes within a period, if any does."""
    species = [*named_species(scenario)]
    amounts = cycles.groupby("equilibrium")[species]
    changing = (amounts.max() > amounts.min() * (1 + 1e-4)).any(axis=1)
    if not changing.any():
        return None
    ((number, row),) = _foremost(equilibria.loc[changing.index[changing]], 1).iterrows()
    drawn, ax = style.figure()
    own = cycles[cycles["equilibrium"] == number]
    orbit_in_time(scenario, own, ax).set_xlim(0, own["time"].max())
    stability = "of unknown stability" if row["stability"] == "unknown" else row["stability"]
    drawn.suptitle(style.title(scenario, f"One period of a cycle ({row['kind']}, {stability})", 0))
    return drawn


def amount_label(scenario: Scenario, species: str | None = None) -> str:
    if scenario.has_colonies:
        return f"Fraction of patches{f' with {style.name(species).lower()}' if species else ''}"
    name = f"{species} density" if species else "density"
    return f"Mean {name}" if scenario.patches.size > 1 else _capital(name, scenario)


def _capital(text: str, scenario: Scenario) -> str:
    """A user's name for a species keeps its case."""
    own = {*scenario.community.species} - {*style.NAMES}
    return text if text.split()[0] in own else text[0].upper() + text[1:]


def phase_plane(
    scenario: Scenario,
    equilibria: pd.DataFrame,
    isoclines: pd.DataFrame,
    orbit: pd.DataFrame,
    ax: Axes | None = None,
) -> Axes:
    ax, named, colours = style.axes(ax), set(), style.colours(scenario)
    x, y = scenario.community.species
    for (species, _), curve in isoclines.groupby(["species", "curve"], sort=False):
        label = None if species in named else _capital(f"{species} isocline", scenario)
        ax.plot(curve[x], curve[y], color=colours[species], lw=2, label=label)
        named.add(species)
    if len(orbit):
        ax.plot(orbit[x], orbit[y], color=style.MUTED, lw=0.8, label="Orbit", zorder=1)
        start = orbit[x].iloc[0], orbit[y].iloc[0]
        ax.plot(*start, "s", color=style.MUTED, ms=5, label="Start", clip_on=False)
    for stability, points in equilibria.groupby("stability"):
        marker, label = "o", stability.capitalize()
        if stability == "unknown":
            marker, label = "D", "Stability unknown"
        ax.plot(
            points[x], points[y], marker, color=style.THEORY, ms=9, mew=1.5, zorder=5,
            fillstyle=FILLS[stability], label=label, clip_on=False,
        )  # fmt: skip
    right, top = extent((x, y), equilibria, orbit)
    if len(isoclines):
        right, top = np.maximum((right, top), isoclines[[x, y]].max().to_numpy())
    ax.set(xlim=(0, right), ylim=(0, top))
    ax.set(xlabel=amount_label(scenario, x), ylabel=amount_label(scenario, y))
    _legend(ax)
    return ax


def phase_space(scenario: Scenario, orbit: pd.DataFrame, ax: Axes) -> None:
    """Of three species, on axes with depth."""
    species = scenario.community.species
    path = orbit[[*species]].to_numpy(float)
    ax.plot(*path.T, color=style.THEORY, lw=0.6, label="Orbit")
    ax.plot(*path[:1].T, "s", color=style.MUTED, ms=5, label="Start")
    ax.set(**{f"{axis}label": style.name(name) for axis, name in zip("xyz", species, strict=True)})
    ax.locator_params(nbins=4)
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(-0.25, 1))


def communities(
    scenario: Scenario, equilibria: pd.DataFrame, invasion: pd.DataFrame, ax: Axes
) -> None:
    """A row for each equilibrium: how much there is of each species, or if it could invade."""
    species, colours = named_species(scenario)[: style.MOST_PANELS], style.colours(scenario)
    shown = _foremost(equilibria, MOST_COMMUNITIES if len(species) > 3 else 10)
    rates = invasion.set_index(["equilibrium", "species"])
    rates = rates["in_swings"].fillna(rates["growth"])
    size = "x-small" if len(species) > 8 else "small"
    for y, (number, row) in enumerate(shown.iterrows()):
        for x, name in enumerate(species):
            if row[name]:
                cell = Rectangle((x - 0.47, y - 0.44), 0.94, 0.88, color=colours[name], lw=0)
                ax.add_patch(cell).set_alpha(0.35)
                ax.text(x, y, phrases.number(row[name]), ha="center", va="center", size=size)
            elif math.isnan(rate := rates.get((number, name), math.nan)):
                ax.text(x, y, "?", ha="center", va="center", size=size, color="dimgray")
            else:
                colour = style.THEORY if rate > 0 else "dimgray"
                text = f"{'▲' if rate > 0 else '▽'}{abs(rate):.2g}" if rate else "0"
                text = "▽" if math.isinf(rate) else text
                ax.text(x, y, text, ha="center", va="center", size=size, color=colour)
    ax.set_xticks(
        range(len(species)), [*map(style.name, species)], rotation=30 if len(species) > 5 else 0
    )
    ax.set_yticks(range(len(shown)), [each.capitalize() for each in shown["stability"]])
    for label in ax.get_yticklabels():
        label.set_fontweight("bold" if label.get_text() == "Stable" else "normal")
    ax.set(xlim=(-0.5, len(species) - 0.5), ylim=(max(len(shown), 5) - 0.5, -0.5))
    ax.xaxis.tick_top()
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    what = "cycles" if "multiplier" in equilibria else "equilibria"
    if len(shown) < len(equilibria):
        what = f"{len(shown)} of {len(equilibria)} {what}"
    ax.set_xlabel(
        f"{what.capitalize()}. Shaded: {amount_label(scenario).lower()}.\n"
        "Otherwise the rate at which a newcomer grows ▲ or dwindles ▽."
        if len(shown)
        else f"No {what} were found.",
        size="small",
    )


def _foremost(equilibria: pd.DataFrame, most: int) -> pd.DataFrame:
    """Those that are not unstable, and then the fullest, in the table's order."""
    return equilibria.loc[
        (equilibria["stability"] == "unstable")
        .sort_values(kind="stable")
        .index[:most]
        .sort_values()
    ]


def orbit_in_time(scenario: Scenario, orbit: pd.DataFrame, ax: Axes, twin: bool = True) -> Axes:
    colours = style.colours(scenario)
    species = named_species(scenario)[: style.MOST_PANELS]
    ax.set(xlabel=style.time_label(scenario), ylabel=amount_label(scenario))
    axes, peaks = dict.fromkeys(species, ax), orbit[[*species]].max()
    unequal = peaks.max() > UNEQUAL * peaks[peaks > 0].min()
    if twin := twin and unequal and len(species) == 2:
        axes[species[1]] = ax.twinx()
        axes[species[1]].spines["top"].set_visible(False)
        for name, own in axes.items():
            own.set_ylabel(amount_label(scenario, name), color=colours[name])
    lines = [
        own.plot(orbit["time"], orbit[s], lw=1.4, color=colours[s], label=style.name(s))[0]
        for s, own in axes.items()
    ]
    for own in axes.values():
        own.set(xlim=(0, scenario.t_end), ylim=(0, None))
    if unequal and not twin:
        amounts = orbit[[*species]].to_numpy()
        least = max(amounts[amounts > 0].min(), 1e-3 * peaks[peaks > 0].min())
        ax.set_ylim(0.7 * least, 1.5 * peaks.max())
        ax.set_yscale("log")
        style.plain_ticks(ax.yaxis)
    _legend(ax, 4, lines)
    return ax


def eigenvalues(
    species: tuple[str, ...], equilibria: pd.DataFrame, values: pd.DataFrame, ax: Axes | None = None
) -> Axes:
    """Of the equilibria with every species, or of the foremost others if there are none."""
    ax = style.axes(ax)
    equilibria = equilibria[equilibria["stability"] != "unknown"]
    if equilibria.empty:
        roots = "multipliers" if "modulus" in values else "eigenvalues"
        ax.text(0.5, 0.5, f"No {roots} settle stability here.", ha="center", va="center")
        ax.set_axis_off()
        return ax
    complete = equilibria[equilibria[[*species]].all(axis=1)]
    stable = equilibria[(equilibria["stability"] == "stable") & (len(species) > 2)]
    shown = _foremost(complete if len(complete) else stable if len(stable) else equilibria, 4)
    for place, (number, row) in enumerate(shown.iterrows()):
        own, label = values[values["equilibrium"] == number], row["kind"]
        label = label.capitalize() if label.split()[0] in (*style.NAMES, *KINDS) else label
        if len(complete) > 1:
            label += f", {species[0]} {row[species[0]]:.3g}"
        ax.plot(
            own["real"], own["imaginary"], "oxs^"[place], ms=7 if len(own) < 30 else 3,
            color=style.OTHERS[place], label=textwrap.shorten(label, 40, placeholder=" …"),
        )  # fmt: skip
    if "modulus" in values:
        return _with_unit_circle(ax)
    ax.axvline(0, color=style.THEORY, lw=0.8)
    low, high = ax.get_xlim()
    reach = max(high, -low, 0.1 * ax.get_ylim()[1])
    ax.axvspan(0, 2 * reach, color=style.MUTED, alpha=0.15, lw=0, label="Disturbances grow")
    ax.set_xlim(min(1.05 * low, -0.25 * reach), max(1.1 * high, 0.25 * reach))
    ax.set(xlabel="Real part of eigenvalue", ylabel="Imaginary part")
    _legend(ax, 2)
    return ax


def _with_unit_circle(ax: Axes) -> Axes:
    reach = max(1.3, 1.05 * np.abs([ax.get_xlim(), ax.get_ylim()]).max())
    ax.axvspan(-reach, reach, color=style.MUTED, alpha=0.15, lw=0, label="Disturbances grow")
    ax.add_patch(Circle((0, 0), 1, facecolor="white", edgecolor=style.THEORY, lw=0.8))
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set(xlabel="Real part of multiplier", ylabel="Imaginary part")
    _legend(ax, 2)
    return ax


def response(
    curve: pd.DataFrame, h_m: float | None, f_h_m: float | None, ax: Axes | None = None
) -> Axes:
    """`curve` has prey, kills and stabilizing. At H_m the tangent passes through the origin."""
    ax = style.axes(ax)
    ax.plot(curve["prey"], curve["kills"], color=style.THEORY, lw=2, label="Response")
    if curve["stabilizing"].any():
        ax.fill_between(
            curve["prey"], curve["kills"], where=curve["stabilizing"].tolist(),
            color=style.ACCENT, alpha=0.2, lw=0, label="Stabilizing",
        )  # fmt: skip
    if h_m is not None and f_h_m is not None and math.isfinite(h_m):
        ax.plot([0, 1.4 * h_m], [0, 1.4 * f_h_m], "--", color=style.MUTED, lw=1)
        ax.plot(h_m, f_h_m, "D", color=style.THEORY, label="$H_m$")
    ax.set(xlabel="Prey density", ylabel="Kills per predator")
    ax.set(xlim=(0, curve["prey"].max()), ylim=(0, None))
    _legend(ax)
    return ax


def _legend(ax: Axes, columns: int = 3, handles: list[Line2D] | None = None) -> None:
    ax.legend(
        handles=handles,
        ncols=columns,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        frameon=False,
        fontsize="small",
    )
