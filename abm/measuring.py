"""A batch's measures, from what its runs have recorded."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from refugia.abm.formulas.intervals import NOT_NEGATIVE, Interval, bounds
from refugia.abm.formulas.program import Program
from refugia.abm.formulas.tree import leaves
from refugia.abm.runs import Runs
from refugia.abm.scenario.tables import sample_times
from refugia.landscapes.inputs.arrays import Floats

ENDLESS = 1e30  # a bound beyond this comes only of there being no limit to a total


def measure(runs: Runs) -> Floats:
    """By run and measure, the least and the most that it can be at `t_end`.

    The two are one number in a run that got there, or else NaN if the measure has no finite value
    in it. In a run that a limit stopped they differ, unless it had already settled the measure.
    """
    measures, values = runs.habitat.table.measures, runs.values()
    found = np.empty((len(runs), len(measures.formulas), 2))
    if not measures.formulas:
        return found
    totals = [*runs.column_totals().T[..., np.newaxis].astype(float)]
    finals = Program(measures.within("final"))
    so_far = {
        "highest": iter(runs.record["peaks"].T[..., np.newaxis]),
        "mean": iter(runs.record["sampled"].T[..., np.newaxis] / _samples(runs)),
        "final": iter(finals.on_arrays(totals, finals.constants(values))),
    }
    pulses = [pulse.name for pulse in runs.habitat.table.pulses]
    readings = [
        1.0 * runs.record["pulsed"][:, [pulses.index(of)]]
        if isinstance(of, str)
        else next(so_far[kind])
        for kind, of in measures.readings
    ]
    program = Program([*measures.formulas.values()])
    ends = np.hstack(program.on_arrays((), program.constants(values), readings)) + 0.0  # not −0
    for place, formula in enumerate(measures.formulas.values()):
        # A comparison would hide that what it compares is not a number.
        for read in leaves([formula], "input"):
            ends[np.isnan(readings[int(str(read))][:, 0]), place] = math.nan
    found[:] = np.where(np.isfinite(ends), ends, math.nan)[..., np.newaxis]
    if (is_short := runs.record["halted"] | (runs.time < runs.habitat.scenario.t_end)).any():
        symbols = {key: Interval.point(value) for key, value in values.items()}
        found[is_short] = _still_possible(runs, readings, symbols)[is_short]
    return found


def _samples(runs: Runs) -> int:
    return len(sample_times(runs.habitat.scenario))


def _still_possible(
    runs: Runs, readings: Sequence[Floats], symbols: Mapping[str, Interval]
) -> Floats:
    """The same, whatever were to happen from now on."""
    habitat, totals = runs.habitat, _possible_totals(runs)
    measures, scenario = habitat.table.measures, habitat.scenario
    to_come = 1 - runs.record["samples"][:, np.newaxis] / _samples(runs)
    pulses = {pulse.name: pulse.table for pulse in scenario.pulses}
    inputs = []
    for (kind, of), so_far in zip(measures.readings, readings, strict=True):
        if isinstance(of, str):
            places = len(pulses[of].patches or range(habitat.size))
            inputs.append(Interval(so_far, 1.0 * places * pulses[of].number_by(scenario.t_end)))
            continue
        ((low, high, undefined),) = bounds([of], symbols, totals)
        if kind == "highest":
            low, high = np.maximum(so_far, low), np.maximum(so_far, high)
        elif kind == "mean":
            low, high = so_far + to_come * low, so_far + to_come * high
        inputs.append(Interval(low, high, undefined))
    found = np.empty((len(runs), len(measures.formulas), 2))
    for place, each in enumerate(bounds([*measures.formulas.values()], symbols, (), inputs)):
        found[:, [place], 0] = np.where(each.low > -ENDLESS, each.low, -math.inf) + 0.0
        found[:, [place], 1] = np.where(each.high < ENDLESS, each.high, math.inf) + 0.0
    return found


def _possible_totals(runs: Runs) -> list[Interval]:
    """By column. A species that has died out stays so."""
    habitat, record = runs.habitat, runs.record
    is_gone = ~record["expected"] | (np.isfinite(record["extinct_at"]) & (runs.threshold == 0))
    most = np.where(is_gone, 0.0, habitat.size if habitat.colonies else NOT_NEGATIVE.high)
    owners = (habitat.community.groups[column][0].species for column in habitat.columns)
    return [Interval(0.0, most[:, [habitat.species.index(owner)]]) for owner in owners]
