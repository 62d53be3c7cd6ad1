"""Which column holds which quantity."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

from labapp.sessions import quantities as q
from labapp.sessions.importing import aliases
from labapp.sessions.importing.aliases import BDF, COUNTER, DATE, ENERGY_COUNTER, PLAIN, Dialect
from labapp.sessions.importing.headers import UNITS, plain_name, plain_unit, split_header
from labapp.sessions.importing.options import ImportOptions

Content = Literal["spectrum", "series", "capacities"]

CLOCKS = (q.TIME, q.STEP_TIME, q.UNIX_TIME, DATE)
_OTHER_UNITS = {COUNTER: "Ah", ENERGY_COUNTER: "Wh", DATE: "s", "cycle": "1", "sweep": "1"}
TABLE_NAMES = {q.CYCLE: "cycle", COUNTER: "capacity_ah", q.SURFACE: "temperature_c"}


@dataclass(frozen=True)
class Source:
    """Where a quantity is, and how it is written."""

    index: int
    unit: str = ""
    negated: bool = False
    unit_is_given: bool = False  # by the user, and so never corrected


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    sources: Mapping[str, Source]
    content: Content | None  # None if something essential is missing


def our_unit(name: str) -> str:
    return _OTHER_UNITS.get(name) or q.quantity(name).unit


def has_series(sources: Mapping[str, Source]) -> bool:
    return q.VOLTAGE in sources and q.CURRENT in sources and any(name in sources for name in CLOCKS)


def find_layout(headers: Sequence[str], options: ImportOptions) -> Layout:
    dialect = _dialect(headers)
    sources = _sources(headers, _series_aliases(dialect.vendor), options, {})
    if {q.FREQUENCY, q.REAL, q.IMAGINARY} <= sources.keys():
        return Layout(dialect, sources, "spectrum")
    if has_series(sources):
        return Layout(dialect, sources, "series")
    if not (q.VOLTAGE in sources and any(name in sources for name in CLOCKS)):
        table = _sources(headers, _parsed(aliases.CAPACITY_TABLE), options, TABLE_NAMES)
        has_axis = "cycle" in table or "temperature_c" in table or len(headers) == 1
        if has_axis and ("capacity_ah" in table or "energy_wh" in table):
            return Layout(PLAIN, table, "capacities")
    return Layout(dialect, sources, None)


def _dialect(headers: Sequence[str]) -> Dialect:
    names = {split_header(header)[0] for header in headers} | set(map(plain_name, headers))
    if {"test time / s", q.TIME} & {header.lower() for header in headers}:
        return BDF
    matches = (
        d for d in aliases.DIALECTS if any(set(signature.split()) <= names for signature in d.signatures)
    )
    return next(matches, PLAIN)


Aliases = dict[str, list[tuple[str, str]]]  # for each quantity, names with the unit that each implies


def _parsed(table: Mapping[str, str]) -> Aliases:
    return {
        name: [(word.partition(":")[0], word.partition(":")[2]) for word in words.split()]
        for name, words in table.items()
    }


@cache
def _series_aliases(vendor: str) -> Aliases:
    own = {name: plain_name(quantity.title) for name, quantity in q.QUANTITIES.items()}
    general = {name: f"{own.get(name, '')} {words}" for name, words in aliases.SERIES.items()}
    special = next((dialect.aliases for dialect in aliases.DIALECTS if dialect.vendor == vendor), {})
    return _parsed(
        general | {name: words for name, words in own.items() if name not in general} | dict(special)
    )


def _sources(
    headers: Sequence[str], known: Aliases, options: ImportOptions, renamed: Mapping[str, str]
) -> dict[str, Source]:
    def full_name(word: str) -> str:
        name = aliases.SHORT_NAMES.get(word.lower(), word.lower())
        if name not in _series_aliases(PLAIN.vendor) and name not in aliases.CAPACITY_TABLE:
            raise ValueError(f"{word!r} is not a quantity; choose from {', '.join(aliases.SHORT_NAMES)}")
        return renamed.get(name, name)

    chosen = {full_name(word): header for word, header in options.column.items()}
    sources = {}
    for name, header in chosen.items():
        if name in known and (index := column_index(headers, header)) is not None:
            unit = split_header(headers[index])[1]
            sources[name] = Source(
                index, unit if unit in UNITS[our_unit(name)] else "", "-" in (headers[index][:1], header[:1])
            )
    spellings = _spellings(headers)
    for name, names in known.items():
        taken = {source.index for source in sources.values()}
        found = next((s for s in _candidates(name, names, spellings) if s.index not in taken), None)
        if found and name not in chosen:
            sources[name] = found
    for word, unit in options.unit.items():
        if (name := full_name(word)) in sources:
            sources[name] = _with_unit(sources[name], name, unit)
    return sources


def column_index(headers: Sequence[str], wanted: str) -> int | None:
    """By header, or by position from 1. A leading minus asks for the column negated."""
    if wanted.startswith("-") and wanted not in headers:
        wanted = wanted[1:]
    for simplify in (str.strip, plain_name, lambda header: split_header(header)[0]):
        if (simple := simplify(wanted)) in (simplified := [simplify(header) for header in headers]):
            return simplified.index(simple)
    return int(wanted) - 1 if wanted.isdecimal() and 1 <= int(wanted) <= len(headers) else None


def _with_unit(source: Source, name: str, unit: str) -> Source:
    known = UNITS[our_unit(name)]
    if plain_unit(unit) not in known:
        raise ValueError(
            f"{unit!r} is not a unit of {q.quantity(name).title.lower()}; choose from {', '.join(known)}"
        )
    return Source(source.index, plain_unit(unit), source.negated, unit_is_given=True)


def _spellings(headers: Sequence[str]) -> dict[str, list[tuple[int, str]]]:
    """The columns that each name could mean, with their units. Cycle C is a name, and Temp C has a unit."""
    spellings: dict[str, list[tuple[int, str]]] = {}
    for index, header in enumerate(headers):
        name, unit = split_header(header)
        spellings.setdefault(name, []).append((index, unit))
        if plain_name(header) != name:
            spellings.setdefault(plain_name(header), []).append((index, ""))
    return spellings


def _candidates(
    name: str, names: list[tuple[str, str]], spellings: Mapping[str, list[tuple[int, str]]]
) -> Iterator[Source]:
    ours = our_unit(name)
    for alias, implied_unit in names:
        for sign in ("", "-") if name == q.IMAGINARY else ("",):
            for index, unit in spellings.get(sign + alias, ()):
                is_step_number = alias == "step" and name == q.STEP_TIME and not unit
                if (not unit or unit in UNITS[ours] or name == DATE) and not is_step_number:
                    yield Source(index, unit or implied_unit, negated=bool(sign))
