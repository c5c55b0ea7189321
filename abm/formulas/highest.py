"""A formula for the most that another can be, while some of its parts lie between 0 and 1."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

from refugia.abm.formulas.tree import ONE, ZERO, Expr, apply, fold, number, positive, rebuild, where

UNBOUNDED = number(1e200)  # more than any rate that an engine takes


class _Range(NamedTuple):
    low: Expr
    high: Expr

    @classmethod
    def around(cls, values: Sequence[Expr]) -> _Range:
        return cls(reduce(partial(apply, "min"), values), reduce(partial(apply, "max"), values))

    @property
    def nearest_zero(self) -> Expr:
        return apply("min", positive(self.low), self.high)


def highest(formula: Expr, is_share: Callable[[Expr], bool]) -> Expr:
    """By interval arithmetic, so it is never too low. With no such part, it is the formula."""

    def visit(node: Expr, args: list[_Range]) -> _Range:
        if is_share(node):
            return _Range(ZERO, ONE)
        if all(arg.low is arg.high for arg in args):
            return _Range(*[rebuild(node, [arg.low for arg in args])] * 2)
        return _range(node, args)

    return fold([formula], visit)[0].high


def _range(node: Expr, args: list[_Range]) -> _Range:
    op, a, b = node.op, args[0], args[-1]
    if op == "negate":
        return _Range(-a.high, -a.low)
    if op == "-":
        return _Range(a.low - b.high, a.high - b.low)
    if op == "*":
        return _Range.around([x * y for x in a for y in b])
    if op == "/":
        one_sign = b.low * b.high > 0
        low, high = _Range.around([x / where(one_sign, y, 1) for x in a for y in b])
        return _Range(where(one_sign, low, -UNBOUNDED), where(one_sign, high, UNBOUNDED))
    if op == "^":
        return _Range.around([x**y for x in (*a, a.nearest_zero) for y in b])
    if op == "abs":
        return _Range.around([apply("abs", x) for x in (*a, a.nearest_zero)])
    if op in ("<", "<=", "==", "!="):
        return _Range(ZERO, ONE)
    if op == "where":
        then = args[1]
        if a.low is a.high:
            return _Range(where(a.low, then.low, b.low), where(a.low, then.high, b.high))
        return _Range.around([*then, *b])
    if op in ("sqrt", "log"):
        return _Range(apply(op, positive(a.low)), apply(op, a.high))
    # The rest rise with each of their arguments.
    return _Range(*(rebuild(node, ends) for ends in zip(*args, strict=True)))
