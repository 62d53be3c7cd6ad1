"""The cell file: a cell's limits, then whatever has been fitted."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import ConfigDict, Field, PrivateAttr, field_validator

from labapp.files import library
from labapp.files.output import write_text
from labapp.files.yaml_file import Document, adapter, dump_yaml, parse_yaml, read_yaml
from labapp.json_values import plain
from protocols.limits import CellLimits

T = TypeVar("T")
Section = Literal[
    "circuit",
    "ocv",
    "empirical",
    "vtf",
    "vtf_energy",
    "arrhenius",
    "pulses",
    "spectrum",
    "physics",
    "ageing",
    "conditions",
]
_FIT_KEYS = ("models", "fitted_from")


class Cell(CellLimits):
    """Each fitted model is checked when it is first used, so that reading the limits needs no numerics."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    name: str = Field("unnamed cell", title="Name")
    models: dict[Section, Any] = Field({}, repr=False)
    # For each model: the inputs, settings and version that made it.
    fitted_from: dict[Section, Any] = Field({}, repr=False)

    _source: Document | None = PrivateAttr(None)

    @field_validator("*", mode="before")
    @classmethod
    def _is_no_switch(cls, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError("true and false are not values here")
        return value

    def model(self, section: Section, kind: type[T]) -> T | None:
        if section not in self.models:
            return None
        source = self._source
        if source is None or source.data.get("models", {}).get(section) is not self.models[section]:
            source = parse_yaml(dump_yaml({"models": {section: self.models[section]}}), self.name)
        return source.validate(kind, ("models", section))

    def with_model(self, section: Section, model: Any) -> Self:
        """A copy with this dataclass (or dict of them) as that section."""
        content = adapter(type(model)).dump_python(model, warnings=False)
        return self.model_copy(update={"models": self.models | {section: content}})

    def to_yaml(self) -> str:
        content = {"name": self.name} | self.model_dump(exclude_defaults=True)
        fits = {key: content.pop(key) for key in _FIT_KEYS if key in content}
        return (self._limits_as_typed(content) or dump_yaml(content)) + (dump_yaml(fits) if fits else "")

    def _limits_as_typed(self, limits: dict[str, Any]) -> str:
        """The source's text above the fits, with its comments, if it still says exactly this."""
        source = self._source
        if source is None or source.root.flow_style or source.root.start_mark.column:  # type: ignore[attr-defined]
            return ""
        ends = [source.line([key]) - 1 for key in _FIT_KEYS if key in source.data]
        text = "\n".join(source.text.split("\n")[: min(ends, default=None)]).rstrip() + "\n"
        try:
            return (
                text if parse_yaml(text + "models: {}", source.name).data == limits | {"models": {}} else ""
            )
        except ValueError:
            return ""

    def with_fits_of(self, other: "Cell", sections: Iterable[Section]) -> Self:
        """A copy that keeps these limits and takes those sections from the other cell."""
        models, fitted_from = dict(self.models), dict(self.fitted_from)
        for section in sections:
            models[section], fitted_from[section] = other.models[section], other.fitted_from.get(section, {})
        return self.model_copy(update={"models": models, "fitted_from": fitted_from})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cell) and plain(self.model_dump()) == plain(other.model_dump())


def _cell_from(document: Document) -> Cell:
    cell = document.validate(Cell)
    cell._source = document
    return cell


def parse_cell(text: str, name: str = "cell file") -> Cell:
    return _cell_from(parse_yaml(text, name))


def load_cell(name_or_path: str | Path) -> Cell:
    """A cell file, a BPX file or a cell of the library."""
    path = library.find("cells", name_or_path)
    if path.suffix.lower() == ".json":
        from labapp.files.bpx_file import cell_from_bpx

        return cell_from_bpx(path)
    return _cell_from(read_yaml(path))


def save_cell(cell: Cell, path: str | Path, overwrite: bool = False) -> None:
    write_text(cell.to_yaml(), Path(path), overwrite)
