"""How the release is used, both when it was recorded and in the tests."""

import contextlib
import gc
import inspect
import io
import json
import math
import runpy
import shlex
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import refugia
from tests.release.upgrades import GONE

KEPT = Path(__file__).parent / "kept"
FIRST, LATEST = KEPT / "fd94893", KEPT / "b8d5e99"
INPUTS = KEPT / "inputs"
PONDS, SMALL, STEADY = INPUTS / "ponds.toml", INPUTS / "small.toml", INPUTS / "steady.toml"
FIT = INPUTS / "fit.toml"

# Each kept folder's command, source and flags. Given the folder's own scenario, it runs again.
BOTH = {
    "run": ("run", PONDS, "--replicates 2 --engine mesa"),
    "run-jones": ("run", "jones", "--engine compiled --set t_end=3"),
    "run-colonies": ("run", FIRST / "scenarios" / "sabelis-diekmann-links.toml", ""),
    "persist": ("persist", PONDS, "--replicates 12 --by 4"),
    "sweep": ("persist", PONDS, "--replicates 6 --patch-runs 3 --sweep prey.capacity=4,12"),
    "rare": ("persist", SMALL, "--rare --replicates 10"),
    "exact": ("persist", SMALL, "--exact"),
    "rank": ("rank", PONDS, "--replicates 8"),
    "compare": (
        "compare",
        STEADY,
        "--replicates 20 --observed " + shlex.quote(str(INPUTS / "counts.csv")),
    ),
    "compare-sizes-bifurcation": (
        "compare",
        STEADY,
        "--replicates 20 --sizes 50,100,200 --bifurcation prey.capacity=2:9",
    ),
    "theory": ("theory", STEADY, ""),
    "reproduce": ("reproduce", "oaten-murdoch", ""),
    "landscape": ("landscape", INPUTS / "ponds.csv", "--max-distance 2"),
}
OWN = LATEST / "scenarios"
FOLDERS = {
    FIRST: BOTH,
    LATEST: BOTH
    | {
        "run-stages": ("run", OWN / "stages.toml", "--engine compiled --set t_end=2"),
        "run-dated-driver": ("run", OWN / "dated-driver.toml", "--engine leaping"),
        "run-two-calendars": ("run", OWN / "two-calendars.toml", "--engine compiled"),
        "persist-kernel": ("persist", OWN / "kernel-file.toml", "--replicates 6"),
        "persist-colonies": ("persist", OWN / "colonies-kernel.toml", "--replicates 6"),
        "uncertain": ("persist", SMALL, "--replicates 30 --uncertain prey.birth=0.5:2"),
        "draws": ("rank", PONDS, "--replicates 12 --draws " + shlex.quote(f"{INPUTS}/draws.csv")),
        "rare-sweep": ("persist", SMALL, "--rare --replicates 10 --sweep prey.capacity=15,20"),
        "fit": ("fit", FIT, ""),
    },
}

# Experiments that were stopped part way: the function, its source and its arguments.
STOPPED_BOTH = {
    "persist": ("persist", FIRST / "scenarios" / "environment.toml", {"threshold": 20}),
    "colonies": ("persist", FIRST / "scenarios" / "hastings-links.toml", {}),
    "sweep": ("sweep", PONDS, {"over": {"prey.capacity": [4, 12]}}),
    "rank": ("rank", PONDS, {"engine": "mesa"}),
}
STOPPED = {
    FIRST: STOPPED_BOTH,
    LATEST: STOPPED_BOTH
    | {
        "kernel": ("persist", OWN / "kernel-file.toml", {"threshold": 17}),
        "driver": ("persist", OWN / "dated-driver.toml", {"threshold": 28}),
        "uncertain": ("persist", SMALL, {"uncertain": {"prey.birth": (0.5, 2)}, "threshold": 2}),
    },
}
REPLICATES = 10

RESULTS = {
    "run": lambda: refugia.run(PONDS, replicates=2),
    "persist": lambda: refugia.persist(PONDS, replicates=12),
    "sweep": lambda: refugia.sweep(PONDS, {"prey.capacity": [4, 12]}, replicates=6),
    "exact": lambda: refugia.persist(SMALL, exact=True),
    "exact-sweep": lambda: refugia.sweep(SMALL, {"prey.capacity": [15, 20]}, exact=True),
    "fit": lambda: refugia.load(LATEST / "folders" / "fit"),
    "rank": lambda: refugia.rank(PONDS, replicates=8),
    "compare": lambda: refugia.compare(STEADY, replicates=20),
    "theory": lambda: refugia.theory(STEADY),
    "response_stability": lambda: refugia.response_stability(lambda h: h * h / (1 + h * h)),
    "reproduce": lambda: refugia.reproduce("oaten-murdoch"),
    "landscape": lambda: refugia.landscape(INPUTS / "ponds.csv", max_distance=2),
    "load": lambda: refugia.load(LATEST / "folders" / "theory"),
}

# What no file can hold, set on top of the kept scenario of this name.
FUNCTIONS = {
    "own-functions": {
        "predation.response": lambda h: 2.5 * (1 - math.exp(-0.2 * h)),
        "predator.numerical_response": lambda h: 0.3 * h / (4 + h),
        "prey.dispersal_rule": lambda h, p: p / 20 + h / 100,
        "predator.dispersal_rule": lambda h, p, h_there, p_there: h_there / (1 + h + h_there),
    }
}


def kept(path):
    return json.loads(path.read_bytes())


def kept_scenario(release, name):
    """Such as "presets/jones". It says `format = 1`, as a release's saved scenarios do."""
    return refugia.Scenario.load(release / f"{name}.toml", FUNCTIONS.get(Path(name).name))


def in_three_patches(scenario):
    """A colony model with few enough states to list them all."""
    if scenario.patches.size == 3:
        return scenario
    return scenario.set({"landscape": {"kind": "complete", "patches": 3}})


def still_offered(names):
    """Less those that an upgrade step has taken away. A JSON key counts by its last part."""
    return {name for name in names if name.rpartition(".")[2] not in GONE}


def command_line(*arguments):
    """The exit status and the output of `python -m refugia`, run in this process."""
    out, err, status, thresholds = io.StringIO(), io.StringIO(), 0, gc.get_threshold()
    with (
        mock.patch.object(sys, "argv", ["refugia", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            runpy.run_module("refugia", run_name="__main__")
        except SystemExit as stopped:
            status = stopped.code or 0
    gc.set_threshold(*thresholds)
    return status, out.getvalue(), err.getvalue()


def printed(*arguments):
    """What a command prints with --json."""
    status, out, err = command_line(*arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def parameters(function):
    """[name, kind] for each parameter, and then the default if it has one."""
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [p.default])]
        for p in inspect.signature(function).parameters.values()
    ]


def keys(value, path=""):
    """The path of every key in some JSON. The items of a list share theirs."""
    if isinstance(value, list | tuple):
        return {key for item in value for key in keys(item, f"{path}[]")}
    # What compare finds, and so what it lists under these, varies with the draws.
    if not isinstance(value, dict) or path in (".causes", ".ladder", ".cycles"):
        return set()
    return {key for k, v in value.items() for key in {f"{path}.{k}", *keys(v, f"{path}.{k}")}}


def offered(result, names):
    """These attributes of a result: a method's parameters, a table's columns, or else None."""

    def describe(value):
        if isinstance(value, pd.DataFrame):
            return {"columns": list(value)}
        return {"parameters": parameters(value)} if callable(value) else None

    return {name: describe(getattr(result, name)) for name in names}


def spread(state, size):
    """A state's counts and food, repeated over all the patches."""
    return np.resize(state["counts"], (size, 2)), np.resize(state["food"], size)


def spread_by_name(state, size):
    return {name: np.resize(pattern, size) for name, pattern in state["counts"].items()}
