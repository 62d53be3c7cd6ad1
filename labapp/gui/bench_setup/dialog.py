"""Choose drivers and ports, test the connections, assign roles and save a bench file."""

import re
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QGroupBox,
    QHBoxLayout,
    QLineEdit,
    QListWidget,
    QMenu,
    QPushButton,
    QVBoxLayout,
)

from instruments.config import BenchConfig
from instruments.registry import built_in_drivers
from instruments.roles import ROLES, roles_of
from labapp.files.bench_file import load_bench, save_bench
from labapp.gui.bench_setup.channel_table import ChannelTable
from labapp.gui.bench_setup.draft import BenchDraft
from labapp.gui.bench_setup.instrument_editor import InstrumentEditor, driver_titles
from labapp.gui.widgets import Text, button, choose_output, confirm, row

HINT = "Add each instrument on the bench, choose its port and test the connection."
_COMMENT = re.compile(rb"(^|\s)#")


class BenchDialog(QDialog):
    """After it is accepted, `saved_path` is the bench file."""

    def __init__(self, path: Path | None = None, folder: Path = Path()) -> None:
        super().__init__()
        self.setWindowTitle(f"Bench set-up: {path.name}" if path else "Bench set-up")
        self.resize(880, 620)
        self.saved_path: Path | None = None
        self._path, self._folder, unreadable = path, folder, ""
        try:
            self.draft = BenchDraft.of(load_bench(path)) if path else BenchDraft()
        except (ValueError, OSError) as error:  # start afresh, and leave that file alone
            self.draft, self._path, unreadable = BenchDraft(), None, str(error)

        self.instrument_list = QListWidget()
        self.instrument_list.setAccessibleName("Instruments")
        self.add_button = QPushButton("Add", autoDefault=False)
        self.add_button.setMenu(self._driver_menu())
        self.remove_button = button("Remove", self._remove_instrument)
        self.editor = InstrumentEditor(self.draft)
        self._hint = Text(HINT)
        self.channel_table = ChannelTable(self.draft)
        self.add_channel_button = button("Add channel", self._add_channel)
        self.remove_channel_button = button("Remove channel", self._remove_channel, "The selected one")
        self.virtual_box = QCheckBox("Virtual: use emulators and simulated cells, not these ports")
        self.virtual_box.setChecked(self.draft.other_keys.get("virtual", False))
        self.notify_edit = QLineEdit(" ".join(self.draft.other_keys.get("notify", ())))
        self.notify_edit.setAccessibleName("Notify")
        self.notify_edit.setPlaceholderText(
            "optional: mailto:// or json:// addresses, for a finish or a trip"
        )
        self.problem = Text()
        self.save_button = button("Save", lambda: self.save(self._path))
        self.save_as_button = button("Save as…", lambda: self.save(None))
        self._lay_out()

        self.instrument_list.currentRowChanged.connect(self._select)
        self.editor.changed.connect(self._refresh)
        self.channel_table.changed.connect(self._check)
        self.channel_table.currentCellChanged.connect(self._check)
        self.virtual_box.toggled.connect(self._check)
        self._list_instruments(0)
        if unreadable:
            self.problem.say(unreadable, "danger")

    def add_instrument(self, driver: str) -> None:
        try:
            self.draft.add_instrument(driver)
        except ValueError as error:
            self.problem.say(str(error), "danger")
            return
        self._list_instruments(len(self.draft.instruments) - 1)
        self.editor.port_box.setFocus()

    def save(self, path: Path | None) -> None:
        """Asks where if no path is given."""
        try:
            config = self._config()
            if path and path.exists() and _COMMENT.search(path.read_bytes()):
                question = f"{path.name} has comments, which saving here drops."
                if not confirm(self, "Save the bench", question, "Save anyway"):
                    return
            suggestion = self._path or self._folder / "bench.yaml"
            if path := path or choose_output(self, "Save the bench", suggestion, "Bench files (*.yaml)"):
                save_bench(config, path, overwrite=True)
                self.saved_path = path
                self.accept()
        except (ValueError, OSError) as error:
            self.problem.say(str(error), "danger")

    def _lay_out(self) -> None:
        listing = QVBoxLayout()
        listing.addWidget(self.instrument_list)
        listing.addLayout(row(self.add_button, self.remove_button))
        instruments = QHBoxLayout(instruments_box := QGroupBox("Instruments"))
        instruments.addLayout(listing, 1)
        instruments.addWidget(self.editor, 3)
        instruments.addWidget(self._hint, 3)
        channels = QVBoxLayout(channels_box := QGroupBox("Channels: one for each cell"))
        channels.addWidget(self.channel_table)
        channels.addLayout(row(self.add_channel_button, self.remove_channel_button, None, self.virtual_box))
        layout = QVBoxLayout(self)
        layout.addWidget(instruments_box, 3)
        layout.addWidget(channels_box, 2)
        layout.addLayout(row(Text("Notify", wrap=False), self.notify_edit))
        last_row = row(self.problem, self.save_button, self.save_as_button, button("Cancel", self.reject))
        last_row.setStretch(0, 1)
        layout.addLayout(last_row)

    def _driver_menu(self) -> QMenu:
        menu = QMenu(self)
        roles = {name: roles_of(driver)[0] for name, driver in built_in_drivers().items()}
        for section in (*ROLES, None):
            for name, title in driver_titles().items():
                if roles.get(name) == section:
                    menu.addAction(title.replace("&", "&&"), partial(self.add_instrument, name))
            menu.addSeparator()
        return menu

    def _list_instruments(self, selected: int) -> None:
        self.instrument_list.clear()
        self.instrument_list.addItems([instrument.name for instrument in self.draft.instruments])
        self.instrument_list.setCurrentRow(min(selected, len(self.draft.instruments) - 1))
        has_any = bool(self.draft.instruments)
        self.editor.setVisible(has_any)
        self._hint.setVisible(not has_any)
        self.remove_button.setEnabled(has_any)
        self._refresh()

    def _select(self, index: int) -> None:
        if 0 <= index < len(self.draft.instruments):
            self.editor.edit(self.draft.instruments[index])

    def _remove_instrument(self) -> None:
        index = self.instrument_list.currentRow()
        self.draft.remove_instrument(self.draft.instruments[index])
        self._list_instruments(index)

    def _add_channel(self) -> None:
        self.draft.add_channel()
        self._refresh()

    def _remove_channel(self) -> None:
        del self.draft.channels[self.channel_table.currentRow()]
        self._refresh()

    def _refresh(self) -> None:
        for index, instrument in enumerate(self.draft.instruments):
            if item := self.instrument_list.item(index):
                item.setText(instrument.name)
        self.channel_table.refresh()
        self._check()

    def _config(self) -> BenchConfig:
        self.editor.store_settings()
        self.draft.other_keys.update(
            virtual=self.virtual_box.isChecked(), notify=self.notify_edit.text().split()
        )
        return self.draft.config()

    def _check(self) -> None:
        self.remove_channel_button.setEnabled(self.channel_table.currentRow() >= 0)
        try:
            self._config()
            self.problem.say("")
        except ValueError as error:
            self.problem.say(str(error), "warning")
