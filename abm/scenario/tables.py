"""All the tables of a scenario, and what follows from them alone."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field, field_validator, model_validator
from pydantic.fields import FieldInfo

from refugia.abm.scenario import calendar
from refugia.abm.scenario.colonies import Colonies
from refugia.abm.scenario.community import Community
from refugia.abm.scenario.custom import CustomEvent, DriverTable, Parameter
from refugia.abm.scenario.feeding import Feeding
from refugia.abm.scenario.fields import About, Several, about
from refugia.abm.scenario.migration import FORMAT
from refugia.abm.scenario.plan import PlanTable
from refugia.abm.scenario.pulses import Planned, PulseTable, Release
from refugia.abm.scenario.schedule import Catastrophe, Limits, Loss, Noise, Season
from refugia.abm.scenario.shorthand import (
    CLASSIC,
    PAPERS,
    Paper,
    Predation,
    PredatorTable,
    PreyTable,
    paper_colonies,
)
from refugia.abm.scenario.species import Food, Species
from refugia.landscapes.graph.landscape import Landscape
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.drivers import Driver
from refugia.landscapes.inputs.errors import InputError, blaming, nearest
from refugia.landscapes.inputs.schema import Positive, Table
from refugia.landscapes.spec import LandscapeSpec


class Tables(Table):
    format: int = FORMAT
    title: str = ""
    description: str = ""
    model: Literal["individuals", "vandermeer", "hastings", "sabelis-diekmann"] = "individuals"
    t_end: Positive = 100.0
    sample_every: Positive = 1.0
    time_unit: str = ""
    start: calendar.Start | None = None
    seed: int | None = None
    landscape: LandscapeSpec = LandscapeSpec.model_validate({})
    fixed_keys: tuple[str, ...] | None = None  # an import worked other numbers out from these
    parameters: dict[str, Parameter] = Field(default_factory=dict)
    drivers: dict[str, DriverTable] = Field(default_factory=dict)
    prey: PreyTable = PreyTable()
    predator: PredatorTable = PredatorTable()
    species: dict[str, Species] = Field(default_factory=dict)
    colonies: dict[str, Colonies] = Field(default_factory=dict)
    predation: Predation = Predation()
    feeding: Several[Feeding] = ()
    event: Several[CustomEvent] = ()
    food: Food = Food()
    release: Several[Release] = ()
    pulse: Several[PulseTable] = ()
    loss: Several[Loss] = ()
    catastrophe: Several[Catastrophe] = ()
    season: Several[Season] = ()
    noise: Several[Noise] = ()
    measures: dict[str, str] = Field(default_factory=dict)
    plan: PlanTable | None = None
    limits: Limits = Limits()

    @model_validator(mode="before")
    @classmethod
    def _point_to_species(cls, tables: object) -> object:
        for name, table in tables.items() if isinstance(tables, dict) else ():
            if name not in cls.model_fields and isinstance(table, dict):
                if table and not table.keys() & Species.model_fields.keys():
                    continue
                meant = nearest(name, cls.model_fields)
                hint = f"Did you mean '{meant}'? " if meant else ""
                raise ValueError(
                    f"unknown key '{name}'. {hint}"
                    f"Another species goes in [species.NAME], as [species.{name}]"
                )
        return tables

    @field_validator("format")
    @classmethod
    def _known_format(cls, number: int) -> int:
        if number != FORMAT:
            raise ValueError(
                f"this version reads up to format {FORMAT}, not {number}. Upgrade Refugia"
            )
        return number

    @cached_property
    def patches(self) -> Landscape:
        """The landscape, built. For Refugia's own use."""
        try:
            return self.landscape.build()
        except InputError as error:
            error.key = error.key or "landscape"  # its message names the file
            raise

    @property
    def extent(self) -> float:
        """The total that a density, or a share of the patches, of 1 is. For Refugia's own use."""
        return float(self.patches.size if self.has_colonies else self.patches.areas.sum())

    @cached_property
    def series(self) -> dict[str, Driver]:
        """The drivers, at the run's times. For Refugia's own use."""
        return calendar.drivers_in_run(self)

    @cached_property
    def measured(self) -> dict[str, Driver]:
        """The drivers, at their files' times. For Refugia's own use."""
        found = {}
        for name, driver in self.drivers.items():
            with blaming(f"drivers.{name}"):
                found[name] = driver.read(self.patches.ids)
        return found

    @cached_property
    def pulses(self) -> tuple[Planned, ...]:
        """The releases and then the pulses, in one form. For Refugia's own use."""
        return tuple(
            Planned.of(f"{kind}.{place}", table)
            for kind in ("release", "pulse")
            for place, table in enumerate(getattr(self, kind))
        )

    @property
    def paper(self) -> Paper:
        """For Refugia's own use."""
        return PAPERS[self.model]

    @property
    def has_colonies(self) -> bool:
        """Whether it follows whole colonies, and not animals. For Refugia's own use."""
        return bool(self.colonies) or self.model != "individuals"

    @cached_property
    def community(self) -> Community:
        """The species, stages and feeding links. For Refugia's own use."""
        if self.colonies:
            return Community({}, self.predation, self.feeding, self.food, self.colonies)
        # With no other species, both of these are there, if only as columns of zeros.
        classic = [name for name in CLASSIC if name in self.model_fields_set or not self.species]
        species = {name: getattr(self, name) for name in classic} | self.species
        species = {name: species[name] for name in CLASSIC if name in species} | species
        colonies = {}
        if self.model != "individuals":
            colonies = paper_colonies(self.model, self.predator, self.predation)
        return Community(species, self.predation, self.feeding, self.food, colonies)


class RateKey(NamedTuple):
    key: str  # whole, such as "species.mite.birth"
    table: Table
    name: str  # its last part
    field: FieldInfo
    about: About
    value: object


def rate_tables(scenario: Tables) -> dict[str, Table]:
    """The tables that hold rates, by their keys."""
    if scenario.colonies:
        return {f"colonies.{name}": table for name, table in scenario.colonies.items()}
    community = scenario.community
    adults_first = (s for life in community.lives.values() for s in (life[-1], *life[:-1]))
    return {
        **{stage.key: stage.table for stage in adults_first},
        **{link.key: link.table for link in community.links},
        **{f"event.{place}": event for place, event in enumerate(scenario.event)},
        "food": scenario.food,
    }


def rate_keys(scenario: Tables, *, unused: bool = False) -> Iterator[RateKey]:
    """Each key of those tables that is set or could matter; or else, each of another model."""
    community, idle = scenario.community, set()
    for stage in community.stages:
        if not community.enemies_of(stage.species):
            idle |= {f"{stage.key}.refuge", f"{stage.key}.refuge_fraction"}
        if not community.prey_of(stage.species):
            idle |= {f"{stage.key}.birth_saturation", f"{stage.key}.numerical_response"}
        idle |= {"predator.capacity", f"{stage.key}.start", f"{stage.key}.birth_per_prey"}
    for place, table in rate_tables(scenario).items():
        for name, field in type(table).model_fields.items():
            key, value, known = f"{place}.{name}", getattr(table, name), about(field)
            if known is None or (key in idle and value == field.default):
                continue
            if (scenario.model in known.models) != unused:
                yield RateKey(key, table, name, field, known, value)


def time_digits(scenario: Tables) -> int:
    """Decimals to which planned times are rounded, so that 3 × 0.1 and 0.3 are one moment."""
    return 12 - math.ceil(math.log10(scenario.t_end))


def sample_times(scenario: Tables) -> Floats:
    """0, sample_every, ... and t_end."""
    whole = int(scenario.t_end / scenario.sample_every * (1 - 1e-12))
    times = np.arange(whole + 1) * scenario.sample_every
    return np.append(np.round(times, time_digits(scenario)), scenario.t_end)
