"""Survival curves, and which species went first."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from abm.laws import SPECIES
from abm.scenario import Scenario
from analysis.figures import style


def _frame(scenario: Scenario, curves: list[pd.DataFrame], label: str, ax: Axes | None) -> Axes:
    ax = style.axes(ax)
    last = max(float(curve["time"].max()) for curve in curves)
    ax.set(xlabel=style.time_label(scenario), ylabel=label, ylim=(-0.02, 1.02))
    ax.set_xlim(0, min(scenario.t_end, 1.05 * last) or scenario.t_end)
    return ax


def _steps(ax: Axes, curve: pd.DataFrame, colour: Any, label: str) -> None:
    ax.step(curve["time"], curve["survival"], where="post", color=colour, lw=1.8, label=label)
    band = curve["time"], curve["low"], curve["high"]
    ax.fill_between(*band, step="post", color=colour, alpha=0.18, lw=0)


def survival_curve(
    scenario: Scenario, curve: pd.DataFrame, limited: Any = (), ax: Axes | None = None
) -> Axes:
    """`curve` has time, survival, low and high. `limited` is when limits stopped any runs."""
    ax = _frame(scenario, [curve], "Chance that nothing has died out", ax)
    _steps(ax, curve, style.SERIES[2], "Kaplan-Meier estimate, with 95% band")
    if len(limited):
        shown = np.sort(limited)[:: max(len(limited) // 200, 1)]
        heights = curve["survival"].to_numpy()[np.searchsorted(curve["time"], shown, "right") - 1]
        label = f"Stopped by a limit ({len(limited):,})"
        ax.plot(shown, heights, "|", color=style.THEORY, ms=9, label=label, clip_on=False)
    ax.legend(frameon=False, loc="best")
    return ax


def survival_curves(
    scenario: Scenario, curves: Mapping[str, pd.DataFrame], title: str = "", ax: Axes | None = None
) -> Axes:
    """A curve for each treatment, by name."""
    ax = _frame(scenario, list(curves.values()), "Chance that nothing has died out", ax)
    colours: Any = style.SERIES
    if len(curves) > 3:
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(curves)))
    for (name, curve), colour in zip(curves.items(), colours, strict=False):
        _steps(ax, curve, colour, style.literal(name))
    ax.legend(title=style.literal(title), frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def first_to_go(scenario: Scenario, curve: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """`curve` has time, prey_first and predator_first."""
    ax = _frame(scenario, [curve], "Chance of having died out first", ax)
    for species in SPECIES:
        look = {"color": style.COLOURS[species], "label": style.NAMES[species], "lw": 1.8}
        ax.step(curve["time"], curve[f"{species}_first"], where="post", **look)  # type: ignore[arg-type]
    ax.legend(frameon=False, loc="best")
    return ax
