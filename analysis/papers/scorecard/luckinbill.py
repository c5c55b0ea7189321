"""Luckinbill's culture that lasted, beside the preset whose rates were only chosen to last."""

import numpy as np
import pandas as pd

from refugia.abm.scenario import Scenario
from refugia.analysis.comparison.rhythm import frequencies, sinusoids
from refugia.analysis.papers.experiments import LUCKINBILL
from refugia.analysis.papers.scorecard import evidence
from refugia.analysis.papers.scorecard.bands import Band, holds, how_many, of_totals
from refugia.analysis.papers.scorecard.claims import Check, Claim, Finding, Results, Table
from refugia.analysis.papers.scorecard.plates import Plate
from refugia.landscapes.inputs.arrays import Floats

REPLICATES = 400
CHOSEN = "luckinbill-less-food"
RATES = (
    "prey.birth", "prey.capacity", "predator.death",
    "predation.attack", "predation.handling", "predation.conversion",
)  # fmt: skip


def periods(band: Band, counts: Floats) -> Floats:
    """By row of `counts`: that of the sinusoid which best fits their logarithms."""
    trials = frequencies(float(np.ptp(band.days)), 2, 12)
    return np.asarray(
        1 / trials[sinusoids(band.days, np.log1p(counts), trials).explained.argmax(1)]
    )


def culture(seed: int) -> Results:
    runs, last = LUCKINBILL.runs(seed, REPLICATES, {}), LUCKINBILL.fitted[1]
    bands = of_totals(LUCKINBILL, runs, seed)
    yield Claim(
        "counts",
        f"Both species to day {last:g}",
        how_many(bands, True),
        holds(bands, True),
        basis="fitted",
    )
    yield Claim(
        "counts",
        "Both species from then on",
        how_many(bands, False),
        holds(bands, False),
        basis="predicted",
    )
    lasted = np.mean([not run.extinctions for run in runs.runs])
    yield Claim(
        "counts",
        "Both species alive at the end",
        "yes, after 33 days",
        Finding(f"in {lasted:.0%} of runs", lasted >= 0.5),
        basis="predicted",
    )
    prey = bands[0]
    (seen,) = periods(prey, prey.counts[np.newaxis])
    low, median, high = np.quantile(periods(prey, prey.forecast), [0.05, 0.5, 0.95])
    yield Claim(
        "counts",
        "The prey's period",
        f"{seen:.1f} days",
        Finding(f"{median:.1f} ({low:.1f} to {high:.1f})", low <= seen <= high),
        basis="fitted",
    )

    fitted = Scenario.load(LUCKINBILL.preset)
    alike = {key: fitted.get(key) for key in ("t_end", "landscape.area")}
    chosen = Scenario.load(
        CHOSEN, alike | {f"{x}.initial": fitted.get(f"{x}.initial") for x in runs.columns}
    )
    others = of_totals(LUCKINBILL, evidence.runs(chosen, seed, REPLICATES), seed)
    own, other = (
        np.concatenate([x.scores[~x.fitted] for x in each]).mean() for each in (bands, others)
    )
    yield Claim(
        "counts",
        "The ranked probability score of the predicted counts' logarithms",
        f"{CHOSEN}, from the same start, scores {other:.2f}",
        Finding(f"{own:.2f}", own < other),
        basis="predicted",
    )
    top = (34, 6000)
    yield Plate(
        "culture",
        "Fitted rates give his cycles their size. Each run starts from day 0 and drifts out of "
        "step with the others. The bands hold 50% and 90% of runs, as counted.",
        [
            each[row].panel("" if row else title, label, top, log=True)
            for row, label in enumerate(("Paramecium", "Didinium"))
            for each, title in ((bands, "Fitted rates"), (others, f"Chosen rates: {CHOSEN}"))
        ],
        columns=2,
    )
    presets = (LUCKINBILL.preset, "luckinbill-control", "luckinbill-slowed", CHOSEN)
    rates = {name: [Scenario.load(name).get(key) for key in RATES] for name in presets}
    yield Table(
        "rates", "The fitted rates, beside those chosen.", pd.DataFrame({"key": RATES} | rates)
    )


CHECKS: tuple[Check, ...] = (culture,)
