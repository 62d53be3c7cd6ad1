"""The top strip: one channel's state and readings in large type, its alarms, and Stop all."""

from PySide6.QtWidgets import QComboBox, QFrame, QGridLayout, QSizePolicy

from labapp.gui.live import wording
from labapp.gui.live.connection import BenchConnection, Snapshot
from labapp.gui.theme import Mood
from labapp.gui.widgets import Text, button, row, with_tip
from labapp.gui.workspace import Workspace

# The status key, caption, format, unit and widest text of each large reading.
_READINGS = (
    ("voltage_v", "Voltage", ".3f", "V", "0.000"),
    ("current_a", "Current (+ charges)", ".3f", "A", "−0.000"),
    ("temperature_c", "Temperature", ".1f", "°C", "−00.0"),
    ("net_ah", "Net charge", ".3f", "Ah", "−0.000"),
    ("soc", "SOC", ".0f", "%", "100"),
)
_STOP_STYLE = """
QPushButton { background: #c21807; color: white; border: 2px solid #7f0f04; border-radius: 6px;
              font-size: 15pt; font-weight: bold; padding: 0 16px; margin-left: 16px; }
QPushButton:pressed { background: #7f0f04; }
"""


class TopStrip(QFrame):
    def __init__(self, connection: BenchConnection, workspace: Workspace) -> None:
        super().__init__()
        self._connection, self._workspace = connection, workspace
        self.channel_chooser = with_tip(QComboBox(), "The channel that the window shows and controls")
        self.channel_chooser.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.channel_chooser.activated.connect(self._choose_channel)
        self.cell = Text(wrap=False)
        self.simulated = Text("SIMULATED", "warning", wrap=False).enlarged(1)
        self.simulated.setToolTip("These readings come from emulators around a simulated cell")
        self.state = Text(wrap=False).enlarged(2.3)
        self.readings = {key: Text(wrap=False).enlarged(2.1) for key, *_ in _READINGS}
        self.progress, self.estimates = Text(wrap=False), Text(wrap=False)
        self.estimates.setToolTip("Live estimates, with 95 % intervals")
        self.alarm = Text(mood="danger", wrap=False).enlarged(1)
        self.stop_button = button(
            "Stop all", connection.stop_all, "Switch every output off and end every test (Ctrl+Shift+X)"
        )
        self.stop_button.setStyleSheet(_STOP_STYLE)
        self.stop_button.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Expanding)

        grid = QGridLayout(self)
        grid.setContentsMargins(8, 4, 8, 4)
        grid.setVerticalSpacing(0)
        grid.setHorizontalSpacing(18)
        heading = row(self.channel_chooser, self.simulated, self.cell)
        heading.setSpacing(8)
        heading.setStretch(2, 1)
        grid.addLayout(heading, 0, 0)
        grid.addWidget(self.state, 1, 0)
        grid.setColumnStretch(0, 1)
        for place, (key, caption, _, unit, widest) in enumerate(_READINGS, 1):
            reading = self.readings[key]
            reading.setMinimumWidth(reading.fontMetrics().horizontalAdvance(f"{widest} {unit}"))
            grid.addWidget(Text(caption, "quiet", wrap=False), 0, place)
            grid.addWidget(reading, 1, place)
        grid.addWidget(self.progress, 2, 0, 1, len(_READINGS) + 1)
        last_line = row(self.alarm, self.estimates)
        last_line.setSpacing(18)
        last_line.setStretch(1, 1)
        grid.addLayout(last_line, 3, 0, 1, len(_READINGS) + 1)
        grid.setRowMinimumHeight(0, self.channel_chooser.sizeHint().height())
        grid.addWidget(self.stop_button, 0, len(_READINGS) + 1, 4, 1)
        for text in (self.cell, self.progress, self.estimates):
            text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.alarm.setMinimumWidth(1)  # a long message must not push Stop all off the screen
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        connection.changed.connect(self._refresh)
        self._refresh(connection.snapshot)

    def _choose_channel(self) -> None:
        self._connection.channel_name = self.channel_chooser.currentData()

    def _refresh(self, snapshot: Snapshot) -> None:
        channel = snapshot.channel
        self._refresh_channels(snapshot)
        self.simulated.setVisible(bool(snapshot.bench.get("simulated")))
        self.simulated.setText(f"SIMULATED {wording.pace(channel)}".strip())
        chosen_cell = self._workspace.cell.name if self._workspace.cell_source else ""
        self.cell.setText(channel.get("cell") or chosen_cell)
        self.state.say(*wording.state_in_words(snapshot))
        estimates = wording.estimates(channel)
        soc = channel["estimates"]["soc"][0] if "SOC" in estimates else channel.get("soc")
        values = channel | {"soc": None if soc is None else 100 * soc}
        stale: Mood | None = "quiet" if snapshot.state == "reconnecting" else None
        for key, _, pattern, unit, _ in _READINGS:
            self.readings[key].say(f"{wording.number(values.get(key), pattern)} {unit}", stale)
        parts = []
        if channel.get("run") is not None:
            parts = [f"Cycle {channel['cycle']}" * bool(channel["cycle"]), wording.time_left(channel)]
            parts += [f"{channel['rows']:,} rows saved", channel["step_text"] if snapshot.active else ""]
        self.progress.setText("   ·   ".join(filter(None, parts)))
        self.alarm.setText("   ·   ".join(wording.alarms(snapshot)))
        self.alarm.setVisible(bool(self.alarm.text()))
        estimated = [f"{title} {text}" for title, text in estimates.items() if title != "Condition"]
        self.estimates.setText("   ·   ".join(estimated))

    def _refresh_channels(self, snapshot: Snapshot) -> None:
        chooser, channels = self.channel_chooser, snapshot.bench.get("channels", {})
        if list(channels) != [chooser.itemData(index) for index in range(chooser.count())]:
            chooser.clear()
            for name in channels:
                chooser.addItem(f"Channel {name}", name)
        chooser.setCurrentIndex(chooser.findData(self._connection.channel_name))
        chooser.setVisible(bool(channels))
