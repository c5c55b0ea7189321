"""The figures of a fit to surveys: totals, a map, calibration, the kernel and the capacity."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from refugia.abm.scenario import Scenario
from refugia.analysis.fitting.surveys.links import is_of_a_kernel
from refugia.presenting.figures import maps, style

MOST_SHOWN = 6  # series, or species
BINS, FEWEST_IN_BIN = 10, 10
TOTALS = "Patches with a presence, on the 50% and 90% bands forecast from earlier surveys"


def sheets(
    fitted: Scenario,
    counts: pd.DataFrame,
    band: pd.DataFrame,
    draws: pd.DataFrame,
    capacity: pd.DataFrame | None,
) -> dict[str, Figure]:
    series = [*band.groupby(["species", "treatment", "replicate"], sort=False)][:MOST_SHOWN]
    found, first = {}, counts[counts["treatment"] == counts["treatment"].iloc[0]]
    found["counts"], axes = style.panels(len(series), (8, 3.4), 1)
    for ax, (labels, own) in zip(axes, series, strict=True):
        totals(fitted, own, ax)
        names = [style.name(str(labels[0])), *map(str, filter(None, labels[1:]))]
        ax.set_title(style.literal(", ".join(names)), loc="left", fontsize="medium")
    found["counts"].suptitle(TOTALS, fontsize="medium")
    if fitted.patches.located and first["patch"].isin(fitted.patches.ids).all():
        found["map"] = _map(fitted, first)
    found["calibration"] = _calibration(fitted, counts)
    if keys := [str(key) for key in draws if is_of_a_kernel(str(key))]:
        found["kernel"] = _kernel(fitted, draws[keys])
    if capacity is not None:
        found["capacity"] = _capacity(fitted, capacity)
    return found


def totals(scenario: Scenario, band: pd.DataFrame, ax: Axes) -> None:
    """Of one series and species. Each survey has its own bar, as each visits its own patches."""
    times, colour = band["time"], style.colours(scenario)[band["species"].iloc[0]]
    width = 0.55 * (np.diff(times).min() if len(times) > 1 else 1)
    for low, high in (("low", "high"), ("lower", "upper")):
        ax.bar(times, band[high] - band[low], width, band[low], color=colour, alpha=0.22)
    ax.hlines(band["median"], times - width / 2, times + width / 2, color=colour)
    for held, face, label in ((False, style.THEORY, "Fitted"), (True, "white", "Held out")):
        if len(own := band[band["held_out"] == held]):
            ax.plot(own["time"], own["count"], "o", color=style.THEORY, mfc=face, label=label)
    since = f" from {scenario.start}" if scenario.start else ""
    ax.set(xlabel=style.time_label(scenario) + since, ylabel="Patches")
    ax.set_ylim(0, 1.08 * band[["high", "count"]].max(axis=None) or 1)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    if band["held_out"].any():
        ax.legend(frameon=False, ncols=2, loc="lower left")


def _map(scenario: Scenario, counts: pd.DataFrame) -> Figure:
    landscape, species = scenario.patches, [*counts.groupby("species", sort=False)][:MOST_SHOWN]
    size = 3 * 4.0, len(species) * (maps.map_height(landscape, 3.6) + 1.1)
    figure, grid = style.figure(len(species), 3, size, squeeze=False)
    for row, (name, own) in zip(grid, species, strict=True):
        shares = own.groupby("patch")[["count", "chance"]].mean().reindex([*landscape.ids])
        gap = shares["count"] - shares["chance"]
        reach = max(float(gap.abs().quantile(0.99)), 0.05)
        shades = ScalarMappable(Normalize(0, 1), maps.shades(style.colours(scenario)[str(name)]))
        shown = {
            "observed": (shares["count"], shades),
            "expected": (shares["chance"], shades),
            "observed less expected": (
                gap,
                ScalarMappable(Normalize(-reach, reach), colormaps["PuOr"]),
            ),
        }
        for ax, (title, (values, scale)) in zip(row, shown.items(), strict=True):
            surveyed = values.notna().to_numpy()
            maps.backdrop(landscape, ax)
            at, dots = landscape.on_map[surveyed].T, np.clip(9000 / landscape.size, 4, 160)
            colours = scale.to_rgba(values.to_numpy()[surveyed])
            ax.scatter(*at, dots, colours, edgecolors=style.MUTED, linewidths=dots / 200, zorder=2)
            ax.set_title(style.literal(f"{style.name(str(name))}: {title}"), fontsize="medium")
            figure.colorbar(scale, ax=ax, location="bottom", shrink=0.6, aspect=30)
    figure.supxlabel("The share of each patch's visits with a presence", fontsize="medium")
    return figure


def _calibration(scenario: Scenario, counts: pd.DataFrame) -> Figure:
    figure, ax = style.figure(size=(5.2, 4.8))
    ax.plot([0, 1], [0, 1], color=style.MUTED, linestyle=":")
    for (name, held), own in counts.groupby(["species", "held_out"], sort=False):
        bins = own.groupby((own["chance"] * BINS).astype(int).clip(upper=BINS - 1))
        means, colour = bins[["chance", "count"]].mean(), style.colours(scenario)[str(name)]
        means = means[bins.size() >= min(FEWEST_IN_BIN, bins.size().max())]
        errors = 2 * np.sqrt(means["chance"] * (1 - means["chance"]) / bins.size()[means.index])
        label = style.literal(f"{style.name(str(name))}, {'held out' if held else 'fitted'}")
        look = {"color": colour, "mfc": "white" if held else colour, "linewidth": 0.8}
        ax.errorbar(means["chance"], means["count"], errors, fmt="o", label=label, **look)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), title="Calibration")
    ax.set(xlabel="Chance that was forecast", ylabel="Share of visits with a presence")
    ax.legend(frameon=False)
    return figure


def _kernel(scenario: Scenario, draws: pd.DataFrame) -> Figure:
    """Of each species, without its cut-off. A key is a species' own if it has that key's value."""
    figure, ax = style.figure(size=(6.4, 4))
    rules = scenario.landscape.movements()
    for name in scenario.community.species:
        rule = rules[scenario.patches.mover(name)]
        fields = {str(key): str(key).rpartition(".")[2] for key in draws}
        own = [key for key, x in fields.items() if getattr(rule, x) == scenario.get(key)]
        if not own or rule.scale is None:
            continue
        distances = np.linspace(0, min(5 * rule.scale, rule.cut_off), 100)
        rows = draws[own].rename(columns=fields).to_dict("records")
        weights = np.array([rule.model_copy(update=row).weight_at(distances) for row in rows])
        low, median, high = np.quantile(weights, [0.025, 0.5, 0.975], axis=0)
        colour = style.colours(scenario)[name]
        ax.fill_between(distances, low, high, color=colour, alpha=0.22, linewidth=0)
        ax.plot(distances, median, color=colour, label=style.literal(style.name(name)))
    unit = scenario.patches.provenance.distance_unit
    ax.set(xlabel=f"Distance ({unit})" if unit else "Distance", ylabel="Weight of a link")
    ax.set(title="The dispersal kernel, with its 95% interval", xlim=0, ylim=0)
    if ax.lines:
        ax.legend(frameon=False)
    return figure


def _capacity(scenario: Scenario, capacity: pd.DataFrame) -> Figure:
    species = [*capacity.groupby("species", sort=False)]
    figure, ax = style.figure(size=(6.4, 1.6 + 0.5 * len(species)))
    for place, (name, own) in enumerate(species):
        low, median, high = own["ratio"].quantile([0.025, 0.5, 0.975])
        colour = style.colours(scenario)[str(name)]
        ax.plot([low, high], [place, place], color=colour, linewidth=3, solid_capstyle="butt")
        ax.plot(median, place, "o", color=colour, markersize=9)
    ax.axvline(1, color=style.THEORY, linestyle=":")
    ax.set_yticks(range(len(species)), [style.literal(style.name(str(x))) for x, _ in species])
    ax.set(xlim=(0, max(ax.get_xlim()[1], 1.2)), xlabel="Capacity ÷ threshold")
    ax.set_title("The metapopulation capacity, with its 95% interval")
    return figure
