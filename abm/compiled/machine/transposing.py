"""Moves one record for each lane between memory and variables, a vector at a time."""

from __future__ import annotations

from collections.abc import Sequence

from refugia.abm.compiled.machine.code import Code
from refugia.abm.compiled.machine.memory import Array, Slots, Variable
from refugia.abm.compiled.machine.values import FLOAT, Value

PARTS = (8, 4)  # fields that are worth moving as one vector


class Transposer:
    """A record is a row of floats, and each of the `fields` is a column, with a value in each lane.

    Parts of a row are copied whole, and all the lanes' are transposed together. What is left of the
    row goes field by field.
    """

    def __init__(self, code: Code, fields: Sequence[Variable]) -> None:
        self.width, self.fields = code.width, fields
        self.parts: dict[range, Slots] = {}
        done, blank = 0, code.constant(0.0, FLOAT, code.width)
        for size in PARTS if code.width > 1 else ():
            while done + size <= len(fields):
                self.parts[range(done, done + size)] = code.slots([blank] * size)
                done += size
        self.rest = range(done, len(fields))

    def read(self, lane: Value, record: Array) -> None:
        """The fields hold it after `to_fields`."""
        for part, rows in self.parts.items():
            rows.first.step(lane, len(part)).value = record.loose(part.start, len(part)).value
        for k in self.rest:
            self.fields[k][lane] = record[k]

    def write(self, lane: Value, record: Array) -> None:
        """As the fields were at `to_rows`."""
        for part, rows in self.parts.items():
            record.loose(part.start, len(part)).value = rows.first.step(lane, len(part)).value
        for k in self.rest:
            record[k] = self.fields[k][lane]

    def to_fields(self) -> None:
        """Each round deals the items out into the even and the odd."""
        halves = range(0, 2 * self.width, 2), range(1, 2 * self.width, 2)
        for part, rows in self.parts.items():
            vectors = [rows[k] for k in range(len(part))]
            for _ in range(len(part).bit_length() - 1):
                pairs = [*zip(vectors[::2], vectors[1::2], strict=True)]
                vectors = [a.shuffle(b, half) for half in halves for a, b in pairs]
            for k, vector in zip(part, vectors, strict=True):
                self.fields[k].value = vector

    def to_rows(self) -> None:
        """Each round weaves the first half of the items into the second."""
        woven = [item for lane in range(self.width) for item in (lane, self.width + lane)]
        halves = woven[: self.width], woven[self.width :]
        for part, rows in self.parts.items():
            vectors, middle = [self.fields[k].value for k in part], len(part) // 2
            for _ in range(len(part).bit_length() - 1):
                pairs = zip(vectors[:middle], vectors[middle:], strict=True)
                vectors = [a.shuffle(b, half) for a, b in pairs for half in halves]
            for k, vector in enumerate(vectors):
                rows[k] = vector
