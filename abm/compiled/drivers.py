"""Takes runs through many steps of their drivers without going back to Python.

The constants of each step are worked out beforehand. This kernel does at a step just what Python
would, and calls the others in between, so a run is the same whichever of the two takes the step.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from refugia.abm.compiled.batch import FLOATS, Memory
from refugia.abm.compiled.blueprint import EVERY_PATCH
from refugia.abm.compiled.machine.code import Code
from refugia.abm.compiled.machine.memory import Array, Record
from refugia.abm.compiled.machine.values import Value
from refugia.abm.runs import Stop

STEPPED = ("constants", "patch_constants")
STEPS = np.dtype(
    [
        ("times", "i8"),  # the address of each step's time, and then the last one's end
        ("count", "i8"),
        ("taken", "i8"),  # the result
        ("renew", "i8"),  # the address of that kernel, or 0 if there are no bounds
        ("advance", "i8"),
        *((name, "i8") for name in STEPPED),  # the stride from one step's table to the next
    ]
)


def write_steps(code: Code, record: np.dtype[np.void]) -> None:
    """The runs are at the first step. It goes on while every one of them reaches the next."""
    memory = Memory(code, record, 0, ())
    world, steps = memory.world, Record(memory.world.steps, STEPS)
    times = Array(steps.times, FLOATS)

    def records() -> Iterator[Record]:
        for place in code.count(0, memory.queued):
            yield memory.run_at(memory.addresses(memory.queue[place])).record

    def any_stop_but(usual: Stop) -> Value:
        others = code.variable(0)
        for run in records():
            others.value |= run.stop != usual
        return others.value != 0

    for step in code.count(0, steps.count):
        steps.taken = step + 1
        for run in records():
            run.since, run.wait, run.stale, run.hopeful = run.time, 0.0, EVERY_PATCH, 0
            run.until, run.stop = times[step + 1], Stop.PAUSED
        with code.when(steps.renew != 0):
            code.run(steps.renew)
            code.leave_if(any_stop_but(Stop.PAUSED))
        code.run(steps.advance)
        code.leave_if(any_stop_but(Stop.REACHED))
        for name in STEPPED:
            world.items(name)[0] += steps.items(name)[0]
