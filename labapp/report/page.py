"""What goes on the page. The template escapes every text, and the page runs no script."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from labapp.files.output import require_new, write_text
from labapp.report import drawing
from labapp.sessions import quantities as q
from labapp.sessions.dataset import StoredResult
from labapp.sessions.export import describe_setup
from labapp.sessions.session import Columns, Session, row_count
from labapp.sessions.summaries import summarised
from labapp.studies import session_plots
from labapp.studies.display import format_error, format_value
from labapp.studies.info import describe_contents
from labapp.studies.plot import Plot
from labapp.studies.result import Result
from labapp.studies.stored import stored, title_of
from labapp.version import __version__

MAX_TABLE_ROWS = 2000
_ROUTINE_EVENTS = ("command", "step")
_SHOWN_APART = ("summary", "warnings", "parameters", "provenance")


@dataclass(frozen=True)
class _Table:
    headers: list[str]
    rows: list[list[str]]
    left_out: int


def write_report(
    sessions: Sequence[Session],
    path: str | Path,
    *,
    results: Sequence[Result | StoredResult] = (),
    cells: Mapping[str, str] | None = None,
    title: str = "",
    overwrite: bool = False,
) -> None:
    """Cells are YAML texts by name."""
    path = Path(path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"a report's name ends with .html, unlike {path.name}")
    require_new(path, overwrite)
    sessions = [summarised(session) for session in sessions]
    overlays = (
        [*session_plots.sample_plots(sessions), *session_plots.cycle_plots(sessions)] if sessions[1:] else []
    )
    environment = Environment(
        loader=PackageLoader("labapp.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("page.html").render(
        title=title or (sessions[0].name if len(sessions) == 1 else "Battery test report"),
        made=f"labapp {__version__}, {datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        comparison=_pages(overlays),
        sessions=[_session_section(session) for session in sessions],
        results=[_result_section(result) for result in results],
        cells=cells or {},
        width=drawing.WIDTH_PX,
        bottom=drawing.BOTTOM_PX,
    )
    write_text(page.encode(errors="replace").decode(), path, overwrite)


def _pages(plots: Sequence[Plot]) -> dict[str, list[drawing.Drawing]]:
    titles = dict.fromkeys(plot.page for plot in plots)
    return {title: drawing.draw([plot for plot in plots if plot.page == title]) for title in titles}


def _table(columns: Columns, kept_first: Any = None) -> _Table:
    """Too long a table shows its two ends, and before them any rows that must be kept."""
    count = row_count(columns)
    rows = np.arange(count)
    if count > MAX_TABLE_ROWS:
        rank = np.minimum(rows, rows[::-1]) - (0 if kept_first is None else count * kept_first)
        rows = np.sort(np.argsort(rank, kind="stable")[:MAX_TABLE_ROWS])
    shown = {
        name: np.asarray(column) for name, column in columns.items() if name not in ("first_row", "rows")
    }
    cells = [[format_value(column[row]) for column in shown.values()] for row in rows]
    return _Table([q.heading(name) for name in shown], cells, count - len(rows))


def _session_section(session: Session) -> dict[str, Any]:
    alone = [session]
    plots = [*session_plots.sample_plots(alone), *session_plots.voltage_capacity_plots(alone)]
    plots += session_plots.cycle_plots(alone) if row_count(session.cycles) > 1 else []
    events = {name: column for name, column in session.events.items() if name != q.UNIX_TIME}
    notable = ~np.isin(events["kind"], _ROUTINE_EVENTS) if "kind" in events else None
    tables = {
        "Cycles": _table(session.cycles),
        "Events": _table(events, notable),
        "Steps": _table(session.steps),
    }
    setup = describe_setup(session)
    return {
        "name": session.name,
        "summary": describe_contents(session),
        "simulated": session.simulated,
        "warnings": session.warnings,
        "setup": {key: text for key, text in setup.items() if key not in ("name", "warnings")},
        "pages": _pages([*plots, *session_plots.spectrum_plots(alone)]),
        "tables": {title: table for title, table in tables.items() if table.rows},
    }


def _result_section(result: Result | StoredResult) -> dict[str, Any]:
    kept = stored(result) if isinstance(result, Result) else result
    answer, provenance = kept.answer, kept.answer.get("provenance") or {}
    tables = {title: _table(table) for title, table in kept.tables.items() if title != "trace"}
    if isinstance(parameters := answer.get("parameters"), dict):
        rows = [_parameter_row(name, value) for name, value in parameters.items() if isinstance(value, dict)]
        tables = {
            "Parameters": _Table(["Name", "Value", "Standard error", "Unit", "Note"], rows, 0),
            **tables,
        }
    values = {key: _as_text(value) for key, value in answer.items() if key not in _SHOWN_APART}
    settings = {
        key: value for key, value in provenance.get("settings", {}).items() if value not in (None, {}, [])
    }
    values |= {"settings": _as_text(settings), "version": _as_text(provenance.get("version", ""))}
    title = title_of(kept)
    return {
        "name": title[:1].upper() + title[1:],
        "summary": answer.get("summary", ""),
        "simulated": provenance.get("simulated", False),
        "warnings": answer.get("warnings", ()),
        "setup": {key: text for key, text in values.items() if 0 < len(text) < 400},
        "pages": _pages(result.plots if isinstance(result, Result) else ()),
        "tables": tables,
    }


def _parameter_row(name: str, parameter: Mapping[str, Any]) -> list[str]:
    error = parameter.get("standard_error")
    texts = [
        format_value(parameter.get("value")),
        format_error(error if isinstance(error, float) else math.nan),
    ]
    return [name, *texts, parameter.get("unit", ""), parameter.get("flag", "")]


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_as_text(item)}" for key, item in value.items())
    return ", ".join(map(_as_text, value)) if isinstance(value, list) else format_value(value)
