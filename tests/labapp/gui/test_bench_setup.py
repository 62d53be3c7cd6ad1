import pytest
from PySide6.QtCore import Qt

from instruments.emulators.showroom import SHOWROOM
from instruments.links.local_ports import LocalPort
from labapp.files.bench_file import load_bench, save_bench
from labapp.gui.bench_setup import dialog as dialog_module
from labapp.gui.bench_setup import instrument_editor
from labapp.gui.bench_setup.dialog import BenchDialog
from tests.instruments.support import config_of, served


@pytest.fixture
def ports(monkeypatch):
    found = []
    monkeypatch.setattr(instrument_editor, "local_ports", lambda: found)
    return found


@pytest.fixture
def open_dialog(qtbot, ports):
    def opened(path=None):
        qtbot.addWidget(dialog := BenchDialog(path))
        dialog.show()
        return dialog

    return opened


def add(dialog, words):
    next(action for action in dialog.add_button.menu().actions() if words in action.text()).trigger()


def test_choose_test_assign_and_save(qtbot, open_dialog, ports, tmp_path, monkeypatch):
    monkeypatch.setattr(dialog_module, "choose_output", lambda *_: tmp_path / "bench.yaml")
    with served(config_of("bk8500")) as server:
        port = server.config.instruments["it"].port
        ports += [LocalPort(port, "adapter"), LocalPort("USB0::1::2::3::INSTR", "", is_visa=True)]
        dialog = open_dialog()
        editor = dialog.editor
        add(dialog, "8500")
        assert editor.port_box.count() == 1
        editor.port_box.setCurrentIndex(0)
        editor.test_button.click()
        qtbot.waitUntil(lambda: not editor.tasks.busy, timeout=60_000)
        assert "8500" in editor.outcome.text()
        assert "It reads 3." in editor.outcome.text()
        assert server.rigs["A"].outputs_on == 0
    qtbot.keyClicks(editor.name_edit, " 1")
    add(dialog, "DP800")
    qtbot.keyClicks(editor.port_box.lineEdit(), "TCPIP::127.0.0.1::5555::SOCKET")
    dialog.add_channel_button.click()
    dialog.channel_table.role_box(1, "charger").setCurrentText("charger")
    dialog.save_button.click()
    assert "both use charger" in dialog.problem.text()
    assert dialog.saved_path is None
    dialog.channel_table.role_box(0, "charger").setCurrentText("none")
    editor.form.editors["output"].setText("2")
    qtbot.mouseClick(dialog.save_button, Qt.MouseButton.LeftButton)
    assert load_bench(dialog.saved_path).model_dump(exclude_defaults=True) == {
        "instruments": {
            "load 1": {"driver": "bk8500", "port": port},
            "charger": {"driver": "rigol-dp800", "resource": "TCPIP::127.0.0.1::5555::SOCKET", "output": 2},
        },
        "channels": {"A": {"load": "load 1"}, "B": {"charger": "charger"}},
    }


def test_a_failed_test_says_why(qtbot, open_dialog, tmp_path):
    dialog = open_dialog()
    add(dialog, "Meerstetter")
    dialog.editor.test_button.click()
    assert "give its port" in dialog.editor.tasks.message.text()
    dialog.editor.port_box.setEditText(str(tmp_path / "gone"))
    dialog.editor.test_button.click()
    qtbot.waitUntil(lambda: "gone" in dialog.editor.tasks.message.text(), timeout=60_000)


def test_looking_at_every_instrument_and_saving_changes_nothing(open_dialog, tmp_path):
    config = SHOWROOM.model_copy(update={"notify": ("json://127.0.0.1/hook",)})
    save_bench(config, tmp_path / "bench.yaml")
    dialog = open_dialog(tmp_path / "bench.yaml")
    for row in range(dialog.instrument_list.count()):
        dialog.instrument_list.setCurrentRow(row)
        dialog.editor.form.changed.emit()
    dialog.save_button.click()
    assert load_bench(dialog.saved_path).model_dump() == config.model_dump()


def test_removing_or_changing_an_instrument_frees_its_roles(open_dialog):
    dialog = open_dialog()
    add(dialog, "2460")
    assert list(dialog.draft.channels[0].roles) == ["load", "charger"]
    box = dialog.editor.driver_box
    box.setCurrentIndex(box.findData("bk8500"))
    box.activated.emit(box.currentIndex())
    assert list(dialog.draft.channels[0].roles) == ["load"]
    dialog.remove_button.click()
    assert dialog.draft.channels[0].roles == {}
    assert "Add at least one instrument" in dialog.problem.text()


def test_a_broken_file_is_explained_and_not_saved_over(open_dialog, tmp_path, monkeypatch):
    monkeypatch.setattr(dialog_module, "choose_output", lambda *_: None)
    (path := tmp_path / "bench.yaml").write_text("instruments: [")
    dialog = open_dialog(path)
    assert "not valid YAML" in dialog.problem.text()
    add(dialog, "8500")
    dialog.virtual_box.setChecked(True)
    dialog.save_button.click()
    assert (dialog.problem.text(), path.read_text()) == ("", "instruments: [")
