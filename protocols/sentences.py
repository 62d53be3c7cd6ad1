"""The grammar of a step: a verb, then clauses. One table serves the parser, the printer and the editor.

A clause's value stays text here, so that it can name a parameter or one of the cell's limits.
"""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

MAX_SENTENCE_LENGTH = 500


@dataclass(frozen=True)
class Clause:
    slot: str
    wording: str  # {} stands for the value; a clause without one is a switch
    label: str
    hint: str = ""
    pattern: str = ""  # finds a clause that does not simply start with its keyword

    @property
    def is_switch(self) -> bool:
        return "{}" not in self.wording

    @property
    def keyword(self) -> str:
        return "" if self.pattern else self.wording.removesuffix("{}").strip()


@dataclass(frozen=True)
class Verb:
    title: str
    wording: str
    pattern: str
    clauses: tuple[Clause, ...]
    example: str


@dataclass(frozen=True)
class Sentence:
    kind: str  # a key of VERBS
    slots: Mapping[str, str]

    def __str__(self) -> str:
        verb = VERBS[self.kind]
        words = [verb.wording]
        for clause in verb.clauses:
            value = self.slots.get(clause.slot)
            if not value:
                continue
            if clause is _UNTIL and self.slots.get("duration"):
                words.append("or")
            if clause is _PROFILE and not re.fullmatch(r"[\w.{}]+", value):
                value = f'"{value}"'
            words.append("once" if clause is _TIMES and value == "1" else clause.wording.format(value))
        return " ".join(words)


_COUNT = r"(?<![\w.])(\d+|\{\w+\})"
_LEVEL = Clause("level", "at {}", "At", "2 A, C/2, 5 W, up to 1C")
_HOLD = Clause("hold", "to {}", "Then hold at", "a voltage, for CC-CV")
_FOR = Clause("duration", "for {}", "For", "1 h 30 min")
_UNTIL = Clause("until", "until {}", "Until", "3 V or 0.5 Ah or 45 degC")
_TIMES = Clause("times", "{} times", "Times", "empty: until an end is met", rf"{_COUNT} ?times?\b|\bonce\b")
_PROFILE = Clause("profile", "{}", "Profile", "fuds, dst or a CSV file", r"""^ ?("[^"]+"|'[^']+'|[^ ,]+)""")
_LOG = Clause(
    "log",
    "(log every {})",
    "Log every",
    "10 s or 5 mV or 20 mA",
    r"\( ?log (?:every )?([^()]+)\)|\(([^()]+?) ?period ?\)",
)
_MEASURE = Clause("measure", "(measure capacity)", "Measures capacity", pattern=r"\( ?measure capacity ?\)")
_PULSE = (
    _LEVEL,
    Clause("width", "for {}", "Pulse length", "10 s"),
    Clause("gap", "resting {}", "Rest after each", "40 s"),
    _TIMES,
    _UNTIL,
    _LOG,
)
_SQUARE = (
    Clause("low", "between {}", "First level", "0.3 A"),
    Clause("high", "and {}", "Second level", "1.5 A"),
    Clause("period", "with period {}", "Period", "20 s"),
    _FOR,
    _UNTIL,
    _LOG,
)
_CLAMP = Clause("clamp", "clamped at {}", "Clamp voltage at", "3 V, or 3 V and 4.1 V")

VERBS = {
    "charge": Verb(
        "Charge",
        "Charge",
        "charge",
        (_LEVEL, _HOLD, _FOR, _UNTIL, _LOG),
        "Charge at up to C/2 to max voltage until C/20",
    ),
    "discharge": Verb(
        "Discharge",
        "Discharge",
        "discharge",
        (_LEVEL, _HOLD, _FOR, _UNTIL, _MEASURE, _LOG),
        "Discharge at up to 1C until min voltage",
    ),
    "hold": Verb(
        "Hold a voltage",
        "Hold",
        "hold",
        (
            Clause("level", "at {}", "At", "4.1 V"),
            Clause("limit", "limited to {}", "Current limit", "empty: that of the step before"),
            _FOR,
            _UNTIL,
            _LOG,
        ),
        "Hold at max voltage until C/20",
    ),
    "rest": Verb("Rest", "Rest", "rest|wait", (_FOR, _UNTIL, _LOG), "Rest for 10 min"),
    "discharge pulses": Verb(
        "Discharge pulses",
        "Pulse discharge",
        "pulse discharge|discharge pulses?",
        _PULSE,
        "Pulse discharge at up to 1C for 10 s resting 40 s 3 times",
    ),
    "charge pulses": Verb(
        "Charge pulses",
        "Pulse charge",
        "pulse charge|charge pulses?",
        _PULSE,
        "Pulse charge at up to C/2 for 10 s resting 40 s 3 times",
    ),
    "discharge wave": Verb(
        "Square wave, discharging",
        "Square wave",
        "(?:discharge )?square wave",
        _SQUARE,
        "Square wave between C/8 and up to C/2 with period 20 s for 60 s",
    ),
    "charge wave": Verb(
        "Square wave, charging",
        "Charge square wave",
        "charge square wave",
        _SQUARE,
        "Charge square wave between C/8 and up to C/2 with period 20 s for 60 s",
    ),
    "profile": Verb(
        "Profile (FUDS, DST, CSV)",
        "Run",
        "run(?: profile)?",
        (
            _PROFILE,
            Clause("peak", "at {}", "Peak", "2C or 10 W"),
            Clause("low", "from {}", "Or from", "2.6 A; drops regeneration"),
            Clause("high", "to {}", "To", "3 A"),
            Clause("levels", "in {} levels", "Levels", "11 with from and to", rf"\bin {_COUNT} ?levels\b"),
            Clause("smooth", "unquantised", "Not quantised", pattern=r"\bunquanti[sz]ed\b"),
            Clause(
                "clip", "without regeneration", "No regeneration", pattern=r"\bwithout regen(?:eration)?\b"
            ),
            Clause("regeneration", "with regeneration limited to {}", "Limit regeneration to", "1 A"),
            _CLAMP,
            Clause("gap", "resting {}", "Rest for", "10 s"),
            Clause("every", "every {}", "After every", "500 s"),
            _TIMES,
            _FOR,
            _UNTIL,
            _MEASURE,
            _LOG,
        ),
        "Run fuds at up to 1C until min voltage",
    ),
    "markov": Verb(
        "Markov load",
        "Run markov",
        r"run markov(?![.\w])",
        (
            Clause("low", "from {}", "Low level", "1 A"),
            Clause("high", "to {}", "High level", "3 A"),
            Clause("stay", "staying {}", "Mean stay", "30 s, or 60 s and 20 s"),
            Clause("seed", "with seed {}", "Seed", "0"),
            _CLAMP,
            _FOR,
            _UNTIL,
            _MEASURE,
            _LOG,
        ),
        "Run markov from C/3 to up to 1C until min voltage",
    ),
    "temperature": Verb(
        "Set temperature",
        "Set temperature",
        "set (?:the )?temperature",
        (
            Clause("level", "to {}", "To", "25 degC"),
            Clause(
                "wait",
                "and wait",
                "Wait for the cell",
                pattern=r"\band wait\b(?: until (?:the cell (?:is |has )?)?settled)?",
            ),
            Clause("within", "within {}", "Settled within", "1 degC"),
            Clause("dwell", "for {}", "Settled for", "10 min"),
            _LOG,
        ),
        "Set temperature to 25 degC and wait",
    ),
    "prompt": Verb(
        "Ask the operator",
        "Prompt",
        "prompt:?|ask:?",
        (Clause("message", '"{}"', "Message", "what to do before the test goes on", r"(\S.*)"),),
        'Prompt "Check the cell, then continue"',
    ),
}


def parse_sentence(text: str) -> Sentence:
    if len(text) > MAX_SENTENCE_LENGTH:
        raise ValueError(f"a step may have {MAX_SENTENCE_LENGTH} characters at most")
    kind, rest = _split_verb(" ".join(text.split()))
    verb = VERBS[kind]
    slots: dict[str, str] = {}
    for clause in verb.clauses:
        if clause.pattern and (found := re.search(clause.pattern, rest, re.IGNORECASE)):
            value = next(filter(None, found.groups()), "yes" if clause.is_switch else "1")
            slots[clause.slot] = _unquoted(value.strip())
            rest = f"{rest[: found.start()]} {rest[found.end() :]}"
    _read_keyword_clauses(kind, rest.rstrip(". "), slots)
    return Sentence(kind, slots)


def _split_verb(text: str) -> tuple[str, str]:
    matches = [
        (found.end(), kind)
        for kind, verb in VERBS.items()
        if (found := re.match(rf"(?:{verb.pattern})(?![a-z])", text, re.IGNORECASE))
    ]
    if matches:
        end, kind = max(matches)
        return kind, text[end:]
    first_word = text.partition(" ")[0]
    examples = {verb.wording.split()[0]: verb.example for verb in reversed(VERBS.values())}
    if close := difflib.get_close_matches(first_word.capitalize(), examples, n=1):
        raise ValueError(f"{first_word!r} starts no step: write {close[0]}, as in '{examples[close[0]]}'")
    raise ValueError(f"start the step with one of {', '.join(sorted(examples))}")


@cache
def _keyword_pattern(kind: str) -> re.Pattern[str]:
    keywords = sorted(filter(None, (c.keyword for c in VERBS[kind].clauses)), key=len, reverse=True)
    return re.compile(rf"(?<![\w{{])(?<!\bup )({'|'.join(keywords) or '(?!)'})(?![a-z_}}])", re.IGNORECASE)


def _read_keyword_clauses(kind: str, text: str, slots: dict[str, str]) -> None:
    verb = VERBS[kind]
    by_keyword = {clause.keyword: clause for clause in verb.clauses}
    lead, *parts = _keyword_pattern(kind).split(text)
    if lead.strip(" ,"):
        if not verb.clauses[0].keyword:
            raise ValueError(f"{lead.strip()!r} is not understood: write the step like '{verb.example}'")
        parts = [verb.clauses[0].keyword, lead, *parts]  # "Rest 10 min"
    for keyword, raw in zip(parts[::2], parts[1::2], strict=True):
        clause = by_keyword[keyword.casefold()]
        value = re.sub(r"(?:^|[ ,]+)or$", "", raw.rstrip(" ,").strip(), flags=re.IGNORECASE)
        if not value:
            raise ValueError(f"'{keyword}' needs a value after it, such as {clause.hint}")
        if clause.slot in slots and clause is not _UNTIL:
            raise ValueError(f"'{keyword}' is given twice: keep one")
        slots[clause.slot] = f"{slots[clause.slot]} or {value}" if clause.slot in slots else value


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] + text[-1] in ('""', "''", "“”") else text
