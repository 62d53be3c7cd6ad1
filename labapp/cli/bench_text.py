"""A service's status, in words."""

from labapp.service.endpoint import Message
from labapp.studies.display import format_duration

READINGS = (("voltage_v", "{:.4f} V"), ("current_a", "{:+.4f} A"), ("temperature_c", "{:.1f} °C"))


def _readings(channel: Message) -> str:
    return "  ".join(form.format(channel[name]) for name, form in READINGS if channel[name] is not None)


def describe_progress(channel: Message) -> tuple[float, str]:
    """The share done, and one line."""
    done_s, left_s = channel["test_time_s"] or 0.0, channel["time_left_s"]
    share = done_s / (done_s + left_s) if left_s else 0.0
    return share, f"{format_duration(done_s)}  {_readings(channel)}  {channel['step_text']}"


def describe_channel(channel: Message) -> str:
    reason = f" ({channel['reason']})" if channel["reason"] else ""
    lines = [f"{channel['name']}: {channel['state']}{reason}  {_readings(channel)}".rstrip()]
    if channel["active"]:
        left = "" if channel["time_left_s"] is None else f", {format_duration(channel['time_left_s'])} left"
        lines += [
            f"{channel['protocol']} on {channel['cell']}",
            f"cycle {channel['cycle']}, step {channel['step']}: {channel['step_text']}",
            f"{format_duration(channel['test_time_s'])} done{left}, {channel['net_ah']:+.4f} Ah",
            f"{channel['rows']} rows saved for {channel['session']}",
        ]
    elif channel["result"] and not channel["trip"]:
        lines.append(f"{channel['message']}: {channel['session']}")
    if channel["prompt"]:
        lines.append(f"waiting for labapp answer: {channel['prompt']}")
    if channel["trip"]:
        lines.append(f"{channel['trip']['message']}. Check the cell, then: labapp clear")
    lines += [f"queued {place}: {each['protocol']}" for place, each in enumerate(channel["queue"], 1)]
    return "\n   ".join(lines)


def describe_service(status: Message) -> str:
    bench = status["bench"] or "the virtual bench"
    if status["pid"] is None:
        lines = [f"Nothing is running on {bench}."]
    else:
        lines = [f"Service {status['pid']} runs {bench}{' (simulated)' if status['simulated'] else ''}."]
    lines += [describe_channel(channel) for channel in status["channels"].values()]
    lines += [f"Also in use: {other or 'the virtual bench'}" for other in status["other_benches"]]
    lines += [f"Interrupted: {run['session']} (see labapp recover)" for run in status["interrupted"]]
    return "\n".join(lines)
