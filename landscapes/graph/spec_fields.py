"""The keys of the `[landscape]` table, by what they describe. A key that is None was left out."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from refugia.landscapes.graph.landscape import SPECIES
from refugia.landscapes.graph.movement import Movement
from refugia.landscapes.graph.spec_values import Attributes, Coordinates, FileName, Ids, optional
from refugia.landscapes.inputs.schema import Count, Fraction, PatchPositive, Positive, Table

EVERY_KIND = ("kind", "area", "species")
Seed = Annotated[int, Field(ge=0, lt=2**63)]
# A species' own keys, or whose links it shares. An empty tag keeps a message's key plain.
OwnOrShared = Annotated[
    Annotated[Movement, Tag("")] | Annotated[Literal["prey", "predator"], Tag(" ")],
    Discriminator(lambda value: " " if isinstance(value, str) else ""),
]


class LayoutKeys(Table):
    kind: str = Field(default="single", description="Which layout, generator or source of patches.")
    area: PatchPositive | None = optional(
        "Area of a patch: a number, a list or a column's name. 1 if left out."
    )
    rows: Count | None = optional("Rows of patches.")
    columns: Count | None = optional("Columns of patches.")
    patches: Count | None = optional("Number of patches.")
    trays: Count | None = optional("Trays of oranges.")
    drift: Fraction | None = optional("Share of the prey's moves made on silk.")
    seed: Seed | None = optional("Which random landscape; 0 if left out.")
    rewire: Fraction | None = optional("Share of links moved; 0.1 if left out.")
    attachments: Count | None = optional("Links of each new patch; 2 if left out.")
    branching: Fraction | None = optional("Chance of a fork; 0.5 if left out.")
    downstream: Fraction | None = optional(
        "Weight of a link downstream; the rest of 1 is upstream. 0.5 if left out."
    )


class PlaceKeys(Table):
    """Lists in a graph, and names of columns in a file."""

    x: Coordinates | None = optional("Position west to east.")
    y: Coordinates | None = optional("Position south to north.")
    longitude: Coordinates | None = optional("In degrees; distances are in metres.")
    latitude: Coordinates | None = optional("In degrees.")
    directed: bool | None = optional("Each link goes one way only.")
    self_links: Literal["drop", "stay"] | None = optional(
        "A patch's link to itself is left out, or is the share that stays."
    )


class GraphKeys(Table):
    ids: Ids | None = optional("The patches; those in the links if left out.")
    attributes: Attributes | None = optional("Named lists, with a value a patch.")
    notes: tuple[str, ...] | None = optional("The choices made in reading a networkx graph.")


class FileKeys(Table):
    """A column with a usual name need not be named, and "" says that there is no such column."""

    path: FileName | None = optional("The file, relative to the scenario file.")
    sheet: str | None = optional("The workbook's sheet of patches.")
    links_sheet: str | None = optional("The workbook's sheet of links.")
    id: str | None = optional("The column of patch ids.")
    prey_count: str | None = optional("The column of prey at the start.")
    predator_count: str | None = optional("The column of predators at the start.")
    source: str | None = optional("The column of the patch that a link leaves.")
    target: str | None = optional("The column of the patch that a link reaches.")
    distance: str | None = optional("The column of the links' lengths.")
    weight: str | None = optional("The column of the links' weights.")
    survival: str | None = optional("The column of the chance of arriving alive.")
    matrix: Literal["distance", "weight"] | None = optional("What a matrix holds.")
    matrix_rows: Literal["source", "target"] | None = optional(
        "Whether a matrix's rows send to its columns, or receive."
    )
    matrix_ids: bool | None = optional(
        "A matrix's first row and column, though all numbers, are ids."
    )
    raster: Literal["patches", "habitat"] | None = optional(
        "A patch is each number, or each group of touching cells."
    )
    relation: Annotated[str, BeforeValidator(str)] | None = optional(
        'Which of the relations in a Pajek file, or "*" for all.'
    )
    area_scale: Positive | None = optional("Multiplies the file's areas.")
    layer: str | None = optional("The GIS file's layer of patches.")
    crs: str | None = optional('The system of the coordinates, such as "EPSG:32633".')
    projected: bool | None = optional("The coordinates are flat as they stand, not degrees.")
    decimal: Literal[".", ","] | None = optional("The file's decimal mark.")
    drop_missing: bool | tuple[str, ...] | None = optional(
        "Drop rows with a missing value or no area. A list names more to check."
    )


# A written scenario lists the last base's keys first.
class SpecFields(Movement, PlaceKeys, GraphKeys, FileKeys, LayoutKeys):
    """All the keys, as the builders read them. `LandscapeSpec` checks that they go together."""

    unlinked: bool | None = optional(
        "Allow a distance rule that leaves nearly every patch isolated."
    )
    prey: Movement | None = optional("Links and distance rules for the prey alone.")
    predator: Movement | None = optional("The same for the predator alone.")
    species: dict[str, OwnOrShared] | None = optional(
        'The same for each other species, or "prey" or "predator".'
    )

    def settings(self) -> dict[str, object]:
        """The keys that were given, besides those that every kind takes."""
        return {key: v for key, v in self if v is not None and key not in EVERY_KIND}

    def own_rules(self) -> dict[str, Movement]:
        """The tables of single species, by their keys."""
        tables = {name: getattr(self, name) for name in SPECIES}
        tables |= {f"species.{name}": own for name, own in (self.species or {}).items()}
        return {key: own for key, own in tables.items() if isinstance(own, Movement)}

    @property
    def any_needs_distance(self) -> bool:
        return any(rule.needs_distance for rule in self.movements().values())

    def given_links(self) -> dict[str, object]:
        """Each `links` that was given, by its dotted key."""
        tables = {"": self} | {f"{key}.": own for key, own in self.own_rules().items()}
        return {f"{key}links": own.links for key, own in tables.items() if own.links is not None}

    def movements(self) -> dict[str, Movement]:
        """Each species' rule, from the prey's on: its own keys, and else the shared ones."""
        rules = {key.removeprefix("species."): own for key, own in self.own_rules().items()}
        shared = Movement.model_construct(**{k: getattr(self, k) for k in Movement.model_fields})
        return {
            name: shared.model_copy(update={key: v for key, v in own or () if v is not None})
            for name, own in (dict.fromkeys(SPECIES) | rules).items()
        }
