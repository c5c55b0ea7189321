"""Splitting against answers known in other ways: its error, its coverage and its time.

    python benchmarks/rare.py [CASE ...] [--seeds N] [--workers N]

The single patches are checked against the master equation, and the rest against plain runs followed
to their end. Seeds are 1, 2, 3 and so on, and every one is reported. Each seed's 16 repeats are
also cut into four sets, to try the interval on the fewest repeats that are allowed.
"""

import argparse
import time

import numpy as np

import refugia
from refugia.analysis.rare.estimate import combine
from refugia.analysis.rare.tallies import Tally


def one_patch(capacity: int) -> refugia.Scenario:
    return refugia.Scenario(
        prey={"initial": capacity // 2, "birth": 1, "capacity": capacity},
        predator={"initial": capacity // 8, "death": 1},
        predation={"attack": 4 / capacity, "conversion": 0.5},
    )


SIXTEEN = refugia.Scenario(
    t_end=1e7,
    sample_every=1e6,
    landscape={"kind": "grid", "rows": 4, "columns": 4},
    prey={"initial": 12, "birth": 1, "capacity": 20, "dispersal": 1},
    predator={"initial": 3, "death": 1, "dispersal": 1},
    predation={"attack": 0.2, "conversion": 0.5},
)
CHAIN = refugia.Scenario(
    t_end=1e7,
    sample_every=1e6,
    landscape={"area": 22},
    species={
        "grass": {"initial": 7, "birth": 1, "capacity": 10},
        "vole": {"initial": 2, "death": 0.3},
        "owl": {"initial": 2, "death": 0.2, "stages": {"chick": {"duration": 1, "death": 1}}},
    },
    feeding=[
        {"predator": "vole", "prey": "grass", "attack": 0.2, "conversion": 0.5},
        {"predator": "owl", "prey": "vole", "attack": 0.2, "conversion": 1},
    ],
)
SOLVED = {f"K={capacity}": one_patch(capacity) for capacity in (100, 300, 500, 700)}
CASES = SOLVED | {"16": SIXTEEN, "chain": CHAIN}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--plain", type=int, default=1000, help="plain runs, where they are needed")
    chosen = parser.parse_args()
    for name in chosen.cases or CASES:
        scenario, began = CASES[name], time.perf_counter()
        how = {"exact": True}
        if name not in SOLVED:
            how = {
                "replicates": chosen.plain,
                "seed": 0,
                "workers": chosen.workers,
                "patch_runs": 0,
            }
        known = refugia.persist(scenario, **how)
        low, high = known.mean_time_interval
        seconds = time.perf_counter() - began
        print(f"{name}: known {known.mean_time:.6g} ({low:.4g} to {high:.4g}) in {seconds:.0f} s")
        whole, quarters = [], []
        for seed in range(1, chosen.seeds + 1):
            began = time.perf_counter()
            found = refugia.persist(scenario, rare=True, seed=seed, workers=chosen.workers)
            low, high = found.mean_time_interval
            whole.append((low, high))
            rows = found.repeats[[*Tally._fields]].to_numpy()
            quarters += [combine(part).interval for part in np.split(rows, 4)]
            print(
                f"  seed {seed}: {found.mean_time:.3g} ({low:.3g} to {high:.3g}), "
                f"ratio {found.mean_time / known.mean_time:.2f}, "
                f"{'covers' if low <= known.mean_time <= high else 'MISSES'}, "
                f"{time.perf_counter() - began:.0f} s {' '.join(found.notes)}",
                flush=True,
            )
        for repeats, intervals in ((16, whole), (4, quarters)):
            covered = sum(low <= known.mean_time <= high for low, high in intervals)
            print(f"  with {repeats} repeats, covered in {covered} of {len(intervals)}")


if __name__ == "__main__":
    main()
