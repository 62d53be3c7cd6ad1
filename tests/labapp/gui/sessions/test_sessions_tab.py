from contextlib import suppress

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog

from analysis.progress import Cancelled
from labapp.gui.sessions.export_dialog import ExportDialog
from labapp.gui.sessions.import_dialog import ImportDialog
from labapp.gui.sessions.tab import SessionsTab
from labapp.gui.tasks import TaskBar
from labapp.gui.workspace import Workspace
from labapp.service.virtual_run import run_virtual
from labapp.sessions.dataset import open_dataset
from labapp.sessions.hdf5 import write_session
from labapp.sessions.opening import open_session
from labapp.sessions.session import Session, row_count, rows_of
from labapp.studies.running import run_study
from tests.labapp.sessions import made


@pytest.fixture
def workspace(tmp_path):
    for name, cell in (("first", "Alpha 7"), ("second", "Beta")):
        setup = {"cell": f"name: {cell}\n", "protocol": "name: Ageing\n"}
        write_session(made.session(setup=setup, status="completed"), tmp_path / f"{name}.h5")
    return Workspace(tmp_path)


@pytest.fixture
def settle(qtbot):
    return lambda widget: qtbot.waitUntil(
        lambda: not any(b.busy for b in widget.findChildren(TaskBar)), timeout=60_000
    )


@pytest.fixture
def tab(workspace, qtbot, settle):
    made_tab = SessionsTab(workspace)
    qtbot.addWidget(made_tab)
    made_tab.show()
    settle(made_tab)
    return made_tab


@pytest.fixture
def save_as(monkeypatch):
    return lambda path: monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))


def choose(combo, text):
    combo.setCurrentText(text)
    combo.activated.emit(combo.currentIndex())


def test_search_then_click(tab, workspace, qtbot, settle):
    qtbot.keyClicks(tab.search, "ageing alpha")
    (entry,) = tab.list.entries()
    assert (entry.name, entry.cell, entry.status, entry.cycles) == ("first", "Alpha 7", "completed", 2)
    (item,) = tab.list.findItems("first", Qt.MatchFlag.MatchExactly)
    qtbot.mouseClick(
        tab.list.viewport(), Qt.MouseButton.LeftButton, pos=tab.list.visualItemRect(item).center()
    )
    settle(tab)
    assert workspace.paths == [entry.path]
    assert "Simulated" in tab.viewer.summary.text()
    assert len(tab.viewer.view.panes) == 3


def test_overlay_on_every_page(tab, tmp_path, settle):
    tab.open_paths([tmp_path / "first.h5", tmp_path / "second.h5"])
    settle(tab)
    viewer = tab.viewer
    for page, curves in {
        "Samples": [2] * 3,
        "V–Q": [8],
        "dQ/dV": [8],
        "dV/dQ": [8],
        "By cycle": [2] * 3,
    }.items():
        viewer.show_page(page)
        settle(tab)
        assert [len(pane.curves) for pane in viewer.view.panes] == curves, page
    viewer.show_page("Steps")
    settle(tab)
    assert list(viewer.view.shown_table()["Session"]).count("second") == 8


def test_any_column_and_chosen_cycles(tab, tmp_path, settle):
    tab.open_paths([tmp_path / "first.h5"])
    settle(tab)
    viewer = tab.viewer
    next(a for a in viewer.columns_menu.actions() if a.text() == "Cycle count").trigger()
    choose(viewer.against, "Net capacity (Ah)")
    settle(tab)
    assert len(viewer.view.panes) == 4
    assert viewer.view.panes[0].curves[0].getData()[0].max() == pytest.approx(made.HALF_AH)
    viewer.cycles.setText("2")
    viewer.show_page("V–Q")
    settle(tab)
    assert len(viewer.view.panes[0].curves) == 2


@pytest.mark.parametrize("rows", [0, 1, 10])
def test_empty_one_row_and_rest_only_sessions_show(rows, tab, tmp_path, settle):
    write_session(Session("", rows_of(made.session().samples, slice(rows))), tmp_path / "small.h5")
    tab.open_paths([tmp_path / "small.h5"])
    settle(tab)
    for index in range(tab.viewer.page_bar.count()):
        tab.viewer.page_bar.setCurrentIndex(index)
        settle(tab)
        assert not tab.viewer.tasks.isVisible()
    assert "small" in tab.viewer.view.shown_table()["Text"]


def test_a_damaged_file_is_listed_and_explained(tab, tmp_path, settle):
    (tmp_path / "cut.h5").write_bytes((tmp_path / "first.h5").read_bytes()[:3000])
    tab.open_paths([tmp_path / "cut.h5"])
    settle(tab)
    assert [entry.status for entry in tab.list.selected_entries()] == ["unreadable"]
    assert "cut short" in tab.tasks.message.text()
    assert not tab.export_button.isEnabled()


def test_a_dropped_file_is_mapped_and_imported(tab, workspace, tmp_path, settle, save_as):
    columns = {
        "a": lambda row: row.time_s,
        "b": lambda row: row.voltage_v,
        "c": lambda row: -1e3 * row.current_a,
    }
    tab.open_paths([made.write(tmp_path / "odd.csv", columns)])
    settle(tab)
    dialog = tab.findChild(ImportDialog)
    assert not dialog.import_button.isEnabled()
    for word, header in {"time": "a", "voltage": "b", "current": "c"}.items():
        choose(dialog.columns[word], header)
    choose(dialog.units["current"], "mA")
    settle(tab)
    assert "reversed" in dialog.warnings.text()
    choose(dialog.form.editors["current_sign"], "discharge-positive")
    settle(tab)
    save_as(tmp_path / "odd.h5")
    dialog.import_button.click()
    settle(tab)
    made.assert_is_the_test(open_session(tmp_path / "odd.h5"))
    assert workspace.paths == [(tmp_path / "odd.h5").resolve()]


def test_export_a_dataset_open_it_again_and_report(tab, workspace, tmp_path, settle, save_as):
    workspace.set_cell("generic-18650")
    workspace.results["cycles"] = run_study("cycles", tmp_path / "first.h5")
    tab.open_paths([tmp_path / "first.h5", tmp_path / "second.h5"])
    settle(tab)
    tab.export_button.click()
    dialog = tab.findChild(ExportDialog)
    dialog.cycles.setText("2")
    dialog.columns.item(4).setCheckState(Qt.CheckState.Unchecked)
    save_as(tmp_path / "set.h5")
    dialog.export_button.click()
    settle(tab)
    dataset = open_dataset(tmp_path / "set.h5")
    assert np.unique(dataset.sessions["second"].samples["cycle_count"]).tolist() == [2]
    assert "step_type" not in dataset.sessions["first"].samples
    assert workspace.cell.name in dataset.cells
    tab.open_paths([tmp_path / "set.h5"])
    settle(tab)
    assert sorted(session.name for session in tab.viewer.sessions) == ["first", "second"]
    save_as(tmp_path / "r.html")
    tab.report_button.click()
    settle(tab)
    assert "Cycles of first.h5" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_running_session_is_listed_and_opens(tab, tmp_path, settle):
    seen = []

    def look(share, doing):
        if row_count(open_session(tmp_path / "live.h5").samples):
            tab.open_paths([tmp_path / "live.h5"])
            settle(tab)
            seen.extend([*tab.list.selected_entries(), *tab.viewer.sessions])
            raise Cancelled

    protocol = "name: Long rest\nsteps:\n  - Rest for 100 hours\n"
    with suppress(Cancelled):
        run_virtual(protocol, "generic-18650", tmp_path / "live.h5", progress=look)
    entry, session = seen
    assert (entry.status, entry.protocol, entry.cycles) == ("running", "Long rest", 1)
    assert session.steps["kind"].tolist() == ["rest"]
