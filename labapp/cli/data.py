"""The commands that convert data: import, export and report."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from analysis.progress import Progress
from labapp.cli.answer import Answer, answers, progress_line
from labapp.cli.options import given_values, options_for
from labapp.cli.study import OVERWRITE
from labapp.files.cell_file import load_cell
from labapp.files.output import require_new
from labapp.files.yaml_file import validated
from labapp.sessions.dataset import StoredResult, by_unique_name
from labapp.sessions.export import ExportOptions, export_sessions, format_of, require_not_an_input
from labapp.sessions.opening import ImportOptions, open_all, open_session
from labapp.sessions.session import Session
from labapp.studies.catalogue import load_study
from labapp.studies.info import describe_contents, facts_of
from labapp.studies.result import Result
from labapp.studies.running import run_study
from labapp.studies.stored import by_study, carried_by, read_answer

_PATH = click.Path(path_type=Path)
_FILES = click.argument("files", nargs=-1, required=True, metavar="FILE...", type=_PATH)
_ATTACHMENTS = [
    click.Option(
        ["--cell", "cells"], multiple=True, metavar="CELL", help="Include this cell file. Repeatable."
    ),
    click.Option(
        ["--study", "studies"],
        multiple=True,
        metavar="STUDY",
        help='Include a study, such as "fit ocv", run with its defaults and the first --cell. Repeatable.',
    ),
    click.Option(
        ["--result", "answers_saved"],
        multiple=True,
        type=_PATH,
        help="Include a result that a study saved with -o X.json. Repeatable.",
    ),
]


def _output(help_text: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option("-o", "--output", required=True, type=_PATH, help=help_text)


def _import_options(arguments: dict[str, Any]) -> ImportOptions:
    return validated(ImportOptions, given_values(ImportOptions, arguments))


def _attachments(
    sessions: Sequence[Session], datasets: Sequence[Path], arguments: dict[str, Any], progress: Progress
) -> tuple[dict[str, str], list[Result | StoredResult]]:
    """The cell files and results that were asked for, and those that came with datasets."""
    carried_cells, carried_results = carried_by(datasets)
    cells = [load_cell(name) for name in arguments["cells"]]
    results: list[Result | StoredResult] = [*carried_results, *map(read_answer, arguments["answers_saved"])]
    for name in arguments["studies"]:
        study = load_study(name)
        settings: dict[str, Any] = (
            {"cell": cells[0]} if cells and "cell" in study.settings.model_fields else {}
        )
        groups = [[session] for session in sessions] if study.inputs == "one" else [list(sessions)]
        results += [run_study(name, *group, progress=progress, **settings) for group in groups]
    return by_unique_name([*carried_cells.items(), *((cell.name, cell.to_yaml()) for cell in cells)]), results


def _receipt(output: Path, sessions: Sequence[Session], values: dict[str, Any]) -> Answer:
    warnings = [f"{s.name}: {text}" if len(sessions) > 1 else text for s in sessions for text in s.warnings]
    lines = [*(f"Warning: {warning}" for warning in warnings), f"Wrote {output}"]
    answer = {"output": str(output), "sessions": [s.name for s in sessions], **values, "warnings": warnings}
    return Answer(answer, "\n".join(lines))


@click.command("import")
@click.argument("file", type=_PATH)
@_output("The session to write (.h5).")
@answers
def import_(file: Path, output: Path, overwrite: bool, **arguments: Any) -> Answer:
    """Convert another cycler's file to a session, and say what was corrected or suspected."""
    if output.suffix.lower() not in (".h5", ".hdf5"):
        raise ValueError(
            f"a session's name ends with .h5, unlike {output.name}; `export` writes other formats"
        )
    require_new(output, overwrite)
    with progress_line() as progress:
        session = open_session(file, _import_options(arguments), progress)
        export_sessions([session], output, overwrite=overwrite, progress=progress)
    receipt = _receipt(output, [session], {"session": str(output), **facts_of(session)})
    return Answer(receipt.values, f"{session.name}: {describe_contents(session)}\n{receipt.text}")


@click.command()
@_FILES
@_output("The file to write: .h5, .bdf.csv, .csv, .xlsx or .mat.")
@answers
def export(files: Sequence[Path], output: Path, overwrite: bool, **arguments: Any) -> Answer:
    """Write sessions, whole or in part. Several, or one with cell files or results, make an HDF5 dataset."""
    options = validated(ExportOptions, given_values(ExportOptions, arguments))
    keeps_attachments = format_of(output) == ".h5" and options.layout in (None, "dataset")
    require_new(output, overwrite)
    with progress_line() as progress:
        sessions = open_all(files, _import_options(arguments), progress)
        datasets = files if keeps_attachments and not arguments["sheet"] else ()
        cells, results = _attachments(sessions, datasets, arguments, progress)
        written = export_sessions(
            sessions,
            output,
            options,
            cells=cells,
            results=by_study(results),
            overwrite=overwrite,
            progress=progress,
        )
    return _receipt(output, written, {"rows": sum(facts_of(session)["rows"] for session in written)})


@click.command()
@_FILES
@_output("The page to write (.html).")
@click.option("--title", default="", help="The page's heading.")
@answers
def report(files: Sequence[Path], output: Path, overwrite: bool, title: str, **arguments: Any) -> Answer:
    """Write one self-contained HTML page with set-up, plots, cycles, events and results."""
    from labapp.report import write_report

    require_new(output, overwrite)
    require_not_an_input(output, files)
    with progress_line() as progress:
        sessions = open_all(files, _import_options(arguments), progress)
        cells, results = _attachments(sessions, files, arguments, progress)
        write_report(sessions, output, results=results, cells=cells, title=title, overwrite=overwrite)
    return _receipt(output, sessions, {})


import_.params += [OVERWRITE, *options_for(ImportOptions)]
export.params += [*options_for(ExportOptions), *_ATTACHMENTS, OVERWRITE, *options_for(ImportOptions)]
report.params += [*_ATTACHMENTS, OVERWRITE, *options_for(ImportOptions)]
