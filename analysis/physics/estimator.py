"""SOC, concentrations and the plating margin from current and voltage, with 95 % bounds."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from analysis.constants import Z_95
from analysis.physics import filter_kernel as filtering
from analysis.physics.drive import Drive
from analysis.physics.model import PhysicsModel
from analysis.physics.particle import MODE_SHARES
from analysis.physics.records import MODES, Records, pack, rested
from analysis.physics.replay import soc_of, starting_soc
from analysis.progress import Progress, no_progress
from analysis.run import Array

Method = Literal["default", "published", "ekf", "spkf", "srspkf"]

GUESS_STD = 0.3  # of an initial SOC
POLARISATION_STD = 0.15
UNSEEN_ERROR_V = 0.008  # what a load or a history that the fit never saw adds to its error
BANK_SOCS = np.linspace(0, 1, 17)
ROWS_A_ROUND = 500  # between reports of progress, and between prunings of the bank
_KINDS = {"ekf": filtering.EXTENDED, "spkf": filtering.SIGMA_POINT}
_BANK_STD = 0.04
_LOST_WEIGHT = 1e-5
CURVE_SOC_STD = 0.005  # how well the OCV curve is placed along SOC, which no reading can reveal


@dataclass(frozen=True)
class Estimates:
    """One value for each row. Bounds are 95 %."""

    soc: Array
    soc_low: Array
    soc_high: Array
    margin_low_v: Array
    margin_high_v: Array
    predicted_v: Array  # before that row's reading was seen
    noise_v: Array  # as covariance matching has it
    rows: Records  # of spme.ROW


@dataclass
class _Member:
    """One Kalman filter."""

    states: Records
    tunings: Records
    belief: filtering.Belief
    log_weight: float


class StateFilter:
    """Follows a run piece by piece.

    `published` is Bi's square-root filter, which takes the model as exact; the others also track its errors.
    `default` starts square-root filters all along SOC and weighs them by their residuals, because on a flat
    OCV one Gaussian settles on the wrong plateau. Those that lose, or come to agree, are dropped.
    """

    def __init__(
        self, model: PhysicsModel, first: Drive, initial_soc: float | None, method: Method = "default"
    ) -> None:
        """`first` is how the run begins; `update` has still to be given it."""
        self._model, self._cells = model, pack(model)
        self._kind = _KINDS.get(method, filtering.SQUARE_ROOT)
        soc, soc_std = _first_guess(model, first) if initial_soc is None else (initial_soc, GUESS_STD)
        starts = [(soc, soc_std, 0.0)]
        if method == "default" and soc_std > 2 * _BANK_STD:
            starts = [(start, _BANK_STD, -0.5 * ((start - soc) / soc_std) ** 2) for start in BANK_SOCS]
        # A run that opens under load has gradients in its particles already.
        opening_a = 0.0 if _starts_at_rest(model, first) else float(np.sqrt(np.mean(first.flow_a[:300] ** 2)))
        self._members = [self._member(*start, opening_a, method == "published") for start in starts]

    def update(self, drive: Drive, progress: Progress = no_progress) -> Estimates:
        found = np.empty(len(drive), filtering.ESTIMATE)
        for first in range(0, len(drive), ROWS_A_ROUND):
            progress(first / len(drive), "Filtering")
            rows = slice(first, first + ROWS_A_ROUND)
            found[rows] = self._round(drive.rows(rows))
        model, margin_v = self._model, found["row"]["plating_margin_v"]
        soc = soc_of(model, found["row"]["negative_mean"])
        soc_std = np.hypot(found["negative_mean_std"] * model.negative_ah / model.capacity_ah, CURVE_SOC_STD)
        # Terminal voltage cannot say which electrode the model's error belongs to: half goes to the anode.
        margin_std_v = np.hypot(found["margin_std_v"], np.hypot(model.voltage_error_v, UNSEEN_ERROR_V) / 2)
        return Estimates(
            np.clip(soc, 0, 1),
            np.clip(soc - Z_95 * soc_std, 0, 1),
            np.clip(soc + Z_95 * soc_std, 0, 1),
            margin_v - Z_95 * margin_std_v,
            margin_v + Z_95 * margin_std_v,
            found["predicted_v"],
            found["noise_v"],
            found["row"],
        )

    def _member(
        self, soc: float, soc_std: float, log_weight: float, opening_a: float, exact: bool
    ) -> _Member:
        model, tunings = self._model, _tunings(self._model, exact)
        deviations = np.zeros(filtering.SIZE)
        deviations[filtering.OFFSET], deviations[filtering.SCALE] = tunings[["offset_v", "scale"]][0]
        for index, electrode in ((filtering.NEGATIVE, "negative"), (filtering.POSITIVE, "positive")):
            record = self._cells[0][electrode]
            # The constraint will halve this variance.
            deviations[index] = np.sqrt(2) * soc_std * 3600 * model.capacity_ah / record["capacity_c"]
            lag_s = MODE_SHARES / (3 * np.median(record["diffusion_per_s"]))
            deviations[index + 1 : index + 1 + MODES] = np.minimum(
                opening_a * lag_s / record["capacity_c"], 0.1
            )
        return _Member(rested(model, soc), tunings, filtering.new_belief(deviations), log_weight)

    def _round(self, drive: Drive) -> Records:
        found = np.empty((len(self._members), len(drive)), filtering.ESTIMATE)
        inputs = (drive.dt_s, drive.flow_a, drive.current_a, drive.temperature_k, drive.voltage_v)
        for member, rows in zip(self._members, found, strict=True):
            filtering.track(
                self._kind, self._cells, member.states, member.tunings, member.belief, *inputs, rows
            )
        if len(found) == 1:
            return found[0]
        log_weights = np.cumsum(found["log_likelihood"], axis=1) + [[m.log_weight] for m in self._members]
        weights = np.exp(log_weights - log_weights.max(axis=0))
        weights /= weights.sum(axis=0)
        self._prune(weights[:, -1], found[:, -1])
        return _mixture(found, weights)

    def _prune(self, weights: Array, latest: Records) -> None:
        means, near = latest["row"]["negative_mean"], latest["negative_mean_std"] / 2
        kept: dict[int, float] = {}
        for k in np.argsort(-weights)[: np.count_nonzero(weights > _LOST_WEIGHT)]:
            twin = next(
                (other for other in kept if abs(means[other] - means[k]) < min(near[k], near[other])), k
            )
            kept[twin] = kept.get(twin, 0.0) + weights[k]
        for k, weight in kept.items():
            self._members[k].log_weight = np.log(weight)
        self._members = [self._members[k] for k in kept]


def estimate_states(
    model: PhysicsModel,
    drive: Drive,
    initial_soc: float | None = None,
    method: Method = "default",
    progress: Progress = no_progress,
) -> Estimates:
    return StateFilter(model, drive, initial_soc, method).update(drive, progress)


def _mixture(found: Records, weights: Array) -> Records:
    """The members' weighted mean, with their disagreement added to its deviations."""
    means = np.einsum("mr,mrf->rf", weights, structured_to_unstructured(found))
    mixed = unstructured_to_structured(means, filtering.ESTIMATE)
    for deviation, value in (("negative_mean_std", "negative_mean"), ("margin_std_v", "plating_margin_v")):
        variances = found[deviation] ** 2 + (found["row"][value] - mixed["row"][value]) ** 2
        mixed[deviation] = np.sqrt((weights * variances).sum(axis=0))
    return mixed


def _starts_at_rest(model: PhysicsModel, drive: Drive) -> bool:
    return bool(abs(drive.current_a[0]) < model.capacity_ah / 200)


def _first_guess(model: PhysicsModel, drive: Drive) -> tuple[float, float]:
    """The SOC that the first voltage suggests, and how loosely."""
    soc = starting_soc(model, drive.rows(slice(1)))
    if not _starts_at_rest(model, drive) or not np.isfinite(drive.voltage_v[0]):
        return soc, GUESS_STD
    error_v = np.hypot(model.voltage_error_v, UNSEEN_ERROR_V)
    low, high = (model.soc_at(drive.voltage_v[0] + sign * 3 * error_v) for sign in (-1, 1))
    return soc, float(np.clip(high - low, 0.02, GUESS_STD))


def _tunings(model: PhysicsModel, exact: bool) -> Records:
    tunings = np.zeros(1, filtering.TUNING)
    if not exact:
        tunings["offset_v"], tunings["scale"] = (
            np.hypot(model.voltage_error_v, UNSEEN_ERROR_V),
            POLARISATION_STD,
        )
    tunings["matched_share"] = exact
    tunings["lithium_c"] = 3600 * model.lithium_ah
    socs = np.clip(model.soc_range(), -0.05, 1.05)
    tunings["least_negative"], tunings["most_negative"] = model.stoichiometries(socs)[0]
    tunings["mean_square_v2"] = tunings["noise_v2"] = model.voltage_error_v**2
    return tunings
