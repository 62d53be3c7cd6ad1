"""What a channel runs on: its instruments, its time and its share of a chamber."""

from dataclasses import dataclass, field
from typing import Any

from analysis.circuit.plant import CircuitPlant
from instruments.config import BenchConfig
from labapp.service.chambers import ChamberClaims
from labapp.service.pace import Pace, SimulatedPace
from labapp.service.plan import make_plan
from labapp.service.request import RunRequest
from labapp.service.wiring import Wiring
from labapp.studies.preview.check import ROOM_C, equipment_of, starting_soc


@dataclass
class Station:
    wiring: Wiring
    pace: Pace
    claims: ChamberClaims = field(default_factory=lambda: ChamberClaims("chamber"))
    plant: Any = None  # the simulated cell, on the virtual bench

    @property
    def is_chamber_astray(self) -> bool:
        """No channel needs it, and it has not confirmed that it is off."""
        return self.claims.may_be_on and self.claims.set_point_c is None

    def set_chamber(self, temperature_c: float | None) -> None:
        """None lets go of it. Raises ChamberConflict if another channel needs it otherwise."""
        claims, chamber = self.claims, self.wiring.chamber
        assert chamber
        with claims.lock:
            claims.ask_for(self.wiring.channel, temperature_c)
            if temperature_c is not None:
                claims.may_be_on = True
                chamber.set_temperature(temperature_c)
            elif claims.set_point_c is None:
                chamber.switch_off()
                claims.may_be_on = False

    def leave_chamber(self) -> dict[str, str]:
        """The last channel to need the chamber switches it off. Returns why that failed."""
        claims, wiring = self.claims, self.wiring
        with claims.lock:
            claims.leave(wiring.channel)
            wiring.expect_chamber(None)
            if wiring.chamber is None or claims.set_point_c is not None:
                return {}
            wiring.chamber_is_on = False
            failures = wiring.bench.switch_off([wiring.chamber.name])
            claims.may_be_on &= bool(failures)
            return failures if claims.may_be_on else {}

    def saved_cell(self) -> dict[str, Any] | None:
        """Enough of a simulated cell to carry on after a restart."""
        if self.plant is None:
            return None
        saved = {
            "soc": self.plant.soc,
            "temperature_c": self.plant.temperature_c,
            "unix_s": self.pace.unix_s(),
        }
        if isinstance(self.plant, CircuitPlant):
            saved |= {"health": self.plant.health, "faults": self.plant.faults}
        return saved


def virtual_station(
    config: BenchConfig, channel: str, request: RunRequest, saved_cell: dict[str, Any] | None = None
) -> Station:
    """A new simulated cell among emulators, on a clock of its own."""
    from instruments.emulators.virtual_bench import VirtualBench
    from labapp.studies.cell_models import plant_for
    from labapp.studies.preview.prediction import usual_model

    plan = make_plan(request, equipment_of(config, channel))
    soc = starting_soc(plan.program) if request.initial_soc is None else request.initial_soc
    state = saved_cell or {"soc": soc, "temperature_c": ROOM_C}
    plant = plant_for(
        plan.cell, request.model or usual_model(plan.cell), state["soc"], state["temperature_c"]
    )
    if isinstance(plant, CircuitPlant):
        plant.health = state.get("health", 1.0)
        for fault, size in state.get("faults", {}).items():
            plant.inject(fault, size)
    pace = SimulatedPace(request.speed, state.get("unix_s", 0.0))
    bench = VirtualBench(config.only(channel), pace.clock, {channel: plant}, request.seed, ROOM_C)
    return Station(Wiring(bench, channel), pace, plant=plant)
