"""A kinetic law as the rates of events, which are never negative and hold at any area."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

from refugia.abm.formulas.intervals import Interval, bounds
from refugia.abm.formulas.parser import MAX_LENGTH
from refugia.abm.formulas.text import as_text
from refugia.abm.formulas.tree import (
    ZERO,
    Expr,
    apply,
    factors_of,
    fold,
    leaves,
    number,
    positive,
    quotient,
    rebuild,
    symbol,
    total,
)
from refugia.abm.scenario.sbml.quantities import Quantities, whole

PRESENT = Interval(1e-30, 1e30)  # a density, short of the 0 that would hide a quotient's sign


class Ways(NamedTuple):
    forward: Expr
    backward: Expr = ZERO
    is_net: bool = False  # only one way goes on at a time, at the rate by which it is ahead


def ways(known: Quantities, law: Expr, change: Mapping[str, int], is_reversible: bool) -> Ways:
    """A reversible law such as kf A − kr B gives each way's own rate. Any other law runs the
    reaction backwards while it is negative, as logistic growth does above its capacity."""
    as_text(law, MAX_LENGTH)  # which refuses one too long to walk through
    law = _with_others(known, fold([law], _usual_form)[0])
    if not _may_be_negative(known, law):
        return Ways(law)
    if is_reversible and (both := _both_ways(known, law, change)):
        return both
    return Ways(positive(law), apply("max", 0, -law), is_net=True)


def _usual_form(node: Expr, args: list[Expr]) -> Expr:
    """X² − X as X (X − 1), and x + |x| as the maximum that it stands for."""
    if node.op == "-" and args[0] in (args[1] ** 2, args[1] * args[1]):
        return args[1] * (args[1] - 1)
    if node.op == "+" and args[1] is apply("abs", args[0]):
        return 2 * positive(args[0])
    return rebuild(node, args)


def _may_be_negative(known: Quantities, formula: Expr) -> bool:
    """At any counts, with the parameters as the file has them."""
    ranges = {name: Interval.point(value) for name, value in known.parameters.items()}
    ranges |= {
        name: Interval(min(x.values()), max(x.values())) for name, x in known.drivers.items()
    }
    ranges |= dict.fromkeys(known.species, PRESENT)

    def visit(node: Expr, args: list[Expr]) -> Expr:
        return symbol(str(args[0].label)) if node.op == "others" else rebuild(node, args)

    return bool(bounds(fold([formula], visit), ranges)[0].low < 0)


# Two ways in one law.


def _both_ways(known: Quantities, law: Expr, change: Mapping[str, int]) -> Ways | None:
    """If the law is a difference in which each way needs all that it uses up."""
    above, below = factors_of(law)
    signed = [factor for factor in above if _may_be_negative(known, factor)]
    shared = [factor for factor in above if factor not in signed]
    if len(signed) != 1 or change.keys() & leaves(shared, "symbol"):
        return None
    terms, rates = [*_terms(signed[0])], []
    for way in (1, -1):
        own = total(term for sign, term in terms if sign == way)
        rate = quotient([*shared, own], below)
        used_up = [name for name, added in change.items() if way * added < 0]
        if own is ZERO or _may_be_negative(known, rate):
            return None
        if not all(_needs(own, name) for name in used_up):
            return None
        rates.append(rate)
    return Ways(rates[0], rates[1])


def _terms(formula: Expr, sign: int = 1) -> Iterator[tuple[int, Expr]]:
    above, below = factors_of(formula)
    if formula.op in ("+", "-"):
        yield from _terms(formula.args[0], sign)
        yield from _terms(formula.args[1], sign if formula.op == "+" else -sign)
    elif above[0].op == "negate":
        yield from _terms(quotient([*above[0].args, *above[1:]], below), -sign)
    else:
        yield sign, formula


def _needs(rate: Expr, species: str) -> bool:
    """Whether the rate is 0 without this species."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        is_absent = node is symbol(species) or (node.op in ("^", "others") and args[0] is ZERO)
        return ZERO if is_absent else rebuild(node, args)

    return fold([rate], visit)[0] is ZERO


# Pairs and triples.


class _Rank(NamedTuple):
    """A factor that is `times` the number of a species, less `taken` that were picked before."""

    species: str
    times: float
    taken: int


def _with_others(known: Quantities, law: Expr) -> Expr:
    """X (X − 1) as X others(X), and so on: the same here, and right at any other area."""

    @cache
    def rewritten(node: Expr) -> Expr:
        above, below = factors_of(node)
        if counted := _among_others(known, above):
            return quotient((counted.get(x, rewritten(x)) for x in above), map(rewritten, below))
        if node.op in ("*", "/") and any(x.op in ("+", "-") for x in above):
            return quotient(map(rewritten, above), map(rewritten, below))
        return rebuild(node, [rewritten(arg) for arg in node.args])

    return rewritten(law)


def _among_others(known: Quantities, factors: list[Expr]) -> dict[Expr, Expr]:
    """For each factor after the first of X (X − 1) (X − 2) ..., the same in densities."""
    ranks = {factor: rank for factor in factors if (rank := _rank(known, factor))}
    listed = {(rank.species, rank.taken) for rank in ranks.values()}
    rest = [factor for factor in factors if factor not in ranks]
    found = {}
    for factor, (name, times, taken) in ranks.items():
        if not 0 < taken < len(factors) or any((name, k) not in listed for k in range(taken)):
            continue
        if any(name in leaves([x], "symbol") and _may_be_negative(known, x) for x in rest):
            continue  # X (X − 1) (1 − X / K) is net growth, with a threshold at a density of 1
        known.fix(factor)
        left = Expr("others", [symbol(name)])
        if taken > 1:  # X − others(X) is one animal's density, which is 0 in the mean field
            left = positive(left - (taken - 1) * (symbol(name) - left))
        found[factor] = number(times) * left
    return found


def _rank(known: Quantities, factor: Expr) -> _Rank | None:
    """X − A is no such factor, even where the parameter A is 1."""
    names = set(leaves([factor], "symbol"))
    if names & known.drivers.keys() or not names - known.sizes <= known.species.keys():
        return None
    terms = known.linear(factor) or {}
    constant = terms.pop("", 0.0)
    if len(terms) != 1:
        return None
    ((name, times),) = terms.items()
    taken = whole(-constant / times) if times > 0 else None
    return None if taken is None or taken < 0 else _Rank(name, times, taken)
