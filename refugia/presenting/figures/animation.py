"""A run as a GIF: the landscape beside the totals, which are drawn out as time goes by."""

import io

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

from refugia.abm.scenario import Scenario
from refugia.landscapes.inputs.arrays import Floats
from refugia.presenting.figures import maps, series, style

FEWEST_FRAMES, MOST_FRAMES = 10, 150
MOST_DISCS = 400_000  # in all frames, which is about half a minute's drawing
FRAME_MS, LAST_FRAME_MS = 80, 2000
SIZE, DPI = (10, 5), 96


def gif(
    scenario: Scenario,
    times: Floats,
    counts: NDArray[np.int64],
    mean_field: pd.DataFrame | None = None,
    whose: str = "Mean field",
) -> bytes:
    """`counts` are by time, patch and species. `mean_field` has time and each species."""
    layers, most = maps.layers(scenario), counts.max(axis=(0, 1))
    colours = {name: colour for _, own in layers for name, colour in own.items()}
    drawn, plot_axes, map_axes = _sheet(len(layers))
    drawn.suptitle(style.title(scenario, "One run, patch by patch", len(layers)))
    totals = pd.DataFrame(counts.sum(axis=1), columns=[*scenario.community.species])
    totals = totals.assign(time=times, replicate=0)
    series.time_series(scenario, totals, mean_field, plot_axes, whose, colours)
    clock = (map_axes[0] if len(layers) == 1 else plot_axes).set_title("Time")

    for (columns, own), ax in zip(layers, map_axes, strict=True):
        maps.patch_map(scenario.patches, counts[0, :, columns], ax, most[columns], own)

    # Text is slow to draw, so all that holds still is drawn once, and each frame is laid over it.
    plots = [ax for ax in drawn.axes if ax not in map_axes]
    runs = [line for ax in plots for line in ax.lines if line.get_linestyle() == "-"]
    paths = [line.get_xydata() for line in runs]
    first_discs = [c for ax in map_axes for c in ax.collections if isinstance(c, EllipseCollection)]
    canvas = FigureCanvasAgg(drawn)
    canvas.draw()
    drawn.set_layout_engine("none")
    for moving in (*runs, *first_discs):
        moving.set_visible(False)
    clock.set_text("")
    canvas.draw()
    still = canvas.copy_from_bbox(drawn.bbox)

    def frame(moment: int) -> Image.Image:
        canvas.restore_region(still)
        for (columns, own), ax in zip(layers, map_axes, strict=True):
            now = counts[moment, :, columns]
            for discs in maps.animals(scenario.patches, now, ax, most[columns], own):
                drawn.draw_artist(discs)
                discs.remove()
        for line, path in zip(runs, paths, strict=True):
            line.set(data=np.asarray(path)[: moment + 1].T, visible=True)
            drawn.draw_artist(line)
        clock.set_text(f"Time {times[moment]:.4g} {style.literal(scenario.time_unit)}")
        drawn.draw_artist(clock)
        return Image.fromarray(np.array(canvas.buffer_rgba())[:, :, :3])

    frames = min(max(MOST_DISCS // (counts.shape[1] * len(layers)), FEWEST_FRAMES), MOST_FRAMES)
    moments = [*range(0, len(times) - 1, -(-len(times) // frames)), len(times) - 1]
    # One palette keeps colours from flickering, and lets a frame store only what changed.
    samples = [np.asarray(frame(moment)) for moment in moments[:: -(-len(moments) // 4)]]
    palette = Image.fromarray(np.vstack([*samples, np.asarray(frame(moments[-1]))])).quantize(255)
    inks = np.reshape(palette.getpalette() or [], (-1, 3))
    inks[inks.min(axis=1) > 245] = 255  # or white comes out a faint grey
    palette.putpalette(inks.ravel().tolist())
    first, *rest = (frame(m).quantize(palette=palette, dither=Image.Dither.NONE) for m in moments)
    file, lengths = io.BytesIO(), [FRAME_MS] * len(rest) + [LAST_FRAME_MS]
    first.save(file, "GIF", save_all=True, append_images=rest, duration=lengths, loop=0)
    return file.getvalue()


def _sheet(count: int) -> tuple[Figure, Axes, list[Axes]]:
    """One map stands beside the totals, and more stand under them."""
    if count == 1:
        drawn, (map_axes, plot_axes) = style.figure(1, 2, size=SIZE, width_ratios=(2, 3))
        drawn.set_dpi(DPI)
        return drawn, plot_axes, [map_axes]
    rows = -(-count // 4)
    drawn = style.Sheet(figsize=(12, 3.8 + 2.6 * rows), dpi=DPI, layout="constrained")
    grid = drawn.add_gridspec(1 + rows, -(-count // rows), height_ratios=[1.5] + [1] * rows)
    plot_axes = drawn.add_subplot(grid[0, :])
    plot_axes.spines[["top", "right"]].set_visible(False)
    return drawn, plot_axes, [drawn.add_subplot(grid[grid.ncols + n]) for n in range(count)]
