"""A channel's status in a technician's words."""

import datetime
from collections.abc import Callable, Sequence
from typing import Any

from labapp.gui.live.connection import Snapshot
from labapp.gui.theme import Mood
from labapp.studies.display import format_duration

_STATES: dict[str, tuple[str, Mood | None]] = {
    "idle": ("Idle", "quiet"),
    "running": ("Running", "good"),
    "paused": ("Paused", "warning"),
    "waiting": ("Needs you", "warning"),
    "reconnecting": ("Link lost", "warning"),
    "manual": ("Manual", "good"),
    "saving": ("Saving", None),
    "tripped": ("TRIPPED", "danger"),
}
_RESULTS = {"completed": "Finished", "stopped": "Stopped", "interrupted": "Interrupted"}
_RESTING_C_RATE = 0.005


def number(value: float | None, pattern: str) -> str:
    return "–" if value is None else format(value, "z" + pattern).replace("-", "−")


def state_in_words(snapshot: Snapshot) -> tuple[str, Mood | None]:
    channel = snapshot.channel
    if not channel:
        return ("No service", "danger") if snapshot.problem else ("Connecting", "quiet")
    if snapshot.state == "idle" and channel["result"] in _RESULTS:
        return _RESULTS[channel["result"]], None
    if snapshot.state == "running" and channel["current_a"] is not None:
        c_rate = channel["current_a"] / channel["limits"]["nominal_capacity_ah"]
        resting = abs(c_rate) < _RESTING_C_RATE
        return "Resting" if resting else "Charging" if c_rate > 0 else "Discharging", "good"
    return _STATES.get(snapshot.state, (snapshot.state.capitalize(), None))


def alarms(snapshot: Snapshot) -> list[str]:
    """What needs a person, whichever tab is in view: other channels, and this one's trouble."""
    channel = snapshot.channel
    condition = estimates(channel).get("Condition", "healthy")
    own = (
        (channel.get("trip") or {}).get("message"),
        channel.get("prompt"),
        f"Suspected fault: {condition}" * (condition != "healthy"),
    )
    others = [
        f"Channel {name}: {_STATES[other['state']][0]}"
        for name, other in snapshot.bench.get("channels", {}).items()
        if other is not channel and other["state"] in ("tripped", "waiting", "reconnecting")
    ]
    return [*others, *(" ".join(text.split()) for text in own if text)]


def pace(channel: dict[str, Any]) -> str:
    """Nothing in real time. Otherwise the time left is not the clock's, and this says so."""
    speed = channel["speed"] if channel.get("active") else 1
    return "" if speed == 1 else "at full speed" if speed is None else f"at {speed:g} ×"


def time_left(channel: dict[str, Any]) -> str:
    left_s = channel.get("time_left_s")
    if left_s is None or not channel["active"]:
        return ""
    text = f"{format_duration(left_s)} left"
    if channel["speed"] == 1 and channel["state"] == "running":
        end = datetime.datetime.now() + datetime.timedelta(seconds=left_s)
        text += f", ends {end:%a %d %b %H:%M}" if left_s > 12 * 3600 else f", ends {end:%H:%M}"
    return text


def estimates(channel: dict[str, Any]) -> dict[str, str]:
    """By title, each with its 95 % interval."""
    known = channel.get("estimates", {}) if channel.get("active") else {}
    kinds: dict[str, tuple[str, Callable[[float], str]]] = {
        "soc": ("SOC", lambda soc: f"{100 * soc:.1f} %"),
        "time_to_empty_s": ("Empty in", format_duration),
        "cycles_left": ("Cycles left", lambda cycles: f"{cycles:.0f}"),
        "plating_margin_v": ("Plating margin", lambda margin_v: f"{number(1e3 * margin_v, '.0f')} mV"),
    }
    found = {title: _with_interval(known.get(key) or (), words) for key, (title, words) in kinds.items()}
    found["Condition"] = str(known.get("condition") or "").replace("_", " ")
    return {title: text for title, text in found.items() if text}


def _with_interval(estimate: Sequence[float | None], words: Callable[[float], str]) -> str:
    value, low, high = estimate or (None, None, None)
    if value is None:
        return "" if low is None else f"over {words(low)}"
    if low is None:
        return words(value)
    return f"{words(value)} ({words(low)} {'or more' if high is None else 'to ' + words(high)})"
