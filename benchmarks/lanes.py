"""Many replicates in vector lanes, and leaping, beside their peers on one core. Prints Markdown.

`persist` is the real command in a fresh process, timed from outside, from start-up to the written
report. Its events are counted by running the same replicates again. R is rebop's events a second on
one patch, taken before each row.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import peers
from speed import GRID, ONE, ROWS, alone, measure_peer, timed

REPLICATES, SEED = 1000, 1
CASES = {
    "one patch": lambda: peers.individuals(**ONE).set({"t_end": 200}),
    "120 patches": lambda: peers.individuals(**GRID).set({"t_end": 100}),
    "`huffaker`": partial(peers.preset, "huffaker"),
    "`sabelis-diekmann`": partial(peers.preset, "sabelis-diekmann"),
}
AVX2 = {"REFUGIA_CPU": "haswell", "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"}
HUGE, SPAN = {"rows": 3, "columns": 4, "area": 10**6}, 50


def persist_seconds(scenario, replicates, settings):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.toml").write_text(scenario.to_toml(), encoding="utf-8")
        options = [f"--replicates={replicates}", f"--seed={SEED}", "--workers=1", "--out=results"]
        line = [sys.executable, "-m", "refugia", "persist", "model.toml", *options]
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        return timed(partial(run, line, env=os.environ | settings))


def batch(scenario, engine, replicates, **options):
    from refugia.abm.engines import engine_class
    from refugia.abm.habitat import Habitat

    habitat = Habitat(scenario)
    runs = engine_class(engine, habitat)(habitat, SEED, range(replicates), **options)
    runs.advance(0)  # compiles
    return runs


def lanes():
    print("| Work | Events | Seconds | R | Engine alone, R | With AVX2 alone, R |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, make in CASES.items():
        scenario = make()
        rebop = statistics.median(alone(measure_peer, *ROWS[0])[0])
        runs = batch(scenario, "compiled", REPLICATES, watch=[0, 1])
        engine = timed(runs.advance, scenario.t_end)
        events = runs.record["events"].sum()
        whole, narrow = (persist_seconds(scenario, REPLICATES, each) for each in ({}, AVX2))
        in_r = " | ".join(f"{events / seconds / rebop:.3g}" for seconds in (whole, engine, narrow))
        print(f"| {name}, to t = {scenario.t_end:g} | {events:.3g} | {whole:.1f} | {in_r} |")
    print(f"\nR is {rebop / 1e6:.1f} million events a second.")
    print(f"Of 2 replicates, which is all start-up: {persist_seconds(scenario, 2, {}):.1f} s.\n")


def leaping():
    import numpy as np

    import refugia

    scenario = peers.individuals(**HUGE).set({"t_end": SPAN})
    expected = refugia.mean_field(scenario)[["prey", "predator"]].to_numpy()
    runs, totals = batch(scenario, "leaping", 1), []
    seconds = timed(
        lambda: totals.extend((runs.advance(t), [*runs.totals[0]])[1] for t in range(51))
    )
    exact = batch(scenario, "compiled", 1)
    exact_rate = 1 / timed(exact.advance, 0.02) * exact.record["events"][0]

    print("| Method | Seconds | Largest gap from the mean field |\n| --- | --- | --- |")
    print(f"| exact, from its rate | {runs.record['events'][0] / exact_rate:,.0f} | |")
    print(f"| leaping | {seconds:.3f} | {abs(np.array(totals) / expected - 1).max():.2%} |")
    if find_spec("gillespy2"):
        simulate = peers.gillespy2(**HUGE, solver="TauLeapingCSolver")
        seconds = min(timed(simulate, SPAN, seed) for seed in range(3))
        gap = abs(np.array([simulate(t, 0) for t in range(1, 51)]) / expected[1:] - 1).max()
        print(f"| GillesPy2's tau-leaping, in C++ | {seconds:.3f} | {gap:.2%} |")


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    lanes()
    leaping()
