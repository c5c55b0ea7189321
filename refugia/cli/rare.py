"""The words of `refugia persist --rare` and `--exact`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from refugia.api.rare import MeanTime


def in_words(result: MeanTime) -> Iterator[str]:
    scenario, exact = result.scenario, result.method == "exact"
    how = f"{result.replicates:,} repeats of splitting, seed {result.seed}"
    if exact:
        how = f"the master equation, with {result.states:,} states"
    elif not result.replicates:
        how = f"splitting, seed {result.seed}"
    yield f"{scenario.title}: {how}."
    gone = f"falls to {result.threshold:,} or fewer" if result.threshold else "dies out"
    unit = f" {scenario.time_unit}" if scenario.time_unit else ""
    if result.mean_time is None or result.mean_time_interval is None:
        yield f"  The mean time until a species {gone} could not be estimated."
    elif exact:
        yield f"  Mean time until a species {gone}: {result.mean_time:.6g}{unit}."
    else:
        low, high = result.mean_time_interval
        yield (
            f"  Mean time until a species {gone}: {result.mean_time:.3g}{unit} "
            f"(95% interval {low:.3g} to {high:.3g})."
        )
