"""A species' links as linear operators, which never write out the complete graph."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from refugia.abm.environment import Indices
from refugia.landscapes.graph.landscape import Links
from refugia.landscapes.inputs.arrays import Floats

DENSE_UP_TO = 150  # patches; below this a dense product is the quicker


class Ways(NamedTuple):
    """The links one by one."""

    source: Indices
    target: Indices
    share: Floats  # of those that leave the source
    survival: Floats | float


class Transport:
    """With `lumped`, one patch stands for all, and so gets back what it sends."""

    def __init__(self, links: Links, lumped: bool = False) -> None:
        self.links = links
        self.connected = links.degree[: 1 if lumped else None] > 0
        self.is_complete = links.everyone is not None and not lumped
        self._shares: Floats | sparse.csr_array
        self._arrivals: Floats | sparse.csr_array
        if lumped:
            self._shares = self._arrivals = np.diag(self.connected.astype(float))
        elif not self.is_complete:
            shape, alive = (links.size, links.size), 1 if links.survival is None else links.survival
            self._shares = sparse.csr_array((links.share, links.target, links.start), shape)
            arriving = sparse.csr_array((links.share * alive, links.target, links.start), shape)
            self._arrivals = arriving.T.tocsr()
            if links.size <= DENSE_UP_TO:
                self._shares, self._arrivals = self._shares.toarray(), self._arrivals.toarray()

    @cached_property
    def ways(self) -> Ways:
        links = self.links.written_out()
        ends = links.source.astype(np.intp), links.target.astype(np.intp)
        return Ways(*ends, links.share, 1.0 if links.survival is None else links.survival)

    @cached_property
    def arrivals(self) -> sparse.csr_array:
        """`spread` as a matrix, unless the graph is complete."""
        return sparse.csr_array(self._arrivals)

    def spread(self, sent: Floats) -> Floats:
        """What arrives alive in each patch, of what each sends. Patches are on the last axis."""
        return self._from_all_others(sent) if self.is_complete else (self._arrivals @ sent.T).T

    def gather(self, values: Floats) -> Floats:
        """For each patch, the mean over its neighbours by link weight."""
        return self._from_all_others(values) if self.is_complete else self._shares @ values

    def _from_all_others(self, values: Floats) -> Floats:
        values = values * self.connected
        others = max(np.count_nonzero(self.connected) - 1, 1)
        return np.asarray((values.sum(axis=-1, keepdims=True) - values) / others * self.connected)
