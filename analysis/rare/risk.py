"""Which species can die out, as the engines see it."""

import sys
from collections.abc import Sequence

from refugia.abm.habitat import Habitat
from refugia.landscapes.inputs.errors import InputError, option, refused
from refugia.landscapes.inputs.schema import LARGEST


def species_at_risk(habitat: Habitat, watch: Sequence[str] = ()) -> list[int]:
    """Those that start, are released or come of others, and do not immigrate for ever.

    With `watch`, only those named. It is an error if there are none.
    """
    expected = habitat.may_appear
    lasting = habitat.may_follow((False,) * len(habitat.species), since=sys.float_info.max)
    at_risk = [
        s
        for s, name in enumerate(habitat.species)
        if expected[s] and not lasting[s] and (name in watch or not watch)
    ]
    if not at_risk:
        names = [*watch] or habitat.species
        raise InputError(
            f"nothing here can die out, as each {'watched ' if watch else ''}species is absent or "
            f"immigrates. Set {names[0]}.initial, or remove the immigration."
        )
    return at_risk


def last_change(habitat: Habitat) -> float:
    """When the last pulse, loss or step of a driver is, after which the risk can settle."""
    scenario, times = habitat.scenario, [0.0]
    for pulse in habitat.table.pulses:
        last = pulse.times.last_by(scenario.t_end)
        if pulse.times.last_by(pulse.times.until or 2 * LARGEST) > last:
            raise refused(
                pulse.name,
                "the risk settles only after the last pulse or release, and this "
                f"one goes on past t_end. End it sooner, with 'until', or leave out "
                f"{option('rare')}.",
            )
        times.append(last)
    times += [loss.until or loss.time for loss in scenario.loss]
    for name, driver in scenario.drivers.items():
        if f"drivers.{name}" not in habitat.values:
            continue
        if driver.beyond == "repeat" or (driver.path and driver.beyond is None):
            raise refused(
                f"drivers.{name}",
                f"{option('rare')} looks beyond t_end and the end of any series, and can "
                'only keep the last value from there on. If that is meant, set beyond = "hold". '
                "For a cycle use a [[season]], or else plain runs with a long t_end.",
            )
        times.append(float(scenario.series[name].times[-1]))
    return max(times)
