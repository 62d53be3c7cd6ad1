"""Tries one instrument's connection, and switches nothing on."""

import math

from instruments.bench import hardware_link
from instruments.registry import find_driver
from instruments.roles import Instrument, ManualCharger, PowerInstrument, Program, Thermometer
from instruments.settings import Settings

LISTEN_S = 2.5  # a manual charger's period, and a little more


def try_connection(name: str, settings: Settings) -> str:
    """Who answers and what it reads, for a person. Raises InstrumentError if nothing does."""
    link = hardware_link(name, settings)
    try:
        instrument = find_driver(settings.driver)(name, link, settings)
        identity = instrument.connect()
        return " ".join([f"{identity}.", *_readings(instrument)])
    finally:
        link.close()


def _readings(instrument: Instrument) -> list[str]:
    if isinstance(instrument, ManualCharger):
        instrument.link.clock.sleep(LISTEN_S)
        voltage_v = instrument.read().voltage_v
        if instrument.program is Program.SILENT:
            return [
                "The port opens, but no log line came; an idle charger may be silent.",
                instrument.WARNING,
            ]
        return [f"It reads {voltage_v:.3f} V.", instrument.WARNING]
    if isinstance(instrument, PowerInstrument):
        reading, rating = instrument.read(), instrument.rating
        return [
            f"Rated {rating.voltage_v:g} V, {rating.current_a:g} A.",
            f"Its output is {'ON' if reading.output_on else 'off'}.",
            *([] if math.isnan(reading.voltage_v) else [f"It reads {reading.voltage_v:.3f} V."]),
            *([f"It reports: {reading.fault}."] if reading.fault else []),
        ]
    if isinstance(instrument, Thermometer):
        temperature_c = instrument.read_temperature_c()
        return [
            "Its probe is open or shorted."
            if math.isnan(temperature_c)
            else f"It reads {temperature_c:.2f} °C."
        ]
    return []
