"""``lureosc simulate``."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from lureosc.cli.options import echo_json, json_option, numbers
from lureosc.errors import InputError

if TYPE_CHECKING:
    from lureosc.dynamics import Trajectory
    from lureosc.model import Plant


def _start(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    return text if text == "cycle" else numbers(ctx, param, text)


@click.command("simulate")
@click.argument("path", metavar="DESIGN", type=click.Path(path_type=Path))
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), help="The CSV file. [default: print it]"
)
@click.option("--duration", type=float, help="How long. [default: start-up and five periods]")
@click.option("--periods", type=float, help="How long, in periods of the cycle.")
@click.option(
    "--start",
    metavar="X1,X2,…|cycle",
    callback=_start,
    help="The state at time 0, or a point on the cycle. [default: a small kick]",
)
@click.option(
    "--estimate",
    metavar="X1,X2,…",
    callback=numbers,
    help="The observer's estimate at time 0. [default: the state]",
)
@click.option("--samples", type=int, help="The number of rows. [default: about 100 a period]")
@json_option
def command(path: Path, output: Path | None, start: Any, as_json: bool, **options: Any) -> None:
    """Simulate a design, and write CSV.

    The columns are time, the outputs, the inputs, the states, and an observer's estimates.
    """
    from lureosc.dynamics import find_cycle, simulate
    from lureosc.io.atomic import atomic_write
    from lureosc.io.design_file import read_design
    from lureosc.proof import prove

    record = read_design(path)
    if output is not None and output.exists() and output.samefile(path):
        raise InputError(f"{output} is the design itself. Name another file for the CSV.")
    if not prove(record.loop, record.certificate):
        click.echo("Warning: this design is not proved; `lureosc verify` says why.", err=True)
    if start == "cycle":
        start = find_cycle(record.loop, record.orbit).state
    run = simulate(record.loop, start=start, **options)

    plant = record.loop.plant
    figures = {"duration": run.times[-1], "samples": len(run.times)}
    if output is not None:
        with atomic_write(output) as file:
            _write_csv(file, plant, run)
        if as_json:
            echo_json(figures | {"output": str(output), "columns": _columns(plant, run)})
        else:
            click.echo(f"Wrote {len(run.times):,} rows to {output}, to t = {run.times[-1]:.6g}.")
    elif as_json:
        echo_json(figures | {k: None if v is None else v.tolist() for k, v in vars(run).items()})
    else:
        _write_csv(sys.stdout.buffer, plant, run)


def _columns(plant: Plant, run: Trajectory) -> list[str]:
    """The user's names. One that is taken already gets its role, as when outputs are states."""
    columns = {"time": None}
    roles = {"output": plant.output_names, "input": plant.input_names, "state": plant.state_names}
    if run.estimates is not None:
        roles["estimate"] = plant.state_names
    for role, names in roles.items():
        for name in names:
            while name in columns:
                name += f" ({role})"
            columns[name] = None
    return list(columns)


def _write_csv(file: BinaryIO, plant: Plant, run: Trajectory) -> None:
    from lureosc.studies.table import csv_line

    file.write(csv_line(_columns(plant, run)))
    parts = [run.times[:, None], run.outputs, run.inputs, run.states, run.estimates]
    for row in zip(*(part for part in parts if part is not None), strict=True):
        file.write(",".join(repr(x) for part in row for x in part.tolist()).encode() + b"\n")
    file.flush()
