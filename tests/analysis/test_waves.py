import numpy as np
import pytest
from scipy.signal import find_peaks

from refugia.analysis.waves import peaks


@pytest.mark.parametrize("prominence", [0, 2, 5, 100])
def test_the_peaks_are_those_that_scipy_finds_with_ties_and_flat_tops(prominence):
    rng = np.random.default_rng(1)
    for length in (0, 1, 2, 3, 30, 300):
        series = rng.integers(-2, 3, length).cumsum().astype(float)
        expected = find_peaks(series, prominence=prominence)[0]
        assert peaks(series, prominence).tolist() == expected.tolist()
