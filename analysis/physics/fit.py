"""The fit at the beginning of life: electrode windows from a slow discharge, then transport and kinetics."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.errors import InsufficientData
from analysis.fitting import NO_LOCKS, check_locks
from analysis.parameter import Flag, Parameter
from analysis.physics.drive import Drive, drive_from
from analysis.physics.model import PhysicsModel
from analysis.physics.ocv_correction import BUMPS, corrected, correction_v
from analysis.physics.quantities import Quantity, quantities_of, with_values
from analysis.physics.replay import starting_soc
from analysis.physics.search import Search
from analysis.physics.sensitivity import Sensitivity, analyse
from analysis.physics.trials import LOW, Trial, simulated_v, trial_from
from analysis.progress import Progress, no_progress, part_of
from analysis.run import Run

PUBLISHED = ("negative_diffusivity_m2_s", "positive_diffusivity_m2_s", "film_resistance_ohm")
SLOW_C_RATE = 0.22
_DRIVE_CYCLE_STEPS = 40
FULL_SOC = 0.98  # a run that starts above this starts full
TEMPERATURE_SPAN_K = 8.0  # that the runs' means must cover before activation energies are fitted
LEAST_ERROR_V = 0.005
CORRECTION_ROUNDS = 3
_FAST_SHARE = 0.95  # of its capacity, that a cell typically gives at an ordinary rate
_OTHER_SIZE = 0.15  # a slow discharge this far from the file's capacity is of a cell of another size


@dataclass(frozen=True)
class PhysicsFit:
    template: PhysicsModel  # the file's, at the measured cell's size
    start: PhysicsModel  # that, with its OCV corrected
    size_ratio: float  # of the measured cell to the file's
    quantities: Sequence[Quantity]
    parameters: Sequence[Parameter]
    sensitivities: Sequence[Sensitivity]
    trials: Sequence[Trial]
    slow_trial: Trial | None
    temperatures_differ: bool
    limits_v: tuple[float, float]

    @property
    def model(self) -> PhysicsModel:
        return self.model_with({parameter.name: parameter.value for parameter in self.parameters})

    def model_with(self, values: Mapping[str, float]) -> PhysicsModel:
        """With SOC 0 at the cut-off, and the voltage error that these values leave."""
        _check_values(self.quantities, values)
        model = with_values(self.start, self.quantities, values)
        pairs = zip(self.trials, simulated_v(model, self.trials), strict=True)
        errors_v = [(simulated - t.drive.voltage_v)[t.window > LOW] for t, simulated in pairs]
        mean_squares = [np.mean(error_v**2) for error_v in errors_v if len(error_v)]
        if mean_squares:
            model = replace(model, voltage_error_v=max(math.sqrt(np.mean(mean_squares)), LEAST_ERROR_V))
        model = model.between(min(model.soc_at(self.limits_v[0]), 0.5), 1.0)
        model.check()
        return model


def fit_physics(
    template: PhysicsModel,
    runs: Sequence[Run],
    limits_v: tuple[float, float],
    *,
    published: bool = False,
    correct_ocv: bool = True,
    lock: Mapping[str, float] = NO_LOCKS,
    initial_soc: float | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> PhysicsFit:
    """`published` fits Bi's three parameters, and does not count the file's values as evidence."""
    drives = [drive_from(run, template) for run in runs]
    c_rates = _full_discharges(drives, template, limits_v)
    by_rate = sorted(c_rates, key=c_rates.__getitem__)
    slow = next((k for k in by_rate if _shows_ocv(drives[k], c_rates[k])), None)
    sized = by_rate[0] if by_rate and slow is None else slow
    size_ratio = 1.0 if sized is None else _size_ratio(drives[sized], template, slow is not None)
    start = template = replace(template, electrode_area_m2=template.electrode_area_m2 * size_ratio)
    trials = [
        _trial(run.name or f"run {k + 1}", drive, start, initial_soc, limits_v, k == slow)
        for k, (run, drive) in enumerate(zip(runs, drives, strict=True))
    ]
    quantities = quantities_of(start)
    _check_values(quantities, lock)
    model, open_ones = with_values(start, quantities, lock), [q for q in quantities if q.name not in lock]

    values: dict[str, float] = {}
    windows = [q for q in open_ones if q.group == "window" and slow is not None]
    if slow is not None:
        search = Search(model, windows, [trials[slow]], anchored=True)
        values = search.explore({}, seed, part_of(progress, 0, 0.1))
        values = search.finish(values, part_of(progress, 0.1, 0.12))
    model = with_values(model, windows, values)

    spanned = np.ptp([np.mean(trial.drive.temperature_k) for trial in trials]) >= TEMPERATURE_SPAN_K
    candidates = [q for q in open_ones if q.group == "dynamic" or (q.group == "thermal" and spanned)]
    sensitivities = analyse(model, candidates, trials, part_of(progress, 0.12, 0.18))
    chosen = PUBLISHED if published else [s.quantity.name for s in sensitivities if s.sensitive]
    dynamics = [q for q in candidates if q.name in chosen]
    values |= Search(model, dynamics, trials, not published).explore({}, seed, part_of(progress, 0.18, 0.9))
    last = Search(model, dynamics if published else windows + dynamics, trials, not published)
    values |= last.finish(values, part_of(progress, 0.9, 0.92))
    heights_v = np.zeros(BUMPS)
    if slow is not None and correct_ocv and not published:
        window, plain = (start.positive.min_stoichiometry, start.positive.max_stoichiometry), model
        for _ in range(CORRECTION_ROUNDS):
            heights_v += correction_v(with_values(model, quantities, values), trials[slow], window)
            model = corrected(plain, heights_v, window)
            values |= replace(last, model=model).finish(values, part_of(progress, 0.92, 1))
        start = corrected(start, heights_v, window)

    fitted = Search(model, windows + dynamics, trials, anchored=False).parameters(values) if values else ()
    parameters = _every_parameter(quantities, fitted, lock)
    slow_trial = None if slow is None else trials[slow]
    return PhysicsFit(
        template,
        start,
        size_ratio,
        quantities,
        parameters,
        sensitivities,
        trials,
        slow_trial,
        bool(spanned),
        limits_v,
    )


def _check_values(quantities: Sequence[Quantity], values: Mapping[str, float]) -> None:
    """A value set by hand may leave the searched range, but not what is physical."""
    check_locks([quantity.name for quantity in quantities], values)
    for quantity in quantities:
        unknown, value = quantity.unknown, values.get(quantity.name, quantity.unknown.start)
        low, high = (unknown.low / 1e3, unknown.high * 1e3) if unknown.log else (min(unknown.low, 0), 3e5)
        high = 1 if quantity.field.endswith("stoichiometry") else high
        if not low <= value <= high:
            raise ValueError(f"{quantity.name} must be from {low:.3g} to {high:.3g}, not {value:g}")


def _deepest_ah(drive: Drive) -> float:
    net_ah = drive.net_ah
    return float(np.max(np.maximum.accumulate(net_ah) - net_ah))


def _full_discharges(
    drives: Sequence[Drive], model: PhysicsModel, limits_v: tuple[float, float]
) -> dict[int, float]:
    """The C-rates of the runs that go from nearly full to nearly empty, by their index."""
    c_rates = {}
    for k, drive in enumerate(drives):
        measured_v = drive.voltage_v[np.isfinite(drive.voltage_v)]
        removed_ah = np.maximum(-drive.flow_a, 0) * drive.dt_s / 3600
        if not len(measured_v) or not _deepest_ah(drive):
            continue
        emptied = measured_v.min() <= max(float(model.ocv_v(0.03)), limits_v[0])
        if emptied and measured_v.max() >= model.ocv_v(0.95) - 0.01:
            c_rates[k] = np.average(np.abs(drive.flow_a), weights=removed_ah) / _deepest_ah(drive)
    return c_rates


def _shows_ocv(discharge: Drive, c_rate: float) -> bool:
    """A slow discharge does, and so does a drive cycle, whose changes of current set the resistance apart."""
    steps = np.abs(np.diff(discharge.current_a)) > SLOW_C_RATE * _deepest_ah(discharge)
    return c_rate <= SLOW_C_RATE or int(np.count_nonzero(steps)) >= _DRIVE_CYCLE_STEPS


def _size_ratio(discharge: Drive, model: PhysicsModel, slow: bool) -> float:
    """1 unless the cell is plainly of another size. A fast discharge falls short of capacity anyway."""
    ratio = _deepest_ah(discharge) / model.capacity_ah
    if 1 - (1 if slow else 2.5) * _OTHER_SIZE < ratio < 1 + _OTHER_SIZE:
        return 1.0
    return ratio if slow else ratio / _FAST_SHARE


def _trial(
    name: str, drive: Drive, model: PhysicsModel, soc: float | None, limits_v: tuple[float, float], slow: bool
) -> Trial:
    if _deepest_ah(drive) > (1 + 2 * _OTHER_SIZE) * model.capacity_ah:
        raise InsufficientData(
            f"{name} removes {_deepest_ah(drive):.3g} Ah, but the model holds {model.capacity_ah:.3g} Ah. "
            "Add a full discharge at C/5 or slower (the slow-ocv protocol), and the model is scaled to it."
        )
    if soc is None:
        soc = starting_soc(model, drive)
        # The slow discharge defines what full is, so it gets more benefit of the doubt.
        soc = 1.0 if soc >= (0.9 if slow else FULL_SOC) else soc
    return trial_from(name, drive, model, soc, limits_v)


def _every_parameter(
    quantities: Sequence[Quantity], fitted: Sequence[Parameter], lock: Mapping[str, float]
) -> list[Parameter]:
    """Those that were not searched keep the file's value, and are called undetermined."""
    by_name = {parameter.name: parameter for parameter in fitted}
    for quantity in quantities:
        unknown = quantity.unknown
        flag: Flag = "locked" if unknown.name in lock else "undetermined"
        held = Parameter(
            unknown.name, lock.get(unknown.name, unknown.start), math.nan, unknown.unit, flag, unknown.label
        )
        by_name.setdefault(unknown.name, held)
    return [by_name[quantity.name] for quantity in quantities]
