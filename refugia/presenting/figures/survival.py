"""Survival curves, which species went first, and how low their totals fell."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from refugia.abm.scenario import Scenario
from refugia.analysis.persistence.findings import Findings, Times
from refugia.presenting.figures import style
from refugia.presenting.words.persistence import whose_end

LASTING = "Chance that nothing has died out"
STOPPED = "Stopped by a limit: from all died out to all lasted"


def lasting_label(found: Findings) -> str:
    if (who := whose_end(found)) == "a species":
        return LASTING
    return f"Chance of keeping {who if len(found.watch) == 1 else 'every watched species'}"


def colours(count: int) -> Sequence[ColorType]:
    """A graded series for treatments, so that none is taken for a species."""
    if count <= 3:
        return (style.ACCENT, style.EARTH, style.THEORY)[:count]
    ramp = [style.ACCENT, style.LILAC, style.SAND, style.EARTH]
    if count > len(ramp):
        ramp.append(style.THEORY)
    return [*LinearSegmentedColormap.from_list("treatments", ramp)(np.linspace(0, 1, count))]


def _frame(scenario: Scenario, curves: list[pd.DataFrame], label: str, ax: Axes | None) -> Axes:
    ax = style.axes(ax)
    last = max(float(curve["time"].max()) for curve in curves)
    ax.set(xlabel=style.time_label(scenario), ylabel=label, ylim=(-0.02, 1.02))
    ax.set_xlim(0, min(scenario.t_end, 1.05 * last) or scenario.t_end)
    return ax


def _steps(ax: Axes, curve: pd.DataFrame, colour: ColorType, label: str) -> None:
    ax.step(curve["time"], curve["survival"], where="post", color=colour, lw=1.8, label=label)
    band = curve["time"], curve["low"], curve["high"]
    ax.fill_between(*band, step="post", color=colour, alpha=0.18, lw=0)
    _bounds(ax, curve["time"], curve, "survival", colour)


def _bounds(ax: Axes, x: pd.Series, table: pd.DataFrame, name: str, colour: ColorType) -> None:
    """Hatch what the runs that a limit stopped leave unknown."""
    if table[name].isna().any():
        edges = table[f"{name}_least"], table[f"{name}_most"]
        is_named = STOPPED in ax.get_legend_handles_labels()[1]
        look: style.Look = {"hatch": "///", "facecolor": "none", "edgecolor": colour, "lw": 0.8}
        ax.fill_between(x, *edges, step="post", label=None if is_named else STOPPED, **look)


def survival_curve(found: Times, ax: Axes | None = None) -> Axes:
    """In the colour of the species that is watched, if there is only one."""
    scenario, curve = found.scenario, found.survival
    ax = _frame(scenario, [curve], lasting_label(found), ax)
    colour = style.colours(scenario)[found.watch[0]] if len(found.watch) == 1 else style.THEORY
    _steps(ax, curve, colour, "Kaplan-Meier, with pointwise 95% intervals")
    for edge, name in (("band_low", "95% band for the whole curve"), ("band_high", None)):
        ax.step(curve["time"], curve[edge], ":", where="post", color="#555555", lw=1.1, label=name)
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(0, -0.16), fontsize="small")
    return ax


def survival_curves(
    scenario: Scenario, curves: Mapping[str, pd.DataFrame], title: str = "", ax: Axes | None = None
) -> Axes:
    """A curve for each treatment, by name."""
    ax = _frame(scenario, list(curves.values()), LASTING, ax)
    for (name, curve), colour in zip(curves.items(), colours(len(curves)), strict=True):
        _steps(ax, curve, colour, style.literal(name))
    ax.legend(title=style.literal(title), frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def first_to_go(
    scenario: Scenario, curve: pd.DataFrame, names: Sequence[str], ax: Axes | None = None
) -> Axes:
    """`curve` has time, and <species>_first for each of `names`."""
    ax = _frame(scenario, [curve], "Chance of having died out first", ax)
    for species in names:
        look: style.Look = {"color": style.colours(scenario)[species], "label": style.name(species)}
        ax.step(curve["time"], curve[f"{species}_first"], where="post", lw=1.8, **look)
    ax.legend(frameon=False, loc="best", ncols=1 + (len(names) > 4))
    return ax


def quasi_extinction(
    scenario: Scenario, table: pd.DataFrame, species: str, ax: Axes | None = None
) -> Axes:
    """`table` has species, level, risk, risk_low and risk_high."""
    ax, rows = style.axes(ax), table[table["species"] == species]
    colour = style.colours(scenario)[species]
    rows = pd.concat([rows, rows.tail(1).assign(level=lambda last: 1.05 * last["level"] + 1)])
    ax.step(rows["level"], rows["risk"], where="post", color=colour, lw=1.8)
    band = rows["level"], rows["risk_low"], rows["risk_high"]
    ax.fill_between(*band, step="post", color=colour, alpha=0.18, lw=0)
    _bounds(ax, rows["level"], rows, "risk", colour)
    ax.set(xlabel=style.count_label(scenario, species), ylim=(-0.02, 1.02))
    ax.set_ylabel("Chance of falling this low")
    ax.margins(x=0)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return ax
