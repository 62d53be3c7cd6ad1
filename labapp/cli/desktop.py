"""The commands that open the window, or stand in for it."""

import os
import sys
from dataclasses import asdict
from pathlib import Path
from typing import NoReturn

import click

from labapp.cli.answer import Answer, answers, progress_line
from labapp.files.output import unused_path


def has_display() -> bool:
    names = ("DISPLAY", "WAYLAND_DISPLAY")
    return sys.platform in ("win32", "darwin") or any(os.environ.get(name) for name in names)


@click.command()
@click.argument("files", nargs=-1, type=click.Path(path_type=Path), metavar="[FILE]...")
@click.option(
    "--bench", type=click.Path(path_type=Path), help="The bench file; by default, the one used last."
)
def window(files: tuple[Path, ...], bench: Path | None) -> None:
    """Open the window. FILE is data, or a cell, bench or protocol file."""
    for path in files:
        if not path.exists():
            from labapp.sessions.journal import is_unfinished

            if not is_unfinished(path):
                raise FileNotFoundError(f"{path} does not exist")
    if not has_display() and not os.environ.get("QT_QPA_PLATFORM"):
        raise ValueError("there is no display for the window; `labapp --help` lists the commands")
    from labapp.gui.application import run_window

    sys.exit(run_window(lambda main: main.open_files(list(files)), bench))


@click.command()
@click.option("--terminal", is_flag=True, help="Run in the terminal even if there is a display.")
@click.option(
    "--folder", type=click.Path(path_type=Path), help="For the sessions; by default a new demo-sessions."
)
@answers
def demo(terminal: bool, folder: Path | None) -> Answer:
    """Show a test and a forecast on the virtual bench, in the window if there is a display."""
    folder = folder or unused_path(Path("demo-sessions"))
    if has_display() and not terminal and not click.get_current_context().params["as_json"]:
        _window_demo(folder)
    return _terminal_demo(folder)


def _window_demo(folder: Path) -> NoReturn:
    from labapp.demo import CELL, start_live_demo
    from labapp.gui.application import run_window
    from labapp.gui.window import MainWindow
    from labapp.service.client import Client

    with Client.connect() as client:
        session = start_live_demo(client, folder)

    def prepare(main: MainWindow) -> None:
        main.remembers_choices = False  # the next real test must not land in the demo's folder
        main.workspace.set_bench(None)
        if session:
            main.workspace.set_cell(CELL)
            main.workspace.set_folder(session.parent)
            main.workspace.set_paths([session])

    sys.exit(run_window(prepare))


def _terminal_demo(folder: Path) -> Answer:
    from labapp.demo import run_demo
    from labapp.studies.display import format_value

    click.echo("On the virtual bench (simulated): charge, identify, fit, FUDS discharge, forecast.", err=True)
    with progress_line() as progress:
        outcome = run_demo(folder, progress)
    eod, low, high = (format_value(at_s and round(at_s)) for at_s in (outcome.eod_s, *outcome.interval_s))
    lines = [
        f"Forecast at {outcome.forecast_at_s:.0f} s: the discharge ends at {eod} s (95 %: {low} to {high}).",
        f"What then happened: it ended at {outcome.true_eod_s:.0f} s.",
        f"The sessions and the fitted cell are in {folder}.",
    ]
    return Answer(asdict(outcome) | {"simulated": True}, "\n".join(lines))


@click.command()
@answers
def launcher() -> Answer:
    """Add labapp to this user's application menu."""
    from labapp.launcher import add_launcher

    path = add_launcher()
    return Answer({"launcher": path}, f"Wrote {path}")
