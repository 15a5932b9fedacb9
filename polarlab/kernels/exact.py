"""Exact box-plus on vectors, by polynomials that are good to float32's last digits, also for tiny LLRs."""

import math

from polarlab.kernels import simd
from polarlab.kernels.jit import step
from polarlab.kernels.simd import Vector, add, bit_and, divide, minimum, multiply, splat, splat_bits, subtract

_LN2 = math.log(2)
_ROUNDER = 1.5 * 2**23 + 127  # Adding it leaves round(x) + 127, a float's exponent field, in the low bits.


@step
def _horner(x: Vector, so_far: Vector, coefficient: float) -> Vector:
    return simd.multiply_add(so_far, x, splat(coefficient))


@step
def decay(x: Vector) -> tuple[Vector, Vector]:
    """e^-x and e^-x - 1, for x from 0 to 80."""
    rounded = _horner(x, splat(-1 / _LN2), _ROUNDER)
    r = subtract(multiply(subtract(rounded, splat(_ROUNDER)), splat(-_LN2)), x)  # e^-x = 2^n e^r
    series = _horner(r, _horner(r, _horner(r, splat(1 / 720), 1 / 120), 1 / 24), 1 / 6)
    power = simd.shift_left(rounded, 23)
    rest = multiply(power, multiply(r, _horner(r, _horner(r, series, 1 / 2), 1)))
    return add(rest, power), add(rest, subtract(power, splat(1)))


@step
def log1p(z: Vector) -> Vector:
    """ln(1 + z) for z of at least 0: 1 + z = 2^n m with m near 1, and ln m = 2 artanh((m - 1) / (m + 1))."""
    power = bit_and(multiply(add(z, splat(1)), splat(math.sqrt(2))), splat_bits(0x7F800000))
    exponent = subtract(simd.bit_xor(simd.shift_right(power, 23), splat(2**23)), splat(2**23 + 127))
    s = divide(subtract(z, subtract(power, splat(1))), add(z, add(power, splat(1))))
    t = multiply(s, s)
    series = _horner(t, _horner(t, _horner(t, splat(2 / 7), 2 / 5), 2 / 3), 2)
    return simd.multiply_add(s, series, multiply(exponent, splat(_LN2)))


@step
def correction(size: Vector) -> Vector:
    """ln(1 + e^-|LLR|): what an exact metric pays on top of a min-sum one, whichever the bit."""
    return log1p(decay(minimum(size, splat(80)))[0])


@step
def box_plus(small: Vector, large: Vector) -> Vector:
    """2 artanh(tanh(small / 2) tanh(large / 2)). Past 20, raising both sizes raises the result as much."""
    held = minimum(small, splat(20))
    a, a_less_1 = decay(held)
    b, b_less_1 = decay(minimum(add(subtract(large, small), held), splat(80)))
    return add(subtract(small, held), log1p(divide(multiply(a_less_1, b_less_1), add(a, b))))
