"""What every agent has: a species, a stage, a patch, an origin, and perhaps rates of its own."""

from __future__ import annotations

import math
from typing import Self, overload

from mesa import Agent, Model

from refugia.abm.agents.census import LifeStep
from refugia.abm.agents.patch import Patch
from refugia.abm.agents.world import World
from refugia.landscapes.inputs.errors import InputError

HAS_DATASETS = hasattr(Model, "scenario")  # Mesa 3.5 has more places to remove an agent from


class OwnRate:
    """An attribute that reads as the patch's value while the agent has none of its own."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, agent: None, owner: type) -> Self: ...
    @overload
    def __get__(self, agent: Resident, owner: type) -> float: ...
    def __get__(self, agent: Resident | None, owner: type) -> Self | float:
        if agent is None:
            return self
        own = agent.own_rates.get(self.name)
        return agent.usual_rate(self.name) if own is None else own

    def __set__(self, agent: Resident, value: float) -> None:
        agent.own_rates = agent.own_rates | {self.name: self.checked(type(agent), value)}
        if agent.cell is not None:
            agent.cell.allow_for(agent)

    def __delete__(self, agent: Resident) -> None:
        agent.own_rates = {name: x for name, x in agent.own_rates.items() if name != self.name}

    def checked(self, kind: type, value: float) -> float:
        lasts = self.name == "duration"
        if not (value > 0 if lasts else 0 <= value < math.inf):
            wanted = "above 0" if lasts else "a finite number, 0 or more"
            raise InputError(f"{kind.__name__}.{self.name}: must be {wanted}, not {value}.")
        return float(value)


class _FromLifeStep:
    """Not a property, so that a subclass may have an attribute of its own with the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, agent: Resident | None, owner: type) -> str:
        return "" if agent is None else getattr(agent.life_step, self.name)


class Resident(Agent):
    """It knows its `species`, `stage`, `birth_time`, `parent` and `natal_patch`.

    A dead agent forgets its parent, though not `parent_id`, so that lineages do not fill memory.
    """

    species: str = _FromLifeStep()  # type: ignore[assignment]  # on the class, "" if it suits any
    stage = _FromLifeStep()
    model: World
    life_step: LifeStep
    place_in_patch: int
    own_rates: dict[str, float] = {}  # noqa: RUF012  (replaced, never changed in place)
    _patch: Patch | None = None

    def __init_subclass__(cls, **options: object) -> None:
        """Let `dispersal_rate = 0.3` in a class body set that rate for all its agents."""
        super().__init_subclass__(**options)
        for name, value in list(vars(cls).items()):
            rate = getattr(super(cls, cls), name, None)
            if not isinstance(rate, OwnRate) or isinstance(value, OwnRate):
                continue
            if not isinstance(value, int | float):
                raise InputError(
                    f"{cls.__name__}.{name}: must be a number, 0 or more. For a rate that "
                    f"varies, assign self.{name} whenever it changes."
                )
            cls.own_rates = cls.own_rates | {name: rate.checked(cls, value)}
            delattr(cls, name)

    def __init__(
        self, model: World, cell: Patch, parent: Resident | None = None, *, species: str = ""
    ) -> None:
        """With a `parent` it is newborn, and without one an adult. `species` may name a stage."""
        if type(parent) is type(self) and parent and not species:
            self.life_step = model.census.steps[parent.life_step.newborn]
        elif not hasattr(self, "life_step"):
            self.life_step = self._first_step(model, parent, species)
        super().__init__(model)
        self.birth_time = model.time
        self.parent = parent
        self.parent_id = None if parent is None else parent.unique_id
        self.natal_patch = self._patch = cell
        cell.admit(self)

    @classmethod
    def _first_step(cls, model: World, parent: Resident | None, name: str) -> LifeStep:
        serves = [species for species, kind in model.agent_classes.items() if kind is cls]
        name = name or cls.species or (serves[0] if len(serves) == 1 else "")
        if not name and parent is None:
            raise InputError(
                f"{cls.__name__}: say which species it is, as in species="
                f"'{model.census.community.species[0]}'."
            )
        stages = model.census.community.all("species", name or (parent.species if parent else ""))
        return model.census.steps[stages[0 if parent else -1].compartments[0]]

    @property
    def cell(self) -> Patch | None:
        """The patch where it is, or None once it is dead."""
        return self._patch

    @cell.setter
    def cell(self, patch: Patch | None) -> None:
        if self._patch is not None:
            self._patch.dismiss(self)
        self._patch = patch
        if patch is not None:
            patch.admit(self)

    @property
    def age(self) -> float:
        return self.model.time - self.birth_time

    def usual_rate(self, name: str) -> float:
        """What the scenario gives those of its stage, where it is."""
        patch = self._patch or self.natal_patch
        return self.model.rates.usual(patch, self.life_step.stage_key, name)

    def die(self) -> None:
        self.remove()

    def remove(self) -> None:
        if self._patch is not None:
            self._patch.dismiss(self)
        self._patch = self.parent = None
        if HAS_DATASETS:
            Agent.remove(self)
            return
        try:  # noqa: SIM105  (what `Agent.remove` does, without its slow `suppress`)
            self.model.deregister_agent(self)
        except KeyError:
            pass
