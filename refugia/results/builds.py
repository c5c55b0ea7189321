"""Which build made which runs of an experiment, as a seed's draws may change between builds."""

from __future__ import annotations

from typing import TypedDict

import numpy as np

from refugia.analysis.build_identity import build_identity
from refugia.analysis.persistence.ledger import Records, run_numbers
from refugia.results.folder import Facts

FIRST_RELEASE = "0.1.0"  # whose checkpoints name no build


class Share(TypedDict):
    build: str
    runs: list[list[int]]  # the cell, and the first and last replicate


def earlier_builds(identity: Facts, saved: Records) -> list[Share]:
    """The `saved` runs, in order of cell and replicate, that other builds than this one made."""
    keys = run_numbers(saved)
    builds = [identity.get("build", FIRST_RELEASE)]  # the latest made all that no other claims
    maker = np.zeros(len(keys), np.int32)
    for share in identity.get("earlier_builds", ()):
        builds.append(share["build"])
        for cell, first, last in share["runs"]:
            start, end = np.searchsorted(keys, [cell << 32 | first, cell << 32 | last + 1])
            maker[start:end] = builds.index(share["build"])
    shares = []
    for place, build in enumerate(builds):
        if build != build_identity() and len(own := keys[maker == place]):
            stretches = np.split(own, np.flatnonzero(np.diff(own) > 1) + 1)
            runs = [[*divmod(int(each[0]), 2**32), int(each[-1]) % 2**32] for each in stretches]
            shares.append(Share(build=build, runs=runs))
    return shares
