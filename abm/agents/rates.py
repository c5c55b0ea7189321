"""The table of events as the agents work it out: in one patch at a time, with their own rates.

Agents with rates of their own cost no more than the rest. A patch proposes each event as if all its
agents had the highest such rate, picks one at random, and lets it act with the chance
(its own rate) / (that rate). This is exact. Until an agent is given a rate, none of this is done.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from functools import cached_property, reduce
from itertools import accumulate, combinations
from typing import cast

import numpy as np

from refugia.abm.agents.census import RateKey
from refugia.abm.agents.patch import Patch
from refugia.abm.events.event import LARGEST_RATE, Event
from refugia.abm.events.table import EventTable, factors
from refugia.abm.formulas import tree
from refugia.abm.formulas.program import Program, Values
from refugia.abm.formulas.tree import ZERO, Expr, given, where
from refugia.abm.habitat import Habitat
from refugia.abm.scenario.community import Stage
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

MOST_YOUNG = 1e6  # of one kill
NOT_OWN = -1.0  # stands for the own rate of an agent that has none


class Row:
    """An event, and the programs that carrying it out may need."""

    def __init__(self, event: Event, habitat: Habitat, varying: Collection[str]) -> None:
        self.event, self.kind, self.actors = event, event.kind, event.actors
        self.taken = tuple(k for k, added in event.change.items() if added < 0)
        seasons = enumerate(habitat.scenario.season)
        self.seasons = [season for place, season in seasons if f"season.{place}" in varying]

        self.own = sorted(cast(list[RateKey], {*tree.leaves([event.rate], "own")}))
        self.rate_of_one: Program | None = None  # where that may be below the rate proposed
        if self.own or event.highest is not event.rate:
            self.rate_of_one = self.whole_rate
        self.young = _program(_as_if(event.young.mean)) if event.young else None
        self.choice: tuple[Program, Program] | None = None  # what it sees there; whether it goes
        if event.move and event.move.sees:
            self.choice = Program(event.move.sees), _program(event.move.willingness)

    @cached_property
    def whole_rate(self) -> Program:
        """If all the patch's agents had the own rates that are its inputs."""
        return _program(_as_if(self.event.rate, self.own, self.own))

    def proposed(self, own: Sequence[RateKey]) -> Expr:
        """The patch's rate, at least as high as if all its agents were like any one of them.

        A higher attack on all prey may leave less time for one, so an agent with no rate of its own
        can outdo them all. Hence the most over every mixture of bounds and usual rates.
        """
        mixtures = (some for n in range(len(self.own) + 1) for some in combinations(self.own, n))
        rates = [_as_if(self.event.highest, some, own) for some in mixtures]
        rate = reduce(lambda a, b: tree.apply("max", a, b), rates)
        if self.event.is_users:
            if self.event.young:
                young = _as_if(self.event.young.mean)
                sound = (young >= 0) * (young <= MOST_YOUNG)
                rate = where(rate > 0, where(sound, rate, LARGEST_RATE), rate)
            rate = where(rates[0] >= 0, rate, LARGEST_RATE)
        return rate


class Laws:
    """A habitat's events, with room for these own rates. Replicates share them."""

    def __init__(self, habitat: Habitat, own: frozenset[RateKey]) -> None:
        def mark(stage: Stage, rate: str, usual: Expr) -> Expr:
            return Expr("own", [usual], (stage.name, rate)) if (stage.name, rate) in own else usual

        table = EventTable.of(habitat.scenario, habitat.varied, mark) if own else habitat.table
        varying = factors(habitat.scenario)
        self.own, self.values = sorted(own), table.values
        self.rows = [Row(event, habitat, varying[event.name]) for event in table.events]
        running = [*accumulate(row.proposed(self.own) for row in self.rows)] or [ZERO]
        for chance in (landing.chance for landing in table.settling):
            running[-1] = where((chance >= 0) * (chance <= 1), running[-1], LARGEST_RATE)
        self.running = Program(running)
        self.settling = [_program(landing.chance) for landing in table.settling]
        self.lifespans = {x.species: (_program(x.end.each), x.shape) for x in table.lifespans}
        self.steps = [[Row(x, habitat, ()) for x in pulse.events] for pulse in table.pulses]
        self.capped = Program(table.capped) if table.capped else None
        self.diets: dict[int, list[Row]] = {}  # by the predator's compartment
        for row in self.rows:
            for k in row.actors if row.kind == "kill" else ():
                self.diets.setdefault(k, []).append(row)


class Rates:
    """The laws, with the values that their symbols have now."""

    def __init__(self, habitat: Habitat, own: frozenset[RateKey], values: Values) -> None:
        self.habitat, self.own, self.values = habitat, own, values
        self.laws = habitat.derived(Laws, own)
        self._constants: dict[Program, list[list[float]]] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return Rates, (self.habitat, self.own, self.values)

    def constants(self, program: Program) -> list[list[float]]:
        """By patch."""
        if program not in self._constants:
            found, size = program.constants({**self.laws.values, **self.values}), self.habitat.size
            if all(isinstance(x, float) or x.size == 1 for x in found):
                rows = [[x if isinstance(x, float) else x.item() for x in found]] * size
            else:
                by_patch = np.empty((len(found), size))
                for row, constant in zip(by_patch, found, strict=True):
                    row[:] = constant
                rows = by_patch.T.tolist()
            self._constants[program] = rows
        return self._constants[program]

    def at(self, patch: Patch, program: Program, inputs: Sequence[float] = ()) -> list[float]:
        constants = self._constants.get(program) or self.constants(program)
        counts = patch.counts_and_totals if self.habitat.colonies else patch.counts
        return program.on_floats(counts, constants[patch.coordinate], inputs)

    def everywhere(
        self, program: Program, state: Floats, inputs: Sequence[Floats] = ()
    ) -> list[Floats]:
        """In all patches at once."""
        return program.on_arrays([*state], program.constants(self.in_one_run), inputs)

    @cached_property
    def in_one_run(self) -> Values:
        """Each symbol's value, as one number or by patch."""
        values = {**self.laws.values, **self.values}
        return {name: x[0] if np.ndim(x) == 2 else x for name, x in values.items()}

    def settling(self, patch: Patch, species: int) -> float:
        """The chance that a colonist founds a colony here."""
        return self.at(patch, self.laws.settling[species])[0]

    def usual(self, patch: Patch, stage: str, rate: str) -> float:
        """What the scenario gives a stage here and now; with several prey, for the first."""
        program = self.habitat.derived(_usual_rates).get((stage, rate))
        if program is None:
            return math.inf if rate == "duration" else 0.0
        try:
            return self.at(patch, program)[0]
        except IndexError:
            raise InputError(
                f"{stage}: its {rate} is a formula with around(), which has a value only at a "
                "step. Assign the agent a number before you read it."
            ) from None


def _program(formula: Expr) -> Program:
    return Program([formula])


def _as_if(formula: Expr, own: Collection[RateKey] = (), inputs: Sequence[RateKey] = ()) -> Expr:
    """The formula with each of these `own` rates read from the inputs, unless it is `NOT_OWN`."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op != "own":
            return tree.rebuild(node, args)
        if node.label not in own:
            return args[0]
        value = given(inputs.index(node.label))
        return where(value > NOT_OWN, value, args[0])

    return tree.fold([formula], visit)[0]


def _usual_rates(habitat: Habitat) -> dict[RateKey, Program]:
    found: dict[RateKey, Expr] = {}

    def note(stage: Stage, rate: str, usual: Expr) -> Expr:
        found.setdefault((stage.name, rate), usual)
        return usual

    EventTable.of(habitat.scenario, habitat.varied, note)
    return {key: _program(usual) for key, usual in found.items()}
