"""Splitting against answers known in other ways: its error, its coverage and its time.

    python benchmarks/rare.py [CASE ...] [--seeds N] [--workers N]

The single patches are checked against the master equation, and the 16 patches against plain runs
followed to their end. Seeds are 1, 2, 3 and so on, and every one is reported.
"""

import argparse
import math
import time

import refugia
from analysis.rare.splitting import SKEW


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
CASES = {"K=100": one_patch(100), "K=500": one_patch(500), "K=700": one_patch(700), "16": SIXTEEN}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--plain", type=int, default=1000, help="plain runs on the 16 patches")
    chosen = parser.parse_args()
    for name in chosen.cases or ["K=500", "K=700", "16"]:
        scenario, began = CASES[name], time.perf_counter()
        how = {"exact": True}
        if scenario is SIXTEEN:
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
        misses = []  # each error, as a share of its interval's reach
        for seed in range(1, chosen.seeds + 1):
            began = time.perf_counter()
            found = refugia.persist(scenario, rare=True, seed=seed, workers=chosen.workers)
            low, high = found.mean_time_interval
            error = abs(math.log(found.mean_time / known.mean_time))
            misses.append(error / math.log(high / found.mean_time))
            print(
                f"  seed {seed}: {found.mean_time:.3g} ({low:.3g} to {high:.3g}), "
                f"ratio {found.mean_time / known.mean_time:.2f}, "
                f"{'covers' if low <= known.mean_time <= high else 'MISSES'}, "
                f"{time.perf_counter() - began:.0f} s {' '.join(found.notes)}",
                flush=True,
            )
        widened, plain = (sum(miss * by <= 1 for miss in misses) for by in (1, SKEW))
        print(f"  covered in {widened} of {len(misses)}, and in {plain} without the widening")


if __name__ == "__main__":
    main()
