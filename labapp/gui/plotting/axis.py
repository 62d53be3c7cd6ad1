"""An axis with plain numbers, on a linear or a logarithmic scale."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg

_LABEL_SPACING_PX = {True: 18, False: 60}  # by whether the axis is upright


class PlainAxis(pg.AxisItem):
    def tickStrings(self, values: Any, scale: float, spacing: float | None) -> list[str]:
        if self.logMode:
            return [f"{10**value:.3g}" if not 3 <= value < 5 else f"{10**value:.0f}" for value in values]
        if spacing and spacing >= 1 and all(abs(value) < 1e8 for value in values):
            return [f"{value:z.0f}" for value in values]  # 15000, not 1.5e+04
        return super().tickStrings(values, scale, spacing)

    def logTickValues(self, minVal: float, maxVal: float, size: float, stdTicks: Any) -> list[Any]:
        """As many of 1, 2, 5 or of whole decades as have room for their labels."""
        decades = max(maxVal - minVal, 1e-12)
        room = size / _LABEL_SPACING_PX[self.orientation == "left"] / decades  # labels a decade
        if decades < 0.7:
            linear = self.tickSpacing(10**minVal, 10**maxVal, size)[0][0]
            ticks = np.log10(np.arange(math.ceil(10**minVal / linear), 10**maxVal / linear) * linear)
        else:
            step = max(1, math.ceil(1 / max(room, 1e-3)))
            powers = np.arange(math.floor(minVal / step) * step, maxVal + 1, step)
            ticks = (powers[:, None] + np.log10([1, 2, 5] if room > 3.4 else [1])).ravel()
        return [(1.0, [tick for tick in ticks.tolist() if minVal <= tick <= maxVal])]
