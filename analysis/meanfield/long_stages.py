"""Formulas for a stage of many steps, written once and worked out for all its steps together.

A step's rates read its own count and the stage's total, and are otherwise those of any other step.
So the total becomes one leaf of the formula, and another stands for each of the steps in turn.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from refugia.abm.formulas import tree
from refugia.abm.formulas.tree import Expr
from refugia.abm.scenario.community import Community

MANY_STEPS = 8  # with fewer, the formulas are as quick one by one

Groups = tuple[tuple[range, ...], ...]  # the stages that a formula may add up, as compartments


def total_of(steps: range) -> int:
    """The label of the count that is the stage's total. No compartment's is negative."""
    return -2 * steps.start - 1


def each_of(steps: range) -> int:
    """The label of the count that stands for each of its steps."""
    return -2 * steps.start - 2


class Row(NamedTuple):
    """A formula, and the step that it is for if it reads a single one."""

    formula: Expr
    steps: range | None = None
    step: int = 0  # its place among them


def groups_with_long_stages(community: Community) -> Groups:
    """Also in a second set of counts: those at the far end of a link, or of the whole landscape."""
    groups = (
        tuple(range(x.compartments.start + first, x.compartments.stop + first) for x in stages)
        for first in (0, len(community.compartments))
        for stages in community.groups.values()
    )
    return tuple(dict.fromkeys(group for group in groups if max(map(len, group)) >= MANY_STEPS))


def long_stages(groups: Groups) -> list[range]:
    return [steps for steps in dict.fromkeys(chain(*groups)) if len(steps) >= MANY_STEPS]


def shortened(formulas: Sequence[Expr], groups: Groups) -> list[Row]:
    """A formula that reads two steps, as a cannibal's does, stays as it is."""
    if not groups:
        return [Row(formula) for formula in formulas]
    stage_of = {k: steps for steps in long_stages(groups) for k in steps}

    def terms(steps: range) -> Sequence[int]:
        return [total_of(steps)] if steps.start in stage_of else steps

    def added(labels: chain[int]) -> Expr:
        return tree.total(map(tree.count, labels))

    sums = {added(chain(*group)): added(chain(*map(terms, group))) for group in groups}
    summed = tree.substitute(tree.fold(formulas, _unnamed), sums)
    any_step = {tree.count(k): tree.count(each_of(steps)) for k, steps in stage_of.items()}
    rows = []
    for formula, short, read in zip(
        formulas, tree.substitute(summed, any_step), counts_read(summed), strict=True
    ):
        match [k for k in read if k in stage_of]:
            case []:
                rows.append(Row(short))
            case [k]:
                rows.append(Row(short, stage_of[k], k - stage_of[k].start))
            case _:
                rows.append(Row(formula))
    return rows


def _unnamed(node: Expr, args: list[Expr]) -> Expr:
    """Names would tell the steps' formulas apart."""
    return args[0] if node.op == "named" else tree.rebuild(node, args)


def counts_read(formulas: Sequence[Expr]) -> list[set[int]]:
    """For each formula, the labels of its counts."""

    def visit(node: Expr, found: list[set[int]]) -> set[int]:
        if node.op == "count" and isinstance(node.label, int):
            return {node.label}
        return set().union(*found)

    return tree.fold(formulas, visit)
