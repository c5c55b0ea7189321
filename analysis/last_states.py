"""Where a fit leaves off: for each of its draws, a state at the time of the last count."""

from __future__ import annotations

import io
import zipfile
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from refugia.abm.habitat import Habitat
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError


@dataclass(frozen=True, eq=False)
class LastStates:
    """They go with the fit's first draws, in order."""

    counts: NDArray[np.generic]  # by draw, patch and compartment
    patches: list[str]
    compartments: list[str]
    time: float  # on the fit's clock
    date: str  # or "" if the counts had none

    def __len__(self) -> int:
        return len(self.counts)

    def to_bytes(self) -> bytes:
        np.savez_compressed(file := io.BytesIO(), **vars(self))
        return file.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes, name: object) -> LastStates:
        try:
            with np.load(io.BytesIO(content)) as arrays:
                rest = ("patches", "compartments", "time", "date")
                return cls(arrays["counts"], *(arrays[each].tolist() for each in rest))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{name} is damaged. Run the fit again.") from None

    def start(self, habitat: Habitat, draws: NDArray[np.intp]) -> Floats:
        """By run, and the habitat's own patches and compartments. Any new ones start empty."""
        ids, names = habitat.landscape.ids, habitat.community.compartments
        if lacking := [name for name in self.compartments if name not in names]:
            raise InputError(f"the fit's state has {lacking[0]}, and this model has not.")
        places = {name: place for place, name in enumerate(self.patches)}
        patches = np.array([places.get(name, -1) for name in ids])
        if (patches < 0).all():
            raise InputError("this landscape has none of the fit's patches.")
        found = np.zeros((len(draws), len(ids), len(names)))
        found[:, :, [*map(names.index, self.compartments)]] = self.counts[draws][:, patches]
        found[:, patches < 0] = 0.0
        return found
