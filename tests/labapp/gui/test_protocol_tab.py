import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt
from PySide6.QtGui import QDropEvent
from PySide6.QtWidgets import QMessageBox

from labapp.files.protocol_file import load_protocol, parse_protocol
from labapp.gui.protocol.tab import ProtocolTab
from labapp.gui.workspace import Workspace

THREE_STEPS = "steps:\n- Rest for 1 s\n- repeat: 2\n  steps:\n  - Rest for 2 s\n- Rest for 3 s\n"


@pytest.fixture
def tab(qtbot, tmp_path):
    tab = ProtocolTab(Workspace(tmp_path))
    qtbot.addWidget(tab)
    tab.resize(1080, 520)
    tab.show()
    yield tab
    tab.preview.show_hint("")


def choose(menu, title):
    next(action for action in menu.actions() if action.text() == title).trigger()


def retype(qtbot, field, text):
    field.selectAll()
    qtbot.keyClicks(field, text)


def steps(tab):
    return parse_protocol(tab.editor.text_view.toPlainText()).to_data()["steps"]


def previewed(qtbot, tab):
    qtbot.waitUntil(lambda: tab.preview.prediction is not None, timeout=120_000)
    return tab.preview.prediction


def test_an_ageing_test_is_built_previewed_and_started_without_yaml(qtbot, tab):
    editor = tab.editor
    assert not tab.start_button.isEnabled()
    choose(editor.add_menu, "Set temperature")
    retype(qtbot, editor.form.fields["level"], "40 C")
    choose(editor.add_menu, "Ageing cycles")
    retype(qtbot, editor.form.fields["repeat"], "3")
    assert previewed(qtbot, tab).cycles == 3
    assert "would finish" in tab.preview.headline.text()
    assert len(tab.preview.view.panes) == 3
    with qtbot.waitSignal(tab.start_requested) as started:
        qtbot.mouseClick(tab.start_button, Qt.MouseButton.LeftButton)
    first, ageing = parse_protocol(started.args[0]).steps
    assert (first.do, ageing.repeat) == ("Set temperature to 40 C and wait", "3")


def test_every_step_that_can_be_added_passes_the_check(tab):
    for action in tab.editor.add_menu.actions()[:12]:
        action.trigger()
    assert len(tab.editor.checked.require().actions) == 12


def test_an_error_shows_at_its_step_as_one_types(qtbot, tab):
    editor = tab.editor
    tab.set_text("steps: [Rest for 1 s, Charge at 1 A until 4.1 V]")
    editor.tree.select((1,))
    retype(qtbot, editor.form.fields["until"], "4.4 V")
    assert "limit of 4.2 V" in editor.tree.item_at((1,)).toolTip(0)
    assert editor.tree.item_at((0,)).icon(0).isNull()
    assert editor.problems.item(0).text().startswith("Step 2")
    assert not tab.start_button.isEnabled()
    editor.undo_action.trigger()
    assert editor.form.fields["until"].text() == "4.1 V"
    assert tab.start_button.isEnabled()


def test_duplicate_move_delete_undo_and_redo(tab):
    editor = tab.editor
    tab.set_text(THREE_STEPS)
    editor.tree.select((1, 0))
    editor.step_actions["Duplicate"].trigger()
    editor.step_actions["Move down"].trigger()
    moved = ["Rest for 1 s", {"repeat": 2, "steps": ["Rest for 2 s"]}, "Rest for 2 s", "Rest for 3 s"]
    assert steps(tab) == moved
    editor.tree.select((1,))
    editor.step_actions["Delete"].trigger()
    assert len(steps(tab)) == 3
    for _ in range(3):
        editor.undo_action.trigger()
    assert editor.text() == THREE_STEPS
    for _ in range(2):
        editor.redo_action.trigger()
    assert steps(tab) == moved


@pytest.mark.parametrize("below_centre", [0, 0.45])
def test_a_step_dragged_onto_a_block_or_under_its_heading_moves_in(tab, below_centre):
    tree = tab.editor.tree
    tab.set_text(THREE_STEPS)
    tree.select((0,))
    heading = tree.visualItemRect(tree.item_at((1,)))
    target = QPointF(heading.center()) + QPointF(0, below_centre * heading.height())
    data = QMimeData()
    tree.dropEvent(
        QDropEvent(
            target, Qt.DropAction.MoveAction, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
        )
    )
    assert steps(tab) == [{"repeat": 2, "steps": ["Rest for 1 s", "Rest for 2 s"]}, "Rest for 3 s"]


def test_the_check_is_for_the_channel_that_the_window_shows(qtbot, tmp_path):
    bench = tmp_path / "bench.yaml"
    bench.write_text(
        "instruments:\n  load: {driver: bk8500, port: COM1}\n  supply: {driver: korad-ka3005p, port: COM2}\n"
        "channels:\n  A: {load: load}\n  B: {charger: supply}\n"
    )
    cell = tmp_path / "cell.yaml"
    cell.write_text(
        "nominal_capacity_ah: 2\nmin_voltage_v: 3\nmax_voltage_v: 4.2\n"
        "max_charge_current_a: 2\nmax_discharge_current_a: 2\n"
    )
    workspace = Workspace(tmp_path)
    workspace.set_bench(bench)
    workspace.set_cell(cell)
    qtbot.addWidget(tab := ProtocolTab(workspace))
    tab.set_text("steps: [Discharge at 1 A for 1 min]")
    assert tab.start_button.isEnabled()
    workspace.set_channel("B")
    assert not tab.start_button.isEnabled()


def test_unsaved_steps_can_be_saved_on_closing(tab, monkeypatch, choose, tmp_path):
    tab.editor.set_text(THREE_STEPS)
    monkeypatch.setattr(QMessageBox, "exec", lambda _: QMessageBox.StandardButton.Cancel)
    assert not tab.save_or_discard()
    monkeypatch.setattr(QMessageBox, "exec", lambda _: QMessageBox.StandardButton.Save)
    choose("")
    assert not tab.save_or_discard()
    choose(tmp_path / "kept.yaml")
    assert tab.save_or_discard()
    assert (tmp_path / "kept.yaml").read_text() == THREE_STEPS


def test_the_text_and_the_tree_keep_in_step(qtbot, tab):
    editor = tab.editor
    editor.text_view.setPlainText(THREE_STEPS)
    assert "Rest for 2 s" in editor.tree.item_at((1, 0)).text(0)
    qtbot.keyClicks(editor.text_view, "[")
    assert "not valid YAML" in editor.problems.item(0).text()
    assert not tab.start_button.isEnabled()


def test_a_library_tests_parameters_change_its_preview(qtbot, tab, tmp_path):
    choose(tab.library_menu, "Capacity check")
    before_s = previewed(qtbot, tab).duration_s
    retype(qtbot, tab.editor.settings.parameters.fields["rest"], "90 min")
    assert previewed(qtbot, tab).duration_s - before_s == pytest.approx(7200, abs=20)
    tab.save(tmp_path / "mine.yaml")
    assert load_protocol(tmp_path / "mine.yaml").parameters["rest"].default == "90 min"


def test_naming_a_parameter_in_a_step_asks_for_its_value(qtbot, tab):
    tab.set_text("steps:\n- Rest for {pause}")
    qtbot.keyClicks(tab.editor.settings.parameters.fields["pause"], "2 min")
    assert tab.editor.checked.require().actions[0].duration_s == 120


def test_regeneration_is_clipped_at_a_click(qtbot, tab):
    tab.set_text("steps: [Run dst at 7 A]")
    qtbot.mouseClick(tab.editor.fix_button, Qt.MouseButton.LeftButton)
    assert steps(tab) == ["Run dst at 7 A with regeneration limited to 2.4 A"]
    assert tab.start_button.isEnabled()


def test_a_chosen_profile_goes_with_the_protocol(tab, tmp_path):
    (tmp_path / "my load.csv").write_text("time_s,current_a\n0,-1\n10,-2\n")
    choose(tab.editor.add_menu, "Profile (FUDS, DST, CSV)")
    tab.editor.use_profile(tmp_path / "my load.csv")
    (tmp_path / "my load.csv").unlink()
    assert tab.editor.checked.require().actions[0].wave.levels == (-1, -2)
    assert "my load.csv" in parse_protocol(tab.editor.text()).profiles
