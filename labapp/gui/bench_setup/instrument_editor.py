"""One instrument's name, driver, port and settings, and the test of its connection."""

from functools import cache

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QFormLayout, QFrame, QLineEdit, QScrollArea, QVBoxLayout, QWidget

from instruments.connection_trial import try_connection
from instruments.links.local_ports import local_ports
from instruments.registry import driver_names, find_driver
from instruments.settings import Settings
from labapp.gui.bench_setup.draft import BenchDraft, DraftInstrument
from labapp.gui.form import SettingsForm
from labapp.gui.tasks import TaskBar
from labapp.gui.widgets import Text, button, column, row

OWN_FIELDS = frozenset({"driver", "port", "resource"})
SERIAL_HINT = "Choose a serial port, or type its name"
VISA_HINT = "Choose a port, or type a LAN address: TCPIP::HOST::INSTR"


@cache
def driver_titles() -> dict[str, str]:
    """A plug-in that fails to load is listed by name, and explains itself when chosen."""
    titles = {}
    for name in driver_names():
        try:
            titles[name] = find_driver(name).title
        except ValueError:
            titles[name] = name
    return dict(sorted(titles.items(), key=lambda item: item[1]))


class InstrumentEditor(QWidget):
    changed = Signal()

    def __init__(self, draft: BenchDraft) -> None:
        super().__init__()
        self._draft = draft
        self._instrument = DraftInstrument("", "")
        self._ports = local_ports()
        self.name_edit = QLineEdit(maxLength=60)
        self.name_edit.textEdited.connect(self._store_name)
        self.driver_box = QComboBox()
        for name, title in driver_titles().items():
            self.driver_box.addItem(title, name)
        self.driver_box.activated.connect(self._store_driver)
        self.port_box = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.port_box.setAccessibleName("Port")
        self.port_box.currentTextChanged.connect(self._store_address)
        self.refresh_button = button(
            "Refresh", self._find_ports, "Look for this computer's serial and USB ports"
        )
        self.test_button = button("Test connection", self._test, "Asks who is there, and switches nothing on")
        self.form: SettingsForm[Settings] | None = None
        self._form_area = QScrollArea(widgetResizable=True)
        self._form_area.setFrameShape(QFrame.Shape.NoFrame)
        self.outcome = Text()
        self.tasks = TaskBar()

        port_row = row(self.port_box, self.refresh_button, self.test_button)
        port_row.setStretch(0, 1)
        fields = QFormLayout()
        fields.addRow("Name", self.name_edit)
        fields.addRow("Driver", self.driver_box)
        fields.addRow("Port", port_row)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(fields)
        for widget in (self.tasks, self.outcome):
            layout.addWidget(widget)
        layout.addWidget(self._form_area, 1)

    def edit(self, instrument: DraftInstrument) -> None:
        self._instrument = instrument
        driver = find_driver(instrument.driver)
        self.name_edit.setText(instrument.name)
        self.driver_box.setCurrentIndex(self.driver_box.findData(instrument.driver))
        self._list_ports()
        self.form = SettingsForm(driver.settings_model, OWN_FIELDS)
        self.form.set_values(instrument.options)
        self.form.editors["baud"].setPlaceholderText("the instrument's usual rate")
        self.form.changed.connect(self._settings_edited)
        self._form_area.setWidget(column(self.form, None))
        self._forget_test()

    def store_settings(self) -> None:
        """Also takes a field that is still being typed in."""
        if self.form:
            self._instrument.options = self.form.values()

    def _settings_edited(self) -> None:
        try:
            self.store_settings()
        except ValueError as error:
            self.tasks.show_error(str(error))
        self.changed.emit()

    def _store_name(self, name: str) -> None:
        self._instrument.name = name.strip()
        self.changed.emit()

    def _store_driver(self) -> None:
        if self.driver_box.currentData() == self._instrument.driver:
            return
        try:
            self._draft.change_driver(self._instrument, self.driver_box.currentData())
        except ValueError as error:
            self.edit(self._instrument)
            self.tasks.show_error(str(error))
            return
        self.edit(self._instrument)
        self.changed.emit()

    def _store_address(self, text: str) -> None:
        index = self.port_box.findText(text)
        self._instrument.address = self.port_box.itemData(index) if index >= 0 else text.strip()
        self._forget_test()
        self.changed.emit()

    def _find_ports(self) -> None:
        self._ports = local_ports()
        self._list_ports()
        if not self.port_box.count():
            self.outcome.say("No port found. Is the instrument plugged in and switched on?")

    def _list_ports(self) -> None:
        speaks_visa = find_driver(self._instrument.driver).speaks_visa
        self.port_box.blockSignals(True)
        self.port_box.clear()
        for port in self._ports:
            if speaks_visa or not port.is_visa:
                label = f"{port.address}  ({port.description})" if port.description else port.address
                self.port_box.addItem(label, port.address)
        self.port_box.setCurrentIndex(-1)
        self.port_box.setEditText(self._instrument.address)
        self.port_box.blockSignals(False)
        if line := self.port_box.lineEdit():
            line.setPlaceholderText(VISA_HINT if speaks_visa else SERIAL_HINT)

    def _forget_test(self) -> None:
        self.tasks.cancel()
        self.outcome.say("")

    def _test(self) -> None:
        self._forget_test()
        try:
            self.store_settings()
            name, settings = self._instrument.name, self._instrument.settings()
        except ValueError as error:
            self.tasks.show_error(str(error))
            return
        self.tasks.start(
            lambda _: try_connection(name, settings),
            lambda found: self.outcome.say(f"Connected: {found}", "good"),
            "Connecting",
        )
