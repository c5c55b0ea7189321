"""How a release's part of `kept/` is made from `inputs/` and its `scenarios/`.

Run `python -m tests.release.record` in a checkout of the released commit, with this folder in it
and `using.LATEST` naming it. Earlier releases' parts stay as they are.
"""

import contextlib
import itertools
import json
import re
import shlex
import shutil
import tomllib
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from PIL import Image

import refugia
from tests.release import probe, using
from tests.release.using import KEPT, LATEST, command_line, keys, parameters, printed

METHODS = {
    "Scenario": "load from_toml set get to_toml",
    "App": "stop",
    "Model": "step run_model",
    "Animal": "reproduce mature die disperse hunt eat be_eaten",
    "Prey": "reproduce die disperse be_eaten",
    "Predator": "hunt eat reproduce die disperse",
    "PreyColony": "colonize die",
    "PredatorColony": "colonize die",
}
COMMANDS = "app list show run persist rank fit compare theory reproduce landscape describe export"
RELEASE = Path(__file__).parents[2]
PAGES = [RELEASE / "README.md", *sorted((RELEASE / "docs").rglob("*.md"))]
CODE = " ".join(
    code for page in PAGES for code in re.findall(r"(?s)```.*?```|`[^`]+`", page.read_text("utf-8"))
)
WORDS = set(re.findall(r"\w+", CODE))


def shown(names):
    """The names, columns or JSON keys that the manual shows, itself or by its rules for names."""

    def is_shown(word):
        stem = re.sub(r"_(low|high)$", "", word)
        return stem in WORDS or re.sub(r"^(prey|predator)_", "_", stem) in WORDS

    return [name for name in names if all(map(is_shown, re.findall(r"\w+", name)))]


def emptied(path):
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir()
    return path


def write(path, facts, depth):
    """JSON with a line for each item down to this depth."""

    def text(value, level):
        if level == depth or not isinstance(value, dict):
            return json.dumps(value, ensure_ascii=False)
        lines = (f'{" " * (level + 1)}"{k}": {text(v, level + 1)}' for k, v in value.items())
        return "{\n" + ",\n".join(lines) + "\n" + " " * level + "}"

    path.write_text(text(facts, 0) + "\n", encoding="utf-8")


def manual():
    home = emptied(KEPT / "manual")
    for page in PAGES:
        text = page.read_text(encoding="utf-8").replace("\\\n", "")
        blocks = re.findall(r'^```(?:python|console|\w+ title=").*?^```$', text, re.M | re.S)
        commands = (
            re.sub(r"(?m)^(?!\$ |```).*\n", "", block) if block.startswith("```console") else block
            for block in blocks
        )
        if blocks:
            name = "-".join(page.relative_to(RELEASE).with_suffix("").parts).removeprefix("docs-")
            (home / f"{name.lower()}.txt").write_text("\n".join(commands) + "\n", encoding="utf-8")


def folders():
    """Pictures are shrunk, and taken out of the reports, to keep the bytes few.

    The paths that a release wrote in its notes are cut back to start within `kept/`.
    """
    home, said = emptied(LATEST / "folders"), {}
    for name, (command, source, flags) in using.FOLDERS[LATEST].items():
        seed = [] if name in ("exact", "theory", "landscape") else ["--seed", 1]
        with contextlib.chdir(KEPT):
            here = shlex.split(f"{shlex.quote(str(source))} {flags}".replace(f"{KEPT}/", ""))
            found = printed(command, *here, *seed, "--out", (home / name).relative_to(KEPT))
        manifest = using.kept(home / name / "manifest.json")
        files = [file for file in manifest["files"] if "/" not in file]
        if name in ("run-dated-driver", "run-two-calendars"):  # it is promised for two species
            files.remove("phase-plane.png")
        said[name] = {
            "printed": shown(sorted(keys(found))),
            "manifest": shown(sorted(keys(manifest))),
            "files": files,
            "columns": {
                file: shown(pd.read_csv(home / name / file)) for file in files if ".csv" in file
            },
        }
    shutil.rmtree(home / "fit" / "checkpoint")  # two megabytes, and results load without it
    for path in home.rglob("*.png"):
        Image.open(path).resize((8, 6)).save(path)
    for path in (*home.rglob("*.html"), *home.rglob("manifest.json")):
        text = re.sub(r"base64,[\w+/=]+", "base64,", path.read_text(encoding="utf-8"))
        path.write_text(text.replace(f"{KEPT}/", ""), encoding="utf-8")
    return said


def stopped():
    """Drawn with seed 2 and labelled seed 1, just as if the draws had changed since."""
    from refugia.results.checkpoint import Checkpoint

    home, times = emptied(LATEST / "stopped"), {}
    for name, (function, source, arguments) in using.STOPPED[LATEST].items():
        stop = mock.patch.object(Checkpoint, "finish", side_effect=KeyboardInterrupt)
        with stop, contextlib.suppress(KeyboardInterrupt):
            options = {"replicates": 4, "seed": 2, "workers": 1, "out": home / name}
            getattr(refugia, function)(source, **options, **arguments)
        for path in (*(home / name).glob("*.toml"), home / name / "checkpoint/experiment.json"):
            path.write_text(re.sub(r'(seed":|seed =) 2', r"\1 1", path.read_text("utf-8")), "utf-8")
        times[name] = refugia.load(home / name).outcomes["time"].tolist()
    write(LATEST / "stopped.json", times, 1)

    def stop_part_way(_):
        if work.call_count >= 6:
            raise KeyboardInterrupt

    with probe.fits_work() as work, contextlib.suppress(KeyboardInterrupt):
        refugia.fit(using.FIT, seed=1, workers=1, out=home / "fit", progress=stop_part_way)


def result(made):
    """Its attributes are those under its class in the manual's list of names."""
    kind, api = type(made).__name__, (RELEASE / "docs" / "api.md").read_text("utf-8")
    section = api.partition(f"### `{kind}`")[2].partition("\n#")[0]
    listed = {*re.findall(r"`(\w+)", section), "notes", "summary", "figures", "plot", "save"}
    names = [name for name in dir(made) if name in listed]
    facts = {"class": kind, "attributes": using.offered(made, names)}
    for each in facts["attributes"].values():
        if each and "columns" in each:
            each["columns"] = shown(each["columns"])
    return facts | {
        name: shown(getattr(made, name)()) for name in ("summary", "figures") if name in names
    }


def flags(command):
    lines = re.findall(r"(?m)^  (--[\w-]+)( \S)?", command_line(command, "--help")[1])
    return {flag: bool(value) for flag, value in lines}


def surface():
    functions = [name for name in refugia.__all__ if name.islower() or name == "Model"]
    signatures = {name: parameters(getattr(refugia, name)) for name in functions}
    for kind, methods in METHODS.items():
        for method in methods.split():
            signatures[f"{kind}.{method}"] = parameters(getattr(getattr(refugia, kind), method))
    beside = "--set", "t_end=1", "--beside", using.PONDS, "--animate", "--out", KEPT / "beside"
    facts = {
        "names": refugia.__all__,
        "signatures": signatures,
        "presets": refugia.presets()["name"].tolist(),
        "flags": {command: flags(command) for command in COMMANDS.split()},
        "list": shown(sorted(keys(printed("list")))),
        "show": shown(sorted(keys(printed("show", "jones")))),
        "beside": shown(sorted(keys(printed("run", using.PONDS, *beside)))),
        "export": shown(sorted(keys(printed("export", "jones", KEPT / "beside" / "jones.xml")))),
        "folders": folders(),
        "results": {name: result(make()) for name, make in using.RESULTS.items()},
    }
    shutil.rmtree(KEPT / "beside")
    write(KEPT / "surface.json", facts, 2)


def rounded(rates):
    return {name: float(f"{rate:.12g}") for name, rate in rates.items()}


def states(scenario):
    """Plenty, scarcity and some empty patches, in patterns that repeat over the landscape."""
    areas, rng = scenario.patches.areas, np.random.default_rng(1)
    full = round(np.min(np.multiply(scenario.food.amount or 0, areas)))
    sizes = [int(3 * max(areas.mean(), 10)), 4, 40]
    times = [0.5, 2.5, 8.5, 35] if scenario.drivers else [0.5, 2.5, 8.5]
    for most, time in zip(itertools.cycle(sizes), times):
        counts = {
            name: rng.integers(0, 1 + (full if name == "food" else most), 3).tolist()
            for name in probe.compartments(scenario)
        }
        yield {"time": time, "counts": counts}


def meaning(name):
    scenario = using.kept_scenario(LATEST, name)
    if scenario.model != "individuals":
        letters = "-HPB" if scenario.model == "vandermeer" else "-HP"
        every = map("".join, itertools.product(letters, repeat=3))
        found = probe.next_states(using.in_three_patches(scenario), every)
        return {"next_states": {state: rounded(rates) for state, rates in found.items()}}
    size = scenario.patches.size
    facts = {"patches": size, "states": list(states(scenario))}
    for state in facts["states"]:
        state["patches"] = list(range(size)) if size < 6 else [0, 1, size // 2]
        counts = using.spread_by_name(state, size)
        rates = probe.changes(scenario, counts, state["time"], state["patches"])
        links = [change for change in rates if ">" in change]
        listed = [change for change in rates if ">" not in change] + links[:: len(links) // 40 + 1]
        state["rates"] = rounded({change: rates[change] for change in listed})
        state |= rounded({"total": sum(rates.values())})
    if name.startswith("scenarios/"):
        course = refugia.mean_field(scenario)
        facts |= {"columns": list(course), "mean_field": course.round(5).to_numpy().tolist()}
    return facts


def scenarios():
    home = emptied(LATEST / "presets")
    for name in refugia.presets()["name"]:
        (home / f"{name}.toml").write_text(refugia.Scenario.load(name).to_toml(), encoding="utf-8")
    files = sorted((*home.iterdir(), *(LATEST / "scenarios").glob("*.toml")))
    names = [f"{file.parent.name}/{file.stem}" for file in files]
    write(LATEST / "meanings.json", {name: meaning(name) for name in names}, 2)
    texts = {name: using.kept_scenario(LATEST, name).to_toml() for name in names}
    saved = {name: tomllib.loads(text) for name, text in texts.items() if "path =" not in text}
    write(LATEST / "saved.json", saved, 1)


if __name__ == "__main__":
    manual()
    scenarios()
    stopped()
    surface()
    for lock in KEPT.rglob(".lock"):
        lock.unlink()
