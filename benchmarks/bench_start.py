"""How soon the command line answers and the window is up, in a new process with warm disk caches."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.harness import Figure, best_seconds

# Prints once the window has been painted, as `labapp` would show it.
WINDOW = """
import labapp.cli
from PySide6.QtCore import QTimer
from labapp.gui.application import run_window

def prepare(window):
    window.repaint()
    QTimer.singleShot(0, lambda: (print(flush=True), window.close()))

run_window(prepare)
"""


def window_seconds() -> float:
    start_s = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-c", WINDOW], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as app:
        assert app.stdout.readline()
        return time.perf_counter() - start_s


def measure() -> Iterator[Figure]:
    command = [sys.executable, "-m", "labapp", "--help"]
    help_s = best_seconds(lambda: subprocess.run(command, capture_output=True, check=True))
    yield Figure("labapp --help, s", help_s, "<=", 0.3)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as os.environ["LABAPP_HOME"]:
        yield Figure("window up, s", min(window_seconds() for _ in range(4)), "<=", 2)
        time.sleep(4)  # the idle service leaves
