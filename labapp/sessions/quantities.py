"""The Battery Data Format's quantities: machine names, labels and units."""

from typing import NamedTuple

TIME = "test_time_second"
VOLTAGE = "voltage_volt"
CURRENT = "current_ampere"
UNIX_TIME = "unix_time_second"
STEP_TIME = "step_time_second"
CYCLE = "cycle_count"
STEP = "step_count"
STEP_ID = "step_id"
STEP_TYPE = "step_type"
RECORD = "record_index"
NET_CHARGE = "net_capacity_ah"
THROUGHPUT = "cumulative_capacity_ah"
SURFACE = "surface_temperature_celsius"
AMBIENT = "ambient_temperature_celsius"
FREQUENCY = "frequency_hertz"
REAL = "real_impedance_ohm"
IMAGINARY = "imaginary_impedance_ohm"
CELL_TEMPERATURES = (SURFACE, *(f"temperature_t{number}_celsius" for number in range(1, 6)))


class Quantity(NamedTuple):
    title: str
    unit: str  # "1" for a count, and empty for a label

    @property
    def label(self) -> str:
        return f"{self.title} / {self.unit}" if self.unit else self.title


_UNIT_WORDS = {
    "s": "second",
    "V": "volt",
    "A": "ampere",
    "W": "watt",
    "Ah": "ah",
    "Wh": "wh",
    "degC": "celsius",
    "ohm": "ohm",
    "Hz": "hertz",
    "deg": "degree",
    "Pa": "pa",
}
_COUNTERS = [
    f"{span}{way}"
    for span in ("", "Step ", "Cycle ", "Schedule ")
    for way in ("Charging", "Discharging", "Net", "Cumulative")
]
_TITLES = {
    "s": ["Test Time", "Unix Time", "Step Time"],
    "V": ["Voltage"],
    "A": ["Current"],
    "W": ["Power"],
    "1": ["Cycle Count", "Step Count", "Record Index", "Step Record Index"],
    "": ["Step ID", "Step Type"],
    "Ah": [f"{counter} Capacity" for counter in _COUNTERS],
    "Wh": [f"{counter} Energy" for counter in _COUNTERS],
    "degC": ["Surface Temperature", "Ambient Temperature", *(f"Temperature T{n}" for n in range(1, 6))],
    "ohm": [
        *(f"{kind}Internal Resistance" for kind in ("", "DC ", "AC ")),
        *(f"{part} Impedance" for part in ("Real", "Imaginary", "Absolute")),
    ],
    "Hz": ["Frequency"],
    "deg": ["Phase"],
    "Pa": ["Ambient Pressure", "Applied Pressure", "Surface Pressure"],
}

QUANTITIES = {
    "_".join([*title.lower().split(), _UNIT_WORDS.get(unit, "")]).rstrip("_"): Quantity(title, unit)
    for unit, titles in _TITLES.items()
    for title in titles
}

_SUFFIX_UNITS = {word: unit for unit, word in _UNIT_WORDS.items()} | {
    "s": "s",
    "v": "V",
    "a": "A",
    "c": "degC",
    "mv": "mV",
    "w": "W",
    "hz": "Hz",
}
_INITIALS = frozenset({"soc", "soh", "ocv", "sei", "eod", "eol", "rms"})


def quantity(name: str) -> Quantity:
    """The format's own quantity, or one read from a name that ends in its unit."""
    if name in QUANTITIES:
        return QUANTITIES[name]
    stem, _, suffix = name.rpartition("_")
    known = bool(stem) and suffix in _SUFFIX_UNITS
    return Quantity(
        (stem if known else name).replace("_", " ").capitalize(), _SUFFIX_UNITS[suffix] if known else ""
    )


def axis_label(name: str) -> str:
    """For people: Voltage (V)."""
    title, unit = quantity(name)
    words = [word.upper() if word.lower() in _INITIALS else word for word in title.split()]
    title = " ".join(
        word if word.isupper() or not index else word.lower() for index, word in enumerate(words)
    )
    return title if unit in ("", "1") else f"{title} ({ {'degC': '°C', 'ohm': 'Ω'}.get(unit, unit) })"


def heading(name: str) -> str:
    """Of a table's column. One that is already written for people stays as it is."""
    return axis_label(name) if name.isidentifier() and name.islower() else name
