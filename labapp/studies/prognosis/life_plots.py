"""The plots of a life forecast."""

from collections.abc import Sequence

import numpy as np

from analysis.forecast import Fan, Forecast
from analysis.life import kinds
from analysis.run import Array
from labapp.studies.plot import Band, Curve, Marker, Plot
from labapp.studies.prognosis.forecast_plots import (
    back_test_plots,
    distribution_plot,
    fan_band,
    fan_curve,
    from_here,
)
from labapp.studies.prognosis.life_findings import Findings

CYCLE, PAGE = "Cycle", "Forecast"
_ESTIMATE_COLOUR = 6


def life_plots(findings: Findings, back_test: Sequence[Forecast]) -> list[Plot]:
    plots = [_capacity_plot(findings)]
    if findings.reached is None and findings.end.open_share < 1:
        plots.append(distribution_plot(findings.end, CYCLE, PAGE, findings.true_end))
    plots.append(_health_plot(findings))
    if findings.true_end is not None:
        plots += back_test_plots(back_test, findings.true_end, "Forecast from (cycle)", "cycles")
    return plots


def _last_cycle(findings: Findings) -> float:
    """A far or open upper bound must not squeeze the measurements into a corner."""
    end = findings.end
    middle = end.median or 2 * end.now
    last = min(end.interval[1] or np.inf, end.now + 4 * (middle - end.now))
    return max(last + 0.1 * (last - end.now), findings.whole.table["cycle"][-1])


def _capacity_plot(findings: Findings) -> Plot:
    series, estimate = findings.whole.series, findings.outlook.estimate
    fan, past = estimate.capacity, findings.past.series
    # Zeros and the like are drawn at the edge of the plot, which they would otherwise stretch.
    floor_ah = min(findings.end_ah, fan.middle[-1])
    floor_ah -= 0.5 * (past.first_ah - floor_ah)

    def points(label: str, cycle: Array, capacity_ah: Array, colour: int, crosses: bool = True) -> Curve:
        shown_ah = np.clip(capacity_ah, floor_ah, 1.3 * past.first_ah)
        return Curve(label, cycle, shown_ah, "crosses" if crosses else "points", colour)

    later = (series.cycle > past.cycle[-1]) & (series.capacity_ah > floor_ah)
    gap_cycles = np.unique(np.linspace(findings.gaps[:, 0], findings.gaps[:, 1], 5).round())
    curves = [
        points("Measured", past.cycle, past.capacity_ah, 0, crosses=False),
        points("Measured later", series.cycle[later], series.capacity_ah[later], 7, crosses=False),
        Curve("Estimated", fan.x, fan.middle, colour=_ESTIMATE_COLOUR),
        points("Regeneration", fan.x[estimate.regeneration], past.capacity_ah[estimate.regeneration], 4),
        points("Outlier", fan.x[estimate.outlier], past.capacity_ah[estimate.outlier], 3),
        points("Gap", gap_cycles, np.interp(gap_cycles, fan.x, fan.middle), 5),
    ]
    table = findings.whole.table
    for kind, colour in ((kinds.REFERENCE, 2), (kinds.PARTIAL, 7), (kinds.ORDINARY, 2)):
        if kind != findings.past.followed:
            rows = findings.whole.kinds == kind
            curves.append(points(kind.capitalize(), table["cycle"][rows], table["capacity_ah"][rows], colour))
    bands = []
    if findings.outlook.capacity is not None and findings.reached is None:
        ahead = _cropped(findings.outlook.capacity, _last_cycle(findings), floor_ah, past.first_ah)
        curves.append(fan_curve(ahead))
        bands.append(fan_band(ahead))
    law = findings.past.law
    return Plot(
        CYCLE,
        f"Capacity at {law.reference_c:g} °C (Ah)" if law else "Capacity (Ah)",
        [curve for curve in curves if len(curve.x)],
        bands,
        [from_here(findings.end.now), Marker("End of life", findings.end_ah, "y", "end_ah")],
        page=PAGE,
        height=4,
    )


def _cropped(fan: Fan, last_cycle: float, floor_ah: float, ceiling_ah: float) -> Fan:
    cycle = np.linspace(fan.x[0], min(last_cycle, fan.x[-1]), 200)
    low, middle, high = (np.interp(cycle, fan.x, values) for values in (fan.low, fan.middle, fan.high))
    low, high = np.clip([low, high], floor_ah, max(ceiling_ah, fan.high[0]))
    return Fan(cycle, low, np.where(middle >= floor_ah, middle, np.nan), high)


def _health_plot(findings: Findings) -> Plot:
    fans = [("By capacity", findings.outlook.estimate.capacity, 100 / findings.past.series.first_ah)]
    if findings.resistance_health is not None:
        fans.append(("By resistance", findings.resistance_health, 100))
    curves = [Curve(label, fan.x, scale * fan.middle) for label, fan, scale in fans]
    bands = [
        Band("", fan.x, scale * fan.low, scale * fan.high, colour)
        for colour, (_, fan, scale) in enumerate(fans)
        if np.isfinite(fan.low).all()
    ]
    return Plot(CYCLE, "State of health (%)", curves, bands, page="Health")
