"""How runs went, in sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd

from refugia.abm.scenario.in_use import named_species
from refugia.analysis.runs import Runs, survival_of
from refugia.presenting.words import measures
from refugia.presenting.words.phrases import between, estimate, listing, number, plural, some


def in_words(found: Runs) -> Iterator[str]:
    scenario, runs = found.scenario, some(found.replicates, "run")
    names = named_species(scenario)
    yield from measures.in_words(found.measures, found.replicates)
    if found.replicates == 1:
        for _, species, time in found.extinctions.itertuples(index=False):
            yield f"The {plural(species)} died out at time {time:.4g}."
        last, colonies = found.totals.iloc[-1], scenario.has_colonies
        counts = (f"{last[s]:,.0f} {f'{s} patches' if colonies else plural(s)}" for s in names)
        yield f"At time {last['time']:g}: {listing(counts)}."
        return
    curve = survival_of(found)
    for name, count in curve.first.items():
        if count:
            first = " first" if len(names) > 1 else ""
            yield f"The {plural(name)} died out{first} in {count:,} of {runs}."
    if curve.censored:
        yield f"Nothing died out by time {scenario.t_end:g} in {curve.censored:,} of {runs}."
    if curve.limited:
        yield f"A limit stopped the run in {curve.limited:,} of {runs}, before anything died out."
    if curve.extinct:
        median = curve.measures["median_time"]
        if math.isnan(median.least):
            said = "not reached"
        elif median.least == median.most:
            said = estimate(*median.estimate)
        else:
            said = between(median.least, median.most)
        yield f"Median time to the first extinction: {said}."


def counts_table(found: Runs) -> pd.DataFrame:
    species, runs = [*named_species(found.scenario)], found.replicates
    by_run = found.totals.groupby("replicate")[species]
    moments = {"start": by_run.first()}
    was_stopped = found.error or (found.outcomes["outcome"] == "limit").any()
    if runs == 1 or not was_stopped:  # or else some runs' later counts are not known
        moments["lowest sample"] = by_run.min()  # a run may go further between two samples
        moments["highest sample"] = by_run.max()
        moments["end"] = by_run.last()
    table = pd.DataFrame({"species": species})
    for name, counts in moments.items():
        table[f"mean {name}" if runs > 1 else name] = [*map(number, counts.mean())]
    lost = found.extinctions["species"]
    table["died out in"] = [f"{(lost == name).sum():,} of {runs:,}" for name in species]
    return table
