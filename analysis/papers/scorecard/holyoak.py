"""Holyoak's bottles. The fit saw his pairs and lines of three, and all else is predicted."""

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from refugia.analysis.fitting.scores import ranked_probability_score
from refugia.analysis.papers.experiments import HOLYOAK
from refugia.analysis.papers.scorecard.bands import Band, holds
from refugia.analysis.papers.scorecard.claims import Basis, Check, Claim, Finding, Results
from refugia.analysis.papers.scorecard.plates import Ink, Plate
from refugia.landscapes.inputs.arrays import Floats

VOLUME, LAST_DAY = 30, 75
COUNTED_IN: dict[Ink, int] = {"prey": VOLUME, "predator": 3}  # mL
REPLICATES, LARGE_REPLICATES = 400, 40
FITTED = ("pair", "line")
MOST_RATIO = 1.2  # of the ranked probability scores
NEAR = 1.5  # the factor by which a lifetime that is known at second hand may be out


def grid(rows: int, columns: int) -> dict[str, object]:
    return {"landscape.kind": "grid", "landscape.rows": rows, "landscape.columns": columns}


LAYOUTS = {"pair": grid(1, 2), "line": grid(1, 3), "triangle": {}}


def daily_means() -> pd.DataFrame:
    """Animals in a mL, over the bottles of each replicate."""
    means = HOLYOAK.counts.groupby(["layout", "replicate", "day"])[[*COUNTED_IN]].mean()
    return (means / pd.Series(COUNTED_IN)).reset_index()


def baseline(means: pd.DataFrame, band: Band) -> float:
    """The prey's score, if the forecast is the fitted replicates' own counts of the same day."""
    fitted = np.log1p(means[means["layout"].isin(FITTED)].set_index("day")["prey"])
    pairs = zip(band.days, np.log1p(band.counts), strict=True)
    return float(
        np.mean([ranked_probability_score(fitted[[day]].to_numpy(), x) for day, x in pairs])
    )


def layouts(seed: int) -> Results:
    means, panels = daily_means(), {}
    for layout, changes in LAYOUTS.items():
        basis: Basis = "fitted" if layout in FITTED else "predicted"
        rows = means[means["layout"] == layout]
        runs = HOLYOAK.runs(seed, REPLICATES, changes | {"t_end": LAST_DAY}, patches=True)
        bottles = np.array([run.patches for run in runs.runs], float)
        prey, predators = (
            Band(
                ink,
                runs.times,
                HOLYOAK.counted(ink, bottles[..., column], seed).mean(axis=2) / volume,
                rows["day"].to_numpy(float),
                rows[ink].to_numpy(),
                np.full(len(rows), layout in FITTED),
            )
            for column, (ink, volume) in enumerate(COUNTED_IN.items())
        )
        for who, band in (("prey", prey), ("predator", predators)):
            yield Claim(
                "counts",
                f"Daily mean {who} densities in the {layout}s",
                f"{len(rows)} means, from four replicates",
                holds([band], layout in FITTED),
                basis=basis,
            )
        if layout not in FITTED:
            score, plain = prey.scores.mean(), baseline(means, prey)
            yield Claim(
                "counts",
                f"The ranked probability score of the logarithms of the {layout}s' prey",
                f"the fitted bottles' own counts, as a forecast, score {plain:.3f}",
                Finding(
                    f"{score:.3f}, or {score / plain:.2f} times that", score <= MOST_RATIO * plain
                ),
                basis=basis,
            )
        lasted = int((rows.groupby("replicate")["day"].max() == LAST_DAY).sum())
        share = float(np.mean(bottles[:, -1, :, 1].any(axis=1)))
        chance = binomtest(lasted, 4, share).pvalue
        yield Claim(
            "counts",
            f"Predators left in the {layout}s on day {LAST_DAY}",
            f"in {lasted} of 4",
            Finding(f"in {share:.0%} of runs (P = {chance:.2f})", chance > 0.05),
            basis=basis,
        )
        title = f"{layout.capitalize()}s: {basis}"
        panels[0, layout] = prey.panel(title, "Prey in a mL", (77, 5000), log=True)
        panels[1, layout] = predators.panel("", "Predators in a mL", (77, 8))
    yield Plate(
        "bottles",
        "Fitted to pairs and lines of bottles, the model predicts triangles. Each point is the "
        "mean of a replicate's bottles on one day. The bands hold 50% and 90% of runs, as counted.",
        [panels[row, layout] for row in (0, 1) for layout in LAYOUTS],
    )


def lifetimes(seed: int, changes: dict[str, object], replicates: int) -> Floats:
    """Of the predators, or infinity for those that last."""
    runs = HOLYOAK.runs(seed, replicates, changes).runs
    return np.array([run.extinctions.get("predator", np.inf) for run in runs])


def vessels(seed: int) -> Results:
    for volume, days in ((VOLUME, 19), (9 * VOLUME, 70), (25 * VOLUME, 70)):
        one = {"landscape.kind": "single", "landscape.area": volume}
        found = lifetimes(seed, one, REPLICATES)
        median, lasted = np.median(found), np.isinf(found).mean()
        typical = f"a median of {median:.0f} days" if median < np.inf else "longer than 130 days"
        yield Claim(
            "Holyoak and Lawler 1996",
            f"The predators' lifetime in one vessel of {volume} mL",
            f"about {days} days",
            Finding(f"{typical}; {lasted:.0%} of runs last", 1 / NEAR < median / days < NEAR),
            reason=Finding("A miss: the model's predators outlive the real ones.", median > days),
            basis="predicted",
        )


def arrays(seed: int) -> Results:
    for side in (3, 5):
        lasted = np.isinf(lifetimes(seed, grid(side, side), LARGE_REPLICATES))
        yield Claim(
            "Holyoak and Lawler 1996",
            f"An array of {side**2} bottles, taken to be a square grid",
            "lasts the whole 130 days",
            Finding(f"{lasted.sum()} of {len(lasted)} runs do", lasted.mean() >= 0.8),
            reason=Finding(
                "A near miss: most runs last, but not four in five.", lasted.mean() > 0.5
            ),
            basis="predicted",
        )


CHECKS: tuple[Check, ...] = (layouts, vessels, arrays)
