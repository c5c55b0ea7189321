"""The tables of a scenario that change things over time, and the limits that end a run."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from refugia.abm.scenario.fields import dotted
from refugia.landscapes.inputs.schema import Fraction, NonNegative, Positive, Table

MAX_POPULATION = 10**14  # a float holds every whole number up to here, with room for sums
MAX_INTERVENTIONS = 10_000_000  # of each kind, in a run


def _as_text(value: object) -> object:
    return value if isinstance(value, dict | list | float | bool) else str(value)


PatchId = Annotated[str, BeforeValidator(_as_text)]


class Loss(Table):
    """Patches or links that are lost, and perhaps restored."""

    time: NonNegative = 0.0
    until: NonNegative | None = Field(default=None, description="When they are restored, empty.")
    patches: tuple[PatchId, ...] = ()
    links: tuple[tuple[PatchId, PatchId], ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.patches and not self.links:
            raise ValueError("give the 'patches' or 'links' that are lost")
        if self.until is not None and self.until <= self.time:
            raise ValueError("'until' must come after 'time'")
        return self


class Catastrophe(Table):
    """Disasters at random times. Any species or stage may be a key, as `prey` is."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Fraction] = Field(init=False)

    rate: NonNegative = Field(description="Per patch if local; for the landscape if regional.")
    scope: Literal["local", "regional"] = "local"
    radius: Positive | None = Field(
        default=None, description="Reach from a random patch. Default: all."
    )
    prey: Fraction = Field(default=1.0, description="Chance that each prey, or its colony, dies.")
    predator: Fraction = Field(default=1.0, description="The same for predators.")

    @model_validator(mode="before")
    @classmethod
    def _reject_unknown_keys(cls, data: object) -> object:
        """Which names are known depends on the scenario, which checks them."""
        return dotted(data)

    def mortality(self, stage: str, species: str) -> float:
        chances = dict(self)
        return float(chances.get(stage, chances.get(species, 1.0)))

    @model_validator(mode="after")
    def _check_radius(self) -> Self:
        if self.radius is not None and self.scope == "local":
            raise ValueError("'radius' needs scope = 'regional'")
        return self


class Season(Table):
    """An event whose rate is multiplied by 1 + amplitude × cos(2π (t − peak) / period)."""

    event: str
    amplitude: Fraction
    period: Positive
    peak: NonNegative = 0.0


class Noise(Table):
    """A lognormal factor of mean 1, redrawn at intervals: for an event's rate, or for formulas."""

    name: str | None = Field(default=None, description="What formulas call the factor.")
    event: str | None = None
    sd: Annotated[NonNegative, Field(le=3)] = Field(description="Of the factor's logarithm.")
    correlation: Fraction = Field(
        default=0.0, description="Of the logarithm, between any two patches."
    )
    every: Positive = Field(default=1.0, description="Time between draws.")
    memory: NonNegative = Field(
        default=0.0, description="Time in which a draw's influence falls by e."
    )

    @model_validator(mode="after")
    def _check_use(self) -> Self:
        if self.name is None and self.event is None:
            raise ValueError("give the 'event' whose rate it multiplies, or a 'name' for formulas")
        return self

    def age(self, time: float) -> float:
        """How long before this time it was last drawn."""
        return (
            max(round(time / self.every - math.floor(time / self.every + 1e-9), 9), 0) * self.every
        )


class Limits(Table):
    """Where a run is stopped. Each engine has its own defaults."""

    tolerance: Annotated[Positive, Field(ge=0.001, le=0.2)] = Field(
        default=0.03, description="The share by which one leap may change a rate."
    )
    population: int | None = Field(default=None, ge=1, le=MAX_POPULATION)
    events: int | None = Field(default=None, ge=1, le=10**18)
