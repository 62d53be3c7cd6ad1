"""A simulated cell that is stepped through time, for the virtual bench and the protocol preview."""

from typing import Protocol


class Plant(Protocol):
    """Positive current charges the cell."""

    @property
    def soc(self) -> float: ...

    @property
    def temperature_c(self) -> float: ...

    def voltage_v(self, current_a: float) -> float:
        """The terminal voltage if this current flowed now. Changes nothing."""

    def thevenin(self, dt_s: float) -> tuple[float, float]:
        """(source_v, resistance_ohm): after dt_s at current i, the voltage will be about source + i * r.

        Solving this for a held voltage, power or resistance is stable with any time step.
        """

    def advance(self, dt_s: float, current_a: float, ambient_c: float) -> None: ...
