"""Exact binomial and Poisson counts in one lane, at a cost that does not grow with their size.

Small means are drawn by inversion, and others by Hörmann's (1993) transformed rejection.
"""

import math
from collections.abc import Callable, Sequence

from refugia.abm.compiled.draws import uniform
from refugia.abm.compiled.machine.code import Code
from refugia.abm.compiled.machine.memory import Variable
from refugia.abm.compiled.machine.values import Operand, Value

SMALL = 10.0  # the mean below which the rejection methods do not hold
# What Stirling's formula lacks of log k!, for the k at which its series is too rough.
LACKING = [
    round(math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 - math.log(math.tau) / 2, 13)
    for k in range(10)
]


def poisson(code: Code, stream: Sequence[Variable], mean: Value) -> Value:
    count = code.variable(0.0)
    with code.when((mean > 0.0) & (mean < SMALL)):
        count.value = _by_inversion(code, stream, code.exp(-mean), lambda k: mean / k)
    with code.when(mean >= SMALL):
        b = 0.931 + 2.53 * code.sqrt(mean)
        a, scale = 0.02483 * b - 0.059, 1.1239 + 1.1328 / (b - 3.4)

        def log_chance(k: Value) -> Value:
            stirling: Value = k * code.log(mean / (k + 1.0)) - 0.5 * code.log(math.tau * (k + 1.0))
            return (k + 1.0 - mean) + stirling - _lacking(code, k)

        surely = 0.9277 - 3.6224 / (b - 2.0)
        hat = a, b, mean + 0.43, scale, surely
        count.value = _by_rejection(code, stream, hat, math.inf, log_chance)
    return count.value


def binomial(code: Code, stream: Sequence[Variable], tries: Value, chance: Value) -> Value:
    p, count = code.min(chance, 1.0 - chance), code.variable(0.0)
    mean, odds = tries * p, p / (1.0 - p)
    with code.when((mean > 0.0) & (mean < SMALL)):
        of_none = code.exp(tries * code.log1p(-p))
        count.value = _by_inversion(code, stream, of_none, lambda k: odds * (tries + 1.0 - k) / k)
    with code.when(mean >= SMALL):
        spread = code.sqrt(mean * (1.0 - p))
        b, mode = 1.15 + 2.53 * spread, code.floor(mean + p)

        def log_chance(k: Value) -> Value:
            """Relative to that of the mode."""
            beyond_mode, beyond = tries - mode + 1.0, tries - k + 1.0
            found: Value = (
                (mode + 0.5) * code.log((mode + 1.0) / (odds * beyond_mode))
                + (tries + 1.0) * code.log1p((k - mode) / beyond)
                + (k + 0.5) * code.log(odds * beyond / (k + 1.0))
                + (_lacking(code, mode) + _lacking(code, tries - mode))
                - (_lacking(code, k) + _lacking(code, tries - k))
            )
            return found

        a, scale = 0.0248 * b + 0.01 * p - 0.0873, (2.83 + 5.1 / b) * spread
        hat = a, b, mean + 0.5, scale, 0.92 - 4.2 / b
        count.value = _by_rejection(code, stream, hat, tries, log_chance)
    return code.where(chance > 0.5, tries - count.value, count.value)


def _by_inversion(
    code: Code, stream: Sequence[Variable], of_none: Value, ratio: Callable[[Value], Value]
) -> Value:
    """`ratio(k)` is the chance of k over that of k − 1."""
    count, mass, left = code.variable(0.0), code.variable(of_none), code.variable(uniform(stream))
    with code.loop():
        left.value -= mass.value
        code.leave_if(left.value < 0.0)
        mass.value *= ratio(count.value + 1.0)
        code.leave_if(mass.value < 1e-17)  # only round-off is left
        count.value += 1.0
    return count.value


def _by_rejection(
    code: Code,
    stream: Sequence[Variable],
    hat: tuple[Value, Value, Value, Value, Value],
    most: Operand,
    log_chance: Callable[[Value], Value],
) -> Value:
    """The `hat` has Hörmann's a, b, c, α and v_r."""
    a, b, centre, scale, surely = hat
    count = code.variable(0.0)
    with code.loop():
        across, height = uniform(stream) - 0.5, uniform(stream)
        margin = 0.5 - abs(across)
        k = count.value = code.floor((2.0 * a / margin + b) * across + centre)
        code.leave_if((margin >= 0.07) & (height <= surely))
        with code.when((k >= 0.0) & (k <= most)):
            code.leave_if(code.log(height * scale / (a / (margin * margin) + b)) <= log_chance(k))
    return count.value


def _lacking(code: Code, k: Value) -> Value:
    inverse = 1.0 / (k + 1.0)
    square = inverse * inverse
    found: Value = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))
    for small, value in enumerate(LACKING):
        found = code.where(k == float(small), value, found)
    return found
