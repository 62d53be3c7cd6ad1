"""The menu bar and its shortcuts."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QMenu, QMessageBox

from labapp.gui.theme import Theme, apply_theme
from labapp.gui.widgets import choose_file, choose_files, tell
from labapp.launcher import add_launcher
from labapp.service.client import Client
from labapp.version import __version__

if TYPE_CHECKING:
    from labapp.gui.window import MainWindow

_YAML_FILES = "YAML (*.yaml *.yml *.json);;All files (*)"


def build_menus(window: "MainWindow") -> None:
    for title, fill in (
        ("&File", _file_menu),
        ("&Cell", _cell_menu),
        ("&Bench", _bench_menu),
        ("&Test", _test_menu),
        ("&View", _view_menu),
        ("&Help", _help_menu),
    ):
        fill(window.menuBar().addMenu(title), window)


def _add(menu: QMenu, text: str, act: Callable[[], object], shortcut: str = "") -> QAction:
    action = menu.addAction(text)
    action.setShortcut(shortcut)
    action.triggered.connect(lambda: act())
    return action


def _open_one(window: "MainWindow", title: str) -> None:
    if path := choose_file(window, title, window.workspace.folder, _YAML_FILES):
        window.open_files([path])


def _file_menu(menu: QMenu, window: "MainWindow") -> None:
    def choose() -> None:
        window.open_files(choose_files(window, "Open or import", window.workspace.data_folder))

    def fill_recent() -> None:
        recent.clear()
        for path in window.preferences.recent_files:
            _add(recent, str(path).replace("&", "&&"), partial(window.open_files, [path]))
        if recent.isEmpty():
            recent.addAction("Nothing yet").setEnabled(False)

    _add(menu, "&Open or import…", choose, "Ctrl+O")
    recent = menu.addMenu("Open &recent")
    recent.aboutToShow.connect(fill_recent)
    menu.addSeparator()
    _add(menu, "&Quit", window.close, "Ctrl+Q")


def _cell_menu(menu: QMenu, window: "MainWindow") -> None:
    def edit(new: bool) -> None:
        from labapp.gui.cell_dialog import CellDialog

        CellDialog(window, window.workspace, new=new).show()

    _add(menu, "&New cell…", lambda: edit(new=True))
    _add(menu, "&Open cell…", lambda: _open_one(window, "Open a cell file"))
    _add(menu, "&Edit cell…", lambda: edit(new=False))


def _bench_menu(menu: QMenu, window: "MainWindow") -> None:
    def set_up(path: Path | None) -> None:
        from labapp.gui.bench_setup.dialog import BenchDialog

        dialog = BenchDialog(path, window.workspace.folder)
        dialog.setParent(window, Qt.WindowType.Dialog)
        channels = window.connection.snapshot.bench.get("channels", {}).values()
        if window.workspace.bench_path and not any(channel["active"] for channel in channels):
            # Its service holds the ports.
            window.connection.detach("The bench is released while it is set up.")

        def take_up_again() -> None:
            window.workspace.set_bench(dialog.saved_path or window.workspace.bench_path)

        dialog.finished.connect(take_up_again)
        dialog.show()

    _add(menu, "&New bench…", lambda: set_up(None))
    _add(menu, "&Open bench…", lambda: _open_one(window, "Open a bench file"))
    edit = _add(menu, "&Edit bench…", lambda: set_up(window.workspace.bench_path))
    menu.aboutToShow.connect(lambda: edit.setEnabled(window.workspace.bench_path is not None))
    _add(menu, "Use the &virtual bench", lambda: window.workspace.set_bench(None))


def _test_menu(menu: QMenu, window: "MainWindow") -> None:
    live = window.tabs.live
    mirrored = {
        _add(menu, "&Start or queue…", window.tabs.start_test, "Ctrl+R"): live.start_button,
        _add(menu, "&Pause or resume", live.pause_button.click, "Ctrl+P"): live.pause_button,
        _add(menu, "S&kip step", live.skip_button.click): live.skip_button,
        _add(menu, "Add a &note…", live.note_button.click, "Ctrl+M"): live.note_button,
        _add(menu, "&Edit steps…", live.edit_button.click): live.edit_button,
        _add(menu, "S&top…", live.stop_button.click): live.stop_button,
    }
    clear = _add(menu, "&Clear trip", lambda: window.connection.command(Client.clear))

    def follow_state() -> None:
        for action, control in mirrored.items():
            action.setEnabled(control.isEnabled())
        clear.setEnabled(window.connection.snapshot.state == "tripped")

    window.connection.changed.connect(follow_state)
    _add(menu, "&Recover interrupted runs…", window.operations.offer_recovery)
    menu.addSeparator()
    menu.addAction(window.stop_all_action)


def _view_menu(menu: QMenu, window: "MainWindow") -> None:
    def choose_theme(theme: Theme) -> None:
        window.preferences.theme = theme
        apply_theme(theme)

    for index in range(window.tabs.count()):
        _add(
            menu, window.tabs.tabText(index), partial(window.tabs.setCurrentIndex, index), f"Ctrl+{index + 1}"
        )
    menu.addSeparator()
    for dock, shortcut in zip(window.docks, ("F9", "F10"), strict=True):
        dock.toggleViewAction().setShortcut(shortcut)
        menu.addAction(dock.toggleViewAction())
    _add(menu, "&Reset layout", window.reset_layout)
    menu.addSeparator()
    themes = QActionGroup(menu)
    for theme in get_args(Theme):
        action = themes.addAction(_add(menu, f"{theme.capitalize()} theme", partial(choose_theme, theme)))
        action.setCheckable(True)
        action.setChecked(theme == window.preferences.theme)


def _help_menu(menu: QMenu, window: "MainWindow") -> None:
    def show_manual() -> None:
        from labapp.gui.manual import Manual

        Manual(window).show()

    def launcher() -> None:
        try:
            tell(window, "Launcher", f"Wrote {add_launcher()}").setIcon(QMessageBox.Icon.Information)
        except OSError as error:
            tell(window, "Launcher", str(error))

    about = f"labapp {__version__}\nA battery cycler with models and forecasts.\nMIT licence."
    _add(menu, "&Manual", show_manual, "F1")
    _add(menu, "Add to the application &menu", launcher)
    _add(
        menu,
        "&About labapp",
        lambda: tell(window, "About labapp", about).setIcon(QMessageBox.Icon.Information),
    )
