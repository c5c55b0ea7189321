"""Works formulas out: on floats for agents, on arrays for the mean field, or on compiled lanes.

The trees are written out as one Python function, an operation to a line, because walking them at
every event would be several times slower. That function is made from `LINES` and numbered slots
alone. No text of a user's ever reaches it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from operator import is_
from types import SimpleNamespace

import numpy as np

from refugia.abm.formulas.elementary import PORTABLE, Numbers
from refugia.abm.formulas.tree import ZERO, Expr, fold, leaves, nodes, rebuild

Values = Mapping[str, Numbers]  # by symbol: a number, or an array that broadcasts
Counts = Sequence[Numbers] | Mapping[int, Numbers]  # by label
Function = Callable[..., list[Numbers]]

FUNCTIONS = ("exp", "expm1", "log", "log1p", "sqrt", "abs", "rint")
LINES = {
    "negate": "-{0}",
    "^": "do.pow({0}, {1})",
    "where": "do.where({0}, {1}, {2})",
    **{sign: f"{{0}} {sign} {{1}}" for sign in "+-*/"},
    **{sign: f"1.0 * ({{0}} {sign} {{1}})" for sign in ("<", "<=", "==", "!=")},
    **{name: f"do.{name}({{0}}, {{1}})" for name in ("min", "max")},
    **{name: f"do.{name}({{0}})" for name in FUNCTIONS},
}
LEAVES = {"count": "counts", "constant": "constants", "input": "inputs"}

ARRAYS = SimpleNamespace(
    **{name: getattr(np, name) for name in (*FUNCTIONS, "where")},
    pow=np.power,
    min=PORTABLE.min,  # NumPy's own treat NaN otherwise than floats and lanes do
    max=PORTABLE.max,
)
FLOATS = SimpleNamespace(
    **{name: getattr(math, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "pow")},
    abs=abs,
    rint=round,
    where=lambda test, then, otherwise: then if test else otherwise,
    min=lambda a, b: b if b < a else a,  # twice as quick as Python's own
    max=lambda a, b: b if b > a else a,
)


class Program:
    """Formulas, split into constants that no event changes and steps that depend on the counts.

    Two programs with the same `source` differ only in their numbers. A symbol whose name begins
    with one of `changing` is a constant by itself, so the rest need not be worked out again.
    """

    def __init__(self, formulas: Sequence[Expr], changing: tuple[str, ...] = ()) -> None:
        slots: dict[Expr, Expr] = {}
        self._changing: dict[int, str] = {}  # by their places among the constants
        self._last: tuple[list[Numbers], list[Numbers]] | None = None  # values, and their constants

        def slot(part: Expr, steady: bool) -> Expr:
            if not steady or part.op == "number":
                return part
            return slots.setdefault(part, Expr("constant", label=len(slots)))

        def visit(node: Expr, args: list[tuple[Expr, bool]]) -> tuple[Expr, bool]:
            if node.op == "named":
                return args[0]
            if node.op == "symbol" and str(node.label).startswith(changing):
                self._changing[len(slots)] = str(node.label)
                return slot(node, True), False
            if node.op not in ("count", "input", "call") and all(steady for _, steady in args):
                return rebuild(node, [part for part, _ in args]), True
            return rebuild(node, [slot(*arg) for arg in args]), False

        steps = [slot(*found) for found in fold(formulas, visit)]
        self.source, self.functions = _write(steps)
        self.steady = [*slots]  # the constants, as formulas
        self._constants = [ZERO if k in self._changing else x for k, x in enumerate(slots)]

    def constants(self, values: Values) -> list[Numbers]:
        """The constants for these values of the symbols, the same on any processor."""
        symbols, work_out = self._steady
        given, last = [values[name] for name in symbols], self._last
        if last is None or not all(map(is_, given, last[0])):
            with np.errstate(all="ignore"):
                last = given, work_out(PORTABLE, (), (), [np.asarray(x, float) for x in given])
            self._last = last if self._changing else None
        found = list(last[1])
        for place, name in self._changing.items():
            found[place] = np.asarray(values[name], float)
        return [x if np.ndim(x) else float(x) for x in found]

    @cached_property
    def _steady(self) -> tuple[list[str], Function]:
        symbols = [str(name) for name in leaves(self._constants, "symbol")]
        return symbols, _define(_write(self._constants, symbols)[0])

    def on(
        self,
        kind: object,
        counts: Counts,
        constants: Sequence[Numbers],
        inputs: Sequence[Numbers] = (),
        functions: Sequence[Callable[..., Numbers]] | None = None,
    ) -> list[Numbers]:
        """Each formula's value. `kind` has the functions for these numbers, as `ARRAYS` does."""
        return _define(self.source)(kind, functions or self.functions, counts, constants, inputs)

    def on_arrays(
        self,
        counts: Counts,
        constants: Sequence[Numbers],
        inputs: Sequence[Numbers] = (),
    ) -> list[Numbers]:
        """What is undefined comes out as NaN or infinite, as in the compiled engine."""
        with np.errstate(all="ignore"):
            return self.on(ARRAYS, counts, constants, inputs)

    @cached_property
    def on_floats(self) -> Function:
        """The same, as a function of (counts, constants, inputs) that is quick on floats."""
        work_out, functions = _define(self.source), self.functions

        def on_floats(
            counts: Sequence[float], constants: Sequence[float], inputs: Sequence[float] = ()
        ) -> list[float]:
            try:
                return work_out(FLOATS, functions, counts, constants, inputs)
            except (ArithmeticError, ValueError):  # perhaps on a side that `where` does not take
                arrays = ([*np.array(each, float)] for each in (counts, constants, inputs))
                return [float(value) for value in self.on_arrays(*arrays)]

        return on_floats


def evaluate(
    formulas: Sequence[Expr], values: Values, counts: Sequence[Numbers] = ()
) -> list[Numbers]:
    """Each formula's value on arrays, for when it is wanted only once."""
    program = Program(formulas)
    return program.on_arrays(counts, program.constants(values))


def _write(
    roots: Sequence[Expr], symbols: Sequence[str] = ()
) -> tuple[str, list[Callable[..., Numbers]]]:
    """A function's source, and the users' functions that it calls by their place."""
    names: dict[Expr, str] = {}
    places = {name: place for place, name in enumerate(symbols)}
    functions: list[Callable[..., Numbers]] = []
    lines = ["def work_out(do, functions, counts, constants, inputs=()):"]
    for node in nodes(roots):
        args = [names[arg] for arg in node.args]
        if node.op == "number":
            names[node] = f"({node.label!r})"
            continue
        if node.op == "symbol":
            line = f"constants[{places[str(node.label)]}]"
        elif node.op in LEAVES:
            line = f"{LEAVES[node.op]}[{node.label:d}]"
        elif callable(node.label):
            line = f"functions[{len(functions)}]({', '.join(args)})"
            functions.append(node.label)
        else:
            line = LINES[node.op].format(*args)
        names[node] = f"v{len(lines)}"
        lines.append(f"    {names[node]} = {line}")
    lines.append(f"    return [{', '.join(names[root] for root in roots)}]")
    return "\n".join(lines), functions


@lru_cache(maxsize=512)
def _define(source: str) -> Function:
    made: dict[str, Function] = {}
    exec(source, {"__builtins__": {}}, made)
    return made["work_out"]
