"""What a study gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from analysis.parameter import Parameter
from labapp.files.cell_file import Cell
from labapp.json_values import plain
from labapp.sessions.session import Columns, Session
from labapp.studies.plot import Plot


@dataclass(frozen=True)
class Result:
    summary: str  # a few plain sentences: the answer, and whether to believe it
    values: Mapping[str, Any] = field(default_factory=dict)  # the keys of --json
    parameters: Sequence[Parameter] = ()  # in JSON as "parameters", by name
    plots: Sequence[Plot] = ()
    tables: Mapping[str, Columns] = field(default_factory=dict)  # by title, for people
    trace: Columns | None = None  # what -o X.csv writes
    cell: Cell | None = None  # the cell file with this fit added: what -o X.yaml writes
    session: Session | None = None  # simulated data: what -o X.h5 writes
    # Other files that -o can write, by suffix: {".json": text}.
    documents: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    # This result with every parameter set by hand (name to value), without fitting again. Must be quick.
    adjust: Callable[[Mapping[str, float]], "Result"] | None = None
    provenance: Mapping[str, Any] = field(default_factory=dict)  # inputs, settings, seed and version

    def __getitem__(self, key: str) -> Any:
        return self.to_json()[key]

    def to_json(self) -> dict[str, Any]:
        answer = dict(self.values)
        if self.parameters:
            answer["parameters"] = {
                p.name: {"value": p.value, "standard_error": p.standard_error, "unit": p.unit, "flag": p.flag}
                for p in self.parameters
            }
        answer |= {"summary": self.summary, "warnings": self.warnings, "provenance": self.provenance}
        return plain(answer)
