"""The command line. A command's module loads only when it runs, so that --help answers at once."""

import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from labapp.cli.answer import BAD_INPUT
from labapp.studies.catalogue import CATALOGUE
from labapp.version import __version__

# By heading, then by command: its module and what it does. Studies come from their catalogue.
COMMANDS = {
    "The window": {
        "window": ("desktop", "Open the window, on a FILE if one is given. This is the default."),
        "demo": ("desktop", "Show a test and a forecast on the virtual bench."),
        "launcher": ("desktop", "Add labapp to this user's application menu."),
    },
    "Running tests": {
        "library": ("protocol", "List the standard protocols, or print one."),
        "check": ("protocol", "Check a protocol against a cell and a bench, and predict its duration."),
        "run": ("bench", "Run a protocol and record it."),
        "status": ("bench", "Show what each channel is doing."),
        "pause": ("bench", "Pause a test, with its outputs off."),
        "resume": ("bench", "Continue a paused test."),
        "skip": ("bench", "End the running step."),
        "jump": ("bench", "Go to another step."),
        "edit": ("bench", "Change the steps that a test has not yet reached."),
        "answer": ("bench", "Answer a prompt to the operator."),
        "note": ("bench", "Add a note to the session."),
        "stop": ("bench", "Stop a test and save its session."),
        "unqueue": ("bench", "Take a protocol off the queue."),
        "clear": ("bench", "Clear a trip."),
        "recover": ("bench", "Finish or continue an interrupted run."),
        "inject": ("bench", "Give the virtual bench's cell a fault."),
        "emulate": ("emulate", "Serve the instrument emulators, and write their bench file."),
    },
    "Data": {
        "import": ("data", "Convert another cycler's file to a session."),
        "export": ("data", "Write sessions as HDF5, CSV, xlsx or MATLAB."),
        "report": ("data", "Write one self-contained HTML page."),
        "batch": ("batch", "Run a study on each of many files, into one table."),
    },
}
_MODULES = {name: module for section in COMMANDS.values() for name, (module, _) in section.items()}


class StudyGroup(click.Group):
    """The studies whose names start with these words."""

    prefix = ""

    def studies(self) -> dict[str, str]:
        return {
            name.removeprefix(self.prefix): entry.summary
            for name, entry in CATALOGUE.items()
            if name.startswith(self.prefix)
        }

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self.studies():
            return self.command_for(self.prefix + cmd_name)
        group = type(self)(cmd_name)
        group.prefix = f"{self.prefix}{cmd_name} "
        return group if group.studies() else None

    def command_for(self, name: str) -> click.Command:
        from labapp.cli.study import study_command

        return study_command(name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Studies"):
            formatter.write_dl(list(self.studies().items()))


class RootGroup(StudyGroup):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return StudyGroup().get_command(ctx, cmd_name)
        members = vars(import_module(f"labapp.cli.{_MODULES[cmd_name]}")).values()
        return next(m for m in members if isinstance(m, click.Command) and m.name == cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, section in COMMANDS.items():
            with formatter.section(heading):
                formatter.write_dl([(name, summary) for name, (_, summary) in section.items()])
        super().format_commands(ctx, formatter)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        first = args[0] if args else ""
        is_command = first in _MODULES or any(name.split()[0] == first for name in CATALOGUE)
        is_file = (
            not is_command and not first.startswith("-") and (Path(first).suffix or Path(first).exists())
        )
        return super().parse_args(ctx, ["window", *args] if is_file else args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (ValueError, OSError) as error:
            if os.environ.get("LABAPP_DEBUG") or isinstance(error, BrokenPipeError):
                raise
            click.echo(f"labapp: {error}", err=True)
            ctx.exit(BAD_INPUT)


@click.group(
    "labapp",
    cls=RootGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__)
def labapp() -> None:
    """A battery cycler from ordinary bench instruments, with models and forecasts.

    Exit codes: 0 done, 2 bad input, 3 stopped by a limit or fault.
    """


def main() -> None:
    # The matrices are small: more threads only spin, and take cores from a running test.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A Windows pipe's code page lacks Greek letters, which must not end a command.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    labapp(prog_name="labapp")
