"""Life forecasts on simulated batches, from several points of a life and to two ends."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

from analysis.life.forecasting import default_outlook, sibling_curve
from analysis.life.series import FadeSeries
from analysis.run import Array
from benchmarks.fade_families import LAWS, simulated_family
from benchmarks.harness import Figure, best_seconds

SHARES_OF_LIFE = (0.35, 0.5, 0.65, 0.8)
TARGETS = {"alone": (0.35, 3.0), "with siblings": (0.2, 1.2)}  # error and width, over the horizon


def judged(series: FadeSeries, siblings: Sequence[FadeSeries], end_share: float, life_share: float) -> Array:
    """The forecast and its bounds, in units of the cycles that were really left."""
    end_ah = end_share * series.first_ah
    end = series.end_cycle(end_ah)
    if end is None:
        raise ValueError("the series stops before its end of life")
    curves = [sibling_curve(sibling) for sibling in siblings]
    forecast = default_outlook(series.until(life_share * end), end_ah, siblings=curves).end
    said = np.array([np.inf if each is None else each for each in (forecast.median, *forecast.interval)])
    return (said - forecast.now) / (end - forecast.now)


def measure() -> Iterator[Figure]:
    families = [simulated_family(law, seed) for seed, law in enumerate([*LAWS, *LAWS], 100)]
    for name, (error_target, width_target) in TARGETS.items():
        end_shares = cycle((0.8, 0.85, 0.85))
        middle, low, high = np.array(
            [
                judged(
                    cells[k], [] if name == "alone" else cells[:k] + cells[k + 1 :], next(end_shares), share
                )
                for cells in families
                for k, share in enumerate(SHARES_OF_LIFE)
            ]
        ).T
        label = f"simulated life, {name}"
        yield Figure(
            f"{label}: median error / horizon", float(np.median(abs(middle - 1))), "<=", error_target
        )
        yield Figure(
            f"{label}: share inside the interval", float(np.mean((low <= 1) & (high >= 1))), ">=", 0.8
        )
        yield Figure(f"{label}: median width / horizon", float(np.median(high - low)), "<=", width_target)
    series = families[0][0]
    past = series.until(series.cycle[-1] / 3)
    yield Figure("one life forecast, s", best_seconds(lambda: default_outlook(past, 1.6)), "<=", 0.5)
