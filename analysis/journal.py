"""Results that are kept by what was asked.

Work that is a fixed sequence of steps, given its seed, is resumed by starting it again, and taking
each result that is in the journal instead of working it out.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

from refugia.landscapes.inputs.arrays import Floats

Order = TypeVar("Order")


class Journal:
    """This one forgets them. A subclass may save them."""

    def get(self, key: str) -> Floats | None:
        return None

    def put(self, key: str, result: Floats) -> None:
        pass

    def recalled(
        self, orders: Mapping[str, Order], work: Callable[[Sequence[Order]], Iterator[Floats]]
    ) -> Iterator[Floats]:
        """Each order's result, in turn. `work` gives those that are not known."""
        known = {key: self.get(key) for key in orders}
        fresh = work([order for key, order in orders.items() if known[key] is None])
        for key, result in known.items():
            if result is None:
                self.put(key, result := next(fresh))
            yield result
