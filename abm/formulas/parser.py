"""Reads a user's formula into a tree. The text is never run: only the forms below are known.

comparison = sum [("<" | "<=" | ">" | ">=" | "==" | "!=") sum]
sum        = product {("+" | "-") product}
product    = signed {("*" | "/") signed}
signed     = ("+" | "-") signed | atom [("^" | "**") signed]
atom       = number | name | name "(" comparison {"," comparison} ")" | "(" comparison ")"
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import NamedTuple, Protocol

from refugia.abm.formulas.tree import Expr, apply
from refugia.landscapes.inputs.errors import InputError, suggest

MAX_LENGTH = 4000  # characters
MAX_DEPTH = 50  # of brackets, signs and powers within each other

# How many arguments each takes; None is two or more.
FUNCTIONS = {"exp": 1, "log": 1, "sqrt": 1, "abs": 1, "min": None, "max": None, "where": 3}
OF_A_SPECIES = ("others", "overall")  # these take a name, not a value
FUNCTION_NAMES = (*FUNCTIONS, "others")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

NAME = r"[^\W\d]\w*"
TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME}(?:\.{NAME})*)|(?P<sign>\*\*|[<>=!]=|\S)|(?P<end>$))"
)
# What a word processor or a paper puts in place of our signs.
TYPESET = str.maketrans("−–×·÷", "--**/")


class Vocabulary(Protocol):
    """What a formula's words stand for. Each raises InputError for one that is unknown."""

    def number(self, value: float) -> Expr: ...

    def name(self, name: str) -> Expr: ...

    def others(self, name: str) -> Expr: ...

    def overall(self, name: str) -> Expr: ...

    def around(self, formula: Expr) -> Expr: ...


class _Token(NamedTuple):
    kind: str
    text: str
    place: int


OfValues = Mapping[str, Callable[[Expr], Expr]]
OfNames = Mapping[str, Callable[[str], Expr]]


def parse(
    text: str,
    vocabulary: Vocabulary,
    of_values: OfValues | None = None,
    of_names: OfNames | None = None,
) -> Expr:
    """The formula's tree, or an InputError that points into it.

    It may use more functions than the usual, each of one value or of one name.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"a formula of {len(text):,} characters is over the limit of {MAX_LENGTH:,}."
        )
    return _Parser(text, vocabulary, of_values or {}, of_names or {}).whole()


class _Parser:
    def __init__(
        self, text: str, vocabulary: Vocabulary, of_values: OfValues, of_names: OfNames
    ) -> None:
        self.text, self.vocabulary, self.depth = text, vocabulary, 0
        self.of_values = {"around": lambda summed: vocabulary.around(summed), **of_values}
        self.of_names = of_names
        self.tokens = (
            _Token(kind, found[kind], found.start(kind))
            for found in TOKEN.finditer(text.translate(TYPESET))
            if (kind := found.lastgroup)
        )
        self.token = next(self.tokens)

    def whole(self) -> Expr:
        tree = self.comparison()
        if self.token.kind != "end":
            raise self.unexpected("an operator")
        return tree

    def comparison(self) -> Expr:
        left = self.sum()
        if not (sign := self.take(*COMPARISONS)):
            return left
        right = self.sum()
        if self.token.text in COMPARISONS:
            raise self.error("comparisons cannot be chained. Multiply them: (a < b) * (b < c).")
        if sign.startswith(">"):
            return apply(sign.replace(">", "<"), right, left)
        return apply(sign, left, right)

    def sum(self) -> Expr:
        first, tree = self.token, self.product()
        is_one = self.text[first.place : self.token.place].strip() in ("1", "1.", "1.0")
        while sign := self.take("+", "-"):
            term = self.product()
            # As written, 1 − exp(−x) would round a small chance to 0.
            is_chance = is_one and sign == "-" and term.op == "exp"
            tree = -apply("expm1", *term.args) if is_chance else apply(sign, tree, term)
            is_one = False
        return tree

    def product(self) -> Expr:
        tree = self.signed()
        while sign := self.take("*", "/"):
            tree = apply(sign, tree, self.signed())
        return tree

    def signed(self) -> Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(f"this is nested more than the limit of {MAX_DEPTH} deep.")
        if sign := self.take("+", "-"):
            tree = -self.signed() if sign == "-" else self.signed()
        else:
            tree = self.atom()
            if self.take("^", "**"):
                tree = tree ** self.signed()
        self.depth -= 1
        return tree

    def atom(self) -> Expr:
        token = self.token
        if self.take("("):
            tree = self.comparison()
            self.expect(")")
            return tree
        if token.kind not in ("number", "name"):
            raise self.unexpected("a number, a name or '('")
        self.take(token.text)
        if token.kind == "number":
            if math.isinf(value := float(token.text)):
                raise self.error("this number is too large.", token)
            return self.vocabulary.number(value)
        if self.take("("):
            if token.text in self.of_values:
                return self.of_a_value(token)
            if token.text in (*OF_A_SPECIES, *self.of_names):
                return self.of_a_name(token)
            return self.function(token)
        if token.text in FUNCTION_NAMES:
            raise self.error(f"'{token.text}' is a function. Write {token.text}(...).", token)
        return self.look_up(self.vocabulary.name, token)

    def of_a_name(self, function: _Token) -> Expr:
        token = self.token
        if token.kind != "name":
            is_species = function.text in OF_A_SPECIES
            raise self.unexpected("the name of a species or stage" if is_species else "a name")
        self.take(token.text)
        self.expect(")")
        meaning = self.of_names.get(function.text) or getattr(self.vocabulary, function.text)
        return self.look_up(meaning, token)

    def of_a_value(self, function: _Token) -> Expr:
        value = self.comparison()
        self.expect(")")
        return self.look_up(lambda name: self.of_values[name](value), function)

    def function(self, token: _Token) -> Expr:
        name = token.text
        if name not in FUNCTIONS:
            hint = (
                "Use 'log'."
                if name == "ln"
                else suggest(name, [*FUNCTIONS, *OF_A_SPECIES, *self.of_values, *self.of_names])
            )
            raise self.error(f"unknown function '{name}'. {hint}", token)
        args = [self.comparison()]
        while self.take(","):
            args.append(self.comparison())
        self.expect(")")
        if (wanted := FUNCTIONS[name]) is None and len(args) > 1:
            return reduce(lambda a, b: apply(name, a, b), args)
        if len(args) != wanted:
            takes = {None: "2 or more values", 1: "1 value"}.get(wanted, f"{wanted} values")
            raise self.error(f"{name} takes {takes}, not {len(args)}.", token)
        return apply(name, *args)

    def look_up(self, meaning: Callable[[str], Expr], token: _Token) -> Expr:
        try:
            return meaning(token.text)
        except InputError as error:
            raise self.error(str(error), token) from None

    def take(self, *wanted: str) -> str | None:
        """Pass the next token, and give it, if it is one of these."""
        text = self.token.text
        if text not in wanted:
            return None
        self.token = next(self.tokens)
        return text

    def expect(self, sign: str) -> None:
        if not self.take(sign):
            raise self.unexpected(f"'{sign}'")

    def unexpected(self, wanted: str) -> InputError:
        kind, text, _ = self.token
        found = "the formula ends" if kind == "end" else f"there is {text!r:.40}"
        hint = ""
        if wanted in ("an operator", "')'") and (kind in ("number", "name") or text == "("):
            hint = " To multiply, write '*'."
        elif text in (",", "="):
            hint = " Decimals take a point." if text == "," else " To compare, write '=='."
        return self.error(f"{wanted} should come next, but {found}.{hint}")

    def error(self, reason: str, token: _Token | None = None) -> InputError:
        place = (token or self.token).place
        first = max(place - 40, 0)
        shown = "".join(c if c.isprintable() else " " for c in self.text[first : place + 30])
        return InputError(f"{reason}\n    {shown}\n    {' ' * (place - first)}^")
