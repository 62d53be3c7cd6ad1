"""The commands that start, watch and steer tests. Each is a client of the bench's service."""

import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click

from labapp.cli.answer import STOPPED_BY_FAULT, Answer, answers, progress_line
from labapp.cli.bench_text import describe_channel, describe_progress, describe_service
from labapp.files.text import require_file
from labapp.service.client import Client, ServiceUnavailable
from labapp.service.endpoint import Message, bench_name, service_folder
from labapp.service.latch import latched_channels

Command = Callable[..., Any]

BENCH = click.option(
    "--bench", type=click.Path(path_type=Path), help="The bench file; by default the virtual bench."
)
CHANNEL = click.option("--channel", help="Needed where more than one could be meant.")
DETACH = click.option("--detach", is_flag=True, help="Return once the test has started.")


def _speed(context: click.Context, option: click.Parameter, text: str) -> float | None:
    if text.lower() == "max":
        return None
    speed = math.nan
    with suppress(ValueError):
        speed = float(text)
    if not 0 < speed < math.inf:
        raise click.BadParameter("give a number above 0, or max")
    return speed


@click.command()
@click.argument("protocol")
@click.option("--cell", required=True, help="A cell file, or a cell of the library.")
@click.option(
    "-o", "--output", required=True, type=click.Path(path_type=Path), help="The session to write (.h5)."
)
@BENCH
@click.option("--channel", help="By default the bench's first.")
@click.option("--set", "pairs", multiple=True, metavar="NAME=VALUE", help="A parameter.")
@DETACH
@click.option("--queue", is_flag=True, help="If the channel is in use, run after its test has completed.")
@click.option("--overwrite", is_flag=True, help="Replace the output file if it exists.")
@click.option(
    "--confirm-unusual-limits", is_flag=True, help="Accept limits beyond lithium-ion's usual; recorded."
)
@click.option("--operator", default="", help="Who runs the test; by default your user name.")
@click.option("--period-s", type=float, default=1.0, show_default=True, help="Seconds between samples.")
@click.option(
    "--notify", multiple=True, metavar="URL", help="Tell this Apprise address of the end or a trip."
)
@click.option("--pause-on-fault", is_flag=True, help="Pause when the live diagnosis finds a fault.")
@click.option("--clip-regeneration", is_flag=True, help="Leave out charging that the bench cannot follow.")
@click.option(
    "--speed", default="1", callback=_speed, metavar="N|max", help="Virtual bench: times real time."
)
@click.option("--initial-soc", type=float, help="Virtual bench: the cell's SOC at the start, 0 to 1.")
@click.option("--model", type=click.Choice(["circuit", "physics"]), help="Virtual bench: the cell's model.")
@click.option("--seed", type=int, default=0, help="Virtual bench: for the sensors' noise.")
@answers
def run(
    protocol: str, cell: str, output: Path, bench: Path | None, detach: bool, queue: bool, **settings: Any
) -> Answer:
    """Run a protocol and record it. Ctrl-C stops the test; closing the terminal does not."""
    from labapp.service.request import RunRequest
    from labapp.studies.fields import parse_pairs

    settings["parameters"] = parse_pairs(settings.pop("pairs"))
    request = RunRequest.from_files(protocol, cell, output, **settings)
    with Client.connect(bench) as client, _noting_ctrl_c() as interrupted:
        started = client.start(request, queue)
        for warning in started["warnings"]:
            click.echo(f"warning: {warning}", err=True)
        if not (detach or started["queued"]):
            return _follow(client, started, interrupted)
        state = "queued" if started["queued"] else "running"
        text = f"{state.capitalize()} on channel {started['channel']}, recording to {started['session']}"
        return Answer(started | {"status": state, "pid": client.status()["pid"]}, text)


@contextmanager
def _noting_ctrl_c() -> Iterator[threading.Event]:
    """An exception could strike between the start and its answer, and leave a test running unannounced."""
    interrupted = threading.Event()
    before = signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, before)


def _follow(client: Client, started: Message, interrupted: threading.Event) -> Answer:
    channel, told = started["channel"], None
    with progress_line() as progress:

        def show(status: Message) -> None:
            nonlocal told
            if interrupted.is_set() and status["run"] == started["run"]:
                with suppress(ValueError):  # it has just ended by itself
                    client.stop(channel)
            news = status["prompt"] or status["reason"]
            if news and news != told:
                advice = "labapp answer goes on" if status["prompt"] else status["state"]
                click.echo(f"\n{news} ({advice})", err=True)
            told = news
            progress(*describe_progress(status))

        try:
            ended = client.wait(channel, show, started["run"])
        except ServiceUnavailable:
            message = f"The service has gone. Continue with: labapp recover {started['session']} --resume"
            ended = {"result": "interrupted", "session": started["session"], "message": message}
    details = ("session", "message", "simulated", "rows", "test_time_s", "net_ah", "trip")
    values = {"status": ended["result"], "channel": channel} | {name: ended.get(name) for name in details}
    is_fault = ended["result"] in ("tripped", "interrupted")
    if is_fault and sys.stdout is sys.stderr:  # with --json
        click.echo(ended["message"], err=True)
    simulated = " (simulated)" if ended.get("simulated") else ""
    text = f"{ended['message']}\nSession{simulated}: {ended['session']}"
    return Answer(values, text, STOPPED_BY_FAULT if is_fault else 0)


def _benches_in_use() -> list[str | None]:
    benches = []
    for bench in Client.running_benches():
        with suppress(ServiceUnavailable), Client.connect(bench, start=False) as client:
            if any(channel["state"] != "idle" for channel in client.status()["channels"].values()):
                benches.append(bench)
    return benches


def _attach(bench: Path | None) -> Client:
    """With no bench named, the only one in use is meant. A latched trip is worth starting a service for."""
    if bench is None and len(in_use := _benches_in_use()) == 1:
        return Client.connect(in_use[0], start=False)
    try:
        return Client.connect(bench, start=False)
    except ServiceUnavailable:
        if bench is not None:
            require_file(bench)
        if not latched_channels(service_folder(bench_name(bench))):
            raise
    return Client.connect(bench)


@click.command()
@BENCH
@CHANNEL
@answers
def status(bench: Path | None, channel: str | None) -> Answer:
    """Show what each channel is doing, and any run that was interrupted."""
    from labapp.service.recovery import interrupted_runs

    try:
        with _attach(bench) as client:
            values = client.status()
            if channel is not None:
                values["channels"] = {channel: client.channel_status(channel)}
    except ServiceUnavailable:
        values = {"pid": None, "bench": bench_name(bench), "channels": {}}
    values["other_benches"] = [other for other in _benches_in_use() if other != values["bench"]]
    values["interrupted"] = interrupted_runs()
    return Answer(values, describe_service(values))


def _control(command: Callable[..., Message | list[Message]]) -> Command:
    """Makes a command of a function that takes (client, channel) and returns the statuses to show."""

    def controlling(bench: Path | None, channel: str | None, **arguments: Any) -> Answer:
        with _attach(bench) as client:
            after = command(client, channel, **arguments)
            text = "\n".join(map(describe_channel, after if isinstance(after, list) else [after]))
            return Answer(client.status(), text or "No test was running.")

    controlling.__dict__.update(command.__dict__)  # click keeps a function's arguments there
    return click.command(command.__name__, help=command.__doc__)(BENCH(CHANNEL(answers(controlling))))


@_control
def pause(client: Client, channel: str | None) -> Message:
    """Pause a test. The load and the charger go off; the chamber holds its temperature."""
    return client.pause(channel)


@_control
def resume(client: Client, channel: str | None) -> Message:
    """Continue a paused test, or one that waits at a prompt."""
    return client.resume(channel)


@_control
def skip(client: Client, channel: str | None) -> Message:
    """End the running step, and go on to the next."""
    return client.skip(channel)


@_control
@click.option("--all", "everything", is_flag=True, help="Stop every channel of the bench.")
def stop(client: Client, channel: str | None, everything: bool) -> Message | list[Message]:
    """Stop a test and save its session."""
    if not everything:
        return client.stop(channel)
    active = [name for name, each in client.status()["channels"].items() if each["active"]]
    client.stop_all()
    return [client.channel_status(name) for name in active]


@_control
@click.argument("step")
def jump(client: Client, channel: str | None, step: str) -> Message:
    """Go to STEP, numbered like 3 or 2.1."""
    return client.jump(channel, step)


@_control
@click.argument("text", nargs=-1, required=True)
def note(client: Client, channel: str | None, text: tuple[str, ...]) -> Message:
    """Add a note to the session."""
    return client.note(channel, " ".join(text))


@_control
@click.argument("text", nargs=-1)
def answer(client: Client, channel: str | None, text: tuple[str, ...]) -> Message:
    """Answer a prompt, so that the test goes on. Any TEXT is recorded."""
    return client.answer(channel, " ".join(text))


@_control
@click.argument("protocol")
def edit(client: Client, channel: str | None, protocol: str) -> Message:
    """Carry on with PROTOCOL, which may differ only in steps that the test has not yet reached."""
    from labapp.files.protocol_file import load_protocol, protocol_yaml

    return client.edit(channel, protocol_yaml(load_protocol(protocol)))


@_control
@click.argument("place", type=click.IntRange(min=1))
def unqueue(client: Client, channel: str | None, place: int) -> Message:
    """Take the protocol at PLACE (1 is next) off the channel's queue."""
    return client.unqueue(channel, place - 1)


@_control
def clear(client: Client, channel: str | None) -> Message:
    """Clear a trip, once you have checked the cell and its leads."""
    return client.clear(channel)


@_control
@click.argument("fault")
@click.option("--size", type=float, help="In the fault's own unit; 0 takes the fault away.")
def inject(client: Client, channel: str | None, fault: str, size: float | None) -> Message:
    """Give the virtual bench's cell a FAULT.

    For the diagnosis to find: loose_contact (ohm), lost_capacity (share), soft_short (A), sensor_offset (V).
    For the safety checks: no_cell, open_probe, overheating.
    """
    return client.inject(channel, fault, size)


@click.command()
@click.argument("session", type=click.Path(path_type=Path))
@click.option("--resume", "resuming", is_flag=True, help="Continue the test mid-step, with outputs on again.")
@DETACH
@answers
def recover(session: Path, resuming: bool, detach: bool) -> Answer:
    """Write the SESSION of an interrupted run as far as it got, or continue that run."""
    from labapp.service import recovery

    recovered = recovery.recover(session, resuming)
    if not resuming:
        return Answer(recovered, f"Recovered {recovered['session']} ({recovered['status']})")
    if detach:
        return Answer(recovered, f"Running again on channel {recovered['channel']}")
    with Client.connect(recovered["bench"], start=False) as client, _noting_ctrl_c() as interrupted:
        return _follow(client, recovered, interrupted)
