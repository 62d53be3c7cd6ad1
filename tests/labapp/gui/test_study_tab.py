import numpy as np
import pytest
from PySide6.QtCore import Qt

from labapp import load_cell, save_cell
from labapp.gui.study.batch import BatchDialog
from labapp.gui.study.parameters import NAME, VALUE
from labapp.gui.study.tab import StudyTab
from labapp.gui.tasks import TaskBar
from labapp.gui.workspace import Workspace
from labapp.studies.catalogue import CATALOGUE, load_study
from tests.labapp.gui.clicking import click, run_study, study_tab, type_into, until


@pytest.fixture
def capacities(tmp_path):
    """Simulated from the VTF law with Pola's constants."""
    celsius = np.array([0, 5, 10, 23, 30, 40])
    capacity_ah = 2.4 * np.exp(-5.1593 * (1 / (celsius + 273.15 - 260.9565) - 1 / (296.15 - 260.9565)))
    path = tmp_path / "capacities.csv"
    rows = np.column_stack([celsius, capacity_ah.round(3)])
    np.savetxt(path, rows, delimiter=",", header="temperature_c,capacity_ah", comments="")
    return path


def make_tab(qtbot, name, workspace):
    tab = StudyTab(name, load_study(name), workspace)
    qtbot.addWidget(tab)
    tab.show()
    return tab


@pytest.mark.parametrize("name", [name for name, entry in CATALOGUE.items() if entry.tab])
def test_an_empty_tab_says_what_to_do(qtbot, name):
    tab = make_tab(qtbot, name, Workspace())
    assert "ress " + tab.run_button.text() in tab.view.hint.text()
    assert tab.run_button.isEnabled() != load_study(name).needs_data


def test_a_fit_is_edited_locked_saved_and_exported(qtbot, tmp_path, capacities, choose):
    workspace, cell_path = Workspace(tmp_path), tmp_path / "cell.yaml"
    save_cell(load_cell("generic-18650"), cell_path)
    workspace.set_cell(cell_path)
    tab = make_tab(qtbot, "fit vtf", workspace)
    choose(capacities)
    click(tab.data.open_button)
    fitted = run_study(qtbot, tab)
    assert fitted["beta_k"] == pytest.approx(260.96, abs=1)

    beta = [parameter.name for parameter in fitted.parameters].index("beta_k")
    before = [curve.getData()[1].copy() for curve in tab.view.panes[0].curves]
    tab.parameters.table.item(beta, VALUE).setText("250")
    until(qtbot, lambda: tab.result["beta_k"] == 250)
    assert not all(map(np.array_equal, before, [curve.getData()[1] for curve in tab.view.panes[0].curves]))
    tab.parameters.table.item(beta, NAME).setCheckState(Qt.CheckState.Checked)
    locked = run_study(qtbot, tab)
    assert (locked["beta_k"], locked.parameters[beta].flag) == (250, "locked")

    # A limit tightened in an editor since the fit must survive the save.
    cell_path.write_text(cell_path.read_text().replace("max_voltage_v: 4.2", "max_voltage_v: 4.1"))
    click(tab.outputs.save_button)
    saved = load_cell(cell_path)
    assert (saved.max_voltage_v, saved.models["vtf"]["beta_k"]) == (4.1, 250)
    assert saved.fitted_from["vtf"]["inputs"] == ["capacities.csv"]

    tab.outputs.export_menu.aboutToShow.emit()
    exports = ("picture.png", "report.html", "parameters.csv")
    for action, name in zip(tab.outputs.export_menu.actions(), exports, strict=False):
        choose(tmp_path / name)
        action.trigger()
        until(qtbot, lambda name=name: name in tab.outputs.receipt.text())
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")
    assert "beta_k,250" in (tmp_path / "parameters.csv").read_text()

    workspace.set_paths([])
    assert tab.result is None


def test_cancelled_work_stops_and_gives_nothing(qtbot):
    tasks, results, ended = TaskBar(), [], []
    qtbot.addWidget(tasks)

    def endless(progress):
        try:
            while True:
                progress(0.5, "Going on")
        finally:
            ended.append(True)

    tasks.start(endless, results.append)
    until(qtbot, lambda: tasks.bar.value() == 50)
    click(tasks.cancel_button)
    until(qtbot, lambda: ended)
    assert (results, tasks.busy) == ([], False)


def test_a_batch_shows_a_bad_file_as_a_row(qtbot, tmp_path, capacities):
    (tmp_path / "empty.csv").touch()
    dialog = BatchDialog(None, Workspace(tmp_path), [capacities, tmp_path / "empty.csv"])
    qtbot.addWidget(dialog)
    dialog.study_chooser.setCurrentIndex(dialog.study_chooser.findData("fit vtf"))
    until(qtbot, dialog.run_button.isEnabled)
    click(dialog.run_button)
    until(qtbot, lambda: dialog.table)
    assert dialog.outcome.text() == "1 done, 1 failed"


def test_a_real_cell_is_fitted_and_forecast_by_clicking(qtbot, open_window, shared_data, choose, tmp_path):
    from labapp.gui.sessions.import_dialog import ImportDialog
    from tests.labapp.gui.clicking import menu_action, shown

    window = open_window()
    fit = study_tab(qtbot, window, "fit cell")
    choose(shared_data / "runs/calce_20r_25degC_DST.bdf.csv")
    click(fit.data.open_button)
    type_into(fit.form.editors["nominal_ah"], 2)
    type_into(fit.form.editors["cutoff_v"], 2.5)
    run_study(qtbot, fit)
    choose(tmp_path / "cell.yaml")
    click(fit.outputs.save_button)

    choose(shared_data / "runs/calce_20r_25degC_FUDS.bdf.csv")
    menu_action(window, "File", "Open or import").trigger()
    importing = shown(qtbot, window, ImportDialog)
    until(qtbot, importing.import_button.isEnabled)
    choose(tmp_path / "fuds.h5")
    click(importing.import_button)
    until(qtbot, lambda: [path.suffix for path in window.workspace.paths] == [".h5"])

    eod = study_tab(qtbot, window, "eod")
    type_into(eod.form.editors["at"], 15000)
    forecast = run_study(qtbot, eod)
    assert forecast["eod_s"] == pytest.approx(19841, abs=0.1 * (19841 - 15000))
    assert any("SOC" in plot.y_label and plot.bands for plot in forecast.plots)
    assert any(curve.style == "bars" for plot in forecast.plots for curve in plot.curves)

    line = next(line for pane in eod.view.panes for line in pane.markers if line.movable)
    line.setValue(17000)
    line.sigPositionChangeFinished.emit(line)
    until(qtbot, lambda: eod.result is not forecast)
    assert eod.result.provenance["settings"]["at"] == 17000
