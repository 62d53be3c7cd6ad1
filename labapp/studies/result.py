"""What a study gives back."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

import numpy as np

from analysis.parameter import Parameter
from labapp.files.cell_file import Cell
from labapp.sessions.session import Columns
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


def plain(value: Any) -> Any:
    """The value in JSON's types. A number that is not finite becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = dataclasses.asdict(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, PurePath) else value
