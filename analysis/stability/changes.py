"""What changes in time in a scenario, and which verdicts on stability hold all the same.

The mean of changing rates can be stable where the rates themselves are not, and the reverse, as
when a season resonates with a cycle or patches take turns at being good. So a verdict is withheld
unless the mean provably settles it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import sparse

from abm.events.event import Event
from abm.formulas.tree import leaves
from abm.habitat import Habitat
from abm.scenario import Scenario
from analysis.meanfield.averages import changing_drivers
from analysis.stability.communities import Equilibrium
from analysis.stability.system import System

SHOCKS = {"release", "pulse", "loss", "catastrophe"}  # these change the state, and not the rates


def changes_in_time(habitat: Habitat) -> list[str]:
    """The keys, such as `season` or `drivers.heat`, of whatever changes a run's conditions."""
    scenario = habitat.scenario
    acts = {
        "season": any(season.amplitude for season in scenario.season),
        "noise": any(noise.sd for noise in scenario.noise),
        "release": _releases_recur(scenario),
        "pulse": bool(scenario.pulse or habitat.table.steps),
        "loss": any(loss.time < scenario.t_end for loss in scenario.loss),
        "catastrophe": any(catastrophe.rate for catastrophe in scenario.catastrophe),
    }
    drivers = [f"drivers.{name}" for name in changing_drivers(habitat)]
    return drivers + [table for table, does in acts.items() if does]


def _releases_recur(scenario: Scenario) -> bool:
    """Letting a species in once only gives the same equations another start."""
    times = defaultdict(set)
    for release in scenario.release:
        if release.every and release.number_by(scenario.t_end) > len(release.firsts):
            return True
        during = [time for time in release.firsts if 0 < time < scenario.t_end]
        times[release.species.partition(".")[0]].update(during)
    return any(len(own) > 1 for own in times.values())


def despite_changes(system: System, found: Equilibrium) -> Equilibrium:
    """An equilibrium of the mean rates, less whatever the changes in time could overturn."""
    changes = system.habitat.derived(changes_in_time)
    if not changes or _mean_decides(system, found, changes):
        return found
    unknown = dict.fromkeys(found.invasion, math.nan)
    return replace(found.without_verdict(), invasion=unknown, kink=False, even=None)


def _mean_decides(system: System, found: Equilibrium, changes: list[str]) -> bool:
    """Whether the changes reach only absent species, each of which is one number when rare.

    The residents then stay at rest, and a newcomer obeys dn/dt = r(t) n, so it grows at the mean r.
    """
    habitat, scenario = system.habitat, system.habitat.scenario
    if habitat.colonies or system.shape[1] > 1 or SHOCKS.intersection(changes):
        return False
    if habitat.size > 1 and any(noise.sd and noise.correlation < 1 for noise in scenario.noise):
        return False
    absent = set(np.flatnonzero(~system.free(system.present(found.state))).tolist())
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
