"""`refugia.load`: open the results folder of any command."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from refugia.api.design import read_experiment
from refugia.results.command import recorded
from refugia.results.fit import Fit
from refugia.results.persistence import BY_SPECIES, MeanTime, MeanTimes, Persistence, Ranking, Sweep
from refugia.results.plan import PLANNED, Plan
from refugia.results.reading import Results, read_folder, rebuild
from refugia.results.run import Run


@recorded
def load(
    folder: str | Path,
) -> Run | Persistence | Sweep | Ranking | MeanTime | MeanTimes | Fit | Plan | Results:
    """The results in a folder, as the function that wrote them returned them.

    For commands other than `run`, `persist`, `rank`, `fit` and `plan` it gives `scenario`,
    `manifest` and `tables`. An experiment that was stopped gives its `outcomes` or `repeats` so
    far, with `finished` False.
    """
    stored = read_folder(Path(folder))
    match stored.command if stored.finished else None:
        case "run":
            run = rebuild(Run, stored, folder)
            run.patches["patch"] = pd.Categorical(run.patches["patch"], run.scenario.patches.ids)
            return run
        case "persist":
            facts = stored.manifest
            species = [key.removesuffix("_first") for key in facts if key.endswith("_first")]
            more = {name: {s: facts.get(f"{s}_{name}") for s in species} for name in BY_SPECIES}
            return rebuild(Persistence, stored, folder, **more)
        case "sweep":
            return rebuild(Sweep, stored, folder)
        case "rank":
            return rebuild(Ranking, stored, folder)
        case "fit":
            return Fit.load(stored, Path(folder))
        case "plan":
            return rebuild(Plan, stored, folder, planned=read_experiment(Path(folder, PLANNED))[0])
        case "rare":
            return MeanTime.load(folder)
        case "rare-sweep":
            return rebuild(MeanTimes, stored, folder)
    return stored
