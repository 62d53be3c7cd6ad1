"""The demo: measure, fit, predict and measure again, on the virtual bench."""

from dataclasses import dataclass
from pathlib import Path

from analysis.progress import Progress, part_of
from labapp.files.cell_file import load_cell
from labapp.service.client import Client
from labapp.service.request import RunRequest

CELL = "generic-18650"
WINDOW_SPEED = 30
FORECAST_SHARE = 0.5  # of the FUDS discharge, after which the forecast is made

WINDOW_PROTOCOL = """\
name: Demo
steps:
  - Set temperature to 25 degC
  - repeat: 3
    steps:
      - Run fuds from 2.6 A to 3 A until 2.8 V
      - Rest for 10 minutes
      - Charge at 2 A until 4.2 V
      - Hold at 4.2 V for 2 hours or until 0.12 A
      - Rest for 10 minutes
"""


@dataclass(frozen=True)
class DemoOutcome:
    sessions: list[Path]
    cell: Path
    forecast_at_s: float
    eod_s: float | None
    interval_s: tuple[float | None, float | None]
    true_eod_s: float


def start_live_demo(client: Client, folder: Path) -> Path | None:
    """Starts a test on a free channel and gives its session, unless a demo is already running."""
    channels = client.status()["channels"]
    free = [name for name, channel in channels.items() if channel["state"] == "idle"]
    if not free or any(channel["active"] and channel["protocol"] == "Demo" for channel in channels.values()):
        return None
    folder.mkdir(parents=True, exist_ok=True)
    request = RunRequest(
        protocol=WINDOW_PROTOCOL,
        cell=load_cell(CELL).to_yaml(),
        output=str(folder / "demo.h5"),
        channel=free[0],
        speed=WINDOW_SPEED,
        initial_soc=0.98,
    )
    return Path(client.start(request)["session"])


def run_demo(folder: Path, progress: Progress) -> DemoOutcome:
    """The forecast knows only the fitted model and the past, not the simulated cell."""
    from labapp.service.virtual_run import run_virtual
    from labapp.sessions.opening import open_session
    from labapp.studies.running import run_study, save_result

    folder.mkdir(parents=True, exist_ok=True)
    plan = {
        "1-charge": "cccv-charge",
        "2-identify": "two-pulse",
        "3-charge": "cccv-charge",
        "4-fuds": "adapted-fuds",
    }
    sessions = [folder / f"{name}.h5" for name in plan]
    soc: float | None = 0.3
    for index, (session, protocol) in enumerate(zip(sessions, plan.values(), strict=True)):
        stage = part_of(progress, 0.15 * index, 0.15 * (index + 1))
        outcome = run_virtual(protocol, CELL, session, initial_soc=soc, seed=index, progress=stage)
        if outcome.status != "completed":
            raise ValueError(f"the demo's {protocol} ended early: {outcome.message}")
        soc = outcome.soc

    cell, limits = folder / "cell.yaml", load_cell(CELL)
    save_result(run_study("fit cell", sessions[1], cell=limits, progress=part_of(progress, 0.6, 0.8)), cell)

    fuds = open_session(sessions[3])
    run = fuds.run()
    loaded_s = run.time_s[run.current_a < -0.1]
    at_s = round(loaded_s[0] + FORECAST_SHARE * (loaded_s[-1] - loaded_s[0]))
    forecast = run_study("eod", fuds, cell=cell, at=at_s, progress=part_of(progress, 0.8, 1))
    return DemoOutcome(
        sessions, cell, at_s, forecast["eod_s"], tuple(forecast["interval_s"]), float(loaded_s[-1])
    )
