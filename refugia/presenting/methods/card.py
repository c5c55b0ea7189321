"""A scenario at a overview, for a notebook: one piece of HTML, of bounded size, with no script."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import jinja2
import numpy as np

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.landscapes.inputs.text import legible
from refugia.presenting.equations import equations
from refugia.presenting.equations.mathml import mathml
from refugia.presenting.equations.rates import event_rows
from refugia.presenting.figures import maps, style
from refugia.presenting.methods.model import interventions
from refugia.presenting.words.phrases import listing, number, some

MOST_EVENTS, MOST_LINES, MOST_SYMBOLS, MOST_SCHEDULED = 24, 30, 60, 6
MOST_LETTERS = 600  # in any one piece of text
MAP_INCHES = 3.0


def card(scenario: Scenario) -> str:
    habitat = Habitat(scenario)
    rows, symbols = event_rows(habitat, MOST_EVENTS)
    field = equations(habitat, MOST_LINES)
    lines = _joined(field.lines[: 2 * MOST_LINES])
    legend = [*{x.tex: x for x in (*symbols.legend, *field.legend)}.values()]
    start = habitat.expected_start
    counted = "colonies" if habitat.colonies else "animals"
    totals = zip(habitat.species, map(number, start.sum(axis=0)), strict=True)
    schedules = scenario.season, scenario.noise, habitat.table.pulses, scenario.loss
    all_events = len(rows if habitat.colonies else habitat.table.events)
    pages = jinja2.Environment(autoescape=True, trim_blocks=True, finalize=_short)
    pages.filters["math"] = mathml
    page = pages.from_string(Path(__file__).with_suffix(".html").read_text("utf-8")).render(
        scenario=scenario,
        facts={
            "Landscape": _landscape(habitat),
            f"Starting {counted}": listing(map(" ".join, totals)),
            "Time": f"0 to {number(scenario.t_end)} {scenario.time_unit}",
        },
        picture=_map(habitat) if habitat.size > 1 else None,
        colonies=habitat.colonies,
        rows=rows,
        more_events=all_events - len(rows),
        asides=[x for x in _joined(symbols.lines[:MOST_LINES]) if x not in lines],
        scheduled=[*islice(interventions(scenario), MOST_SCHEDULED)],
        more_scheduled=sum(map(len, (*schedules, scenario.catastrophe))) - MOST_SCHEDULED,
        lines=lines,
        is_cut=len(field.lines) > 2 * MOST_LINES,
        notes=field.notes[-MOST_SCHEDULED:],
        legend=sorted(legend, key=lambda symbol: not symbol.value)[:MOST_SYMBOLS],
        more_symbols=len(legend) - MOST_SYMBOLS,
    )
    return legible(page)


def _short(value: object) -> object:
    is_long = type(value) is str and len(value) > MOST_LETTERS  # and so not what is marked safe
    return f"{str(value)[:MOST_LETTERS]}…" if is_long else value


def _joined(lines: Sequence[str]) -> list[list[str]]:
    """Each equation as its parts, between which a browser may break the line."""
    whole = "\n".join(line.strip("$") for line in lines).replace("\n\\qquad", "\t")
    return [line.split("\t") for line in whole.splitlines()]


def _landscape(habitat: Habitat) -> str:
    landscape = habitat.landscape
    areas = " to ".join(dict.fromkeys(map(number, (landscape.areas.min(), landscape.areas.max()))))
    said = some(habitat.size, "patch", "patches")
    if not habitat.colonies:
        said += f" of area {areas} {landscape.provenance.area_unit or ''}".rstrip()
    if habitat.size == 1:
        return said
    if all(links.everyone is not None for links in habitat.links):
        return f"{said}, all linked"
    degrees = [number(float(np.mean(links.degree))) for links in habitat.links]
    each = listing(map(" for ".join, zip(degrees, habitat.species, strict=True)))
    return f"{said}; mean links per patch: {each if len({*degrees}) > 1 else degrees[0]}"


def _map(habitat: Habitat) -> str:
    """Of the start, in base 64."""
    columns, colours = maps.layers(habitat.scenario)[0]
    drawn, ax = style.figure(size=(MAP_INCHES, MAP_INCHES))
    drawn.set_layout_engine("none")  # a patch's long name would leave no room for the map
    ax.set_position((0.02, 0.22, 0.96, 0.76))
    maps.patch_map(habitat.landscape, habitat.expected_start[:, columns], ax, colours=colours)
    return base64.b64encode(style.png(drawn)).decode()
