"""Choosing 10 of 100 patches to restore: the time, and the plan beside two rules of thumb.

The rules are worked out here, apart from Refugia's own, and all three plans are scored by
`persist` on another seed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import refugia

STANDING, SITES, CHOSEN, RUNS = 10, 100, 10, 20_000
SCENARIO = """
t_end = 100
[landscape]
kind = "file"
path = "patches.csv"
kernel = "exponential"
scale = 1
[colonies.moth]
initial = "standing"
colonization = "0.12 * area"
settling = "open"
extinction = "0.25 / area"
[plan]
spend = 10
[[plan.option]]
name = "restore"
patches = "all"
set = { open = 1 }
cost = 1
"""


def patches(seed: int) -> pd.DataFrame:
    rng, size = np.random.default_rng(seed), STANDING + SITES
    table = pd.DataFrame(rng.uniform(0, 10, (size, 2)), columns=["x", "y"])
    standing = 1 * (np.arange(size) < STANDING)
    areas = rng.lognormal(0, 0.4, size)
    return table.assign(id=range(size), area=areas, open=standing, standing=standing)


def highest_capacity(table: pd.DataFrame) -> list[int]:
    """Add, one at a time, the patch that raises the metapopulation capacity most."""
    places, areas = table[["x", "y"]].to_numpy(), table["area"].to_numpy()
    flows = np.outer(areas, areas) * np.exp(-np.linalg.norm(places[:, None] - places, axis=-1))
    np.fill_diagonal(flows, 0)
    held = [*range(STANDING)]
    for _ in range(CHOSEN):
        larger = [[*held, site] for site in range(len(table)) if site not in held]
        held = max(larger, key=lambda own: np.linalg.eigvalsh(flows[np.ix_(own, own)])[-1])
    return held[STANDING:]


def risk(file: Path, restored: list[int]) -> str:
    is_open = [1 * (k < STANDING or k in restored) for k in range(STANDING + SITES)]
    found = refugia.persist(file, set={"parameters.open": is_open}, replicates=RUNS, seed=2)
    last = found.risk.iloc[-1]
    return f"{last['risk']:.1%} ({last['risk_low']:.1%} to {last['risk_high']:.1%})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--landscapes", type=int, default=3)
    for seed in range(parser.parse_args().landscapes):
        with tempfile.TemporaryDirectory() as folder:
            table, file = patches(seed), Path(folder, "plan.toml")
            table.to_csv(Path(folder, "patches.csv"), index=False)
            file.write_text(SCENARIO)
            command = [sys.executable, "-m", "refugia", "plan", str(file), "--json", "--seed", "1"]
            began = time.perf_counter()
            done = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE)
            seconds, found = time.perf_counter() - began, json.loads(done.stdout)
            print(f"Landscape {seed}: {seconds:.0f} s, {found['plans']:,} plans")
            for name, restored in {
                "nothing": [],
                "refugia plan": [int(choice["patch"]) for choice in found["chosen"]],
                "largest first": [*table["area"][STANDING:].nlargest(CHOSEN).index],
                "highest capacity": highest_capacity(table),
            }.items():
                print(f"  {name}: {risk(file, restored)}", flush=True)


if __name__ == "__main__":
    main()
