"""The commands that look at a protocol without running it."""

from datetime import datetime
from pathlib import Path
from typing import Any

import click

from labapp.cli.answer import BAD_INPUT, Answer, answers, progress_line
from labapp.files import library as shelf
from labapp.files.bench_file import load_bench
from labapp.files.cell_file import load_cell
from labapp.files.output import require_new
from labapp.files.protocol_file import load_protocol, protocol_yaml
from labapp.studies.fields import parse_pairs
from labapp.studies.preview.check import ROOM_C, equipment_of, prepare, virtual_equipment
from protocols.problems import Problem


@click.command("library")
@click.argument("name", required=False)
@answers
def library(name: str | None) -> Answer:
    """List the standard protocols, or print one to start your own from."""
    if name:
        text = protocol_yaml(load_protocol(name))
        return Answer({"name": name, "text": text}, text.rstrip())
    protocols = {name: load_protocol(name) for name in shelf.names("protocols")}
    listing = [
        {
            "name": name,
            "title": p.name,
            "description": p.description,
            "parameters": p.to_data().get("parameters", {}),
        }
        for name, p in protocols.items()
    ]
    width = max(map(len, protocols))
    text = "\n".join(f"{name:{width}}  {protocol.description}" for name, protocol in protocols.items())
    return Answer({"protocols": listing, "cells": shelf.names("cells")}, text)


@click.command("check")
@click.argument("protocol")
@click.option("--cell", required=True, metavar="CELL", help="A cell file, or a cell of the library.")
@click.option("--bench", type=Path, metavar="FILE", help="A bench file.  [default: the virtual bench]")
@click.option("--channel", help="The bench's channel.  [default: its first]")
@click.option(
    "--set", "settings", multiple=True, metavar="NAME=VALUE", help="Give a parameter a value. Repeatable."
)
@click.option("--clip-regeneration", is_flag=True, help="Clip what the bench or the cell cannot take of it.")
@click.option(
    "--initial-soc", type=float, metavar="X", help="From 0 to 1.  [default: as the virtual bench starts]"
)
@click.option(
    "--ambient-c", type=float, default=ROOM_C, show_default=True, metavar="X", help="The room's temperature."
)
@click.option(
    "--model", type=click.Choice(["circuit", "physics"]), help="Physics also gives the plating margin."
)
@click.option("-o", "--output", type=Path, metavar="FILE", help="Write the predicted trace (.csv or .xlsx).")
@click.option("--overwrite", is_flag=True, help="Replace the output file if it exists.")
@answers
def check(
    protocol: str,
    cell: str,
    bench: Path | None,
    channel: str | None,
    settings: tuple[str, ...],
    clip_regeneration: bool,
    initial_soc: float | None,
    ambient_c: float,
    model: Any,
    output: Path | None,
    overwrite: bool,
) -> Answer:
    """Check a protocol against a cell and a bench, and predict its duration."""
    from labapp.studies.preview.prediction import predict, usual_model
    from labapp.studies.preview.report import basis, finish_time, headline

    if output:
        require_new(output, overwrite)
    the_cell = load_cell(cell)
    equipment = equipment_of(load_bench(bench), channel) if bench else virtual_equipment()
    checked = prepare(
        load_protocol(protocol),
        the_cell,
        equipment,
        parse_pairs(settings),
        clip_regeneration=clip_regeneration,
    )
    if checked.program is None:
        click.echo(f"labapp: {protocol} cannot run:\n{_listed(checked.problems)}", err=True)
        return Answer(
            {"problems": _as_json(checked.problems), "duration_s": None}, "Not ready to run.", BAD_INPUT
        )
    with progress_line() as progress:
        model = model or usual_model(the_cell)
        prediction = predict(
            checked.program, the_cell, None, initial_soc, ambient_c, model=model, progress=progress
        )
    if output:
        from labapp.sessions.tables import write_table

        write_table(prediction.trace, output, overwrite)
    now = datetime.now().astimezone()
    finish, trace = finish_time(prediction, now), prediction.trace
    problems = (*checked.problems, *prediction.problems)
    values = {
        "problems": _as_json(problems),
        "duration_s": prediction.duration_s,
        "finishes_at": finish and finish.isoformat(timespec="seconds"),
        "cycles": prediction.cycles,
        "charge_ah": prediction.charge_ah,
        "discharge_ah": prediction.discharge_ah,
        "max_temperature_c": trace["temperature_c"].max(),
        "plating_margin_v": trace["plating_margin_v"].min() if "plating_margin_v" in trace else None,
        "model": prediction.model,
        "initial_soc": prediction.initial_soc,
        "parameters": checked.program.parameters,
    }
    lines = [_listed(problems) or "No problems.", f"{headline(prediction, now)}.", basis(prediction)]
    if values["plating_margin_v"] is not None:
        lines.append(
            f"The margin to lithium plating is least at {1000 * trace['plating_margin_v'].min():.0f} mV."
        )
    return Answer(values, "\n".join(lines))


def _listed(problems: tuple[Problem, ...]) -> str:
    return "\n".join(f"{problem.severity}: {problem}" for problem in problems)


def _as_json(problems: tuple[Problem, ...]) -> list[dict[str, str | None]]:
    return [
        {"severity": p.severity, "step": p.path or None, "message": str(p), "fix": p.fix or None}
        for p in problems
    ]
