"""What the equations of every model have in common."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from refugia.abm.environment import Indices
from refugia.abm.events.faults import Fault
from refugia.abm.events.pulses import Pulse
from refugia.abm.habitat import Habitat
from refugia.abm.routes import summed_around
from refugia.abm.scenario.terms import Value
from refugia.analysis.meanfield.transport import Transport
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError


class Flow(NamedTuple):
    """One kind of event within a patch."""

    name: str
    rate: Floats  # events per unit time, in each patch
    change: Sequence[Value]  # what one event adds to the count of each variable there


class Delay(NamedTuple):
    """Colonies that end after a fixed period."""

    variable: int
    period: Floats  # by patch


class PulseFault(InputError):
    """A formula of a pulse is out of bounds in the mean field."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(
            f"{fault.what.lower()} of '{fault.event}' is {fault.value:.6g} in the mean field. "
            f"{fault.remedy}"
        )


class MeanField:
    """Equations for a state `y` of shape (variables, patches): densities, or chances of occupancy.

    Counts are `y * weight`. If `lumped`, there is one patch, whose weight is that of the whole
    landscape. A time sets the seasons; drivers and losses are as they stand in the habitat (see
    `under`). A time of None means the average season, and each driver's mean over the run.
    """

    variables: tuple[str, ...]
    readout: Floats  # by column of the habitat, and variable: 1 where it counts that variable
    initial: Floats
    delay: Delay | None = None  # `derivative` leaves out those colonies' ends

    def __init__(self, habitat: Habitat, lumped: bool = False) -> None:
        self.habitat, self.lumped = habitat, lumped
        self.size = 1 if lumped else habitat.size
        self.copies = habitat.size // self.size
        area = 1.0 if habitat.colonies else habitat.values["landscape.area"]
        self.area = np.full(habitat.size, area)[: self.size]
        self.weight = self.area * self.copies
        self.open = ~habitat.lost[: self.size]

    @cached_property
    def transport(self) -> tuple[Transport, ...]:
        """By species."""
        made = {links: Transport(links, self.lumped) for links in set(self.habitat.links)}
        return tuple(made[links] for links in self.habitat.links)

    def under(self, habitat: Habitat) -> Self:
        """The same equations after a loss, or a driver's step."""
        changed = type(self)(habitat, self.lumped)
        if habitat.links == self.habitat.links:
            changed.transport = self.transport
        return changed

    def patch_by_patch(self) -> Self:
        return type(self)(self.habitat) if self.lumped else self

    def flows(self, time: float | None, y: Floats) -> Iterator[Flow]:
        """The events that change one patch."""
        raise NotImplementedError

    def pulsed(self, time: float | None, y: Floats, which: int) -> Floats:
        """The state after one of the table's pulses. It raises `PulseFault` if a formula fails."""
        raise NotImplementedError

    def around(self, pulse: Pulse, place: int, values: Floats) -> Floats:
        """One of a pulse's sums, from its formula's value in each patch."""
        _, species, arrivals = pulse.arounds[place]
        everywhere = np.broadcast_to(values, self.habitat.size)
        sums = summed_around(self.habitat.links[species], arrivals, everywhere)
        return sums.mean(keepdims=True) if self.lumped else sums

    def fault(self, time: float | None, y: Floats, within: float = 0.0) -> Fault | None:
        """A user's formula that is negative or not finite at every state `within` this share."""
        return None

    def derivative(self, time: float | None, y: Floats) -> Floats:
        raise NotImplementedError

    def jumps(self, time: float | None, y: Floats) -> tuple[Floats, sparse.csr_array]:
        """Every event's rate, and a sparse matrix whose columns say what each adds to the counts.

        Counts are flattened like `y.ravel()`. This is what the linear noise approximation needs.
        """
        patches, ones = np.arange(self.size), np.ones(self.size)
        rates, entries = [np.empty(0)], [(np.empty(0), patches[:0], patches[:0])]
        for which, flow in enumerate(self.flows(time, y)):
            rates.append(flow.rate * ones)
            entries += [
                (amount * ones, variable * self.size + patches, which * self.size + patches)
                for variable, amount in enumerate(flow.change)
                if isinstance(amount, np.ndarray) or amount
            ]
        amounts, *places = map(np.concatenate, zip(*entries, strict=True))
        shape = y.size, (len(rates) - 1) * self.size
        return np.concatenate(rates), sparse.csr_array((amounts, tuple(places)), shape)

    def counts(self, y: Floats) -> Floats:
        """The numbers expected, by patch of the landscape and column."""
        shape = self.habitat.size, len(self.readout)
        return np.broadcast_to((self.readout @ y * self.area).T, shape)

    def totals(self, y: Floats) -> Floats:
        """The numbers expected in the whole landscape, by column."""
        return np.asarray(self.readout @ y @ self.weight)

    # Linearization.

    @property
    def reach(self) -> int | None:
        """How many links away a patch can affect another's derivative; None if any distance."""
        return None if any(transport.is_complete for transport in self.transport) else 1

    @cached_property
    def coupling(self) -> sparse.csr_array | None:
        """A sparse pattern of which patches affect which, or None if all affect all."""
        if self.reach is None or self.size == 1:
            return None
        step = sparse.eye_array(self.size, dtype=bool, format="csr")
        for links in dict.fromkeys(self.habitat.links):
            linked = sparse.csr_array((links.weight > 0, links.target, links.start), step.shape)
            step = step + linked + linked.T
        return step if self.reach == 1 else step @ step

    @cached_property
    def _colours(self) -> Indices:
        """Patches of one colour affect no patch in common, so they can be nudged together."""
        if self.coupling is None:
            return np.arange(self.size)
        clash = (self.coupling @ self.coupling).tocsr()
        colours = np.full(self.size, -1)
        for patch in range(self.size):
            taken = set(
                colours[clash.indices[clash.indptr[patch] : clash.indptr[patch + 1]]].tolist()
            )
            colours[patch] = next(c for c in range(self.size) if c not in taken)
        return colours

    def jacobian(self, time: float | None, y: Floats, *, side: ArrayLike = 0) -> sparse.csr_array:
        """The matrix of ∂derivative/∂y, flattened like `y.ravel()`.

        It is dense in effect if `coupling` is None. `side` 1 or −1, for all or for each of `y`,
        differentiates from above or below only, which tells a kink; 0 gives the mean of the two.
        A variable at 0 is always differentiated from above.
        """
        values, *places = self.slopes(time, y, side)
        return sparse.csr_array((values, tuple(places)), (y.size, y.size))

    def dense_jacobian(self, time: float | None, y: Floats, *, side: ArrayLike = 0) -> Floats:
        """The same as an array, which is quicker for a small system."""
        values, rows, columns = self.slopes(time, y, side)
        flat = np.bincount(rows * y.size + columns, values, y.size**2)
        return np.asarray(flat, float).reshape(y.size, y.size)

    def slopes(
        self, time: float | None, y: Floats, side: ArrayLike = 0
    ) -> tuple[Floats, Indices, Indices]:
        """Values, rows and columns that add up to the Jacobian: by differences, to 9 digits."""
        typical = np.maximum(np.abs(y).max(axis=1, keepdims=True), 1e-3 * np.abs(y).max())
        steps = 1e-5 * np.where(y > 1e-4 * typical, y, np.where(typical > 0, 1e-2 * typical, 1e-2))
        sides = np.where(y < 2 * steps, 1, side)
        # Second-order differences through y + step and one more point, on the side allowed.
        near = np.where(sides == 0, 1, sides) * steps
        far = np.where(sides == 0, -1, 2 * sides) * steps
        centre, pattern = self.derivative(time, y), self.coupling
        rows, columns, values = [], [], []
        for colour in range(self._colours.max() + 1):
            nudged = np.flatnonzero(self._colours == colour)
            if pattern is None:
                affected, cause = np.arange(self.size), np.full(self.size, nudged[0])
            else:
                which, affected = pattern[nudged].nonzero()
                cause = nudged[which]
            for variable in range(len(y)):
                rises = []
                for offsets in (near, far):
                    moved = y.copy()
                    moved[variable, nudged] += offsets[variable, nudged]
                    rises.append((self.derivative(time, moved) - centre)[:, affected])
                a, b = near[variable, cause], far[variable, cause]
                values.append(((rises[0] * b / a - rises[1] * a / b) / (b - a)).ravel())
                rows.append((np.arange(len(y))[:, np.newaxis] * self.size + affected).ravel())
                columns.append(np.tile(variable * self.size + cause, len(y)))
        return np.concatenate(values), np.concatenate(rows), np.concatenate(columns)


def patches_are_alike(habitat: Habitat) -> bool:
    """Whether every patch starts alike and, in the mean field, stays so."""
    scenario = habitat.scenario
    if not habitat.uniform or scenario.loss:
        return False
    if np.ptp(habitat.mean_start(), axis=0).any() or np.ptp(habitat.landscape.areas):
        return False
    ones = np.ones(habitat.size)
    return all(
        links.count == 0 or np.allclose(Transport(links).spread(ones), 1, rtol=0, atol=1e-12)
        for links in dict.fromkeys(habitat.links)
    )
