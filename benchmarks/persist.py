"""Persistence experiments: how they scale with workers, and their time and memory when large.

    python benchmarks/persist.py [--scale 0.01] [workers] [huffaker] [memory] [ready]

Each case is the real command in a fresh process, from start-up to the written report. Memory is
the peak, over time, of the command and its workers together.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import suppress
from pathlib import Path

import psutil

SHORT = "[prey]\ninitial = 3\ndeath = 1\n[predator]\ninitial = 2\ndeath = 1\n"
CASES = ("workers", "huffaker", "memory", "ready")


def persist(*arguments: object) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "refugia", "persist", *arguments, "--seed=1", "--out", out]
        began, peak = time.perf_counter(), 0
        process = psutil.Popen([str(part) for part in command], stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.2)
        if process.returncode:
            sys.exit(f"refugia persist failed with status {process.returncode}")
        return time.perf_counter() - began, peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, help=f"any of: {', '.join(CASES)}")
    parser.add_argument("--scale", type=float, default=1.0, help="a fraction of the replicates")
    asked = parser.parse_args()
    if unknown := set(asked.cases) - set(CASES):
        parser.error(f"unknown case: {', '.join(unknown)}")
    many, million = (max(round(count * asked.scale), 2) for count in (10_000, 1_000_000))

    persist("huffaker", "--replicates=2")  # any compiling happens here, off the clock
    if "workers" in asked.cases:
        one, two = (
            persist("huffaker", f"--replicates={many}", f"--workers={n}")[0] for n in (1, 2)
        )
        print(f"{many:,} Huffaker replicates: 1 worker {one:.1f} s, 2 workers {two:.1f} s")
        print(f"  speed-up {one / two:.2f} (target: 1.8 or more)")
    if "huffaker" in asked.cases:
        seconds, _ = persist("huffaker", f"--replicates={many}")
        print(f"{many:,} Huffaker replicates, all cores: {seconds:.1f} s (target: 10,000 in 41 s)")
    if "memory" in asked.cases:
        with tempfile.TemporaryDirectory() as folder:
            (short := Path(folder, "short.toml")).write_text(SHORT)
            seconds, peak = persist(short, f"--replicates={million}")
        print(f"{million:,} short replicates: {seconds:.1f} s, {peak:.0f} MB (target: under 1,000)")
    if "ready" in asked.cases:
        fewer = [f"--replicates={max(round(100 * asked.scale), 2)}"] if asked.scale < 1 else []
        for path in sorted((Path(__file__).parents[1] / "runs").glob("*.toml")):
            if not {"fit", "plan"} & {*tomllib.loads(path.read_text("utf-8"))}:
                print(f"runs/{path.name}: {persist(path, *fewer)[0]:.1f} s (target: under 120)")


if __name__ == "__main__":
    main()
