"""What the tabs share: the chosen cell, bench, folder and data."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from labapp.files.cell_file import load_cell
from labapp.studies.result import Result

DEFAULT_CELL = "generic-18650"


class Workspace(QObject):
    cell_changed = Signal()
    bench_changed = Signal()
    channel_changed = Signal()
    folder_changed = Signal()
    paths_changed = Signal()

    def __init__(self, folder: Path | None = None) -> None:
        super().__init__()
        self.folder = folder or Path.cwd()
        self.paths: list[Path] = []  # the data that the analysis tabs work on
        self.bench_path: Path | None = None  # None is the virtual bench
        self.channel = ""  # the one that the window shows
        self.results: dict[str, Result] = {}  # by study, the one that its tab shows
        self.cell_source = ""  # a file or a library name; empty until the user chooses
        self.cell = load_cell(DEFAULT_CELL)

    @property
    def cell_path(self) -> Path | None:
        """The user's own cell file, if one is chosen."""
        return Path(self.cell_source) if Path(self.cell_source).is_file() else None

    @property
    def data_folder(self) -> Path:
        """Where to look for more data: beside the last."""
        return next(
            (parent for path in self.paths for parent in path.parents if parent.is_dir()), self.folder
        )

    def set_cell(self, name_or_path: str | Path) -> None:
        self.cell = load_cell(name_or_path or DEFAULT_CELL)
        self.cell_source = str(
            Path(name_or_path).absolute() if Path(name_or_path).is_file() else name_or_path
        )
        self.cell_changed.emit()

    def set_bench(self, path: Path | None) -> None:
        self.bench_path = path and path.absolute()
        self.bench_changed.emit()

    def set_channel(self, name: str) -> None:
        if name != self.channel:
            self.channel = name
            self.channel_changed.emit()

    def set_folder(self, folder: Path) -> None:
        if folder != self.folder:
            self.folder = folder
            self.folder_changed.emit()

    def set_paths(self, paths: Sequence[Path]) -> None:
        if list(paths) != self.paths:
            self.paths = list(paths)
            self.paths_changed.emit()
