"""Finds the rate that stopped a run, by working all of them out afresh."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refugia.abm.events.event import LARGEST_RATE
from refugia.abm.events.remedies import OF_CHANCES, OF_OVERALL, OF_RATES
from refugia.abm.events.table import EventTable
from refugia.abm.formulas.program import Program, Values, evaluate
from refugia.abm.scenario.in_use import named_species
from refugia.abm.scenario.tables import Tables
from refugia.landscapes.graph.landscape import Links
from refugia.landscapes.inputs.arrays import Floats


class Fault(NamedTuple):
    what: str
    event: str
    patch: int
    value: float
    remedy: str = OF_RATES

    def counts(self, scenario: Tables, counts: Floats) -> str:
        """What its patch held, such as "prey at 13"."""
        community = scenario.community
        unnamed = {*community.species} - {*named_species(scenario)}
        held = zip(community.columns, community.readout @ counts[self.patch], strict=True)
        return ", ".join(f"{name} at {number:,.0f}" for name, number in held if name not in unnamed)


def _out_of_range(amounts: Floats) -> NDArray[np.intp]:
    return np.flatnonzero(~((amounts >= 0) & np.isfinite(amounts)))


def find_fault(
    table: EventTable, values: Values, counts: Floats, links: Sequence[Links]
) -> Fault | None:
    """The first that is negative or not finite. A user's function that fails raises its error."""
    patches = np.ones(len(counts))
    inputs = [*counts.T, *counts.sum(axis=0)]
    rates = table.rates.on_arrays(inputs, table.rates.constants(values))
    for landing in table.settling:
        chance = evaluate([landing.chance], values, [*counts.T])[0] * patches
        if (wrong := np.flatnonzero(~((chance >= 0) & (chance <= 1)))).size:
            return Fault("The chance", landing.name, wrong[0], chance[wrong[0]], OF_CHANCES)
    for event, rate in zip(table.events, rates, strict=True):
        whole = rate * patches
        if (wrong := _out_of_range(whole)).size:
            # The user wrote the rate for one animal, or for unit area.
            each = evaluate([event.each], values, inputs)[0] * patches
            shown = each if wrong[0] in _out_of_range(each) else whole
            return Fault("The rate", event.name, wrong[0], shown[wrong[0]])
        if event.young:
            young = np.where(whole > 0, evaluate([event.young.mean], values, [*counts.T])[0], 0.0)
            if (wrong := _out_of_range(young)).size:
                return Fault("The conversion", event.name, wrong[0], young[wrong[0]])
        if event.highest is not event.rate:
            most = evaluate([event.highest], values, [*counts.T])[0] * patches
            if (wrong := np.flatnonzero(~(most < LARGEST_RATE))).size:
                return Fault("The highest rate", event.name, wrong[0], np.inf, OF_OVERALL)
        if event.move and (going := Program([event.move.willingness])).functions:
            ways = links[event.move.species].written_out()
            seen = [
                (x * patches)[ways.target] for x in evaluate(event.move.sees, values, [*counts.T])
            ]
            constants = [(x * patches)[ways.source] for x in going.constants(values)]
            going.on_arrays([*counts[ways.source].T], constants, seen)
    return None
