"""The preview's speed and accuracy, the sequencer's cost, and the adapted FUDS."""

import os
import tempfile
import time
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path

from benchmarks.harness import Figure, best_seconds
from labapp.files import library
from labapp.files.cell_file import load_cell
from labapp.files.protocol_file import load_protocol, protocol_yaml
from labapp.service.virtual_run import run_virtual
from labapp.studies.preview.check import prepare, virtual_equipment
from labapp.studies.preview.prediction import Prediction, predict
from protocols.document import Parameter
from protocols.program import Program
from protocols.sequencer import Sequencer
from protocols.signals import Sample

CELL = load_cell("generic-18650")
ONE_CYCLE = ("capacity-check", "adapted-fuds", "dst", "fuds")
# Fewer passes of the same steps, since each is run at one sample a second.
SHORTER = {
    "accelerated-degradation": {"cycles": "2"},
    "cycle-life": {"cycles": "2"},
    "capacity-temperature": {"temperatures": "3 degC; 40 degC"},
    "rate-test": {"temperatures": "10 degC", "rates": "1C; 2C"},
    "slow-ocv": {"current": "C/5"},
    "pulsed-ocv": {"rest": "10 min"},
    "hppc": {"rest": "10 min"},
}


def program_of(name: str, parameters: Mapping[str, str] | None = None) -> Program:
    return prepare(load_protocol(name), CELL, virtual_equipment(), parameters).require()


def previewed(name: str, parameters: Mapping[str, str] | None = None) -> Prediction:
    return predict(program_of(name, parameters), CELL)


def one_cycle() -> Figure:
    times_s = {name: best_seconds(lambda name=name: previewed(name)) for name in ONE_CYCLE}
    detail = ", ".join(f"{name} {seconds:.3f} s" for name, seconds in times_s.items())
    return Figure("slowest check and preview of one cycle (s)", max(times_s.values()), "<=", 0.2, detail)


def thousand_cycles() -> Figure:
    from PySide6.QtCore import QEventLoop, QTimer
    from PySide6.QtWidgets import QApplication

    from labapp.gui.protocol.tab import ProtocolTab
    from labapp.gui.workspace import Workspace

    application = QApplication.instance() or QApplication([])
    tab = ProtocolTab(Workspace())
    tab.resize(1080, 520)
    tab.show()
    application.processEvents()
    protocol = load_protocol("accelerated-degradation")
    parameters = protocol.parameters | {"cycles": Parameter(default="1000")}
    ticks_s = [time.perf_counter()]
    loop, timer = QEventLoop(), QTimer(interval=10)

    def tick() -> None:
        ticks_s.append(time.perf_counter())
        if len(ticks_s) % 10 == 0:
            tab.repaint()  # as a window in use would
        if tab.preview.prediction:
            loop.quit()

    timer.timeout.connect(tick)
    timer.start()
    tab.set_text(protocol_yaml(protocol.model_copy(update={"parameters": parameters})))
    loop.exec()
    timer.stop()
    assert tab.preview.prediction
    pauses_s = sorted(after - before for before, after in pairwise(ticks_s))
    detail = (
        f"{tab.preview.prediction.cycles} cycles in {ticks_s[-1] - ticks_s[0]:.1f} s; "
        f"99 % of pauses under {pauses_s[len(pauses_s) * 99 // 100]:.3f} s"
    )
    return Figure("longest pause of the window during a long preview (s)", pauses_s[-1], "<=", 0.25, detail)


def duration_errors() -> Figure:
    errors = {}
    with tempfile.TemporaryDirectory() as folder:
        os.environ["LABAPP_HOME"] = folder
        for name in library.names("protocols"):
            outcome = run_virtual(name, CELL, Path(folder, f"{name}.h5"), parameters=SHORTER.get(name))
            predicted_s = previewed(name, SHORTER.get(name)).duration_s
            assert outcome.status == "completed", outcome.message
            assert predicted_s
            errors[name] = 100 * abs(predicted_s / outcome.duration_s - 1)
    worst = max(errors, key=errors.__getitem__)
    detail = f"{worst}; the mean of {len(errors)} is {sum(errors.values()) / len(errors):.2f} %"
    return Figure("worst error of a previewed duration (%)", errors[worst], "<=", 3, detail)


def sample_cost() -> Figure:
    program = program_of("capacity-check")
    samples = [Sample(float(second), 3.8, 1.2, 25.0) for second in range(20_000)]

    def feed() -> None:
        sequencer = Sequencer(program)
        for sample in samples:
            sequencer.advance(sample)

    return Figure("sequencer's time a sample (µs)", 1e6 * best_seconds(feed) / len(samples), "<=", 10)


def adapted_fuds() -> Iterator[Figure]:
    [wave] = [action.wave for action in program_of("adapted-fuds").actions if action.wave]
    levels = len(set(wave.levels))
    yield Figure("adapted FUDS, levels other than 11", abs(levels - 11), "<=", 0, f"{levels} levels")
    yield Figure(
        "adapted FUDS, mean less 2.66 A (A)", abs(-wave.mean - 2.66), "<=", 0.005, f"{-wave.mean:.4f} A"
    )


def measure() -> Iterator[Figure]:
    yield from adapted_fuds()
    yield sample_cost()
    yield one_cycle()
    yield thousand_cycles()
    yield duration_errors()
