"""Huffaker's oranges, under two sets of rates.

The preset's were searched for to give his waves and his mosaic, so it predicts nothing. The fit's
draws saw the three waves, and neither his maps nor the collapse that followed.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.ensemble import Ensemble, simulate
from refugia.analysis.papers.experiments import HUFFAKER
from refugia.analysis.papers.scorecard import evidence
from refugia.analysis.papers.scorecard.bands import holds, how_many, of_totals
from refugia.analysis.papers.scorecard.claims import Check, Claim, Finding, Results
from refugia.analysis.papers.scorecard.plates import Plate
from refugia.analysis.waves import waves

REPLICATES = 200
RELEASED, SECOND_PEAK, ALIVE, LAST_DAY = 5, 101, 180, 240
SOON = 60  # days from the third peak; his predators were at the floor of the series after 49
RARE = 0.05
MAPPED = 20  # runs whose oranges can all be recorded at once
MOSAIC = "a shifting mosaic"
MOST_HELD, LEAST_EMPTIED = 0.75, 0.95  # our own measure of one: we have no figures from his maps
FASTING = 14  # days that an adult predator lives without prey
Chosen = partial(Claim, basis="chosen")


def occupied(runs: Ensemble) -> NDArray[np.bool_]:
    """Whether it has prey, by run, day and orange."""
    return np.array([run.patches[..., 0] > 0 for run in runs.runs])


def mosaic(held: NDArray[np.bool_]) -> Finding:
    typical, emptied = np.median(held.mean(axis=2)), (~held).any(axis=1).mean()
    return Finding(
        f"prey hold {typical:.0%} of the oranges on a median day, and {emptied:.0%} are emptied "
        "at some time",
        typical <= MOST_HELD and emptied >= LEAST_EMPTIED,
    )


def preset(seed: int) -> Results:
    habitat = Habitat(Scenario.load("huffaker"))
    batches = [
        simulate(habitat, "compiled", seed, MAPPED, first=first, workers=1, patches=True)
        for first in range(0, 2 * REPLICATES, MAPPED)
    ]
    totals = np.concatenate([batch.totals_array() for batch in batches])
    held = np.concatenate([occupied(batch) for batch in batches])
    yield Chosen("maps", "The preset's oranges, as was required of it", MOSAIC, mosaic(held))

    lasted = totals[:, LAST_DAY, :2].all(axis=1)
    counts = np.array([len(waves(run[:, 0])) for run in totals])
    three, several = np.mean(counts == 3), np.mean(lasted & np.isin(counts, (3, 4)))
    yield Chosen(
        "counts",
        "The preset's waves of prey",
        "three in eight months",
        Finding(
            f"three in {three:.0%} of runs; {lasted.mean():.0%} keep both species for {LAST_DAY} "
            f"days, and {several:.0%} do so with three or four waves",
            three > 0.5 and several >= 0.9,
        ),
    )
    peaks = np.median(totals.max(axis=1), axis=0)
    prey, adults = peaks[0], peaks[habitat.columns.index("predator.adult")]
    yield Chosen(
        "counts",
        "The preset's highest counts of prey and of adult predators",
        "about 2,100 and 48",
        Finding(f"medians of {prey:,.0f} and {adults:.0f}", 1400 <= prey <= 3150 and adults < 110),
    )
    weekly = uniform_filter1d(totals[lasted, RELEASED : ALIVE + 1, 1], 7)
    trough = np.median(weekly.min(axis=1) / weekly.max(axis=1))
    yield Chosen(
        "counts",
        "The preset's lowest weekly mean of predators, over its highest",
        "1 or 2 of 48",
        Finding(f"a median of {trough:.2f}", trough < 0.2),
    )


def one_patch(seed: int) -> Results:
    merged = evidence.runs(Scenario.load("huffaker-merged"), seed, REPLICATES).runs
    first = np.median([run.outcome[0] for run in merged])
    yield Chosen(
        "simple universes",
        "The preset as one patch loses a species",
        "in 23 to 36 days",
        Finding(f"in a median of {first:.0f} days", 20 <= first <= 45),
    )
    ends = [[run.extinctions.get(x, LAST_DAY) for x in ("prey", "predator")] for run in merged]
    longer = np.median(np.diff(ends))
    left = np.median([run.totals[int(run.outcome[0]), 1] for run in merged])
    # The median of the longest of that many exponential lives.
    expected = -FASTING * np.log(1 - 0.5 ** (1 / left))
    yield Chosen(
        "simple universes",
        "Its predators then starve",
        "the system died out after one wave",
        Finding(f"the last dies {longer:.0f} days after the prey", 0 < longer < 35),
        reason=Finding(
            f"A miss: an unfed adult lives {FASTING} days on average, and does not age, so the "
            f"last of {left:.0f} lives about {expected:.0f}.",
            abs(longer / expected - 1) < 0.15,
        ),
    )


def forecast(seed: int) -> Results:
    runs = HUFFAKER.runs(seed, 2 * REPLICATES, {"t_end": LAST_DAY + SOON})
    bands = of_totals(HUFFAKER, runs, seed)
    first, last = HUFFAKER.fitted
    yield Claim(
        "counts",
        f"The fit's draws: both species from day {first:g} to day {last:g}",
        how_many(bands, True),
        holds(bands, True),
        basis="fitted",
    )
    yield Claim(
        "counts",
        "The fit's draws: both species before and after that",
        how_many(bands, False),
        holds(bands, False),
        reason=Finding(
            "A miss: the runs have too many mites in the first week, and do not collapse at the "
            "end. Every count outside the band is below it.",
            all(
                (x.counts < np.median(x.forecast, axis=0))[~x.inside & ~x.fitted].all()
                for x in bands
            ),
        ),
        basis="predicted",
    )

    collapsed = []
    for run in runs.runs:
        peaks = waves(run.totals[: LAST_DAY + 1, 0])
        if len(peaks) >= 3 and run.outcome[0] > peaks[2]:
            collapsed.append(bool(run.extinctions) and run.outcome[0] <= peaks[2] + SOON)
    share = np.count_nonzero(collapsed) / len(collapsed)
    early = np.mean([run.outcome[0] < SECOND_PEAK for run in runs.runs])
    yield Claim(
        "counts",
        f"The fit's draws: a species is lost within {SOON} days of the third peak",
        "the system collapsed",
        Finding(f"in {share:.0%} of the {len(collapsed)} runs that reach that peak", share >= RARE),
        reason=Finding(
            "A miss: the model's oranges fall out of step, so its waves shrink and its risk comes "
            f"early. {early:.0%} of runs lose a species by day {SECOND_PEAK}.",
            early > 2 * share,
        ),
        basis="predicted",
    )
    held = occupied(HUFFAKER.runs(seed, MAPPED, {}, patches=True))
    yield Claim(
        "maps",
        "The fit's draws: their oranges",
        MOSAIC,
        mosaic(held),
        reason=Finding(
            "A miss: the fit saw only totals, and its prey are on most of the oranges at once.",
            np.median(held.mean(axis=2)) > MOST_HELD,
        ),
        basis="predicted",
    )
    panels = [
        band.panel(title, "Mites", (LAST_DAY, top))
        for band, title, top in zip(bands, ("Prey", "Adult predators"), (3500, 160), strict=True)
    ]
    yield Plate(
        "waves",
        "The fit follows the first two waves, and runs then drift out of step. The bands hold 50% "
        "and 90% of runs, as counted.",
        panels,
        columns=2,
    )


CHECKS: tuple[Check, ...] = (preset, one_patch, forecast)
