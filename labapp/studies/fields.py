"""What kind of value each setting takes, from which the CLI makes flags and the window a form."""

from dataclasses import dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from labapp.files.cell_file import Cell
from labapp.sessions.session import Session

Kind = Literal["switch", "integer", "number", "text", "choice", "path", "cell", "session", "pairs"]

_KINDS: dict[Any, Kind] = {
    bool: "switch",
    int: "integer",
    float: "number",
    str: "text",
    Path: "path",
    Cell: "cell",
    Session: "session",
}


@dataclass(frozen=True)
class SettingField:
    name: str
    kind: Kind
    title: str
    description: str
    default: Any
    required: bool
    optional: bool  # None is a value
    several: bool
    advanced: bool
    choices: tuple[Any, ...]


def fields_of(model: type[BaseModel]) -> list[SettingField]:
    return [_field(name, info) for name, info in model.model_fields.items()]


def _field(name: str, info: FieldInfo) -> SettingField:
    annotation, optional, several = info.annotation, False, False
    while (origin := get_origin(annotation)) in (Annotated, Union, UnionType, tuple, list):
        members = get_args(annotation)
        optional |= origin in (Union, UnionType) and NoneType in members
        several |= origin in (tuple, list)
        annotation = next(member for member in members if member is not NoneType)
    kind: Kind = (
        "choice" if origin is Literal else "pairs" if origin is dict else _KINDS.get(annotation, "text")
    )
    extra = info.json_schema_extra
    return SettingField(
        name=name,
        kind=kind,
        title=info.title or name.replace("_", " ").capitalize(),
        description=info.description or "",
        default=None if info.is_required() else info.get_default(call_default_factory=True),
        required=info.is_required(),
        optional=optional,
        several=several,
        advanced=isinstance(extra, dict) and bool(extra.get("advanced")),
        choices=get_args(annotation) if kind == "choice" else (),
    )


def parse_pairs(pairs: list[str] | tuple[str, ...]) -> dict[str, str]:
    """NAME=VALUE texts as a dict."""
    for pair in pairs:
        if "=" not in pair:
            raise ValueError(f"{pair!r} must be written NAME=VALUE")
    return {name.strip(): value.strip() for name, _, value in (pair.partition("=") for pair in pairs)}
