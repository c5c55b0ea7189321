"""From what the user asks to a `FitModel`, refusing by name whatever cannot be fitted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from refugia.abm.engines import engine_class
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.terms import Meanings
from refugia.analysis.fitting.counts import COLUMNS, TOTAL, Treatment, name_count
from refugia.analysis.fitting.datasets import DataSet, held_out, read_data_sets
from refugia.analysis.fitting.model import FitModel
from refugia.analysis.fitting.observation import (
    PREFIX,
    Binomial,
    Normal,
    Observer,
    Presence,
    check_number,
)
from refugia.analysis.ranges import Range, full_key
from refugia.landscapes.inputs.errors import InputError, refused, setting, suggest

MOST_KEYS, MOST_COUNTS, MOST_SERIES = 40, 200_000, 500
NEARLY_WHOLE = 0.005


def assemble(
    scenario: Scenario,
    data: Sequence[DataSet],
    estimate: Mapping[str, object],
    hold_out: Mapping[str, object],
    engine: str,
) -> tuple[FitModel, list[str]]:
    """The model, and notes on how the counts were read."""
    if engine == "mesa":
        raise refused("engine", "a fit takes too many runs for Mesa. Use compiled or leaping.")
    notes: list[str] = []
    treatments: list[Treatment] = []
    frames = []
    for treatment, rows in read_data_sets(scenario, data, notes):
        if any(treatment.name == other.name for other in treatments):
            raise refused(
                "fit.data", f"two data sets are called '{treatment.name}'. Give each a 'name'."
            )
        treatments.append(treatment)
        frames.append(rows.sort_values("time", kind="stable"))
    table = pd.concat(frames, ignore_index=True)
    if len(table) > MOST_COUNTS:
        raise InputError(f"{len(table):,} counts is over the limit of {MOST_COUNTS:,}. Use fewer.")
    if (series := table.groupby(["treatment", "replicate"]).ngroups) > MOST_SERIES:
        raise InputError(f"{series:,} replicates is over the limit of {MOST_SERIES}. Use fewer.")
    table = table.assign(held_out=held_out(table, hold_out))[COLUMNS]
    treatments = [_with_detection(treatment, table) for treatment in treatments]
    _round_counts(table, treatments)
    estimate = {**_unknown_starts(scenario, treatments, estimate, notes), **estimate}
    treatments = [_with_units(treatment, table) for treatment in treatments]
    model = FitModel(_ranges(scenario, estimate, treatments, table), treatments, table, engine)
    _check_sizes(model)
    for key in (x.key for x in model.ranges if not x.key.startswith(PREFIX)):
        with suppress(InputError):  # its table may not be there yet
            if isinstance(scenario.get(key), str | tuple):
                notes.append(
                    f"{key} is estimated as one number, in place of its formula or its values by "
                    "patch. To keep those, estimate a parameter that scales them."
                )
    return model, list(dict.fromkeys(notes))


def _with_detection(treatment: Treatment, table: pd.DataFrame) -> Treatment:
    """Only repeat visits tell of missed detections. In the table, any number above 0 becomes 1."""
    observers = dict(treatment.observers)
    for species, each in observers.items():
        if isinstance(each, Presence):
            own = (table["treatment"] == treatment.name) & (table["species"] == species)
            table.loc[own, "count"] = (table.loc[own, "count"] > 0).astype(float)
            fitted = table[(table["species"] == species) & ~table["held_out"]]
            if not fitted.duplicated(["treatment", "replicate", "patch", "time"]).any():
                observers[species] = replace(each, is_given=True)
    return replace(treatment, observers=observers)


def _unknown_starts(
    scenario: Scenario,
    treatments: Sequence[Treatment],
    estimate: Mapping[str, object],
    notes: list[str],
) -> dict[str, object]:
    """Surveyed colonies that were given no start would otherwise begin in no patch."""
    observers = (each for treatment in treatments for each in treatment.observers.values())
    surveyed = {each.species for each in observers if isinstance(each, Presence)}
    asked, found = {full_key(scenario, key) for key in estimate}, dict[str, object]()
    for stage in scenario.community.stages if scenario.colonies else ():
        key = f"{stage.key}.initial"
        is_left_out = stage.table.initial is None and Meanings(scenario).counted(stage) is None
        if stage.species in surveyed and is_left_out and key not in asked and not scenario.pulses:
            found[key] = 0.0, 1.0
            notes.append(f"{key} is left out, so it is estimated.")
    return found


def _round_counts(table: pd.DataFrame, treatments: Sequence[Treatment]) -> None:
    """Counts that were saved as densities to a few places, and scaled back, are nearly whole."""
    for treatment in treatments:
        for species, each in treatment.observers.items():
            own = (table["treatment"] == treatment.name) & (table["species"] == species)
            counts = table.loc[own & (not each.TAKES_ANY_NUMBER), "count"]
            if len(broken := counts.index[abs(counts - counts.round()) > NEARLY_WHOLE]):
                row = broken[0]
                raise refused(
                    "observe",
                    f"{name_count(table, row)} is not a whole number, as {each.NAME} "
                    f"needs. Scale the counts with {setting(f'{species}_scale', 10, 'read')} or "
                    f"the like, or use {species}=relative, which takes any.",
                )
            table.loc[counts.index, "count"] = counts.round()


def _with_units(treatment: Treatment, table: pd.DataFrame) -> Treatment:
    """A unit is the least count above 0; but one animal's effective_size at most, if none is 0."""
    observers = {}
    for species, each in treatment.observers.items():
        counts = table.loc[(table["species"] == species) & ~table["held_out"], "count"]
        least = float(counts[counts > 0].min()) if (counts > 0).any() else each.fraction
        unit = least if (counts <= 0).any() else min(least, each.fraction)
        observers[species] = replace(
            each, unit=max(unit, each.fraction) if isinstance(each, Normal) else unit
        )
    return replace(treatment, observers=observers)


def _ranges(
    scenario: Scenario,
    estimate: Mapping[str, object],
    treatments: Sequence[Treatment],
    table: pd.DataFrame,
) -> list[Range]:
    everyone: list[Observer] = [each for x in treatments for each in x.observers.values()]
    owners = {key: each for each in everyone for key in each.keys}
    own: dict[str, Range] = {}
    observers: dict[str, Range] = {}
    for each in everyone:
        rows = table[table["species"] == each.species]
        counts = rows["count"][rows["held_out"] == rows["held_out"].all()].to_numpy()
        observers |= {unknown.key: unknown for unknown in each.unknown(counts)}
    try:
        for key, ends in estimate.items():
            asked = Range.of(key, ends)
            if not key.startswith(PREFIX):
                if (asked := _within(asked, scenario, estimate)).key in own:
                    raise refused(asked.key, "is given twice. Keep one range.")
                own[asked.key] = asked
            elif key in owners:
                is_from_none = isinstance(owners[key], Presence) and asked.low == 0
                for end in (asked.high,) if is_from_none else (asked.low, asked.high):
                    check_number(type(owners[key]), f"{key}:", end, key.rpartition(".")[2])
                observers[key] = asked
            else:
                raise refused(key, f"the counts have no such key. {suggest(key, owners)}")
    except InputError as error:
        raise refused("estimate", str(error)) from None
    if len(own) > MOST_KEYS:
        raise refused("estimate", f"{len(own)} keys is over the limit of {MOST_KEYS}.")
    return [*own.values(), *observers.values()]


def _within(asked: Range, scenario: Scenario, estimate: Mapping[str, object]) -> Range:
    """A key may make sense only with another that is estimated, as `renewal` does with `amount`."""
    try:
        return asked.within(scenario)
    except InputError as error:
        with suppress(InputError):
            rest = (Range.of(key, ends) for key, ends in estimate.items() if key != asked.key)
            middles = {x.key: x.middle for x in rest if not x.key.startswith(PREFIX)}
            return asked.within(scenario.set(middles))
        raise error from None


def _check_sizes(model: FitModel) -> None:
    """Refuse a count that is more than the animals that there can be."""
    estimated = {each.key: each for each in model.ranges}
    for series in model.all_series:
        habitat, by_run, rebuilt = model.setups[series.treatment]
        scenario, kind = habitat.scenario, engine_class(model.engine, habitat)
        is_set = not rebuilt and not any(x.table.number_by(0.0) for x in scenario.pulses)
        is_set &= all(stage.table.start == "exact" for stage in habitat.community.stages)
        is_set &= not any(
            x.key.endswith(("initial", "area")) or x.key.startswith("param") for x in by_run
        )
        start = np.ceil(habitat.mean_start()) @ habitat.community.readout.T
        for each, places in series.by_species():
            if isinstance(each, Presence):
                continue
            counts, patches = series.counts[places], series.patches[places]
            most = np.full(len(places), float(scenario.limits.population or kind.MOST_ANIMALS))
            if habitat.colonies and not rebuilt:
                most = np.where(patches == TOTAL, habitat.size, 1.0)
            elif is_set and isinstance(each, Binomial):
                there = start[:, series.columns[places[0]]]
                there = np.where(patches == TOTAL, there.sum(), there[patches])
                most = np.where(series.times[places] == 0, there, most)
            share = estimated[each.keys[0]].high if each.keys[0] in estimated else each.fraction
            allowed = (
                most if isinstance(each, Binomial) else 10 * (most * share + (each.width or 1))
            )
            if (counts > allowed).any():
                place = int(np.argmax(counts > allowed))
                raise refused(
                    "observe",
                    f"{name_count(model.table, series.rows[places[place]])} is too large "
                    f"for {each.NAME}, as the model can then have {most[place]:,.0f} at most. "
                    "Check the count, its scale and the scenario.",
                )
