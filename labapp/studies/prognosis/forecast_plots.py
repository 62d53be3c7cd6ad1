"""What a forecast of a discharge or of a life shows: its band, its distribution and its back-test."""

from collections.abc import Sequence

import numpy as np

from analysis.forecast import Fan, Forecast
from labapp.studies.plot import Band, Curve, Marker, Plot

FORECAST_COLOUR = 1


def fan_curve(fan: Fan, label: str = "Forecast", scale: float = 1.0) -> Curve:
    return Curve(label, fan.x, scale * fan.middle, "dashed", FORECAST_COLOUR)


def fan_band(fan: Fan, scale: float = 1.0) -> Band:
    return Band("95 % band", fan.x, scale * fan.low, scale * fan.high, FORECAST_COLOUR)


def from_here(position: float) -> Marker:
    return Marker("Forecast from here", position, setting="at")


def distribution_plot(forecast: Forecast, x_label: str, page: str, true_end: float | None = None) -> Plot:
    """The points that summarise it are curves, not markers, as their labels would overlap."""
    centres, shares = forecast.histogram()
    top = 100 * shares.max(initial=0.01)

    def uprights(label: str, ends: Sequence[float | None], height: float, colour: int) -> list[Curve]:
        known = [end for end in ends if end is not None]
        heights = np.tile([0, height * top, np.nan], len(known))
        return [Curve(label, np.repeat(known, 3), heights, "line", colour)] if known else []

    curves = [
        Curve("", centres, 100 * shares, "bars", FORECAST_COLOUR),
        *uprights("Expectation", [forecast.expectation], 1.15, 2),
        *uprights("95 % interval", forecast.interval, 0.7, 3),
        *uprights("Just in time (5 %, 15 %)", list(forecast.just_in_time.values()), 0.9, 6),
        *uprights("Measured", [true_end], 1.3, 0),
    ]
    return Plot(x_label, "Chance (%)", curves, page=page)


def back_test_plots(forecasts: Sequence[Forecast], true_end: float, x_label: str, unit: str) -> list[Plot]:
    """What was said to be left at each moment, beside what was. An open bound leaves a gap in the band."""
    if not forecasts:
        return []
    now = np.array([forecast.now for forecast in forecasts])
    middle, low, high = (np.array([[f.median, *f.interval] for f in forecasts], float) - now[:, None]).T
    left = true_end - now
    truth = Curve("Measured", now, left, colour=0)
    said = Curve("Forecast", now, middle, "points", FORECAST_COLOUR)
    error = Curve("", now, middle - left, "points", FORECAST_COLOUR)
    return [
        Plot(
            x_label,
            f"Left ({unit})",
            [truth, said],
            [Band("95 % interval", now, low, high)],
            page="Back-test",
        ),
        Plot(
            x_label,
            f"Error ({unit})",
            [error],
            [Band("", now, low - left, high - left)],
            [Marker("", 0.0, "y")],
            page="Back-test",
        ),
    ]
