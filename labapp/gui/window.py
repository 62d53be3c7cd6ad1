"""The main window: the top strip, the docks and the tabs around one bench."""

from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QByteArray, QEvent, QSize, Qt, QTimer
from PySide6.QtGui import QAction, QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QToolBar

from labapp.gui.docks import Dock
from labapp.gui.live.connection import BenchConnection
from labapp.gui.live.event_log import EventLog
from labapp.gui.live.operations import Operations
from labapp.gui.live.panels import ChamberPanel, ChargerPanel, LoadPanel
from labapp.gui.live.strip import TopStrip
from labapp.gui.menus import build_menus
from labapp.gui.preferences import Preferences
from labapp.gui.tabs import WorkTabs
from labapp.gui.theme import apply_theme
from labapp.gui.widgets import column, confirm, scrolling, tell
from labapp.gui.workspace import Workspace
from labapp.service.client import Client

_SIZE = QSize(1340, 700)  # fits 1366 × 768 with a task bar
_SCREEN_SHARE = 0.85  # of a larger screen


class MainWindow(QMainWindow):
    def __init__(self, bench: Path | None = None) -> None:
        super().__init__()
        self.preferences = preferences = Preferences.load()
        self.remembers_choices = True  # of folder, bench and cell
        apply_theme(preferences.theme)
        remembered_folder = preferences.folder if preferences.folder and preferences.folder.is_dir() else None
        self.workspace = Workspace(remembered_folder)
        with suppress(ValueError, OSError):  # the remembered cell file may have gone
            self.workspace.set_cell(preferences.cell)
        self.connection = BenchConnection()
        self.operations = Operations(self, self.workspace, self.connection, preferences)
        self.strip = TopStrip(self.connection, self.workspace)
        self.tabs = WorkTabs(self.workspace, self.connection)
        self.load_panel = LoadPanel(self.connection, self.operations.control_by_hand)
        self.charger_panel = ChargerPanel(self.connection, self.operations.control_by_hand)
        self.chamber_panel = ChamberPanel(self.connection, self.operations.control_by_hand)
        self.event_log = EventLog(self.connection)
        self.stop_all_action = QAction("Stop &all", self)
        self.stop_all_action.setShortcut("Ctrl+Shift+X")
        self.stop_all_action.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
        self.stop_all_action.triggered.connect(lambda: self.connection.stop_all())
        self._arrange()
        build_menus(self)

        self.tabs.live.start_wanted.connect(self.operations.ask_to_start)
        self.tabs.live.edit_wanted.connect(self.operations.edit_steps)
        self.tabs.start_wanted.connect(self.operations.ask_to_start)
        self.operations.started.connect(lambda: self.tabs.setCurrentWidget(self.tabs.live))
        self.operations.recovered.connect(lambda path: self.tabs.open_data([path]))
        self.connection.refused.connect(lambda message: tell(self, "Not done", message))
        self.connection.changed.connect(lambda now: self.workspace.set_channel(now.channel.get("name", "")))
        self.tabs.currentChanged.connect(self._show_docks)
        self.workspace.bench_changed.connect(self._attach)
        self.workspace.set_bench(bench or self._bench_to_reattach())
        self._remember_choices_as_made()
        self.operations.offer_recovery(quietly=True)

    def open_files(self, paths: list[Path]) -> None:
        """Data go to the Sessions tab; a cell, bench or protocol file goes where it belongs."""
        for path in paths:
            self.preferences.remember_file(path)
        edited = [path for path in paths if path.suffix.lower() in (".yaml", ".yml", ".json")]
        for path in edited:
            try:
                self._open_edited_file(path)
            except (ValueError, OSError) as error:
                tell(self, f"{path.name} cannot be opened", str(error))
        if data := [path for path in paths if path not in edited]:
            self.tabs.open_data(data)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.WindowBlocked:  # no question may stand in Stop all's way
            QTimer.singleShot(0, self, self._lend_stop_all)
        return super().event(event)

    def _lend_stop_all(self) -> None:
        if dialog := QApplication.activeModalWidget():
            dialog.addAction(self.stop_all_action)

    def reset_layout(self) -> None:
        self.preferences.docks_wanted.clear()
        self.restoreState(self._default_layout)
        self._show_docks()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.open_files([Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()])

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.tabs.protocol.content and not self.tabs.protocol.content.save_or_discard():
            event.ignore()
            return
        channels = self.connection.snapshot.bench.get("channels", {})
        if active := [name for name, channel in channels.items() if channel["active"]]:
            text = (
                f"The test on channel {', '.join(active)} keeps running and recording after the window "
                "closes. Open labapp again to watch it, or use Stop all first to end it."
            )
            if not confirm(self, "A test is running", text, "Close and keep running", harmless=True):
                event.ignore()
                return
        self.connection.close()
        self.preferences.geometry = bytes(self.saveGeometry().data()).hex()
        self.preferences.docks = bytes(self.saveState().data()).hex()
        self._remember()

    def _arrange(self) -> None:
        self.setAcceptDrops(True)
        self.setCentralWidget(self.tabs)
        bar = QToolBar("Status", movable=False)
        bar.setObjectName("status")
        bar.toggleViewAction().setVisible(False)  # Stop all cannot be hidden
        bar.addWidget(self.strip)
        self.addToolBar(bar)
        panels = scrolling(column(self.load_panel, self.charger_panel, self.chamber_panel, None))
        wishes = self.preferences.docks_wanted
        self.docks = [
            Dock(self, "Instruments", panels, Qt.DockWidgetArea.LeftDockWidgetArea, wishes),
            Dock(self, "Events", self.event_log, Qt.DockWidgetArea.BottomDockWidgetArea, wishes),
        ]
        self.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        screen = self.screen().availableSize()
        self.resize(_SIZE.expandedTo(screen * _SCREEN_SHARE))
        self.resizeDocks(self.docks[:1], [panels.minimumWidth()], Qt.Orientation.Horizontal)
        self.resizeDocks(self.docks[1:], [95], Qt.Orientation.Vertical)
        self._default_layout = self.saveState()
        self.restoreGeometry(QByteArray.fromHex(self.preferences.geometry.encode()))
        self.restoreState(QByteArray.fromHex(self.preferences.docks.encode()))
        self._show_docks()

    def _show_docks(self) -> None:
        for dock in self.docks:
            dock.follow_tab(self.tabs.currentWidget() is self.tabs.live)

    def _bench_to_reattach(self) -> Path | None:
        """A bench whose service is up comes before the one used last."""
        last = self.preferences.bench if self.preferences.bench and self.preferences.bench.is_file() else None
        running = [Path(bench) if bench else None for bench in Client.running_benches()]
        return last if last in running or not running else running[0]

    def _attach(self) -> None:
        bench = self.workspace.bench_path
        self.setWindowTitle(f"labapp – {bench.name if bench else 'virtual bench'}")
        self.connection.attach(bench)

    def _open_edited_file(self, path: Path) -> None:
        from labapp.files.bench_file import load_bench
        from labapp.files.yaml_file import read_yaml

        content = {} if path.suffix.lower() == ".json" else read_yaml(path).data
        keys = content if isinstance(content, dict) else {}
        if "steps" in keys:
            self.tabs.setCurrentWidget(self.tabs.protocol)
            self.tabs.protocol.when_ready(lambda tab: tab.load(path))
        elif "instruments" in keys or "channels" in keys:
            load_bench(path)
            self.workspace.set_bench(path)
        else:
            self.workspace.set_cell(path)

    def _remember_choices_as_made(self) -> None:
        """A power cut does not close the window first."""
        workspace = self.workspace
        workspace.cell_changed.connect(lambda: self._remember(workspace.cell_path))
        workspace.bench_changed.connect(lambda: self._remember(workspace.bench_path))
        workspace.paths_changed.connect(lambda: self._remember(next(iter(workspace.paths), None)))
        workspace.folder_changed.connect(self._remember)

    def _remember(self, recent_file: Path | None = None) -> None:
        preferences, workspace = self.preferences, self.workspace
        if recent_file:
            preferences.remember_file(recent_file)
        if self.remembers_choices:
            preferences.folder, preferences.bench = workspace.folder.absolute(), workspace.bench_path
            # Only a file: a library cell must not slip onto real instruments.
            preferences.cell = str(workspace.cell_path or "")
        with suppress(OSError):  # a full disk must not keep the window open
            preferences.save()
