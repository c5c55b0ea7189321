"""Where a kernel keeps numbers: its own variables, and NumPy's arrays and records."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from refugia.abm.compiled.machine.values import (
    BOOL,
    FLOAT,
    INT,
    SUFFIXES,
    WORD,
    Listing,
    Operand,
    Value,
    type_of,
)

KINDS = {"f8": FLOAT, "i8": WORD, "u8": WORD, "i4": INT}


@dataclass(eq=False)
class Variable:
    """A value that changes in a loop or a branch. `[lane]` is one lane of it."""

    listing: Listing
    kind: str
    width: int
    place: str
    is_aligned: bool = True  # to its own size

    @property
    def value(self) -> Value:
        load = f"load {type_of(self.kind, self.width)}, ptr {self.place}"
        return self.listing.emit(self.kind, self.width, f"{load}, align {self._alignment}")

    @value.setter
    def value(self, value: Operand) -> None:
        store = f"store {self.listing.fit(value, self.kind, self.width)}, ptr {self.place}"
        self.listing.lines.append(f"{store}, align {self._alignment}")

    def __getitem__(self, lane: Operand) -> Value:
        return self._lane(lane).value

    def __setitem__(self, lane: Operand, value: Operand) -> None:
        self._lane(lane).value = value

    @property
    def _alignment(self) -> int:
        return 1 if self.kind == BOOL or not self.is_aligned else min(4 * self.width, 64)

    def _lane(self, lane: Operand) -> Variable:
        return self if self.width == 1 else self.step(lane, 1)

    def step(self, index: Operand, width: int) -> Variable:
        """From here on, the variable of this width at this index."""
        kind, place = type_of(self.kind, width), self.listing.fit(index, WORD, 1)
        found = self.listing.emit(
            "ptr", 1, f"getelementptr inbounds {kind}, ptr {self.place}, {place}"
        )
        return Variable(self.listing, self.kind, width, found.name)


@dataclass(frozen=True, eq=False)
class Slots:
    """Variables in a row."""

    first: Variable

    def __getitem__(self, index: Operand) -> Value:
        return self.first.step(index, self.first.width).value

    def __setitem__(self, index: Operand, value: Operand) -> None:
        self.first.step(index, self.first.width).value = value


@dataclass(frozen=True, eq=False)
class Places:
    """An item of an array for each lane that is `used`. The other lanes read 0, and write nothing.

    `index` has each lane's own; or, with a width of 1, that of the first of some neighbours.
    """

    index: Value
    used: Value


@dataclass(frozen=True, eq=False)
class Array:
    """Items of this type, from an address on. Those of a record type are `Record`s."""

    address: Value
    dtype: np.dtype[Any]

    def __getitem__(self, index: Operand | Places) -> Any:
        if isinstance(index, Places):
            return self._masked(index, None)
        if self.dtype.names:
            return Record(self.address + index * self.dtype.itemsize, self.dtype)
        return self.block(index).value

    def __setitem__(self, index: Operand | Places, value: Operand) -> None:
        if isinstance(index, Places):
            self._masked(index, value)
        else:
            self.block(index).value = value

    def _masked(self, places: Places, stored: Operand | None) -> Value:
        """Load these items, or store them. It gives what they then hold."""
        listing, kind, width = self.address.listing, KINDS[self.dtype.str[1:]], places.used.width
        index, vector = places.index, type_of(kind, width)
        start = listing.emit("ptr", 1, f"inttoptr {self.address} to ptr")
        at = listing.emit("ptr", index.width, f"getelementptr {kind}, {start}, {index}")
        load, store = ("load", "store") if index.width == 1 else ("gather", "scatter")
        suffix = f"v{width}{SUFFIXES[kind]}.{'p0' if index.width == 1 else f'v{width}p0'}"
        args = [at, listing.constant(self.dtype.itemsize, INT), places.used]
        value = listing.fit(0 if stored is None else stored, kind, width)
        if stored is None:
            function, args = f"{vector} @llvm.masked.{load}.{suffix}", [*args, value]
        else:
            function, args = f"void @llvm.masked.{store}.{suffix}", [value, *args]
        listing.declarations[f"declare {function}({', '.join(x.type for x in args)})"] = None
        call = f"call {function}({', '.join(map(str, args))})"
        if stored is None:
            return listing.emit(kind, width, call)
        listing.lines.append(call)
        return value

    def starting_at(self, index: Operand) -> Array:
        return Array(self.address + index * self.dtype.itemsize, self.dtype)

    def block(self, index: Operand, width: int = 1) -> Variable:
        """Neighbouring items as one vector. Their address must be a multiple of its size."""
        listing, kind = self.address.listing, KINDS[self.dtype.str[1:]]
        start = listing.emit("ptr", 1, f"inttoptr {self.address} to ptr")
        step = f"getelementptr {kind}, {start}, {listing.fit(index, WORD, 1)}"
        return Variable(listing, kind, width, listing.emit("ptr", 1, step).name)

    def loose(self, index: Operand, width: int) -> Variable:
        """The same, at any address."""
        return replace(self.block(index, width), is_aligned=False)

    def prefetch(self, index: Operand) -> None:
        """Ask the processor to start loading an item. It changes no result."""
        listing = self.address.listing
        item = listing.emit(
            "ptr", 1, f"inttoptr {self.address + index * self.dtype.itemsize} to ptr"
        )
        listing.declarations["declare void @llvm.prefetch.p0(ptr, i32, i32, i32)"] = None
        listing.lines.append(f"call void @llvm.prefetch.p0({item}, i32 0, i32 3, i32 1)")


class Record:
    """One NumPy record, whose fields are attributes. A field with a length is an `Array`."""

    def __init__(self, address: Value, dtype: np.dtype[Any]) -> None:
        vars(self).update(address=address, dtype=dtype)

    def __getattr__(self, name: str) -> Any:
        return self.items(name) if self.dtype[name].shape else self.items(name)[0]

    def __setattr__(self, name: str, value: Operand) -> None:
        self.items(name)[0] = value

    def items(self, name: str) -> Array:
        """Any field as an array."""
        return Array(self.address + self.dtype.fields[name][1], self.dtype[name].base)
