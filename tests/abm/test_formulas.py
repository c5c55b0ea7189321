"""Formulas against Python's own arithmetic, and their derivatives against differences."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from refugia import InputError
from refugia.abm.formulas import tree
from refugia.abm.formulas.derivative import derivatives
from refugia.abm.formulas.elementary import PORTABLE
from refugia.abm.formulas.parser import MAX_DEPTH, MAX_LENGTH, parse
from refugia.abm.formulas.program import Program

NAMES = ("x", "y", "z")
PYTHON = {name: getattr(math, name) for name in ("exp", "log", "sqrt")} | {
    "abs": math.fabs,  # which refuses a complex number
    "where": lambda test, then, otherwise: then if test else otherwise,
}


class Words:
    """x, y and z are counts. Numbers are kept apart, as a scenario keeps them."""

    def __init__(self):
        self.values = {}

    def number(self, value):
        self.values[name := str(len(self.values))] = value
        return tree.symbol(name)

    def name(self, name):
        if name not in NAMES:
            raise InputError("unknown name.")
        return tree.count(NAMES.index(name))

    others = name


def worked_out(text, point, by=None):
    """On floats, on arrays, and with the functions that are the same on every processor."""
    formula = [parse(text, words := Words())]
    program = Program(formula if by is None else derivatives(formula, tree.count(by)))
    constants, arrays = program.constants(words.values), [np.full(2, x) for x in point]
    with np.errstate(all="ignore"):
        portable = program.on(PORTABLE, arrays, np.array(constants))
    found = program.on_floats(point, constants), program.on_arrays(arrays, constants), portable
    return [float(np.ravel(each[0])[-1]) for each in found]


def in_python(text, point):
    """Python's answer, or None where it has no real one."""
    try:
        value = eval(text.replace("^", "**"), PYTHON | dict(zip(NAMES, point, strict=True)))
    except (ArithmeticError, ValueError, TypeError):
        return None
    return None if isinstance(value, complex) or not math.isfinite(value) else float(value)


def formulas(signs, functions):
    """Text with few brackets, so that the order of operations is left to the parser."""

    def larger(part):
        forms = [f"{{}}{gap}{sign}{gap}{{}}" for sign in signs for gap in ("", " ")]
        forms += ["-{}", "+{}", "({})", "({})", *functions]
        return st.builds(str.format, st.sampled_from(forms), part, part, part)

    numbers = st.sampled_from(["0.0", "1.", "2.0", ".5", "3e0", "2.5E-1", "7.25"])
    return st.recursive(st.sampled_from(NAMES) | numbers, larger, max_leaves=30)


TESTS = [f"({{}} {sign} {{}})" for sign in ("<", "<=", ">", ">=", "==", "!=")]
KINKS = ["abs({})", "min({}, {})", "max({}, {}, {})"]
EXACT = formulas("+-*/", [*TESTS, *KINKS, "where({}, {}, {})", "sqrt({})"])
ROUNDED = formulas(["+", "-", "*", "/", "^", "**"], ["exp({})", "log({})", "sqrt({})", *KINKS])
POINTS = st.tuples(*[st.floats(0.1, 3)] * 3)


@settings(max_examples=250)
@given(EXACT, POINTS)
def test_arithmetic_and_tests_are_pythons_to_the_last_bit(text, point):
    assume((expected := in_python(text, point)) is not None)
    assert worked_out(text, point) == [expected] * 3


@settings(max_examples=250)
@given(ROUNDED, POINTS)
def test_powers_and_logarithms_are_pythons(text, point):
    assume(in_python(text, point) is not None)
    expected, near = (in_python(text, [x * (1 + step) for x in point]) for step in (0, 1e-13))
    assume(near == pytest.approx(expected, rel=1e-10))  # or it rests on the last place
    assert worked_out(text, point) == pytest.approx([expected] * 3, rel=1e-9, abs=1e-12)


@settings(max_examples=150)
@given(ROUNDED, POINTS, st.integers(0, 2))
def test_derivatives_are_the_limits_of_differences(text, point, by):
    def at(step):
        return worked_out(text, [x + step * (k == by) for k, x in enumerate(point)])[0]

    low, middle, high = at(-1e-6), at(0), at(1e-6)
    assume(abs(middle) < 1e3 and in_python(text, point) is not None)
    assume(high - middle == pytest.approx(middle - low, rel=1e-4, abs=1e-11))  # so no kink
    slope = (high - low) / 2e-6
    assume(high != low)  # or it may be 0 × ∞, as in sqrt(x − x)
    found = worked_out(text, point, by)
    assume(not math.isnan(found[0]) or "0.0" not in text)
    assert found == pytest.approx([slope] * 3, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "slope"),
    [
        ("where(x > 1, x^3, -x)", 12),
        ("(x < 3) * x * y", 3),
        ("2^x", 4 * math.log(2)),
        ("x^x", 4 * (1 + math.log(2))),
        ("(x - 2)^2 + (x - 2)^1 + (x - 2)^0", 1),
        ("(-x)^3", -12),
        ("z^x + sqrt(z) * x", 0),
    ],
)
def test_derivatives_by_hand(text, slope):
    assert worked_out(text, (2.0, 3.0, 0.0), by=0) == pytest.approx([slope] * 3)


def test_the_derivative_of_a_python_function():
    formula = tree.call(lambda a, b: a**2 * np.sin(b), 3 * tree.count(0), tree.count(0))
    (found,) = Program(derivatives([formula], tree.count(0))).on_arrays([np.array(0.7)], [])
    assert found == pytest.approx(18 * 0.7 * math.sin(0.7) + 9 * 0.49 * math.cos(0.7), rel=1e-8)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -4),
        ("x^y^x", 512),
        ("x^-1", 0.5),
        ("y − x × 4 ÷ 8", 2),
        (" x\n\t+ y ", 5),
        ("where(z > 0, x / z, 7)", 7),
        ("min(1, z / z)", 1),
        ("x / z", math.inf),
        ("log(z)", -math.inf),
        ("sqrt(z - x)", math.nan),
        ("(z - x)^0.5", math.nan),
        ("exp(1000 * x)", math.inf),
        ("z^z", 1),
    ],
)
def test_every_kind_of_number_agrees_at_the_edges(text, value):
    assert worked_out(text, (2.0, 3.0, 0.0)) == pytest.approx([value] * 3, nan_ok=True)


@settings(max_examples=200)
@given(st.text(max_size=30) | st.text("xy12.e+-*/^(),<=! _[]'", max_size=12))
def test_any_text_is_a_formula_or_is_refused(text):
    try:
        found = worked_out(text, (2.0, 3.0, 0.0))
    except InputError as error:
        assert str(error).endswith("^")
    else:
        assert found == pytest.approx(found[:1] * 3, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the formula ends"),
        ("2 x", r"To multiply, write '\*'.\n    2 x\n      \^"),
        ("0,5 * x", "Decimals take a point"),
        ("x = 1", "To compare, write '=='"),
        ("(x", r"'\)' should come next"),
        ("1 < x < 2", "cannot be chained"),
        ("ln(x)", "Use 'log'"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("exp", "is a function"),
        ("exp(x, y)", "exp takes 1 value, not 2"),
        ("min(x)", "2 or more values"),
        ("others(2)", "the name of a species"),
        ("1e999", "too large"),
        ("x" + " " * MAX_LENGTH, "limit of 4,000"),
        ("(" * MAX_DEPTH + "x" + ")" * MAX_DEPTH, "limit of 50 deep"),
        ("-" * 3000 + "x", "limit of 50 deep"),
        ("x^" * 1500 + "x", "limit of 50 deep"),
        ("exp(" * 900, "limit of 50 deep"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_explained_and_pointed_to(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, Words())


def test_the_largest_formulas_work():
    terms = MAX_LENGTH // 2
    assert worked_out("+".join("x" * terms), (2.0, 0.0, 0.0)) == [2 * terms] * 3
    assert worked_out("+".join("x" * terms), (2.0, 0.0, 0.0), by=0) == [terms] * 3
    nested = "abs(" * (MAX_DEPTH - 1) + "x" + ")" * (MAX_DEPTH - 1)
    assert worked_out(nested, (2.0, 0.0, 0.0)) == [2] * 3


def test_a_formula_survives_the_trip_to_a_worker():
    formula = parse("x * (y + 1)", Words())
    assert pickle.loads(pickle.dumps(formula)) is formula


# The functions that give the same bits on any processor.

SPREAD = np.random.default_rng(1).uniform(-1, 1, 5000)


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("exp", 708 * SPREAD),
        ("exp", SPREAD),
        ("expm1", 30 * SPREAD**9),
        ("log", 10 ** (310 * SPREAD - 5)),
        ("log", 1 + SPREAD**9),
        ("log1p", SPREAD**21),
        ("log1p", 10 ** (9 * SPREAD)),
    ],
)
def test_portable_functions_are_within_a_few_last_places(name, points):
    expected = np.array([getattr(math, name)(x) for x in points])
    with np.errstate(all="ignore"):
        found = getattr(PORTABLE, name)(points)
    assert np.all(abs(found - expected) <= 6 * np.spacing(abs(expected)))


def test_portable_powers_and_cosines():
    bases, exponents = 10 ** (6 * SPREAD), 8 * SPREAD[::-1]
    for x, y in ((bases, exponents), (-bases, np.rint(exponents))):
        assert PORTABLE.pow(x, y) == pytest.approx([*map(math.pow, x, y)], rel=1e-13, abs=0)
    expected = [math.cos(2 * math.pi * math.remainder(x, 1)) for x in 1000 * SPREAD]
    assert PORTABLE.cosine(1000 * SPREAD) == pytest.approx(expected, abs=2e-15)


def test_portable_functions_at_their_edges():
    edges = np.array([0, 1, -1, 2, -2, 0.5, 800, -800, math.inf, -math.inf, math.nan])
    finite = edges[:6]
    with np.errstate(all="ignore"):
        for name in ("exp", "expm1", "log"):
            np.testing.assert_allclose(getattr(PORTABLE, name)(edges), getattr(np, name)(edges))
        np.testing.assert_allclose(PORTABLE.log1p(finite), np.log1p(finite))
        x, y = np.meshgrid(finite, finite)
        np.testing.assert_allclose(PORTABLE.pow(x, y), np.power(x, y))


def test_a_small_chance_is_not_rounded_away():
    words = Words()
    texts = "1 - exp(-x)", "1 * y - exp(-x)", "1 - exp(-x) - exp(-x)"
    program = Program([parse(text, words) for text in texts])
    found = program.on_arrays([np.array(1e-30), np.array(3.0)], program.constants(words.values))
    assert [*found] == pytest.approx([1e-30, 2, -1], rel=1e-12, abs=0)
