"""Which event a try comes to, with all of a patch's rates laid end to end."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import accumulate

from refugia.abm.compiled.machine.code import Code
from refugia.abm.compiled.machine.memory import Array
from refugia.abm.compiled.machine.values import BOOL, WORD, Operand, Value

EDGES_AT_ONCE = 8  # what one vector comparison takes


class Choice:
    """The event at a point, or none if that is beyond the last. One of rate 0 is never chosen."""

    def __init__(self, code: Code, rates: Sequence[Value], point: Value) -> None:
        self.code, self.point, self.edges = code, point, [*accumulate(rates)]
        self.passed = [point >= edge for edge in self.edges]
        self.is_made = ~self.passed[-1] if rates else point < 0.0

    def of(self, values: Sequence[Operand], otherwise: Operand) -> Operand:
        """Of a value for each event, the chosen one's."""
        chosen, *later = *values, otherwise
        for passed, before, value in zip(self.passed, values, later, strict=True):
            if not _is_same(value, before):
                chosen = self.code.where(passed, value, chosen)
        return chosen

    def among(self, values: Mapping[int, Operand]) -> Operand:
        """The same for some events, in order. If another is chosen, it is any of these values."""
        chosen, *later = values.values()
        for before, value in zip(values, later, strict=False):
            if not _is_same(value, values[before]):
                chosen = self.code.where(self.passed[before], value, chosen)
        return chosen

    def stretch(self, events: Sequence[int]) -> tuple[Operand, Operand]:
        """Where the chosen event begins and ends, if it is one of these."""
        edges: list[Operand] = [0.0, *self.edges]
        begins = self.among({event: edges[event] for event in events})
        return begins, self.among({event: edges[event + 1] for event in events})


class NumberedChoice(Choice):
    """The same choice for one run, from edges in memory. Its cost hardly grows with the events.

    The `edges` begin with 0, and are padded with infinity to whole vectors.
    """

    def __init__(self, code: Code, edges: Array, events: int, point: Value) -> None:
        self.code, self.point, self._edges = code, point, edges
        self.event = code.constant(-1, WORD)
        for first in range(0, events + 1, EDGES_AT_ONCE):
            passed = point >= edges.block(first, EDGES_AT_ONCE).value
            self.event += passed.bits().intrinsic("ctpop")
        self.passed = [self.event > event for event in range(events)]
        self.is_made = self.event < events

    def of(self, values: Sequence[Operand], otherwise: Operand) -> Operand:
        every = [*values, otherwise]
        numbers = [0 if isinstance(value, Value) else value for value in every]
        chosen = self.code.look_up(numbers, self.event) if any(numbers) else numbers[0]
        for value in {id(x): x for x in every if isinstance(x, Value)}.values():
            is_chosen = self.code.look_up([int(x is value) for x in every], self.event)
            chosen = self.code.where(is_chosen.to(BOOL), value, chosen)
        return chosen

    def among(self, values: Mapping[int, Operand]) -> Operand:
        if len(values) == 1:
            return super().among(values)
        places = {event: place for place, event in enumerate(values)}
        place = self.of([places.get(event, 0) for event in range(len(self.passed))], 0)
        return self.code.slots(self.code.alike(*values.values()))[place]

    def stretch(self, events: Sequence[int]) -> tuple[Operand, Operand]:
        return self._edges[self.event], self._edges[self.event + 1]


def _is_same(a: Operand, b: Operand) -> bool:
    return a is b if isinstance(a, Value) or isinstance(b, Value) else a == b
