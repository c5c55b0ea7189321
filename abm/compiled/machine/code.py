"""A kernel as it is being written: its branches and loops, and the functions that formulas use."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from refugia.abm.compiled.machine.memory import Slots, Variable
from refugia.abm.compiled.machine.values import BOOL, FLOAT, WORD, Listing, Operand, Value, type_of
from refugia.abm.formulas.elementary import ROOT_HALF, Portable

ONE_BITS = 0x3FF << 52
ROOT_HALF_BITS = int.from_bytes(struct.pack(">d", ROOT_HALF))
TWO_TO_52, TWO_TO_52_BITS = 2.0**52, 0x433 << 52  # a small whole number added to it is its low bits

# Hints to LLVM. Without the second it may branch on each part of a test, or in place of a `select`,
# and the processor cannot guess a branch that depends on a random number.
RARELY, AS_ONE_TEST = ', !prof !{!"branch_weights", i32 1, i32 100}', ", !unpredictable !{}"


class Code(Listing, Portable):
    """One function, of the address of a record. It works on `width` lanes.

    A `for` over `count` or `each` runs its body once, to write a loop.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.width, self.argument = width, Value(self, WORD, 1, "%argument")
        self._variables: list[str] = []
        self._exits: list[str] = []
        self._labels = 0

    def __str__(self) -> str:
        return "\n".join(
            [
                *self.declarations,
                'define void @kernel(i64 %argument) nounwind "prefer-vector-width"="512" {',
                *self._variables,
                *self.lines,
                "ret void }",
            ]
        )

    def variable(
        self, first: Operand, kind: str | None = None, width: int | None = None
    ) -> Variable:
        """A new variable, by default of the kind and width of its first value."""
        (like,) = self.alike(first)
        made = Variable(self, kind or like.kind, width or like.width, f"%s{len(self._variables)}")
        self._variables.append(f"{made.place} = alloca {type_of(made.kind, made.width)}, align 64")
        made.value = first
        return made

    def slots(self, first: Sequence[Value]) -> Slots:
        """Variables of floats, that a loop can index."""
        place = f"%s{len(self._variables)}"
        self._variables.append(
            f"{place} = alloca {type_of(FLOAT, self.width)}, i64 {len(first)}, align 64"
        )
        made = Slots(Variable(self, FLOAT, self.width, place))
        for index, value in enumerate(first):
            made[index] = value
        return made

    # Branches and loops.

    @contextmanager
    def when(self, test: Value, *, rarely: bool = False) -> Iterator[None]:
        after = self._label()
        self._go_on_if(test, after, RARELY if rarely else AS_ONE_TEST)
        yield
        self._enter(after)

    @contextmanager
    def loop(self) -> Iterator[None]:
        """Repeats until a `leave_if`."""
        top = self._label()
        self._enter(top)
        self._exits.append(self._label())
        yield
        self.lines += [f"br label %{top}", f"{self._exits.pop()}:"]

    def leave_if(self, test: Value) -> None:
        self._go_on_if(~test, self._exits[-1])

    def count(self, first: Operand, end: Operand) -> Iterator[Value]:
        index = self.variable(first, WORD)
        with self.loop():
            self.leave_if(index.value >= end)
            yield index.value
            index.value += 1

    def each(self, chosen: Value) -> Iterator[Value]:
        """The lanes in which this is true, one after another."""
        if chosen.width == 1:
            with self.when(chosen):
                yield self.constant(0, WORD)
            return
        left = self.variable(chosen.bits())
        with self.loop():
            self.leave_if(left.value == 0)
            yield left.value.intrinsic("cttz", self.constant(True, BOOL))
            left.value &= left.value - 1

    def _label(self) -> str:
        self._labels += 1
        return f"b{self._labels}"

    def _enter(self, label: str) -> None:
        self.lines += [f"br label %{label}", f"{label}:"]

    def _go_on_if(self, test: Value, otherwise: str, hint: str = "") -> None:
        onward = self._label()
        self.lines += [f"br {test}, label %{onward}, label %{otherwise}{hint}", f"{onward}:"]

    # Functions.

    def series(self, length: int, kind: str) -> Value:
        """0, 1, 2, ... as one vector."""
        return Value(self, kind, length, f"<{', '.join(f'{kind} {i}' for i in range(length))}>")

    def call(self, address: Value, args: Sequence[Operand]) -> Value:
        """A function of floats, in one lane. It is dropped if its result is not used."""
        function = self.emit("ptr", 1, f"inttoptr {address} to ptr")
        given = ", ".join(str(self.fit(arg, FLOAT, 1)) for arg in args)
        pure = "nounwind willreturn memory(none)"
        return self.emit(FLOAT, 1, f"call double {function.name}({given}) {pure}")

    def run(self, address: Value) -> None:
        """Call another kernel, on the same record."""
        kernel = self.emit("ptr", 1, f"inttoptr {address} to ptr")
        self.lines.append(f"call void {kernel.name}({self.argument})")

    def where(self, test: Value, then: Operand, otherwise: Operand) -> Value:
        a, b = self.alike(then, otherwise)
        width = max(test.width, a.width)
        a, b = a.spread(width), b.spread(width)
        return self.emit(a.kind, width, f"select {test.to(BOOL)}, {a}, {b}{AS_ONE_TEST}")

    def look_up(self, numbers: Sequence[float], index: Value) -> Value:
        """One of these, from a table in the machine code."""
        entries = self.alike(*numbers)
        name, kind = f"@table{len(self.lines)}", entries[0].kind
        table = f"[{len(entries)} x {kind}] [{', '.join(map(str, entries))}]"
        self.declarations[f"{name} = private unnamed_addr constant {table}"] = None
        return Variable(self, kind, 1, name).step(index, 1).value

    def floor(self, x: Value) -> Value:
        return x.to(FLOAT).intrinsic("floor")

    def rint(self, x: Value) -> Value:
        return x.to(FLOAT).intrinsic("rint")

    def sqrt(self, x: Value) -> Value:
        return x.to(FLOAT).intrinsic("sqrt")

    def split(self, x: Value) -> tuple[Value, Value]:
        shifted = x.to(FLOAT).reread(WORD) + (ONE_BITS - ROOT_HALF_BITS)
        fraction = ((shifted & (2**52 - 1)) + ROOT_HALF_BITS).reread(FLOAT)
        return fraction, ((shifted >> 52) | TWO_TO_52_BITS).reread(FLOAT) - (TWO_TO_52 + 1023)

    def two_to(self, whole: Value) -> Value:
        return ((whole + (TWO_TO_52 + 1023)).reread(WORD) << 52).reread(FLOAT)

    def pow(self, x: Operand, y: Operand) -> Value:
        """Squares are common, and many times quicker than other powers."""
        base, power = self.alike(x, y, 0.0)[:2]
        found = self.variable(base * base)
        with self.when((power != 2.0).any()):
            general: Value = super().pow(base, power)
            found.value = general
        return found.value
