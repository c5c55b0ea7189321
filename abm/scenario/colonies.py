"""A species that is followed as colonies: the keys of its table, and how it is tied to others."""

import math
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Literal

from refugia.abm.scenario.fields import RATE, Names, Period, key
from refugia.landscapes.inputs.errors import refused, suggest
from refugia.landscapes.inputs.schema import PatchFraction, PatchRate, Positive, Table


class Colonies(Table):
    """A patch holds one colony of the species, or none."""

    initial: PatchFraction | None = key(None, "A patch's chance of a colony at first.", "p^0")
    start: Literal["chance", "exact"] = key("chance", "Whether the starting total is fixed.")
    colonization: PatchRate = key(0.0, "Colonists that a colony sends out.", "c", RATE)
    source: PatchRate = key(0.0, "Colonists that a patch sends, with a colony or not.", "u", RATE)
    immigration: PatchRate = key(0.0, "Colonists that reach a patch from outside.", "I", RATE)
    settling: PatchFraction = key(1.0, "The chance that a colonist founds a colony.", r"\sigma")
    seeking: bool = key(False, "Colonists go only to patches where they can settle.")
    extinction: PatchRate = key(0.0, "Loss of a colony.", "e", RATE)
    period: Period = key("exponential", "Law of a colony's life, whose mean is 1 / extinction.")
    every: Positive | None = key(None, "Time between its steps, if it changes only at those.")
    needs: Names | None = None  # it settles only where those are, and is lost with any of them
    replaces: Names | None = None  # it ends their colonies where it settles

    @property
    def shape(self) -> float:
        """Of the gamma law of a colony's life: infinite if it is fixed, 0 if it ends at a rate."""
        if isinstance(self.period, str):
            return math.inf if self.period == "fixed" else 0.0
        return self.period


class Ties:
    """Who needs and who replaces whom. Species go by their numbers."""

    def __init__(self, colonies: Mapping[str, Colonies]) -> None:
        names = list(colonies)
        self.needs = [_numbers(names, name, "needs", colonies[name].needs) for name in names]
        self.replaces = [_numbers(names, x, "replaces", colonies[x].replaces) for x in names]
        try:
            self.hosts_first = list(TopologicalSorter(dict(enumerate(self.needs))).static_order())
        except CycleError as error:
            circle = [names[species] for species in error.args[1]]
            raise refused(
                f"colonies.{circle[0]}.needs",
                f"runs in a circle ({', '.join(circle)}), so none of "
                "them could ever settle. Remove one.",
            ) from None
        for species, name in enumerate(names):
            for rival in self.replaces[species]:
                if species in self.lost_with(rival):
                    raise refused(
                        f"colonies.{name}.replaces",
                        f"it needs '{names[rival]}', and would be lost "
                        f'with it. To take over its patches, write settling = "{names[rival]}" in '
                        "place of 'needs'.",
                    )

    def lost_with(self, species: int) -> list[int]:
        """The species itself, and all that cannot outlive it in a patch."""
        lost = [species]
        for other in self.hosts_first:
            if set(self.needs[other]) & set(lost):
                lost.append(other)
        return lost

    def founding(self, species: int) -> dict[int, int]:
        """What a new colony sets its patch's counts to, by species."""
        ended = (lost for rival in self.replaces[species] for lost in self.lost_with(rival))
        return dict.fromkeys(ended, 0) | {species: 1}

    def ending(self, species: int) -> dict[int, int]:
        """The same for the loss of a colony."""
        return dict.fromkeys(self.lost_with(species), 0)

    def rivals(self, species: int) -> list[int]:
        """Those that it replaces, and those that replace it."""
        stronger = [other for other, weaker in enumerate(self.replaces) if species in weaker]
        return [*self.replaces[species], *stronger]


def _numbers(names: list[str], name: str, tie: str, given: Names | None) -> tuple[int, ...]:
    others = [given] if isinstance(given, str) else given or ()
    for other in others:
        if other == name:
            raise refused(f"colonies.{name}.{tie}", "must name another species.")
        if other not in names:
            raise refused(
                f"colonies.{name}.{tie}",
                f"there are no colonies of {other!r:.60}. {suggest(other, set(names) - {name})}",
            )
    return tuple(dict.fromkeys(map(names.index, others)))
