"""Patches and routes as they were given, before each species' rule makes links of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from refugia.landscapes.graph.drawing_positions import arrange, from_distances
from refugia.landscapes.graph.landscape import SPECIES, Landscape, Links, Provenance
from refugia.landscapes.graph.movement import TAIL, Movement
from refugia.landscapes.graph.routes import Routes, connect
from refugia.landscapes.graph.space import Space
from refugia.landscapes.graph.spec_fields import SpecFields
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, SomeNumber, setting
from refugia.landscapes.inputs.names import first_spellings
from refugia.landscapes.inputs.text import legible

# A wrong unit is out by a factor of 1,000, which leaves far fewer and fainter links than these.
FEWEST_LINKED = 0.1  # of the patches
FAINT = 1e-9  # an exponential kernel's weight at 21 scales
NO_PLACES = "Give links, or coordinates and a max_distance."


@dataclass(frozen=True, eq=False)
class RawLandscape:
    """What a file, a graph or a generator says. A value that is None was not given."""

    size: int
    names: Sequence[str] | None = None
    positions: Floats | None = None
    geographic: bool = False
    area: Floats | float = 1.0
    columns: Mapping[str, Floats] = field(default_factory=dict)
    counts: Mapping[str, Floats] = field(default_factory=dict)
    routes: Mapping[str, Routes] = field(default_factory=dict)  # by species, who may share one
    provenance: Provenance = field(default_factory=Provenance)
    drawn: bool = False  # the positions are a drawing's layout, so they give no distances

    @cached_property
    def space(self) -> Space | None:
        return None if self.positions is None else Space(self.positions, self.geographic)

    def link(self, spec: SpecFields, lenient: bool = False) -> Landscape:
        """The landscape that each species' rule makes of this.

        If it is only to be looked at, `lenient` turns doubts about its links into notes.
        """
        rules, notes, doubts = spec.movements(), [*self.provenance.notes], list[str]()
        links = self._links(spec, notes, doubts)
        absolute = frozenset(name for name, rule in rules.items() if rule.is_absolute)
        leaving, sending = {}, {}
        for name in rules:
            home = self._staying(self.routes.get(name), spec.self_links, doubts)
            if name in absolute:
                sending[name] = away = links[name].strength
                leaving[name] = away / np.maximum(away + home, 1)
            elif home.any():
                away = links[name].strength
                share = np.divide(away, away + home, out=np.ones(self.size), where=home > 0)
                leaving[name] = sending[name] = share
        if doubts and not lenient:
            raise InputError(doubts[0])
        spelt = first_spellings(self.names or ())
        if twin := next((name for name, first in spelt.items() if name != first), None):
            notes.append(
                f"{spelt[twin]!r} and {twin!r} are two patches. If they are one, spell them alike."
            )
        positions = self.positions
        if positions is None:
            positions = from_distances(self.size, next(iter(self.routes.values()), None))
        return Landscape(
            arrange(*links.values()) if positions is None else positions,
            links["prey"],
            links["predator"],
            self.area,
            self.names,
            self.columns,
            self.counts,
            self.geographic,
            located=self.positions is not None and not self.drawn,
            provenance=replace(
                self.provenance, notes=[*dict.fromkeys(map(legible, notes + doubts))]
            ),
            leaving=leaving,
            sending=sending,
            absolute=absolute,
            other_links={name: links[name] for name in rules if name not in SPECIES},
            as_read=self if spec.path else None,
        )

    def _links(self, spec: SpecFields, notes: list[str], doubts: list[str]) -> dict[str, Links]:
        """By species. Those with the same routes and rule have one object."""
        groups: dict[tuple[Routes | None, Movement], list[str]] = {}
        for name, rule in spec.movements().items():
            groups.setdefault((self.routes.get(name), rule), []).append(name)
        links: dict[str, Links] = {}
        for (given, rule), alike in groups.items():
            routes = given and given.between_patches()
            who = _who(alike, len(spec.movements()))
            has_lengths = routes is not None and "distance" in routes.values
            if self.drawn and rule.needs_distance and not has_lengths:
                x, y = (setting(axis, self.provenance.columns.get(axis, axis)) for axis in "xy")
                raise InputError(
                    f"{spec.path}: its positions are a drawing's layout, which gives no distances. "
                    f"If it was laid out as a map, use {x} and {y}."
                )
            is_placed = routes is not None or self.space is not None
            if (routes is None or routes.every_pair) and not (is_placed and rule.selects):
                links |= dict.fromkeys(alike, Links.between(self.size, [], []))
                # Where others have rules of their own, there may be no prey and no predator.
                is_spare = len(spec.movements()) > len(SPECIES) and set(alike) <= set(SPECIES)
                if self.size > 1 and not is_spare:
                    remedy = _give_a_rule() if is_placed else NO_PLACES
                    doubts.append(f"Nothing says which patches are linked for {who}. {remedy}")
                continue
            if rule.max_distance is None and np.isfinite(rule.cut_off):
                notes.append(
                    f"Links for {who} end at a distance of {rule.cut_off:.4g}, which holds "
                    f"{1 - TAIL:.0%} of the kernel. Set max_distance to change that."
                )
            made = connect(self.size, routes, self.space, rule)
            links |= dict.fromkeys(alike, made)
            if rule.selects and not spec.unlinked:
                doubts += self._out_of_reach(who, made, routes if has_lengths else None, rule)
        return links

    def _staying(self, routes: Routes | None, self_links: str | None, doubts: list[str]) -> Floats:
        """The weight of each patch's link to itself, if those count."""
        if routes is None:
            return np.zeros(self.size)
        loops = routes.take(routes.source == routes.target)
        home = np.bincount(loops.source, loops.values.get("weight"), self.size).astype(float)
        if self_links is None and "weight" in loops.values and home.any():
            doubts.append(
                f"{np.count_nonzero(home):,} link(s) join a patch to itself. Use "
                f"{setting('self_links', 'stay')} if their weights are the share that stays, or "
                f"{setting('self_links', 'drop')} to leave them out."
            )
        return home if self_links == "stay" else np.zeros(self.size)

    def _out_of_reach(
        self, who: str, links: Links, measured: Routes | None, rule: Movement
    ) -> list[str]:
        """A rule that isolates nearly every patch is most likely in the wrong unit."""
        used = links.weight > (FAINT if rule.is_absolute else 0)
        linked = np.zeros(self.size, bool)
        linked[links.source[used]] = linked[links.target[used]] = True
        if linked.mean() >= FEWEST_LINKED or self.size == 1:
            return []
        if measured is not None and len(measured.source):
            spacing = f"the nearest two are {measured.values['distance'].min():.4g} apart"
        elif measured is None and self.space is not None:
            nearest = self.space.nearest()
            spacing = f"a patch's nearest is {nearest.min():.4g} to {nearest.max():.4g} away"
        else:
            return []
        unit = "metres" if self.geographic else self.provenance.distance_unit or "the file's unit"
        keys = " and ".join(key for key in ("scale", "max_distance") if getattr(rule, key))
        return [
            f"{self.size - linked.sum():,} of the {self.size:,} patches are out of reach of any "
            f"other for {who}. Distances are in {unit}, and {spacing}. Give {keys or 'distances'} "
            f"in that unit, or use {setting('unlinked', True)} if this is meant."
        ]


def _who(alike: list[str], movers: int) -> str:
    """The species that share a rule. Any that has none of its own takes the prey's."""
    if len(alike) == movers:
        return "all species"
    if alike == [*SPECIES]:
        return "species with no rule of their own"
    return f"the {' and the '.join(alike)}"


def _give_a_rule() -> str:
    within = setting("max_distance", SomeNumber("D"))
    return f"Use {within}, {setting('neighbours', SomeNumber('N'))} or a kernel."
