"""``lureosc design``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lureosc.cli.options import backend_option, echo_json, json_option, numbers, variables_option
from lureosc.errors import InputError

if TYPE_CHECKING:
    from lureosc.model import Plant


def _listed(*flags: str, metavar: str, help: str) -> Any:
    return click.option(*flags, metavar=metavar, callback=numbers, help=help)


@click.command("design")
@click.argument("plant_file", metavar="PLANT")
@click.option("-o", "--output", metavar="FILE", help="Write the design here: .json, or .npz.")
@click.option("--observer", is_flag=True, help="Feed back the outputs, through an observer.")
@click.option("--period", type=float, help="The cycle's period.")
@click.option("--frequency", type=float, help="Or its frequency, in Hz.")
@click.option("--amplitude", type=float, help="Half the peak-to-peak of the first output.")
@_listed("--phases", metavar="0,90", help="Lags of the first outputs behind the first, in degrees.")
@_listed("--relative-amplitudes", metavar="1,0.5", help="Ratios for the outputs that have phases.")
@_listed("--max-input", metavar="V[,V]", help="A bound on the peak total input on the cycle.")
@click.option(
    "--sigmoid", type=click.Choice(["tanh", "arctan", "softsign"]), default="tanh", help="φ."
)
@_listed("--slopes", metavar="S[,S]", help="The sigmoid's slope at 0.  [default: 1]")
@_listed("--limits", metavar="L[,L]", help="Its bound.  [default: 1, or to suit the amplitude]")
@click.option("--inputs", metavar="1,3", help="Inputs with a sigmoid, by name or number from 1.")
@click.option(
    "--method",
    type=click.Choice(["auto", "reduced", "full"]),
    default="auto",
    help="The exact 2×2 reduction, or the paper's n×n LMIs.",
)
@click.option("--precompensate/--no-precompensate", default=True, help="Whether K_pre may be used.")
@click.option("--k-pre", "K_pre", metavar="MATRIX", help='Your own K_pre: a file, or "[0 -1]".')
@click.option("--gamma", type=float, help="The dominance rate γ.")
@_listed("--rates", metavar="R,R,…,0", help="The rate at each vertex.")
@click.option("--margin", type=float, help="The paper's ε̄.")
@click.option("--observer-margin", type=float, help="The paper's κ.")
@backend_option
@variables_option
@json_option
def command(
    plant_file: str, output: str | None, variables: dict[str, str], as_json: bool, **options: Any
) -> None:
    """Design a proved oscillator for a plant file."""
    from lureosc.designer import design
    from lureosc.io.plant_file import load_plant

    if output is not None:
        _check_output(Path(output), Path(plant_file))
    plant = load_plant(plant_file, variables)
    if options["inputs"] is not None:
        options["inputs"] = [_input(plant, word.strip()) for word in options["inputs"].split(",")]
    if options["K_pre"] is not None:
        options["K_pre"] = _matrix("K_pre", options["K_pre"])
    result = design(plant, **{name: value for name, value in options.items() if value is not None})
    if output is not None:
        result.save(output)
    if as_json:
        echo_json(result.as_dict())
    else:
        click.echo(result.summary())
        click.echo(
            f"\nSaved to {output}" if output else "\nNot saved: give -o design.json for that."
        )


def _check_output(output: Path, plant: Path) -> None:
    """Refuse now what would otherwise fail, or do harm, after a long run."""
    if output.is_dir() or not output.resolve().parent.is_dir():
        raise InputError(f"Cannot write {output}: give a file in a folder that exists.")
    if output.exists() and plant.exists() and output.samefile(plant):
        raise InputError(f"{output} is the plant file itself. Choose another name for the design.")


def _input(plant: Plant, word: str) -> int | str:
    numbered = word not in plant.input_names and word.isdecimal() and 0 < int(word) <= plant.inputs
    return int(word) - 1 if numbered else word


def _matrix(name: str, text: str) -> Any:
    from lureosc.io.literal import parse_matrix
    from lureosc.io.plant_file import read_matrices

    if text.lstrip().startswith("["):
        return parse_matrix(name, text)
    found = read_matrices(text, [name])
    if name not in found:
        raise InputError(f"{text} has no variable {name}. Save the matrix under that name.")
    return found[name]
