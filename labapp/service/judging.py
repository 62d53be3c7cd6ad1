"""What a channel's readings mean to the sequencer and to the safety checks."""

from instruments.roles import Program
from labapp.service.wiring import Wiring
from protocols.safety import Breach, SafetyMonitor
from protocols.sequencer import Sequencer
from protocols.signals import Sample


def sample_of(time_s: float, wiring: Wiring, monitor: SafetyMonitor, sequencer: Sequencer) -> Sample:
    voltage_v, current_a, temperature_c, ambient_c, _ = wiring.last
    if wiring.load_has_cut_off:  # the cell has sprung back, and no reading shows how low it went
        voltage_v = monitor.trip.min_voltage_v
    # A charger goes on reporting the end of its last program until a person starts the next.
    charger = wiring.manual_charger
    finished = charger is not None and charger.program is Program.FINISHED and sequencer.step_ah > 0
    return Sample(time_s, voltage_v, current_a, temperature_c, ambient_c, finished)


def breach_of(
    time_s: float, wiring: Wiring, monitor: SafetyMonitor, sequencer: Sequencer, at_own_end: bool
) -> Breach | None:
    reading = wiring.last
    if wiring.is_blind:
        if wiring.thermometer is wiring.charger:
            return None
        return wiring.fault or monitor.check_thermal(time_s, reading, wiring.demand)
    breach = monitor.check(time_s, reading, wiring.demand, at_own_end)
    if breach is None or breach.limit == "reading":  # an instrument that has tripped reads nothing
        breach = wiring.fault or breach
    if breach:
        return breach
    if wiring.load_has_cut_off and not at_own_end:
        level_v = monitor.trip.min_voltage_v
        message = (
            f"the load reached its cut-off of {level_v:g} V, below min_voltage_v, or was switched off by hand"
        )
        return Breach("min_voltage_v", message, level_v, monitor.limits.min_voltage_v)
    if not wiring.demand.current_a:
        return None
    return monitor.check_step(sequencer.step_time_s, sequencer.step_ah, sequencer.state.piled_ah)
