"""The slow work that a page can ask for. Each function runs in a worker, and takes `progress`."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.calendar import sharing_calendar
from refugia.analysis import stability
from refugia.analysis.comparison.causes import explain
from refugia.analysis.comparison.effort import part
from refugia.analysis.comparison.overlay import overlay
from refugia.analysis.comparison.size import scaled, size_name, system_size
from refugia.analysis.ensemble import Progress
from refugia.analysis.persistence.survival import Survival
from refugia.analysis.workers import check_count
from refugia.api.fit import fit
from refugia.api.persist import persist
from refugia.api.theory import theory_of
from refugia.app import counts
from refugia.app.settings import Settings
from refugia.app.takeaway import FILE
from refugia.presenting.equations import equations as write_equations
from refugia.presenting.figures.equation import equation_svg
from refugia.presenting.words import comparison as comparison_words
from refugia.presenting.words import overviews
from refugia.presenting.words.phrases import number, some
from refugia.results.folder import Facts

MOST_REPLICATES = 100_000
PLOTTED = 1_000  # points of a curve
SHORT_FIT = 0.5  # minutes of one core
SPREAD = 5, 95  # percentiles of the runs

_svg = lru_cache(maxsize=1000)(lambda tex: equation_svg(tex.strip("$")))


class Outcome(NamedTuple):
    """Of an experiment."""

    facts: Facts  # for the page
    table: pd.DataFrame | None = None  # to download
    survival: Survival | None = None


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
    found = stability.analyse(habitat, progress=progress)
    result = theory_of(habitat, found)
    overview = result.overview()
    verdict = found.coexistence and found.coexistence.verdict.stability
    is_unknown = found.changes or (found.repeats.has_thresholds and not verdict)
    return {
        "stability": "unknown" if is_unknown else verdict,
        "headline": overview.headline,
        "words": " ".join(overview.points),
        "equilibria": [
            {
                "complete": each.complete,
                "stability": each.verdict.stability,
                "counts": (found.readout @ each.state @ found.weight).tolist(),
            }
            for each in found.equilibria
        ],
        "notes": [note for note in result.notes if note.kind == "mean_field"],
    }


def isoclines(progress: Progress, scenario: Scenario, tops: list[float]) -> dict[str, object]:
    """Each species' curves, up to these counts of the first and the second."""
    whole, most = scenario.extent, 1.0 if scenario.has_colonies else np.inf
    curves = stability.isoclines(scenario, *(min(top / whole, most) for top in tops))
    return {"curves": curves and [[line * whole for line in own] for own in curves.values()]}


def persistence(progress: Progress, settings: Settings, replicates: int) -> Outcome:
    replicates = check_count("replicates", replicates, MOST_REPLICATES)
    scenario = settings.scenario
    result = persist(
        scenario, replicates=replicates, seed=settings.seed, workers=1, progress=progress
    )
    curve = result.survival[["time", "survival", "low", "high"]].to_numpy()
    overview = result.overview()
    facts = {
        "headline": overview.headline,
        "words": overview.points,
        "notes": result.notes,
        "curve": curve[_thinned(len(curve))],
    }
    return Outcome(facts, result.outcomes, Survival(result.outcomes, scenario.t_end, result.watch))


def comparison(
    progress: Progress, settings: Settings, replicates: int | None, factor: float, why: bool
) -> Outcome:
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
        causes = list(comparison_words.causes(found, explained))
    scale = np.maximum(found.mean_field.max(axis=0), 1.0)
    distances = np.sqrt(np.mean(((found.totals - found.mean_field) / scale) ** 2, axis=(1, 2)))
    kept, (least, most) = _thinned(len(found.times)), np.percentile(found.totals, SPREAD, axis=0)
    curves = {"mean_field": found.mean_field, "least": least, "most": most}
    curves |= {name: getattr(found.band, name) for name in ("mean", "low", "high")}
    size, overview = system_size(scenario), overviews.overlay(found)
    facts = {
        "verdict": {
            "name": verdict.name,
            "tone": overview.tone,
            "headline": overview.headline,
            "words": overview.points,
        },
        "causes": causes,
        "notes": list(comparison_words.overlay_notes(found)),
        "extent": f"{some(found.replicates, 'run')}; {size_name(scenario)} {number(size)}",
        "factor": factor,
        "size": size,
        "size_name": size_name(scenario),
        "distance": float(np.median(distances)),
        "times": found.times[kept],
        "curves": [
            {name: c[kept, species] for name, c in curves.items()}
            for species in range(len(scenario.community.species))
        ],
    }
    return Outcome(facts, found.frame())


def short_fit(progress: Progress, settings: Settings, ranges: dict[str, str]) -> Outcome:
    """`refugia fit` on a small budget, with the band of each series' fitted runs."""
    assert settings.counts
    table = settings.counts.model_copy(update={"estimate": ranges, "budget": SHORT_FIT})
    asked = table.model_dump(exclude_defaults=True)
    data = asked.pop("data")
    found = fit(settings.scenario, data, **asked, seed=settings.seed, workers=1, progress=progress)
    band = found.band.assign(patch=counts.PRESENCES) if found.method == "histories" else found.band
    columns = {"x": "time", "low": "low", "median": "median", "high": "high"}
    values: Facts = {key: _tidy(each["fitted"]) for key, each in found.estimates.items()}
    if sharing_calendar(found.fitted) and found.fitted.start != settings.scenario.start:
        values["start"] = found.fitted.start  # so that the run meets the weather that was fitted
    overview = found.overview()
    facts = {
        "values": values,
        "verdict": overview.headline,
        "words": overview.points,
        "warnings": overview.warnings,
        "estimates": [{"key": key, **facts} for key, facts in found.estimates.items()],
        "bands": counts.by_series(band, settings.scenario, columns),
        "counts": counts.names(table),
        "command": counts.command(table, FILE),
    }
    return Outcome(facts)


def _tidy(value: float) -> float:
    return value if isinstance(value, int) else float(f"{value:.4g}")


def _thinned(length: int) -> NDArray[np.intp]:
    return np.linspace(0, length - 1, min(length, PLOTTED)).round().astype(int)
