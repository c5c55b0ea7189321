"""Stand-ins for numbers, whose operators write instructions."""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass

FLOAT, WORD, INT, BOOL = "double", "i64", "i32", "i1"
SUFFIXES = {FLOAT: "f64", WORD: "i64", INT: "i32", BOOL: "i1"}


def type_of(kind: str, width: int) -> str:
    return kind if width == 1 else f"<{width} x {kind}>"


class Listing:
    """The instructions of one function, in order."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.declarations: dict[str, None] = {}

    def emit(self, kind: str, width: int, instruction: str) -> Value:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return Value(self, kind, width, name)

    def constant(self, number: float, kind: str, width: int = 1) -> Value:
        text = f"0x{struct.pack('>d', number).hex()}" if kind == FLOAT else str(int(number))
        return Value(self, kind, width, text if width == 1 else f"splat ({kind} {text})")

    def alike(self, *operands: Operand) -> list[Value]:
        """In one kind and width. Truth values mix with floats as 0 and 1."""
        values = [x for x in operands if isinstance(x, Value)]
        kinds = {x.kind for x in values} | {FLOAT for x in operands if isinstance(x, float)}
        kind = next((each for each in (FLOAT, WORD, INT, BOOL) if each in kinds), WORD)
        width = max((x.width for x in values), default=1)
        return [self.fit(x, kind, width) for x in operands]

    def fit(self, x: Operand, kind: str, width: int) -> Value:
        if isinstance(x, Value):
            return x.to(kind).spread(width)
        return self.constant(x, kind, width)


def _arithmetic(
    on_floats: str, on_whole: str, flip: bool = False
) -> Callable[[Value, Operand], Value]:
    def operator(self: Value, other: Operand) -> Value:
        a, b = self.listing.alike(*((other, self) if flip else (self, other)))
        if a.kind == BOOL and on_floats:
            a, b = a.to(FLOAT), b.to(FLOAT)
        instruction = on_floats if a.kind == FLOAT else on_whole
        kind = BOOL if "cmp" in instruction else a.kind
        return self.listing.emit(kind, a.width, f"{instruction} {a}, {b.name}")

    return operator


@dataclass(frozen=True, eq=False, slots=True)
class Value:
    """A number in each lane; or, with a width of 1, a single number that suits every lane."""

    listing: Listing
    kind: str
    width: int
    name: str

    __add__, __radd__ = _arithmetic("fadd", "add"), _arithmetic("fadd", "add", True)
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", True)
    __mul__, __rmul__ = _arithmetic("fmul", "mul"), _arithmetic("fmul", "mul", True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", "sdiv"), _arithmetic("fdiv", "sdiv", True)
    __and__, __or__, __xor__ = (_arithmetic("", name) for name in ("and", "or", "xor"))
    __lshift__, __rlshift__ = _arithmetic("", "shl"), _arithmetic("", "shl", True)
    __rshift__ = _arithmetic("", "lshr")
    __lt__, __le__ = _arithmetic("fcmp olt", "icmp slt"), _arithmetic("fcmp ole", "icmp sle")
    __gt__, __ge__ = _arithmetic("fcmp ogt", "icmp sgt"), _arithmetic("fcmp oge", "icmp sge")
    __eq__ = _arithmetic("fcmp oeq", "icmp eq")  # type: ignore[assignment]
    __ne__ = _arithmetic("fcmp une", "icmp ne")  # type: ignore[assignment]

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    def __bool__(self) -> bool:
        raise TypeError("a lane's value is not known yet: use `when` or `where`")

    def __neg__(self) -> Value:
        return self * -1

    def __invert__(self) -> Value:
        return self ^ -1

    def __abs__(self) -> Value:
        return self.to(FLOAT).intrinsic("fabs")

    def __getitem__(self, lane: Operand) -> Value:
        if self.width == 1:
            return self
        if self.kind == BOOL:
            return (self.bits() >> lane) & 1 != 0
        place = self.listing.fit(lane, WORD, 1)
        return self.listing.emit(self.kind, 1, f"extractelement {self}, {place}")

    @property
    def type(self) -> str:
        return type_of(self.kind, self.width)

    def to(self, kind: str) -> Value:
        """As another kind of number. A float loses its fraction."""
        if kind == self.kind:
            return self
        if kind == BOOL:
            return self != 0
        if FLOAT in (kind, self.kind):
            how = "fptosi" if kind != FLOAT else "uitofp" if self.kind == BOOL else "sitofp"
        else:
            how = "zext" if self.kind == BOOL else "sext" if kind == WORD else "trunc"
        return self._cast(how, kind, self.width)

    def reread(self, kind: str) -> Value:
        """The same bits, as a float or a word."""
        return self._cast("bitcast", kind, self.width)

    def spread(self, width: int) -> Value:
        if width == self.width:
            return self
        emit, wide = self.listing.emit, type_of(self.kind, width)
        first = emit(self.kind, width, f"insertelement {wide} poison, {self}, i64 0")
        lanes = f"<{width} x i32> zeroinitializer"
        return emit(self.kind, width, f"shufflevector {first}, {wide} poison, {lanes}")

    def shuffle(self, other: Value, items: Sequence[int]) -> Value:
        """These items of the two vectors, laid end to end."""
        order = f"<{len(items)} x i32> <{', '.join(f'i32 {item}' for item in items)}>"
        return self.listing.emit(self.kind, len(items), f"shufflevector {self}, {other}, {order}")

    def bits(self) -> Value:
        """Truth values as one word, with a bit for each lane."""
        return self._cast("bitcast", f"i{self.width}", 1)._cast("zext", WORD, 1)

    def as_lanes(self, width: int) -> Value:
        """The reverse of `bits`."""
        return self._cast("trunc", f"i{width}", 1)._cast("bitcast", BOOL, width)

    def any(self) -> Value:
        return self.bits() != 0

    def intrinsic(self, name: str, *more: Value) -> Value:
        """One of LLVM's own functions, which gives a value like this one."""
        args = [self, *more]
        lanes = f"v{self.width}" if self.width > 1 else ""
        function = f"@llvm.{name}.{lanes}{SUFFIXES[self.kind]}"
        signature = ", ".join(arg.type for arg in args)
        self.listing.declarations[f"declare {self.type} {function}({signature})"] = None
        call = f"call {self.type} {function}({', '.join(map(str, args))})"
        return self.listing.emit(self.kind, self.width, call)

    def _cast(self, how: str, kind: str, width: int) -> Value:
        return self.listing.emit(kind, width, f"{how} {self} to {type_of(kind, width)}")


Operand = Value | float
