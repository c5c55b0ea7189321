"""Random numbers in lanes, each from its own xoshiro256++ (Blackman and Vigna 2021)."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from refugia.abm.compiled.machine.code import ONE_BITS, Code
from refugia.abm.compiled.machine.memory import Variable
from refugia.abm.compiled.machine.values import FLOAT, WORD, Operand, Value

MANY, MOST_OF_FEW = 12.0, 64


def _rotate(word: Value, by: int) -> Value:
    return (word << by) | (word >> (64 - by))


def _next_bits(stream: Sequence[Variable]) -> Value:
    a, b, c, d = (word.value for word in stream)
    bits = _rotate(a + d, 23) + a
    c, d = c ^ a, d ^ b
    for word, value in zip(stream, (a ^ d, b ^ c, c ^ (b << 17), _rotate(d, 45)), strict=True):
        word.value = value
    return bits


def _below_one(bits: Value) -> Value:
    return ((bits >> 12) | ONE_BITS).reread(FLOAT) - 1.0


def uniform(stream: Sequence[Variable]) -> Value:
    """From 0, up to but not including 1."""
    return _below_one(_next_bits(stream))


def uniforms(code: Code, stream: Sequence[Variable], count: int) -> Value:
    """A vector of them for one run, by SplitMix64 (Steele, Lea and Flood 2014) from one draw."""
    bits = _next_bits(stream) + code.series(count, WORD) * 0x9E3779B97F4A7C15
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
    return _below_one(bits ^ (bits >> 31))


def exponential(code: Code, stream: Sequence[Variable]) -> Value:
    """With mean 1."""
    logarithm: Value = code.log_of_positive(1.0 - uniform(stream))
    return -logarithm


@contextmanager
def only(code: Code, stream: Sequence[Variable], chosen: Value) -> Iterator[None]:
    """Draws for the chosen lanes, if any. The others' streams stay put, as they would alone."""
    with code.when(chosen.any()):
        before = [word.value for word in stream]
        yield
        for word, kept in zip(stream, before, strict=True):
            word.value = code.where(chosen, word.value, kept)


def bridge(code: Code, stream: Sequence[Variable], gain: Value, squares: Value) -> Value:
    """How far a walk rose above its start, given its gain and the sum of its steps' squares.

    A rise of m or more has the chance exp(−2m (m − gain) / (squares + 1)).
    """
    root = code.sqrt(gain * gain + 2.0 * (squares + 1.0) * exponential(code, stream))
    return code.floor(0.5 * (root + gain))


def normal(code: Code, stream: Sequence[Variable]) -> Value:
    drawn: Value = code.sqrt(2.0 * exponential(code, stream)) * code.cosine(uniform(stream))
    return drawn


def gamma(code: Code, stream: Sequence[Variable], shape: Value) -> Value:
    """In one lane, with scale 1, by Marsaglia and Tsang's (2000) method for shape + 1."""
    middle, drawn = shape + 2 / 3, code.variable(0.0)
    with code.loop():
        x = normal(code, stream)
        root = 1.0 + x / code.sqrt(9.0 * middle)
        cube = drawn.value = root * root * root
        excess = middle * (cube - 1.0 - code.log(cube)) - 0.5 * x * x
        code.leave_if((root > 0.0) & (exponential(code, stream) > excess))
    lowered: Value = code.exp(-exponential(code, stream) / shape)
    return middle * drawn.value * lowered


def poisson(code: Code, stream: Sequence[Variable], mean: Value) -> Value:
    return _count(code, stream, mean, 0.0, lambda: code.exp(-mean))


def binomial(code: Code, stream: Sequence[Variable], tries: Value, chance: Value) -> Value:
    rarer = code.max(code.min(chance, 1.0 - chance), 0.0)
    drawn = _count(code, stream, tries * rarer, rarer, lambda: code.exp(tries * code.log1p(-rarer)))
    return code.where(chance > 0.5, tries - code.min(drawn, tries), code.min(drawn, tries))


def _count(
    code: Code,
    stream: Sequence[Variable],
    mean: Value,
    chance: Operand,
    of_none: Callable[[], Value],
) -> Value:
    """A binomial count, or with a `chance` of 0 a Poisson one.

    It is exact below a mean of `MANY`. Above, it is a normal draw that is bent to have the right
    skew, and narrowed for what bending and rounding add to its variance.
    """
    count, few, many = code.variable(mean * 0.0), (mean > 0.0) & (mean < MANY), mean >= MANY
    with only(code, stream, few):
        drawn = uniform(stream)
        may_be_some = few & (drawn >= 1.0 - mean)  # as the chance of none is at least that
        with code.when(may_be_some.any()):
            left = code.variable(code.where(may_be_some, drawn, -1.0))
            mass, per_miss = code.variable(of_none()), 1.0 / (1.0 - chance)
            for tried in code.count(0, MOST_OF_FEW):
                left.value -= mass.value
                code.leave_if(~(left.value >= 0.0).any())
                count.value += left.value >= 0.0
                ratio = code.max(mean - tried * chance, 0.0) * per_miss * (1.0 / (tried + 1.0))
                mass.value *= ratio
    with only(code, stream, many):
        z = normal(code, stream)
        bend = (1.0 - 2.0 * chance) / 6.0
        spread = code.sqrt(mean * (1.0 - chance) - 1 / 12 - 2.0 * bend * bend)
        drawn = code.floor(mean + spread * z + bend * (z * z - 1.0) + 0.5)
        count.value = code.where(many, code.max(drawn, 0.0), count.value)
    return count.value
