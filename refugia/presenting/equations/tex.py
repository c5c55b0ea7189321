"""Prints formula trees as a person would write them: sums of products, with few brackets.

It writes only TeX that both Matplotlib and LaTeX read. What a leaf means is its caller's business.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from refugia.abm.formulas.tree import Expr, fold

NUMBER, STEADY, CHANGING = range(3)  # the order of factors in a product
WIDEST_PART = 56  # characters; a wider part gets a symbol and a line of its own
WIDEST_LINE = 90
DEEPEST_PART = 4  # of braces, as Matplotlib's time grows quickly with them
RELATIONS = {"<": "<", "<=": r"\leq", ">": ">", ">=": r"\geq", "==": "=", "!=": r"\neq"}
# What `plain` puts for a command that is no Greek letter, if not its name.
COMMANDS = {"bar": "mean ", "ell": "ℓ", "infty": "∞"}
COMMANDS |= dict.fromkeys(["mathrm", "dfrac", "left", "right"], "")


@dataclass(frozen=True)
class Factor:
    tex: str
    order: int = field(default=CHANGING, compare=False)
    uses: tuple[str, ...] = field(default=(), compare=False)  # the symbols in it
    bracketed: Sum = field(default=(), compare=False)  # if it is a sum


class Term(NamedTuple):
    sign: int
    powers: dict[Factor, int]

    def times(self, other: Term, power: int = 1) -> Term:
        powers = dict(self.powers)
        for factor, more in other.powers.items():
            powers[factor] = powers.get(factor, 0) + power * more
        return Term(self.sign * other.sign, {factor: n for factor, n in powers.items() if n})


Sum = tuple[Term, ...]
UNITY = Term(1, {})


def text(name: str) -> str:
    """A user's name, upright. Nothing in it can be read as a command."""
    known = {"_": r"\_", ".": r"\ "}
    safe = (known.get(c, c if c.isalnum() and c <= "\uffff" else "?") for c in name)
    return rf"\mathrm{{{''.join(safe)}}}"


def plain(tex: str) -> str:
    """Roughly the same in ordinary characters."""

    def letter(command: re.Match[str]) -> str:
        try:
            return unicodedata.lookup(f"greek small letter {command[1].replace('lambda', 'lamda')}")
        except KeyError:
            return COMMANDS.get(command[1], command[1])

    return re.sub(r"\\,|[\\{}$]", "", re.sub(r"\\([a-z]+)", letter, tex))


def atom(tex: str, order: int = CHANGING, uses: Iterable[str] = ()) -> Sum:
    return (Term(1, {Factor(tex, order, tuple(uses)): 1}),)


def number(value: float) -> Sum:
    if value < 0:
        return negated(number(-value))
    digits, _, power = f"{value:.12g}".partition("e")
    if power:
        return product(number(float(digits)), atom(f"10^{{{int(power)}}}", NUMBER))
    return () if value == 0 else (UNITY,) if digits == "1" else atom(digits, NUMBER)


def negated(terms: Sum) -> Sum:
    flipped = tuple(Term(-term.sign, term.powers) for term in terms)
    return flipped[::-1] if len(terms) == 2 and flipped[0].sign < flipped[1].sign else flipped


def factors(*sums: Sum) -> list[Factor]:
    return [factor for terms in sums for term in terms for factor in term.powers]


def uses(*sums: Sum) -> tuple[str, ...]:
    return tuple(dict.fromkeys(used for factor in factors(*sums) for used in factor.uses))


def _order(*sums: Sum) -> int:
    return max([STEADY, *(factor.order for factor in factors(*sums))])


def product(a: Sum, b: Sum) -> Sum:
    """Multiplied out."""
    return tuple(x.times(y) for x in a for y in b)


def cancelled(terms: Sum) -> Sum:
    """Without the pairs of terms that are equal and opposite."""
    left: list[Term] = []
    for term in terms:
        if (opposite := Term(-term.sign, term.powers)) in left:
            left.remove(opposite)
        else:
            left.append(term)
    return tuple(left)


def show(terms: Sum) -> str:
    return " ".join(_signed(terms)) or "0"


def equation(left: str, terms: Sum) -> list[str]:
    """Over as many lines as it needs."""
    first, *rest = _signed(terms) or ["0"]
    lines = [f"{left} = {first}"]
    for term in rest:
        if len(plain(lines[-1] + term)) > WIDEST_LINE:
            lines.append(r"\qquad")
        lines[-1] += f" {term}"
    return lines


def _signed(terms: Sum) -> list[str]:
    shown = [f"{'+' if term.sign > 0 else '-'} {_fraction(term)}" for term in terms]
    return [first.removeprefix("+ ") for first in shown[:1]] + shown[1:]


def _fraction(term: Term) -> str:
    ranked = sorted(term.powers.items(), key=lambda item: item[0].order)
    above, below = ([(f, n * side) for f, n in ranked if n * side > 0] for side in (1, -1))
    if not below:
        return _product(above)
    if len(below) == 1 and not below[0][0].bracketed:
        return f"{_product(above)}/{_product(below)}"
    top, bottom = (
        show(side[0][0].bracketed)
        if len(side) == 1 and side[0][1] == 1 and side[0][0].bracketed
        else _product(side)
        for side in (above, below)
    )
    return rf"\dfrac{{{top}}}{{{bottom}}}"


def _product(powers: Sequence[tuple[Factor, int]]) -> str:
    shown = ""
    for factor, power in powers:
        between = r" \times " if factor.order == NUMBER else r"\,"
        if shown:
            shown += between
        shown += factor.tex if power == 1 else _raised(factor, f"{power}")
    return shown or "1"


def _within(opening: str, inner: str, closing: str) -> str:
    is_tall = r"\dfrac" in inner
    return rf"\left{opening}{inner}\right{closing}" if is_tall else opening + inner + closing


def _bracket(terms: Sum) -> Factor:
    return Factor(_within("(", show(terms), ")"), _order(terms), uses(terms), terms)


def _raised(base: Factor, exponent: str) -> str:
    is_power = "^" in base.tex and not base.bracketed
    return f"({base.tex})^{{{exponent}}}" if is_power else f"{base.tex}^{{{exponent}}}"


class Printer:
    """`meaning(node, its args as printed)` gives each leaf, and any node that it knows better.

    `abbreviate` gives a symbol for a part that is too large. `common` is a factor to take out of
    any bracket whose terms all have it, so that it can cancel.
    """

    def __init__(
        self,
        meaning: Callable[[Expr, list[Sum]], Sum | None],
        abbreviate: Callable[[Sum], Sum],
        common: Factor | None = None,
    ) -> None:
        self.meaning, self.abbreviate, self.common = meaning, abbreviate, common

    def __call__(self, formulas: Sequence[Expr]) -> list[Sum]:
        return fold(formulas, self._visit)

    def _visit(self, node: Expr, args: list[Sum]) -> Sum:
        if (known := self.meaning(node, args)) is not None:
            return known
        if isinstance(node.label, float):
            return number(node.label)
        op, a, b = node.op, args[0], args[-1]
        if op == "named":
            return a
        if op in ("+", "-"):
            return a + (b if op == "+" else negated(b))
        if op == "negate":
            return negated(a[::-1] if node.args[0].op == "expm1" else a)  # as 1 − exp(x)
        if op in ("*", "/"):
            return self.times(a, b, 1 if op == "*" else -1)
        if op == "^":
            return self.power(a, b)
        if op == "sqrt":
            return self.compose(lambda x: rf"\sqrt{{{x}}}", a)
        if op == "abs":
            return self.compose(lambda x: _within("|", x, "|"), a)
        if op in RELATIONS:
            return self.test(a, op, b)
        if op == "where" and args[0] == (UNITY,):
            return args[1]
        if op == "where":
            test = a if node.args[0].op in RELATIONS else self.test(a, "!=", ())
            return self.times(test, args[1]) + self.times((UNITY, *negated(test)), b)
        if op == "expm1":
            return self.function(r"\exp", a) + number(-1)
        if op == "log1p":
            return self.function(r"\log", (UNITY, *a))
        return self.function(text("round") if op == "rint" else f"\\{op}", *args)

    def times(self, a: Sum, b: Sum, power: int = 1) -> Sum:
        if not a or (not b and power > 0):
            return ()
        if b == (UNITY,) or (a == (UNITY,) and power > 0):
            return a if b == (UNITY,) else b
        return (self.single(a).times(self.single(b), power),)

    def single(self, terms: Sum) -> Term:
        """As one term, in brackets if need be."""
        if len(terms) < 2:
            return (terms or atom("0", NUMBER))[0]
        shared = {
            factor: power
            for factor, power in terms[0].powers.items()
            if power < 0 or factor == self.common
            if all(term.powers.get(factor) == power for term in terms)
        }
        inner = tuple(term.times(Term(1, shared), -1) for term in terms)
        if _too_large(show(inner)):
            return self.abbreviate(inner)[0].times(Term(1, shared))
        return Term(1, {_bracket(inner): 1} | shared)

    def power(self, base: Sum, exponent: Sum) -> Sum:
        base, exponent = self._small(base), self._small(exponent)
        alone = factors(base)[0] if len(factors(base)) == 1 else None
        if alone is None or base != (Term(1, {alone: 1}),):
            alone = _bracket(base)
        return atom(_raised(alone, show(exponent)), _order(base, exponent), uses(base, exponent))

    def test(self, a: Sum, relation: str, b: Sum) -> Sum:
        if relation.startswith("<") and _order(a) < _order(b):  # as in [h > 1]
            a, relation, b = b, relation.replace("<", ">"), a
        return self.compose(lambda x, y: _within("[", f"{x} {RELATIONS[relation]} {y}", "]"), a, b)

    def function(self, name: str, *args: Sum) -> Sum:
        return self.compose(lambda *shown: name + _within("(", ", ".join(shown), ")"), *args)

    def compose(self, write: Callable[..., str], *args: Sum) -> Sum:
        parts = [self._small(arg) for arg in args]
        return atom(write(*map(show, parts)), _order(*parts), uses(*parts))

    def _small(self, terms: Sum) -> Sum:
        return self.abbreviate(terms) if _too_large(show(terms)) else terms


def _too_large(tex: str) -> bool:
    depths = accumulate((c == "{") - (c == "}") for c in tex)
    return len(plain(tex)) > WIDEST_PART or max(depths) > DEEPEST_PART
