"""Where a fit leaves off: for each of its draws, a state at the time of the last count."""

from __future__ import annotations

import io
import math
import zipfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.schedule import Noise
from refugia.abm.start import Start
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

ARRAYS = ("counts", "anomalies", "lives")
MIXED = 1000  # states that stand for several series


def lasting_noises(scenario: Scenario, time: float) -> list[int]:
    """Those whose past bears on what comes after this time."""
    return [n for n, x in enumerate(scenario.noise) if x.sd and (x.memory or x.age(time))]


def noise_labels(noises: Sequence[Noise]) -> list[str]:
    """By which a forecast knows the fit's own, though it adds some or takes some out."""
    names = [each.name or each.event for each in noises]
    return [f"{name} {names[:n].count(name)}" for n, name in enumerate(names)]


@dataclass(frozen=True, eq=False)
class LastStates:
    """Of one series. They go with the fit's first draws, in order, and there may be none."""

    counts: NDArray[np.generic]  # by draw, patch and compartment
    patches: list[str]
    compartments: list[str]
    time: float  # on the fit's clock
    date: str  # or "" if the counts had none
    noises: list[str] = field(default_factory=list)  # the labels of the lasting ones
    anomalies: Floats | None = None  # by draw, patch or 1 for all, and each of those
    lives: Floats | None = None  # as `counts`: a colony's time left, or NaN if that is not set
    treatment: str = ""
    replicate: str = ""
    own_keys: list[str] = field(default_factory=list)  # those that its treatment changes

    def __len__(self) -> int:
        return len(self.counts)

    @classmethod
    def of(cls, start: Start, scenario: Scenario, date: str) -> LastStates:
        lasting = [n for n in lasting_noises(scenario, start.time) if n in start.anomalies]
        anomalies = lives = None
        if lasting:
            anomalies = np.stack(
                np.broadcast_arrays(*(start.anomalies[n] for n in lasting)), axis=-1
            )
        if start.lives:
            lives = np.full(start.counts.shape, np.nan)
            for species, left in start.lives.items():
                lives[..., species] = left
        counts = start.counts.astype(np.min_scalar_type(int(start.counts.max(initial=0))))
        names = [*scenario.patches.ids], [*scenario.community.compartments]
        labels = [noise_labels(scenario.noise)[n] for n in lasting]
        return cls(counts, *names, start.time, date, labels, anomalies, lives)

    def start(self, habitat: Habitat, draws: NDArray[np.intp]) -> Start:
        """In the habitat's own patches and compartments. Any new ones start empty."""
        ids, names = habitat.landscape.ids, habitat.community.compartments
        if lacking := [name for name in self.compartments if name not in names]:
            raise InputError(f"the fit's state has {lacking[0]}, and this model has not.")
        places = {name: place for place, name in enumerate(self.patches)}
        patches = np.array([places.get(name, -1) for name in ids])
        if (patches < 0).all():
            raise InputError("this landscape has none of the fit's patches.")

        def placed(saved: NDArray[np.generic], otherwise: float) -> Floats:
            return np.where(patches[:, np.newaxis] < 0, otherwise, saved[draws][:, patches])

        columns = [*map(names.index, self.compartments)]
        counts, anomalies, lives = np.zeros((len(draws), len(ids), len(names))), {}, {}
        counts[..., columns] = placed(self.counts, 0.0)
        if self.lives is not None:
            lives = dict(zip(columns, np.moveaxis(placed(self.lives, np.nan), -1, 0), strict=True))
        for n, label in enumerate(noise_labels(habitat.scenario.noise)):
            if self.anomalies is not None and label in self.noises:
                saved = self.anomalies[..., [self.noises.index(label)]]
                if habitat.scenario.noise[n].correlation == 1 or saved.shape[1] == 1:
                    anomalies[n] = saved[draws].mean(axis=1)
                else:
                    anomalies[n] = placed(saved, np.nan)[..., 0]
        return Start(counts, anomalies, lives, self.time)


def mixed(series: Sequence[LastStates]) -> tuple[LastStates, NDArray[np.intp]]:
    """As many states of each, and the draws that they go with. The series must be alike."""
    fewest = min(map(len, series))
    each = fewest if len(series) == 1 else min(fewest, math.ceil(MIXED / len(series)))
    draws = (np.arange(len(series) * each) % fewest).reshape(len(series), each)
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(x, name)[own] for x, own in zip(series, draws, strict=True)])
        for name in ARRAYS
        if getattr(series[0], name) is not None
    }
    date = series[0].date if len({x.date for x in series}) == 1 else ""
    return replace(series[0], **arrays, date=date), draws.ravel()


def as_file(series: Sequence[LastStates]) -> bytes:
    arrays = {
        f"{name}_{number}": value
        for number, each in enumerate(series)
        for name, value in vars(each).items()
        if value is not None
    }
    np.savez_compressed(file := io.BytesIO(), **arrays)
    return file.getvalue()


def from_file(content: bytes, name: object) -> list[LastStates]:
    fields: dict[str, dict[str, Any]] = defaultdict(dict)
    try:
        with np.load(io.BytesIO(content)) as arrays:
            for key, array in arrays.items():
                own, _, number = key.rpartition("_")
                fields[number][own] = array if own in ARRAYS else array.tolist()
        return [LastStates(**each) for each in fields.values()]
    except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{name} is damaged. Run the fit again.") from None
