import numpy as np
import pytest
from PySide6.QtWidgets import QMessageBox

from labapp.gui.form import SettingsForm
from labapp.gui.live.history import KEPT, TIME
from labapp.gui.live.plots import live_plots
from labapp.gui.widgets import confirm
from labapp.sessions.quantities import heading
from labapp.studies.catalogue import load_study
from labapp.studies.display import format_error


def test_no_live_curve_crosses_a_gap():
    rows = {name: np.ones(4) for name in KEPT} | {TIME: np.array([0.0, 1, 60, 61])}
    voltage = live_plots(rows, {}, None, gap_ends_s=[59.9])[0]
    assert np.isnan(voltage.curves[0].y).tolist() == [False, False, True, False, False]
    assert not voltage.markers


@pytest.mark.parametrize(("harmless", "pressed"), [(False, "Cancel"), (True, "Go")])
def test_enter_agrees_only_to_what_is_harmless(qtbot, monkeypatch, harmless, pressed):
    defaults = []
    monkeypatch.setattr(QMessageBox, "exec", lambda box: defaults.append(box.defaultButton().text()))
    confirm(None, "Title", "Question", "Go", harmless=harmless)
    assert defaults == [pressed]


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("or raise longest_s for long steps", "or raise “{longest}” for long steps"),
        ("give --longest-s", "give “{longest}”"),
        ("longest_s.csv holds no pulses", "longest_s.csv holds no pulses"),
        ("give --sheet", "give --sheet"),
    ],
)
def test_messages_name_settings_as_the_form_does(qtbot, message, shown):
    settings = load_study("pulses").settings
    qtbot.addWidget(form := SettingsForm(settings))
    assert form.reworded(message) == shown.format(longest=settings.model_fields["longest_s"].title)


def test_tables_and_errors_are_written_for_people():
    names = ["lowest_soc", "error_mv", "sei_ohm", "Voltage (V)", "1: time_s"]
    assert list(map(heading, names)) == ["Lowest SOC", "Error (mV)", "SEI (Ω)", "Voltage (V)", "1: time_s"]
    assert [format_error(error) for error in (583.2, 0.00123)] == ["± 580", "± 0.0012"]
