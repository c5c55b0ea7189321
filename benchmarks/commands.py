"""Whole commands on one core, in this checkout and in another. Prints Markdown.

    git worktree add ../released b8d5e99
    python benchmarks/commands.py ../released [ROW ...]

Each command is a fresh process, timed from outside, from start-up to the written report. The two
checkouts take turns, since a machine's speed drifts, and the medians are given. Both run the same
files in this Python environment, and `huffaker` is the other checkout's preset.
"""

import argparse
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parents[1]
GRID = 'landscape = { kind = "grid", rows = 10, columns = 12 }\n'
BENCHMARK = """
prey = { initial = 30, birth = 1, capacity = 100, dispersal = 0.1 }
predator = { initial = 20, death = 0.5, dispersal = 0.1 }
predation = { attack = 0.05, handling = 0.4, conversion = 0.5 }
"""
DRIVER_DAYS = (10_000, 40_000)
DRIVEN = """
drivers.heat.column = "T"
prey = { initial = 200, birth = "0.01 * heat", death = 0.05, capacity = 400 }
"""


class Cost(NamedTuple):
    cpu: float
    wall: float
    megabytes: float


def web():
    """As in `peers.py`: five prey, and five predators that each hunt three of them."""
    prey = "{ initial = 20, birth = 1, capacity = 60, dispersal = 0.1 }"
    predator = "{ initial = 4, death = 0.3, dispersal = 0.1 }"
    lines = [f"species.s{i} = {prey if i < 5 else predator}" for i in range(10)]
    for i, j in product(range(5), range(3)):
        lines += ["[[feeding]]", f'predator = "s{5 + i}"', f'prey = "s{(i + j) % 5}"']
        lines += ["attack = 0.02", "handling = 0.3", "conversion = 0.4"]
    return "\n".join(lines)


def staged(shape):
    """One patch, with four stages of so many steps each."""
    stage = f"{{ duration = 1, shape = {shape} }}"
    stages = f"stages = {{ young = {stage}, resting = {stage} }}"
    return f"""
landscape = {{ kind = "single", area = 100 }}
prey = {{ initial = 30, birth = 1, death = 0.1, capacity = 100, {stages} }}
predator = {{ initial = 5, death = 0.3, {stages} }}
predation = {{ attack = 0.05, handling = 0.4, conversion = 0.5 }}
"""


def weather(days):
    heat = (15 + 8 * math.sin(day / 58.1) + 3 * math.sin(day * day) for day in range(days + 1))
    return "time,T\n" + "".join(f"{day},{value:.2f}\n" for day, value in enumerate(heat))


def write_inputs(folder, other, scale):
    scenarios = {
        "huffaker": (other / "abm/presets/huffaker.toml").read_text(encoding="utf-8"),
        "benchmark": GRID + BENCHMARK,
        "web": GRID + web(),
        "stages": staged(max(round(100 * scale), 1)),
    }
    for days in DRIVER_DAYS:
        Path(folder, f"{days}.csv").write_text(weather(round(days * scale)), encoding="utf-8")
        scenarios[f"driven-{days}"] = f'drivers.heat.path = "{days}.csv"{DRIVEN}'
    for name, text in scenarios.items():
        Path(folder, f"{name}.toml").write_text(f"format = 1\n{text}", encoding="utf-8")


def rows(scale):
    """By name, each command line. The long ones do `scale` of their work."""

    def span(t_end):
        t_end = round(t_end * scale)
        return f"--set t_end={t_end} --set sample_every={t_end / 100}"

    runs = "--seed 1 --workers 1"
    return {
        "persist-huffaker": f"persist huffaker.toml --replicates {round(1500 * scale)} {runs}",
        "run-web": f"run web.toml --engine compiled {span(10_000)} {runs}",
        "run-benchmark": f"run benchmark.toml --engine compiled {span(60_000)} {runs}",
        **{
            f"driver-{days}": f"persist driven-{days}.toml --replicates 100 {span(days)} {runs}"
            for days in DRIVER_DAYS
        },
        "theory-huffaker": "theory huffaker.toml",
        "theory-stages": "theory stages.toml",
        "compare-huffaker": f"compare huffaker.toml --replicates 40 {runs}",
        "run-jones": f"run jones --engine compiled {runs}",
    }


def measure(checkout, folder, command):
    settings = {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as said:
        line = [sys.executable, "-m", "refugia", *command.split(), "--out", out]
        began = time.perf_counter()
        child = subprocess.Popen(
            line, cwd=folder, env=os.environ | settings, stdout=said, stderr=said
        )
        _, status, used = os.wait4(child.pid, 0)
        wall = time.perf_counter() - began
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            said.seek(0)
            sys.exit(f"refugia {command} failed in {checkout}:\n{said.read()}")
    megabytes = used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Cost(used.ru_utime + used.ru_stime, wall, megabytes)


def median(costs):
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path, help="the checkout to compare with")
    parser.add_argument("rows", nargs="*", help=f"by default, all of: {', '.join(rows(1))}")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--scale", type=float, default=1.0, help="of the long rows' work")
    options = parser.parse_args()
    other, commands = options.other.resolve(), rows(options.scale)
    if unknown := set(options.rows) - set(commands):
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    print(
        "| Work | CPU s, other | here | ratio | Wall s, other | here | ratio | MB, other | here |"
    )
    print("| --- | --- | --- | --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        write_inputs(folder, other, options.scale)
        for name in options.rows or commands:
            turns = [
                [measure(checkout, folder, commands[name]) for checkout in (other, HERE)]
                for _ in range(options.turns)
            ]
            theirs, ours = map(median, zip(*turns, strict=True))
            print(
                f"| {name} | {theirs.cpu:.2f} | {ours.cpu:.2f} | {theirs.cpu / ours.cpu:.2f}"
                f" | {theirs.wall:.2f} | {ours.wall:.2f} | {theirs.wall / ours.wall:.2f}"
                f" | {theirs.megabytes:.0f} | {ours.megabytes:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
