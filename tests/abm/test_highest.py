"""The bound by which engines propose an event whose rate follows the whole landscape."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from refugia.abm.formulas.highest import highest
from refugia.abm.formulas.program import evaluate
from refugia.abm.formulas.tree import apply, count, symbol

X, Y = count(0), count(1)
VALUES = {"a": -1.5, "b": 0.25, "c": 2.0, "d": 3.0}
TAKES = dict.fromkeys([*"+-*/^<", "min", "max"], 2) | {"where": 3}
TAKES |= dict.fromkeys(["negate", "abs", "exp", "sqrt", "log"], 1)


@st.composite
def formulas(draw, depth=3):
    if depth == 0 or draw(st.integers(0, 3)) == 0:
        return draw(st.sampled_from([X, Y, X, Y, *map(symbol, VALUES)]))
    op = draw(st.sampled_from(list(TAKES)))
    return apply(op, *(draw(formulas(depth - 1)) for _ in range(TAKES[op])))


@given(formulas())
def test_no_shares_give_more(formula):
    shares = [*np.meshgrid(np.linspace(0, 1, 9), np.linspace(0, 1, 9))]
    (values,) = evaluate([formula], VALUES, shares)
    (most,) = evaluate([highest(formula, lambda part: part.op == "count")], VALUES)
    if np.isfinite(values).all() and most < 1e100:  # or else the run is stopped
        assert np.max(values) <= most + 1e-12 * abs(most)


def test_it_is_tight_where_each_share_is_used_once():
    formula = 3 * X * (1 - Y) + apply("exp", -Y * 0)
    assert evaluate([highest(formula, lambda part: part.op == "count")], {}) == [4.0]
