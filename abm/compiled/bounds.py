"""Picks a patch in proportion to a bound on its rate, from a tree of running sums.

Bounds are whole numbers of a run's `unit`, so their sums are exact and round-off cannot build up.
A node holds the sums before each of its 16 branches, and one vector comparison finds the branch.
A bound has some slack, so most events leave the tree as it is.
"""

from collections.abc import Sequence

from refugia.abm.compiled.batch import INTS, Batch, Run, total
from refugia.abm.compiled.blueprint import BRANCHES, EVERY_PATCH, NO_PATCH
from refugia.abm.compiled.draws import uniform
from refugia.abm.compiled.machine.memory import Array, Variable
from refugia.abm.compiled.machine.values import FLOAT, INT, WORD, Value
from refugia.abm.compiled.patch_trees import keep_up
from refugia.abm.runs import Stop

SLACK = 1.08  # a new bound, over the rate
LOOSEST = 1.2  # the most that a bound may be over the rate. More wastes tries, and less moves sums.
BURST, RING = 4, 16  # a prefetcher's tries at a time, and the room that it keeps for them
LEVELS_IN_CACHE = 4
MOST_UNITS = 2**31 - 1
UNITS, UNITS_IN_ALL = 4096, 2**28  # for an average patch, and at most, when the unit is chosen
FEWEST_UNITS, FEWEST_IN_ALL = 16, 2**24  # below these, it is chosen again


def locate(batch: Batch, run: Run, point: Value) -> tuple[Value, Value]:
    """With all bounds laid end to end, the patch at this whole point, and how far into it."""
    return _descend(run, batch.levels[:-1], batch.code.constant(0, WORD), point)


def locate_many(batch: Batch, run: Run, points: Value) -> tuple[Variable, Variable]:
    """The same for a vector of one run's points. Level by level, their waits overlap."""
    code = batch.code
    nodes, intos = code.variable(0, INT, points.width), code.variable(points)
    for branch in range(1, BRANCHES):  # they share the root, so all go down from it at once
        before = run.tree[branch]
        nodes.value += (before <= points).to(INT)
        intos.value = code.where(before <= points, points - before, intos.value)
    for level in batch.levels[1:-1]:
        for k in code.count(0, points.width):
            nodes[k], intos[k] = _descend(run, [level], nodes[k].to(WORD), intos[k])
    return nodes, intos


def _descend(run: Run, levels: Sequence[Value], node: Value, point: Value) -> tuple[Value, Value]:
    for level in levels:
        first = level + node * BRANCHES
        branch = (run.tree.block(first, BRANCHES).value <= point).bits().intrinsic("ctpop") - 1
        point, node = point - run.tree[first + branch], node * BRANCHES + branch
    return node, point


class Prefetcher:
    """Guesses a lone run's next picks, and fetches their memory meanwhile. It changes no result.

    One way down the tree is a chain of waits, but several overlap. So a copy of the run's stream
    goes ahead, a burst of tries at a time. A guess is right unless bounds have changed much since.
    """

    def __init__(
        self, batch: Batch, stream: Sequence[Variable], units: Variable, draws: int
    ) -> None:
        """Each try takes so many `draws`, and the second of them picks the patch."""
        code = batch.code
        self.batch, self.units, self.draws = batch, units, draws
        self.stream = [code.variable(word.value) for word in stream]
        self.chances, self.guesses = (code.variable(0, kind, RING) for kind in (FLOAT, WORD))
        self.tries = code.variable(0)
        for _ in code.count(0, 2 * BURST * draws):
            uniform(self.stream)

    def locate(self, run: Run, point: Value) -> tuple[Value, Value]:
        """As `locate` does."""
        code, levels, now = self.batch.code, self.batch.levels[:-1], self.tries.value
        with code.when(now & (BURST - 1) == 0):
            for ahead in code.count(now + BURST, now + 2 * BURST):
                self._look(run, ahead & (RING - 1), (ahead + BURST) & (RING - 1))
        self.tries.value = now + 1
        guess = self.guesses[now & (RING - 1)]
        before = [run.tree[first + (guess >> 4 * up)] for up, first in enumerate(levels[::-1])]
        patch, into = code.variable(guess), code.variable(point - total(before))
        with code.when((into.value < 0) | (into.value >= run.patches[guess].bound), rarely=True):
            patch.value, into.value = locate(self.batch, run, point)
        return patch.value, into.value

    def _look(self, run: Run, soon: Value, later: Value) -> None:
        batch, units = self.batch, self.units.value
        patch = self.guesses[soon] = locate(batch, run, (self.chances[soon] * units).to(INT))[0]
        if batch.plan.levels > LEVELS_IN_CACHE:
            run.patches.prefetch(patch)
            run.patches.prefetch(patch + 1)  # for a record that ends in the next line
            run.patch_constants.prefetch(patch * sum(batch.plan.by_patch))
            Array(batch.routes[0].start, INTS).prefetch(patch)
        chance = self.chances[later] = [uniform(self.stream) for _ in range(self.draws)][1]
        if batch.plan.levels > LEVELS_IN_CACHE:
            *upper, lowest, _ = batch.levels
            leaf = _descend(run, upper, batch.code.constant(0, WORD), (chance * units).to(INT))[0]
            run.tree.prefetch(lowest + leaf * BRANCHES)


def misfits(needed: Value, bound: Value) -> Value:
    """Whether a bound has to change, for a rate of so many units."""
    return ~((needed <= bound) & (bound <= LOOSEST * needed + 2.0))


def bound_for(batch: Batch, needed: Value, units: Value) -> tuple[Value, Value]:
    """A new bound, and whether there is room for it in a sum of so many `units`."""
    # A colony's every event changes its patch's rate outright, so slack would only waste tries.
    wanted = batch.code.floor((1.0 if batch.plan.is_colonies else SLACK) * needed + 1.0)
    return wanted, wanted < MOST_UNITS - units


def add_to_sums(batch: Batch, run: Run, patch: Value, rise: Value) -> None:
    """Mend the tree, for a patch whose bound has risen by so much."""
    code = batch.code
    for level in batch.levels[-2::-1]:
        branch, patch = patch & (BRANCHES - 1), patch >> 4
        sums = run.tree.block(level + patch * BRANCHES, BRANCHES)
        sums.value += code.where(code.series(BRANCHES, INT) > branch.to(INT), rise.to(INT), 0)


def _refit(batch: Batch, run: Run, patch: Value, needed: Value) -> None:
    """Give a patch a new bound, or say that the run needs another unit first."""
    code, record = batch.code, run.record
    wanted, fits = bound_for(batch, needed, record.units)
    with code.when(fits):
        rise = (wanted - run.patches[patch].bound).to(WORD)
        run.patches[patch].bound = wanted
        record.units += rise
        add_to_sums(batch, run, patch, rise)
    with code.when(~fits | (record.units < record.fewest_units), rarely=True):
        record.stale = EVERY_PATCH


def renew(batch: Batch) -> None:
    """The kernel that makes the bounds hold, for runs whose counts or rates have been changed."""
    code = batch.code
    for place in code.count(0, batch.queued):
        run = batch.run_at(batch.addresses(batch.queue[place]))
        record, stale = run.record, run.record.stale
        everywhere, whole = stale == EVERY_PATCH, code.variable(0.0)
        record.stale, record.hopeful = NO_PATCH, 0
        first, end = code.where(everywhere, 0, stale), code.where(everywhere, batch.size, stale + 1)
        for patch in code.count(first, end):
            counts = batch.counts(run, patch)
            found = batch.work_out(counts, batch.constants(run, patch))
            keep_up(batch, run, patch, record.time, counts, found)
            rate, sound = batch.summed(found)
            with code.when(~sound, rarely=True):
                record.stop = Stop.BAD_RATE
            whole.value += rate
            with code.when(everywhere):
                run.patches[patch].bound = rate  # until the unit is known
        with code.when(record.stop != Stop.BAD_RATE):
            with code.when(everywhere):
                _plant(batch, run, whole.value)
            with code.when(~everywhere):
                _refit(batch, run, stale, whole.value * record.per_unit)


def _plant(batch: Batch, run: Run, whole: Value) -> None:
    """Choose a unit, and build the tree from the patches' rates."""
    code, record = batch.code, run.record
    aim = code.min(batch.size * UNITS, UNITS_IN_ALL)
    record.per_unit = per_unit = aim.to(FLOAT) / code.max(whole, 1e-290)
    record.unit, record.units, record.fewest_units = 1.0 / per_unit, 0, 0
    for node in code.count(0, batch.levels[-1] / BRANCHES):
        run.tree.block(node * BRANCHES, BRANCHES).value = 0
    for patch in code.count(0, batch.size):
        needed = run.patches[patch].bound * per_unit
        run.patches[patch].bound = 0.0
        with code.when((needed > 0.0) | (patch == 0)):  # so that the sum is never 0
            _refit(batch, run, patch, needed)
    fewest = code.min(batch.size * FEWEST_UNITS, FEWEST_IN_ALL)
    record.fewest_units = code.where(record.units > fewest, fewest, 0)
