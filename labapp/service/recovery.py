"""Runs that a crash or a power cut interrupted. Nothing here happens unless a person asks."""

import time
from contextlib import suppress
from pathlib import Path

from labapp.service.client import Client
from labapp.service.endpoint import Message
from labapp.service.recorder import Recorder
from labapp.sessions.journal import Journal, is_being_written, journal_folder, journal_path, remove_journal


def interrupted_runs() -> list[Message]:
    runs = []
    for path in sorted(journal_folder().glob("*.sqlite")):
        with suppress(OSError, ValueError):
            if is_being_written(path):
                continue
            with Journal(path) as journal:
                facts = journal.facts()
                progress = {
                    "rows": journal.row_count(),
                    "test_time_s": facts.get("checkpoint", {}).get("time_s", 0),
                }
            runs.append(facts["header"] | progress | {"can_resume": _why_not_resumable(facts) is None})
    return runs


def resumable_header(session: Path) -> Message:
    facts = _facts(session)
    if reason := _why_not_resumable(facts):
        raise ValueError(f"{session} cannot be continued, as {reason}; recover it without resuming")
    return dict(facts["header"])


def recover(session: str | Path, resume: bool = False) -> Message:
    """Writes the session as far as it got, or has its bench's service continue the run."""
    session = Path(session).resolve()
    if resume:
        bench = resumable_header(session)["bench"]
        with Client.connect(bench) as client:
            return client.continue_run(session) | {"status": "running", "bench": bench}
    facts = _facts(session)
    header, status = facts["header"], facts.get("status", "interrupted")
    answer = {
        "status": status,
        "session": str(session),
        "bench": header["bench"],
        "channel": header["channel"],
    }
    recorder = Recorder(session)
    if _is_written(session, facts):
        recorder.close()
        remove_journal(recorder.path)
        return answer
    if "status" not in facts:
        time_s = facts.get("checkpoint", {}).get("time_s", 0.0)
        recorder.batch.events.append(
            (time_s, time.time(), "end", "Interrupted, and later recovered up to here")
        )
    return answer | {"session": str(recorder.finish(status))}


def _facts(session: Path) -> Message:
    path = journal_path(session)
    if not path.exists():
        state = (
            "is finished"
            if session.exists()
            else "does not exist, and no run was interrupted under that name"
        )
        raise FileNotFoundError(f"{session} {state}; there is nothing to recover")
    with Journal(path) as journal:
        return journal.facts()


def _why_not_resumable(facts: Message) -> str | None:
    if facts["request"]["protocol"] is None:
        return "it was a manual session"
    if "status" in facts:
        return f"the run had ended ({facts['status']})"
    return None


def _is_written(session: Path, facts: Message) -> bool:
    """The crash came between writing the session and removing its journal."""
    import h5py

    if "status" not in facts:
        return False
    try:
        with h5py.File(session, "r") as file:
            return bool(file["setup/run"].asstr()[()] == facts["setup"]["run"])
    except (OSError, KeyError):
        return False
