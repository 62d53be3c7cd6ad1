#!/usr/bin/env python3
"""Sets labapp up in .venv on first use, then runs it. Needs only Python 3.11 or later.

python run.py demo     the demo, in the window if there is a display
python run.py test     the tests; further arguments go to pytest
python run.py setup    only the set-up, with the development tools and no questions
python run.py ARGS     labapp ARGS
"""

import ctypes
import hashlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
INSTALLED = VENV / "labapp-installed"
EXTRAS = ("neware,arbin,notify", "test", "dev")  # each includes those before it
TEST_LIMIT_S = 600

# What Qt's wheels expect of Linux, each with its package for apt-get and for dnf.
QT_LIBRARIES = {
    "libEGL.so.1": ("libegl1", "libglvnd-egl"),
    "libGL.so.1": ("libgl1", "libglvnd-glx"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon"),
}
X11_LIBRARIES = {
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
}


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def install(extras: str) -> None:
    """Does nothing if .venv already has these extras of this pyproject.toml."""
    project = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    enough = [f"{project} {wider}" for wider in EXTRAS[EXTRAS.index(extras) :]]
    if PYTHON.exists() and INSTALLED.exists() and INSTALLED.read_text() in enough:
        return
    say(f"Installing labapp in {VENV}. This takes a minute or two, once.")
    if not PYTHON.exists() and subprocess.call([sys.executable, "-m", "venv", VENV], stdout=sys.stderr):
        shutil.rmtree(VENV, ignore_errors=True)
        sys.exit("Python could not make an environment. On Debian or Ubuntu, install python3-venv.")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", f".[{extras}]"], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip's message is above.")
    INSTALLED.write_text(enough[0])


def has_display() -> bool:
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def can_load(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def offer_qt_libraries(*, ask: bool) -> None:
    if sys.platform != "linux":
        return
    needed = QT_LIBRARIES | (X11_LIBRARIES if has_display() else {})
    missing = {library: packages for library, packages in needed.items() if not can_load(library)}
    if not missing:
        return
    manager = next(filter(shutil.which, ("apt-get", "dnf")), None)
    if manager is None:
        sys.exit(f"Qt needs these system libraries; install them and run this again: {' '.join(missing)}")
    packages = [names[manager == "dnf"] for names in missing.values()]
    as_root = [manager] if os.geteuid() == 0 else ["sudo", manager]
    command = [*as_root, "install", "-y", *packages]
    say(f"Qt needs system packages that are missing. This installs them:\n  {' '.join(command)}")
    if ask and not (sys.stdin.isatty() and input("Run it now? [y/N] ").strip().lower() in ("y", "yes")):
        sys.exit("Install them, then run this again.")
    if manager == "apt-get":
        subprocess.call([*as_root, "update", "-qq"])
    if subprocess.call(command):
        sys.exit("The packages could not be installed.")


def opens_window(arguments: list[str]) -> bool:
    first = arguments[0] if arguments else "window"
    return has_display() and (first in ("window", "demo") or Path(first).is_file())


def call(command: list[str], folder: Path | None = None) -> int:
    with subprocess.Popen(command, cwd=folder) as process:
        # Ctrl+C reaches the child too, and it needs time to stop a test safely.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, lambda *_: process.terminate())
        return process.wait()


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"labapp needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    if arguments == ["setup"]:
        offer_qt_libraries(ask=False)
        install("dev")
        return 0
    if arguments[:1] == ["test"]:
        offer_qt_libraries(ask=True)
        install("test")
        limits = ["--numprocesses=auto", "--maxprocesses=4", f"--session-timeout={TEST_LIMIT_S}"]
        return call([str(PYTHON), "-m", "pytest", *limits, *arguments[1:]], ROOT)
    if opens_window(arguments):
        offer_qt_libraries(ask=True)
    install(EXTRAS[0])
    return call([str(PYTHON), "-P", "-m", "labapp", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
