"""The rows of the table that happen at set times, with a chance in place of a rate.

A pulse acts in all patches at once: every formula is worked out on the state before it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from refugia.abm.events.colonies import Settling
from refugia.abm.events.event import LARGEST_RATE, OPEN, Event
from refugia.abm.events.remedies import OF_AMOUNTS, OF_CHANCES, OF_RATES
from refugia.abm.formulas import tree
from refugia.abm.formulas.program import Program
from refugia.abm.formulas.tree import ONE, Expr, count, total, where
from refugia.abm.scenario.pulses import Planned, Timetable
from refugia.abm.scenario.schedule import MAX_POPULATION
from refugia.abm.scenario.terms import Around, Meanings

NEARLY_WHOLE = 1e-12  # an amount within this share of a whole number is that: 0.1 × 30 is 3


class Check(NamedTuple):
    """A formula that must lie within these bounds wherever the pulse acts."""

    what: str
    name: str
    formula: Expr
    least: float
    most: float
    remedy: str


@dataclass(frozen=True, eq=False)
class Pulse:
    """Where it `acts`, each of the `actors` is chosen with the `chance`; with none, the patch is.

    For each that is chosen, `change` adds its whole part, and one more with the chance that
    remains. For colonies it has one species, and founds a colony if above 0, or ends it if below.
    """

    name: str
    times: Timetable
    acts: Expr
    actors: range  # their compartments
    chance: Expr
    change: Mapping[int, Expr]  # by compartment
    checks: tuple[Check, ...]
    arounds: Mapping[int, Around]  # the sums that it needs, by their place, in the order to take
    removes: bool = False  # whether a chosen animal leaves its compartment
    young: Mapping[int, Expr] = field(default_factory=dict)  # by compartment, a Poisson mean
    move: int | None = None  # the species whose links a chosen animal takes
    asked: Mapping[int, Expr] = field(default_factory=dict)  # `change` as it was written
    events: tuple[Event, ...] = ()  # for a step of colonies, those that it stands for
    settling: Expr = ONE  # and the chance that its colonists settle

    @property
    def is_step(self) -> bool:
        return self.name.startswith("colonies.")

    @property
    def formulas(self) -> list[Expr]:
        """In the order of `Amounts`."""
        amounts = *self.change.values(), *self.young.values()
        return [self.acts, self.chance, *amounts, *(check.formula for check in self.checks)]

    @cached_property
    def program(self) -> Program:
        return Program(self.formulas)

    def gains(self) -> Iterator[tuple[int, Expr]]:
        """Each compartment that it may add to, and a formula that is above 0 wherever it can."""
        chosen = tree.apply("!=", self.acts, 0) * self.chance
        if self.actors:
            chosen = chosen * total(map(count, self.actors))
        for k, amount in (*self.change.items(), *self.young.items()):
            yield k, where(chosen > 0, amount, 0)


def planned_pulse(meanings: Meanings, planned: Planned, landings: Sequence[Settling]) -> Pulse:
    key, table, name = planned.key, planned.table, planned.name
    scenario, community = meanings.scenario, meanings.scenario.community
    acts = ONE if table.when is None else meanings.term(f"{key}.when")
    chance = meanings.term(f"{key}.chance")
    checks = [
        Check("The condition", name, acts, -math.inf, math.inf, OF_AMOUNTS),
        Check("The chance", name, chance, 0, 1, OF_CHANCES),
    ]
    listed = ONE
    if table.patches is not None:
        places = np.bincount(
            [*map(scenario.patches.index, table.patches)], minlength=scenario.patches.size
        )
        listed = meanings.define(f"{key}.patches", places.astype(float))
        acts = where(listed, acts, 0)
    if scenario.loss:
        acts = where(OPEN, acts, 0)

    stages = community.all(key, table.each) if table.each else ()
    actors = (
        range(stages[0].compartments.start, stages[-1].compartments.stop) if stages else range(0)
    )
    change, young, removes = {}, {}, False
    may_take = not actors and key.startswith("pulse")
    for changed, own_key in planned.change_keys.items():
        if table.each and table.change[changed] == -1:
            removes = True
            continue
        amount = meanings.term(own_key)
        least = -MAX_POPULATION if may_take else 0
        checks.append(
            Check(
                "The change",
                name,
                amount,
                least,
                MAX_POPULATION,
                OF_AMOUNTS if may_take else OF_RATES,
            )
        )
        # A patch that is listed twice gets twice the animals.
        change[community.changed(key, changed)[0]] = amount if actors else amount * listed
    for born in table.young:
        mean = young[community.all(key, born)[0].compartments[0]] = meanings.term(
            f"{key}.young.{born}"
        )
        checks.append(Check("The young", name, mean, 0, MAX_POPULATION, OF_RATES))

    asked = dict(change)
    if community.colonies:
        ((species, amount),) = change.items() or [(actors[0], -ONE)]
        change, removes = {species: _on_colonies(landings[species], species, amount)}, False
    else:
        change = {k: _whole_if_nearly(amount) for k, amount in change.items()}
        change = _within_what_is_there(change) if may_take else change

    move = community.species_at[actors[0]] if table.move else None
    if move is not None:
        mover = scenario.patches.mover(community.species[move])
        if mover in scenario.patches.leaving:
            chance = chance * meanings.define(f"leaving.{mover}", scenario.patches.leaving[mover])
    needed = meanings.arounds_in([acts, chance, *change.values(), *young.values()])
    return Pulse(
        name,
        table,
        acts,
        actors,
        chance,
        change,
        _worth_checking(checks),
        needed,
        removes,
        young,
        move,
        asked,
    )


def _worth_checking(checks: list[Check]) -> tuple[Check, ...]:
    return tuple(check for check in checks if check.formula.op != "number")


def _whole_if_nearly(amount: Expr) -> Expr:
    whole = tree.apply("rint", amount)
    gap, size = tree.apply("abs", amount - whole), tree.apply("abs", whole)
    return where(gap <= NEARLY_WHOLE * size, whole, amount)


def _within_what_is_there(change: dict[int, Expr]) -> dict[int, Expr]:
    """A pulse takes what there is. One that also adds does nothing where it finds too few."""
    taken = {k: where(x <= (NEARLY_WHOLE - 1) * count(k), -count(k), x) for k, x in change.items()}
    if len(change) == 1:
        return taken
    adds = total(amount > 0 for amount in change.values())
    lacks = total(amount < -count(k) for k, amount in change.items())
    return {k: where(adds * lacks, 0, amount) for k, amount in taken.items()}


def _on_colonies(landing: Settling, species: int, amount: Expr) -> Expr:
    """Any number above 0 founds a colony where one can settle, and any below ends it."""
    return (amount > 0) * (landing.chance > 0) - (amount < 0) * count(species)


def colony_step(meanings: Meanings, species: int, events: Sequence[Event], settling: Expr) -> Pulse:
    """What had the rate r has the chance 1 − exp(−r × every)."""
    name = meanings.scenario.community.species[species]
    interval = meanings.scenario.colonies[name].every
    assert interval is not None

    def summed(kind: str) -> Expr:
        return total(event.rate for event in events if event.kind == kind)

    arriving = meanings.around(summed("colonist"), species, arrivals=True) + summed("immigrant")
    rate = where(count(species), summed("death"), arriving * settling)
    chance = -tree.apply("expm1", -rate * meanings.define(f"colonies.{name}#every", interval))
    checks = [Check("The chance", f"{name}.settling", settling, 0, 1, OF_CHANCES)]
    checks += [Check("The rate", x.name, x.rate, 0, LARGEST_RATE, OF_RATES) for x in events]
    return Pulse(
        f"colonies.{name}",
        Timetable(time=interval, every=interval),
        ONE,
        range(0),
        chance,
        {species: 1 - 2 * count(species)},
        _worth_checking(checks),
        meanings.arounds_in([chance, *(check.formula for check in checks)]),
        events=tuple(events),
        settling=settling,
    )
