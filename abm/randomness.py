"""Where the starts and the weather of a batch of runs come from."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from refugia.landscapes.inputs.arrays import Floats

# Each run's own stream, made when it is asked for; or one for them all, which is far quicker.
Random = Callable[[int], np.random.Generator] | np.random.Generator


def stream_of(random: Random, run: int) -> np.random.Generator:
    return random if isinstance(random, np.random.Generator) else random(run)


def draw(
    random: Random,
    runs: NDArray[np.intp],
    law: Callable[[np.random.Generator, Floats], ArrayLike],
    rows: Floats,
) -> Floats:
    """`law(generator, rows)`, where each of these runs has a row."""
    if isinstance(random, np.random.Generator):
        return np.asarray(law(random, rows), float)
    each = [law(random(run), rows[k : k + 1]) for k, run in enumerate(runs.tolist())]
    return np.array(each, float).reshape(rows.shape)


class Streams:
    """Gives a run's numbered stream, unless all share one.

    The runs' weather holds this and not the runs, so that a batch is freed as soon as it is done.
    """

    def __init__(
        self, seed: int, replicates: NDArray[np.uint64], shared: np.random.Generator | None
    ) -> None:
        self._seed, self._replicates, self._shared = seed, replicates, shared
        self._made: dict[tuple[int, int], np.random.Generator] = {}

    def __call__(self, run: int, which: int) -> np.random.Generator:
        if self._shared:
            return self._shared
        if (run, which) not in self._made:  # on demand, as most runs need none
            key = np.random.SeedSequence(self._seed, spawn_key=(int(self._replicates[run]), which))
            self._made[run, which] = np.random.default_rng(key)
        return self._made[run, which]
