"""The window against the virtual bench's real service. All data here are simulated."""

from pathlib import Path

import h5py
import psutil
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QInputDialog, QMessageBox

from labapp import load_cell, open_session
from labapp.gui.application import DefectReporter
from labapp.gui.cell_dialog import CellDialog
from labapp.gui.live.connection import BenchConnection, Snapshot
from labapp.gui.live.edit_dialog import EditStepsDialog
from labapp.gui.live.recovery_dialog import RecoveryDialog
from labapp.gui.live.run_files import cell_to_run
from labapp.gui.live.start_dialog import StartDialog
from labapp.gui.workspace import Workspace
from labapp.service.client import Client
from tests.labapp.gui.clicking import click, menu_action, shown, type_into, until

PROTOCOL = "name: Slow\nsteps:\n  - Discharge at 0.1 A for 20 hours or until 3 V\n  - Rest for 10 hours\n"


def start(qtbot, window):
    window.tabs.start_wanted.emit(PROTOCOL)
    dialog = shown(qtbot, window, StartDialog)
    type_into(dialog.form.editors["initial_soc"], 0.9)
    click(dialog.start_button)
    until(qtbot, lambda: window.connection.snapshot.next_row > 20 or dialog.start_button.isEnabled())
    assert window.connection.snapshot.state == "running", dialog.problem.text()
    return Path(window.connection.snapshot.channel["session"])


def log(window):
    return [window.event_log.topLevelItem(k).text(3) for k in range(window.event_log.topLevelItemCount())]


def test_a_test_is_controlled_by_clicks_and_outlives_its_window(qtbot, open_window, questions, monkeypatch):
    window = open_window()
    live = window.tabs.live
    assert not live.pause_button.isEnabled()
    path = start(qtbot, window)
    assert window.strip.state.text() == "Discharging"
    assert window.strip.simulated.isVisible()
    assert [len(pane.curves) > 0 for pane in live.view.panes] == [True] * 3
    assert not window.load_panel.output_button.isEnabled()

    click(live.pause_button)
    until(qtbot, lambda: window.load_panel.output.text() == "off")
    until(qtbot, lambda: live.pause_button.text() == "Resume")
    click(live.pause_button)
    until(qtbot, lambda: window.strip.state.text() == "Discharging")
    monkeypatch.setattr(QInputDialog, "getText", lambda *_: ("<b>door</b> opened", True))
    click(live.note_button)
    until(qtbot, lambda: any("<b>door</b> opened" in line for line in log(window)))
    click(live.edit_button)
    editing = shown(qtbot, window, EditStepsDialog)
    editing.editor.set_text(PROTOCOL.replace("10 hours", "9 hours"))
    click(editing.apply_button)
    until(qtbot, lambda: "9 h" in live.details.steps.item(1).text())

    assert window.close()
    assert "keeps running" in questions[-1]
    window = open_window()
    until(qtbot, lambda: window.connection.snapshot.next_row > 20)
    click(window.tabs.live.skip_button)
    until(qtbot, lambda: window.strip.state.text() == "Resting")
    click(window.tabs.live.stop_button)
    until(qtbot, lambda: window.strip.state.text() == "Stopped")
    with h5py.File(path) as file:
        assert (file.attrs["format"], file.attrs["status"]) == ("labapp-session", "stopped")
        assert file.attrs["simulated"]
        assert file["samples/current_ampere"][10] == pytest.approx(-0.1, abs=0.01)


def test_panels_drive_the_instruments_within_the_limits(qtbot, open_window, monkeypatch):
    window = open_window()
    window.load_panel.level.setValue(50)
    click(window.load_panel.output_button)
    assert "7.2" in shown(qtbot, window, QMessageBox).text()
    until(qtbot, lambda: window.connection.snapshot.state == "manual")
    assert window.load_panel.output.text() == "off"

    window.load_panel.level.setValue(1.5)
    click(window.load_panel.output_button)
    until(qtbot, lambda: window.strip.readings["current_a"].text()[:4] in ("−1.5", "−1.4"))
    click(window.chamber_panel.output_button)
    until(qtbot, lambda: window.chamber_panel.output.text() == "ON")
    path = window.connection.snapshot.channel["session"]
    with monkeypatch.context() as patch:
        patch.setattr(Client, "running_benches", list)  # the bench in view must not depend on that list
        click(window.strip.stop_button)
        until(qtbot, lambda: window.strip.state.text() == "Stopped")
    until(qtbot, lambda: window.load_panel.output_button.text() == "Switch on")
    assert any("1.5" in message for message in open_session(path).events["message"])


def test_a_trip_is_shown_until_it_is_cleared(qtbot, open_window):
    window = open_window()
    live = window.tabs.live
    start(qtbot, window)
    live.simulation_menu.aboutToShow.emit()
    next(action for action in live.simulation_menu.actions() if action.text() == "Open probe").trigger()
    until(qtbot, lambda: window.strip.state.text() == "TRIPPED")
    assert "temperature" in live.notice.text().lower()
    assert "temperature" in window.strip.alarm.text()
    assert not live.start_button.isEnabled()
    until(qtbot, lambda: not window.connection.snapshot.active)
    click(live.notice_button)
    until(qtbot, live.start_button.isEnabled)


def test_an_interrupted_run_resumes_when_a_person_asks(qtbot, open_window):
    window = open_window()
    path = start(qtbot, window)
    psutil.Process(window.connection.snapshot.bench["pid"]).kill()
    until(qtbot, lambda: window.strip.state.text() == "No service")
    click(shown(qtbot, window, RecoveryDialog).resume_button)
    until(qtbot, lambda: window.strip.state.text() == "Discharging")
    assert Path(window.connection.snapshot.channel["session"]) == path

    psutil.Process(window.connection.snapshot.bench["pid"]).kill()
    until(qtbot, lambda: window.strip.state.text() == "No service")
    click(shown(qtbot, window, RecoveryDialog).save_button)
    until(qtbot, lambda: window.connection.snapshot.state == "idle")
    assert path.is_file()


def test_a_cell_is_defined_and_remembered(qtbot, open_window, choose, tmp_path):
    window = open_window()
    menu_action(window, "Cell", "New cell").trigger()
    dialog = shown(qtbot, window, CellDialog)
    for name, text in {
        "name": "Sample 4",
        "nominal_capacity_ah": 2,
        "min_voltage_v": 5,
        "max_voltage_v": 4.2,
    }.items():
        type_into(dialog.form.editors[name], text)
    click(dialog.save_button)
    assert "must be below" in dialog.problem.text()
    type_into(dialog.form.editors["min_voltage_v"], 2.5)
    choose(tmp_path / "sample.yaml")
    click(dialog.save_button)
    assert load_cell(tmp_path / "sample.yaml").min_voltage_v == 2.5
    menu_action(window, "View", "Dark").trigger()
    window.close()
    again = open_window()
    assert (again.workspace.cell.name, again.preferences.theme) == ("Sample 4", "dark")
    assert again.minimumSizeHint().width() <= 1366
    assert tmp_path / "sample.yaml" in again.preferences.recent_files

    instruments = again.docks[0]  # the test's screen is small
    again.tabs.setCurrentWidget(again.tabs.protocol)
    assert not instruments.isVisible()
    instruments.toggleViewAction().trigger()
    again.tabs.setCurrentWidget(again.tabs.live)
    instruments.close()
    again.tabs.setCurrentWidget(again.tabs.protocol)
    assert instruments.isVisible()
    menu_action(again, "View", "Reset layout").trigger()
    again.tabs.setCurrentWidget(again.tabs.live)
    assert instruments.isVisible()


def test_the_start_shortcut_takes_the_protocol_in_view(qtbot, open_window):
    window = open_window()
    window.tabs.setCurrentWidget(window.tabs.protocol)
    until(qtbot, lambda: window.tabs.protocol.content)
    window.tabs.protocol.content.set_text(PROTOCOL)
    menu_action(window, "Test", "Start or queue").trigger()
    dialog = shown(qtbot, window, StartDialog)
    assert dialog.output.text().endswith("slow.h5")
    dialog.form.more_button.click()
    for index in range(dialog.protocol_chooser.count()):
        dialog.protocol_chooser.setCurrentIndex(index)
        assert dialog.minimumSizeHint().height() <= 700, dialog.protocol_chooser.currentText()


def test_the_default_cell_never_drives_real_instruments(qtbot):
    connection = BenchConnection()
    connection.snapshot = Snapshot(bench={"simulated": False})
    with pytest.raises(ValueError, match="Choose the cell"):
        cell_to_run(Workspace(), connection)


def test_an_unexpected_error_is_one_dialog_and_the_test_goes_on(qtbot, open_window, labapp_home):
    window = open_window()
    start(qtbot, window)
    report = DefectReporter(window)
    for _ in range(3):
        report(KeyError, KeyError("a defect"), None)
    assert len([box for box in window.findChildren(QMessageBox) if "a defect" in box.text()]) == 1
    assert "a defect" in (labapp_home / "window-errors.log").read_text()
    rows = window.connection.snapshot.next_row
    until(qtbot, lambda: window.connection.snapshot.next_row > rows)


def test_the_stop_all_keys_work_while_a_question_is_open(qtbot, open_window):
    window = open_window()
    start(qtbot, window)
    question = QInputDialog(window)
    question.setModal(True)
    question.show()
    question.activateWindow()
    until(qtbot, lambda: question.actions() and question.isActiveWindow())
    qtbot.keyClick(question, "X", Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier)
    until(qtbot, lambda: window.strip.state.text() == "Stopped")
    question.close()
