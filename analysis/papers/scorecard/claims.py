"""A published claim, what was found, and the status that follows from it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd

from refugia.analysis.papers.scorecard.plates import Plate

Status = Literal["reproduced", "differs", "failed"]
STATUSES: tuple[Status, ...] = ("reproduced", "differs", "failed")
# Where the rates come from: the paper's equations, our choice to show an effect, a fit that saw
# this result, or a fit that did not.
Basis = Literal["equations", "chosen", "fitted", "predicted"]


class Finding(NamedTuple):
    """A result in words, and whether the computation behind it came out as required."""

    text: str
    holds: object


@dataclass(frozen=True)
class Claim:
    """`computed` holds if it agrees with the paper, and `stochastic` if it agrees with `computed`.

    `reason` is why the paper may differ. It holds if its own test passes, and counts only then.
    """

    source: str  # where in the paper
    claim: str
    published: str
    computed: Finding
    stochastic: Finding | None = None
    reason: Finding | None = None
    basis: Basis = "equations"

    @property
    def status(self) -> Status:
        if self.stochastic and not self.stochastic.holds:
            return "failed"
        if self.computed.holds:
            return "reproduced"
        return "differs" if self.reason and self.reason.holds else "failed"

    @property
    def why(self) -> str | None:
        """What to tell a reader of a claim that is not reproduced."""
        if self.status == "reproduced":
            return None
        if self.status == "differs" and self.reason:
            return self.reason.text
        if self.stochastic and not self.stochastic.holds:
            return "The simulations do not bear it out."
        return "The computed result disagrees with the paper, and no explanation holds."


class Table(NamedTuple):
    name: str
    caption: str
    rows: pd.DataFrame


Results = Iterator[Claim | Table | Plate]
Check = Callable[[int], Results]  # takes the seed


def numbers(values: Iterable[float], digits: int = 4) -> str:
    return f"({', '.join(f'{value:.{digits}g}' for value in values)})"


def tally(passed: Iterable[object], what: str) -> Finding:
    """A finding that holds if every case passed."""
    cases = [bool(case) for case in passed]
    return Finding(f"{sum(cases)} of {len(cases)} {what}", bool(cases) and all(cases))
