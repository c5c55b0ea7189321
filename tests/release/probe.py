"""What only the internals can tell. This alone among the release tests follows them.

`changes` and `next_states` give rates by what happens, however the events are laid out. `rates`
gives them by the names in fd94893's record: with a patch's number, or with the two ends of a link.
One that is left out has a rate of 0. Noise is never applied, and in `rates` nor are seasons.

    prey birth 0, prey crowding 0, prey immigration 0, predator immigration 0, food renewal 0
    prey death 0, predator death 0    starvation and pesticide included
    kill 0
    predator birth from kills 0       kills times conversion
    predator birth 0                  apart from kills
    prey dispersal 0>1                sets out, by its rule, and arrives; predators likewise
    prey lost in transit 0>1          sets out and dies

    prey colonization 0>1             founds a colony, escapes included; predators likewise
    prey extinction 0                 predators likewise; 1 / the mean of a scheduled invasion
"""

import math
from collections import Counter
from unittest import mock

import numpy as np

from refugia.abm.environment import Timeline, season_factor
from refugia.abm.formulas.program import Program, evaluate
from refugia.abm.habitat import Habitat
from refugia.results.journal import SavedJournal

OCCUPANTS = {"-": (0, 0), "H": (1, 0), "P": (0, 1), "B": (1, 1)}  # none, prey, predators, both


def rates(scenario, counts, food, patches=None):
    """{event: rate} for the events that begin in `patches`, by default all.

    `counts` has a row of (prey, predators) for each patch, and `food` the portions in each.
    """
    habitat = Habitat(scenario)
    events = _of_colonies if habitat.colonies else _of_individuals
    counts = np.asarray(counts)
    return {
        name: float(rate)
        for here in (range(habitat.size) if patches is None else patches)
        for name, rate in events(habitat, here, counts, food)
    }


def compartments(scenario):
    """Such as "mite.egg.2", "mite.adult", "hunter" and "food"."""
    return list(scenario.community.compartments)


def changes(scenario, counts, time, patches):
    """{what happens: its rate} at this time, in these patches of a model of individuals.

    `counts` has each compartment's numbers, by patch. What happens is written as in
    "0: hunter +1, mite -1", or as in "0>1: mite" for one that sets out and arrives.
    """
    seasons = {
        f"season.{k}": season_factor(each.amplitude, each.period, each.peak, time)
        for k, each in enumerate(scenario.season)
    }
    habitat = Timeline(Habitat(scenario)).habitat_at(time).with_values(seasons)
    names, found = compartments(scenario), Counter()

    def value(program, patch, inputs=()):
        constants = [float(x[patch]) for x in habitat.derived(_constants, program)]
        return program.on_floats([float(counts[name][patch]) for name in names], constants, inputs)

    def add(here, change, rate):
        if parts := sorted(f"{names[k]} {added:+}" for k, added in change.items() if added):
            found[f"{here}: {', '.join(parts)}"] += float(rate)

    events = list(zip(habitat.table.events, _formulas(habitat), strict=True))
    for here in patches:
        for event, (law, young, sees, willingness) in events:
            [rate] = value(law, here)
            if event.move:
                for there, share, survival in _links(habitat, event.move.species, here):
                    going = rate * share * value(willingness, here, value(sees, there))[0]
                    found[f"{here}>{there}: {names[event.actors[0]]}"] += float(going * survival)
                    add(here, event.change, going * (1 - survival))
            elif young:
                coin, whole = math.modf(value(young, here)[0])
                for born, chance in (whole, 1 - coin), (whole + 1, coin):
                    change = Counter(event.change)
                    change[event.young.compartment] += int(born)
                    add(here, change, rate * chance)
            else:
                add(here, event.change, rate)
    return {change: rate for change, rate in found.items() if rate}


def next_states(scenario, states):
    """{state: {next state: rate}} in a colony model. A state has a letter of `OCCUPANTS` a patch.

    In "hastings" and "sabelis-diekmann" an invaded patch is "P", and none is "B". An invasion with
    a schedule counts as ending at 1 / its mean.
    """
    habitat, found = Habitat(scenario), {}
    for state in states:
        counts, found[state] = np.array([OCCUPANTS[letter] for letter in state]), Counter()
        for here in range(len(state)):
            for name, rate in _of_colonies(habitat, here, counts, None):
                species, kind, place = name.split()
                patch = int(place.rpartition(">")[2])
                ties, number = habitat.community.ties, habitat.species.index(species)
                sets = ties.ending(number) if kind == "extinction" else ties.founding(number)
                prey, predator = (sets.get(k, held) for k, held in enumerate(counts[patch]))
                letter = "-HPB"[prey + 2 * predator]
                if rate and letter != state[patch]:
                    found[state][state[:patch] + letter + state[patch + 1 :]] += float(rate)
    return found


def fits_work():
    """In a `with` block, its `call_count` is how many batches fits have had to simulate."""
    return mock.patch.object(SavedJournal, "put", autospec=True, side_effect=SavedJournal.put)


def _links(habitat, species, here):
    """(there, share, survival) for each way out."""
    links = habitat.links[species]
    if links.everyone is not None:
        others = [there for there in links.everyone.tolist() if there != here]
        return [(there, 1 / len(others), 1.0) for there in others]
    return [
        (int(links.target[i]), links.share[i], 1.0 if links.survival is None else links.survival[i])
        for i in range(links.start[here], links.start[here + 1])
    ]


def _formulas(habitat):
    """For each event: its rate, its young, what it sees at the far end, and its willingness."""
    return [
        (
            Program([event.rate]),
            event.young and Program([event.young.mean]),
            event.move and Program(event.move.sees),
            event.move and Program([event.move.willingness]),
        )
        for event in habitat.table.events
    ]


def _constants(habitat, program):
    return [np.broadcast_to(x, habitat.size) for x in program.constants(habitat.values)]


def _of_individuals(habitat, here, counts, food):
    def value(program, patch, inputs=()):
        state = [*map(float, counts[patch]), float(food[patch])]
        constants = [float(x[patch]) for x in habitat.derived(_constants, program)]
        return program.on_floats(state, constants, inputs)

    events = zip(habitat.table.events, habitat.derived(_formulas), strict=True)
    for event, (law, young, sees, willingness) in events:
        [rate] = value(law, here)
        if event.move:
            name = habitat.species[event.move.species]
            for there, share, survival in _links(habitat, event.move.species, here):
                going = rate * share * value(willingness, here, value(sees, there))[0]
                yield f"{name} dispersal {here}>{there}", going * survival
                yield f"{name} lost in transit {here}>{there}", going * (1 - survival)
            continue
        name = "kill" if event.kind == "kill" else event.name.replace(".", " ")
        yield f"{name} {here}", rate
        if young:
            yield f"predator birth from kills {here}", rate * value(young, here)[0]


def _of_colonies(habitat, here, counts, food):
    table, found = habitat.table, Counter()

    def by_patch(formula):
        state = [*counts.T.astype(float), *counts.sum(axis=0).astype(float)]
        return np.broadcast_to(evaluate([formula], habitat.values, state)[0], habitat.size)

    for event in (*table.events, *(lifespan.end for lifespan in table.lifespans)):
        name, rate = event.name.replace(".", " "), by_patch(event.rate)[here]
        if event.founds is None:
            found[f"{name} {here}"] += rate
            continue
        settling = by_patch(table.settling[event.founds].chance)
        admitting = [way for way in _links(habitat, event.founds, here) if settling[way[0]]]
        among = sum(share for _, share, _ in admitting) if event.founds in table.seekers else 1
        for there, share, survival in admitting:
            found[f"{name} {here}>{there}"] += rate * share / among * survival * settling[there]
    return found.items()
