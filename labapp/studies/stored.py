"""Results as a dataset keeps them, and the other things that go with sessions into a dataset or a report."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

from labapp.files.text import read_text
from labapp.sessions.dataset import StoredResult, by_unique_name, is_dataset, open_dataset
from labapp.sessions.session import Session
from labapp.studies.result import Result

_MAX_ANSWER_BYTES = 50_000_000


def stored(result: Result) -> StoredResult:
    return StoredResult(
        result.to_json(), {**result.tables, **({"trace": result.trace} if result.trace else {})}
    )


def by_study(results: Iterable[Result | StoredResult]) -> dict[str, StoredResult]:
    kept = [stored(result) if isinstance(result, Result) else result for result in results]
    return by_unique_name((title_of(result), result) for result in kept)


def title_of(result: StoredResult) -> str:
    provenance = result.answer.get("provenance") or {}
    inputs = ", ".join(map(str, provenance.get("inputs", ())))
    return f"{provenance.get('study', 'result')}{f' of {inputs}' if inputs else ''}"[:200]


def read_answer(path: Path) -> StoredResult:
    """A result that a study saved with -o X.json."""
    try:
        answer = json.loads(read_text(path, _MAX_ANSWER_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not JSON: {error}") from None
    if not isinstance(answer, dict) or not isinstance(answer.get("provenance"), dict):
        raise ValueError(f"{path} is not a study's result; save one with `labapp STUDY FILE -o result.json`")
    return StoredResult(answer)


def results_about(results: Iterable[Result], sessions: Sequence[Session]) -> list[Result]:
    """Those that had one of these sessions as an input."""
    names = {name for s in sessions for name in (s.name, s.path.name if s.path else s.name)}
    return [result for result in results if names & set(result.provenance.get("inputs", ()))]


def carried_by(paths: Iterable[Path]) -> tuple[dict[str, str], list[StoredResult]]:
    """The cell files and results of those paths that are datasets."""
    datasets = [open_dataset(path, with_sessions=False) for path in paths if is_dataset(path)]
    cells = by_unique_name(item for dataset in datasets for item in dataset.cells.items())
    return cells, [result for dataset in datasets for result in dataset.results.values()]
