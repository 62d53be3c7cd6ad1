"""Where this user's state lives."""

import os
from pathlib import Path

from platformdirs import user_state_path


def home() -> Path:
    """A private folder on a local disk. LABAPP_HOME moves it."""
    folder = Path(os.environ.get("LABAPP_HOME") or user_state_path("labapp", appauthor=False)).absolute()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder
