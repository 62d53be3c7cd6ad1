"""What the window remembers from one start to the next."""

from pathlib import Path

from pydantic import BaseModel, ValidationError

from labapp.files.home import home
from labapp.files.output import write_text
from labapp.gui.theme import Theme

MAX_RECENT_FILES = 10


class Preferences(BaseModel):
    theme: Theme = "system"
    geometry: str = ""  # Qt's own encodings, in hex
    docks: str = ""
    docks_wanted: dict[str, bool] = {}
    folder: Path | None = None
    bench: Path | None = None
    cell: str = ""
    operator: str = ""
    recent_files: list[Path] = []

    @classmethod
    def load(cls) -> "Preferences":
        try:
            return cls.model_validate_json(_path().read_bytes())
        except (OSError, ValidationError):  # nothing here is worth refusing to start over
            return cls()

    def save(self) -> None:
        write_text(self.model_dump_json(indent=1), _path(), overwrite=True)

    def remember_file(self, path: Path) -> None:
        self.recent_files = list(dict.fromkeys([path.absolute(), *self.recent_files]))[:MAX_RECENT_FILES]


def _path() -> Path:
    return home() / "window.json"
