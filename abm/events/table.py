"""A scenario, read once into a table of events.

Each row has a name, a rate that is a formula of the patch's counts, and a change to those counts.
The engines, the mean field and the equations all derive from it, and know no species by name. The
laws themselves stand beside their keys, in `abm/scenario/species.py` and `feeding.py`, and the
rows of colonies are in `colonies.py`.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations_with_replacement

from refugia.abm import dispersal
from refugia.abm.events.colonies import (
    Lifespan,
    Settling,
    colony_rows,
    lifespans,
    settling,
    settling_chance,
)
from refugia.abm.events.event import CEILING, OPEN, WIDTH, Event, Move, Young
from refugia.abm.events.pulses import Pulse, colony_step, planned_pulse
from refugia.abm.formulas import tree
from refugia.abm.formulas.own_functions import OwnFunction
from refugia.abm.formulas.program import Program
from refugia.abm.formulas.tree import ONE, ZERO, Expr, count, named, positive, total, where
from refugia.abm.scenario import feeding, species
from refugia.abm.scenario.community import Link, Stage
from refugia.abm.scenario.event_names import events_called
from refugia.abm.scenario.fields import arity, is_function
from refugia.abm.scenario.measures import Measures
from refugia.abm.scenario.tables import Tables
from refugia.abm.scenario.terms import AREA, ITSELF, Meanings, OwnRates, TableTerms, Value, heads

# Densities that differ at all differ by more than this, so the engines' class D switch is sharp.
SHARP = 1e-14


@dataclass(frozen=True, eq=False)
class EventTable:
    events: tuple[Event, ...]  # none whose rate is always 0
    values: dict[str, Value]  # of the symbols: at time 0, in an average season, with no noise
    starts: tuple[Expr, ...]  # by compartment, the number expected in a patch at time 0
    capped: tuple[Expr, ...]  # densities that an engine must keep `CEILING` above
    settling: tuple[Settling, ...]  # by species, if they are colonies
    lifespans: tuple[Lifespan, ...]
    pulses: tuple[Pulse, ...]  # in the order in which they act at one time
    measures: Measures

    @classmethod
    def of(
        cls, scenario: Tables, varied: Collection[str] = (), own_rates: OwnRates | None = None
    ) -> EventTable:
        """`varied` keys stay in the rates at any value. For `own_rates`, see `Terms.own`."""
        community = scenario.community
        if own_rates and community.colonies:  # an agent may have a rate where the scenario has 0
            rates = ("colonization", "extinction")
            varied = [*varied, *(f"{x.key}.{rate}" for x in community.stages for rate in rates)]
        return _Reader(scenario, Meanings(scenario, varied), own_rates).table()

    @property
    def steps(self) -> tuple[Pulse, ...]:
        """The pulses by which colonies with `every` change."""
        return tuple(pulse for pulse in self.pulses if pulse.is_step)

    @cached_property
    def seekers(self) -> tuple[int, ...]:
        """The species whose colonists look for a patch with room."""
        return tuple(species for species, landing in enumerate(self.settling) if landing.seeks)

    @cached_property
    def rates(self) -> Program:
        """Every event's rate in a patch."""
        return Program([event.rate for event in self.events])


def factors(scenario: Tables) -> dict[str, list[str]]:
    """By event, the symbols of the seasons and the noise that multiply its rate."""
    found = defaultdict(list)
    for table in ("season", "noise"):
        for place, entry in enumerate(getattr(scenario, table)):
            for name in events_called(scenario, table, entry.event):
                found[name].append(f"{table}.{place}")
    return found


class _Reader:
    def __init__(self, scenario: Tables, meanings: Meanings, own_rates: OwnRates | None) -> None:
        self.scenario, self.community = scenario, scenario.community
        self.meanings, self.own_rates = meanings, own_rates
        self.capped: dict[Expr, None] = {}
        self.busy: dict[Stage, Expr] = {}  # kept, as a large web has many links to each predator

    @cached_property
    def full_food(self) -> Expr:
        portions = tree.apply("rint", self.meanings.term("food.amount") * AREA)
        return named("fresh", "food", tree.apply("max", portions, 1))

    def _rows(self) -> Iterable[Event]:
        community = self.community
        if community.colonies:
            numbers = range(len(community.species))
            return chain(*(colony_rows(self.meanings, s, self.own_rates) for s in numbers))
        return chain(
            *map(self._life, community.stages),
            *map(self._kills, community.links),
            self._renewal(),
            *map(self._custom, range(len(self.scenario.event))),
            *map(self._moves, community.stages),
        )

    def table(self) -> EventTable:
        community, meanings = self.community, self.meanings
        events = [row for row in self._rows() if row.each is not ZERO]
        landings = tuple(settling(meanings, s) for s in range(len(community.colonies)))
        scheduled = tuple(lifespans(meanings))
        starts = [ZERO] * len(community.compartments)
        for stage in community.stages:
            starts[stage.compartments[0]] = meanings.start(stage)
        if community.food is not None:
            starts[community.food] = self.full_food
        varying = factors(self.scenario)
        steady = dict.fromkeys([*chain(*varying.values()), "open", "ceiling"], 1.0)
        steady |= {f"noise.{place}": 1.0 for place in range(len(self.scenario.noise))}
        users = set(self._with_formulas(events))
        events = [self._finish(event, varying[event.name], event in users) for event in events]
        pulses = [
            *self._steps(events),
            *(planned_pulse(meanings, x, landings) for x in self.scenario.pulses),
        ]
        stepped = {event for pulse in pulses for event in pulse.events}
        measures = Measures.of(meanings)
        return EventTable(
            tuple(event for event in events if event not in stepped),
            meanings.values | steady | {"width": SHARP},
            tuple(starts),
            tuple(self.capped),
            landings,
            scheduled,
            tuple(pulses),
            measures,
        )

    def _steps(self, events: Sequence[Event]) -> Iterator[Pulse]:
        for number, table in enumerate(self.community.colonies.values()):
            if table.every:
                own = [event for event in events if event.owner == number]
                yield colony_step(
                    self.meanings, number, own, settling_chance(self.meanings, number)
                )

    def _with_formulas(self, events: Sequence[Event]) -> Iterator[Event]:
        def visit(node: Expr, found: list[bool]) -> bool:
            return node in self.meanings.formulas or any(found)

        parts = [event.each + (event.young.mean if event.young else ZERO) for event in events]
        return (
            event for event, found in zip(events, tree.fold(parts, visit), strict=True) if found
        )

    def _finish(self, event: Event, varying: Sequence[str], is_users: bool) -> Event:
        scale = [*event.factors, *map(tree.symbol, varying)]
        if self.scenario.loss and not event.actors and event.name != "food.renewal":
            scale.append(OPEN)
        return replace(event, factors=tuple(scale), is_users=is_users or event.is_users)

    # What an animal meets.

    def _terms(self, stage: Stage, place: str | None = None) -> TableTerms:
        return TableTerms(self.meanings, place or stage.key, stage, self.own_rates)

    def _density(self, name: str, animals: Expr, less_itself: bool = False) -> Expr:
        if less_itself:
            return named("others", name, positive(animals - ITSELF) * (1 / AREA))
        return named("density", name, animals * (1 / AREA))

    def _exposed(self, prey: Stage, predator: Stage) -> Expr:
        """The density of one stage that a predator can reach. It does not eat itself."""
        density = self._density(prey.name, heads([prey]), prey is predator)
        exposed = species.exposed(self._terms(prey), density)
        return density if exposed is density else named("exposed", prey.name, exposed)

    def _meal(self, link: Link, predator: Stage) -> feeding.Meal:
        reach = {prey: self._exposed(prey, predator) for prey in link.prey}
        hiding = {p.name: x for p, x in reach.items() if x.label == ("exposed", p.name)}

        def as_seen(formula: Expr) -> Expr:
            def visit(node: Expr, args: list[Expr]) -> Expr:
                if isinstance(node.label, tuple) and node.label[0] == "density":
                    stages = self.community.groups.get(node.label[1], ())
                    if any(stage.name in hiding for stage in stages):
                        return total(hiding.get(s.name, self.meanings.name(s.name)) for s in stages)
                return tree.rebuild(node, args)

            return tree.fold([formula], visit)[0] if hiding else formula

        terms = replace(self._terms(predator, link.key), as_seen=as_seen)
        return feeding.Meal(terms, total(reach.values()))

    def _surroundings(self, stage: Stage) -> species.Surroundings:
        community = self.community
        # A stage that does not hunt, such as an egg, fares as the adults do.
        hunter = stage if community.diet(stage) else community.lives[stage.species][-1]
        links = community.diet(hunter)
        hunger = feeding.hunger([self._meal(link, hunter) for link in links])
        food_left = ONE
        if community.food is not None and self._grazes(stage):
            food_left = named("left", "food", count(community.food) / self.full_food)
            hunger = hunger * positive(1 - food_left)
        prey = dict.fromkeys(prey for link in links for prey in link.prey)
        return species.Surroundings(
            others=self._density(stage.name, heads([stage]), less_itself=True),
            prey=total(self._exposed(each, hunter) for each in prey),
            food_left=food_left,
            hunger=hunger if hunger is ONE else named("hunger", stage.name, hunger),
        )

    def _grazes(self, stage: Stage) -> bool:
        return self.community.grazer in self.community.lives[stage.species]

    def _newborn(self, stage: Stage) -> int:
        return self.community.lives[stage.species][0].compartments[0]

    # The rows.

    def _life(self, stage: Stage) -> Iterator[Event]:
        r, here, steps = self._terms(stage), self._surroundings(stage), stage.compartments
        food = self.community.food
        births = (species.births_of_adults if stage.is_adult else species.births)(r, here)
        eaten = {food: -1} if food is not None and self._grazes(stage) else {}
        yield Event(
            f"{stage.label}.birth", "birth", births, (*steps,), {self._newborn(stage): 1} | eaten
        )
        for k in steps:
            yield Event(f"{stage.label}.death", "death", species.deaths(r, here), (k,), {k: -1})
            if stage.is_adult:
                each = species.crowding(r, here)
                yield Event(f"{stage.label}.crowding", "death", each, (k,), {k: -1})
            else:
                each, change = species.maturation(r, len(steps)), {k: -1, k + 1: 1}
                yield Event(f"{stage.label}.maturation", "maturation", each, (k,), change)
        yield Event(f"{stage.label}.immigration", "other", r.immigration, (), {steps[0]: 1})

    def _kills(self, link: Link) -> Iterator[Event]:
        for predator in link.predators:
            meal = self._meal(link, predator)
            fellows = self._density(predator.name, heads([predator]), less_itself=True)
            if predator not in self.busy:
                diet = [self._meal(each, predator) for each in self.community.diet(predator)]
                self.busy[predator] = feeding.busy(diet, fellows)
            kills = feeding.kills(meal, self.busy[predator], fellows)
            kills = named("kills", f"{link.key} {predator.name}", kills)
            mean = feeding.young_per_kill(meal.r)
            young = None if mean is ZERO else Young(self._newborn(predator), mean)
            steps = predator.compartments
            # Who is left for a cannibal to eat depends on its own step.
            for actors in [(k,) for k in steps] if predator in link.prey else [(*steps,)]:
                parts = dict(self._victims(link, predator, actors))
                for victim, part in parts.items():
                    each = where(meal.prey > 0, kills / meal.prey, 0) * part
                    each = kills if len(parts) == 1 else each
                    yield Event(link.name, "kill", each, actors, {victim: -1}, young)

    def _victims(
        self, link: Link, predator: Stage, actors: Sequence[int]
    ) -> Iterable[tuple[int, Expr]]:
        """Each compartment that the link takes, and its part of the density within reach."""
        for prey in link.prey:
            exposed = self._exposed(prey, predator)
            whole = self._density(prey.name, heads([prey]), prey is predator)
            for k in prey.compartments:
                part = self._density(self.community.compartments[k], count(k), k in actors)
                if len(prey.compartments) == 1:
                    yield k, exposed
                else:
                    yield (
                        k,
                        part if exposed is whole else where(whole > 0, exposed / whole, 0) * part,
                    )

    def _renewal(self) -> Iterator[Event]:
        if (food := self.community.food) is not None:
            eaten = named("eaten", "food", positive(self.full_food - count(food)) * (1 / AREA))
            each = self.meanings.term("food.renewal") * eaten
            yield Event("food.renewal", "other", each, (), {food: 1})

    def _custom(self, place: int) -> Iterator[Event]:
        event, key = self.scenario.event[place], f"event.{place}"
        ways: list[tuple[Expr, dict[int, int]]] = [(ONE, {})]
        for name, added in event.change.items():
            ways = [
                (chance * further, change | taken)
                for chance, change in ways
                for further, taken in _ways(self.community.changed(key, name), added)
            ]
        rate = self.meanings.term(f"{key}.rate")
        for chance, change in ways:
            yield Event(event.name or key, "other", rate * chance, (), change, is_users=True)

    def _moves(self, stage: Stage) -> Iterator[Event]:
        community, landscape, r = self.community, self.scenario.patches, self._terms(stage)
        hunts = community.moves_as_predator(stage.species)
        rate, mover = r.own("dispersal_rate", r.dispersal), landscape.mover(stage.species)
        if rate is ZERO or not landscape.by_species[mover].count:
            return
        if mover in landscape.leaving:
            rate = rate * self.meanings.define(f"leaving.{mover}", landscape.leaving[mover])
        neighbours = (community.prey_of if hunts else community.enemies_of)(stage.species)
        own = self.meanings.name(stage.species)
        other = total(map(self.meanings.name, neighbours))
        own_there, other_there = tree.given(0), tree.given(1)
        rule, unit, scale = stage.table.dispersal_rule, r.dispersal_density, ONE

        if is_function(rule):
            here, there = [own, other], [own_there, other_there]
            seen = here[::-1] + there[::-1] if hunts else here + there  # prey come first
            function = OwnFunction.of(
                rule, f"{stage.key}.dispersal_rule", arity(rule) if callable(rule) else 0
            )
            found = tree.call(function, *seen[: function.arguments])
            each, going = (rate * found, ONE) if function.arguments == 2 else (rate, found)
        else:
            part = dispersal.RULES[str(rule)].predator if hunts else dispersal.RULES[str(rule)].prey
            each = part.urge(rate, own / unit, other / unit, self._surroundings(stage).hunger)
            going = part.choice(other / unit, other_there / unit)
            if part.choice is dispersal.linear_in_there:
                # They set out as if the far end were at the ceiling, and go by what is there.
                self.capped[other] = None
                scale = CEILING / unit
        if stage.table.selective:
            going = going * dispersal.is_better(
                other_there - other if hunts else other - other_there, WIDTH
            )
        sees = () if going is ONE else (own, other)
        move = Move(community.species.index(stage.species), sees, going / scale)
        for k in stage.compartments:
            yield Event(
                f"{stage.label}.dispersal", "move", each, (k,), {k: -1}, None, move, (scale,)
            )


def _ways(steps: range, added: int) -> Iterator[tuple[Expr, dict[int, int]]]:
    """How animals join a stage, or are taken at random from its steps: (chance, change)."""
    if added >= 0 or len(steps) == 1:
        yield ONE, {steps[0]: added} if added else {}
        return
    everyone = total(map(count, steps))
    for picks in combinations_with_replacement(steps, -added):
        taken, chance = Counter(picks), ONE
        for place, k in enumerate(picks):
            chance = chance * (count(k) - picks[:place].count(k) * ITSELF)
            chance = chance / (everyone - place * ITSELF)
        orders = math.factorial(-added) // math.prod(map(math.factorial, taken.values()))
        yield float(orders) * chance, {k: -number for k, number in taken.items()}
