"""A paper's figure as plain data: panels of marks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from contourpy import contour_generator
from numpy.typing import ArrayLike

from refugia.analysis.papers.ode import Equations
from refugia.landscapes.inputs.arrays import Floats

Point = tuple[float, float]
Ink = Literal["prey", "predator", "theory", "run", "other", "muted"]


class Curve(NamedTuple):
    x: ArrayLike
    y: ArrayLike
    label: str = ""
    ink: Ink = "theory"
    look: Literal["line", "dashed", "thin", "dots", "rings", "joined"] = "line"


class Region(NamedTuple):
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    label: str = ""
    ink: Ink = "run"


class Arrow(NamedTuple):
    tail: Point
    head: Point
    ink: Ink = "theory"


class Note(NamedTuple):
    at: Point
    text: str
    ink: Ink = "theory"
    below: bool = False


Mark = Curve | Region | Arrow | Note


class Panel(NamedTuple):
    title: str
    axes: tuple[str, str]  # their labels
    marks: Sequence[Mark]
    top: Point | None = None  # the far corner; both axes start at 0
    log: bool = False  # whether the upright axis is logarithmic above 1


class Plate(NamedTuple):
    name: str
    caption: str
    panels: Sequence[Panel]
    columns: int = 3


def level(x: Floats, y: Floats, z: Floats, height: float) -> tuple[Floats, Floats]:
    """Where `z`, by row y and column x, has this height. Separate pieces have NaN between them."""
    pieces = contour_generator(x, y, z).lines(height)
    joined = np.vstack([np.vstack([piece, [np.nan, np.nan]]) for piece in pieces])  # type: ignore[list-item]
    return joined[:, 0].astype(float), joined[:, 1].astype(float)


def flow(equations: Equations, top: Point, order: Sequence[int] = (0, 1)) -> list[Mark]:
    """Arrows for the direction of change. `order` is which variable runs along each axis."""
    arrows: list[Mark] = []
    for cell in np.ndindex(7, 7):
        at = (np.array(cell) + 0.5) / 7 * top
        way = np.asarray(equations(0.0, at[list(order)]))[list(order)] / top
        if length := np.hypot(*way):
            step = 0.03 * way / length * top
            arrows.append(Arrow(tuple(at - step), tuple(at + step), "muted"))
    return arrows


def both_species(times: ArrayLike, states: Floats, run: bool = False) -> list[Mark]:
    """Prey and predators over time: bold for equations, and thin and unlabelled for a run."""
    look: Literal["thin", "line"] = "thin" if run else "line"
    return [
        Curve(times, states[:, 0], "" if run else "Prey", "prey", look),
        Curve(times, states[:, 1], "" if run else "Predators", "predator", look),
    ]
