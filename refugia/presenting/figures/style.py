"""The look of every figure, and the colours of the species, which the app shares."""

import io
import logging
import math
import sys
import warnings
from collections.abc import Sequence
from colorsys import hsv_to_rgb
from functools import cache, partial
from itertools import chain, count
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.in_use import named_species
from refugia.landscapes.inputs.text import legible

# Okabe and Ito's colour-blind safe set. Crimson goes before their vermilion, which is lost on an
# orange, and Paul Tol's olive stands in for their yellow, which is faint on white.
PREY, PREDATOR = "#0072B2", "#B0123C"
PALETTE = (PREY, PREDATOR, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#D55E00", "#999933")
COLOURS = {"prey": PREY, "predator": PREDATOR}
NAMES = {"prey": "Prey", "predator": "Predators"}
# Whatever is not a species is black, grey, violet or brown.
THEORY, MUTED = "#222222", "#8C8C8C"
OTHERS = ACCENT, EARTH, LILAC, SAND = "#6A35C2", "#8A5A2B", "#B79CF0", "#CDAE85"
MAIN_SIZE = 7.5, 4.2  # inches, of a result's main plot
MOST_PANELS = 12  # species, in a figure that has a map or the like for each
DPI = 120
LETTERS, KEY = 14, 7  # of a legend: in an inch, and in the room that each key takes
MISSING_GLYPH = "Glyph "

Look = dict[str, Any]  # Matplotlib's keyword arguments


class Sheet(Figure):
    """A figure that a notebook can show, though pyplot has never been imported."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=DPI, transparent=False)
        return image.getvalue(), {"width": round(96 * self.get_figwidth())}


def figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes. It bypasses pyplot, so it needs no screen and is safe in a thread."""
    made = Sheet(figsize=size or (1 + 5.5 * columns, 0.5 + 3.6 * rows), layout="constrained")
    axes = made.subplots(rows, columns, **options)
    for ax in made.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return made, axes


def panels(
    number: int, size: tuple[float, float], across: int, **options: bool
) -> tuple[Figure, list[Axes]]:
    """Axes of this size in rows of even length, with at most `across` in a row."""
    rows = -(-number // across)
    columns = -(-number // rows)
    whole = size[0] * columns, size[1] * rows + 0.4
    made, grid = figure(rows, columns, whole, squeeze=False, **options)
    for place in range(number, grid.size):
        grid.flat[place].remove()
        grid.flat[place - columns].tick_params(labelbottom=True)
    return made, list(grid.flat[:number])


def label_edges(axes: Sequence[Axes]) -> None:
    """Panels with the same quantities name them only along the bottom and the left."""
    for place, ax in enumerate(axes):
        spec = ax.get_subplotspec()
        assert spec
        if place + spec.get_gridspec().ncols < len(axes):
            ax.set_xlabel("")
        if not spec.is_first_col():
            ax.set_ylabel("")


def colours(*scenarios: Scenario) -> dict[str, str]:
    """Each species' colour. Prey and predators have their own, and others take theirs in order."""
    names = dict.fromkeys(name for each in scenarios for name in each.community.species)
    kept = {COLOURS.get(name) for name in names}
    spread = (to_hex(hsv_to_rgb(0.382 * n % 1, 0.7, 0.5 + 0.15 * (n % 3))) for n in count())
    free = (colour for colour in chain(PALETTE, spread) if colour not in kept)
    return {name: COLOURS.get(name) or next(free) for name in names}


def named_colours(scenario: Scenario) -> dict[str, str]:
    """The same, without a predator that the scenario never mentions."""
    every = colours(scenario)
    return {name: every[name] for name in named_species(scenario)}


def name(species: str) -> str:
    return NAMES.get(species, species)


def title(scenario: Scenario, what: str, shown: int = 0) -> str:
    """What a figure shows, over the scenario's name. It has room for `shown` species."""
    cut = part_shown(shown, len(named_species(scenario)))
    return f"{what}{cut}\n{literal(scenario.title)}".strip()


def part_shown(shown: int, whole: int, which: str = "the first") -> str:
    """A word on the species that there was no room for."""
    return f" ({which} {shown} of {whole} species)" if shown == MOST_PANELS < whole else ""


def plain_ticks(axis: Axis) -> None:
    """On a log axis of few decades, 20 and 50 read better than multiples of a power of ten."""
    low, high = axis.get_view_interval()
    if axis.get_scale() == "log" and high < 1000 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:,g}")
        axis.set_minor_locator(NullLocator())


def legend_below(ax: Axes, title: str = "", others: Sequence[Axes] = ()) -> None:
    """One legend under the whole figure, from these axes, in as few rows as will fit."""
    handles, labels = ax.get_legend_handles_labels()
    for other in others:
        for handle, label in zip(*other.get_legend_handles_labels(), strict=True):
            if label not in labels:
                handles.append(handle)
                labels.append(label)
    if handles:
        room = LETTERS * ax.figure.bbox.width / ax.figure.dpi
        rows = math.ceil(sum(len(label) + KEY for label in labels) / room)
        ax.figure.legend(
            handles, labels, loc="outside lower center", ncols=math.ceil(len(labels) / rows),
            frameon=False, title=literal(title) or None, columnspacing=1.2,
        )  # fmt: skip


def axes(ax: Axes | None) -> Axes:
    """The axes given, or new ones."""
    return figure()[1] if ax is None else ax


def users_axes() -> Axes:
    """New axes that show as a user expects: by pyplot if that is in use, or as a cell's value."""
    pyplot = sys.modules.get("matplotlib.pyplot")
    made = (partial(pyplot.figure, FigureClass=Sheet) if pyplot else Sheet)(
        figsize=MAIN_SIZE, layout="constrained"
    )
    ax: Axes = made.subplots()
    ax.spines[["top", "right"]].set_visible(False)
    if not pyplot:
        vars(ax)["_repr_png_"] = made._repr_png_
    return ax


def png(drawn: Figure, dpi: int = DPI) -> bytes:
    image = io.BytesIO()
    drawn.set_dpi(dpi)
    with warnings.catch_warnings(record=True) as said:
        warnings.filterwarnings("always", MISSING_GLYPH)
        # `savefig` would draw it twice, the first time only to lay it out.
        FigureCanvasAgg(drawn).print_png(image, pil_kwargs={"compress_level": 3})
    for warning in said:
        if str(warning.message).startswith(MISSING_GLYPH):
            _say_that_letters_are_missing()
        else:
            warnings.warn(warning.message, stacklevel=2)
    return image.getvalue()


@cache
def _say_that_letters_are_missing() -> None:
    """Once, where Matplotlib would warn of every letter."""
    logging.getLogger("refugia").warning(
        "The figures' font lacks some letters of your names, and shows boxes. To choose another, "
        "set font.family in a matplotlibrc file."
    )


def literal(text: str) -> str:
    """A user's words, safe from being read as Matplotlib's mathematics."""
    return legible(text).replace("$", r"\$")


def time_label(scenario: Scenario, what: str = "Time") -> str:
    return f"{what} ({literal(scenario.time_unit)})" if scenario.time_unit else what


def mean_time_label(scenario: Scenario) -> str:
    return time_label(scenario, "Mean time to extinction")


def count_label(scenario: Scenario, species: str | None = None) -> str:
    if not scenario.has_colonies:
        return name(species) if species else "Animals"
    return f"{species.capitalize()} patches" if species else "Occupied patches"
