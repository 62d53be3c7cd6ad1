"""Adds labapp to this user's application menu."""

import os
import shlex
import sys
from pathlib import Path

from platformdirs import user_data_path

from labapp.files.library import RESOURCES
from labapp.files.output import write_text

ICON = RESOURCES / "icons" / "labapp.svg"


def add_launcher() -> Path:
    """Writes the launcher, replacing an earlier one, and gives its path."""
    path, text = launcher_file(sys.platform, Path(sys.executable))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(text, path, overwrite=True)
    path.chmod(0o755)
    return path


def launcher_file(platform: str, python: Path) -> tuple[Path, str]:
    if platform == "win32":
        menu = Path(os.environ["APPDATA"], "Microsoft", "Windows", "Start Menu", "Programs")
        windowed = str(python.with_name("pythonw.exe")).replace("%", "%%")
        return menu / "labapp.cmd", f'@chcp 65001 >nul\n@start "" "{windowed}" -P -m labapp\n'
    if platform == "darwin":
        script = f"#!/bin/sh\nexec {shlex.quote(str(python))} -P -m labapp\n"
        return Path.home() / "Applications" / "labapp.command", script
    # A desktop entry escapes twice: once inside quotes, then as a string.
    quoted = "".join("\\" + letter if letter in '"`$\\' else letter for letter in str(python))
    command = quoted.replace("\\", "\\\\").replace("%", "%%")
    entry = (
        "[Desktop Entry]\nType=Application\nName=labapp\nComment=Battery cycler, models and forecasts\n"
        f'Exec="{command}" -P -m labapp window %F\nIcon={ICON}\n'
        "Terminal=false\nCategories=Science;Engineering;\n"
    )
    return user_data_path("applications") / "labapp.desktop", entry
