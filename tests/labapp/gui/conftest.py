import gc

import pytest
from PySide6.QtWidgets import QApplication, QFileDialog, QMessageBox

from labapp.gui.window import MainWindow
from labapp.service.client import Client


@pytest.fixture(autouse=True)
def collect_only_in_the_gui_thread():
    """As the application does: a Qt object that dies in a worker thread crashes the process."""
    gc.disable()
    yield
    gc.collect()
    gc.enable()


@pytest.fixture
def questions(monkeypatch):
    """Agrees to every question, and keeps what was asked."""
    asked = []

    def agree(box):
        asked.append(box.text())
        return 0

    monkeypatch.setattr(QMessageBox, "exec", agree)
    return asked


@pytest.fixture
def choose(monkeypatch):
    """choose(paths) is what the next file dialogs answer."""

    def answer_with(*paths):
        names = [str(path) for path in paths]
        monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: (names, ""))
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (names[0], ""))
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (names[0], ""))

    return answer_with


@pytest.fixture
def open_window(qtbot, tmp_path, questions):
    """Opens windows on the virtual bench's real service, which ends with the test."""
    windows = []

    def opened():
        window = MainWindow()
        windows.append(window)
        window.workspace.set_folder(tmp_path)
        window.show()
        qtbot.waitUntil(lambda: bool(window.connection.snapshot.channel), timeout=90_000)
        return window

    yield opened
    for window in windows:
        window.close()
        window.deleteLater()
    for bench in Client.running_benches():
        with Client.connect(bench, start=False) as client:
            client.shut_down()
    QApplication.processEvents()
