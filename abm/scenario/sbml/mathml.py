"""SBML's mathematics as formula trees."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import pairwise

from refugia.abm.formulas.parser import COMPARISONS
from refugia.abm.formulas.tree import ONE, ZERO, Expr, apply, number, symbol, where
from refugia.abm.scenario.sbml.document import Part, library
from refugia.abm.scenario.sbml.units import AVOGADRO
from refugia.landscapes.inputs.errors import InputError

MAX_STEPS = 200_000  # functions that call each other twice can stand for a formula of any size
TIME = symbol("time")
UNDEFINED = apply("sqrt", -1)  # so a run that meets it stops, and says so

CONSTANTS = {
    "CONSTANT_E": math.e,
    "CONSTANT_PI": math.pi,
    "CONSTANT_TRUE": 1,
    "CONSTANT_FALSE": 0,
    "NAME_AVOGADRO": AVOGADRO,
}
RELATIONS = {"LT": "<", "LEQ": "<=", "GT": "<", "GEQ": "<=", "EQ": "==", "NEQ": "!="}


def _chain(op: str, args: Sequence[Expr]) -> Expr:
    return reduce(lambda a, b: apply(op, a, b), args)


def _truth(x: Expr) -> Expr:
    return x if x.op in COMPARISONS else apply("!=", x, 0)


def _pieces(*args: Expr) -> Expr:
    found = args[-1] if len(args) % 2 else UNDEFINED
    for value, test in [*zip(args[::2], args[1::2], strict=False)][::-1]:
        found = where(test, value, found)
    return found


def _minus(a: Expr, b: Expr | None = None) -> Expr:
    return -a if b is None else a - b


OF_ONE: dict[str, Callable[[Expr], Expr]] = {
    "EXP": lambda x: apply("exp", x),
    "LN": lambda x: apply("log", x),
    "ABS": lambda x: apply("abs", x),
    "NOT": lambda x: 1 - _truth(x),
}
OF_TWO: dict[str, Callable[[Expr, Expr], Expr]] = {
    "DIVIDE": lambda a, b: a / b,
    "POWER": lambda a, b: a**b,
    "ROOT": lambda degree, x: apply("sqrt", x) if degree is number(2) else x ** (1 / degree),
    "LOG": lambda base, x: apply("log", x) / apply("log", base),
    "IMPLIES": lambda a, b: _truth(a) <= _truth(b),
}
OPERATIONS: dict[str, Callable[..., Expr]] = {
    **OF_ONE,
    **OF_TWO,
    "MINUS": _minus,
    "PLUS": lambda *args: _chain("+", [ZERO, *args]),
    "TIMES": lambda *args: _chain("*", [ONE, *args]),
    "MIN": lambda *args: _chain("min", args),
    "MAX": lambda *args: _chain("max", args),
    "PIECEWISE": lambda first, *rest: _pieces(first, *rest),
    "AND": lambda *args: _chain("*", [ONE, *map(_truth, args)]),
    "OR": lambda *args: _chain("max", [ZERO, *map(_truth, args)]),
    "XOR": lambda *args: _chain("!=", [ZERO, *map(_truth, args)]),
}


class Mathematics:
    """Reads the formulas of one model, writing out any function that it defines."""

    def __init__(self, model: Part) -> None:
        self.functions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        self.kinds = {
            code: name.removeprefix("AST_")
            for name, code in vars(library()).items()
            if name.startswith("AST_") and isinstance(code, int)
        }
        self.steps = 0

    def read(self, node: Part, meaning: Callable[[str], Expr]) -> Expr:
        """`meaning` says what each id stands for."""
        if node is None:
            raise InputError("has no formula.")
        self.steps += 1
        if self.steps > MAX_STEPS:
            raise InputError(f"the formulas are over the limit of {MAX_STEPS:,} parts in all.")
        kind = self.kinds.get(node.getType(), "")
        if node.isNumber() or kind in CONSTANTS:
            return finite(CONSTANTS[kind] if kind in CONSTANTS else node.getValue())
        if kind in ("NAME", "NAME_TIME"):
            return meaning(node.getName()) if kind == "NAME" else TIME
        args = [self.read(node.getChild(k), meaning) for k in range(node.getNumChildren())]
        if kind == "FUNCTION":
            return self._call(node.getName(), args)
        word = kind.partition("_")[2] or kind
        if word in RELATIONS:
            rising = args[::-1] if word.startswith("G") else args
            return _chain("*", [ONE, *(apply(RELATIONS[word], *two) for two in pairwise(rising))])
        if word not in OPERATIONS:
            raise InputError(f"uses '{word.lower().replace('_of', 'Of')}', which formulas lack.")
        try:
            return OPERATIONS[word](*args)
        except TypeError:
            raise InputError(f"'{word.lower()}' cannot take {len(args)} values.") from None

    def _call(self, name: str, args: Sequence[Expr]) -> Expr:
        if (function := self.functions.get(name)) is None:
            raise InputError(f"uses the function '{name:.60}', which is not defined.")
        names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(names) != len(args):
            raise InputError(f"'{name:.60}' takes {len(names)} values, not {len(args)}.")
        given: Mapping[str, Expr] = dict(zip(names, args, strict=True))

        def argument(own: str) -> Expr:
            if own not in given:
                raise InputError(f"'{name:.60}' uses '{own:.60}', which is not its argument.")
            return given[own]

        return self.read(function.getBody(), argument)


def finite(value: float) -> Expr:
    if not math.isfinite(value):
        raise InputError(f"needs a finite number, not {value}.")
    return number(value)
