"""Refugia and its peers, side by side on the same models, on one core. Prints Markdown.

Each row runs in a fresh process. Start-up is the time from there to the first events. The peers do
not count their events, so their rate is their simulated time a second, times the events in unit
time of Refugia's run of the same process over the same span.
"""

import argparse
import multiprocessing
import os
import platform
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import peers

REPEATS, TURNS = 5, 3
ONE = {"area": peers.AREA}
GRID = {"rows": 10, "columns": 12}
TYPE_III = {"predation.exponent": 2, "predation.attack": 0.002}
ENSEMBLE = 64
COLONY_PRESETS = (
    "hastings",
    "hastings-lattice",
    "vandermeer",
    "sabelis-diekmann",
    "sabelis-diekmann-fixed",
    "hanski",
)

# Each model: its scenario, and the time span and number of runs that compare the statistics.
MODELS = {
    "1 patch": (partial(peers.individuals, **ONE), 5, 60),
    "120 patches": (partial(peers.individuals, **GRID), 1, 8),
    "120 patches, type III": (lambda: peers.individuals(**GRID).set(TYPE_III), None, None),
    "120 patches, 10 species": (partial(peers.web, 10, **GRID), None, None),
    "`huffaker`": (partial(peers.preset, "huffaker"), None, None),
    "10⁴ patches": (partial(peers.individuals, 100, 100), None, None),
    "10⁶ patches": (partial(peers.individuals, 1000, 1000), None, None),
    "120 patches of 10,000": (partial(peers.individuals, **GRID, area=200), None, None),
    "`hastings`, 100 × 100": (peers.lattice, 1, 8),
}
# Each row: model, contender (an engine's name or a peer), and the time span of one repeat.
ROWS = [
    ("1 patch", partial(peers.rebop, **ONE), 2000),
    ("1 patch", "compiled", 5000),
    ("1 patch", partial(peers.gillespy2, **ONE), 1000),
    ("120 patches", "compiled", 2000),
    ("120 patches", partial(peers.rebop, **GRID), 8),
    ("120 patches", partial(peers.gillespy2, **GRID), 40),
    ("120 patches, type III", "compiled", 2000),
    ("120 patches, 10 species", "compiled", 100),
    ("`huffaker`", "compiled", 240),
    ("10⁴ patches", "compiled", 20),
    ("10⁶ patches", "compiled", 0.2),
    ("`hastings`, 100 × 100", "compiled", 3000),
    ("`hastings`, 100 × 100", partial(peers.eon), 15),
    ("120 patches", "mesa", 15),
    ("120 patches of 10,000", "mesa", 0.06),
]


def timed(work, *arguments):
    began = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began


def peak_megabytes():
    unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def started(model, engine="compiled", seed=1):
    from refugia.abm.engines import start

    return start(MODELS[model][0](), engine, seed)


def measure_refugia(model, engine, span):
    began = time.perf_counter()
    run = started(model, engine)
    run.advance(span / 1000)
    start_up, rates = time.perf_counter() - began, []
    for _ in range(REPEATS):
        before, seconds = run.events, timed(run.advance, run.time + span)
        rates.append((run.events - before) / seconds)
    return rates, start_up, peak_megabytes(), None


def measure_peer(model, peer, span):
    began = time.perf_counter()
    simulate = peer()
    simulate(span / 1000, 0)
    start_up = time.perf_counter() - began
    overhead = min(timed(simulate, span / 1000, seed) for seed in range(2))
    seconds = [timed(simulate, span, seed) - overhead for seed in range(REPEATS)]
    memory, run = peak_megabytes(), started(model)
    run.advance(span)
    return [run.events / each for each in seconds], start_up, memory, largest_z(model, simulate)


def largest_z(model, simulate):
    """How far the peer's mean totals lie from Refugia's, in standard errors."""
    import numpy as np

    _, span, runs = MODELS[model]
    theirs = np.array([simulate(span, seed) for seed in range(runs)])
    ours = [started(model, seed=seed) for seed in range(200)]
    ours = np.array([(run.advance(span), run.totals())[1] for run in ours])
    error = ours.std(axis=0, ddof=1) * np.sqrt(1 / len(ours) + 1 / runs)
    return float(np.abs((theirs.mean(axis=0) - ours.mean(axis=0)) / error).max())


def alone(work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(work, *arguments).result()


def name_of(who):
    """None for a peer that is not installed."""
    if isinstance(who, str):
        return f"Refugia, {who}"
    package = {"eon": "EoN"}.get(who.func.__name__, who.func.__name__)
    if not find_spec(package):
        print(f"{package} is not installed: use the `bench` extra.", file=sys.stderr)
        return None
    return f"{package} {version(package)}"


def throughput(only):
    names = {row: name_of(row[1]) for row in ROWS}
    rows = [row for row in ROWS if names[row] and (row is ROWS[0] or only in names[row])]
    # A machine's speed drifts, so R and the rows that have targets take turns.
    found = {row: [] for row in rows}
    for turn, row in product(range(TURNS), rows):
        if isinstance(row[1], str):
            found[row].append(alone(measure_refugia, *row))
        elif row is ROWS[0] or not turn:
            found[row].append(alone(measure_peer, *row))

    print("| Model | Simulator | Million events a second (range) | R | Start-up | Memory | z |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    reference, agreed = float("nan"), True
    for row, turns in found.items():
        repeats, start_ups, memories, (z, *_) = zip(*turns, strict=True)
        rates = [rate / 1e6 for each in repeats for rate in each]
        rate = statistics.median(rates)
        reference = rate if row is ROWS[0] else reference
        agreed &= z is None or z < 4
        print(
            f"| {row[0]} | {names[row]} | {rate:.3g} ({min(rates):.3g}–{max(rates):.3g})"
            f" | {rate / reference:.2g} | {statistics.median(start_ups):.1f} s"
            f" | {max(memories):,.0f} MB | {'' if z is None else f'{z:.1f}'} |"
        )
    return agreed


def ensemble(preset):
    """Events a second in a batch of replicates, once they have left their start."""
    from refugia.abm.engines import engine_class
    from refugia.abm.habitat import Habitat

    habitat = Habitat.of(preset)
    runs = engine_class("compiled", habitat)(habitat, 1, range(ENSEMBLE))
    runs.advance(1)
    before, seconds = runs.record["events"].sum(), timed(runs.advance, habitat.scenario.t_end)
    return (runs.record["events"].sum() - before) / seconds


def ensembles():
    print(f"\n| {ENSEMBLE} replicates of | Million events a second |\n| --- | --- |")
    for preset in COLONY_PRESETS:
        rate = statistics.median(alone(ensemble, preset) for _ in range(REPEATS))
        print(f"| `{preset}` | {rate / 1e6:.3g} |")


def first_and_later_run():
    """Only the first in a process compiles the model. Nothing is kept between processes."""
    import refugia

    run = partial(refugia.run, engine="compiled", seed=1, workers=1)
    run("jones")  # for the imports
    return timed(run, "hastings-lattice"), timed(run, "hastings-lattice")


def command(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        line = [Path(sys.executable).with_name("refugia"), *arguments]
        return timed(partial(subprocess.run, line, cwd=folder, check=True, capture_output=True))


def mesa_huffaker():
    from refugia import Model

    return timed(lambda: Model("huffaker", seed=1).run_model())


def memory_of_models(count):
    from refugia import Model

    scenario = peers.individuals(2, 2)
    for seed in range(count):
        Model(scenario, seed).step()
    return peak_megabytes()


def cost_of_runs(t_end, replicates):
    import refugia

    scenario = peers.individuals(**GRID).set({"t_end": t_end, "sample_every": t_end / 20})
    run = partial(
        refugia.run, scenario, seed=1, engine="compiled", replicates=replicates, workers=1
    )
    return run().engine_seconds, peak_megabytes()


def waits():
    def median(work):
        return f"{statistics.median(work() for _ in range(REPEATS)):.2f} s"

    jones = ("run", "jones", "--engine", "compiled")
    lattice = ("run", "hastings-lattice", "--engine", "compiled")
    short, long, many = (alone(cost_of_runs, *size) for size in ((100, 4), (1000, 4), (100, 40)))
    few_models, many_models = (alone(memory_of_models, count) for count in (100, 1000))
    first, later = alone(first_and_later_run)
    rows = {
        "`refugia --help`": median(partial(command, "--help")),
        "`refugia run jones --engine compiled`": median(partial(command, *jones)),
        "`refugia run hastings-lattice --engine compiled`": median(partial(command, *lattice)),
        "its first run in a program, and a later one": f"{first:.2f} and {later:.2f} s",
        "240 days of `huffaker` on Mesa agents": median(partial(alone, mesa_huffaker)),
        "memory after 100 and 1,000 Mesa models": f"{few_models:.0f} and {many_models:.0f} MB",
        "memory of a run, and one ten times as long": f"{short[1]:.0f} and {long[1]:.0f} MB",
        "time for 4 and 40 replicates": f"{short[0]:.2f} and {many[0]:.2f} s",
    }
    print("\n| Work | Cost |\n| --- | --- |")
    print("\n".join(f"| {work} | {cost} |" for work, cost in rows.items()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="rows whose simulator's name holds this, and R")
    only = parser.parse_args().only
    os.environ["OMP_NUM_THREADS"] = "1"
    # GillesPy2 looks for its build tool on the PATH.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    print(f"Python {platform.python_version()}, Mesa {version('mesa')}\n")
    agreed = throughput(only)
    if only in "Refugia":
        ensembles()
        waits()
    sys.exit(0 if agreed else "A peer's statistics differ from Refugia's.")
