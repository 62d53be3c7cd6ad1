from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

PATIENCE_MS = 120_000


def click(control):
    assert control.isEnabled(), f"{control.text()} is disabled"
    QTest.mouseClick(control, Qt.MouseButton.LeftButton)


def type_into(editor, text):
    editor.clear()
    QTest.keyClicks(editor, str(text))


def until(qtbot, condition):
    qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)


def shown(qtbot, window, kind):
    """The dialog of this kind, once it is up."""
    until(qtbot, lambda: any(dialog.isVisible() for dialog in window.findChildren(kind)))
    return next(dialog for dialog in window.findChildren(kind) if dialog.isVisible())


def menu_action(window, menu_title, text):
    menu = next(a for a in window.menuBar().actions() if a.text().replace("&", "") == menu_title).menu()
    menu.aboutToShow.emit()
    return next(action for action in menu.actions() if action.text().replace("&", "").startswith(text))


def study_tab(qtbot, window, name):
    window.tabs.show_study(name)
    until(qtbot, lambda: window.tabs.studies[name].content)
    return window.tabs.studies[name].content


def run_study(qtbot, tab):
    click(tab.run_button)
    until(qtbot, lambda: not tab.tasks.busy)
    assert tab.result is not None, tab.tasks.message.text()
    return tab.result
