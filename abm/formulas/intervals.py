"""Interval arithmetic: bounds on a formula, for all values that its leaves may take.

The bounds are a proof, and may be wider than the truth: each use of a leaf is taken to vary alone,
so `x * (1 - x)` for x from 0 to 1 is bounded by 1 and not by ¼. They bound what the compiled
engine works out in floating point. Rounding keeps order, so the ends need no widening, and a rate
that is just 0 is found to be so. Exponentials, logarithms and powers may stray in their last
places, as they do from one engine to another.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from refugia.abm.formulas.elementary import PORTABLE, Numbers
from refugia.abm.formulas.own_functions import OwnFunction
from refugia.abm.formulas.tree import ONE, ZERO, Expr, fold, rebuild


class Interval(NamedTuple):
    """Every value is from `low` to `high`, or else NaN where `undefined`. Arrays broadcast."""

    low: Numbers
    high: Numbers
    undefined: Numbers = False

    @classmethod
    def point(cls, value: Numbers) -> Interval:
        return cls(value, value)

    def holds(self, value: float) -> Numbers:
        return (self.low <= value) & (value <= self.high)

    def is_only(self, value: float) -> bool:
        """Whether it can be no other number, anywhere in its arrays."""
        return bool(np.all(self.low == value) and np.all(self.high == value))


ANYTHING = Interval(-math.inf, math.inf, True)
# Finite, so that 0 times it is 0 and not NaN. No count, area or factor of noise comes near it.
NOT_NEGATIVE = Interval(0.0, 1e60)


def bounds(
    formulas: Sequence[Expr],
    symbols: Mapping[str, Interval],
    counts: Sequence[Interval] = (),
    inputs: Sequence[Interval] = (),
) -> list[Interval]:
    """Of each formula. A symbol that is left out may be anything."""

    def leaf(node: Expr) -> Interval:
        if node.op == "number":
            return Interval.point(node.label)
        if node.op == "symbol":
            return symbols.get(str(node.label), ANYTHING)
        known = {"count": counts, "input": inputs}.get(node.op, ())
        if isinstance(node.label, int) and node.label < len(known):
            return known[node.label]
        if isinstance(node.label, OwnFunction):  # which checks its own result
            return Interval(0.0, node.label.most)
        return ANYTHING

    def visit(node: Expr, args: list[tuple[Expr, Interval]]) -> tuple[Expr, Interval]:
        """A part's bounds, and its simplest form within them, which shows where terms cancel."""
        if node.op == "named":
            return args[0]
        forms, parts = [form for form, _ in args], [part for _, part in args]
        if node.op in WITH_ITSELF and forms[0] is forms[1]:
            found = WITH_ITSELF[node.op](parts[0])
        elif node.op in RULES:
            found = RULES[node.op](*parts)
        else:
            found = leaf(node)
        found = Interval(np.asarray(found.low), np.asarray(found.high), found.undefined)
        if np.any(found.undefined):  # which simpler forms would hide
            return node, found
        for constant, value in ((ZERO, 0.0), (ONE, 1.0)):
            if found.is_only(value):
                return constant, found
        return rebuild(node, forms) if forms else node, found

    with np.errstate(all="ignore"):
        return [found for _, found in fold(formulas, visit)]


def _spanning(values: Sequence[Numbers], undefined: Numbers) -> Interval:
    """From the least to the greatest of those that are not NaN."""
    low, high = reduce(np.fmin, values), reduce(np.fmax, values)
    unknown = np.isnan(low)
    return Interval(
        np.where(unknown, -math.inf, low), np.where(unknown, math.inf, high), undefined | unknown
    )


def _choose(test: Numbers, then: Interval, otherwise: Interval) -> Interval:
    return Interval(*(np.where(test, a, b) for a, b in zip(then, otherwise, strict=True)))


def _hull(a: Interval, b: Interval) -> Interval:
    return _spanning([a.low, a.high, b.low, b.high], a.undefined | b.undefined)


def _is_unbounded(x: Interval) -> Numbers:
    return np.isinf(x.low) | np.isinf(x.high)


def _negate(x: Interval) -> Interval:
    return Interval(-x.high, -x.low, x.undefined)


def _add(a: Interval, b: Interval) -> Interval:
    opposed = np.isnan(a.low + b.high) | np.isnan(a.high + b.low)  # ∞ − ∞
    sums = [x + y for x in a[:2] for y in b[:2]]
    return _spanning(sums, a.undefined | b.undefined | opposed)


def _multiply(a: Interval, b: Interval) -> Interval:
    # 0 × ∞ is NaN, but 0 times whatever is just short of ∞ is 0.
    products = [np.where((x == 0) | (y == 0), 0.0, x * y) for x in a[:2] for y in b[:2]]
    clash = (a.holds(0) & _is_unbounded(b)) | (b.holds(0) & _is_unbounded(a))
    return _spanning(products, a.undefined | b.undefined | clash)


def _divide(a: Interval, b: Interval) -> Interval:
    clash = (a.holds(0) & b.holds(0)) | (_is_unbounded(a) & _is_unbounded(b))
    undefined = a.undefined | b.undefined | clash
    quotients = [np.where(np.isinf(y), 0.0, x / y) for x in a[:2] for y in b[:2]]
    usual = _spanning(quotients, undefined)
    # A divisor of 0 may have either sign.
    nothing = (a.low == 0) & (a.high == 0)
    reach = np.where(nothing, 0.0, math.inf)
    return _choose(b.holds(0), Interval(-reach, reach, undefined), usual)


def _rising(function: Callable[[Numbers], Numbers], least: float, x: Interval) -> Interval:
    """Of a function that never falls, and that is NaN below `least`."""
    ends = [function(np.maximum(end, least)) for end in x[:2]]
    return _spanning(ends, x.undefined | (x.low < least))


def _log1p(x: Interval) -> Interval:
    """Its product overflows long before its value does."""
    huge = x.high > 1e300
    usual = _rising(PORTABLE.log1p, -1.0, x)
    return _choose(huge, ANYTHING, usual)


def _abs(x: Interval) -> Interval:
    nearest = np.maximum(np.maximum(x.low, -x.high), 0.0)
    return Interval(nearest, np.maximum(-x.low, x.high), x.undefined)


def _power(x: Interval, y: Interval) -> Interval:
    sizes = [
        np.where(base == 1, 1.0, PORTABLE.pow(base, power))
        for base in _abs(x)[:2]
        for power in y[:2]
    ]
    size = _spanning(sizes, x.undefined | y.undefined | (_is_unbounded(y) & _abs(x).holds(1)))
    is_fixed = y.low == y.high
    is_even, is_odd = is_fixed & (y.low % 2 == 0), is_fixed & (y.low % 2 == 1)
    signed = Interval(-size.high, size.high, size.undefined | ~is_odd)
    is_unsigned = (x.low > 0) | ((x.low == 0) & (y.low >= 0))  # as 1 / −0 is −∞
    found = _choose(is_unsigned | is_even, size, signed)
    # NumPy takes 1 to the power NaN as 1.
    return _choose(y.undefined & x.holds(1), _hull(found, Interval.point(1.0)), found)


def _extreme(pick: Callable[..., Numbers], a: Interval, b: Interval) -> Interval:
    """The engines' `min` and `max` give their first value if either is NaN."""
    usual = Interval(pick(a.low, b.low), pick(a.high, b.high), a.undefined)
    return _choose(b.undefined, _hull(usual, a), usual)


def _truth(always: Numbers, ever: Numbers, a: Interval, b: Interval) -> Interval:
    """A comparison with NaN is false."""
    return Interval(np.where(a.undefined | b.undefined, 0.0, 1.0 * always), 1.0 * ever)


def _equal(a: Interval, b: Interval) -> Interval:
    always = (a.low == b.high) & (a.high == b.low)
    return _truth(always, (a.low <= b.high) & (b.low <= a.high), a, b)


def _where(test: Interval, then: Interval, otherwise: Interval) -> Interval:
    never = (test.low == 0) & (test.high == 0) & np.logical_not(test.undefined)
    either = _choose(test.holds(0) | test.undefined, _hull(then, otherwise), then)
    return _choose(never, otherwise, either)


RULES: dict[str, Callable[..., Interval]] = {
    "negate": _negate,
    "+": _add,
    "-": lambda a, b: _add(a, _negate(b)),
    "*": _multiply,
    "/": _divide,
    "^": _power,
    "abs": _abs,
    "exp": partial(_rising, PORTABLE.exp, -math.inf),
    "expm1": partial(_rising, PORTABLE.expm1, -math.inf),
    "rint": partial(_rising, np.rint, -math.inf),
    "log": partial(_rising, PORTABLE.log, 0.0),
    "log1p": _log1p,
    "sqrt": partial(_rising, np.sqrt, 0.0),
    "min": partial(_extreme, np.minimum),
    "max": partial(_extreme, np.maximum),
    "<": lambda a, b: _truth(a.high < b.low, a.low < b.high, a, b),
    "<=": lambda a, b: _truth(a.high <= b.low, a.low <= b.high, a, b),
    "==": _equal,
    "!=": lambda a, b: _add(Interval.point(1.0), _negate(_equal(a, b))),
    "where": _where,
}
# Where both sides are one formula, as in `host - host * exp(-wasp)` with no wasps.
WITH_ITSELF: dict[str, Callable[[Interval], Interval]] = {
    "-": lambda x: Interval(0.0, 0.0, x.undefined | _is_unbounded(x)),
    "/": lambda x: Interval(1.0, 1.0, x.undefined | _is_unbounded(x) | x.holds(0)),
}
