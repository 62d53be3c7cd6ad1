"""Which instrument plays which role on each channel."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QHeaderView, QTableWidget, QTableWidgetItem

from instruments.roles import ROLES
from labapp.gui.bench_setup.draft import BenchDraft, DraftChannel, DraftInstrument


class ChannelTable(QTableWidget):
    changed = Signal()

    def __init__(self, draft: BenchDraft) -> None:
        super().__init__(0, 1 + len(ROLES))
        self._draft = draft
        self.setHorizontalHeaderLabels(["Channel", *(role.capitalize() for role in ROLES)])
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().hide()
        self.itemChanged.connect(self._rename)

    def role_box(self, row: int, role: str) -> QComboBox:
        box = self.cellWidget(row, 1 + list(ROLES).index(role))
        assert isinstance(box, QComboBox)
        return box

    def refresh(self) -> None:
        self.blockSignals(True)
        self.setRowCount(len(self._draft.channels))
        for row, channel in enumerate(self._draft.channels):
            self.setItem(row, 0, QTableWidgetItem(channel.name))
            for column, role in enumerate(ROLES, 1):
                self.setCellWidget(row, column, self._make_box(channel, role))
        self.blockSignals(False)

    def _make_box(self, channel: DraftChannel, role: str) -> QComboBox:
        players = [None, *(each for each in self._draft.instruments if role in each.roles)]
        nobody = "automatic" if role == "thermometer" else "none"
        box = QComboBox()
        box.setAccessibleName(f"{role} of channel {channel.name}")
        if role == "thermometer":
            box.setToolTip("Automatic is the chamber's probe, or else the charger's, if there is one")
        box.addItems([player.name if player else nobody for player in players])
        box.setCurrentIndex(players.index(channel.roles.get(role)))
        box.currentIndexChanged.connect(partial(self._assign, channel, role, players))
        return box

    def _assign(
        self, channel: DraftChannel, role: str, players: list[DraftInstrument | None], index: int
    ) -> None:
        if player := players[index]:
            channel.roles[role] = player
        else:
            channel.roles.pop(role, None)
        self.changed.emit()

    def _rename(self, item: QTableWidgetItem) -> None:
        self._draft.channels[item.row()].name = item.text().strip()
        self.changed.emit()
