"""Times 1,000 generations on the 30 × 30 lattice, and 1,000 years of colonies on many patches.

    python benchmarks/pulses.py [PATCHES.csv]

The file has the columns id, x, y and area, in km and hectares. Without one, 4,292 patches are
scattered in clusters, about as densely as the meadows of Åland.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from refugia import Scenario
from refugia.abm.engines import start
from refugia.abm.habitat import Habitat

STEPS, REPEATS = 1000, 5


def scattered(path):
    rng = np.random.default_rng(1)
    centres = rng.uniform(0, 40, (150, 2))
    x, y = (centres[rng.integers(150, size=4292)] + rng.normal(0, 0.7, (4292, 2))).T + 1000
    pd.DataFrame({"x": x, "y": y, "area": rng.lognormal(-2.5, 1.3, 4292)}).to_csv(
        path, index_label="id"
    )


def butterflies(path, *, good_and_bad_years):
    year = "year" if good_and_bad_years else "1"
    butterfly = {
        "every": 1,
        "initial": 0.2,
        "colonization": f"0.12 * area^0.5 / {year}",
        "extinction": f"0.3 * {year} / area^0.2 / (1 + 0.2 * around(butterfly))",
    }
    noise = [{"name": "year", "sd": 0.5, "correlation": 1}] if good_and_bad_years else []
    landscape = {
        "kind": "file",
        "path": str(path),
        "kernel": "exponential",
        "scale": 0.5,
        "projected": True,
    }
    return Scenario(landscape=landscape, colonies={"butterfly": butterfly}, noise=noise)


def report(name, scenario):
    habitat, seconds = Habitat(scenario.set({"t_end": STEPS})), []
    for seed in range(REPEATS + 1):
        began = time.process_time()
        run = start(habitat, "compiled", seed)
        assert run.advance(STEPS), run.limit_reached
        seconds.append(time.process_time() - began)
    links = habitat.links[0].count
    print(
        f"{name}: {statistics.median(seconds[1:]):.2f} s ({seconds[0]:.2f} s with compiling); "
        f"{habitat.size:,} patches, {links:,} links, ending with {run.totals()}"
    )


if __name__ == "__main__":
    report("Hosts and parasitoids", Scenario.load("nicholson-bailey-lattice"))
    with tempfile.TemporaryDirectory() as folder:
        patches = Path(sys.argv[1] if sys.argv[1:] else Path(folder, "patches.csv"))
        if not sys.argv[1:]:
            scattered(patches)
        report("Colonies", butterflies(patches, good_and_bad_years=False))
        report("Colonies, with good and bad years", butterflies(patches, good_and_bad_years=True))
