"""The faults that a simulated cell can be given, and that a diagnosis looks for."""

from typing import NamedTuple


class Fault(NamedTuple):
    title: str
    unit: str  # of its size
    usual_size: float  # for a 1 Ah cell
    capacity_power: int  # the size goes with the cell's capacity to this power

    def size_for(self, capacity_ah: float) -> float:
        return float(self.usual_size * capacity_ah**self.capacity_power)


FAULTS = {
    "loose_contact": Fault("Raised resistance or a loose contact", "ohm", 0.1, -1),
    "lost_capacity": Fault("Lost capacity", "share", 0.4, 0),
    "soft_short": Fault("A leak or soft short", "A", 0.5, 1),
    "sensor_offset": Fault("Voltage sensor offset", "V", -0.1, 0),
}
