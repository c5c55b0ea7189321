"""Pulses on a plot over time: which of them share a row of marks, and the marks of a figure."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.pulses import Planned
from refugia.presenting.figures import style
from refugia.presenting.words.phrases import clipped, listing

MOST_ROWS, MOST_NAMES = 3, 2
FEW = 40  # marks in a row of a figure; more would be a comb that tells nothing
LONGEST_CONDITION = 30  # characters
MARKERS = "^", "s", "D"


class Row(NamedTuple):
    """Pulses that are marked as one."""

    pulses: tuple[Planned, ...]

    @property
    def label(self) -> str:
        names = [*dict.fromkeys(map(pulse_name, self.pulses))]
        if len(names) > MOST_NAMES + 1:
            names[MOST_NAMES:] = [f"{len(names) - MOST_NAMES} more"]
        return listing(names)


def pulse_name(pulse: Planned) -> str:
    if pulse.key.startswith("release"):
        return f"release of {next(iter(pulse.table.change))}"
    return pulse.name


def _is_a_gamble(pulse: Planned) -> bool:
    """Whether it may pass a patch by."""
    return pulse.table.each is None and pulse.table.chance != 1


def together(scenario: Scenario) -> list[Row]:
    """Those that have the same times and condition. The ones with a condition come first."""
    alike: dict[object, list[Planned]] = {}
    for pulse in scenario.pulses:
        table = pulse.table
        times = table.firsts, table.every, table.until
        alike.setdefault((times, table.when, _is_a_gamble(pulse) and pulse.key), []).append(pulse)
    return sorted(map(Row, map(tuple, alike.values())), key=lambda x: not x.pulses[0].table.when)


def rows(scenario: Scenario) -> list[Row]:
    """As many as a plot has room for. The last takes all that are left."""
    found = together(scenario)
    rest = tuple(pulse for row in found[MOST_ROWS - 1 :] for pulse in row.pulses)
    return [*found[: MOST_ROWS - 1], Row(rest)] if rest else found


def mark(scenario: Scenario, ax: Axes) -> list[Line2D]:
    """Mark the set times, where they are few. A mark is hollow if a run may differ from another."""
    end = ax.get_xlim()[1]
    few = [x for x in together(scenario) if 0 < x.pulses[0].table.number_by(end) <= FEW]
    if len(few) > MOST_ROWS:
        return []
    keys = []
    for place, row in enumerate(few):
        table, label = row.pulses[0].table, row.label
        if table.when:
            label += f", if {clipped(table.when, LONGEST_CONDITION)}"
        elif _is_a_gamble(row.pulses[0]):
            label += ", by chance"
        times = table.times_by(end)
        keys += ax.plot(
            times,
            np.full(len(times), 0.035 * place),
            MARKERS[place],
            color=style.OTHERS[place % 2],
            fillstyle="full" if label == row.label else "none",
            markersize=4,
            label=style.literal(label),
            transform=ax.get_xaxis_transform(),
            clip_on=False,
            zorder=6,
        )
    return keys
