"""Refusing runs that an engine could not finish, or could not get right.

These are no checks of the scenario itself, which a stored result must still be able to load.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from refugia.abm.formulas.program import evaluate
from refugia.abm.formulas.tree import leaves
from refugia.abm.habitat import Habitat
from refugia.landscapes.inputs.errors import option, refused

MAX_CYCLES = 10**12  # of a season; with more, its phase is lost in the rounding of time
MAX_STOPS = 10**9  # in a run
MAX_VISITS = 10**11  # stops × patches, which is some hours of one run


class Stops(NamedTuple):
    """How often a key makes a run stop and visit every patch."""

    key: str
    number: float
    what: str
    remedy: str


def check_workload(habitat: Habitat, *, leaps: bool) -> None:
    scenario = habitat.scenario
    for place, season in enumerate(scenario.season):
        if (cycles := scenario.t_end / season.period) > MAX_CYCLES:
            raise refused(
                f"season.{place}.period",
                f"{cycles:.3g} cycles by t_end is over the limit of "
                f"{MAX_CYCLES:.0e}. Lengthen it, or remove a season that only averages out.",
            )
    most = min(MAX_STOPS, MAX_VISITS // habitat.size)
    for stops in (*_interventions(habitat), *(_leaps(habitat) if leaps else ())):
        if stops.number > most:
            raise refused(
                stops.key,
                f"{stops.number:.3g} {stops.what} by t_end is over the limit of "
                f"{most:,} for this landscape. {stops.remedy}",
            )


def _interventions(habitat: Habitat) -> Iterator[Stops]:
    scenario = habitat.scenario
    for place, noise in enumerate(scenario.noise):
        yield Stops(f"noise.{place}.every", scenario.t_end / noise.every, "draws", "Raise it.")
    keys = {pulse.name: pulse.key for pulse in scenario.pulses}
    for pulse in habitat.table.pulses:
        key = f"{keys.get(pulse.name, pulse.name)}.every"
        yield Stops(key, pulse.times.number_by(scenario.t_end), "pulses", "Raise it.")
    for place, catastrophe in enumerate(scenario.catastrophe):
        if catastrophe.scope == "regional":
            count = scenario.t_end * catastrophe.rate
            yield Stops(f"catastrophe.{place}.rate", count, "catastrophes", "Lower it.")


def _leaps(habitat: Habitat) -> Iterator[Stops]:
    """Those that are needed whatever the counts turn out to be."""
    scenario = habitat.scenario
    span, tolerance = scenario.t_end, scenario.limits.tolerance
    yield Stops("sample_every", span / scenario.sample_every, "leaps", "Raise it.")
    for place, season in enumerate(scenario.season):
        count = math.pi * span / (tolerance * season.period)
        remedy = f"Lengthen it, or use {option('engine', 'compiled')}."
        yield Stops(f"season.{place}.period", count, "leaps", remedy)
    for event in habitat.table.events:
        if event.move and not {*leaves([event.each], "count"), *leaves([event.each], "call")}:
            fastest = float(np.max(evaluate([event.each], habitat.values)[0]))
            remedy = "Lower it, or merge patches that mix so fast."
            yield Stops(event.name, fastest * span / (2 * tolerance), "leaps", remedy)
