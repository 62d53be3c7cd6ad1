"""Seeded random numbers for kernels. Each is a hash (SplitMix64) of a counter, so loops vectorise."""

import math

import numpy as np
from numpy.typing import NDArray

from analysis.filters.compiled import inlined, kernel
from analysis.filters.fast_math import log_single, sine_cosine_single
from analysis.run import Array

Stream = NDArray[np.uint64]  # one counter, which every draw advances

_GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)


def new_stream(seed: int) -> Stream:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64)


@inlined
def _reserve(stream: Stream, count: int) -> np.uint64:
    first = stream[0]
    stream[0] = first + np.uint64(count) * _GOLDEN_STEP
    return first


@inlined
def _bits(first: np.uint64, index: int) -> np.uint64:
    bits = first + np.uint64(index) * _GOLDEN_STEP
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def _as_uniform(bits: np.uint64) -> float:
    return np.uint64((bits >> np.uint64(12)) | np.uint64(0x3FF0000000000000)).view(np.float64) - 1.0


@inlined
def _as_normal_pair(bits: np.uint64) -> tuple[np.float32, np.float32]:
    """Box and Muller's transform. It reaches 6.6 standard deviations."""
    high, low = np.int32(bits >> np.uint64(33)), np.int32(bits & np.uint64(0xFFFFFFFF))
    share = (np.float32(high) + np.float32(0.5)) * np.float32(2.0**-31)
    radius = np.sqrt(np.abs(np.float32(2) * log_single(share)))
    sine, cosine = sine_cosine_single(np.float32(low) * np.float32(math.pi * 2.0**-32))
    return radius * np.float32(2) * sine * cosine, radius * (cosine * cosine - sine * sine)


@kernel
def uniform(stream: Stream) -> float:
    """From 0 up to, but never, 1."""
    return _as_uniform(_bits(_reserve(stream, 1), 0))


@kernel
def normal(stream: Stream) -> float:
    return np.float64(_as_normal_pair(_bits(_reserve(stream, 1), 0))[0])


@kernel
def add_noise_to_both(stream: Stream, one: Array, one_std: float, other: Array, other_std: float) -> None:
    """Adds independent Gaussian noise to two arrays of one length, for the price of one."""
    first = _reserve(stream, len(one))
    for k in range(len(one)):
        for_one, for_other = _as_normal_pair(_bits(first, k))
        one[k] += one_std * for_one
        other[k] += other_std * for_other


@kernel
def add_noise(stream: Stream, values: Array, std: float) -> None:
    """Adds independent Gaussian noise to each value."""
    half = len(values) // 2
    add_noise_to_both(stream, values[:half], std, values[half : 2 * half], std)
    if len(values) % 2:
        values[-1] += std * normal(stream)
