"""labapp batch STUDY FILE..., with the study's own flags."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from labapp.cli import StudyGroup
from labapp.cli.answer import Answer, answers, progress_line
from labapp.cli.options import ListingCommand
from labapp.cli.study import OVERWRITE, describe_table, study_arguments, study_options
from labapp.files.output import require_new
from labapp.sessions.tables import write_table
from labapp.studies.batch import run_batch
from labapp.studies.catalogue import CATALOGUE, load_study


class BatchGroup(StudyGroup):
    def command_for(self, name: str) -> click.Command:
        study = load_study(name)

        @click.command(name.split()[-1], cls=ListingCommand, help=f"For each file: {CATALOGUE[name].summary}")
        @click.argument("files", nargs=-1, required=True, metavar="FILE...")
        @click.option("-o", "--output", type=click.Path(path_type=Path), help="The table, as .csv or .xlsx.")
        @click.option("--scheduler", metavar="ADDRESS", help="Send the work to this Dask cluster.")
        @answers
        def command(
            files: Sequence[str],
            output: Path | None,
            overwrite: bool,
            scheduler: str | None,
            **arguments: Any,
        ) -> Answer:
            if output:
                require_new(output, overwrite)
                if output.suffix.lower() not in (".csv", ".xlsx"):
                    raise ValueError(f"a batch's table can be saved as .csv or .xlsx, not as {output.name}")
            with progress_line() as progress:
                table = run_batch(
                    name, files, scheduler=scheduler, progress=progress, **study_arguments(study, arguments)
                )
            failed = sum(map(bool, table["error"]))
            outcomes = [
                error or summary for error, summary in zip(table["error"], table["summary"], strict=True)
            ]
            lines = [
                *describe_table({"file": files, "result": outcomes}),
                f"{len(files)} files, {failed} failed.",
            ]
            if output:
                write_table(table, output, overwrite)
                lines.append(f"Wrote {output}")
            rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
            return Answer({"rows": rows, "failed": failed}, "\n".join(lines))

        command.params += [OVERWRITE, *study_options(study)]
        return command


batch = BatchGroup("batch", help="Run a study on each of many files, on all cores, into one table.")
