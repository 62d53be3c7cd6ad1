"""Lines of text as cells, and what turns a vendor's odd layout into a plain table, line for line."""

import csv
import re

from labapp.sessions.importing.headers import plain_name

MAX_COLUMNS = 2000
SPACES = " "  # as a delimiter: any run of white space
QUOTED_LINE = re.compile(r'^"((?:[^"\n]|"")*)"[,;]*$', re.MULTILINE)


def unquoted(text: str) -> str:
    """A spreadsheet that took each line for one cell saves it in quotes."""
    return QUOTED_LINE.sub(lambda match: match[1].replace('""', '"'), text)


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return re.split(r"[\s,]*\s[\s,]*", line.strip(), maxsplit=MAX_COLUMNS)
    if '"' in line and len(line) < 100_000:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))[:MAX_COLUMNS]
    return line.split(delimiter, MAX_COLUMNS)


class GamryCurve:
    """Rows start with a tab. A voltammogram goes on in further CURVE tables; anything else ends the data."""

    def __init__(self) -> None:
        self._headers_to_skip = 0
        self._in_curve = True

    def __call__(self, text: str) -> str:
        return "\n".join(line if self._keeps(line) else "" for line in text.split("\n"))

    def _keeps(self, line: str) -> bool:
        if line[:1].isalpha():
            self._in_curve, self._headers_to_skip = bool(re.match(r"CURVE\d", line)), 3
        self._headers_to_skip -= 1
        return self._in_curve and self._headers_to_skip < 0


class NewareLayers:
    """Cycle, step and record rows interleave. Gives each record its cycle and step, and empties the rest."""

    def __init__(self, delimiter: str, headers: list[list[str]]) -> None:
        self._delimiter = delimiter
        self._cycle_width = max(index for index, name in enumerate(headers[0]) if name.strip()) + 1
        step_names = [plain_name(name) for name in headers[1]]
        self._type_at = next(
            (n for n, name in enumerate(step_names) if name in ("steptype", "stepname", "工步类型")), 2
        )
        self._cycle = self._step = self._type = ""

    def __call__(self, text: str) -> str:
        return "\n".join(map(self._flattened, text.split("\n")))

    def _flattened(self, line: str) -> str:
        if line.startswith(self._delimiter * 2):
            is_empty = not line.strip(self._delimiter)
            return "" if is_empty else self._delimiter.join((self._cycle, self._step, self._type, line[2:]))
        cells = split_line(line, self._delimiter)
        if cells[0]:  # the first cycle row also carries its first step
            self._cycle, cells = cells[0], ["", *cells[self._cycle_width :]]
        if len(cells) > self._type_at and cells[1]:
            self._step, self._type = cells[1], cells[self._type_at]
        return ""
