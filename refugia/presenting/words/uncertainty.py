"""Chance and ignorance, in sentences and in tables that read as text."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.keys import short_key
from refugia.analysis.notes import Note
from refugia.analysis.persistence.cell import Cell
from refugia.analysis.persistence.findings import Findings, Removals, Swept
from refugia.analysis.persistence.sensitivity import CHANCE, FEWEST_RUNS
from refugia.presenting.words.phrases import estimate, listing, number, span, worded

ALIKE = 0.5  # a rank correlation at which two keys' shares overlap much


def as_written(scenario: Scenario, keys: Iterable[str]) -> list[str]:
    return [short_key(scenario, key) for key in keys]


def with_keys_as_written(scenario: Scenario, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(key=as_written(scenario, table["key"]))


def in_words(found: Findings) -> Iterator[str]:
    yield f"Each run drew its own {listing(as_written(found.scenario, found.drawn_keys))}."
    shares = found.sensitivity
    if isinstance(found, Swept) or shares is None or found.chance_share_interval is None:
        return
    intact = "With every patch, the" if isinstance(found, Removals) else "The"
    if found.risk_range is not None and len(known := found.risk_range.dropna()):
        # By the end of the runs if that is in doubt, or else when it is most so.
        doubt = (known["risk"] - 0.5).abs()
        row = known.iloc[-1 if doubt.iloc[-1] < 0.45 else int(doubt.argmin())]
        risk = estimate(row["risk"], row["risk_low"], row["risk_high"], "%")
        yield (
            f"{intact} risk by time {row['time']:g} is {risk}. Depending on the true values, it "
            f"is about {span(row['range_low'], row['range_high'])} (the middle 90% of them)."
        )
    if found.chance_share is None:
        return
    low, high = found.chance_share_interval
    yield f"Chance makes {estimate(found.chance_share, low, high, '%')} of the variance in time."
    clear = with_keys_as_written(found.scenario, shares[shares["share_low"] > 0])
    if not len(clear):
        yield "No key has a clear share. More replicates would show a smaller one."
        return
    first, *others = clear.to_dict("records")
    rivals = [each["key"] for each in others if each["share_high"] >= first["share"]]
    tie = f" These runs cannot rank it above {listing(rivals, 'or')}." if rivals else ""
    share = estimate(first["share"], first["share_low"], first["share_high"], "%")
    yield f"The key to measure next is {first['key']}, which explains {share} alone.{tie}"


def shares(found: Findings) -> pd.DataFrame:
    """The keys' shares, and then chance's, which is in a sweep a row for each cell."""
    assert found.sensitivity is not None
    if isinstance(found, Swept):
        columns = {f"chance_share{end}": f"share{end}" for end in ("", "_low", "_high")}
        chance = found.cells[[*found.sweep, *columns]].rename(columns=columns)
    else:
        parts = [found.chance_share, *(found.chance_share_interval or ())]
        chance = pd.DataFrame([parts], columns=["share", "share_low", "share_high"], dtype=float)
    of_keys = with_keys_as_written(found.scenario, found.sensitivity)
    return pd.concat([of_keys, chance.assign(key=CHANCE)], ignore_index=True)


def measure_shares(found: Findings) -> pd.DataFrame:
    assert found.measure_sensitivity is not None
    return with_keys_as_written(found.scenario, found.measure_sensitivity)


def shares_table(found: Findings) -> pd.DataFrame:
    shown = worded(
        shares(found).round({"share": 3, "share_low": 3, "share_high": 3}), {"share": "%"}
    )
    if isinstance(found, Swept):
        cells = shown.groupby([*found.sweep], sort=False).ngroup()
        shown = shown.iloc[cells.argsort(kind="stable")]
    return shown.rename(columns={"share": "share_of_the_variance_in_time"})


def sources_table(found: Findings) -> pd.DataFrame:
    rows = []
    if (draws := found.draws) is not None:
        for key in draws:
            low, high = map(number, draws[key].quantile([0.025, 0.975]))
            rows.append((key, f"a fit's {len(draws):,} draws, 95% of them from {low} to {high}"))
    for key, (least, most) in found.uncertain.items():
        flat = "flat in the logarithm" if least > 0 else "flat"
        rows.append((key, f"{least:g} to {most:g}, {flat}"))
    return with_keys_as_written(found.scenario, pd.DataFrame(rows, columns=["key", "drawn_from"]))


def about_shares(cells: Sequence[Cell]) -> Iterator[Note]:
    """What limits the meaning of the shares."""
    if (drawn := cells[0].drawn) is None:
        return
    drawn = drawn.set_axis(as_written(cells[0].scenario, drawn.columns), axis=1)
    curves = [cell.curve for cell in cells]
    if all(curve.limited for curve in curves):  # which have no shares, and a note of their own
        return
    if max(curve.runs for curve in curves) < FEWEST_RUNS:
        yield Note(f"The keys' shares need {FEWEST_RUNS} runs or more.", "imprecise", "replicates")
        return
    if not any(curve.extinct for curve in curves):
        if not cells[0].measure_names:
            yield Note(
                "As nothing died out, the times have no variance to share among the keys.",
                "imprecise",
                "t_end",
            )
        else:
            yield from _about_overlap(drawn)
        return
    runs = sum(curve.runs for curve in curves)
    if (censored := sum(curve.censored for curve in curves)) > runs / 10:
        yield Note(
            f"{censored / runs:.0%} of runs lasted, and count as t_end in the keys' shares of the "
            "variance. So those say nothing of what decides later extinctions.",
            "imprecise",
            "t_end",
        )
    yield from _about_overlap(drawn)


def _about_overlap(drawn: pd.DataFrame) -> Iterator[Note]:
    ranks, keys = drawn.head(10_000).corr("spearman").to_numpy(), [*drawn.columns]
    clearly = max(ALIKE, 4 / math.sqrt(len(drawn)))
    if pairs := [
        f"{keys[a]} with {keys[b]}"
        for b in range(len(keys))
        for a in range(b)
        if abs(ranks[a, b]) > clearly
    ]:
        yield Note(
            f"Some keys vary together in the fit: {listing(pairs)}. Each one's share includes "
            "what it tells of the other, so shares may overlap, or be small though both matter.",
            "drawn",
            "draws",
        )
