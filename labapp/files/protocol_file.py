"""The protocol file. Once read, a protocol carries its profiles with it, so its text alone can run it."""

from pathlib import Path

import yaml

from labapp.files import library
from labapp.files.yaml_file import dump_yaml, parse_yaml, read_yaml
from protocols.document import Protocol, walk
from protocols.profiles import STANDARD_PROFILES
from protocols.sentences import parse_sentence


def load_protocol(name_or_path: str | Path) -> Protocol:
    """A protocol file, or a protocol of the library."""
    path = library.find("protocols", name_or_path)
    return with_profiles(read_yaml(path).validate(Protocol), path.parent)


def parse_protocol(text: str, name: str = "protocol", folder: Path | None = None) -> Protocol:
    """Profile files are read only if a folder is given to find them in."""
    protocol = parse_yaml(text, name).validate(Protocol)
    return protocol if folder is None else with_profiles(protocol, folder)


def protocol_yaml(protocol: Protocol) -> str:
    data = protocol.to_data()
    profiles = data.pop("profiles", None)
    if not profiles:
        return dump_yaml(data)
    return dump_yaml(data) + "profiles:\n" + "".join(_table_yaml(*entry) for entry in profiles.items())


def with_profiles(protocol: Protocol, folder: Path) -> Protocol:
    """Reads each profile file that a step names and the protocol does not yet carry."""
    paths = {name: folder / name for name in profile_names(protocol) if name not in protocol.profiles}
    paths = {name: path for name, path in paths.items() if path.is_file()}  # the check reports the others
    if not paths:
        return protocol
    from labapp.files.profile_file import read_profile

    tables = {name: read_profile(path) for name, path in paths.items()}
    return protocol.model_copy(update={"profiles": protocol.profiles | tables})


def profile_names(protocol: Protocol) -> list[str]:
    """The user's own profiles that its steps name."""
    names = []
    for _, entry in walk(protocol.steps):
        try:
            name = parse_sentence(entry.do or "").slots.get("profile", "")
        except ValueError:
            continue
        parameter = protocol.parameters.get(name[1:-1]) if name.startswith("{") else None
        names.append(parameter.default or "" if parameter else name)
    return [name for name in dict.fromkeys(names) if name and name.lower() not in STANDARD_PROFILES]


def _table_yaml(name: str, table: str) -> str:
    """A row a line, where the usual quoting would be unreadable."""
    text = yaml.safe_dump({name: table}, default_style="|", allow_unicode=True)
    return "".join(f"  {line}\n" for line in text.removesuffix("...\n").splitlines())
