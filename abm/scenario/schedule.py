"""The tables of a scenario that change things over time, and the limits that end a run."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from abm.scenario.fields import dotted
from landscapes.inputs.schema import Fraction, NonNegative, Positive, Table

MAX_POPULATION = 10**14  # a float holds every whole number up to here, with room for sums


def _as_text(value: object) -> object:
    return value if isinstance(value, dict | list | float | bool) else str(value)


PatchId = Annotated[str, BeforeValidator(_as_text)]


class Release(Table):
    """Animals added by the experimenter."""

    species: str
    time: NonNegative = 0.0
    count: int = Field(default=1, ge=0, le=MAX_POPULATION, description="Animals for each patch.")
    per_area: bool | None = Field(default=None, description="The count is for each unit of area.")
    replace: bool | None = Field(default=None, description="Those already there are removed.")
    patches: tuple[PatchId, ...] | None = Field(
        default=None, min_length=1, description="Default: all."
    )
    every: Positive | None = Field(default=None, description="Repeat at this interval.")
    until: NonNegative | None = Field(default=None, description="The last time at which to repeat.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.count == 0 and not self.replace:
            raise ValueError("'count' must be at least 1, unless replace = true")
        if self.until is not None and (self.every is None or self.until < self.time):
            raise ValueError("'until' needs 'every', and cannot come before 'time'")
        return self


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
    """An event whose rate is multiplied by a lognormal factor of mean 1, redrawn at intervals."""

    event: str
    sd: Annotated[NonNegative, Field(le=3)] = Field(description="Of the factor's logarithm.")
    correlation: Fraction = Field(
        default=0.0, description="Of the logarithm, between any two patches."
    )
    every: Positive = Field(default=1.0, description="Time between draws.")
    memory: NonNegative = Field(
        default=0.0, description="Time in which a draw's influence falls by e."
    )


class Limits(Table):
    """Where a run is stopped. Each engine has its own defaults."""

    tolerance: Annotated[Positive, Field(ge=0.001, le=0.2)] = Field(
        default=0.03, description="The share by which one leap may change a rate."
    )
    population: int | None = Field(default=None, ge=1, le=MAX_POPULATION)
    events: int | None = Field(default=None, ge=1, le=10**18)
