"""YAML that people edit, with errors that give the file, the line, the value and the rule."""

import re
import reprlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, TypeAdapter, ValidationError

from labapp.files.text import read_text

MAX_BYTES = 2_000_000
MAX_DEPTH = 40
MAX_VALUES = 200_000  # counted with every alias expanded

T = TypeVar("T")
Model = TypeVar("Model", bound=BaseModel)
Location = Sequence[str | int]

_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d+,\d+\s*")
_BOOL, _INT, _FLOAT, _NULL, _MERGE = (
    f"tag:yaml.org,2002:{t}" for t in ("bool", "int", "float", "null", "merge")
)
_BaseLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_BaseLoader):
    """YAML 1.2's plain values, where 1e-3 is a number and `no`, 1:30, 010 and dates stay as typed."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


_FLOAT_PATTERN = re.compile(
    r"(?:[-+]?(?:\d+\.\d*|\.\d+|\d+(?=[eE]))(?:[eE][-+]?\d+)?|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN))$"
)
_Loader.add_implicit_resolver(_BOOL, re.compile(r"(?:true|True|TRUE|false|False|FALSE)$"), None)
_Loader.add_implicit_resolver(_INT, re.compile(r"[-+]?(?:0|[1-9]\d{0,17})$"), None)
_Loader.add_implicit_resolver(_FLOAT, _FLOAT_PATTERN, None)
_Loader.add_implicit_resolver(_NULL, re.compile(r"(?:~|null|Null|NULL|)$"), None)
_Loader.add_implicit_resolver(_MERGE, re.compile(r"<<$"), None)
_Dumper.add_implicit_resolver(_FLOAT, _FLOAT_PATTERN, None)  # so that the text "1e3" is quoted


@dataclass(frozen=True)
class Document:
    name: str
    text: str
    data: Any
    root: yaml.Node

    def line(self, location: Location) -> int:
        """The line of the value at these keys and indices, or of the nearest one around it."""
        node, line = self.root, self.root.start_mark.line
        for part in location:
            if isinstance(node, yaml.MappingNode):
                for key, value in node.value:
                    if key.value == str(part):
                        node, line = value, key.start_mark.line
                        break
            elif isinstance(node, yaml.SequenceNode) and isinstance(part, int) and part < len(node.value):
                node = node.value[part]
                line = node.start_mark.line
        return line + 1

    def validate(self, kind: type[T], location: Location = ()) -> T:
        """The value at location (by default the whole document) as a pydantic model or a dataclass."""
        data = self.data
        for part in location:
            data = data[part]
        try:
            return adapter(kind).validate_python(data, extra="forbid")
        except ValidationError as error:
            problems = [
                f"{self.name}, line {self.line([*location, *problem['loc']])}: {describe(problem)}"
                for problem in error.errors()[:8]
            ]
            raise ValueError("\n".join(problems)) from None


adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)  # building one takes milliseconds


def validated(model: type[Model], values: Mapping[str, Any]) -> Model:
    """Values from a form, a command or a script, checked with the same words as a file's."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise ValueError("\n".join(map(describe, error.errors()))) from None


def describe(problem: Any) -> str:
    """One of pydantic's problems, as the key, the value and the rule."""
    key = ".".join(map(str, problem["loc"]))
    value, rule = problem["input"], problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "missing":
        return f"{key} is missing"
    if problem["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        return f"{key} is not a known key"
    if problem["type"] in ("model_type", "dataclass_type", "dict_type"):
        return f"{key or 'the file'} must be lines of 'key: value', not {reprlib.repr(value)}"
    if isinstance(value, str) and _DECIMAL_COMMA.fullmatch(value):
        rule = "write the number with a decimal point and no commas"
    elif problem["type"] == "value_error" and not isinstance(value, int | float):
        return f"{key}: {rule}" if key else rule
    return f"{key} is {reprlib.repr(value)}: {rule[0].lower()}{rule[1:]}"


def read_yaml(path: Path) -> Document:
    return parse_yaml(read_text(path, MAX_BYTES), str(path))


def parse_yaml(text: str, name: str) -> Document:
    if len(text) > MAX_BYTES:
        raise ValueError(f"{name} is too large: the limit is {MAX_BYTES:,} characters")
    text = text.replace("\u00a0", " ")  # pasted from a web page or a word processor
    try:
        _check_size(text, name)
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is None:
            raise ValueError(f"{name} is empty")
        _check_keys(root, name)
        return Document(name, text, loader.construct_document(root), root)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        source = "".join(text.split("\n")[line - 1 : line])
        cause = "indent with spaces, not tabs" if "\t" in source else error.problem
        raise ValueError(f"{name}, line {line}: {source.strip()[:60]!r} is not valid YAML: {cause}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"{name} is not valid YAML: {' '.join(str(error).split())}") from None


def _check_size(text: str, name: str) -> None:
    """Refuses deep nesting and alias bombs from the stream of events, before anything is built."""
    values = 0
    anchored_values: dict[str, int] = {}
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, _Loader):
        where = f"{name}, line {event.start_mark.line + 1 if event.start_mark else 1}"
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, values_before = opened.pop()
            if anchor:
                anchored_values[anchor] = values - values_before
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            values += 1
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise ValueError(f"{where}: the alias *{event.anchor} contains itself")
            values += anchored_values.get(event.anchor or "", 1)
        else:
            values += 1
        if len(opened) > MAX_DEPTH:
            raise ValueError(f"{where}: nested more than {MAX_DEPTH} deep")
        if values > MAX_VALUES:
            raise ValueError(f"{where}: more than {MAX_VALUES:,} values, counting each use of an alias")


def _check_keys(node: yaml.Node, name: str) -> None:
    """YAML would let a repeated key win silently, and the loser may be a safety limit."""
    if isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _check_keys(item, name)
    elif isinstance(node, yaml.MappingNode):
        seen = set()
        for key, value in node.value:
            if str(key.value) in seen:
                raise ValueError(f"{name}, line {key.start_mark.line + 1}: {key.value} is given twice")
            seen.add(str(key.value))
            _check_keys(value, name)


def _represent_list(dumper: yaml.SafeDumper, items: Sequence[Any]) -> yaml.Node:
    all_numbers = all(isinstance(item, int | float) for item in items)
    return dumper.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=all_numbers)


def _represent_text(dumper: yaml.SafeDumper, text: str) -> yaml.Node:
    """Unusual line breaks and the no-break space come back only from the escapes of double quotes."""
    style = '"' if re.search("[\x85\xa0\u2028\u2029]", text) else None
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _represent_text)
_Dumper.add_representer(list, _represent_list)
_Dumper.add_representer(tuple, _represent_list)
_Dumper.add_multi_representer(float, lambda dumper, value: dumper.represent_float(float(value)))


def dump_yaml(data: Any) -> str:
    text = yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=110)
    return text.replace("\xa0", "\\_")  # a bare one is read as a space, and the emitter leaves it bare
