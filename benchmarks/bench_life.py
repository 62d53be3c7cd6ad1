"""Life forecasts from early to late in a life, on simulated batches and on measured ones."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from analysis.life.forecasting import default_outlook, sibling_curve
from analysis.life.health import measured_end
from analysis.life.series import FadeSeries
from analysis.life.shapes import SiblingCurve
from analysis.run import Array
from benchmarks.fade_families import LAWS, simulated_family
from benchmarks.harness import Figure, best_seconds

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SHARES_OF_LIFE = (0.35, 0.6, 0.85)
TARGETS = {"alone": (0.35, 3.0), "with siblings": (0.2, 1.2)}  # error and width, over the horizon

Batch = tuple[Sequence[FadeSeries], Sequence[float]]  # cells, and the shares of capacity that end a life


def judged(
    series: FadeSeries, siblings: Sequence[SiblingCurve], end_share: float, life_share: float
) -> Array:
    """The forecast and its bounds, in units of the cycles that were really left. NaN if it never ended."""
    end_ah = end_share * series.first_ah
    end = measured_end(series, end_ah)
    if end is None:
        return np.full(3, np.nan)
    forecast = default_outlook(series.until(life_share * end), end_ah, siblings=siblings).end
    middle, (low, high) = forecast.median or np.inf, forecast.interval
    return (np.array([middle, low or forecast.now, high or np.inf]) - forecast.now) / (end - forecast.now)


def scores(label: str, batches: Sequence[Batch]) -> Iterator[Figure]:
    curves = [[sibling_curve(cell) for cell in cells] for cells, _ in batches]
    for name, (error_target, width_target) in TARGETS.items():
        said = np.array(
            [
                judged(cell, [] if name == "alone" else related[:k] + related[k + 1 :], end_share, life_share)
                for (cells, end_shares), related in zip(batches, curves, strict=True)
                for k, cell in enumerate(cells)
                for end_share in end_shares
                for life_share in SHARES_OF_LIFE
            ]
        )
        middle, low, high = said[~np.isnan(said[:, 0])].T
        title, count = f"{label}, {name}", f"{len(middle)} forecasts"
        yield Figure(f"{title}: error", float(np.median(abs(middle - 1))), "<=", error_target, count)
        yield Figure(f"{title}: share inside", float(np.mean((low <= 1) & (high >= 1))), ">=", 0.8)
        yield Figure(f"{title}: width", float(np.median(high - low)), "<=", width_target)


def read(names: Sequence[str]) -> list[FadeSeries]:
    return [
        FadeSeries.of(*np.genfromtxt(DATA / name, delimiter=",", skip_header=1)[:, :2].T) for name in names
    ]


def measure() -> Iterator[Figure]:
    simulated = [(simulated_family(law, seed), (0.82,)) for seed, law in enumerate(LAWS, 100)]
    past = simulated[0][0][0].until(100)
    yield Figure("one life forecast, s", best_seconds(lambda: default_outlook(past, 1.6)), "<=", 0.5)
    yield from scores("simulated", simulated)
    if DATA.is_dir():
        families = json.loads((DATA / "cases.json").read_text())["fade"]
        ends = [(read(f["cells"]), [1 - k * (1 - f["end_fraction"]) for k in (0.7, 1.25)]) for f in families]
        yield from scores("other ends", ends)
        calce = read(["fade/calce_CS2_35.csv", "fade/calce_CS2_36.csv"])
        yield from scores("CALCE CS2", [(calce, (0.85, 0.8, 0.7))])
