"""A resistor and two RC pairs with constant values, fitted to one stretch of a run."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from analysis.circuit.observations import STEP_C_RATE, lagged
from analysis.circuit.replay import flowing_a
from analysis.errors import InsufficientData
from analysis.fitting import NO_LOCKS, Fit, Unknown, fit_least_squares
from analysis.ocv.swings import reaches_empty
from analysis.run import Array, Run

NAMES = ("r0_ohm", "r1_ohm", "tau1_s", "r2_ohm", "tau2_s")
_MOST_ROWS = 60_000
_LEAST_STEPS = 2
_OCV_DEGREE = 9


@dataclass(frozen=True)
class Stretch:
    """The rows that are fitted. The OCV is a polynomial in charge, and is projected out."""

    run: Run  # up to the last of them, since the lags remember what came before
    first: int
    dt_s: Array
    current_a: Array
    ocv_basis: Array  # orthonormal columns

    @classmethod
    def of(cls, run: Run) -> "Stretch":
        """Takes a readable run. Of a whole discharge, only the middle has resistances that hold still."""
        first, end = 0, len(run)
        if len(run) > 20 and run.net_ah[-1] < run.net_ah[0] and np.ptp(run.time_s) > 600 and _empties(run):
            used = np.maximum.accumulate(run.net_ah[0] - run.net_ah)
            first, end = np.searchsorted(used / used[-1], [0.25, 0.75]).tolist()
        run = run.rows(slice(0, min(end, first + _MOST_ROWS)))
        _require_steps(run.current_a[first:])
        charge_ah = run.net_ah[first:]
        scaled = 2 * (charge_ah - charge_ah.min()) / max(np.ptp(charge_ah), 1e-12) - 1
        # The OCV has about one bend for each few minutes of a run's largest current.
        minutes = 60 * np.ptp(charge_ah) / np.abs(run.current_a).max()
        powers = np.polynomial.chebyshev.chebvander(scaled, min(_OCV_DEGREE, 2 + int(minutes / 1.5)))
        return cls(
            run, first, np.diff(run.time_s, prepend=run.time_s[0]), flowing_a(run), np.linalg.qr(powers)[0]
        )

    def beyond_ocv(self, values: Array) -> Array:
        return values[self.first :] - self.ocv_basis @ (self.ocv_basis.T @ values[self.first :])

    def lag_a(self, time_constant_s: float) -> Array:
        return lagged(self.dt_s, self.current_a, time_constant_s)

    def residual_v(self, values: Array) -> Array:
        r0_ohm, r1_ohm, tau1_s, r2_ohm, tau2_s = values
        drop_v = r0_ohm * self.run.current_a + r1_ohm * self.lag_a(tau1_s) + r2_ohm * self.lag_a(tau2_s)
        return self.beyond_ocv(self.run.voltage_v - drop_v)


def voltage_trails(run: Run) -> bool:
    """Whether the voltage answers a step more in the next reading than in its own, which no circuit does."""
    steps_a, steps_v = np.diff(run.current_a), np.diff(run.voltage_v)
    return bool(steps_a[:-1] @ steps_v[1:] > abs(steps_a @ steps_v))


def _empties(run: Run) -> bool:
    return reaches_empty(run.rows(slice(0, int(run.net_ah.argmin()) + 1)))


def _require_steps(current_a: Array) -> None:
    size_a = 2 * STEP_C_RATE * np.abs(current_a).max(initial=0)
    if len(current_a) < 20 or np.sum(np.abs(np.diff(current_a)) > size_a) < _LEAST_STEPS:
        raise InsufficientData(
            "The current hardly changes, so resistance cannot be told from open-circuit voltage. "
            "Record pulses or a drive cycle, with the library protocol hppc or fuds."
        )


def fit_constant_circuit(stretch: Stretch, lock: Mapping[str, float] = NO_LOCKS) -> Fit:
    """Parameters as in NAMES. The search starts from the best pair of time constants on a grid."""
    shortest_s = float(np.quantile(stretch.dt_s[stretch.dt_s > 0], 0.1)) / 5
    longest_s = max(float(np.ptp(stretch.run.time_s[stretch.first :])) / 5, 20 * shortest_s)
    grid_s = np.geomspace(2 * shortest_s, min(longest_s / 2, max(300.0, 10 * shortest_s)), 14)
    columns = np.array([stretch.beyond_ocv(a) for a in (stretch.run.current_a, *map(stretch.lag_a, grid_s))])
    gram, along = columns @ columns.T, columns @ stretch.beyond_ocv(stretch.run.voltage_v)

    def solved(chosen: tuple[int, ...]) -> tuple[bool, float, list[float], tuple[int, ...]]:
        which = [0, *chosen]
        ohms = np.linalg.lstsq(gram[np.ix_(which, which)], along[which])[0]
        return bool((ohms > 0).all()), float(ohms @ along[which]), ohms.tolist(), chosen

    *_, ohms, (fast, slow) = max(map(solved, combinations(range(1, len(columns)), 2)))
    if along[0] <= 0:
        raise ValueError("The voltage moves against the current. Positive current must charge the cell.")
    scale_ohm = along[0] / gram[0, 0]

    def resistor(index: int) -> Unknown:
        start_ohm = max(ohms[index], 0.02 * scale_ohm)
        return Unknown(
            f"r{index}_ohm", start_ohm, scale_ohm / 1e4, scale_ohm * 100, "Ω", f"R{index}", log=True
        )

    def time_constant(index: int, start_s: float) -> Unknown:
        return Unknown(f"tau{index}_s", start_s, shortest_s, longest_s, "s", f"τ{index}", log=True)

    unknowns = (
        resistor(0),
        resistor(1),
        time_constant(1, grid_s[fast - 1]),
        resistor(2),
        time_constant(2, grid_s[slow - 1]),
    )
    return fit_least_squares(stretch.residual_v, unknowns, lock=lock, correlated=True, tolerance=1e-7)
