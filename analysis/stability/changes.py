"""Which verdicts on stability hold in spite of changes in time that are not followed.

The mean of changing rates can be stable where the rates themselves are not, and the reverse, as
when the weather resonates with a cycle or patches take turns at being good. So a verdict is
withheld unless the mean provably settles it.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from refugia.abm.events.event import Event
from refugia.abm.formulas.tree import leaves
from refugia.abm.habitat import Habitat
from refugia.analysis.stability.communities import Equilibrium
from refugia.analysis.stability.repeats import Repeats, repeats_of
from refugia.analysis.stability.system import System


def is_shock(key: str) -> bool:
    """Whether it changes the state, and not the rates."""
    return key.partition(".")[0] not in ("season", "noise", "drivers")


def changes_in_time(habitat: Habitat) -> list[str]:
    """The keys, such as `season` or `drivers.heat`, of whatever changes a run's conditions."""
    repeats = habitat.derived(repeats_of)
    return [*dict.fromkeys(repeats.followed + repeats.others)]


def despite_changes(system: System, found: Equilibrium, repeats: Repeats) -> Equilibrium:
    """An equilibrium of the mean rates, less whatever the other changes could overturn."""
    changes = [*repeats.others]
    if not changes or (not repeats.period and _mean_decides(system, found, changes)):
        return found
    unknown = dict.fromkeys(found.invasion, math.nan)
    return replace(found.without_verdict(), invasion=unknown, kink=False, even=None)


def _mean_decides(system: System, found: Equilibrium, changes: list[str]) -> bool:
    """Whether the changes reach only absent species, each of which is one number when rare.

    The residents then stay at rest, and a newcomer obeys dn/dt = r(t) n, so it grows at the mean r.
    """
    habitat, scenario = system.habitat, system.habitat.scenario
    if habitat.colonies or system.shape[1] > 1 or any(map(is_shock, changes)):
        return False
    if habitat.size > 1 and any(noise.sd and noise.correlation < 1 for noise in scenario.noise):
        return False
    absent = set(np.flatnonzero(~system.free(system.present(found.state)) & ~system.empty).tolist())
    if len(absent) != len(found.invasion):  # a species with stages
        return False
    among_absent = sparse.csr_array(system.jacobian(found.state))[[*absent]][:, [*absent]]
    if among_absent.count_nonzero() > np.count_nonzero(among_absent.diagonal()):
        return False  # one turns into another
    for event in habitat.table.events:
        formulas = [event.rate]
        formulas += [event.young.mean] if event.young else []
        formulas += [event.move.willingness] if event.move else []
        symbols = [str(name) for name in leaves(formulas, "symbol")]
        tables = [name.partition(".")[0] for name in symbols]
        if tables.count("season") > 1:  # the mean of their product is not worked out
            return False
        if set(changes).intersection(symbols + tables) and not _is_idle(event, absent):
            return False
    return True


def _is_idle(event: Event, absent: set[int]) -> bool:
    """Whether it needs an absent species, or changes no other. One that let them in would leave
    no equilibrium without them."""
    needs_absent = any(k in absent for k, added in event.change.items() if added < 0)
    done_by_absent = bool(event.actors) and absent.issuperset(event.actors)
    return needs_absent or done_by_absent or absent.issuperset(event.change)
