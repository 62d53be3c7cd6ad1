"""A cell with exact answers (3 V + 1.2 V x SOC behind 50 mΩ, 2 Ah), and a loop that runs a program on it."""

import json
from dataclasses import dataclass, field

from labapp.studies.preview.simulation import current_for
from protocols.check import check
from protocols.document import Protocol
from protocols.limits import CellLimits
from protocols.sequencer import Sequencer
from protocols.signals import Sample

OHM = 0.05
LIMITS = CellLimits(
    nominal_capacity_ah=2,
    min_voltage_v=3.0,
    max_voltage_v=4.2,
    max_charge_current_a=2,
    max_discharge_current_a=6,
    max_temperature_c=50,
    min_charge_temperature_c=0,
)


def checked(*steps, limits=LIMITS, equipment=None, given=None, **keys):
    return check(Protocol.model_validate({"steps": steps, **keys}), limits, equipment, given)


def program(*steps, **keys):
    return checked(*steps, **keys).require()


def action(sentence, **keys):
    return program(sentence, **keys).actions[0]


@dataclass
class IdealBench:
    sequencer: Sequencer
    soc: float = 0.5
    capacity_ah: float = 2.0
    fade_per_ah: float = 0.0
    temperature_c: float = 25.0
    time_s: float = 0.0
    current_a: float = 0.0
    history: list = field(default_factory=list)  # of (sample, decision)

    def tick(self, **readings):
        """One sample, in which these readings replace the true ones; then time passes until the next."""
        voltage_v = 3 + 1.2 * self.soc + OHM * self.current_a
        sample = Sample(self.time_s, voltage_v, self.current_a, self.temperature_c)._replace(**readings)
        decision = self.sequencer.advance(sample)
        self.history.append((sample, decision))
        dt_s = decision.due_s - self.time_s
        assert dt_s > 0
        ohm = OHM + 1.2 * dt_s / 3600 / self.capacity_ah
        self.current_a = current_for(decision.set_point, 3 + 1.2 * self.soc, ohm)
        self.soc += self.current_a * dt_s / 3600 / self.capacity_ah
        self.capacity_ah -= self.fade_per_ah * abs(self.current_a) * dt_s / 3600
        if (chamber_c := decision.set_point.temperature_c) is not None:
            self.temperature_c = chamber_c + (self.temperature_c - chamber_c) * 0.99**dt_s
        self.time_s = decision.due_s
        return decision

    def run(self, until_s=1e7):
        while not self.sequencer.finished and self.time_s < until_s:
            self.tick()
        return self

    def restore(self, period_s=1.0):
        saved = json.loads(json.dumps(self.sequencer.save(), allow_nan=False))
        self.sequencer = Sequencer(self.sequencer.program, saved, period_s)

    @property
    def ended_s(self):
        return self.history[-1][0].time_s

    @property
    def paths(self):
        return list({d.place.step_count: d.place.path for _, d in self.history}.values())

    @property
    def logged(self):
        return [(sample, decision.place) for sample, decision in self.history if decision.log]


def bench(*steps, soc=0.5, period_s=1.0, fade_per_ah=0.0, **keys):
    return IdealBench(Sequencer(program(*steps, **keys), period_s=period_s), soc, fade_per_ah=fade_per_ah)
