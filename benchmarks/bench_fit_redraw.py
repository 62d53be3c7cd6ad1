"""From moving a parameter's slider in a fit tab to the repainted tab."""

import os
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.fit_cases import run_session, sidhu_spectrum, spectra_session, two_pulse_run, vtf_session
from benchmarks.harness import Figure


def measure() -> Iterator[Figure]:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtWidgets import QApplication

    from labapp.gui.study.tab import StudyTab
    from labapp.gui.theme import apply_theme
    from labapp.gui.workspace import Workspace
    from labapp.sessions.hdf5 import write_session
    from labapp.studies.catalogue import load_study

    application = QApplication.instance() or QApplication([])
    apply_theme("light")
    cases = {
        "fit ocv": run_session(two_pulse_run(3)),
        "fit vtf": vtf_session(),
        "fit eis": spectra_session(sidhu_spectrum("6.1/1")),
    }
    for name, session in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "data.h5")
            write_session(session, path)
            workspace = Workspace()
            tab = StudyTab(name, load_study(name), workspace)
            tab.resize(1100, 600)
            tab.show()
            workspace.set_paths([path])
            tab.run()
            while tab.tasks.busy:
                application.processEvents()
                time.sleep(0.01)
        times_ms = []
        for position in range(1, 21):
            before, start_s = tab.result, time.perf_counter()
            tab.parameters.slider.setValue(position)
            application.processEvents()  # the edit
            application.processEvents()  # the repaint that it asked for
            times_ms.append(1e3 * (time.perf_counter() - start_s))
            if tab.result is before:
                raise RuntimeError(f"the {name} tab did not follow its slider")
        tab.close()
        yield Figure(f"{name}: slider to repaint, median ms", statistics.median(times_ms), "<=", 50)
