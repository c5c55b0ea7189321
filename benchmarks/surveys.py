"""Fits to surveys: beside JAGS on 80 simulated patches, or on the Åland islands' real ones.

    python benchmarks/surveys.py jags
    python benchmarks/surveys.py aland PATCHES.csv SURVEYS.csv [WORKERS]

The first needs `jags` on the path. The second takes the tables of Opedal and others (2020), with
the columns patch, x_km, y_km and area_ha; and patch, year and butterfly.
"""

import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import refugia
from refugia.analysis.fitting.posterior import mixing

PATCHES, YEARS, VISITS = 80, 10, 2
TRUTH = {"c": 0.25, "e": 0.5, "scale": 1.0, "detection": 0.7}
RANGES = {"c": (0.02, 3), "e": (0.05, 3), "scale": (0.2, 5)}
WARM_UP, ITERATIONS, CHAINS = 200, 500, 2
JAGS_MODEL = """model {
  lc ~ dunif(log(0.02), log(3)); le ~ dunif(log(0.05), log(3)); ls ~ dunif(log(0.2), log(5))
  first ~ dunif(0, 1); found ~ dunif(0, 1)
  for (i in 1:n) {
    for (j in 1:n) { w[i, j] <- sent[i, j] * exp(-d[i, j] / exp(ls)) }
    stays[i] <- exp(-exp(le) / area[i])
    z[i, 1] ~ dbern(first)
    for (t in 2:years) {
      gains[i, t] <- 1 - exp(-exp(lc) * inprod(w[i, ], z[, t - 1]))
      z[i, t] ~ dbern(ifelse(z[i, t - 1], stays[i], gains[i, t]))
    }
  }
  for (k in 1:m) { y[k] ~ dbin(found * z[patch[k], year[k]], visits) }
}"""


def cpu_seconds(who: int) -> float:
    return sum(resource.getrusage(who)[:2])


def simulated() -> tuple[pd.DataFrame, np.ndarray, pd.DataFrame]:
    """The patches, their distances, and the surveys, which leave out a fifth of them each year."""
    rng = np.random.default_rng(1)
    places, area = rng.random((PATCHES, 2)) * 12, np.exp(rng.normal(size=PATCHES) / 2)
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    weights = np.exp(-distance / TRUTH["scale"]) * (distance > 0)
    state, rows = rng.random(PATCHES) < 0.5, []
    for year in range(YEARS):
        for patch in np.flatnonzero(rng.random(PATCHES) > 0.2):
            found = state[patch] * (rng.random(VISITS) < TRUTH["detection"])
            rows += [(patch, year, visit, int(each)) for visit, each in enumerate(found)]
        gains = -np.expm1(-TRUTH["c"] * (state * np.sqrt(area)) @ weights)
        state = rng.random(PATCHES) < np.where(state, np.exp(-TRUTH["e"] / area), gains)
    patches = pd.DataFrame(
        {"id": range(PATCHES), "x": places[:, 0], "y": places[:, 1], "area": area}
    )
    return patches, distance, pd.DataFrame(rows, columns=["patch", "time", "visit", "moth"])


def as_r(**values: object) -> str:
    lines = []
    for name, value in values.items():
        array = np.asarray(value)
        text = f"c({', '.join(map(str, array.ravel(order='F').tolist()))})"
        if array.ndim == 2:
            text = f"structure({text}, .Dim = c{array.shape})"
        lines.append(f'"{name}" <- {text}')
    return "\n".join(lines) + "\n"


def beside_jags(folder: Path) -> None:
    patches, distance, surveys = simulated()
    patches.to_csv(folder / "patches.csv", index=False)
    landscape = {"kind": "file", "path": str(folder / "patches.csv"), "max_distance": 20}
    scenario = refugia.Scenario(
        landscape=landscape | {"kernel": "exponential", "scale": 1},
        parameters={"c": 1, "e": 1},
        colonies={"moth": {"every": 1, "colonization": "c * sqrt(area)", "extinction": "e / area"}},
    )
    keys = "parameters.c", "parameters.e", "landscape.scale"
    estimate, began = dict(zip(keys, RANGES.values(), strict=True)), time.process_time()
    fit = refugia.fit(scenario, surveys, estimate=estimate, seed=1, workers=1)
    ours = report("Refugia", fit.effective_draws or 0, time.process_time() - began)
    print("  medians:", [round(fit.estimates[key]["median"], 3) for key in keys])

    seen = surveys.groupby(["patch", "time"])["moth"].sum().reset_index()
    area = patches["area"].to_numpy()
    data = as_r(
        n=PATCHES, years=YEARS, visits=VISITS, m=len(seen), d=distance, area=area,
        sent=np.sqrt(area) * (distance > 0), y=seen["moth"], patch=seen["patch"] + 1,
        year=seen["time"] + 1,
    )  # fmt: skip
    start = as_r(
        z=np.ones((PATCHES, YEARS), int), lc=np.log(TRUTH["c"]), le=np.log(TRUTH["e"]), ls=0
    )
    names = "lc", "le", "ls", "first", "found"
    script = ['model in "model.bug"', 'data in "data.R"', f"compile, nchains({CHAINS})"]
    script += ['parameters in "start.R"', "initialize", f"update {WARM_UP}"]
    script += [*(f"monitor {name}" for name in names), f"update {ITERATIONS}", "coda *", "exit", ""]
    files = {"model.bug": JAGS_MODEL, "data.R": data, "start.R": start, "run": "\n".join(script)}
    for name, text in files.items():
        (folder / name).write_text(text)
    began = cpu_seconds(resource.RUSAGE_CHILDREN)
    subprocess.run(["jags", "run"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    seconds = cpu_seconds(resource.RUSAGE_CHILDREN) - began
    chains = [np.loadtxt(folder / f"CODAchain{k + 1}.txt")[:, 1] for k in range(CHAINS)]
    draws = np.reshape(chains, (CHAINS, len(names), ITERATIONS)).transpose(2, 0, 1)
    theirs = report("JAGS, started at the truth", mixing(draws).effective_size, seconds)
    print("  medians:", np.exp(np.median(draws, axis=(0, 1))[:3]).round(3).tolist())
    print(f"Refugia gives {ours / theirs:.0f} times as many a second.")


def report(name: str, effective: float, seconds: float) -> float:
    print(
        f"{name}: {effective:.0f} effective draws of the worst key in {seconds:.1f} s of one core"
    )
    return effective / seconds


def aland(folder: Path, patches: str, surveys: str, workers: str = "2") -> None:
    """`crowd` counts the patches nearby, since it is their occupied share that tells."""
    table = pd.read_csv(patches)
    places = table[["x_km", "y_km"]].to_numpy()
    table["crowd"] = [np.exp(-np.linalg.norm(places - x, axis=1) / 0.5).sum() for x in places]
    table.to_csv(path := folder / "patches.csv", index=False)
    butterfly = {
        "every": 1,
        "initial": "1 - exp(-p * area^a)",
        "colonization": "c * area^b * good",
        "immigration": "i * good",
        "settling": "min(1, (area / 100)^s / crowd^h)",
        "extinction": "e * crowd^h / (good^k * area^x * (1 + r * around(butterfly)))",
    }
    landscape = {"kind": "file", "path": str(path), "max_distance": 5}
    ranges = dict.fromkeys("absxh", (0, 1)) | {"k": (0, 2), "p": (0.05, 5), "e": (0.01, 3)}
    ranges |= {"c": (0.1, 100), "i": (0.01, 10), "r": (0.01, 30)}
    scenario = refugia.Scenario(
        time_unit="year",
        landscape=landscape | {"kernel": "exponential", "scale": 1},
        parameters=dict.fromkeys(ranges, 0.5),
        colonies={"butterfly": butterfly},
        noise={"name": "good", "sd": 0.5, "correlation": 1},
    )
    estimate = {f"parameters.{name}": ends for name, ends in ranges.items()}
    estimate |= {"landscape.scale": (0.1, 3), "noise.0.sd": (0.05, 2)}
    began = time.perf_counter()
    asked = {"estimate": estimate, "hold_out": {"after": 2010}, "seed": 1, "workers": int(workers)}
    fit = refugia.fit(scenario, surveys, **asked)
    everyone = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    print(fit.verdict, *fit.words, *(each["message"] for each in fit.warnings), sep="\n")
    print(pd.DataFrame(fit.estimates).T[["low", "median", "high"]].to_string())
    print(f"{fit.effective_draws:.0f} effective draws, R-hat {fit.r_hat:.3f}")
    print(
        f"{time.perf_counter() - began:.0f} s, and {sum(map(cpu_seconds, everyone)):.0f} s of CPU"
    )
    print(f"{60 * fit.minutes:.0f} s as reckoned")
    print(f"{max(resource.getrusage(x).ru_maxrss for x in everyone) / 1e6:.2f} GB in a process")
    counts = fit.counts.sort_values("time")
    follows = counts.groupby("patch")["time"].diff() == 1
    cases = counts[follows & counts["held_out"]]
    print(f"Brier scores of the {len(cases):,} cases whose year before was surveyed:")
    print(cases[["score", "baseline", "constant"]].mean().round(4).to_string())
    print(fit.band[["time", "low", "median", "high", "count", "held_out"]].to_string(index=False))


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        if sys.argv[1:2] == ["aland"]:
            aland(Path(folder), *sys.argv[2:])
        else:
            beside_jags(Path(folder))
