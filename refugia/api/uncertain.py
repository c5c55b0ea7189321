"""`--uncertain` and `--draws`: reading them, and checking them against the scenario."""

from __future__ import annotations

import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from refugia.abm.engines import engine_class
from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.tables import rate_keys
from refugia.analysis.last_states import LastStates, from_file, mixed
from refugia.analysis.notes import Note, as_notes
from refugia.analysis.persistence.factors import flatten, is_number
from refugia.analysis.ranges import Range, full_key
from refugia.analysis.settings import Settings
from refugia.analysis.uncertainty import Uncertainty, Unknowns, keys_by_run
from refugia.api import flags
from refugia.api.design import Design
from refugia.api.onward import (
    as_one,
    check_treatment,
    chosen,
    moved_on,
    of_the_start_alone,
    starting_as,
)
from refugia.api.preparing import own_files
from refugia.landscapes.inputs.errors import InputError, blaming, option, refused, within
from refugia.landscapes.inputs.header import read_table
from refugia.landscapes.inputs.names import plain
from refugia.landscapes.inputs.text import read_bytes, read_text
from refugia.landscapes.inputs.times import unit_named
from refugia.presenting.words.doubts import about_doubts, refusal
from refugia.presenting.words.phrases import listing
from refugia.results.doubts import is_grave, stored_doubts
from refugia.results.fit import FITTED, Fit
from refugia.results.folder import Facts
from refugia.results.ownership import CHECKPOINT, MANIFEST
from refugia.results.reading import Results, read_folder
from refugia.results.unknowns import DRAWS, EXPERIMENT, STATES

GO_ON = "Run the same `refugia fit` again, and it will go on."
MOST_CROSSED = 4  # keys whose ends are tried in every combination


class Source(NamedTuple):
    """Draws as they were given."""

    table: pd.DataFrame | None
    doubts: list[Facts]  # the warnings of the fit that they come from
    fitted: Scenario | None = None
    series: Sequence[LastStates] = ()  # those to go on from, if that is asked for


def read_uncertainty(
    scenario: Scenario, design: Design, settings: Settings, swept: Collection[str] = ()
) -> tuple[Scenario, Uncertainty, list[Note]]:
    """The scenario with each drawn key at its median, what to draw, and notes on that."""
    if design.onward and design.draws is None:
        raise refused("onward", f"needs {option('draws')}, the fit to go on from.")
    if design.series is not None and not design.onward:
        raise refused("series", f"needs {option('onward')}.")
    if design.draws is None and not design.uncertain:
        return scenario, Uncertainty(), [*_about_origin(settings)]
    fixed = {full_key(scenario, key): "set" for key in settings.changed}
    fixed |= {full_key(scenario, key): "swept" for key in swept}
    with blaming("uncertain"):
        ranges = _ranges(design.uncertain or {}, scenario, fixed)
    fixed |= {each.key: "given a range" for each in ranges}
    said: list[Note] = []
    with blaming("draws"):
        source = None if design.draws is None else _read_source(design, settings, said)
        if source and source.fitted and source.fitted.start and scenario.start is None:
            scenario = scenario.set({"start": source.fitted.start})
            if not design.onward:
                said.append(Note(f"Time 0 is {scenario.start}, as in the fit.", "assumed", "start"))
        draws = None if source is None else _draws(source, scenario, fixed, said)
    states = None
    if source and design.onward:
        with blaming("onward"):
            scenario, draws, states = _onward(scenario, source, draws, fixed, said)
    doubts = source.doubts if source and (draws is not None or states) else []
    said = [*about_doubts(doubts, "These draws are"), *said]
    uncertainty = Uncertainty(ranges, draws, doubts, states)
    with blaming("uncertain" if ranges else "draws"):
        centred = uncertainty.centred(scenario)
        _check_ends(centred, uncertainty, settings.engine)
    if design.patch_runs and (key := moves_patches(uncertainty)):
        raise refused("patch_runs", f"the patches differ with {key}, which is drawn. Leave it out.")
    for each in rate_keys(scenario):
        if each.key in uncertainty.keys and not (each.value is None or is_number(each.value)):
            text = f"{each.key} is drawn as one number, in place of {each.value!r:.40}."
            said.append(Note(text, "drawn", each.key))
    return centred, uncertainty, said


def _onward(
    scenario: Scenario,
    source: Source,
    draws: pd.DataFrame | None,
    fixed: Mapping[str, str],
    said: list[Note],
) -> tuple[Scenario, pd.DataFrame | None, LastStates]:
    """The scenario from the last count on, the draws that have a state, and those states."""
    series = chosen(source.series, None)
    states, rows = as_one(series, source.fitted) if source.fitted else mixed(series)
    begun = starting_as(scenario, states)
    unused = of_the_start_alone(scenario, begun)
    if key := next((key for key in fixed if key.endswith(".initial") or key in unused), None):
        raise InputError(f"{key} is {fixed[key]}, but runs start from the fit. Leave one out.")
    scenario = begun.set(dict.fromkeys(unused))
    if draws is not None and len(draws) <= rows.max():
        raise InputError("some of the fit's draws are gone, so its states no longer match.")
    draws = pd.DataFrame() if draws is None else draws.iloc[rows].reset_index(drop=True)
    draws = draws.filter(regex=r"(?<!\.initial)$")
    draws = draws.drop(columns=[*unused, *states.own_keys], errors="ignore")
    if source.fitted:  # a forecast's own folder has moved on already
        check_treatment(scenario, source.fitted, states, [*fixed, *unused])
        later = [key for key, how in fixed.items() if how != "set"]
        later += [key for x in scenario.plan.option for key in x.set] if scenario.plan else []
        scenario, draws = moved_on(scenario, source.fitted, states, draws, later)
    when = f"on {states.date}" if states.date else f"at its time {states.time:g}"
    text = f"Time 0 is the fit's last fitted count, {when}. Each run draws its state then."
    if len(series) > 1:
        text = (
            f"Each run goes on from the last fitted count of one of the fit's {len(series)} "
            f"replicates, taken at random. To follow one of them, give {option('series')}."
        )
    said.append(Note(text, "drawn", "onward"))
    if new := len({*scenario.patches.ids} - {*states.patches}):
        text = f"{new:,} patch(es) were not in the fit, and start empty."
        said.append(Note(text, "start", "onward"))
    return scenario, None if draws.empty else draws, states


def moves_patches(uncertainty: Uncertainty) -> str | None:
    """A drawn key with which the patches, or their distances, may differ from run to run."""
    keys = (key for key in uncertainty.keys if key.startswith("landscape."))
    return next((key for key in keys if key != "landscape.area"), None)


def check_same_patches(scenario: Scenario, uncertainty: Uncertainty, command: str) -> None:
    for key, ends in _ends(uncertainty).items():
        for end in ends if key.startswith("landscape.") else ():
            if [*scenario.set({key: end}).patches.ids] != [*scenario.patches.ids]:
                raise refused(
                    key,
                    f"changes which patches there are, and {command} needs the same ones in "
                    "every run. It can be drawn for persist.",
                )


def _ranges(given: object, scenario: Scenario, fixed: Mapping[str, str]) -> list[Range]:
    if isinstance(given, Iterable) and not isinstance(given, Mapping):
        given = flags.ranges([given] if isinstance(given, str) else [*map(str, given)])
    if not isinstance(given, Mapping):
        raise InputError(f"must give each key its LOW and HIGH, not {given!r:.40}.")
    ranges = [Range.of(key, ends).within(scenario) for key, ends in flatten(given).items()]
    keys = [each.key for each in ranges]
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"{key} is given twice. Keep one range.")
        if key in fixed:
            raise InputError(f"{key} is also {fixed[key]}. Keep one of the two.")
    return ranges


def _read_source(design: Design, settings: Settings, said: list[Note]) -> Source:
    given = design.draws
    if isinstance(given, str | Path):
        path = Path(given).expanduser()
        if design.onward:
            return _with_states(path, design.series, settings, said)
        return _read_path(path, settings, said)
    if isinstance(given, Fit):
        _check_trusted(given.warnings, "give the fit's .draws")
        if not design.onward:
            return Source(given.draws, given.warnings, given.fitted)
        saved = given.inputs.get(STATES)
        series = chosen(from_file(saved, STATES) if saved else [], design.series)
        fitted = given.treatments.get(series[0].treatment, given.fitted)
        return Source(given.draws, given.warnings, fitted, series)
    if isinstance(given, Results) and not given.finished:
        raise InputError(f"this is not a finished fit. {GO_ON}")
    table = getattr(given, "draws", given)
    if table is not None and not isinstance(table, pd.DataFrame):
        raise InputError(f"must be a fit, its folder, or a table of draws, not {given!r:.40}.")
    return Source(table, given.doubts if isinstance(given, Unknowns) else [])


def _with_states(path: Path, name: str | None, settings: Settings, said: list[Note]) -> Source:
    """From a fit's folder, or from the draws or the states that a results folder holds."""
    folder = path if path.is_dir() else path.parent
    if not (folder / STATES).is_file() or not (path.is_dir() or path.name in (DRAWS, STATES)):
        return _read_path(path, settings, said)
    if (folder / DRAWS).is_file():
        source = _read_path(folder / DRAWS if path.name == STATES else path, settings, said)
    else:
        source = Source(None, stored_doubts(folder))
        _check_trusted(source.doubts if path.is_dir() else (), f"give {folder / STATES}")
    series = chosen(from_file(read_bytes(folder / STATES), folder / STATES), name)
    if (folder / FITTED).is_file():
        if series[0].own_keys:
            own = read_folder(folder).manifest["treatments"][series[0].treatment]
            source = source._replace(fitted=Scenario.load(folder / Path(own).name))
        elif source.fitted is None:
            source = source._replace(fitted=Scenario.load(folder / FITTED))
    return source._replace(series=series)


def _check_trusted(warnings: Sequence[Facts], as_table: str) -> None:
    if grave := [each for each in warnings if is_grave(each)]:
        raise InputError(refusal(grave, as_table))


def _draws(
    source: Source, scenario: Scenario, fixed: Mapping[str, str], said: list[Note]
) -> pd.DataFrame | None:
    """A fit's draws, less the keys that are `fixed` in another way. It adds to what is `said`."""
    table = source.table
    if table is None and source.series:
        said += _compared(source.fitted, scenario, ()) if source.fitted else ()
        return None
    if table is None or table.empty:
        raise InputError(
            f"there are none. Estimate some of the scenario's keys with {option('estimate')}."
        )
    keys = [full_key(scenario, str(name)) for name in table.columns]
    if source.fitted is not None:
        said += _compared(source.fitted, scenario, keys)
    columns = {}
    for place, key in enumerate(keys):
        if keys.count(key) > 1:
            raise InputError(f"two columns hold {key}. Remove one.")
        if key in fixed:
            text = f"{key} is {fixed[key]}, so the fit's draws of it are not used."
            said.append(Note(text, "unused", key))
            continue
        values = pd.to_numeric(table.iloc[:, place], errors="coerce").to_numpy(float)
        if not np.isfinite(values).all():
            raise refused(key, f"draw {np.isfinite(values).argmin() + 1:,} is not a number.")
        is_whole = Range(key, float(values.min()), float(values.max())).within(scenario).is_whole
        if is_whole and (values % 1).any():
            raise refused(key, f"must be a whole number, not {values[values % 1 > 0][0]:g}.")
        columns[key] = values.astype(np.int64) if is_whole else values
    return pd.DataFrame(columns) if columns else None


def _read_path(path: Path, settings: Settings, said: list[Note]) -> Source:
    """The draws in a fit's folder and its scenario, or those in a table of the user's own."""
    fitted = None
    if not path.exists():
        raise InputError(f"there is no folder {path}. Give the {option('out')} of `refugia fit`.")
    if path.is_dir():
        is_begun = (path / CHECKPOINT).exists() or (path / "checks.csv").exists()
        if is_begun and not (path / MANIFEST).exists():
            raise InputError(f"{path} is not a finished fit. {GO_ON}")
        if lacking := [name for name in (FITTED, DRAWS) if not (path / name).is_file()]:
            raise InputError(
                f"{path} is not a finished fit: it has no {listing(lacking, 'or')}. Give the "
                f"{option('out')} of `refugia fit`, with at least one key estimated."
            )
        _check_trusted(stored_doubts(path), f"give {path / DRAWS}")
        try:
            fitted = Scenario.load(path / FITTED)
        except InputError as error:  # as when it was fitted with a Python function
            text = f"The fit's model could not be compared with this one: {error}"
            said.append(Note(text, "drawn", "draws"))
        path /= DRAWS
    elif path.suffix in (".toml", ".json", ".html"):
        raise InputError(f"{path} holds no draws. Give the fit's folder.")
    if settings.out is not None and (ours := Path(settings.out, DRAWS)).exists():
        is_our_copy = not fitted and ours.with_name(EXPERIMENT).exists()
        if ours.samefile(path) and not is_our_copy:
            raise InputError(f"the results would replace {path}. Choose another {option('out')}.")
    sheet = read_table(path, {plain(each.key) for each in rate_keys(Scenario())}, None, None)
    if not sheet.headed:
        raise InputError(f"{path} needs a header with each column's key, such as prey.birth.")
    named = [place for place, name in enumerate(sheet.header) if name]  # not the row names
    sheet.complete(named, None)
    said += as_notes(sheet.remarks(), "assumed", "draws")
    values = np.reshape([sheet.numbers(place) for place in named], (len(named), len(sheet)))
    table = pd.DataFrame(values.T, columns=[sheet.header[place] for place in named])
    return Source(table, stored_doubts(path.parent) if path.name == DRAWS else [], fitted)


def _compared(fitted: Scenario, scenario: Scenario, drawn: Collection[str]) -> Iterator[Note]:
    """Refuse a fit of another model. Other rates are a fair question to ask, and get a note."""
    if fitted.model != scenario.model:
        raise InputError(
            f"the fit is of the model '{fitted.model}', and this scenario's is '{scenario.model}'."
        )
    if fitted.has_colonies != scenario.has_colonies:
        kinds = ["colonies" if each.has_colonies else "animals" for each in (fitted, scenario)]
        raise InputError(
            f"the fit is of {kinds[0]}, and this scenario is of {kinds[1]}. Run its own {FITTED}."
        )
    units = [unit_named(each.time_unit) for each in (fitted, scenario)]
    if all(units) and units[0] != units[1]:
        raise InputError(
            f"the fit's time_unit is {fitted.time_unit}, and this scenario's {scenario.time_unit}."
        )
    if lacking := [x for x in fitted.community.columns if x not in scenario.community.columns]:
        raise InputError(
            f"the fit is of another model, with {listing(lacking)}. Run its own {FITTED}."
        )
    theirs, ours = ({x.key: x.value for x in rate_keys(each)} for each in (fitted, scenario))
    if unknown := [key for key in drawn if key in theirs and key not in ours]:
        raise InputError(
            f"the fit is of another model, with {listing(unknown)}. Run its own {FITTED}."
        )
    if unlike := [key for key in theirs if key not in drawn and theirs[key] != ours.get(key)]:
        yield Note(
            f"The fit was made with other values of {listing(unlike)}. Its draws are used as they "
            "are, and may not suit these.",
            "drawn",
            "draws",
        )


def _ends(uncertainty: Uncertainty) -> dict[str, list[float]]:
    ends = {x.key: [x.plain(x.low), x.plain(x.high)] for x in uncertainty.ranges}
    if (draws := uncertainty.draws) is not None:
        ends |= {str(key): draws[key].agg(["min", "max"]).tolist() for key in draws}
    return ends


def _check_ends(centred: Scenario, uncertainty: Uncertainty, engine: str) -> None:
    """Values that are fine one by one may clash, or be too much for the engine."""
    ends, by_run = _ends(uncertainty), keys_by_run(Habitat(centred, uncertainty.keys))
    crossed = [x.key for x in uncertainty.ranges if x.key not in by_run][:MOST_CROSSED]
    trials = [{key: end} for key in ends if key not in crossed for end in ends[key]]
    corners = product(*(ends[key] for key in crossed))
    for trial in trials + [dict(zip(crossed, each, strict=True)) for each in corners if each]:
        with within("at " + ", ".join(f"{key} = {value:g}" for key, value in trial.items())):
            engine_class(engine, Habitat(centred.set(trial)))


def _about_origin(settings: Settings) -> Iterator[Note]:
    """A results folder's scenario is easily taken for all that it ran, and a fitted one as sure."""
    for path in own_files(settings):
        with suppress(ValueError):
            if path.match("fitted*.toml"):
                yield from about_doubts(stored_doubts(path.parent), "This scenario is")
            beside = path.with_name(EXPERIMENT)
            if path.name == "scenario.toml" and beside.is_file():
                table = tomllib.loads(read_text(beside)).get("experiment")
                if isinstance(table, dict) and {"uncertain", "draws"} & set(table):
                    yield Note(
                        f"No keys are drawn in these runs. To draw them, run {beside}.",
                        "unused",
                        "draws",
                    )
