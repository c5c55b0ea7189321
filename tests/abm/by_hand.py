"""A scenario's rates in one state, in a form to compare with arithmetic done by hand."""

from collections import Counter

import numpy as np

from refugia.abm.habitat import Habitat


def rows_in(scenario, counts=(), /, patch=0, varied=(), **more):
    """(event, its change by compartment, its rate in the patch) for each row that can happen."""
    habitat, counts = Habitat(scenario, varied), dict(counts) | more
    names, program = habitat.community.compartments, habitat.table.rates
    assert all(name in names for name, number in counts.items() if number)
    constants = [np.broadcast_to(x, habitat.size)[patch] for x in program.constants(habitat.values)]
    rates = program.on_floats([float(counts.get(n, 0)) for n in names], [*map(float, constants)])
    return [
        (event, {names[k]: added for k, added in event.change.items()}, rate)
        for event, rate in zip(habitat.table.events, rates, strict=True)
        if rate
    ]


def rates_in(*state, **more):
    """By the name of the event."""
    found = Counter()
    for event, _, rate in rows_in(*state, **more):
        found[event.name] += rate
    return dict(found)


def changes_in(*state, **more):
    """By the change that is made, written as "a -1, b +1"."""
    found = Counter()
    for _, change, rate in rows_in(*state, **more):
        found[", ".join(f"{name} {added:+}" for name, added in sorted(change.items()))] += rate
    return dict(found)
