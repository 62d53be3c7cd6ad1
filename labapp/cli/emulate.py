"""`labapp emulate`: instruments to try programs on, with no hardware."""

import json
import math
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import click

from instruments.clock import RealClock
from instruments.config import BenchConfig
from instruments.emulators.server import EmulatorServer
from instruments.emulators.showroom import SHOWROOM
from labapp.files.bench_file import load_bench, save_bench
from labapp.files.cell_file import load_cell
from labapp.files.output import require_new, unused_path

CONSOLE_HELP = "Type: inject TARGET FAULT [COUNT] | heal [TARGET] | start CHARGER AMPS VOLTS | stop CHARGER"


@click.command()
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    help="The bench file to write. [default: emulated-bench.yaml, or the next free name]",
)
@click.option(
    "--bench",
    type=click.Path(path_type=Path),
    help="Emulate this bench's instruments, not one of each. Its own ports are never opened.",
)
@click.option(
    "--cell", default="generic-18650", show_default=True, help="The simulated cell on each channel."
)
@click.option(
    "--initial-soc", type=click.FloatRange(0, 1), default=0.5, show_default=True, help="From 0 to 1."
)
@click.option("--seed", type=int, default=0, show_default=True, help="For sensor noise and link faults.")
@click.option(
    "--duration-s", type=click.FloatRange(0), default=math.inf, help="Stop after this long, not on Ctrl+C."
)
@click.option("--overwrite", is_flag=True, help="Replace the output file if it exists.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, on one line, once serving.")
def emulate(
    output: Path | None,
    bench: Path | None,
    cell: str,
    initial_soc: float,
    seed: int,
    duration_s: float,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Serve emulated instruments on pseudo-terminals and loopback, and write their bench file.

    While it runs, lines on standard input inject faults and work an iCharger's panel.
    """
    from labapp.studies.cell_models import plant_for

    if math.isnan(initial_soc):
        raise ValueError("--initial-soc must be from 0 to 1")
    default_output = Path("emulated-bench.yaml")
    output = output or (default_output if overwrite else unused_path(default_output))
    require_new(output, overwrite)
    if bench and output.resolve() == bench.resolve():
        raise ValueError(f"{output} is the bench to emulate; write the emulators' bench file elsewhere")
    config = load_bench(bench) if bench else SHOWROOM
    simulated_cell = load_cell(cell)
    plants = {
        name: plant_for(simulated_cell, soc=initial_soc, temperature_c=23.0) for name in config.channels
    }
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the terminals are tidied away
    with EmulatorServer(config, RealClock(), plants, seed) as server, suppress(KeyboardInterrupt):
        save_bench(server.config, output, overwrite)
        click.echo(_as_json(server.config, output) if as_json else _as_text(server.config, output))
        threading.Thread(target=_console, args=(server,), daemon=True).start()
        deadline_s = time.monotonic() + duration_s
        while (remaining_s := deadline_s - time.monotonic()) > 0:
            time.sleep(min(remaining_s, 1.0))


def _as_json(config: BenchConfig, output: Path) -> str:
    return json.dumps(
        {"bench": str(output.resolve()), **config.model_dump(mode="json", exclude_defaults=True)}
    )


def _as_text(config: BenchConfig, output: Path) -> str:
    lines = ["Serving emulated instruments. Their cells and all their readings are simulated."]
    for name, settings in config.instruments.items():
        channels = ", ".join(key for key, roles in config.channels.items() if name in roles.instrument_names)
        lines.append(f"  {channels:2} {name:12} {settings.driver:17} {settings.port or settings.resource}")
    return "\n".join([*lines, f"Use them with --bench {output}. Ctrl+C stops them.", CONSOLE_HELP])


def _console(server: EmulatorServer) -> None:
    if hasattr(signal, "SIGTTIN"):  # or reading would suspend a job in the background
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTIN])
    # Unbuffered, since Python cannot exit while a thread holds sys.stdin's lock.
    with suppress(OSError, AttributeError), open(sys.stdin.fileno(), "rb", 0, closefd=False) as keyboard:
        for line in keyboard:
            click.echo(obey(server, line.decode(errors="replace")), err=True)


def obey(server: EmulatorServer, line: str) -> str:
    try:
        match line.split():
            case ["inject", target, fault]:
                server.inject(target, fault)
            case ["inject", target, fault, count]:
                server.inject(target, fault, int(count))
            case ["heal"]:
                server.heal()
            case ["heal", target]:
                server.heal(target)
            case ["start", charger, current_a, voltage_v]:
                server.press_start(charger, float(current_a), float(voltage_v))
            case ["stop", charger]:
                server.press_stop(charger)
            case _:
                return CONSOLE_HELP
    except ValueError as error:
        return str(error)
    return "Done."
