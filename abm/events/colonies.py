"""The rows of the table of events for species that are followed as colonies.

A patch's count of each is 1 or 0, and a row `sets` counts in place of changing them. Colonists are
sent whatever they will find, so a patch's rates do not depend on its neighbours.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from refugia.abm.events.event import OPEN, Event
from refugia.abm.formulas import tree
from refugia.abm.formulas.tree import ONE, Expr, count, where
from refugia.abm.scenario.community import Stage
from refugia.abm.scenario.terms import Meanings, OwnRates


class Settling(NamedTuple):
    """What a species' colonist does where it lands."""

    name: str
    chance: Expr  # of founding a colony there: 0 where it has no room
    sets: Mapping[int, int]
    seeks: bool  # it chooses among the patches where that chance is above 0


class Lifespan(NamedTuple):
    """The end of a colony, where that is scheduled as it is founded."""

    species: int
    end: Event  # its `each` is 1 / the mean
    shape: float  # of the gamma law; infinite for a fixed time


def settling(meanings: Meanings, species: int) -> Settling:
    """A step's formula may read other patches. Then a release can settle wherever there is room."""
    community = meanings.scenario.community
    name, chance = community.species[species], settling_chance(meanings, species)
    if not set(tree.leaves([chance], "count")) <= set(range(len(community.species))):
        chance = _room(meanings, species)
    # To choose among the patches with room would let a colonist go any distance at no cost.
    landscape = meanings.scenario.patches
    seeks = community.colonies[name].seeking and landscape.mover(name) not in landscape.absolute
    return Settling(f"{name}.settling", chance, community.ties.founding(species), seeks)


def settling_chance(meanings: Meanings, species: int) -> Expr:
    room = _room(meanings, species)
    chance = meanings.term(f"colonies.{meanings.scenario.community.species[species]}.settling")
    return room if chance is ONE else where(room, chance, 0)


def _room(meanings: Meanings, species: int) -> Expr:
    community = meanings.scenario.community
    room = 1 - count(species)
    for host in community.ties.needs[species]:
        room = room * count(host)
    return room * OPEN if meanings.scenario.loss else room


def colony_rows(meanings: Meanings, species: int, own_rates: OwnRates | None) -> Iterator[Event]:
    """Those that happen at a rate."""
    community, landscape = meanings.scenario.community, meanings.scenario.patches
    stage = community.stages[species]
    name, founding = stage.species, community.ties.founding(species)
    mover = landscape.mover(name)
    sending = ONE
    if mover in landscape.sending:
        sending = meanings.define(f"sending.{mover}", landscape.sending[mover])

    from_colony = _rate(meanings, stage, "colonization", own_rates)
    from_patch = meanings.term(f"colonies.{name}.source")
    for sent, actors in ((from_colony, (species,)), (from_patch, ())):
        each = sent * sending
        yield Event(f"{name}.colonization", "colonist", each, actors, founds=species, sets=founding)
    each = meanings.term(f"colonies.{name}.immigration")
    yield Event(f"{name}.immigration", "immigrant", each, (), founds=species, sets=founding)
    if not community.colonies[name].shape:
        yield _extinction(meanings, species, own_rates)


def lifespans(meanings: Meanings) -> Iterator[Lifespan]:
    for species, table in enumerate(meanings.scenario.community.colonies.values()):
        if table.shape:
            yield Lifespan(species, _extinction(meanings, species, None), table.shape)


def _extinction(meanings: Meanings, species: int, own_rates: OwnRates | None) -> Event:
    community = meanings.scenario.community
    stage = community.stages[species]
    each, sets = _rate(meanings, stage, "extinction", own_rates), community.ties.ending(species)
    return Event(f"{stage.species}.extinction", "death", each, (species,), sets=sets)


def _rate(meanings: Meanings, stage: Stage, rate: str, own_rates: OwnRates | None) -> Expr:
    """A Mesa agent's own rate replaces the key as it was written, which may be shorthand."""
    formula = meanings.term(f"colonies.{stage.species}.{rate}")
    if own_rates is None:
        return formula
    written = meanings.term(f"{stage.key}.{rate}")
    return tree.substitute([formula], {written: own_rates(stage, f"{rate}_rate", written)})[0]
