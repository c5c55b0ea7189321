"""One row of the table of events."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from refugia.abm.formulas.highest import highest
from refugia.abm.formulas.tree import ONE, Expr, count, symbol, total, where
from refugia.abm.scenario.terms import AREA, ITSELF, is_overall

Kind = Literal["birth", "death", "maturation", "kill", "move", "colonist", "immigrant", "other"]

LARGEST_RATE = 1e100  # of a patch. One that is higher, negative or not a number stops a run.

# Symbols whose values depend on who works the rates out.
WIDTH = symbol("width")  # of the ramp in class D's switch, in density
CEILING = symbol("ceiling")  # above every density that `EventTable.capped` lists
OPEN = symbol("open")  # 0 in a patch that is lost


class Young(NamedTuple):
    """The births that a kill brings: the whole part of `mean`, and a coin for the rest."""

    compartment: int
    mean: Expr


class Move(NamedTuple):
    """An animal picks a link of its species by weight, and goes with the chance `willingness`.

    That chance has the inputs `sees`, which are worked out in the patch at the far end.
    """

    species: int
    sees: tuple[Expr, ...] = ()
    willingness: Expr = ONE


@dataclass(frozen=True, eq=False)
class Event:
    """Rows share a name where one event takes its animals from several compartments."""

    name: str
    kind: Kind
    each: Expr  # the rate for one of the actors; with no actors, for unit area or a patch
    actors: tuple[int, ...]  # the compartments of the animals that do it
    # By compartment, in this patch. A mover then arrives in another.
    change: Mapping[int, int] = field(default_factory=dict)
    young: Young | None = None
    move: Move | None = None
    factors: tuple[Expr, ...] = ()  # for seasons, noise and lost patches
    is_users: bool = False  # a user's formula is in it, so it might give anything
    # For colonies: the counts that it sets. A colonist or an immigrant sets them where it lands,
    # and only if it settles there.
    sets: Mapping[int, int] = field(default_factory=dict)
    founds: int | None = None  # the species of that colonist or immigrant
    rate: Expr = field(init=False)  # in the whole patch

    def __post_init__(self) -> None:
        actors = total(map(count, self.actors))
        scale = ONE
        for factor in self.factors:
            scale = scale * factor
        place = ONE if self.sets else AREA
        rate = scale * self.each * (actors if self.actors else place)
        if self.is_users:  # the built-in laws fall to 0 by themselves
            needs = {count(k): -added for k, added in self.change.items() if added < 0}
            for animals, least in ({actors: 1} | needs if self.actors else needs).items():
                rate = where(animals > (least - 1) * ITSELF, rate, 0)
        object.__setattr__(self, "rate", rate)

    @property
    def owner(self) -> int:
        """The species of colonies whose event it is."""
        return self.actors[0] if self.founds is None else self.founds

    @cached_property
    def highest(self) -> Expr:
        """The most that the rate can be, whatever the other patches hold."""
        return highest(self.rate, is_overall) if self.sets else self.rate
