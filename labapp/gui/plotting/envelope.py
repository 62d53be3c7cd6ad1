"""The lowest and highest value under each pixel, from cached block minima and maxima.

Drawing those looks the same as drawing every point, so a one-sample spike shows at any zoom.
"""

import numpy as np
from numpy.typing import NDArray

from analysis.run import Array

BLOCK = 64
Indices = NDArray[np.intp]


class RangeExtremes:
    """The exact minimum (np.fmin) or maximum (np.fmax) of any ranges of rows, ignoring NaN."""

    def __init__(self, values: Array, pick: np.ufunc) -> None:
        self._pick = pick
        self.levels = [values]
        while len(self.levels[-1]) > 16 * BLOCK:
            finer = self.levels[-1]
            self.levels.append(pick.reduceat(finer, np.arange(0, len(finer), BLOCK)))

    def over(self, starts: Indices, ends: Indices, level: int = 0) -> Array:
        """One value for each range; the ranges are in order and may be empty."""
        values = self.levels[level]
        if level + 1 == len(self.levels) or (ends - starts).max() < 2 * BLOCK:
            return self._reduce(values, starts, ends)
        first_blocks, end_blocks = -(-starts // BLOCK), ends // BLOCK
        head = self._reduce(values, starts, np.minimum(first_blocks * BLOCK, ends))
        tail = self._reduce(values, np.maximum(end_blocks * BLOCK, starts), ends)
        return self._pick(self._pick(head, tail), self.over(first_blocks, end_blocks, level + 1))

    def _reduce(self, values: Array, starts: Indices, ends: Indices) -> Array:
        found = np.full(len(starts), np.nan)
        filled = np.flatnonzero(ends > starts)
        if len(filled):
            lengths = (ends - starts)[filled]
            offsets = np.cumsum(lengths) - lengths
            rows = np.repeat(starts[filled] - offsets, lengths) + np.arange(lengths.sum())
            found[filled] = self._pick.reduceat(values[rows], offsets)
        return found


class Envelope:
    """Of a curve whose x never decreases."""

    def __init__(self, x: Array, y: Array) -> None:
        self.x, self.y = x, y
        self._lows, self._highs = RangeExtremes(y, np.fmin), RangeExtremes(y, np.fmax)
        self._block_x = [x] + [x[:: BLOCK**level].copy() for level in range(1, len(self._lows.levels))]

    def rows_in(self, left: float, right: float) -> tuple[int, int]:
        """The rows in view, and one more on each side so that the line runs off the edge."""
        first, end = np.searchsorted(self.x, left, "left"), np.searchsorted(self.x, right, "right")
        return max(int(first) - 1, 0), min(int(end) + 1, len(self.x))

    def y_range(self, left: float, right: float) -> tuple[float, float]:
        starts, ends = np.array([self.rows_in(left, right)]).T
        return float(self._lows.over(starts, ends)[0]), float(self._highs.over(starts, ends)[0])

    def outline(self, left: float, right: float, pixels: int) -> tuple[Array, Array]:
        """At most a few points a pixel, which trace what lies between left and right."""
        first, end = self.rows_in(left, right)
        if end - first <= 2 * pixels:
            return self.x[first:end], self.y[first:end]
        starts, ends, lows, highs = self._pixel_extremes(first, end, np.linspace(left, right, pixels + 1))
        falling = self.y[starts] > self.y[ends - 1]
        # Where neighbours overlap, either direction looks the same, and alternating halves the ink.
        overlap = np.minimum(highs[:-2], highs[2:]) - np.maximum(lows[:-2], lows[2:])
        in_band = np.flatnonzero(2 * overlap > (highs - lows)[1:-1]) + 1
        falling[in_band] = in_band % 2
        x, y = np.empty((2, 2 * len(starts)))
        x[::2], x[1::2] = self.x[starts], self.x[ends - 1]
        y[::2], y[1::2] = np.where(falling, highs, lows), np.where(falling, lows, highs)
        return x, y

    def _pixel_extremes(
        self, first: int, end: int, pixel_edges: Array
    ) -> tuple[Indices, Indices, Array, Array]:
        """Each pixel's first row, end row, lowest value and highest value."""
        pixel_edges = pixel_edges[(pixel_edges > self.x[first]) & (pixel_edges < self.x[end - 1])]
        # Where every pixel spans whole blocks, the blocks alone are right to within a pixel.
        for level in reversed(range(len(self._block_x))):
            size = BLOCK**level
            if end - first < size * len(pixel_edges) or len(pixel_edges) < 2:
                continue
            blocks = np.searchsorted(self._block_x[level], pixel_edges)
            end_block = -(-end // size)
            if np.diff(blocks).all() and (level or end - first < 4 * BLOCK * len(pixel_edges)):
                blocks = np.append(first // size, blocks[blocks < end_block])
                lows = np.fmin.reduceat(self._lows.levels[level][:end_block], blocks)
                highs = np.fmax.reduceat(self._highs.levels[level][:end_block], blocks)
                starts = blocks * size
                return starts, np.append(starts[1:], end), lows, highs
        edges = np.unique(np.concatenate([[first, end], np.searchsorted(self.x, pixel_edges)]))
        starts, ends = edges[:-1], edges[1:]
        return starts, ends, self._lows.over(starts, ends), self._highs.over(starts, ends)


def extreme_rows(values: Array, starts: Indices) -> Indices:
    """In order, the row of the lowest and of the highest value in each stretch from one start to the next."""
    lengths = np.diff(starts, append=len(values))
    stretch_of_row = np.repeat(np.arange(len(starts)), lengths)
    found = []
    for pick in (np.fmin, np.fmax):
        rows = np.flatnonzero(values == np.repeat(pick.reduceat(values, starts), lengths))
        found.append(rows[np.diff(stretch_of_row[rows], prepend=-1) > 0])
    return np.union1d(*found)
