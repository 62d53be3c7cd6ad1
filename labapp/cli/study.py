"""The command of a study, made from its settings."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from labapp.cli.answer import Answer, answers, progress_line
from labapp.cli.options import ListingCommand, given_values, options_for
from labapp.files.output import require_new
from labapp.sessions.opening import ImportOptions
from labapp.sessions.session import Columns
from labapp.studies.catalogue import CATALOGUE, load_study
from labapp.studies.display import format_error, format_value
from labapp.studies.result import Result
from labapp.studies.running import run_study, save_result, validated

MAX_PRINTED_ROWS = 40

OVERWRITE = click.Option(["--overwrite"], is_flag=True, help="Replace the output file if it exists.")


def study_command(name: str) -> click.Command:
    study = load_study(name)
    own_names = frozenset(study.settings.model_fields)

    @click.command(name.split()[-1], cls=ListingCommand, help=f"{CATALOGUE[name].summary}\n\n{study.needs}")
    @answers
    def command(output: Path | None, overwrite: bool, files: Sequence[str] = (), **arguments: Any) -> Answer:
        if output:
            require_new(output, overwrite)
        for_import = {key: value for key, value in arguments.items() if key not in own_names}
        import_options = validated(ImportOptions, given_values(ImportOptions, for_import))
        settings = given_values(study.settings, arguments)
        with progress_line() as progress:
            result = run_study(name, *files, import_options=import_options, progress=progress, **settings)
        lines = list(describe_result(result))
        if output:
            save_result(result, output, overwrite)
            lines += ["", f"Wrote {output}"]
        return Answer(result.to_json(), "\n".join(lines))

    output = click.Option(
        ["-o", "--output"],
        type=click.Path(path_type=Path),
        help="Write a trace or table (.csv, .xlsx), the cell file with this fit (.yaml) or the answer (.json).",
    )
    command.params[:0] = [*options_for(study.settings), output, OVERWRITE]
    if study.inputs != "none":
        metavar = "FILE" if study.inputs == "one" else "FILE..."
        command.params.insert(0, click.Argument(["files"], nargs=-1, required=True, metavar=metavar))
        command.params += options_for(ImportOptions, leave_out=own_names)
    return command


def describe_result(result: Result) -> Iterator[str]:
    yield result.summary
    if result.provenance.get("simulated"):
        yield "The data are simulated."
    if result.parameters:
        yield ""
        yield from aligned(
            [
                [p.name, format_value(p.value), format_error(p.standard_error), p.unit, p.flag]
                for p in result.parameters
            ]
        )
    for title, columns in result.tables.items():
        yield from ("", title, *describe_table(columns))
    for warning in result.warnings:
        yield f"Warning: {warning}"


def describe_table(columns: Columns) -> Iterator[str]:
    row_count = len(next(iter(columns.values()), ()))
    shown = zip(*(column[:MAX_PRINTED_ROWS] for column in columns.values()), strict=True)
    yield from aligned([list(columns), *([format_value(value) for value in row] for row in shown)])
    if row_count > MAX_PRINTED_ROWS:
        yield f"  and {row_count - MAX_PRINTED_ROWS} more rows"


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)).rstrip()
