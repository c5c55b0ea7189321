"""Where a model's rates may jump as its counts change, which no leap may cross.

The built-in laws are continuous. Their comparisons and kinks are told from a user's by their plain
numbers, since a number in a user's formula is always a symbol.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from refugia.abm.events.event import WIDTH, Event
from refugia.abm.formulas.tree import Expr, fold, leaves, nodes

COMPARISONS = ("<", "<=", "==", "!=")
KINKS = ("min", "max", "abs")  # two of them close together are as good as a jump
CURVES = ("exp", "log", "sqrt", "^")  # and so is a steep sigmoid


class Switch(NamedTuple):
    """A test in a formula, whose outcome can change only where its `margin` is 0."""

    margin: Expr
    compartments: tuple[int, ...]  # that it depends on


def switches(events: Iterable[Event]) -> list[Switch]:
    """Those of the events within a patch."""
    margins: dict[Expr, None] = {}
    for part in (part for event in events if not event.move for part in _own_parts(event)):
        if part.op in COMPARISONS:
            margins[part.args[0] - part.args[1]] = None
        elif part.op == "where" and part.args[0].op not in COMPARISONS:
            margins[part.args[0]] = None
    found = (Switch(margin, _compartments(margin)) for margin in margins)
    return [switch for switch in found if switch.compartments]


def may_jump(event: Event) -> bool:
    if event.move and any(part is WIDTH for part in nodes([event.move.willingness])):
        return True  # it is selective
    return any(part.op in (*COMPARISONS, *KINKS, "where", "call") for part in _own_parts(event))


def may_be_steep(event: Event) -> bool:
    """Whether its rate may change much faster than the counts do."""
    if event.move:
        return bool(_compartments(event.each))
    return may_jump(event) or any(part.op in CURVES for part in _own_parts(event))


def _own_parts(event: Event) -> list[Expr]:
    """The parts of a user's formulas and functions that change with the counts."""
    found: list[Expr] = []

    def varies(part: Expr, args: list[bool]) -> bool:
        is_plain = any(arg.op == "number" for arg in part.args)
        if any(args) and (part.op == "call" or (event.is_users and not is_plain)):
            found.append(part)
        return part.op in ("count", "input") or any(args)

    young = [event.young.mean] if event.young else []
    willingness = [event.move.willingness] if event.move else []
    fold([event.each, *young, *willingness], varies)
    return found


def _compartments(formula: Expr) -> tuple[int, ...]:
    return tuple(label for label in leaves([formula], "count") if isinstance(label, int))
