"""One self-contained HTML page about sessions and results."""

from labapp.report.page import write_report

__all__ = ["write_report"]
