"""Time and peak memory of `refugia compare`, on each preset and on 10,000 patches.

    python benchmarks/compare.py [CASE ...]

Each case is the whole command in a fresh process on one core: imports, runs, figures and report.
The engines are compiled beforehand.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time

from refugia.abm import presets

GRID = ("landscape.kind=grid", "landscape.rows=100", "landscape.columns=100")
MOVING = ("landscape.area=5", "prey.dispersal=0.1", "predator.dispersal=0.1", "t_end=10")
LARGE = {
    "10000-individuals": ("hastings-logistic", *GRID, *MOVING),
    "10000-colonies": ("hastings", *GRID),
}


def measure(preset: str, *settings: str) -> tuple[dict, float, float, float]:
    """What the command printed, wall seconds, CPU seconds and peak megabytes."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "refugia", "compare", preset, "--json", "--out", out]
        command += ["--seed=1", "--workers=1", *(f"--set={setting}" for setting in settings)]
        began = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.PIPE)
        facts = json.load(child.stdout)
        _, _, used = os.wait4(child.pid, 0)
    megabytes = used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return facts, time.perf_counter() - began, used.ru_utime + used.ru_stime, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=[*presets.names(), *LARGE])
    cases = parser.parse_args().cases
    for preset in ("huffaker-merged", "hastings-lotka-volterra", "sabelis-diekmann-fixed"):
        measure(preset, "t_end=0.5")
    print(f"{'case':<32}{'verdict':<14}{'runs':>6}{'wall s':>9}{'CPU s':>9}{'peak MB':>9}")
    for case in cases:
        facts, wall, cpu, peak = measure(*LARGE.get(case, (case,)))
        row = f"{case:<32}{facts['verdict']:<14}{facts['replicates']:>6}"
        print(f"{row}{wall:>9.1f}{cpu:>9.1f}{peak:>9.0f}", flush=True)


if __name__ == "__main__":
    main()
