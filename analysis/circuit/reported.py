"""The unknowns of a circuit fit that people see, edit and lock. A resistance scales its whole curve."""

import math
from dataclasses import dataclass

from analysis.circuit.priors import Beliefs
from analysis.circuit.solver import Solution
from analysis.circuit.unknowns import Layout
from analysis.parameter import Flag, Parameter

_MOSTLY_BELIEF = 0.5  # of the prior variance left after the fit
_USELESS_LOG_ERROR = 0.35


@dataclass(frozen=True)
class Reported:
    name: str
    index: int
    unit: str
    label: str
    log: bool = True

    def searched(self, value: float) -> float:
        """The value as the vector of unknowns holds it."""
        if not (0 < value < 1e6 if self.log else 0 <= value <= 3e4):
            limits = "above 0 and under 1e6" if self.log else "from 0 to 30000"
            raise ValueError(f"{self.name} must be {limits}, not {value:g}")
        return math.log(value) if self.log else value

    def parameter(self, solution: Solution, beliefs: Beliefs) -> Parameter:
        at = self.index
        x, variance = float(solution.x[at]), float(solution.covariance[at, at])
        value, error = (math.exp(x), math.exp(x) * variance**0.5) if self.log else (x, variance**0.5)
        flag: Flag = ""
        if beliefs.low[at] == beliefs.high[at]:
            flag, error = "locked", math.nan
        elif not beliefs.low[at] < x < beliefs.high[at]:
            flag = "at bound"
        elif variance > min(_MOSTLY_BELIEF * solution.prior_variance[at], self._useless_variance):
            flag = "undetermined"
        return Parameter(self.name, value, error, self.unit, flag, self.label)

    @property
    def _useless_variance(self) -> float:
        return _USELESS_LOG_ERROR**2 if self.log else math.inf


def reported_unknowns(at: Layout) -> list[Reported]:
    shown = [Reported("r0_ohm", at.log_ohm[0], "Ω", "R0")]
    for pair in range(1, at.branches):
        shown.append(Reported(f"r{pair}_ohm", at.log_ohm[pair], "Ω", f"R{pair}"))
        shown.append(Reported(f"tau{pair}_s", at.log_tau[pair - 1], "s", f"τ{pair}"))
    shown += [
        Reported("diffusion_depth_s", at.log_depth, "s", "Diffusion depth"),
        Reported("diffusion_tau_s", at.log_tau[-1], "s", "Diffusion τ"),
        Reported("saturation_per_v", at.saturation_per_v, "1/V", "R1 saturation", log=False),
    ]
    for branch, index in enumerate(at.activation_k):
        shown.append(Reported(f"r{branch}_activation_k", index, "K", f"R{branch} activation", log=False))
    return [
        *shown,
        Reported("diffusion_activation_k", at.depth_activation_k, "K", "Diffusion activation", False),
    ]
