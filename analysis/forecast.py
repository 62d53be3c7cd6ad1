"""The distribution of an end, of a discharge or of a life, and the band of paths that lead to it."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.run import Array

INTERVAL = (0.025, 0.975)
JUST_IN_TIME_PERCENTS = (5, 15)


@dataclass(frozen=True)
class Fan:
    """Where a quantity is expected to go: its median and 95 % band."""

    x: Array
    low: Array
    middle: Array
    high: Array

    @classmethod
    def of_paths(cls, x: Array, paths: Array) -> "Fan":
        """From equally likely paths, with a row for each x and a column a path."""
        low, middle, high = np.quantile(paths, (INTERVAL[0], 0.5, INTERVAL[1]), axis=1)
        return cls(x, low, middle, high)


@dataclass(frozen=True)
class Forecast:
    """Equally likely ends, in seconds or cycles on the data's own clock. None means "cannot be said"."""

    now: float
    ends: Array  # infinite where the end was not reached as far ahead as the model can be trusted

    @property
    def open_share(self) -> float:
        return float(np.mean(~np.isfinite(self.ends))) if len(self.ends) else 1.0

    def quantile(self, share: float) -> float | None:
        """The first moment by which the end has come with this probability."""
        if not len(self.ends):
            return None
        end = float(np.quantile(self.ends, share, method="inverted_cdf"))
        return end if math.isfinite(end) else None

    @property
    def median(self) -> float | None:
        return self.quantile(0.5)

    @property
    def expectation(self) -> float | None:
        """The mean; the median when some ends are open, since the mean is then unknown."""
        return self.median if self.open_share else float(np.mean(self.ends))

    @property
    def interval(self) -> tuple[float | None, float | None]:
        return self.quantile(INTERVAL[0]), self.quantile(INTERVAL[1])

    @property
    def just_in_time(self) -> dict[str, float | None]:
        """By risk in percent: act by then, and the end comes first only that often."""
        return {str(percent): self.quantile(percent / 100) for percent in JUST_IN_TIME_PERCENTS}

    @property
    def remaining(self) -> list[float | None]:
        """[expectation, low, high], counted from now."""
        return [None if end is None else end - self.now for end in (self.expectation, *self.interval)]

    def histogram(self, bins: int = 40, least_width: float = 1.0) -> tuple[Array, Array]:
        """Bin centres and the probability of each. Open ends and the far tails are in no bin."""
        finite = self.ends[np.isfinite(self.ends)]
        if not len(finite):
            return np.empty(0), np.empty(0)
        first, middle, last = np.quantile(finite, (0.002, 0.5, 0.995))
        # A long tail would leave the bulk with a few coarse bars.
        last = min(last, middle + 10 * (middle - first) + bins * least_width)
        width = least_width * max(math.ceil((last - first) / bins / least_width), 1)
        edges = np.arange(first - least_width / 2, last + width, width)
        return edges[:-1] + width / 2, np.histogram(finite, edges)[0] / len(self.ends)
