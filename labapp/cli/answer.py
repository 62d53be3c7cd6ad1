"""How every command answers: JSON or text on standard output, progress on standard error."""

import functools
import json
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from typing import Any

import click

from analysis.progress import Progress

BAD_INPUT = 2
STOPPED_BY_FAULT = 3


@dataclass(frozen=True)
class Answer:
    values: Mapping[str, Any]  # for --json
    text: str  # for a person
    exit_code: int = 0


def answers(command: Callable[..., Answer]) -> Callable[..., None]:
    """Gives a command the --json flag, and prints the Answer it returns."""

    @click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
    @functools.wraps(command)
    def answering(as_json: bool, **arguments: Any) -> None:
        from labapp.json_values import plain

        with redirect_stdout(sys.stderr if as_json else sys.stdout):
            answer = command(**arguments)
        click.echo(json.dumps(plain(answer.values), allow_nan=False) if as_json else answer.text)
        if answer.exit_code:
            sys.exit(answer.exit_code)

    return answering


@contextmanager
def progress_line() -> Iterator[Progress]:
    """One line that rewrites itself in a terminal; in a log, a line now and then."""
    in_terminal = sys.stderr.isatty()
    period_s = 0.2 if in_terminal else 10.0
    due_s = time.monotonic() + (0 if in_terminal else period_s)

    def report(share: float, doing: str) -> None:
        nonlocal due_s
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + period_s
            line = f"{share:4.0%} {doing}"
            click.echo(f"\r{line[:78]:78}" if in_terminal else line, err=True, nl=not in_terminal)

    try:
        yield report
    finally:
        if in_terminal:
            click.echo(f"\r{'':78}\r", err=True, nl=False)
