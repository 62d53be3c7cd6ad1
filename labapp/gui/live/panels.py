"""The Load, Charger and TEC panels. They work through the service, so the cell's limits hold."""

from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QGroupBox, QVBoxLayout, QWidget

from labapp.gui.live.connection import BenchConnection, Snapshot
from labapp.gui.live.wording import number
from labapp.gui.widgets import Text, button, row, with_tip

Control = Callable[[str, dict[str, Any]], None]  # takes a role and the keywords of Client.manual

_LOAD_MODES = {
    "current": ("CC", "A"),
    "voltage": ("CV", "V"),
    "power": ("CP", "W"),
    "resistance": ("CR", "Ω"),
}


def _spin_box(value: float, unit: str, tip: str, low: float = 0, decimals: int = 3) -> QDoubleSpinBox:
    box = QDoubleSpinBox(decimals=decimals, minimum=low, maximum=999, singleStep=0.1, value=value)
    box.setSuffix(f" {unit}")
    box.setToolTip(tip)
    box.setAccessibleName(tip)
    return box


class InstrumentPanel(QGroupBox):
    role = ""

    def __init__(self, title: str, connection: BenchConnection, control: Control, *editors: QWidget) -> None:
        super().__init__(title)
        self._control, self._editors = control, editors
        self._is_on = False
        self.lamp = Text(wrap=False)
        self.reading = Text(wrap=False).enlarged(1.15)
        self.set_button = button("Set", lambda: self._switch(True), "Apply these set points")
        self.output = Text(wrap=False).enlarged(1)
        self.output_button = button("", lambda: self._switch(not self._is_on))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 6)
        layout.setSpacing(3)
        layout.addLayout(row(self.lamp, None, self.output))
        layout.addWidget(self.reading)
        layout.addLayout(row(*editors))
        layout.addLayout(row(self.set_button, self.output_button))
        connection.changed.connect(self._refresh)
        self._refresh(connection.snapshot)

    def set_points(self) -> dict[str, Any]:
        raise NotImplementedError

    def show_set_points(self, instrument: dict[str, Any]) -> None:
        raise NotImplementedError

    def describe(self, instrument: dict[str, Any]) -> str:
        return (
            f"{number(instrument.get('voltage_v'), '.3f')} V   {number(instrument.get('current_a'), '.3f')} A"
        )

    def _switch(self, on: bool) -> None:
        self._control(self.role, {"on": on} | (self.set_points() if on else {}))

    def _refresh(self, snapshot: Snapshot) -> None:
        instrument = snapshot.channel.get("instruments", {}).get(self.role) or {}
        if instrument.get("connected"):
            self.lamp.say(f"● {instrument['driver']}", "good")
        elif instrument:
            self.lamp.say(f"✕ {instrument['driver']}: no link", "danger")
        else:
            self.lamp.say("○ not on this channel" if snapshot.channel else "○ no service", "quiet")
        self.lamp.setToolTip(instrument.get("identity") or "")
        self._is_on = bool(instrument.get("output"))
        if instrument.get("connected"):
            self.reading.setText(self.describe(instrument))
            self.output.say("ON" if self._is_on else "off", "good" if self._is_on else "quiet")
        else:  # what it said last may no longer hold
            self.reading.setText(self.describe({}))
            self.output.say("")
        by_hand = bool(instrument) and snapshot.state in ("idle", "manual")
        if not by_hand and self._is_on and instrument["set_point"] is not None:
            self.show_set_points(instrument)
        for editor in self._editors:
            editor.setEnabled(by_hand)
        self.set_button.setEnabled(by_hand and self._is_on)
        self.output_button.setEnabled(by_hand)
        self.output_button.setText("Switch off" if self._is_on else "Switch on")
        self.output_button.setToolTip(
            "Manual control keeps to the cell's limits, and is recorded as a session"
            if by_hand
            else "Manual control needs an idle channel"
        )


class LoadPanel(InstrumentPanel):
    role = "load"

    def __init__(self, connection: BenchConnection, control: Control) -> None:
        self.mode = with_tip(QComboBox(), "Constant current, voltage, power or resistance")
        for mode, (name, _) in _LOAD_MODES.items():
            self.mode.addItem(name, mode)
        self.level = _spin_box(1.0, "A", "What the load holds constant")
        self.mode.currentIndexChanged.connect(
            lambda: self.level.setSuffix(f" {_LOAD_MODES[self.mode.currentData()][1]}")
        )
        super().__init__("Load", connection, control, self.mode, self.level)

    def set_points(self) -> dict[str, Any]:
        return {"mode": self.mode.currentData(), "value": self.level.value()}

    def show_set_points(self, instrument: dict[str, Any]) -> None:
        self.mode.setCurrentIndex(max(self.mode.findData(instrument["mode"]), 0))
        self.level.setValue(abs(instrument["set_point"]))


class ChargerPanel(InstrumentPanel):
    role = "charger"

    def __init__(self, connection: BenchConnection, control: Control) -> None:
        self.current = _spin_box(0.5, "A", "Charge current (A)")
        self.voltage = _spin_box(3.6, "V", "Voltage to charge to and hold (V)")
        super().__init__("Charger", connection, control, self.current, self.voltage)

    def set_points(self) -> dict[str, Any]:
        return {"value": self.current.value(), "voltage_v": self.voltage.value()}

    def show_set_points(self, instrument: dict[str, Any]) -> None:
        self.current.setValue(instrument["set_point"])
        self.voltage.setValue(instrument["set_voltage_v"] or 0)


class ChamberPanel(InstrumentPanel):
    role = "chamber"

    def __init__(self, connection: BenchConnection, control: Control) -> None:
        self.target = _spin_box(25, "°C", "Target temperature (°C)", low=-99, decimals=1)
        super().__init__("TEC", connection, control, self.target)

    def set_points(self) -> dict[str, Any]:
        return {"value": self.target.value()}

    def show_set_points(self, instrument: dict[str, Any]) -> None:
        self.target.setValue(instrument["set_point"])

    def describe(self, instrument: dict[str, Any]) -> str:
        return f"{number(instrument.get('temperature_c'), '.2f')} °C"
