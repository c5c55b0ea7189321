"""The built-in layouts."""

import numpy as np

from refugia.landscapes.graph.landscape import Landscape, Links, Scenery, Segment
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import check_limit, refused

TRAYS, TRAY_ROWS, TRAY_COLUMNS = 3, 4, 10
BARRIER_WEIGHT = 0.2  # of an open step; a barrier is partial
TRAY_GAP = 0.8
MAX_ORANGES = 2_000  # prey drift between every pair


def grid(rows: int, columns: int, neighbours: int = 4, *, wrap: bool = False) -> Landscape:
    """A square lattice, numbered row by row. `wrap` makes it a torus."""
    if neighbours not in (4, 8):
        raise refused("landscape.neighbours", f"must be 4 or 8 on a lattice, not {neighbours}.")
    number = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    # With two rows or columns the wrapped neighbour is already linked.
    wrapped = np.pad(number, [(0, int(wrap and side > 2)) for side in number.shape], "wrap")
    pairs = [
        (wrapped[:rows, :-1], wrapped[:rows, 1:]),
        (wrapped[:-1, :columns], wrapped[1:, :columns]),
    ]
    if neighbours == 8:
        pairs += [(wrapped[:-1, :-1], wrapped[1:, 1:]), (wrapped[:-1, 1:], wrapped[1:, :-1])]
    source, target = (np.concatenate([pair[end].ravel() for pair in pairs]) for end in (0, 1))
    links = Links.between(number.size, source, target, both_ways=True)
    row, column = np.divmod(number.ravel(), columns)
    return Landscape(np.column_stack([column, rows - 1 - row]).astype(float), links, links)


def ring(patches: int) -> Landscape:
    """A circle of patches, each one unit from its two neighbours."""
    links = grid(1, patches, wrap=True).prey_links
    return Landscape(circle(patches), links, links)


def complete(patches: int) -> Landscape:
    """Every patch equally near every other. The links are never stored."""
    links = Links.complete(patches)
    row, column = np.divmod(np.arange(patches), np.ceil(np.sqrt(patches)))
    return Landscape(np.column_stack([column, row.max() - row]), links, links, located=False)


def star(patches: int) -> Landscape:
    """Patch 0 in the middle, linked to each of the others."""
    outer = np.arange(1, patches)
    links = Links.between(patches, np.zeros_like(outer), outer, both_ways=True)
    positions = np.vstack([[0, 0], circle(max(patches - 1, 1))[: patches - 1]])
    return Landscape(positions, links, links, located=False)


def circle(patches: int) -> Floats:
    """Positions on a circle, one unit apart."""
    angle = 2 * np.pi * np.arange(patches) / patches
    radius = 0.5 / np.sin(np.pi / max(patches, 2))
    return np.column_stack([radius * np.sin(angle), radius * np.cos(angle)])


def huffaker(
    trays: int = TRAYS, rows: int = TRAY_ROWS, columns: int = TRAY_COLUMNS, drift: float = 0.5
) -> Landscape:
    """Huffaker's (1958) trays of oranges. Both species walk; `drift` of the prey's moves are on
    silk, to any orange.

    The sources do not give the maze. Here a barrier follows every second column and leaves one row
    open, top and bottom in turn. Three bridges join each pair of trays.
    """
    size = trays * rows * columns
    check_limit("landscape", size, MAX_ORANGES, "oranges")
    tray, row, column = np.unravel_index(np.arange(size), (trays, rows, columns))
    height = tray * (rows + TRAY_GAP) + row
    positions = np.column_stack([column, height.max() - height])

    steps: list[tuple[int, int, float]] = []
    barriers: list[Segment] = []
    bridges: list[Segment] = []
    for orange, (x, y) in enumerate(positions.tolist()):
        if column[orange] < columns - 1:
            open_row = 0 if column[orange] % 4 == 1 else rows - 1
            barred = column[orange] % 2 == 1 and row[orange] != open_row
            steps.append((orange, orange + 1, BARRIER_WEIGHT if barred else 1.0))
            if barred:
                barriers.append(((x + 0.5, y - 0.5), (x + 0.5, y + 0.5)))
        if row[orange] < rows - 1:
            steps.append((orange, orange + columns, 1.0))
        elif tray[orange] < trays - 1 and column[orange] in (0, columns // 2, columns - 1):
            steps.append((orange, orange + columns, 1.0))
            bridges.append(((x, y), (x, y - 1 - TRAY_GAP)))
    source, target, weight = np.reshape(steps, (-1, 3)).T
    walking = Links.between(size, source, target, weight, both_ways=True)

    moves = np.full((size, size), drift / max(size - 1, 1))
    moves[walking.source, walking.target] += (1 - drift) * walking.share
    source, target = np.nonzero(moves)
    drifting = Links.between(size, source, target, moves[source, target])

    tops = positions[:: rows * columns, 1].tolist()
    outlines = [((-0.5, top - rows + 0.5), (columns - 0.5, top + 0.5)) for top in tops]
    return Landscape(positions, drifting, walking, scenery=Scenery(outlines, barriers, bridges))
