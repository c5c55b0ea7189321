"""Writes a tree as a line of text, with only the brackets that it needs."""

from __future__ import annotations

from refugia.abm.formulas.parser import COMPARISONS
from refugia.abm.formulas.tree import Expr, fold
from refugia.landscapes.inputs.errors import InputError

TEST, SUM, PRODUCT, POWER, ATOM = range(5)  # how tightly each binds
BINDING = {**dict.fromkeys(COMPARISONS, TEST), "+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT}


def as_text(formula: Expr, longest: int) -> str:
    """A symbol is written as its label, and any operation with no sign as a function."""

    def within(part: tuple[str, int], least: int) -> str:
        return part[0] if part[1] >= least else f"({part[0]})"

    def visit(node: Expr, args: list[tuple[str, int]]) -> tuple[str, int]:
        if sum(len(text) for text, _ in args) > longest:  # shared parts can double at each level
            raise InputError(f"its formula is over the limit of {longest:,} characters.")
        if isinstance(node.label, float):
            return repr(node.label).removesuffix(".0"), SUM if node.label < 0 else ATOM
        if not args:
            return str(node.label), ATOM
        if node.op == "negate":
            return f"-{within(args[0], ATOM)}", SUM
        if node.op == "^":
            return f"{within(args[0], ATOM)}^{within(args[1], ATOM)}", POWER
        if (own := BINDING.get(node.op)) is None:
            return f"{node.op}({', '.join(text for text, _ in args)})", ATOM
        return f"{within(args[0], max(own, SUM))} {node.op} {within(args[1], own + 1)}", own

    return fold([formula], visit)[0][0]
