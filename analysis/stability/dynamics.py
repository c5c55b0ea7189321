"""All that theory needs to know of a system of equations, whatever its species."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from refugia.analysis.meanfield.positive import Mask
from refugia.analysis.stability.classify import Matrix, jacobian
from refugia.landscapes.inputs.arrays import Floats

Present = tuple[bool, ...]  # for each species


class Period(NamedTuple):
    """A lifespan of colonies that `change` takes as exponential, though it is not."""

    variable: int
    shape: float  # of its gamma law; infinite if it is fixed
    ending: Floats  # 1 / its mean, in each patch


class NoSlope(ArithmeticError):
    """A rate is undefined beside this state, as predators / prey is where there are no prey."""


def differences(
    f: Callable[[Floats], Floats], y: Floats, direction: Floats
) -> tuple[Floats, Floats, float]:
    """The slope of f in a direction, from nudges that never go below 0.

    Also how far a slope from above moves when the step is doubled, and that step.
    """
    scale = np.where(y.any(axis=1), y.max(axis=1), 0.01 * (y.max() or 1.0))[:, np.newaxis]
    step = 1e-5 / (np.abs(direction / scale).max() + 1e-100)
    # Where there is no room below, the same lift is added to both sides.
    lift = np.where(y < 2 * step * np.abs(direction), np.abs(direction), 0.0)

    def across(size: float) -> Floats:
        above, below = (f(y + size * (lift + side * direction)) for side in (1, -1))
        return (above - below) / (2 * size)

    near = across(step)
    doubt = near - across(2 * step) if lift.any() else np.zeros_like(near)
    return near + doubt, doubt, step


class Dynamics:
    """dy/dt = change(y), for a state of shape (variables, patches) that is never negative.

    `readout` says, by species and variable, which variables count each species. One may count none,
    as food does. A subclass gives `change`, and overrides the rest where it knows better.
    """

    fractions = False  # the variables are shares of patches, not densities
    crowded = False  # a patch affects so many others that the Jacobian is costly to write out
    switches = False  # some rate jumps, by way of a narrow ramp
    batched = False  # `changes` is hardly dearer than `change`
    costliness = 0  # of `change`: at 1 few guesses are tried, and at 2 only until one succeeds
    period: Period | None = None
    well_mixed: Dynamics | None = None  # one patch that changes as the mean of like states does

    def __init__(
        self,
        species: Sequence[str],
        variables: Sequence[str],
        readout: Floats,
        start: Floats,
        weight: Floats | None = None,
    ) -> None:
        self.species, self.variables, self.readout = tuple(species), tuple(variables), readout
        self.start, self.shape = start, start.shape
        self.weight = np.ones(self.shape[1]) if weight is None else weight  # of each patch

    def change(self, y: Floats) -> Floats:
        raise NotImplementedError

    def flat_change(self, x: Floats) -> Floats:
        return self.change(x.reshape(self.shape)).ravel()

    def changes(self, states: Floats) -> Floats:
        """The change at many flattened states, one to a column."""
        return np.column_stack([self.flat_change(x) for x in states.T])

    def jacobian(self, y: Floats) -> Matrix:
        return jacobian(self.flat_change, y.ravel())

    def along(self, y: Floats, direction: Floats) -> Floats:
        """The Jacobian times a direction."""
        return differences(self.change, y, direction)[0]

    def linearized(self, y: Floats) -> Callable[[Floats], Floats]:
        """The same, for many directions at one state."""
        return partial(self.along, y)

    def means(self, y: Floats) -> Floats:
        """Each species over the whole landscape. Any earlier axes of `y` are kept."""
        return np.asarray(self.readout @ y @ self.weight / self.weight.sum())

    def present(self, y: Floats) -> Present:
        return tuple((self.means(y) > 0).tolist())

    def of_species(self, species: int) -> Mask:
        """The variables that count this species."""
        return np.asarray(self.readout[species] > 0)

    def free(self, present: Present) -> Mask:
        """The variables that count no absent species, and are not always empty."""
        return np.asarray(~self.readout[~np.array(present, bool)].any(axis=0) & ~self.empty)

    @property
    def empty(self) -> Mask:
        """The variables that are 0 in any state worth asking about."""
        return np.zeros(self.shape[0], bool)

    def guesses(self, present: Present) -> Iterator[Floats]:
        """States that may be near an equilibrium with these species."""
        return iter(())

    def early_path(self) -> Floats | None:
        """States on the way from the start, if they are not to be had by integrating `change`."""
        return None

    def inside(self, amounts: Floats) -> Floats:
        """A state with about this much of each species, given as a column or for each patch."""
        shares = self.readout / self.readout.sum(axis=1, keepdims=True)
        counted = self.readout.sum(axis=0)[:, np.newaxis] > 0
        return np.asarray(np.where(counted, shares.T @ amounts, self.start / 2))

    @cached_property
    def typical(self) -> Floats:
        """A rough size for each species, as a column."""
        means = self.means(self.start)[:, np.newaxis]
        return np.full_like(means, 0.3) if self.fractions else np.where(means > 0, means, 1.0)

    def room(self, y: Floats) -> Floats:
        """What is left of each upper bound that the variables must keep."""
        return np.empty((0, y.shape[1]))

    def allows(self, y: Floats) -> bool:
        """Whether the model means anything at this equilibrium."""
        return True

    def could_last(self, present: Present) -> bool:
        """False if these species plainly have no equilibrium by themselves, to save a search."""
        return True

    @property
    def inert(self) -> Mask:
        """Where nothing but movement changes a variable."""
        return np.zeros(self.shape, bool)

    @property
    def conserved(self) -> int:
        """How many totals never change: fixed predators, say, or animals that only disperse."""
        return 0


class Averaged(Dynamics):
    """A system with every patch held at the same state. Its equilibria make good guesses."""

    def __init__(self, whole: Dynamics) -> None:
        self.whole, self.fractions = whole, whole.fractions
        self.costliness = whole.costliness
        self.shares: Floats = (whole.weight / whole.weight.sum())[:, np.newaxis]
        super().__init__(whole.species, whole.variables, whole.readout, whole.start @ self.shares)
        self.batched = whole.well_mixed is not None

    def changes(self, states: Floats) -> Floats:
        one = self.whole.well_mixed
        return one.changes(states) if one else super().changes(states)

    def change(self, y: Floats) -> Floats:
        if one := self.whole.well_mixed:
            return one.change(y)
        return self.whole.change(np.repeat(y, self.whole.shape[1], axis=1)) @ self.shares

    def inside(self, amounts: Floats) -> Floats:
        return self.whole.inside(amounts) @ self.shares

    def room(self, y: Floats) -> Floats:
        return self.whole.room(y)

    def allows(self, y: Floats) -> bool:
        return self.whole.allows(y)

    @property
    def empty(self) -> Mask:
        return self.whole.empty

    @cached_property
    def inert(self) -> Mask:
        return np.asarray(self.whole.inert.all(axis=1, keepdims=True))
