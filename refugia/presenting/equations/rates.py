"""The table of events as the engines run it: each row's change and rate, in TeX."""

from __future__ import annotations

from typing import NamedTuple

from refugia.abm.events.event import Event
from refugia.abm.formulas.tree import Expr
from refugia.abm.habitat import Habitat
from refugia.abm.scenario.terms import ITSELF
from refugia.presenting.equations import tex
from refugia.presenting.equations.colonies import ColonyNotation
from refugia.presenting.equations.individuals import Writer
from refugia.presenting.equations.legend import Equations
from refugia.presenting.equations.notation import Notation
from refugia.presenting.equations.tex import UNITY, Sum


class Row(NamedTuple):
    name: str
    change: str  # in words
    rate: str  # in TeX; empty for what is scheduled instead
    young: str = ""  # in TeX: the mean number born of a kill
    settling: str = ""  # in TeX: the chance that a colonist founds a colony where it lands


def event_rows(habitat: Habitat, most: int | None = None) -> tuple[list[Row], Equations]:
    """The rows, or the first `most`; and the lines and legend of the symbols in them."""
    return (_OfColonies(habitat, by_patch=True) if habitat.colonies else _Finite(habitat)).rows(
        most
    )


def _symbols(notation: Notation, names: list[str]) -> Equations:
    used: dict[str, None] = {}
    lines = tuple(notation.follow(names, used))
    return Equations(lines, tuple(notation.legend[name] for name in used))


class _Finite(Writer):
    """Rates per unit area in a patch of any size, where an animal does not meet itself."""

    def value(self, node: Expr) -> Sum:
        if node is not ITSELF:
            return super().value(node)
        return tex.product(
            tex.atom(f"1/{tex.show(self.area)}", uses=tex.uses(self.area)), self.area
        )

    def rows(self, most: int | None) -> tuple[list[Row], Equations]:
        rows, waiting, names = [], list[str](), self.community.compartments
        for event in self.events[:most]:
            rate, young = self._rate(event), self.print([event.young.mean] if event.young else [])
            change = ", ".join(f"{names[k]} {n:+d}" for k, n in event.change.items() if n)
            change += ", and +1 in patch j" if event.move else ""
            change += f"; young of {names[event.young.compartment]}" if event.young else ""
            rows.append(
                Row(event.name, change.replace("-", "−"), tex.show(rate), *map(tex.show, young))
            )
            waiting += tex.uses(rate, *young)
        return rows, _symbols(self, waiting)

    def _rate(self, event: Event) -> Sum:
        if event.move:
            return self.asides[tex.uses(self._dispersal(event, event.move))[0]]
        return self._flow(event, event.each)


class _OfColonies(ColonyNotation):
    """Rates in patch i."""

    def rows(self, most: int | None) -> tuple[list[Row], Equations]:
        table, rows, waiting = self.habitat.table, [], list[str]()
        scheduled = [lifespan.end for lifespan in table.lifespans]
        stepped = {event: step.settling for step in table.steps for event in step.events}
        for event in [*self.events, *stepped, *scheduled][:most]:
            rate, settling = self._rate(event), self._settling(event, stepped.get(event))
            shown = "" if event in scheduled else tex.show(rate)
            chance = tex.show(settling) if event.founds is not None else ""
            rows.append(Row(event.name, self._change(event), shown, settling=chance))
            waiting += tex.uses(rate, settling) if shown else ()
        return rows, _symbols(self, waiting)

    def _rate(self, event: Event) -> Sum:
        (each,) = self.print([self.settled(event.each, dict.fromkeys(event.actors, 1))])
        return self.print.times(each, self.occupancy(*event.actors) if event.actors else (UNITY,))

    def _settling(self, event: Event, at_step: Expr | None) -> Sum:
        """Where there is room."""
        if event.founds is None:
            return ()
        room = {event.founds: 0} | dict.fromkeys(self.community.ties.needs[event.founds], 1)
        chance = self.habitat.table.settling[event.founds].chance if at_step is None else at_step
        return self.print([self.settled(chance, room)])[0]

    def _change(self, event: Event) -> str:
        names = self.habitat.species
        ended = " and ".join(names[species] for species, count in event.sets.items() if not count)
        if event.founds is None:
            return f"ends {ended}"
        place = "where the colonist lands" if event.kind == "colonist" else "in patch i"
        hosts = " and ".join(names[host] for host in self.community.ties.needs[event.founds])
        parts = [f"founds {names[event.founds]} {place}"]
        parts += [f"if {hosts} is there"] if hosts else []
        parts += [f"and ends any {ended}"] if ended else []
        return ", ".join(parts)
