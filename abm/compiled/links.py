"""Where a mover or a colonist goes."""

from collections.abc import Iterator

from refugia.abm.compiled.batch import FLOATS, INTS
from refugia.abm.compiled.machine.code import Code
from refugia.abm.compiled.machine.memory import Array, Record
from refugia.abm.compiled.machine.values import WORD, Value
from refugia.abm.compiled.patch_trees import Room

NOWHERE = -1
USUAL_STEPS = 2  # from the guide table. They take no branch, which would be hard to guess.


def degree(code: Code, routes: Record, patch: Value) -> Value:
    start = Array(routes.start, INTS)
    return code.where(routes.others > 0, routes.others, start[patch + 1] - start[patch])


def shares_up_to(code: Code, routes: Record, patch: Value, link: Value) -> Value:
    """The summed shares of a patch's links, from its first to this one."""
    links = degree(code, routes, patch)
    share = code.variable(code.min((link + 1.0) / links, 1.0))
    with code.when((routes.running_share != 0) & (link + 1 < links)):
        first = Array(routes.start, INTS)[patch]
        share.value = Array(routes.running_share, FLOATS).block(first + link).value
    return share.value


def nth_link(code: Code, routes: Record, patch: Value, link: Value) -> tuple[Value, Value]:
    """The neighbour that one of a patch's links leads to, and the chance of getting there alive."""
    there, survival = code.variable(NOWHERE), code.variable(1.0)
    with code.when(routes.others > 0):
        everyone = Array(routes.everyone, INTS)
        there.value = everyone[link + (everyone[link] >= patch).to(WORD)]
    with code.when(routes.others <= 0):
        place = Array(routes.start, INTS)[patch].to(WORD) + link
        there.value = Array(routes.target, INTS)[place]
        with code.when(routes.survival != 0):
            survival.value = Array(routes.survival, FLOATS)[place]
    return there.value, survival.value


def choose_link(code: Code, routes: Record, patch: Value, draw: Value) -> tuple[Value, Value]:
    """A neighbour by link weight, or NOWHERE; and the chance of getting there alive."""
    there, survival = code.variable(NOWHERE), code.variable(1.0)
    start = Array(routes.start, INTS)
    first, choices = start[patch].to(WORD), start[patch + 1] - start[patch]
    with code.when(choices > 0):
        link = code.variable(first + (draw * choices).to(WORD))
        with code.when(routes.running_share != 0):
            shares = Array(routes.running_share, FLOATS)
            link.value = Array(routes.guide, INTS)[link.value]
            Array(routes.target, INTS).prefetch(link.value)
            for _ in range(USUAL_STEPS):
                link.value += (shares[link.value] <= draw).to(WORD)
            with code.loop():
                code.leave_if(shares[link.value] > draw)
                link.value += 1
        there.value = Array(routes.target, INTS)[link.value]
        with code.when(routes.survival != 0):
            survival.value = Array(routes.survival, FLOATS)[link.value]
    with code.when(choices <= 0), code.when(routes.others > 0):  # the complete graph
        everyone, place = Array(routes.everyone, INTS), (draw * routes.others).to(WORD)
        there.value = everyone[place + (everyone[place] >= patch).to(WORD)]
    return there.value, survival.value


def choose_link_with_room(
    code: Code, routes: Record, patch: Value, draw: Value, room: Room
) -> tuple[Value, Value]:
    """The same, among the neighbours that have `room`."""
    there, survival = code.variable(NOWHERE), code.variable(1.0)
    with code.when((routes.others > 0) & (room.others(patch) > 0)):  # the complete graph
        there.value = room.any_other(patch, draw)
    first, target = Array(routes.start, INTS)[patch].to(WORD), Array(routes.target, INTS)
    choices = Array(routes.start, INTS)[patch + 1].to(WORD) - first

    def open_shares() -> Iterator[tuple[Value, Value]]:
        before = code.variable(0.0)
        for link in code.count(0, choices):
            running = shares_up_to(code, routes, patch, link)
            yield first + link, (running - before.value) * room.has(target[first + link])
            before.value = running

    point = code.variable(0.0)
    for _, share in open_shares():
        point.value += share
    point.value *= draw
    for link, share in open_shares():
        with code.when((share > 0.0) & (point.value >= 0.0)):
            there.value = target[link]
            with code.when(routes.survival != 0):
                survival.value = Array(routes.survival, FLOATS)[link]
        point.value -= share
    return there.value, survival.value
