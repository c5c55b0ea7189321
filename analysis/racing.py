"""Finding the best of many scenarios with few runs, by spending those on the close ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from refugia.landscapes.inputs.arrays import Floats

Entrant = TypeVar("Entrant")

BEYOND_DOUBT = 3.5  # standard errors, as there are many entrants and several looks at each


def race(
    entrants: Sequence[Entrant],
    losses: Callable[[list[Entrant], int], Floats],
    more_runs: Callable[[list[Entrant], int, int], int],
    winners: int = 1,
) -> list[Entrant]:
    """The entrants, lowest mean loss first, by successive halving (Karnin, Koren and Somekh 2013).

    `losses` gives a row for each of those still in the race, over so many runs on shared random
    numbers. `more_runs` is told who is in, their runs so far and the rounds to come, and gives
    the next round's runs, or ends the race by giving no more. Ties go to the earlier entrant.
    """
    field, fallen, runs = np.arange(len(entrants)), list[int](), 0
    while len(field) > winners:
        racing = [entrants[place] for place in field.tolist()]
        wanted = more_runs(racing, runs, math.ceil(math.log2(len(field) / winners)))
        if wanted <= runs:
            break
        runs = wanted
        found = losses(racing, runs)
        order = np.lexsort([field, found.mean(axis=1)])
        field, found = field[order], found[order]
        means, gaps = found.mean(axis=1), found - found[winners - 1]
        is_beaten = gaps.mean(axis=1) > BEYOND_DOUBT * standard_errors(gaps)
        # Where the outcome is rare most entrants tie, and only more runs can part them.
        stays = (means <= means[max((len(field) + 1) // 2, winners) - 1]) & ~is_beaten
        field, fallen = field[stays], [*field[~stays].tolist(), *fallen]
    return [entrants[place] for place in (*field.tolist(), *fallen)]


def standard_errors(values: Floats) -> Floats:
    """Of the means along the last axis."""
    return np.asarray(values.std(axis=-1) / math.sqrt(max(values.shape[-1] - 1, 1)))
