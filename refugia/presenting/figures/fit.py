"""A fit's figures: counts on their bands, priors against posteriors, and pairs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from refugia.abm.scenario import Scenario
from refugia.presenting.figures import style

MOST_ROWS, MOST_ACROSS, MOST_PAIRED = 12, 3, 6
Ranges = Mapping[str, Sequence[float]]


def of_draws(draws: pd.DataFrame, ranges: Ranges) -> dict[str, Figure]:
    found = {}
    if ranges:
        found["posteriors"] = _posteriors(draws, ranges)
    if len(ranges) > 1:
        found["pairs"] = _pairs(draws, ranges)
    return found


def overview(scenario: Scenario, counts: pd.DataFrame, band: pd.DataFrame, ax: Axes) -> None:
    """Of the first treatment and place."""
    for (_, _, species), own, seen in _panels(counts, band):
        if (own[["treatment", "patch"]].iloc[0] == band[["treatment", "patch"]].iloc[0]).all():
            _on_band(ax, seen, own, _colour(scenario, species), style.literal(style.name(species)))
    _frame(ax, counts, band)
    ax.set(xlabel=style.time_label(scenario), ylabel="Count")
    treatment, patch = band[["treatment", "patch"]].iloc[0]
    place = style.literal(", ".join(filter(None, [treatment, patch and f"patch {patch}"])))
    ax.set_title(f"Counts, on the 50% and 90% bands of the fitted runs\n{place}".strip())
    ax.legend(frameon=False)


def _panels(
    counts: pd.DataFrame, band: pd.DataFrame
) -> list[tuple[tuple[str, str, str], pd.DataFrame, pd.DataFrame]]:
    """Replicates share the longest one's band, unless each has its own forecast."""
    place, found = ["treatment", "patch", "species"], []
    groups = dict(list(counts.groupby(place, sort=False)))
    for (treatment, patch, species), own in band.groupby(place, sort=False):
        seen = groups[treatment, patch, species]
        longest = own["replicate"].iloc[own["time"].argmax()]
        held = seen.groupby("replicate")["held_out"].mean()
        if 0 < held[longest] < 1:
            seen = seen[seen["replicate"] == longest]
        found.append(
            ((str(treatment), str(patch), str(species)), own[own["replicate"] == longest], seen)
        )
    return found


def _colour(scenario: Scenario, species: str) -> str:
    return style.colours(scenario).get(species.partition(".")[0], style.MUTED)


def on_bands(scenario: Scenario, counts: pd.DataFrame, band: pd.DataFrame) -> Figure:
    panels = _panels(counts, band)
    across = min(band["species"].nunique(), MOST_ACROSS)
    shown = panels[: MOST_ROWS * across]
    size = (11 / max(across, 1.5), 3.4 if len(shown) <= 2 * across else 2.3)
    figure, axes = style.panels(len(shown), size, across)
    for ax, ((treatment, patch, species), own, seen) in zip(axes, shown, strict=True):
        _on_band(ax, seen, own, _colour(scenario, species))
        labels = [style.name(species), treatment, patch and f"patch {patch}"]
        if (
            seen["replicate"].nunique()
            < counts.loc[counts["treatment"] == treatment, "replicate"].nunique()
        ):
            labels.append(f"replicate {', '.join(seen['replicate'].unique()[:4])}")
        ax.set_title(style.literal(", ".join(filter(None, labels))), loc="left", fontsize="medium")
        ax.set(xlabel=style.time_label(scenario), ylabel="Count")
        _frame(ax, seen, own)
    style.label_edges(axes)
    cut = f" (the first {len(shown)} of {len(panels)} panels)" if len(shown) < len(panels) else ""
    figure.suptitle(f"Counts, on the 50% and 90% bands of the fitted runs{cut}")
    return figure


def _on_band(
    ax: Axes, seen: pd.DataFrame, band: pd.DataFrame, colour: str, label: str = ""
) -> None:
    for low, high in (("low", "high"), ("lower", "upper")):
        ax.fill_between(band["time"], band[low], band[high], color=colour, alpha=0.17, linewidth=0)
    ax.plot(band["time"], band["median"], color=colour, linewidth=1.2, label=label)
    ink = colour if label else style.THEORY
    for _, one in seen.groupby("replicate"):
        ax.plot(one["time"], one["count"], color=ink, linewidth=0.5, alpha=0.4)
    size = 4 if len(seen) < 60 else 2.8
    for held, face in ((False, ink), (True, "white")):
        some = seen[seen["held_out"] == held]
        ax.plot(
            some["time"],
            some["count"],
            "o",
            markersize=size,
            color=ink,
            markerfacecolor=face,
            markeredgewidth=0.8,
        )
    if seen["replicate"].nunique() == 1 and seen["held_out"].nunique() == 2:
        ax.axvline(seen.loc[~seen["held_out"], "time"].max(), color=style.MUTED, linestyle=":")


def _frame(ax: Axes, seen: pd.DataFrame, band: pd.DataFrame) -> None:
    """A few runaway runs must not flatten the counts."""
    least, most = min(seen["count"].min(), 0), seen["count"].max()
    positive = seen["count"][seen["count"] > 0]
    if len(positive) and most > 200 * positive.min():
        ax.set_yscale("symlog", linthresh=positive.min(), linscale=0.4)
        ax.set_ylim(least, 3 * max(most, band["upper"].max()))
    else:
        ax.set_ylim(least, 1.05 * max(most, min(band["high"].max(), 2.5 * most)) or 1)


def _places(values: pd.Series, ends: Sequence[float]) -> pd.Series:
    """On the scale on which the prior is flat."""
    return pd.Series(np.log10(values)) if ends[0] > 0 else values


def _ticks(axis: Axis, ends: Sequence[float], most: int) -> None:
    """Round values, on an axis of `_places`."""
    low, high = axis.get_view_interval()
    if ends[0] <= 0:
        axis.set_major_locator(MaxNLocator(most))
        return
    ticks = np.array(MaxNLocator(most).tick_values(10**low, 10**high))
    decades = 10.0 ** np.arange(np.floor(low), np.ceil(high) + 1)
    for steps in ((1, 2, 5), (1, 3), (1,)) if high - low > 0.75 else ():
        ticks = np.outer(decades, steps).ravel()
        if np.sum((ticks >= 10**low) & (ticks <= 10**high)) <= most + 1:
            break
    inside = [
        tick for tick in np.log10([t for t in ticks if t > 0]) if low - 1e-9 <= tick <= high + 1e-9
    ]
    axis.set_ticks(inside[:: len(inside) // (most + 2) + 1])
    axis.set_major_formatter(FuncFormatter(lambda place, _: f"{10**place:.4g}"))


def _short(key: str) -> str:
    return style.literal(
        key.removeprefix("parameters.").removeprefix("species.").replace(".stages.", ".")
    )


def _posteriors(draws: pd.DataFrame, ranges: Ranges) -> Figure:
    figure, axes = style.panels(len(ranges), (3.0 if len(ranges) > 1 else 5.0, 2.0), 4)
    for ax, (key, ends) in zip(axes, ranges.items(), strict=True):
        places, (low, high) = _places(draws[key], ends), _places(pd.Series(ends), ends)
        bins = int(np.clip(2.5 * (high - low) / max(places.std(), 1e-9), 20, 150))
        ax.fill_between([low, high], 1 / (high - low), color=style.MUTED, alpha=0.4, linewidth=0)
        ax.hist(
            places,
            bins,
            range=(low, high),
            density=True,
            histtype="stepfilled",
            color=style.ACCENT,
            alpha=0.75,
        )
        ax.set(xlim=(low, high))
        ax.set_title(_short(key), fontsize="medium")
        _ticks(ax.xaxis, ends, 4)
        ax.yaxis.set_major_locator(NullLocator())
        ax.spines["left"].set_visible(False)
    figure.suptitle("Posteriors (violet), over their priors (grey)")
    return figure


def _pairs(draws: pd.DataFrame, ranges: Ranges) -> Figure:
    """Of many keys, those that are most correlated."""
    places = pd.DataFrame({key: _places(draws[key], ends) for key, ends in ranges.items()})
    correlation = places.corr().fillna(0)
    strongest = (correlation.abs() - np.eye(len(ranges))).max().nlargest(MOST_PAIRED).index
    keys = [key for key in ranges if key in strongest]
    size = len(keys) - 1
    inches = max(1.9 * size + 0.8, 4.5)
    figure, grid = style.figure(
        size, size, (inches, inches), squeeze=False, sharex="col", sharey="row"
    )
    for (column, first), (row, second) in combinations(enumerate(keys), 2):
        ax = grid[row - 1, column]
        ax.plot(places[first], places[second], ".", markersize=2.5, alpha=0.3, color=style.ACCENT)
        ax.set_title(f"r = {correlation[first][second]:+.2f}", fontsize="small", loc="right", pad=2)
        ax.tick_params(labelsize="small")
    for place, key in enumerate(keys[:-1]):
        grid[-1, place].set_xlabel(_short(key), fontsize="small")
        _ticks(grid[-1, place].xaxis, ranges[key], 3)
        grid[place, 0].set_ylabel(_short(keys[place + 1]), fontsize="small")
        _ticks(grid[place, 0].yaxis, ranges[keys[place + 1]], 3)
        for ax in grid[place, place + 1 :]:
            ax.set_visible(False)
    cut = (
        f" (the {len(keys)} most correlated of {len(ranges)} keys)"
        if len(keys) < len(ranges)
        else ""
    )
    figure.suptitle(f"Draws, two keys at a time{cut}")
    return figure
