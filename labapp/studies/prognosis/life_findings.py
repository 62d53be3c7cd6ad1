"""A life forecast in words, keys and columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from analysis.forecast import Fan, Forecast
from analysis.life import kinds
from analysis.life.health import measured_end
from analysis.life.outlook import FURTHEST_AGES, Outlook
from analysis.run import Array
from labapp.files.cell_file import Cell
from labapp.sessions.session import Columns
from labapp.studies.info import counted
from labapp.studies.prognosis.life_history import History


@dataclass(frozen=True)
class Findings:
    past: History  # what the forecast knew
    whole: History
    outlook: Outlook
    end_ah: float
    method: str
    cell: Cell | None
    siblings: int

    @cached_property
    def true_end(self) -> float | None:
        return measured_end(self.whole.series, self.end_ah)

    @cached_property
    def reached(self) -> float | None:
        return measured_end(self.past.series, self.end_ah)

    @cached_property
    def end(self) -> Forecast:
        end = self.outlook.end
        return end if self.reached is None else Forecast(end.now, np.array([self.reached]))

    @property
    def eol_cycle(self) -> float | None:
        """The default's ends have a long tail, which pulls their mean late."""
        return self.end.expectation if self.method == "published" else self.end.median

    @property
    def capacity_ah(self) -> float:
        return float(self.outlook.estimate.capacity.middle[-1])

    @property
    def soh(self) -> float:
        return self.capacity_ah / self.past.series.first_ah

    @cached_property
    def resistance_health(self) -> Fan | None:
        return self.past.resistance_health(self.cell)

    @cached_property
    def gaps(self) -> Array:
        """The first and last cycle of each unusually long stretch without a capacity."""
        cycle = self.past.table["cycle"][self.past.kinds != kinds.MISSING]
        steps = np.diff(cycle)
        wide = np.flatnonzero(steps > 1.5 * np.median(steps)) if len(steps) else np.empty(0, int)
        return np.c_[cycle[:-1][wide] + 1, cycle[1:][wide] - 1]

    def values(self, back_test: Sequence[Forecast]) -> dict[str, Any]:
        estimate, past, resistance = self.outlook.estimate, self.past, self.resistance_health
        capacity = estimate.capacity
        return {
            "eol_cycle": self.eol_cycle,
            "interval_cycles": self.end.interval,
            "jitp_cycles": self.end.just_in_time,
            "expected_cycle": None if self.end.open_share else self.end.expectation,
            "open_share": self.end.open_share,
            "at_cycle": self.end.now,
            "end_ah": self.end_ah,
            "measured_eol_cycle": self.true_end,
            "capacity_ah": self.capacity_ah,
            "capacity_interval_ah": [capacity.low[-1], capacity.high[-1]],
            "first_capacity_ah": past.series.first_ah,
            "reference_c": past.law.reference_c if past.law else None,
            "soh": self.soh,
            "soh_nominal": self.capacity_ah / self.cell.nominal_capacity_ah if self.cell else None,
            "soh_resistance": resistance.middle[-1] if resistance else None,
            "regeneration_cycles": capacity.x[estimate.regeneration],
            "outlier_cycles": capacity.x[estimate.outlier],
            "reference_cycles": past.table["cycle"][past.kinds == kinds.REFERENCE],
            "partial_cycles": past.table["cycle"][past.kinds == kinds.PARTIAL],
            "gaps": self.gaps,
            "back_test": [
                {"at_cycle": end.now, "eol_cycle": end.median, "interval_cycles": end.interval}
                for end in back_test
            ],
        }

    def trace(self) -> Columns:
        """A row a cycle. Estimates stop where the forecast starts."""
        cycle, estimate = self.whole.table["cycle"], self.outlook.estimate

        def each_cycle(known: Array, values: Array) -> Array:
            return np.interp(cycle, known, values, left=np.nan, right=np.nan)

        capacity, resistance = estimate.capacity, self.resistance_health
        kind = self.whole.kinds.astype(object)
        kind[np.isin(cycle, capacity.x[estimate.regeneration])] = "regeneration"
        kind[np.isin(cycle, capacity.x[estimate.outlier])] = "outlier"
        estimated_ah = each_cycle(capacity.x, capacity.middle)
        return {
            "cycle": cycle,
            "kind": kind,
            "capacity_ah": self.whole.table["capacity_ah"],
            "estimated_ah": estimated_ah,
            "estimated_low_ah": each_cycle(capacity.x, capacity.low),
            "estimated_high_ah": each_cycle(capacity.x, capacity.high),
            "soh": estimated_ah / self.past.series.first_ah,
            "soh_resistance": each_cycle(resistance.x, resistance.middle) if resistance else cycle * np.nan,
        }

    def summary(self) -> str:
        return " ".join(filter(None, (self._end_words(), self._truth_words(), self._health_words())))

    def doubts(self) -> list[str]:
        outlier = self.outlook.estimate.outlier
        if self.outlook.no_forecast or not outlier[-2:].all():
            return []
        return ["The latest cycles are far off the trend, and are left out. Check the cell."]

    def _end_words(self) -> str:
        end, goal = self.end, f"{self.end_ah:.4g} Ah"
        low, high = end.interval
        if self.reached is not None:
            return (
                f"The cell reached its end of life ({goal}) at cycle {self.reached:g}. "
                "For a forecast, choose an earlier cycle to forecast from, or a lower end capacity."
            )
        if self.outlook.no_forecast:
            return self.outlook.no_forecast
        if self.eol_cycle is None:
            bound = f" It is unlikely before cycle {low:g}." if low is not None else ""
            return (
                f"The end ({goal}) is too far off to date: over {FURTHEST_AGES} times the cell's age.{bound}"
            )
        interval = f"{low:g} or later" if high is None else f"{low:g} to {high:g}"
        in_time = end.just_in_time["5"]
        advice = f" For a 5 % risk, act by cycle {in_time:g}." if in_time is not None else ""
        siblings = f", with {counted(self.siblings, 'sibling')}" if self.siblings else ""
        return (
            f"End of life ({goal}) at cycle {self.eol_cycle:.0f}, {self.eol_cycle - end.now:.0f} after cycle "
            f"{end.now:g} (95 % interval: {interval}{siblings}).{advice}"
        )

    def _truth_words(self) -> str:
        is_news = self.true_end is not None and self.reached is None
        return f"It really came at cycle {self.true_end:g}." if is_news else ""

    def _health_words(self) -> str:
        law, resistance = self.past.law, self.resistance_health
        where = f" at {law.reference_c:g} °C" if law else ""
        source = ", from the reference cycles" if self.past.followed == kinds.REFERENCE else ""
        by_resistance = f" and {100 * resistance.middle[-1]:.0f} % by resistance" if resistance else ""
        return (
            f"Health is {100 * self.soh:.1f} % by capacity ({self.capacity_ah:.4g} Ah{where}{source})"
            f"{by_resistance}."
        )
