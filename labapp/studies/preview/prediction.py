"""What a protocol will do to a cell, and how long it will take."""

import math
from array import array
from bisect import bisect_right
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from analysis.progress import Progress, no_progress
from analysis.run import Array
from labapp.files.cell_file import Cell
from labapp.studies.cell_models import plant_for
from labapp.studies.display import format_duration
from labapp.studies.preview.check import ROOM_C, starting_soc
from labapp.studies.preview.simulation import Point, Simulation
from protocols.problems import Problem
from protocols.program import Program
from protocols.safety import TripLevels
from protocols.step_rules import CHAMBER_RANGE_C

Model = Literal["circuit", "physics"]

MAX_SAMPLES = 3_000_000
KEPT_SAMPLES = 100_000  # beyond these, only the ends of steps and every so many samples are kept
# Waves are averaged after these. The plating margin depends on their peaks, so it gets more.
DETAILED_SAMPLES = {"circuit": 3_000, "physics": 30_000}
ENDLESS_WAIT_S = 7 * 86400.0
COLUMNS = ("time_s", "voltage_v", "current_a", "temperature_c", "chamber_c", "cycle", "plating_margin_v")
EXTREMES = ("lowest_v", "highest_v", "lowest_a", "highest_a")  # NaN except where a wave is averaged


@dataclass
class Prediction:
    model: str  # "physics", "circuit" or "generic"
    initial_soc: float
    duration_s: float | None = None  # None if the protocol does not reach its end
    is_cut_short: bool = False  # by the limit on samples, not by anything in the protocol
    simulated_s: float = 0.0
    cycles: int = 1
    charge_ah: float = 0.0
    discharge_ah: float = 0.0
    trace: dict[str, Array] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    step_counts: list[int] = field(default_factory=list)
    step_ends_s: list[float] = field(default_factory=list)
    first_step_time_s: float = 0.0  # already spent, when predicted from the middle of a run

    def time_left_s(self, step_count: int, step_time_s: float) -> float | None:
        """From this point of a run that follows the prediction."""
        if self.duration_s is None or not self.step_counts:
            return self.duration_s
        index = max(bisect_right(self.step_counts, step_count) - 1, 0)
        started_s = self.step_ends_s[index - 1] if index else -self.first_step_time_s
        return self.duration_s - min(started_s + step_time_s, self.step_ends_s[index])


def usual_model(cell: Cell) -> Model:
    """The circuit is quicker, so the physics model serves only a cell that has nothing else fitted."""
    return "physics" if "physics" in cell.models and "circuit" not in cell.models else "circuit"


def predict(
    program: Program,
    cell: Cell,
    saved: dict[str, Any] | None = None,
    soc: float | None = None,
    ambient_c: float = ROOM_C,
    *,
    temperature_c: float | None = None,
    model: Model = "circuit",
    max_samples: int = MAX_SAMPLES,
    progress: Progress = no_progress,
) -> Prediction:
    """From the start, or from a sequencer's saved state with the cell at this SOC and temperature."""
    soc = starting_soc(program) if soc is None else soc
    if not (0 <= soc <= 1 or saved):
        raise ValueError(f"the initial SOC must be from 0 to 1, not {soc:g}")
    if not CHAMBER_RANGE_C[0] <= ambient_c <= CHAMBER_RANGE_C[1]:
        raise ValueError("the room must be from {:g} to {:g} °C".format(*CHAMBER_RANGE_C))
    plant = plant_for(cell, model, soc, ambient_c if temperature_c is None else temperature_c)
    simulation = Simulation(program, plant, ambient_c, saved, DETAILED_SAMPLES[model])
    prediction = Prediction(model if model in cell.models else "generic", soc)
    prediction.first_step_time_s = simulation.sequencer.step_time_s
    recorder = _Recorder(prediction, simulation)
    for count, point in enumerate(simulation.points(), 1):
        if not recorder.add(point, count):
            break
        if count >= max_samples:
            prediction.is_cut_short = True
            break
        if count % 500 == 0:
            progress(_share_done(simulation), f"Predicting cycle {point.place.cycle_count}")
    else:
        prediction.duration_s = prediction.simulated_s
    recorder.finish()
    return prediction


def _share_done(simulation: Simulation) -> float:
    sequencer = simulation.sequencer
    for path, passes in sequencer.passes.items():
        if count := sequencer.program.links[path].node.count:
            return min(passes / count, 1.0)
    return sequencer.place.step_id / len(sequencer.program.links)


class _Recorder:
    """Keeps the trace, and watches for what would stop or harm a real run."""

    def __init__(self, prediction: Prediction, simulation: Simulation) -> None:
        self._prediction, self._sequencer, self._plant = prediction, simulation.sequencer, simulation.plant
        self._limits = simulation.sequencer.program.limits
        self._trip = TripLevels.beyond(self._limits)
        self._rows = array("d")  # converting a long list would hold up the window's thread
        self._lowest_margin: tuple[float, Point | None] = (0.0, None)
        self._has_margin = hasattr(self._plant, "plating_margin_v")

    def add(self, point: Point, count: int) -> bool:
        """Says whether the run can go on."""
        prediction, sequencer = self._prediction, self._sequencer
        prediction.simulated_s = point.time_s
        margin_v = getattr(self._plant, "plating_margin_v", math.nan) if self._has_margin else math.nan
        if margin_v < self._lowest_margin[0]:
            self._lowest_margin = (margin_v, point)
        has_ended = sequencer.state.step_count != point.place.step_count or sequencer.state.finished
        if has_ended:
            prediction.step_counts.append(point.place.step_count)
            prediction.step_ends_s.append(point.time_s)
        if has_ended or count % (1 + 4 * (count // KEPT_SAMPLES)) == 0:
            self._rows.extend((*point[:5], point.place.cycle_count, margin_v, *point.extremes))
        if has_ended or sequencer.at_voltage_end:
            return True
        return not self._stops(point)

    def finish(self) -> None:
        prediction, state = self._prediction, self._sequencer.state
        prediction.trace = dict(
            zip(
                COLUMNS + EXTREMES,
                np.frombuffer(self._rows).reshape(-1, len(COLUMNS + EXTREMES)).T.copy(),
                strict=True,
            )
        )
        if not self._has_margin:
            del prediction.trace["plating_margin_v"]
        prediction.cycles = state.cycle_count
        prediction.charge_ah, prediction.discharge_ah = state.charge_ah, state.discharge_ah
        margin_v, point = self._lowest_margin
        if point:
            message = f"lithium would plate, with the anode at {1000 * margin_v:.0f} mV"
            self._report(point, message, "charge more slowly, or warmer")

    def _stops(self, point: Point) -> bool:
        trip, limits, step = self._trip, self._limits, self._sequencer.state.step
        if point.voltage_v < trip.min_voltage_v and point.current_a < 0:
            cause, fix = "trip on min_voltage_v", "add 'until min voltage', or start with a fuller cell"
        elif point.temperature_c > trip.max_temperature_c:
            cause, fix = "trip on max_temperature_c", "lower the current or the temperature"
        elif point.temperature_c < trip.min_charge_temperature_c and point.current_a > 0:
            cause, fix = "trip on min_charge_temperature_c", "warm the cell first, and wait for it"
        elif abs(step.net_ah) > limits.step_charge_limit_ah:
            cause, fix = "trip on max_step_charge_ah", "give it an earlier end"
        elif step.direction and step.time_s > limits.step_time_limit_s + 1:
            cause, fix = "trip on max_step_time_h", "give it an earlier end"
        elif step.time_s > ENDLESS_WAIT_S and self._sequencer.step_duration_s == math.inf:
            cause, fix = "still be waiting for its end", "add a time"
        elif self._has_margin and (reason := getattr(self._plant, "stop_reason", "")):
            cause, fix = f"fail, as {reason}", "lower the current"
        else:
            return False
        self._report(point, f"the run would {cause}", fix)
        return True

    def _report(self, point: Point, what: str, fix: str) -> None:
        node = self._sequencer.program.links[point.place.path].node
        message = f"the model predicts that after {format_duration(point.time_s)} {what}: {fix}"
        self._prediction.problems.append(Problem("warning", message, node.position, node.text))
