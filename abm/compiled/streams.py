"""Where each replicate's stream of events begins."""

import numpy as np
from numpy.typing import NDArray

from refugia.abm.runs import EVENT_STREAM

Words = NDArray[np.uint64]


def event_streams(seed: int, replicates: Words, which: int = EVENT_STREAM) -> Words:
    """Four words for each replicate, from its number and the seed alone, and all at once."""
    keys = np.random.SeedSequence(seed, spawn_key=(which,)).generate_state(4, np.uint64)
    return _mix(keys + _mix(replicates[:, np.newaxis] ^ keys[::-1]))


def _mix(words: Words) -> Words:
    """SplitMix64's finalizer (Steele, Lea and Flood 2014), which maps no two words to one."""
    words = (words ^ (words >> 30)) * 0xBF58476D1CE4E5B9
    words = (words ^ (words >> 27)) * 0x94D049BB133111EB
    return np.asarray(words ^ (words >> 31), np.uint64)
