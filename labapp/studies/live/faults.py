"""Watches a running test for faults."""

from analysis.diagnosis.bank import bank_of_cell
from analysis.diagnosis.monitor import Monitor
from analysis.diagnosis.verdicts import FaultEvent
from analysis.ocv.swings import readable
from labapp.files.cell_file import Cell
from labapp.studies.cell_models import circuit_for
from labapp.studies.conditions import conditions_of
from labapp.studies.fault_words import describe_fault
from labapp.studies.live.observer import Observation, Update


class FaultObserver:
    """Reports each fault when it is found, and again if it is later told apart from its alternatives."""

    def __init__(self, cell: Cell) -> None:
        self._monitor = Monitor(bank_of_cell(circuit_for(cell), conditions_of(cell)))
        self._reported: set[tuple[str, float, tuple[str, ...]]] = set()

    def update(self, update: Update) -> Observation:
        self._monitor.add(readable(update.new_rows))
        events = self._monitor.events
        messages = tuple(
            f"Fault found at {event.detected_s:.0f} s: {describe_fault(event)}."
            for event in events
            if _identity(event) not in self._reported
        )
        del events[:-1]
        self._reported = set(map(_identity, events))
        return Observation({"condition": self._monitor.condition}, messages)


def _identity(event: FaultEvent) -> tuple[str, float, tuple[str, ...]]:
    return event.name, event.detected_s, event.alternatives
