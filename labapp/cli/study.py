"""The command of a study, made from its settings."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from labapp.cli.answer import Answer, answers, progress_line
from labapp.cli.options import ListingCommand, given_values, options_for
from labapp.files.output import require_new
from labapp.files.yaml_file import validated
from labapp.sessions.opening import ImportOptions
from labapp.studies.catalogue import CATALOGUE, load_study
from labapp.studies.display import format_error, format_value
from labapp.studies.result import Result
from labapp.studies.running import run_study, save_result
from labapp.studies.study import Study

MAX_PRINTED_ROWS = 40

OVERWRITE = click.Option(["--overwrite"], is_flag=True, help="Replace the output file if it exists.")


def study_options(study: Study) -> list[click.Option]:
    """The study's own flags, then those that say how to read another cycler's file."""
    for_import = options_for(ImportOptions, leave_out=frozenset(study.settings.model_fields))
    return options_for(study.settings) + (for_import if study.inputs != "none" else [])


def study_arguments(study: Study, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of run_study, from the values of study_options."""
    for_import = {key: value for key, value in arguments.items() if key not in study.settings.model_fields}
    import_options = validated(ImportOptions, given_values(ImportOptions, for_import))
    return given_values(study.settings, arguments) | {"import_options": import_options}


def study_command(name: str) -> click.Command:
    study = load_study(name)

    @click.command(name.split()[-1], cls=ListingCommand, help=f"{CATALOGUE[name].summary}\n\n{study.needs}")
    @click.option(
        "-o",
        "--output",
        type=click.Path(path_type=Path),
        help="Write the trace or table (.csv, .xlsx), the fitted cell (.yaml) or the answer (.json).",
    )
    @answers
    def command(output: Path | None, overwrite: bool, files: Sequence[str] = (), **arguments: Any) -> Answer:
        if output:
            require_new(output, overwrite)
        with progress_line() as progress:
            result = run_study(name, *files, progress=progress, **study_arguments(study, arguments))
        lines = list(describe_result(result))
        if output:
            save_result(result, output, overwrite)
            lines += ["", f"Wrote {output}"]
        return Answer(result.to_json(), "\n".join(lines))

    command.params += [OVERWRITE, *study_options(study)]
    if study.inputs != "none":
        metavar = {"one": "FILE", "many": "FILE...", "any": "[FILE]..."}[study.inputs]
        command.params.append(click.Argument(["files"], nargs=-1, required=study.needs_data, metavar=metavar))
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


def describe_table(columns: Mapping[str, Any]) -> Iterator[str]:
    row_count = len(next(iter(columns.values()), ()))
    shown = zip(*(column[:MAX_PRINTED_ROWS] for column in columns.values()), strict=True)
    yield from aligned([list(columns), *([format_value(value) for value in row] for row in shown)])
    if row_count > MAX_PRINTED_ROWS:
        yield f"  and {row_count - MAX_PRINTED_ROWS} more rows"


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)).rstrip()
