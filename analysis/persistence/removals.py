"""Spending a ranking's runs on the patches whose loss may matter most.

The first cell is the intact landscape, and each of the others lacks one patch.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from refugia.analysis.persistence.ledger import Records
from refugia.analysis.racing import race
from refugia.landscapes.inputs.arrays import Floats

FEWEST_RACED = 11  # patches; with fewer, each gets its equal share
OPENING = 64  # runs of every cell


def race_removals(
    run: Callable[[Sequence[int]], list[Records]], cells: int, total: int, measure: int | None
) -> None:
    """Make `total` runs in all. `run` brings each cell up to a number, and gives their records.

    They are raced on the time to extinction, or on the change either way in the `measure` at this
    place. The intact landscape keeps up with the leaders.
    """
    counts = np.zeros(cells, int)

    def more_runs(field: list[int], runs: int, rounds: int) -> int:
        return runs + (total - counts.sum()) // rounds // (len(field) + 1) if runs else OPENING

    def losses(field: list[int], runs: int) -> Floats:
        counts[[0, *field]] = runs
        records = run(counts.tolist())
        found = np.array([records[cell][:runs] for cell in (0, *field)])
        if measure is None:
            return np.asarray(found["time"][1:])
        values = np.nan_to_num(found["measures"][..., measure, 0], posinf=0, neginf=0)
        changes = values[1:] - values[0]
        return np.asarray(-changes * np.sign(changes.mean(axis=1, keepdims=True)))

    leaders = race(range(1, cells), losses, more_runs, winners=2)[:2]
    losses(leaders, more_runs(leaders, counts[0], 1))  # a race that was soon decided left some over
