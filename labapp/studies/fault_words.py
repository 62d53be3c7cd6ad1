"""Faults as people read them, alike on recordings and during a run."""

from analysis.circuit.faults import FAULTS
from analysis.diagnosis.bank import UNKNOWN
from analysis.diagnosis.verdicts import FaultEvent

_SIZES = {
    "ohm": (1e3, "about {:.3g} mΩ more"),
    "share": (100, "about {:.0f} %"),
    "A": (1, "about {:.2g} A"),
    "V": (1e3, "about {:+.0f} mV"),
}


def title_of(condition: str) -> str:
    return FAULTS[condition].title.lower() if condition in FAULTS else condition


def describe_fault(event: FaultEvent) -> str:
    if event.name == UNKNOWN:
        return "unknown (no model in the bank fits the cell)"
    words = title_of(event.name)
    if event.alternatives:
        return (
            f"{words}, which the data cannot yet tell from {' or '.join(map(title_of, event.alternatives))}"
        )
    if event.name in FAULTS and event.size:
        scale, pattern = _SIZES[FAULTS[event.name].unit]
        return f"{words} ({pattern.format(scale * event.size)})"
    return words
