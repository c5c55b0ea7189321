"""Real experiments: their published counts, and runs from the fits to them.

`NAME-draws.csv` holds the first 200 of the draws that `refugia fit runs/fit-NAME.toml` makes.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.ensemble import Ensemble, simulate
from refugia.analysis.fitting.observation import PREFIX, observer
from refugia.analysis.uncertainty import Uncertainty
from refugia.landscapes.inputs.arrays import Floats

FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Experiment:
    """What its fit file says, as far as a forecast needs it."""

    name: str
    preset: str
    engine: str
    observe: Mapping[str, str]
    fitted: tuple[float, float] = (0, np.inf)  # the days between which the fit saw the counts

    @property
    def counts(self) -> pd.DataFrame:
        return pd.read_csv(FOLDER / f"{self.name}-counts.csv", comment="#")

    @property
    def draws(self) -> pd.DataFrame:
        return pd.read_csv(FOLDER / f"{self.name}-draws.csv")

    def runs(
        self, seed: int, replicates: int, changes: Mapping[str, object], patches: bool = False
    ) -> Ensemble:
        """Each has its own draw from the fit, so their spread allows for what is not known."""
        draws = self.draws.filter(regex=f"^(?!{PREFIX})")
        habitat = Habitat(Scenario.load(self.preset, changes), list(draws))
        unknown = Uncertainty(draws=draws)
        return simulate(
            habitat, self.engine, seed, replicates, workers=1, patches=patches, uncertainty=unknown
        )

    def counted(self, column: str, animals: Floats, seed: int) -> Floats:
        """What would be written down for these animals, by replicate, time and any patch.

        A run has the same errors at every time, so that a band's edges are smooth.
        """
        drawn = Uncertainty(draws=self.draws).values(seed, range(len(animals)))
        shape = (-1, *[1] * (animals.ndim - 2))
        values = {str(key): drawn[key].to_numpy().reshape(shape) for key in drawn}
        counter, moments = observer(column, self.observe[column]), animals.swapaxes(0, 1)
        counts = [counter.draw(each, values, np.random.default_rng(seed)) for each in moments]
        return np.stack(counts, axis=1)


HUFFAKER = Experiment(
    "huffaker",
    "huffaker",
    "compiled",
    {"prey": "relative:1:0.15", "predator.adult": "relative:1:0.5"},
    fitted=(10, 195),
)
HOLYOAK = Experiment(
    "holyoak", "holyoak", "leaping", {"prey": "relative:1:0.2", "predator": "poisson:0.1"}
)
LUCKINBILL = Experiment(
    "luckinbill",
    "luckinbill-1973",
    "leaping",
    {"prey": "relative", "predator": "relative"},
    fitted=(0, 25),
)
