"""Exact derivatives of formulas. At a kink it is the slope on one of its two sides."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from refugia.abm.formulas.tree import ONE, ZERO, Expr, apply, call, fold, total, where


class _Function(Protocol):
    def __call__(self, *args: ArrayLike) -> ArrayLike: ...


@dataclass(frozen=True)
class _Difference:
    """The slope of a Python function in one argument, to second order and from above."""

    function: _Function
    place: int

    def __call__(self, *args: ArrayLike) -> ArrayLike:
        x = np.asarray(args[self.place])
        step = 1e-5 * np.where(x > 1e-9, x, 1e-2)
        at, near, far = (
            np.asarray(self.function(*args[: self.place], x + k * step, *args[self.place + 1 :]))
            for k in range(3)
        )
        return np.asarray((4 * near - 3 * at - far) / (2 * step))


def derivatives(roots: Sequence[Expr], by: Expr) -> list[Expr]:
    """The derivative of each with respect to one leaf."""
    return fold(roots, lambda node, slopes: ONE if node is by else _chain_rule(node, slopes))


def _chain_rule(node: Expr, slopes: list[Expr]) -> Expr:
    if all(slope is ZERO for slope in slopes):
        return ZERO
    (a, da), (b, db) = (node.args[0], slopes[0]), (node.args[-1], slopes[-1])
    match node.op:
        case "named":
            return da
        case "+" | "-" | "negate":
            return apply(node.op, *slopes)
        case "*":
            return da * b + a * db
        case "/":
            return (da - node * db) / b
        case "^":
            by_base = where(apply("!=", b, 0), b * a ** (b - 1) * da, 0)
            return by_base + where(a > 0, node * apply("log", a) * db, 0)
        case "exp":
            return node * da
        case "expm1":
            return (node + 1) * da
        case "log":
            return da / a
        case "log1p":
            return da / (1 + a)
        case "sqrt":
            return da / (2 * node)
        case "abs":
            return where(a < 0, -da, da)
        case "min":
            return where(a < b, da, db)
        case "max":
            return where(a < b, db, da)
        case "where":
            return where(a, slopes[1], db)
        case "call":
            function = cast(_Function, node.label)
            return total(
                call(_Difference(function, place), *node.args) * slope
                for place, slope in enumerate(slopes)
            )
    return ZERO  # comparisons and rounding are flat between their steps
