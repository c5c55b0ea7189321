"""The slow work that a page can ask for. Each function runs in a worker, and takes `progress`."""

from __future__ import annotations

import shlex
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.habitat import Habitat
from abm.scenario import Scenario
from abm.scenario.keys import parse_setting
from analysis import stability
from analysis.comparison.causes import explain
from analysis.comparison.effort import part
from analysis.comparison.observed import read_observed
from analysis.comparison.overlay import overlay
from analysis.comparison.size import scaled, size_name, system_size
from analysis.ensemble import Progress
from analysis.workers import check_count
from landscapes.inputs.arrays import Floats
from refugia.api.fit import fit
from refugia.api.persist import persist
from refugia.app.settings import Settings
from refugia.app.takeaway import FILE
from refugia.app.wording import for_page
from refugia.presenting.equations import equations as write_equations
from refugia.presenting.figures import maps, series, style
from refugia.presenting.reports.page import equation_svg
from refugia.presenting.words import comparison as comparison_words
from refugia.presenting.words.stability import in_words

MOST_REPLICATES = 100_000
PLOTTED = 1_000  # points of a curve
SHORT_FIT = 0.5  # minutes of one core
SPREAD = 5, 95  # percentiles of the runs

_svg = lru_cache(maxsize=1000)(lambda tex: equation_svg(tex.strip("$")))


def equations(progress: Progress, scenario: Scenario) -> dict[str, object]:
    written = write_equations(scenario)
    return {
        "lines": [{"tex": line, "svg": _svg(line)} for line in written.lines],
        "legend": [
            {
                "tex": each.plain,
                "svg": _svg(each.tex),
                "meaning": each.meaning,
                "value": each.value,
                "key": each.key,
            }
            for each in written.legend
        ],
        "notes": written.notes,
    }


def theory(progress: Progress, scenario: Scenario) -> dict[str, object]:
    """The verdict of `refugia theory`, with the equilibria in the counts that the plots show."""
    habitat = Habitat(scenario)
    found = stability.analyse(habitat)
    progress(0.5)
    words = in_words(habitat, found)
    verdict = found.coexistence and found.coexistence.verdict.stability
    return {
        "stability": "unknown" if found.changes else verdict,
        "words": for_page(" ".join(words)),
        "equilibria": [
            {
                "complete": each.complete,
                "stability": each.verdict.stability,
                "counts": (found.readout @ each.state @ found.weight).tolist(),
            }
            for each in found.equilibria
        ],
        "notes": [for_page(note) for note in found.notes if note not in words],
    }


def isoclines(progress: Progress, scenario: Scenario, tops: list[float]) -> dict[str, object]:
    """Each species' curves, up to these counts of the first and the second."""
    whole = _counts_at_density_one(scenario)
    most = np.inf if not scenario.has_colonies else 1.0
    curves = stability.isoclines(scenario, *(min(top / whole, most) for top in tops))
    return {"curves": curves and [[line * whole for line in own] for own in curves.values()]}


def _counts_at_density_one(scenario: Scenario) -> float:
    landscape = scenario.patches
    return float(landscape.areas.sum() if not scenario.has_colonies else landscape.size)


def persistence(progress: Progress, settings: Settings, replicates: int) -> dict[str, object]:
    replicates = check_count("replicates", replicates, MOST_REPLICATES)
    scenario = settings.scenario
    result = persist(
        scenario, replicates=replicates, seed=settings.seed, workers=1, progress=progress
    )
    curve = result.survival[["time", "survival", "low", "high"]].to_numpy()
    return {
        "summary": result.summary() | {"notes": [*map(for_page, result.notes)]},
        "first": result.outcomes["outcome"].value_counts().to_dict(),
        "curve": curve[_thinned(len(curve))],
        "t_end": scenario.t_end,
        "csv": result.outcomes.to_csv(index=False, lineterminator="\n").encode(),
    }


def comparison(
    progress: Progress, settings: Settings, replicates: int | None, factor: float, why: bool
) -> dict[str, object]:
    """With no number of `replicates`, the verdict at factor 1 is that of `refugia compare`."""
    if replicates is not None:
        replicates = check_count("replicates", replicates, MOST_REPLICATES)
    assert settings.seed is not None
    scenario = scaled(settings.scenario, factor)
    share = 0.5 if why else 1.0
    found = overlay(
        scenario, settings.seed, replicates=replicates, workers=1, progress=part(progress, 0, share)
    )
    verdict, causes = found.verdict, None
    if why:
        explained = explain(found, workers=1, progress=part(progress, share, 1))
        causes = [*map(for_page, comparison_words.causes(found, explained))]
    scale = np.maximum(found.mean_field.max(axis=0), 1.0)
    distances = np.sqrt(np.mean(((found.totals - found.mean_field) / scale) ** 2, axis=(1, 2)))
    kept, (least, most) = _thinned(len(found.times)), np.percentile(found.totals, SPREAD, axis=0)
    curves = {"mean_field": found.mean_field, "least": least, "most": most}
    curves |= {name: getattr(found.band, name) for name in ("mean", "low", "high")}
    return {
        "verdict": {
            "name": verdict.name,
            "tone": comparison_words.TONES[verdict.name],
            "words": for_page(comparison_words.verdict(verdict)),
        },
        "causes": causes,
        "notes": [*map(for_page, comparison_words.overlay_notes(found))],
        "replicates": found.replicates,
        "size": system_size(scenario),
        "size_name": size_name(scenario),
        "distance": float(np.median(distances)),
        "times": found.times[kept],
        "curves": [
            {name: c[kept, species] for name, c in curves.items()}
            for species in range(len(scenario.community.species))
        ],
        "csv": found.frame().to_csv(index=False, lineterminator="\n").encode(),
    }


def observed(path: Path, options: str, scenario: Scenario) -> dict[str, object]:
    """A user's counts on the scenario's clock. `options` has a `key = value` on each line."""
    table = read_observed(path, _reading(options), scenario, ("replicate",))
    return {
        "series": [
            {"name": name, "x": rows["time"].to_numpy(float), "y": rows["count"].to_numpy(float)}
            for name, rows in table.groupby("species", sort=False)
        ],
        "notes": [for_page(note) for note in table.attrs["notes"]],
    }


def _reading(options: str) -> dict[str, object]:
    return dict(parse_setting(line) for line in options.splitlines() if line.strip())


def short_fit(
    progress: Progress,
    settings: Settings,
    path: Path,
    options: str,
    ranges: dict[str, tuple[float, float]],
) -> dict[str, object]:
    """`refugia fit` on a small budget, with the band of the first series' fitted runs."""
    scenario, read = settings.scenario, _reading(options)
    found = fit(
        scenario, path, estimate=ranges, read=read, budget=SHORT_FIT, seed=settings.seed,
        workers=1, progress=progress,
    )  # fmt: skip
    by_series = found.band.groupby(["treatment", "replicate", "patch"], dropna=False, sort=False)
    first = next(iter(by_series))[1]
    flags = [
        word
        for key, (low, high) in ranges.items()
        for word in ("--estimate", f"{key}={low:g}:{high:g}")
    ]
    flags += [word for key, value in read.items() for word in ("--read", f"{key}={value}")]
    return {
        "verdict": for_page(found.verdict),
        "warnings": [for_page(each["message"]) for each in found.warnings],
        "estimates": [{"key": key, **facts} for key, facts in found.estimates.items()],
        "bands": [
            {"name": name}
            | {key: rows[key].to_numpy(float) for key in ("time", "low", "median", "high")}
            for name, rows in first.groupby("species", sort=False)
        ],
        "command": shlex.join(["refugia", "fit", FILE, path.name, *flags]),
    }


def _thinned(length: int) -> NDArray[np.intp]:
    return np.linspace(0, length - 1, min(length, PLOTTED)).round().astype(int)


def figure(
    progress: Progress, settings: Settings, counts: maps.Amounts, window: Floats, forecast: Floats
) -> dict[str, object]:
    """What the page shows now, as a picture for a report."""
    scenario, (first, last) = settings.scenario, window[[0, -1], 0]
    columns, pair = ["time", *scenario.community.columns], len(scenario.community.species) > 1
    totals = pd.DataFrame(window, columns=columns).assign(replicate=0)
    expected = pd.DataFrame(forecast, columns=columns)
    expected = expected[expected["time"].between(first, last)]
    shown, (mapped, colours) = expected if len(expected) else None, maps.layers(scenario)[0]
    drawn, axes = style.figure(1, 2 + pair, size=(15, 5), width_ratios=(4, 7, 4.5)[: 2 + pair])
    maps.patch_map(scenario.patches, counts[:, mapped], axes[0], colours=colours)
    axes[0].set_title(f"At time {last:.4g}")
    series.time_series(scenario, totals, shown, axes[1]).set_xlim(first, last or 1)
    if pair:
        series.phase_plane(scenario, totals, shown, axes[2])
    drawn.suptitle(f"{style.literal(scenario.title)} (seed {settings.seed})")
    return {"name": "figure.png", "content": style.png(drawn, dpi=150)}
