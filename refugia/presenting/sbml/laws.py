"""Rates as kinetic laws that the simplest simulators can read.

Many take only arithmetic, so the engines' guards are dropped where that provably changes nothing.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from refugia.abm.formulas.parser import COMPARISONS
from refugia.abm.formulas.program import LINES, evaluate
from refugia.abm.formulas.text import as_text
from refugia.abm.formulas.tree import (
    ONE,
    ZERO,
    Expr,
    apply,
    factors_of,
    fold,
    nodes,
    number,
    quotient,
    rebuild,
    substitute,
)

LONGEST = 10_000  # characters
ANY, NOT_NEGATIVE, POSITIVE = range(3)


class Laws:
    """In these trees a symbol is an SBML id. Those in `counts` are species."""

    def __init__(self, counts: set[Expr], values: Mapping[str, float]) -> None:
        self.counts, self.values = counts, values

    def text(self, rate: Expr) -> str:
        """In libSBML's notation."""
        above, below = factors_of(fold([rate], self._unguarded)[0])
        # A count is never negative, so X max(X − 1, 0) is X (X − 1).
        pairs = {apply("max", x - 1, 0): x - 1 for x in above if x in self.counts}
        above = [pairs.get(x, x) for x in above]
        for divisor in [x for x in below if self._sign(x) == POSITIVE]:
            if divisor in above:
                above.remove(divisor)
                below.remove(divisor)
        above.sort(key=lambda factor: not self.counts.isdisjoint(nodes([factor])))
        return as_text(_number_of(fold([quotient(above, below)], _in_sbml)[0]), LONGEST)

    def _unguarded(self, node: Expr, args: list[Expr]) -> Expr:
        if node.op == "*" and args[1].op == "/" and args[1].args[0] is ONE:
            return args[0] / args[1].args[1]
        if node.op == "where" and args[2] is ZERO and self._is_needless(*args[:2]):
            return args[1]
        return worked_out(node, args)

    def _is_needless(self, test: Expr, rate: Expr) -> bool:
        """Whether the test is that there are enough of one species, and the rate is 0 if not."""
        if test.op != "<" or not isinstance(least := test.args[0].label, float):
            return False
        above, below = factors_of(test.args[1])
        counted, *rest = sorted([*above, *below], key=lambda x: x not in self.counts)
        if counted not in self.counts or counted not in above or least not in (0, 1, 2):
            return False
        if (rest and least) or any(self._sign(x) != POSITIVE for x in rest):
            return False
        few = (substitute([rate], {counted: number(n)}) for n in range(int(least) + 1))
        return self._is_finite(rate) and all(fold(x, self._vanishing)[0] is ZERO for x in few)

    def _vanishing(self, node: Expr, args: list[Expr]) -> Expr:
        is_zero = node.op == "^" and args[0] is ZERO and self._sign(args[1]) == POSITIVE
        return ZERO if is_zero else worked_out(node, args)

    def _is_finite(self, formula: Expr) -> bool:
        """At any counts."""
        needs = {
            "/": (ANY, POSITIVE),
            "^": (NOT_NEGATIVE, NOT_NEGATIVE),
            "sqrt": (NOT_NEGATIVE,),
            "log": (POSITIVE,),
            "log1p": (NOT_NEGATIVE,),
        }
        return all(
            self._sign(arg) >= least
            for node in nodes([formula])
            for arg, least in zip(node.args, needs.get(node.op, ()), strict=False)
        )

    def _sign(self, formula: Expr) -> int:
        def visit(node: Expr, signs: list[int]) -> int:
            if node in self.counts:
                return NOT_NEGATIVE
            if not signs:
                is_number = isinstance(node.label, float)
                value = node.label if is_number else self.values.get(str(node.label))
                return (value >= 0) + (value > 0) if isinstance(value, float) else ANY
            if node.op == "max" or (node.op == "+" and ANY not in signs):
                return max(signs)
            if node.op in ("*", "/", "min", "sqrt"):
                return min(signs)
            return signs[0] if node.op == "^" else POSITIVE if node.op == "exp" else ANY

        return fold([formula], visit)[0]


def worked_out(node: Expr, args: list[Expr]) -> Expr:
    """The operation on these args; or its value, if they are numbers."""
    node = rebuild(node, args)
    if node.op in LINES and all(arg.op == "number" for arg in node.args):
        value = float(evaluate([node], {})[0])
        return number(value) if math.isfinite(value) else node
    return node


def _number_of(x: Expr) -> Expr:
    return Expr("piecewise", [ONE, x, ZERO]) if x.op in COMPARISONS else x


def _in_sbml(node: Expr, args: list[Expr]) -> Expr:
    if node.op == "where":
        test = args[0] if args[0].op in COMPARISONS else apply("!=", args[0], 0)
        return Expr("piecewise", [_number_of(args[1]), test, _number_of(args[2])])
    args = [*map(_number_of, args)]
    if node.op == "max" and args[1] is ZERO:
        return (args[0] + apply("abs", args[0])) / 2
    if node.op in ("log", "log1p"):
        return Expr("ln", [args[0] + (node.op == "log1p")])
    if node.op == "expm1":
        return apply("exp", args[0]) - 1
    return rebuild(node, args)
