"""What the operator asks of the bench that needs a dialog or a file. The dialogs load on first use."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QMessageBox, QWidget

from labapp.gui.live.connection import BenchConnection
from labapp.gui.live.run_files import cell_to_run, session_path
from labapp.gui.preferences import Preferences
from labapp.gui.widgets import tell
from labapp.gui.workspace import Workspace
from labapp.service.client import Client
from labapp.service.request import RunRequest


class Operations(QObject):
    started = Signal()
    recovered = Signal(Path)

    def __init__(
        self, window: QWidget, workspace: Workspace, connection: BenchConnection, preferences: Preferences
    ) -> None:
        super().__init__(window)
        self._window, self._workspace, self._connection = window, workspace, connection
        self._preferences = preferences
        connection.lost.connect(lambda: self.offer_recovery(quietly=True))

    def ask_to_start(self, protocol_text: str = "") -> None:
        from labapp.gui.live.start_dialog import StartDialog

        if not self._connection.snapshot.channel:
            self._connection.refused.emit("The bench's service is not connected. The Live tab says why.")
            return
        dialog = StartDialog(self._window, self._workspace, self._connection, protocol_text)
        dialog.form.set_values({"operator": self._preferences.operator})

        def on_started(answer: dict[str, Any]) -> None:
            self._preferences.operator = dialog.form.editors["operator"].text()
            self._preferences.remember_file(Path(answer["session"]))
            self.started.emit()
            if answer["warnings"]:
                tell(self._window, "Started, with warnings", "\n\n".join(answer["warnings"]))

        dialog.started.connect(on_started)
        dialog.show()

    def edit_steps(self) -> None:
        from labapp.gui.live.edit_dialog import EditStepsDialog

        EditStepsDialog(self._window, self._connection).show()

    def control_by_hand(self, role: str, set_points: dict[str, Any]) -> None:
        """On an idle channel this first opens a session, in which the cell's limits hold."""
        snapshot, request = self._connection.snapshot, None
        if not snapshot.active:
            try:
                cell = cell_to_run(self._workspace, self._connection)
            except ValueError as error:
                self._connection.refused.emit(str(error))
                return
            name, operator = snapshot.channel["name"], self._preferences.operator
            output = str(session_path(self._workspace, "manual", name))
            request = RunRequest(protocol=None, cell=cell, output=output, channel=name, operator=operator)

        def send(client: Client, channel: str) -> None:
            if request:
                client.start(request)
            client.manual(channel, role, **set_points)

        self._connection.command(send)

    def offer_recovery(self, *, quietly: bool = False) -> None:
        def find() -> list[dict[str, Any]]:
            from labapp.service.recovery import interrupted_runs

            return interrupted_runs()

        def offer(runs: list[dict[str, Any]]) -> None:
            from labapp.gui.live.recovery_dialog import RecoveryDialog

            if runs:
                dialog = RecoveryDialog(self._window, runs)
                dialog.recovered.connect(self._on_recovered)
                dialog.show()
            elif not quietly:
                tell(self._window, "Recover", "No run is interrupted.").setIcon(QMessageBox.Icon.Information)

        self._connection.in_background(find, offer, self._connection.refused.emit)

    def _on_recovered(self, answer: dict[str, Any], resumed: bool) -> None:
        if resumed:
            self._workspace.set_bench(Path(answer["bench"]) if answer["bench"] else None)
            self._connection.channel_name = answer["channel"]
            self.started.emit()
        else:
            if self._connection.snapshot.problem:
                self._connection.attach(self._connection.bench_path)
            self.recovered.emit(Path(answer["session"]))
