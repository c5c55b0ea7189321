"""Bounds on formulas hold every value, and are tight enough to show where a rate is 0."""

import math

import numpy as np
import pytest

from refugia.abm.formulas.elementary import PORTABLE
from refugia.abm.formulas.intervals import NOT_NEGATIVE, RULES, Interval, bounds
from refugia.abm.formulas.parser import parse
from refugia.abm.formulas.program import FUNCTIONS, LINES, Program
from refugia.abm.formulas.tree import apply, count, number

ARITY = {"where": 3, "negate": 1} | dict.fromkeys(FUNCTIONS, 1)
AWKWARD = [-1e300, -800, -3, -2, -1, -0.5, 0, 0.5, 1, 2, 3, 800, 1e300]


class Words:
    number = staticmethod(number)

    def name(self, name):
        return count("xy".index(name))


def random_formula(rng, depth):
    if not depth:
        return count(int(rng.integers(3)))
    op = rng.choice([*RULES])
    parts = (random_formula(rng, rng.integers(depth)) for _ in range(ARITY.get(op, 2)))
    return apply(str(op), *parts)


def test_every_operation_has_a_rule():
    assert set(RULES) == set(LINES)


def test_bounds_hold_every_value_of_random_formulas():
    rng, values = np.random.default_rng(1), np.array(AWKWARD)
    for _ in range(400):
        formula = random_formula(rng, 4)
        low, high = np.sort(rng.integers(len(values), size=(2, 3, 60, 1)), axis=0)
        inside = values[rng.integers(low, high + 1, size=(3, 60, 40))]
        (found,) = bounds([formula], {}, [*map(Interval, values[low], values[high])])
        program = Program([formula])
        with np.errstate(all="ignore"):
            (value,) = program.on(PORTABLE, [*inside], program.constants({}))
            slack = np.where(np.isfinite(value), 1e-12 * abs(value) + 1e-300, 0)
            within = (found.low <= value + slack) & (value - slack <= found.high)
        assert np.where(np.isnan(value), found.undefined, within).all(), formula


@pytest.mark.parametrize(
    "text",
    [
        "x * y",
        "x * (1 - exp(-0.1 * y))",
        "x - x * exp(-0.1 * y)",
        "x * y / (x + y)",
        "x * y^2 / (1 + y^2)",
        "where(x * y == 0, 0, 5)",
        "max(y - 1, 0) * exp(x)",
        "log(1 + x * y) + sqrt(y)",
    ],
)
def test_a_rate_that_needs_an_absent_species_is_proved_to_be_nothing(text):
    (found,) = bounds([parse(text, Words())], {}, [NOT_NEGATIVE, Interval.point(0.0)])
    assert found.is_only(0)


def test_a_narrow_window_is_found_and_an_unknown_symbol_may_be_anything():
    window = parse("5 * (x > 900) * (x < 900.001)", Words())
    assert bounds([window], {}, [NOT_NEGATIVE])[0][:2] == (0, 5)
    assert bounds([window], {}, [Interval(0.0, 900.0)])[0].is_only(0)
    assert bounds([count(0) + 1], {})[0][:2] == (-math.inf, math.inf)
