"""Command-line flags from a settings model."""

from collections.abc import Mapping
from typing import Any

import click
from pydantic import BaseModel

from labapp.studies.fields import SettingField, fields_of, parse_pairs

_METAVARS = {
    "integer": "N",
    "number": "X",
    "path": "FILE",
    "cell": "CELL",
    "session": "FILE",
    "pairs": "NAME=VALUE",
}


class ListingCommand(click.Command):
    """Lets one flag take several files, as in --siblings a.csv b.csv."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        listing = {flag for option in self.params if option.metavar == "FILE..." for flag in option.opts}
        spread: list[str] = []
        flag = None
        for word in args:
            if word.startswith("-"):
                flag = word if word in listing else None
                spread += [] if flag else [word]
            else:
                spread += [flag, word] if flag else [word]
        return super().parse_args(ctx, spread)


def options_for(model: type[BaseModel], leave_out: frozenset[str] = frozenset()) -> list[click.Option]:
    """An option a field. The model does the checking, so every value arrives as text or None."""
    return [_option(field) for field in fields_of(model) if field.name not in leave_out]


def _option(field: SettingField) -> click.Option:
    flag = "--" + field.name.replace("_", "-")
    description = field.description or f"{field.title}."
    if field.kind == "switch":
        spelling = f"{flag}/--no-{flag[2:]}" if field.default is not False else flag
        return click.Option([spelling, field.name], is_flag=True, default=None, help=description)
    if field.default not in (None, "", (), {}):
        shown = " ".join(map(str, field.default)) if field.several else field.default
        description += f"  [default: {shown}]"
    metavar = f"[{'|'.join(map(str, field.choices))}]" if field.choices else _METAVARS.get(field.kind, "TEXT")
    return click.Option(
        [flag, field.name],
        metavar="FILE..." if field.several and metavar == "FILE" else metavar,
        multiple=field.several or field.kind == "pairs",
        required=field.required,
        help=description,
    )


def given_values(model: type[BaseModel], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The values of this model's options that the user gave, ready for the model to check."""
    values = {}
    for field in fields_of(model):
        value = arguments.get(field.name)
        if value is None or value == ():
            continue
        if field.kind == "pairs":
            value = parse_pairs(value)
        elif field.choices and not field.several:
            value = next((choice for choice in field.choices if str(choice) == value), value)
        values[field.name] = value
    return values
