"""A protocol as its author wrote it: a tree of sentences and blocks, with named parameters."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints, model_validator

MAX_NESTING = 8
MAX_STEPS = 5_000  # counting each value of an "each" block

# Indices from the top, in which a block's "else" steps follow its others.
Position = tuple[int, ...]

# The keys of each kind of entry, beside its steps.
ENTRY_KEYS = {
    "do": ("do",),
    "repeat": ("repeat", "until"),
    "every": ("every", "starting"),
    "if": ("if",),
    "each": ("each", "in"),
}
BRANCHING = ("if", "every")


def _as_text(value: Any) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list) and all(isinstance(item, str | int | float) for item in value):
        return "; ".join(map(str, value))
    if isinstance(value, dict) and list(value.values()) == [None]:
        return f"{{{next(iter(value))}}}"  # YAML reads an unquoted {name} as a mapping
    return str(value) if isinstance(value, int | float) else value


Text = Annotated[str, StringConstraints(max_length=1000), BeforeValidator(_as_text)]
Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z_]\w*$")]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Parameter(_Part):
    default: Text | None = None
    ask: Text = ""  # what the start dialog calls it

    @model_validator(mode="before")
    @classmethod
    def _from_bare_default(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"default": value}


class Entry(_Part):
    """One sentence, or a block of entries."""

    do: Text | None = None
    repeat: Text | None = None
    until: Text | None = None
    every: Text | None = None
    starting: Text | None = None
    condition: Text | None = Field(None, alias="if")
    each: Text | None = None
    among: Text | None = Field(None, alias="in")
    steps: tuple["Entry", ...] = ()
    otherwise: tuple["Entry", ...] = Field((), alias="else")

    @model_validator(mode="before")
    @classmethod
    def _from_short_forms(cls, value: Any) -> Any:
        if isinstance(value, list):  # PyBaMM groups a cycle's steps this way
            return {"repeat": "1", "steps": value}
        if not isinstance(value, dict):
            return {"do": "" if value is None else value}
        if len(value) == 1:
            [(key, message)] = value.items()
            if str(key).lower().startswith(("prompt", "ask")):  # a colon made a mapping of the sentence
                return {"do": f"{key}: {message}"}
        return value

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if not self.settings:
            raise ValueError("a block needs one of repeat, until, every, if and each")
        if strays := set(self.settings) - set(ENTRY_KEYS[self.kind]):
            raise ValueError(f"'{min(strays)}' does not go with '{self.kind}': nest one block in the other")
        if self.otherwise and self.kind not in BRANCHING:
            raise ValueError("'else' goes only with 'if' or 'every'")
        if self.steps and self.kind == "do":
            raise ValueError("a sentence has no steps of its own")
        return self

    @property
    def settings(self) -> dict[str, str]:
        values = (
            self.do,
            self.repeat,
            self.until,
            self.every,
            self.starting,
            self.condition,
            self.each,
            self.among,
        )
        keys = (key for keys in ENTRY_KEYS.values() for key in keys)
        return {key: value for key, value in zip(keys, values, strict=True) if value is not None}

    @property
    def kind(self) -> str:
        settings = self.settings
        return next(kind for kind, keys in ENTRY_KEYS.items() if any(key in settings for key in keys))

    @property
    def children(self) -> tuple["Entry", ...]:
        return self.steps + self.otherwise

    @property
    def title(self) -> str:
        """One line for an outline."""
        match self.kind:
            case "repeat":
                times = f" {self.repeat} times" if self.repeat else ""
                until = f"{' or' if times else ''} until {self.until}" if self.until else ""
                return f"Repeat{times}{until}"
            case "every":
                return f"Every {self.every} passes" + (
                    f", from pass {self.starting}" if self.starting else ""
                )
            case "if":
                return f"If {self.condition}"
            case "each":
                return f"For each {self.each} in {self.among}"
        return self.do or ""

    def to_data(self) -> Any:
        if self.do is not None:
            return self.do
        data: dict[str, Any] = {key: _plain(value) for key, value in self.settings.items()}
        data["steps"] = [entry.to_data() for entry in self.steps]
        if self.otherwise:
            data["else"] = [entry.to_data() for entry in self.otherwise]
        return data


class Protocol(_Part):
    name: Text = "Unnamed protocol"
    description: str = ""
    parameters: dict[Name, Parameter] = {}
    log: Text = ""  # for steps that give no rule of their own
    steps: tuple[Entry, ...]
    profiles: dict[str, str] = Field({}, repr=False)  # the tables of the user's own profiles, by name

    @model_validator(mode="before")
    @classmethod
    def _without_blank_keys(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return {key: item for key, item in value.items() if item is not None or key not in cls.model_fields}

    def to_data(self) -> dict[str, Any]:
        data = {
            "name": self.name,
            "description": self.description,
            "parameters": {name: _parameter_data(parameter) for name, parameter in self.parameters.items()},
            "log": self.log,
            "steps": [entry.to_data() for entry in self.steps],
            "profiles": self.profiles,
        }
        return {key: value for key, value in data.items() if value or key in ("name", "steps")}

    def with_sentence(self, position: Position, sentence: str) -> "Protocol":
        data = self.to_data()
        *outer, last = self.location(position)
        steps: Any = data
        for key in outer:
            steps = steps[key]
        steps[last] = sentence
        return Protocol.model_validate(data)

    def location(self, position: Position) -> list[str | int]:
        """The keys and indices that lead to an entry in the file."""
        location: list[str | int] = []
        steps: Sequence[Entry] = self.steps
        otherwise: Sequence[Entry] = ()
        for index in position:
            location += ["steps", index] if index < len(steps) else ["else", index - len(steps)]
            entry = [*steps, *otherwise][index]
            steps, otherwise = entry.steps, entry.otherwise
        return location


def walk(entries: Sequence[Entry], above: Position = ()) -> Iterator[tuple[Position, Entry]]:
    for index, entry in enumerate(entries):
        yield (*above, index), entry
        yield from walk(entry.children, (*above, index))


def number_of(position: Position) -> str:
    """What people call a step: 2.1 is the first inside the second."""
    return ".".join(str(index + 1) for index in position)


def _plain(text: str | None) -> str | int | None:
    is_integer = text and text.isascii() and text.isdigit() and len(text) < 10 and text == str(int(text))
    return int(text) if text and is_integer else text


def _parameter_data(parameter: Parameter) -> Any:
    default = _plain(parameter.default)
    return {"default": default, "ask": parameter.ask} if parameter.ask else default
