"""Who is in a scenario: its species and their stages, where each is counted, and who eats whom.

A patch's state is a count for each *compartment*: one for every step of every young stage, one for
each species' adults, and last any food. Results sum those into *columns*. A species that is
followed as colonies has one compartment, whose count is 1 or 0.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from refugia.abm.formulas.parser import FUNCTION_NAMES, NAME
from refugia.abm.scenario.colonies import Colonies, Ties
from refugia.abm.scenario.feeding import Feeding, Hunting
from refugia.abm.scenario.fields import Names
from refugia.abm.scenario.shorthand import (
    CLASSIC,
    Predation,
    PredatorTable,
    PreyTable,
    general_links,
)
from refugia.abm.scenario.species import Food, Life, Species, Young
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import refused, suggest

MAX_SPECIES = 100
MAX_STAGES = 20  # of one species
MAX_COMPARTMENTS = 500
MAX_NAME = 40

IN_FORMULAS = ("time", "area", *FUNCTION_NAMES)
# Results and catastrophes have a name for each species beside these.
BESIDE_SPECIES = (
    *("replicate", "patch", "outcome", "species", "either", "rate", "scope", "radius"),
    *("kind", "stability", "growth", "period", "damping_time", "trace", "kink", "eigenvalues"),
    *("invasion", "invasion_in_swings", "counts", "equilibrium", "curve", "value", "description"),
)


@dataclass(frozen=True, eq=False)
class Stage:
    name: str  # "mite.egg" or "mite.adult"; "thrips" if that has no young stages
    key: str  # of its table
    table: Life
    species: str
    compartments: range

    @property
    def is_adult(self) -> bool:
        return isinstance(self.table, Species)

    @property
    def label(self) -> str:
        """How the names of its events begin."""
        return self.species if self.is_adult else self.name


@dataclass(frozen=True, eq=False)
class Link:
    name: str  # of its event
    key: str
    table: Hunting
    predators: tuple[Stage, ...]
    prey: tuple[Stage, ...]


def check_name(key: str, name: str, reserved: Sequence[str] = IN_FORMULAS) -> None:
    """Refuse a name that a formula could not use."""
    if not re.fullmatch(NAME, name) or len(name) > MAX_NAME:
        mended = re.sub(r"\W+", "_", name).strip("_0123456789")[:MAX_NAME] or "my_name"
        raise refused(
            f"{key:.80}",
            f"a name is up to {MAX_NAME} letters, digits and '_', and starts with a "
            f"letter. Try '{mended}'.",
        )
    if name in reserved:
        raise refused(key, f"'{name}' already has a meaning. Try '{name}_1'.")


class Community:
    def __init__(
        self,
        species: Mapping[str, Species],
        predation: Predation,
        feeding: Sequence[Feeding],
        food: Food,
        colonies: Mapping[str, Colonies],
    ) -> None:
        """Colonies that are not among the `species` are added, with no rates of animals."""
        self.colonies, self.ties = colonies, Ties(colonies)
        keys = {
            name: name if isinstance(x, PreyTable | PredatorTable) else f"species.{name}"
            for name, x in species.items()
        }
        keys |= {name: f"colonies.{name}" for name in colonies if name not in species}
        species = {x: species.get(x) or Species(initial=colonies[x].initial) for x in keys}
        _check_species(species, keys)
        self.species = tuple(species)
        self.lives: dict[str, tuple[Stage, ...]] = {}  # by species, from the youngest to the adult
        self.compartments: list[str] = []
        for name, table in species.items():
            self.lives[name] = tuple(self._lay_out(name, keys[name], table))
        self.stages = tuple(stage for life in self.lives.values() for stage in life)
        self.groups = {f"{name}.adult": life[-1:] for name, life in self.lives.items()}
        self.groups |= {stage.name: (stage,) for stage in self.stages} | self.lives
        self.columns = tuple(dict.fromkeys([*species, *(stage.name for stage in self.stages)]))

        self.food: int | None = None  # its compartment
        self.grazer: Stage | None = None  # whose births eat it
        if food.amount is not None:
            if "food" in species:
                raise refused("species.food", "the table [food] has that name. Try 'food_1'.")
            grazer = food.species or "prey"
            self.food, self.grazer = len(self.compartments), self.one("food.species", grazer)
            self.compartments.append("food")
        self.links = tuple(self._link(*link) for link in general_links(species, predation, feeding))

    def _lay_out(self, name: str, key: str, adults: Species) -> Iterable[Stage]:
        young = [(f"{name}.{n}", f"{key}.stages.{n}", t) for n, t in adults.stages.items()]
        for stage, own_key, table in [*young, (f"{name}.adult" if young else name, key, adults)]:
            first, steps = len(self.compartments), table.shape if isinstance(table, Young) else 1
            self.compartments += (
                [f"{stage}.{k + 1}" for k in range(steps)] if steps > 1 else [stage]
            )
            yield Stage(stage, own_key, table, name, range(first, first + steps))

    def _link(self, key: str, table: Hunting, hunters: Names, hunted: Names) -> Link:
        eaters, eaten = ([x] if isinstance(x, str) else x for x in (hunters, hunted))
        predators = (self.one(f"{key}.predator", name) for name in eaters)
        prey = (stage for name in eaten for stage in self.all(f"{key}.prey", name))
        name = table.name if isinstance(table, Feeding) else None
        return Link(name or key, key, table, (*dict.fromkeys(predators),), (*dict.fromkeys(prey),))

    def all(self, key: str, name: str) -> tuple[Stage, ...]:
        """The stage with this name, or every stage of the species."""
        if name not in self.groups:
            raise refused(
                key, f"there is no species or stage {name!r:.60}. {suggest(name, self.columns)}"
            )
        return self.groups[name]

    def one(self, key: str, name: str) -> Stage:
        """The stage with this name, or the adults of the species."""
        return self.all(key, name)[-1]

    def changed(self, key: str, name: str) -> range:
        """The compartments that an `[[event]]` or a pulse changes under this name."""
        if name == "food" and self.food is not None:
            return range(self.food, self.food + 1)
        return self.one(key, name).compartments

    def are_same(self, name: str, other: str) -> bool:
        """Whether both names stand for the very same animals."""
        return self.groups.get(name) == self.groups.get(other)

    def diet(self, stage: Stage) -> list[Link]:
        return [link for link in self.links if stage in link.predators]

    def prey_of(self, species: str) -> list[str]:
        links = [link for stage in self.lives[species] for link in self.diet(stage)]
        return [*dict.fromkeys(stage.species for link in links for stage in link.prey)]

    def enemies_of(self, species: str) -> list[str]:
        links = [x for x in self.links if any(stage.species == species for stage in x.prey)]
        return [*dict.fromkeys(stage.species for link in links for stage in link.predators)]

    def moves_as_predator(self, species: str) -> bool:
        """A dispersal rule knows two roles. Whoever has enemies is prey."""
        if (key := self.lives[species][-1].key) in CLASSIC:
            return key == "predator"
        return bool(self.prey_of(species)) and not set(self.enemies_of(species)) - {species}

    @cached_property
    def readout(self) -> Floats:
        """By column and compartment: 1 where the column counts that compartment."""
        readout = np.zeros((len(self.columns), len(self.compartments)))
        for row, column in zip(readout, self.columns, strict=True):
            row[[k for stage in self.groups[column] for k in stage.compartments]] = 1
        return readout

    @cached_property
    def species_at(self) -> tuple[int, ...]:
        """The number of the species in each compartment but the food."""
        return tuple(self.species.index(s.species) for s in self.stages for _ in s.compartments)


def _check_species(species: Mapping[str, Species], keys: Mapping[str, str]) -> None:
    if len(species) > MAX_SPECIES:
        raise refused("species", f"{len(species):,} is over the limit of {MAX_SPECIES}.")
    steps = 0
    for name, table in species.items():
        check_name(keys[name], name, IN_FORMULAS + BESIDE_SPECIES)
        if len(table.stages) > MAX_STAGES:
            raise refused(
                f"species.{name}.stages",
                f"{len(table.stages):,} is over the limit of {MAX_STAGES}.",
            )
        for stage in table.stages:
            if stage == "adult":
                raise refused(
                    f"species.{name}.stages.adult",
                    f"list only the young stages here. The adults' keys go in [species.{name}].",
                )
            check_name(f"species.{name}.stages.{stage}", stage, ())
        steps += 1 + sum(young.shape for young in table.stages.values())
    if steps > MAX_COMPARTMENTS:
        raise refused(
            "species",
            f"the stages have {steps:,} steps in all, which is over the limit of "
            f"{MAX_COMPARTMENTS}. Lower their 'shape'.",
        )
