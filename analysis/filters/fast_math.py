"""Elementary functions without branches or library calls, so that a loop over particles vectorises."""

import math

import numpy as np

from analysis.filters.compiled import inlined

_LN2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(8, -1, -1))
_ATANH_SERIES = tuple(np.float32(2 / power) for power in (9, 7, 5, 3, 1))
_SINE_SERIES = tuple(np.float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(5, -1, -1))
_COSINE_SERIES = tuple(np.float32((-1) ** k / math.factorial(2 * k)) for k in range(5, -1, -1))
_SQRT_HALF_BITS = 0x3F3504F3


@inlined
def exp(x: float) -> float:
    """Within 1e-9 of the true value, relatively. The argument is held to ±700."""
    x = min(max(x, -700.0), 700.0)
    twos = np.floor(x * (1 / _LN2) + 0.5)
    rest = x - twos * _LN2
    c = _EXP_SERIES
    series = (((c[0] * rest + c[1]) * rest + c[2]) * rest + c[3]) * rest + c[4]
    series = (((series * rest + c[5]) * rest + c[6]) * rest + c[7]) * rest + c[8]
    return series * np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)


@inlined
def log_single(x: np.float32) -> np.float32:
    """The logarithm of a positive number, in single precision."""
    bits = np.int32(np.float32(x).view(np.int32) - _SQRT_HALF_BITS)
    mantissa = np.int32((bits & 0x7FFFFF) + _SQRT_HALF_BITS).view(np.float32)
    ratio = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    square, c = ratio * ratio, _ATANH_SERIES
    series = (((c[0] * square + c[1]) * square + c[2]) * square + c[3]) * square + c[4]
    return np.float32(np.int32(bits >> 23)) * np.float32(_LN2) + ratio * series


@inlined
def sine_cosine_single(angle: np.float32) -> tuple[np.float32, np.float32]:
    """For an angle within ±π/2, in single precision."""
    square, s, c = angle * angle, _SINE_SERIES, _COSINE_SERIES
    sine = ((((s[0] * square + s[1]) * square + s[2]) * square + s[3]) * square + s[4]) * square + s[5]
    cosine = ((((c[0] * square + c[1]) * square + c[2]) * square + c[3]) * square + c[4]) * square + c[5]
    return sine * angle, cosine
