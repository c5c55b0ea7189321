"""Patches and routes as they were given, before each species' rule makes links of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from landscapes.graph.drawing_positions import arrange, from_distances
from landscapes.graph.landscape import SPECIES, Landscape, Links, Provenance
from landscapes.graph.movement import TAIL, Movement
from landscapes.graph.routes import Routes, connect
from landscapes.graph.space import Space
from landscapes.graph.spec_fields import SpecFields
from landscapes.inputs.arrays import Floats
from landscapes.inputs.errors import InputError, setting
from landscapes.inputs.names import folded
from landscapes.inputs.text import legible

# A wrong unit is out by a factor of 1,000, which leaves far fewer and fainter links than these.
FEWEST_LINKED = 0.1  # of the patches
FAINT = 1e-9  # an exponential kernel's weight at 21 scales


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
    routes: Sequence[Routes | None] = ()  # by rule; one object where species share it
    provenance: Provenance = field(default_factory=Provenance)
    drawn: bool = False  # the positions are a drawing's layout, so they give no distances

    def link(self, spec: SpecFields, lenient: bool = False) -> Landscape:
        """The landscape that each species' rule makes of this.

        If it is only to be looked at, `lenient` turns doubts about its links into notes.
        """
        movements = spec.movements()
        space = None if self.positions is None else Space(self.positions, self.geographic)
        routes = dict(zip(movements, self.routes or [None] * len(movements), strict=True))
        links: dict[str, Links] = {}
        for name, rule in movements.items():
            if name not in links:
                alike = [n for n in routes if routes[n] is routes[name] and movements[n] == rule]
                who = _who(alike, len(movements))
                # Where others have rules of their own, there may be no prey and no predator.
                spare = len(movements) > len(SPECIES) and set(alike) <= set(SPECIES)
                made = self._links(who, routes[name], space, rule, lenient, spare)
                if rule.selects and not spec.unlinked:
                    self._check_reach(who, made, routes[name], space, rule, lenient)
                links |= dict.fromkeys(alike, made)
        absolute = frozenset(name for name, rule in movements.items() if rule.is_absolute)
        leaving, sending = {}, {}
        for name in movements:
            home = self._staying(routes[name], spec.self_links, lenient)
            if name in absolute:
                sending[name] = away = links[name].strength
                leaving[name] = away / np.maximum(away + home, 1)
            elif home.any():
                away = links[name].strength
                share = np.divide(away, away + home, out=np.ones(self.size), where=home > 0)
                leaving[name] = sending[name] = share
        self._note_alike_ids()
        self.provenance.notes[:] = dict.fromkeys(map(legible, self.provenance.notes))
        positions = self.positions
        if positions is None:
            positions = from_distances(self.size, next(filter(None, self.routes), None))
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
            provenance=self.provenance,
            leaving=leaving,
            sending=sending,
            absolute=absolute,
            other_links={name: links[name] for name in movements if name not in SPECIES},
        )

    def _staying(self, routes: Routes | None, self_links: str | None, lenient: bool) -> Floats:
        """The weight of each patch's link to itself, if those count."""
        if routes is None or routes.loops is None:
            return np.zeros(self.size)
        loops = routes.loops
        home = np.bincount(loops.source, loops.weight, self.size).astype(float)
        if self_links is None and loops.weight is not None and home.any():
            self._refuse(
                f"{np.count_nonzero(home):,} link(s) join a patch to itself. Set "
                f"{setting('self_links', 'stay')} if their weights are the share that stays, or "
                f"{setting('self_links', 'drop')} to leave them out.",
                lenient,
            )
        return home if self_links == "stay" else np.zeros(self.size)

    def _check_reach(
        self,
        who: str,
        links: Links,
        routes: Routes | None,
        space: Space | None,
        rule: Movement,
        lenient: bool,
    ) -> None:
        """A rule that isolates nearly every patch is most likely in the wrong unit."""
        used = links.weight > (FAINT if rule.is_absolute else 0)
        linked = np.zeros(self.size, bool)
        linked[links.source[used]] = linked[links.target[used]] = True
        if linked.mean() >= FEWEST_LINKED or self.size == 1:
            return
        if routes is not None and routes.distance is not None:
            nearest = routes.nearest(self.size)
        elif space is not None:
            nearest = space.nearest()
        else:
            return
        if not len(nearest):
            return
        unit = "metres" if self.geographic else self.provenance.distance_unit or "the file's unit"
        keys = " and ".join(key for key in ("scale", "max_distance") if getattr(rule, key))
        self._refuse(
            f"{self.size - linked.sum():,} of the {self.size:,} patches are out of reach of any "
            f"other for {who}. Distances are in {unit}, and a patch's nearest is "
            f"{nearest.min():.4g} to {nearest.max():.4g} away. Give {keys or 'distances'} in that "
            f"unit, or set {setting('unlinked', True)} if this is meant.",
            lenient,
        )

    def _refuse(self, problem: str, lenient: bool) -> None:
        if not lenient:
            raise InputError(problem)
        self.provenance.notes.append(problem)

    def _note_alike_ids(self) -> None:
        first: dict[str, str] = {}
        for name in self.names or ():
            if (other := first.setdefault(folded(name), name)) != name:
                self.provenance.notes.append(
                    f"{other!r} and {name!r} are two patches. If they are one, spell them alike."
                )
                return

    def _links(
        self,
        who: str,
        routes: Routes | None,
        space: Space | None,
        rule: Movement,
        lenient: bool,
        spare: bool,
    ) -> Links:
        notes = self.provenance.notes
        listed = routes is not None and not routes.every_pair
        measured = routes is not None or space is not None
        if not listed and not (measured and rule.selects):
            remedy = (
                "Set max_distance = D, neighbours = N or a kernel."
                if measured
                else "Give links, or coordinates and a max_distance."
            )
            if self.size > 1 and not spare:
                self._refuse(f"Nothing says which patches are linked for {who}. {remedy}", lenient)
            return Links.between(self.size, [], [])
        if rule.max_distance is None and np.isfinite(rule.cut_off):
            notes.append(
                f"Links for {who} end at a distance of {rule.cut_off:.4g}, which holds "
                f"{1 - TAIL:.0%} of the kernel. Set max_distance to change that."
            )
        return connect(self.size, routes, space, rule)


def _who(alike: list[str], movers: int) -> str:
    """The species that share a rule. Any that has none of its own takes the prey's."""
    if len(alike) == movers:
        return "all species"
    if alike == [*SPECIES]:
        return "species with no rule of their own"
    return f"the {' and the '.join(alike)}"
