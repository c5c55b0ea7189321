"""A landscape as arrays, which is how the engines read it and how 10^6 patches stay small."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from refugia.landscapes.graph.space import Space, check_links
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, suggest

MAX_PATCHES = 4_000_000
SPECIES = ("prey", "predator")

Segment = tuple[tuple[float, float], tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Links:
    """One species' directed links, as compressed rows: patch i owns `start[i]:start[i + 1]`.

    Weights are positive, and those who leave a patch choose by them. No link joins a patch to
    itself. The complete graph stores no links: `everyone` lists the patches that it joins.
    """

    start: NDArray[np.int64]
    target: NDArray[np.int32]
    weight: Floats
    survival: Floats | None = None  # chance of arriving alive; None means always
    everyone: NDArray[np.int32] | None = None

    @classmethod
    def between(
        cls,
        size: int,
        source: ArrayLike,
        target: ArrayLike,
        weight: ArrayLike = 1.0,
        survival: ArrayLike | None = None,
        *,
        both_ways: bool = False,
    ) -> Links:
        """Links from parallel arrays, without self-links and links of zero weight."""
        sources, targets = np.asarray(source, np.int32), np.asarray(target, np.int32)
        values = [
            np.broadcast_to(np.asarray(column, float), sources.shape)
            for column in ([weight] if survival is None else [weight, survival])
        ]
        if both_ways:
            sources, targets = np.append(sources, targets), np.append(targets, sources)
            values = [np.tile(column, 2) for column in values]
        kept = np.flatnonzero((sources != targets) & (values[0] > 0))
        kept = kept[np.argsort(sources[kept].astype(np.int64) * size + targets[kept])]
        start = np.append(0, np.cumsum(np.bincount(sources[kept], minlength=size)))
        return cls(start, targets[kept], values[0][kept], *(v[kept] for v in values[1:]))

    @classmethod
    def complete(cls, size: int) -> Links:
        """Every patch to every other, with equal weight."""
        return cls(
            np.zeros(size + 1, np.int64),
            np.empty(0, np.int32),
            np.empty(0),
            everyone=np.arange(size, dtype=np.int32),
        )

    @property
    def size(self) -> int:
        return len(self.start) - 1

    @property
    def count(self) -> int:
        """Directed links: a two-way link counts twice."""
        return int(self.degree.sum())

    @cached_property
    def degree(self) -> NDArray[np.int64]:
        """Links out of each patch."""
        degree = np.diff(self.start)
        if self.everyone is not None:
            degree[self.everyone] = len(self.everyone) - 1
        return degree

    @property
    def source(self) -> NDArray[np.int32]:
        """The patch that each stored link leaves."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.start))

    @property
    def share(self) -> Floats:
        """The chance that a disperser takes each stored link, of those that leave its patch."""
        return np.asarray(self.weight / self.strength[self.source])

    @property
    def strength(self) -> Floats:
        """The summed weight of the stored links out of each patch."""
        return np.bincount(self.source, self.weight, self.size).astype(float)

    def written_out(self) -> Links:
        """The same links, stored one by one even if the graph is complete."""
        if self.everyone is None:
            return self
        check_links(self.count, "This needs the complete graph's one by one, so use fewer patches.")
        source, target = np.meshgrid(self.everyone, self.everyone)
        return Links.between(self.size, source.ravel(), target.ravel())

    def without(
        self, patches: Iterable[int], pairs: Iterable[tuple[int, int]] = (), *, fatal: bool = False
    ) -> Links:
        """These links less those that touch `patches`, and those between `pairs`, either way.

        If `fatal`, they are still taken but nobody arrives, so the others keep their shares.
        """
        lost = np.zeros(self.size, bool)
        lost[list(patches)] = True
        cut = [a * self.size + b for pair in pairs for a, b in (pair, pair[::-1])]
        if self.everyone is not None and not cut:
            left = self.everyone[~lost[self.everyone]]
            return Links(self.start, self.target, self.weight, everyone=left)
        links = self.written_out()
        source, target = links.source, links.target
        kept = ~(lost[source] | lost[target])
        kept &= ~np.isin(source.astype(np.int64) * self.size + target, cut)
        if fatal:
            alive = np.where(kept, 1.0 if links.survival is None else links.survival, 0.0)
            return replace(links, survival=alive)
        survival = None if links.survival is None else links.survival[kept]
        return Links.between(self.size, source[kept], target[kept], links.weight[kept], survival)


@dataclass(frozen=True, eq=False)
class Scenery:
    """What a map draws besides patches. It has no effect on the dynamics."""

    trays: Sequence[Segment] = ()  # opposite corners
    barriers: Sequence[Segment] = ()
    bridges: Sequence[Segment] = ()


@dataclass
class Provenance:
    """What was read from a user's files, and every choice made in reading it."""

    columns: dict[str, str] = field(default_factory=dict)  # by role, such as "area"
    distance_unit: str | None = None  # None where the file does not say
    area_unit: str | None = None
    dropped_patches: int = 0
    dropped_links: int = 0
    notes: list[str] = field(default_factory=list)
    unusable: dict[str, str] = field(default_factory=dict)  # by column, why it can set no rate

    def facts(self) -> dict[str, object]:
        """What is saved and shown. The notes say all that `unusable` does."""
        return {name: value for name, value in asdict(self).items() if name != "unusable"}

    def remarks(self) -> list[str]:
        """The choices and the dropped rows, in sentences."""
        dropped = {"patches": self.dropped_patches, "links": self.dropped_links}
        counted = (
            f"Rows of {what} dropped for missing values: {n:,}." for what, n in dropped.items() if n
        )
        return [*self.notes, *counted]


@dataclass(frozen=True, eq=False)
class Landscape:
    """Patches, numbered from 0, and each species' links between them."""

    positions: Floats  # a row of (x, y) for each patch
    prey_links: Links
    predator_links: Links  # the same object when both species move alike
    area: Floats | float = 1.0
    names: Sequence[str] | None = None  # the user's ids; None means "0", "1", ...
    columns: Mapping[str, Floats] = field(default_factory=dict)  # may set per-patch rates
    counts: Mapping[str, Floats] = field(default_factory=dict)  # starting "prey" and "predator"
    geographic: bool = False  # positions are longitude and latitude
    located: bool = True  # False when the positions only serve to draw the graph
    scenery: Scenery = field(default_factory=Scenery)
    provenance: Provenance = field(default_factory=Provenance)
    # By species and patch, what multiplies an animal's rate of dispersal, and a colony's rate of
    # colonization, before the links share it out. A species that is in neither has 1.
    leaving: Mapping[str, Floats] = field(default_factory=dict)
    sending: Mapping[str, Floats] = field(default_factory=dict)
    absolute: frozenset[str] = frozenset()  # the species whose weights are not mere shares
    other_links: Mapping[str, Links] = field(default_factory=dict)  # of any further species
    as_read: object = None  # of a file, the `RawLandscape`, which a results folder keeps

    @property
    def size(self) -> int:
        return len(self.positions)

    @property
    def by_species(self) -> dict[str, Links]:
        return {"prey": self.prey_links, "predator": self.predator_links, **self.other_links}

    @property
    def links(self) -> tuple[Links, ...]:
        """The prey's, the predator's, and then any others."""
        return tuple(self.by_species.values())

    @property
    def in_use(self) -> dict[str, Links]:
        """By species, less any prey or predators that have no links while others have."""
        linked = {name: links for name, links in self.by_species.items() if links.count}
        return linked | dict(self.other_links) if self.other_links else self.by_species

    def mover(self, species: str) -> str:
        """Whose links it takes. One with none of its own shares the prey's."""
        return species if species in self.by_species else "prey"

    def staying(self, mover: str) -> Floats:
        """The weight of each patch's link to itself that would give its share of `leaving`."""
        away, leaving = self.by_species[mover].strength, self.leaving.get(mover, np.ones(self.size))
        whole = np.divide(away, leaving, out=np.ones(self.size), where=leaving > 0)
        if mover in self.absolute:  # up to 1, the rest stay with no such link
            return np.where(whole > 1 + 1e-12, whole - away, 0.0)
        return np.where(leaving < 1, whole - away, 0.0)

    def leaving_by(self, mover: str, left: Links) -> Floats:
        """`leaving` for a species with absolute weights, when only these of its links are left."""
        return np.asarray(left.strength / np.maximum(left.strength + self.staying(mover), 1))

    def shared(self, movers: Mapping[str, str]) -> Landscape:
        """This landscape, in which each of these species moves as the one that it names."""

        def extended(own: Mapping[str, Floats]) -> dict[str, Floats]:
            return {**own, **{name: own[like] for name, like in movers.items() if like in own}}

        links = {name: self.by_species[like] for name, like in movers.items()}
        return replace(
            self,
            other_links={**self.other_links, **links},
            leaving=extended(self.leaving),
            sending=extended(self.sending),
            absolute=self.absolute | {name for name in movers if movers[name] in self.absolute},
        )

    @property
    def areas(self) -> Floats:
        return np.broadcast_to(self.area, self.size)

    @cached_property
    def on_map(self) -> Floats:
        """Where to draw the patches. Across the date line, longitudes run on past 180."""
        if not self.geographic or np.ptp(self.positions[:, 0]) <= 180:
            return self.positions
        longitude, latitude = self.positions.T
        ways = longitude, longitude % 360, (longitude + 180) % 360 - 180
        return np.column_stack([min(ways, key=lambda way: round(np.ptp(way))), latitude])

    @cached_property
    def ids(self) -> Sequence[str]:
        return [str(i) for i in range(self.size)] if self.names is None else self.names

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.ids)}

    def index(self, patch: object) -> int:
        """The number of the patch with this id."""
        name = str(patch)
        if self.names is None and name.isdecimal() and len(name) < 10 and int(name) < self.size:
            return int(name)
        if self.names is not None and name in self._index:
            return self._index[name]
        known = f"0 to {self.size - 1}" if self.names is None else f"like '{self.names[0]}'"
        raise InputError(f"there is no patch '{name}'. This landscape's ids are {known}.")

    def distances_from(self, patch: int) -> Floats:
        """To every patch, in the unit of the positions, or in great-circle metres."""
        space = Space(self.positions, self.geographic)
        return space.distance(np.array([patch], np.int32), np.arange(self.size, dtype=np.int32))

    def column(self, name: str) -> Floats:
        """A numeric column of the patch table, in any letter case. Its gaps are NaN."""
        if name in self.columns:
            return self.columns[name]
        found = [own for own in self.columns if own.casefold() == name.strip().casefold()]
        if len(found) != 1:
            hint = self.provenance.unusable.get(name) or suggest(name, self.columns)
            raise InputError(f"the landscape has no numeric column '{name}'. {hint}")
        return self.columns[found[0]]
